"""The picture of each step, in the form that suits the outcome."""

from dataclasses import replace

import numpy as np

from explorer.charts import categories, plain
from explorer.charts.chart import ACCENT, INK, MUTED, Chart, Key, arm_colour, span_of
from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.data.describe.leavers import LastSeen
from explorer.engine.engine import Engine
from explorer.engine.importance import PERCENT, Important
from explorer.report.plain import phrases
from explorer.report.plain.finding import Finding
from explorer.report.plain.narrator import Narrator, capital
from explorer.sensitivity.unseen_outcomes import completed_shares
from explorer.views.small_groups import withheld
from explorer.words.numbers import number
from explorer.words.printable import abridged, shortened
from explorer.words.titles import outcome_label

BEFORE, SUPPOSED = "Without the supposition", "With the supposition"
LEFT_COLOUR = "#c98a00"  # It is neither of the first two arms' colours.


def _titles(narrator: Narrator) -> dict[int, str]:
    return {arm: narrator.named.arms[arm] for arm in narrator.arms}


def staying(narrator: Narrator) -> Chart:
    """Each arm's share who had not left."""
    trial = replace(narrator.analysed, deaths=narrator.trial.deaths) if narrator.asks_of_death else narrator.analysed
    shares = {arm: np.r_[1, trial.retention[arm]] for arm in narrator.arms}
    title = "Still in the trial" + (", if alive" if trial.dead.any() else "")
    if narrator.sets_aside:
        title += ", and on treatment" if narrator.sets_aside_all else ", with no results set aside"
    if trial.failed is not None:
        title += ", or known to have failed"
    chart = plain.arm_lines(title, f"Share of {trial.people}", narrator.named, shares, baseline=True)
    return replace(chart, y_span=(0, 1.04), y_scale="percent")


def last_seen(narrator: Narrator, gaps: dict[int, LastSeen]) -> Chart:
    """Those who left, when they were last seen, beside those who stayed at the same visits."""
    trial = narrator.named
    is_share = trial.family.is_share

    def bar(series: str, colour: str, value: float) -> plain.Bar:
        return plain.Bar(series, colour, value, phrases.level_when_last_seen(narrator, value))

    groups = {
        trial.arms[arm]: [
            bar("Left, when last seen", LEFT_COLOUR, gap.left),
            bar("Stayed, at the same visits", MUTED, gap.stayed),
        ]
        for arm, gap in gaps.items()
    }
    return plain.bars("How they were doing just before they left", outcome_label(trial), groups, is_share)


def _icons(narrator: Narrator, found: Finding, before: Finding) -> Chart:
    risks = [found.level(arm) for arm in narrator.arms]
    names = abridged(list(_titles(narrator).values()), plain.NAME_LETTERS)
    hundreds = [
        plain.Hundred(arm, f"{name}: {text}", round(100 * risk), round(100 * before.level(arm)))
        for arm, name, risk, text in zip(narrator.arms, names, risks, phrases.in_100(*risks), strict=True)
    ]
    title = f"Of 100 {narrator.trial.people}, {narrator.at}"
    return plain.icon_array(title, hundreds, shortened(narrator.event, 45))


def _categories(engine: Engine, narrator: Narrator, spec: Spec) -> Chart:
    shares = completed_shares(engine, narrator.setup.as_drawn(spec))
    return categories.completed_by_arm(narrator.named, shares, _titles(narrator))


def _bars(narrator: Narrator, found: Finding, before: Finding | None) -> Chart:
    """Each arm's level. With the finding from ``before`` a supposition, that stands beside it."""

    def bar(series: str, colour: str, level: float) -> plain.Bar:
        return plain.Bar(series, colour, level, number(level, narrator.places))

    groups = {
        title: [bar(BEFORE, MUTED, before.level(arm)), bar(SUPPOSED, ACCENT, found.level(arm))]
        if before
        else [bar(title, arm_colour(arm), found.level(arm))]
        for arm, title in _titles(narrator).items()
    }
    what = phrases.per_head(narrator) if narrator.family.is_rate else narrator.axis_title
    return plain.bars(capital(f"{what}, {narrator.at}"), capital(what), groups)


