"""Charts of what shifts do, and of what an assumption means."""

from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
from contourpy import contour_generator

from explorer.charts.axes import visit_axis
from explorer.charts.chart import (
    ACCENT,
    INK,
    INTERVAL,
    MUTED,
    ORDERED,
    Chart,
    Key,
    Text,
    arm_marker,
    ordered_colours,
    span_of,
    widened,
)
from explorer.charts.region_labels import covers, label_in
from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.data.describe.groups import pattern_name
from explorer.engine.conclusions import Criterion
from explorer.words.numbers import number
from explorer.words.titles import outcome_label, term_title

MOST_PATTERNS = 7
GOOD = "#009e73"
BAD = "#d55e00"
FILLS = {"benefit": GOOD, "non-inferior": GOOD, "harm": BAD, "lower": ACCENT, "higher": ORDERED[0]}


def tipping_curve(
    shifts: Array,
    interval: Array,
    criterion: Criterion | None,
    tipping: float | None,
    labels: tuple[str, str],
    ratio: bool,
    plausible: tuple[float, float] | None = None,
    risk: bool = False,
    multiplies: bool = False,
    places: int = 2,
) -> Chart:
    """The estimate and its limits, ``interval`` (3, shifts), against the shift.

    ``labels`` name the axes, and the tipping point is written to so many decimal ``places``. If a shift ``multiplies``
    the unseen values, its axis shows by how much.
    """
    chart = Chart(
        "The estimate as the shift grows", *labels, (shifts[0], shifts[-1]), y_scale="log" if ratio else "linear"
    )
    chart.x_scale = "log" if multiplies else "linear"
    chart.y_span = span_of(interval, [criterion.threshold] if criterion else [])
    if risk:
        chart.y_scale = "percent"
    low, high = chart.span("y")
    chart.legend = [Key("Estimate and interval", ACCENT, "solid", "Estimate"), Key("Now", INK, "circle")]
    if plausible:
        chart.box(plausible, (low, high), MUTED, 0.16, series="Plausible")
        chart.legend.append(Key("Plausible", MUTED, "area"))
    chart.band(shifts, interval[1], interval[2], ACCENT, series="Estimate")
    lower, upper = np.exp(np.clip(interval[1:], -700, 700)) if ratio else interval[1:]
    chart.line(shifts, interval[0], ACCENT, width=2.4, series="Estimate", facts={"Lower": lower, "Upper": upper})
    if criterion:
        name = "Margin" if criterion.non_inferiority else "No difference"
        chart.line(shifts[[0, -1]], [criterion.threshold] * 2, INK, "dashed", 1.2, series=name)
        chart.legend.append(Key(name, INK, "dashed"))
    if tipping is not None and shifts[0] <= tipping <= shifts[-1]:
        chart.line([tipping, tipping], [low, high], BAD, "dotted", 2, series="Tipping point")
        align, pad = ("right", -1) if tipping > shifts.mean() else ("left", 1)
        x = tipping + pad * 0.015 * np.ptp(shifts)
        at = f"{np.exp(tipping):.3g} times" if multiplies else number(tipping, places)
        chart.text(x, high - 0.06 * (high - low), f"tips at {at}", INK, align, series="Tipping point")
    return chart


def with_marker(chart: Chart, x: float, y: float, limits: Array | None = None) -> Chart:
    """A copy with the current setting marked. The axes widen if they must, and a label under it steps aside."""
    marked = chart.copied()
    marked.x_span = widened(chart.span("x"), [x])
    marked.y_span = widened(chart.span("y"), [y] if limits is None else [y, *limits])
    marked.texts = [_clear_of(marked, text, x, y) for text in chart.texts]
    if limits is not None:
        marked.line([x, x], limits, INK, width=2, series="Now", part=INTERVAL)
    marked.dots([x], [y], INK, size=10, series="Now")
    return marked


def _clear_of(chart: Chart, text: Text, x: float, y: float) -> Text:
    if text.elsewhere and covers(chart, text, x, y):
        return text._replace(x=text.elsewhere[0], y=text.elsewhere[1])
    return text


def tipping_map(across: Array, up: Array, interval: Array, criterion: Criterion, labels: tuple[str, str]) -> Chart:
    """``interval`` is (3, across, up). A region is named in place if there is room, so colour is not needed."""
    chart = Chart("The conclusion for each pair of shifts", *labels, (across[0], across[-1]), (up[0], up[-1]))
    sides = criterion.side(interval[1], interval[2])
    for side in np.unique(sides):
        verdict = criterion.verdict(side)
        series = verdict.capitalize()
        if side:
            room = (interval[1] - criterion.threshold if side > 0 else criterion.threshold - interval[2]).T
            contours = contour_generator(across, up, room, fill_type="OuterOffset", line_type="Separate")
            for points, offsets in zip(*contours.filled(0, np.inf), strict=True):
                x, y = points[: offsets[1]].T
                chart.area(x, y, FILLS[verdict], 0.25, series=series)
            for edge in map(np.asarray, contours.lines(0)):
                chart.line(edge[:, 0], edge[:, 1], FILLS[verdict], series=series, part="Boundary")
        if label := label_in(sides == side, across, up, verdict):
            chart.text(*label.place, label.text, bold=True, series=series, elsewhere=label.elsewhere)
        else:
            key = Key(series, FILLS[verdict], "area") if side else Key(f"Unshaded: {verdict}", INK, "none")
            chart.legend.append(key)
    chart.line([0, 0], up[[0, -1]], MUTED, width=1, alpha=0.6)
    chart.dots([0], [0], INK, size=7, series="No shift", filled=False, tips=["No shift"])
    return chart


