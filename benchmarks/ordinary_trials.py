"""Ordinary simulated trials on which the textbook's models go wrong. Each has a baseline and three visits."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.simulation.scenario import monotone, simulated

VISITS = 3


def _chain(rng: np.random.Generator, size: int, correlation: float = 0.6) -> Array:
    """Standard normal values (n, 1 + visits), each correlated so with the one before."""
    lags = abs(np.subtract.outer(np.arange(1 + VISITS), np.arange(1 + VISITS)))
    return rng.normal(size=(size, 1 + VISITS)) @ np.linalg.cholesky(correlation**lags).T


def _seen(rng: np.random.Generator, size: int, leaving: Array | float) -> Array:
    return monotone(rng.random((size, VISITS)) >= leaving)


def _treated(size: int) -> Array:
    return (np.arange(size) % 2 == 1)[:, None]


def _trial(values: Array, seen: Array, treated: Array, **details: object) -> Trial:
    """``values`` (n, 1 + visits) begin with the baseline."""
    return simulated(values[:, 1:] * 1.0, seen, treated[:, 0], baseline=values[:, 0] * 1.0, **details)  # type: ignore[arg-type]


def varied_response(rng: np.random.Generator, size: int) -> Trial:
    """Each treated subject has a lasting effect of their own, good or bad. A high score makes anyone leave."""
    treated, values = _treated(size), _chain(rng, size)
    values[:, 1:] += treated * rng.normal(size=(size, 1))
    return _trial(values, _seen(rng, size, expit(values[:, :-1] - 2.3)), treated)


def different_reasons(rng: np.random.Generator, size: int) -> Trial:
    """Controls leave after a high score, and the treated by chance."""
    treated, values = _treated(size), _chain(rng, size)
    return _trial(values, _seen(rng, size, expit(np.where(treated, -2, values[:, :-1] - 2.3))), treated)


def two_to_one(rng: np.random.Generator, size: int) -> Trial:
    """A third are controls, and their SD is twice the others'."""
    treated, values = (np.arange(size) % 3 > 0)[:, None], _chain(rng, size)
    values[:, 1:] *= np.where(treated, 1, 2)
    return _trial(values, _seen(rng, size, 0.08), treated)


def stopping(rng: np.random.Generator, size: int) -> Trial:
    """The benefit lasts only while the treatment does. Of those who have stopped, 40% leave at each visit."""
    treated, values = _treated(size), _chain(rng, size)
    is_on = _seen(rng, size, np.where(treated, 0.14, 0.05))
    values[:, 1:] -= 0.6 * (treated & is_on)
    return _trial(values, _seen(rng, size, 0.4 * ~is_on), treated, stop=is_on.sum(axis=1))


def skewed_responders(rng: np.random.Generator, size: int) -> Trial:
    """An improvement in percent, which piles up near 100 among the treated."""
    treated, values = _treated(size), _chain(rng, size, 0.7)
    remaining = np.where(treated, 0.9 * values[:, 1:] - [1, 1.8, 2.3], 0.35 * values[:, 1:] - [0.1, 0.2, 0.3])
    return _trial(np.c_[20 + 4 * values[:, 0], 100 - 100 * np.exp(remaining)], _seen(rng, size, 0.08), treated)


def graded_responders(rng: np.random.Generator, size: int) -> Trial:
    """Five grades. Three times as many controls leave."""
    treated, values = _treated(size), _chain(rng, size)
    values[:, 1:] -= 0.5 * treated
    grades = np.digitize(values, [-1.5, -0.7, 0.2, 1.1])
    return _trial(grades, _seen(rng, size, np.where(treated, 0.05, 0.15)), treated)


def counts_with_two_spreads(rng: np.random.Generator, size: int) -> Trial:
    """The mean rates are equal, but the treated differ more. Many events make a subject leave. There is no baseline."""
    treated = _treated(size)
    shape = np.where(treated, 0.7, 3)
    counts = rng.poisson(rng.gamma(shape, 4 / shape), (size, VISITS)) * 1.0
    leaving = np.pad(expit(1.1 * np.log(counts[:, :-1] + 0.5) - 3.2), ((0, 0), (1, 0)))
    return replace(simulated(counts, _seen(rng, size, leaving), treated[:, 0]), kind="count")


def drifting_counts(rng: np.random.Generator, size: int) -> Trial:
    """Each subject's rate wanders. Controls leave after many events."""
    treated, counts = _treated(size), rng.poisson(4 * np.exp(0.8 * _chain(rng, size) - 0.32))
    leaving = np.where(treated, 0.05, expit(1.2 * np.log(counts[:, :-1] + 0.5) - 3.4))
    return _trial(counts, _seen(rng, size, leaving), treated, kind="count")


def skewed_baseline_counts(rng: np.random.Generator, size: int) -> Trial:
    """Subjects' rates are log-normal, so that a few have most of the events."""
    rates = rng.lognormal(np.log(8), 0.9, (size, 1)) * np.c_[np.ones(size), rng.gamma(6, 1 / 6, (size, VISITS))]
    return _trial(rng.poisson(rates), _seen(rng, size, 0.07), _treated(size), kind="count")


def log_normal(rng: np.random.Generator, size: int) -> Trial:
    """A positive outcome with a skewness near 2.5. Those who are high leave."""
    arm, steps = np.arange(size) % 2, np.arange(5)
    correlation = 0.4 + 0.6 * 0.6 ** abs(steps[:, None] - steps)
    normal = rng.multivariate_normal(np.zeros(5), correlation, size) - 0.125 * arm[:, None] * steps
    seen = np.logical_and.accumulate(rng.random((size, 4)) > expit(-2.4 + 0.8 * normal[:, :-1]), axis=1)
    return simulated(np.exp(0.7 * normal[:, 1:]), seen, arm, baseline=np.exp(0.7 * normal[:, 0]))


def leaving_as_they_stop(rng: np.random.Generator, size: int) -> Trial:
    """Half of those who stop treatment leave at once, and hardly anyone else. The benefit then fades."""
    arm, steps = np.arange(size) % 2, np.arange(1, 5)
    level = rng.normal(size=(size, 1))
    on_treatment = 0.7 * (level + rng.normal(size=(size, 5)))
    stop = np.minimum(rng.geometric(0.1, size) - 1, 4)
    since = (steps - stop[:, None]).clip(0)
    y = on_treatment[:, 1:] + arm[:, None] * (0.3 * since - 0.125 * steps)
    seen = np.logical_and.accumulate(rng.random((size, 4)) > np.where(since == 1, 0.5, 0.02), axis=1)
    return simulated(y, seen, arm, baseline=on_treatment[:, 0], stop=np.where(stop <= seen.sum(axis=1), stop, 4))
