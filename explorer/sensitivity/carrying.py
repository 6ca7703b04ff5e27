"""An amount means something only on its own scale. When that changes, the amount is converted, or reset and named."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

from explorer.core.scale import LogOdds, Scale, shift_scale
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine import importance
from explorer.engine.conclusions import margin_unit
from explorer.engine.scenarios import PinnedScenario
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.answer_scales import worse_sign

SIZING = "the next trial's amounts"
RANGE = "the plausible range"


class Carried(NamedTuple):
    """A setup, and a sentence on each thing that had to be done to it."""

    setup: UserSetup
    said: list[str]


def carried(trial: Trial, before: UserSetup, after: UserSetup, given: Collection[str] = ()) -> Carried:
    """``after``, without any amount that was set on a scale that it has left. The options ``given`` are on the new."""
    spec, said = _spec_on_its_scales(trial, before.spec, after.spec, given)
    setup = replace(after, spec=spec)
    steps = (_pins_on_their_scales, _beliefs_on_their_scale, _doubt_of_its_kind, _one_kind_of_doubt, _importance)
    for step in (*steps, _sizing_on_its_scale):
        setup, more = step(trial, before, setup)
        said += more
    return Carried(setup, said)


def _has_amounts(spec: Spec) -> bool:
    return bool(spec.shift or spec.shift_sd or spec.tilt)


def were_reset(why: str, labels: list[str]) -> list[str]:
    return [f"{why}, and were reset: {'; '.join(labels)}."] if labels else []


def _stale_amounts(trial: Trial, before: Spec, after: Spec) -> list[str]:
    """The options that would be read on another scale under ``after``."""
    names = []
    if shift_scale(trial, before).identity != shift_scale(trial, after).identity:
        names += ["shift", "shift_sd"]
    if before.transform != after.transform:
        names.append("tilt")
    return [name for name in names if getattr(after, name)]


def _spec_on_its_scales(trial: Trial, before: Spec, after: Spec, given: Collection[str]) -> tuple[Spec, list[str]]:
    stale = [name for name in _stale_amounts(trial, before, after) if name not in given]
    said = were_reset(
        f"These were in {shift_scale(trial, before).units}, which no longer mean the same",
        [OPTIONS[name].label for name in stale],
    )
    if "shift_sd" in stale:
        stale.append("shift_correlation")
    units = [(margin_unit(trial, spec), trial.family.under(spec)) for spec in (before, after)]
    if after.margin is not None and "margin" not in given and units[0] != units[1]:
        stale.append("margin")
        said.append(f"The margin of {after.margin:g} ({units[0][0]}) is not on the new scale, and was reset.")
    return (after.changed(**dict.fromkeys(stale)) if stale else after), said


def _pins_on_their_scales(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    """Under a responder rule a scenario can keep a scale of its own."""
    kept, reset = [], []
    for pinned in after.pinned:
        if pinned in before.pinned and _has_amounts(pinned.assumed):
            was = pinned.under(before.spec)
            pinned = _with_scale(pinned, shift_scale(trial, was), pinned.under(after.spec))
            if _stale_amounts(trial, was, pinned.under(after.spec)):
                reset.append(pinned.name)
                continue
        kept.append(pinned)
    return Carried(replace(after, pinned=tuple(kept)), were_reset("These scenarios were on another scale", reset))


def _with_scale(pinned: PinnedScenario, scale: Scale, spec: Spec) -> PinnedScenario:
    stated = LogOdds.id if scale.is_of_odds else Scale.id
    return pinned._replace(assumed=replace(pinned.assumed, shift_scale=stated if spec.responder else None))


def _beliefs_on_their_scale(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    """People's answers, and the plausible range."""
    old, new = shift_scale(trial, before.spec), shift_scale(trial, after.spec)
    if old.identity != new.identity:
        reset = [f"{one.name}'s belief" for one in after.opinions] + ([RANGE] if after.plausible else [])
        why = f"These were for shifts in {old.units}"
        return Carried(replace(after, opinions=(), plausible=None), were_reset(why, reset))
    said = []
    if after.plausible and after.plausible == before.plausible and after.shifted != before.shifted:
        after = replace(after, plausible=None)
        said.append("The plausible range was for another group's shift, and was reset.")
    if after.opinions and worse_sign(trial, before.spec) * worse_sign(trial, after.spec) < 0:
        after = after.with_opinions(tuple(one.mirrored() for one in after.opinions))
        said.append("People's answers were turned round with the direction of benefit, so “worse” still means worse.")
    return Carried(after, said)


def _doubt_of_its_kind(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    """People's answers are about a constant shift, and a range is about the kind that it was typed for."""
    kind, reset = before.spec.shift_kind, []
    if kind == after.spec.shift_kind:
        return Carried(after, [])
    if before.uses_opinions and after.spec.shift_sd == before.spec.shift_sd and after.spec.shift == before.spec.shift:
        after = replace(after, spec=after.spec.unshifted())
        reset.append("the belief in use, whose answers are kept")
    if after.plausible:
        after = replace(after, plausible=None)
        reset.append(RANGE)
    return Carried(after, were_reset(f"These were for a {kind} shift", reset))


def _importance(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    was, now = (importance.plain_scale(trial, setup.spec) for setup in (before, after))
    is_left = after.important and was == after.important.scale != now
    return Carried(after, [f"The {importance.LABEL.lower()} waits for its own scale."] if is_left else [])


def _sizing_on_its_scale(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    is_same = (before.spec.responder, before.spec.transform) == (after.spec.responder, after.spec.transform)
    if is_same or after.sizing == after.sizing.for_another_outcome():
        return Carried(after, [])
    return Carried(
        replace(after, sizing=after.sizing.for_another_outcome()), were_reset("These were on another scale", [SIZING])
    )


def _one_kind_of_doubt(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    """A range and an SD would give two intervals for one doubt, so the newer takes the other's place."""
    if not (after.plausible and after.spec.doubted):
        return Carried(after, [])
    if not before.plausible:
        certain = after.spec.changed(shift_sd=None, shift_correlation=None)
        return Carried(replace(after, spec=certain), ["The range has taken the place of the shifts' SDs."])
    if not before.spec.doubted:
        return Carried(replace(after, plausible=None), [f"This belief has taken the place of {RANGE}."])
    return Carried(after, [])
