"""What a trial's own analysis plan asks for: its primary method, the MMRM's variants, joint tests and scenarios."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import explorer
from explorer.kernels.wald import pooled_test
from tests.helpers import VISITS, antidepressant, last, loaded, notes_of, shared, wide
from tests.plans import three_outcomes

TABLE = three_outcomes()
PAIN, FUNCTION, RELAPSE = (explorer.load(TABLE, outcome=name) for name in ("pain", "function", "relapse"))


def test_the_bias_reduced_sandwich_is_that_of_rs_mmrm():
    table = explorer.analyse(antidepressant(), methods="mmrm", inference="sandwich").table.set_index("visit")
    assert table.loc[["7", "4"], "se"].tolist() == approx([1.09881, 0.69027], abs=2e-5)
    assert table.loc[["7", "4"], "df"].tolist() == approx([141.56, 157.82], abs=0.02)


def test_at_one_visit_the_sandwich_is_hc2_and_without_the_correction_hc0():
    table = wide(60)[0]
    for small_sample, kind in ((True, "HC2"), (False, "HC0")):
        fit = smf.ols("v1 ~ arm + base", table).fit(cov_type=kind)
        found = last(
            loaded(table), "mmrm", visits=["v1"], inference="sandwich", small_sample=small_sample, by_arm=False
        )
        assert found.se == approx(fit.bse["arm[T.B]"])


def test_the_joint_tests_are_those_of_rs_mmrm():
    tests = explorer.analyse(antidepressant(), methods="mmrm").tests
    assert tests.test.tolist() == ["any difference", "arm by visit"]
    expected = [[2.44748, 4, 152.27, 0.048733], [3.23789, 3, 144.60, 0.024049]]
    assert tests[["statistic", "df", "df_denominator", "p"]].to_numpy() == approx(np.array(expected), rel=1e-3)


def test_clda_is_that_of_rs_mmrm():
    found = last(
        explorer.load(shared("../cases/missing_baselines.csv")), "mmrm", baseline_as="outcome", df="satterthwaite"
    )
    assert (found.estimate, found.se, found.df) == approx((-4.14942, 1.30679, 71.45), rel=2e-4)


def test_with_every_baseline_known_clda_gives_the_adjusted_estimate():
    assert last(PAIN, "mmrm", baseline_as="outcome").estimate == approx(last(PAIN, "mmrm").estimate, rel=1e-4)
    assert "baseline_twice" in last(PAIN, "mmrm", baseline_as="outcome", mean="arm * time + baseline").notes


@pytest.mark.parametrize("method", ["mmrm", "mi", "complete_case"])
def test_on_complete_data_any_difference_is_hotellings_test(method):
    table = wide(40, leave=-50)[0]
    one, other = (table.loc[table.arm == arm, VISITS].to_numpy() for arm in "AB")
    n, k, gap = len(table), len(VISITS), one.mean(axis=0) - other.mean(axis=0)
    pooled = ((len(one) - 1) * np.cov(one.T) + (len(other) - 1) * np.cov(other.T)) / (n - 2)
    f = gap @ np.linalg.solve(pooled * (1 / len(one) + 1 / len(other)), gap) * (n - k - 1) / (k * (n - 2))
    found = explorer.analyse(loaded(table, baseline=None), methods=method, by_arm=False, draws=5).tests.iloc[0]
    room = 1e-4 if method == "mmrm" else 0.03  # The others take their correlations from the sandwich.
    assert (found.statistic, found.df_denominator) == approx((f, n - k - 1), rel=room)
    assert found.p == approx(stats.f.sf(found.statistic, k, n - k - 1), rel=1e-3)


def test_the_pooled_test_of_one_thing_is_rubins():
    estimates = np.random.default_rng(0).normal(1, 0.5, (50, 1))
    total = 0.3 + (1 + 1 / 50) * estimates.var(ddof=1)
    assert pooled_test(estimates, np.array([[0.3]]), np.inf).statistic == approx(estimates.mean() ** 2 / total)


@pytest.mark.parametrize("data", [PAIN, RELAPSE], ids=["measured", "yes/no"])
def test_the_test_of_two_subgroups_is_their_interactions_own(data):
    result = explorer.analyse(data, by="sex", draws=100)
    rows = result.table.query("subgroup == 'M - F' and visit == '12'")
    assert result.tests.query("test == 'arm by subgroup'").p.tolist() == approx(rows.p.tolist(), abs=0.004)


def test_the_pooled_test_of_several_odds_ratios_counts_the_terms():
    table = wide(80, binary=True, leave=-50)[0]
    x = sm.add_constant((table.arm == "B") * 1.0)
    fits = [sm.Logit(table[visit], x).fit(disp=False) for visit in VISITS]
    log_odds, se = np.array([[fit.params.iloc[1], fit.bse.iloc[1]] for fit in fits]).T
    parts = [fit.resid_response * (x @ fit.cov_params().iloc[1]) for fit in fits]
    wald = (log_odds / se) @ np.linalg.solve(np.corrcoef(parts), log_odds / se)
    found = explorer.analyse(loaded(table, baseline=None), methods="mi", draws=5).tests.iloc[0]
    assert (found.statistic, found.df_denominator) == approx((wald / 3 * 76 / 80, 76), rel=2e-3)


def test_a_test_that_cannot_be_made_has_no_number_and_says_why():
    for options in ({"shift": {"Drug": 3}}, {"mean": "arm + time"}):
        found = explorer.analyse(PAIN, methods="mmrm", **options).tests.iloc[-1]
        assert np.isnan(found.p) and found.note
    assert explorer.analyse(PAIN, methods="mmrm", estimand="arm_means").tests.empty


def test_a_covariance_that_fails_names_one_that_does_not():
    rng = np.random.default_rng(1)
    table = (
        pd.DataFrame(rng.normal(size=(8, 8)) + rng.normal(size=(8, 1))).add_prefix("week").assign(arm=["A", "B"] * 4)
    )
    data = explorer.load(table, outcome=list(table)[:8], baseline=None, reference="A")
    failed = last(data, "mmrm")
    assert np.isnan(failed.estimate) and 'covariance="arh1"' in failed.note
    assert np.isfinite(last(data, "mmrm", covariance="arh1").se)


@pytest.mark.parametrize(
    ("options", "leader"),
    [
        ({}, "mi"),
        ({"methods": ["locf", "ipw", "mi"]}, "ipw"),
        ({"methods": ["mi"], "primary": "mmrm"}, "mmrm"),
        ({"primary": "aipw_s"}, "aipw_s"),
    ],
)
def test_which_method_leads(options, leader):
    result = explorer.analyse(PAIN, draws=10, **options)
    assert result._setup.method == leader
    assert "primary" not in options or result.table.method[0] == leader


def test_the_primary_method_gives_the_tipping_point_and_must_suit_the_outcome():
    assert explorer.tipping_point(PAIN, primary="mmrm").shift == explorer.tipping_point(PAIN, method="mmrm").shift
    with pytest.raises(explorer.ExplorerError, match="MMRM cannot be the primary method"):
        explorer.analyse(RELAPSE, primary="mmrm")


def test_a_plan_goes_to_another_outcome_without_the_old_ones_units():
    plan = {"methods": ["mmrm", "mi"], "adjust": ["age"], "covariance": "ar1", "draws": 10}
    result = explorer.analyse(PAIN, shift={"Drug": 3}, margin=2, better="lower", **plan)
    other = result.on(FUNCTION, better="higher")
    assert other.table.equals(explorer.analyse(FUNCTION, better="higher", **plan).table)
    assert all(name in notes_of(other)["plan_reset"] for name in ("Shift", "margin"))
    assert set(result.on(RELAPSE).table.method) == {"mi"}


def test_a_scenario_goes_on_by_another_method_or_is_named():
    scenarios = {"Women": {"where": {"sex": "F"}}, "AR(1)": {"covariance": "ar1"}}
    other = explorer.analyse(PAIN, methods="mmrm", primary="mmrm", draws=4, scenarios=scenarios).on(RELAPSE)
    assert set(zip(other.scenarios.scenario, other.scenarios.method, strict=True)) == {("Women", "mi")}
    assert "AR(1)" in notes_of(other)["plan_reset"]


def test_a_later_cut_keeps_the_whole_plan():
    plan = {"methods": "mmrm", "shift": {"Drug": 3}}
    later = explorer.analyse(explorer.load(TABLE.query("id < 100"), outcome="pain"), **plan).on(PAIN)
    assert later.table.equals(explorer.analyse(PAIN, **plan).table) and "plan_reset" not in notes_of(later)


@pytest.mark.parametrize(
    ("scenario", "rows", "options"),
    [
        ({"covariance": "cs"}, "id >= 0", {"methods": "mmrm", "covariance": "cs", "adjust": ["age"]}),
        ({"adjust": None}, "id >= 0", {"methods": "mmrm"}),
        ({"responder": "<= 45"}, "id >= 0", {"methods": "mi", "responder": "<= 45", "adjust": ["age"]}),
        ({"where": {"sex": "F"}}, "sex == 'F'", {"methods": "mmrm", "adjust": ["age"]}),
        ({"where": {"age": [">= 40", "< 70"]}, "method": "mi"}, "40 <= age < 70", {"methods": "mi", "adjust": ["age"]}),
    ],
)
def test_a_scenario_is_the_analysis_that_it_describes(scenario, rows, options, tmp_path):
    result = explorer.analyse(PAIN, primary="mmrm", methods="mmrm", adjust="age", draws=10, scenarios={"It": scenario})
    alone = explorer.analyse(explorer.load(TABLE.query(rows), outcome="pain"), draws=10, **options).table
    assert result.scenarios.drop(columns="scenario").equals(alone)
    result.save(tmp_path / "plan.json")
    assert explorer.reopen(tmp_path / "plan.json", TABLE).scenarios.equals(result.scenarios)
    script = {"data": TABLE}
    exec(result.code().split("explorer.echo")[0], script)
    assert script["result"].scenarios.equals(result.scenarios)


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ({"sex": "X"}, "no value 'X'"),
        ({"height": 1}, "needs the baseline, or a covariate"),
        ({"age": "> 99"}, "nobody"),
    ],
)
def test_a_filter_that_cannot_be_used_is_refused(where, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.analyse(PAIN, methods="mmrm", scenarios={"It": {"where": where}})


def test_a_filter_takes_every_part_of_a_subject_along():
    for name in ("diabetes_simulated", "epilepsy_simulated"):
        data = explorer.dataset(name)
        rule = f"> {np.nanmedian(data.baseline):g}"
        scenario = {"It": {"where": {"baseline": rule}}}
        assert explorer.analyse(data, methods="mi", draws=4, scenarios=scenario).scenarios.se.notna().all()
