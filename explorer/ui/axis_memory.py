"""Memory that keeps the estimates easy to follow: axes that hold still, and where each estimate just was."""

import math
from collections.abc import Hashable
from dataclasses import replace

import numpy as np

from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.analysis.user_setup import UserSetup
from explorer.models.plan import estimand_of, is_binary
from explorer.plots.chart import span_of
from explorer.plots.estimates import Forest, ForestRow
from explorer.reporting import views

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


class Backdrop:
    """What no shift changes. Its spans are the unshifted estimates' with room for the sliders, so axes hold still."""

    def __init__(self, engine: Engine, setup: UserSetup, estimates: list[Estimates]) -> None:
        self._key, spec = (engine, setup, [found.fit for found in estimates]), setup.spec
        self.trial = trial = engine.trial(spec)
        marked = [doubt.message() for doubt in engine.whole.doubts]  # The app says these above every page.
        self.notes = [text for text in engine.warnings(spec) if text not in marked]
        self.observed = views.observed_means(engine, spec)
        plain, room = [engine.estimates(found.fit, spec) for found in estimates], views.shift_room(trial, spec)

        forest = views.forest(trial, setup, plain)
        moving = [forest.position(row.interval.estimate) for row in forest.rows if row.method.shiftable]
        reach = room[setup.visit_in(trial)] * (4 if forest.ratio else 1) * (estimand_of(trial, spec) != "coefficients")
        self.forest = forest._replace(span=span_of(forest.span, np.add.outer(moving, [-reach, reach]), pad=0))

        self.profiled = next((i for i, found in enumerate(plain) if found.method.id == setup.method), -1)
        means = plain[self.profiled]
        rows = [k for k, row in enumerate(means.rows) if row.profile]
        visits = np.array([means.rows[k].visit for k in rows], int)
        moved = means.estimate[rows] + np.outer([-1, 1], room[visits])
        low, high = span_of(means.lower[rows], means.upper[rows], self.observed[:, visits], moved, pad=0)
        self.profile_span = (max(low, 0.0), min(high, 1.0)) if is_binary(trial, spec) else (low, high)

    @classmethod
    def of(cls, engine: Engine, setup: UserSetup, estimates: list[Estimates], earlier: "Backdrop | None") -> "Backdrop":
        """The earlier one, if only shifts have changed since."""
        setup = replace(setup, spec=replace(setup.spec, shift=()))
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
                row = row._replace(warnings=[*row.warnings, f"Last good result: {forest.text(old.interval)}."])
            rows.append(row._replace(stale=True) if stale else row)
        return forest._replace(rows=rows)
