"""A finding in the outcome's own terms."""

import numpy as np

from explorer.charts.chart import ticks
from explorer.core.arrays import Array
from explorer.core.scale import events_of
from explorer.data.describe.leavers import LastSeen
from explorer.engine.importance import IN_100, ODDS_RATIO, PERCENT, UNITS, Important
from explorer.report.plain.finding import Finding
from explorer.report.plain.narrator import Narrator, capital
from explorer.views.leavers import chance_clause
from explorer.words.numbers import number


def in_100(*risks: float) -> list[str]:
    """Risks as whole numbers in 100; with decimals if those would hide a rare event, or a difference."""
    counts = 100 * np.array(risks)
    for places in (0, 1):
        rounded = counts.round(places)
        is_hidden = ((rounded == 0) | (rounded == 100)) & (abs(counts - rounded) >= 0.005)
        if not is_hidden.any() and (places or len(set(rounded)) == len(set(counts.round(1)))):
            return [number(count, places) for count in counts]
    return [number(count, 2) for count in counts]


def _ratio(value: float) -> str:
    """A ratio to two decimal places, or to two figures if it is small."""
    return number(value) if value >= 0.1 else np.format_float_positional(value, 2, fractional=False, trim="-")


def _percents(logarithms: Array) -> list[str]:
    """The sizes of changes in percent. They are whole, unless all are small or one would round to none or to all."""
    changes = 100 * np.expm1(logarithms)
    needs_decimal = (abs(changes) < 10).all() or np.isin(changes.round(), (0, -100)).any()
    return [f"{abs(change):,.{1 if needs_decimal else 0}f}%" for change in changes]


def differences(narrator: Narrator, values: Array) -> list[str]:
    """Numbers of `Finding.interval` to one precision, such as "13 fewer in 100", "28% fewer" or "1.5 points lower"."""
    if narrator.scale == ODDS_RATIO:
        return [f"{_ratio(np.exp(value))} times" for value in values]
    if narrator.scale == IN_100:
        sizes, rise, fall = in_100(*values), "more in 100", "fewer in 100"
    else:
        rise, fall = narrator.family.words.higher, narrator.family.words.lower
        is_percent = narrator.scale == PERCENT
        sizes = _percents(values) if is_percent else [narrator.amount(value, narrator.places) for value in values]
    return [
        f"{size.removeprefix('−')} {rise if value > 0 else fall}" for size, value in zip(sizes, values, strict=True)
    ]


def per_head(narrator: Narrator) -> str:
    """What a count's level is of, such as "seizures per patient per week"."""
    person = narrator.trial.people.removesuffix("s")
    period = narrator.units if narrator.trial.exposure else ""
    return f"{events_of(narrator.outcome)} per {person} {period}".strip()


def units_of_a_mean(narrator: Narrator) -> str:
    if narrator.family.is_share:
        return "in 100"
    return per_head(narrator) if narrator.family.is_rate else narrator.units


def level_when_last_seen(narrator: Narrator, value: float) -> str:
    """A mean of the outcome as it was measured, before any responder rule."""
    return f"{value:.0%}" if narrator.trial.family.is_share else number(value, narrator.places)


def differed(narrator: Narrator, gaps: dict[int, LastSeen]) -> str:
    """The sentence on how those who left these arms were doing, against those who stayed."""
    levels = {
        arm: [level_when_last_seen(narrator, value) for value in (gap.left, gap.stayed)] for arm, gap in gaps.items()
    }
    arm, *others = levels
    left, stayed = levels[arm]
    who = f"those who left {narrator.titles[arm]}" if narrator.arm else "those who left"
    outcome = narrator.named.outcome if narrator.setup.spec.responder else narrator.inline_outcome
    said = f"{outcome} averaged {left} among {who}, against {stayed} among those who stayed"
    if narrator.trial.family.is_share:
        said = f"{left} of {who} had {outcome}, against {stayed} of those who stayed"
    elif narrator.family.is_rate:
        said = f"there were {left} {per_head(narrator)} among {who}, against {stayed} among those who stayed"
    for other in others:
        said += f", and on {narrator.titles[other]} it was {' against '.join(levels[other])}"
    chance = chance_clause({narrator.titles[arm]: one.gap for arm, one in gaps.items()}, within="on")
    return f"When they were last seen, {said}; {chance}."


