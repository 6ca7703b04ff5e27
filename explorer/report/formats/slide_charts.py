"""PowerPoint's own charts, whose numbers, colours and labels can be edited."""

import math
import re
from typing import Any

from pptx.chart.data import CategoryChartData, XyChartData
from pptx.dml.color import RGBColor
from pptx.enum.chart import XL_AXIS_CROSSES, XL_CHART_TYPE, XL_LEGEND_POSITION, XL_MARKER_STYLE, XL_TICK_LABEL_POSITION
from pptx.enum.dml import MSO_LINE
from pptx.enum.text import PP_ALIGN
from pptx.oxml import parse_xml
from pptx.oxml.ns import nsdecls
from pptx.util import Pt

from explorer.charts.chart import INK, Chart, nice_step
from explorer.report.formats import colours
from explorer.report.formats.chart_data import MANY_LABELS, Curve, Panel, Series, curves_of, panels_of
from explorer.report.formats.deck import Area, Run, Text, add_text, height_of
from explorer.words.printable import abridged, printable, shortened

KINDS = {
    "lines": XL_CHART_TYPE.LINE_MARKERS,
    "columns": XL_CHART_TYPE.COLUMN_CLUSTERED,
    "stacked": XL_CHART_TYPE.COLUMN_STACKED,
}
MARKERS = {
    None: XL_MARKER_STYLE.NONE,
    "circle": XL_MARKER_STYLE.CIRCLE,
    "square": XL_MARKER_STYLE.SQUARE,
    "triangle": XL_MARKER_STYLE.TRIANGLE,
    "diamond": XL_MARKER_STYLE.DIAMOND,
}
DASHES = {"solid": MSO_LINE.SOLID, "dashed": MSO_LINE.DASH, "dotted": MSO_LINE.ROUND_DOT}
SWATCHES = {"dashed": "– –", "dotted": "···"}
LEGEND_SIZE = 14
MOST_PANELS = 4


def add_native_chart(slide: Any, area: Area, chart: Chart) -> bool:
    """Gives False, and adds nothing, if PowerPoint has no such kind of chart."""
    if curves := curves_of(chart):
        _add_curves(slide, area, chart, curves)
        return True
    panels = panels_of(chart)
    if not 0 < len(panels) <= MOST_PANELS:
        return False
    if len(panels) > 1:
        area = _add_shared_legend(slide, area, chart)
    width = area.width / len(panels)
    for position, panel in enumerate(panels):
        _add_panel(slide, area._replace(left=area.left + position * width, width=width), chart, panel, len(panels))
    return True


def _add_shared_legend(slide: Any, area: Area, chart: Chart) -> Area:
    """A legend under each narrow plot would crowd it out, so they share one line. Gives the area above that."""
    runs = []
    for key, name in zip(chart.legend, abridged([key.label for key in chart.legend], 60), strict=True):
        runs += [
            Run(f"{SWATCHES.get(key.style, '■')}\u00a0", str(_rgb(key.colour)), bold=True),
            Run(name.replace(" ", "\u00a0") + "     "),
        ]
    height = height_of([Text(runs)], LEGEND_SIZE, area.width)
    add_text(slide, area.below(area.height - height), [Text(runs)], LEGEND_SIZE, PP_ALIGN.CENTER)
    return area._replace(height=area.height - height)


def _inert(names: list[str], most: int) -> list[str]:
    """Names go into a workbook behind the chart, where one like a formula or an address would become one.

    An invisible character in front keeps it text.
    """
    return [f"\u2060{name}" if re.match(r"[={]|\w+:\S", name) else name for name in abridged(names, most)]


def _rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colours.INK if colour == INK else colour.removeprefix("#").upper())


def _name(holder: Any, text: str, size: int) -> None:
    """Write the title of a chart or an axis."""
    run = holder.text_frame.paragraphs[0].add_run()
    run.text = shortened(printable(text), 44)
    run.font.size, run.font.bold = Pt(size), False


