"""Two ways to draw a visit's unseen values that assume no normal distribution: by matching, and as counts."""

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design
from explorer.kernels.matching import matched
from explorer.kernels.poisson import extra_variance
from explorer.models.impute.donors import DonorData, Donors
from explorer.models.regression import predicted, randomised


def matched_draws(
    data: DonorData, arms: Array, coefficients: Array, wanted: Array, arm: Array, rng: np.random.Generator, proper: bool
) -> Array:
    """Values (B, k) for subjects with these predicted means and this ``arm`` (k,), from donors of their own arm.

    ``arms`` (rows, A) marks the donors'. ``proper`` imputation weights them at random, since the few that are near a
    subject are themselves a sample.
    """
    count = len(wanted)
    means = np.broadcast_to(data.design.predict(coefficients)[:, 0], (count, len(arms)))
    is_sound = np.isfinite(means).all(axis=1, keepdims=True) & np.isfinite(wanted).all(axis=1, keepdims=True)
    means, wanted = np.where(is_sound, means, 0), np.where(is_sound, wanted, 0)
    weights = randomised(data.weights, rng if proper else None, count)
    drawn = np.empty(wanted.shape)
    is_counted = data.weights.sum(axis=0) > 0
    for a in np.unique(arm):
        donors = is_counted & (arms[:, a] > 0)
        if not (donors.any() and weights[:, donors].any(axis=1).all()):  # Then the other arms lend theirs.
            donors = is_counted
        drawn[:, arm == a] = matched(
            means[:, donors], data.y[:, 0, donors], weights[:, donors], wanted[:, arm == a], rng
        )
    return np.where(is_sound, drawn, np.nan)


def count_draws(
    learners: Donors, data: DonorData, wanted: Design, arm: Array, count: int, rng: np.random.Generator, proper: bool
) -> Array:
    """Rates (``count``, k) around a Poisson regression, such that counts drawn at them are negative binomial.

    ``proper`` imputation draws the parameters by refitting with random weights (Rubin 1981).
    """
    weights = randomised(data.weights, rng if proper else None, count)
    coefficients = learners.regression.fit(data.design, data.y, weights, "log", learners.exposure[None])
    expected = predicted(data.design, coefficients, "log")[:, 0] * learners.exposure
    spread = extra_variance(data.y[:, 0] * learners.exposure, expected, weights, learners.arms, data.design.width)
    spread = np.nan_to_num(spread[:, arm], nan=1.0)
    return predicted(wanted, coefficients, "log")[:, 0] * rng.gamma(1 / spread, spread, (count, len(arm)))
