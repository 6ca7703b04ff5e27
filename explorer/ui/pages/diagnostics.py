"""The folded checks of the π- and y-models."""

from typing import NamedTuple

import pandas as pd

from explorer.charts import diagnostics
from explorer.charts.balance import balance_chart
from explorer.charts.chart import Chart
from explorer.checks.balance import balance_of
from explorer.checks.coefficient_tables import dropout_odds_ratios, outcome_coefficients
from explorer.checks.diagnostics import dropout_checks, missing_information, outcome_checks
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.ui.figures import StillFigure
from explorer.ui.host import Host
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of, warnings
from explorer.ui.page import Page
from explorer.ui.parts.options import OptionInput
from explorer.views import markup
from explorer.views.disagreement import balance_text
from explorer.views.markup import Html, tag
from explorer.words.readable import readable

COEFFICIENTS = (
    "history[1] is the visit before, history[2] the one before that. Intervals and p use the normal distribution, "
    "not t."
)


class Checks(NamedTuple):
    """What stands above the figures, the figures, and the tables under them."""

    notes: Html
    charts: list[Chart]
    tables: list[Html]


def _titled(title: str, explanation: str, table: pd.DataFrame) -> Html:
    return tag("div.stack", tag("h3", title), tag("p.quiet", explanation), markup.table(table))


class _Diagnostics(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._notes = Markup()
        self._figures = [StillFigure(host, "tall"), StillFigure(host, "tall")]
        self._row = box("row")
        self._tables = Markup()
        self._results = box("stack", self._notes, self._row, self._tables)
        self.layout = self._results

    def _show(self, answer: Answer[Checks]) -> None:
        checks = Checks(in_place_of(answer), [], []) if answer.value is None or answer.error else answer.value
        self._notes.write(checks.notes)
        for figure, chart in zip(self._figures, checks.charts, strict=False):
            figure.present(chart)
        arrange(self._row, self._figures[: len(checks.charts)])
        self._tables.write(tag("div.row", checks.tables))
        dim(self._results, answer.stale and bool(checks.charts))


class BalanceCheck(Page):
    """The balance plot at the visit in focus, over a sentence on how to read it."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._figure = StillFigure(host, "tall")
        self._text = Markup()
        self.layout = box("stack", self._figure, self._text)

    def refresh(self) -> None:
        engine, spec, trial = self.state.engine, self.state.spec, self.state.trial
        visit = self.state.setup.visit_in(trial)
        self.layout.visible = bool(trial.left.any())

        def compute(_: Progress) -> tuple[Chart, str]:
            found = balance_of(engine, spec)
            return balance_chart(trial, found, visit, spec.level), balance_text(found, visit, spec.level)

        answer = self.jobs.need("balance", (engine.fit_key(METHODS["ipw"], spec), visit, spec.level), compute)
        if answer.value is None or answer.error:
            self._figure.say(in_place_of(answer))
            self._text.write()
            return
        chart, text = answer.value
        self._figure.present(chart, answer.stale)
        self._text.write(tag("p.quiet", text))


class DropoutDiagnostics(_Diagnostics):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._options = [OptionInput(host, "pi_fit"), OptionInput(host, "truncate")]
        self._balance = BalanceCheck(host)
        self.layout = box("stack", self._balance, box("line bottom", *self._options), self._results)

    def refresh(self) -> None:
        engine, spec, trial = self.state.engine, self.state.spec, self.state.trial

        def compute(_: Progress) -> Checks:
            checks = dropout_checks(engine, spec)
            if not len(checks.calibration):
                return Checks(tag("p.quiet", "Nobody left, so every probability is 1."), [], [])
            odds_ratios = [
                _titled(
                    f"Odds ratios for {escape}",
                    f"Above 1, more of the term goes with {escape}. p is Wald's test.",
                    readable(own.drop(columns="escape"), trial),
                )
                for escape, own in dropout_odds_ratios(engine, spec).groupby("escape", sort=False)
            ]
            tables = [
                *odds_ratios,
                _titled(
                    "Spread of the weights",
                    "An effective size far below the subjects means that a few carry the result.",
                    readable(checks.spread, trial),
                ),
            ]
            charts = [diagnostics.calibration(checks), diagnostics.weights(trial, checks)]
            return Checks(warnings(checks.notes), charts, tables)

        for part in (self._balance, *self._options):
            part.refresh()
        self._show(self.jobs.need("π checks", (engine.fit_key(METHODS["ipw"], spec), spec.level), compute))


class OutcomeDiagnostics(_Diagnostics):
    def refresh(self) -> None:
        engine, spec, trial = self.state.engine, self.state.spec, self.state.trial
        visit = self.state.setup.visit_in(trial)

        def compute(progress: Progress) -> Checks:
            checks = outcome_checks(engine, spec, visit)
            tables = [
                _titled(
                    f"Coefficients at {trial.visit_title(visit)}",
                    f"{engine.plan(spec).family.words.coefficients} {COEFFICIENTS}".strip(),
                    readable(outcome_coefficients(engine, spec, visit), trial),
                ),
                _titled(
                    "Fraction of missing information",
                    "The share of imputation's variance that comes from not seeing everyone.",
                    readable(missing_information(engine, spec, progress), trial, spec),
                ),
            ]
            charts = [diagnostics.residuals(checks), diagnostics.imputed(trial, checks)]
            return Checks(warnings(checks.notes), charts, tables)

        self._show(self.jobs.need("y checks", (engine.fit_key(METHODS["mi"], spec), visit, spec.level), compute))
