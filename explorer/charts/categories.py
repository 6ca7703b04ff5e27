"""Stacked bars of an outcome's categories."""

import numpy as np

from explorer.charts.axes import visit_axis
from explorer.charts.chart import Chart, Key, ordered_colours
from explorer.core.arrays import Array
from explorer.core.trial import Trial

# A bar's part has room for a short label from this share on.
LABELLED = 0.08


def empty_bars(trial: Trial, title: str, y_label: str) -> Chart:
    """A chart with a place for a bar at each visit, and the categories' key."""
    chart = Chart(title, y_label=y_label, y_span=(0, 1.0), y_scale="percent", arranged="y")
    visit_axis(chart, trial, evenly=True)
    colours = ordered_colours(len(trial.levels))
    chart.legend = [Key(label, colour, "area") for (_, label), colour in zip(trial.levels, colours, strict=True)]
    return chart


def add_bar(chart: Chart, x: float, shares: Array, facts: dict[str, int]) -> None:
    """Stack the categories' shares (K,) on a chart from `empty_bars`, the lowest at the bottom."""
    for key, share, top in zip(chart.legend, shares, np.cumsum(shares), strict=True):
        if share > 0:
            own = {chart.y_label: float(share), **facts}
            chart.box((x - 0.42, x + 0.42), (top - share, top), key.colour, 0.7, series=key.label, facts=own)
        if share > LABELLED and len(key.label) < 3:
            chart.text(x, top - share / 2, key.label, series=key.label)


def _by_arm(chart: Chart, shares: Array, sizes: Array, arms: dict[int, str]) -> Chart:
    panels = chart.split("Arm", list(arms.values()), (-0.3, shares.shape[1] - 0.7), room=0)
    for panel, arm in enumerate(arms):
        for t, own in enumerate(shares[arm]):
            add_bar(chart, float(panels.x(panel, t)), own, {"Subjects": int(sizes[arm, t])})
    return chart.divide()


def seen_by_arm(trial: Trial, smallest: int = 1) -> Chart:
    """The categories of those seen at each visit, if at least ``smallest`` were, in a panel for each arm."""
    counts = np.einsum("na,ntk->atk", np.eye(len(trial.arms))[trial.arm], trial.y[..., None] == trial.scores)
    sizes = counts.sum(axis=2)
    counts = counts * (sizes >= smallest)[..., None]
    chart = empty_bars(trial, "Categories by arm", "Share of those seen")
    return _by_arm(chart, counts / np.maximum(sizes, 1)[..., None], sizes, dict(enumerate(trial.arms)))


def completed_by_arm(trial: Trial, shares: Array, arms: dict[int, str]) -> Chart:
    """The ``shares`` (A, T, K) of everyone, unseen or not, in a panel for each of these arms."""
    sizes = np.broadcast_to(np.bincount(trial.arm)[:, None], shares.shape[:2])
    chart = empty_bars(trial, "Categories by arm, with those who left filled in", f"Share of {trial.people}")
    return _by_arm(chart, shares, sizes, arms)
