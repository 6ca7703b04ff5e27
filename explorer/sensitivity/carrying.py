"""An amount means something only on its own scale. When that changes, the amount is converted, or reset and named."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.options import Trait
from explorer.core.scale import LogOdds, Scale, shift_scale
from explorer.core.spec import OPTIONS, Spec, options_that_are
from explorer.core.trial import Trial
from explorer.engine import importance
from explorer.engine.conclusions import margin_unit
from explorer.engine.user_setup import PinnedScenario, UserSetup
from explorer.sensitivity.answer_scales import worse_sign

OF_THE_OUTCOME = options_that_are(Trait.OF_THE_OUTCOME)
RANGE = "the plausible range"


class Carried(NamedTuple):
    """A setup, and a sentence on each thing that had to be done to it."""

    setup: UserSetup
    said: list[str]


def is_same_outcome(before: Trial, after: Trial) -> bool:
    """Whether two readings are of one measurement in the same units. Where they share cells, those decide."""
    if (before.kind, before.change) != (after.kind, after.change):
        return False
    old, new = (pd.DataFrame(one.y, one.subjects.astype(str), one.visits) for one in (before, after))
    old, new = (cells.to_numpy() for cells in old.align(new, join="inner"))
    is_shared = ~np.isnan(old + new)
    if not is_shared.any():
        return before.outcome == after.outcome
    share_alike = np.isclose(old[is_shared], new[is_shared]).mean()
    # A mended file changes a few values. Another column or filter is the same outcome only if it changes none.
    is_read_alike = all(before.roles.get(role) == after.roles.get(role) for role in ("outcome", "where"))
    return bool(share_alike > 0.5 if is_read_alike and before.outcome == after.outcome else share_alike == 1)


def for_another_outcome(setup: UserSetup, starting: Spec) -> Carried:
    """The setup without all that was about its outcome. Those options become as they are in ``starting``."""
    spec = setup.spec
    reset = [OPTIONS[name].label for name in OF_THE_OUTCOME if name in spec.options()]
    reset += [one.name for one in setup.pinned if _has_amounts(one.assumed)]
    reset += [f"{one.name}'s belief" for one in setup.opinions]
    others = {
        RANGE: setup.plausible,
        importance.LABEL: setup.important,
        "the outcome's name": setup.outcome or setup.units,
    }
    reset += [label for label, value in others.items() if value]
    fresh = replace(
        setup,
        spec=replace(spec, **{name: getattr(starting, name) for name in (*OF_THE_OUTCOME, "shift_scale")}),
        pinned=tuple(one for one in setup.pinned if not _has_amounts(one.assumed)),
        plausible=None,
        opinions=(),
        important=None,
        outcome=None,
        units=None,
    )
    return Carried(fresh, _were_reset("These were set for another outcome", reset))


def carried(trial: Trial, before: UserSetup, after: UserSetup, given: Collection[str] = ()) -> Carried:
    """``after``, without any amount that was set on a scale that it has left. The options ``given`` are on the new."""
    spec, said = _spec_on_its_scales(trial, before.spec, after.spec, given)
    setup = replace(after, spec=spec)
    for step in (_pins_on_their_scales, _beliefs_on_their_scale, _doubt_of_its_kind, _one_kind_of_doubt, _importance):
        setup, more = step(trial, before, setup)
        said += more
    return Carried(setup, said)


def _has_amounts(spec: Spec) -> bool:
    return bool(spec.shift or spec.shift_sd or spec.tilt)


def _were_reset(why: str, labels: list[str]) -> list[str]:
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
    said = _were_reset(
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
            pinned = _with_scale(pinned, shift_scale(trial, was), after.spec)
            if _stale_amounts(trial, was, pinned.under(after.spec)):
                reset.append(pinned.name)
                continue
        kept.append(pinned)
    return Carried(replace(after, pinned=tuple(kept)), _were_reset("These scenarios were on another scale", reset))


def _with_scale(pinned: PinnedScenario, scale: Scale, spec: Spec) -> PinnedScenario:
    stated = LogOdds.id if scale.is_of_odds else Scale.id
    return pinned._replace(assumed=replace(pinned.assumed, shift_scale=stated if spec.responder else None))


def _beliefs_on_their_scale(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    """People's answers, and the plausible range."""
    old, new = shift_scale(trial, before.spec), shift_scale(trial, after.spec)
    if old.identity != new.identity:
        reset = [f"{one.name}'s belief" for one in after.opinions] + ([RANGE] if after.plausible else [])
        why = f"These were for shifts in {old.units}"
        return Carried(replace(after, opinions=(), plausible=None), _were_reset(why, reset))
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
    return Carried(after, _were_reset(f"These were for a {kind} shift", reset))


def _importance(trial: Trial, before: UserSetup, after: UserSetup) -> Carried:
    was, now = (importance.plain_scale(trial, setup.spec) for setup in (before, after))
    is_left = after.important and was == after.important.scale != now
    return Carried(after, [f"The {importance.LABEL.lower()} waits for its own scale."] if is_left else [])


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
