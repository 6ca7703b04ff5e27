"""Every method gives a number or a reason, and one that fails leaves the others alone."""

from functools import cache
from itertools import zip_longest

import numpy as np
import pytest
from pytest import approx

import explorer
from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup
from explorer.data.bundled import catalogue
from explorer.departures import ASSUMPTIONS
from explorer.methods.registry import METHODS, why_not
from explorer.spec import OPTIONS, Spec
from tests.helpers import last, loaded, trial, wide

VALUES = {
    "mean": ["time * arm"],
    "random": ["1", "sqrt(time)"],
    "truncate": [3.0],
    "tilt": [0.1],
    "assumption": list(ASSUMPTIONS),
    "level": [0.9],
    "maintained": [0.3],
    "decay": [0.8],
    "pi": ["arm * (baseline + history + change)"],
    "y": ["arm * (previous + change)"],
}

# Empty cells or large tables can leave these without an answer on a trial that suits them.
FRAGILE = ("protective", "categorical_selection")


def option_sets(method, data):
    """Each option that the method reads, at each value that the app offers. Several options change at once."""

    def values(name):
        about = OPTIONS[name]
        offered = VALUES.get(name) or ([True] if about.kind == "flag" else list(about.choices))
        if name == "assumption":
            needs = {"retrieved": data.stop, "retrieved_time": data.stop, "rtb": data.baseline_is_outcome or None}
            offered = [one for one in offered if needs.get(one, True) is not None]
        if data.baseline is None and name in ("pi", "y"):
            offered = [formula.replace("baseline + ", "") for formula in offered]
        return [{name: value} for value in offered if value != OPTIONS[name].default]

    needs = {"odds_ratio": "binary", "risk_difference": "binary", "categories": "ordinal"}
    estimands = [one for one in values("estimand") if needs.get(one["estimand"], data.kind) == data.kind]
    # A refusal would hide whatever else changed with it, so these go alone or wait their turn.
    refused = [one for one in estimands if why_not(method, data, Spec.of(**one))]
    waiting = {"df": [{}]}  # Kenward–Roger is refused under ML.

    shift = {"shift": {data.arms[-1]: 0.5}} if method.shiftable else {}
    names = [*method.options, *method.models, *["gaps"] * method.monotone]
    names += ["pi_fit", "truncate"] * ("pi" in method.models) + ["shift_kind", "shift_gaps"] * method.shiftable
    columns = [waiting.get(name, []) + values(name) for name in names if name != "link" or data.kind == "binary"]
    columns.append([{"inference": kind} for kind in method.inference[1:]])
    columns.append([{}, *(one for one in estimands if one not in refused)])
    for row in zip_longest(*columns, fillvalue={}):
        yield shift | {name: value for one in row for name, value in one.items()}
    yield from refused
    yield shift | {"adjust": list(data.covariates), "missing_covariates": "remove"}
    if data.kind not in ("binary", "count"):
        yield {"responder": f">= {np.nanmedian(data.y) + 0.01:.2f}"}


@cache
def engine_of(name):
    return Engine(explorer.dataset(name))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", catalogue())
def test_every_method_with_every_option_on_every_bundled_trial(name, method, monkeypatch):
    # The smaller trials then get a jackknife or sandwich by subject, and the larger ones by random groups.
    monkeypatch.setattr("explorer.analysis.resampling.MOST_SUBJECTS", 100)
    data = explorer.dataset(name)
    # Four visits keep the longest trial's gaps and dropout, at a fraction of the time.
    visits = {"visits": ["2", "8", "16", "19"]} if name == "milk" else {}

    def answers(options):
        table = explorer.Result(engine_of(name), UserSetup(Spec.of(methods=method, draws=4, **visits, **options))).table
        finite = np.isfinite(table[["estimate", "se", "lower", "upper"]]).all(axis=1)
        assert len(table) and (finite | (table.note.str.len() >= 15)).all(), options
        return finite.any()

    expected = not why_not(METHODS[method], data.at_visits(visits.get("visits")), Spec())
    assert answers({}) == expected or (method in FRAGILE and expected)
    for options in option_sets(METHODS[method], data):
        if not answers(options) and len(options) > 1:  # One option's failure must not excuse the others.
            for option, value in options.items():
                answers({option: value})
    shift = {"shift": {data.arms[-1]: 0.5}}
    answers(shift | {"average": visits.get("visits", data.visits)[-2:], "contrasts": "all"})
    if data.stop is not None:
        models = {"pi": "arm + previous(glucose)", "y": "arm + baseline + history + history(glucose)"}
        answers(shift | models | {"strategy": "hypothetical", "by": "background", "transform": "log"})
        answers(shift | models | {"strategy": "composite", "responder": "< 7.05"})


