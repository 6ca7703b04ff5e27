"""The look and the axes of a Bokeh figure, which live figures and HoloViews figures share."""

import math
from itertools import zip_longest
from typing import Any

from bokeh.models import AllLabels, FixedTicker, LinearAxis, NoOverlap

from explorer.charts.chart import INK, MUTED, Chart
from explorer.charts.tick_labels import MOST_ROWS, panel_titles, wrapped, x_labels

INKS = {False: "#24292f", True: "#dfe3ea"}
GRIDS = {False: "#e6e8ec", True: "#333a45"}
DASHES = {"solid": "solid", "dashed": "9 6", "dotted": "2 5"}
MOST_BOLD_TITLES = 3  # More than this would not fit side by side on a phone.
Y_TITLE_LETTERS = 26  # A line as long as the lowest figure is high.
FONT = "system-ui, sans-serif"


def plain(text: str) -> str:
    """Bokeh reads labels between $$ or \\[ marks as TeX; an invisible space keeps them text."""
    return text.replace("$", "$\u200b").replace("\\", "\\\u200b")


def themed(colour: str, dark: bool) -> str:
    return INKS[dark] if colour == INK else colour


class Axes:
    """A figure's axes, with more for the lower rows of crowded labels and for the panels' titles.

    Bokeh drops a label that would touch its neighbour on the same axis, so labels never collide at any width.
    """

    def __init__(self, figure: Any) -> None:
        self._grid = figure.ygrid[0]
        self.x = figure.xaxis[0]
        self.y = figure.yaxis[0]
        self._lower_rows = [
            LinearAxis(ticker=FixedTicker(ticks=[]), major_label_standoff=0) for _ in range(MOST_ROWS - 1)
        ]
        self._titles = LinearAxis(ticker=FixedTicker(ticks=[]), major_label_text_line_height=1)
        for row in self._lower_rows:
            figure.add_layout(row, "below")
        figure.add_layout(self._titles, "above")
        figure.xgrid.visible = False
        figure.update(outline_line_color=None, min_border_right=14, min_border_top=6, context_menu=None)
        self._all = (self.x, self.y, *self._lower_rows, self._titles)
        for axis in self._all:
            axis.update(
                axis_label=None,
                axis_label_text_font=FONT,
                axis_label_text_font_style="normal",
                axis_line_color=None,
                major_label_policy=NoOverlap(min_distance=0),
                major_label_text_font=FONT,
                major_tick_line_color=None,
                major_tick_in=0,
                major_tick_out=0,
                minor_tick_line_color=None,
                minor_tick_out=0,
            )
        self.x.update(major_tick_out=4, minor_tick_out=4)
        self.y.major_tick_out = 2
        self._titles.major_label_policy = NoOverlap(min_distance=-5)  # Their widest lines are seldom level.
        self._shown: dict[tuple[str, str], object] = {}

    def style(self, dark: bool, size: str) -> None:
        self._grid.update(visible=True, grid_line_color=GRIDS[dark])
        for axis in self._all:
            axis.update(
                axis_label_text_color=INKS[dark],
                axis_label_text_font_size=size,
                major_label_text_color=INKS[dark],
                major_label_text_font_size=size,
            )

    def name(self, chart: Chart, width: float) -> None:
        """Write the titles of the axes and of any panels, for a frame at least so many pixels wide."""
        self._set(self._lower_rows[-1], "axis_label", plain(chart.x_label))
        self._set(self.y, "axis_label", plain(wrapped(chart.y_label, Y_TITLE_LETTERS, 2)))
        titles = panel_titles(chart, width)
        self.fix(self._titles, titles)
        self._set(self._titles, "major_label_text_font_style", "bold" if len(titles) <= MOST_BOLD_TITLES else "normal")

    def fix_x(self, chart: Chart, width: float) -> None:
        """Give the x axis the chart's own ticks, for a frame at least so many pixels wide."""
        labels = x_labels(chart, width)
        for axis, row in zip_longest([self.x, *self._lower_rows], labels.rows):
            self.fix(axis, row or {})
        for kind in ("major", "minor"):
            self._set(self.x, f"{kind}_tick_line_color", MUTED if chart.visits else None)
        self._set(self.x, "major_label_orientation", math.radians(labels.angle) or "horizontal")
        # Slanted labels are clear of each other, though their boxes are not.
        if self._changed(self.x, "policy", (labels.angle, bool(chart.visits))):
            gap = 0 if chart.visits else 6
            self.x.major_label_policy = AllLabels() if labels.angle == 45 else NoOverlap(min_distance=gap)

    def fix(self, axis: Any, marks: dict[float, str]) -> None:
        """Put an axis's ticks at these positions. One with a blank label is a minor tick, which crowds no label."""
        if not self._changed(axis, "marks", marks):
            return
        if not isinstance(axis.ticker, FixedTicker):
            axis.ticker = FixedTicker(ticks=[])
        labelled = {int(at) if float(at).is_integer() else at: plain(label) for at, label in marks.items() if label}
        axis.ticker.update(ticks=sorted(labelled), minor_ticks=sorted(at for at in marks if not marks[at]))
        axis.major_label_overrides = labelled

    def _set(self, axis: Any, name: str, value: object) -> None:
        if self._changed(axis, name, value):
            setattr(axis, name, value)

    def _changed(self, axis: Any, name: str, value: object) -> bool:
        """Bokeh checks every value that it is given, which is too slow for a slider's path."""
        key = (axis.id, name)
        changed = key not in self._shown or self._shown[key] != value
        self._shown[key] = value
        return changed
