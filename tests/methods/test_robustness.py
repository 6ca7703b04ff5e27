"""Bias appears when an assumption is broken, and not before."""

import numpy as np
import pytest
from scipy.special import expit

import explorer
from explorer.simulation.scenario import monotone, simulated
from tests.helpers import last, within_error

TRUTH = 1.0


def draw(rng, size, visits=3, gaps=False):
    """Leaving depends on a covariate, in opposite ways in the two arms, and the outcome depends on it too."""
    arm, x = np.arange(size) % 2, rng.normal(size=size)
    y = (TRUTH * arm + x)[:, None] + np.sqrt(0.5) * (rng.normal(size=(size, 1)) + rng.normal(size=(size, visits)))
    stays = rng.random((size, visits)) < expit(1.2 + 0.4 * visits + 0.7 * x * (2 * arm - 1))[:, None]
    if gaps:
        stays = rng.random((size, visits)) < expit(1 + 0.7 * x * (2 * arm - 1))[:, None]
    return simulated(y, stays if gaps else monotone(stays), arm, {"x": x})


DOUBLY = ("aipw_i", "aipw_s", "bang_robins", "drmi", "robins_rotnitzky")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "visits", "gaps"),
    [*((method, 3, False) for method in (*DOUBLY, "ipw", "mi")), ("drmi_weighted", 1, False), ("drmi", 2, True)],
)
def test_the_arm_contrast_under_right_and_wrong_models(method, visits, gaps):
    scenario = explorer.Scenario(
        "robustness",
        lambda rng, size: draw(rng, size, visits, gaps),
        {"1 - 0": TRUTH},
        1000,
        (method,),
        {"pi": "arm * x", "y": "arm + x + history", "draws": 4},
        {"pi": "arm"},
        {"y": "arm"},
    )
    runs = explorer.simulate(scenario, runs=40, intervals=False, workers=1).runs
    for case in ("both_right", "pi_wrong", "y_wrong", "both_wrong"):
        estimates = runs[runs.case == case].estimate
        broken = case in ("both_wrong", {"ipw": "pi_wrong", "mi": "y_wrong"}.get(method))
        assert estimates.count() == 40, case
        assert not within_error(estimates, TRUTH, 8) if broken else within_error(estimates, TRUTH), case


@pytest.mark.parametrize("correlation", ["exchangeable", "ar1", "unstructured"])
def test_weighted_gee_is_unbiased_under_any_working_correlation(correlation):
    def sample(rng, size):
        arm, time = np.arange(size) % 2, np.arange(1.0, 5)
        y = np.outer(arm, 0.5 * time) + np.cumsum(rng.normal(size=(size, 4)), axis=1) / np.sqrt(time)
        stays = np.c_[np.ones(size), rng.random((size, 3)) < expit(1.6 - 0.8 * y[:, :3] + arm[:, None])]
        return simulated(y, monotone(stays), arm)

    options = {"estimand": "coefficients", "mean": "arm * time", "correlation": correlation}
    scenario = explorer.Scenario("slopes", sample, {"time": 0.0, "arm[1]:time": 0.5}, 1500, ("wgee", "gee"), options)
    runs = explorer.simulate(scenario, runs=30, workers=1).runs
    for _, rows in runs[runs.method == "wgee"].groupby("target"):
        assert within_error(rows.estimate, rows.truth.iloc[0])
    plain = explorer.simulate(scenario, runs=30, workers=1, methods="gee", correlation="independence").runs
    assert not within_error(plain[plain.target == "time"].estimate, 0, 8)


@pytest.mark.parametrize("method", ["ipw", "wgee", "wgee_cluster", "mi", "mi_gee", "mi_transition", "paik", *DOUBLY])
def test_a_responder_analysis_recovers_the_complete_data_result(method):
    trial = draw(np.random.default_rng(3), 12_000)
    full = np.where(trial.seen, trial.y, trial.recovered)[:, -1] > 0.5
    truth = full[trial.arm == 1].mean() - full[trial.arm == 0].mean()
    options = {
        "responder": "> 0.5",
        "estimand": "risk_difference",
        "pi": "arm * x",
        "y": "arm + x + history",
        "draws": 5,
    }
    assert last(trial, method, **options).estimate == pytest.approx(truth, abs=0.015)
    assert last(trial, "complete_case", **options).estimate > truth + 0.04


def test_one_imputation_is_unbiased_but_too_sure():
    scenario = explorer.Scenario("one", lambda rng, size: draw(rng, size, 1, gaps=True), {"1 - 0": TRUTH}, 200)
    row = explorer.simulate(scenario, runs=300, workers=1, methods="stochastic_imputation", y="arm + x").table.iloc[0]
    assert abs(row.bias) < 3.5 * row.bias_mc
    assert row.mean_se < row.sd
