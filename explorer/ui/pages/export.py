"""Save the work, and take the results away."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.analysis.result_tables import ResultTables
from explorer.plots.image import to_image
from explorer.reporting import saved
from explorer.reporting.code import code
from explorer.reporting.export import to_csv, to_excel
from explorer.reporting.figures import figure
from explorer.reporting.markup import Html, tag
from explorer.reporting.report import report
from explorer.ui.controls import Controls
from explorer.ui.loading import Loader
from explorer.ui.page import Host, Page


def report_button(ui: Controls, page: Page, patient_data: bool) -> Html:
    make = partial(report, page.state.engine, page.state.setup, patient_data)
    hint = "One HTML file that opens anywhere, with no network."
    return ui.button("report", "Download the report", lambda: page.host.download("report.html", make), hint, "primary")


def sheets_of(tables: ResultTables) -> dict[str, Any]:
    return {"estimates": tables.table, "profiles": tables.profiles}


def table_buttons(
    ui: Controls, host: Host, name: str, sheets: Callable[[], dict[str, Any]], disabled: bool = False
) -> list[Html]:
    """The workbook holds every sheet, and the CSV the one called ``name``."""
    files: dict[str, tuple[str, Callable[[], bytes | str]]] = {
        "CSV": (f"{name}.csv", lambda: to_csv(sheets()[name])),
        "Excel": (f"{name}.xlsx", lambda: to_excel(sheets())),
    }
    return [
        ui.button(file, f"Download {kind}", partial(host.download, file, make), disabled=disabled)
        for kind, (file, make) in files.items()
    ]


class ExportPage(Page):
    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self.loader, self.patient_data = loader, False

    def draw(self, ui: Controls) -> Html:
        engine, setup, loader = self.state.engine, self.state.setup, self.loader

        def sheets() -> dict[str, Any]:
            return sheets_of(ResultTables(engine, setup.spec, engine.run(setup.spec)))

        def offer(key: str, label: str, name: str, make: Callable[[], bytes | str], style: str = "") -> Html:
            return ui.button(key, label, partial(self.host.download, name, make), style=style)

        def card(title: str, words: str, *controls: Html) -> Html:
            return tag("section.card", tag("h2", title), tag("p.quiet", words), tag("div.line", controls))

        script = code(engine.whole, setup)
        cards = [
            card(
                "Analysis",
                "Your roles, models, assumptions and seed, without the data.",
                offer(
                    "save", "Save the analysis", "analysis.json", partial(saved.dumps, engine.whole, setup), "primary"
                ),
                ui.file(
                    "reopen",
                    "Open a saved analysis",
                    loader.receiver(loader.reopen),
                    "A JSON file saved here, or from Python.",
                ),
            ),
            card(
                "Report",
                "Patterns, estimates, sensitivity and methods, with a slider that still works.",
                report_button(ui, self, self.patient_data),
                ui.switch("patient data", "Include patient-level data", self.patient_data, self.setter("patient_data")),
            ),
            card(
                "Estimates",
                "Every other figure has a PNG button of its own.",
                *table_buttons(ui, self.host, "estimates", sheets),
                offer(
                    "forest",
                    "Forest plot (PNG)",
                    "forest.png",
                    lambda: to_image(figure("forest", engine, setup), "png"),
                ),
            ),
        ]
        shown = [
            tag(
                "div.line",
                tag("h2", "The code for these results"),
                offer("script", "Download", "analysis.py", lambda: script),
            ),
            tag("pre", script, tabindex=0),
        ]
        return tag("div.content", tag("div.row", cards), tag("section.card", shown), data_part="export")