def result(narrator: Narrator, found: Finding, supposed: bool = False) -> str:
    """Each arm's level and their difference, as a clause. A ``supposed`` one follows "If …, then"."""
    levels = [found.level(arm) for arm in narrator.arms]
    texts = in_100(*levels) if narrator.family.is_share else [number(level, narrator.places) for level in levels]
    treated = f" on {narrator.treated}" if narrator.arm else ""
    against = f" against {texts[1]} on {narrator.control}" if narrator.arm else ""
    outcome = narrator.inline_outcome
    if narrator.family.is_share:
        have = "would have" if supposed else "had"
        return f"of 100 {narrator.trial.people}, {texts[0]}{treated}{against} {have} {outcome} {narrator.at}"
    averaged = "would average" if supposed else "averaged"
    if narrator.family.is_rate:
        were = "there would be" if supposed else "there were"
        opening = were if events_of(narrator.outcome) != "events" else f"{outcome} {averaged}"
        said = f"{narrator.at}, {opening} {texts[0]} {per_head(narrator)}"
    else:
        if narrator.scale == PERCENT:  # A geometric mean is no plain average.
            averaged = "would typically be" if supposed else "was typically"
        units = narrator.units if narrator.scale == PERCENT or not narrator.arm else ""
        said = f"{narrator.at}, {outcome} {averaged} {texts[0]} {units}".strip()
    if not narrator.arm or narrator.scale == ODDS_RATIO:
        return f"{said}{treated}{against}"
    [difference] = differences(narrator, found.interval[:1])
    return f"{said}{treated}{against}, or {difference}"


def rounding(narrator: Narrator, found: Finding) -> str:
    """A note if the difference in `result` is not that of the two averages as they are shown. Else empty."""
    if narrator.scale != UNITS or not narrator.arm:
        return ""
    treated, control = (round(found.level(arm), narrator.places) for arm in narrator.arms)
    adds_up = number(treated - control, narrator.places) == number(found.interval[0], narrator.places)
    return "" if adds_up else "Each figure is rounded, so they do not quite add up."


def allowed(narrator: Narrator, interval: Array) -> str:
    """The confidence interval, as a clause."""
    if not narrator.arm:
        ends = (
            in_100(*interval[1:])
            if narrator.family.is_share
            else [number(end, narrator.places) for end in interval[1:]]
        )
        return f"the data allow anything from {ends[0]} to {ends[1]} {units_of_a_mean(narrator)}".strip()
    lower, upper = differences(narrator, interval[1:])
    span = f"from {lower} to {upper}"
    if narrator.scale == ODDS_RATIO:
        return f"the odds of {narrator.event} on {narrator.treated} could be {span} those on {narrator.control}"
    what = f" {events_of(narrator.outcome)}" if narrator.family.is_rate else ""
    return f"the data allow anything {span}{what} on {narrator.treated} than on {narrator.control}"


def important_size(narrator: Narrator, important: Important) -> str:
    """Such as "3 points", "5 in 100" or "20%"."""
    if important.scale == UNITS:
        return narrator.amount(important.size)
    sizes = {IN_100: "{:g} in 100", PERCENT: "{:g}%", ODDS_RATIO: "an odds ratio of {:g}"}
    return sizes[important.scale].format(important.size)


def importance(narrator: Narrator, important: Important, interval: Array) -> str:
    """A sentence on whether the range allows a difference that would matter."""
    names = {-1: "an important fall", 0: "a difference too small to matter", 1: "an important rise"}
    if better := narrator.criterion.better:
        good = 1 if better == "higher" else -1
        names |= {good: "an important benefit", -good: "an important harm"}
    zones = important.zones(*interval[1:])
    opening = f"Taking {important_size(narrator, important)} as the least that matters,"
    if len(zones) == 1:
        return f"{opening} all of this range is {names[zones[0]]}."
    span = f"{opening} the range runs from {names[zones[0]]} to {names[zones[-1]]}"
    ruled_out = [name for zone, name in names.items() if zone not in zones]
    return f"{span}, and rules out {ruled_out[0]}." if ruled_out else f"{span}."


def difference_axis(narrator: Narrator, span: tuple[float, float]) -> tuple[str, dict[float, str]]:
    """The title and the ticks of an axis of `Finding.interval`."""
    if not narrator.arm:
        title = f"Share of {narrator.trial.people}" if narrator.family.is_share else narrator.axis_title
        return title, ticks(span, "percent" if narrator.family.is_share else "linear")
    marks = ticks(span, "log" if narrator.scale in (PERCENT, ODDS_RATIO) else "linear")
    title = f"Odds of {narrator.event}, as a ratio"
    if narrator.scale == UNITS:
        title = f"Difference in {narrator.units or narrator.axis_title}"
    elif narrator.scale == IN_100:
        title = f"Difference in 100 {narrator.trial.people}"
        marks = {at: f"{100 * at:+g}".replace("-", "−") if at else "0" for at in marks}
    elif narrator.scale == PERCENT:
        title = f"Difference in {events_of(narrator.outcome) if narrator.family.is_rate else 'percent'}"
        marks = {at: f"{100 * np.expm1(at):+.4g}%".replace("-", "−") if abs(at) > 1e-9 else "0" for at in marks}
    if narrator.criterion.better is None:
        return title, marks
    treated, control = (capital(name) if len(name) < 25 else None for name in (narrator.treated, narrator.control))
    sides = [f"{treated} better", f"{control} better"] if treated and control else ["Better", "Worse"]
    left, right = sides if narrator.criterion.better == "lower" else reversed(sides)
    return f"← {left}\u2003{title}\u2003{right} →", marks
