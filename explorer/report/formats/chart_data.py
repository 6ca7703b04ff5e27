"""The numbers of a `Chart`, read back from its marks, for the kinds of chart that a spreadsheet has too."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from explorer.charts.chart import INTERVAL, Chart
from explorer.charts.tick_labels import BASELINE

# More labels than this across a slide would crowd each other.
MANY_LABELS = 12


@dataclass
class Series:
    """Its ``values`` by place on the x axis, with any ``limits`` there, and how it looks.

    Bars that each have a colour of their own keep them in ``colours``. If bars carry their values, ``label`` is one
    such text, which shows their precision.
    """

    name: str
    colour: str
    dash: str = "none"
    width: float = 2.0
    marker: str | None = None
    values: dict[float, float] = field(default_factory=dict)
    limits: dict[float, tuple[float, float]] = field(default_factory=dict)
    colours: dict[float, str] = field(default_factory=dict)
    label: str = ""


class Panel(NamedTuple):
    """One plot. ``categories`` names the places on its x axis.

    If they are visits that are named by their times, and are many or unevenly spaced, ``times`` holds those.
    """

    title: str
    kind: Literal["lines", "columns", "stacked"]
    categories: dict[float, str]
    series: list[Series]
    times: dict[float, float] | None = None


class Curve(NamedTuple):
    """A line through ``points`` (x, y), with the name and the look of a series."""

    look: Series
    points: list[tuple[float, float]]


def panels_of(chart: Chart) -> list[Panel]:
    """A chart of lines over the visits, or of bars, with a plot for each of its panels. Empty for any other chart."""
    places = chart.x_ticks or {}
    are_bars = bool(chart.areas) and all(len(area.x) == 4 for area in chart.areas) and not chart.points
    are_lines = bool(chart.visits) and not chart.areas and (chart.panels is None or chart.panels.name == "Arm")
    if not places or not (are_bars or are_lines):
        return []
    titles = chart.panels.titles if chart.panels else [""]
    found = []
    for position, title in enumerate(titles):
        own = {x: name for x, name in sorted(places.items()) if _panel_at(chart, x) == position}
        if are_lines:
            found.append(Panel(title, "lines", own, _lines(chart, position, own), _times_to_scale(chart, own)))
        else:
            kind: Literal["columns", "stacked"] = "stacked" if "y" in chart.arranged else "columns"
            found.append(Panel(title, kind, own, _bars(chart, position, own)))
    return found if all(panel.series for panel in found) else []


def _times_to_scale(chart: Chart, places: dict[float, str]) -> dict[float, float] | None:
    times = {x: chart.visits[x].time for x in places}
    are_named_so = all(label in (BASELINE, f"{times[x]:g}") for x, label in places.items())
    gaps = np.diff(list(times.values()))
    is_uneven = len(gaps) > 1 and not np.allclose(gaps, gaps[0])
    return times if are_named_so and (is_uneven or len(chart.visits) > MANY_LABELS) else None


def _panel_at(chart: Chart, x: float) -> int:
    return int(chart.panels.holding(x)) if chart.panels else 0


def _nearest(places: dict[float, str], x: float) -> float:
    """A mark may have been moved aside, to clear another."""
    return min(places, key=lambda place: abs(place - x))


def _lines(chart: Chart, panel: int, places: dict[float, str]) -> list[Series]:
    found: dict[tuple[str, str], Series] = {}

    def series_of(name: str, part: str, colour: str) -> Series:
        title = part if part.startswith(name) else ": ".join(filter(None, [name, part.lower()]))
        return found.setdefault((name, part), Series(title, colour))

    for line in chart.lines:
        if not line.series or _panel_at(chart, line.x[0]) != panel:
            continue
        if line.part == INTERVAL:
            series_of(line.series, "", line.colour).limits[_nearest(places, line.x[0])] = (min(line.y), max(line.y))
        else:
            series = series_of(line.series, line.part, line.colour)
            series.dash, series.width = line.dash, line.width
            series.values |= {_nearest(places, x): y for x, y in zip(line.x, line.y, strict=True)}
    for dot in chart.points:
        if _panel_at(chart, dot.x) == panel:
            series = series_of(dot.series, dot.part, dot.colour)
            series.marker = dot.marker
            series.values[_nearest(places, dot.x)] = dot.y
    # In a chart with an x axis of numbers, LibreOffice loses any series that comes before a longer one.
    return sorted(found.values(), key=lambda series: -len(series.values))


def _bars(chart: Chart, panel: int, places: dict[float, str]) -> list[Series]:
    """Without a legend, each bar is named on the axis, and together they are one series."""
    found = {key.label: Series(key.label, key.colour) for key in chart.legend}
    for area in chart.areas:
        x = float(np.mean(area.x))
        if _panel_at(chart, x) != panel:
            continue
        series = found[area.series] if chart.legend else found.setdefault("", Series(chart.y_label, area.colour))
        place = _nearest(places, x)
        series.values[place] = area.y[2] - area.y[0]
        series.colours[place] = area.colour
        series.label = next((text.text for text in chart.texts if not text.series), "")
    return list(found.values())


def curves_of(chart: Chart) -> list[Curve]:
    """An estimate against a shift, with its limits and guides, on the scales that the axes show. Else empty."""
    if not any(line.series == "Estimate" and "Lower" in line.facts for line in chart.lines):
        return []
    names = {text.series: f"{text.series}: {text.text.removeprefix('tips at ')}" for text in chart.texts}

    def curve(name: str, colour: str, dash: str, width: float, x: list[float], y: list[float]) -> Curve:
        across = np.exp(x) if chart.x_scale == "log" else x
        up = np.exp(y) if chart.y_scale == "log" else y
        return Curve(Series(name, colour, dash, width), list(zip(across, up, strict=True)))

    found = [
        curve(names.get(line.series, line.series), line.colour, line.dash, line.width, line.x, line.y)
        for line in chart.lines
    ]
    for area in chart.areas:
        if area.part == INTERVAL:
            half = len(area.x) // 2
            for name, side in (("Lower limit", slice(half)), ("Upper limit", slice(half, None))):
                found.append(curve(name, area.colour, "dashed", 1.4, area.x[side], area.y[side]))
        else:
            found.append(curve(area.series, area.colour, "solid", 1.2, area.x + area.x[:1], area.y + area.y[:1]))
    return found
