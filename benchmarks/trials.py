"""A simulated trial of any size and kind, in which about 40% leave, at random given the previous outcome."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import explorer

# By kind: the roles that it is read with, and the options that it is analysed with.
KINDS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "Measured": ({}, {}),
    "Responder": ({}, {"responder": "< 0", "shift_scale": "outcome"}),
    "Yes/no": ({}, {}),
    "Count": ({"kind": "count"}, {}),
    "Ordered": ({"kind": "ordinal"}, {"estimand": "odds_ratio"}),
}


def table_of(size: int, visits: int, kind: str = "Measured", seed: int = 1) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    measure = {
        "Yes/no": lambda level: (level > 0.2) * 1.0,
        "Count": lambda level: rng.poisson(3 * np.exp(0.6 * level)) * 1.0,
        "Ordered": lambda level: np.digitize(level, [-1, -0.3, 0.3, 1]) * 1.0,
    }.get(kind, lambda level: level)
    arm, level, staying = np.arange(size) % 2, rng.normal(size=size), np.ones(size, bool)
    columns = {"id": np.arange(size), "arm": np.where(arm, "Drug", "Placebo")}
    columns |= {"age": rng.integers(20, 80, size), "sex": rng.choice(["F", "M"], size), "baseline": measure(level)}
    previous = columns["baseline"]
    for week in _weeks(visits):
        staying &= rng.random(size) > expit(logit(0.45 / visits) + 0.5 * (previous - previous.mean()) / previous.std())
        level = 0.7 * level - 0.2 * arm + rng.normal(0, 0.7, size)
        previous = measure(level)
        columns[week] = np.where(staying, previous, np.nan)
    return pd.DataFrame(columns)


def _weeks(visits: int) -> list[str]:
    return [f"week {t + 1}" for t in range(visits)]


def loaded(source: pd.DataFrame | Path, kind: str = "Measured", visits: int = 6) -> explorer.Trial:
    return explorer.load(source, outcome=_weeks(visits), baseline="baseline", **KINDS[kind][0])


def flags_of(kind: str, visits: int) -> list[str]:
    """The same roles and options, for the command line."""
    roles, options = KINDS[kind]
    own = [f"--{name.replace('_', '-')}={value}" for name, value in (roles | options).items()]
    return ["--outcome", *_weeks(visits), "--baseline", "baseline", *own]


def simulated(size: int, visits: int, kind: str = "Measured", seed: int = 1) -> explorer.Trial:
    return loaded(table_of(size, visits, kind, seed), kind, visits)
