"""Apply one plan to another outcome, or to other data. What would not mean the same there is reset, and named."""

from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.core.note import remark
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.data.bundled import bundled_trial
from explorer.engine import importance
from explorer.engine.engine import Engine
from explorer.engine.scenarios import OF_THE_OUTCOME, method_for
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS, suits
from explorer.sensitivity.carrying import RANGE, SIZING, Carried, carried, were_reset


def taken_to(engine: Engine, setup: UserSetup, made_for: Trial | None) -> Carried:
    """The setup for this engine's trial. It was ``made_for`` another, or with None for this one."""
    trial = engine.whole
    said: list[str] = []
    if made_for and not is_same_outcome(made_for, trial):
        # A bundled trial's own options are for its own outcome.
        is_as_bundled = trial.bundled and is_same_outcome(bundled_trial(trial.bundled), trial)
        setup, said = _for_another_outcome(setup, UserSetup.starting(trial).spec if is_as_bundled else Spec())
        setup, more = _with_suitable_methods(trial, setup)
        said += more
    fitted, lost = _fitting(engine, setup)
    if lost:
        said.append(f"These settings do not fit the trial as it is now read, and were reset: {', '.join(lost)}.")
        fitted, reset = carried(trial, setup, fitted)
        said += reset
    return Carried(fitted, said)


def plan_on(engine: Engine, setup: UserSetup, made_for: Trial) -> UserSetup:
    """`taken_to`, as an analysis of that outcome alone, with what was reset among its notes."""
    found, said = taken_to(engine, replace(setup, others=()), made_for)
    return replace(found, since_saved=tuple(remark("plan_reset", "{said}", said=one) for one in said))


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


def _for_another_outcome(setup: UserSetup, starting: Spec) -> Carried:
    """The setup without all that was about its outcome. Those options become as they are in ``starting``."""
    spec = setup.spec
    reset = [OPTIONS[name].label for name in OF_THE_OUTCOME if name in spec.options()]
    reset += [one.name for one in setup.pinned if one.is_of_the_outcome]
    reset += [f"{one.name}'s belief" for one in setup.opinions]
    others = {
        RANGE: setup.plausible,
        SIZING: setup.sizing != setup.sizing.for_another_outcome(),
        importance.LABEL: setup.important,
        "the outcome's name": setup.outcome or setup.units,
    }
    reset += [label for label, value in others.items() if value]
    fresh = replace(
        setup,
        spec=replace(spec, **{name: getattr(starting, name) for name in (*OF_THE_OUTCOME, "shift_scale")}),
        pinned=tuple(one for one in setup.pinned if not one.is_of_the_outcome),
        plausible=None,
        sizing=setup.sizing.for_another_outcome(),
        opinions=(),
        important=None,
        outcome=None,
        units=None,
    )
    return Carried(fresh, were_reset("These were set for another outcome", reset))


def _with_suitable_methods(trial: Trial, setup: UserSetup) -> Carried:
    spec = setup.spec
    named = dict.fromkeys(filter(None, [spec.primary, *(spec.methods or ()), setup.method]))
    named |= dict.fromkeys(one.method for one in setup.pinned)
    lost = [name for name in named if not suits(METHODS[name], trial, spec)]
    if not lost:
        return Carried(setup, [])
    methods = tuple(name for name in spec.methods or () if name not in lost) or None
    spec = replace(spec, methods=methods, primary=None if spec.primary in lost else spec.primary)
    moved = [one.by(method_for(one.assumed, one.varied, None)) if one.method in lost else one for one in setup.pinned]
    pinned = tuple(one for one in moved if suits(METHODS[one.method], trial, one.under(spec)))
    setup = replace(setup, spec=spec, pinned=pinned)
    labels = ", ".join(METHODS[name].label for name in lost)
    said = [f"These methods are not for this kind of outcome, and were left out: {labels}."]
    said += were_reset("These scenarios needed them", [one.name for one in moved if one not in pinned])
    return Carried(setup.led(trial) if setup.method in lost else setup, said)


def _fitting(engine: Engine, setup: UserSetup) -> tuple[UserSetup, list[str]]:
    """The work without the options that this trial cannot take, and their names."""
    spec, waiting = Spec(), list(setup.spec.options())
    if engine.passes(setup.spec):
        spec, waiting = setup.spec, []
    for _ in range(2):  # Some options depend on others, such as a margin on the direction of benefit.
        for name in list(waiting):
            if engine.passes(trying := replace(spec, **{name: getattr(setup.spec, name)})):
                spec = trying
                waiting.remove(name)
    pinned = tuple(one for one in setup.pinned if one.fits(engine, spec))
    lost = [OPTIONS[name].label for name in waiting] + [one.name for one in setup.pinned if one not in pinned]
    opinions = tuple(one for one in setup.opinions if one.is_about(engine.whole.arms))
    lost += [f"{one.name}'s belief" for one in setup.opinions if one not in opinions]
    plausible = setup.plausible if setup.shifted in (None, *engine.whole.groups) else None
    lost += [RANGE] if plausible != setup.plausible else []
    return replace(setup, spec=spec, pinned=pinned, opinions=opinions, plausible=plausible), lost
