"""Read a file of any supported format into a `Table`."""

import bz2
import gzip
import io
import lzma
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from explorer.core.errors import DataError, unknown
from explorer.core.note import clause
from explorer.core.origin import DATA_FRAME, Origin
from explorer.data.formats.delimited import read_delimited
from explorer.data.formats.r_files import R_FILES, read_r
from explorer.data.formats.statistical import STATISTICAL, read_statistical
from explorer.data.formats.workbooks import read_workbook
from explorer.data.limits import MAX_BYTES, check_bytes, check_shape
from explorer.data.table import Table, numbered

WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PACKED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


class Upload(NamedTuple):
    """A file that is already in memory, and its ``path`` if it was read from this computer's disk."""

    name: str
    content: bytes
    path: Path | None = None

    @property
    def origin(self) -> Origin:
        return Origin.of_file(*self)


FileOrFrame: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Upload


def read_table(
    source: FileOrFrame,
    sheet: str | None = None,
    encoding: str | None = None,
    combine: list[str] | None = None,
) -> Table:
    """Read a path, an upload or a DataFrame, in whatever format it is. Only local files are opened."""
    if isinstance(source, pd.DataFrame):
        table = _from_frame(DATA_FRAME, source)
        table.origin = Origin.of_frame(table.frame)
    else:
        file = source if isinstance(source, Upload) else open_file(source)
        table = _from_file(file, sheet, encoding, combine)
        table.origin = file.origin
    if (sheet is not None and not table.sheets) or (combine and not table.combined):
        table.not_applied("combine" if combine else "sheet", clause("since {file} has no sheets.", file=table.name))
    if encoding and isinstance(source, pd.DataFrame):
        table.not_applied("encoding", clause("since a data frame's text is already decoded."))
    return table


def _from_frame(name: str, frame: pd.DataFrame) -> Table:
    has_named_index = any(level and level not in frame for level in frame.index.names)
    return Table.of(name, numbered(frame.reset_index() if has_named_index else frame))


def _from_file(file: Upload, sheet: str | None, encoding: str | None, combine: list[str] | None) -> Table:
    name, content, _ = file
    check_bytes(len(content), name)
    suffix = Path(name.lower().removesuffix(".gz")).suffix
    try:
        content = _unpacked(name, content)
        if content.startswith(WORKBOOKS):  # By content: some systems export plain text under an Excel ending.
            return read_workbook(name, content, sheet, combine)
        if suffix in STATISTICAL:
            return read_statistical(name, content, suffix, sheet, encoding)
        if suffix in R_FILES:
            return read_r(name, content, suffix, sheet, encoding)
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
        return Upload(path.name, path.read_bytes(), path.resolve())
    except OSError as error:
        raise DataError(f"{path.name} could not be opened: {error.strerror}.") from None


def _unpacked(name: str, content: bytes) -> bytes:
    for mark, opener in PACKED.items():
        if content.startswith(mark):
            with opener(io.BytesIO(content)) as stream:
                content = stream.read(MAX_BYTES + 1)
            check_bytes(len(content), name)
    return content


def _read_parquet(name: str, content: bytes) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
    about = file.metadata
    check_shape(about.num_rows, about.num_columns, name)
    check_bytes(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)), name)
    table = _from_frame(name, file.read().to_pandas())
    if not {b"pandas", b"r"} & set(about.metadata or ()):  # Only those write a factor's levels in their own order.
        table.factor_levels = {}
    return table
