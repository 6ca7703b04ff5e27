"""A chart's marks as labelled HoloViews elements, each of which can be shown, or read, on its own."""

from functools import partial
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import numpy as np
from bokeh.models import HoverTool, Text

from explorer.charts.backends.bokeh_axes import DASHES, FONT, themed
from explorer.charts.backends.mark_tables import ARRANGED, MarkTable, axis_names, mark_tables, time_name
from explorer.charts.chart import Chart, span_of
from explorer.core.arrays import Array

TOOLS = ["box_zoom", "wheel_zoom", "pan", "reset"]
MUTED_SHARE = 0.12  # Of a mark's opacity, when its legend entry is clicked.


def elements(chart: Chart, dark: bool) -> list[Any]:
    """An element's label is its series, and its group is its part if it is one."""
    tables = list(mark_tables(chart))
    found = []
    for table in tables:
        mark = table.marks[0]
        part = getattr(mark, "part", "")
        names = {"label": mark.series or "Guides"} | ({"group": part} if part else {})
        hooks = [partial(_name_renderer, mark.series, part, MUTED_SHARE * getattr(mark, "alpha", 1))]
        if columns := _hovered(chart, table, tables):
            hooks.append(partial(_add_hover, columns))
        element = _element(table, names)
        found.append(
            element.opts(
                backend="bokeh",
                show_legend=False,
                shared_axes=False,  # Or Panel would give figures side by side one range.
                default_tools=TOOLS,
                hooks=hooks,
                **_look(chart, table, dark),
            )
        )
    return found


def _dimension(name: str, values: Array, pad: float) -> Any:
    """Given its range, since HoloViews would otherwise find it afresh several times in each rendering."""
    if values.dtype.kind == "U":
        return hv.Dimension(name)
    return hv.Dimension(name, range=span_of(values, pad=pad))


def _element(table: MarkTable, names: dict[str, str]) -> Any:
    data = table.drawn | table.about
    drawn = [_dimension(name, values, 0.05) for name, values in table.drawn.items()]
    about = [_dimension(name, values, 0) for name, values in table.about.items()]
    if table.kind == "polygons":
        points = np.column_stack(list(table.drawn.values()))
        rings = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
        return hv.Polygons([ring[~np.isnan(ring[:, 0])] for ring in rings], drawn, **names)
    if table.kind in ("lines", "dots"):
        kind = hv.Curve if table.kind == "lines" else hv.Scatter
        return kind(data, drawn[:1], drawn[1:] + about, datatype=["dictionary"], **names)
    kind = {"boxes": hv.Rectangles, "intervals": hv.Segments, "texts": hv.Labels}[table.kind]
    return kind(data, drawn, about, datatype=["dictionary"], **names)


def _look(chart: Chart, table: MarkTable, dark: bool) -> dict[str, Any]:
    mark = table.marks[0]
    colour = themed(mark.colour, dark)
    if table.kind in ("polygons", "boxes"):
        return {"fill_color": colour, "fill_alpha": mark.alpha, "line_color": None}
    if table.kind in ("lines", "intervals"):
        return {"color": colour, "line_dash": DASHES[mark.dash], "line_width": mark.width, "line_alpha": mark.alpha}
    if table.kind == "texts":
        return {
            "text_color": colour,
            "text_align": mark.align,
            "text_font_size": "12px",
            "text_font_style": mark.weight,
        }
    marker = mark.marker
    if chart.panels and any(dot.marker != marker for dot in table.marks):
        titles = table.about[chart.panels.name]
        marker = hv.dim(chart.panels.name).categorize(
            {title: dot.marker for title, dot in zip(titles, table.marks, strict=True)}
        )
    return {
        "color": colour,
        "marker": marker,
        "size": mark.size,
        "line_alpha": mark.alpha,
        "fill_alpha": mark.fill,
        "line_width": 1.3,
    }


def _hovered(chart: Chart, table: MarkTable, tables: list[MarkTable]) -> dict[str, str]:
    """The columns that hovering shows, each with its format. A line through dots or around bars leaves it to them."""
    mark = table.marks[0]
    if not mark.series or table.kind in ("texts", "intervals", "polygons"):
        return {}
    same = [other for other in tables if other.kind in ("dots", "boxes") and other.marks[0].series == mark.series]
    if table.kind == "lines" and any(other.marks[0].part == mark.part for other in same):
        return {}
    _, y = axis_names(chart)
    place = [name for name, values in table.about.items() if values.dtype.kind == "U"]
    hidden = set(ARRANGED.values())
    if chart.visits:  # The visit's title says when.
        hidden.add(time_name(chart))
    drawn = [] if table.kind == "boxes" else list(table.drawn)
    shares = (y, chart.y_label, "Lower", "Upper") if chart.y_scale == "percent" else ()
    names = [*place, *(name for name in [*drawn, *table.about] if name not in hidden)]
    return {name: "{0.0%}" if name in shares else "" for name in names}


def _name_renderer(series: str, part: str, muted_alpha: float, plot: Any, _: Any) -> None:
    """The legend finds its marks by these tags."""
    renderer = plot.handles["glyph_renderer"]
    renderer.update(name=f"{series}: {part}" if part else series, tags=[series, part])
    muted = renderer.muted_glyph
    if isinstance(muted, Text):  # HoloViews would take a font's name for a column's.
        renderer.glyph.text_font = muted.text_font = {"value": FONT}
    muted.update(**dict.fromkeys({"line_alpha", "fill_alpha", "text_alpha"} & muted.properties(), muted_alpha))


def _add_hover(columns: dict[str, str], plot: Any, element: Any) -> None:
    """The fields are numbered, since Bokeh would read an @ or a brace in a column's name as part of its template."""
    renderer = plot.handles["glyph_renderer"]
    tooltips = [("Series", "$name")]
    fields = {}
    for position, (name, form) in enumerate(columns.items()):
        values = element.dimension_values(name)
        fields[f"shown{position}"] = values.tolist() if values.dtype.kind == "U" else values
        tooltips.append((name, f"@shown{position}{form}"))
    renderer.data_source.data.update(fields)
    for tool in plot.state.tools:
        if isinstance(tool, HoverTool) and tool.tooltips == tooltips:
            tool.renderers = [*tool.renderers, renderer]
            return
    plot.state.add_tools(
        HoverTool(renderers=[renderer], tooltips=tooltips, limit=1, muted_policy="ignore", visible=False)
    )
