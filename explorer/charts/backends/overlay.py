"""A chart as a HoloViews overlay, for the app and for notebooks."""

import math
from functools import partial
from typing import Any

import holoviews as hv
from bokeh.models import BasicTicker, Legend, LegendItem, NoOverlap, NumeralTickFormatter, PrintfTickFormatter

from explorer.charts.backends.bokeh_axes import DASHES, FONT, INKS, Axes, plain, themed
from explorer.charts.backends.elements import TOOLS, elements
from explorer.charts.backends.mark_tables import real
from explorer.charts.chart import Chart, Key

CELL = {"width": 680, "height": 440}
CELL_FRAME = 600
TITLE_LETTERS = 70
PAGES = {False: "#ffffff", True: "#1e232b"}
# Bokeh sets a legend's entries in a fixed grid; this lets them wrap to the figure's width.
WRAPPING = """
:host { max-width: 100%; box-sizing: border-box; grid-template-columns: minmax(0, 1fr); }
:host > div:not(:empty) { display: flex; flex-wrap: wrap; width: auto; gap: 0 12px !important; }
:host > div > div { max-width: 100%; }
:host > div > div > div { white-space: normal !important; overflow-wrap: anywhere; }
"""
# The toolbar lies inside the frame, where it takes no room; only its buttons may hide data or catch the pointer.
SEE_THROUGH = """
:host { background: none !important; pointer-events: none !important; }
:host > * { pointer-events: auto; }
"""
BRIGHTER = ":host { filter: brightness(1.9); }"


def to_holoviews(chart: Chart, dark: bool = False, in_app: bool = False, width: float = CELL_FRAME) -> Any:
    """The chart as one overlay of labelled elements, styled for Bokeh.

    ``in_app`` it has no title or background, and fills its box. Otherwise it has both, and fits a notebook's cell.
    Its labels are laid out for a frame at least ``width`` pixels wide.
    """
    title = plain(chart.heading(TITLE_LETTERS)).replace("{", "{{").replace("}", "}}")
    size: dict[str, Any] = {"responsive": True} if in_app else CELL | {"height": CELL["height"] + chart.taller}
    layers = elements(chart, dark) or [hv.Curve([])]
    return hv.Overlay(layers).opts(
        backend="bokeh",
        title="" if in_app else title,
        xlim=tuple(real(chart, "x", chart.span("x"))),
        ylim=tuple(real(chart, "y", chart.span("y"))),
        logx=chart.x_scale == "log",
        logy=chart.y_scale == "log",
        shared_axes=False,
        show_legend=False,
        default_tools=TOOLS,
        active_tools=["box_zoom"],
        toolbar="below",
        hooks=[partial(_finish, chart, dark, in_app, width)],
        **size,
    )


def _finish(chart: Chart, dark: bool, in_app: bool, width: float, plot: Any, _: Any) -> None:
    figure = plot.state
    if figure.select_one({"name": "finished"}):  # HoloViews runs its hooks again whenever a plot is refreshed.
        return
    figure.toolbar.update(
        logo=None,
        active_scroll=None,
        autohide=True,
        stylesheets=[SEE_THROUGH, *([BRIGHTER] if dark else [])],
        name="finished",
    )
    page = None if in_app else PAGES[dark]
    figure.update(background_fill_color=page, border_fill_color=page, frame_align=False, toolbar_inner=True)
    figure.output_backend = "canvas"  # WebGL draws dashes differently, and these figures are small.
    if figure.title:
        figure.title.update(visible=not in_app, text_color=INKS[dark], text_font=FONT, text_font_size="14px")
    _set_axes(figure, chart, dark, width)
    if chart.legend:
        figure.add_layout(_legend(figure, chart, dark), "above")


def _set_axes(figure: Any, chart: Chart, dark: bool, width: float) -> None:
    axes = Axes(figure)
    axes.style(dark, "12px")
    axes.name(chart, width)
    if chart.x_ticks is None:
        _set_ticks(axes, chart, "x")
    else:
        axes.fix_x(chart, width)
    if chart.y_ticks is None:
        _set_ticks(axes, chart, "y")
    else:
        axes.fix(axes.y, chart.y_ticks)
    figure.ygrid.ticker = axes.y.ticker


def _set_ticks(axes: Axes, chart: Chart, which: str) -> None:
    """Bokeh finds the ticks, so that there are some at any zoom, except where its own would mislead."""
    axis, scale = getattr(axes, which), getattr(chart, f"{which}_scale")
    (low, high), marks = chart.axis(which)
    if scale != "log":
        axis.ticker = BasicTicker(desired_num_ticks=5)
        if scale == "percent":
            axis.formatter = NumeralTickFormatter(format="0.[00]%")
    elif math.log(3) < high - low < math.log(100):  # Here Bokeh's are evenly spaced in value, and skip the low end.
        axes.fix(axis, {float(label): label for label in marks.values()})
    else:
        axis.ticker.desired_num_ticks = 6
        axis.major_label_policy = NoOverlap(min_distance=6)
        axis.formatter = PrintfTickFormatter(format="%.4g")


def _legend(figure: Any, chart: Chart, dark: bool) -> Legend:
    """HoloViews's own legend lists an element once, but a mark may belong both to a series and to a part."""
    items = []
    for key in chart.legend:
        name = key.name or key.label
        renderers = [renderer for renderer in figure.renderers if name in renderer.tags]
        if key.style in DASHES and not any(renderer.tags[0] == name for renderer in renderers):
            renderers.append(_swatch(figure, key, dark))
        items.append(LegendItem(label={"value": key.label}, renderers=renderers))
    return Legend(
        items=items,
        click_policy="mute",
        orientation="horizontal",
        location="top_left",
        margin=0,
        border_line_color=None,
        background_fill_color=None,
        inactive_fill_color=PAGES[dark],
        inactive_fill_alpha=0.6,
        glyph_height=16,
        label_height=18,
        label_text_color=INKS[dark],
        label_text_font=FONT,
        label_text_font_size="12px",
        stylesheets=[WRAPPING],
    )


def _swatch(figure: Any, key: Key, dark: bool) -> Any:
    """A line that shows only in the legend, over the colours of the several series that have this part."""
    nowhere = [math.nan, math.nan]
    return figure.line(nowhere, nowhere, color=themed(key.colour, dark), line_dash=DASHES[key.style], line_width=3)
