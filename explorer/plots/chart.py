"""A chart as plain data: areas, lines, points and texts. Three renderers draw it for screen, notebook and file."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from explorer.kernels import Array

# Okabe and Ito's colours, which stay apart under colour blindness. Each arm also has its own marker.
ARM_COLOURS = ("#2a7ab9", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7b6fd0")
ARM_MARKERS = ("circle", "square", "triangle", "diamond")
# An ordered palette, without the ends that vanish on a light or a dark page.
ORDERED = ("#e0a100", "#7fb541", "#22a884", "#2a8a9e", "#3f6bb0", "#7a54b0")
INK = "ink"  # The renderer turns "ink" into the theme's text colour.
MUTED = "#8a919c"
ACCENT = "#7a5fd6"

Numbers = Sequence[float] | Array


def arm_colour(arm: int) -> str:
    return ARM_COLOURS[arm % len(ARM_COLOURS)]


def arm_marker(arm: int) -> str:
    return ARM_MARKERS[(arm + arm // len(ARM_COLOURS)) % len(ARM_MARKERS)]


def ordered_colours(count: int) -> list[str]:
    """So many colours, evenly spaced along the ordered palette."""
    stops = np.array([[int(colour[i : i + 2], 16) for i in (1, 3, 5)] for colour in ORDERED])
    places = np.linspace(0, len(stops) - 1, count) if count > 1 else [len(stops) - 1]
    mixed = np.array([np.interp(places, range(len(stops)), channel) for channel in stops.T]).T
    return ["#{:02x}{:02x}{:02x}".format(*row.round().astype(int)) for row in mixed]


def nice_step(span: float, count: float) -> float:
    """A round step that cuts the span into at most about ``count`` parts."""
    rough = max(span, 1e-12) / count
    power = 10.0 ** math.floor(math.log10(rough))
    return float(next(step * power for step in (1, 2, 5, 10) if step * power >= rough * (1 - 1e-9)))


def span_of(*values: Any, pad: float = 0.06) -> tuple[float, float]:
    """A padded range around all the finite values."""
    flat = np.concatenate([np.zeros(0), *(np.ravel(np.asarray(part, float)) for part in values)])
    flat = flat[np.isfinite(flat)]
    if not len(flat):
        return 0.0, 1.0
    width = np.ptp(flat) or abs(flat[0]) or 1.0
    return float(flat.min() - pad * width), float(flat.max() + pad * width)


def ticks(span: tuple[float, float], scale: str = "linear", count: float = 6) -> dict[float, str]:
    """Round values in a range. On the "log" scale positions are logarithms and labels are ratios."""
    low, high = span
    if scale == "log" and high - low > 1.2:
        every = max(1, int(np.ceil((high - low) / np.log(10) / count)))
        leads = [1]
        if high - low < 5.5:
            leads = [1, 2, 5]
        elif high - low < 9:
            leads = [1, 3]
        values = [lead * 10.0**power for power in range(-12 * every, 12 * every, every) for lead in leads]
        return {float(np.log(v)): f"{v:g}" for v in values if low <= np.log(v) <= high}
    if scale == "log":
        return {float(np.log(v)): text for v, text in ticks((np.exp(low), np.exp(high)), count=count).items()}
    step = nice_step(high - low, count)
    values = [round(i * step, 12) + 0.0 for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return {v: f"{100 * v:g}%" if scale == "percent" else f"{v:g}".replace("-", "−") for v in values}


class Area(NamedTuple):
    """A filled polygon."""

    x: list[float]
    y: list[float]
    colour: str
    alpha: float


class Line(NamedTuple):
    x: list[float]
    y: list[float]
    colour: str
    dash: str
    width: float
    alpha: float


class Dot(NamedTuple):
    """``alpha`` is the outline's opacity and ``fill`` the inside's. ``tip`` is shown on hovering."""

    x: float
    y: float
    tip: str
    colour: str
    marker: str
    size: float
    alpha: float
    fill: float


class Text(NamedTuple):
    x: float
    y: float
    text: str
    colour: str
    align: str
    weight: str


class Axis(NamedTuple):
    """An axis's range, and its labels by position."""

    span: tuple[float, float]
    ticks: dict[float, str]


def _finite_points(x: Numbers, y: Numbers) -> tuple[list[float], list[float]]:
    pairs = zip(np.asarray(x, float).tolist(), np.asarray(y, float).tolist(), strict=True)
    points = [(a, b) for a, b in pairs if math.isfinite(a + b)]
    return [a for a, _ in points], [b for _, b in points]


class Key(NamedTuple):
    """A legend entry. ``style`` is a marker's name, "solid", "dashed", "dotted" or "area"."""

    label: str
    colour: str
    style: str


