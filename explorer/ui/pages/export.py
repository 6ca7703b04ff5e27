"""Save the work, and take the results away."""

from functools import partial
from typing import Any

import panel as pn

from explorer.charts.backends.image import to_image
from explorer.result.code import code
from explorer.result.figures import figure
from explorer.saved import analysis_file as saved
from explorer.ui.host import Host
from explorer.ui.inputs import Switch, button
from explorer.ui.layout import Markup, box
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.ui.pages.completed import CompletedData
from explorer.ui.parts.downloads import estimates_buttons, report_buttons
from explorer.ui.parts.outcomes import OutcomesReported
from explorer.ui.uploading import UploadButton
from explorer.views.markup import code_block, tag


def _card(title: str, words: str, *parts: Any) -> pn.Column:
    return box("card", Markup(tag("h2", title), tag("p.quiet", words)), *parts)


class ExportPage(Page):
    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self.patient_data = False
        reopen = UploadButton(host, "Open a saved analysis", loader.reopen, "A JSON file saved here, or from Python.")
        self._script = Markup()
        self._include = Switch(host, "Include patient-level data", self.setter("patient_data"))
        self._outcomes = OutcomesReported(host)
        cards = [
            _card(
                "Analysis",
                "Your roles, models, assumptions and seed, and the estimates in focus. It has the names of files, "
                "columns and arms, but no patient's data.",
                box("line", button(host, "Save the analysis", self._save_analysis, "primary"), reopen),
            ),
            _card(
                "Report",
                "The Present page's steps, then the tables, figures and methods of a trial paper. The web page needs "
                "no network, and its slider still works.",
                self._outcomes,
                box("line", *report_buttons(host, lambda: self.patient_data), self._include),
            ),
            _card(
                "Estimates",
                "Every other figure has a PNG button of its own.",
                box("line", *estimates_buttons(host), button(host, "Download forest.png", self._save_forest)),
            ),
        ]
        self._completed = CompletedData(host)
        about = "A row for each subject and visit, with any shifts applied. It holds patients' own data."
        cards.append(_card("Completed data", about, self._completed))
        title = Markup(tag("h2.spread", "The code for these results"))
        heading = box("line", title, button(host, "Download analysis.py", self._save_script))
        self.layout = box("content", box("row", *cards), box("card", heading, self._script))

    def _save_analysis(self) -> None:
        self.host.download("analysis.json", partial(saved.dumps, self.state.engine, self.state.setup))

    def _save_forest(self) -> None:
        engine, setup = self.state.engine, self.state.setup
        self.host.download("forest.png", lambda: to_image(figure("forest", engine, setup), "png"))

    def _save_script(self) -> None:
        self.host.download("analysis.py", partial(code, self.state.engine.whole, self.state.setup))

    def refresh(self) -> None:
        self._include.tick(self.patient_data)
        self._outcomes.refresh()
        self._completed.refresh()
        self._script.write(code_block(code(self.state.engine.whole, self.state.setup)))
