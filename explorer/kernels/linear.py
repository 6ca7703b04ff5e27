"""Least squares for many sets of case weights at once."""

from contextlib import suppress
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import CACHED_CELLS, Array

# A column is aliased when the earlier ones leave less than this share of its sum of squares.
ALIASED = 1e-10
# Added to a Gram matrix's diagonal, so that a term with no data in one replicate drops out of that replicate.
JITTER = 1e-13
# A matrix is far from singular if its least Cholesky pivot is above this share of its largest diagonal entry.
WELL_CONDITIONED = 1e-6
MAX_PAIR_CELLS = 2**23
FEWEST_IN_A_PIECE = 1024
MOST_KINDS = 40


def times(left: Array, right: Array) -> Array:
    """``left @ right`` for stacks; one large product when ``right`` is shared, which BLAS does much faster."""
    if len(right) == 1:
        return (left.reshape(-1, left.shape[-1]) @ right[0]).reshape(*left.shape[:-1], right.shape[-1])
    return left @ right


def pick(values: Array, replicates: Array) -> Array:
    """Some replicates of an array that may be shared."""
    return values if len(values) == 1 else values[replicates]


class DistinctRows(NamedTuple):
    """One subject ``first`` (k,) of each kind, and the ``kinds`` (n, k), which is 1 where a subject is of that kind."""

    first: Array
    kinds: Array


