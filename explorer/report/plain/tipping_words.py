"""How far those who left must have differed for the conclusion to change, in plain words."""

from explorer.report.plain.conclusions import further_claim, verdict_clause
from explorer.report.plain.narrator import Narrator
from explorer.report.plain.sliders import SupposingEvents
from explorer.report.plain.supposing import Supposing


def tipping_words(narrator: Narrator, slider: Supposing) -> str:
    """The nearest change, then any other that the slider reaches. It is empty if nothing is compared."""
    if not narrator.arm:
        return ""
    if narrator.criterion.non_inferiority:
        said = [_of_the_limit(narrator, slider), _of_the_further_claim(narrator, slider)]
    else:
        said = [_nearest(narrator, slider), _on_the_other_side(narrator, slider)]
    if isinstance(slider, SupposingEvents) and slider.is_rough:
        said.append("But nearly all who were seen in that group fared alike, so only “none” and “all” are firm.")
    if narrator.other_shifts():
        said.append("This is with all else as supposed.")
    return " ".join(filter(None, said))


def _nearest(narrator: Narrator, slider: Supposing) -> str:
    if slider.tipping is None or slider.verdict_beyond is None:
        return f"However much better or worse {narrator.who} did, the conclusion would stay the same."
    if slider.impossibility(slider.tipping):
        return f"The conclusion would change if {slider.tipping_clause()}, which the scale does not allow."
    if (second := slider.second_tipping) is not None and not slider.impossibility(second):
        # No one verdict holds all the way beyond the first change, so none is named.
        return f"The conclusion changes if {slider.tipping_clause()}, and is reversed if {slider.short_clause(second)}."
    beyond = verdict_clause(narrator, slider.verdict_beyond, supposed=True)
    then = "Then" if isinstance(slider, SupposingEvents) else "Beyond that,"
    return f"The conclusion changes if {slider.tipping_clause()}. {then} {beyond}."


def _on_the_other_side(narrator: Narrator, slider: Supposing) -> str:
    shift = slider.other_tipping
    if shift is None or slider.impossibility(shift):
        return ""
    if slider.tipping and slider.impossibility(slider.tipping):  # No verdict has been named for this to oppose.
        beyond = verdict_clause(narrator, str(slider.finding(shift).verdict), supposed=True)
        return f"If {slider.short_clause(shift)}, {beyond}."
    return f"It would show the opposite if {slider.short_clause(shift)}."


def _of_the_limit(narrator: Narrator, slider: Supposing) -> str:
    """The verdict is named, since the sentence above it may also say that the treatment is better or worse."""
    is_shown = slider.finding(0.0).verdict == "non-inferior"
    within = f"{narrator.treated} is within the agreed limit"
    if slider.tipping is None:
        would = "would still show" if is_shown else "would not show"
        return f"However much better or worse {narrator.who} did, the trial {would} that {within}."
    impossible = ", which the scale does not allow" if slider.impossibility(slider.tipping) else ""
    if is_shown:
        return f"The trial would no longer show that {within} if {slider.tipping_clause()}{impossible}."
    return f"The trial would show that {within} only if {slider.tipping_clause()}{impossible}."


def _of_the_further_claim(narrator: Narrator, slider: Supposing) -> str:
    shift = slider.further_tipping
    if shift is None or slider.impossibility(shift):
        return ""
    claim = further_claim(narrator, slider.finding(0.0))
    return f"It would no longer show that {narrator.treated} {claim} if {slider.short_clause(shift)}."
