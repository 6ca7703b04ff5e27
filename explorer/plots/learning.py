"""Charts for the sandbox, the lessons and the lab."""

import numpy as np
import pandas as pd

from explorer.data.trial import Trial
from explorer.kernels import Array, positions
from explorer.methods.registry import METHODS
from explorer.plots.chart import (
    ACCENT,
    INK,
    MUTED,
    Chart,
    Key,
    Panels,
    arm_colour,
    arm_marker,
    shortened,
    span_of,
    ticks,
)
from explorer.plots.labels import outcome_label, visit_marks
from explorer.simulation.scenario import CASES

MOST_LINES = 30


def sandbox(trial: Trial, seen_means: Array, true_means: Array | None) -> Chart:
    """Some leavers of each arm and the means of those seen; with ``true_means``, also what nobody saw."""
    chart = Chart("Those who left", trial.visit_name, outcome_label(trial))
    assert trial.recovered is not None
    full = np.where(trial.seen, trial.y, trial.recovered)
    chart.y_span = span_of(np.quantile(full, [0.004, 0.996]))
    panels = Panels(chart, [shortened(arm, 24) for arm in trial.arms], visit_marks(trial, baseline=False), room=0)
    for a in range(len(trial.arms)):
        x = panels.x(a, trial.times)
        colour = arm_colour(a)
        leavers = [] if trial.kind == "binary" else positions((trial.arm == a) & trial.left[:, -1])
        for i in leavers[:MOST_LINES]:
            chart.line(x, trial.y[i], colour, width=1, alpha=0.3)
            if true_means is not None:
                start = max(trial.last_seen[i], 0)
                chart.line(x[start:], full[i, start:], MUTED, "dashed", 1, 0.6)
                chart.dots(x[trial.left[i]], full[i, trial.left[i]], MUTED, size=3, alpha=0.6, filled=False)
        chart.line(x, seen_means[a], colour, width=3.2)
        chart.dots(x, seen_means[a], colour, arm_marker(a), 8)
        if true_means is not None:
            chart.line(x, true_means[a], INK, "dashed", 2.6)
    chart.legend = [Key("Mean of those seen", INK, "circle"), Key("Some leavers, while seen", MUTED, "solid")]
    if true_means is not None:
        chart.legend += [
            Key("What they would have scored", MUTED, "dashed"),
            Key("Mean had nobody left", INK, "dashed"),
        ]
    return panels.finish()


def imputations(estimates: Array, lower: Array, upper: Array) -> Chart:
    """Each imputed data set's own estimate and interval."""
    chart = Chart("The estimate from each imputed data set", "Imputation", "Difference", (0.3, len(estimates) + 0.7))
    x = np.arange(1.0, len(estimates) + 1)
    chart.x_ticks = {at: text for at, text in ticks(chart.span("x")).items() if at.is_integer()}
    for at, *limits in zip(x, lower, upper, strict=True):
        chart.line([at, at], limits, MUTED, width=1.2)
    chart.dots(x, estimates, ACCENT, size=6)
    chart.legend = [Key("Estimate", ACCENT, "circle"), Key("Its interval, as if the data were real", MUTED, "solid")]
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
    chart.line([now, now], chart.y_span, MUTED, "dotted", 1.4)
    for i, (method, rows) in enumerate(table.groupby("method", sort=False)):
        chart.line(rows["x"], rows[measure], arm_colour(i + 2))
        chart.dots(rows["x"], rows[measure], arm_colour(i + 2), arm_marker(i), 6)
        chart.legend.append(Key(METHODS[method].label, arm_colour(i + 2), arm_marker(i)))
    return chart


def sampling_distributions(runs: pd.DataFrame) -> Chart:
    """A histogram of the estimates for each method (rows) and case (columns), around the truth."""
    methods = list(dict.fromkeys(runs["method"]))
    cases = list(dict.fromkeys(runs["case"]))
    truth = runs["truth"].iloc[0]
    finite = runs["estimate"].dropna()
    low, high = span_of(finite.quantile([0.01, 0.99]) if len(finite) else [], truth, pad=0.12)
    chart = Chart("Sampling distributions", "Estimate", y_span=(1 - len(methods) - 0.05, 1.0))
    chart.y_ticks = {-float(i): METHODS[method].label for i, method in enumerate(methods)}
    panels = Panels(chart, [CASES[case] for case in cases], {low: "", high: ""}, room=-0.1)
    edges = np.linspace(low, high, 26)
    marks = ticks((low, high), count=max(3, 10 / len(cases)))
    chart.x_ticks = {float(panels.x(p, at)): text for p in range(len(cases)) for at, text in marks.items()}
    for (case, method), rows in runs.groupby(["case", "method"], sort=False):
        counts = np.histogram(rows["estimate"].dropna().clip(low, high), edges)[0]
        heights = np.r_[0, np.repeat(0.85 * counts / max(counts.max(), 8), 2), 0]
        chart.area(panels.x(cases.index(case), np.repeat(edges, 2)), heights - methods.index(method), ACCENT, 0.55)
    for panel in range(len(cases)):
        chart.line(panels.x(panel, [truth, truth]), [1 - len(methods), 0.9], INK, "dashed", 1.4)
    chart.legend = [Key("Estimates; the outer bars hold those beyond", ACCENT, "area"), Key("Truth", INK, "dashed")]
    return panels.finish()
