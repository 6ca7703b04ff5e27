"""The Data page's controls for the roles. Each shows the role in force, and reads the file again when it is changed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.core.errors import ExplorerError
from explorer.core.family import AS_READ
from explorer.core.options import GUESS
from explorer.data.doubts import Question
from explorer.data.formats.workbooks import ChoiceOfSheet
from explorer.data.roles import ROLES
from explorer.ui.boxes import Entry
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, Switch, button
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.loading import Loader
from explorer.ui.page import Fold, Page
from explorer.ui.pages.data_filters import Filters
from explorer.ui.pages.data_inputs import RoleInputs
from explorer.ui.pages.data_reading import MOST_CHOICES, Reading
from explorer.ui.pages.data_treatment import TreatmentRoles
from explorer.ui.pages.data_visits import VisitOrder
from explorer.ui.parts.outcomes import MoreOutcomes
from explorer.views.markup import tag


class RoleControls(Page):
    _reading: Reading

    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self._loader = loader
        self._inputs = RoleInputs(host, loader)
        self._sheets = Chips(host, "Sheets to read", self._choose_sheets, "Several are read as one table.")
        about = ROLES["exposure"]
        self._exposure = Menu(host, about.label, partial(loader.set_role, "exposure"), about.help)
        self._outcome = Menu(host, "Outcome", self._choose_outcome, ROLES["outcome"].help)
        self._outcomes = Chips(host, "Outcome at each visit", self._choose_outcomes, ROLES["outcome"].help)
        self._order = VisitOrder(host, loader)
        self._covariates = Chips(
            host, "Covariates to offer", partial(loader.set_role, "covariates"), ROLES["covariates"].help
        )
        self._fields = box("fields")
        self._filters = Filters(host, loader)
        self._more_outcomes = MoreOutcomes(host)
        build = partial(MoreRoles, loader=loader, reading=lambda: self._reading)
        self._more = Fold(host, "Missing codes, times and more", build)
        build_treatment = partial(TreatmentRoles, loader=loader, reading=lambda: self._reading)
        self._treatment = Fold(host, "Stopping treatment, and other measures", build_treatment)
        self._failure: ExplorerError | None = None
        self._heading = Markup(tag("h2", "Column roles"))
        self.layout = box("spaced")

    def present(self, reading: Reading) -> None:
        self._reading = reading
        self._inputs.roles = reading.roles
        if reading.table is None:
            arrange(self._fields, [self._sheet_chips(), self._inputs.entry("encoding") if reading.failure else None])
            arrange(self.layout, [self._fields])
            return
        has_answers = isinstance(reading.failure, Question) and reading.failure.answers
        if reading.failure and reading.failure is not self._failure and not has_answers:
            self._more.is_open = True  # What mends it is likely to be in there.
        self._failure = reading.failure
        arrange(self._fields, [self._sheet_chips(), *self._main()])
        self._filters.present(reading)
        self._more.refresh()
        self._treatment.refresh()
        self._more_outcomes.refresh()
        others = self._more_outcomes if reading.trial else None
        arrange(self.layout, [self._heading, self._fields, self._filters, others, self._treatment, self._more])

    def _sheet_titles(self) -> tuple[str, ...]:
        reading = self._reading
        if isinstance(reading.failure, ChoiceOfSheet):
            return tuple(reading.failure.sheets)
        return tuple(reading.table.sheets) if reading.table else ()

    def _sheet_chips(self) -> Chips | None:
        roles, table = self._reading.roles, self._reading.table
        if len(self._sheet_titles()) < 2:
            return None
        chosen = roles.combine or [roles.sheet or (table.sheet if table else "")]
        self._sheets.present(self._sheet_titles(), filter(None, chosen))
        return self._sheets

    def _choose_sheets(self, titles: list[str]) -> None:
        if len(titles) > 1:
            self._loader.set_role("combine", [title for title in self._sheet_titles() if title in titles])
        else:
            self._loader.set_role("sheet", next(iter(titles), None))

    def _main(self) -> list[Any]:
        reading, inputs = self._reading, self._inputs
        roles, trial, columns = reading.roles, reading.trial, reading.columns
        controls: list[Any] = [
            inputs.menu("subject", columns, "One for each row"),
            inputs.menu("visit", columns, "A column for each"),
            inputs.menu("arm", columns, "One arm"),
        ]
        if trial and roles.arm:
            controls.append(inputs.menu("reference", trial.arms, None))
        controls.append(self._outcome_control())
        controls.append(
            inputs.menu("baseline", [*(reading.earlier.visits_in_file if reading.earlier else ()), *columns])
        )
        if trial and trial.family.is_share:
            controls.append(inputs.menu("event", [label for _, label in trial.levels], None))
        if (roles.kind and AS_READ[roles.kind].is_rate) or roles.exposure:
            controls.append(self._exposure_control())
        if roles.exposure:
            controls.append(inputs.entry("planned_exposure"))
        if roles.windows:
            controls += [inputs.entry("windows"), inputs.entry("window_end")]
        elif trial and len(trial.visits_in_file) > 1:
            self._order.present(trial)
            controls.append(self._order)
        covariates = roles.covariates if isinstance(roles.covariates, list) else []
        taken = (
            roles.subject,
            roles.visit,
            roles.arm,
            roles.baseline,
            *reading.outcome,
            *(set(roles.followed_columns()) - set(covariates)),
        )
        free = [name for name in dict.fromkeys([*covariates, *columns]) if name not in taken][:MOST_CHOICES]
        if free and trial:
            self._covariates.present(free, covariates)
            controls.append(self._covariates)
        return controls

    def _exposure_control(self) -> Entry | Menu:
        """A long table has one column for it, and a wide one may have a column for each visit."""
        roles = self._reading.roles
        if not isinstance(roles.visit, str):
            return self._inputs.entry("exposure")
        own = roles.exposure[0] if roles.exposure else None
        labels: dict[str | None, str] = {None: "The same for all"}
        labels.update({name: name for name in [*self._reading.columns[:MOST_CHOICES], *(roles.exposure or ())]})
        self._exposure.present(labels, own)
        return self._exposure

    def _outcome_control(self) -> Chips | Menu:
        reading = self._reading
        columns = reading.columns[:MOST_CHOICES]
        if not isinstance(reading.roles.visit, str):
            self._outcomes.present(columns, reading.outcome)
            return self._outcomes
        choices = {} if reading.outcome else {GUESS: "Choose…"}
        self._outcome.present(choices | {name: name for name in columns}, next(iter(reading.outcome), GUESS))
        return self._outcome

    def _choose_outcome(self, name: str) -> None:
        if self._loader.can_open(name):
            self._loader.open_outcome(name)
        elif name is not GUESS:
            self._loader.set_role("outcome", [name])

    def _choose_outcomes(self, names: list[str]) -> None:
        """Columns that are in the file's order stay in it."""
        columns, before = self._reading.columns, self._reading.outcome
        if before == [name for name in columns if name in before]:
            names = [name for name in columns if name in names]
        else:
            names = [name for name in dict.fromkeys([*before, *names]) if name in names]
        self._loader.set_role("outcome", names)


