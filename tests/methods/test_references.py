"""Against SAS and R. Each number's source stands beside it."""

import pytest
from pytest import approx

import explorer
from tests.helpers import TEXTBOOK, antidepressant, last, shared


def test_beat_the_blues_mmrm():
    row = last(explorer.dataset("btheb"), "mmrm", df="satterthwaite")  # R's mmrm 0.3.16
    assert (row.contrast, row.visit) == ("BtheB - TAU", "bdi.8m")
    assert [row.estimate, row.se] == approx([-1.5414, 2.0999], abs=1e-4)
    assert row.df == approx(65.4, abs=0.05)


KENWARD_ROGER = {"df": "kenward_roger"}


@pytest.mark.parametrize(
    ("options", "estimate", "se", "df"),
    [
        ({"mean": "baseline + arm * visit"}, -1.05479, 2.12731, 67.713),
        ({"adjust": "drug"}, -1.22258, 2.25765, 61.931),
        ({"covariance_by_arm": True}, -2.27740, 2.07354, 55.903),
        ({"likelihood": "ml"}, -1.54163, 2.04833, 68.875),
        (KENWARD_ROGER, -1.54144, 2.12286, 65.417),
        (KENWARD_ROGER | {"covariance": "ar1"}, -2.80520, 2.31325, 209.825),
        (KENWARD_ROGER | {"covariance": "arh1"}, -2.82692, 2.16864, 65.916),
        (KENWARD_ROGER | {"covariance": "cs"}, -1.13566, 2.15163, 209.399),
        (KENWARD_ROGER | {"covariance": "csh"}, -1.15138, 2.07090, 70.663),
        (KENWARD_ROGER | {"covariance": "toeplitz"}, -1.42564, 2.19197, 191.579),
    ],
)
def test_the_mmrm_calls_that_the_manual_translates(options, estimate, se, df):
    row = last(
        explorer.dataset("btheb"), "mmrm", **{"df": "satterthwaite"} | options
    )  # R's mmrm 0.3.18, through emmeans
    assert (row.estimate, row.se) == approx((estimate, se), abs=3e-4)
    assert row.df == approx(df, abs=0.02)


def test_antidepressant_mmrm():
    result = explorer.analyse(antidepressant(), methods=["mmrm"], df="kenward_roger")  # SAS PROC MIXED
    assert list(result.table.estimate) == approx([0.09181, -1.4032, -2.2247, -2.8018], abs=5e-5)
    assert list(result.table.se) == approx([0.6826, 0.9244, 1.0008, 1.1163], abs=5e-5)
    assert list(result.table.df.round()) == [169, 165, 162, 150]
    assert result.details("mmrm")["fit"].deviance[0] == approx(3494.20285, abs=5e-6)
    assert last(antidepressant(), "mmrm", df="satterthwaite").se == approx(1.11403, abs=5e-6)


@pytest.mark.parametrize("method", ["mmrm", "mi", "aipw_i", "ipw", "paik"])
def test_antidepressant_shift_slope(method):
    plain, shifted = (last(antidepressant(), method, draws=20, shift={"DRUG": d}).estimate for d in (0, 1))
    assert shifted - plain == approx(0.241361, abs=5e-7)


@pytest.mark.parametrize(
    ("assumption", "rbmi", "sas"),
    [
        ("mar", (-2.80177, 1.10672), (-2.795, 1.114)),
        ("j2r", (-2.12553, 0.85814), (-2.124, 1.128)),
        ("cr", (-2.37072, 0.98109), (-2.366, 1.107)),
    ],
)
def test_antidepressant_reference_based(assumption, rbmi, sas):
    row = last(antidepressant(), "conditional_mean", assumption=assumption)
    assert (row.estimate, row.se) == approx(rbmi, abs=1e-4)
    row = last(antidepressant(), "mi", assumption=assumption, draws=10_000)
    assert row.estimate == approx(sas[0], abs=3 * 0.004 * 2**0.5)  # Each side has a Monte Carlo error of 0.004.
    assert row.se == approx(sas[1], abs=0.012)


def test_antidepressant_tipping_point_with_gender():
    options = {"adjust": ["GENDER"], "y": "arm + baseline + GENDER + history"}
    assert 2.15 < explorer.tipping_point(antidepressant(), method="mi", arm="DRUG", **options).shift < 2.45
    plain, shifted = (last(antidepressant(), "mi", shift={"DRUG": d}, draws=20, **options).estimate for d in (0, 1))
    assert shifted - plain == approx(0.24301, abs=5e-6)  # CAMIS


def test_imps():
    trial = explorer.load(shared("imps.csv"), outcome="IMPS79")
    found = [
        last(trial, method, by_arm=False, draws=2).estimate for method in ("complete_case", "ipw", "paik", "aipw_i")
    ]
    assert found == approx([-1.043223, -1.024658, -1.271192, -1.261629], abs=1e-6)  # Single statsmodels fits


