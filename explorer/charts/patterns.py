"""Charts of who left and how their outcomes ran."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.charts.axes import arm_keys, dodges, visit_axis
from explorer.charts.categories import add_bar, empty_bars
from explorer.charts.chart import (
    ACCENT,
    INK,
    INTERVAL,
    MUTED,
    Chart,
    Key,
    arm_colour,
    arm_marker,
    ordered_colours,
    span_of,
)
from explorer.core.trial import Trial
from explorer.data.describe import patterns
from explorer.data.describe.groups import PatternGroup, pattern_groups
from explorer.words.printable import shortened
from explorer.words.titles import outcome_label

# Fewer subjects than this get no interval, and a pooled group's line ends when it thins to fewer.
FEWEST = 5
THINNED = "Under ¾ of the group"
MOSTLY = 0.75
# With more visits than this, intervals would hide the lines, so only a group that is picked out has them.
MANY_VISITS = 10
FADED = 0.15
# The widths of the line of one subject, and of the largest group.
THINNEST = 0.6
THICKEST = 4.0
# A click is on a line if it is within this share of the figure's height.
NEAR = 0.08


class PatternView(NamedTuple):
    """How the patterns are pooled, the outcomes' scale, and the name of any one group that is picked out."""

    pooling: str = "pooled"
    scale: str = "measured"
    isolated: str | None = None

    def groups(self, trial: Trial) -> list[PatternGroup]:
        return pattern_groups(trial, self.pooling)

    def group(self, trial: Trial) -> PatternGroup | None:
        """The one that is picked out, if the trial still has it."""
        return next((group for group in self.groups(trial) if group.name == self.isolated), None)

    def panels(self, trial: Trial) -> list[PatternGroup]:
        """Those that a chart with a panel for each group shows: all with a follow-up visit, or the one picked out."""
        followed = [group for group in self.groups(trial) if group.last >= 0]
        return [group for group in followed if group.name == self.isolated] or followed


USUAL = PatternView()


def _panel_titles(trial: Trial, groups: list[PatternGroup]) -> list[str]:
    return [f"{shortened(group.name, 40)} ({group.members(trial).sum():,})" for group in groups]


def _scaled(chart: Chart, scale: str) -> None:
    """Name a chart whose outcomes are detrended or standardised."""
    if scale != "measured":
        chart.title += f", {scale}"
        chart.y_label = "SDs from the arm's mean" if scale == "standardised" else "Less the arm's mean"


def _zero_line(chart: Chart, scale: str) -> None:
    if scale != "measured":
        chart.line(chart.span("x"), [0, 0], MUTED, "dashed", 1.2)


def retention(trial: Trial, view: PatternView = USUAL) -> Chart:
    """Each arm's share who are still in the trial. A band marks when any group that is picked out left."""
    chart = Chart("Still in the trial", y_label="Share of the arm", y_span=(0, 1.04), y_scale="percent")
    visit_axis(chart, trial, baseline=True)
    chart.legend = arm_keys(trial)
    group = view.group(trial)
    if group and not (group.completes(trial) or group.fate):
        times = np.r_[trial.baseline_time, trial.times]
        chart.box(times[[group.first + 1, group.last + 2]], (0, 1.04), ACCENT, 0.12, series=group.name)
        chart.legend.append(Key(group.name, ACCENT, "area"))
    for a, rows in patterns.retention(trial).groupby("arm"):
        facts = {"Remaining": rows["remaining"], "Seen": rows["seen"]}
        chart.line(rows["time"], rows["share"], arm_colour(a), series=trial.arms[a])
        chart.dots(rows["time"], rows["share"], arm_colour(a), arm_marker(a), series=trial.arms[a], facts=facts)
        if trial.deaths:
            chart.line(rows["time"], rows["alive"], arm_colour(a), "dashed", series=trial.arms[a], part="Alive")
    if trial.deaths:
        chart.title = "Alive, and still in the trial"
        chart.legend += [Key("Alive", INK, "dashed"), Key("Not left, if alive", INK, "solid")]
    return chart


