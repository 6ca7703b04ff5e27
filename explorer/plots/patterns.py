"""Charts of who left and how their outcomes ran."""

import numpy as np

from explorer.data.trial import Trial
from explorer.describe import patterns, structure
from explorer.plots.chart import (
    INK,
    MUTED,
    Chart,
    Key,
    Panels,
    arm_colour,
    arm_marker,
    ordered_colours,
    shortened,
    span_of,
    thinned,
)
from explorer.plots.labels import arm_keys, decimals, number, outcome_label, visit_marks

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


def retention(trial: Trial) -> Chart:
    """Each arm's share who are still in the trial."""
    marks = {trial.baseline_time: "start"} | visit_marks(trial, baseline=False)
    chart = Chart("Still in the trial", trial.visit_name, "Share of the arm", y_span=(0, 1.05), y_scale="percent")
    chart.x_ticks = thinned(marks, 9)
    chart.legend = arm_keys(trial)
    for a, rows in patterns.retention(trial).groupby("arm"):
        tips = [f"{trial.arms[a]}, {marks[r.time]}: {r.remaining:,} remain, {r.seen:,} seen" for r in rows.itertuples()]
        chart.line(rows["time"], rows["share"], arm_colour(a))
        chart.dots(rows["time"], rows["share"], arm_colour(a), arm_marker(a), tips=tips)
    return chart


def pattern_means(trial: Trial, smallest: int = 1) -> Chart:
    """Mean profiles by arm and dropout pattern, leaving out means of fewer than ``smallest`` subjects."""
    table = patterns.pattern_profiles(trial)
    shown = commonest(trial)
    marks = visit_marks(trial)
    table = table[table["last"].isin(shown) & (table["seen"] >= smallest)]
    colours = dict(zip(shown, ordered_colours(len(shown)), strict=True))
    places = decimals(float(np.nanstd(trial.y)))
    chart = Chart(_of_patterns("Mean profiles by dropout pattern", trial), trial.visit_name, outcome_label(trial))
    chart.y_span = (-0.04, 1.04) if trial.kind == "binary" else span_of(table["mean"], pad=0.22)
    chart.y_scale = "percent" if trial.kind == "binary" else "linear"
    titles = [shortened(arm, 24) if len(trial.arms) > 1 else "" for arm in trial.arms]
    width = np.ptp(list(marks))
    panels = Panels(chart, titles, marks, room=0.02 * len(trial.arms))
    for (a, last), rows in table.groupby(["arm", "last"]):
        x = panels.x(a, rows["time"]) + 0.012 * width * (shown.index(last) - len(shown) / 2)
        name = patterns.pattern_name(trial, last)
        colour = colours[last]
        for at, row in zip(x, rows.itertuples(), strict=True):
            if row.seen >= FEWEST_FOR_INTERVAL:
                chart.line([at, at], np.clip([row.lower, row.upper], *chart.y_span), colour, width=1, alpha=0.45)
        tips = [f"{name}, {marks[r.time]}: {number(r.mean, places)} (n = {r.seen:.0f})" for r in rows.itertuples()]
        chart.line(x, rows["mean"], colour, width=3 if last == len(trial.visits) - 1 else 2)
        chart.dots(x, rows["mean"], colour, arm_marker(a), 6, tips=tips)
    for last in sorted(set(table["last"])):  # Sizes beside the lines would be lost where these cross.
        sizes = " + ".join(f"{size:,}" for size in np.bincount(trial.arm, trial.last_seen == last).astype(int))
        chart.legend.append(Key(f"{patterns.pattern_name(trial, last)} (n = {sizes})", colours[last], "solid"))
    return panels.finish()


def individuals(trial: Trial) -> Chart:
    """Subjects' own profiles, in a panel for each dropout pattern."""
    times, _, values = patterns.timeline(trial)
    shown = [last for last in commonest(trial) if last >= 0]
    sizes = np.bincount(trial.last_seen + 1)
    chosen = [patterns.individuals(trial, last) for last in shown]
    some = f", up to {patterns.MOST_INDIVIDUALS} of each" if sizes[1:].max() > patterns.MOST_INDIVIDUALS else ""
    chart = Chart(
        _of_patterns(f"Individual profiles by pattern{some}", trial), trial.visit_name, shortened(trial.outcome, 36)
    )
    titles = [f"{shortened(patterns.pattern_name(trial, last), 22)} ({sizes[last + 1]:,})" for last in shown]
    panels = Panels(chart, titles, visit_marks(trial), room=0.12, most=16)
    rng = np.random.default_rng(0)
    if trial.levels:  # Lines on the same categories would hide each other.
        values = values + rng.uniform(-0.12, 0.12, (len(values), 1))
        chart.y_ticks = {score: shortened(label, 18) for score, label in trial.levels}
    for panel, who in enumerate(chosen):
        for i in who:
            chart.line(panels.x(panel, times), values[i], arm_colour(trial.arm[i]), width=1, alpha=0.45)
            end = np.flatnonzero(~np.isnan(values[i]))[-1:]
            tips = [f"Subject {trial.subjects[i]}"]
            chart.dots(
                panels.x(panel, times[end]),
                values[i, end],
                arm_colour(trial.arm[i]),
                arm_marker(trial.arm[i]),
                4,
                0.7,
                tips,
            )
    chart.legend = arm_keys(trial)
    return panels.finish()


