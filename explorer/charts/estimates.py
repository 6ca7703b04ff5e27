"""The forest plot and the arms' estimated profiles."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from explorer.charts.axes import arm_keys, dodges, visit_axis
from explorer.charts.chart import ACCENT, INK, INTERVAL, MUTED, Chart, Key, arm_colour, arm_marker, span_of
from explorer.core.arrays import Array
from explorer.core.note import Note, sentences
from explorer.core.trial import Trial
from explorer.engine.estimates import NOT_ESTIMATED, Estimates, Interval, not_applied
from explorer.methods.base import Method
from explorer.words.numbers import decimals, number, percent_of_belief
from explorer.words.printable import shortened
from explorer.words.spelling import LABELS
from explorer.words.titles import outcome_label

BLANK = Interval(np.nan, np.nan, np.nan)
# A ratio whose interval is narrower than this gets a third decimal place.
NARROW_RATIO = 0.1


class Remark(NamedTuple):
    """A few words under an interval, and the full text behind them. ``code`` is that of any note that it words."""

    brief: str
    full: str
    code: str = ""


class ForestRow(NamedTuple):
    """One method's line in the forest.

    ``pending`` marks numbers that are still being computed, and ``stale`` those of earlier options. With a margin,
    ``p`` is one-sided and there is a ``verdict``.
    """

    label: str
    method: Method
    assumes: str
    interval: Interval
    p: float
    warnings: list[Note]
    how: str
    pending: bool
    stale: bool = False
    verdict: str = ""
    remarks: tuple[Remark, ...] = ()

    @property
    def is_quick(self) -> bool:
        """Whether its interval is from a few draws, and will be replaced."""
        return self.pending and not math.isnan(self.interval.lower)

    @classmethod
    def of(cls, found: Estimates, contrast: str, visit: int | str, label: str | None = None) -> "ForestRow":
        """A method's line for one contrast, at the visit in this position or on average."""
        row = found.find(contrast, visit)
        label = label or found.method.label
        if row is None:
            reason = found.reason(0) or NOT_ESTIMATED
            return cls(
                label=label,
                method=found.method,
                assumes=found.assumes,
                interval=BLANK,
                p=np.nan,
                warnings=[reason],
                how="",
                pending=not found.fit.final,
            )
        remarks = [Remark(text, text, note.code) for note in found.remarks(row) if (text := note.text(spelling=LABELS))]
        fitted, method = found.plan.fitted, found.method
        if fitted and found.plan.fit.defaults.apart and method.shiftable and method.models != ("pi",):
            remarks.insert(0, Remark("The arms differ, so each has its own model.", str(fitted), fitted.code))
        if found.probability is not None and not np.isnan(found.probability[row]):
            chance = f"Probability of a benefit: {percent_of_belief(found.probability[row])}."
            remarks.insert(0, Remark(chance, chance))
        if unused := not_applied(found.surprises):
            brief = sentences([not_applied(dict.fromkeys(found.surprises, ""))], LABELS)
            remarks.append(Remark(brief, unused.text(spelling=LABELS), unused.code))
        if outside := found.outside.get(found.rows[row].visit):
            remarks.append(Remark(outside.brief, str(outside.note)))
        return cls(
            label=label,
            method=found.method,
            assumes=found.assumes,
            interval=found.interval(row),
            p=float(found.margin.p[row] if found.margin and not found.rows[row].is_interaction else found.p[row]),
            warnings=found.warnings(row),
            how=f"{found.how(row)} {found.plan.fitted or ''}".strip(),
            pending=not found.fit.final,
            verdict=found.margin.verdict[row] if found.margin else "",
            remarks=tuple(remarks),
        )


class Forest(NamedTuple):
    """Several methods' lines for one quantity, on one axis.

    ``span`` is on the axis's own scale, the logarithm for a ``ratio``. ``marks`` are labelled vertical lines.
    """

    title: str
    axis: str
    rows: list[ForestRow]
    span: tuple[float, float]
    ratio: bool
    marks: dict[float, str]
    level: float
    fixed_places: int | None = None
    primary: str | None = None  # The id of the method whose line is marked.

    def position(self, value: float) -> float:
        return float(np.log(max(value, 1e-300))) if self.ratio and not math.isnan(value) else value

    @property
    def places(self) -> int:
        if self.fixed_places:
            return self.fixed_places
        widths = [
            row.interval.upper - row.interval.lower for row in self.rows if row.interval.upper > row.interval.lower
        ]
        if self.ratio:
            return 3 if widths and median(widths) < NARROW_RATIO else 2
        return decimals((median(widths) if widths else np.ptp(self.span) / 2) / 4)

    def text(self, interval: Interval) -> str:
        places = self.places
        estimate, lower, upper = (number(value, places) for value in interval)
        return estimate if math.isnan(interval.lower) else f"{estimate} ({lower} to {upper})"


