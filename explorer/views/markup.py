"""HTML elements, plain tables and legends. Every piece of text goes through `tag`, which escapes it."""

from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.charts.chart import INK, Key
from explorer.core.note import Note
from explorer.words.numbers import decimals, number, p_value
from explorer.words.printable import isolated
from explorer.words.spelling import LABELS

THEME_CSS = Path(__file__).with_name("theme.css").read_text(encoding="utf-8")
LEGEND_CSS = Path(__file__).with_name("legend.css").read_text(encoding="utf-8")
FIGURES_CSS = Path(__file__).with_name("figures.css").read_text(encoding="utf-8") + LEGEND_CSS
SHORT = 30  # Labels of up to this many letters are not wrapped.
GLYPHS = {"circle": "●", "ring": "○", "square": "■", "triangle": "▲", "diamond": "◆", "area": "■"}


class Html(str):
    """Markup that is already safe."""


def _written(parts: Any) -> str:
    if isinstance(parts, str):
        return parts if isinstance(parts, Html) else escape(isolated(parts))
    if isinstance(parts, Note):
        return _written(parts.text(spelling=LABELS))
    if parts is None or parts is False:
        return ""
    return "".join(map(_written, parts)) if hasattr(parts, "__iter__") else escape(str(parts))


def join(parts: Any) -> Html:
    """Text, markup and nested lists of them as markup. None and False are nothing."""
    return Html(_written(parts))


@cache
def _opening(element: str) -> tuple[str, str]:
    name, *classes = element.split(".")
    return name, f'<{name} class="{" ".join(filter(None, classes))}"' if any(classes) else f"<{name}"


def tag(element: str, /, *content: Any, **attributes: Any) -> Html:
    """``tag("p.note", text, data_key="x")``: classes follow dots, and underscores in attributes become hyphens."""
    name, start = _opening(element)
    for key, value in attributes.items():
        if value is not None and value is not False:
            start += f' {key.replace("_", "-")}="{"" if value is True else escape(str(value))}"'
    return Html(f"{start}>" if name in ("input", "br") else f"{start}>{_written(content)}</{name}>")


def code_block(code: str) -> Html:
    """Code to be copied, so with no mark added to it."""
    return tag("pre", Html(escape(code)), tabindex=0)


def with_classes(element: str, **wanted: bool) -> str:
    """An element's name for `tag`, with those of the classes that are wanted."""
    return ".".join([element, *(name for name, on in wanted.items() if on)])


def cells(values: pd.Series, places: int | None) -> list[str]:
    """A column as text. Numbers are rounded to ``places``, or to what suits them."""
    if values.dtype != float:
        return ["" if pd.isna(value) else str(value) for value in values]
    if values.name in ("p", "p_one_sided", "One-sided p"):
        return list(map(p_value, values))
    finite = values[np.isfinite(values)]
    digits = decimals(finite.abs().median() / 3) if places is None else places
    if (finite == finite.round()).all():
        digits = 0
    elif values.name == "df":
        digits = min(digits, 1)
    return [number(value, digits) for value in values]


def table(frame: pd.DataFrame, places: int | None = None, most: int = 300) -> Html:
    """Numbers are rounded to ``places``, or to what suits each column."""
    head, columns = [], []
    for name, values in frame.head(most).items():
        texts = cells(values, places)
        numeric = pd.api.types.is_numeric_dtype(values)
        short = not numeric and all(len(cell) <= SHORT for cell in texts)
        head.append(tag(with_classes("th", number=numeric), name, scope="col"))
        columns.append([tag(with_classes("td", number=numeric, short=short), cell) for cell in texts])
    rows = [tag("tr", row) for row in zip(*columns, strict=True)]
    more = len(frame) > most and tag("p.quiet", f"The first {most:,} of {len(frame):,} rows.")
    return tag("div.scroll", tag("table.plain", tag("thead", tag("tr", head)), tag("tbody", rows)), more, tabindex=0)


def legend(keys: list[Key]) -> Html:
    def swatch(key: Key) -> Html:
        style = f"color:{'inherit' if key.colour == INK else key.colour}"
        return tag(f"i.{key.style}", GLYPHS.get(key.style), style=style, aria_hidden="true")

    return tag("div.legend", [tag("span", swatch(key), key.label) for key in keys])
