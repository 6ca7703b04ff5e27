"""Poisson regression of rates for many replicates at once, and the spread of the counts around it."""

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, pick, solve
from explorer.kernels.logistic import NewtonStep, newton

# The slopes, in log rate for each SD of a term, get a normal prior with this SD. It keeps them finite where events are
# few. With a thousand events it moves them by a four-thousandth.
SLOPE_SD = 2.0
# With no event at all, the rate is that of this share of one.
TRACE = 1e-3


def fit_rates(design: Design, rates: Array, weights: Array, start: Array | None) -> Array:
    """Coefficients (B, 1, p) on whitened columns, for ``rates`` (B, 1, n) whose ``weights`` include the exposure."""
    count = max(design.count, len(rates), len(weights))
    events = design.cross(rates * weights[:, None])
    events[..., 0] = np.maximum(events[..., 0], TRACE)
    precision = np.r_[0, np.full(design.width - 1, SLOPE_SD**-2)]
    if start is None:
        start = np.zeros((count, 1, design.width))
        start[:, 0, 0] = np.log(events[:, 0, 0] / weights.sum(axis=1))

    def step(coefficients: Array, active: Array) -> NewtonStep:
        x, w = (design, weights) if len(active) == count else (design.pick(active), pick(weights, active))
        expected = np.exp(x.predict(coefficients)) * w[:, None]
        score = pick(events, active) - x.cross(expected) - precision * coefficients
        return NewtonStep(score, solve(x.gram(expected[:, 0]) + np.diag(precision), score))

    return newton(step, start, count, flat=0.0).solution


def extra_variance(counts: Array, expected: Array, weights: Array, groups: Array, terms: int) -> Array:
    """Each group's α (B, G) in the negative binomial variance μ + αμ², by moments. ``groups`` is (n, G)."""
    size = weights.sum(axis=1, keepdims=True)
    pearson = (counts - expected) ** 2 / np.maximum(expected, 1e-12) * size / np.maximum(size - terms, 1)
    return np.maximum((weights * (pearson - 1)) @ groups / np.maximum((weights * expected) @ groups, 1), 1e-8)