def forest_span(rows: list[ForestRow], ratio: bool, *more: float) -> tuple[float, float]:
    """A range for the intervals, in which one wild interval is cut short so that it does not flatten the rest."""
    with np.errstate(all="ignore"):
        values = np.array([row.interval for row in rows] or [BLANK])
        values = np.log(values) if ratio else values
    widths = (values[:, 2] - values[:, 1])[np.isfinite(values).all(axis=1)]
    if len(widths):
        centre = median(values[~np.isnan(values[:, 0]), 0])
        reach = 1.5 * median(widths)
        values[:, 1:] = np.clip(values[:, 1:], centre - reach, centre + reach)
    return span_of(values, more, pad=0.04)


def forest_chart(forest: Forest) -> Chart:
    """The forest as a chart, for images and notebooks."""
    low, high = forest.span
    right = high + 0.45 * (high - low)
    chart = Chart(forest.title, f"{forest.axis}, with {forest.level:.0%} interval", x_span=(low, right))
    chart.x_scale = "log" if forest.ratio else "linear"
    chart.arranged = "xy"  # An interval is cut short where it leaves the span.
    line = 0.045 * (len(forest.rows) + 1)  # The height of a line of text.
    chart.y_span = (0.4 - len(forest.rows), 0.5 + line * (len(forest.marks) + 0.2))
    chart.y_ticks = {-float(i): f"{shortened(row.label, 30)} ({row.assumes})" for i, row in enumerate(forest.rows)}
    for above, (value, label) in enumerate(forest.marks.items()):
        chart.line([value, value], [chart.y_span[0], 0.5], MUTED, "dashed", 1.2, series=label.capitalize())
        align = "left" if value - low < 0.15 * (high - low) else "center"
        chart.text(value, 0.5 + line * (above + 0.6), label, MUTED, align, series=label.capitalize())
    for i, row in enumerate(forest.rows):
        estimate, *limits = np.clip([forest.position(value) for value in row.interval], low, high)
        colour = ACCENT if row.method.shiftable else INK
        series = "Valid under MAR" if row.method.shiftable else "Other methods"
        facts = dict(zip(("Name", forest.axis, "Lower", "Upper"), (row.label, *row.interval), strict=True))
        chart.line(limits, [-i, -i], colour, width=2.4, series=series, part=INTERVAL, facts=facts)
        chart.dots([estimate], [-i], colour, size=9, series=series, facts=facts, filled=row.method.shiftable)
        words = "no estimate" if math.isnan(estimate) else forest.text(row.interval)
        chart.text(right, -i + 0.22, words, align="right", series="Numbers")
    return chart


def arm_profiles(
    trial: Trial, found: Estimates, responder: str | None, observed: Array, named: Trial | None = None
) -> Chart:
    """``observed`` (groups, T) holds the plain means of those seen. The labels are those of the trial ``named``."""
    titles = dict(zip(trial.arms, (named or trial).arms, strict=True))
    trial = named or trial
    is_share = bool(responder) or trial.family.is_share
    chart = Chart(f"Estimated profiles: {found.method.label}", y_label=outcome_label(trial, responder))
    is_logged = found.plan.fit.options.transform is not None
    if is_logged:
        chart.y_label = "Geometric mean"
    visit_axis(chart, trial)
    chart.y_scale = "percent" if is_share else "linear"
    groups = list(dict.fromkeys(row.contrast for row in found.rows if row.is_drawn))
    names = [titles.get(group, group) for group in groups]
    width = np.ptp(trial.times) or 1.0
    places = decimals(0.1 if is_share else np.nanstd(np.exp(trial.y) if is_logged else trial.y) / 5)
    chart.x_span = (trial.times[0] - 0.08 * width, trial.times[-1] + 0.08 * width)
    offsets = dodges(chart, len(names), min(0.02, 0.2 / len(trial.visits)) * width)
    for a, (group, name) in enumerate(zip(groups, names, strict=True)):
        rows = [k for k, row in enumerate(found.rows) if row.profile and row.contrast == group]
        visits = np.array([found.rows[k].visit for k in rows])
        x = trial.times[visits] + offsets[a]
        colour = arm_colour(a)
        tips = []
        for at, visit, k in zip(x, visits, rows, strict=True):
            limits = [found.lower[k], found.upper[k]]
            chart.line([at, at], limits, colour, width=1.4, alpha=0.7, series=name, part=INTERVAL)
            estimate, lower, upper = (number(value, places) for value in found.interval(k))
            tips.append(f"{name}, {trial.visit_title(visit)}: {estimate} ({lower} to {upper})")
        facts = {"Lower": found.lower[rows], "Upper": found.upper[rows]}
        chart.line(x, observed[a, visits], colour, "dotted", 1.5, 0.8, series=name, part="Mean of those seen")
        chart.line(x, found.estimate[rows], colour, width=2.4, series=name)
        chart.dots(x, found.estimate[rows], colour, arm_marker(a), series=name, facts=facts, tips=tips)
    keys = arm_keys(trial)
    if names != list(trial.arms):
        keys = [Key("All subjects", arm_colour(0), "circle", name) for name in names]
    chart.legend = [*keys, Key("Mean of those seen", MUTED, "dotted")]
    return chart
