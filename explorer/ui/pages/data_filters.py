"""The Data page's row filters."""

from functools import partial

from explorer.data.layouts.adam import PARAMETER
from explorer.data.roles import ROLES, Roles
from explorer.data.table import Table
from explorer.errors import OptionError
from explorer.reporting.markup import Html, join
from explorer.ui.controls import Controls
from explorer.ui.loading import Loader

MOST_CHOICES = 300


class Filters:
    """``adding`` is the column that was chosen for a filter, which has no values yet."""

    def __init__(self, loader: Loader) -> None:
        self.loader = loader
        self.adding: str | None = None

    def draw(self, ui: Controls, table: Table, roles: Roles) -> Html:
        """An ADaM file's parameter is in view, and the other filters are folded away."""
        where = {table.find(name) or name: values for name, values in (roles.where or {}).items()}
        parameter = next(filter(None, map(table.find, PARAMETER)), None)

        def others() -> Html:
            adding = self.adding if self.adding in table.columns else None
            shown = [name for name in dict.fromkeys([*where, adding]) if name and name != parameter]
            choices = {None: "Choose a column…"} | {name: name for name in table.columns[:MOST_CHOICES]}
            parts = [self._chips(ui, table, where, name) for name in shown]
            if roles.keep_subjects is not None:
                about = ROLES["keep_subjects"]
                flip = partial(self.loader.set_role, about.name)
                parts.append(ui.switch("role keep_subjects", about.label, roles.keep_subjects, flip, about.help))
            hint = "Keep only the rows where this column has the values that you then choose."
            return join([parts, ui.select("filter", "Filter on", choices, None, partial(self._add, table), hint)])

        title = f"Row filters ({len(where)})" if where else "Row filters"
        return join([parameter and self._chips(ui, table, where, parameter), ui.fold("filters", title, others)])

    def _add(self, table: Table, column: str | None) -> None:
        if column and len(table.text(column).categories) > MOST_CHOICES:
            raise OptionError(f"{column} has too many values to filter on here.")
        self.adding = column

    def _chips(self, ui: Controls, table: Table, where: dict[str, list[str]], column: str) -> Html:
        def keep(values: list[str]) -> None:
            filters = {name: kept for name, kept in (where | {column: values}).items() if kept}
            self.loader.set_roles({"where": filters} if filters else {"where": None, "keep_subjects": None})

        if column in table.columns:
            labels = table.labels(column)
            values = [*labels.categories, *([""] if labels.isna().any() else [])]
        else:  # It is a column of the subject-level file.
            values = where[column]
        choices = {value: value or "(empty)" for value in values}
        return ui.several(f"where {column}", f"Keep rows where {column} is", choices, where.get(column, []), keep)
