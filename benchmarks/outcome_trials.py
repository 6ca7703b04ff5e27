"""Simulated trials in which each subject has a level of their own: counts, ordered and yes/no outcomes.

Everyone is seen at the first visit. Unless they leave ``by_chance``, the treated leave more often after a high outcome,
and the others after a low one. So a method that ignores why they left is biased in the contrast.
"""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from explorer.core.arrays import Array
from explorer.core.trial import Exposure, OutcomeLevel, Trial
from explorer.simulation.scenario import monotone, simulated

VISITS = 3
CUTS = (-2.0, 0.0, 2.0)


def _seen(rng: np.random.Generator, arm: Array, severity: Array, by_chance: bool) -> Array:
    """About a third leave. ``severity`` (n, T) is each outcome on a scale from about −1 to 1."""
    pull = 0 if by_chance else 0.9 * (2 * arm[:, None] - 1) * severity[:, :-1]
    stays = rng.random((len(arm), VISITS - 1)) > expit(-1.6 + pull)
    return monotone(np.c_[np.ones(len(arm), bool), stays])


def counted(rng: np.random.Generator, size: int, shift: float = 0.0, by_chance: bool = False) -> Trial:
    """Gamma–Poisson counts with a rate ratio of 0.7. Treated leavers' log rates then rise by ``shift``."""
    arm = np.arange(size) % 2
    exposure = rng.choice([1.0, 1.5, 2.0], (size, VISITS))
    rate = (2.5 * 0.7**arm * rng.gamma(3.0, 1 / 3.0, size))[:, None]
    y = rng.poisson(rate * exposure) / exposure
    seen = _seen(rng, arm, (y - 2) / 2, by_chance)
    y = np.where(seen, y, rng.poisson(rate * exposure * np.exp(shift * arm[:, None])) / exposure)
    return replace(simulated(y, seen, arm), kind="count", exposure=Exposure(exposure, "weeks", of_baseline=False))


def _latent(rng: np.random.Generator, arm: Array) -> Array:
    """A normal intercept with SD 2, a subject-specific log odds ratio of −0.8, and logistic noise."""
    return (rng.normal(0, 2, len(arm)) - 0.8 * arm)[:, None] + rng.logistic(size=(len(arm), VISITS))


def graded(rng: np.random.Generator, size: int, by_chance: bool = False) -> Trial:
    """Four ordered categories from a cumulative logit mixed model."""
    arm = np.arange(size) % 2
    y = np.digitize(_latent(rng, arm), CUTS) * 1.0
    levels = tuple(OutcomeLevel(float(k), str(k)) for k in range(len(CUTS) + 1))
    return replace(simulated(y, _seen(rng, arm, y / 1.5 - 1, by_chance), arm), kind="ordinal", levels=levels)


def mixed_yes_no(rng: np.random.Generator, size: int) -> Trial:
    """Events from a logistic mixed model."""
    arm = np.arange(size) % 2
    y = (_latent(rng, arm) > 0) * 1.0
    return simulated(y, _seen(rng, arm, 2 * y - 1, by_chance=False), arm)
