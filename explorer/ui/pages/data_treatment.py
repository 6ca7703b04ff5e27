"""The Data page's controls for who stopped treatment, what they took, and the auxiliary variables."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.core.errors import OptionError
from explorer.data.calendar import holds_dates
from explorer.data.roles import ROLES
from explorer.ui.boxes import Entry
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, Switch
from explorer.ui.layout import arrange, box
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.ui.pages.data_inputs import RoleInputs
from explorer.ui.pages.data_reading import MOST_CHOICES, Reading

WIDE_EXAMPLE = "cd8 = cd80, cd820; weight = wt0, wt20"


class TreatmentRoles(Page):
    """A long table has one column for each of these roles, and a wide one may have a column for each visit."""

    def __init__(self, host: Host, loader: Loader, reading: Callable[[], Reading]) -> None:
        super().__init__(host)
        self._loader = loader
        self._reading = reading
        self._inputs = RoleInputs(host, loader)
        self._menus = {
            name: Menu(host, ROLES[name].label, partial(loader.set_role, name), ROLES[name].help)
            for name in ("off_treatment", "taken")
        }
        leaving, auxiliary = ROLES["off_after_leaving"], ROLES["auxiliary"]
        self._leaving = Switch(host, leaving.label, lambda on: loader.set_role(leaving.name, on or None), leaving.help)
        self._columns = Chips(host, auxiliary.label, partial(loader.set_role, "auxiliary"), auxiliary.help)
        self._families = Entry(host, auxiliary.label, self._enter_families, auxiliary.help, WIDE_EXAMPLE, "whole")
        self.layout = box("fields")

    def _enter_families(self, text: str) -> None:
        families = {}
        for part in filter(str.strip, text.split(";")):
            name, equals, columns = part.partition("=")
            if not equals:
                raise OptionError(f"Give each variable a name and its columns, as in {WIDE_EXAMPLE}.")
            families[name.strip()] = [column.strip() for column in columns.split(",")]
        self._loader.set_role("auxiliary", families or None)

    def refresh(self) -> None:
        reading = self._reading()
        self._inputs.roles = roles = reading.roles
        taken = (roles.subject, roles.visit, roles.arm, roles.baseline, *reading.outcome)
        free = [name for name in reading.columns if name not in taken][:MOST_CHOICES]
        is_long = isinstance(roles.visit, str)
        controls: list[Any] = []
        for name, menu in self._menus.items():
            own = (getattr(roles, name) or [None])[0]
            menu.present({None: "None", **{column: column for column in filter(None, [*free, own])}}, own)
            controls.append(menu if is_long else self._inputs.entry(name))
        if roles.off_treatment:
            self._leaving.tick(bool(roles.off_after_leaving))
            controls += [self._leaving, self._inputs.entry("off_value")]
            table = reading.table_with(roles.off_treatment[0])
            if table is None or holds_dates(table, table.column(roles.off_treatment[0])):
                controls.append(self._inputs.entry("grace_days"))
        auxiliary = roles.auxiliary or {}
        covariates = roles.covariates if isinstance(roles.covariates, list) else []
        has_a_role = {*covariates, *roles.followed_columns(), roles.reason, *(roles.recovered or ())}
        self._columns.present([name for name in free if name in auxiliary or name not in has_a_role], auxiliary)
        self._families.present("; ".join(f"{name} = {', '.join(columns)}" for name, columns in auxiliary.items()))
        arrange(self.layout, [*controls, self._columns if is_long else self._families])
