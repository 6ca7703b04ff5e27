"""Deaths that are written in place of a measurement: a word among its numbers, or a code with such a label."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import families
from explorer.data.visits.cells import VisitCells


def marked_rows(cells: VisitCells, column: str) -> Array:
    """Among the outcome's own values, a death that was not read as missing is a point on its scale."""
    table = cells.table
    rows = table.frame.index.isin(table.deaths.get(column, []))
    has_labels = table.frame[column].dtype != float or column in table.value_labels
    if column not in cells.roles.outcome and has_labels and table.numeric_share(column) > 0.5:
        rows = rows | table.says_death(column)
    return rows


def marked_visits(cells: VisitCells, column: str) -> Array | None:
    """The visits (n, T) from a subject's first mark on; None unless this is a measure with some that fit the visits."""
    if not marked_rows(cells, column).any():
        return None
    if column in cells.roles.outcome:
        return np.logical_or.accumulate(_in_the_outcome(cells, column) == 1, axis=1)
    if not (measure := _measure_of(cells, column)):
        return None
    try:
        marked = cells.spread("death", measure, lambda one: marked_rows(cells, one))
    except DataError:  # It was measured at other visits.
        return None
    since_the_mark = np.logical_or.accumulate(marked[:, 1:] == 1, axis=1)
    # The outcome may have been given a value for the dead, such as a quality of life of 0. That stands.
    after_the_last_outcome = np.arange(len(cells.visits.follow_up)) >= cells.first_missed[:, None]
    return since_the_mark & after_the_last_outcome


def _in_the_outcome(cells: VisitCells, column: str) -> Array:
    """1 where a visit (n, T) is marked. In a wide table each visit has its own column."""
    follow_up = cells.visits.follow_up
    if cells.visits.found.is_wide:
        return np.hstack([cells.from_rows(marked_rows(cells, visit), [visit]) for visit in follow_up])
    return cells.from_rows(marked_rows(cells, column), follow_up)


def _measure_of(cells: VisitCells, column: str) -> list[str]:
    """The columns of the measure that this one is part of. There are none if it has one value a subject."""
    columns = Columns(cells.table, cells.roles)
    if not cells.visits.found.is_wide:
        return [] if columns.determined(column, cells.roles.subject) else [column]
    return next((one.columns for one in families(columns, cells.table.columns) if column in one.columns), [])


def column_with_marks(cells: VisitCells) -> str | None:
    """The outcome, or else another measure."""
    for name in [*cells.roles.outcome, *Columns(cells.table, cells.roles).free()]:
        marked = marked_visits(cells, name)
        if marked is not None and marked.any():
            return name
    return None
