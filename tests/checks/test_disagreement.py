"""The line under the forest. benchmarks/explanations.py has the same study at full size."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import explorer
from benchmarks.explanations import (
    BOTH_RIGHT,
    CONTRAST,
    WRONG_PI,
    WRONG_Y,
    Setting,
    diagnosis,
    outcome_trial,
    selective_trial,
    severity_trial,
)
from explorer.checks import paired
from explorer.checks.causes import Disagreement, FewSubjects, HeavyWeights, Misfit, _Checks, disagreement
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.registry import METHODS
from explorer.simulation.sandbox import revealed
from explorer.views.disagreement import _cause_and_advice
from tests.helpers import loaded, wide

BLUES = explorer.dataset("btheb")


def found_in(data, **options):
    return disagreement(Engine(data), Spec.of(**{"draws": 100} | options), CONTRAST, len(data.visits) - 1)


def test_beat_the_blues_is_explained_and_the_term_mends_it():
    result = explorer.analyse(BLUES, pi="arm + previous")
    assert result.disagreement.startswith("IPW differs from MMRM, Multiple imputation and AIPW-I by more than chance.")
    assert "2 months: among those seen in BtheB at 8 months, its weighted mean is 11.5, where it should be 14.8" in (
        result.disagreement
    )
    assert "11.5" in repr(result) and "11.5" in result._repr_html_()
    mend = disagreement(Engine(BLUES), Spec.of(pi="arm + previous"), "BtheB - TAU", 3).mend
    mended = explorer.analyse(BLUES, pi=mend.terms.text)
    row = mended.balance.set_index(["arm", "visit", "term"]).loc["BtheB", "bdi.8m", "bdi.2m"]
    assert abs(row["standardised difference"]) < row.chance
    assert mended.disagreement is None


@pytest.mark.parametrize("options", [{"shift": {"BtheB": -20}}, {"level": 0.6}, {"margin": 9}, {"better": "higher"}])
def test_the_advice_does_not_follow_the_conclusion(options):
    assert explorer.analyse(BLUES, **options).disagreement == explorer.analyse(BLUES).disagreement


def test_only_methods_that_assume_mar_are_compared():
    assert explorer.analyse(BLUES, methods=["ipw", "locf", "complete_case", "gee"]).disagreement is None
    assert explorer.analyse(BLUES, methods=["ipw", "mmrm"], tilt=0.01).disagreement is None
    assert "Multiple" not in explorer.analyse(BLUES, assumption="j2r").disagreement


@pytest.mark.parametrize("options", [{}, {"gaps": "cut"}])
def test_methods_that_sort_or_merge_their_subjects_get_the_same_resamples(options):
    """On a saturated model these are all but one estimator. Only imputation keeps identical subjects apart."""
    table = wide(400, binary=True)[0].drop(columns=["x", "site", "base"])
    table.loc[:30, "v1"] = np.nan
    engine = Engine(loaded(table, baseline=None, outcome=["v1", "v2"]))
    spec = Spec.of(pi="arm * previous", y="arm * history", pi_fit="per_visit", estimand="risk_difference", **options)
    paik, aipw, mi = (paired._replicates(engine, spec, METHODS[name], None) for name in ("paik", "aipw_i", "mi"))
    assert paik.estimates[:, 1] == approx(aipw.estimates[:, 1], abs=0.01)
    assert np.corrcoef(paik.estimates[:, 1], mi.estimates[:, 1])[0, 1] > 0.8


def test_right_models_seldom_bring_the_line():
    said = [diagnosis(Setting("", severity_trial, 300, BOTH_RIGHT), run) for run in range(40)]
    assert sum(map(bool, said)) <= 4


@pytest.mark.parametrize(
    "setting",
    [
        Setting("", severity_trial, 1500, WRONG_PI, "pi: severity"),
        Setting("", outcome_trial, 1500, {"pi": "arm"}, "pi: outcome"),
        Setting("", severity_trial, 2000, WRONG_Y, "y: severity"),
    ],
)
def test_a_wrong_model_is_named_with_the_variable_that_it_lacks(setting):
    assert [diagnosis(setting, run) for run in range(3)] == [setting.omitted] * 3


def test_the_mmrms_own_model_is_blamed_and_no_click_is_offered():
    data = severity_trial(np.random.default_rng(0), 4000)
    found = found_in(data, methods=["mmrm", "paik"], y=BOTH_RIGHT["y"], inference="sandwich")
    assert isinstance(found.cause, Misfit) and found.cause.own == (METHODS["mmrm"],)
    assert (found.cause.mend.chip, found.mend) == ("severity", None)


def checked(data, **options):
    """What the checks make of a supposed gap between IPW and imputation, and how it is put."""
    engine, spec = Engine(data), Spec.of(**options)
    ipw, mi, last = METHODS["ipw"], METHODS["mi"], len(data.visits) - 1
    row = engine.fit(ipw, spec, intervals=False).rows[last]
    split = paired.Split(row, (ipw,), (mi,), (paired.Gap(ipw, mi, 5.0, 1.0),))
    cause = _Checks(engine, spec, split, None).likeliest()
    where = {arm: f" in {arm}" for arm in data.arms}
    return cause, _cause_and_advice(engine.plan(spec), Disagreement(split, last, cause), where)[0]


def test_heavy_weights_are_given_with_the_effective_size():
    data = selective_trial(np.random.default_rng(0), 400)
    cause, text = checked(data, **BOTH_RIGHT)
    assert isinstance(cause, HeavyWeights) and cause.effective < cause.subjects / 2
    assert cause.subjects == data.seen[data.arm == 1, -1].sum()
    assert f"effective sample size of {cause.effective:.0f}" in text


@pytest.mark.parametrize(("size", "words"), [(50, "only 18 were seen in Control"), (400, "show no cause")])
def test_checks_that_show_nothing_say_so(size, words):
    whole = revealed(outcome_trial(np.random.default_rng(0), size))
    y = whole.y.copy()
    y[:14, -1] = np.nan
    cause, text = checked(replace(whole, y=y, covariates=whole.covariates[[]]), pi="arm * (baseline + history)")
    assert cause == (FewSubjects("Control", 18) if size == 50 else None)
    assert words in text


def test_a_contrast_that_is_not_the_first_is_checked_and_named():
    data = severity_trial(np.random.default_rng(0), 1500)
    result = explorer.analyse(data, estimand="arm_means", draws=50, **WRONG_PI)
    assert result.disagreement.startswith("For Treated, IPW differs") and "severity" in result.disagreement


def test_only_a_shifted_yes_no_result_says_that_the_line_is_for_no_shift():
    data = severity_trial(np.random.default_rng(0), 2500)
    options = WRONG_PI | {"methods": ["ipw", "paik"], "responder": "<= 14", "draws": 50}
    assert explorer.analyse(data, **options).disagreement.startswith("IPW differs")
    assert explorer.analyse(data, **options, shift=1, shift_scale="log_odds").disagreement.startswith("With no shift")
