"""Was my file read correctly?"""

from functools import partial

import pandas as pd
import panel as pn

from explorer.core.errors import counted
from explorer.core.note import Answer, Level, Note
from explorer.core.trial import Trial
from explorer.data.catalogue import catalogue
from explorer.data.doubts import Question
from explorer.data.labels import spelled
from explorer.data.table import Table
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, button
from explorer.ui.layout import Markup, arrange, box, dim, warnings
from explorer.ui.loading import Loader
from explorer.ui.long_table import LongTable
from explorer.ui.page import Page, split
from explorer.ui.pages.data_reading import Reading
from explorer.ui.pages.data_roles import RoleControls
from explorer.ui.pages.data_subjects import SubjectFile
from explorer.ui.source import Source
from explorer.ui.uploading import UploadButton
from explorer.views.counts import seen_table
from explorer.views.export import patient_table
from explorer.views.markup import tag

PAGE_ROWS = 7
MOST_BUTTONS = 20
MOST_ROWS = 1000
MOST_COLUMNS = 60
# Python cannot tell whether the browser is on the same computer: a tunnel or a notebook server hides that.
FORMATS = (
    "CSV, TSV, Excel, SAS, Stata, SPSS, R or Parquet; long or wide. Or a saved analysis. It goes only to the computer "
    "that runs this app, which does not store it."
)


def first_cells(table: Table) -> pd.DataFrame:
    """The top left of a file as text, with any title that a column has."""
    cells = table.frame.iloc[:MOST_ROWS, :MOST_COLUMNS].astype(object).map(spelled, na_action="ignore").astype(object)
    return cells.rename(columns=lambda name: f"{name} ({table.titles[name]})" if name in table.titles else name)


