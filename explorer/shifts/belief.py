"""A normal belief about the shifts, and the one interval that includes it (White et al. 2007)."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtri

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.inference.moments import Moments, Response
from explorer.shifts.targets import ShiftTarget

# By the number of unknown shifts, the nodes of a grid each way. More unknowns get points that are spread among them.
NODES = {1: 9, 2: 5, 3: 4, 4: 3}
SPREAD_POINTS = 128


class Points(NamedTuple):
    """Values (m, k) of k independent standard normals, with weights (m,) that sum to 1."""

    values: Array
    weights: Array


class Belief(NamedTuple):
    """The shifts depart from their most likely amounts by ``z @ root``, for independent standard normals z.

    ``root`` is (k, targets). With a correlation of 1, k is 1 however many shifts are in doubt.
    """

    root: Array

    @classmethod
    def of(cls, spec: Spec, targets: tuple[ShiftTarget, ...]) -> "Belief | None":
        """The spec's doubt about these targets; None if it has none."""
        if not spec.doubted:
            return None
        scaled = np.zeros((len(spec.doubted), len(targets)))
        for row, (who, visit, sd) in zip(scaled, spec.doubted, strict=True):
            row[targets.index(ShiftTarget(who, visit))] = sd
        correlation = correlation_matrix(len(scaled), spec.shift_correlation)
        variances, directions = np.linalg.eigh(correlation)
        kept = variances > 1e-12
        return cls((directions[:, kept] * np.sqrt(variances[kept])).T @ scaled)

    def moments(self, response: Response, amounts: Array, rows: slice = slice(None)) -> Moments:
        """The estimate at the most likely ``amounts``, with its mean squared error over the belief as its variance.

        For a measured outcome this is exactly the variance at those amounts, plus c′Σc for slopes c, plus a term for
        chance in who is missing. A yes/no outcome's response is curved, and the same average follows the curve.
        """
        centre = response.at(amounts, rows)
        values, weights = quadrature(len(self.root))
        around = response.at(amounts + values @ self.root, rows)
        variance = weights @ (around.variance + (around.estimate - centre.estimate) ** 2)
        with np.errstate(all="ignore"):  # Satterthwaite's rule, since what the belief adds is known and not estimated.
            growth = np.where(centre.variance > 0, np.maximum(variance / centre.variance, 1), 1)
        return centre._replace(variance=variance, df=centre.df * growth**2)


def correlation_matrix(count: int, correlation: float) -> Array:
    """That of so many shifts, with the same correlation between every two."""
    return np.where(np.eye(count, dtype=bool), 1.0, correlation)


def quadrature(dimensions: int) -> Points:
    """Points that average any quadratic in the normals exactly, and a smooth function closely."""
    if dimensions not in NODES:
        values = spread_normals(dimensions, max(SPREAD_POINTS, 4 * dimensions))
        return Points(values, np.full(len(values), 1 / len(values)))
    nodes, weights = hermegauss(NODES[dimensions])
    grid = np.array(list(product(range(len(nodes)), repeat=dimensions)))
    return Points(nodes[grid], (weights / weights.sum())[grid].prod(axis=1))


@cache
def spread_normals(dimensions: int, count: int) -> Array:
    """So many evenly spread values (count, dimensions), with a mean of exactly 0 and a covariance of exactly I."""
    from scipy.stats import qmc  # It is slow to import, and most analyses have no belief.

    half = ndtri(qmc.Halton(dimensions, seed=0).random(count // 2))
    values = np.vstack([half, -half])
    return values @ np.linalg.inv(np.linalg.cholesky(values.T @ values / len(values))).T
