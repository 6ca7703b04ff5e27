"""Find the header in cells as people lay them out: titles above, notes below, blank rows and columns."""

from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import remark
from explorer.data.labels import NUMBER_LIKE, spelled
from explorer.data.table import Table, are_plain, coded

HEADER_SEARCH = 50
HEADING = "Heading"
# Only REDCap's exports with labels have these headers, and such an export may well have two columns with one name.
REDCAP_LABELS = {"Event Name", "Complete?"}


class Header(NamedTuple):
    """The positions of the header's first and last rows in the grid, and a name for each of the grid's columns."""

    first: int
    last: int
    names: list[str]
    titles: dict[str, str]


def _cells(row: Any) -> list[str]:
    cells = list(row)
    return cells if are_plain(cells) else ["" if pd.isna(cell) else spelled(cell) for cell in cells]


def header_of(name: str, grid: pd.DataFrame) -> Header:
    """Find the header, which has one row or two."""
    top = [_cells(row) for row in grid.head(HEADER_SEARCH).to_numpy(object)]
    if not any(map(any, top)):
        raise DataError(f"{name} is empty.")
    upper = _upper_of_two_rows(top)
    if upper is not None:
        return _joined(upper, top[upper], top[upper + 1])
    row = _header_row(name, top)
    if row and _has_repeats(top[row]) and sum(map(bool, top[row - 1])) > 1:
        return _joined(row - 1, top[row - 1], top[row])
    return Header(row, row, _numbered_repeats(top[row]) if REDCAP_LABELS & set(top[row]) else top[row], {})


def table_from_grid(name: str, grid: pd.DataFrame, **details: Any) -> Table:
    """Find the table among all the rows of a sheet or text file.

    The grid's index counts the file's rows from 0, and may skip empty ones. ``details`` are fields of `Table`.
    """
    header = header_of(name, grid)
    numbers = grid.index + 1
    notes = details.setdefault("notes", [])
    if header.first and (titles := sum(any(_cells(row)) for row in grid.head(header.first).to_numpy(object))):
        notes.append(
            remark(
                "titles_skipped",
                "The header is row {row}; {rows} of text above it skipped.",
                row=numbers[header.first],
                rows=counted(titles, "row"),
            )
        )
    if header.first < header.last:
        notes.append(
            remark(
                "two_header_rows",
                "The header has two rows, {first} and {last}.",
                first=numbers[header.first],
                last=numbers[header.last],
            )
        )
    end = _end_of_data(grid, header.last)
    if end < len(grid):
        notes.append(remark("footer_skipped", "Text below the table was skipped, from row {row}.", row=numbers[end]))
    body = grid.iloc[header.last + 1 : end].set_axis(header.names, axis=1).set_axis(numbers[header.last + 1 : end])
    table = Table.of(name, body, titles=header.titles, **details)
    if header.first < header.last:
        lower = _cells(grid.iloc[header.last])
        for position, (alone, joined) in enumerate(zip(lower, header.names, strict=True), 1):
            if joined and joined != alone and lower.count(alone or "column") < 2:
                table.former_names[alone or f"column {position}"] = joined
    repeats = np.ones(len(table.frame), bool)
    for column in set(table.columns) & set(header.names):
        if repeats.any():
            repeats &= (table.frame[column] == column).to_numpy()
    if repeats.any():
        table.note("header_repeated", "Repeats of the header row skipped: {count:,}.", count=repeats.sum())
        above = [cell for cell in _cells(grid.iloc[header.first - 1]) if cell] if header.first else []
        table.frame = _without_repeated_headers(table, repeats, above)
    return table


def _without_repeated_headers(table: Table, repeats: Array, above: list[str]) -> pd.DataFrame:
    """Tables that stand one below another, each under a heading such as its arm, get a column of those headings."""
    frame = table.frame
    is_heading = np.r_[repeats[1:], False] & (frame.notna().sum(axis=1) == 1).to_numpy()
    if len(above) != 1 or is_heading.sum() < repeats.sum() or table.find(HEADING):
        return frame[~repeats]
    headings = [*above, *(spelled(row.dropna().iloc[0]) for _, row in frame[is_heading].iterrows())]
    table.note("headings_column", "The column {column} holds the heading that each row stands under.", column=HEADING)
    return frame.assign(**{HEADING: coded(np.array(headings, object)[np.cumsum(is_heading)])})[~repeats & ~is_heading]


def _is_wordy(row: list[str]) -> bool:
    return not any(NUMBER_LIKE.fullmatch(cell) for cell in row)


def _has_repeats(row: list[str]) -> bool:
    return any(cell and count > 1 for cell, count in Counter(row).items())


def _numbered_repeats(row: list[str]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for cell in row:
        seen[cell] += 1
        names.append(f"{cell} ({seen[cell]})" if cell and seen[cell] > 1 else cell)
    return names


def _upper_of_two_rows(rows: list[list[str]]) -> int | None:
    """Two rows make one header if each names columns that the other leaves blank, and together they name them all."""
    widest = max(sum(map(bool, row)) for row in rows)
    for position, (upper, lower) in enumerate(pairwise(rows)):
        filled = [column for column, cell in enumerate(upper) if cell]
        if len(filled) == widest:
            break
        if len(filled) < 2 or NUMBER_LIKE.fullmatch(upper[filled[0]]) or lower[filled[0]]:
            continue
        only_lower = sum(bool(below and not above) for above, below in zip(upper, lower, strict=True))
        if only_lower and len(filled) + only_lower >= widest:
            return position
    return None


def _joined(first: int, upper: list[str], lower: list[str]) -> Header:
    """An upper cell spans the columns up to the next one. It joins their names only where they need it."""
    spans: list[str] = []
    for above, below in zip(upper, lower, strict=True):
        spans.append(above or (spans[-1] if spans and below else ""))
    needs_span = _has_repeats(lower)
    names = []
    titles = {}
    for span, below in zip(spans, lower, strict=True):
        if span and below and not needs_span and not NUMBER_LIKE.fullmatch(below) and spans.count(span) > 1:
            names.append(below)
            titles[below] = span
        else:
            names.append(f"{span} {below}".strip())
    return Header(first, first + 1, names, titles)


def _header_row(name: str, rows: list[list[str]]) -> int:
    filled = [sum(map(bool, row)) for row in rows]
    widest = max(filled)
    wordy = [_is_wordy(row) for row in rows]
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
