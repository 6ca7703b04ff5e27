"""A table that can be sorted and paged."""

from pathlib import Path

import numpy as np
import pandas as pd
import panel as pn
from bokeh.models import NumberFormatter, ScientificFormatter

from explorer.ui.layout import arrange, box
from explorer.ui.style import sheet, styled
from explorer.words.numbers import decimals

PAGE_ROWS = 10
MOST_MARKS = 5
BY_NUMBER = {"sorter": "number", "sorterParams": {"alignEmptyValues": "bottom"}}
HEADING = (Path(__file__).parent / "widgets" / "table_heading.js").read_text(encoding="utf-8").strip()


class LongTable(pn.viewable.Viewer):
    """Tabulator. Only the rows of one page go to the browser.

    A table ``as_written`` holds a file's cells as text. It goes whole, since only the browser sorts text as numbers.
    """

    def __init__(self, rows: int = PAGE_ROWS, as_written: bool = False) -> None:
        super().__init__()
        self._as_written = as_written
        self._rows = rows
        self._frame = pd.DataFrame()
        self._table: pn.widgets.Tabulator | None = None
        self.layout = box("table")

    def __panel__(self) -> pn.Column:
        return self.layout

    def present(self, frame: pd.DataFrame, places: int | None = None) -> None:
        """Numbers are shown to ``places``, or to what suits each column, and are sorted by their full values."""
        if frame is self._frame or frame.equals(self._frame):
            return
        # Columns go by their positions, since a file may repeat a name or use one of Tabulator's own, such as index.
        names = [f"c{position}" for position in range(frame.shape[1])]
        plain = frame.set_axis(names, axis=1).reset_index(drop=True)
        numeric = [name for name in names if plain[name].dtype.kind in "iuf"]
        for name in set(names) - set(numeric):
            plain[name] = plain[name].astype(object).where(plain[name].notna(), "").map(str).astype(object)
        formats = {name: {"type": "plaintext"} for name in names}
        formats |= {name: _formatter(plain[name], str(frame.columns[names.index(name)]), places) for name in numeric}
        by_number = [
            {"field": name, **BY_NUMBER} for name in names if self._as_written and _mostly_numbers(plain[name])
        ]
        same_columns = self._table is not None and list(frame.columns) == list(self._frame.columns)
        self._table = pn.widgets.Tabulator(
            plain,
            titles={name: str(title) for name, title in zip(names, frame.columns, strict=True)},
            formatters=formats,
            text_align=dict.fromkeys(numeric, "right"),
            header_align=dict.fromkeys(numeric, "right"),
            sorters=self._table.sorters if self._table is not None and same_columns else [],
            pagination="local" if self._as_written else "remote",
            page_size=self._rows,
            layout="fit_data_fill",
            show_index=False,
            disabled=True,
            selectable=False,
            editors=dict.fromkeys(names),
            configuration={"columnDefaults": {"titleFormatter": pn.io.JSCode(HEADING)}, "columns": by_number},
            **styled([sheet("table")]) | {"sizing_mode": "stretch_width"},
        )
        self._frame = frame
        arrange(self.layout, [self._table])


def _mostly_numbers(cells: pd.Series) -> bool:
    """Whether the cells are numbers, apart from a few kinds of mark such as "NA"."""
    is_number = pd.to_numeric(cells, errors="coerce").notna()
    return bool(is_number.any()) and cells[~is_number].nunique() <= MOST_MARKS


def _formatter(values: pd.Series, title: str, places: int | None) -> NumberFormatter | ScientificFormatter:
    if title in ("p", "One-sided p"):
        return ScientificFormatter(precision=3, power_limit_low=-3, nan_format="–", null_format="–")
    finite = values[np.isfinite(values)]
    digits = decimals(finite.abs().median() / 3) if places is None else places
    if (finite == finite.round()).all():
        digits = 0
    pattern = f"0.{'0' * digits}" if digits else "0"
    return NumberFormatter(format=pattern, nan_format="–", null_format="–")
