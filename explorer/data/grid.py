"""Find the header in cells as people lay them out: titles above, notes below, blank rows and columns."""

from typing import Any

import numpy as np
import pandas as pd

from explorer.data.table import NUMBER_LIKE, Table, spelled
from explorer.errors import DataError, counted

HEADER_SEARCH = 50


def _cells(row: Any) -> list[str]:
    return ["" if pd.isna(cell) else spelled(cell) for cell in row]


def table_from_grid(name: str, grid: pd.DataFrame, **details: Any) -> Table:
    """Find the table in every row of a sheet or text file. ``details`` are fields of `Table`."""
    top = [_cells(row) for row in grid.head(HEADER_SEARCH).to_numpy(object)]
    header = _header_row(name, top)
    notes = details.setdefault("notes", [])
    if titles := sum(any(row) for row in top[:header]):
        notes.append(f"The header is row {header + 1}; {counted(titles, 'row')} of text above it skipped.")
    end = _end_of_data(grid, header)
    if end < len(grid):
        notes.append(f"Text below the table was skipped, from row {end + 1}.")
    body = grid.iloc[header + 1 : end].set_axis(top[header], axis=1).set_axis(np.arange(header + 2, end + 1))
    table = Table.of(name, body, **details)
    named = [column for column in table.columns if column in top[header]]
    repeats = np.logical_and.reduce([(table.frame[column] == column).to_numpy() for column in named])
    if repeats.any():
        table.notes.append(f"Repeats of the header row skipped: {repeats.sum():,}.")
        table.frame = table.frame[~repeats]
    return table


def _header_row(name: str, rows: list[list[str]]) -> int:
    filled = [sum(map(bool, row)) for row in rows]
    if not any(filled):
        raise DataError(f"{name} is empty.")
    widest = max(filled)
    wordy = [not any(NUMBER_LIKE.fullmatch(cell) for cell in row) for row in rows]
    # One header cell may be blank, above row names.
    header = next(i for i, count in enumerate(filled) if count >= widest - 1 and 2 * count > widest)
    following = next((i for i in range(header + 1, len(rows)) if filled[i]), header)
    if filled[following] > filled[header] and wordy[following] and not all(wordy[following:]):
        header = following
    earlier = [i for i in range(header) if wordy[i] and 2 * filled[i] > widest]
    if not wordy[header] and earlier:
        header = earlier[-1]
    if all(NUMBER_LIKE.fullmatch(cell) for cell in rows[header] if cell):
        raise DataError(f"Row {header + 1} of {name} holds only numbers. Add a header row that names the columns.")
    return header


def _end_of_data(grid: pd.DataFrame, header: int) -> int:
    """Footnotes are trailing rows of one cell each, after a blank row or written as a sentence or comment."""
    first = max(header + 1, len(grid) - HEADER_SEARCH)
    rows = [[cell for cell in _cells(row) if cell] for row in grid.iloc[first:].to_numpy(object)]
    last = max((i for i, row in enumerate(rows) if len(row) > 1), default=len(rows))
    for i in range(last + 1, len(rows)):
        if rows[i] and (not rows[i - 1] or " " in rows[i][0] or rows[i][0].startswith("#")):
            return first + i
    return len(grid)