@dataclass
class Chart:
    """A figure's titles, axes and marks. A span or ticks left as None are found from what is drawn."""

    title: str
    x_label: str = ""
    y_label: str = ""
    x_span: tuple[float, float] | None = None
    y_span: tuple[float, float] | None = None
    x_ticks: dict[float, str] | None = None
    y_ticks: dict[float, str] | None = None
    y_scale: str = "linear"
    legend: list[Key] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    points: list[Dot] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def area(self, x: Numbers, y: Numbers, colour: str, alpha: float = 0.18) -> None:
        self.areas.append(Area(*_finite_points(x, y), colour, alpha))

    def band(self, x: Numbers, lower: Numbers, upper: Numbers, colour: str, alpha: float = 0.18) -> None:
        self.area(np.r_[x, np.flip(x)], np.r_[lower, np.flip(upper)], colour, alpha)

    def box(self, left: float, right: float, bottom: float, top: float, colour: str, alpha: float = 0.85) -> None:
        self.area([left, right, right, left], [bottom, bottom, top, top], colour, alpha)

    def line(
        self, x: Numbers, y: Numbers, colour: str, dash: str = "solid", width: float = 2, alpha: float = 1
    ) -> None:
        x, y = _finite_points(x, y)
        if len(x) > 1:
            self.lines.append(Line(x, y, colour, dash, width, alpha))

    def dots(
        self,
        x: Numbers,
        y: Numbers,
        colour: str,
        marker: str = "circle",
        size: float = 7,
        alpha: float = 1,
        tips: Iterable[str] | None = None,
        filled: bool = True,
    ) -> None:
        fill = alpha if filled else 0.0
        for a, b, tip in zip(x, y, [""] * len(x) if tips is None else tips, strict=True):
            if math.isfinite(a + b):
                self.points.append(Dot(float(a), float(b), tip, colour, marker, size, alpha, fill))

    def text(self, x: float, y: float, text: str, colour: str = INK, align: str = "center", bold: bool = False) -> None:
        if np.isfinite(x + y):
            weight = "bold" if bold else "normal"
            self.texts.append(Text(float(x), float(y), text, colour, align, weight))

    def span(self, axis: str) -> tuple[float, float]:
        """The range of "x" or "y": the one given, or else one around all that is drawn."""
        if given := getattr(self, f"{axis}_span"):
            return given
        on_paths = [value for path in (*self.areas, *self.lines) for value in getattr(path, axis)]
        return span_of(on_paths, [getattr(dot, axis) for dot in self.points])

    def axis(self, axis: str) -> Axis:
        """The range and the labelled ticks of "x" or "y"."""
        span = self.span(axis)
        given = getattr(self, f"{axis}_ticks")
        if given is not None:
            return Axis(span, given)
        return Axis(span, ticks(span, self.y_scale if axis == "y" else "linear"))


class Panels:
    """Side-by-side panels in one chart, which share its y axis and repeat its x axis."""

    def __init__(
        self, chart: Chart, titles: list[str], marks: dict[float, str], room: float = 0.1, most: int = 14
    ) -> None:
        low, high = min(marks), max(marks)
        width = (high - low) or 1.0
        self.chart = chart
        self.titles = titles
        self.low = low - 0.08 * width
        self.step = width * (1.16 + room)
        shown = thinned(marks, max(2, most // len(titles)))
        chart.x_span = (self.low, self.low + self.step * len(titles))
        chart.x_ticks = {x + i * self.step: label for i in range(len(titles)) for x, label in shown.items()}

    def x(self, panel: int, values: Any) -> Array:
        return np.asarray(values, float) + panel * self.step

    def finish(self) -> Chart:
        """Add the titles and dividers, once the y range is known."""
        low, high = self.chart.span("y")
        self.chart.y_ticks = self.chart.axis("y").ticks
        top = high + 0.09 * (high - low) if any(self.titles) else high
        self.chart.y_span = (low, top)
        for i, title in enumerate(self.titles):
            self.chart.text(self.low + (i + 0.5) * self.step, (high + top) / 2, title, bold=True)
            if i:
                self.chart.line([self.low + i * self.step] * 2, [low, top], MUTED, width=1, alpha=0.6)
        return self.chart


def thinned(marks: dict[float, str], most: int) -> dict[float, str]:
    """As many of the labels as fit, the last one always among them."""
    positions = sorted(marks)
    gap = (positions[-1] - positions[0]) / most * max(0.6, max(map(len, marks.values())) / 9)
    kept = [positions[-1]]
    for position in reversed(positions[:-1]):
        if kept[-1] - position >= gap:
            kept.append(position)
    return {float(position): shortened(marks[position], 14) for position in kept}


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