def _means(engine: Engine, narrator: Narrator, spec: Spec, smallest: int) -> dict[int, Array]:
    """Each arm's mean at each visit at which it had at least ``smallest`` measured."""
    found = withheld(engine, spec, engine.run(spec)[0], smallest)
    return {arm: found.estimate[[row.is_drawn and arm in row.arms for row in found.rows]] for arm in narrator.arms}


def _lines(engine: Engine, narrator: Narrator, spec: Spec, smallest: int) -> Chart:
    title = f"The {'typical value' if narrator.scale == PERCENT else 'average'} at each visit, counting those who left"
    return plain.arm_lines(title, narrator.axis_title, narrator.named, _means(engine, narrator, spec, smallest))


def has_moved(narrator: Narrator, before: Finding, found: Finding, arm: int) -> bool:
    """Whether an arm's level reads otherwise under a supposition."""
    places = 2 if narrator.family.is_share else narrator.places
    return number(before.level(arm), places) != number(found.level(arm), places)


def _has_bars(narrator: Narrator) -> bool:
    return narrator.family.is_rate or len(narrator.trial.visits) == 1


def result(engine: Engine, narrator: Narrator, found: Finding, smallest: int) -> Chart:
    """An icon array, the categories, bars of events, or else each arm's mean over the visits."""
    if narrator.family.is_share:
        return _icons(narrator, found, found)
    if narrator.family.is_cumulative:
        return _categories(engine, narrator, found.spec)
    return _bars(narrator, found, None) if _has_bars(narrator) else _lines(engine, narrator, found.spec, smallest)


def supposed(
    engine: Engine, narrator: Narrator, found: Finding, before: Finding, ends: list[Finding], smallest: int
) -> Chart:
    """The `result` under a supposition, with what it was ``before``.

    The axis has room for the findings at the slider's ``ends``, so that it holds still.
    """
    if narrator.family.is_share:
        return _icons(narrator, found, before)
    if narrator.family.is_cumulative:
        return _categories(engine, narrator, found.spec)
    if _has_bars(narrator):
        spans = [_bars(narrator, one, before).span("y") for one in (found, *ends)]
        return replace(_bars(narrator, found, before), y_span=span_of(spans, pad=0))
    chart = _lines(engine, narrator, found.spec, smallest)
    times = narrator.trial.times
    for arm, means in _means(engine, narrator, before.spec, smallest).items():
        if arm == narrator.moved or has_moved(narrator, before, found, arm):
            chart.line(times, means, arm_colour(arm), "dotted", 2.4, series=narrator.named.arms[arm], part=BEFORE)
    chart.legend.append(Key(BEFORE, INK, "dotted"))
    chart.y_span = span_of(
        *(list(_means(engine, narrator, one.spec, smallest).values()) for one in (found, before, *ends))
    )
    return chart


def ranges(narrator: Narrator, rows: list[plain.Range], margin: float | None, important: Important | None) -> Chart:
    """The confidence interval under each supposition or belief."""
    marks = {"No difference": 0.0} if narrator.arm else {}
    if margin is not None:
        marks["Agreed limit"] = margin
    band = important.limits if important else None
    span = span_of([row.interval for row in rows], list(marks.values()), band or [], pad=0.1)
    if narrator.arm:  # The axis's title names the better arm on each side of its middle, so that must be no difference.
        reach = max(map(abs, span))
        span = (-reach, reach)
    label, ticks = phrases.difference_axis(narrator, span)
    title = f"The best estimate, and the range that the data allow, {narrator.at}"
    return replace(plain.ranges(title, label, rows, span, marks, band), x_ticks=ticks)
