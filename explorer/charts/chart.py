"""A chart as plain data: areas, lines, points and texts. Three renderers draw it for screen, notebook and file."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from explorer.core.arrays import Array

# Okabe and Ito's colours, which stay apart under colour blindness. Each arm also has its own marker.
ARM_COLOURS = ("#2a7ab9", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#7b6fd0")
ARM_MARKERS = ("circle", "square", "triangle", "diamond")
# An ordered palette, without the ends that vanish on a light or a dark page.
ORDERED = ("#e0a100", "#7fb541", "#22a884", "#2a8a9e", "#3f6bb0", "#7a54b0")
INK = "ink"  # The renderer turns "ink" into the theme's text colour.
MUTED = "#8a919c"
ACCENT = "#7a5fd6"
INTERVAL = "Interval"  # The part of a series that is its confidence limits.

Numbers = Sequence[float] | Array
Facts = Mapping[str, Any]
"""What a mark stands for, by name, beyond its position: one value for all its points, or one for each."""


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


def widened(span: tuple[float, float], values: Iterable[float]) -> tuple[float, float]:
    """The range itself if it holds the finite values; otherwise it grows, with a margin, on the side that needs it."""
    known = [*span, *(float(value) for value in values if math.isfinite(value))]
    low, high = min(known), max(known)
    pad = 0.04 * (high - low)
    return low - pad if low < span[0] else span[0], high + pad if high > span[1] else span[1]


def _ratio_marks(span: tuple[float, float], leads: list[float], every: int) -> dict[float, str]:
    """The ratios in a range of logarithms that are one of the ``leads`` times ``every`` so many powers of ten."""
    values = [lead * 10.0**power for power in range(-12 * every, 12 * every, every) for lead in leads]
    return {float(np.log(value)): f"{value:g}" for value in values if span[0] <= np.log(value) <= span[1]}


def ticks(span: tuple[float, float], scale: str = "linear", count: float = 6) -> dict[float, str]:
    """Round values in a range. On the "log" scale positions are logarithms and labels are ratios."""
    low, high = span
    if scale == "log" and high - low > 1.2:
        every = max(1, int(np.ceil((high - low) / np.log(10) / count)))
        leads: list[float] = [1]
        if high - low < 5.5:
            leads = [1, 2, 5]
        elif high - low < 9:
            leads = [1, 3]
        marks = _ratio_marks(span, leads, every)
        # From 0.55 to 1.9 there would be just the one mark.
        return _ratio_marks(span, [1, 1.5, 2, 3, 5, 7], every) if len(marks) < 3 and high - low < 2.4 else marks
    if scale == "log":
        return {float(np.log(v)): text for v, text in ticks((np.exp(low), np.exp(high)), count=count).items()}
    step = nice_step(high - low, count)
    values = [round(i * step, 12) + 0.0 for i in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return {v: f"{100 * v:g}%" if scale == "percent" else f"{v:g}".replace("-", "−") for v in values}


class Area(NamedTuple):
    """A filled polygon.

    Every mark belongs to a ``series``, such as an arm, and may be one ``part`` of it, such as its interval. A mark
    with no series only guides the eye.
    """

    x: list[float]
    y: list[float]
    colour: str
    alpha: float
    series: str
    part: str
    facts: Facts


class Line(NamedTuple):
    """Each of its ``facts`` has a value for each point."""

    x: list[float]
    y: list[float]
    colour: str
    dash: str
    width: float
    alpha: float
    series: str
    part: str
    facts: Facts


class Dot(NamedTuple):
    """``alpha`` is the outline's opacity and ``fill`` the inside's. A live figure shows ``tip`` on hovering."""

    x: float
    y: float
    tip: str
    colour: str
    marker: str
    size: float
    alpha: float
    fill: float
    series: str
    part: str
    facts: Facts


class Text(NamedTuple):
    """``elsewhere`` is a second place for it, for when a marker covers the first."""

    x: float
    y: float
    text: str
    colour: str
    align: str
    weight: str
    series: str
    elsewhere: tuple[float, float] | None = None


class Axis(NamedTuple):
    """An axis's range, and its labels by position."""

    span: tuple[float, float]
    ticks: dict[float, str]


