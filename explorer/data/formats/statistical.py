"""The files of SAS, Stata and SPSS, with their labels, dates and missing values."""

import io
import re
from itertools import pairwise
from typing import Any

import pandas as pd

from explorer.core.errors import DataError, unknown
from explorer.core.note import Answer
from explorer.data.formats.encodings import python_name
from explorer.data.formats.short_numbers import shortest_decimals
from explorer.data.formats.workbooks import ChoiceOfSheet
from explorer.data.labels import spelled
from explorer.data.limits import check_shape
from explorer.data.meanings import reads_as_death
from explorer.data.table import Table, numbered

STATISTICAL = {
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".dta": "read_dta",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
# pyreadstat hands the encoding to iconv, which knows these by other names than Python does.
ICONV_NAMES = {"utf-8-sig": "UTF-8", "mac-roman": "MACINTOSH", "shift_jis": "SHIFT_JIS", "big5hkscs": "BIG5-HKSCS"}
# A transport file does not say how its text is encoded. SAS on Windows uses the first of these in western countries.
CODE_PAGES = {"cp1252": "Western", "cp1250": "Central European", "cp1251": "Cyrillic", "cp932": "Japanese"}
# pyreadstat converts only the commonest display formats of dates. These are the families, in SAS and in Stata.
DATE_FORMAT = re.compile(r"(DATE|(YYMMDD|DDMMYY|MMDDYY)[BCDNPS]?|(IS|[BE])8601DA|W(EEK|ORD)DAT[EX])\d*|%-?t?d.*")
TIME_FORMAT = re.compile(r"(DATETIME|(IS|[BE])8601DT)[\d.]*|%-?t[cC].*")
XPT_RECORD = 80
XPT_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(ER|V8)")
SAS_EXPONENT_BITS = 12


def read_statistical(name: str, content: bytes, suffix: str, sheet: str | None, encoding: str | None) -> Table:
    if suffix != ".xpt":
        return _read(name, content, suffix, encoding)
    members = _members(name, content)
    if sheet is None and len(members) > 1:
        raise ChoiceOfSheet(name, list(members), [])
    if len(members) > 1 and sheet not in members:
        raise DataError(unknown("data set", sheet, members))
    table = _read_transport(name, members.get(sheet or "") or next(iter(members.values()), content), encoding)
    table.sheets = tuple(members) if len(members) > 1 else ()
    return table


def _members(name: str, content: bytes) -> dict[str, bytes]:
    """Each data set of a transport file, as a file of its own. The library would read them all as the first's rows."""
    if content.startswith(b"**COMPRESSED**"):
        raise DataError(f"{name} was written by PROC CPORT, which only SAS reads. Write it with the XPORT engine.")
    starts = [found.start() for found in XPT_MEMBER.finditer(content) if found.start() % XPT_RECORD == 0]
    members = {}
    for start, end in pairwise([*starts, len(content)]):
        width = 32 if XPT_MEMBER.match(content, start)[1] == b"V8" else 8  # type: ignore[index]
        title = content[start + 2 * XPT_RECORD + 8 :][:width].decode("latin-1").strip()
        members[title] = content[: starts[0]] + content[start:end]
    return members


def _read_transport(name: str, content: bytes, encoding: str | None) -> Table:
    try:
        return _read(name, content, ".xpt", encoding)
    except UnicodeDecodeError:
        likeliest = next(iter(CODE_PAGES))
    table = _read(name, content, ".xpt", likeliest)
    table.encoding = likeliest
    table.doubt(
        "encoding_unstated",
        "The text is not UTF-8, and the file does not say what it is. It was read as {encoding}. Check the labels.",
        *(Answer(title, {"encoding": page}) for page, title in CODE_PAGES.items()),
        encoding=likeliest,
    )
    return table


def _read(name: str, content: bytes, suffix: str, encoding: str | None) -> Table:
    import pyreadstat

    def read(**options: Any) -> Any:
        return getattr(pyreadstat, STATISTICAL[suffix])(io.BytesIO(content), encoding=iconv_name, **options)

    iconv_name = _iconv_name(encoding) if encoding else None
    about = read(metadataonly=True)[1]
    check_shape(about.number_rows or 0, about.number_columns, name)
    formats = set(filter(None, about.original_variable_types.values()))
    dates = {
        "extra_date_formats": list(filter(DATE_FORMAT.fullmatch, formats)),
        "extra_datetime_formats": list(filter(TIME_FORMAT.fullmatch, formats)),
    }
    frame, about = read(**dates)
    if suffix in (".xpt", ".sas7bdat"):
        frame = _with_short_numbers_restored(frame, about.variable_storage_width)
    titles = {column: spelled(title) for column, title in about.column_names_to_labels.items() if title}
    table = Table.of(name, numbered(frame), titles=titles)
    # The reader turns .a to .z and SPSS's declared codes into plain missing values.
    if suffix != ".xpt":
        _note_special_codes(table, numbered(frame), *read(user_missing=True, disable_datetime_conversion=True))
    if suffix == ".xpt" and _is_cut_off(content, sum(about.variable_storage_width.values())):
        table.warn(
            "cut_off",
            "{name} ends in the middle of a record, after {rows:,} rows, so it was cut off. The rows that are lost "
            "will look like dropout. Copy or export the file again.",
            name=name,
            rows=len(frame),
        )
    for column, labels in about.variable_value_labels.items():
        table.label_values(spelled(column), labels)
    return table


def _note_special_codes(table: Table, plain: pd.DataFrame, with_codes: pd.DataFrame, about: Any) -> None:
    codes = numbered(with_codes).where(plain.isna())
    if special := codes.count().sum():
        table.note("special_missing", "Special missing values read as missing: {special:,}.", special=special)
    for column, labels in about.variable_value_labels.items():
        fatal = [code for code, label in labels.items() if reads_as_death(label)]
        table.mark_deaths(spelled(column), codes.index[codes[column].isin(fatal)])


def _with_short_numbers_restored(frame: pd.DataFrame, widths: dict[str, int]) -> pd.DataFrame:
    """SAS stores a number of fewer than eight bytes by cutting off the rest."""
    short = [column for column, width in widths.items() if width < 8 and frame[column].dtype == float]
    bits = {column: 8 * widths[column] - SAS_EXPONENT_BITS for column in short}
    return frame.assign(**{column: shortest_decimals(frame[column].to_numpy(), bits[column]) for column in short})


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
