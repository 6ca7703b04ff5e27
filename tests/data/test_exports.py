"""Simulated exports of data systems and statistics packages. expected.json holds the right reading of most."""

import json

import numpy as np
import pytest
from pytest import approx

import explorer
from explorer.data.doubts import Question
from tests.helpers import SAMPLES, notes_of

EXPORTS = SAMPLES / "exports"
EXPECTED = json.loads((EXPORTS / "expected.json").read_text(encoding="utf-8"))


def export(name, **roles):
    return explorer.load(EXPORTS / name, **roles)


def offered(name, **roles):
    try:
        return [answer.roles for doubt in export(name, **roles).doubts for answer in doubt.answers]
    except Question as question:
        return [answer.roles for answer in question.answers]


@pytest.mark.parametrize("name", EXPECTED)
def test_an_export_is_right_at_once_or_after_an_offered_answer(name):
    want = EXPECTED[name]
    roles = {"subjects": EXPORTS / want["subjects"]} if "subjects" in want else {}
    if "answer" in want:
        (role,) = want["answer"]
        assert not offered(name, **roles) or any(role in answer for answer in offered(name, **roles))
    trial = export(name, **roles, **want.get("answer", {}))
    sizes = np.bincount(trial.arm).tolist()
    assert ([sizes[0], *sorted(sizes[1:])], trial.arms[0]) == (want["arms"], want["reference"])
    assert (trial.seen.sum(), list(np.nansum(trial.y, axis=0))) == (want["seen"], approx(want["sums"], rel=1e-5))
    assert not want["baseline"] or np.nansum(trial.baseline) == approx(want["baseline"], rel=1e-5)
    assert not set(want.get("not_covariates", ())) & set(trial.covariates)


@pytest.mark.parametrize("name", ["stata_float.dta", "stata_float.csv"])
def test_a_four_byte_number_is_its_shortest_decimal(name):
    result = explorer.analyse(export(name), methods="complete_case", responder="<= 6.9")
    assert result.table.estimate.iloc[-1] == approx(17.0, abs=0.05)


@pytest.mark.parametrize("name", ["r_datetimes.rds", "r_datetimes.dta"])
def test_date_times_say_who_stopped_treatment(name):
    assert "24 stopped treatment" in str(export(name, off_treatment="TRTEDT"))


def test_a_labelled_factor_keeps_its_categories():
    assert list(export("r_hmisc_covariate.rds").covariates.race.cat.categories) == ["Asian", "Black", "Other", "White"]


def test_long_whole_numbers_from_r():
    seen = (trial := export("r_integer64.rds")).y[trial.seen]
    assert not (seen % 1).any() and seen.mean() == approx(17.457, abs=1e-3)


def test_an_unordered_dictionary_does_not_name_the_reference():
    assert "reference_unmarked" in notes_of(export("parquet_dictionary.parquet"))


def test_hidden_rows_are_counted():
    assert "105" in notes_of(export("hidden_rows.xlsx"))["hidden_rows"]


def test_a_value_below_the_limit_makes_no_leaver():
    half, whole = export("below_limit.csv"), export("below_limit.csv", below_limit="limit")
    assert (~half.seen[:, -1]).sum() == 11
    assert (np.nanmin(half.y), np.nanmin(whole.y), whole.warnings) == (7.5, 15, ())


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("r_workspace.RData", "saveRDS"),
        ("sas_two_sets.xpt", "several tables: 'A', 'B'"),
        ("crossover.csv", "crossover trial. That design is not covered"),
    ],
)
def test_a_refusal_gives_the_real_cause(name, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        export(name)


def test_either_table_of_a_transport_file_can_be_chosen():
    assert len(export("sas_two_sets.xpt", sheet="A").y) > 0
