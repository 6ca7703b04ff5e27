"""A chart's marks as a few tables of real values: one for each series, part and look."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from explorer.charts.chart import INTERVAL, Area, Chart, Dot, Line, Text
from explorer.core.arrays import Array

Columns = dict[str, Array]
VISIT = "Visit"
ARRANGED = {"x": "Position", "y": "Height"}
MOST_LOG = 700  # Past this, the exponential overflows.


class MarkTable(NamedTuple):
    """Marks that are drawn alike.

    ``kind`` is "polygons", "boxes", "intervals", "lines", "dots" or "texts". ``drawn`` are the columns that place
    them, and ``about`` those that say more. Lines and polygons are set apart by a row of NaN.
    """

    kind: str
    marks: list[Any]
    drawn: Columns
    about: Columns


def axis_names(chart: Chart) -> tuple[str, str]:
    """The names of the columns of x and y. Positions that are no data do not take their axis's name."""
    x = time_name(chart) if chart.visits else chart.x_label or "x"
    y = chart.y_label or "y"
    taken = {x, VISIT, *ARRANGED.values()}
    if chart.panels:
        taken.add(chart.panels.name)
    if "x" in chart.arranged:
        x = ARRANGED["x"]
    if "y" in chart.arranged:
        return x, ARRANGED["y"]
    return x, f"{y} (outcome)" if y in taken else y


def time_name(chart: Chart) -> str:
    """The name of the column of the visits' times."""
    return "Time" if chart.x_label in ("", VISIT) else chart.x_label


def real(chart: Chart, axis: str, positions: Any) -> Array:
    """Positions as the values that the axis shows, which on a log scale they are not."""
    values = np.asarray(positions, float)
    return np.exp(np.clip(values, -MOST_LOG, MOST_LOG)) if getattr(chart, f"{axis}_scale") == "log" else values


def mark_tables(chart: Chart) -> Iterator[MarkTable]:
    """In the order of drawing: areas, lines, dots, texts."""
    alike: dict[tuple[Any, ...], list[Any]] = defaultdict(list)
    for area in chart.areas:
        alike["boxes" if _is_box(area) else "polygons", area.series, area.part, area.colour, area.alpha].append(area)
    for line in chart.lines:
        kind = "intervals" if line.part == INTERVAL else "lines"
        alike[kind, line.series, line.part, line.colour, line.dash, line.width, line.alpha].append(line)
    for dot in chart.points:
        marker = None if chart.panels else dot.marker  # Panels of arms differ in their markers, and share a table.
        alike["dots", dot.series, dot.part, dot.colour, marker, dot.size, dot.alpha, dot.fill].append(dot)
    for text in chart.texts:
        alike["texts", text.series, text.colour, text.align, text.weight].append(text)
    makers = {"polygons": _paths, "boxes": _ends, "intervals": _ends, "lines": _paths, "dots": _dots, "texts": _texts}
    for (kind, *_), marks in alike.items():
        drawn, about = makers[kind](chart, marks)  # type: ignore[operator]
        yield MarkTable(kind, marks, drawn, {name: values for name, values in about.items() if name not in drawn})


def _is_box(area: Area) -> bool:
    return len(area.x) == 4 and area.x[:2] == area.x[:1:-1] and area.y[::2] == area.y[1::2]


def _points(chart: Chart, x: Array, y: Array) -> Columns:
    x_name, y_name = axis_names(chart)
    return {x_name: real(chart, "x", x), y_name: real(chart, "y", y)}


def _whereabouts(chart: Chart, x: Array) -> Columns:
    """The panel and the visit at each position."""
    columns = {}
    drawn = ~np.isnan(x)
    x = np.nan_to_num(x)
    if chart.panels:
        columns[chart.panels.name] = np.where(drawn, np.array(chart.panels.titles)[chart.panels.holding(x)], "")
    if chart.visits:
        nearest = abs(x[:, None] - np.array(list(chart.visits))).argmin(axis=1)
        times, titles = zip(*chart.visits.values(), strict=True)
        columns[VISIT] = np.where(drawn, np.array(titles)[nearest], "")
        columns[time_name(chart)] = np.where(drawn, np.array(times)[nearest], np.nan)
    return columns


def _joined(runs: list[list[Any]]) -> Array:
    gap = "" if isinstance(runs[0][0], str) else np.nan
    return np.array([value for run in runs for value in (*run, gap)][:-1])


def _paths(chart: Chart, marks: list[Line] | list[Area]) -> tuple[Columns, Columns]:
    x = _joined([mark.x for mark in marks])
    drawn = _points(chart, x, _joined([mark.y for mark in marks]))
    if not marks[0].series or isinstance(marks[0], Area):
        return drawn, {}
    facts = {name: _joined([mark.facts[name] for mark in marks]) for name in marks[0].facts}
    return drawn, _whereabouts(chart, x) | facts


def _ends(chart: Chart, marks: list[Line] | list[Area]) -> tuple[Columns, Columns]:
    """For intervals and boxes, which two opposite corners describe."""
    x = np.array([(min(mark.x), max(mark.x)) for mark in marks])
    y = np.array([(min(mark.y), max(mark.y)) for mark in marks])
    drawn: Columns = {}
    for end, word in enumerate(("from", "to")):
        drawn |= {f"{name} {word}": values for name, values in _points(chart, x[:, end], y[:, end]).items()}
    facts = {name: np.array([np.ravel(mark.facts[name])[0] for mark in marks]) for name in marks[0].facts}
    return drawn, _whereabouts(chart, x.mean(axis=1)) | facts


def _dots(chart: Chart, marks: list[Dot]) -> tuple[Columns, Columns]:
    x, y = np.array([(mark.x, mark.y) for mark in marks]).T
    facts = {name: np.array([mark.facts[name] for mark in marks]) for name in marks[0].facts}
    return _points(chart, x, y), _whereabouts(chart, x) | facts


def _texts(chart: Chart, marks: list[Text]) -> tuple[Columns, Columns]:
    x, y = np.array([(mark.x, mark.y) for mark in marks]).T
    drawn = _points(chart, x, y)
    return drawn, {"Text (label)" if "Text" in drawn else "Text": np.array([mark.text for mark in marks])}
