"""A method that fails gives its reason, and leaves the others alone."""

import numpy as np
import pytest
from pytest import approx

import explorer
from tests.helpers import has_note, last, loaded, trial, wide, with_notes


def test_a_visit_empty_in_one_arm_blanks_only_that_row():
    table = wide()[0]
    table.loc[table.arm == "B", "v3"] = np.nan
    found = with_notes(explorer.analyse(loaded(table), draws=10)).set_index(["method", "visit"])
    for method in ("complete_case", "mmrm", "ipw", "mi", "aipw_i"):
        assert np.isnan(found.estimate[method, "v3"])
        assert "Nobody in B was seen at v3" in found.notes[method, "v3"]["nobody_seen"]
        assert np.isfinite(found.se[method, "v2"])
    assert np.isfinite(found.estimate["locf", "v3"])
    assert np.isfinite(last(loaded(table), "mmrm", mean="time * arm").estimate)


def test_collinear_terms_are_named_and_change_nothing():
    data = loaded(wide()[0].assign(twice=lambda d: 2 * d.x))
    row = last(data, "aipw_i", y="arm + x + twice", pi="x + twice", adjust=["x", "twice"], draws=2)
    assert row.estimate == pytest.approx(last(data, "aipw_i", y="arm + x", pi="x", adjust=["x"], draws=2).estimate)
    assert all(f"Collinear in the {model}" in row.notes["collinear"] for model in ("y-model", "π-model", "analysis"))


def test_non_convergence_is_named_and_the_others_answer():
    table = wide()[0].assign(v3=lambda d: d.v2.where(d.v3.notna()))
    found = with_notes(explorer.analyse(loaded(table), methods=["mmrm", "complete_case"]))
    assert "not_converged" in found.notes[2]
    assert np.isfinite(found.estimate[5])


def test_a_diverging_imputation_is_a_note_and_never_a_huge_number():
    table = wide(leave=0)[0]
    row = last(loaded(table), "mi", y="previous + previous^3 + previous^5 + previous^7", draws=500)
    assert np.isnan(row.estimate)
    assert "imputations_diverged" in row.notes


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"pi": "log(previous)"}, "term_not_finite"),
        ({"y": "previous^2", "shift": {"B": 1}, "shift_kind": "carried"}, "carried_not_linear"),
    ],
)
def test_a_model_that_cannot_be_fitted_names_the_cause(options, code):
    table = with_notes(explorer.analyse(trial(), methods=["aipw_i", "complete_case"], draws=5, **options))
    assert code in table.notes[2]
    assert table.estimate.isna().tolist() == [True] * 3 + [False] * 3


def test_a_model_with_more_terms_than_subjects_says_so():
    assert "too_many_terms" in last(trial(size=12), "aipw_i", y="arm * x * baseline * site").notes


def test_separation_is_penalised_and_said():
    table = wide(binary=True)[0]
    table.loc[(table.arm == "B") & table.v3.notna(), "v3"] = 0
    found = with_notes(explorer.analyse(loaded(table), methods=["complete_case", "gee", "mi", "paik"], draws=20)).query(
        "visit == 'v3'"
    )
    assert has_note(found, "separation").all()
    assert found.estimate.between(0.001, 0.2).all()


def test_a_site_with_no_events_leaves_the_odds_ratio_as_it_is_without_that_site():
    table = wide(400, binary=True)[0]
    table.loc[:39, ["site", "v3"]] = ["east", 0.0]
    expected = last(loaded(table[40:]), "complete_case", adjust=["site"])
    for method in ("complete_case", "gee"):
        assert last(loaded(table), method, adjust=["site"]).estimate == approx(expected.estimate, rel=1e-6)
    assert last(loaded(table), "complete_case", adjust=["site"]).se == approx(expected.se, rel=1e-3)
    smooth = [last(loaded(rows), "gee", visits=["v3"], mean="arm + site").estimate for rows in (table, table[40:])]
    assert smooth[0] == approx(smooth[1], rel=1e-4)


@pytest.mark.parametrize("options", [{}, {"mean": "visit * arm"}, {"mean": "visit * arm", "link": "probit"}])
def test_separation_at_one_visit_leaves_the_others_alone(options):
    table = wide(binary=True)[0]
    emptied = table.assign(v3=table.v3.where(table.arm == "A", 0 * table.v3))
    plain, found = (
        explorer.analyse(loaded(rows, baseline=None), methods="gee", **options).table for rows in (table, emptied)
    )
    assert list(found.estimate[:2]) == approx(list(plain.estimate[:2]))
    cells = emptied.value_counts(["arm", "v3"])
    assert found.estimate[2] == approx(0.5 / (cells["B", 0] + 0.5) * cells["A", 0] / cells["A", 1], rel=1e-4)
    assert found.se[2] > 1.4


@pytest.mark.parametrize("method", ["ipw", "aipw_i", "conditional_mean"])
@pytest.mark.parametrize("shift", [0, 1])
def test_a_sandwich_is_right_or_withheld_however_far_the_outcomes_lie_from_zero(method, shift):
    table = wide()[0]

    def row(constant, **options):
        moved = table.assign(**{name: table[name] + constant for name in ["base", "v1", "v2", "v3"]})
        return last(loaded(moved), method, shift={"B": shift}, by_arm=False, **options)

    assert row(1e7, inference="sandwich").se == approx(row(0, inference="sandwich").se, rel=0.01)
    far = row(1e9, inference="sandwich")
    assert np.isnan(far.se) and "lost_in_rounding" in far.notes
    assert far.estimate == approx(row(0, inference="sandwich").estimate, abs=1e-3)
    resampled = {"inference": "bootstrap", "draws": 50}
    assert row(1e9, **resampled).se == approx(row(0, **resampled).se, rel=0.01)


def test_intervals_from_small_groups_or_wild_resamples_are_doubted():
    assert "small_arm" in last(trial(size=40), "aipw_i", small_sample=False, draws=20).notes
    assert (
        "errs on the wide side"
        in last(trial(size=120, binary=True), "ipw", inference="bootstrap", draws=20).notes["small_counts"]
    )
    assert (
        "wild_resamples"
        in last(trial(size=120, leave=-1), "bang_robins", inference="bootstrap", pi="arm + previous", y="arm").notes
    )
    assert last(trial(size=600, leave=-2), "aipw_i", draws=200).notes.keys() == {"models"}


def test_failed_replicates_are_counted():
    table = wide()[0]
    table.loc[table[(table.arm == "B") & table.v3.notna()].index[2:], "v3"] = np.nan
    assert (
        "of 200 replicates failed"
        in last(loaded(table), "paik", inference="bootstrap", draws=200).notes["replicates_failed"]
    )


def test_an_interval_that_a_method_lacks_is_said():
    assert (
        "no sandwich interval, so it keeps its own"
        in last(trial(), "mi", inference="sandwich", draws=5).notes["not_applied"]
    )
    assert "improper_too_narrow" in last(trial(), "mi", imputation="improper", inference="rubin", draws=5).notes
