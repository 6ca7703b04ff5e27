from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import explorer
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.methods.registry import METHODS
from explorer.models.cohort import make_cohort
from explorer.models.fit_context import FitContext
from explorer.models.plan import Plan
from tests.helpers import VISITS, last, loaded, notes_of, trial, wide

# These fit a model of their own, which complete data do not make the same as a regression at each visit.
OWN_MODEL = ("bahadur", "glmm", "mi_transition", "robins_rotnitzky", "diggle_kenward", "pattern_mixture")
SMOOTH = [name for name, method in METHODS.items() if method.merges and Link.IDENTITY in method.links]


@pytest.mark.parametrize("binary", [False, True])
def test_with_no_dropout_every_method_gives_the_complete_data_estimate(binary):
    link = Link.LOGIT if binary else Link.IDENTITY
    names = [name for name, method in METHODS.items() if link in method.links and name not in OWN_MODEL]
    complete = wide(leave=-50, binary=binary)[0]
    complete["base"] = complete.base > 0 if binary else complete.base
    table = explorer.analyse(loaded(complete.astype({"base": float})), methods=names, better="higher", draws=5).table
    estimates = table.estimate.to_numpy().reshape(len(names), 3)
    assert estimates == approx(np.tile(estimates[0], (len(names), 1)), abs=1e-6)


def test_with_no_dropout_the_model_based_methods_agree_where_their_models_are_saturated():
    complete = loaded(wide(leave=-50)[0], baseline=None)
    expected = last(complete, "complete_case").estimate
    assert [last(complete, m, draws=5).estimate for m in ("mi_transition", "robins_rotnitzky")] == approx(
        [expected] * 2
    )
    assert last(complete, "pattern_mixture", mean="visit * arm").estimate == approx(expected)


@given(st.integers(0, 10**6))
def test_on_monotone_data_paik_equals_the_mmrm_and_the_conditional_mean(seed):
    table = explorer.analyse(trial(seed=seed, size=120), methods=["mmrm", "paik", "conditional_mean"], draws=2).table
    mmrm, paik, conditional = table.estimate.to_numpy().reshape(3, 3)
    assert paik == approx(mmrm, abs=2e-6)
    assert conditional == approx(paik)


def test_with_gaps_the_conditional_mean_and_imputation_follow_the_mmrm():
    gappy = trial(size=400, gaps=0.3)
    expected = explorer.analyse(gappy, methods="mmrm").table
    assert list(explorer.analyse(gappy, methods="conditional_mean").table.estimate) == approx(
        list(expected.estimate), abs=1e-3
    )
    imputed = explorer.analyse(gappy, methods="mi", draws=2000).table
    assert list(imputed.estimate) == approx(list(expected.estimate), abs=0.012)
    assert list(imputed.se) == approx(list(expected.se), rel=0.04)


def test_with_saturated_models_on_discrete_data_the_estimators_agree():
    """Daniel (2009), Theorems 13.1, 13.3 and 13.7."""
    table = wide(3000, binary=True)[0].dropna(subset="v1")
    saturated = {"pi": "arm * previous * lag(2)", "pi_fit": "per_visit", "y": "arm * previous * lag(2)"}
    names = [
        "wgee",
        "wgee_cluster",
        "aipw_i",
        "paik",
        "ipw",
        "bang_robins",
        "robins_rotnitzky",
        "categorical_selection",
    ]
    found = explorer.analyse(loaded(table, baseline=None), methods=names[:-1], draws=2, **saturated).table
    assert found.estimate.to_numpy().reshape(-1, 3) == approx(
        np.tile(found.estimate[:3], (len(names) - 1, 1)), abs=1e-6
    )
    assert last(loaded(table, baseline=None), names[-1]).estimate == approx(found.estimate[2], abs=1e-5)


@pytest.mark.parametrize("name", [*SMOOTH, "mmrm", "lmm"])
def test_integer_case_weights_equal_repeated_rows(name):
    table, copies = wide(150, gaps=0.1)[0], np.random.default_rng(0).integers(1, 4, 150)
    spec = Spec.of(estimand="overall_mean", correlation="exchangeable", by_arm=False)

    def estimates(rows, weights):
        cohort = make_cohort(loaded(rows, subject=None))
        estimator = METHODS[name].build(FitContext(cohort, Plan.of(cohort.trial, spec)))
        estimator.replicate(cohort.weights)
        return estimator.replicate(weights[None, cohort.order] * 1.0)[0]

    repeated = table.loc[table.index.repeat(copies)]
    assert estimates(table, copies) == approx(estimates(repeated, np.ones(len(repeated))), abs=1e-6)


@pytest.mark.parametrize("inference", ["sandwich", "jackknife"])
def test_merging_identical_subjects_changes_nothing(inference):
    table = wide(150, binary=True)[0]
    merged, apart = (loaded(table, baseline=None, covariates=names) for names in ([], ["x"]))
    rows = [last(one, "aipw_i", inference=inference) for one in (merged, apart)]
    assert [rows[0].estimate, rows[0].se] == approx([rows[1].estimate, rows[1].se], rel=1e-4)


