"""Excel workbooks: choose or combine the sheets, and keep what the cells alone do not show."""

import io
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd

from explorer.core.errors import DataError, listing, unknown
from explorer.core.note import Answer, Cell, Cells, remark
from explorer.data.doubts import Question, one_of
from explorer.data.formats.grid import header_of, table_from_grid
from explorer.data.formats.sheet_xml import SheetScan, scanned
from explorer.data.layouts.sheets import combined, ways_to_combine
from explorer.data.table import Fault, Merge, Table


class ChoiceOfSheet(Question):
    """The file holds several tables. ``together`` lists the sets of them that could be read as one."""

    def __init__(self, name: str, sheets: list[str], together: list[list[str]]) -> None:
        answers = [Answer(f"Combine {listing(some, 4)}", {"combine": some}) for some in together]
        super().__init__(
            f"{name} holds several tables: {listing(sheets)}. Which is the trial?", answers + one_of("sheet", sheets)
        )
        self.sheets = tuple(sheets)


class Workbook:
    """An open workbook, whose sheets are read when they are needed."""

    def __init__(self, name: str, content: bytes) -> None:
        from python_calamine import CalamineWorkbook

        self.name = name
        content, self._scans = scanned(name, content)
        self._book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.titles: list[str] = self._book.sheet_names

    def holds_table(self, title: str) -> bool:
        if len(self.titles) == 1:
            return True
        sheet = self._book.get_sheet_by_name(title, load_merged_cells=False)
        return sheet.width > 1 and sheet.height > 5

    def table(self, title: str) -> Table:
        if title not in self.titles:
            raise DataError(unknown("sheet", title, self.titles))
        sheet, merges = self._sheet_and_merges(title)
        scan = self._scans.get(title, SheetScan({}))
        rows = sheet.to_python(skip_empty_area=False)
        grid = pd.DataFrame([[None if cell == "" else cell for cell in row] for row in rows], dtype=object)
        if scan.rows and scan.columns:
            grid = grid.set_axis(scan.rows[: len(grid)]).set_axis(scan.columns[: grid.shape[1]], axis=1)
        table = table_from_grid(self.name, grid, sheets=tuple(self.titles), sheet=title)
        names = dict(zip(grid.columns, header_of(self.name, grid).names, strict=True))
        table.merges = tuple(
            Merge(names[column], first + 1, last + 1)
            for (first, column), (last, _) in merges
            if first < last and names.get(column) and first + 1 in table.frame.index
        )
        table.faults = tuple(
            Fault(names[column], row + 1, text)
            for (row, column), text in scan.faults.items()
            if names.get(column) and row + 1 in table.frame.index
        )
        if hidden := sum(row + 1 in table.frame.index for row in scan.hidden_rows):
            table.note(
                "hidden_rows",
                "Rows that the sheet hides, as a filter does, were read like the others: {count:,}. To leave them out, "
                "filter the rows here.",
                count=hidden,
            )
        return table

    def _sheet_and_merges(self, title: str) -> tuple[Any, list[Any]]:
        from python_calamine import MergedCellsNotSupported

        try:
            sheet = self._book.get_sheet_by_name(title, load_merged_cells=True)
        except MergedCellsNotSupported:  # It is an OpenDocument workbook.
            return self._book.get_sheet_by_name(title, load_merged_cells=False), []
        return sheet, sheet.merged_cell_ranges

    def tables(self) -> dict[str, Table]:
        """Every sheet that can be read as a table. Others, such as a title page, are passed over."""
        found = {}
        for title in self.titles:
            with suppress(DataError):
                found[title] = self.table(title)
        return found


def read_workbook(name: str, content: bytes, sheet: str | None, combine: list[str] | None) -> Table:
    """Read the sheet or sheets that are named, or else the only table, or else the sheets that belong together."""
    book = Workbook(name, content)
    if combine:
        return _with_sheets(combined({title: book.table(title) for title in combine}), book)
    candidates = [sheet] if sheet is not None else [title for title in book.titles if book.holds_table(title)]
    if not candidates:
        raise DataError(f"{name} has no sheet that holds a table.")
    if len(candidates) == 1:
        table = book.table(candidates[0])
        if len(book.titles) > 1:
            read = remark(
                "sheet_read",
                "Read the sheet {sheet} of {sheets}.",
                sheet=Cell(candidates[0]),
                sheets=Cells(book.titles),
            )
            table.notes.insert(0, read)
        return table
    tables = book.tables()
    ways = ways_to_combine(tables)
    if len(ways) == 1 and ways[0].is_evident:
        with suppress(DataError):  # Choosing to combine them will show the fault.
            return _with_sheets(combined({title: tables[title] for title in ways[0].sheets}), book)
    raise ChoiceOfSheet(name, candidates, [way.sheets for way in ways])


def _with_sheets(table: Table, book: Workbook) -> Table:
    if others := [title for title in book.titles if title not in table.combined]:
        table.note("sheets_unread", "Sheets that were not read: {sheets}.", sheets=Cells(others))
    return replace(table, name=book.name, sheets=tuple(book.titles))
