"""Against Michiels (1999), and against simulated truths."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import expit
from scipy.stats import chi2_contingency

import explorer
from tests.helpers import counts, last, with_notes

ARTIFICIAL = {
    "a": (50, 25, 25, 50, 25, 25),
    "b": (50, 25, 25, 50, 50, 25),
    "c": (50, 25, 25, 50, 75, 25),
    "d": (80, 10, 40, 20, 60, 90),
}
THREE_VISITS = {"responder": ">= 1", "visits": ["week2", "week4", "week8"]}
TABLE_2_4 = (11, 1, 123, 84, 7, 67)


def details(trial, method, **options):
    return explorer.analyse(trial, methods=method, **options).details(method)


def cells(trial, method, **options):
    return details(trial, method, **options)["cells"][["estimate", "se"]].to_numpy().T


@pytest.mark.parametrize(
    ("name", "errors", "estimates", "ses"),
    [
        ("a", "em", (0.33, 0.17, 0.17, 0.33), (0.05, 0.04, 0.04, 0.05)),
        ("a", "mi", (0.33, 0.17, 0.17, 0.33), (0.05, 0.04, 0.04, 0.05)),
        ("b", "em", (0.44, 0.11, 0.22, 0.22), (0.04, 0.03, 0.06, 0.06)),
        ("b", "mi", (0.43, 0.12, 0.21, 0.24), (0.04, 0.03, 0.04, 0.04)),
        ("c", "delta", (0.53, 0.07, 0.27, 0.13), (0.04, 0.03, 0.07, 0.07)),  # The untransformed likelihood's column
        ("c", "em", (0.50, 0.10, 0.20, 0.20), (0.03, 0.02, 0.02, 0.02)),  # The transformed likelihood's column
        ("c", "mi", (0.50, 0.10, 0.20, 0.20), (0.03, 0.02, 0.03, 0.03)),
        ("d", "em", (0.33, 0.17, 0.17, 0.33), (0.08, 0.08, 0.05, 0.05)),
        ("d", "pseudo_likelihood", (0.33, 0.17, 0.17, 0.33), (0.08, 0.08, 0.05, 0.05)),
        ("d", "mi", (0.33, 0.17, 0.17, 0.33), (0.06, 0.06, 0.04, 0.04)),
    ],
)
def test_table_4_2(name, errors, estimates, ses):
    assert cells(counts(*ARTIFICIAL[name]), "protective", errors=errors, draws=5000) == approx(
        np.array([estimates, ses]), abs=0.0065
    )


def test_table_4_2_dropout_probabilities_and_likelihoods():
    found = {name: details(counts(*table), "protective") for name, table in ARTIFICIAL.items()}
    assert [found[name]["fit"].iloc[0, 0] for name in "bcd"] == approx([-390.40, -424.66, -479.43], abs=0.005)
    assert found["d"]["parameters"][["estimate", "se"]].to_numpy().ravel() == approx(
        [0.80, 0.19, 0.20, 0.06], abs=0.005
    )
    assert list(found["c"]["parameters"].estimate) == approx([0.4286, 1], abs=1e-4)
    assert details(counts(*ARTIFICIAL["d"]), "categorical_selection")["fit"].iloc[0, 0] == approx(-479.43, abs=0.005)


def test_the_delta_method_gives_the_true_sampling_error():
    """Table 4.2 prints 0.03 for the first cell of (d) by its delta method; resampling the table gives about 0.08."""
    z11, z12, z21, z22, s1, s2 = np.random.default_rng(0).multinomial(30_000, np.array(ARTIFICIAL["d"]) / 300, 4000).T
    first = z11 / 30_000 * ((s1 + z11 + z12) * z22 - (s2 + z21 + z22) * z12) / (z11 * z22 - z12 * z21)
    assert cells(counts(*ARTIFICIAL["d"]), "protective", errors="delta")[1, 0] == approx(10 * first.std(), rel=0.04)


@pytest.mark.parametrize(
    ("name", "method", "errors", "estimates", "ses", "tolerance"),
    [
        ("fluvoxamine", "categorical_selection", None, (355, 23, 17, 34, 129, 21, 117, 305),
            (28, 9, 8, 11, 21, 9, 21, 29), 0.5),
        ("fluvoxamine", "protective", "delta", (342, 31, 18, 37, 113, 26, 115, 318), None, 0.5),
        ("fluvoxamine", "protective", "em", (342, 31, 18, 37, 113, 26, 115, 318), (34, 21, 27, 29, 21, 13, 179, 180),
            1.5),
        ("fluvoxamine", "protective", "pseudo_likelihood", (342, 31, 18, 37, 113, 26, 115, 318),
            (34, 21, 27, 28, 21, 13, 178, 179), 0.5),
        ("fluvoxamine", "protective", "mi", (343, 30, 19, 36, 115, 24, 129, 305), (30, 13, 9, 12, 20, 10, 35, 40), 2.5),
        ("fluvoxamine_effect", "categorical_selection", None, (51, 5, 0, 9, 177, 12, 217, 531),
            (13, 5, 0, 6, 23, 7, 27, 31), 1),
        ("fluvoxamine_effect", "protective", "delta", (44, 12, 0, 7, 184, 37, 265, 449), None, 0.5),
        ("fluvoxamine_effect", "protective", "em", (48, 9, 0, 7, 200, 22, 265, 449), None, 0.5),
    ],
)  # fmt: skip
def test_table_4_3(name, method, errors, estimates, ses, tolerance):
    found = 1000 * cells(explorer.dataset(name), method, errors=errors, draws=5000, **THREE_VISITS)
    assert found[0] == approx(estimates, abs=tolerance)
    assert ses is None or found[1] == approx(ses, abs=tolerance)


@pytest.mark.parametrize(
    ("dropout_on", "minus_log_likelihood", "parameters", "estimates"),
    [
        ("nothing", 618.16, [-2.19], (355, 23, 17, 34, 129, 21, 117, 305)),
        ("previous", 613.86, [-3.56, 0.86], (355, 23, 17, 34, 129, 21, 117, 305)),
        ("current", 613.69, [-4.33, 1.35], (346, 25, 17, 40, 115, 22, 108, 327)),
        ("both", 613.541, [-5.87, -0.77, 2.93], None),  # The printed fit stopped short of this maximum.
    ],
)
def test_table_4_4(dropout_on, minus_log_likelihood, parameters, estimates):
    found = details(explorer.dataset("fluvoxamine"), "categorical_selection", dropout_on=dropout_on, **THREE_VISITS)
    intercept, *slopes = found["parameters"].estimate
    assert [intercept - sum(slopes), *slopes] == approx(parameters, abs=0.011)  # The thesis codes outcomes 1 and 2.
    assert -found["fit"].iloc[0, 0] == approx(minus_log_likelihood, abs=0.008)
    assert estimates is None or list(1000 * found["cells"].estimate) == approx(estimates, abs=1)


@pytest.mark.parametrize("name", ["fluvoxamine", "fluvoxamine_effect"])
def test_a_larger_selection_model_never_fits_worse(name):
    fits = {
        d: details(explorer.dataset(name), "categorical_selection", dropout_on=d)["fit"].iloc[0, 0]
        for d in ("nothing", "previous", "current", "both")
    }
    assert fits["both"] >= max(fits["previous"], fits["current"]) - 1e-6
    assert min(fits["previous"], fits["current"]) >= fits["nothing"] - 1e-6


def test_table_6_6():
    found = details(counts(*TABLE_2_4), "dale_selection", dropout_on="nothing")["parameters"]
    assert list(found.estimate) == approx([-2.669, 0.469, 2.016, 1.085], abs=6e-4)
    assert found[["lower", "upper"]].drop(2).to_numpy().ravel() == approx(
        [-3.134, -2.204, 0.198, 0.740, 0.821, 1.349], abs=1e-3
    )
    assert found.se[2] == approx(np.sqrt(sum(1 / n for n in TABLE_2_4[:4])), rel=1e-4)  # Woolf's formula


def test_table_6_9():
    found = details(counts(*TABLE_2_4), "dale_pattern_mixture")["parameters"]
    assert list(found.estimate[[0, 1, 3, 4]]) == approx([-2.848, 0.455, 1.085, 0.589], abs=5e-4)
    # The thesis prints 1.992 and 0.093. Under ACMV both have closed forms; its Table 6.6 agrees with the first.
    low = (7 * 11 / 12 + 67 * 123 / 207) / 74
    assert list(found.estimate[[2, 5]]) == approx(
        [np.log(11 * 84 / 123), np.log(low / (1 - low)) - np.log(134 / 85)], abs=1e-5
    )
    imputed = details(counts(*TABLE_2_4), "dale_pattern_mixture", errors="mi", draws=30)["parameters"]
    assert imputed[["lower", "upper"]].loc[[0, 1, 4]].to_numpy().ravel() == approx(
        [-3.430, -2.266, 0.183, 0.727, -0.383, 1.561], abs=1e-3
    )


def test_profile_limits_are_where_the_binomial_deviance_reaches_its_quantile():
    found = details(counts(*TABLE_2_4), "dale_pattern_mixture", errors="profile")["parameters"]

    def gap(log_odds):
        p = expit(log_odds)
        return 2 * (12 * np.log(12 / 219 / p) + 207 * np.log(207 / 219 / (1 - p))) - 3.841459

    assert [found.lower[0], found.upper[0]] == approx([brentq(gap, -6, -2.85), brentq(gap, -2.84, 0)], abs=1e-3)
    assert found.lower[5] < found.estimate[5] < found.upper[5]


@pytest.mark.parametrize(
    ("name", "loglinear", "logistic", "shared"),
    [
        ("a", (-0.6931, 0.3367), (0.0, 0.2828), (-0.6931, 0.2449, 1.0986, 0.2309, 1.3863, 0.3464, 0.0, 0.3266)),
        ("b", (-1.3863, 0.3055), (-0.6931, 0.2449), (-0.6931, 0.2449, 0.4055, 0.1826, 1.3863, 0.3464, 0.6931, 0.2944)),
        ("c", (-1.7918, 0.2944), (-1.0986, 0.2309), (-0.6931, 0.2449, 0.0, 0.1633, 1.3863, 0.3464, 1.0986, 0.2828)),
        ("d", (0.1178, 0.1936), (0.4055, 0.1667), (-2.0794, 0.3354, 0.4055, 0.1667, 1.3863, 0.4330, -0.8109, 0.2357)),
    ],
)
def test_tables_7_2_and_7_3(name, loglinear, logistic, shared):
    for joint, first in (("loglinear", loglinear), ("logistic", logistic)):
        found = details(counts(*ARTIFICIAL[name]), "pseudo_likelihood", joint=joint)["parameters"]
        assert found[["estimate", "se"]].to_numpy().ravel() == approx(first + shared, abs=6e-5)


def plackett(rng, first, last, ratio):
    """Ordinal pairs with these cumulative logits (n, cuts) and global odds ratio, by Johnson's (1987) sampler."""
    u, t = rng.random((2, len(first)))
    a = t * (1 - t)
    root = np.sqrt(ratio * (ratio + 4 * a * u * (1 - u) * (1 - ratio) ** 2))
    v = (2 * a * (u * ratio**2 + 1 - u) + ratio * (1 - 2 * a) - (1 - 2 * t) * root) / (
        2 * (ratio + a * (ratio - 1) ** 2)
    )
    return (u[:, None] > expit(first)).sum(axis=1), (v[:, None] > expit(last)).sum(axis=1)


