"""A chart as a HoloViews object, for notebooks."""

from collections import defaultdict
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import pandas as pd

from explorer.plots.chart import INK, Chart
from explorer.plots.live import THEMES, plain


def to_holoviews(chart: Chart, dark: bool = False, in_app: bool = False) -> Any:
    """The chart as one overlay, styled for Bokeh."""

    def colour(name: str) -> str:
        return THEMES[dark][0] if name == INK else name

    def styled(element: Any, **options: Any) -> Any:
        return element.opts(backend="bokeh", **options)

    x_span, x_ticks = chart.axis("x")
    y_span, y_ticks = chart.axis("y")
    layers = [
        styled(hv.Polygons([{"x": a.x, "y": a.y}]), color=colour(a.colour), alpha=a.alpha, line_alpha=0)
        for a in chart.areas
    ]
    alike = defaultdict(list)
    for line in chart.lines:
        alike[line.colour, line.dash, line.width, line.alpha].append((line.x, line.y))
    for (name, dash, width, alpha), paths in alike.items():
        layers.append(styled(hv.Path(paths), color=colour(name), line_dash=dash, line_width=width, alpha=alpha))
    if chart.points:
        table = pd.DataFrame(chart.points)
        points = hv.Points(table.assign(colour=table["colour"].map(colour)), ["x", "y"])
        shown = {"color": "colour", "marker": "marker", "size": "size", "line_alpha": "alpha", "fill_alpha": "fill"}
        layers.append(styled(points, **shown, show_legend=False, hover_tooltips="@tip" if table["tip"].any() else None))
    layers += [
        styled(hv.Text(t.x, t.y, t.text, fontsize=9, halign=t.align), color=colour(t.colour)) for t in chart.texts
    ]
    for key in chart.legend:
        if key.style in ("solid", "dashed", "dotted"):
            layers.append(styled(hv.Curve([], label=key.label), color=colour(key.colour), line_dash=key.style))
        else:
            marker = "square" if key.style == "area" else key.style
            layers.append(styled(hv.Scatter([], label=key.label), color=colour(key.colour), marker=marker, size=8))
    size = {"responsive": True} if in_app else {"frame_width": 620, "frame_height": 340}
    return styled(
        hv.Overlay(layers),
        title="" if in_app else plain(chart.title).replace("{", "{{").replace("}", "}}"),
        xlabel=plain(chart.x_label),
        ylabel=plain(chart.y_label),
        xlim=x_span,
        ylim=y_span,
        **size,
        legend_position="right",
        xticks=[(at, plain(label)) for at, label in x_ticks.items()] or 0,
        shared_axes=False,
        yticks=[(at, plain(label)) for at, label in y_ticks.items()] or 0,
    )
