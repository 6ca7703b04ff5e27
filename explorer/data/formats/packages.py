"""The files of SAS, Stata, SPSS and R, with their value labels."""

import io
import re
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from explorer.core.errors import DataError, unknown
from explorer.data.formats.encodings import python_name
from explorer.data.formats.workbooks import ChoiceOfSheet
from explorer.data.limits import check_shape
from explorer.data.table import Table, coded, spelled

STATISTICAL = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
R_FILES = (".rda", ".rdata", ".rds")
# pyreadstat hands the encoding to iconv, which knows these by other names than Python does.
ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS", "big5hkscs": "BIG5-HKSCS"}
XPT_RECORD = 80


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its rows counted from 1."""
    return frame.set_axis(np.arange(1, len(frame) + 1))


def read_statistical(name: str, content: bytes, suffix: str, encoding: str | None) -> Table:
    """Read a SAS, Stata or SPSS file."""
    import pyreadstat

    read = getattr(pyreadstat, STATISTICAL[suffix])
    encoding = _iconv_name(encoding) if encoding else None
    about = read(io.BytesIO(content), metadataonly=True, encoding=encoding)[1]
    check_shape(about.number_rows or 0, about.number_columns, name)
    frame, about = read(io.BytesIO(content), encoding=encoding)
    special = 0
    if suffix != ".xpt":  # The reader turns .a to .z and SPSS's declared codes into plain missing values.
        with_codes = read(io.BytesIO(content), encoding=encoding, user_missing=True)[0]
        special = int(frame.isna().sum().sum() - with_codes.isna().sum().sum())
    titles = {column: spelled(title) for column, title in about.column_names_to_labels.items() if title}
    table = Table.of(name, numbered(frame), titles=titles)
    if special:
        table.note("special_missing", "Special missing values read as missing: {special:,}.", special=special)
    if suffix == ".xpt" and _is_cut_off(content, sum(about.variable_storage_width.values())):
        table.warn(
            "cut_off",
            "{name} ends in the middle of a record, after {rows:,} rows, so it was cut off. The rows that are lost "
            "will look like dropout. Copy or export the file again.",
            name=name,
            rows=len(frame),
        )
    for column, labels in about.variable_value_labels.items():
        _label(table, spelled(column), labels)
    return table


def _iconv_name(encoding: str) -> str:
    try:
        name = python_name(encoding)
    except DataError:
        return encoding  # It may be a name that only iconv knows.
    return ICONV_NAMES.get(name) or name.upper().replace("_", "-").replace("ISO8859", "ISO-8859")


def _is_cut_off(content: bytes, row_bytes: int) -> bool:
    """A transport file does not state its length. But it is made of whole records, and only blanks follow its rows."""
    header = re.search(rb"HEADER RECORD\*{7}OBS", content)
    if header is None or not row_bytes:
        return False
    spare = (len(content) - header.start() - XPT_RECORD) % row_bytes
    return bool(len(content) % XPT_RECORD or content[len(content) - spare :].strip(b" \0"))


def _label(table: Table, column: str, labels: Mapping[Any, Any]) -> None:
    """Show a column by its labels if every value has one of its own. Otherwise the numbers stay."""
    if column not in table.columns:
        return
    cells = table.frame[column]
    by_code = {code if cells.dtype == float else spelled(code): spelled(text) for code, text in labels.items()}
    numbers = {float(code): text for code, text in by_code.items() if not isinstance(code, str)}
    table.value_labels[column] = numbers
    present = set(cells.dropna())
    if present <= set(by_code) and len({by_code[code] for code in present}) == len(present):
        table.put(column, coded(cells.astype(object).map(by_code)))
        table.codes[column] = {text: code for code, text in numbers.items()}


def read_r(name: str, content: bytes, suffix: str, sheet: str | None, encoding: str | None) -> Table:
    """Read a data frame from an R file. Vectors that the package haven labelled keep their labels."""
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About R classes, such as tibbles, that are read as their base class.
        constructors = dict(rdata.conversion.DEFAULT_CLASS_MAP)
        constructors |= dict.fromkeys(("haven_labelled", "labelled"), _labelled_vector)
        constructors["data.frame"] = _data_frame
        found = rdata.conversion.convert(
            rdata.parser.parse_data(content, extension=suffix),
            constructors,
            default_encoding=python_name(encoding or "utf-8"),
        )
    objects = {str(key): value for key, value in found.items()} if isinstance(found, dict) else {name: found}
    frames = {key: value for key, value in objects.items() if isinstance(value, pd.DataFrame)}
    if sheet is not None and sheet not in frames:
        raise DataError(unknown("data frame", sheet, frames))
    if not frames:
        raise DataError(f"{name} has no data frame that holds a table.")
    if sheet is None and len(frames) > 1:
        raise ChoiceOfSheet(name, list(frames), [])
    frame = frames[sheet or next(iter(frames))]
    table = Table.of(name, numbered(frame), sheets=tuple(frames))
    for column, labels in frame.attrs.get("labels", {}).items():
        _label(table, spelled(column), labels)
    return table


class _Labelled:
    """A labelled vector on its way into its data frame."""

    def __init__(self, values: Any, labels: dict[Any, str]) -> None:
        self.values = values
        self.labels = labels


def _labelled_vector(values: Any, attributes: Mapping[str, Any]) -> Any:
    codes: Any = attributes.get("labels")
    if not hasattr(codes, "coords"):
        return values
    names = next(iter(codes.coords.values()))
    return _Labelled(values, dict(zip(codes.values.tolist(), names.values.tolist(), strict=True)))


def _data_frame(columns: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DataFrame:
    import rdata

    labelled = {name: column for name, column in columns.items() if isinstance(column, _Labelled)}
    plain = {name: labelled[name].values if name in labelled else column for name, column in columns.items()}
    frame = rdata.conversion.DEFAULT_CLASS_MAP["data.frame"](plain, attributes)
    frame.attrs["labels"] = {name: column.labels for name, column in labelled.items()}
    return frame
