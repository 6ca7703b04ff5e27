"""What a trial knows of stopping treatment, which decides how the default models can follow it."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.core.trial import FailuresKnown, Trial

# A coefficient needs this many retrieved values to have an estimate and a variance.
FEWEST_RETRIEVED = 2


def off_under_policy(trial: Trial) -> Array:
    """The visits (n, T) off treatment that no strategy has taken over."""
    taken_over = [cells for cells in (trial.set_aside, trial.failed) if cells is not None]
    return trial.off & ~np.any(taken_over, axis=0)


def follows_stops(trial: Trial, spec: Spec) -> bool:
    """Whether unseen outcomes must be told apart by treatment: some were retrieved, and plain MAR was not asked for."""
    return bool((off_under_policy(trial) & trial.seen).any() and trial.left.any() and not spec.states_mar)


def has_enough_retrieved(trial: Trial, since_before: bool = False) -> bool:
    """Whether each arm has retrieved values at every visit that it has unseen ones off treatment.

    With ``since_before``, only those count who were already off at the visit before, and only in the active arms.
    """
    off = off_under_policy(trial)
    if since_before:
        off = np.pad(off[:, :-1], ((0, 0), (1, 0))) & (trial.arm > 0)[:, None]
    arms = np.eye(len(trial.arms))[:, trial.arm]
    retrieved, unseen = arms @ (off & trial.seen), arms @ (off & ~trial.seen)
    return bool(retrieved.any() and (retrieved[unseen > 0] >= FEWEST_RETRIEVED).all())


def how_far_known(trial: Trial, cells: Array) -> FailuresKnown:
    """The events that were recorded, as the visits (n, T) from each on, show how far the trial followed them."""
    after_last_seen = (cells.argmax(axis=1) - trial.last_seen)[cells[:, -1]].max(initial=0)
    if after_last_seen > 1:
        return "always"
    return "on leaving" if after_last_seen == 1 else "when seen"


def stops_known(trial: Trial) -> FailuresKnown:
    return how_far_known(trial, trial.off)


def chance_of_being_off(trial: Trial) -> Array:
    """1 or 0 (n, T) where it is known. One who was lost on treatment may have stopped since, like their arm."""
    chance = off_under_policy(trial) * 1.0
    known = stops_known(trial)
    if known == "always" or trial.stop is None:
        return chance
    visits = np.arange(len(trial.visits))
    is_followed = visits <= trial.last_seen[:, None] + (known == "on leaving")
    arms = np.eye(len(trial.arms))[:, trial.arm]
    at_risk = is_followed & (visits <= trial.stop[:, None])
    hazard = arms @ (at_risk & (chance > 0)) / np.maximum(arms @ at_risk, 1)
    still_on = np.where(is_followed, 1, 1 - hazard[trial.arm]).cumprod(axis=1)
    return np.where(trial.off[:, -1:], chance, 1 - still_on)
