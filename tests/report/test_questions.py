"""The question in words, the strategies side by side, and the report of a trial in which patients stopped."""

import pandas as pd
import pytest
from pytest import approx

import explorer
from explorer.core.spec import Spec
from explorer.data.describe.stopping import STATES, treatment_states
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.report import questions
from tests.helpers import ROOT, last
from tests.report.files import written

TRIAL = explorer.dataset("diabetes_regimens_simulated")
OPENING = "How do the new drug and the standard drug differ in "


@pytest.mark.parametrize(
    ("options", "focus", "words"),
    [
        ({}, {}, "HbA1c at month 18, whether or not patients stayed on their treatment?"),
        ({"strategy": "hypothetical"}, {"visit": "4"}, "HbA1c at month 4, had all patients stayed on their treatment?"),
        (
            {"strategy": "composite", "responder": "< 7"},
            {},
            "the share with HbA1c below 7 at month 18, counting those who stopped treatment as failures?",
        ),
        (
            {"strategy": {"started insulin": "hypothetical"}, "average": [8, 12, 18], "by": "background"},
            {"visit": "average", "contrast": "New - Standard | background: metformin"},
            "HbA1c on average over month 8 to month 18 among those with background metformin, whether or not patients "
            "stayed on their treatment, but as if “started insulin” had not happened?",
        ),
    ],
)
def test_the_question(options, focus, words):
    assert questions.question(TRIAL, UserSetup(Spec.of(**options), **focus)) == OPENING + words


def test_each_strategy_side_by_side_is_its_own_analysis():
    common = {"responder": "< 7.05", "draws": 20}
    found = questions.strategies(Engine(TRIAL), UserSetup(Spec.of(assumption="j2r", **common)))
    own = [{"assumption": "j2r"}, {"strategy": "hypothetical"}, {"strategy": "composite"}]
    expected = [last(TRIAL, "mi", **options, **common).estimate for options in own]
    assert [row.interval.estimate for row in found.forest.rows] == approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "112 of 520 patients left before"),
        ({"strategy": "hypothetical"}, "205 of 520 patients left or stopped treatment before"),
        ({"strategy": "composite", "responder": "< 7.05"}, "32 of 520 patients left, other than as failures, before"),
    ],
)
def test_the_plain_summary_counts_those_whom_its_slider_moves(options, words, tmp_path):
    assert words in written(explorer.analyse(TRIAL, methods="locf", draws=5, **options), tmp_path).text


def test_the_states_are_the_files_counts():
    rows = pd.read_csv(ROOT / "datasets" / "diabetes_regimens_simulated.csv").query("arm == 'New' and month == 12")
    expected = pd.crosstab(rows.off_treatment, rows.hba1c.isna()).to_numpy().ravel()
    assert list(treatment_states(TRIAL).set_index(["arm", "visit"]).loc[("New", "12"), list(STATES)]) == list(expected)


def test_the_report_and_the_figures_cover_the_new_options(tmp_path):
    options = {
        "assumption": "maintained",
        "maintained": 0.3,
        "average": [12, 18],
        "by": "background",
        "transform": "log",
    }
    result = explorer.analyse(TRIAL, methods=["mi", "mmrm"], draws=20, **options)
    text = written(result, tmp_path).text
    ratio = result.table.query("method == 'mi' and visit == '18'").estimate.iloc[0]
    for words in (
        f"on the standard drug, or {ratio - 1:.1%} higher",
        "30% of the benefit maintained",
        "by how much of the benefit lasts",
        "had all patients stayed on their treatment?",
        "Off treatment, unseen",
        "Geometric least-squares means",
        "background sulfonylurea against metformin (interaction)",
        "on average over month 12 and month 18",
    ):
        assert words in text
    for name in ("stopping", "strategies", "maintained", "profiles", "tipping_map"):
        assert len(result.plot(name)) > 1