def _commonest(trial: Trial) -> list[int]:
    """The last visits of the largest dropout patterns, in order."""
    sizes = np.bincount(trial.last_seen + 1)
    return sorted(int(last) - 1 for last in np.argsort(-sizes, kind="stable")[:MOST_PATTERNS] if sizes[last])


def assumed_profiles(trial: Trial, table: pd.DataFrame, responder: str | None, span: tuple[float, float]) -> Chart:
    """Each pattern's observed profile, continued under the assumption."""
    shown = _commonest(trial)
    colours = dict(zip(shown, ordered_colours(len(shown)), strict=True))
    names = {last: pattern_name(trial, last) for last in shown}
    chart = Chart("What this assumes about those who left", y_span=span)
    chart.y_label = outcome_label(trial, responder)
    chart.y_scale = "percent" if responder or trial.family.is_share else "linear"
    visit_axis(chart, trial, baseline=table["time"].min() < trial.times[0])
    panels = chart.split("Arm", list(trial.arms), chart.visits, room=0.1 if len(trial.arms) > 1 else 0.0)
    values = {name: table[name].to_numpy() for name in table}
    sizes = Counter[tuple[str, str]]()
    width = 2.6
    for last, a in product(shown, range(len(trial.arms))):
        rows = (values["arm"] == a) & (values["last"] == last)
        if not rows.any():
            continue
        x = panels.x(a, values["time"][rows])
        colour = colours[last]
        position = values["position"][rows]
        seen = position <= last
        unseen = position >= last
        size = int(values["subjects"][rows][0])
        name = names[last]
        mar = values["mar"][rows]
        chart.line(x[unseen], mar[unseen], colour, "dotted", 1.6, series=name, part="MAR")
        chart.line(x[unseen], values["assumed"][rows][unseen], colour, "dashed", width, series=name, part="Assumed")
        chart.line(x[seen], mar[seen], colour, width=width, series=name)
        tips = [f"{name} (n = {size:,})"] * int(seen.sum())
        chart.dots(x[seen], mar[seen], colour, arm_marker(a), 6, series=name, facts={"Subjects": size}, tips=tips)
        sizes[name, colour] += size
    chart.legend = [Key(f"{name} ({size:,})", colour, "solid", name) for (name, colour), size in sizes.items()]
    chart.legend += [Key("Assumed", INK, "dashed"), Key("MAR", INK, "dotted")]
    return chart.divide()


def likelihood_profile(table: pd.DataFrame, tilt: float) -> Chart:
    """Diggle and Kenward's deviance against the tilt, with the current tilt marked."""
    chart = Chart(
        "Diggle–Kenward likelihood profile", "Tilt", "Deviance above the best", span_of(table["tilt"], pad=0.02)
    )
    chart.y_span = (-0.4, min(max(table["deviance"].max() * 1.05, 5), 40))
    chart.line(table["tilt"], table["deviance"], ACCENT, width=2.4, series="Deviance")
    chart.line(chart.span("x"), [3.84, 3.84], MUTED, "dashed", 1.2, series="Cut-off")
    chart.line([tilt, tilt], chart.y_span, INK, "dotted", 1.6, series="Now")
    chart.legend = [Key("Tilts below this fit the data (95%)", MUTED, "dashed", "Cut-off"), Key("Now", INK, "dotted")]
    return chart


def pattern_fits(trial: Trial, table: pd.DataFrame) -> Chart:
    """The pattern-mixture model's fitted profiles, dashed where they are extrapolated."""
    chart = Chart("Pattern mixture: fitted profiles", y_label=outcome_label(trial))
    titles = {pattern: term_title(pattern, trial) for pattern in table["pattern"].unique()}
    names = {pattern: title[0].upper() + title[1:] for pattern, title in titles.items()}
    colours = dict(zip(names, reversed(ordered_colours(len(names))), strict=True))
    visit_axis(chart, trial)
    panels = chart.split("Arm", list(trial.arms), chart.visits)
    for (arm, pattern), rows in table.groupby(["arm", "pattern"], sort=False):
        x = panels.x(trial.arms.index(arm), rows["time"])
        means = rows["mean"].to_numpy()
        name, colour = names[pattern], colours[pattern]
        seen = int((~rows["extrapolated"]).sum())
        last = max(seen - 1, 0)
        chart.line(x[:seen], means[:seen], colour, width=2.4, series=name)
        chart.line(x[last:], means[last:], colour, "dashed", 2.4, series=name, part="Extrapolated")
        chart.dots(x[:seen], means[:seen], colour, size=5, series=name, facts={"Subjects": rows["subjects"].iloc[0]})
    chart.legend = [Key(name, colours[pattern], "solid") for pattern, name in names.items()]
    chart.legend.append(Key("Extrapolated", INK, "dashed"))
    return chart.divide()
