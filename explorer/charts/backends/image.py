"""A chart as an image: a PNG fit for a slide, or an SVG for the report."""

import io
import threading
import warnings
from dataclasses import replace
from functools import cache
from typing import Any

from explorer.charts.chart import INK, MUTED, Chart
from explorer.charts.tick_labels import panel_titles, wrapped, x_labels
from explorer.words.printable import abridged, printable, shortened
from explorer.words.width import letters

MARKERS = {"circle": "o", "ring": "o", "square": "s", "triangle": "^", "diamond": "D", "area": "s"}
SLIDE = (9.6, 5.4)  # Inches; a slide is 1920 × 1080 pixels.
PAGE = (8.6, 3.7)
SHALLOW = (8.6, 2.9)
LEGEND_LETTERS_PER_INCH = 14
Y_LETTERS_PER_INCH = 7.5
LONGEST_KEY = 70
LABEL_PIXELS_PER_INCH = 76  # Labels are laid out for letters of 12 pixels, and these are of 11 points.
EAST_ASIAN_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS")
STYLE = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "explorer",
    "font.size": 11,
}
_ONE_AT_A_TIME = threading.Lock()  # Matplotlib's settings are global.
SAVING: dict[str, dict[str, Any]] = {
    "png": {"pil_kwargs": {"compress_level": 3}},  # The usual level takes as long as the drawing.
    "svg": {"metadata": {"Date": None, "Creator": None, "Format": None, "Type": None}},
}


def to_image(chart: Chart, kind: str, size: tuple[float, float] = SLIDE, titled: bool = True) -> bytes:
    """The chart as a file of this ``kind``, "png" or "svg"."""
    from matplotlib import rc_context  # Only when an image is asked for: it would slow every start of the app.
    from matplotlib.figure import Figure

    with _ONE_AT_A_TIME, rc_context(STYLE | {"font.family": _fonts(kind)}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure((size[0], size[1] + chart.taller / LABEL_PIXELS_PER_INCH), dpi=200, layout="constrained")
        output = io.BytesIO()
        _draw(figure, _fit_to_print(chart, figure.get_figheight()), titled)
        figure.savefig(output, format=kind, **SAVING[kind])
    return output.getvalue()


@cache
def _fonts(kind: str) -> list[str]:
    """Matplotlib's own font lacks East Asian letters, so any such font on the machine stands behind it.

    An SVG needs none, since the browser draws its text.
    """
    from matplotlib.font_manager import get_font_names

    installed = get_font_names() if kind == "png" else []
    return ["sans-serif", *(name for name in EAST_ASIAN_FONTS if name in installed)]


def _fit_to_print(chart: Chart, height: float) -> Chart:
    """A copy whose labels have no control character, and are short enough to leave room for the marks."""

    def ticks(marks: dict[float, str] | None) -> dict[float, str] | None:
        return marks and {at: printable(label, one_line=False) for at, label in marks.items()}

    names = abridged([key.label for key in chart.legend], LONGEST_KEY)
    return replace(
        chart,
        title=printable(chart.title),
        subtitle=printable(chart.subtitle),
        x_label=shortened(printable(chart.x_label), 110),
        y_label=wrapped(printable(chart.y_label), int(Y_LETTERS_PER_INCH * height), 2),
        x_ticks=ticks(chart.x_ticks),
        y_ticks=ticks(chart.y_ticks),
        panels=chart.panels and chart.panels._replace(titles=list(map(printable, chart.panels.titles))),
        legend=[key._replace(label=name) for key, name in zip(chart.legend, names, strict=True)],
        texts=[text._replace(text=printable(text.text, one_line=False)) for text in chart.texts],
    )


def _draw_axes(axes: Any, chart: Chart, width: float) -> None:
    labels = x_labels(chart, 0.8 * width)  # Numbers that nearly touch read as one.
    texts = {x: "\n" * depth + text for depth, row in enumerate(labels.rows) for x, text in row.items()}
    slant = {"rotation": labels.angle, "ha": "right", "va": "center", "rotation_mode": "anchor"} if labels.angle else {}
    axes.set_xticks(list(texts), list(texts.values()), **slant)
    span, marks = chart.axis("y")
    axes.set_yticks(list(marks), list(marks.values()))
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label, xlim=chart.span("x"), ylim=span)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0, pad=6)
    if chart.visits:
        axes.tick_params(axis="x", length=4, color=MUTED)
    axes.grid(axis="y", color="#e6e8ec")
    for x, title in panel_titles(chart, width).items():
        axes.text(x, 1.02, title, transform=axes.get_xaxis_transform(), ha="center", weight="bold", size=10)


def _draw(figure: Any, chart: Chart, titled: bool) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.lines import Line2D

    def colour(name: str) -> str:
        return "#24292f" if name == INK else name

    axes = figure.add_subplot(axisbelow=True)
    outlines = [list(zip(a.x, a.y, strict=True)) for a in chart.areas]
    fills = [(colour(a.colour), a.alpha) for a in chart.areas]
    axes.add_collection(PolyCollection(outlines, facecolors=fills, linewidths=0))
    for s in chart.lines:
        style = {"linestyle": s.dash, "linewidth": 0.9 * s.width, "alpha": s.alpha}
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
    _draw_axes(axes, chart, LABEL_PIXELS_PER_INCH * (figure.get_figwidth() - 1))
    if titled:
        figure.suptitle(chart.heading(80), x=0.01, ha="left", weight="bold", size=15)
    if chart.legend:
        handles = [
            Line2D(
                [],
                [],
                color=colour(k.colour),
                marker=MARKERS.get(k.style),
                fillstyle="none" if k.style == "ring" else "full",
                alpha=0.45 if k.style == "area" else 1,
                linestyle="none" if k.style in MARKERS else k.style,
            )
            for k in chart.legend
        ]
        labels = [key.label for key in chart.legend]
        fitting = int(LEGEND_LETTERS_PER_INCH * figure.get_figwidth()) // (max(map(letters, labels)) + 8)
        columns = max(1, min(len(labels), 4, fitting))
        figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False, fontsize=10)
