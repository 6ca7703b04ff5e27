"""What calamine, which reads the workbooks, does not tell or cannot afford.

It gives an error cell or an uncalculated formula as an empty cell, and it allocates the whole rectangle around a
sheet's cells, however few they are. So an xlsx file's sheets are scanned first, and any with far-flung cells closed up.
"""

import io
import posixpath
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

from explorer.data.limits import check_bytes, check_shape

NOT_CALCULATED = "uncalculated formula"
# A cell that is not empty: the attributes before its address, its column, its row, other attributes, its content.
CELL = re.compile(rb"""<(?:\w+:)?c\b([^>]*?)\br=["']([A-Z]+)(\d+)["']([^>]*)(?<!/)>(.*?)</(?:\w+:)?c>""", re.DOTALL)
HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\b(?=[^>]*\bhidden=["'](?:1|true))[^>]*?\br=["'](\d+)""")
FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
VALUE = re.compile(rb"<(?:\w+:)?v(?:\s[^>]*)?>([^<]+)<")
TYPE = re.compile(rb"""\bt=["'](\w+)""")
# A sheet is closed up if its rectangle is larger than this, and mostly empty.
SMALL_RECTANGLE = 100_000


class SheetScan(NamedTuple):
    """The faulty cells' texts by row and column, and the sheet's own positions of the rows and columns that are left.

    All count from 0. The positions are None unless the sheet was closed up.
    """

    faults: dict[tuple[int, int], str]
    rows: list[int] | None = None
    columns: list[int] | None = None
    hidden_rows: frozenset[int] = frozenset()


class ScannedBook(NamedTuple):
    """The workbook to hand to calamine, and each sheet's scan by its name."""

    content: bytes
    scans: dict[str, SheetScan]


def scanned(name: str, content: bytes) -> ScannedBook:
    """Scan a workbook. One in another format than xlsx is given back as it is."""
    if not content.startswith(b"PK"):
        return ScannedBook(content, {})
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(item.file_size for item in archive.infolist()), name)
        scans = {}
        rewritten = {}
        paths = _sheet_paths(archive)
        awaits_calculation = bool(paths) and b"fullCalcOnLoad" in archive.read("xl/workbook.xml")
        for title, path in paths.items():
            xml = archive.read(path)
            hidden = frozenset(int(row) - 1 for row in HIDDEN_ROW.findall(xml))
            scan = scans[title] = _scan(name, xml, awaits_calculation)._replace(hidden_rows=hidden)
            if scan.rows and scan.columns:
                rewritten[path] = _closed_up(xml, scan.rows, scan.columns)
        if not rewritten:
            return ScannedBook(content, scans)
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as target:
            for path in archive.namelist():
                target.writestr(path, rewritten.get(path) or archive.read(path))
    return ScannedBook(copy.getvalue(), scans)


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: posixpath.join("xl", link.attrib["Target"]).lstrip("/") for link in links}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for attribute, value in sheet.attrib.items() if attribute.endswith("}id"))
        paths[sheet.attrib["name"]] = targets.get(link, "")
    return {title: path for title, path in paths.items() if path in archive.namelist()}


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1


def _column_letters(number: int) -> bytes:
    before = _column_letters(number // 26 - 1) if number >= 26 else b""
    return before + bytes([ord("A") + number % 26])


def _scan(name: str, xml: bytes, awaits_calculation: bool) -> SheetScan:
    cells = CELL.findall(xml)
    faults = _faults(cells, awaits_calculation) if FORMULA.search(xml) or re.search(rb"""\bt=["']e["']""", xml) else {}
    rows = sorted(int(row) - 1 for row in {cell[2] for cell in cells})
    columns = sorted(_column_number(letters) for letters in {cell[1] for cell in cells})
    if not cells:
        return SheetScan({})
    if (rows[-1] + 1) * (columns[-1] + 1) <= max(SMALL_RECTANGLE, 1.5 * len(rows) * len(columns)):
        check_shape(len(rows), len(columns), name)
        return SheetScan(faults)
    rows = sorted({*rows, *(row - 1 for row in rows if row)})  # A blank row sets footnotes apart, so one stays.
    check_shape(len(rows), len(columns), name)
    return SheetScan(faults, rows, columns)


def _faults(cells: list[tuple[bytes, ...]], awaits_calculation: bool) -> dict[tuple[int, int], str]:
    faults = {}
    results = {}
    for before, letters, row, after, inside in cells:
        kind = TYPE.search(before + after)
        is_error = kind is not None and kind[1] == b"e"
        if not is_error and not FORMULA.search(inside):
            continue
        place = int(row) - 1, _column_number(letters)
        value = VALUE.search(inside)
        if is_error:
            faults[place] = value[1].decode(errors="replace") if value else "#ERROR"
        elif value or (kind and kind[1] == b"str"):  # A formula may well give an empty text.
            results[place] = value[1] if value else b""
        else:
            faults[place] = NOT_CALCULATED
    # Some programs write formulas without calculating them, and store 0 for each.
    if awaits_calculation and set(results.values()) == {b"0"}:
        faults |= dict.fromkeys(results, NOT_CALCULATED)
    return faults


def _closed_up(xml: bytes, rows: list[int], columns: list[int]) -> bytes:
    new_row = {old: new for new, old in enumerate(rows)}
    new_column = {old: _column_letters(new) for new, old in enumerate(columns)}

    def moved(cell: re.Match[bytes]) -> bytes:
        address = new_column[_column_number(cell[2])] + b"%d" % (new_row[int(cell[3]) - 1] + 1)
        return xml[cell.start() : cell.start(2)] + address + xml[cell.end(3) : cell.end()]

    return re.sub(rb"<(?:\w+:)?dimension [^>]*/>", b"", CELL.sub(moved, xml))
