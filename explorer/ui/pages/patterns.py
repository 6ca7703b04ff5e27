"""Who left, when, and were they different?"""

from collections.abc import Callable
from typing import Any

from explorer.data.trial import Trial
from explorer.describe import patterns as described
from explorer.describe.stopping import regimen_counts
from explorer.describe.structure import little_test
from explorer.plots import patterns, stopping
from explorer.plots.chart import Chart
from explorer.plots.labels import p_value
from explorer.reporting import markup
from explorer.reporting.counts import baseline_table, pattern_grid, states_table
from explorer.reporting.markup import Html, tag, with_classes
from explorer.ui.figures import StillFigure
from explorer.ui.host import Host
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, arrange, box, in_place_of
from explorer.ui.page import Fold, Page

QUICK_CELLS = 20_000


def _need(host: Host, make: Callable[[Trial], Any]) -> Answer[Any]:
    trial = host.state.as_read
    return host.jobs.need(f"patterns {make.__name__}", trial, lambda _: make(trial), now=trial.y.size < QUICK_CELLS)


class _Described(Page):
    """A figure that depends on the trial alone."""

    def __init__(self, host: Host, make: Callable[[Trial], Chart], classes: str = "card tall") -> None:
        super().__init__(host)
        self._make = make
        self._figure = StillFigure(host, classes)
        self.layout = self._figure.layout

    def refresh(self) -> None:
        self._figure.answer(_need(self.host, self._make))


class PatternsPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        trial = self.state.as_read
        by_pattern: list[Callable[[Trial], Chart]] = [patterns.pattern_means]
        if trial.levels:
            by_pattern.insert(0 if trial.kind == "ordinal" else 1, patterns.category_shares)
        top = [_Described(host, patterns.retention), _Described(host, by_pattern[0], "card tall wide")]
        rest: list[Page] = [_Described(host, make) for make in (*by_pattern[1:], patterns.individuals)]
        rest.append(Fold(host, "Variance, correlation and Little's test", Structure, "card"))
        self._parts = [*top, *rest]
        self._summary = Markup()
        self._tables = Markup()
        self._reasons = Markup()
        states: list[Page] = []
        if trial.stop is not None:
            states = [_Described(host, stopping.states), Fold(host, "These counts as a table", StatesTable)]
        self._parts += states
        first = box("fill", self._summary, *states, box("row grow", *top), self._tables)
        self.layout = box("content", first, self._reasons, *rest)

    def _table(self, title: str, make: Callable[[Trial], Html]) -> Html:
        answer = _need(self.host, make)
        card = with_classes("section.card", stale=answer.stale and answer.value is not None)
        return tag(card, tag("h3", title), in_place_of(answer) or answer.value)

    def refresh(self) -> None:
        trial = self.state.as_read
        left, gaps = trial.left[:, -1].sum(), (~trial.seen & ~trial.left).any(axis=1).sum()
        summary = f"{left:,} of {len(trial.y):,} subjects ({left / len(trial.y):.0%}) left before the last visit"
        summary += f"; {gaps:,} missed a visit and returned." if gaps else "."
        if trial.stop is not None:
            off, seen = trial.off[:, -1], trial.seen[:, -1]
            summary += f" {off.sum():,} stopped treatment, of whom {(off & seen).sum():,} were still seen at the end."
        self._summary.write(tag("h2", summary))
        tables = [
            self._table("Patterns", pattern_grid),
            self._table("Completers and leavers at baseline", baseline_table),
        ]
        self._tables.write(tag("div.row", tables))
        more = (
            [self._table("Reasons for leaving" if trial.stop is None else "Reasons", _reasons)] if trial.reasons else []
        )
        if trial.taken:
            more.append(self._table("Treatment taken", _regimens))
        self._reasons.write(more and tag("div.row", more))
        for part in self._parts:
            part.refresh()


class StatesTable(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._table = Markup()
        self.layout = box("card", self._table)

    def refresh(self) -> None:
        self._table.write(states_table(self.state.as_read))


class Structure(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        makers = (patterns.variance_function, patterns.variogram, patterns.scatter_matrix)
        self._figures = [_Described(host, make, "tall") for make in makers]
        self._row = box("row")
        self._test = Markup()
        self.layout = box("stack", self._row, self._test)

    def refresh(self) -> None:
        figures = self._figures if len(self.state.as_read.visits) > 1 else self._figures[:1]
        for figure in figures:
            figure.refresh()
        arrange(self._row, figures)
        answer = _need(self.host, _littles_test)
        self._test.write(in_place_of(answer) or tag(with_classes("div", stale=answer.stale), answer.value))


def _littles_test(trial: Trial) -> Html:
    test = little_test(trial)
    found = "evidence that leaving depends on what was seen" if test.p < 0.05 else "no clear evidence against MCAR"
    p = p_value(test.p) if test.p < 0.001 else f"= {p_value(test.p)}"
    limit = (
        "It cannot show that MCAR holds, and says nothing about MAR against MNAR, which differ only in what was not "
        "seen."
    )
    return tag("p", tag("b", f"Little's test: χ²({test.df}) = {test.statistic:.1f}, p {p}, {found}. "), limit)


def _regimens(trial: Trial) -> Html:
    return markup.table(regimen_counts(trial))


def _reasons(trial: Trial) -> Html:
    return markup.table(described.reasons(trial))
