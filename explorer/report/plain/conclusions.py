"""What a trial shows, in plain words. None says that there is no effect, since no trial can show that."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from explorer.core.scale import events_of
from explorer.engine.importance import IN_100, ODDS_RATIO, PERCENT
from explorer.report.plain.finding import Finding
from explorer.report.plain.narrator import Narrator
from explorer.report.plain.phrases import in_100

TONES = {"benefit": "good", "non-inferior": "good", "harm": "bad"}


class Conclusion(NamedTuple):
    """A clause, and its ``tone``: "good", "bad" or "unclear"."""

    text: str
    tone: str


def _limit(narrator: Narrator, found: Finding) -> str:
    """The margin. One on the odds of a yes/no outcome is put in patients, at the comparison arm's own risk."""
    threshold = narrator.criterion.threshold
    if narrator.family.is_share and narrator.estimand == "odds_ratio":
        risk = found.level(narrator.other)
        return f"the agreed limit (here about {in_100(abs(expit(logit(risk) + threshold) - risk))[0]} in 100)"
    if narrator.scale == ODDS_RATIO:
        return f"the agreed limit of {np.exp(threshold):.3g} times the odds"
    if narrator.scale == IN_100:
        return f"the agreed limit of {100 * abs(threshold):g} in 100"
    if narrator.scale == PERCENT:
        return f"the agreed limit of {abs(100 * np.expm1(threshold)):.3g}%"
    return f"the agreed limit of {narrator.amount(threshold)}"


def _verbs(supposed: bool) -> tuple[str, str]:
    return ("would show", "could not") if supposed else ("shows", "cannot")


def verdict_clause(narrator: Narrator, verdict: str, supposed: bool, limit: str = "the agreed limit") -> str:
    """What the trial shows under one of `Criterion`'s verdicts; if ``supposed``, what it would show."""
    shows, cannot = _verbs(supposed)
    treated, control = narrator.treated, narrator.control
    words, events = narrator.family.words, events_of(narrator.outcome)
    higher, lower = (result.format(events=events) for result in (words.higher_result, words.lower_result))
    findings = {
        "benefit": f"{shows} that {treated} is better than {control}",
        "harm": f"{shows} that {treated} is worse than {control}",
        "higher": f"{shows} {higher} on {treated} than on {control}",
        "lower": f"{shows} {lower} on {treated} than on {control}",
        "no clear difference": f"{cannot} tell the two apart",
        "non-inferior": f"{shows} that {treated} is not worse than {control} by more than {limit}",
        "non-inferiority not shown": f"{cannot} rule out that {treated} is worse than {control} by more than {limit}",
    }
    if narrator.criterion.better is None:  # The analysis may have guessed that more responders is better.
        findings |= {"benefit": findings["higher"], "harm": findings["lower"]}
    return f"the trial {findings[verdict]}"


def _harms(narrator: Narrator, found: Finding) -> list[float]:
    """The least and the most harm that the interval allows. Under 0, it is a benefit."""
    return sorted((1 if narrator.criterion.better == "lower" else -1) * found.limits)


def further_claim(narrator: Narrator, found: Finding) -> str:
    """What a conclusion on the margin says besides, such as "is better than placebo". It may be empty."""
    least_harm, most_harm = _harms(narrator, found)
    if least_harm > abs(narrator.criterion.threshold):
        return f"is worse than {narrator.control} by more than the limit"
    if least_harm > 0:
        return f"is worse than {narrator.control}"
    return f"is better than {narrator.control}" if most_harm < 0 else ""


def _against_margin(narrator: Narrator, found: Finding, verdict: str, supposed: bool) -> Conclusion:
    """Non-inferiority's two verdicts would hide a clear benefit or a clear harm, so those are said too."""
    limit = _limit(narrator, found)
    least_harm, most_harm = _harms(narrator, found)
    if least_harm <= 0:
        better = ", and indeed that it is better" if most_harm < 0 else ""
        return Conclusion(verdict_clause(narrator, verdict, supposed, limit) + better, TONES.get(verdict, "unclear"))
    worse = verdict_clause(narrator, "harm", supposed)
    if verdict == "non-inferior":
        return Conclusion(f"{worse}, but by less than {limit}", "unclear")
    if least_harm > abs(narrator.criterion.threshold):
        return Conclusion(f"{worse}, by more than {limit}", "bad")
    return Conclusion(f"{worse}, and {_verbs(supposed)[1]} rule out that it is so by more than {limit}", "bad")


def conclusion(narrator: Narrator, found: Finding, supposed: bool) -> Conclusion:
    """For a finding that compares two arms."""
    verdict = found.verdict
    assert verdict
    if narrator.criterion.non_inferiority:
        return _against_margin(narrator, found, verdict, supposed)
    text = verdict_clause(narrator, verdict, supposed)
    if found.is_split:
        return Conclusion(f"it is a close call, but by its own test {text}", "unclear")
    if verdict == "no clear difference":
        text += ", though a real difference is still possible"
    return Conclusion(text, TONES.get(verdict, "unclear") if narrator.criterion.better else "unclear")
