"""Count and ordered trials that several tests share."""

import numpy as np
import pandas as pd
from scipy.special import expit

import explorer
from tests.helpers import ROOT, VISITS

WEEKS = ["w1", "w2", "w3"]


def epilepsy_table():
    """Thall and Vail's (1990) seizure counts, as the R package MASS gives them under the GPL. Nobody left."""
    return pd.read_csv(ROOT / "tests" / "reference" / "epil.csv")


def epilepsy():
    return explorer.load(epilepsy_table(), outcome="y", kind="count", baseline="base", visit="period")


def _seen(rng, arm, severity, gaps, by_chance):
    """In arm B people leave after a high outcome, and in arm A after a low one."""
    pull = 0 if by_chance else (2 * arm[:, None] - 1) * severity[:, :2]
    stays = np.c_[np.ones(len(arm), bool), rng.random((len(arm), 2)) > expit(-1.2 + pull)].cumprod(axis=1) > 0
    return stays & (rng.random(stays.shape) >= [0, gaps, 0])


def _table(rng, arm, full, seen):
    table = pd.DataFrame({"id": np.arange(len(arm)), "arm": np.array(["A", "B"])[arm], "x": rng.normal(size=len(arm))})
    table[VISITS] = np.where(seen, full, np.nan)
    return table


def count_table(size=300, seed=0, gaps=0.0, by_chance=False, shape=2.0):
    """Simulated gamma–Poisson counts at 3 a week in arm A and 1.5 in arm B, and the complete counts."""
    rng = np.random.default_rng(seed)
    arm, weeks = np.arange(size) % 2, rng.choice([1.0, 2.0], (size, 3))
    full = rng.poisson(weeks * (3 * 0.5**arm * rng.gamma(shape, 1 / shape, size))[:, None])
    table = _table(rng, arm, full, _seen(rng, arm, (full / weeks - 2) / 3, gaps, by_chance))
    table[WEEKS] = weeks
    return table, full


def counted(table, **roles):
    return explorer.load(table, **{"outcome": VISITS, "kind": "count", "exposure": WEEKS, "reference": "A"} | roles)


def graded_table(size=300, seed=0, gaps=0.0, by_chance=False, cuts=(-2, 0, 2), sd=2.0):
    """Simulated categories from a cumulative logit mixed model, and the complete ones. One cut makes them yes/no."""
    rng = np.random.default_rng(seed)
    arm = np.arange(size) % 2
    full = np.digitize((rng.normal(0, sd, size) - 1.5 * arm)[:, None] + rng.logistic(size=(size, 3)), cuts)
    return _table(rng, arm, full, _seen(rng, arm, 2 * full / len(cuts) - 1, gaps, by_chance)), full


def graded(table, **roles):
    return explorer.load(table, **{"outcome": VISITS, "kind": "ordinal", "reference": "A"} | roles)
