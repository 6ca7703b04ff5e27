"""Charts for the sandbox, the lessons and the lab."""

import numpy as np
import pandas as pd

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
from explorer.core.arrays import Array, positions
from explorer.core.model_choices import CASES
from explorer.core.trial import Trial
from explorer.methods.registry import METHODS
from explorer.words.titles import outcome_label

MOST_LINES = 30
SEEN_MEAN = "Mean of those seen"
LEAVERS = "Some leavers, while seen"
UNSEEN = "What they would have scored"
TRUE_MEAN = "Mean had nobody left"


def sandbox(trial: Trial, seen_means: Array, true_means: Array | None) -> Chart:
    """Some leavers of each arm and the means of those seen; with ``true_means``, also what nobody saw."""
    chart = Chart("Those who left", y_label=outcome_label(trial))
    assert trial.recovered is not None
    full = np.where(trial.seen, trial.y, trial.recovered)
    chart.y_span = span_of(np.quantile(full, [0.004, 0.996]))
    visit_axis(chart, trial)
    panels = chart.split("Arm", list(trial.arms), chart.visits, room=0)
    for a in range(len(trial.arms)):
        x = panels.x(a, trial.times)
        colour = arm_colour(a)
        leavers = [] if trial.family.is_share else positions((trial.arm == a) & trial.left[:, -1])
        for i in leavers[:MOST_LINES]:
            chart.line(x, trial.y[i], colour, width=1, alpha=0.3, series=LEAVERS)
            if true_means is not None:
                start = max(trial.last_seen[i], 0)
                chart.line(x[start:], full[i, start:], MUTED, "dashed", 1, 0.6, series=UNSEEN)
                chart.dots(
                    x[trial.left[i]], full[i, trial.left[i]], MUTED, size=3, alpha=0.6, series=UNSEEN, filled=False
                )
        chart.line(x, seen_means[a], colour, width=3.2, series=SEEN_MEAN)
        chart.dots(x, seen_means[a], colour, arm_marker(a), 8, series=SEEN_MEAN)
        if true_means is not None:
            chart.line(x, true_means[a], INK, "dashed", 2.6, series=TRUE_MEAN)
    chart.legend = [Key(SEEN_MEAN, INK, "circle"), Key(LEAVERS, MUTED, "solid")]
    if true_means is not None:
        chart.legend += [Key(UNSEEN, MUTED, "dashed"), Key(TRUE_MEAN, INK, "dashed")]
    return chart.divide()


def one_patient(trial: Trial, seen: Array, assumed: Array, at_random: Array, means: Array) -> Chart:
    """A leaver's outcomes (T,), as they are expected to go on, beside the arms' means (A, T)."""
    chart = Chart(
        "One treated patient who left", y_label=outcome_label(trial), y_span=span_of(seen, at_random, means, pad=0.3)
    )
    visit_axis(chart, trial)
    later = slice(int((~np.isnan(seen)).sum()) - 1, None)
    for a, arm in enumerate(trial.arms):
        chart.line(trial.times, means[a], arm_colour(a), width=3, alpha=0.6, series=f"{arm}, mean")
        chart.legend.append(Key(f"{arm}, mean", arm_colour(a), "solid"))
    chart.line(trial.times, seen, INK, series="Seen")
    chart.dots(trial.times, seen, INK, series="Seen")
    chart.line(trial.times[later], assumed[later], ACCENT, "dashed", 2.6, series="Expected")
    chart.dots(trial.times[later][1:], assumed[later][1:], ACCENT, series="Expected", filled=False)
    chart.legend += [Key("Seen", INK, "circle"), Key("Expected", ACCENT, "dashed")]
    if not np.allclose(assumed, at_random):
        chart.line(trial.times[later], at_random[later], MUTED, "dotted", series="Expected under MAR")
        chart.legend.append(Key("Expected under MAR", MUTED, "dotted"))
    return chart


