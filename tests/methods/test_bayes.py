"""The Bayesian joint normal model, against a Gibbs sampler that shares no code with it."""

import numpy as np
import pandas as pd
from pytest import approx
from scipy.stats import invwishart

import explorer
from tests.helpers import last


def gibbs(y, x, rng, rounds=6000):
    """Draws of the arms' difference at the second of two visits."""
    y, left = y.copy(), np.isnan(y[:, 1])
    y[left, 1] = 0
    inverse, draws = np.linalg.inv(x.T @ x), []
    for _ in range(rounds):
        fitted = inverse @ x.T @ y
        residuals = y - x @ fitted
        sigma = invwishart.rvs(len(y) - 2, residuals.T @ residuals, random_state=rng)
        beta = fitted + np.linalg.cholesky(inverse) @ rng.normal(size=(2, 2)) @ np.linalg.cholesky(sigma).T
        mean, slope = x[left] @ beta, sigma[0, 1] / sigma[0, 0]
        noise = np.sqrt(sigma[1, 1] - slope * sigma[0, 1]) * rng.normal(size=left.sum())
        y[left, 1] = mean[:, 1] + slope * (y[left, 0] - mean[:, 0]) + noise
        draws.append(beta[1, 1])
    return np.array(draws[200:])


def test_it_agrees_with_a_gibbs_sampler():
    rng, arm = np.random.default_rng(1), np.arange(60) % 2
    y = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 60) + 0.4 * arm[:, None]
    y[rng.random(60) < 0.2 + 0.3 * (y[:, 0] > 0.3), 1] = np.nan
    trial = explorer.load(pd.DataFrame({"arm": arm, "v1": y[:, 0], "v2": y[:, 1]}), baseline=None)
    draws = gibbs(y, np.c_[np.ones(60), arm], rng)
    shifts = np.isnan(y[arm == 1, 1]).mean() * rng.normal(-0.5, 1, len(draws))
    options = {"draws": 2000, "better": "higher", "by_arm": False, "covariance_by_arm": False}
    for sample, belief in [(draws, {}), (draws + shifts, {"shift": {"1": -0.5}, "shift_sd": {"1": 1}})]:
        row = last(trial, "bayes", **options, **belief)
        expected = [sample.mean(), *np.quantile(sample, [0.025, 0.975])]
        assert [row.estimate, row.lower, row.upper] == approx(expected, abs=0.15 * sample.std())
        assert row.probability == approx((sample > 0).mean(), abs=0.025)
