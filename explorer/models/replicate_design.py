"""A regression's design for many replicates of the outcomes, with the rows that they have in common built once.

Filling a gap changes only that subject's history, so most rows are the same in every resample or imputation.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design
from explorer.kernels.piecewise import Piece, PiecewiseDesign
from explorer.models.regression import Regression
from explorer.models.terms import Columns, Subjects, as_subjects, stack

# If more than this share of the rows vary, keeping them apart saves nothing.
MOST_VARYING = 0.75
# A pooled model has a column for each visit, which is 0 at all the others. It pays to leave those zeros out if that
# saves this many products of two columns.
PRODUCTS_SAVED = 200_000


class Part(NamedTuple):
    """A run of a design's rows: one for each of the ``subjects``, of which a mask marks those that ``vary``.

    ``columns`` takes outcomes (B, T, n) and some subjects' positions.
    """

    columns: Callable[[Array, Subjects], Columns]
    subjects: Array
    vary: Array


def _columns_by_part(parts: Sequence[Part], y: Array) -> list[Columns]:
    return [part.columns(y, as_subjects(part.subjects)) for part in parts]


def _edges(parts: Sequence[Part]) -> list[int]:
    """Where each part's rows begin, and where the last ones end."""
    return [0, *accumulate(len(part.subjects) for part in parts)]


def _joined(by_part: list[Columns], edges: list[int]) -> Columns:
    """The parts' columns, end to end. A column is 0 in the parts that lack it."""
    if len(by_part) == 1:
        return by_part[0]
    named = {}
    for name in dict.fromkeys(name for own in by_part for name in own):
        named[name] = np.zeros((max(len(own[name]) for own in by_part if name in own), edges[-1]))
        for own, (start, stop) in zip(by_part, pairwise(edges), strict=True):
            if name in own:
                named[name][:, start:stop] = own[name]
    return named


class ReplicateDesign:
    """Builds a regression's design on its ``parts``.

    ``y`` (B, T, n) holds any outcomes, of which the first give the common rows. ``regression_on`` takes their columns.
    """

    def __init__(self, parts: Sequence[Part], y: Array, regression_on: Callable[[Columns], Regression]) -> None:
        by_part, edges = _columns_by_part(parts, y[:1]), _edges(parts)
        named = _joined(by_part, edges)
        self.regression = regression_on(named)
        self._size = edges[-1]
        self._common: list[Piece] = []
        vary = np.concatenate([part.vary for part in parts])
        if vary.mean() > MOST_VARYING:
            self._rows, self._varying = np.arange(self._size), list(parts)
            return
        self._rows = np.flatnonzero(vary)
        self._varying = [part._replace(subjects=part.subjects[part.vary]) for part in parts if part.vary.any()]
        narrowed = len(named) - (len(parts) - 1)
        if (len(named) ** 2 - narrowed**2) * self._size > PRODUCTS_SAVED:
            spans = [slice(start, stop) for start, stop in pairwise(edges)]
            self._common = [self._narrow_piece(own, rows, vary[rows]) for own, rows in zip(by_part, spans, strict=True)]
        else:
            whole = self.regression.design(named, self._size)
            whole.x[..., vary] = 0
            self._common = [Piece(slice(0, self._size), whole)]

    def _narrow_piece(self, named: Columns, rows: slice, vary: Array) -> Piece:
        """The common rows of one part, on just an intercept and its columns that are not constant."""
        names = self.regression.names
        raw = stack(named, len(vary), names)[0]
        centres = raw[:, vary.argmin()]  # Centring keeps the sums of squares accurate.
        centred = np.where(vary, 0, raw - centres[:, None])
        kept = centred.any(axis=1)
        basis = self.regression.transform @ np.column_stack([centres, np.eye(len(names))[:, kept]])
        return Piece(rows, Design(np.vstack([~vary, centred[kept]])[None]), basis)

    def of(self, y: Array) -> Design:
        """The design for these outcomes (B, T, n)."""
        pieces = list(self._common)
        if self._varying:
            named = _joined(_columns_by_part(self._varying, y), _edges(self._varying))
            pieces.append(Piece(as_subjects(self._rows), self.regression.design(named, len(self._rows))))
        return pieces[0].design if len(pieces) == 1 else PiecewiseDesign(pieces, self._size)
