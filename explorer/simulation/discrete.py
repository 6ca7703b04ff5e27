"""Exact distributions of binary sequences with dropout."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import OptionError
from explorer.simulation.scenario import Cells, simulated


def every(count: int) -> Array:
    """All 0/1 sequences, (2^count, count)."""
    return np.array(list(product((0.0, 1.0), repeat=count)))


def bernoulli(y: Array, p: Array | float) -> Array:
    """The probability of each 0 or 1 in y, when a 1 has probability p."""
    return np.where(y == 1, p, 1 - np.asarray(p))


def bahadur(y: Array, means: Array, pairs: tuple[float, float, float], triple: float) -> Array:
    """Bahadur's (1961) probability of each row of y (·, 3). ``pairs`` are ρ₁₂, ρ₁₃ and ρ₂₃."""
    e = ((y - means) / np.sqrt(means * (1 - means))).T
    factor = 1 + pairs[0] * e[0] * e[1] + pairs[1] * e[0] * e[2] + pairs[2] * e[1] * e[2] + triple * e.prod(axis=0)
    if (factor < 0).any():
        raise OptionError("These correlations give a negative probability with these means. Use weaker ones.")
    return bernoulli(y, means).prod(axis=1) * factor


def with_dropout(
    y: Array, chance: Array, stay: Array, arm: Array, covariates: Mapping[str, Array] | None = None
) -> Cells:
    """Split each complete sequence by when it ends, given the probability (·, T) of staying at each visit."""
    count, visits = y.shape
    reached = np.c_[np.ones(count), np.cumprod(stay, axis=1)]
    ending = (chance[:, None] * reached * np.c_[1 - stay, np.ones(count)]).ravel()
    rows, length = np.divmod(np.flatnonzero(ending > 0), visits + 1)
    known = {name: values[rows] for name, values in (covariates or {}).items()}
    seen = np.arange(visits) < length[:, None]
    return Cells(simulated(y[rows], seen, arm[rows], known), ending[ending > 0])
