"""Read a file of any supported format into a `Table`."""

import bz2
import gzip
import io
import lzma
import os
import re
import tempfile
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from explorer.data.delimited import read_delimited
from explorer.data.grid import table_from_grid
from explorer.data.limits import MAX_BYTES, check_bytes, check_shape
from explorer.data.table import Table, spelled
from explorer.errors import DataError, listing, unknown

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
STATISTICAL = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
DATA_FRAME = "the data frame"
R_FILES = (".rda", ".rdata", ".rds")
PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


class Upload(NamedTuple):
    """A file that is already in memory."""

    name: str
    content: bytes


FileOrFrame: TypeAlias = str | os.PathLike[str] | pd.DataFrame


def read_table(source: FileOrFrame | Upload, sheet: str | None = None, encoding: str | None = None) -> Table:
    """Read a path, an upload or a DataFrame, in whatever format it is. Only local files are opened."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index() if any(name and name not in source for name in source.index.names) else source
        return Table.of(DATA_FRAME, _numbered(frame))
    name, content = source if isinstance(source, Upload) else open_file(source)
    check_bytes(len(content), name)
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    try:
        content = _unpacked(name, content)
        if content.startswith(WORKBOOKS):  # By content: some systems export plain text under an Excel ending.
            return _read_excel(name, content, sheet)
        if suffix in STATISTICAL:
            return _read_statistical(name, content, suffix, encoding)
        if suffix in R_FILES:
            return _read_r(name, content, suffix, sheet)
        if suffix in (".parquet", ".pq"):
            return _read_parquet(name, content)
    except DataError:
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise DataError(
            f"{name} could not be read as a {suffix or 'data'} file ({str(error)[:200]}). "
            "Check that it is whole and has the right ending, or save it as CSV."
        ) from None
    return read_delimited(name, content, encoding)


def open_file(source: object) -> Upload:
    """Read a local file into memory."""
    if not isinstance(source, str | os.PathLike):
        raise DataError(f"A trial is loaded from a path or a DataFrame, not from {type(source).__name__}.")
    path = Path(source).expanduser()
    try:
        if not path.is_file():
            near = [item.name for item in path.parent.iterdir() if item.is_file()] if path.parent.is_dir() else []
            raise DataError(unknown("file", path.name, near).split(" Choose from")[0] + f" Looked in {path.parent}.")
        check_bytes(path.stat().st_size, path.name)
        return Upload(path.name, path.read_bytes())
    except OSError as error:
        raise DataError(f"{path.name} could not be opened: {error.strerror}.") from None


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_axis(np.arange(1, len(frame) + 1))


def _unpacked(name: str, content: bytes) -> bytes:
    for mark, opener in PACKED.items():
        if content.startswith(mark):
            with opener(io.BytesIO(content)) as stream:
                content = stream.read(MAX_BYTES + 1)
            check_bytes(len(content), name)
    return content


def _choose(what: str, name: str, wanted: str | None, names: list[str], usable: Callable[[str], bool]) -> str:
    if wanted is not None:
        if wanted not in names:
            raise DataError(unknown(what, wanted, names))
        return wanted
    candidates = [candidate for candidate in names if usable(candidate)]
    if not candidates:
        raise DataError(f"{name} has no {what} that holds a table.")
    if len(candidates) > 1:
        raise ChoiceOfSheet(f"{name} holds several tables: {listing(candidates)}. Choose one as the sheet.", candidates)
    return candidates[0]


class ChoiceOfSheet(DataError):
    """The file holds several tables."""

    def __init__(self, message: str, sheets: list[str]) -> None:
        super().__init__(message)
        self.sheets = tuple(sheets)


def _read_excel(name: str, content: bytes, sheet: str | None) -> Table:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        _check_archive(name, content)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))

    def holds_table(title: str) -> bool:
        found = book.get_sheet_by_name(title)
        return found.width > 1 and found.height > 5

    names = book.sheet_names
    title = _choose("sheet", name, sheet, names, lambda title: len(names) == 1 or holds_table(title))
    rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
    grid = pd.DataFrame([[None if cell == "" else cell for cell in row] for row in rows], dtype=object)
    notes = [f"Read the sheet {title!r} of {listing(names)}."] if len(names) > 1 else []
    return table_from_grid(name, grid, notes=notes, sheets=tuple(names))


def _check_archive(name: str, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(item.file_size for item in archive.infolist()), name)
        for item in archive.namelist():
            if "worksheets/" in item and item.endswith(".xml"):
                with archive.open(item) as stream:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4000))
                if corner:
                    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                    check_shape(int(corner[2]), columns, name)


def _read_statistical(name: str, content: bytes, suffix: str, encoding: str | None) -> Table:
    import pyreadstat

    read = getattr(pyreadstat, STATISTICAL[suffix])
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, f"upload{suffix}"))
        Path(path).write_bytes(content)
        about = read(path, metadataonly=True, encoding=encoding)[1]
        check_shape(about.number_rows or 0, about.number_columns, name)
        frame, about = read(path, encoding=encoding)
        special = 0
        if suffix != ".xpt":  # The reader turns .a to .z and SPSS's declared codes into plain missing values.
            special = int(
                frame.isna().sum().sum() - read(path, encoding=encoding, user_missing=True)[0].isna().sum().sum()
            )
    notes = [f"Special missing values read as missing: {special:,}."] if special else []
    codes = {}
    warned = []
    for column, labels in about.variable_value_labels.items():
        present = set(frame[column].dropna())
        if present <= set(labels) and len({labels[code] for code in present}) == len(present):
            frame[column] = frame[column].map(labels)
            codes[column] = {spelled(text): float(code) for code, text in labels.items() if not isinstance(code, str)}
        elif used := [f"{spelled(code)} = {text}" for code, text in labels.items() if code in present]:
            warned.append(f"{column}: only some values have labels ({listing(used, 5)}), so the numbers are used.")
    titles = {column: spelled(title) for column, title in about.column_names_to_labels.items() if title}
    return Table.of(name, _numbered(frame), notes=notes, warnings=warned, titles=titles, codes=codes)


def _read_r(name: str, content: bytes, suffix: str, sheet: str | None) -> Table:
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About R classes, such as tibbles, that are read as their base class.
        found = rdata.conversion.convert(rdata.parser.parse_data(content, extension=suffix), default_encoding="utf-8")
    objects = {str(key): value for key, value in found.items()} if isinstance(found, dict) else {name: found}
    frames = {key: value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    frame = frames[_choose("data frame", name, sheet, list(frames), lambda _: True)]
    return Table.of(name, _numbered(frame), sheets=tuple(frames))


def _read_parquet(name: str, content: bytes) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    check_shape(about.num_rows, about.num_columns, name)
    check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), name)
    table = read_table(file.read().to_pandas())
    table.name = name
    return table
