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
    roles, follow_up = cells.roles, cells.visits.follow_up
    if not marked_rows(cells, column).any():
        return None
    if column in roles.outcome:
        own = follow_up if cells.visits.found.is_wide else [column] * len(follow_up)
        marked = np.hstack(
            [cells.from_rows(marked_rows(cells, one), [at]) for one, at in zip(own, follow_up, strict=True)]
        )
        return np.logical_or.accumulate(marked == 1, axis=1)
    if not (measure := _measure_of(cells, column)):
        return None
    try:
        marked = cells.spread("death", measure, lambda one: marked_rows(cells, one))
    except DataError:  # It was measured at other visits.
        return None
    # The outcome may have been given a value for the dead, such as a quality of life of 0. That stands.
    return np.logical_or.accumulate(marked[:, 1:] == 1, axis=1) & (
        np.arange(len(follow_up)) >= cells.first_missed[:, None]
    )


def _measure_of(cells: VisitCells, column: str) -> list[str]:
    """The columns of the measure that this one is part of. There are none if it has one value a subject."""
    columns = Columns(cells.table, cells.roles)
    if not cells.visits.found.is_wide:
        return [] if columns.determined(column, cells.roles.subject) else [column]
    return next((one.columns for one in families(columns, cells.table.columns) if column in one.columns), [])


def column_with_marks(cells: VisitCells) -> str | None:
    """The outcome, or else another measure."""
    outcome = cells.roles.outcome
    candidates = [*outcome, *Columns(cells.table, cells.roles).free()]
    return next(
        (name for name in candidates if (found := marked_visits(cells, name)) is not None and found.any()), None
    )
