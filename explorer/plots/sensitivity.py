"""Charts of what shifts do, and of what an assumption means."""

from collections import Counter
from copy import copy
from itertools import product

import numpy as np
import pandas as pd
from contourpy import contour_generator

from explorer.analysis.conclusions import Criterion
from explorer.data.trial import Trial
from explorer.describe.patterns import pattern_name
from explorer.kernels import Array
from explorer.plots.chart import (
    ACCENT,
    INK,
    MUTED,
    ORDERED,
    Chart,
    Key,
    Panels,
    arm_marker,
    ordered_colours,
    shortened,
    span_of,
)
from explorer.plots.labels import number, outcome_label, visit_marks
from explorer.plots.patterns import commonest

GOOD = "#009e73"
BAD = "#d55e00"


def tipping_curve(
    shifts: Array,
    interval: Array,
    criterion: Criterion | None,
    tipping: float | None,
    labels: tuple[str, str],
    ratio: bool,
    plausible: tuple[float, float] | None = None,
) -> Chart:
    """The estimate and its limits, ``interval`` (3, shifts), against the shift. ``labels`` name the axes."""
    chart = Chart(
        "The estimate as the shift grows", *labels, (shifts[0], shifts[-1]), y_scale="log" if ratio else "linear"
    )
    low, high = chart.y_span = span_of(interval, [criterion.threshold] if criterion else [])
    chart.legend = [Key("Estimate and interval", ACCENT, "solid"), Key("Now", INK, "circle")]
    if plausible:
        chart.box(*plausible, low, high, MUTED, 0.16)
        chart.legend.append(Key("Plausible", MUTED, "area"))
    chart.band(shifts, interval[1], interval[2], ACCENT)
    chart.line(shifts, interval[0], ACCENT, width=2.4)
    if criterion:
        chart.line(shifts[[0, -1]], [criterion.threshold] * 2, INK, "dashed", 1.2)
        chart.legend.append(Key("Margin" if criterion.non_inferiority else "No difference", INK, "dashed"))
    if tipping is not None and shifts[0] <= tipping <= shifts[-1]:
        chart.line([tipping, tipping], [low, high], BAD, "dotted", 2)
        align, pad = ("right", -1) if tipping > 0 else ("left", 1)
        chart.text(
            tipping + pad * 0.015 * np.ptp(shifts), high - 0.06 * (high - low), f"tips at {number(tipping)}", INK, align
        )
    return chart


def with_marker(chart: Chart, x: float, y: float, limits: Array | None = None) -> Chart:
    """A copy with the current setting marked."""
    marked = copy(chart)
    marked.lines = list(chart.lines)
    marked.points = list(chart.points)
    if limits is not None:
        marked.line([x, x], limits, INK, width=2)
    marked.dots([x], [y], INK, size=10)
    return marked


def tipping_map(across: Array, up: Array, interval: Array, criterion: Criterion, labels: tuple[str, str]) -> Chart:
    """``interval`` is (3, across, up). Each region is named in place, so that colour is not needed to read it."""
    chart = Chart("The conclusion for each pair of shifts", *labels, (across[0], across[-1]), (up[0], up[-1]))
    sides = criterion.side(interval[1], interval[2])
    for side in np.unique(sides):
        verdict = criterion.verdict(side)
        if side:
            room = (interval[1] - criterion.threshold if side > 0 else criterion.threshold - interval[2]).T
            contours = contour_generator(across, up, room, fill_type="OuterOffset", line_type="Separate")
            colour = {"benefit": GOOD, "non-inferior": GOOD, "harm": BAD}.get(verdict, ACCENT)
            for points, offsets in zip(*contours.filled(0, np.inf), strict=True):
                chart.area(points[: offsets[1], 0], points[: offsets[1], 1], colour, 0.25)
            for edge in map(np.asarray, contours.lines(0)):
                chart.line(edge[:, 0], edge[:, 1], colour)
        x, y = np.nonzero(sides == side)
        if len(x) > 0.04 * sides.size:
            at = np.clip(across[x].mean(), 0.75 * across[0], 0.75 * across[-1]), up[y].mean()
            near_origin = abs(at[0]) < 0.45 * across[-1] and abs(at[1]) < 0.12 * up[-1]
            chart.text(at[0], at[1] + 0.2 * up[-1] if near_origin else at[1], verdict, bold=True)
    chart.line([0, 0], up[[0, -1]], MUTED, width=1, alpha=0.6)
    chart.dots([0], [0], INK, size=7, filled=False, tips=["No shift"])
    return chart


