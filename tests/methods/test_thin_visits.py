"""A visit at which few were seen gives a sound interval, a warning or a reason, and leaves the other visits alone."""

from itertools import product

import numpy as np
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy.stats import binom, fisher_exact

import explorer
from tests.helpers import TEXTBOOK, VISITS, last, loaded, long, trial, wide, with_notes

THREE_AT_THE_END = wide(size=12, seed=6)[0]


def ending_with(in_a, in_b, size=40, **keywords):
    """A wide table in which everyone is seen until the last visit, and then only so many of each arm."""
    table = wide(size=size, leave=-50, **keywords)[0]
    stays = table.groupby("arm").cumcount() < table.arm.map({"A": in_a, "B": in_b})
    return table.assign(v3=table.v3.where(stays))


@pytest.mark.parametrize("method", ["ipw", "paik", "aipw_i", "conditional_mean"])
def test_failed_replicates_do_not_hide_that_an_arm_is_small(method):
    notes = last(loaded(ending_with(15, 1)), method, draws=100).notes
    assert "only 1 seen" in notes["small_arm"] and "replicates_failed" in notes


@pytest.mark.parametrize("method", ["diggle_kenward", "pattern_mixture"])
def test_every_interval_from_the_normal_distribution_minds_a_small_arm(method):
    assert "small_arm" in last(loaded(ending_with(40, 10, size=100)), method, draws=20).notes
    assert "small_arm" not in last(loaded(ending_with(40, 20, size=100)), method, draws=20).notes


@pytest.mark.parametrize("method", ["complete_case", "gee", "wgee"])
def test_a_coefficient_is_doubted_only_if_its_own_visits_are_thin(method):
    found = explorer.analyse(loaded(ending_with(4, 3, size=100)), methods=method, estimand="coefficients")
    notes = with_notes(found).set_index("contrast").notes
    assert "only 3 seen" in notes["visit[v3]:arm[B]"]["small_arm"]
    assert "small_arm" not in notes["visit[v2]:arm[B]"]


def test_an_unstructured_covariance_is_doubted_where_it_predicts_much_from_few():
    notes = with_notes(explorer.analyse(loaded(ending_with(4, 4)), methods="mmrm", **TEXTBOOK)).notes
    assert ["thin_visit" in own for own in notes] == [False, False, True]
    assert "With only 8 seen at v3 for 5 terms" in notes[2]["thin_visit"]
    thin_first = ending_with(4, 4).rename(columns={"v1": "v3", "v3": "v1"})
    assert (
        "With only 8 seen at v1 for 5 terms"
        in with_notes(explorer.analyse(loaded(thin_first), methods="mmrm", **TEXTBOOK)).notes[0]["thin_visit"]
    )
    assert "thin_visit" not in last(loaded(ending_with(4, 4)), "mmrm", covariance="arh1", **TEXTBOOK).notes
    assert "thin_visit" not in last(loaded(ending_with(8, 7)), "mmrm", **TEXTBOOK).notes
    assert "thin_visit" not in last(loaded(ending_with(6, 6, size=12)), "mmrm", **TEXTBOOK).notes


@pytest.mark.parametrize(("method", "seen"), [("gee", (2, 1)), ("wgee", (2, 1)), ("mean_imputation", (1, 1))])
def test_an_exact_fit_has_no_interval(method, seen):
    found = last(loaded(ending_with(*seen)), method)
    assert np.isfinite(found.estimate) and np.isnan([found.se, found.lower, found.p]).all()
    assert "fitted_exactly" in found.notes


def test_complete_cases_keep_their_intervals_before_a_thin_visit():
    table = ending_with(2, 1)
    found = with_notes(explorer.analyse(loaded(table), methods="complete_case"))
    assert found.se[1] == approx(smf.ols("v2 ~ arm + base", table).fit().bse["arm[T.B]"])
    assert np.isnan(found.se[2]) and "too_few_for_interval" in found.notes[2]


def with_events(in_a, in_b, seen=(15, 3)):
    """A yes/no table with so many events among those seen at the last visit."""
    table = ending_with(*seen, size=60, binary=True)
    has_event = table.groupby("arm").cumcount() < table.arm.map({"A": in_a, "B": in_b})
    return table.assign(v3=(has_event * 1.0).where(table.v3.notna()))


