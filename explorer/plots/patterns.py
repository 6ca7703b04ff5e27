"""Charts of who left and how their outcomes ran."""

import numpy as np

from explorer.data.trial import Trial
from explorer.describe import patterns, structure
from explorer.kernels import Array
from explorer.plots.chart import (
    INK,
    INTERVAL,
    MUTED,
    Chart,
    Key,
    arm_colour,
    arm_marker,
    ordered_colours,
    shortened,
    span_of,
)
from explorer.plots.labels import arm_keys, dodges, number, outcome_label, visit_axis

FEWEST_FOR_INTERVAL = 5
MOST_PATTERNS = 7
MOST_SCATTER_VISITS = 5
MOST_SCATTER_SUBJECTS = 250


def commonest(trial: Trial) -> list[int]:
    """The last visits of the largest dropout patterns, in order."""
    sizes = np.bincount(trial.last_seen + 1)
    return sorted(int(last) - 1 for last in np.argsort(-sizes, kind="stable")[:MOST_PATTERNS] if sizes[last])


def _of_patterns(title: str, trial: Trial) -> str:
    if len(np.unique(trial.last_seen)) > MOST_PATTERNS:
        return f"{title} (the {MOST_PATTERNS} largest)"
    return title


def _pattern_titles(trial: Trial, shown: list[int]) -> list[str]:
    sizes = np.bincount(trial.last_seen + 1)
    return [f"{shortened(patterns.pattern_name(trial, last), 28)} ({sizes[last + 1]:,})" for last in shown]


def retention(trial: Trial) -> Chart:
    """Each arm's share who are still in the trial."""
    chart = Chart("Still in the trial", y_label="Share of the arm", y_span=(0, 1.04), y_scale="percent")
    visit_axis(chart, trial, baseline=True)
    chart.legend = arm_keys(trial)
    for a, rows in patterns.retention(trial).groupby("arm"):
        facts = {"Remaining": rows["remaining"], "Seen": rows["seen"]}
        chart.line(rows["time"], rows["share"], arm_colour(a), series=trial.arms[a])
        chart.dots(rows["time"], rows["share"], arm_colour(a), arm_marker(a), series=trial.arms[a], facts=facts)
    return chart


def pattern_means(trial: Trial, smallest: int = 1) -> Chart:
    """Mean profiles by arm and dropout pattern, leaving out means of fewer than ``smallest`` subjects."""
    table = patterns.pattern_profiles(trial)
    shown = commonest(trial)
    table = table[table["last"].isin(shown) & (table["seen"] >= smallest)]
    colours = dict(zip(shown, ordered_colours(len(shown)), strict=True))
    chart = Chart(_of_patterns("Mean profiles by dropout pattern", trial), y_label=outcome_label(trial))
    chart.y_span = (-0.04, 1.04) if trial.kind == "binary" else span_of(table["mean"], pad=0.22)
    chart.y_scale = "percent" if trial.kind == "binary" else "linear"
    visit_axis(chart, trial, baseline=trial.start is not None)
    offsets = dodges(chart, len(shown), 0.012 * np.ptp(list(chart.visits)))
    panels = chart.split("Arm", list(trial.arms), chart.visits, room=0.02 * len(trial.arms))
    for (a, last), rows in table.groupby(["arm", "last"]):
        x = panels.x(a, rows["time"]) + offsets[shown.index(last)]
        name = patterns.pattern_name(trial, last)
        colour = colours[last]
        limits = rows[["lower", "upper"]].where(rows["seen"] >= FEWEST_FOR_INTERVAL).to_numpy()
        for at, pair in zip(x, limits, strict=True):
            chart.line([at, at], pair, colour, width=1, alpha=0.45, series=name, part=INTERVAL)
        facts = {"Lower": limits[:, 0], "Upper": limits[:, 1], "Seen": rows["seen"]}
        chart.line(x, rows["mean"], colour, width=3 if last == len(trial.visits) - 1 else 2, series=name)
        chart.dots(x, rows["mean"], colour, arm_marker(a), 6, series=name, facts=facts)
    for last in sorted(set(table["last"])):  # Sizes beside the lines would be lost where these cross.
        sizes = " + ".join(f"{size:,}" for size in np.bincount(trial.arm, trial.last_seen == last).astype(int))
        name = patterns.pattern_name(trial, last)
        chart.legend.append(Key(f"{name} (n = {sizes})", colours[last], "solid", name))
    return chart.divide()


def individuals(trial: Trial) -> Chart:
    """Subjects' own profiles, in a panel for each dropout pattern."""
    times, _, values = patterns.timeline(trial)
    shown = [last for last in commonest(trial) if last >= 0]
    sizes = np.bincount(trial.last_seen + 1)
    some = f", up to {patterns.MOST_INDIVIDUALS} of each" if sizes[1:].max() > patterns.MOST_INDIVIDUALS else ""
    chart = Chart(_of_patterns(f"Individual profiles by pattern{some}", trial), y_label=shortened(trial.outcome, 36))
    visit_axis(chart, trial, baseline=trial.start is not None)
    panels = chart.split("Pattern", _pattern_titles(trial, shown), chart.visits, room=0.06)
    _drop_ticks_after_leaving(chart, trial.times[shown])
    heights = values
    if trial.levels:  # Lines on the same categories would hide each other.
        heights = values + np.random.default_rng(0).uniform(-0.12, 0.12, (len(values), 1))
        chart.y_ticks = {score: shortened(label, 18) for score, label in trial.levels}
        chart.arranged += "y"
    for panel, last in enumerate(shown):
        x = panels.x(panel, times)
        for i in patterns.individuals(trial, last):
            a = trial.arm[i]
            facts = {"Subject": str(trial.subjects[i])} | ({chart.y_label: values[i]} if trial.levels else {})
            chart.line(x, heights[i], arm_colour(a), width=1, alpha=0.45, series=trial.arms[a], facts=facts)
            at_end = np.arange(len(x)) == np.flatnonzero(~np.isnan(values[i]))[-1]
            end = np.where(at_end, heights[i], np.nan)
            chart.dots(
                x, end, arm_colour(a), arm_marker(a), 4, 0.7, series=trial.arms[a], part="Last visit", facts=facts
            )
    chart.legend = arm_keys(trial)
    return chart.divide()