def distinct_rows(x: Array) -> DistinctRows | None:
    """The kinds of subject in columns (p, n). It is None if there are too many for their number to save any work."""
    most = min(MOST_KINDS, x.shape[1] // 2)
    if len(np.unique(x[-1, : 4 * MOST_KINDS])) > most:  # A measured covariate is soon found out.
        return None
    kind = np.zeros(x.shape[1], int)
    first = kind[:1]
    for column in x:
        levels, level = np.unique(column, return_inverse=True)
        _, first, kind = np.unique(kind * len(levels) + level, return_index=True, return_inverse=True)
        if len(first) > most:
            return None
    return DistinctRows(first, np.eye(len(first))[kind])


class Design:
    """Regression columns ``x``, shaped (replicates or 1, columns, subjects)."""

    def __init__(self, x: Array) -> None:
        self.x = x
        self.count, self.width, self.size = x.shape
        self._heads: dict[int, Design] = {}

    def head(self, size: int) -> "Design":
        """The first subjects alone."""
        if size == self.size:
            return self
        if size not in self._heads:
            self._heads[size] = Design(self.x[..., :size])
        return self._heads[size]

    def pick(self, replicates: Array) -> "Design":
        """The design of some replicates."""
        return self if self.count == 1 else Design(self.x[replicates])

    def merged(self, weights: Array) -> tuple["Design", Array]:
        """A design and weights (B, k) with the same Gram matrices, in which subjects who are alike count as one."""
        if self.count > 1 or self._distinct is None:
            return self, weights
        design, kinds = self._distinct
        return design, weights @ kinds

    @cached_property
    def _distinct(self) -> tuple["Design", Array] | None:
        found = distinct_rows(self.x[0])
        return found and (Design(self.x[..., found.first]), found.kinds)

    def largest_varying(self) -> float:
        """The largest absolute value among those that are not shared by all replicates."""
        return 0.0 if self.count == 1 else max(self.x.max(initial=0), -self.x.min(initial=0))

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """The product of each pair of columns (n, pairs), and where each pair sits in the Gram matrix (p, p)."""
        first, second = np.triu_indices(self.width)
        position = np.empty((self.width, self.width), int)
        position[first, second] = position[second, first] = np.arange(len(first))
        return (self.x[0, first] * self.x[0, second]).T, position

    def gram(self, weights: Array) -> Array:
        """X′WX for weights (B, n), shaped (B, p, p)."""
        if self.count == 1 and len(weights) > 2 and self.width**2 * self.size < 2 * MAX_PAIR_CELLS:
            products, position = self._pairs
            return (weights @ products).take(position, axis=1)
        step = max(CACHED_CELLS // (self.width * len(weights)), FEWEST_IN_A_PIECE)
        if step >= self.size:
            return (self.x * weights[:, None]) @ self.x.mT
        pieces = [slice(start, start + step) for start in range(0, self.size, step)]
        return reduce(np.add, ((self.x[..., who] * weights[:, None, who]) @ self.x[..., who].mT for who in pieces))

    def cross(self, values: Array) -> Array:
        """X′v for values (B, k, n), shaped (B, k, p)."""
        return times(values, self.x.mT)

    def predict(self, coefficients: Array) -> Array:
        """Xβ for coefficients (B, k, p), shaped (B, k, n)."""
        return times(coefficients, self.x)


def with_ridge(gram: Array) -> Array:
    """Gram matrices (..., p, p) with `JITTER` added to the diagonal, so that they can always be solved."""
    result = np.array(gram, order="C")
    diagonal = result.reshape(*gram.shape[:-2], gram.shape[-1] ** 2)[..., :: gram.shape[-1] + 1]
    diagonal *= 1 + JITTER
    diagonal += 1e-150
    return result


def solve(gram: Array, right: Array) -> Array:
    """Solve Gram matrices (B, p, p) for rows of right-hand sides (B, k, p)."""
    if len(gram) == 1 and len(right) > 1:
        return times(right, np.linalg.inv(with_ridge(gram)).mT)
    return np.linalg.solve(with_ridge(gram), right.mT).mT


def balanced_inverse(matrix: Array, scale: Array, cutoff: float) -> Array:
    """A symmetric matrix's pseudo-inverse, with each row and column first divided by its ``scale``.

    Without that, a parameter in small units would be cut off as if the data said nothing of it.
    """
    scales = np.outer(scale, scale)
    return np.linalg.pinv(matrix / scales, rcond=cutoff, hermitian=True) / scales


def is_semidefinite(matrix: Array) -> bool:
    """Whether a symmetric matrix has no eigenvalue below 0, but for rounding."""
    try:
        np.linalg.cholesky(matrix + 1e-9 * abs(matrix.diagonal()).max() * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def solve_reflected(matrix: Array, right: Array) -> Array:
    """Solve a symmetric system as if each eigenvalue were positive, and none all but 0."""
    with suppress(np.linalg.LinAlgError):  # Most are so already, which is far quicker to check than eigenvalues are.
        least_pivot = np.linalg.cholesky(matrix).diagonal().min() ** 2
        if least_pivot > WELL_CONDITIONED * matrix.diagonal().max():
            return np.linalg.solve(matrix, right)
    values, vectors = np.linalg.eigh(matrix)
    return vectors @ (vectors.T @ right / np.maximum(abs(values), 1e-12 * abs(values).max()))


def least_squares(design: Design, values: Array, weights: Array) -> Array:
    """Regress each of values (B, k, n) on the design with weights (B, n). Gives (B, k, p)."""
    if len(values) == design.count == 1 and len(weights) > design.width:
        products = (values[0, :, None] * design.x[0]).reshape(-1, design.size)
        cross = (weights @ products.T).reshape(len(weights), -1, design.width)
    else:
        cross = design.cross(values * weights[:, None, :])
    return solve(design.gram(weights), cross)


def independent(gram: Array) -> Array:
    """A mask of the columns that the earlier columns do not determine."""
    scale = np.sqrt(np.maximum(np.diag(gram), 1e-300))
    left = gram / np.outer(scale, scale)
    keep = np.ones(len(gram), bool)
    try:
        if np.diag(np.linalg.cholesky(left)).min() ** 2 > ALIASED:
            return keep
    except np.linalg.LinAlgError:
        pass
    for column in range(len(gram)):
        keep[column] = left[column, column] > ALIASED
        if keep[column]:
            left = left - np.outer(left[column], left[column]) / left[column, column]
    return keep


class Whitening(NamedTuple):
    """``transform`` (kept, p) turns columns into orthonormal ones. ``kept`` (p,) marks those that are not aliased."""

    transform: Array
    kept: Array


def whitening(x: Array, weights: Array) -> Whitening:
    """Whiten columns (p, n), the intercept first, under case weights (n,).

    Whitened columns make Gram matrices well conditioned, and give step sizes the same meaning in every model.
    """
    share = weights / weights.sum()
    means = x @ share
    means[0] = 0
    centred = x - means[:, None]
    gram = (centred * share) @ centred.T
    constant = np.diag(gram) <= 1e-24 * means**2
    gram[constant] = gram[:, constant] = 0
    keep = independent(gram)
    centring = np.eye(len(x))
    centring[:, 0] -= means
    root = np.linalg.cholesky(gram[np.ix_(keep, keep)])
    return Whitening(np.linalg.solve(root, centring[keep]), keep)
