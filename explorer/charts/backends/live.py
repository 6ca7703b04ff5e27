"""A Bokeh figure that shows any chart by changing its data in place, which is much faster than rebuilding it."""

from bokeh.models import ColumnDataSource, HoverTool, MultiLine, Patches, Range1d, Scatter, Text
from bokeh.plotting import figure

from explorer.charts.backends.bokeh_axes import DASHES, FONT, Axes, themed
from explorer.charts.chart import Chart
from explorer.words.printable import isolated

FIELDS = {
    "areas": ("x", "y", "colour", "alpha"),
    "lines": ("x", "y", "colour", "dash", "width", "alpha"),
    "points": ("x", "y", "tip", "colour", "marker", "size", "alpha", "fill"),
    "texts": ("x", "y", "text", "colour", "align", "weight"),
}


class LiveFigure:
    """``figure`` goes on a page once; `show` then redraws it."""

    def __init__(self) -> None:
        self.figure = plot = figure(
            sizing_mode="stretch_both",
            toolbar_location=None,
            tools="",
            x_range=Range1d(),
            y_range=Range1d(),
            background_fill_color=None,
            border_fill_color=None,
            frame_align=False,
        )
        self._sources = sources = {
            layer: ColumnDataSource({name: [] for name in names}) for layer, names in FIELDS.items()
        }
        # The figure's own methods would make two more glyphs for each layer, for selecting and muting.
        areas = Patches(xs="x", ys="y", fill_color="colour", fill_alpha="alpha", line_color=None)
        lines = MultiLine(
            xs="x",
            ys="y",
            line_color="colour",
            line_dash="dash",
            line_width="width",
            line_alpha="alpha",
            line_join="round",
        )
        dots = Scatter(
            x="x",
            y="y",
            marker="marker",
            size="size",
            line_color="colour",
            fill_color="colour",
            line_alpha="alpha",
            fill_alpha="fill",
            line_width=1.3,
        )
        self._texts = Text(
            x="x",
            y="y",
            text="text",
            text_color="colour",
            text_align="align",
            text_font_style="weight",
            text_baseline="middle",
            text_font={"value": FONT},
        )
        plot.add_glyph(sources["areas"], areas)
        plot.add_glyph(sources["lines"], lines)
        points = plot.add_glyph(sources["points"], dots)
        plot.add_glyph(sources["texts"], self._texts)
        self._hover = HoverTool(renderers=[points], tooltips="@tip", limit=1)
        plot.add_tools(self._hover)
        self._axes = Axes(plot)
        self._shown: dict[str, object] = {}

    def _changed(self, part: str, value: object) -> bool:
        changed = self._shown.get(part) != value
        self._shown[part] = value
        return changed

    def show(self, chart: Chart, dark: bool, large: bool, width: float) -> None:
        """Only what differs from the chart before is touched. The frame is at least ``width`` pixels wide."""
        size = 17 if large else 12
        if self._changed("style", (dark, size)):
            self._texts.text_font_size = f"{size}px"
            self._axes.style(dark, f"{size}px")
        self._show_axes(chart, width * 12 / size)  # Larger letters fit as the usual ones would in a narrower frame.
        for layer, names in FIELDS.items():
            marks = getattr(chart, layer)
            data = {name: [getattr(mark, name) for mark in marks] for name in names}
            data["colour"] = [themed(colour, dark) for colour in data["colour"]]
            for words in {"tip", "text"} & set(data):
                data[words] = list(map(isolated, data[words]))
            if "dash" in data:
                data["dash"] = [DASHES[dash] for dash in data["dash"]]
            if self._changed(layer, data):
                self._sources[layer].data = data
        if self._changed("tips", any(point.tip for point in chart.points)):
            self._hover.tooltips = "@tip" if self._shown["tips"] else None

    def _show_axes(self, chart: Chart, width: float) -> None:
        x, y = chart.axis("x"), chart.axis("y")
        self._axes.name(chart, width)
        if self._changed("x", (x, chart.visits, width)):
            self.figure.x_range.update(start=x.span[0], end=x.span[1])
            self._axes.fix_x(chart, width)
        if self._changed("y", y):
            self.figure.y_range.update(start=y.span[0], end=y.span[1])
            self._axes.fix(self._axes.y, y.ticks)
