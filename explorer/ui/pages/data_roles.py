"""The Data page's controls for the roles. Each shows the role in force, and reads the file again when it is changed."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from explorer.data.doubts import Question
from explorer.data.formats.workbooks import ChoiceOfSheet
from explorer.data.roles import ROLES, Roles
from explorer.data.table import Table, spelled
from explorer.data.trial import Trial
from explorer.options import GUESS, Arguments
from explorer.reporting.markup import Html, join, tag
from explorer.ui.controls import Controls, parsed_number
from explorer.ui.loading import Loader
from explorer.ui.pages.data_filters import MOST_CHOICES, Filters
from explorer.ui.pages.data_visits import visit_order
from explorer.ui.state import Source


def _items(text: str) -> list[str]:
    """A typed list. Semicolons separate items that contain commas."""
    return [item.strip() for item in text.split(";" if ";" in text else ",") if item.strip()]


class RoleControls:
    """One drawing of them. ``table`` is None if the file could not be opened, and ``trial`` if it could not be read."""

    def __init__(self, ui: Controls, loader: Loader, source: Source, table: Table | None) -> None:
        self.ui = ui
        self.loader = loader
        self.source = source
        self.table = table
        self.columns = table.columns if table else []
        self.trial = loader.state.engine.whole if loader.draft is None else None
        is_same_file = loader.state.source is not None and loader.state.source.tables is source.tables
        self.earlier = loader.state.engine.whole if is_same_file else self.trial  # This file, as it was last read.
        self.roles = self._known()
        self.outcome: list[str] = self.roles.outcome if isinstance(self.roles.outcome, list) else []

    def _known(self) -> Roles:
        """The roles in force, or as far as they were settled before the reading stopped."""
        failure = self.loader.failure
        if self.trial:
            return Roles.of(**self.trial.roles)
        if isinstance(failure, Question):
            return Roles.of(**failure.known or self.source.given)
        earlier = self.earlier.roles if self.earlier else {}
        return Roles.of(
            **{name: earlier[name] for name in earlier if name not in ("sheet", "combine")} | self.source.given
        )

    def draw(self, filters: Filters) -> Html:
        failure = self.loader.failure
        if self.table is None:
            return tag("div.fields", self._sheets(), self._typed("encoding") if failure else None)
        if failure and not (isinstance(failure, Question) and failure.answers):
            self.ui.opened.add("more roles")
        return join(
            [
                tag("h2", "Column roles"),
                tag("div.fields", self._sheets(), self._main()),
                filters.draw(self.ui, self.table, self.roles),
                self.ui.fold("more roles", "Missing codes, times and more", self._more),
            ]
        )

    def _sheets(self) -> Html | None:
        """Chips, since several sheets may be read as one table."""
        failure, table = self.loader.failure, self.table
        sheets = failure.sheets if isinstance(failure, ChoiceOfSheet) else table.sheets if table else ()
        if len(sheets) < 2:
            return None

        def choose(titles: list[str]) -> None:
            if len(titles) > 1:
                self.loader.set_role("combine", [title for title in sheets if title in titles])
            else:
                self.loader.set_role("sheet", next(iter(titles), None))

        chosen = self.roles.combine or [self.roles.sheet or (table.sheet if table else "")]
        return self.ui.several("role sheet", "Sheets to read", sheets, filter(None, chosen), choose)

    def _main(self) -> list[Html]:
        roles, trial = self.roles, self.trial
        controls = [
            self._choice("subject", self.columns, "One for each row"),
            self._choice("visit", self.columns, "A column for each"),
            self._choice("arm", self.columns, "One arm"),
        ]
        if trial and roles.arm:
            controls.append(self._choice("reference", trial.arms, None))
        controls.append(self._outcome())
        controls.append(
            self._choice("baseline", [*(self.earlier.visits_in_file if self.earlier else ()), *self.columns])
        )
        if trial and trial.kind == "binary":
            controls.append(self._choice("event", [label for _, label in trial.levels], None))
        if roles.windows:
            controls.append(tag("div.stack.whole", self._typed("windows"), self._typed("window_end")))
        elif trial and len(trial.visits_in_file) > 1:
            controls.append(visit_order(self.ui, trial, partial(self._reorder, trial)))
        covariates = roles.covariates if isinstance(roles.covariates, list) else []
        taken = (roles.subject, roles.visit, roles.arm, roles.baseline, *self.outcome)
        free = [name for name in dict.fromkeys([*covariates, *self.columns]) if name not in taken][:MOST_CHOICES]
        if free and trial:
            choose = partial(self.loader.set_role, "covariates")
            controls.append(self.ui.several("role covariates", "Covariates to offer", free, covariates, choose))
        return controls

    def _reorder(self, trial: Trial, visits: list[str]) -> None:
        """Times that were typed stay, in rising order, as long as there is one for each visit."""
        roles: Arguments = {"visits": visits}
        follow_up = [label for label in visits if label != self.roles.baseline]
        if self.source.given.get("times") and set(follow_up) <= set(trial.visits):
            roles["times"] = sorted(float(trial.times[trial.visits.index(label)]) for label in follow_up)
        self.loader.set_roles(roles)

    def _outcome(self) -> Html:
        columns = self.columns[:MOST_CHOICES]

        def choose_one(name: str) -> None:
            if name is not GUESS:
                self.loader.set_role("outcome", [name])

        def choose_several(names: list[str]) -> None:
            is_in_file_order = self.outcome == [name for name in self.columns if name in self.outcome]
            self.loader.set_role(
                "outcome", [name for name in self.columns if name in names] if is_in_file_order else names
            )

        if not isinstance(self.roles.visit, str):
            return self.ui.several("role outcome", "Outcome at each visit", columns, self.outcome, choose_several)
        choices = ({} if self.outcome else {GUESS: "Choose…"}) | {name: name for name in columns}
        current = next(iter(self.outcome), GUESS)
        return self.ui.select("role outcome", "Outcome", choices, current, choose_one, ROLES["outcome"].help)

    def _more(self) -> Html:
        roles, source, loader = self.roles, self.source, self.loader
        controls = [
            self._choice("reason", self.columns),
            self._choice("count", self.columns),
            self._choice("site", self.columns, "The whole trial"),
            self._choice("kind", ROLES["kind"].choices, "Guess"),
            *map(self._typed, ("missing", "not_missing", "levels", "bounds", "recovered", "times")),
        ]
        # A role that is set stays in view even where it has no use, so that it can be taken back.
        if roles.visit or roles.off_schedule != "keep":
            controls.append(self._choice("off_schedule", ROLES["off_schedule"].choices, None))
        if roles.visit and not roles.windows:
            controls.append(self._typed("windows"))
        if source.given.get("event") and not (self.trial and self.trial.kind == "binary"):
            controls.append(self._typed("event"))
        controls += [self._choice("decimal", ROLES["decimal"].choices, "Detect"), self._typed("encoding")]
        change = partial(loader.set_role, "change")
        controls.append(
            self.ui.switch("role change", "The outcome is a change from baseline", bool(roles.change), change)
        )
        if isinstance(roles.same_arm, dict):
            apart = partial(loader.set_role, "same_arm", None)
            controls.append(self.ui.button("arms apart", "Keep the spellings of an arm apart", apart, style="whole"))
        add = loader.receiver(lambda file: loader.read(replace(source, subjects=file)))
        label = f"Subject-level file: {source.subjects.name}" if source.subjects else "Add a subject-level file"
        hint = (
            "One row for each subject, such as ADSL: covariates, reasons for leaving, and subjects with no follow-up."
        )
        return join([tag("div.fields", controls), not source.bundled and self.ui.file("subjects", label, add, hint)])

    def _choice(self, name: str, choices: Iterable[str], empty: str | None = "None") -> Html:
        about, value = ROLES[name], getattr(self.roles, name)
        labels = ({GUESS: "Choose…"} if value is GUESS else {}) | ({None: empty} if empty else {})
        labels |= {choice: choice for choice in list(choices)[:MOST_CHOICES]}
        if isinstance(value, str):
            labels[value] = value

        def choose(new: str | None) -> None:
            if new is not GUESS:
                self.loader.set_role(name, new)

        return self.ui.select(f"role {name}", about.label, labels, value, choose, about.help)

    def _typed(self, name: str) -> Html:
        about, value = ROLES[name], getattr(self.roles, name)
        items = value if isinstance(value, list) else [] if value is None else [value]
        parts = [f"{item:.6g}" if isinstance(item, float) else spelled(item) for item in items]

        def enter(text: str) -> None:
            if about.kind == "number":
                self.loader.set_role(name, parsed_number(text))
            elif about.kind == "numbers":
                self.loader.set_role(name, list(map(parsed_number, _items(text))) or None)
            else:
                self.loader.set_role(name, (text if about.kind == "text" else _items(text)) or None)

        shown = ("; " if any("," in part for part in parts) else ", ").join(parts)
        return self.ui.text(f"role {name}", about.label, shown, enter, about.help)
