"""Simulated trials with deaths, an interim cut, clusters or parts of periods. Each comes with what was not seen."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from explorer.core.arrays import Array
from explorer.core.options import Arguments
from explorer.core.trial import Clusters, Deaths, Exposure, Trial
from explorer.simulation.scenario import simulated

VISITS = 3
EFFECT = 4.0  # On the score at the last visit, where higher is better.
ARMS = ("Control", "Treated")


class DyingTrial(NamedTuple):
    """``scores`` (n, T) are those that everyone would have had, had they lived and stayed."""

    trial: Trial
    scores: Array

    def with_all_seen(self, after_death: str) -> Trial:
        """The trial in which nobody is lost; and for the hypothetical question, in which nobody dies."""
        if after_death == "hypothetical":
            return replace(self.trial, y=self.scores, deaths=None)
        return replace(self.trial, y=np.where(self.trial.dead, np.nan, self.scores))


def _scores(rng: np.random.Generator, arm: Array) -> tuple[Array, Array]:
    """Scores (n, 1 + T) from the baseline on, and which visits (n, T) are kept to. Patients leave after a low one."""
    level = rng.normal(0, 8, len(arm))
    noise = rng.normal(0, 6, (len(arm), 1 + VISITS))
    scores = 55 + level[:, None] + noise + EFFECT * arm[:, None] * np.arange(1 + VISITS) / VISITS
    leaves = rng.random((len(arm), VISITS)) < expit(-2.4 + 0.3 * arm[:, None] - 0.05 * (scores[:, :-1] - 55))
    return scores, ~np.logical_or.accumulate(leaves, axis=1)


def _trial(scores: Array, seen: Array, arm: Array) -> Trial:
    names: Arguments = {"outcome": "Quality of life", "units": "points", "better": "higher", "arms": ARMS}
    return replace(simulated(scores[:, 1:], seen, arm, baseline=scores[:, 0], **names), recovered=None)


def dying_trial(rng: np.random.Generator, size: int, dying: float = 0.08) -> DyingTrial:
    """A typical control dies before each visit with the chance ``dying``, and a treated patient with far less.

    Those with a low score are likelier to, so the treatment keeps frail patients alive. Every death is known.
    """
    arm = np.arange(size) % 2
    scores, stays = _scores(rng, arm)
    dies = rng.random(stays.shape) < expit(logit(dying) - 1.8 * arm[:, None] - 0.22 * (scores[:, :-1] - 55))
    dead = np.logical_or.accumulate(dies, axis=1)
    trial = _trial(scores, stays & ~dead, arm)
    return DyingTrial(replace(trial, deaths=Deaths(dead, (~dead).sum(axis=1) * 1.0)), scores[:, 1:])


def interim_trial(rng: np.random.Generator, size: int) -> tuple[Trial, Trial]:
    """A trial that is cut while half of its subjects have visits to come, and the same trial once it is finished."""
    arm = np.arange(size) % 2
    scores, stays = _scores(rng, arm)
    due = np.arange(VISITS) < rng.choice(np.arange(1, VISITS + 1), size, p=[0.25, 0.25, 0.5])[:, None]
    ongoing = ~due[:, -1] & (stays | ~due).all(axis=1)
    return replace(_trial(scores, stays & due, arm), ongoing=ongoing), _trial(scores, stays, arm)


def cluster_trial(rng: np.random.Generator, per_arm: int, independent: bool = False) -> Trial:
    """So many clusters an arm, of 8 to 40 subjects, with an intracluster correlation of about 0.1.

    For a truth to compare with, the subjects can be ``independent``, ten for each cluster, and all seen.
    """
    cluster = np.repeat(np.arange(2 * per_arm), rng.integers(8, 41, 2 * per_arm))
    if independent:
        cluster = np.arange(20 * per_arm)
    scores, stays = _scores(rng, cluster % 2)
    scores[:, 1:] += rng.normal(0, 3, cluster.max() + 1)[cluster, None]
    if independent:
        return _trial(scores, np.ones_like(stays), cluster % 2)
    return replace(_trial(scores, stays, cluster % 2), clusters=Clusters(cluster, "practice"))


def exacerbation_trial(rng: np.random.Generator, size: int) -> Trial:
    """One count for a year, whose rate ratio is 0.6. Patients leave by chance, and 15% after each event."""
    arm = np.arange(size) % 2
    rate = 1.8 * 0.6**arm * rng.gamma(2, 1 / 2, size)
    events = rng.exponential(1 / rate[:, None], (size, 60)).cumsum(axis=1)
    after_an_event = np.where(rng.random(events.shape) < 0.15, events, np.inf).min(axis=1)
    time = np.minimum(np.minimum(after_an_event, rng.exponential(4, size)), 1)[:, None]
    counts = (events <= time).sum(axis=1, keepdims=True)
    exposure = Exposure(time, "years", of_baseline=False, planned=1.0, cut_short=time < 1)
    return simulated(counts / time, time > 0, arm, kind="count", arms=ARMS, better="lower", exposure=exposure)