def with_covariate(x, first, last, stay):
    table = pd.DataFrame({"id": range(len(x)), "x": x, "y1": first, "y2": np.where(stay, last, np.nan)})
    return explorer.load(table, outcome=["y1", "y2"], kind="ordinal" if first.max() > 1 else None)


def assert_recovered(table, truth):
    assert (abs(table.estimate[: len(truth)] - truth) < 3.5 * table.se[: len(truth)]).all()
    assert table.se.max() < 0.15


@pytest.mark.parametrize("dropout_on", ["previous", "current"])
def test_dale_selection_recovers_its_parameters(dropout_on):
    rng = np.random.default_rng(1)
    x = rng.integers(-2, 3, 20_000) * 1.0
    first, later = plackett(rng, np.add.outer(0.4 * x, [-1, 0.5]), np.add.outer(-0.3 * x, [-0.5, 1]), np.exp(1.8))
    stay = rng.random(len(x)) < expit(1.5 - 0.7 * (first if dropout_on == "previous" else later) + 0.2 * x)
    found = details(with_covariate(x, first, later, stay), "dale_selection", adjust=["x"], dropout_on=dropout_on)
    assert_recovered(found["parameters"], [-1, 0.5, 0.4, -0.5, 1, -0.3, 1.8, 1.5, -0.7, 0.2])


