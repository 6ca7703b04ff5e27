"""Averages over visits, subgroups, all pairs of arms, ratios and least-squares means, against statsmodels."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import explorer
from explorer.core.spec import Spec
from explorer.methods.registry import METHODS, why_not
from tests.helpers import VISITS, last, loaded, trial, wide, with_notes

COMPLETE = wide(leave=-50, arms=3)[0]
GAPPY = wide(300, gaps=0.05, arms=3)[0]


def rows(table, method, **options):
    return with_notes(explorer.analyse(loaded(table), methods=method, **options)).set_index(["contrast", "visit"])


def contrast(fit, text):
    found = fit.t_test(text)
    return approx([found.effect.item(), found.sd.item()], rel=1e-5)


@pytest.mark.parametrize("method", ["complete_case", "locf", "mmrm", "mi"])
def test_with_complete_data_the_average_is_the_regression_of_each_subjects_average(method):
    fit = smf.ols("I((v1 + v3) / 2) ~ arm + base", COMPLETE).fit()
    row = rows(COMPLETE, method, average=["v3", "v1"], draws=3).loc["C - A", "average"]
    assert [row.estimate, row.se] == contrast(fit, "arm[T.C]")
    assert row.df == approx(fit.df_resid, rel=1e-4)


@pytest.mark.parametrize("method", ["complete_case", "mmrm", "mi"])
def test_subgroups_and_pairs_are_contrasts_of_one_regression(method):
    fit = smf.ols("v3 ~ arm * site + base", COMPLETE).fit()
    found = rows(COMPLETE, method, by="site", contrasts="all", draws=3).xs("v3", level="visit")[["estimate", "se"]]
    south = "arm[T.C]:site[T.south] - arm[T.B]:site[T.south]"
    assert list(found.loc["C - B | site: north"]) == contrast(fit, "arm[T.C] - arm[T.B]")
    assert list(found.loc["C - B | site: south"]) == contrast(fit, f"arm[T.C] - arm[T.B] + {south}")
    assert list(found.loc["C - B | site: south - north"]) == contrast(fit, south)
    share = (COMPLETE.site == "south").mean()
    assert list(found.loc["B - A"]) == contrast(fit, f"arm[T.B] + {share} * arm[T.B]:site[T.south]")


def test_a_typed_mean_gives_each_subgroup_its_own_profile():
    typed = rows(GAPPY, "mmrm", by="site", mean="visit * (arm + baseline)")
    assert typed.estimate.to_numpy() == approx(rows(GAPPY, "mmrm", by="site").estimate.to_numpy(), abs=1e-6)
    slopes = rows(GAPPY, "mmrm", by="site", mean="time * arm").estimate["B - A | site: south - north"]
    assert slopes.v3 - slopes.v2 == approx(slopes.v2 - slopes.v1) != 0


def test_an_interaction_is_not_judged_against_the_margin():
    found = rows(GAPPY, "mmrm", by="site", margin=1, better="higher")
    assert list(found.verdict == "") == list(found.subgroup == "south - north")


def test_subgroups_of_a_yes_no_outcome():
    table = wide(400, binary=True, leave=-50)[0]
    fit = smf.logit("v3 ~ arm * site + base", table).fit(disp=False)
    row = rows(table, "complete_case", by="site").loc["B - A | site: south - north", "v3"]
    assert [np.log(row.estimate), row.se] == contrast(fit, "arm[T.B]:site[T.south]")
    south = table[table.site == "south"]
    expected = (fit.predict(south.assign(arm="B")) - fit.predict(south.assign(arm="A"))).mean()
    found = rows(table, "complete_case", by="site", estimand="risk_difference").estimate["B - A | site: south", "v3"]
    assert found == approx(expected, rel=1e-6)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("method", ["complete_case", "gee", "ipw", "mi", "aipw_i"])
def test_the_new_rows_add_up_with_dropout_and_under_a_shift(method, binary):
    table = wide(400, binary=binary, arms=3)[0]
    options = {"by": "site", "contrasts": "all", "average": VISITS, "shift": {"C": 1}, "draws": 20}
    found = rows(table, method, **options).estimate
    found = np.log(found) if binary else found
    assert found["C - B"].to_numpy() == approx((found["C - A"] - found["B - A"]).to_numpy(), abs=0.01 * binary + 1e-9)
    assert found["C - A", "average"] == approx(found["C - A"][VISITS].mean())


@pytest.mark.parametrize("method", ["complete_case", "mmrm", "mi"])
def test_the_averages_own_error_is_the_bootstraps(method):
    own, resampled = (
        rows(GAPPY, method, average=VISITS, draws=400, inference=kind).se["B - A", "average"]
        for kind in (None, "bootstrap")
    )
    assert own == approx(resampled, rel=0.12)


def test_all_pairs_leave_the_imputations_reference_alone():
    usual = rows(GAPPY, "conditional_mean", assumption="j2r").estimate
    every = rows(GAPPY, "conditional_mean", assumption="j2r", contrasts="all").estimate
    assert every[usual.index].to_numpy() == approx(usual.to_numpy())
    assert every["C - B"].to_numpy() == approx((usual["C - A"] - usual["B - A"]).to_numpy())


@pytest.mark.parametrize("method", [name for name, one in METHODS.items() if not why_not(one, trial(), Spec())])
def test_a_ratio_is_the_difference_of_the_logarithms(method):
    logged = wide()[0]
    raw = logged.assign(**np.exp(logged[["base", *VISITS]]))
    options = {"methods": method, "draws": 5, "shift": {"B": 0.2}, "better": "lower"}
    found = explorer.analyse(loaded(raw), transform="log", margin=3, **options)
    expected = explorer.analyse(loaded(logged), margin=np.log(3), **options)
    limits = ["estimate", "lower", "upper"]
    assert np.log(found.table[limits].to_numpy()) == approx(expected.table[limits].to_numpy(), abs=1e-5, nan_ok=True)
    assert np.log(found.profiles[limits].to_numpy()) == approx(
        expected.profiles[limits].to_numpy(), abs=1e-5, nan_ok=True
    )
    assert (found.estimand, list(found.table.verdict)) == ("ratio", list(expected.table.verdict))


def test_tipping_points_of_the_new_rows_put_a_limit_at_no_difference():
    raw = loaded(GAPPY.assign(**np.exp(GAPPY[["base", *VISITS]])))
    options = {"by": "site", "contrasts": "all", "average": ["v2", "v3"], "transform": "log"}
    name = "C - B | site: south"
    point = explorer.tipping_point(raw, method="mmrm", contrast=name, visit="average", **options)
    table = explorer.analyse(raw, methods="mmrm", shift={"C": point.shift}, **options).table
    row = table.set_index(["contrast", "visit"]).loc[name, "average"]
    assert (point.scale, point.visit) == ("log", "average")
    assert min(abs(row.lower - 1), abs(row.upper - 1)) < 1e-8


def test_least_squares_means_come_with_their_counts():
    means = explorer.analyse(loaded(GAPPY), methods="complete_case", adjust="site").profiles.set_index(["arm", "visit"])
    fit = smf.ols("v2 ~ arm + base + site", GAPPY).fit()
    own = GAPPY[GAPPY.arm == "B"]
    row = means.loc["B", "v2"]
    assert (row.estimate, row.subjects, row.seen) == (
        approx(fit.predict(GAPPY.assign(arm="B")).mean()),
        100,
        own.v2.count(),
    )


def test_a_numeric_covariate_makes_subgroups_and_so_do_those_who_lack_it():
    table = GAPPY.assign(dose=np.tile([10, 5, 5, 10, np.nan], 60))
    found = explorer.analyse(loaded(table), methods="mmrm", by="dose").table
    assert list(found.subgroup.unique()) == ["all", "5", "10", "(missing)", "10 - 5", "(missing) - 5"]


def test_one_arm_has_no_subgroups():
    with pytest.raises(explorer.ExplorerError, match="Subgroups need two arms"):
        explorer.analyse(loaded(GAPPY, arm=None), by="site", estimand="arm_means")


def test_a_subgroup_with_nobody_seen_says_so():
    table = GAPPY.assign(v3=GAPPY.v3.mask((GAPPY.arm == "B") & (GAPPY.site == "south")))
    found = rows(table, "mi", by="site", draws=5).xs("v3", level="visit")
    assert "Nobody in B with site south was seen at v3" in found.notes["B - A | site: south"]["nobody_seen"]
    assert np.isfinite(found.estimate["B - A | site: north"])


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"average": ["v1"]}, "at least two"),
        ({"average": ["v1", "v9"]}, "no follow-up visit 'v9'"),
        ({"average": VISITS, "visits": ["v1", "v2"]}, "not among the visits used"),
        ({"average": VISITS, "estimand": "coefficients"}, "has no average"),
        ({"by": "x"}, "2 to 12 values"),
        ({"by": "sight"}, "Did you mean 'site'"),
        ({"by": "site", "estimand": "overall_mean"}, "Subgroups need two arms"),
        ({"transform": "log"}, "needs values above 0"),
        ({"transform": "log", "responder": "> 1"}, "no responder rule"),
    ],
)
def test_impossible_requests_name_the_cause(options, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        last(trial(), "mmrm", **options)
