"""Daniel's (2009) §9.3.1 to §9.3.4 and §12.2."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, softmax

from explorer.core.arrays import Array
from explorer.core.trial import KnownChances, Trial
from explorer.simulation.discrete import bahadur, bernoulli, every, with_dropout
from explorer.simulation.scenario import Cells, Scenario, drawing, monotone, simulated

MEAN = {"estimand": "overall_mean", "draws": 10, "pi_fit": "per_visit"}
SIGNS = "I(x1 > 0) * I(x2 > 0) + I(x3 > 0)"


def _named(x: Array) -> dict[str, Array]:
    return {f"x{i}": column for i, column in enumerate(x, 1)}


def _univariate(rng: np.random.Generator, size: int) -> Trial:
    x = rng.standard_normal((3, size))
    y = x[0] ** 2 + 2.5 * x[1] + 3 * x[1] * x[2] + rng.standard_normal(size)
    seen = rng.random(size) < expit(-1 + 1.0 * (x[0] > 0) - (x[0] > 0) * (x[1] > 0))
    return simulated(y[:, None], seen[:, None], covariates=_named(x))


def _monotone(rng: np.random.Generator, size: int) -> Trial:
    x = rng.standard_normal((3, size))
    first = 3 * x[0] - 2 * x[0] * x[2] + rng.standard_normal(size)  # §9.3.2 prints +2; §9.2.4 has it right.
    last = -3 * x[0] ** 2 + 3 * x[1] + first**2 - 2 * x[1] * first + rng.standard_normal(size)
    a, b, c = (x > 0) * 1.0
    stay = expit([1 - a - b + c + a * b, -a - b + a * b + 2 * c * (first > 0)]).T
    return simulated(np.c_[first, last], monotone(rng.random((size, 2)) < stay), covariates=_named(x))


class _Paths(NamedTuple):
    """The chances that the first, or the last, outcome is seen first, and that each is then followed by the other."""

    to_first: Array
    to_last: Array
    then_last: Array
    then_first: Array


def _paths(longitudinal: bool, x: Array, first: Array, last: Array) -> _Paths:
    """The chances in §9.3.3 if ``longitudinal``, and otherwise in §9.3.4."""
    root = np.sqrt(abs(x))
    logits = [2 - root, 0.5 * root] if longitudinal else [1 - 0.5 * x + 0.2 * x**2, 0.5 * x - 0.3 * x**2]
    to_first, to_last, _ = softmax([*logits, 0 * x], axis=0)
    if longitudinal:
        return _Paths(to_first, to_last, expit(-2 * x + 0.5 * first**2), 0 * last)
    return _Paths(to_first, to_last, expit(-x + 0.3 * first), expit(-x + 0.3 * last))


def _known(power: float, covariates: Mapping[str, Any], y: Array) -> KnownChances:
    to_first, to_last, then_last, then_first = _paths(False, covariates["x"], y[:, 0], y[:, 1])
    seen = np.stack([to_first + to_last * then_first, to_last + to_first * then_last], axis=1)
    both = np.stack([seen[:, 0], to_first * then_last + to_last * then_first], axis=1)
    return KnownChances(seen**power, both**power)


def _non_monotone(longitudinal: bool, rng: np.random.Generator, size: int) -> Trial:
    x = rng.standard_normal(size)
    first = x**2 + rng.standard_normal(size)
    last = -x + 2 * first + rng.standard_normal(size)
    to_first, to_last, then_last, then_first = _paths(longitudinal, x, first, last)
    start, more = rng.random((2, size))
    a = start < to_first
    b = (start >= to_first) & (start < to_first + to_last)
    seen = np.c_[a | b & (more < then_first), b | a & (more < then_last)]
    return simulated(
        np.c_[first, last], seen, covariates={"x": x}, known_pi=None if longitudinal else partial(_known, 1)
    )


@cache
def _binary_cells() -> Cells:
    """The second set of correlations: the first gives a negative probability."""
    rows = every(5)
    a, x = rows[:, :2].T
    y = rows[:, 2:]
    means = expit([a - a * x / 2, -1 + a / 4 + x / 4 - a * x, -a + x / 2 - a * x]).T
    chance = 0.5 * bernoulli(x, 0.25) * bahadur(y, means, (0.2, 0.0, 0.2), -0.173)
    later = -0.5 - a / 2 + x / 2 + a * y[:, 0] - y[:, 0] * y[:, 1] + 4 * y[:, 1] * a
    stay = np.c_[np.ones(len(y)), expit(a / 2 - x / 2 + 3 * y[:, 0]), expit(later)]
    return with_dropout(y, chance, stay, a, {"x2": x})


def scenarios() -> list[Scenario]:
    return [
        Scenario(
            name="daniel_univariate",
            draw=_univariate,
            truth={"All subjects": 1.0},
            methods=("ipw", "paik", "bang_robins", "drmi"),
            options=MEAN | {"pi": SIGNS, "y": "x1^2 + x2 + x2:x3"},
            wrong_pi={"pi": "I(x1 > 0) + I(x3 > 0)"},
            wrong_y={"y": "x1 + x2^2"},
            about="Daniel §9.3.1: one incomplete outcome and three covariates.",
        ),
        Scenario(
            name="daniel_monotone",
            draw=_monotone,
            truth={"All subjects": 11.0},
            methods=("ipw", "paik", "bang_robins", "drmi"),
            options=MEAN
            | {
                "pi": {"1": SIGNS, "2": f"{SIGNS} + I(previous > 0) + I(x3 > 0):I(previous > 0)"},
                # Recursive regressions need E(Y₂ | X) at the first visit, and imputation needs E(Y₁ | X).
                "y": {
                    "1": "x1 + x1:x3 + x2 + x1^2 + x1:x2 + x1^2:x3 + x1:x2:x3 + x1^2:x3^2",
                    "2": "x1^2 + x2 + previous^2 + x2:previous",
                },
            },
            wrong_pi={"pi": {"1": "I(x2 > 0) + I(x3 > 0)", "2": "I(previous > 0)"}},
            wrong_y={"y": {"1": "x1 + x2", "2": "x1 + x2^2 + x3^2 + previous"}},
            about="Daniel §9.3.2: two visits with monotone dropout and a strongly non-linear outcome.",
        ),
        Scenario(
            name="daniel_non_monotone",
            draw=partial(_non_monotone, True),
            truth={"All subjects": 2.0},
            methods=("mi", "drmi"),
            options=MEAN
            | {
                "pi": {"1": "sqrt(abs(x))", "2": "x + previous^2"},
                "y": {"1": "x + x^2", "2": "x + previous"},
                "gaps": "cut",
            },
            wrong_pi={"pi": {"1": "1", "2": "x + previous"}},
            wrong_y={"y": {"1": "x", "2": "previous^2"}},
            about="Daniel §9.3.3: two visits, where the first may be missed and the second seen.",
        ),
        Scenario(
            name="daniel_cross_sectional",
            draw=partial(_non_monotone, False),
            truth={"All subjects": 2.0},
            methods=("ipw", "mi", "drmi"),
            options=MEAN | {"pi": "1", "y": {"1": "x + x^2", "2": "x + previous"}, "gaps": "cut"},
            wrong_y={"y": {"1": "x^2", "2": "previous"}},
            _spoil_pi=lambda trial: replace(trial, known_pi=partial(_known, 0.5)),
            about="Daniel §9.3.4: two outcomes seen in either order. The weights are known; the wrong "
            "ones are their roots.",
        ),
        Scenario(
            name="daniel_binary",
            draw=drawing(_binary_cells),
            truth={"arm[1]": -1.0},
            methods=("gee", "wgee_cluster", "wgee", "mi_gee", "robins_rotnitzky", "bang_robins", "drmi"),
            options={
                "estimand": "coefficients",
                "correlation": "unstructured",
                "draws": 10,
                "pi_fit": "per_visit",
                # With the last visit as the reference, the arm's coefficient is that of the last visit.
                "mean": "(I(time == 1) + I(time == 2)) * arm * x2",
                "pi": {"2": "arm + x2 + previous", "3": "arm + x2 + arm:lag(2) + lag(2):previous + arm:previous"},
                "y": {"1": "arm * x2", "2": "arm * x2 * previous", "3": "arm * x2 * previous * lag(2)"},
            },
            wrong_pi={"pi": {"2": "arm + x2:previous", "3": "arm + I((arm == '1') * lag(2))"}},
            wrong_y={"y": {"1": "arm * x2", "2": "arm * previous", "3": "arm * (x2 + previous + lag(2))"}},
            cells=_binary_cells,
            about="Daniel §12.2: three correlated yes/no outcomes; the log odds ratio of the arm at the last visit.",
        ),
    ]