def _drawn_means(trial: Trial, groups: list[PatternGroup], scale: str, smallest: int) -> pd.DataFrame:
    """`pattern_profiles`, with ``thinned`` once a pooled group has lost many, and only until too few remain."""
    table = patterns.pattern_profiles(trial, groups, scale)
    first_ends = np.r_[trial.baseline_time, trial.times][[group.first + 1 for group in groups]]
    lines = [table["arm"], table["group"]]
    is_leaving = table["time"] > first_ends[table["group"]]
    sizes = table.groupby(lines)["seen"].transform("max")
    table["thinned"] = (is_leaving & (table["seen"] < MOSTLY * sizes)).groupby(lines).cummax()
    is_too_thin = is_leaving & (table["seen"] < np.minimum(FEWEST, sizes / 2))
    return table[~is_too_thin & (table["seen"] >= smallest)]


def pattern_means(trial: Trial, view: PatternView = USUAL, smallest: int = 1) -> Chart:
    """Mean profiles by arm and group, thicker for larger groups, without means of fewer than ``smallest`` subjects."""
    groups, isolated = view.groups(trial), view.group(trial)
    table = _drawn_means(trial, groups, view.scale, smallest)
    colours = ordered_colours(len(groups))
    sizes = [np.bincount(trial.arm, group.members(trial)).astype(int) for group in groups]
    chart = Chart("Mean profiles by dropout pattern", y_label=outcome_label(trial))
    is_share = trial.family.is_share and view.scale == "measured"
    chart.y_span = (-0.04, 1.04) if is_share else span_of(table["mean"], pad=0.22)
    chart.y_scale = "percent" if is_share else "linear"
    _scaled(chart, view.scale)
    visit_axis(chart, trial, baseline=trial.start is not None)
    offsets = dodges(chart, len(groups), 0.012 * np.ptp(list(chart.visits)))
    panels = chart.split("Arm", list(trial.arms), chart.visits, room=0.02 * len(trial.arms))
    _zero_line(chart, view.scale)
    for (a, g), rows in table.groupby(["arm", "group"]):
        x = panels.x(a, rows["time"]) + offsets[g]
        name, colour, means = groups[g].name, colours[g], rows["mean"].to_numpy()
        alpha = 1.0 if isolated in (None, groups[g]) else FADED
        width = THINNEST + (THICKEST - THINNEST) * np.sqrt(sizes[g].sum() / max(map(sum, sizes)))
        limits = rows[["lower", "upper"]].where(rows["seen"] >= FEWEST).to_numpy()
        if isolated == groups[g] or (isolated is None and len(trial.visits) <= MANY_VISITS):
            for at, pair in zip(x, limits, strict=True):
                chart.line([at, at], pair, colour, width=1, alpha=0.45, series=name, part=INTERVAL)
        whole = int((~rows["thinned"]).sum())
        later = slice(max(whole - 1, 0), None)
        chart.line(x[:whole], means[:whole], colour, width=width, alpha=alpha, series=name)
        chart.line(x[later], means[later], colour, "dotted", width, alpha, series=name, part=THINNED)
        facts = {"Lower": limits[:, 0], "Upper": limits[:, 1], "Seen": rows["seen"]}
        chart.dots(
            x,
            means,
            colour,
            arm_marker(a),
            6 if len(trial.visits) <= MANY_VISITS else 3,
            alpha,
            series=name,
            facts=facts,
        )
    for g in sorted(set(table["group"])):  # Sizes beside the lines would be lost where these cross.
        counts = " + ".join(f"{size:,}" for size in sizes[g])
        chart.legend.append(Key(f"{groups[g].name} (n = {counts})", colours[g], "solid", groups[g].name))
    if any(line.part == THINNED for line in chart.lines):
        chart.legend.append(Key(THINNED, INK, "dotted"))
    return chart.divide()


def individuals(trial: Trial, view: PatternView = USUAL) -> Chart:
    """Subjects' own profiles, in a panel for each group."""
    times, _, values = patterns.timeline(trial, view.scale)
    shown = view.panels(trial)
    largest = max(group.members(trial).sum() for group in shown)
    some = f", up to {patterns.MOST_INDIVIDUALS} of each" if largest > patterns.MOST_INDIVIDUALS else ""
    chart = Chart(f"Individual profiles by pattern{some}", y_label=shortened(trial.outcome, 36))
    _scaled(chart, view.scale)
    visit_axis(chart, trial, baseline=trial.start is not None)
    panels = chart.split("Pattern", _panel_titles(trial, shown), chart.visits, room=0.06)
    _drop_ticks_after_leaving(chart, trial, shown)
    _zero_line(chart, view.scale)
    heights = values
    is_jittered = bool(trial.levels) and view.scale == "measured"
    if is_jittered:  # Lines on the same categories would hide each other.
        heights = values + np.random.default_rng(0).uniform(-0.12, 0.12, (len(values), 1))
        chart.y_ticks = {score: shortened(label, 18) for score, label in trial.levels}
        chart.arranged += "y"
    for panel, group in enumerate(shown):
        x = panels.x(panel, times)
        for i in patterns.individuals(trial, group):
            a = trial.arm[i]
            facts = {"Subject": str(trial.subjects[i])} | ({chart.y_label: values[i]} if is_jittered else {})
            chart.line(x, heights[i], arm_colour(a), width=1, alpha=0.45, series=trial.arms[a], facts=facts)
            at_end = np.arange(len(x)) == np.flatnonzero(~np.isnan(values[i]))[-1]
            end = np.where(at_end, heights[i], np.nan)
            chart.dots(
                x, end, arm_colour(a), arm_marker(a), 4, 0.7, series=trial.arms[a], part="Last visit", facts=facts
            )
    chart.legend = arm_keys(trial)
    return chart.divide()


