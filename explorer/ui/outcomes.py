"""Several outcomes of one file, of which one is on screen."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from explorer.core.trial import Trial
from explorer.data.other_outcomes import name_among
from explorer.engine.user_setup import UserSetup
from explorer.saved.outcomes import Opened, other_outcomes, put_aside
from explorer.saved.relabelling import untagged
from explorer.ui.earlier_work import Earlier
from explorer.ui.source import Source
from explorer.ui.state import State


def switched(earlier: Earlier, source: Source | None, trial: Trial) -> tuple[UserSetup, Trial | None]:
    """The settings for a new reading of a file, and any other trial that they were made for.

    An outcome that is left keeps its settings, unless it had none: then it was only a wrong guess.
    """
    setup = replace(earlier.setup, since_saved=())
    if source is None or earlier.source is None:
        return setup, earlier.trial
    outcomes = earlier.source.outcomes(earlier.trial)
    left, entered = name_among(outcomes, earlier.trial), name_among(source.outcomes(trial), trial)
    if entered in (None, left):
        return setup, earlier.trial
    others = {other.name: other for other in setup.others}
    taken = others.pop(entered, None)
    if left and setup != UserSetup():
        others[left] = put_aside(left, outcomes[left], earlier.trial, setup)
    in_order = tuple(others[name] for name in dict.fromkeys([*outcomes, *others]) if name in others)
    if taken and taken.setup:
        return replace(untagged(trial, taken.setup), others=in_order), None
    return replace(setup, others=in_order), earlier.trial


def secondary_of(state: State) -> Callable[[], list[Opened]]:
    """It notes the settings now, and what it returns reads the other outcomes, which may be slow."""
    if state.source is None:
        return list
    return partial(other_outcomes, state.engine.whole, state.setup, state.source.trial_with)
