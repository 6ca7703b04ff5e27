"""Counts: against R's figures on Thall and Vail's trial, statsmodels, identities and simulated truths."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import explorer
from tests.helpers import VISITS, has_note, last, notes_of, with_notes
from tests.outcomes import WEEKS, count_table, counted, epilepsy, epilepsy_table

VALID = ("glmm", "ipw", "wgee", "mi", "aipw_i")
RIGHT = {"pi": "arm * previous", "draws": 40}


def poisson(counts, x, exposure, **keywords):
    exposure = np.asarray(exposure)  # The oldest statsmodels fails on a Series.
    return sm.GLM(counts, sm.add_constant(x), sm.families.Poisson(), exposure=exposure, **keywords).fit(cov_type="HC0")


@pytest.mark.parametrize(
    ("correlation", "expected"), [("independence", (-0.10325, 0.19366)), ("exchangeable", (-0.10008, 0.19357))]
)
def test_gee_is_geepacks(correlation, expected):
    options = {"mean": "log(baseline/4) + time + arm", "estimand": "coefficients", "correlation": correlation}
    row = last(epilepsy(), "gee", **options)
    assert (row.estimate, row.se) == approx(expected, abs=1e-5)


def test_the_y_model_of_one_visit_is_glm_nb():
    totals = epilepsy_table().groupby(["subject", "trt", "base"], as_index=False).y.sum()
    data = explorer.load(totals, outcome="y", kind="count", baseline="base", visit=None)
    found = explorer.analyse(data, methods="mi", y="log(baseline/4) + arm", y_form="gamma_poisson", draws=2).details(
        "mi"
    )
    assert list(found["y-model"].iloc[-1, 1:]) == approx([-0.27958, 0.14941], abs=1e-5)
    assert found["y-model fit"]["shape"][0] == approx(3.61832, abs=1e-5)


def test_complete_cases_are_poisson_regression_with_an_offset_and_the_sandwich():
    table, _ = count_table()
    seen = table.dropna(subset="v3")
    fit = poisson(seen.v3, np.c_[seen.arm == "B", seen.x], seen.w3)
    result = explorer.analyse(counted(table), methods=["complete_case", "gee"], adjust=["x"], small_sample=False)
    for row in result.table.query("visit == 'v3'").itertuples():
        assert (np.log(row.estimate), row.se) == approx((fit.params.iloc[1], fit.bse.iloc[1]), rel=1e-4)
    rate = np.exp(fit.params.iloc[0] + fit.params.iloc[1] + fit.params.iloc[2] * table.x).mean()
    assert result.profiles.estimate.iloc[-1] == approx(rate) and result.estimand == "rate_ratio"


def test_exchangeable_gee_with_an_exposure_is_statsmodels():
    table, _ = count_table(by_chance=True)
    y, weeks = table[VISITS].to_numpy(), table[WEEKS].to_numpy()
    who, when = np.nonzero(~np.isnan(y))
    x = sm.add_constant(np.c_[when + 1, table.arm.to_numpy()[who] == "B"])
    family, structure = sm.families.Poisson(), sm.cov_struct.Exchangeable()
    fit = sm.GEE(y[who, when], x, who, family=family, cov_struct=structure, exposure=weeks[who, when]).fit()
    row = last(counted(table), "gee", mean="time + arm", estimand="coefficients", correlation="exchangeable")
    assert (row.estimate, row.se) == approx((fit.params[2], fit.bse[2]), abs=3e-4)


def test_ipw_is_weighted_poisson_regression():
    table, _ = count_table()
    arm = (table.arm == "B") * 1.0
    staying = sm.Logit(table.v2.notna(), sm.add_constant(np.c_[arm, table.v1 / table.w1])).fit(disp=0).predict()
    seen = table.v2.notna()
    expected = poisson(table.v2[seen], arm[seen], table.w2[seen], var_weights=1 / staying[seen]).params.iloc[1]
    for method in ("ipw", "wgee"):
        assert np.log(last(counted(table), method, visits=["v1", "v2"], pi="arm + I(previous)").estimate) == approx(
            expected
        )


def test_with_nobody_missing_every_method_but_the_mixed_model_is_the_same():
    table = explorer.analyse(epilepsy(), methods=["complete_case", "gee", "ipw", "wgee", "mi", "aipw_i"], draws=3).table
    assert table.estimate.to_numpy().reshape(6, 4) == approx(np.tile(table.estimate[:4], (6, 1)))


@pytest.mark.parametrize("gaps", [0.0, 0.15])
def test_the_valid_methods_find_the_rate_ratio_and_complete_cases_do_not(gaps):
    data = counted(count_table(12_000, gaps=gaps)[0])
    for method in VALID:
        row = last(data, method, **RIGHT)
        assert abs(np.log(row.estimate / 0.5)) < 3 * row.se, method
    naive = last(data, "complete_case")
    assert abs(np.log(naive.estimate / 0.5)) > 8 * naive.se


def test_aipw_survives_either_wrong_model_but_not_both():
    data = counted(count_table(12_000)[0])
    wrong = [{"pi": "arm"}, {"y": "arm"}, {"pi": "arm", "y": "arm"}]
    errors = [np.log(last(data, "aipw_i", **RIGHT | options).estimate / 0.5) for options in wrong]
    assert errors[:2] == approx([0, 0], abs=0.06) and errors[2] < -0.1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["constant", "growing"])
def test_a_shift_multiplies_the_unseen_rate(kind):
    table, full = count_table(12_000)
    missed = table[VISITS].isna().sum(axis=1) * (table.arm == "B")
    times = 1.6 ** (missed if kind == "growing" else missed > 0)
    truth = poisson(full[:, -1] * times, (table.arm == "B") * 1.0, table.w3).params.iloc[1]
    for method in VALID:
        row = last(counted(table), method, shift={"B": np.log(1.6)}, shift_kind=kind, **RIGHT)
        assert abs(np.log(row.estimate) - truth) < 2.5 * row.se, method


def test_imputed_counts_are_whole_and_analysing_them_gives_the_shifted_result():
    table, _ = count_table()
    for shift in (-1.0, 0.0, 1.0):
        result = explorer.analyse(counted(table), methods="mi", draws=200, shift={"B": shift})
        completed = result.completed("mi", 200)
        assert (completed.completed % 1 == 0).all() and completed.completed.min() == 0
        assert completed.dropna().eval("completed == observed").all()
        at_last = [own for _, own in completed.query("visit == 'v3'").groupby("imputation")]
        fits = [poisson(own.completed, (own.arm == "B") * 1.0, own.exposure) for own in at_last]
        estimates, errors = np.array([[fit.params.iloc[1], fit.bse.iloc[1]] for fit in fits]).T
        row = result.table.iloc[-1]
        assert np.log(row.estimate) == approx(estimates.mean(), abs=0.01)
        assert row.se == approx(np.sqrt((errors**2).mean() + estimates.var()), rel=0.04)


def test_leavers_who_jump_take_the_reference_rate_and_those_who_copy_keep_some_of_their_gain():
    table, _ = count_table(12_000, by_chance=True)
    left = table.v3[table.arm == "B"].isna().mean()
    j2r, cr = (last(counted(table), "mi", assumption=name, draws=20).estimate for name in ("j2r", "cr"))
    assert j2r == approx(0.5 * (1 - left) + left, abs=0.025)
    # Given S events in w weeks, the reference arm's rate is 3 (2 + S) / (2 + 3w).
    leavers = table[(table.arm == "B") & table.v3.isna()]
    weeks = (leavers[WEEKS].to_numpy() * leavers[VISITS].notna()).sum(axis=1)
    assert cr == approx(
        0.5 * (1 - left) + left * ((2 + leavers[VISITS].sum(axis=1)) / (2 + 3 * weeks)).mean(), abs=0.02
    )


def test_the_tipping_point_is_in_times_as_many_events():
    data = explorer.dataset("epilepsy_simulated")
    point = explorer.tipping_point(data, draws=100)
    assert (point.conclusion, point.after, point.scale) == ("benefit", "no clear difference", "log_rate")
    assert last(data, "mi", draws=100, shift={"Drug": np.log(point.times)}).upper == approx(1, abs=1e-6)
    assert (
        "multiplied by 7.39 for Drug"
        in notes_of(explorer.analyse(data, methods="gee", shift={"Drug": 2}))["rate_multipliers"]
    )
    assert "absurd_shift" in last(data, "mi", draws=5, shift={"Drug": 50}).notes


@given(unit=st.floats(1e-3, 1e3), seed=st.integers(0, 50))
def test_the_exposures_unit_changes_no_ratio(unit, seed):
    table, _ = count_table(60, seed, gaps=0.1)
    rescaled = table.assign(**{name: table[name] * unit for name in WEEKS})
    options = {"methods": ["glmm", "wgee", "aipw_i"], "inference": "sandwich"}
    one, other = (explorer.analyse(counted(own), **options).table[["estimate", "se"]] for own in (table, rescaled))
    assert one.to_numpy() == approx(other.to_numpy(), rel=2e-3)


def test_an_arm_with_no_events_loses_that_visit_alone():
    table, _ = count_table()
    table.loc[table.arm == "B", "v3"] *= 0
    found = with_notes(explorer.analyse(counted(table), methods=["complete_case", "gee", *VALID], draws=20))
    at_last = found.visit == "v3"
    assert found.estimate[at_last].isna().all() and has_note(found[at_last], "no_events").all()
    assert found.se[~at_last].notna().all()


def test_few_events_and_no_variance_between_subjects_are_said():
    table, _ = count_table(100)
    table[VISITS] = table[VISITS] // 5
    assert "events seen in an arm" in last(counted(table), "complete_case").notes["few_events"]
    even, _ = count_table(60)
    even[VISITS] = (2 * even[WEEKS].to_numpy() + np.arange(180).reshape(60, 3) % 2) + 0 * even[VISITS]
    assert "no_variance_between" in last(counted(even), "mi", y_form="gamma_poisson", draws=5).notes


@pytest.mark.parametrize(
    ("method", "options", "code"),
    [
        ("mmrm", {}, "unsuitable"),
        ("mi", {"assumption": "cir"}, "needs_continuous"),
        ("mi", {"shift": 1, "shift_kind": "carried"}, "carried_not_defined"),
        ("mi", {"y": {"v2": "arm"}, "y_form": "gamma_poisson"}, "one_formula_for_counts"),
        ("gee", {"link": "identity"}, "link_for_counts"),
    ],
)
def test_what_a_count_lacks_is_refused(method, options, code):
    row = last(counted(count_table()[0]), method, draws=3, **options)
    assert np.isnan(row.estimate) and code in row.notes


@pytest.mark.parametrize("options", [{"responder": "<= 0"}, {"estimand": "odds_ratio"}])
def test_a_count_has_no_odds(options):
    with pytest.raises(explorer.ExplorerError, match="rate ratio"):
        explorer.analyse(epilepsy(), **options)


def test_a_subgroup_with_no_events_leaves_no_average_ratio():
    table, _ = count_table()
    table["sex"] = np.where(table.x > 0, "F", "M")
    table.loc[(table.arm == "B") & (table.sex == "F"), "v3"] *= 0
    found = explorer.analyse(counted(table), methods=["complete_case", "mi", "glmm"], by="sex", draws=5).table
    at_last = found[found.visit == "v3"]
    assert list(at_last.estimate.notna()) == list(at_last.subgroup == "M")
    assert found.estimate[found.visit != "v3"].notna().all()


def test_arms_whose_rates_are_spread_differently_are_told_to_get_a_shape_each():
    narrow, wide = (count_table(6000, shape=shape)[0] for shape in (20, 0.7))
    data = counted(narrow.where(narrow.arm == "A", wide))
    assert "spread_differs" in last(data, "mi", by_arm=False, y_form="gamma_poisson", draws=5).notes
    result = explorer.analyse(data, methods="mi", y="arm * history", y_form="gamma_poisson", draws=20)
    row, shapes = with_notes(result).iloc[-1], result.details("mi")["y-model fit"].iloc[0]
    assert abs(np.log(row.estimate / 0.5)) < 2.5 * row.se and "spread_differs" not in row.notes
    assert [shapes["shape in A"], shapes["shape in B"]] == approx([20, 0.7], rel=0.2)
