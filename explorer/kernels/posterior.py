"""Draws of a linear regression's parameters from their posterior under a flat prior (Rubin 1987, §5.3)."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, with_ridge

FEWEST_DF = 3


class Drawn(NamedTuple):
    """A regression's coefficients (B, 1, p) and residual SD (B, 1), which is 1 for a yes/no outcome."""

    coefficients: Array
    sd: Array


class NormalPosterior(NamedTuple):
    """With X′WX = LL′, ``root`` (B, p, p) is L and ``projected`` (B, p) is L⁻¹X′W(y − ``level``).

    ``squares`` (B,) are the residuals', on ``df`` degrees of freedom. The design's first column must be 1.
    """

    root: Array
    projected: Array
    level: float
    squares: Array
    df: Array

    @classmethod
    def of(cls, design: Design, y: Array, weights: Array) -> "NormalPosterior":
        """Regress y (B or 1, 1, n) on the design, with case weights (B or 1, n)."""
        level = float(y[0, 0, weights[0].argmax()])  # Taken out, it cannot swamp the residuals' squares.
        centred = y - level
        weighted = centred * weights[:, None]
        cross = design.cross(weighted)[:, 0]
        total = np.vecdot(weighted, centred)[:, 0]
        # Bordered by X′Wy, one factorisation gives both L and the projection. The corner only has to be large enough.
        bordered = np.zeros((len(cross), design.width + 1, design.width + 1))
        bordered[:, :-1, :-1] = with_ridge(design.gram(weights))
        bordered[:, -1, :-1] = cross
        bordered[:, -1, -1] = 2 * total + 1
        root = np.linalg.cholesky(bordered)
        projected = root[:, -1, :-1]
        squares = np.maximum(total - np.vecdot(projected, projected), 0)
        return cls(root[:, :-1, :-1], projected, level, squares, weights.sum(axis=1) - design.width)

    def draw(self, rng: np.random.Generator | None, count: int) -> Drawn:
        """``count`` draws, or the point estimates if there is no ``rng``."""
        divisor = np.where(self.df > 0, self.df, np.nan) if rng is None else rng.chisquare(self.df, count)
        sd = np.sqrt(self.squares / divisor)[:, None]
        rotated = self.projected
        if rng is not None:
            rotated = rotated + sd * rng.standard_normal((count, rotated.shape[1]))
        coefficients = _back_substituted(self.root, rotated)
        coefficients[:, 0] += self.level
        return Drawn(coefficients[:, None], sd)


class GroupedPosterior(NamedTuple):
    """`NormalPosterior` where each of G groups has its own residual variance.

    The coefficients are those of least squares, and vary as they then would. If every term is crossed with the groups,
    that is each group's own posterior. ``grams`` are (B, G, p, p), and ``squares`` and ``df`` (B, G).
    """

    coefficients: Array
    inverse: Array
    grams: Array
    squares: Array
    df: Array

    @classmethod
    def of(cls, design: Design, y: Array, weights: Array, groups: Array) -> "GroupedPosterior":
        """``groups`` (n, G) is 1 where a subject is in a group."""
        coefficients = NormalPosterior.of(design, y, weights).draw(None, 1).coefficients
        grams = np.stack([design.gram(weights * members) for members in groups.T], axis=1)
        inverse = np.linalg.inv(with_ridge(grams.sum(axis=1)))
        squares = ((y - design.predict(coefficients))[:, 0] ** 2 * weights) @ groups
        df = weights @ groups - (grams * inverse[:, None]).sum(axis=(2, 3))
        # A group with too few subjects for a variance takes that of all.
        is_thin = df < FEWEST_DF
        squares, df = (np.where(is_thin, part.sum(axis=1, keepdims=True), part) for part in (squares, df))
        return cls(coefficients, inverse, grams, squares, df)

    def draw(self, rng: np.random.Generator | None, count: int) -> Drawn:
        """As `NormalPosterior.draw`, with an SD (B, G) for each group."""
        if rng is None:
            return Drawn(self.coefficients, np.sqrt(self.squares / np.where(self.df > 0, self.df, np.nan)))
        variance = self.squares / rng.chisquare(self.df, (count, self.df.shape[1]))
        floored = np.maximum(variance, 1e-9 * variance.max(axis=1, keepdims=True))
        root = np.linalg.cholesky(with_ridge((self.grams * floored[..., None, None]).sum(axis=1)))
        noise = self.inverse @ root @ rng.standard_normal((count, root.shape[1], 1))
        return Drawn(self.coefficients + noise.mT, np.sqrt(variance))


def _back_substituted(root: Array, right: Array) -> Array:
    """Solve L′β = ``right`` (B, p) for lower triangles L (B or 1, p, p). NumPy has no such solver for stacks."""
    found = right.copy()
    for row in reversed(range(right.shape[1])):
        found[:, row] /= root[:, row, row]
        found[:, :row] -= root[:, row, :row] * found[:, row, None]
    return found
