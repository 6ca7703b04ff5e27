"""Who left, when, and were they different?"""

from collections.abc import Callable
from typing import Any

from explorer.data.trial import Trial
from explorer.describe import patterns as described
from explorer.describe.structure import LittleTest, little_test
from explorer.plots import patterns
from explorer.plots.chart import Chart
from explorer.plots.labels import p_value
from explorer.reporting import markup
from explorer.reporting.counts import baseline_table, pattern_grid
from explorer.reporting.markup import Html, tag
from explorer.ui.controls import Controls, answered
from explorer.ui.page import Page

QUICK_CELLS = 20_000


class PatternsPage(Page):
    def _need(self, make: Callable[[Trial], Any]) -> Any:
        trial = self.state.trial
        return self.jobs.need(
            make.__name__ + make.__module__, trial, lambda _: make(trial), now=trial.y.size < QUICK_CELLS
        )

    def _chart(self, ui: Controls, make: Callable[[Trial], Chart], style: str = "card") -> Html:
        return answered(self._need(make), ui.figure, style)

    def _table(self, title: str, make: Callable[[Trial], Html]) -> Html:
        return answered(self._need(make), lambda content, style: tag(f"section.{style}", tag("h3", title), content))

    def draw(self, ui: Controls) -> Html:
        trial = self.state.trial
        left, gaps = trial.left[:, -1].sum(), (~trial.seen & ~trial.left).any(axis=1).sum()
        summary = f"{left:,} of {len(trial.y):,} subjects ({left / len(trial.y):.0%}) left before the last visit"
        summary += f"; {gaps:,} missed a visit and returned." if gaps else "."
        by_pattern = patterns.category_shares if trial.kind == "ordinal" else patterns.pattern_means
        first = [
            tag("h2", summary),
            tag("div.row.wide-right.grow.tall", self._chart(ui, patterns.retention), self._chart(ui, by_pattern)),
            tag(
                "div.row",
                self._table("Patterns", pattern_grid),
                self._table("Completers and leavers at baseline", baseline_table),
            ),
        ]
        rest = [bool(trial.reasons) and self._table("Reasons for leaving", _reasons)]
        if trial.levels:
            rest.append(
                self._chart(
                    ui, patterns.pattern_means if trial.kind == "ordinal" else patterns.category_shares, "card.tall"
                )
            )
        rest.append(self._chart(ui, patterns.individuals, "card.tall"))
        rest.append(
            ui.fold("structure", "Variance, correlation and Little's test", lambda: self._structure(ui), "card")
        )
        return tag("div.content", tag("div.fill", first), rest, data_part="patterns")

    def _structure(self, ui: Controls) -> Html:
        def said(test: LittleTest, style: str) -> Html:
            found = (
                "evidence that leaving depends on what was seen" if test.p < 0.05 else "no clear evidence against MCAR"
            )
            result = (
                f"Little's test: χ²({test.df}) = {test.statistic:.1f}, p "
                f"{'' if test.p < 0.001 else '= '}{p_value(test.p)}, {found}. "
            )
            limit = (
                "It cannot show that MCAR holds, and says nothing about MAR against MNAR, which differ only in "
                "what was not seen."
            )
            return tag(f"div.{style}", tag("p", tag("b", result), limit))

        makers = [patterns.variance_function, patterns.variogram, patterns.scatter_matrix][
            : 3 if len(self.state.trial.visits) > 1 else 1
        ]
        figures = [self._chart(ui, make, "tall") for make in makers]
        return tag("div.stack", tag("div.row", figures), answered(self._need(little_test), said, "stack"))


def _reasons(trial: Trial) -> Html:
    return markup.table(described.reasons(trial))
