"""Charts for readers who are not statisticians: a few lines, bars, an icon array, and ranges."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from explorer.charts.axes import visit_axis
from explorer.charts.chart import (
    ACCENT,
    INK,
    INTERVAL,
    MUTED,
    Chart,
    Key,
    arm_colour,
    arm_marker,
    span_of,
    ticks,
)
from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.words.printable import abridged

NAME_LETTERS = 34
ROW_PIXELS = 26
ROWS_THAT_FIT = 7
# The outline of a person in a cell of 1 × 1: the right half of the body from the hip up, then the head.
_BODY = [(0.21, -0.42), (0.21, -0.08), (0.17, 0.02), (0.08, 0.06)]
_HEAD = [(0.13 * np.sin(angle), 0.23 - 0.17 * np.cos(angle)) for angle in np.linspace(0.3, np.pi, 6)]
PERSON = np.array([*_BODY, *_HEAD, *((-x, y) for x, y in reversed([*_BODY, *_HEAD]))]).round(3)


def arm_lines(title: str, y_label: str, trial: Trial, values: dict[int, Array], baseline: bool = False) -> Chart:
    """A line for each of these arms over the visits. With ``baseline``, their values begin there."""
    chart = Chart(title, y_label=y_label)
    visit_axis(chart, trial, baseline=baseline)
    times = list(chart.visits)
    for arm, own in values.items():
        name = trial.arms[arm]
        chart.line(times, own, arm_colour(arm), width=3.6, series=name)
        chart.dots(times, own, arm_colour(arm), arm_marker(arm), 10, series=name)
        chart.legend.append(Key(name, arm_colour(arm), arm_marker(arm)))
    return chart


class Bar(NamedTuple):
    """One bar, which belongs to a ``series`` and has the ``text`` at its end."""

    series: str
    colour: str
    value: float
    text: str


def bars(title: str, y_label: str, groups: dict[str, list[Bar]], percent: bool = False) -> Chart:
    """Bars from zero, side by side in each named group."""
    values = [bar.value for group in groups.values() for bar in group]
    low, high = span_of(values, 0, pad=0.14)
    chart = Chart(title, y_label=y_label, x_span=(-0.8, len(groups) - 0.2), arranged="x")
    chart.y_span = (low if min(values) < 0 else 0, high if max(values) >= 0 else 0)
    chart.y_scale = "percent" if percent else "linear"
    names = abridged(list(groups), NAME_LETTERS)
    chart.x_ticks = {float(place): textwrap.fill(name, NAME_LETTERS // 2) for place, name in enumerate(names)}
    for place, group in enumerate(groups.values()):
        for position, bar in enumerate(group):
            x = place + 0.36 * (position - (len(group) - 1) / 2)
            chart.box((x - 0.16, x + 0.16), (0, bar.value), bar.colour, 0.85, series=bar.series)
            # A share's axis ends at 100%, so the text of a bar that reaches so far goes inside it.
            is_below = bar.value < 0 or (percent and bar.value > 0.9)
            chart.text(x, bar.value + (-0.045 if is_below else 0.045) * (high - low), bar.text, bold=True, series="")
            if len(group) > 1 and bar.series not in [key.label for key in chart.legend]:
                chart.legend.append(Key(bar.series, bar.colour, "area"))
    return chart


class Hundred(NamedTuple):
    """Of 100 in an arm, how many have the event, and how many did before a supposition."""

    arm: int
    title: str
    events: int
    before: int


def icon_array(title: str, hundreds: Sequence[Hundred], event: str) -> Chart:
    """A hundred figures for each arm. Those with the event come first, in the arm's colour."""
    chart = Chart(title, x_ticks={}, y_ticks={}, y_span=(-9.6, 0.6), arranged="xy")
    panels = chart.split("Arm", [one.title for one in hundreds], (-0.5, 9.5), room=0.25)
    keys: dict[str, Key] = {}
    for panel, one in enumerate(hundreds):
        for place in range(100):
            name, colour, alpha = "Without", MUTED, 0.3
            if place < min(one.events, one.before):
                name, colour, alpha = f"With {event}", arm_colour(one.arm), 1.0
            elif place < one.events:
                name, colour, alpha = "With it only under this supposition", ACCENT, 1.0
            elif place < one.before:
                name, colour, alpha = "Without it only under this supposition", ACCENT, 0.4
            row, column = divmod(place, 10)
            chart.area(panels.x(panel, column + PERSON[:, 0]), PERSON[:, 1] - row, colour, alpha, series=name)
            keys.setdefault(name, Key(name, colour, "area"))
    with_event = f"With {event}"
    if with_event in keys:
        keys[with_event] = Key(f"In colour: with {event}", INK, "none", with_event)
    chart.legend = sorted(keys.values(), key=lambda key: key.label == "Without")
    return chart


class Range(NamedTuple):
    """A row of `ranges`: an estimate and its limits on the axis's own scale. The one that matters is ``bold``."""

    label: str
    interval: Array
    bold: bool


def ranges(
    title: str,
    x_label: str,
    rows: Sequence[Range],
    span: tuple[float, float],
    marks: dict[str, float],
    unimportant: tuple[float, float] | None = None,
) -> Chart:
    """Intervals one above another, with named vertical ``marks`` and a band where a difference is too small to matter.

    A triangle ends an interval that runs past the ``span``.
    """
    chart = Chart(title, x_label, x_span=span, y_span=(0.3 - len(rows), 0.7), x_ticks=ticks(span), arranged="y")
    labels = abridged([row.label for row in rows], NAME_LETTERS)
    chart.y_ticks = {-float(position): label for position, label in enumerate(labels)}
    chart.taller = ROW_PIXELS * max(len(rows) - ROWS_THAT_FIT, 0)
    heights = chart.span("y")
    if unimportant:
        chart.box(unimportant, heights, MUTED, 0.22, series="Too small to matter")
        chart.legend.append(Key("Too small to matter", MUTED, "area"))
    for (name, at), dash in zip(marks.items(), ("dashed", "dotted"), strict=False):
        chart.line([at, at], heights, INK, dash, 1.6, series=name)
        chart.legend.append(Key(name, INK, dash))
    inset = 0.01 * (span[1] - span[0])
    for position, row in enumerate(rows):
        colour = ACCENT if row.bold else MUTED
        drawn = np.clip(row.interval, span[0] + inset, span[1] - inset)
        chart.line(drawn[1:], [-position] * 2, colour, width=6 if row.bold else 4, series=row.label, part=INTERVAL)
        if drawn[0] == row.interval[0]:
            chart.dots(drawn[:1], [-position], colour, size=17 if row.bold else 12, series=row.label)
        for end in drawn[abs(drawn - row.interval) > 0]:
            chart.dots([end], [-position], colour, "triangle", 11, series=row.label, part="Beyond the axis")
    if any(dot.marker == "triangle" for dot in chart.points):
        chart.legend.append(Key("Runs beyond the axis", MUTED, "triangle", "Beyond the axis"))
    return chart
