"""A Bokeh figure that shows any chart by changing its data in place, which is much faster than rebuilding it."""

from bokeh.models import ColumnDataSource, FixedTicker, HoverTool, NoOverlap, Range1d
from bokeh.plotting import figure

from explorer.plots.chart import INK, Area, Chart, Dot, Line, Text

FIELDS = {"areas": Area._fields, "lines": Line._fields, "points": Dot._fields, "texts": Text._fields}
THEMES = {False: ("#24292f", "#e6e8ec"), True: ("#dfe3ea", "#333a45")}
DASHES = {"solid": "solid", "dashed": "9 6", "dotted": "2 5"}
FONT = "system-ui, sans-serif"


def plain(text: str) -> str:
    """Bokeh reads labels between $$ or \\[ marks as TeX; an invisible space keeps them text."""
    return text.replace("$", "$\u200b").replace("\\", "\\\u200b")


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
            outline_line_color=None,
            min_border_right=14,
            min_border_top=6,
            context_menu=None,
            frame_align=False,
        )
        self._sources = sources = {
            layer: ColumnDataSource({name: [] for name in names}) for layer, names in FIELDS.items()
        }
        plot.patches("x", "y", fill_color="colour", fill_alpha="alpha", line_color=None, source=sources["areas"])
        plot.multi_line(
            "x",
            "y",
            line_color="colour",
            line_dash="dash",
            line_width="width",
            line_alpha="alpha",
            line_join="round",
            source=sources["lines"],
        )
        points = plot.scatter(
            "x",
            "y",
            marker="marker",
            size="size",
            color="colour",
            line_alpha="alpha",
            fill_alpha="fill",
            line_width=1.3,
            source=sources["points"],
        )
        self._texts = plot.text(
            "x",
            "y",
            "text",
            text_color="colour",
            text_align="align",
            text_font_style="weight",
            text_baseline="middle",
            text_font={"value": FONT},
            source=sources["texts"],
        ).glyph
        self._hover = HoverTool(renderers=[points], tooltips="@tip", limit=1)
        plot.add_tools(self._hover)
        self._axes = {"x": (plot.xaxis[0], plot.x_range), "y": (plot.yaxis[0], plot.y_range)}
        for axis, _ in self._axes.values():
            axis.update(
                ticker=FixedTicker(ticks=[]),
                axis_label_text_font_style="normal",
                axis_line_color=None,
                major_tick_line_color=None,
                major_tick_out=2,
                axis_label_text_font=FONT,
                major_label_text_font=FONT,
            )
        plot.xgrid.visible = False
        plot.xaxis.major_label_policy = NoOverlap(min_distance=6)
        self._shown: dict[str, object] = {}

    def _changed(self, part: str, value: object) -> bool:
        changed = self._shown.get(part) != value
        self._shown[part] = value
        return changed

    def show(self, chart: Chart, dark: bool, large: bool) -> None:
        """Only what differs from the chart before is touched."""
        if not self._changed("chart", (chart, dark, large)):
            return
        ink, grid = THEMES[dark]
        if self._changed("style", (dark, large)):
            size = "17px" if large else "12px"
            self.figure.ygrid.grid_line_color = grid
            self._texts.text_font_size = size
            for axis, _ in self._axes.values():
                axis.update(
                    axis_label_text_color=ink,
                    major_label_text_color=ink,
                    axis_label_text_font_size=size,
                    major_label_text_font_size=size,
                )
        for name, (axis, extent) in self._axes.items():
            span, marks = chart.axis(name)
            if self._changed(name, (span, marks, getattr(chart, f"{name}_label"))):
                extent.update(start=span[0], end=span[1])
                axis.ticker.ticks = sorted(marks)
                overrides = {int(at) if float(at).is_integer() else at: plain(label) for at, label in marks.items()}
                axis.update(axis_label=plain(getattr(chart, f"{name}_label")), major_label_overrides=overrides)
        for layer, names in FIELDS.items():
            items = getattr(chart, layer)
            if self._changed(layer, (items, dark)):
                data = {name: [getattr(item, name) for item in items] for name in names}
                data["colour"] = [ink if colour == INK else colour for colour in data["colour"]]
                if "dash" in data:
                    data["dash"] = [DASHES[dash] for dash in data["dash"]]
                self._sources[layer].data = data
        if self._changed("tips", any(point.tip for point in chart.points)):
            self._hover.tooltips = "@tip" if self._shown["tips"] else None