@pytest.mark.parametrize("method", ["gee", "glmm", "ipw", "wgee", "paik", "mi", "aipw_i"])
def test_three_events_in_three_prove_nothing_however_many_they_stand_for(method):
    assert fisher_exact([[9, 6], [3, 0]]).pvalue > 0.5
    data = loaded(with_events(9, 3), baseline=None)
    found = with_notes(explorer.analyse(data, methods=method, draws=100, average=["v2", "v3"])).set_index("visit")
    assert found.p["v3"] > 0.15 and found.p["average"] > 0.1
    assert "few_events" in found.notes["average"]


def test_an_average_over_visits_or_subgroups_is_no_surer_than_its_empty_part_allows():
    table = with_events(9, 6, seen=(16, 8))
    table["half"] = np.where(table.index % 4 < 2, "first", "second")
    table.loc[(table.arm == "B") & (table.half == "first") & table.v3.notna(), "v3"] = 1
    data = loaded(table, baseline=None, covariates=["half"])
    found = explorer.analyse(data, methods="wgee", by="half").table.query("visit == 'v3'").set_index("subgroup").se
    assert found["all"] == approx(np.hypot(found["first"], found["second"]) / 2, rel=0.1)


def test_a_risk_difference_with_three_in_an_arm_keeps_its_level():
    """Every table of 15 against 3 is weighed by its chance when the arms do not differ."""
    rejected = 0
    for in_a, in_b in product(range(16), range(4)):
        data = loaded(with_events(in_a, in_b), baseline=None)
        found = last(data, "complete_case", estimand="risk_difference")
        rejected += (found.p < 0.05) * binom.pmf(in_a, 15, 0.7) * binom.pmf(in_b, 3, 0.7)
    assert rejected < 0.055


def test_imputing_an_ordered_outcome_minds_a_small_arm():
    table = ending_with(25, 3, size=60)
    table[VISITS] = table[VISITS].round().clip(-2, 2)
    assert (
        "small_arm" in last(loaded(table, kind="ordinal", baseline=None), "mi", estimand="odds_ratio", draws=20).notes
    )


@pytest.mark.parametrize(
    "options",
    [
        {"methods": "mmrm"},
        {"methods": "mmrm", "df": "kenward_roger"},
        {"methods": "mmrm", "covariance": "arh1"},
        {"methods": "mmrm", "covariance": "toeplitz"},
        {"methods": "mmrm", "shift": {"B": 1}},
        {"methods": "lmm"},
    ],
)
def test_a_visit_that_the_mean_fits_exactly_has_no_answer_and_spoils_no_other(options):
    assert THREE_AT_THE_END.v3.count() == 3
    found = with_notes(explorer.analyse(loaded(THREE_AT_THE_END), **options))
    assert np.isnan(found.estimate[2]) and "Only 3 subjects had an outcome at v3" in found.notes[2]["fitted_exactly"]
    without = explorer.analyse(loaded(THREE_AT_THE_END, outcome=["v1", "v2"]), **options).table
    numbers = ["estimate", "se", "df"]
    assert found[numbers][:2].to_numpy() == approx(without[numbers].to_numpy(), rel=1e-4)


def test_such_a_visit_is_answered_if_the_others_settle_its_variance():
    rows = long(THREE_AT_THE_END).dropna()
    peer = smf.mixedlm("score ~ 0 + visit + visit:(arm + base)", rows, groups=rows.id).fit(method="powell")
    found = last(loaded(THREE_AT_THE_END), "mmrm", covariance="cs", df="satterthwaite")
    assert found.estimate == approx(peer.params["visit[v3]:arm[T.B]"], rel=1e-3)
    x, same = peer.model.exog, np.equal.outer(rows.id.to_numpy(), rows.id.to_numpy())
    covariance = peer.scale * np.eye(len(rows)) + peer.cov_re.iloc[0, 0] * same
    variances = np.diag(np.linalg.inv(x.T @ np.linalg.solve(covariance, x)))
    assert found.se**2 == approx(variances[peer.params.index.get_loc("visit[v3]:arm[T.B]")], rel=1e-3)


def test_a_covariance_that_is_all_but_singular_gives_no_interval():
    found = last(trial(size=12, gaps=0.25), "lmm")
    assert np.isnan([found.df, found.lower]).all() and "too_few_for_interval" in found.notes


@pytest.mark.parametrize("noise", [1, 0.01, 0.003])
def test_degrees_of_freedom_survive_visits_that_are_all_but_the_same(noise):
    table = wide(size=30, leave=-50)[0]
    table["v3"] = table.v2 + noise * table.v3
    assert last(loaded(table), "mmrm").df == approx(30 - 3, rel=0.02)
