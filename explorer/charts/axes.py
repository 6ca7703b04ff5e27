"""The axis of visits and the key to the arms, which most charts share."""

import numpy as np

from explorer.charts.chart import Chart, Key, Visit, arm_colour, arm_marker
from explorer.charts.tick_labels import BASELINE
from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.words.titles import visit_scale


def visit_axis(chart: Chart, trial: Trial, baseline: bool = False, evenly: bool = False) -> None:
    """Give the chart's x axis a tick for each visit: at its time, or ``evenly`` at 0, 1, 2 and so on."""
    times = trial.times.tolist()
    places = [float(position) for position in range(len(times))] if evenly else times
    chart.x_label, labels = visit_scale(trial)
    chart.x_ticks = dict(zip(places, labels, strict=True))
    chart.visits = dict(zip(places, map(Visit, times, trial.titles_of_visits), strict=True))
    if baseline:
        chart.x_ticks = {trial.baseline_time: BASELINE} | chart.x_ticks
        chart.visits = {trial.baseline_time: Visit(trial.baseline_time, BASELINE)} | chart.visits
    if evenly:
        chart.arranged += "x"


def dodges(chart: Chart, count: int, most: float) -> Array:
    """Sideways offsets that keep so many series apart, each up to ``most`` from the next, and near their own visit."""
    gap = np.diff(sorted(chart.visits)).min(initial=np.inf)
    if count > 1 and "x" not in chart.arranged:
        chart.arranged += "x"
    return min(most, 0.6 * gap / count) * (np.arange(count) - (count - 1) / 2)


def arm_keys(trial: Trial) -> list[Key]:
    sizes = np.bincount(trial.arm)
    return [Key(f"{arm} (n = {sizes[a]:,})", arm_colour(a), arm_marker(a), arm) for a, arm in enumerate(trial.arms)]
