"""Layouts of the same trial, and tables that are wrong."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import explorer
from tests.helpers import VISITS, loaded, long, notes_of, wide

WIDE = wide(40, gaps=0.2)[0]
LONG = long(WIDE)


def results(trial):
    return explorer.analyse(trial, methods=["mmrm", "mi", "aipw_i"], y="arm + site + previous", draws=5).table


EXPECTED = results(loaded(WIDE))


@settings(max_examples=15)
@given(st.randoms(), st.booleans(), st.booleans(), st.booleans())
def test_row_order_column_order_shape_and_absent_rows_change_nothing(random, is_long, absent, once):
    table = LONG if is_long else WIDE
    if is_long and absent:
        table = table[table.score.notna() | (table.visit == "v1")]
    if is_long and once:
        table = table.assign(**{name: table[name].where(table.visit == "v1") for name in ("x", "site", "base", "arm")})
    table = table.sample(frac=1, random_state=random.randrange(1000))[random.sample(list(table), len(table.columns))]
    pd.testing.assert_frame_equal(results(explorer.load(table)), EXPECTED, check_exact=True)


def test_the_baseline_as_a_first_visit():
    table = WIDE.rename(columns={"base": "Baseline"}).melt(["id", "arm", "x", "site"], var_name="visit", value_name="y")
    assert explorer.load(table).fingerprint == loaded(WIDE).fingerprint


@pytest.mark.parametrize(
    ("labels", "times"),
    [
        (["Week 2", "Week 10", "Week 12"], [2, 10, 12]),
        (["Day 10", "Week 2", "Week 3"], [10, 14, 21]),
        (["Visit 9", "Visit 10", "Follow-up"], [1, 2, 3]),
    ],
)
def test_visits_are_put_in_order(labels, times):
    trial = explorer.load(LONG.replace(dict(zip(VISITS, labels, strict=True)))[::-1])
    assert (list(trial.visits), list(trial.times)) == (labels, times)


def test_an_order_that_cannot_be_told_is_doubted():
    table = (
        long(WIDE.fillna(0.5)).replace({"v1": "spring", "v2": "summer", "v3": "autumn"}).sample(frac=1, random_state=1)
    )
    assert "order_unsure" in notes_of(explorer.load(table, reference="A"))
    trial = explorer.load(table, reference="A", visits=["spring", "summer", "autumn"])
    np.testing.assert_array_equal(trial.y, WIDE[VISITS].fillna(0.5))
    assert not trial.warnings


def test_irregular_times_go_to_the_nearest_window():
    table = pd.DataFrame({"id": [1, 1, 1, 2, 2], "day": [6, 9, 15, 7, 30], "score": [1.0, 2, 3, 4, 5]})
    trial = explorer.load(table, windows=[7, 14, 28])
    np.testing.assert_array_equal(trial.y, [[1, 3, np.nan], [4, np.nan, 5]])
    assert any("3 outcomes moved" in note and "1 dropped" in note for note in trial.notes)


def test_yes_no_outcomes_counts_and_filters():
    table = pd.DataFrame({"y1": ["yes", "no", "no"], "y2": ["no", "yes", None], "count": [2, 1, 4], "set": list("aab")})
    assert explorer.load(table).y[:, 0].tolist() == [1, 1, 0, 0, 0, 0, 0]
    assert explorer.load(table, event="no", where={"set": "a"}).y.tolist() == [[0, 1], [0, 1], [1, 0]]


def test_adam_rows_are_chosen_by_parameter_flag_and_derivation():
    seen = LONG.dropna().rename(
        columns={"id": "USUBJID", "visit": "AVISIT", "score": "AVAL", "arm": "TRTP", "base": "BASE"}
    )
    seen = seen.assign(PARAMCD="PAIN", DTYPE="", ANL01FL="Y")
    extra = [seen.assign(AVAL=9.0, **change) for change in ({"PARAMCD": "MOOD"}, {"DTYPE": "LOCF"}, {"ANL01FL": ""})]
    table = pd.concat([seen, *extra])
    with pytest.raises(explorer.ExplorerError, match="2 parameters"):
        explorer.load(table)
    trial, followed = explorer.load(table, where={"PARAMCD": "PAIN"}), WIDE.dropna(subset=VISITS, how="all")
    np.testing.assert_array_equal(trial.y, followed[VISITS])
    np.testing.assert_array_equal(trial.baseline, followed.base)


def spoiled(column, value):
    table = LONG.astype({column: object})
    table.loc[2, column] = value
    return table


@pytest.mark.parametrize(
    ("table", "roles", "words"),
    [
        (LONG, {"outcome": "scor"}, "no column 'scor'.*'score'"),
        (LONG, {"outcom": "score"}, "'outcome'"),
        (LONG, {"reference": "C"}, "arm 'C'"),
        (pd.concat([LONG, LONG[:1]]), {}, "Rows 1 and 121 are both subject '0' at visit 'v1'"),
        (spoiled("score", "5 or 6"), {}, "Row 3, column 'score' holds '5 or 6'"),
        (spoiled("score", np.inf), {}, "Row 3, column 'score'"),
        (spoiled("arm", "B"), {}, "column 'arm' holds 'A', but row 3 has 'B'"),
        (spoiled("id", None), {}, "Row 3, column 'id' is empty"),
        (pd.DataFrame({"id": 1, "visit": range(1, 70), "score": np.arange(69.0)}), {}, "limit is 60"),
        (pd.DataFrame({"y1": [0, 1], "y2": [1, 0], "count": 10**9}), {}, "limit is 200,000"),
    ],
)
def test_a_wrong_table_names_the_row_column_and_value(table, roles, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.load(table, **roles)


def test_a_slip_in_one_cell_is_pointed_out():
    assert (
        "site changes between the rows of 1 subject"
        in notes_of(explorer.load(spoiled("site", "north.")))["column_varies"]
    )
    assert "Arm 'Q' has one subject" in notes_of(loaded(WIDE.assign(arm=["Q", *WIDE.arm[1:]])))["tiny_arm"]


@pytest.mark.parametrize(
    "role",
    [
        {"windows": [1, 3]},
        {"off_schedule": "drop"},
        {"event": 3},
        {"window_end": 9},
        {"keep_subjects": True},
        {"sheet": "a"},
        {"combine": ["a", "b"]},
        {"encoding": "cp1252"},
    ],
)
def test_a_role_with_nothing_to_act_on_brings_a_warning(role):
    table = wide(60)[0]
    assert not loaded(table).warnings
    assert notes_of(loaded(table, **role))["role_not_applied"].startswith(f"Not applied: {next(iter(role))},")
