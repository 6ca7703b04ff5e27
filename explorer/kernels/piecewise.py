"""A design that is stored in pieces, because most of it is the same in every replicate or is zero."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design


class Piece(NamedTuple):
    """The ``design`` of the subjects in some ``rows``, which rise.

    With a ``basis`` (p, q), the piece holds only q columns, and the design's p are those combinations of them.
    """

    rows: slice | Array
    design: Design
    basis: Array | None = None


class PiecewiseDesign(Design):
    """It answers as the whole design would. Where two pieces cover a subject, the earlier one must hold zeros."""

    def __init__(self, pieces: list[Piece], size: int) -> None:
        self.pieces = pieces
        self.size = size
        self.count = max(piece.design.count for piece in pieces)
        self.width = pieces[0].design.width if pieces[0].basis is None else len(pieces[0].basis)

    @cached_property
    def x(self) -> Array:  # type: ignore[override]
        """The whole design, (replicates or 1, columns, subjects)."""
        whole = np.empty((self.count, self.width, self.size))
        for rows, design, basis in self.pieces:
            whole[..., rows] = design.x if basis is None else basis @ design.x
        return whole

    def head(self, size: int) -> Design:
        pieces = []
        for rows, design, basis in self.pieces:
            kept = slice(rows.start, min(rows.stop, size)) if isinstance(rows, slice) else rows[rows < size]
            length = kept.stop - kept.start if isinstance(kept, slice) else len(kept)
            if length > 0:
                pieces.append(Piece(kept, design.head(length), basis))
        return PiecewiseDesign(pieces, size)

    def pick(self, replicates: Array) -> Design:
        if self.count == 1:
            return self
        return PiecewiseDesign(
            [Piece(rows, one.pick(replicates), basis) for rows, one, basis in self.pieces], self.size
        )

    def merged(self, weights: Array) -> tuple[Design, Array]:
        return self, weights

    def largest_varying(self) -> float:
        return max(piece.design.largest_varying() for piece in self.pieces)

    def gram(self, weights: Array) -> Array:
        total: Array = np.zeros(1)
        for rows, design, basis in self.pieces:
            gram = design.gram(weights[:, rows])
            total = total + (gram if basis is None else basis @ gram @ basis.T)
        return total

    def cross(self, values: Array) -> Array:
        total: Array = np.zeros(1)
        for rows, design, basis in self.pieces:
            cross = design.cross(values[..., rows])
            total = total + (cross if basis is None else cross @ basis.T)
        return total

    def predict(self, coefficients: Array) -> Array:
        result = np.empty((max(self.count, len(coefficients)), coefficients.shape[1], self.size))
        for rows, design, basis in self.pieces:
            result[..., rows] = design.predict(coefficients if basis is None else coefficients @ basis)
        return result
