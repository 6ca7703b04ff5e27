"""The Estimates page's full table, and the data as a method completed them."""

from explorer.analysis.partial_results import PartialResults
from explorer.analysis.result_tables import ResultTables
from explorer.plots.labels import decimals
from explorer.reporting import markup
from explorer.reporting.markup import Html, join, tag
from explorer.ui.controls import Controls, answered
from explorer.ui.jobs import Answer
from explorer.ui.page import Host, Page
from explorer.ui.pages.export import sheets_of, table_buttons

IMPUTATIONS = 5


class Numbers(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.completer = ""

    def content(self, ui: Controls, answer: Answer[PartialResults]) -> Html:
        if answer.value is None or answer.pending:
            return tag("p.quiet", "Computing…")
        tables = ResultTables(self.state.engine, answer.value.spec, answer.value.estimates)
        places = decimals(tables.table["se"].median() / 3)
        buttons = tag("div.line", table_buttons(ui, self.host, "estimates", lambda: sheets_of(tables)))
        return join([buttons, markup.table(tables._shown, places), self._completed(ui, answer.value, tables)])

    def _completed(self, ui: Controls, found: PartialResults, tables: ResultTables) -> Html:
        labels = {e.method.id: e.method.label for e in found.estimates if e.fit.estimator and e.fit.estimator.completed}
        if not labels:
            return Html()
        name, count = (
            self.completer if self.completer in labels else list(labels)[-1],
            min(IMPUTATIONS, found.spec.draws),
        )
        data = self.jobs.need("completed", (found.spec, name), lambda _: tables.completed(name, count))
        hint = f"Imputation methods give {count} data sets."
        choose = ui.select("completer", "Completed data from", labels, name, self.setter("completer"), hint)
        buttons = table_buttons(ui, self.host, "completed", lambda: {"completed": data.value}, disabled=data.stale)
        shown = answered(data, lambda frame, style: tag(f"div.{style}", markup.table(frame, most=100)), "stack")
        return join([tag("div.line", choose, buttons), shown])
