"""A chart as an image: a PNG fit for a slide, or an SVG for the report."""

import io
import textwrap
import threading
import warnings
from typing import Any

from explorer.plots.chart import INK, Chart

MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "area": "s"}
SLIDE = (9.6, 5.4)  # Inches; a slide is 1920 × 1080 pixels.
PAGE = (8.6, 3.7)
LEGEND_LETTERS_PER_INCH = 14
STYLE = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "explorer",
    "path.simplify": False,
    "font.size": 11,
}
_ONE_AT_A_TIME = threading.Lock()  # Matplotlib's settings are global.


def to_image(chart: Chart, kind: str, size: tuple[float, float] = SLIDE, titled: bool = True) -> bytes:
    """The chart as a file of this ``kind``, "png" or "svg". In an SVG, line i is the group with the id "line-i"."""
    from matplotlib import rc_context  # Only when an image is asked for: it would slow every start of the app.
    from matplotlib.figure import Figure

    with _ONE_AT_A_TIME, rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(size, dpi=200, layout="constrained")
        output = io.BytesIO()
        _draw(figure, chart, titled)
        figure.savefig(
            output,
            format=kind,
            metadata={"Date": None, "Creator": None, "Format": None, "Type": None} if kind == "svg" else None,
        )
    return output.getvalue()


def _draw(figure: Any, chart: Chart, titled: bool) -> None:
    from matplotlib.lines import Line2D

    def colour(name: str) -> str:
        return "#24292f" if name == INK else name

    axes = figure.add_subplot(axisbelow=True)
    for a in chart.areas:
        axes.fill(a.x, a.y, color=colour(a.colour), alpha=a.alpha, linewidth=0)
    for i, s in enumerate(chart.lines):
        style = {"linestyle": s.dash, "linewidth": 0.9 * s.width, "alpha": s.alpha, "gid": f"line-{i}"}
        axes.plot(s.x, s.y, color=colour(s.colour), **style)
    groups: dict[tuple[str, str, float, float, float], list[tuple[float, float]]] = {}
    for p in chart.points:
        groups.setdefault((colour(p.colour), p.marker, p.size, p.alpha, p.fill), []).append((p.x, p.y))
    for (shade, marker, size, alpha, fill), places in groups.items():
        style = {"markersize": 0.85 * size, "alpha": alpha, "markerfacecolor": shade if fill else "none"}
        axes.plot(*zip(*places, strict=True), MARKERS[marker], color=shade, **style)
    for t in chart.texts:
        axes.text(
            t.x,
            t.y,
            t.text,
            color=colour(t.colour),
            ha=t.align,
            va="center",
            weight=t.weight,
            size=10,
        )
    for name, axis, limit in (("x", axes.xaxis, axes.set_xlim), ("y", axes.yaxis, axes.set_ylim)):
        span, marks = chart.axis(name)
        axis.set_ticks(list(marks), list(marks.values()))
        axis.set_label_text(getattr(chart, f"{name}_label"))
        limit(span)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    axes.grid(axis="y", color="#e6e8ec")
    if titled:
        figure.suptitle(textwrap.fill(chart.title, 80), x=0.01, ha="left", weight="bold", size=15)
    if chart.legend:
        handles = [
            Line2D(
                [],
                [],
                color=colour(k.colour),
                marker=MARKERS.get(k.style),
                alpha=0.45 if k.style == "area" else 1,
                linestyle="none" if k.style in MARKERS else k.style,
            )
            for k in chart.legend
        ]
        labels = [key.label for key in chart.legend]
        fitting = int(LEGEND_LETTERS_PER_INCH * figure.get_figwidth()) // (max(map(len, labels)) + 8)
        columns = max(1, min(len(labels), 4, fitting))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=10)
