from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.optimize import approx_fprime
from scipy.special import expit

import explorer
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.diggle_kenward import SelectionModel
from explorer.methods.registry import METHODS
from explorer.sensitivity.tilting import likelihood_profile
from explorer.simulation.scenario import monotone, simulated
from tests.helpers import VISITS, last, loaded, trial, wide, with_notes

SPREAD = np.array([[1, 0.6, 0.4], [0.6, 1.2, 0.7], [0.4, 0.7, 1.5]])


def selective(rng, size, tilt=-0.6, previous=0.3):
    """Staying depends on the outcome that is about to be seen. The last visit's contrast is 1."""
    arm = np.arange(size) % 2
    y = np.outer(arm, [0.3, 0.6, 1.0]) + rng.multivariate_normal(np.zeros(3), SPREAD, size)
    stays = rng.random((size, 2)) < expit(1.5 + tilt * y[:, 1:] + previous * y[:, :2])
    return simulated(y, monotone(np.c_[np.ones(size), stays]), arm)


def test_the_tilt_is_continuous_at_zero():
    assert last(trial(), "ipw", tilt=1e-7, draws=2).estimate == approx(last(trial(), "ipw", draws=2).estimate, abs=1e-6)


def test_diggle_kenward_with_no_tilt_is_the_two_separate_fits():
    table = wide()[0]
    result = explorer.analyse(loaded(table), methods=["diggle_kenward", "mmrm"], likelihood="ml")
    steps = [
        table.assign(visit=v, previous=table[p], stay=table[v].notna() * 1)[table[p].notna()]
        for p, v in zip(["base", *VISITS], VISITS, strict=False)
    ]
    staying = smf.logit("stay ~ visit + arm * previous", pd.concat(steps)).fit(disp=0)
    details = result.details("diggle_kenward")
    assert list(result.table.estimate[:3]) == approx(list(result.table.estimate[3:]), abs=1e-6)
    assert list(details["dropout"].iloc[:, -1]) == approx(list(staying.params), abs=1e-5)
    assert details["fit"].deviance[0] == approx(result.details("mmrm")["fit"].deviance[0] - 2 * staying.llf)


def test_diggle_kenward_recovers_its_parameters():
    large = selective(np.random.default_rng(0), 20_000, tilt=-1.0)
    result = explorer.analyse(large, methods="diggle_kenward", pi="previous", estimate_tilt=True, estimand="arm_means")
    fit, row = result.details("diggle_kenward")["fit"].iloc[0], result.table.iloc[-1]
    assert abs(fit.tilt + 1) < 3 * fit["tilt se"] < 0.35
    assert abs(row.estimate - 1) < 3 * row.se
    assert list(result.details("diggle_kenward")["dropout"].iloc[:, -1]) == approx([1.5, 0, 0.3], abs=0.15)
    assert last(large, "diggle_kenward", pi="previous", tilt=-1, estimand="arm_means").estimate == approx(1, abs=0.04)
    assert last(large, "mmrm", estimand="arm_means").estimate < 0.7


def test_diggle_kenward_gradient_and_profile():
    engine, spec = Engine(trial(gaps=0.1)), Spec.of(covariance="arh1")
    model = SelectionModel(engine.fit_context(spec, METHODS["diggle_kenward"]))
    point = model.start + 0.05
    assert model.evaluate(point)[1] == approx(approx_fprime(point, lambda p: model.evaluate(p)[0]), abs=2e-3)
    profile = likelihood_profile(engine, spec, 1.0)
    deviances = [
        explorer.analyse(engine.whole, methods="diggle_kenward", covariance="arh1", tilt=t)
        .details("diggle_kenward")["fit"]
        .deviance[0]
        for t in (-1, 0)
    ]
    assert profile.deviance[0] - profile.deviance[10] == approx(deviances[0] - deviances[1], abs=1e-5)


def test_browns_estimator_recovers_the_means_and_covariances():
    rng = np.random.default_rng(0)
    y = rng.multivariate_normal([0, 1, 2], SPREAD, 150_000)
    censored = simulated(y, np.c_[np.ones(len(y), bool), rng.random((len(y), 2)) < expit(2.5 - y[:, 1:])])
    result = explorer.analyse(censored, methods=["protective", "complete_case"], draws=2)
    assert list(result.table.estimate[:3]) == approx([0, 1, 2], abs=0.03)
    assert result.table.estimate[5] < 1.6
    assert list(result.details("protective")["covariance"].covariance) == approx([1, 0.6, 1.2, 0.4, 1.5, 0.7], rel=0.08)