def _start(slide: Any, area: Area, chart: Chart, kind: Any, data: Any, size: int, has_legend: bool) -> Any:
    """A chart with its legend, its y axis and its description for a screen reader."""
    frame = slide.shapes.add_chart(kind, *area.lengths, data)
    frame.element.nvGraphicFramePr.cNvPr.set("descr", printable(chart.title))  # python-pptx has no method for it.
    drawn = frame.chart
    drawn.font.size, drawn.font.color.rgb = Pt(size), _rgb(INK)
    drawn.has_title = False
    drawn.has_legend = has_legend
    if has_legend:
        drawn.legend.position, drawn.legend.include_in_layout = XL_LEGEND_POSITION.BOTTOM, False
    y = drawn.value_axis
    _scale(y, drawn.element.xpath(".//c:valAx/c:scaling")[-1], _heights(chart), chart.y_scale)
    _name(y.axis_title, chart.y_label, min(size, 14))
    y.has_major_gridlines = True
    y.major_gridlines.format.line.color.rgb = _rgb(colours.LINE)
    y.format.line.fill.background()
    for axis in (y, drawn.category_axis):
        axis.tick_label_position = XL_TICK_LABEL_POSITION.LOW
    return drawn


def _heights(chart: Chart) -> tuple[float, float]:
    """The y axis's span. A margin below 0 would be rounded out to a whole tick, as if a rate could be negative."""
    low, high = chart.span("y")
    heights = [dot.y for dot in chart.points]
    heights += [y for line in chart.lines for y in line.y] + [y for area in chart.areas for y in area.y]
    is_positive = chart.y_scale != "log" and not any(height < 0 for height in heights)
    return max(low, 0) if is_positive else low, high


def _number_format(places: int, is_percent: bool) -> str:
    return f"0.{'0' * places}".removesuffix(".") + ("%" if is_percent else "")


def _scale(axis: Any, scaling: Any, span: tuple[float, float], scale: str) -> None:
    """PowerPoint counts an axis's ticks from its end, so that is put at a round number.

    ``scaling`` is the axis's element of that name, since python-pptx has no method for a log scale.
    """
    axis.tick_labels.number_format_is_linked = False
    if scale == "log":
        base = 10 if span[1] - span[0] > 4 else 2
        low, high = (end / math.log(base) for end in span)
        axis.minimum_scale, axis.maximum_scale = base ** math.floor(low), base ** math.ceil(high)
        axis.major_unit = base
        axis.tick_labels.number_format = "General"
        scaling.insert(0, parse_xml(f'<c:logBase {nsdecls("c")} val="{base}"/>'))
        return
    if scale == "percent":
        span = max(span[0], 0), min(span[1], 1)
    step = nice_step(span[1] - span[0], 7)
    axis.minimum_scale = round(step * math.floor(span[0] / step + 1e-9), 12)
    axis.maximum_scale = round(step * math.ceil(span[1] / step - 1e-9), 12)
    axis.major_unit = step
    places = max(-math.floor(math.log10(100 * step if scale == "percent" else step) + 1e-9), 0)
    axis.tick_labels.number_format = _number_format(places, scale == "percent")


def _scale_across(drawn: Any, span: tuple[float, float], scale: str) -> None:
    """An x axis of numbers."""
    across = drawn.category_axis
    _scale(across, drawn.element.xpath(".//c:valAx/c:scaling")[0], span, scale)
    across.has_major_gridlines = False
    across.crosses = drawn.value_axis.crosses = XL_AXIS_CROSSES.MINIMUM


def _draw_line(drawn: Any, series: Series) -> None:
    drawn.smooth = False
    line = drawn.format.line
    if series.dash == "none":
        line.fill.background()
    else:
        line.color.rgb, line.width, line.dash_style = _rgb(series.colour), Pt(0.9 * series.width), DASHES[series.dash]
    drawn.marker.style = MARKERS[series.marker]
    if series.marker:
        drawn.marker.size = 8
        drawn.marker.format.fill.solid()
        drawn.marker.format.fill.fore_color.rgb = drawn.marker.format.line.color.rgb = _rgb(series.colour)


