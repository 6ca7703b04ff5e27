"""Stopping treatment, auxiliaries and planned results, against other programs' numbers on real files."""

from functools import cache

import pytest
from pytest import approx

import explorer
from tests.helpers import last, notes_of, shared

WITH_HAMA = "arm + baseline + history + history(HAMATOTL)"


@cache
def rbmi():
    path = shared("rbmi_retrieved_dropout.csv")
    return explorer.load(path, outcome="change", baseline="outcome_bl", off_treatment="ind_ice1")


@cache
def pilot():
    arms = {"TRTP": ["Placebo", "Xanomeline Low Dose"]}
    subjects = shared("cdisc_adsl.xpt")
    roles = {"off_treatment": "TRTEDT", "where": arms, "death": None}  # rbmi imputed those who died too.
    return explorer.load(shared("cdisc_adqscibc.xpt"), subjects=subjects, **roles)


@cache
def antidepressant():
    return explorer.load(shared("antidepressant.csv"), outcome="CHANGE", auxiliary="HAMATOTL")


RBMI = [  # rbmi 1.6.0.9000: conditional mean, with the jackknife.
    (rbmi, {"assumption": "mar"}, -2.87155, 0.94469),
    (rbmi, {"assumption": "retrieved_time"}, -2.50645, 0.96939),
    (rbmi, {"assumption": "retrieved"}, -2.61669, 0.97503),
    (rbmi, {"assumption": "j2r"}, -2.57980, 0.86263),
    (rbmi, {"strategy": "hypothetical"}, -3.59254, 0.94120),
    (pilot, {"assumption": "mar"}, -0.03859, 0.15332),
    (pilot, {"strategy": "hypothetical"}, -0.19488, 0.18614),
    (pilot, {"assumption": "j2r"}, -0.03024, 0.08767),
    (antidepressant, {"assumption": "cir"}, -2.44913, 1.00080),
    (antidepressant, {"assumption": "lmcf"}, -2.51388, 1.02909),
    (antidepressant, {"assumption": "j2r", "covariance_by_arm": True}, -2.10783, 0.86589),
    (antidepressant, {"assumption": "maintained", "maintained": 0.5}, -2.28733, 0.92661),
    (antidepressant, {"assumption": "rtb"}, -2.28488, 0.97567),
]


@pytest.mark.parametrize(("data", "options", "estimate", "se"), RBMI)
def test_the_conditional_mean_is_rbmis(data, options, estimate, se):
    row = last(data(), "conditional_mean", **options)
    assert [row.estimate, row.se] == approx([estimate, se], abs=1e-4)


@pytest.mark.parametrize(("data", "options", "estimate", "se"), RBMI)
def test_imputation_centres_on_it(data, options, estimate, se):
    assert last(data(), "mi", **options).estimate == approx(estimate, abs=0.06 * se)


def test_the_pilots_retrieved_values_are_pointed_out_unasked():
    assert len(pilot().y) == 170
    plain = explorer.load(shared("cdisc_adqscibc.xpt"), subjects=shared("cdisc_adsl.xpt"))
    told = explorer.load(shared("cdisc_adqscibc.xpt"), subjects=shared("cdisc_adsl.xpt"), off_treatment="TRTEDT")
    notes = notes_of(explorer.analyse(plain, methods="locf"))["stopping_offered"]
    assert f"By TRTEDT, {(told.off & told.seen).sum()} outcomes were measured off treatment" in notes


def test_washout_is_plain_regressions():
    row = last(antidepressant(), "conditional_mean", assumption="washout", gaps="cut")
    assert row.estimate == approx(-2.691268, abs=1e-6)
    assert last(antidepressant(), "mi", assumption="washout", gaps="cut").estimate == approx(-2.691268, abs=0.06)


@pytest.mark.parametrize(
    ("method", "options", "estimate"),
    [
        ("paik", {}, 68.5106),
        ("paik", {"y": "arm * off_treatment + baseline + history"}, 61.7204),
        ("conditional_mean", {"assumption": "retrieved"}, 61.7204),
    ],
)
def test_actg175_is_plain_regressions(method, options, estimate):
    roles = {"outcome": ["cd40", "cd420", "cd496"], "off_treatment": "offtrt", "where": {"arms": [0, 1]}}
    trial = explorer.load(shared("actg175.csv"), reference=0, **roles)
    assert last(trial, method, inference="bootstrap", by_arm=False, draws=2, **options).estimate == approx(
        estimate, abs=1e-4
    )


def test_an_auxiliary_by_sequential_regression_and_by_mice():
    assert last(antidepressant(), "paik", y=WITH_HAMA, gaps="cut", draws=2).estimate == approx(-2.804988, abs=1e-6)
    assert last(antidepressant(), "paik", y="arm + baseline + history", gaps="cut", draws=2).estimate == approx(
        -2.825238, abs=1e-6
    )
    row = last(antidepressant(), "mi", y=WITH_HAMA, draws=2000)  # Each side has a Monte Carlo error of 0.01.
    assert [row.estimate, row.se] == approx([-2.8047, 1.1302], abs=0.04)


def test_the_average_over_visits_is_mmrms():
    row = last(antidepressant(), "mmrm", average=[4, 5, 6, 7], df="satterthwaite")
    assert (row.visit, [row.estimate, row.se]) == ("average", approx([-1.58445, 0.79562], abs=1e-4))
    assert row.df == approx(167.45, abs=0.05)


def test_subgroups_are_emmeanss():
    table = explorer.analyse(antidepressant(), methods="mmrm", by="GENDER", df="satterthwaite").table.query(
        "visit == '7'"
    )
    found = table.set_index("subgroup").loc[["F", "M", "M - F"], ["estimate", "se"]].to_numpy().ravel()
    assert found == approx([-2.094805, 1.452852, -3.917659, 1.781529, -1.822855, 2.288451], abs=1e-4)
