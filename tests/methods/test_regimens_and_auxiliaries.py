"""The treatment taken and the auxiliary variables, against plain regressions and simulated truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

import explorer
from explorer.core.trial import Auxiliary
from explorer.simulation.stopping import EFFECT, auxiliary_trial
from tests.helpers import ROOT, last, notes_of

DIABETES = explorer.dataset("diabetes_regimens_simulated")
FILE = pd.read_csv(ROOT / "datasets" / "diabetes_regimens_simulated.csv")
BORROW = {"insulin": "triple therapy", "monotherapy": "standard drug"}
BY_REGIMEN = {"y": "taken + baseline + history", "borrow": BORROW}
MARKED = {"pi": "arm * previous(marker)", "y": "arm + baseline + history + history(marker)"}
LARGE = auxiliary_trial(np.random.default_rng(2), 30_000)


def by_daniels_steps(shifts, carried=False):
    """Sequential regressions on the regimen, as expected values. Gives the completed table."""
    done = FILE.drop_duplicates("subject").set_index("subject")[["arm", "baseline"]]
    added = {}
    for month, rows in FILE.set_index("subject").groupby("month"):
        history = [name for name in done if name.startswith("y")]
        done = done.assign(**{f"y{month}": rows.hba1c}, taken=rows.regimen.replace(BORROW))
        fit = smf.ols(f"y{month} ~ {' + '.join(['taken', 'baseline', *history])}", done).fit()
        added[f"y{month}"] = rows.regimen.map(shifts).fillna(0) * rows.hba1c.isna()
        done[f"y{month}"] = rows.hba1c.fillna(fit.predict(done)) + carried * added[f"y{month}"]
    return done if carried else done.assign(**{name: done[name] + shift for name, shift in added.items()})


@pytest.mark.parametrize("kind", ["constant", "carried"])
def test_imputation_by_the_treatment_taken_is_daniels(kind):
    shifts = {"insulin": -1.0, "monotherapy": 1.5}
    done = by_daniels_steps(shifts, kind == "carried")
    expected = -smf.ols("y18 ~ arm + baseline", done).fit().params["arm[T.Standard]"]
    assert last(DIABETES, "mi", shift=shifts, shift_kind=kind, **BY_REGIMEN).estimate == approx(expected, abs=0.004)


def test_the_best_shifts_are_the_mean_errors_of_the_recovered_values():
    recovered = FILE.query("month == 12").set_index("subject")
    errors = (recovered.recovered - by_daniels_steps({}).y12).groupby(recovered.regimen).mean().dropna()
    found = explorer.best_shifts(DIABETES, by="regimen", **BY_REGIMEN).set_index("regimen")["shift"].dropna()
    assert found.to_dict() == approx(errors.to_dict())
    with pytest.raises(explorer.ExplorerError, match="says nothing of this strategy"):
        explorer.best_shifts(DIABETES, by="reason", strategy="hypothetical")


@pytest.mark.parametrize("method", ["mi", "conditional_mean", "aipw_i"])
def test_a_regimen_with_no_outcomes_must_borrow(method):
    row = last(DIABETES, method, y=BY_REGIMEN["y"], borrow={"insulin": "triple therapy"})
    assert np.isnan(row.estimate)
    assert "Nobody taking 'monotherapy' was seen" in row.notes["regimen_unseen"]


def test_a_regimen_named_like_an_arm_is_shifted_as_taken():
    renamed = explorer.load(FILE.replace({"new drug": "New"}), **DIABETES.given)
    expected = last(DIABETES, "mmrm", shift={"new drug": 1}).estimate
    assert last(renamed, "mmrm", shift={"taking New": 1}).estimate == approx(expected)
    assert last(renamed, "mmrm", shift={"New": 1}).estimate > expected + 0.1


@pytest.mark.parametrize("method", ["ipw", "wgee", "mi", "mi_gee", "paik", "aipw_i", "aipw_s", "bang_robins", "drmi"])
def test_an_auxiliary_that_drives_dropout_biases_a_method_only_when_left_out(method):
    quick = {"draws": 2, "inference": None if "mi" in method else "bootstrap"}
    assert last(LARGE, method, **quick, pi="arm * previous", y="arm + baseline + history").estimate < EFFECT - 0.4
    assert last(LARGE, method, **quick, **MARKED).estimate == approx(EFFECT, abs=0.17)


@pytest.mark.parametrize("model", ["pi", "y"])
def test_one_model_with_the_auxiliary_is_enough_for_aipw(model):
    assert last(LARGE, "aipw_i", draws=2, **{model: MARKED[model]}).estimate == approx(EFFECT, abs=0.17)


def test_imputation_fills_the_gaps_of_the_outcome_and_of_the_auxiliary():
    rng = np.random.default_rng(0)
    values, baseline = LARGE.auxiliary["marker"]
    missed = (rng.random(values.shape) < 0.15) & np.c_[LARGE.seen[:, 1:], np.zeros(len(values), bool)]
    gappy = replace(LARGE, y=np.where(missed, np.nan, LARGE.y))
    gappy = replace(gappy, auxiliary={"marker": Auxiliary(np.where(missed, np.nan, values), baseline)})
    for method in ("mi", "drmi"):
        assert last(gappy, method, draws=2, **MARKED).estimate == approx(EFFECT, abs=0.17)


def test_an_auxiliary_that_no_fitted_model_uses_is_pointed_out():
    def is_said(**options):
        notes = notes_of(explorer.analyse(DIABETES, draws=2, **options))
        return "'glucose'" in notes.get("auxiliary_unused", "")

    assert is_said(methods=["ipw", "mi"], pi="arm", y="arm")
    assert not is_said(methods=["ipw", "mi"], y="arm")
    assert is_said(methods="mmrm", pi="arm + previous(glucose)")


def test_missing_auxiliary_values_and_models_that_leave_them_out_are_said():
    table = FILE.assign(glucose=FILE.glucose.mask((FILE.subject <= 7) & (FILE.month == 2)))
    data = explorer.load(table, **DIABETES.given)
    count = (table.glucose.isna() & table.hba1c.notna()).sum()
    y = "arm + baseline + history + previous(glucose)"
    assert (
        f"glucose is missing at {count} attended visits"
        in last(data, "paik", y=y, draws=2).notes["auxiliary_predicted"]
    )
    assert "leaves out the auxiliary 'glucose'" in last(data, "conditional_mean", y=y).notes["auxiliary_left_out"]
    assert "terms_not_modelled" in last(data, "diggle_kenward", pi="previous(glucose)").notes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"y": "glucose"}, r"Write previous\(glucose\)"),
        ({"y": "previous(background)"}, "no auxiliary variable 'background'"),
        ({"pi": "history(glucose + 1)"}, "just the name"),
        ({"adjust": ["previous(glucose)"]}, "changes over the visits"),
        ({"mean": "previous(glucose)"}, "an earlier measurement"),
        ({"borrow": {"insulin": "tripple therapy"}}, "Did you mean 'triple therapy'"),
        ({"borrow": {"insulin": "monotherapy", "monotherapy": "new drug"}}, "itself borrows"),
    ],
)
def test_a_misplaced_name_is_explained(options, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.analyse(DIABETES, **options)
