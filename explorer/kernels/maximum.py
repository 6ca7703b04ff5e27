"""Maximum likelihood for small models of tables, with exact derivatives by complex steps."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.kernels.covariance import COMPLEX_STEP

REAL_STEP = 1e-5
# A profile that has not fallen far enough by this log-odds never will.
UNBOUNDED = 15.0
# A search has converged when no slope is more than this share of the root of the log-likelihood's size. That root is
# about what one standard error adds to a slope.
LEVEL = 1e-3

Batched = Callable[[Array], Array]
"""A function of a stack of parameter rows (m, k) that also takes complex ones."""
WithSlope = Callable[[Array], tuple[float, Array]]
"""A function of parameters (k,) that gives its value and gradient, as SciPy's optimisers take them."""


class Differentiated(NamedTuple):
    """A function's flattened value (d,), and its derivatives (k, d) with respect to the parameters."""

    value: Array
    slopes: Array


def jacobian(function: Batched, parameters: Array) -> Differentiated:
    """Evaluate a function at parameters (k,), with its exact derivatives."""
    found = function(parameters + 1j * COMPLEX_STEP * np.eye(len(parameters))).reshape(len(parameters), -1)
    return Differentiated(found[0].real, found.imag / COMPLEX_STEP)


def multinomial(probabilities: Batched, counts: Array) -> WithSlope:
    """The log-likelihood Σ counts × log(probability), and its gradient."""
    used = counts.ravel() != 0

    def evaluate(parameters: Array) -> tuple[float, Array]:
        with np.errstate(all="ignore"):
            value, slopes = jacobian(probabilities, parameters)
        if not (value[used] > 0).all() or not np.isfinite(slopes[:, used]).all():
            return -1e12, np.zeros(len(parameters))
        return float(counts.ravel()[used] @ np.log(value[used])), slopes[:, used] @ (counts.ravel()[used] / value[used])

    return evaluate


def information_rows(likelihood: WithSlope, parameters: Array, rows: slice) -> Array:
    """Some rows of the negative Hessian."""
    steps = REAL_STEP * np.eye(len(parameters))[rows]
    changes = [likelihood(parameters - step)[1] - likelihood(parameters + step)[1] for step in steps]
    return np.array(changes) / (2 * REAL_STEP)


def information(likelihood: WithSlope, parameters: Array) -> Array:
    """The observed information (k, k) at these parameters."""
    found = information_rows(likelihood, parameters, slice(None))
    return (found + found.T) / 2


def maximise(likelihood: WithSlope, start: Array) -> Array:
    """The parameters at the maximum. SciPy's own verdict is not used, since it also fails for mere rounding."""

    def objective(parameters: Array) -> tuple[float, Array]:
        value, gradient = likelihood(parameters)
        return -value, -gradient

    if len(start) > 40:
        options = {"gtol": 1e-8, "ftol": 1e-15, "maxcor": 30, "maxiter": 3000}
        found = minimize(objective, start, jac=True, method="L-BFGS-B", options=options)
    else:
        found = minimize(objective, start, jac=True, method="BFGS", options={"gtol": 1e-7})
    if not found.fun < 1e12:
        raise FitError.because(
            "not_converged",
            "The likelihood did not converge: the model gives some observed cell no probability at all.",
        )
    if not abs(found.jac).max() < LEVEL * np.sqrt(1 + abs(found.fun)):
        raise FitError.because(
            "not_converged",
            "The likelihood did not converge: it was still rising after {steps:,} steps, as when empty cells put its "
            "maximum on a boundary. Use fewer categories, visits or covariates.",
            steps=found.nit,
        )
    return found.x


def profile_limit(likelihood: WithSlope, best: Array, covariance: Array, quantity: WithSlope, drop: float) -> float:
    """The largest value of a quantity among parameters within ``drop`` of the maximum; infinite if unbounded."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.clip(values, 1e-12, 9))
    floor = likelihood(best)[0] - drop
    centre, slope = quantity(best)
    direction = slope @ root
    unit = max(float(np.linalg.norm(direction)), 1e-12)

    def objective(point: Array) -> tuple[float, Array]:
        value, gradient = quantity(best + root @ point)
        if value - centre >= UNBOUNDED:
            return -UNBOUNDED / unit, np.zeros(len(point))
        return -(value - centre) / unit, -(gradient @ root) / unit

    def room(point: Array) -> float:
        return max(likelihood(best + root @ point)[0] - floor, -1e3)

    constraint = {"type": "ineq", "fun": room, "jac": lambda point: likelihood(best + root @ point)[1] @ root}
    start = direction / unit * np.sqrt(2 * drop)
    while room(start) < -drop:
        start = start / 2
    found = minimize(objective, start, jac=True, method="SLSQP", constraints=[constraint], options={"ftol": 1e-9})
    if -found.fun * unit >= UNBOUNDED - 1e-6:
        return np.inf
    return centre - found.fun * unit if abs(room(found.x)) < 1e-3 else np.nan
