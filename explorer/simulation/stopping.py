"""A simulated trial in which patients stop treatment, and whose truth is known under every strategy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from explorer.core.arrays import Array
from explorer.core.trial import Auxiliary, Trial
from explorer.models.threshold import responds
from explorer.simulation.scenario import simulated

VISITS = 3
EFFECT = -4.5
RESPONSE = "<= 18"


class StoppingTrial(NamedTuple):
    """A trial, with everyone's last outcome (n,) as it was and as it would have been on treatment."""

    trial: Trial
    actual: Array
    on_treatment: Array
    stopped: Array  # Whether each had stopped by the last visit, which the trial may not know of those it lost.

    def outcomes(self, strategy: str, responder: bool) -> Array:
        """What the strategy asks of each subject at the last visit: the score, or whether it meets `RESPONSE`."""
        scores = self.on_treatment if strategy == "hypothetical" else self.actual
        if not responder:
            return scores
        return responds(scores, RESPONSE) * (~self.stopped if strategy == "composite" else 1)


def stopping_trial(
    rng: np.random.Generator, size: int, *, stopping: float = 0.4, lost: float = 0.0, kept: float = 0.25
) -> StoppingTrial:
    """About ``stopping`` of the treated arm stop, and a third as many controls, more often after a bad score.

    A patient who stops has only the share ``kept`` of the effect from then on, and leaves at one visit in four. Of
    those on treatment, about ``lost`` are lost at each visit, more often after a bad score.
    """
    arm = np.arange(size) % 2
    baseline = rng.normal(24, 4, size)
    deviation = baseline - 24
    hazard = 1 - (1 - stopping * np.where(arm, 1, 1 / 3)) ** (1 / VISITS)
    stopped, gone = np.zeros((2, size), bool)
    stop = np.full(size, VISITS)
    actual, on_treatment = np.empty((2, size, VISITS))
    seen = np.empty((size, VISITS), bool)
    for t in range(VISITS):
        stops = ~stopped & (rng.random(size) < expit(logit(hazard) + 0.08 * deviation))
        stop[stops & ~gone] = t
        stopped |= stops
        gone |= rng.random(size) < np.where(stopped, 0.25, expit(logit(lost) + 0.2 * deviation))
        deviation = 0.7 * deviation + rng.normal(0, 3.2, size)
        effect = EFFECT * arm * (t + 1) / VISITS
        on_treatment[:, t] = 24 - 1.5 * (t + 1) + effect + deviation
        actual[:, t] = on_treatment[:, t] - (1 - kept) * effect * stopped
        seen[:, t] = ~gone
    trial = _symptom_trial(actual, seen, arm, baseline)
    return StoppingTrial(replace(trial, stop=stop), actual[:, -1], on_treatment[:, -1], stopped)


def auxiliary_trial(rng: np.random.Generator, size: int) -> Trial:
    """A marker foretells the next score, and the treated leave after a bad one. The true difference is `EFFECT`."""
    arm = np.arange(size) % 2
    baseline = rng.normal(24, 4, size)
    marker = rng.normal(size=(size, 1 + VISITS))
    deviation = baseline - 24
    full = np.empty((size, VISITS))
    for t in range(VISITS):
        deviation = 0.7 * deviation + 2.2 * marker[:, t] + rng.normal(0, 2.4, size)
        full[:, t] = 24 - 1.5 * (t + 1) + EFFECT * arm * (t + 1) / VISITS + deviation
    seen = np.logical_and.accumulate(rng.random(full.shape) > expit(-2 + 0.9 * arm[:, None] * marker[:, :-1]), axis=1)
    measured = Auxiliary(np.where(seen, marker[:, 1:], np.nan), marker[:, 0])
    return replace(_symptom_trial(full, seen, arm, baseline), auxiliary={"marker": measured})


def _symptom_trial(full: Array, seen: Array, arm: Array, baseline: Array) -> Trial:
    arms = ("Control", "Treated")
    return simulated(
        full, seen, arm, baseline=baseline, outcome="Symptom score", units="points", better="lower", arms=arms
    )