class DataPage(Page):
    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self._loader = loader
        self._bundled = Menu(host, "Bundled trial", self._choose_bundled, "Public trials, and some simulated ones.")
        upload = UploadButton(host, "Upload your own file", loader.upload, FORMATS, "primary")
        self._roles = RoleControls(host, loader)
        formats = Markup(tag("p.quiet", FORMATS))
        self._subject_file = SubjectFile(host, loader)
        files = box("stack", upload, formats, self._subject_file)
        side = box("side", Markup(tag("h2", "Trial")), self._bundled, files, self._roles)

        self._questions = box("card")
        self._asked_about: object = None
        self._summary = Markup()
        self._subjects = LongTable(PAGE_ROWS)
        title = Markup(tag("h3", "The subjects, as they will be analysed"))
        self._as_read = box("spaced", self._summary, box("card", title, self._subjects))
        self._shape = Markup()
        self._cells = LongTable(PAGE_ROWS, as_written=True)
        self._file = box("card", self._shape, self._cells)
        self._table: Table | None = None
        self._content = box("content", self._questions, self._as_read, self._file)
        self.layout = split(side, self._content)

    def _choose_bundled(self, name: str | None) -> None:
        if name:
            self._loader.read(Source(bundled=name))

    def refresh(self) -> None:
        loader, source = self._loader, self._loader.source
        bundled = source.bundled if source else None
        choices: dict[str | None, str] = {} if bundled else {None: "Choose one…"}
        choices.update({name: about.shown["name"] for name, about in catalogue().items()})
        self._bundled.present(choices, bundled)
        dim(self._content, loader.is_reading)
        if loader.is_reading:
            return
        reading = Reading.of(loader, source) if source else None
        self._subject_file.refresh()
        self._roles.layout.visible = reading is not None
        if reading:
            self._roles.present(reading)
        self._show_questions()
        self._as_read.visible = loader.draft is None
        if loader.draft is None:
            self._show_trial(self.state.engine.whole)
        self._show_file(reading.table if reading else None)

    def _show_questions(self) -> None:
        loader, trial = self._loader, self.state.engine.whole
        about = (trial, loader.failure, loader.trouble())
        if about != self._asked_about:
            self._asked_about = about
            parts = self._trouble() if loader.trouble() else [*self._doubts(trial), *self._offers(trial)]
            self._questions.visible = bool(parts)
            arrange(self._questions, parts)

    def _trouble(self) -> list[pn.viewable.Viewable]:
        loader, name = self._loader, self.state.engine.whole.name
        parts = [Markup(tag("p.warning.lead", "⚠ ", loader.trouble(), role="alert"))]
        if isinstance(loader.failure, Question) and loader.failure.answers:
            parts.append(self._answers(loader.failure.answers))
        buttons = [button(self.host, f"Keep {name}", loader.discard)]
        if loader.mismatch:
            buttons.append(
                button(self.host, "Apply the settings to these data", partial(loader.accept, loader.mismatch))
            )
        kept = Markup(tag("p.quiet", f"Until then, {name} and your settings stay in place."))
        return [*parts, kept, box("line", *buttons)]

    def _answers(self, answers: tuple[Answer, ...], first_is_taken: bool = False) -> pn.Column:
        """Buttons, each beside its cells if it is a column. A role of one column can be given to any other, too."""
        rows = []
        for position, answer in enumerate(answers[:MOST_BUTTONS]):
            label = f"{answer.label} (as read)" if first_is_taken and position == 0 else answer.label
            choose = button(self.host, label, partial(self._loader.set_roles, answer.roles))
            rows.append(box("line", choose, Markup(tag("span.quiet", answer.preview))) if answer.preview else choose)
        others = {answer.label: answer.roles for answer in answers[MOST_BUTTONS:]}
        roles = {
            role
            for answer in answers
            if answer.preview
            for role, value in answer.roles.items()
            if value == answer.label
        }
        if len(roles) == 1 and (source := self._loader.source):
            listed = {answer.label for answer in answers}
            others |= {
                name: dict.fromkeys(roles, name)
                for name in Reading.of(self._loader, source).columns
                if name not in listed
            }
        if others:
            others[""] = {}
            menu = Menu(self.host, "Or another", lambda name: self._loader.set_roles(others[name]), classes="inline")
            menu.present({"": "Choose…"} | {name: name for name in others if name}, "")
            rows.append(menu)
        return box("stack" if any(answer.preview for answer in answers) else "line", *rows)

    def _doubts(self, trial: Trial) -> list[pn.viewable.Viewable]:
        if not trial.doubts:
            return []
        asked = []
        for doubt in trial.doubts:
            if self._loader.source:
                asked.append(box("doubt", Markup(tag("p", doubt)), self._answers(doubt.answers, first_is_taken=True)))
            else:  # The trial came from Python, and must be loaded again there.
                asked.append(box("doubt", Markup(tag("p", str(doubt)))))
        title = Markup(tag("h2", f"Is this right? {counted(len(asked), 'question')} about the file"))
        return [title, *asked, Markup(tag("p.quiet", "Results are marked as unsure until you answer."))]

    def _offers(self, trial: Trial) -> list[pn.viewable.Viewable]:
        if not self._loader.source:  # The notes say what to give in Python.
            return []
        return [
            box("stack", Markup(tag("p", offer)), self._answers(offer.answers)) for offer in trial.noted(Level.OFFER)
        ]

    def _show_trial(self, trial: Trial) -> None:
        title, *facts = trial._summary()
        notes: list[Note | str] = [*trial.noted(Level.REMARK)]
        if not self._loader.source:  # There are no buttons for the offers, so they say what to give in Python.
            notes += map(str, trial.noted(Level.OFFER))
        self._summary.write(
            tag(
                "section.card",
                tag("h2", title),
                [tag("p", f"{fact}.") for fact in facts],
                tag("p.quiet", trial.about) if trial.about else None,
                warnings(trial.noted(Level.WARNING)),
            ),
            tag("section.card", tag("h3", "Subjects seen, by arm and visit"), seen_table(trial)),
            tag(
                "section.card",
                tag("h3", "What was guessed, dropped or filled"),
                tag("ul", [tag("li", note) for note in notes or ["Nothing was guessed, dropped or filled."]]),
            ),
        )
        answer = self.jobs.need("subjects", trial, lambda _: patient_table(trial), now=len(trial.y) < 5000)
        dim(self._subjects.layout, answer.stale)
        if answer.value is not None:
            self._subjects.present(answer.value)

    def _show_file(self, table: Table | None) -> None:
        self._file.visible = table is not None
        if table is None or table is self._table:
            return
        self._table = table
        rows, columns = table.frame.shape
        part = f"Up to {MOST_ROWS:,} rows and {MOST_COLUMNS} columns are shown here."
        self._shape.write(
            tag("h3", f"{table.name}: {rows:,} rows, {columns:,} columns"),
            tag("p.quiet", part) if rows > MOST_ROWS or columns > MOST_COLUMNS else None,
        )
        self._cells.present(first_cells(table))
