"""The Data page's row filters."""

from functools import partial
from typing import Any

from explorer.core.errors import OptionError
from explorer.data.layouts.cdisc import Findings, findings_of, parameter_titles
from explorer.data.roles import ROLES
from explorer.data.table import Table
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, Switch
from explorer.ui.layout import arrange, box
from explorer.ui.loading import Loader
from explorer.ui.page import Fold, Page
from explorer.ui.pages.data_reading import MOST_CHOICES, Reading


class Filters(Page):
    """A CDISC file's parameter is in view, and the other filters are folded away."""

    reading: Reading

    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        self.loader = loader
        self.where: dict[str, list[str]] = {}
        self.parameter: str | None = None
        self._chips: dict[str, Chips] = {}
        self._parameters = Menu(host, "Parameter", self._choose_parameter, "The measure that is analysed.")
        self._others = Fold(host, "Row filters", partial(OtherFilters, filters=self))
        self.layout = box("spaced")

    def present(self, reading: Reading) -> None:
        self.reading = reading
        table, roles = reading.table, reading.roles
        assert table
        self.where = {table.find(name) or name: values for name, values in (roles.where or {}).items()}
        findings = findings_of(table)
        self.parameter = findings.parameter if findings else None
        self._others.heading.label = f"Row filters ({len(self.where)})" if self.where else "Row filters"
        self._others.refresh()
        arrange(self.layout, [self._parameter_menu(table, findings), self._others])

    def _parameter_menu(self, table: Table, findings: Findings | None) -> Menu | None:
        if not (findings and self.parameter):
            return None
        titles: dict[str | None, str] = dict(parameter_titles(table, findings).items())
        kept = [table.label_of(self.parameter, value) for value in self.where.get(self.parameter, [])]
        if len(kept) != 1 and len(titles) > 1:
            titles = {None: ", ".join(filter(None, kept)) or "Choose…"} | titles
        self._parameters.present(titles, kept[0] if len(kept) == 1 else None)
        return self._parameters

    def _choose_parameter(self, value: str | None) -> None:
        if value and self.loader.can_open(value):
            self.loader.open_outcome(value)
        elif self.parameter and value:
            self._keep(self.parameter, [value])

    def chips(self, column: str) -> Chips:
        if column not in self._chips:
            self._chips[column] = Chips(self.host, f"Keep rows where {column} is", partial(self._keep, column))
        titles = {value: value or "(empty)" for value in self.where.get(column, [])}
        if table := self.reading.table_with(column):
            labels = table.labels(table.column(column))
            titles = {label: label for label in labels.categories} | ({"": "(empty)"} if labels.isna().any() else {})
        self._chips[column].present(titles, self.where.get(column, []))
        return self._chips[column]

    def _keep(self, column: str, values: list[str]) -> None:
        filters = {name: kept for name, kept in (self.where | {column: values}).items() if kept}
        self.loader.set_roles({"where": filters} if filters else {"where": None, "keep_subjects": None})


class OtherFilters(Page):
    def __init__(self, host: Host, filters: Filters) -> None:
        super().__init__(host)
        self._filters = filters
        self._adding: str | None = None  # A column that was chosen for a filter, and has no values yet.
        about = ROLES["keep_subjects"]
        self._keep_subjects = Switch(host, about.label, partial(filters.loader.set_role, about.name), about.help)
        hint = "Keep only the rows where this column has the values that you then choose."
        self._column = Menu(host, "Filter on", self._add, hint)
        self.layout = box("stack")

    def _add(self, column: str | None) -> None:
        table = self._filters.reading.table_with(column) if column else None
        if column and table and len(table.text(column).categories) > MOST_CHOICES:
            raise OptionError(f"{column} has too many values to filter on here.")
        self._adding = column

    def refresh(self) -> None:
        filters, columns = self._filters, self._filters.reading.columns
        names = dict.fromkeys([*filters.where, self._adding if self._adding in columns else None])
        parts: list[Any] = [filters.chips(name) for name in names if name and name != filters.parameter]
        if (keeps := filters.reading.roles.keep_subjects) is not None:
            self._keep_subjects.tick(keeps)
            parts.append(self._keep_subjects)
        self._column.present({None: "Choose a column…"} | {name: name for name in columns[:MOST_CHOICES]}, None)
        arrange(self.layout, [self._column, *parts])
