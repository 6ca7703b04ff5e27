"""Proportional odds, and following the reference arm with categories."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit, logit
from statsmodels.miscmodels.ordinal_model import OrderedModel

import explorer
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.sensitivity.unseen_outcomes import completed_shares
from tests.helpers import VISITS, has_note, last, with_notes
from tests.outcomes import graded, graded_table

ODDS = {"estimand": "odds_ratio"}
RIGHT = ODDS | {"pi": "arm * previous", "draws": 20}


def proportional_odds(y, x):
    fit = OrderedModel(np.asarray(y), np.asarray(x, float), distr="logit").fit(method="newton", disp=0)
    return fit.params[0], fit.bse[0]


@given(seed=st.integers(0, 1000), size=st.integers(60, 200), top=st.sampled_from([2, 3.5, 9]))
def test_complete_cases_are_statsmodels_even_with_a_thin_or_empty_category(seed, size, top):
    table, _ = graded_table(size, seed, cuts=(-2, -1.9, 0, top))
    seen = table.dropna(subset="v3")
    row = last(graded(table), "complete_case", adjust=["x"], **ODDS)
    assert (np.log(row.estimate), row.se) == approx(
        proportional_odds(seen.v3, np.c_[seen.arm == "B", seen.x]), abs=2e-4
    )


def test_ipw_with_whole_weights_is_the_fit_to_repeated_rows():
    """Half of those who began at 0 leave, and nobody else, so the rest of them count twice."""
    _, full = graded_table(400)
    table = pd.DataFrame({"arm": ["A", "B"] * 200, "v1": full[:, 0], "v2": full[:, 1] * 1.0})
    low = table[table.v1 == 0]
    table = pd.concat([table, low.assign(v2=np.nan)], ignore_index=True)
    repeated = pd.concat([table.dropna(), low])
    row = last(graded(table, outcome=["v1", "v2"]), "ipw", pi="I(previous == 0)", draws=2, **ODDS)
    assert np.log(row.estimate) == approx(proportional_odds(repeated.v2, repeated.arm == "B")[0], abs=1e-4)


@pytest.mark.parametrize("gaps", [0.0, 0.2])
def test_the_valid_methods_find_the_complete_data_result_and_complete_cases_do_not(gaps):
    table, full = graded_table(6000, gaps=gaps)
    truths = [proportional_odds(full[:, t], table.arm == "B")[0] for t in (1, 2)]
    found = explorer.analyse(graded(table), **RIGHT).table.query("visit != 'v1'").set_index("method")
    errors = (np.log(found.estimate) - np.tile(truths, 3)) / found.se
    assert errors.drop("complete_case").abs().max() < 2 and errors["complete_case"].abs().max() > 6


def test_a_shift_adds_to_the_log_odds_at_every_cut():
    rng = np.random.default_rng(0)
    arm, cuts = np.arange(8000) % 2, [-1, 0.5, 1.5]
    left = rng.random(8000) < 0.4
    full = np.digitize(-0.5 * arm + 1.5 * arm * left + rng.logistic(size=8000), cuts)
    data = graded(pd.DataFrame({"arm": np.array(["A", "B"])[arm], "v1": np.where(left, np.nan, full)}), outcome=["v1"])
    for method in ("mi", "ipw"):
        row = last(data, method, shift={"B": 1.5}, draws=50, **ODDS)
        assert abs(np.log(row.estimate) - proportional_odds(full, arm)[0]) < 1.5 * row.se
    top = completed_shares(Engine(data), Spec.of(shift={"B": 1.5}, **ODDS))[:, 0, -1]
    assert list(top) == approx([expit(-1.5), 0.6 * expit(-2) + 0.4 * expit(-0.5)], abs=0.02)


@pytest.mark.parametrize("method", ["glmm", "ipw", "mi"])
def test_an_extreme_shift_gives_the_best_case(method):
    table, _ = graded_table(400)
    best = table.v3.fillna((table.arm == "B") * 3)
    row = last(graded(table), method, shift={"A": -40, "B": 40}, **RIGHT)
    assert (np.log(row.estimate), row.se) == approx(proportional_odds(best, table.arm == "B"), abs=1e-4)


def test_imputations_are_the_categories_own_scores():
    table, _ = graded_table(gaps=0.1)
    table[VISITS] = table[VISITS].replace({2: 5, 3: 10})
    for shift in (0, 1):
        completed = explorer.analyse(graded(table), methods="mi", draws=5, shift=shift, **ODDS).completed("mi")
        assert set(completed.completed) == {0, 1, 5, 10}


def test_two_categories_are_the_yes_no_outcome():
    table, _ = graded_table(cuts=(0,))
    for method in ("complete_case", "glmm", "ipw"):
        ordered, binary = (last(graded(table, kind=kind), method, **RIGHT) for kind in ("ordinal", "binary"))
        assert ordered.estimate == approx(binary.estimate, rel=1e-5)


def test_the_average_over_visits_has_the_bootstraps_error():
    data = graded(graded_table()[0])
    model, resampled = (
        last(data, "complete_case", average=VISITS, inference=kind, draws=600, **ODDS)
        for kind in ("model", "bootstrap")
    )
    assert model.visit == "average" and model.se == approx(resampled.se, rel=0.08)


def test_the_check_has_each_cuts_logistic_regression_and_warns_only_when_they_differ():
    table, _ = graded_table(1000)
    result = explorer.analyse(graded(table), methods="complete_case", adjust=["x"], **ODDS)
    x = sm.add_constant(np.c_[table.arm == "B", table.x])
    expected = [np.exp(sm.Logit(table.v1 >= cut, x).fit(disp=0).params.iloc[1]) for cut in (1, 2, 3)]
    assert list(result.details("complete_case")["proportional odds"].iloc[0, 2:5]) == approx(expected, rel=1e-5)
    assert not has_note(with_notes(result), "not_proportional").any()
    table.loc[(table.arm == "B") & (table.v3 == 2), "v3"] = 3
    assert "not_proportional" in last(graded(table), "complete_case", **ODDS).notes


@pytest.mark.slow
def test_the_checks_p_value_is_uniform_under_proportional_odds():
    trials = (graded(graded_table(300, seed, by_chance=True, sd=0.0)[0]) for seed in range(60))
    found = [explorer.analyse(one, methods="complete_case", **ODDS).details("complete_case") for one in trials]
    p = pd.concat([one["proportional odds"] for one in found]).p.dropna()
    assert len(p) > 150 and (p < 0.1).mean() < 0.17 and 0.4 < p.mean() < 0.6


def test_an_empty_category_and_arms_that_do_not_overlap_are_said():
    table, _ = graded_table()
    emptied = graded(table.assign(v3=table.v3.replace(2, 1)))
    for method in ("complete_case", "glmm", "ipw", "mi"):
        assert "at v3 is in the category '2'" in last(emptied, method, **RIGHT).notes["empty_category"]
    apart = graded(table.assign(v3=table.v3.clip(0, 1) + 2 * (table.arm == "B")))
    found = with_notes(explorer.analyse(apart, methods="complete_case", **ODDS))
    assert list(found.estimate.isna()) == [False, False, True] and "not_finite" in found.notes[2]
    assert "no_overlap" in last(apart, "glmm", **ODDS).notes


def test_small_sites_that_are_all_in_an_end_category_leave_the_arms_ratio_finite():
    table, _ = graded_table(240)
    table["site"] = [f"site {number}" for number in np.random.default_rng(1).integers(0, 40, 240)]
    table.loc[table.site == "site 3", VISITS] *= 0
    found = with_notes(
        explorer.analyse(graded(table), methods=["complete_case", "mi"], adjust=["site"], draws=10, **ODDS)
    )
    assert found.se.notna().all() and has_note(found, "many_terms").all()
    is_even = table.groupby("site").v1.transform(lambda own: own.nunique() == 1 and own.iloc[0] in (0, 3))
    rest = table[~is_even.astype(bool)]
    assert len(rest) < len(table)
    without = explorer.analyse(graded(rest), methods="complete_case", adjust=["site"], **ODDS).table
    assert found.estimate[0] == approx(without.estimate[0], rel=1e-4)


def test_other_methods_and_one_arm_are_refused():
    assert "Not for proportional odds" in last(graded(graded_table()[0]), "dale_selection", **ODDS).notes["unsuitable"]
    with pytest.raises(explorer.ExplorerError, match="two arms"):
        explorer.analyse(explorer.dataset("fluvoxamine"), **ODDS)


def markov_chain(size=30_000):
    """Yes/no, in which 40% of each arm leave by chance after the first visit."""
    rng = np.random.default_rng(5)
    arm = np.arange(size) % 2
    first = rng.random(size) < expit(0.5 - 2 * arm)
    second = rng.random(size) < expit(-1 + 2.5 * first - 0.5 * arm)
    table = pd.DataFrame({"arm": np.array(["A", "B"])[arm], "v1": first * 1.0, "v2": second * 1.0})
    return table.assign(v2=table.v2.mask(rng.random(size) < 0.4))


def leavers_risk(data, assumption, **options):
    completed = explorer.analyse(data, methods="mi", assumption=assumption, draws=5, **options).completed("mi")
    return completed[
        (completed.arm == "B") & completed.observed.isna() & (completed.visit == data.visits[-1])
    ].completed


def test_yes_no_leavers_jump_to_the_reference_risk_or_copy_its_transitions():
    data = graded(markov_chain(), outcome=["v1", "v2"], kind="binary")

    def in_reference(first):
        return first * expit(1.5) + (1 - first) * expit(-1)

    assert leavers_risk(data, "j2r").mean() == approx(in_reference(expit(0.5)), abs=0.015)
    assert leavers_risk(data, "cr").mean() == approx(in_reference(expit(-1.5)), abs=0.015)


def test_a_shift_starts_from_the_reference_based_risk():
    table = markov_chain().drop(columns="v1")
    data = graded(table, outcome=["v2"], kind="binary")
    risk = table.v2[table.arm == "A"].mean()
    assert leavers_risk(data, "j2r", shift={"B": -1}).mean() == approx(expit(logit(risk) - 1), abs=0.015)


def test_values_seen_after_stopping_leave_the_fit_and_stay_in_the_analysis():
    table = markov_chain()
    retrieved = (table.arm == "B") & (table.index % 3 == 0) & table.v2.notna()
    table = table.assign(v2=table.v2.mask(retrieved, 1.0), stop=np.where(retrieved | table.v2.isna(), "v2", None))
    data = graded(table, outcome=["v1", "v2"], kind="binary", off_treatment="stop")
    expected = expit(-1.5) * expit(1.5) + expit(1.5) * expit(-1)
    assert leavers_risk(data, "cr").mean() == approx(expected, abs=0.015)


def test_ordered_leavers_jump_to_the_reference_categories():
    table, full = graded_table(12_000, by_chance=True)
    shares = leavers_risk(graded(table), "j2r", **ODDS).value_counts(normalize=True).sort_index()
    assert list(shares) == approx(np.bincount(full[::2, -1]) / 6000, abs=0.03)
