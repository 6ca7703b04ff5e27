"""A chart as a few kilobytes of SVG, in a millisecond, for files that hold hundreds of them.

Matplotlib's are ten times the size, and take a hundred times as long.
"""

from collections.abc import Iterator
from html import escape

import numpy as np

from explorer.charts.chart import INK, Chart
from explorer.charts.tick_labels import panel_titles, x_labels

WIDTH, HEIGHT, RIGHT, TOP, BOTTOM = 720, 270, 14, 20, 52
LETTER = 6.6  # The width of one, in pixels.
DASHES = {"dashed": ' stroke-dasharray="6 4"', "dotted": ' stroke-dasharray="2 3"'}
ANCHORS = {"left": "start", "center": "middle", "right": "end"}


def to_svg(chart: Chart, height: int = HEIGHT) -> str:
    """Without its title or legend, which the page gives as text."""
    frame = _Frame(chart, height + chart.taller)
    inner = f'x="{frame.left}" y="{TOP}" width="{frame.width}" height="{frame.height}"'
    return (
        f'<svg viewBox="0 0 {WIDTH} {height + chart.taller}" role="img" aria-label="{escape(chart.title)}" '
        f'font-size="12" fill="none">{"".join(frame.axes())}<svg {inner}>{"".join(frame.marks())}</svg></svg>'
    )


def _colour(name: str) -> str:
    return "currentColor" if name == INK else name


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = INK, more: str = "") -> str:
    place = f'x="{x:.0f}" y="{y:.0f}" text-anchor="{anchor}" dominant-baseline="middle"'
    return f'<text {place} fill="{_colour(colour)}"{more}>{escape(text)}</text>'


class _Frame:
    """Places are in pixels from the frame's top left corner."""

    def __init__(self, chart: Chart, height: int) -> None:
        self.chart = chart
        self._across, (self._up, self._y_ticks) = chart.span("x"), chart.axis("y")
        self.left = round(30 + LETTER * max(map(len, self._y_ticks.values()), default=0))
        self.width, self.height = WIDTH - self.left - RIGHT, height - TOP - BOTTOM

    def _x(self, value: float) -> float:
        return float((value - self._across[0]) / np.ptp(self._across) * self.width)

    def _y(self, value: float) -> float:
        return float((self._up[1] - value) / np.ptp(self._up) * self.height)

    def _points(self, x: list[float], y: list[float]) -> str:
        return " ".join(f"{self._x(a):.0f},{self._y(b):.1f}" for a, b in zip(x, y, strict=True))

    def axes(self) -> Iterator[str]:
        chart, bottom = self.chart, TOP + self.height
        for value, label in self._y_ticks.items():
            yield f'<path d="M{self.left} {TOP + self._y(value):.0f}h{self.width}" stroke="#8883"/>'
            yield _text(self.left - 6, TOP + self._y(value), label, "end")
        for depth, row in enumerate(x_labels(chart, self.width).rows):
            yield from (
                _text(self.left + self._x(x), bottom + 12 + 13 * depth, label) for x, label in row.items() if label
            )
        for x, title in panel_titles(chart, self.width).items():
            yield _text(self.left + self._x(x), TOP / 2, title, more=' font-weight="bold"')
        yield _text(self.left + self.width / 2, bottom + BOTTOM - 10, chart.x_label)
        yield _text(-TOP - self.height / 2, 10, chart.y_label, more=' transform="rotate(-90)"')

    def marks(self) -> Iterator[str]:
        chart = self.chart
        for area in chart.areas:
            style = f'fill="{_colour(area.colour)}" opacity="{area.alpha:g}"'
            yield f'<polygon points="{self._points(area.x, area.y)}" {style}/>'
        for line in chart.lines:
            style = f'stroke="{_colour(line.colour)}" stroke-width="{line.width:.2g}" opacity="{line.alpha:g}"'
            yield f'<polyline points="{self._points(line.x, line.y)}" {style}{DASHES.get(line.dash, "")}/>'
        for dot in chart.points:
            x, y, radius, colour = self._x(dot.x), self._y(dot.y), dot.size / 2, _colour(dot.colour)
            shape = f'circle cx="{x:.0f}" cy="{y:.0f}" r="{radius:g}"'
            if dot.marker == "square":
                shape = f'rect x="{x - radius:.0f}" y="{y - radius:.0f}" width="{dot.size:g}" height="{dot.size:g}"'
            yield f'<{shape} stroke="{colour}" fill="{colour if dot.fill else "none"}" opacity="{dot.alpha:g}"/>'
        for text in chart.texts:
            yield _text(self._x(text.x), self._y(text.y), text.text, ANCHORS[text.align], text.colour)
