"""Where the labels of visits and panels go, so that they stay apart in a frame of a given width."""

import math
import textwrap
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from explorer.charts.chart import Chart
from explorer.words.printable import shortened, told_apart
from explorer.words.width import BOLD_LETTER, LETTER, letters

BASELINE = "baseline"
NARROWEST = 245  # Pixels: the frame of a figure on a phone.
LINE = 14
GAP = 2
SLANTED_GAP = 13
MOST_ROWS = 3
MOST_TITLE_LINES = 3
MOST_LABELS = 9  # A baseline and eight visits; a panel with more has its labels thinned.


class XLabels(NamedTuple):
    """Rows of labels by position. The first has every tick, and is blank where a label is thinned or lower down."""

    rows: list[dict[float, str]]
    angle: int = 0


def x_labels(chart: Chart, width: float) -> XLabels:
    """The x axis's labels for a frame so many pixels wide: in one row, staggered, or else slanted."""
    span, marks = chart.axis("x")
    if not chart.visits:
        return XLabels([marks])
    scale = width / (span[1] - span[0])
    blank = dict.fromkeys(marks, "")
    marks = _thinned(chart, marks, scale)
    rows = _staggered(marks, scale)
    wordy = any(len(label) > 3 for label in marks.values() if label != BASELINE)
    if all(_apart(row, scale) for row in rows) and not (wordy and len(rows) == MOST_ROWS):
        return XLabels([blank | rows[0], *rows[1:]])
    if wordy:
        nearest = min(b - a for a, b in pairwise(sorted(marks)))
        return XLabels([blank | marks], 45 if nearest * scale >= SLANTED_GAP else 90)
    # Numbers this close fit no row here, so they are laid out for the wider frame in which they will.
    return x_labels(chart, 1.5 * width) if width < 8 * NARROWEST else XLabels([blank | rows[0], *rows[1:]])


def _apart(marks: dict[float, str], scale: float) -> bool:
    return all(
        (b - a) * scale >= LETTER * (letters(marks[a]) + letters(marks[b])) / 2 + GAP
        for a, b in pairwise(sorted(marks))
    )


def _staggered(marks: dict[float, str], scale: float) -> list[dict[float, str]]:
    """The visits' labels in one row, or two. The baseline's goes in the first row with room, or in one of its own."""
    baselines = {x: label for x, label in marks.items() if label == BASELINE}
    first: dict[float, str] = {}
    second: dict[float, str] = {}
    for x in sorted(marks.keys() - baselines.keys()):
        row = first if _apart(first | {x: marks[x]}, scale) else second
        row[x] = marks[x]
    if _apart(first | baselines, scale):
        rows = [first | baselines, second]
    elif _apart(second | baselines, scale):
        rows = [first, second | baselines]
    else:
        rows = [first, second, baselines]
    return [rows[0], *filter(None, rows[1:])]


def _thinned(chart: Chart, marks: dict[float, str], scale: float) -> dict[float, str]:
    """On a long trial, the baseline's label and that of every so many visits, counted back from each panel's last."""
    panels: dict[int, list[float]] = {}
    for x in sorted(marks, reverse=True):
        panels.setdefault(int(chart.panels.holding(x)) if chart.panels else 0, []).append(x)
    longest = max(map(len, panels.values()), default=0)
    if longest <= MOST_LABELS:
        return marks
    for every in range(1, longest + 1):
        kept = {x: marks[x] for own in panels.values() for x in own[::every] if marks[x] != BASELINE}
        if _apart(kept, 0.8 * scale):  # Numbers that nearly touch read as one.
            break
    return kept | {x: label for x, label in marks.items() if label == BASELINE}


def panel_titles(chart: Chart, width: float) -> dict[float, str]:
    """Each panel's title by its centre, wrapped to the panel's width. A lone arm needs none."""
    panels = chart.panels
    if panels is None or (len(panels.titles) == 1 and panels.name == "Arm"):
        return {}
    room = max(10, int(width / len(panels.titles) / BOLD_LETTER))
    titles = told_apart(panels.titles, partial(wrapped, room=room, most_lines=MOST_TITLE_LINES))
    return dict(zip(panels.centres, titles, strict=True))


def wrapped(text: str, room: int, most_lines: int) -> str:
    """Lines of so many letters, or of one word that is a little longer. An ellipsis stands for any more."""
    lines = textwrap.wrap(text, room, break_long_words=False)
    kept = [shortened(line, room + 4) for line in lines[:most_lines]]
    if len(lines) > most_lines:
        kept[-1] = kept[-1].removesuffix("…") + "…"
    return "\n".join(kept)


def extra_height(chart: Chart, width: float) -> int:
    """The pixels that slanted labels and wrapped titles take from a figure's frame, beyond one line of each."""
    labels = x_labels(chart, width)
    longest = max(map(len, labels.rows[0].values()), default=0)
    slanted = LETTER * longest * math.sin(math.radians(labels.angle))
    breaks = max((title.count("\n") for title in panel_titles(chart, width).values()), default=0)
    return round(max(slanted - LINE, 0) + LINE * breaks)
