"""CSV and its relatives: encoding, separator and quoting."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import NamedTuple

import pandas as pd

from explorer.core.errors import DataError
from explorer.core.note import remark, warning
from explorer.data.formats.encodings import decoded
from explorer.data.formats.grid import table_from_grid
from explorer.data.labels import NUMBER_LIKE
from explorer.data.limits import check_shape
from explorer.data.table import Table

SEPARATORS = "\t;,| "
FIRST_ROWS = 200


def read_delimited(name: str, content: bytes, encoding: str | None) -> Table:
    """Read a text file's bytes, finding its separator, and its encoding if none is given."""
    text, guess = decoded(name, content, encoding)
    notes = [guess] if guess else []
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        raise DataError(f"{name} is not text, nor a format that can be read. Save it as CSV or Excel.")
    if declared := re.match(r'"?sep=(.)"?\n', text):
        separator = declared[1]
        text = text[declared.end() - 1 :]
    else:
        separator = max(SEPARATORS, key=lambda mark: _fit(_first_rows(text, mark), mark))
    if _has_row_names(text, separator):
        text = f'""{separator}{text}'
        notes.append(remark("row_names", "Each row starts with a name that has no header, as R writes a table."))
    first_rows = _first_rows(text, separator)
    width = max(map(len, first_rows), default=0)
    if width < 2:
        raise DataError(
            f"{name} has no header of two or more columns. Add a header row, with commas, semicolons or tabs."
        )
    check_shape(text.count("\n"), width, name)
    _check_widths(name, first_rows, separator)
    try:
        grid = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=separator,
            header=None,
            names=range(width),
            dtype="category",
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=separator != "\t",
            low_memory=False,
        )
    except pd.errors.ParserError as error:
        detail = str(error).split("error: ")[-1].strip()
        raise DataError(f"{name} has a row with extra cells or an unclosed quote ({detail}). Mend that row.") from None
    for _, cells in grid.items() if '"' in text else ():
        for cell in map(str, cells.array.categories.tolist()):  # Under a header that is a number, they may be numbers.
            if "\n" in cell and cell.count(separator) >= width - 1:
                row = int((cells == cell).argmax()) + 1
                raise DataError(f"Row {row} of {name} opens a quote that swallows the next rows. Close or remove it.")
    # An ordinary file's last line ends with a line break, and is as wide as the rest.
    ending = _first_rows(text[text.rfind("\n") + 1 :], separator)
    if ending and 1 < len(ending[0]) < Counter(map(len, first_rows)).most_common(1)[0][0]:
        notes.append(
            warning("cut_off", "The last row is shorter than the others. Check that the file was not cut off.")
        )
    guessed = guess.answers[0].roles["encoding"] if guess else None
    return table_from_grid(name, grid, notes=notes, encoding=guessed, semicolons=separator == ";")


def _first_rows(text: str, separator: str) -> list[list[str]]:
    rows = csv.reader(io.StringIO(text[:120_000]), delimiter=separator, skipinitialspace=separator != "\t")
    first_rows = list(islice(rows, FIRST_ROWS))
    return first_rows[:-1] if len(text) > 120_000 and len(first_rows) > 1 else first_rows


def _has_row_names(text: str, separator: str) -> bool:
    """Whether every row has one cell more than the header, and starts with a name of its own.

    Decimal commas also add a cell, so between commas the names must be in quotes.
    """
    header, *rows = [row for row in _first_rows(text, separator) if row] or [[]]
    if len(header) < 2 or len(rows) < 2 or any(len(row) != len(header) + 1 for row in rows):
        return False
    quoted = text.partition("\n")[2].startswith('"')
    is_trailing_separator = not any(row[-1] for row in rows)
    return (quoted or separator != ",") and not is_trailing_separator and len({row[0] for row in rows}) == len(rows)


class _SeparatorFit(NamedTuple):
    """How well a separator fits. Fits are compared field by field, in this order."""

    plausible: bool
    share_as_wide_as_the_header: float
    not_a_comma: bool  # A comma may be a decimal mark, so it loses a tie.


def _fit(rows: list[list[str]], separator: str) -> _SeparatorFit:
    """A good separator splits a header of words, and gives most rows as many cells as that header."""
    rows = [row for row in rows if any(row)]
    widths = Counter(map(len, rows))
    headers = [len(row) for row in rows[:50] if len(row) > 1 and not all(map(NUMBER_LIKE.fullmatch, row))]
    if not headers:
        return _SeparatorFit(False, 0.0, False)
    share = max(widths[width] for width in headers) / len(rows)
    return _SeparatorFit(separator != " " and share > 0.3, round(share, 1), separator != ",")


def _check_widths(name: str, rows: list[list[str]], separator: str) -> None:
    """A row with a cell too many has its values under the wrong names."""
    widths = Counter(len(row) for row in rows if sum(map(bool, row)) > 1)
    if not widths:
        return
    header = next(len(row) for row in rows if sum(map(bool, row)) > 1 and 2 * len(row) > max(widths))
    usual = max(header, widths.most_common(1)[0][0])
    for number, row in enumerate(rows, 1):
        if any(row[usual:]):
            raise DataError(
                f"Row {number} of {name} has {len(row)} cells where {usual} are expected. "
                f"Put quotes around a value that contains {separator!r}."
            )
    first = next(row for row in rows if sum(map(bool, row)) > 1)
    wider = [row for row in rows if len(row) > len(first) and any(row[len(first) :])]
    if len(first) == header and wider and all(any(map(NUMBER_LIKE.fullmatch, row)) for row in wider):
        raise DataError(
            f"The header of {name} names {len(first)} columns, but its rows have {len(wider[0])} cells. "
            "Name every column, and put quotes around numbers with a decimal comma."
        )
