"""Memory that keeps the estimates easy to follow: axes that hold still, and where each estimate just was."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from explorer.charts.chart import span_of
from explorer.charts.estimates import Forest, ForestRow, forest_span
from explorer.core.note import Level, warning
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.engine.user_setup import UserSetup
from explorer.views import estimate_views, shift_views

Span = tuple[float, float]


class AxisMemory:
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


def _widened(span: Span, wanted: Span) -> Span:
    """By quarters of its width, so that the axis moves now and then in a drag and not at every step."""
    step = (span[1] - span[0]) / 4
    if step <= 0:
        return wanted
    slack = 0.2  # Of a step. `AxisMemory` leaves more than this around any span.
    below = max(math.ceil((span[0] - wanted[0]) / step - slack), 0)
    above = max(math.ceil((wanted[1] - span[1]) / step - slack), 0)
    return span[0] - below * step, span[1] + above * step


class Backdrop:
    """What no shift changes. Its spans are the unshifted estimates' with room for the sliders, so axes hold still."""

    def __init__(self, engine: Engine, setup: UserSetup, estimates: list[Estimates]) -> None:
        self._key, spec = (engine, setup, [found.fit for found in estimates]), setup.spec
        self.trial = trial = engine.trial(spec)
        # The app says the reader's doubts above every page.
        self.notes = [note for note in engine.warnings(spec) if note.level is not Level.DOUBT]
        self.observed = estimate_views.observed_means(engine, spec)
        plain, room = [engine.estimates(found.fit, spec) for found in estimates], shift_views.shift_room(trial, spec)

        forest = estimate_views.forest(trial, setup, plain)
        limits = [forest.position(value) for row in forest.rows if row.method.shiftable for value in row.interval]
        reach = shift_views.forest_room(trial, spec)[setup.visit_in(trial)]
        moved = np.add.outer(np.clip(limits, *forest.span), [-reach, reach])
        self.forest = forest._replace(span=span_of(forest.span, moved, pad=0))

        self.profiled = next((i for i, found in enumerate(plain) if found.method.id == setup.method), -1)
        means = plain[self.profiled]
        rows = [k for k, row in enumerate(means.rows) if row.is_drawn]
        visits = np.array([means.rows[k].visit for k in rows], int)
        slack = room[visits] * (means.estimate[rows] if spec.transform else 1)
        lowest, highest = means.lower[rows] - slack, means.upper[rows] + slack
        self._profile_span = span_of(means.estimate[rows], lowest, highest, self.observed[:, visits], pad=0)
        self._is_share = trial.family.under(spec).is_share

    def forest_span(self, rows: list[ForestRow]) -> Span:
        """The usual span, widened if a large shift has taken an interval out of it."""
        shifted = [row for row in rows if row.method.shiftable and not math.isnan(row.interval.estimate)]
        if not shifted:
            return self.forest.span
        return _widened(self.forest.span, forest_span(shifted, self.forest.ratio))

    def profile_span(self, found: Estimates) -> Span:
        """The same for the profiles."""
        rows = [k for k, row in enumerate(found.rows) if row.is_drawn and not math.isnan(found.estimate[k])]
        if not rows:
            return self._profile_span
        return _widened(self._profile_span, span_of(found.estimate[rows], found.lower[rows], found.upper[rows], pad=0))

    def within_bounds(self, span: Span) -> Span:
        """An axis of shares runs from 0 to 1 at most, and one of rates from 0."""
        if self.trial.family.is_rate:
            return max(span[0], 0.0), span[1]
        return (max(span[0], 0.0), min(span[1], 1.0)) if self._is_share else span

    @classmethod
    def of(cls, engine: Engine, setup: UserSetup, estimates: list[Estimates], earlier: "Backdrop | None") -> "Backdrop":
        """The earlier one, if only shifts have changed since."""
        setup = replace(setup, spec=setup.spec.unshifted())
        if earlier and earlier._key == (engine, setup, [found.fit for found in estimates]):
            return earlier
        return cls(engine, setup, estimates)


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
            if not math.isnan(row.interval.estimate):
                self._good[row.label] = row if not row.pending or old is None else old
            elif old and row.pending:
                row = old._replace(stale=True)
            elif old:
                last = warning("last_good_result", "Last good result: {numbers}.", numbers=forest.text(old.interval))
                row = row._replace(warnings=[*row.warnings, last])
            rows.append(row._replace(stale=True) if stale else row)
        return forest._replace(rows=rows)
