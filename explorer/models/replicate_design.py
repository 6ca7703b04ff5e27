"""A regression's design for many replicates of the outcomes, with the rows that they have in common built once.

Filling a gap changes only that subject's history, so most rows are the same in every resample or imputation.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from explorer.kernels import Array
from explorer.kernels.linear import Design
from explorer.kernels.piecewise import Piece, PiecewiseDesign
from explorer.models.regression import Regression
from explorer.models.terms import Columns, Subjects, as_subjects, stack

# If more than this share of the rows vary, keeping them apart saves nothing.
MOST_VARYING = 0.5
# A pooled model has a column for each visit, which is 0 at all the others. Beyond this many products of two columns,
# it pays to leave those zeros out.
MOST_PRODUCTS = 200_000


class Part(NamedTuple):
    """A run of a design's rows: one for each of the ``subjects``, of which a mask marks those that ``vary``.

    ``columns`` takes outcomes (B, T, n) and some subjects' positions.
    """

    columns: Callable[[Array, Subjects], Columns]
    subjects: Array
    vary: Array


def joined_columns(parts: Sequence[Part], y: Array) -> Columns:
    """The parts' columns, end to end. A column is 0 in the parts that lack it."""
    found = [part.columns(y, as_subjects(part.subjects)) for part in parts]
    if len(found) == 1:
        return found[0]
    edges = np.cumsum([0, *(len(part.subjects) for part in parts)])
    named = {}
    for name in dict.fromkeys(name for own in found for name in own):
        named[name] = np.zeros((max(len(own[name]) for own in found if name in own), edges[-1]))
        for own, start, stop in zip(found, edges, edges[1:], strict=False):
            if name in own:
                named[name][:, start:stop] = own[name]
    return named


class ReplicateDesign:
    """Builds a regression's design on its ``parts``. Any outcomes ``y`` (B, T, n) serve for the common rows."""

    def __init__(self, regression: Regression, parts: Sequence[Part], y: Array) -> None:
        self.regression = regression
        vary = np.concatenate([part.vary for part in parts])
        self._size = len(vary)
        self._common: list[Piece] = []
        if vary.mean() > MOST_VARYING:
            self._rows, self._varying = np.arange(self._size), list(parts)
            return
        self._rows = np.flatnonzero(vary)
        self._varying = [part._replace(subjects=part.subjects[part.vary]) for part in parts if part.vary.any()]
        if len(parts) > 2 and len(regression.names) ** 2 * self._size > MOST_PRODUCTS:
            starts = np.cumsum([0, *(len(part.subjects) for part in parts)])
            self._common = [self._narrow_piece(part, start, y[:1]) for part, start in zip(parts, starts, strict=False)]
        else:
            whole = regression.design(joined_columns(parts, y[:1]), self._size)
            whole.x[..., vary] = 0
            self._common = [Piece(slice(0, self._size), whole)]

    def _narrow_piece(self, part: Part, start: int, y: Array) -> Piece:
        """The common rows of one part, on just an intercept and its columns that are not constant."""
        names, size = self.regression.names, len(part.subjects)
        raw = stack(part.columns(y, as_subjects(part.subjects)), size, names)[0]
        centres = raw[:, part.vary.argmin()]  # Centring keeps the sums of squares accurate.
        centred = np.where(part.vary, 0, raw - centres[:, None])
        kept = centred.any(axis=1)
        basis = self.regression.transform @ np.column_stack([centres, np.eye(len(names))[:, kept]])
        return Piece(slice(start, start + size), Design(np.vstack([~part.vary, centred[kept]])[None]), basis)

    def of(self, y: Array) -> Design:
        """The design for these outcomes (B, T, n)."""
        pieces = list(self._common)
        if self._varying:
            own = self.regression.design(joined_columns(self._varying, y), len(self._rows))
            pieces.append(Piece(as_subjects(self._rows), own))
        return pieces[0].design if len(pieces) == 1 else PiecewiseDesign(pieces, self._size)