def _draw_limits(element: Any, series: Series, places: list[float]) -> None:
    """Error bars, for which python-pptx has no method."""

    def lengths(side: int) -> str:
        points = [
            f'<c:pt idx="{position}"><c:v>{abs(series.limits[x][side] - series.values[x]):.9g}</c:v></c:pt>'
            for position, x in enumerate(places)
            if x in series.limits and x in series.values
        ]
        return f'<c:numLit><c:ptCount val="{len(places)}"/>{"".join(points)}</c:numLit>'

    colour = f'<a:solidFill><a:srgbClr val="{_rgb(series.colour)}"/></a:solidFill>'
    bars = (
        f'<c:errBars {nsdecls("c", "a")}><c:errDir val="y"/><c:errBarType val="both"/><c:errValType val="cust"/>'
        f'<c:noEndCap val="0"/><c:plus>{lengths(1)}</c:plus><c:minus>{lengths(0)}</c:minus>'
        f"<c:spPr><a:ln>{colour}</a:ln></c:spPr></c:errBars>"
    )
    element.xpath("c:cat | c:xVal")[0].addprevious(parse_xml(bars))


def _draw_bars(drawn: Any, series: Series, places: list[float]) -> None:
    drawn.invert_if_negative = False
    drawn.format.fill.solid()
    drawn.format.fill.fore_color.rgb = _rgb(series.colour)
    for position, x in enumerate(places):
        if series.colours.get(x, series.colour) != series.colour:
            drawn.points[position].format.fill.solid()
            drawn.points[position].format.fill.fore_color.rgb = _rgb(series.colours[x])
    if text := series.label:
        labels = drawn.data_labels
        labels.show_value = True
        labels.number_format = _number_format(len(text.partition(".")[2]), text.endswith("%"))
        labels.number_format_is_linked = False


def _data_of(panel: Panel) -> Any:
    names = _inert([series.name for series in panel.series], 60)
    if panel.times:
        points = XyChartData()
        for series, name in zip(panel.series, names, strict=True):
            own = points.add_series(name)
            for x, y in sorted(series.values.items()):
                own.add_data_point(panel.times[x], y)
        return points
    data = CategoryChartData()
    data.categories = _inert(list(panel.categories.values()), 34 if len(panel.categories) < 5 else 18)
    for series, name in zip(panel.series, names, strict=True):
        data.add_series(name, [series.values.get(x) for x in panel.categories])
    return data


def _add_panel(slide: Any, area: Area, chart: Chart, panel: Panel, count: int) -> None:
    """One of ``count`` plots that stand side by side."""
    places = list(panel.categories)
    size = {1: 16, 2: 13}.get(count, 11)
    kind = XL_CHART_TYPE.XY_SCATTER_LINES if panel.times else KINDS[panel.kind]
    drawn = _start(slide, area, chart, kind, _data_of(panel), size, has_legend=count == 1 and bool(chart.legend))
    if panel.times:
        _scale_across(drawn, (min(panel.times.values()), max(panel.times.values())), "linear")
    elif len(places) * count > MANY_LABELS:
        drawn.category_axis.tick_labels.font.size = Pt(10)
    if chart.x_label:
        _name(drawn.category_axis.axis_title, chart.x_label, min(size, 14))
    if count > 1:
        _name(drawn.chart_title, panel.title, 16 if count == 2 else 13)
    plot = drawn.plots[0]
    plot.vary_by_categories = False
    for own, element, series in zip(plot.series, drawn.element.xpath(".//c:ser"), panel.series, strict=True):
        if panel.kind == "lines":
            _draw_line(own, series)
        else:
            _draw_bars(own, series, places)
        if series.limits:
            _draw_limits(element, series, sorted(series.values) if panel.times else places)
    if panel.kind != "lines":
        plot.gap_width = 60


def _add_curves(slide: Any, area: Area, chart: Chart, curves: list[Curve]) -> None:
    data = XyChartData()
    for curve in curves:
        series = data.add_series(curve.look.name)
        for x, y in curve.points:
            series.add_data_point(float(x), float(y))
    drawn = _start(slide, area, chart, XL_CHART_TYPE.XY_SCATTER_LINES_NO_MARKERS, data, size=14, has_legend=True)
    _scale_across(drawn, chart.span("x"), chart.x_scale)
    _name(drawn.category_axis.axis_title, chart.x_label, 14)
    for own, curve in zip(drawn.plots[0].series, curves, strict=True):
        _draw_line(own, curve.look)