def test_dale_pattern_mixture_recovers_its_parameters():
    rng = np.random.default_rng(2)
    x = rng.integers(-2, 3, 20_000) * 1.0
    stay = rng.random(len(x)) < expit(0.8 + 0.3 * x)
    first, later = plackett(rng, (0.2 + 0.4 * x + ~stay * (0.6 - 0.2 * x))[:, None], (-0.3 * x)[:, None], np.exp(1.5))
    found = details(with_covariate(x, first, later, stay), "dale_pattern_mixture", adjust=["x"])
    assert_recovered(found["parameters"], [0.2, 0.4, 0, -0.3, 1.5, 0.8, 0.3, 0.6, -0.2])


def test_pseudo_likelihood_recovers_its_parameters():
    rng = np.random.default_rng(3)
    x = rng.integers(-2, 3, 20_000) * 1.0
    weights = np.exp([0 * x, -0.4 + 0.3 * x, 0.9 - 0.2 * x, 0.5 + 0.1 * x - 0.7])
    cell = (rng.random(len(x)) > np.cumsum(weights, axis=0) / weights.sum(axis=0)).sum(axis=0)
    first, stay = cell % 2, cell > 1
    later = rng.random(len(x)) < expit(-0.5 + 0.25 * x + 1.2 * first)
    found = details(with_covariate(x, first, later, stay), "pseudo_likelihood", adjust=["x"])
    assert_recovered(found["parameters"], [-0.4, -0.5, 0.9, 1.2, -0.7, 0.3, 0.25, -0.2])


