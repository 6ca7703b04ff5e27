"""Checks that each analyse hundreds of simulated trials. Give this file to pytest."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import explorer
from benchmarks.explanations import BELIEFS, covered
from explorer.checks import paired
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.registry import METHODS
from explorer.simulation.scenario import simulated
from tests.checks.test_balance import balance
from tests.helpers import trial
from tests.methods.test_not_at_random import selective
from tests.test_cases import RISKS


@pytest.mark.parametrize(("size", "options"), [(120, {}), (500, {}), (500, {"pi_fit": "per_visit", "level": 0.8})])
def test_a_right_model_stays_within_chance_as_often_as_the_level_says(size, options):
    found = pd.concat(balance(trial(size=size, seed=seed), **options) for seed in range(60))
    inside = (found["standardised difference"].abs() <= found.chance).mean()
    assert inside == approx(options.get("level", 0.95), abs=0.03)


def test_the_paired_sd_is_that_of_the_gap_over_repeated_trials():
    """The MMRM is followed only to first order, which makes its SD a little large."""
    spec = Spec.of(methods=["ipw", "paik", "mi", "mmrm"], draws=60, inference="sandwich")
    gaps, sds = [], []
    for seed in range(150):
        engine = Engine(trial(size=300, seed=seed, leave=-1.8))
        ipw, *others = (engine.fit(METHODS[name], spec, intervals=seed < 12) for name in spec.methods)
        gaps.append([ipw.values.estimate[2] - other.values.estimate[2] for other in others])
        if seed < 12:
            first, *rest = (paired._at(fit, "B - A", 2) for fit in (ipw, *others))
            sds.append([paired._gap(engine, spec, first, other, None).sd for other in rest])
    ratios = np.sqrt(np.mean(np.square(sds), axis=0)) / np.std(gaps, axis=0)
    assert (ratios > 0.8).all() and (ratios < [1.15, 1.15, 1.3]).all()


@pytest.mark.parametrize("gaps", [0.06, 0.3, 0.5])
def test_branching_chains_reach_the_likelihoods_answer_with_the_stated_error(gaps):
    data = trial(size=300, gaps=gaps, leave=-2.5)
    exact = explorer.analyse(data, methods="mmrm").table
    fits = [Engine(data).fit(METHODS["mi"], Spec.of(draws=300, seed=seed)).values for seed in range(30)]
    estimates = np.array([fit.estimate[:3] for fit in fits])
    stated = np.sqrt(np.mean([fit.between[:3] for fit in fits], axis=0) / 300)
    assert estimates.mean(axis=0) == approx(exact.estimate, abs=0.03 * exact.se.min())
    assert np.sqrt(np.mean([fit.variance[:3] for fit in fits], axis=0)) == approx(exact.se, rel=0.02)
    assert estimates.std(axis=0, ddof=1) / stated == approx([1] * 3, abs=0.35)


@pytest.mark.parametrize("patterns", ["pooled", "each"])
def test_the_pattern_mixture_marginal_effect_has_nominal_coverage(patterns):
    """Leavers decline much faster, so most of the variance is chance in the patterns' shares."""

    def sample(rng, size):
        arm, time = np.arange(size) % 2, np.arange(4.0)
        left = rng.random(size) < 0.2 + 0.2 * arm
        y = (
            rng.normal(size=(size, 1))
            + np.outer(-2.0 * left + 0.3 * rng.normal(size=size), time)
            + rng.normal(size=(size, 4))
        )
        return simulated(y, time <= np.where(left, rng.integers(1, 3, size), 3)[:, None], arm, times=time)

    scenario = explorer.Scenario("mixture", sample, {"1 - 0": -2.0 * 0.2 * 3}, 200, ("pattern_mixture",))
    row = explorer.simulate(scenario, runs=300, workers=1, patterns=patterns).table.iloc[0]
    assert abs(row.bias) < 3.5 * row.bias_mc
    assert 0.9 <= row.coverage <= 0.99
    assert row.mean_se == approx(row.sd, rel=0.15)


@pytest.mark.parametrize("method", ["ipw", "wgee"])
def test_the_true_tilt_removes_the_bias_with_nominal_coverage(method):
    options = {"estimand": "arm_means", "inference": "sandwich"}
    scenario = explorer.Scenario("tilt", selective, {"1": 1.0}, 300, (method,), options)
    tilted = explorer.simulate(scenario, runs=150, workers=1, tilt=-0.6).table.iloc[0]
    assert abs(tilted.bias) < 3.5 * tilted.bias_mc
    assert 0.9 <= tilted.coverage <= 0.99
    assert explorer.simulate(scenario, runs=20, workers=1).table.bias[0] < -0.1


def test_intervals_cover_when_the_true_shift_is_drawn_from_the_belief():
    belief = BELIEFS[1]._replace(methods=("mmrm",))
    shares = pd.DataFrame([covered(belief, run) for run in range(200)]).mean()
    assert shares["mmrm belief"] == approx(0.95, abs=0.035)
    assert shares["mmrm known"] < 0.7


@pytest.mark.parametrize("binary", [False, True])
def test_the_true_shift_removes_the_bias_with_nominal_coverage(binary):
    def draw(rng, size):
        arm, first = np.arange(size) % 2, rng.integers(0, 2, size)
        left = rng.random(size) < 0.2 + 0.3 * first
        linear = first - 0.5 + 1.5 * left * arm
        second = rng.random(size) < expit(linear) if binary else linear + rng.normal(size=size)
        return simulated(np.c_[first, second] * 1.0, np.c_[np.ones(size, bool), ~left], arm)

    truth = (0.2 * (expit(1) - expit(-0.5)) + 0.5 * (expit(2) - expit(0.5))) / 2 if binary else 1.5 * 0.35
    options = {"estimand": "risk_difference" if binary else "contrast", "draws": 40}
    methods = ("wgee" if binary else "mmrm", "ipw", "mi", "aipw_i")
    scenario = explorer.Scenario("shifted", draw, {"1 - 0": truth}, 400, methods, options)
    right = explorer.simulate(scenario, runs=150, workers=1, shift={"1": 1.5}).table
    assert (right.bias.abs() < 3.5 * right.bias_mc).all()
    assert right.coverage.between(0.9, 0.995).all()
    wrong = explorer.simulate(scenario, runs=20, workers=1, intervals=False, methods="aipw_i").table
    assert wrong.bias[0] < -4 * wrong.bias_mc[0]


def test_rare_events_with_unequal_dropout():
    def draw(rng, size):
        arm = np.arange(size) % 2
        seen = rng.random((size, 1)) > np.where(arm, 0.5, 0.15)[:, None]
        return simulated((rng.random((size, 1)) < 0.065) * 1.0, seen, arm)

    scenario = explorer.Scenario("rare", draw, {"1 - 0": 0.0}, 80, ("mi", "ipw"), RISKS | {"draws": 40})
    table = explorer.simulate(scenario, runs=500, workers=1).table
    assert (table.bias.abs() < 0.01).all()
    assert (table.coverage >= 0.93).all()
    assert (table.failed + table.no_interval == 0).all()
