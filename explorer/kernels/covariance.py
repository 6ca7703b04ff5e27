"""Covariance structures: parameters in, a visits × visits matrix out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from explorer.core.arrays import CACHED_CELLS, Array

# A complex step has no cancellation, so it can be tiny and the derivative is exact to rounding.
COMPLEX_STEP = 1e-30
REAL_STEP = 1e-6


@dataclass(frozen=True)
class Structure:
    """``build`` maps a stack of parameter rows (m, k) to matrices (m, T, T); ``start`` reads a rough covariance."""

    build: Callable[[Array], Array]
    start: Callable[[Array], Array]
    linear: bool = False

    def in_units(self, unit: Array) -> "Structure":
        """The same structure with each parameter measured in its own ``unit``."""
        return Structure(lambda rows: self.build(rows * unit), lambda rough: self.start(rough) / unit, self.linear)

    def matrix(self, parameters: Array) -> Array:
        """The covariance matrix (T, T) for one row of parameters."""
        return self.build(parameters[None])[0]

    def slopes(self, parameters: Array) -> Array:
        """∂Σ/∂θ, (k, T, T)."""
        unit = np.eye(len(parameters))
        if self.linear:
            return self.build(unit)
        return self.build(parameters + 1j * COMPLEX_STEP * unit).imag / COMPLEX_STEP

    def freedom(self, visits: Array) -> int:
        """How many of its parameters the covariances among some visits, a mask (T,), can tell apart."""
        typical = self.start((np.eye(len(visits)) + 1) / 2)
        return int(np.linalg.matrix_rank(self.slopes(typical)[:, np.outer(visits, visits)])) if visits.any() else 0

    def curvature(self, parameters: Array, gradient: Array) -> Array:
        """⟨gradient, ∂²Σ/∂θ∂θ′⟩, the part of a Hessian that comes from the parametrisation."""
        size = len(parameters)
        if self.linear:
            return np.zeros((size, size))
        unit = np.eye(size)
        first, second = np.triu_indices(size)
        rows = parameters + 1j * COMPLEX_STEP * unit[first] + REAL_STEP * np.array([unit[second], -unit[second]])
        parts = np.array_split(rows.reshape(-1, size), min(size, 1 + 2 * len(first) * gradient.size // CACHED_CELLS))
        up, down = np.concatenate([np.tensordot(self.build(part).imag, gradient) for part in parts]).reshape(2, -1)
        result = np.empty((size, size))
        result[first, second] = result[second, first] = (up - down) / (2 * REAL_STEP * COMPLEX_STEP)
        return result


def correlation_of(covariance: Array) -> Array:
    """Covariances (..., T, T) as correlations. A variance that is not positive gives NaN."""
    with np.errstate(invalid="ignore", divide="ignore"):
        sd = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
        return covariance / (sd[..., :, None] * sd[..., None, :])


def _free_entries(index: Array) -> Structure:
    """Entries with the same index share one parameter."""
    flat = index.ravel()
    return Structure(
        lambda rows: rows[:, index], lambda rough: np.bincount(flat, rough.ravel()) / np.bincount(flat), linear=True
    )


def structure(name: str, visits: int) -> Structure:
    """One of SAS's structures, by its id. Lags count visits, as in PROC MIXED."""
    lag = abs(np.subtract.outer(np.arange(visits), np.arange(visits)))
    if name == "unstructured" or visits == 1:
        index = np.zeros((visits, visits), int)
        first, second = np.triu_indices(visits)
        index[first, second] = index[second, first] = np.arange(len(first))
        return _free_entries(index)
    if name in ("cs", "toeplitz"):
        return _free_entries(np.minimum(lag, 1) if name == "cs" else lag)
    power = np.minimum(lag, 1) if name == "csh" else lag
    scales = np.zeros(visits, int) if name == "ar1" else np.arange(visits)

    def build(rows: Array) -> Array:
        sd = np.exp(rows[:, 1 + scales])
        return sd[:, :, None] * sd[:, None, :] * np.tanh(rows[:, :1, None]) ** power

    def start(rough: Array) -> Array:
        sd = np.sqrt(np.diag(rough))
        correlation = np.clip((rough / np.outer(sd, sd))[power == 1].mean(), 0.05, 0.9)
        return np.r_[np.arctanh(correlation), np.log(np.bincount(scales, sd) / np.bincount(scales))]

    return Structure(build, start)


def mixed(random: Array, times: Array, serial: str) -> Structure:
    """Random effects on the columns of ``random`` (T, r), a serial process, and measurement error.

    Σ = Z L L′ Z′ + τ² exp(−(lag / range)^c) + σ² I (Diggle 1988). Standard deviations are the parameters, so a
    variance of zero is an ordinary point and not an edge.
    """
    basis = np.linalg.qr(random)[0] * np.sqrt(len(random))
    first, second = np.tril_indices(basis.shape[1])
    lag = abs(np.subtract.outer(times, times)) / max(np.ptp(times), 1e-300)
    exponent = {"none": 0, "exponential": 1, "gaussian": 2}[serial]

    def build(rows: Array) -> Array:
        root = np.zeros((len(rows), basis.shape[1], basis.shape[1]), rows.dtype)
        root[:, first, second] = rows[:, 1 : 1 + len(first)]
        effects = basis @ root
        total = effects @ effects.mT + rows[:, :1, None] ** 2 * np.eye(len(times))
        if exponent:
            total = total + rows[:, -2, None, None] ** 2 * np.exp(-(lag**exponent) * np.exp(rows[:, -1, None, None]))
        return total

    def start(rough: Array) -> Array:
        sd = np.sqrt(np.diag(rough).mean())
        effects = np.where(first == second, np.where(first == 0, 0.6, 0.25), 0) * sd
        return np.r_[0.55 * sd, effects, [0.45 * sd, 1.2 * exponent] if exponent else []]

    return Structure(build, start)
