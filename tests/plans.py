"""A simulated trial with three outcomes: pain (lower is better), function (higher is better) and relapse (yes/no)."""

import numpy as np
import pandas as pd

WEEKS = [0, 4, 8, 12]


def three_outcomes(size=160, seed=0):
    """A long table, in which those with more pain are likelier to leave."""
    rng = np.random.default_rng(seed)
    is_treated, own = np.arange(size) % 2, rng.normal(size=(size, 1))
    effect = is_treated[:, None] * np.array(WEEKS) / 12
    pain = 50 + 8 * own + rng.normal(0, 6, (size, 4)) - 6 * effect
    function = 300 - 20 * own + rng.normal(0, 30, (size, 4)) + 16 * effect
    relapse = np.where(own + rng.logistic(size=(size, 4)) - 0.5 * effect > 0.5, "yes", "no")
    leaves = rng.random((size, 3)) < 0.08 + 0.1 * (pain[:, :3] > 55)
    is_seen = np.c_[np.ones(size, bool), ~np.logical_or.accumulate(leaves, axis=1)]
    subjects = {
        "id": np.arange(size),
        "arm": np.where(is_treated, "Drug", "Placebo"),
        "sex": rng.choice(["F", "M"], size),
        "age": rng.integers(30, 80, size),
    }
    table = pd.DataFrame({name: np.repeat(values, 4) for name, values in subjects.items()})
    measured = {"pain": pain.round(1).ravel(), "function": function.round().ravel(), "relapse": relapse.ravel()}
    return table.assign(week=np.tile(WEEKS, size), **measured)[is_seen.ravel()]


def in_columns(table):
    """The same trial with a column for each outcome and visit."""
    wide = table.pivot(index=["id", "arm", "sex", "age"], columns="week")
    return wide.set_axis([f"{name}_week{week}" for name, week in wide.columns], axis=1).reset_index()


def as_adam(table):
    """Its two measured outcomes as the parameters of an ADaM file."""
    rows = table.drop(columns="relapse").melt(
        ["id", "arm", "sex", "age", "week"], var_name="PARAMCD", value_name="AVAL"
    )
    return pd.DataFrame(
        {
            "USUBJID": rows["id"].map("S-{:03}".format),
            "TRTP": rows["arm"],
            "SEX": rows["sex"],
            "AGE": rows["age"],
            "AVISIT": rows["week"].map(lambda week: f"Week {week}" if week else "Baseline"),
            "AVISITN": rows["week"],
            "PARAMCD": rows["PARAMCD"].str.upper(),
            "AVAL": rows["AVAL"],
        }
    )