def test_a_visit_empty_in_one_arm_blanks_only_that_row():
    table = wide()[0]
    table.loc[table.arm == "B", "v3"] = np.nan
    found = explorer.analyse(loaded(table), draws=10).table.set_index(["method", "visit"])
    for method in ("complete_case", "mmrm", "ipw", "mi", "aipw_i"):
        assert np.isnan(found.estimate[method, "v3"])
        assert "Nobody in B was seen at v3" in found.note[method, "v3"]
        assert np.isfinite(found.se[method, "v2"])
    assert np.isfinite(found.estimate["locf", "v3"])
    assert np.isfinite(last(loaded(table), "mmrm", mean="time * arm").estimate)


def test_collinear_terms_are_named_and_change_nothing():
    data = loaded(wide()[0].assign(twice=lambda d: 2 * d.x))
    row = last(data, "aipw_i", y="arm + x + twice", pi="x + twice", adjust=["x", "twice"], draws=2)
    assert row.estimate == pytest.approx(last(data, "aipw_i", y="arm + x", pi="x", adjust=["x"], draws=2).estimate)
    assert all(f"Collinear in the {model}" in row.note for model in ("y-model", "π-model", "analysis"))


def test_non_convergence_is_named_and_the_others_answer():
    table = wide()[0].assign(v3=lambda d: d.v2.where(d.v3.notna()))
    found = explorer.analyse(loaded(table), methods=["mmrm", "complete_case"]).table
    assert "did not converge" in found.note[2]
    assert np.isfinite(found.estimate[5])


def test_a_diverging_imputation_is_a_note_and_never_a_huge_number():
    table = wide(leave=0)[0]
    row = last(loaded(table), "mi", y="previous + previous^3 + previous^5 + previous^7", draws=500)
    assert np.isnan(row.estimate)
    assert "imputations diverged at " in row.note


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pi": "log(previous)"}, "log(previous) is not a finite number"),
        ({"y": "spline(x, 10) * spline(baseline, 10) * arm"}, "Use fewer terms"),
        ({"y": "previous^2", "shift": {"B": 1}, "shift_kind": "carried"}, "linear in the earlier outcomes"),
    ],
)
def test_a_model_that_cannot_be_fitted_names_the_cause(options, words):
    table = explorer.analyse(trial(), methods=["aipw_i", "complete_case"], draws=5, **options).table
    assert words in table.note[2]
    assert table.estimate.isna().tolist() == [True] * 3 + [False] * 3


def test_separation_is_penalised_and_said():
    table = wide(binary=True)[0]
    table.loc[(table.arm == "B") & table.v3.notna(), "v3"] = 0
    found = explorer.analyse(loaded(table), methods=["complete_case", "gee", "mi", "paik"], draws=20).table.query(
        "visit == 'v3'"
    )
    assert found.note.str.contains("penalised").all()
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
        return last(loaded(moved), method, shift={"B": shift}, **options)

    assert row(1e7, inference="sandwich").se == approx(row(0, inference="sandwich").se, rel=0.01)
    far = row(1e9, inference="sandwich")
    assert np.isnan(far.se) and "Subtract a constant" in far.note
    assert far.estimate == approx(row(0, inference="sandwich").estimate, abs=1e-3)
    resampled = {"inference": "bootstrap", "draws": 50}
    assert row(1e9, **resampled).se == approx(row(0, **resampled).se, rel=0.01)


def test_intervals_from_small_groups_or_wild_resamples_are_doubted():
    assert "seen in an arm, this interval tends to be too narrow" in last(trial(size=40), "aipw_i", draws=20).note
    assert "errs on the wide side" in last(trial(size=120, binary=True), "ipw", draws=20).note
    assert "extreme estimates" in last(trial(size=120, leave=-1), "bang_robins", inference="bootstrap", y="arm").note
    assert "interval" not in last(trial(size=600, leave=-2), "aipw_i", draws=200).note


def test_failed_replicates_are_counted():
    table = wide()[0]
    table.loc[table[(table.arm == "B") & table.v3.notna()].index[2:], "v3"] = np.nan
    assert "of 200 replicates failed" in last(loaded(table), "paik", draws=200).note


def test_an_interval_that_a_method_lacks_is_said():
    assert "no sandwich interval, so it keeps its own" in last(trial(), "mi", inference="sandwich", draws=5).note
    assert "too narrow" in last(trial(), "mi", imputation="improper", inference="rubin", draws=5).note