def _drop_ticks_after_leaving(chart: Chart, last_times: Array) -> None:
    """Keep each pattern's panel to the visits that its subjects could have attended."""
    assert chart.panels and chart.x_ticks
    chart.x_ticks = {
        x: label for x, label in chart.x_ticks.items() if chart.visits[x].time <= last_times[chart.panels.holding(x)]
    }


def category_shares(trial: Trial) -> Chart:
    """Stacked bars of the categories at each visit, in a panel for each dropout pattern."""
    table = patterns.category_shares(trial)
    shown = [last for last in commonest(trial) if last >= 0]
    colours = ordered_colours(len(trial.levels))
    chart = Chart(_of_patterns("Categories by dropout pattern", trial), y_label="Share of those seen")
    chart.y_span = (0, 1.0)
    chart.y_scale = "percent"
    chart.arranged = "y"
    visit_axis(chart, trial, evenly=True)
    panels = chart.split("Pattern", _pattern_titles(trial, shown), (-0.3, len(trial.visits) - 0.7), room=0)
    _drop_ticks_after_leaving(chart, trial.times[shown])
    for (last, t), rows in table[table["last"].isin(shown) & (table["share"] > 0)].groupby(["last", "visit"]):
        x = float(panels.x(shown.index(last), t))
        for top, row in zip(rows["share"].cumsum(), rows.itertuples(), strict=True):
            label = trial.levels[row.category].label
            facts = {chart.y_label: row.share, "Seen": row.seen}
            chart.box(
                (x - 0.42, x + 0.42), (top - row.share, top), colours[row.category], 0.7, series=label, facts=facts
            )
            if row.share > 0.08 and len(label) < 3:
                chart.text(x, top - row.share / 2, label, series=label)
    chart.legend = [Key(label, colour, "area") for (_, label), colour in zip(trial.levels, colours, strict=True)]
    return chart.divide()


def variance_function(trial: Trial) -> Chart:
    """Each arm's variance at each visit."""
    table = structure.variance_function(trial)
    chart = Chart("Variance at each visit", y_label="Variance", y_span=(0, span_of(table["variance"], 0)[1]))
    visit_axis(chart, trial)
    chart.legend = arm_keys(trial)
    for a, rows in table.groupby("arm"):
        chart.line(rows["time"], rows["variance"], arm_colour(a), series=trial.arms[a])
        chart.dots(rows["time"], rows["variance"], arm_colour(a), arm_marker(a), series=trial.arms[a])
    return chart


def variogram(trial: Trial) -> Chart:
    """The sample variogram, under the total variance."""
    table, total = structure.variogram(trial)
    chart = Chart("Variogram", "Time between visits", "Half the mean squared difference")
    chart.x_span = (0, span_of(table["lag"], 0, 1e-9)[1])
    chart.y_span = (0, span_of(table["semivariance"], total, 0)[1])
    chart.line(chart.x_span, [total, total], MUTED, "dashed", series="Total variance")
    chart.line(table["lag"], table["semivariance"], INK, series="Within subjects")
    chart.dots(table["lag"], table["semivariance"], INK, series="Within subjects", facts={"Pairs": table["pairs"]})
    chart.legend = [Key("Within subjects", INK, "solid"), Key("Total variance", MUTED, "dashed")]
    return chart


def scatter_matrix(trial: Trial) -> Chart:
    """Standardised residuals below the diagonal, and their correlations above it."""
    visits = np.unique(np.linspace(0, len(trial.visits) - 1, MOST_SCATTER_VISITS).round().astype(int))
    scaled, correlation = structure.standardised(trial)
    who = np.unique(np.linspace(0, len(scaled) - 1, MOST_SCATTER_SUBJECTS).astype(int))
    size = len(visits)
    chart = Chart("Residuals at pairs of visits", x_span=(0, size), y_span=(0, size), y_ticks={}, x_ticks={})
    chart.arranged = "xy"
    for edge in range(size + 1):
        chart.line([edge, edge], [0, size], MUTED, width=1, alpha=0.4)
        chart.line([0, size], [edge, edge], MUTED, width=1, alpha=0.4)
    for row, s in enumerate(visits):
        for column, t in enumerate(visits):
            x = column + 0.5
            y = size - row - 0.5
            if column < row:
                pairs = scaled[who][:, [t, s]].T
                facts = {
                    "Earlier visit": trial.visit_title(t),
                    "Earlier residual": pairs[0],
                    "Later visit": trial.visit_title(s),
                    "Later residual": pairs[1],
                }
                across, up = np.clip(pairs, -3.4, 3.4) / 7
                chart.dots(x + across, y + up, arm_colour(0), size=2.5, alpha=0.45, series="Residuals", facts=facts)
            elif column == row:
                chart.text(x, y, shortened(trial.visit_title(t), 12), bold=True, series="Visits")
            else:
                chart.text(x, y, f"r = {number(correlation[s, t])}", series="Correlations")
    return chart
