"""The report, the saved file and the plain questions, for counts and ordered outcomes."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from statsmodels.miscmodels.ordinal_model import OrderedModel

import explorer
from explorer.checks.coefficient_tables import outcome_coefficients
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.saved import analysis_file as saved
from explorer.sensitivity.answer_scales import answer_scale
from tests.helpers import SAMPLES
from tests.outcomes import graded, graded_table
from tests.report.files import written

EPILEPSY = explorer.dataset("epilepsy_simulated")


def test_the_report_of_a_count(tmp_path):
    result = explorer.analyse(EPILEPSY, methods=["glmm", "mi"], draws=10, shift={"Drug": np.log(1.5)}, assumption="j2r")
    text = written(result, tmp_path).text
    for words in (
        "1.5 times as many seizures",
        "gamma–Poisson model",
        "(“diary_weeks”) as an offset",
        "subject-specific",
    ):
        assert words in text
    assert "joint normal" not in text and "linear regression" not in text and "could not be worked out" not in text


def test_the_report_of_an_ordered_outcome(tmp_path):
    result = explorer.analyse(graded(graded_table(100)[0]), methods="mi", draws=10, estimand="odds_ratio")
    text = written(result, tmp_path).text
    for words in (
        "odds of a higher grade",
        "Are the odds proportional?",
        "The categories of those measured",
        "proportional odds regr",
    ):
        assert words in text


def test_a_saved_count_analysis_and_its_code_give_the_same_numbers(tmp_path):
    options = {"methods": ["glmm", "mi"], "random": "time", "assumption": "cr", "shift": {"Drug": 0.4}, "draws": 20}
    result = explorer.analyse(EPILEPSY, **options)
    result.save(tmp_path / "counts.json")
    assert explorer.reopen(tmp_path / "counts.json").table.equals(result.table)
    exec(result.code(), names := {})
    assert names["result"].table.equals(result.table)


@pytest.mark.parametrize(("version", "slope"), [(1, None), (7, "time")])
def test_the_first_releases_default_slope_is_not_given_to_the_generalised_model(version, slope):
    content = json.loads((SAMPLES / f"analysis-{version}.json").read_bytes())
    content["options"]["random"] = "time"
    assert saved.loads(json.dumps(content), "old.json").setup.spec.random == slope


def test_an_answer_in_grades_moves_the_imputed_leavers_by_that_much():
    data, options = graded(graded_table(1500)[0]), {"estimand": "odds_ratio", "better": "higher", "draws": 40}
    scale = answer_scale(Engine(data), UserSetup(Spec.of(**options)))
    means = []
    for shift in (0, scale.shift("B", 0.5)):
        completed = explorer.analyse(data, methods="mi", shift={"B": shift}, **options).completed("mi", 40)
        means.append(completed.query("arm == 'B' and visit == 'v3' and observed != observed").completed.mean())
    assert means[0] - means[1] == approx(0.5, abs=0.03)
    with pytest.raises(explorer.ExplorerError, match="end of the scale"):
        scale.shift("B", 3)


def test_the_ordered_y_models_coefficients_are_statsmodels():
    table, _ = graded_table(1500)
    seen = table.dropna(subset="v2")
    fit = OrderedModel(seen.v2, np.c_[seen.arm == "B", seen.v1], distr="logit").fit(method="newton", disp=0)
    found = outcome_coefficients(Engine(graded(table)), Spec.of(estimand="odds_ratio"), 1)
    assert found[["estimate", "se"]].to_numpy() == approx(np.c_[fit.params, fit.bse][:2], abs=2e-3)


def test_the_completed_categories_are_drawn_only_under_proportional_odds():
    data = graded(graded_table(100)[0])
    bars = explorer.analyse(data, methods="complete_case", estimand="odds_ratio").plot("completed_categories")
    shares = pd.concat(part.dframe() for part in bars.Rectangles.values())["Share of patients"]
    assert shares.sum() == approx(len(data.arms) * len(data.visits))
    with pytest.raises(explorer.ExplorerError, match="odds_ratio"):
        explorer.analyse(data, methods="complete_case").plot("completed_categories")


def test_the_methods_paragraph_states_each_models_own_default_slope(tmp_path):
    data = graded(graded_table(100)[0])
    for method, has_slope in (("lmm", True), ("glmm", False)):
        text = written(explorer.analyse(data, methods=method, draws=5), tmp_path).text
        assert ("slope in time" in text) == has_slope