def test_fev_with_covariates():
    trial = explorer.load(shared("fev_data.csv"), baseline=None)
    result = explorer.analyse(
        trial, methods=["mmrm"], mean="RACE + SEX + arm * visit", df="satterthwaite"
    )  # SAS PROC MIXED
    assert list(result.table.estimate) == approx([3.7745, 3.7322, 3.0806, 4.3985], abs=1.3e-4)
    assert list(result.table.se) == approx([1.0741, 0.8588, 0.6896, 1.6805], abs=1e-4)
    assert list(result.table.df.round()) == [146, 145, 131, 133]
    # SAS stops just short of the maximum, which is why its fourth decimals differ.
    assert 3386.44986 < result.details("mmrm")["fit"].deviance[0] < 3386.449875


@pytest.mark.parametrize(
    ("covariance", "sas", "df", "short"),
    [
        ("unstructured", (3.819725, 0.661244), 160.733, True),
        ("ar1", (4.225743, 0.960581), 188.469, False),
        ("cs", (4.196636, 0.796470), 177.038, False),
        ("csh", (3.770908, 0.674039), 190.738, True),
    ],
)
def test_fev_structures(covariance, sas, df, short):
    trial = explorer.load(shared("fev_data.csv"), baseline=None)
    row = last(trial, "mmrm", mean="arm", covariance=covariance, df="kenward_roger")
    assert (row.estimate, row.se) == approx(sas, abs=1.1e-4 if short else 5e-7)
    assert row.df == approx(df, abs=0.08 if short else 1e-3)


def test_bcva():
    row = last(explorer.load(shared("bcva_data.csv")), "mmrm", **TEXTBOOK)  # R's mmrm 0.3.16
    assert (row.estimate, row.se) == approx((3.07097, 0.18988), abs=1e-5)
    assert row.df == approx(695.2, abs=0.05)


@pytest.mark.parametrize(
    ("correlation", "estimates", "errors", "tolerance"),
    [
        ("independence", [-1.4964, 0.1081, 0.5379, -0.0037, 0.4089, -0.1263],
            [0.1072, 0.1489, 0.1334, 0.0405, 0.1902, 0.0577], 5e-5),
        # wgeesel does not transpose the bread of its sandwich, which is not symmetric under this correlation.
        ("exchangeable", [-1.4965, 0.1062, 0.5379, -0.0037, 0.4092, -0.1264],
            [0.1073, 0.1491, 0.1335, 0.0405, 0.1903, 0.0577], 1e-4),
    ],
)  # fmt: skip
def test_amenorrhea(correlation, estimates, errors, tolerance):
    trial = explorer.load(shared("amenorrhea.csv"), baseline=None)
    options = {"pi": "arm * previous", "mean": "arm * (time + time^2)", "estimand": "coefficients"}
    table = explorer.analyse(trial, methods=["wgee"], correlation=correlation, **options).table  # R's wgeesel 1.5
    assert list(table.estimate) == approx(estimates, abs=5e-5)
    assert list(table.se) == approx(errors, abs=tolerance)


def test_nimh_schizophrenia():
    trial = explorer.load(shared("nimh_schizophrenia.csv"), outcome="imps79", baseline=None)
    options = {"mean": "arm * sqrt(time)", "random": "sqrt(time)", "likelihood": "ml", "estimand": "coefficients"}
    result = explorer.analyse(trial, methods=["lmm", "pattern_mixture"], **options)  # R's lme4 1.1-31
    mixed, patterns = result.table[:4], result.table[-8:]
    assert list(mixed.estimate) == approx([5.3480, 0.0463, -0.3361, -0.6405], abs=5e-5)
    assert list(mixed.se) == approx([0.0879, 0.1011, 0.0679, 0.0775], abs=5e-5)
    assert list(patterns.estimate) == approx(
        [5.2210, 0.2017, -0.3934, -0.5386, 0.3203, -0.3987, 0.2517, -0.6348], abs=5e-5
    )
    assert list(patterns.se[3::4]) == approx([0.0858, 0.1960], abs=5e-5)
    assert [result.details(m)["fit"].deviance[0] for m in ("lmm", "pattern_mixture")] == approx(
        [4648.999, 4623.277], abs=5e-4
    )


def test_acupuncture_takes_an_assumption_for_each_reason():
    trial = explorer.load(shared("acupuncture.csv"))
    rules = {"treatment ineffective": "j2r", "withdrew consent": "cr", "treatment hassle": "cir", "died": "lmcf"}
    mixed, at_random, jumping = (last(trial, "conditional_mean", assumption=a).estimate for a in (rules, "mar", "j2r"))
    assert at_random + 0.1 < mixed < jumping - 0.1
    assert last(trial, "mi", assumption=rules).estimate == approx(mixed, abs=0.06)