class Visit(NamedTuple):
    time: float
    title: str


class Key(NamedTuple):
    """A legend entry. ``style`` is a marker's name, "ring", "solid", "dashed", "dotted", "area" or "none".

    It stands for the series, or the part of every series, that is called ``name``; by default, ``label``.
    """

    label: str
    colour: str
    style: str
    name: str = ""


class Panels(NamedTuple):
    """Side-by-side panels in one chart, which share its y axis and repeat its x axis. See `Chart.split`."""

    name: str
    titles: list[str]
    low: float
    step: float

    def x(self, panel: int, values: Any) -> Array:
        """Where these values lie in this panel."""
        return np.asarray(values, float) + panel * self.step

    def holding(self, x: Any) -> Array:
        """The panel of each position."""
        return np.clip((np.asarray(x) - self.low) // self.step, 0, len(self.titles) - 1).astype(int)

    @property
    def centres(self) -> list[float]:
        return [self.low + (panel + 0.5) * self.step for panel in range(len(self.titles))]


def _for_each(facts: Facts | None, count: int) -> dict[str, list[Any]]:
    """The facts with a value for each of so many points."""
    return {
        name: [value] * count if np.ndim(value) == 0 else np.asarray(value).tolist()
        for name, value in (facts or {}).items()
    }


def _finite(x: Numbers, y: Numbers, facts: Facts | None = None) -> tuple[list[float], list[float], Facts]:
    """The points that can be drawn, with their facts."""
    across = np.asarray(x, float).tolist()
    up = np.asarray(y, float).tolist()
    kept = [i for i, (a, b) in enumerate(zip(across, up, strict=True)) if math.isfinite(a + b)]
    known = {name: [values[i] for i in kept] for name, values in _for_each(facts, len(across)).items()}
    return [across[i] for i in kept], [up[i] for i in kept], known


@dataclass
class Chart:
    """A figure's titles, axes and marks. A span or ticks left as None are found from what is drawn.

    On the "log" scale, positions are logarithms. On an axis named in ``arranged``, "x", "y" or "xy", they are no data
    at all, since the marks were dodged, stacked or put in panels; ``visits`` and the marks' facts then hold the data.
    The ``subtitle`` says what a page's heading would, and is shown only where the figure stands alone. A chart of
    many rows needs to be so many pixels ``taller`` than the usual.
    """

    title: str
    x_label: str = ""
    y_label: str = ""
    x_span: tuple[float, float] | None = None
    y_span: tuple[float, float] | None = None
    x_ticks: dict[float, str] | None = None
    y_ticks: dict[float, str] | None = None
    x_scale: str = "linear"
    y_scale: str = "linear"
    arranged: str = ""
    subtitle: str = ""
    taller: int = 0
    visits: dict[float, Visit] = field(default_factory=dict)
    panels: Panels | None = None
    legend: list[Key] = field(default_factory=list)
    areas: list[Area] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    points: list[Dot] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def copied(self) -> "Chart":
        """A copy that can be drawn on, while this one stays as it is."""
        return replace(
            self,
            legend=list(self.legend),
            areas=list(self.areas),
            lines=list(self.lines),
            points=list(self.points),
            texts=list(self.texts),
        )

    def heading(self, letters: int) -> str:
        """The title and any subtitle, in lines of so many letters."""
        return "\n".join(textwrap.fill(text, letters) for text in (self.title, self.subtitle) if text)

    def area(
        self,
        x: Numbers,
        y: Numbers,
        colour: str,
        alpha: float = 0.18,
        *,
        series: str,
        part: str = "",
        facts: Facts | None = None,
    ) -> None:
        x, y, _ = _finite(x, y)
        if x:
            self.areas.append(Area(x, y, colour, alpha, series, part, facts or {}))

    def band(self, x: Numbers, lower: Numbers, upper: Numbers, colour: str, *, series: str) -> None:
        self.area(np.r_[x, np.flip(x)], np.r_[lower, np.flip(upper)], colour, series=series, part=INTERVAL)

    def box(
        self, x: Numbers, y: Numbers, colour: str, alpha: float, *, series: str, facts: Facts | None = None
    ) -> None:
        """A rectangle between two values of x and two of y."""
        (left, right), (bottom, top) = x, y
        self.area([left, right, right, left], [bottom, bottom, top, top], colour, alpha, series=series, facts=facts)

    def line(
        self,
        x: Numbers,
        y: Numbers,
        colour: str,
        dash: str = "solid",
        width: float = 2,
        alpha: float = 1,
        *,
        series: str = "",
        part: str = "",
        facts: Facts | None = None,
    ) -> None:
        x, y, facts = _finite(x, y, facts)
        if len(x) > 1:
            self.lines.append(Line(x, y, colour, dash, width, alpha, series, part, facts))

    def dots(
        self,
        x: Numbers,
        y: Numbers,
        colour: str,
        marker: str = "circle",
        size: float = 7,
        alpha: float = 1,
        *,
        series: str,
        part: str = "",
        facts: Facts | None = None,
        tips: Iterable[str] | None = None,
        filled: bool = True,
    ) -> None:
        fill = alpha if filled else 0.0
        known = _for_each(facts, len(x))
        for i, (a, b, tip) in enumerate(zip(x, y, [""] * len(x) if tips is None else tips, strict=True)):
            if math.isfinite(a + b):
                own = {name: values[i] for name, values in known.items()}
                self.points.append(Dot(float(a), float(b), tip, colour, marker, size, alpha, fill, series, part, own))

    def text(
        self,
        x: float,
        y: float,
        text: str,
        colour: str = INK,
        align: str = "center",
        bold: bool = False,
        *,
        series: str,
        elsewhere: tuple[float, float] | None = None,
    ) -> None:
        if np.isfinite(x + y):
            weight = "bold" if bold else "normal"
            self.texts.append(Text(float(x), float(y), text, colour, align, weight, series, elsewhere))

    def split(self, name: str, titles: list[str], extent: Iterable[float], room: float = 0.1) -> Panels:
        """Repeat the x axis, over the ``extent`` of its values, in a panel for each title.

        ``name`` says what the titles are of, such as "Arm". ``room`` is the gap between panels, as a share of one.
        """
        low, high = min(extent), max(extent)
        width = (high - low) or 1.0
        panels = Panels(name, titles, low - (0.08 + room / 2) * width, width * (1.16 + room))
        offsets = [panel * panels.step for panel in range(len(titles))]
        self.panels = panels
        self.x_span = (panels.low, panels.low + panels.step * len(titles))
        self.x_ticks = {x + offset: label for offset in offsets for x, label in (self.x_ticks or {}).items()}
        self.visits = {x + offset: visit for offset in offsets for x, visit in self.visits.items()}
        if len(titles) > 1 and "x" not in self.arranged:
            self.arranged += "x"
        return panels

    def divide(self) -> "Chart":
        """Draw the lines between the panels, once the y range is known."""
        assert self.panels
        self.y_span = self.span("y")
        for panel in range(1, len(self.panels.titles)):
            self.line(self.panels.x(panel, [self.panels.low] * 2), self.y_span, MUTED, width=1, alpha=0.6)
        return self

    def span(self, axis: str) -> tuple[float, float]:
        """The range of "x" or "y": the one given, or else one around all that is drawn."""
        span = getattr(self, f"{axis}_span")
        if not span:
            on_paths = [value for path in (*self.areas, *self.lines) for value in getattr(path, axis)]
            span = span_of(on_paths, [getattr(dot, axis) for dot in self.points])
        if getattr(self, f"{axis}_scale") == "percent":
            return share_span(span, [getattr(dot, axis) for dot in self.points])
        return span

    def axis(self, axis: str) -> Axis:
        """The range and the labelled ticks of "x" or "y"."""
        span = self.span(axis)
        given = getattr(self, f"{axis}_ticks")
        return Axis(span, ticks(span, getattr(self, f"{axis}_scale")) if given is None else given)


def share_span(span: tuple[float, float], estimates: Sequence[float]) -> tuple[float, float]:
    """The range cut to just past 0 and 1, where shares end, unless an estimate itself lies beyond them."""
    least, most = min([0.0, *estimates]), max([1.0, *estimates])
    pad = 0.04 * (min(span[1], most) - max(span[0], least))
    return (max(span[0], least - pad), min(span[1], most + pad)) if pad > 0 else span
