"""R's files. A column's class and attributes say what its numbers mean, so each column is converted with its own."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from explorer.core.errors import DataError, listing, unknown
from explorer.data.formats.encodings import python_name
from explorer.data.formats.workbooks import ChoiceOfSheet
from explorer.data.labels import spelled
from explorer.data.table import Table, numbered

R_FILES = (".rda", ".rdata", ".rds")
Attributes = Mapping[str, Any]


def read_r(name: str, content: bytes, suffix: str, sheet: str | None, encoding: str | None) -> Table:
    """Read the data frame that is named, or the only one."""
    import rdata

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # With no constructors, the library warns of every class.
        try:
            parsed = rdata.parser.parse_data(content, extension=suffix)
        except (ValueError, NotImplementedError):
            if not content.startswith((b"RDX", b"RDA", b"X\n", b"A\n")):
                raise
            raise DataError(
                f"{name} is cut short, or holds R objects that cannot be read here, as a workspace with functions or "
                'fitted models does. In R, save the data frame alone: saveRDS(trial, "trial.rds").'
            ) from None
        own_encoding = python_name(encoding or parsed.extra.encoding or "utf-8")
        converter = rdata.conversion.SimpleConverter({}, default_encoding=own_encoding)
        frames = dict(_frames_in(name, parsed.object, converter))
        if sheet is not None and sheet not in frames:
            raise DataError(unknown("data frame", sheet, frames))
        if not frames:
            raise DataError(f'{name} has no data frame. In R, save one: saveRDS(as.data.frame(trial), "trial.rds").')
        if sheet is None and len(frames) > 1:
            raise ChoiceOfSheet(name, list(frames), [])
        frame = frames[sheet or next(iter(frames))]
        names = map(str, _attributes(frame, converter)["names"])
        columns = [
            (column, converter.convert(cells), _attributes(cells, converter))
            for column, cells in zip(names, frame.value, strict=True)
        ]
    return _table(name, columns, tuple(frames))


def _attributes(r_object: Any, converter: Any) -> Attributes:
    return converter.convert(r_object.attributes) if r_object.attributes else {}


def _frames_in(name: str, r_object: Any, converter: Any) -> Iterator[tuple[str, Any]]:
    """The data frames in a workspace or a named list, or the object itself. Nothing else is converted."""
    while r_object.info.type.name == "LIST":  # A workspace is a chain of named objects.
        first, rest = r_object.value
        yield from _frames_in(str(converter.convert(r_object.tag)), first, converter)
        r_object = rest
    if r_object.info.type.name != "VEC":
        return
    attributes = _attributes(r_object, converter)
    if "data.frame" in attributes.get("class", ()):
        yield name, r_object
    elif "class" not in attributes:
        for key, inner in zip(attributes.get("names", ()), r_object.value, strict=False):
            yield from _frames_in(str(key), inner, converter)


def _table(name: str, columns: list[tuple[str, Any, Attributes]], sheets: tuple[str, ...]) -> Table:
    flat = [(column, _vector(values), about) for column, values, about in columns]
    kept = [(column, values, about) for column, values, about in flat if values is not None]
    series = [_meant(values, about).rename(column) for column, values, about in kept]
    titles = {spelled(column): spelled(about["label"][0]) for column, _, about in kept if len(about.get("label", ()))}
    table = Table.of(name, numbered(pd.concat(series, axis=1)), sheets=sheets, titles=titles)
    if nested := [column for column, values, _ in flat if values is None]:
        table.note("nested_columns", "Left out, since they hold lists or matrices: {columns}.", columns=listing(nested))
    if classed := [column for column, _, about in kept if set(about.get("class", ())) - {"factor", "ordered"}]:
        table.note("r_classes", "Read as their R classes say: {columns}.", columns=listing(classed, 6))
    for column, _, about in kept:
        if hasattr(codes := about.get("labels", ()), "coords"):  # As the package haven labels values.
            texts = next(iter(codes.coords.values())).values.tolist()
            table.label_values(spelled(column), dict(zip(codes.values.tolist(), texts, strict=True)))
    return table


def _vector(values: Any) -> Any:
    """A column's values as one array, which a matrix of one column also gives; None for anything wider."""
    values = values.values if hasattr(values, "coords") else values  # It has names.
    if not isinstance(values, np.ndarray) or values.shape[1:] not in ((), (1,)):
        return None
    return values.reshape(-1)


def _meant(values: Any, about: Attributes) -> pd.Series:
    classes = set(about.get("class", ()))
    if "integer64" in classes:  # The package bit64 keeps whole numbers in the bytes of doubles.
        whole = np.ascontiguousarray(values, np.float64).view(np.int64)
        return pd.Series(whole, dtype="Int64").mask(whole == np.iinfo(np.int64).min)
    cells = pd.Series(np.ma.getdata(values)).mask(np.ma.getmaskarray(values))
    if "factor" in classes:
        levels = pd.Index(about["levels"].tolist(), dtype=object)
        texts = pd.Series([None, *levels], dtype=object).take(cells.fillna(0).astype(int))
        return pd.Series(pd.Categorical(texts, levels.dropna(), ordered="ordered" in classes))
    if "Date" in classes:
        return pd.to_datetime(cells, unit="D")
    if "POSIXct" in classes:
        zone = str(next(iter(about.get("tzone", ())), "")) or "UTC"
        return pd.to_datetime(cells, unit="s", utc=True).dt.tz_convert(zone).dt.tz_localize(None)
    is_declared_missing = cells.isin(np.asarray(about.get("na_values", ())).tolist())
    if "na_range" in about:
        is_declared_missing |= cells.between(*about["na_range"])
    return cells.mask(is_declared_missing)
