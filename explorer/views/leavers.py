"""The one sentence on how those who left differed from those who stayed."""

import numpy as np

from explorer.core.family import Link
from explorer.core.scale import events_of
from explorer.core.trial import Trial
from explorer.data.describe.groups import PatternGroup
from explorer.data.describe.leavers import LeaverGap, leaver_gap
from explorer.words.numbers import decimals, number


def leavers_sentence(trial: Trial, group: PatternGroup | None = None) -> str:
    """For all leavers or one group of them. It may be empty."""
    gaps = {arm: leaver_gap(trial, a, group) for a, arm in enumerate(trial.arms)}
    known = {arm: gap for arm, gap in gaps.items() if gap}
    if not known:
        return ""
    who = "those who left" if group is None else f"those in “{group.name}”"
    counted = f"the {'rate' if trial.exposure else 'number'} of {events_of(trial.outcome)}"
    measure = {Link.LOGIT: "the share with the event", Link.LOG: counted, Link.IDENTITY: ""}[trial.family.link]
    than = f" among {who} than among those who stayed on" if measure else " than those who stayed on"
    *parts, last = (
        _difference(trial, gap) + (than if position == 0 else "") + (f" in {arm}" if len(gaps) > 1 else "")
        for position, (arm, gap) in enumerate(known.items())
    )
    listed = f"{', '.join(parts)}, and {last}" if parts else last
    opening = f"{measure} was" if measure else f"{who} scored"
    return f"At the last visit before leaving, {opening} {listed}; {chance_clause(known)}."


def chance_clause(gaps: dict[str, LeaverGap], within: str = "in") -> str:
    """Whether chance could explain the gaps in these named arms."""
    clear = [arm for arm, gap in gaps.items() if gap.lower > 0 or gap.upper < 0]
    if not clear:
        return "chance could explain that"
    if len(clear) == len(gaps):
        return "that is more than chance"
    return f"that is more than chance only {within} {' and '.join(clear)}"


def _difference(trial: Trial, gap: LeaverGap) -> str:
    if trial.family.is_share:
        size = f"{abs(100 * gap.difference):.0f} percentage points"
    else:
        size = f"{number(abs(gap.difference), decimals(3 * float(np.nanstd(trial.y))))} {trial.units}".strip()
    return f"{size} {'higher' if gap.difference > 0 else 'lower'}"


def fitted_remark(trial: Trial) -> str:
    """How to read the fitted profiles."""
    scores = " It takes the categories by their scores." if trial.levels else ""
    if trial.family.is_rate:
        scores = " It takes the counts as if they were continuous."
    return (
        "A linear mixed model predicts every subject at every visit, under MAR. Where its mean for those seen parts "
        f"from its mean for everyone, those who left were doing better or worse than the rest.{scores}"
    )
