"""Simulated trials in which the textbook's models are right, or fail in a known way."""

import numpy as np
from scipy.special import expit, logit

from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.simulation.discrete import bernoulli, every, with_dropout
from explorer.simulation.scenario import monotone, simulated

VISITS = 3


def measured(rng: np.random.Generator, size: int, stratum_effect: float = 0.0, shift: float = 0.0) -> Trial:
    """About 30% leave, more often after a high score. Leavers in the treated arm then do worse by ``shift``."""
    arm, stratum = np.arange(size) % 2, (np.arange(size) // 2 % 2) * 1.0
    baseline = previous = rng.normal(size=size)
    y, stays = np.empty((size, VISITS)), np.empty((size, VISITS), bool)
    for t in range(VISITS):
        stays[:, t] = rng.random(size) < expit(2.4 - 0.5 * previous - 0.5 * arm - stratum_effect * (stratum - 0.5))
        centre = 0.6 * previous + 0.2 * baseline - 0.2 * arm + stratum_effect * (stratum - 0.5)
        y[:, t] = previous = centre + rng.normal(0, 0.7, size)
    seen = monotone(stays)
    return simulated(y + shift * arm[:, None] * ~seen, seen, arm, {"stratum": stratum}, baseline=baseline)


def yes_no(rng: np.random.Generator, size: int, shift: float = 0.0) -> Trial:
    """A Markov chain in which about 30% leave. Treated leavers' log-odds, given what was seen, rise by ``shift``."""
    arm = np.arange(size) % 2
    baseline = previous = (rng.random(size) < 0.5) * 1.0
    after_no, after_yes = expit(-0.7 + 0.4 * arm), expit(0.6 + 0.4 * arm)
    y, seen, staying = np.empty((size, VISITS)), np.empty((size, VISITS), bool), np.ones(size, bool)
    for t in range(VISITS):
        seen[:, t] = staying = staying & (rng.random(size) < expit(2.8 - 0.9 * previous - 0.4 * arm))
        risk = previous * after_yes + (1 - previous) * after_no
        y[:, t] = rng.random(size) < expit(logit(risk) + shift * arm * ~staying)
        previous = np.where(staying, y[:, t], risk)
    return simulated(y, seen, arm, baseline=baseline)


def gappy(rng: np.random.Generator, size: int, binary: bool = False) -> Trial:
    """Five visits, each but the last missed by a quarter, by chance. A high score, once seen, makes a subject leave."""
    visits, arm = 5, np.arange(size) % 2
    baseline = (rng.random(size) < 0.5).astype(float) if binary else rng.normal(size=size)
    previous = last_seen = baseline
    y, seen, staying = np.empty((size, visits)), np.empty((size, visits), bool), np.ones(size, bool)
    for t in range(visits):
        if binary:
            y[:, t] = rng.random(size) < expit(-1.2 + 2.2 * previous + 0.4 * arm)
        else:
            y[:, t] = 0.8 * previous - 0.2 * arm + rng.normal(0, 0.6, size)
        staying &= rng.random(size) < expit(3.0 - 0.8 * last_seen - 0.4 * arm)
        attends = rng.random(size) > 0.25
        seen[:, t] = staying if t == visits - 1 else staying & attends
        previous = y[:, t]
        last_seen = np.where(seen[:, t], y[:, t], last_seen)
    return simulated(y, seen, arm, baseline=baseline)


def rare(rng: np.random.Generator, size: int) -> Trial:
    """A risk of 6.5% in both arms, of which 15% and 50% leave by pure chance."""
    arm = np.arange(size) % 2
    y: Array = rng.random((size, 1)) < 0.065
    return simulated(y * 1.0, rng.random((size, 1)) > np.where(arm, 0.5, 0.15)[:, None], arm)


def confounded(rng: np.random.Generator, size: int) -> Trial:
    """A covariate that raises the outcome makes one arm leave and the other stay, so each model needs it."""
    arm, x = np.arange(size) % 2, rng.normal(size=size)
    y = (arm + x)[:, None] + np.sqrt(0.5) * (rng.normal(size=(size, 1)) + rng.normal(size=(size, VISITS)))
    stays = rng.random((size, VISITS)) < expit(2.2 + 0.6 * x * (2 * arm - 1))[:, None]
    return simulated(y, monotone(stays), arm, {"x": x})


def binary_cells() -> tuple[Trial, Array]:
    """Every possible subject of a three-visit yes/no trial, with the chance of each."""
    arm, y = every(4)[:, 0], every(4)[:, 1:]
    risks = expit(
        [-0.2 + 0.3 * arm, -0.8 + 0.4 * arm + 1.4 * y[:, 0], -1.2 + 0.4 * arm + 0.6 * y[:, 0] + 1.4 * y[:, 1]]
    ).T
    stay = np.c_[np.ones(len(y)), expit(2.0 + 0.4 * arm[:, None] - 1.3 * y[:, :2])]
    return with_dropout(y, bernoulli(y, risks).prod(axis=1) / 2, stay, arm)