def imputations(estimates: Array, lower: Array, upper: Array) -> Chart:
    """Each imputed data set's own estimate and interval."""
    chart = Chart("The estimate from each imputed data set", "Imputation", "Difference", (0.3, len(estimates) + 0.7))
    x = np.arange(1.0, len(estimates) + 1)
    chart.x_ticks = {at: text for at, text in ticks(chart.span("x")).items() if at.is_integer()}
    for at, *limits in zip(x, lower, upper, strict=True):
        chart.line([at, at], limits, MUTED, width=1.2, series="Estimate", part=INTERVAL)
    chart.dots(x, estimates, ACCENT, size=6, series="Estimate")
    chart.legend = [
        Key("Estimate", ACCENT, "circle"),
        Key("Its interval, as if the data were real", MUTED, "solid", INTERVAL),
    ]
    return chart


def exact_curves(table: pd.DataFrame, measure: str, x_label: str, now: float) -> Chart:
    """Each method's exact "bias" or "coverage" along one parameter, with a line at ``now``."""
    titles = {
        "bias": ("Large-sample bias", "Bias of the log odds ratio"),
        "coverage": ("Coverage with 1,000 subjects", "Coverage of the 95% interval"),
    }
    chart = Chart(
        titles[measure][0], x_label, titles[measure][1], y_scale="percent" if measure == "coverage" else "linear"
    )
    chart.y_span = (0, 1.02) if measure == "coverage" else span_of(table["bias"], -0.3, 0.3)
    chart.line([now, now], chart.y_span, MUTED, "dotted", 1.4, series="Now")
    for i, (method, rows) in enumerate(table.groupby("method", sort=False)):
        label = METHODS[method].label
        chart.line(rows["x"], rows[measure], arm_colour(i + 2), series=label)
        chart.dots(rows["x"], rows[measure], arm_colour(i + 2), arm_marker(i), 6, series=label)
        chart.legend.append(Key(label, arm_colour(i + 2), arm_marker(i)))
    return chart


def sampling_distributions(runs: pd.DataFrame) -> Chart:
    """A histogram of the estimates for each method (rows) and case (columns), around the truth."""
    methods = list(dict.fromkeys(runs["method"]))
    cases = list(dict.fromkeys(runs["case"]))
    truth = runs["truth"].iloc[0]
    finite = runs["estimate"].dropna()
    low, high = span_of(finite.quantile([0.01, 0.99]) if len(finite) else [], truth, pad=0.12)
    chart = Chart("Sampling distributions", "Estimate", y_span=(1 - len(methods) - 0.05, 1.0), arranged="xy")
    chart.y_ticks = {-float(i): METHODS[method].label for i, method in enumerate(methods)}
    chart.x_ticks = ticks((low, high), count=max(3, 10 / len(cases)))
    panels = chart.split("Models", [CASES[case] for case in cases], (low, high), room=-0.1)
    edges = np.linspace(low, high, 26)
    for (case, method), rows in runs.groupby(["case", "method"], sort=False):
        counts = np.histogram(rows["estimate"].dropna().clip(low, high), edges)[0]
        heights = 0.85 * counts / max(counts.max(), 8)
        floor = -methods.index(method)
        for i in np.flatnonzero(counts):
            facts = {"Method": METHODS[method].label, "From": edges[i], "To": edges[i + 1], "Runs": counts[i]}
            x = panels.x(cases.index(case), edges[i : i + 2])
            chart.box(x, (floor, floor + heights[i]), ACCENT, 0.55, series="Estimates", facts=facts)
    for panel in range(len(cases)):
        x = panels.x(panel, [truth, truth])
        chart.line(x, [1 - len(methods), 0.9], INK, "dashed", 1.4, series="Truth", facts={"Truth": truth})
    chart.legend = [
        Key("Estimates; the outer bars hold those beyond", ACCENT, "area", "Estimates"),
        Key("Truth", INK, "dashed"),
    ]
    return chart.divide()
