"""Places for a label wholly inside one region of a map, even when the map is drawn small."""

import math
import textwrap
from typing import NamedTuple

import numpy as np

from explorer.charts.chart import Chart, Text
from explorer.core.arrays import Array
from explorer.words.width import BOLD_LETTER, letters

SMALLEST = (275, 170)  # Pixels: the frame of the smallest map.
LINE = 14
MARKER = 7  # A marker's radius, with a little air.


class Label(NamedTuple):
    """``elsewhere`` is far enough from ``place`` that no marker covers both."""

    text: str
    place: tuple[float, float]
    elsewhere: tuple[float, float] | None


def _half_size(text: str, margin: float = 0) -> tuple[float, float]:
    """Half the text's width and height, as shares of the smallest frame."""
    lines = text.split("\n")
    return (BOLD_LETTER * max(map(letters, lines)) / 2 + margin) / SMALLEST[0], (
        LINE * len(lines) / 2 + margin
    ) / SMALLEST[1]


def covers(chart: Chart, text: Text, x: float, y: float) -> bool:
    """Whether a marker at this point would touch the text."""
    across, up = _half_size(text.text, MARKER)
    return bool(abs(x - text.x) < across * np.ptp(chart.span("x")) and abs(y - text.y) < up * np.ptp(chart.span("y")))


def label_in(region: Array, across: Array, up: Array, text: str) -> Label | None:
    """The text at the roomiest place in ``region`` (across, up), clear of the origin; None if it fits nowhere."""
    from scipy.ndimage import distance_transform_edt, minimum_filter  # Here, so that it slows no start of the app.

    x, y = np.meshgrid(across, up, indexing="ij")
    for lines in (text, textwrap.fill(text, len(text) // 2 + 2, break_long_words=False)):
        cells = [2 * math.ceil(half * size) + 1 for half, size in zip(_half_size(lines), region.shape, strict=True)]
        reach_x, reach_y = np.multiply(_half_size(lines, MARKER), (np.ptp(across), np.ptp(up)))
        fits = minimum_filter(region, cells, mode="constant", cval=False) & ((abs(x) > reach_x) | (abs(y) > reach_y))
        if not fits.any():
            continue
        room = distance_transform_edt(fits)
        best = room.argmax()
        place = float(x.flat[best]), float(y.flat[best])
        room[(abs(x - place[0]) < 2 * reach_x) & (abs(y - place[1]) < 2 * reach_y)] = 0
        other = room.argmax()
        return Label(lines, place, (float(x.flat[other]), float(y.flat[other])) if room.any() else None)
    return None