def assumed_profiles(
    trial: Trial,
    table: pd.DataFrame,
    responder: str | None,
    arms: dict[int, str],
    span: tuple[float, float],
    outcome: str | None = None,
    plain: bool = False,
) -> Chart:
    """Each pattern's observed profile, continued under the assumption. ``plain`` is for a lay reader."""
    final = len(trial.visits) - 1
    shown = sorted(set(table["last"])) if plain else commonest(trial)
    colours = dict(zip(shown, ordered_colours(len(shown)), strict=True))
    names = {last: pattern_name(trial, last) for last in shown}
    marks = {trial.baseline_time: "start"} | visit_marks(trial, baseline=False)
    if plain:
        colours = {last: ORDERED[-1] if last == final else BAD for last in shown}
        names = {last: "Stayed" if last == final else "Left" for last in shown}
        marks = {trial.baseline_time: "start"} | {trial.times[t]: trial.visit_title(t) for t in (0, final)}
    marks = {time: label for time, label in marks.items() if time >= table["time"].min()}
    chart = Chart("What this assumes about those who left", "" if plain else trial.visit_name, y_span=span)
    chart.y_label = outcome or outcome_label(trial, responder)
    chart.y_scale = "percent" if responder or trial.kind == "binary" else "linear"
    titles = [shortened(name, 28) if len(trial.arms) > 1 else "" for name in arms.values()]
    panels = Panels(chart, titles, marks, room=0.2 if plain and len(arms) > 1 else 0.0, most=2 if plain else 16)
    values = {name: table[name].to_numpy() for name in table}
    sizes = Counter[tuple[str, str]]()
    width = 3.6 if plain else 2.6
    for last, (panel, a) in product(shown, enumerate(arms)):
        rows = (values["arm"] == a) & (values["last"] == last)
        if not rows.any():
            continue
        x = panels.x(panel, values["time"][rows])
        colour = colours[last]
        position = values["position"][rows]
        seen = position <= last
        unseen = position >= last
        size = int(values["subjects"][rows][0])
        chart.line(x[unseen], values["mar"][rows][unseen], colour, "dotted", 1.6)
        chart.line(x[unseen], values["assumed"][rows][unseen], colour, "dashed", width)
        chart.line(x[seen], values["mar"][rows][seen], colour, width=width)
        tips = [f"{names[last]} (n = {size:,})"] * int(seen.sum())
        chart.dots(x[seen], values["mar"][rows][seen], colour, arm_marker(a), 6, tips=tips)
        sizes[names[last], colour] += size
    chart.legend = [Key(f"{name} ({size:,})", colour, "solid") for (name, colour), size in sizes.items()]
    if plain:
        chart.legend = [key._replace(style="dashed") if key.colour == BAD else key for key in chart.legend]
        chart.legend.append(Key("Left, if like those who stayed", BAD, "dotted"))
    else:
        chart.legend += [Key("Assumed", INK, "dashed"), Key("MAR", INK, "dotted")]
    return panels.finish()


def likelihood_profile(table: pd.DataFrame, tilt: float) -> Chart:
    """Diggle and Kenward's deviance against the tilt, with the current tilt marked."""
    chart = Chart(
        "Diggle–Kenward likelihood profile", "Tilt", "Deviance above the best", span_of(table["tilt"], pad=0.02)
    )
    chart.y_span = (-0.4, min(max(table["deviance"].max() * 1.05, 5), 40))
    chart.line(table["tilt"], table["deviance"], ACCENT, width=2.4)
    chart.line(chart.span("x"), [3.84, 3.84], MUTED, "dashed", 1.2)
    chart.line([tilt, tilt], chart.y_span, INK, "dotted", 1.6)
    chart.legend = [Key("Tilts below this fit the data (95%)", MUTED, "dashed"), Key("Now", INK, "dotted")]
    return chart


def pattern_fits(trial: Trial, table: pd.DataFrame) -> Chart:
    """The pattern-mixture model's fitted profiles, dashed where they are extrapolated."""
    chart = Chart("Pattern mixture: fitted profiles", trial.visit_name, outcome_label(trial))
    names = list(dict.fromkeys(table["pattern"]))
    colours = dict(zip(names, reversed(ordered_colours(len(names))), strict=True))
    panels = Panels(
        chart, [shortened(arm, 20) for arm in trial.arms], visit_marks(trial, baseline=False), room=0.2, most=7
    )
    for (arm, name), rows in table.groupby(["arm", "pattern"], sort=False):
        x = panels.x(trial.arms.index(arm), rows["time"])
        seen = int((~rows["extrapolated"]).sum())
        chart.line(x[:seen], rows["mean"][:seen], colours[name], width=2.4)
        chart.line(x[max(seen - 1, 0) :], rows["mean"][max(seen - 1, 0) :], colours[name], "dashed", 2.4)
        chart.dots(
            x[:seen],
            rows["mean"][:seen],
            colours[name],
            size=5,
            tips=[f"{name} (n = {rows['subjects'].iloc[0]})"] * seen,
        )
    chart.legend = [
        *(Key(name.capitalize(), colours[name], "solid") for name in names),
        Key("Extrapolated", INK, "dashed"),
    ]
    return panels.finish()
