"""Was my file read correctly?"""

from functools import partial

from explorer.data.bundled import catalogue
from explorer.data.doubts import Answer, Question
from explorer.data.table import spelled
from explorer.data.trial import Trial
from explorer.errors import counted
from explorer.reporting import markup
from explorer.reporting.export import patient_table
from explorer.reporting.markup import Html, join, tag
from explorer.ui.controls import Controls, warnings
from explorer.ui.loading import Loader
from explorer.ui.page import Host, Page, split
from explorer.ui.pages.data_filters import Filters
from explorer.ui.pages.data_roles import RoleControls
from explorer.ui.state import Source

PREVIEW_ROWS = 7
FORMATS = "CSV, TSV, Excel, SAS, Stata, SPSS, R or Parquet; long or wide. It stays on this computer."


class DataPage(Page):
    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self.loader = loader
        self.filters = Filters(loader)

    def draw(self, ui: Controls) -> Html:
        loader, source, trial = self.loader, self.loader.source, self.state.engine.whole
        if source and source.bundled and not source.tables:
            source.table()
        table = next(iter(source.tables.values()), None) if source else None
        bundled = {name: about.shown["name"] for name, about in catalogue().items()}
        choices = ({} if source and source.bundled else {None: "Choose one…"}) | bundled
        side = [
            tag("h2", "Trial"),
            ui.select(
                "bundled",
                "Bundled trial",
                choices,
                source and source.bundled,
                lambda name: loader.read(Source(bundled=name)) if name else None,
            ),
            tag(
                "div.stack",
                ui.file("upload", "Upload your own file", loader.receiver(loader.upload), FORMATS, "primary"),
                tag("p.quiet", FORMATS),
            ),
            bool(loader.received) and tag("progress", value=f"{loader.received:.2f}", aria_label="Uploading"),
            source and RoleControls(ui, loader, source, table).draw(self.filters),
        ]
        content = [self._status(ui)]
        if loader.draft is None:
            content += [self._doubts(ui, trial), self._as_read(trial)]
        if table:
            shape = f"{table.name}: {len(table.frame):,} rows, {len(table.columns):,} columns"
            cells = table.frame.iloc[:PREVIEW_ROWS, :60].astype(object).map(spelled, na_action="ignore")
            titled = cells.rename(
                columns=lambda name: f"{name} ({table.titles[name]})" if name in table.titles else name
            )
            content.append(tag("section.card", tag("h3", shape), markup.table(titled)))
        return split(side, content, "data")

    def _status(self, ui: Controls) -> Html:
        loader, name = self.loader, self.state.engine.whole.name
        if not loader.failure and not (loader.waiting and loader.draft is None):
            return Html()
        buttons = [ui.button("discard", f"Keep {name}", loader.discard)]
        if loader.mismatch:
            buttons.append(
                ui.button("anyway", "Apply the settings to these data", partial(loader.accept, *loader.mismatch))
            )
        needed = " and ".join(loader.waiting.files if loader.waiting else ())
        question = loader.failure if isinstance(loader.failure, Question) else None
        message = (
            question.text if question else str(loader.failure or f"This analysis needs its data. Upload {needed}.")
        )
        answers = self._answers(ui, "answer", question.answers) if question and question.answers else None
        kept = tag("p.quiet", f"Until then, {name} and your settings stay in place.")
        return tag(
            "section.card", tag("p.warning.lead", "⚠ ", message, role="alert"), answers, kept, tag("div.line", buttons)
        )

    def _answers(self, ui: Controls, key: str, answers: tuple[Answer, ...], first_is_taken: bool = False) -> Html:
        buttons = []
        for position, answer in enumerate(answers):
            is_taken = first_is_taken and position == 0
            label = f"{answer.label} (as read)" if is_taken else answer.label
            buttons.append(ui.button(f"{key} {position}", label, partial(self.loader.set_roles, answer.roles)))
        return tag("div.line", buttons, role="group", aria_label="Answers")

    def _doubts(self, ui: Controls, trial: Trial) -> Html:
        if not trial.doubts:
            return Html()
        asked = []
        for position, doubt in enumerate(trial.doubts):
            if self.loader.source:
                answers = self._answers(ui, f"doubt {position}", doubt.answers, first_is_taken=True)
                asked.append(tag("div.stack.doubt", tag("p", doubt.text), answers))
            else:  # The trial came from Python, and must be loaded again there.
                asked.append(tag("p.doubt", doubt.message()))
        title = tag("h2", f"Is this right? {counted(len(asked), 'question')} about the file")
        return tag("section.card", title, asked, tag("p.quiet", "Results are marked as unsure until you answer."))

    def _as_read(self, trial: Trial) -> Html:
        title, *facts = trial._summary()
        asked = [doubt.message() for doubt in trial.doubts]
        notes = trial.notes or ("Nothing was guessed, dropped or filled.",)
        rows = self.jobs.need(
            "preview", trial, lambda _: markup.table(patient_table(trial).head(PREVIEW_ROWS)), now=len(trial.y) < 5000
        )
        return join(
            [
                tag(
                    "section.card",
                    tag("h2", title),
                    [tag("p", f"{fact}.") for fact in facts],
                    bool(trial.about) and tag("p.quiet", trial.about),
                    warnings(text for text in trial.warnings if text not in asked),
                ),
                tag(
                    "section.card",
                    tag("h3", "What was guessed, dropped or filled"),
                    tag("ul", [tag("li", note) for note in notes]),
                ),
                tag("section.card", tag("h3", "The first subjects, as they will be analysed"), rows.value),
            ]
        )
