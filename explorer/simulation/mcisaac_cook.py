"""McIsaac and Cook's setting: one yes/no outcome, an arm X, and auxiliary covariates V."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from explorer.core.arrays import Array
from explorer.simulation.discrete import bernoulli, every, with_dropout
from explorer.simulation.scenario import Scenario, drawing

LOG5 = float(np.log(5))
OUTCOME, ARM, FIRST, SECOND = every(4).T


def _half(linear: Array, chance: Array) -> Array:
    """Add the intercept that makes the average probability one half."""
    return expit(linear + brentq(lambda intercept: chance @ expit(linear + intercept) - 0.5, -30, 30))


def _scenario(name: str, covariates: Array, risk: Array, selection: Array, omitted: bool, about: str) -> Scenario:
    chance = covariates * bernoulli(OUTCOME, risk)
    known = {"v": FIRST} | ({"v2": SECOND} if omitted else {})
    cells = partial(with_dropout, OUTCOME[:, None], chance, _half(selection, chance)[:, None], ARM, known)
    risks = np.bincount(ARM.astype(int), chance * OUTCOME) / np.bincount(ARM.astype(int), chance)
    right = "arm + v + v2" if omitted else "arm * v"
    return Scenario(
        name=name,
        draw=drawing(cells),
        truth={"1 - 0": float(np.diff(logit(risks))[0])},
        size=1000,
        options={"pi": right, "y": right, "inference": "sandwich", "draws": 20},
        wrong_pi={"pi": "arm + v"},
        wrong_y={"y": "arm + v"},
        cells=cells,
        about=about,
    )


def _linear(slopes: Sequence[float], third: Array) -> Array:
    return slopes[0] * ARM + slopes[1] * FIRST + slopes[2] * third


def figure(outcome_v: float, outcome_xv: float, selection_v: float, selection_xv: float, odds_ratio: float) -> Scenario:
    """The setting of Figures 1 to 3, where X, V, Y and R each average one half. The arguments are log odds ratios."""
    same = expit(odds_ratio / 2)
    covariates = np.where(ARM == FIRST, same, 1 - same) / 2 * (SECOND == 0)
    risk = _half(_linear((0, outcome_v, outcome_xv), ARM * FIRST), covariates / 2)
    return _scenario("mcisaac_cook", covariates, risk, _linear((0, selection_v, selection_xv), ARM * FIRST), False, "")


def scenarios() -> list[Scenario]:
    independent = bernoulli(ARM, 0.509) * bernoulli(FIRST, 0.430) * (SECOND == 0)
    related = bernoulli(SECOND, 0.495) * bernoulli(FIRST, expit(-0.111 - 0.350 * SECOND))
    related = related * bernoulli(ARM, expit(0.247 - 0.768 * FIRST - 0.154 * SECOND + 1.021 * FIRST * SECOND))
    tables = {
        1: (independent, expit(0.071 + _linear((-0.439, 1.898, -1.007), ARM * FIRST)), ARM * FIRST, "the interaction"),
        2: (related, expit(0.696 + _linear((-0.767, 1.303, -1.007), SECOND)), SECOND, "a covariate"),
    }
    return [
        _scenario(
            f"mcisaac_cook_{table}{letter}",
            covariates,
            risk,
            _linear((0, slope, LOG5), third),
            table == 2,
            f"McIsaac and Cook, Table {table}, {strength} selection: a log odds ratio. The wrong "
            f"models omit {omitted}.",
        )
        for table, (covariates, risk, third, omitted) in tables.items()
        for letter, slope, strength in (("a", LOG5, "stronger"), ("b", 0.0, "weaker"))
    ]
