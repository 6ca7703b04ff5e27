"""The defaults are right on ordinary trials, and say what they fitted. benchmarks/defaults.py has their coverage."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import explorer
from benchmarks import ordinary_trials as ordinary
from explorer.core.errors import OptionError
from explorer.data.catalogue import catalogue
from explorer.kernels.linear import Design
from explorer.kernels.matching import matched
from explorer.kernels.poisson import SLOPE_SD, fit_rates
from explorer.kernels.posterior import GroupedPosterior
from explorer.models.arms_test import p_that_arms_are_alike
from explorer.models.threshold import Threshold, responds
from explorer.simulation.scenario import simulated
from explorer.simulation.stopping import auxiliary_trial, stopping_trial
from tests.helpers import VISITS, antidepressant, last, loaded, notes_of, trial, wide, with_notes

BLUES = explorer.dataset("btheb")
RISKS = {"estimand": "risk_difference"}


def drawn(draw, size, seed=0):
    return draw(np.random.default_rng(seed), size)


def frame(data):
    table = pd.DataFrame(data.y, columns=VISITS[: len(data.visits)]).assign(arm=data.arm)
    return table if data.baseline is None else table.assign(base=data.baseline)


def at_the_end(data, **options):
    return with_notes(explorer.analyse(data, **options)).groupby("method", sort=False).last()


@pytest.mark.parametrize(
    ("draw", "options", "methods", "within"),
    [
        (ordinary.varied_response, {}, "mmrm ipw mi aipw_i", 0.04),
        (ordinary.different_reasons, {}, "mmrm ipw mi aipw_i", 0.03),
        (ordinary.stopping, {}, "ipw mi aipw_i", 0.04),
        (ordinary.skewed_responders, RISKS | {"responder": ">= 75"}, "ipw mi aipw_i", 0.012),
        (ordinary.graded_responders, RISKS | {"responder": "< 2"}, "ipw mi aipw_i", 0.012),
        (ordinary.counts_with_two_spreads, {}, "mi aipw_i", 0.03),
        (ordinary.drifting_counts, {}, "mi aipw_i", 0.03),
        (ordinary.log_normal, {}, "mi aipw_i", 0.04),
        (ordinary.leaving_as_they_stop, {}, "ipw mi aipw_i", 0.035),
        (auxiliary_trial, {}, "ipw mi aipw_i", 0.15),
    ],
)
def test_each_valid_default_finds_what_the_complete_data_show(draw, options, methods, within):
    data = drawn(draw, 30_000)
    complete = replace(data, y=np.where(data.seen, data.y, data.recovered))
    truth = last(complete, "complete_case", **options).estimate
    found = at_the_end(data, draws=4, **options).drop(["complete_case", "locf", "gee"], errors="ignore")
    assert found.estimate.to_dict() == approx(dict.fromkeys(methods.split(), truth), abs=within)


def test_those_lost_on_treatment_may_have_stopped_since():
    world = stopping_trial(np.random.default_rng(0), 40_000, stopping=0.6, lost=0.15, kept=0.0)
    truth = pd.Series(world.actual).groupby(world.trial.arm).mean().diff()[1]
    found = at_the_end(world.trial, methods=["conditional_mean", "aipw_i"], inference="bootstrap", draws=2)
    assert list(found.estimate) == approx([truth] * 2, abs=0.08)


def test_the_default_mmrm_is_that_of_sas():
    assert list(last(antidepressant(), "mmrm")[["estimate", "se"]]) == approx([-2.8018, 1.1163], abs=5e-5)


def test_the_test_of_the_arms_is_chows_and_bartletts_combined():
    table, found = frame(data := drawn(ordinary.varied_response, 60)), []
    for t, visit in enumerate(VISITS):
        terms = " + ".join(["base", *VISITS[:t]])
        shared, apart = (smf.ols(f"{visit} ~ arm {sign} ({terms})", table).fit() for sign in "+*")
        own = [smf.ols(f"{visit} ~ {terms}", part).fit() for _, part in table.groupby("arm")]
        # Samples with just these variances and degrees of freedom.
        samples = [stats.zscore(np.arange(fit.df_resid + 1), ddof=1) * fit.scale**0.5 for fit in own]
        found += [apart.compare_f_test(shared)[1], stats.bartlett(*samples).pvalue]
    assert p_that_arms_are_alike(data) == approx(stats.combine_pvalues(found).pvalue)


@pytest.mark.parametrize("binary", [False, True])
def test_arms_that_are_alike_are_seldom_told_apart(binary):
    rng, arm = np.random.default_rng(1), np.arange(120) % 2
    found = []
    for _ in range(200):
        y = rng.normal(size=(120, 4))
        for t in range(1, 4):
            linear = 0.8 * y[:, t - 1] - 0.7 * arm
            y[:, t] = linear + rng.logistic(size=120) > 0 if binary else linear + y[:, t]
        found.append(p_that_arms_are_alike(simulated(y[:, 1:], np.ones((120, 3), bool), arm, baseline=y[:, 0])))
    assert stats.kstest(found, "uniform").pvalue > 0.01


def test_arms_that_differ_get_their_own_mmrm_and_hc2():
    table = frame(data := drawn(ordinary.two_to_one, 150))
    result = explorer.analyse(data, methods=["complete_case", "mmrm"])
    plain, mixed = with_notes(result).groupby("method").last().itertuples()
    peer = smf.ols("v3 ~ arm + base", table).fit(cov_type="HC2")
    assert (plain.estimate, plain.se) == approx((peer.params["arm"], peer.bse["arm"]))

    def mean_of(own):
        """With monotone data, the maximum likelihood is one regression after another."""
        point = pd.DataFrame({"base": [table.base.mean()]})
        for visit in VISITS:
            point[visit] = smf.ols(f"{visit} ~ {' + '.join(point)}", own).fit().predict(point)
        return point.v3[0]

    assert mixed.estimate == approx(mean_of(table[table.arm == 1]) - mean_of(table[table.arm == 0]), abs=1e-5)
    assert "a covariance for each arm" in mixed.notes["models"] and "arms_differ" in notes_of(result)


def test_a_very_skewed_outcome_is_resampled_and_logged_in_the_dropout_model():
    data = drawn(ordinary.log_normal, 300)
    assert last(data, "mi", draws=20).se == last(data, "mi", inference="bootstrap", draws=20).se
    assert "log(previous)" in last(data, "aipw_i", draws=5).notes["models"]
    assert "skewed" in last(data, "mmrm").notes and "skewed" not in last(data, "mmrm", transform="log").notes


def test_what_the_user_states_stands():
    data = drawn(ordinary.two_to_one, 150)
    shared = at_the_end(data, by_arm=False, draws=5)
    assert shared.se["complete_case"] == approx(smf.ols("v3 ~ arm + base", frame(data)).fit().bse["arm"])
    assert "one covariance" in shared.notes["mmrm"]["models"]
    assert "π-model arm + previous; the y-model arm + baseline + history" in shared.notes["aipw_i"]["models"]
    assert "one covariance" in last(data, "mmrm", covariance_by_arm=False).notes["models"]
    assert "y-model arm + previous." in last(data, "paik", y="arm + previous").notes["models"]


def test_a_count_has_a_logged_baseline_and_hc3():
    table = frame(data := drawn(ordinary.skewed_baseline_counts, 80)).dropna()
    fit = smf.glm("v3 ~ arm + np.log(base + 0.5)", table, family=sm.families.Poisson()).fit()
    scores = fit.model.exog * (fit.resid_response / (1 - fit.get_hat_matrix_diag())).to_numpy()[:, None]
    variance = (fit.normalized_cov_params @ (scores.T @ scores) @ fit.normalized_cov_params.to_numpy()).iloc[1, 1]
    for method in ("complete_case", "gee"):
        found = last(data, method)
        assert (np.log(found.estimate), found.se) == approx((fit.params["arm"], variance**0.5), rel=1e-5)
        assert found.df < len(table)


def test_a_sandwich_of_two_means_is_welchs():
    table = frame(data := drawn(ordinary.counts_with_two_spreads, 30)).dropna()
    measured = simulated(data.y + 0.0, data.seen, data.arm)
    one, other = (part.v3 for _, part in table.groupby("arm"))
    standardised = [stats.zscore(part, ddof=1) for part in (one, other)]
    for method, inference in (("gee", None), ("complete_case", "sandwich")):
        found = last(measured, method, inference=inference)
        assert found.df == approx(stats.ttest_ind(*standardised, equal_var=False).df)
        assert found.se == approx(np.hypot(one.sem(), other.sem()), rel=1e-4 if method == "gee" else 0.02)


def test_a_risk_difference_of_20_and_8_rejects_at_most_one_time_in_twenty():
    arm, seen = np.repeat([0, 1], [20, 8]), np.ones((28, 1), bool)
    rejects = np.zeros((21, 9))
    for first, second in np.ndindex(11, 9):
        y = np.r_[np.arange(20) < first, np.arange(8) < second][:, None] * 1.0
        rejects[first, second] = last(simulated(y, seen, arm), "complete_case", **RISKS).p < 0.05
        rejects[20 - first, 8 - second] = rejects[first, second]
    for risk in np.arange(0.05, 0.55, 0.05):
        assert stats.binom.pmf(range(21), 20, risk) @ rejects @ stats.binom.pmf(range(9), 8, risk) < 0.055


def test_neither_an_exact_fit_nor_an_arm_with_one_value_gets_an_interval_of_no_width():
    table = wide(40)[0]
    exact = table.assign(**dict.fromkeys(VISITS, 2 * table.base + 1))
    assert explorer.analyse(loaded(exact), methods=["gee", "complete_case"]).table.p.isna().all()
    table[VISITS] = table[VISITS].clip(0, 2).round().mul(table.arm == "B", axis=0)
    options = {"methods": ["gee", "glmm", "ipw", "mi", "aipw_i"], "estimand": "arm_means", "draws": 10}
    found = explorer.analyse(loaded(table, baseline=None, kind="ordinal"), **options).table
    assert not (found.upper - found.lower < 1e-3).any() and found.se[found.contrast == "B"].notna().all()


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue())
def test_no_bundled_trial_opens_with_a_warning_on_a_row(name):
    for found in explorer.analyse(explorer.dataset(name), draws=100)._estimates:
        assert [note.code for row in range(len(found.rows)) for note in found.warnings(row)] == []


def test_a_method_that_cannot_use_the_stops_is_no_default_and_says_so():
    data = drawn(ordinary.stopping, 300)
    assert "ignores_stops" in last(data, "mmrm").notes
    stated = last(data, "mi", assumption="retrieved", draws=5)
    assert last(data, "mi", draws=5).estimate == stated.estimate
    plain = at_the_end(data, assumption="mar", by_arm=False, draws=5)
    unrecorded = at_the_end(simulated(data.y, data.seen, data.arm, baseline=data.baseline), by_arm=False, draws=5)
    assert list(plain.estimate.drop("mi")) == approx(list(unrecorded.estimate.drop("mi")))


def test_with_nothing_retrieved_the_question_is_hypothetical():
    data = drawn(ordinary.stopping, 100)
    data = simulated(data.y, data.seen & ~data.off, data.arm, baseline=data.baseline, stop=data.stop)
    asked = notes_of(explorer.analyse(data, methods="mmrm"))["strategy"]
    assert "had all patients stayed on their treatment" in asked and "whether or not" not in asked
    assert "whether or not" in notes_of(explorer.analyse(data, methods="mi", assumption="j2r", draws=2))["strategy"]


@pytest.mark.parametrize("options", [{}, {"assumption": "j2r"}, {"shift": {"1": 0.3}, "shift_scale": "outcome"}])
def test_two_ways_to_write_one_rule_give_one_answer(options):
    data = drawn(ordinary.graded_responders, 200)
    one, other = (last(data, "mi", responder=rule, draws=20, **options) for rule in ("< 2", "<= 1"))
    assert (one.estimate, one.se) == (other.estimate, other.se)


@given(
    st.lists(st.sampled_from([0, 1, 2, 5, 7.5, 10]), min_size=1, max_size=60), st.sampled_from(["<", "<=", ">", ">="])
)
def test_cutting_midway_changes_nothing_that_was_measured(values, sign):
    values = np.array(values, float)
    for rule in (f"{sign} 2", f"{sign} 3.2"):
        assert list(Threshold.of(rule, values).met_by(values)) == list(responds(values, rule))


@pytest.mark.parametrize(
    "call",
    [
        lambda **rule: explorer.analyse(BLUES, shift={"BtheB": 3}, **rule),
        lambda **rule: explorer.analyse(BLUES, scenarios={"Worse": {"shift": 3}}, **rule),
        lambda **rule: explorer.tipping_point(BLUES, **rule),
        lambda **rule: explorer.uncertainty_interval(BLUES, {"BtheB": (0, 3)}, **rule),
        lambda **rule: explorer.explore(BLUES, shift=3, **rule),
    ],
)
def test_a_shift_under_a_responder_rule_must_name_its_scale(call):
    with pytest.raises(OptionError, match=r"'outcome'.*'log_odds'"):
        call(responder="<= 10")


def test_completed_values_are_always_on_the_outcomes_scale():
    options = {"methods": "mi", "responder": "<= 10", "draws": 5}
    plain = explorer.analyse(BLUES, **options).completed("mi")
    assert (plain.responds == (plain.completed <= 10)).all()
    for _, own in plain.groupby(["arm", "visit"]):
        assert set(own.completed) == set(own.observed.dropna())
    shifted = explorer.analyse(BLUES, shift={"BtheB": 1e-9}, shift_scale="log_odds", **options).completed("mi")
    assert shifted.completed.equals(shifted.observed) and set(shifted.responds) == {0, 1}


def test_non_responder_imputation_is_refused_until_the_failure_is_known():
    data = trial(binary=True)
    assert "better" in last(data, "non_responder").notes["unsuitable"]
    assert last(data, "non_responder", better="lower").estimate != last(data, "non_responder", better="higher").estimate


def test_a_match_is_any_of_those_that_tie_or_else_a_neighbour():
    rng = np.random.default_rng(0)
    predicted = np.tile(np.r_[np.zeros(10), np.arange(1.0, 21)], (4000, 1))
    found = matched(predicted, np.arange(30.0)[None], np.ones((1, 30)), np.tile([0, 10.0], (4000, 1)), rng)
    assert np.bincount(found[:, 0].astype(int)) == approx([400] * 10, rel=0.15)
    assert set(found[:, 1]) == {17, 18, 19, 20, 21}


def test_the_poisson_fit_is_statsmodels_with_its_prior():
    rng = np.random.default_rng(0)
    x, exposure = np.vstack([np.ones(50), rng.normal(size=(2, 50))]), rng.uniform(1, 3, 50)
    counts = rng.poisson(exposure * np.exp(0.5 * x[1]))
    model = sm.GLM(counts, x.T, sm.families.Poisson(), exposure=exposure)
    found = fit_rates(Design(x[None]), (counts / exposure)[None, None], exposure[None], None)[0, 0]
    assert model.score(found) == approx(found * [0, 1, 1] / SLOPE_SD**2, abs=1e-8)


def test_each_groups_own_posterior_is_students():
    rng, groups = np.random.default_rng(0), np.eye(2)[np.arange(24) // 16]
    y = rng.normal(size=24) * (groups @ [1, 4])
    posterior = GroupedPosterior.of(
        Design(np.array([[np.ones(24), groups[:, 1]]])), y[None, None], np.ones((1, 24)), groups
    )
    means = posterior.draw(rng, 5000).coefficients[:, 0].cumsum(axis=1)
    for own, drawn_means in zip((y[:16], y[16:]), means.T, strict=True):
        assert stats.kstest(drawn_means, stats.t(len(own) - 1, own.mean(), stats.sem(own)).cdf).pvalue > 0.01
