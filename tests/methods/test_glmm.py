"""The generalised mixed model. The figures are those of lme4 1.1-31's glmer and the ordinal package's clmm."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy.special import expit, logit
from scipy.stats import multivariate_normal, norm

import explorer
from tests.helpers import VISITS, has_note, last, shared, trial, with_notes
from tests.outcomes import count_table, counted, epilepsy, graded, graded_table

TOENAIL = explorer.dataset("toenail", baseline=None)


def details(data, **options):
    return explorer.analyse(data, methods="glmm", **options).details("glmm")


def check(found, expected, sd):
    table = found["coefficients"].set_index("term").loc[list(expected), ["estimate", "se"]]
    assert table.to_numpy() == approx(np.array(list(expected.values())), abs=1e-4)
    assert found["random effects"].sd[0] == approx(sd, abs=1e-4)


def yes_no(**keywords):
    table, full = graded_table(cuts=(0,), **keywords)
    return graded(table, kind="binary"), full


def test_toenail_needs_many_nodes_and_gets_them():
    found = details(TOENAIL, mean="arm * time")
    expected = {
        "intercept": (-1.63073, 0.43559),
        "arm[terbinafine]": (-0.11461, 0.58541),
        "time": (-0.40431, 0.04598),
        "arm[terbinafine]:time": (-0.16135, 0.07187),
    }
    check(found, expected, 4.01638)
    assert found["fit"]["log-likelihood"][0] == approx(-623.9074, abs=1e-4) and found["fit"].nodes[0] > 25
    assert "2.6 times" in found["about"].note[0]


def test_epilepsy_poisson():
    expected = {
        "intercept": (0.16250, 0.21722),
        "log(baseline/4)": (1.01049, 0.10111),
        "arm[progabide]": (-0.33451, 0.15160),
        "time": (-0.05920, 0.02030),
    }
    check(details(epilepsy(), mean="log(baseline/4) + arm + time"), expected, 0.52446)


def test_imps_logistic():
    roles = {"visit": "Week", "arm": "Drug", "reference": 0, "baseline": None}
    expected = {
        "intercept": (5.04173, 0.61433),
        "arm[1]": (-0.09518, 0.63226),
        "sqrt(time)": (-1.68025, 0.28189),
        "arm[1]:sqrt(time)": (-0.82208, 0.31865),
    }
    check(details(explorer.load(shared("imps.csv"), outcome="Y", **roles), mean="arm * sqrt(time)"), expected, 2.34932)


def test_nimh_and_arthritis_cumulative_logit():
    roles = {"visit": "Week", "arm": "TxDrug", "reference": 0, "baseline": None, "covariates": []}
    nimh = explorer.load(shared("nimh_schizophrenia.csv"), outcome="imps79o", kind="ordinal", **roles)
    expected = {
        "arm[1]": (-0.05846, 0.31374),
        "sqrt(time)": (-0.76579, 0.13077),
        "arm[1]:sqrt(time)": (-1.20614, 0.15267),
    }
    check(details(nimh, mean="arm * sqrt(time)", estimand="odds_ratio"), expected, 1.94259)
    arthritis = explorer.load(shared("arthritis.csv"), outcome="y", kind="ordinal", visit="time", reference=1)
    expected = {"arm[2]": (0.87576, 0.25040), "baseline": (1.25240, 0.14362)}
    check(details(arthritis, mean="visit + arm + baseline"), expected, 1.80260)


def test_with_a_slope_the_cumulative_logit_likelihood_is_that_of_a_plain_grid_and_at_its_top():
    rng = np.random.default_rng(3)
    table, _ = graded_table(200, gaps=0.2)
    drift = rng.normal(0, 0.9, (200, 1)) * [-1, 0, 1]
    table[VISITS] = (table[VISITS] + drift.round()).clip(0, 3)
    data = graded(table)
    found = details(data, mean="arm + time", random="time")
    sd, correlation = found["random effects"].sd.to_numpy(), found["random effects"].correlation[1]
    axis = np.linspace(-6, 6, 81)
    u = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    weights = multivariate_normal([0, 0]).pdf(u) * (axis[1] - axis[0]) ** 2

    def log_likelihood(parameters):
        intercept, arm, time, *cuts, first, second, rho = parameters
        own = first * u[:, :1] + second * (rho * u[:, :1] + np.sqrt(1 - rho**2) * u[:, 1:]) * data.times
        predictor = intercept + arm * data.arm[:, None, None] + time * data.times + own
        edges, y = np.r_[-np.inf, 0, cuts, np.inf], np.nan_to_num(data.y).astype(int)[:, None]
        chance = np.where(data.seen[:, None], expit(predictor - edges[y]) - expit(predictor - edges[y + 1]), 1)
        return np.log(chance.prod(axis=2) @ weights).sum()

    best = np.r_[found["coefficients"].estimate, sd, correlation]
    assert log_likelihood(best) == approx(found["fit"]["log-likelihood"][0], abs=2e-3)
    slopes = [(log_likelihood(best + step) - log_likelihood(best - step)) / 2e-4 for step in 1e-4 * np.eye(len(best))]
    assert slopes == approx(np.zeros(len(best)), abs=0.03)


def test_the_row_is_the_odds_ratio_of_the_risks_averaged_over_the_intercept():
    result = explorer.analyse(TOENAIL, methods="glmm", mean="arm * visit")
    found = result.details("glmm")
    b = found["coefficients"].set_index("term").estimate
    sd = found["random effects"].sd[0]
    control = b["intercept"] + b["visit[12]"]
    treated = control + b["arm[terbinafine]"] + b["arm[terbinafine]:visit[12]"]
    risks = [norm.expect(lambda u, at=at: expit(np.array([at + sd * u]))[0]) for at in (control, treated)]
    assert list(result.profiles.query("visit == '12'").estimate) == approx(risks, rel=1e-5)
    assert np.log(result.table.estimate.iloc[-1]) == approx(np.diff(logit(risks))[0], abs=1e-5)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (yes_no(size=120)[0], {"adjust": ["x"]}),
        (yes_no(size=120)[0], {"estimand": "overall_mean", "adjust": ["x"]}),
        (counted(count_table(120)[0]), {"mean": "arm * time", "estimand": "arm_means"}),
        (graded(graded_table(120)[0]), {"estimand": "odds_ratio", "adjust": ["x"]}),
        (graded(graded_table(120)[0]), {}),
    ],
)
def test_the_delta_method_agrees_with_refitting_without_each_subject(data, options):
    model, sandwich, jackknife = (
        last(data, "glmm", inference=kind, **options).se for kind in ("model", "sandwich", "jackknife")
    )
    assert 1.0 < jackknife / sandwich < 1.12
    assert model == approx(sandwich, rel=0.2)


def test_under_mar_it_is_unbiased_where_gee_is_not():
    data, full = yes_no(size=40_000)
    truth = sm.Logit(full[:, -1], sm.add_constant(data.arm)).fit(disp=0).params[1]
    glmm, gee = (last(data, name) for name in ("glmm", "gee"))
    assert abs(np.log(glmm.estimate) - truth) < 2 * glmm.se
    assert abs(np.log(gee.estimate) - truth) > 10 * gee.se


def test_subject_specific_coefficients_say_so_and_are_neither_shifted_nor_set_against_the_others():
    options = {"mean": "arm * time", "estimand": "coefficients", "draws": 50}
    result = explorer.analyse(yes_no(size=2000)[0], methods=["glmm", "wgee"], pi="arm * previous", **options)
    own = with_notes(result).query("method == 'glmm'")
    assert list(own.estimate) == approx(list(result.details("glmm")["coefficients"].estimate))
    assert has_note(own, "subject_specific").all() and result.disagreement is None
    assert "coefficients_not_shifted" in last(TOENAIL, "glmm", shift=1, **options).notes


def test_a_variance_of_zero_gives_plain_logistic_regression_and_says_so():
    table = pd.DataFrame([[0, 1], [1, 0]] * 20 + [[1, 1], [0, 0]] * 10, columns=["v1", "v2"])
    table["arm"] = np.random.default_rng(0).choice(["A", "B"], len(table))
    data = explorer.load(table, outcome=["v1", "v2"], reference="A")
    row, plain = last(data, "glmm"), last(data, "complete_case")
    assert [row.estimate, row.se] == approx([plain.estimate, plain.se], rel=1e-3)
    assert "no_variance_between" in row.notes


def test_overdispersed_counts_bring_a_warning_and_poisson_ones_do_not():
    assert "overdispersed" in last(epilepsy(), "glmm").notes
    assert "overdispersed" not in last(counted(count_table()[0]), "glmm").notes


def test_what_it_cannot_fit_has_a_reason():
    table, _ = graded_table(cuts=(0,))
    data = graded(table, kind="binary")
    assert "Needs a yes/no, count or ordinal" in last(trial(), "glmm").notes["unsuitable"]
    assert "Needs two visits" in last(data, "glmm", visits=["v1"]).notes["unsuitable"]
    assert "too_few_visits_for_slopes" in last(data, "glmm", visits=["v1", "v2"], random="time").notes
    assert "too_many_slopes" in last(data, "glmm", random="time + time^2").notes
    unchanging = graded(table.assign(v2=table.v1, v3=table.v1), kind="binary")
    assert "not_converged" in last(unchanging, "glmm").notes
    no_events = graded(table.assign(v3=table.v3 * (table.arm == "A")), kind="binary")
    assert "infinite_coefficients" in last(no_events, "glmm").notes


def test_rates_that_the_random_effects_cannot_describe_bring_a_warning():
    table, _ = count_table(800, by_chance=True, shape=6)
    assert "misfit" not in last(counted(table), "glmm").notes
    table.loc[(table.arm == "B") & (table.id % 4 == 1), VISITS] *= 0
    assert "fits badly: at v1" in last(counted(table), "glmm").notes["misfit"]


def test_a_skewed_baseline_count_does_not_inflate_the_rates():
    rng = np.random.default_rng(1)
    counts = rng.poisson(3 * np.exp(rng.normal(size=(1500, 1))), (1500, 4))
    table = pd.DataFrame(counts, columns=["base", *VISITS]).assign(arm=["A", "B"] * 750)
    data = counted(table, exposure=None, baseline="base")
    assert last(data, "glmm", estimand="overall_mean").estimate == approx(table.v3.mean(), rel=0.05)