def _drop_ticks_after_leaving(chart: Chart, trial: Trial, groups: list[PatternGroup]) -> None:
    """Keep each group's panel to the visits that its subjects could have attended."""
    assert chart.panels and chart.x_ticks
    last_times = trial.times[[group.last for group in groups]]
    chart.x_ticks = {
        x: label for x, label in chart.x_ticks.items() if chart.visits[x].time <= last_times[chart.panels.holding(x)]
    }


def category_shares(trial: Trial, view: PatternView = USUAL) -> Chart:
    """Stacked bars of the categories at each visit, in a panel for each group."""
    shown = view.panels(trial)
    table = patterns.category_shares(trial, shown)
    chart = empty_bars(trial, "Categories by dropout pattern", "Share of those seen")
    panels = chart.split("Pattern", _panel_titles(trial, shown), (-0.3, len(trial.visits) - 0.7), room=0)
    _drop_ticks_after_leaving(chart, trial, shown)
    for (panel, t), rows in table.groupby(["group", "visit"]):
        add_bar(chart, float(panels.x(panel, t)), rows["share"].to_numpy(), {"Seen": rows["seen"].iloc[0]})
    return chart.divide()


def fitted(trial: Trial, table: pd.DataFrame) -> Chart:
    """`fitted_profiles`: had all been seen, against those who were. A gap between the two is selective dropout."""
    chart = Chart("Fitted profiles, complete and incomplete", y_label=outcome_label(trial))
    chart.y_scale = "percent" if trial.family.is_share else "linear"
    visit_axis(chart, trial)
    panels = chart.split("Arm", list(trial.arms), chart.visits)
    curves = {
        "complete": ("Fitted, had all been seen", "solid", 3.0),
        "incomplete": ("Fitted, for those seen", "dashed", 2.0),
        "fixed": ("The same without random effects", "dotted", 1.6),
    }
    for a, rows in table.groupby("arm"):
        x = panels.x(a, trial.times[rows["visit"]])
        arm, colour = trial.arms[a], arm_colour(a)
        for column, (part, dash, width) in curves.items():
            chart.line(x, rows[column], colour, dash, width, series=arm, part=part)
        chart.dots(x, rows["observed"], colour, series=arm, part="Observed", facts={"Seen": rows["seen"]}, filled=False)
    chart.legend = [*(Key(part, INK, dash) for part, dash, _ in curves.values()), Key("Observed", INK, "ring")]
    return chart.divide()


def group_at(chart: Chart, groups: list[PatternGroup], x: float, y: float) -> str | None:
    """The name of the group that a click on one of these charts is for: its panel's, or else the nearest line's."""
    assert chart.panels
    if chart.panels.name == "Pattern":
        title = chart.panels.titles[int(chart.panels.holding(x))]
        return next(group.name for group in groups if title.startswith(f"{shortened(group.name, 40)} ("))
    names = {group.name for group in groups}
    width, height = np.ptp(chart.span("x")), np.ptp(chart.span("y"))
    # A figure is about three times as wide as it is high.
    distances = [
        (np.hypot(3 * (dot.x - x) / width, (dot.y - y) / height), dot.series)
        for dot in chart.points
        if dot.series in names
    ]
    distances += [
        (abs(np.interp(x, line.x, line.y) - y) / height, line.series)
        for line in chart.lines
        if line.series in names and line.x[0] < x < line.x[-1]
    ]
    distance, name = min(distances, default=(np.inf, None))
    return name if distance < NEAR else None