def category_shares(trial: Trial) -> Chart:
    """Stacked bars of the categories at each visit, in a panel for each dropout pattern."""
    table = patterns.category_shares(trial)
    shown = [last for last in commonest(trial) if last >= 0]
    colours = ordered_colours(len(trial.levels))
    sizes = np.bincount(trial.last_seen + 1)
    chart = Chart(_of_patterns("Categories by dropout pattern", trial), trial.visit_name, "Share of those seen")
    chart.y_span = (0, 1.0)
    chart.y_scale = "percent"
    titles = [f"{shortened(patterns.pattern_name(trial, last), 22)} ({sizes[last + 1]:,})" for last in shown]
    panels = Panels(chart, titles, {-0.3: "", len(trial.visits) - 0.7: ""}, room=0)
    marks = thinned(dict(enumerate(trial.visits)), 22 // len(shown))
    chart.x_ticks = {
        float(panels.x(p, t)): name for p, last in enumerate(shown) for t, name in marks.items() if t <= last
    }
    for (last, t), rows in table[table["last"].isin(shown)].groupby(["last", "visit"]):
        x = float(panels.x(shown.index(last), t))
        tops = rows["share"].cumsum()
        for top, row in zip(tops, rows.itertuples(), strict=True):
            chart.box(x - 0.42, x + 0.42, top - row.share, top, colours[row.category], 0.7)
            if row.share > 0.08 and len(trial.levels[row.category].label) < 3:
                chart.text(x, top - row.share / 2, trial.levels[row.category].label)
            if row.share:
                tip = f"{trial.levels[row.category].label}: {row.share:.0%} of {row.seen:,}"
                chart.dots([x], [top - row.share / 2], INK, size=14, alpha=0, tips=[tip])
    chart.legend = [Key(label, colour, "area") for (_, label), colour in zip(trial.levels, colours, strict=True)]
    return panels.finish()


def variance_function(trial: Trial) -> Chart:
    """Each arm's variance at each visit."""
    table = structure.variance_function(trial)
    chart = Chart("Variance at each visit", trial.visit_name, "Variance", y_span=(0, span_of(table["variance"], 0)[1]))
    chart.x_ticks = thinned(visit_marks(trial, baseline=False), 7)
    chart.legend = arm_keys(trial)
    for a, rows in table.groupby("arm"):
        chart.line(rows["time"], rows["variance"], arm_colour(a))
        chart.dots(rows["time"], rows["variance"], arm_colour(a), arm_marker(a))
    return chart


def variogram(trial: Trial) -> Chart:
    """The sample variogram, under the total variance."""
    table, total = structure.variogram(trial)
    chart = Chart("Variogram", "Time between visits", "Half the mean squared difference")
    chart.x_span = (0, span_of(table["lag"], 0, 1e-9)[1])
    chart.y_span = (0, span_of(table["semivariance"], total, 0)[1])
    chart.line(chart.x_span, [total, total], MUTED, "dashed")
    chart.line(table["lag"], table["semivariance"], INK)
    chart.dots(table["lag"], table["semivariance"], INK, tips=[f"{pairs:,.0f} pairs" for pairs in table["pairs"]])
    chart.legend = [Key("Within subjects", INK, "solid"), Key("Total variance", MUTED, "dashed")]
    return chart


def scatter_matrix(trial: Trial) -> Chart:
    """Standardised residuals below the diagonal, and their correlations above it."""
    visits = np.unique(np.linspace(0, len(trial.visits) - 1, MOST_SCATTER_VISITS).round().astype(int))
    scaled, correlation = structure.standardised(trial)
    who = np.unique(np.linspace(0, len(scaled) - 1, MOST_SCATTER_SUBJECTS).astype(int))
    size = len(visits)
    names = [shortened(trial.visits[t], 12) for t in visits]
    chart = Chart("Residuals at pairs of visits", x_span=(0, size), y_span=(0, size), y_ticks={}, x_ticks={})
    for edge in range(size + 1):
        chart.line([edge, edge], [0, size], MUTED, width=1, alpha=0.4)
        chart.line([0, size], [edge, edge], MUTED, width=1, alpha=0.4)
    for row, s in enumerate(visits):
        for column, t in enumerate(visits):
            x = column + 0.5
            y = size - row - 0.5
            if column < row:
                across, up = np.clip(scaled[who][:, [t, s]].T, -3.4, 3.4) / 7
                chart.dots(x + across, y + up, arm_colour(0), size=2.5, alpha=0.45)
            else:
                chart.text(
                    x, y, names[row] if row == column else f"r = {number(correlation[s, t])}", bold=row == column
                )
    return chart
