"""Memory that keeps the estimates easy to follow: axes that hold still, and where each estimate just was."""

from collections.abc import Hashable

import numpy as np

from explorer.plots.estimates import Forest, ForestRow

Span = tuple[float, float]


class SteadySpan:
    """An axis keeps its range for as long as what it must show fits and fills half of it."""

    def __init__(self) -> None:
        self._context: Hashable = None
        self._span: Span = (0.0, 0.0)

    def of(self, context: Hashable, wanted: Span, provisional: bool) -> Span:
        low, high = self._span
        fits = low <= wanted[0] and wanted[1] <= high
        if context != self._context or not (fits and (provisional or 2 * (wanted[1] - wanted[0]) > high - low)):
            room = 0.06 * (wanted[1] - wanted[0])
            self._context, self._span = context, (wanted[0] - room, wanted[1] + room)
        return self._span


class ForestMemory:
    def __init__(self) -> None:
        self._context: Hashable = None
        self._gesture = -1
        self._good: dict[str, ForestRow] = {}
        self.previous: dict[str, float] = {}

    def recall(self, context: Hashable, gesture: int, forest: Forest, stale: bool) -> Forest:
        """Fill rows that have no numbers yet from the last good ones, and note what a new action moves them from."""
        if context != self._context:
            self._context, self._good, self.previous = context, {}, {}
        if gesture != self._gesture:
            self._gesture, self.previous = gesture, {label: row.interval.estimate for label, row in self._good.items()}
        rows = []
        for row in forest.rows:
            old = self._good.get(row.label)
            if not np.isnan(row.interval.estimate):
                self._good[row.label] = row if not row.pending or old is None else old
            elif old and row.pending:
                row = old._replace(stale=True)
            elif old:
                row = row._replace(warnings=[*row.warnings, f"Last good result: {forest.text(old.interval)}."])
            rows.append(row._replace(stale=True) if stale else row)
        return forest._replace(rows=rows)
