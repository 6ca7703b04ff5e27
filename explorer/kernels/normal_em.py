"""REML by the EM algorithm, for many sets of case weights at once, with unstructured covariances.

Unlike `reml`, its mean may share a coefficient between columns that differ from visit to visit, such as time off
treatment. It gives no standard errors.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, with_ridge
from explorer.kernels.longitudinal import masked_inverse, patterns_of

MAX_ITERATIONS = 2000
# On the change in a covariance, as a share of the product of the two SDs.
TOLERANCE = 1e-10
# A correlation matrix with an eigenvalue under this is on its way to being singular.
SINGULAR = 1e-7
MOST_CELLS = 2**22


@dataclass(frozen=True, eq=False)
class LoadedDesign:
    """Subject i's mean at visit t is ``columns[:, i] @ loadings[t] @ coefficients``.

    columns: (q, n). loadings: (T, q, P).
    """

    columns: Array
    loadings: Array

    def matrix(self, coefficients: Array) -> Array:
        """Coefficients (B, P) as each visit's coefficients on the columns, (B, T, q)."""
        return np.tensordot(coefficients, self.loadings, (1, 2))

    def information(self, precision: Array, squares: Array) -> Array:
        """Σ X′WX (B, P, P), from classes' precisions (B, C, T, T) and their columns' Gram matrices (B, C, q, q)."""
        visits, width, size = self.loadings.shape
        pairs = precision.reshape(*precision.shape[:2], -1).mT @ squares.reshape(*squares.shape[:2], -1)
        pairs = pairs.reshape(-1, visits, visits, width, width).transpose(0, 1, 3, 2, 4)
        flat = self.loadings.reshape(-1, size)
        return flat.T @ pairs.reshape(len(pairs), len(flat), len(flat)) @ flat

    def score(self, cross: Array) -> Array:
        """X′v (B, P), from the cross-products (B, T, q) of each visit's values with the columns."""
        return np.tensordot(cross, self.loadings, 2)

    def uncertainty(self, variance: Array, squares: Array) -> Array:
        """Each class's Σ X V X′ (B, C, T, T), for the coefficients' variance (B, P, P)."""
        visits, width, size = self.loadings.shape
        flat = self.loadings.reshape(-1, size)
        pairs = (flat @ variance @ flat.T).reshape(-1, visits, width, visits, width).transpose(0, 2, 4, 1, 3)
        summed = squares.reshape(*squares.shape[:2], -1) @ pairs.reshape(len(pairs), width**2, -1)
        return summed.reshape(*squares.shape[:2], visits, visits)


class Parameters(NamedTuple):
    """The mean's coefficients (B, P), and each group's covariance (B, G, T, T)."""

    coefficients: Array
    covariance: Array


def fit_by_em(design: LoadedDesign, y: Array, seen: Array, group: Array, weights: Array, start: Array) -> Parameters:
    """Fit outcomes y (T, n) where ``seen``, for weights (B, n), from covariances ``start`` (G, T, T).

    A replicate that does not converge gets NaN for its coefficients.
    """
    member, classes = patterns_of(seen, group)
    data = np.vstack([design.columns, y * seen])
    width, visits = len(design.columns), len(y)
    step = max(MOST_CELLS // max((visits * width) ** 2, len(member) * len(data) ** 2), 1)
    in_group = np.eye(len(start))[group[member]] * (seen[:, member].sum(axis=0) > 0)[:, None]
    parts = []
    for first in range(0, len(weights), step):
        own = weights[first : first + step]
        grams = [Design(data[None][..., classes == c]).gram(own[:, classes == c]) for c in range(len(member))]
        sizes = own @ np.eye(len(member))[classes]
        parts.append(_iterate(design, np.stack(grams, axis=1), sizes, seen[:, member].T, in_group, start))
    return Parameters(*map(np.concatenate, zip(*parts, strict=True)))


def _iterate(
    design: LoadedDesign, grams: Array, sizes: Array, seen: Array, in_group: Array, start: Array
) -> Parameters:
    """Each of C classes has its Gram matrices of columns and outcomes, its sizes (B, C), visits and group."""
    width = len(design.columns)
    coefficients = np.full((len(grams), design.loadings.shape[2]), np.nan)
    covariance = np.repeat(start[None], len(grams), axis=0)
    totals = np.maximum(sizes @ in_group, 1e-300)[..., None, None]
    active = np.arange(len(grams))
    for _ in range(MAX_ITERATIONS):
        gram, current = grams[active], covariance[active]
        squares, cross = gram[..., :width, :width], gram[..., width:, :width]
        precision = masked_inverse(current[:, in_group.argmax(axis=1)], seen)
        variance = np.linalg.inv(with_ridge(design.information(precision, squares)))
        found = (variance @ design.score((precision @ cross).sum(axis=1))[..., None])[..., 0]
        matrix = design.matrix(found)[:, None]
        mixed = cross @ matrix.mT
        residuals = gram[..., width:, width:] - mixed - mixed.mT + matrix @ squares @ matrix.mT
        residuals += design.uncertainty(variance, squares)
        gradient = precision @ residuals @ precision - sizes[active, :, None, None] * precision
        change = current @ np.einsum("bcts,cg->bgts", gradient, in_group) @ current / totals[active]
        updated = current + (change + change.mT) / 2
        sd = np.sqrt(np.diagonal(current, axis1=2, axis2=3))
        scale = sd[..., None] * sd[..., None, :]
        is_sound = np.linalg.eigvalsh(np.nan_to_num(updated / scale)).min(axis=(1, 2)) > SINGULAR
        is_sound &= (sd**2 > SINGULAR * np.diagonal(start, axis1=1, axis2=2)).all(axis=(1, 2))
        is_done = is_sound & (abs(change / scale).max(axis=(1, 2, 3)) < TOLERANCE)
        covariance[active[is_sound]] = updated[is_sound]
        coefficients[active[is_done]] = found[is_done]
        active = active[is_sound & ~is_done]
        if not len(active):
            break
    return Parameters(coefficients, covariance)
