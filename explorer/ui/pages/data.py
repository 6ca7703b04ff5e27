"""Was my file read correctly?"""

from dataclasses import replace
from functools import partial
from typing import Any

from explorer.data.bundled import catalogue
from explorer.data.files import ChoiceOfSheet
from explorer.data.guess import Question
from explorer.data.roles import ROLES, Roles
from explorer.data.rows import PARAMETER
from explorer.data.table import Table, spelled
from explorer.data.trial import Trial
from explorer.errors import OptionError
from explorer.options import GUESS
from explorer.reporting import markup
from explorer.reporting.export import patient_table
from explorer.reporting.markup import Html, join, tag
from explorer.ui.controls import Controls, parsed_number, warnings
from explorer.ui.loading import Loader
from explorer.ui.page import Host, Page, split
from explorer.ui.state import Source

MOST_CHOICES, PREVIEW_ROWS = 300, 7
FORMATS = "CSV, TSV, Excel, SAS, Stata, SPSS, R or Parquet; long or wide. It stays on this computer."


def _items(text: str) -> list[str] | None:
    """A typed list. Semicolons separate items that contain commas."""
    return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()] or None


class DataPage(Page):
    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self.loader = loader
        self.filtering: str | None = None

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
            source and self._roles(ui, source, table),
        ]
        content = [self._status(ui), self._as_read(trial) if loader.draft is None else None]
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
        message = str(loader.failure or f"This analysis needs its data. Upload {needed}.")
        kept = tag("p.quiet", f"Until then, {name} and your settings stay in place.")
        return tag("section.card", tag("p.warning.lead", "⚠ ", message, role="alert"), kept, tag("div.line", buttons))

    def _as_read(self, trial: Trial) -> Html:
        title, *facts = trial._summary()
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
                    warnings(trial.warnings),
                ),
                tag(
                    "section.card",
                    tag("h3", "What was guessed, dropped or filled"),
                    tag("ul", [tag("li", note) for note in notes]),
                ),
                tag("section.card", tag("h3", "The first subjects, as they will be analysed"), rows.value),
            ]
        )

    def _known(self, source: Source) -> Roles:
        """The roles in force, or as far as they were settled before the reading stopped."""
        failure = self.loader.failure
        if self.loader.draft is None:
            return Roles.of(**self.state.engine.whole.roles)
        if isinstance(failure, Question):
            return failure.roles
        same = self.state.source is not None and self.state.source.tables is source.tables
        return Roles.of(**(self.state.engine.whole.roles if same else {}) | source.given)

    def _roles(self, ui: Controls, source: Source, table: Table | None) -> Html:
        roles, failure, change = self._known(source), self.loader.failure, self.loader.set_role
        sheets = failure.sheets if isinstance(failure, ChoiceOfSheet) else table.sheets if table else ()

        def choose(name: str, choices: Any, empty: str | None = "None") -> Html:
            about, value = ROLES[name], getattr(roles, name)
            labels = ({GUESS: "Choose…"} if value is GUESS else {}) | ({None: empty} if empty else {})
            labels |= {choice: choice for choice in [*list(choices)[:MOST_CHOICES], *[value] * isinstance(value, str)]}
            return ui.select(
                f"role {name}",
                about.label,
                labels,
                value,
                lambda new: new is GUESS or change(name, new),
                about.help,
            )

        def typed(name: str) -> Html:
            about, value = ROLES[name], getattr(roles, name)
            parts = [spelled(item) for item in value] if isinstance(value, list) else [value or ""]

            def enter(text: str) -> None:
                items = _items(text)
                change(
                    name,
                    (text or None)
                    if about.kind == "text"
                    else items and list(map(parsed_number, items))
                    if about.kind == "numbers"
                    else items,
                )

            return ui.text(
                f"role {name}",
                about.label,
                ("; " if any("," in part for part in parts) else ", ").join(parts),
                enter,
                about.help,
            )

        reading = [choose("sheet", sheets, "Choose…")] * (len(sheets) > 1)
        if table is None:
            return tag("div.fields", reading, typed("encoding") if failure else None)
        columns, trial = table.columns, self.state.engine.whole if self.loader.draft is None else None
        outcome = roles.outcome if isinstance(roles.outcome, list) else []
        main = [
            *reading,
            choose("subject", columns, "One for each row"),
            choose("visit", columns, "A column for each"),
            choose("arm", columns, "One arm"),
        ]
        main += [choose("reference", trial.arms, None)] if trial and roles.arm else []
        if isinstance(roles.visit, str):
            listed = ({} if outcome else {GUESS: "Choose…"}) | {name: name for name in columns[:MOST_CHOICES]}
            main.append(
                ui.select(
                    "role outcome",
                    "Outcome",
                    listed,
                    next(iter(outcome), GUESS),
                    lambda new: new is GUESS or change("outcome", [new]),
                    ROLES["outcome"].help,
                )
            )
        else:
            main.append(
                ui.several(
                    "role outcome",
                    "Outcome at each visit, in the order chosen",
                    columns[:MOST_CHOICES],
                    outcome,
                    partial(change, "outcome"),
                )
            )
        main.append(choose("baseline", [*columns, *(trial.visits[:1] if trial else ())]))
        main += (
            [choose("event", [label for _, label in trial.levels], None)] if trial and trial.kind == "binary" else []
        )
        main += [choose("count", columns)] if isinstance(failure, Question) and roles.count is GUESS and outcome else []
        covariates = roles.covariates if isinstance(roles.covariates, list) else []
        free = [
            name
            for name in dict.fromkeys([*covariates, *columns])
            if name not in (roles.subject, roles.visit, roles.arm, roles.baseline, *outcome)
        ]
        main += (
            [
                ui.several(
                    "role covariates",
                    "Covariates to offer",
                    free[:MOST_CHOICES],
                    covariates,
                    partial(change, "covariates"),
                )
            ]
            if free and trial
            else []
        )

        def more() -> Html:
            extra = [
                choose("reason", columns),
                choose("count", columns),
                choose("kind", ROLES["kind"].choices, "Guess"),
            ]
            extra += [typed(name) for name in ("missing", "levels", "bounds", "recovered")]
            if roles.visit:
                extra += [
                    choose("off_schedule", ROLES["off_schedule"].choices, None),
                    typed("windows"),
                    typed("visits"),
                ]
            extra += [choose("decimal", ROLES["decimal"].choices, "Detect"), typed("encoding")]
            extra.append(
                ui.switch(
                    "role change",
                    "The outcome is a change from baseline",
                    bool(roles.change),
                    partial(change, "change"),
                )
            )
            add = self.loader.receiver(lambda file: self.loader.read(replace(source, subjects=file)))
            label = f"Subject-level file: {source.subjects.name}" if source.subjects else "Add a subject-level file"
            hint = (
                "One row for each subject, such as ADSL: covariates, reasons for leaving, and subjects "
                "with no follow-up."
            )
            return join([tag("div.fields", extra), not source.bundled and ui.file("subjects", label, add, hint)])

        if failure and not isinstance(failure, Question):
            ui.opened.add("more roles")
        return join(
            [
                tag("h2", "Column roles"),
                tag("div.fields", main),
                self._filters(ui, table, roles),
                ui.fold("more roles", "Missing codes, visits and more", more),
            ]
        )

    def _filters(self, ui: Controls, table: Table, roles: Roles) -> Html:
        where = {table.find(name) or name: values for name, values in (roles.where or {}).items()}
        parameter = next(filter(None, map(table.find, PARAMETER)), None)
        extra = self.filtering if self.filtering in table.columns else None

        def keep(column: str, values: list[str]) -> None:
            self.loader.set_role(
                "where", {name: kept for name, kept in (where | {column: values}).items() if kept} or None
            )

        def add(column: str | None) -> None:
            if column and len(table.text(column).categories) > MOST_CHOICES:
                raise OptionError(f"{column} has too many values to filter on here.")
            self.filtering = column

        def chips(column: str) -> Html:
            values = list(table.labels(column).categories) if column in table.columns else where[column]
            return ui.several(
                f"where {column}", f"Keep rows where {column} is", values, where.get(column, []), partial(keep, column)
            )

        def others() -> Html:
            choices = {None: "Choose a column…"} | {name: name for name in table.columns[:MOST_CHOICES]}
            shown = [name for name in dict.fromkeys([*where, extra]) if name and name != parameter]
            return join(
                [
                    [chips(name) for name in shown],
                    ui.select("filter", "Filter on", choices, None, add, ROLES["where"].help),
                ]
            )

        return join(
            [
                parameter and chips(parameter),
                ui.fold("filters", f"Row filters ({len(where)})" if where else "Row filters", others),
            ]
        )
