"""Each family of methods against R, on trials that come with the project. numbers.R makes numbers.json."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import explorer
from explorer.data.catalogue import file_of
from tests.helpers import TEXTBOOK, last

HERE = Path(__file__).parent
R = json.loads((HERE / "numbers.json").read_text(encoding="utf-8"))
BLUES = explorer.dataset("btheb")
ROLES = {"outcome": ["y1", "y2"], "reference": "0", "covariates": []}
YES_NO = explorer.load(HERE / "yes_no_simulated.csv", baseline="base", **ROLES)
ASSUMPTIONS = ["mar", "j2r", "cr", "cir", "lmcf"]
RISKS = {"estimand": "risk_difference"}


def numbers(trial, method, **options):
    """The last row, with an odds ratio as its logarithm, and the deviance if the method has one."""
    result = explorer.analyse(trial, methods=[method], **TEXTBOOK | options)
    row = result.table.iloc[-1].to_dict() | result.details(method).get("fit", pd.DataFrame([{}])).iloc[0].to_dict()
    return row | {"estimate": np.log(row["estimate"])} if result.estimand == "odds_ratio" else row


@pytest.mark.parametrize(
    ("name", "trial", "method", "options", "tolerance"),
    [
        *((name, BLUES, name, {}, 1e-6) for name in ("complete_case", "locf", "bocf")),
        *((name, BLUES, name, {"draws": 2}, 1e-6) for name in ("ipw", "paik", "aipw_i", "aipw_s", "bang_robins")),
        ("aipw_i adjusted", BLUES, "aipw_i", {"adjust": ["drug"], "draws": 2}, 1e-6),
        *(
            (f"mmrm {name}", BLUES, "mmrm", {"covariance": name}, 3e-4)
            for name in ("unstructured", "cs", "csh", "ar1", "arh1", "toeplitz")
        ),
        ("mmrm cs Satterthwaite", BLUES, "mmrm", {"covariance": "cs"}, 1e-3),
        ("mmrm by arm", BLUES, "mmrm", {"covariance_by_arm": True}, 1e-4),
        ("gee independence", BLUES, "gee", {}, 1e-6),
        ("gee exchangeable", BLUES, "gee", {"correlation": "exchangeable"}, 1e-4),
        *((f"conditional_mean {name}", BLUES, "conditional_mean", {"assumption": name}, 3e-4) for name in ASSUMPTIONS),
        *(
            (
                f"conditional_mean by arm {name}",
                BLUES,
                "conditional_mean",
                {"assumption": name, "covariance_by_arm": True, "inference": "bootstrap", "draws": 2},
                1e-4,
            )
            for name in ASSUMPTIONS
        ),
        ("pattern_mixture", BLUES, "pattern_mixture", {"random": "1"}, 1e-4),
        ("yes/no complete_case", YES_NO, "complete_case", {}, 1e-5),
        (
            "yes/no gee",
            YES_NO,
            "gee",
            {"mean": "arm * time", "estimand": "coefficients", "correlation": "exchangeable"},
            1e-5,
        ),
        ("yes/no ipw", YES_NO, "ipw", {"draws": 2}, 1e-6),
        ("yes/no shifted paik", YES_NO, "paik", RISKS | {"shift": {"1": -1.5}, "inference": "sandwich"}, 1e-5),
        ("categorical_selection", YES_NO, "categorical_selection", RISKS, 1e-6),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_methods_that_draw_nothing(name, trial, method, options, tolerance):
    found = numbers(trial, method, **options)
    assert {key: found[key] for key in R[name]} == approx(R[name], abs=tolerance)


def test_aipw_under_a_yes_no_shift():
    """Our sandwich holds dm/dp fixed. Under a right y-model, it multiplies residuals that average 0."""
    row = last(YES_NO, "aipw_i", shift={"1": -1.5}, inference="sandwich", **RISKS, **TEXTBOOK)
    assert row.estimate == approx(R["yes/no shifted aipw_i"]["estimate"], abs=1e-6)
    assert row.se == approx(R["yes/no shifted aipw_i"]["se"], rel=0.012)


def test_kenward_roger_is_pbkrtests():
    """pbkrtest takes the expected information where SAS, and so we, take the observed."""
    row, plain = (last(BLUES, "mmrm", covariance="cs", df=df) for df in ("kenward_roger", "satterthwaite"))
    expected = R["mmrm cs Kenward-Roger"]
    assert row.se - plain.se == approx(expected["se"] - R["mmrm cs Satterthwaite"]["se"], rel=0.05)
    assert row.df == approx(expected["df"], rel=0.02)


@pytest.mark.parametrize(
    ("name", "trial", "options"),
    [
        ("mi", BLUES, {}),
        ("mi shifted", BLUES, {"shift": {"BtheB": 6}}),
        ("mi responder shifted", BLUES, {"shift": {"BtheB": 6}, "responder": "<= 10", "shift_scale": "outcome"}),
        ("yes/no mi", YES_NO, {}),
        ("yes/no shifted mi", YES_NO, {"shift": {"1": -1.5}}),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_multiple_imputation_within_monte_carlo_error(name, trial, options):
    found, expected = numbers(trial, "mi", draws=4000, **options), R[name]
    assert found["estimate"] == approx(expected["estimate"], abs=0.05 * expected["se"])
    assert found["se"] == approx(expected["se"], rel=0.025)


@pytest.mark.parametrize("by_arm", [False, True])
@pytest.mark.parametrize("assumption", ASSUMPTIONS)
def test_reference_based_imputation_centres_on_the_conditional_mean(assumption, by_arm):
    row = last(BLUES, "mi", assumption=assumption, covariance_by_arm=by_arm, draws=2000)
    expected = R[f"conditional_mean{' by arm' * by_arm} {assumption}"]["estimate"]
    assert row.estimate == approx(expected, abs=0.13)
    if assumption == "mar":
        assert row.se == approx(R["mmrm by arm" if by_arm else "mmrm unstructured"]["se"] * 1.05, rel=0.06)


def test_weighted_gee():
    table = explorer.analyse(BLUES, methods="wgee", mean="arm * time", estimand="coefficients", **TEXTBOOK).table
    assert list(table.estimate) == approx(R["wgee"]["estimate"], abs=1e-6)


@pytest.mark.parametrize("serial", ["exponential", "gaussian"])
def test_serial_correlation(serial):
    trial = explorer.load(file_of("milk"), visits=list(range(2, 10)), baseline=None, reference="barley")
    options = {"mean": "arm + time", "estimand": "coefficients", "random": "1", "serial": serial}
    result, expected = explorer.analyse(trial, methods="lmm", **options), R[f"lmm {serial}"]
    assert list(result.table.estimate) == approx(expected["estimate"], abs=1e-4)
    assert list(result.table.se) == approx(expected["se"], abs=1e-4)
    assert result.details("lmm")["fit"].deviance[0] == approx(expected["deviance"], abs=1e-2)


@pytest.mark.parametrize("by_arm", [False, True])
def test_diggle_kenward(by_arm):
    table = pd.read_csv(file_of("btheb")).dropna(subset="bdi.2m")
    trial = explorer.load(table, outcome=["bdi.2m", "bdi.3m"], baseline="bdi.pre", arm="treatment", reference="TAU")
    found = numbers(trial, "diggle_kenward", tilt=-0.1, covariance_by_arm=by_arm)
    expected = R[f"diggle_kenward{' by arm' * by_arm}"]
    assert {key: found[key] for key in expected} == approx(expected, abs=3e-4)


def test_dale_selection():
    trial = explorer.load(HERE / "yes_no_simulated.csv", baseline=None, **ROLES)
    found = numbers(trial, "dale_selection", dropout_on="current")
    assert {key: found[key] for key in ("estimate", "se")} == approx(R["dale_selection"], abs=3e-4)
