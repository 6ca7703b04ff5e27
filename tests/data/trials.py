"""A small simulated trial whose right reading is known, for tests that lay it out awkwardly."""

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.data.doubts import Question

WEEKS = ["Baseline", "Week 2", "Week 4", "Week 8"]
_rng = np.random.default_rng(5)
Y = np.round(_rng.normal(30, 6, (24, 1)) + _rng.normal(0, 2, (24, 4)) - 2 * np.arange(4), 1)
Y[14:, 3] = Y[18:, 2] = Y[22:, 1] = np.nan
PEOPLE = pd.DataFrame({"id": range(101, 125), "arm": ["Placebo", "Drug"] * 12, "age": _rng.integers(50, 80, 24)})


def wide(labels=WEEKS):
    return PEOPLE.join(pd.DataFrame(Y, columns=labels))


def long(labels=WEEKS):
    table = wide(labels).melt(list(PEOPLE), var_name="visit", value_name="score").dropna()
    return table.sort_values("id", kind="stable").reset_index(drop=True)


def assert_right(trial, quiet=True):
    found = np.column_stack([trial.arm, trial.baseline, trial.y])
    true = np.column_stack([PEOPLE.arm == "Drug", Y])
    assert sorted(np.nan_to_num(found, nan=-1).tolist()) == sorted(np.nan_to_num(true, nan=-1).tolist())
    assert not quiet or trial.warnings == ()


def answered(source, about, label, **roles):
    """The trial after the answer with this label to a doubt, known by its code, or to an error, by its words."""
    try:
        asked = [doubt for doubt in explorer.load(source, **roles).doubts if doubt.code == about]
    except Question as question:
        asked = [question] if about in question.text else []
    if not asked:
        pytest.fail(f"The reader did not ask {about!r}.")
    return explorer.load(source, **roles | roles_of(asked[-1].answers, label))


def roles_of(answers, label):
    return {answer.label: answer.roles for answer in answers}[label]