def test_an_ordinal_outcome_by_category_as_a_score_or_cut():
    trial, two = explorer.dataset("fluvoxamine"), {"visits": ["week2", "week4"]}
    shares = explorer.analyse(trial, methods="categorical_selection", estimand="categories", **two).table.query(
        "visit == 'week4'"
    )
    assert list(shares.contrast) == ["P(0)", "P(1)", "P(2)", "P(3)"]
    assert shares.estimate @ np.arange(4) == approx(
        last(trial, "paik", y="C(previous)", draws=2, **two).estimate, abs=1e-5
    )
    assert 1 - shares.estimate.iloc[0] == approx(
        last(trial, "paik", y="C(previous)", responder=">= 1", draws=2, **two).estimate, abs=1e-5
    )


@pytest.mark.parametrize(
    ("trial", "method", "options", "code", "answers"),
    [
        (lambda: counts(*ARTIFICIAL["c"]), "protective", {}, "no_valid_solution", True),
        (lambda: counts(*ARTIFICIAL["c"]), "protective", {"errors": "delta"}, "small_cells", True),
        (lambda: counts(*ARTIFICIAL["b"]), "protective", {}, "boundary_solution", True),
        (lambda: counts(20, 20, 30, 30, 10, 5), "protective", {}, "no_unique_solution", False),
        (lambda: explorer.dataset("fluvoxamine"), "categorical_selection", {}, "empty_cells", True),
        (
            lambda: counts(*ARTIFICIAL["a"]),
            "categorical_selection",
            {"dropout_on": "both"},
            "not_identified",
            False,
        ),
        (lambda: counts(*ARTIFICIAL["a"]), "dale_selection", {"dropout_on": "both"}, "not_identified", False),
        (lambda: counts(11, 0, 123, 84, 7, 67), "dale_selection", {"errors": "profile"}, "profile_unbounded", True),
        (lambda: explorer.dataset("milk"), "protective", {"responder": "> 3.4"}, "table_too_large", False),
    ],
)
def test_hard_tables_give_a_note(trial, method, options, code, answers):
    row = last(trial(), method, **options)
    assert code in row.notes
    assert np.isfinite(row.estimate) == answers


def test_the_fit_of_mcar_is_the_test_of_independence_between_leaving_and_the_first_outcome():
    result = explorer.analyse(counts(*ARTIFICIAL["c"]), methods="categorical_selection", dropout_on="nothing")
    expected = chi2_contingency([[75, 75], [75, 25]], correction=False, lambda_="log-likelihood")
    fit = result.details("categorical_selection")["fit"].iloc[0]
    assert [fit["G²"], fit.p] == approx([expected.statistic, expected.pvalue], rel=1e-5)
    assert "sequence_not_continued" not in with_notes(result).notes[0]
