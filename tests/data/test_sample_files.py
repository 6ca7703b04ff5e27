"""Simulated files laid out as trial teams save them. expected.json holds each one's right reading."""

import json
import tracemalloc

import numpy as np
import pytest
from pytest import approx

import explorer
from explorer.data.doubts import Question
from tests.data.trials import roles_of
from tests.helpers import SAMPLES, notes_of

FILES = SAMPLES / "files"
EXPECTED = json.loads((FILES / "expected.json").read_text(encoding="utf-8"))
# The answers that put each of these right, in turn. The other files need none.
ANSWERS = {
    "ar_two_sheets.xlsx": ["المجموعة", "المجموعة الضابطة"],
    "bin_9.csv": ["It means missing"],
    "bin_missing.csv": ["'Missing': the visit was missed"],
    "redcap_screenfail.csv": ["Leave out those with no arm"],
    "vi_site_number.csv": ["Nhóm", "It means missing", "Giả dược"],
    "xl_arms_errors_units.xlsx": ["These visits were missed"],
    "xl_m1.xlsx": ["It means missing"],
}
# Its labels are in words that are not known, and the reader asks for the times.
TIMES = {"ar_two_sheets.xlsx": {"times": [1, 3, 6]}}


def assert_as_expected(trial, name):
    want = EXPECTED[name]
    assert len(trial.y) == want["subjects"]
    assert trial.seen.sum(axis=0).tolist() == want["seen"]
    assert list(np.nanmean(trial.y, axis=0)) == approx(want["means"], abs=1e-3)
    assert np.nanmean(trial.baseline) == approx(want["baseline"], abs=1e-3)
    reference = trial.y[trial.arm == 0]
    assert [len(trial.arms), len(reference), np.nanmean(reference)] == approx([2, *want["reference"]], abs=1e-3)
    if "times" in want:
        gaps, true_gaps = np.diff(trial.times), np.diff(want["times"])
        assert list(gaps / gaps.sum()) == approx(list(true_gaps / true_gaps.sum()), abs=0.03)


@pytest.mark.parametrize("name", [name for name in EXPECTED if name not in ANSWERS])
def test_a_file_is_read_rightly(name):
    trial = explorer.load(FILES / name)
    assert_as_expected(trial, name)
    assert not trial.warnings or EXPECTED[name]["must"] != "read quietly"


@pytest.mark.parametrize("name", ANSWERS)
def test_the_offered_answers_put_a_doubtful_file_right(name):
    roles = {}
    for label in ANSWERS[name]:
        try:
            offered = [answer for doubt in explorer.load(FILES / name, **roles).doubts for answer in doubt.answers]
        except Question as question:
            offered = question.answers
        roles |= roles_of(offered, label)
    assert_as_expected(explorer.load(FILES / name, **roles | TIMES.get(name, {})), name)


@pytest.mark.parametrize(
    ("name", "rows"), [("xl_likert_text.xlsx", [14]), ("stata_negative_codes.dta", [4, 18, 21, 40])]
)
def test_a_word_or_a_code_for_death_among_the_outcomes_is_a_death(name, rows):
    assert np.argwhere(explorer.load(FILES / name).dead).tolist() == [[row, 2] for row in rows]


@pytest.mark.parametrize("name", ["stray_bottom.xlsx", "format_only_row.xlsx"])
def test_a_workbook_costs_what_its_filled_cells_do(name):
    tracemalloc.start()
    try:
        trial = explorer.load(FILES / name)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert trial.y.shape == (20, 3)
    assert peak < 50e6


@pytest.mark.parametrize("name", ["end_of_treatment.csv", "day_one.csv"])
def test_pseudo_visits_do_not_move_the_estimate(name):
    row = explorer.analyse(explorer.load(SAMPLES / "cases" / name), methods="mmrm", df="satterthwaite").table.iloc[-1]
    assert (row.visit, row.estimate, row.se) == ("Week 16", approx(-1.9827, abs=1e-4), approx(0.8444, abs=1e-4))


def test_subjects_who_lose_every_row_to_a_filter_are_named_and_can_be_kept():
    path, where = SAMPLES / "cases" / "on_treatment.csv", {"ONTRTFL": "Y"}
    assert "takes every row of 15 subjects" in notes_of(explorer.load(path, where=where))["subjects_emptied"]
    assert len(explorer.load(path, where=where, keep_subjects=False).y) == 105
    kept = explorer.load(path, where=where, keep_subjects=True)
    row = explorer.analyse(kept, methods="conditional_mean", assumption="j2r").table.iloc[-1]
    assert (len(kept.y), kept.warnings, row.estimate) == (120, (), approx(-0.8529, abs=1e-4))
