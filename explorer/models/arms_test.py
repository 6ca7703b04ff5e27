"""Whether the arms clearly differ in how an outcome follows from the earlier ones, or in how much it varies."""

from collections.abc import Iterator
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import cached
from scipy.special import chdtrc, fdtrc

from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.kernels.linear import Design, whitening
from explorer.kernels.logistic import fitted_risks, maximise

# More earlier visits than this would leave few subjects with a whole history, and add little.
MOST_LAGS = 3
# An arm's own regression needs this many more subjects than terms.
FEWEST_DF = 2


@cached(WeakKeyDictionary(), key=lambda trial: trial, lock=Lock())
def p_that_arms_are_alike(trial: Trial) -> float:
    """Fisher's combination of each visit's tests, which are independent if the arms are alike.

    Each visit is regressed on the baseline and the history, among those seen. That regression is the same whoever
    leaves at random, and the arms' means play no part in it.
    """
    tests = _yes_no_tests if trial.family.is_share else _normal_tests
    with np.errstate(all="ignore"):
        found = np.array([p for data in _regressions(trial) for p in tests(*data)])
    found = found[np.isfinite(found)].clip(1e-300)
    return float(chdtrc(2 * len(found), -2 * np.log(found).sum())) if len(found) else 1.0


def _regressions(trial: Trial) -> Iterator[tuple[Array, Array, Array, Array]]:
    """For each visit with enough subjects: the arms (A, n), the predictors (p, n), the outcomes and the weights."""
    measured = trial.seen if trial.failed is None else trial.seen & ~trial.failed
    weights = np.ones(len(trial.y)) if trial.weight is None else trial.weight
    baseline = np.zeros((len(trial.y), 0)) if trial.baseline is None else trial.baseline[:, None]
    for visit in range(len(trial.visits)):
        first = max(visit - MOST_LAGS, 0)
        x = np.hstack([baseline, trial.y[:, first:visit]])
        used = measured[:, first : visit + 1].all(axis=1) & np.isfinite(x).all(axis=1) & (weights > 0)
        arms = np.eye(len(trial.arms))[:, trial.arm[used]]
        if (arms @ weights[used]).min() >= 1 + x.shape[1] + FEWEST_DF:
            yield arms, x[used].T, trial.y[used, visit], weights[used]


def _residuals(x: Array, y: Array, weights: Array) -> tuple[float, float]:
    """The sum of squares and its degrees of freedom, for predictors (p, n) and an intercept."""
    x = np.vstack([np.ones(len(y)), x])
    white = whitening(x, weights).transform @ x
    centred = y - y[0]
    left = centred - (white @ (weights * centred) / weights.sum()) @ white
    return weights @ left**2, weights.sum() - len(white)


def _normal_tests(arms: Array, x: Array, y: Array, weights: Array) -> Iterator[float]:
    """Chow's (1960) test of the slopes, and Bartlett's (1937) of the variances."""
    shared, shared_df = _residuals(np.vstack([arms[1:], x]), y, weights)
    squares, df = np.array([_residuals(x[:, own], y[own], weights[own]) for own in arms > 0]).T
    pooled = squares.sum() / df.sum()
    if pooled <= 1e-18 * y.var():  # The fit is exact, so the tests would compare errors of rounding.
        return
    if (extra := round(shared_df - df.sum())) > 0:
        yield fdtrc(extra, df.sum(), max(shared - squares.sum(), 0) / extra / pooled)
    correction = 1 + ((1 / df).sum() - 1 / df.sum()) / (3 * (len(df) - 1))
    yield chdtrc(len(df) - 1, max(df @ np.log(pooled * df / squares), 0) / correction)


def _yes_no_tests(arms: Array, x: Array, y: Array, weights: Array) -> Iterator[float]:
    """The score test of the logistic slopes. A risk has no variance of its own to compare."""
    shared = np.vstack([np.ones(len(y)), arms[1:], x])
    design = Design((whitening(shared, weights).transform @ shared)[None])
    search = maximise(design, y[None, None], weights[None], np.zeros((1, 1, design.width)))
    risk = fitted_risks(design, search.stop)[0, 0]
    spread = risk * (1 - risk)
    if not (search.converged[0] and len(x)):
        return
    working = (y - risk) / spread
    before, before_df = _residuals(shared[1:], working, weights * spread)
    after, after_df = _residuals(np.vstack([shared[1:], *(own * x for own in arms[1:])]), working, weights * spread)
    if (extra := round(before_df - after_df)) > 0:
        yield chdtrc(extra, max(before - after, 0))