@cache
def analysed(**keywords):
    table = wide(leave=-2, **keywords)[0]
    return table, explorer.analyse(loaded(table), draws=10).table


@given(st.randoms(use_true_random=False))
def test_row_order_and_identifiers_change_nothing_even_in_the_draws(random):
    table, plain = analysed(size=60, gaps=0.1)
    shuffled = table.iloc[random.sample(range(60), 60)].assign(id=range(60))
    pd.testing.assert_frame_equal(explorer.analyse(loaded(shuffled), draws=10).table, plain, check_exact=True)


@given(st.floats(1e-3, 1e4), st.floats(-1e4, 1e4))
def test_results_follow_the_outcomes_units(scale, centre):
    table, plain = analysed(size=80)
    other = table.assign(**{name: scale * (table[name] + centre) for name in ["base", *VISITS]})
    scaled = explorer.analyse(loaded(other), draws=10).table
    assert scaled[["estimate", "se"]].to_numpy() / scale == approx(plain[["estimate", "se"]].to_numpy(), abs=1e-5)


def test_a_methods_draws_do_not_depend_on_the_others():
    together = explorer.analyse(trial(), draws=20).table
    for name in ("mi", "ipw"):
        alone = explorer.analyse(trial(), methods=name, draws=20).table
        pd.testing.assert_frame_equal(together[together.method == name].reset_index(drop=True), alone)
    assert last(trial(), "mi", draws=20, seed=2).estimate != together.estimate[14]


def test_cutting_at_gaps_is_analysing_the_cut_data():
    table = wide(gaps=0.2)[0]
    cut = table.assign(**table[VISITS].where(table[VISITS].notna().cummin(axis=1)))
    row = last(loaded(table), "aipw_i", gaps="cut", draws=2)
    assert row.estimate == approx(last(loaded(cut), "aipw_i", draws=2).estimate)
    assert (
        f"{int(table[VISITS].count().sum() - cut[VISITS].count().sum())} outcomes after a gap left out"
        in row.notes["cut_at_gap"]
    )


def test_missing_covariates_are_filled_or_removed_for_every_method_alike():
    table = wide()[0]
    table.loc[:9, "x"], table.loc[5:14, "site"] = np.nan, None
    options = {"methods": ["mmrm", "paik"], "adjust": ["x"], "y": "arm + baseline + site + history", "draws": 2}
    filled, removed = (
        explorer.analyse(loaded(table), missing_covariates=rule, **options) for rule in ("fill", "remove")
    )
    by_hand = table.fillna({"x": table.x.mean(), "site": "unknown"})
    assert list(filled.table.estimate) == approx(list(explorer.analyse(loaded(by_hand), **options).table.estimate))
    assert list(removed.table.estimate) == approx(list(explorer.analyse(loaded(table[15:]), **options).table.estimate))
    assert "x is missing for 10 subjects, who get the mean." in notes_of(filled)["covariate_filled"]
    assert notes_of(removed)["incomplete_removed"].startswith("15 subjects")


def test_one_incomplete_visit_is_a_trial_like_any_other():
    one = explorer.load(wide(400)[0][["arm", "x", "v1"]], outcome="v1")
    options = {"pi": "arm + x", "y": "arm + x", "draws": 300}
    table = explorer.analyse(one, methods=["aipw_i", "drmi_weighted", "aipw_s"], **options).table
    assert list(table.estimate) == approx([table.estimate[0]] * 3, abs=0.03)
    assert list(table.se) == approx([table.se[0]] * 3, rel=0.15)


def test_forward_selection_drops_noise_and_keeps_the_signal():
    noisy = replace(
        base := trial(size=1500), covariates=base.covariates.assign(noise=np.random.default_rng(5).normal(size=1500))
    )
    chosen = last(noisy, "bang_robins", y="x + noise", visits=["v1"], selection="forward", draws=2)
    assert chosen.estimate == approx(last(noisy, "bang_robins", y="x", visits=["v1"], draws=2).estimate)
    assert chosen.estimate != approx(last(noisy, "bang_robins", y="1", visits=["v1"], draws=2).estimate)


def test_forward_selection_chooses_for_each_visit_by_itself():
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"a": rng.normal(size=600), "b": rng.normal(size=600)})
    table[["v1", "v2"]] = 2 * table[["a", "b"]].to_numpy() + rng.normal(size=(600, 2))
    table.loc[rng.random(600) < 0.2 + 0.4 * (table.b > 0), ["v1", "v2"]] = np.nan
    data = explorer.load(table, outcome=["v1", "v2"])

    def means(**options):
        return explorer.analyse(data, methods=["bang_robins"], pi="1", **options).table.estimate.to_numpy()

    assert means(y="a + b", selection="forward") == approx([means(y="a")[0], means(y="b")[1]], abs=1e-9)