def test_reference_based_means_follow_their_definitions():
    """The conditional means under each assumption, from a joint normal model fitted by the MMRM."""
    data = loaded(wide(leave=-1)[0].dropna(subset="v1"), baseline=None)
    mmrm = explorer.analyse(data, methods="mmrm", estimand="arm_means", likelihood="ml")
    reference, own = mmrm.table.estimate.to_numpy().reshape(2, 3)
    spread = mmrm.details("mmrm")["covariance"].iloc[:, 1:].to_numpy()
    profiles = {
        "mar": own,
        "j2r": np.r_[own[0], reference[1:]],
        "cr": reference,
        "lmcf": np.full(3, own[0]),
        "cir": reference + own[0] - reference[0],
    }
    subject = np.flatnonzero((data.arm == 1) & (data.last_seen == 0))[0]
    for name, mean in profiles.items():
        completed = explorer.analyse(data, methods="conditional_mean", assumption=name).completed("conditional_mean")
        expected = mean + spread[0] / spread[0, 0] * (data.y[subject, 0] - mean[0])
        assert list(completed[completed.subject == data.subjects[subject]].completed) == approx(
            list(expected), abs=1e-5
        )
        assert last(data, "mi", assumption=name, draws=1500).estimate == approx(
            last(data, "conditional_mean", assumption=name).estimate, abs=0.015
        )


def test_restrictions_borrow_from_the_patterns_that_they_name():
    rng, size = np.random.default_rng(0), 3000
    end = np.arange(size) % 3
    y = rng.normal(size=(size, 3)) + np.outer(end == 1, [0, 4, 0])
    data = simulated(y, np.arange(3) <= end[:, None])
    means = {
        a: explorer.analyse(data, methods="mi", y="1", assumption=a, draws=50).table.estimate[1]
        for a in ("ccmv", "ncmv", "acmv", "mar")
    }
    assert [means["ccmv"], means["acmv"], means["ncmv"]] == approx([4 / 3, 2, 8 / 3], abs=0.08)
    assert means["acmv"] == means["mar"]


def test_a_reason_outranks_an_arm():
    diabetes = explorer.dataset("diabetes_simulated")
    every = dict.fromkeys(diabetes.reasons, "mar")
    assert (
        last(diabetes, "conditional_mean", assumption=every | {"New": "j2r"}).estimate
        == last(diabetes, "conditional_mean").estimate
    )
    assert "Not applied: assumption" in last(diabetes, "mmrm", assumption="j2r").notes["not_applied"]


def test_diggle_kenward_reports_its_dropout_model_for_the_outcome_as_measured():
    data = selective(np.random.default_rng(1), 400)
    options = {"methods": "diggle_kenward", "pi": "arm", "tilt": -0.5}
    plain, raised = (explorer.analyse(replace(data, y=data.y + by), **options) for by in (0, 10))
    intercepts = [float(result.details("diggle_kenward")["dropout"].iloc[0, -1]) for result in (plain, raised)]
    assert intercepts[1] - intercepts[0] == approx(0.5 * 10, abs=1e-4)
    assert "gaps_in_pi_only" not in with_notes(plain).notes[0]
    assert "filled gaps enter only the π-model" in last(trial(gaps=0.1), "diggle_kenward").notes["gaps_in_pi_only"]


@pytest.mark.parametrize(("tilt", "assumes"), [(0, "MAR"), (0.1, "tilted")])
def test_a_row_says_whether_it_is_tilted(tilt, assumes):
    assert Engine(trial()).run(Spec.of(methods="wgee", tilt=tilt))[0].assumes == assumes


@pytest.mark.parametrize(("statistic", "warned"), [(2.5, True), (3.5, False)])
def test_browns_estimator_warns_when_the_baseline_says_little(statistic, warned):
    first, noise = np.tile([-1.0, 1, -1, 1], 30), np.tile([-1.0, -1, 1, 1], 30)
    y = statistic / 10 * first + noise
    data = simulated(y[:, None], (np.arange(120) < 100)[:, None], baseline=first)
    assert ("weak_first_outcome" in last(data, "protective", draws=2).notes) == warned
