"""Find what else was measured at the visits, besides the outcome."""

from collections.abc import Callable

import numpy as np

from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import families
from explorer.data.guessing.housekeeping import is_identifier, is_status_of
from explorer.data.layouts.cdisc import findings_of
from explorer.data.off_flag import ADAM_FLAG
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.words import named

OFF_FLAG = (*ADAM_FLAG, "(is|still)?(on|off)(study)?(trt|treatment|tx|drug)(fl|flag)?")
# Other columns are only looked through on so many rows, to keep a large file quick to read.
ENOUGH_ROWS = 2000


def some_rows(table: Table, roles: Roles) -> Columns:
    return Columns(table.with_frame(table.frame.iloc[:ENOUGH_ROWS]), roles)


def flags_stopping(stem: str) -> bool:
    return bool(named([stem], (*OFF_FLAG, "(is)?off")))


def measured_in_rows(columns: Columns, could_be: Callable[[str], bool]) -> list[str]:
    """A long table's columns that change within subjects, apart from clocks and what follows from the outcome."""
    table, roles = columns.table, columns.roles
    if findings_of(table):  # Its other measures are rows, and its other columns bookkeeping.
        return []
    candidates = [name for name in columns.free() if name not in roles.covariates and could_be(name)]
    clocks = named(candidates, (*names.NOT_AN_OUTCOME, *OFF_FLAG, ".*(time|seq).*"))
    return [
        name
        for name in candidates
        if name not in clocks
        and not is_identifier(columns, name)
        and not is_status_of(columns, name, roles.outcome[0])
        and not columns.nearly_constant(name)
        and not columns.determined(name, roles.visit)
        and not _moves_as_the_outcome(columns, name)
    ]


def _moves_as_the_outcome(columns: Columns, name: str) -> bool:
    """As a change from baseline does beside the score itself."""
    difference = columns.rough_numbers(name) - columns.rough_numbers(columns.roles.outcome[0])
    subject = columns.codes(str(columns.roles.subject))
    steps = np.diff(difference[np.argsort(subject, kind="stable")])[np.diff(np.sort(subject)) == 0]
    known = steps[~np.isnan(steps)]
    return bool(len(known) and (np.abs(known) < 1e-6).all())


def measured_in_columns(columns: Columns, could_be: Callable[[str], bool]) -> dict[str, list[str]]:
    """A wide table's other families of columns, by what their names share."""
    found = families(columns, list(filter(could_be, columns.free())))
    return {"_".join(family.stem): family.columns for family in found if family.stem}