class MoreRoles(Page):
    def __init__(self, host: Host, loader: Loader, reading: Callable[[], Reading]) -> None:
        super().__init__(host)
        self._loader = loader
        self._reading = reading
        self._inputs = RoleInputs(host, loader)
        change = partial(loader.set_role, "change")
        self._change = Switch(host, "The outcome is a change from baseline", change, ROLES["change"].help)
        apart = partial(loader.set_role, "same_arm", None)
        self._apart = button(host, "Keep the spellings of an arm apart", apart, "whole")
        self.layout = box("fields")

    def refresh(self) -> None:
        reading, inputs = self._reading(), self._inputs
        inputs.roles = roles = reading.roles
        controls: list[Any] = [
            inputs.menu("reason", reading.columns),
            inputs.menu("death", reading.columns),
            inputs.menu("ongoing", reading.columns),
            inputs.entry("cutoff"),
            inputs.menu("cluster", reading.columns, "Each subject was randomised"),
            inputs.menu("count", reading.columns),
            inputs.menu("site", reading.columns, "The whole trial"),
            inputs.menu("kind", ROLES["kind"].choices, "Guess"),
            *map(inputs.entry, ("missing", "not_missing", "levels", "bounds", "recovered", "times")),
        ]
        # A role that is set stays in view even where it has no use, so that it can be taken back.
        if roles.visit or roles.off_schedule != "keep":
            controls.append(inputs.menu("off_schedule", ROLES["off_schedule"].choices, None))
        if roles.below_limit:
            controls.append(inputs.menu("below_limit", ROLES["below_limit"].choices, None))
        if roles.visit and not roles.windows:
            controls.append(inputs.entry("windows"))
        if reading.source.given.get("event") and not (reading.trial and reading.trial.family.is_share):
            controls.append(inputs.entry("event"))
        controls += [inputs.menu("decimal", ROLES["decimal"].choices, "Detect"), inputs.entry("encoding"), self._change]
        self._change.tick(bool(roles.change))
        if isinstance(roles.same_arm, dict):
            controls.append(self._apart)
        arrange(self.layout, controls)
