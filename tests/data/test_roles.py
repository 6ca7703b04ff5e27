"""Subjects, arms, the reference, missing codes and filters."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import explorer
from tests.data.trials import PEOPLE, WEEKS, Y, answered, assert_right, long, wide
from tests.helpers import notes_of


@pytest.mark.parametrize(
    ("reference", "other"),
    [
        ("Placebo + placebo", "Drug + placebo"),
        ("Placebo", "Active comparator"),
        ("Lishe", "Lishe + mazoezi"),
        ("Treatment as usual", "Controlled-release drug"),
        ("对照组", "试验组"),
        ("0 mg", "-5 mg"),
    ],
)
def test_a_marked_reference_is_taken_quietly(reference, other):
    assert_right(explorer.load(long().replace({"Placebo": reference, "Drug": other})))


@pytest.mark.parametrize(
    ("reference", "other"), [("Education", "Weight control"), ("Waiting list", "Usual care"), (2, 1)]
)
def test_an_unmarked_reference_is_asked_for(reference, other):
    table = long().assign(arm=lambda d: d.arm.map({"Placebo": reference, "Drug": other}))
    assert_right(answered(table, "reference_unmarked", str(reference)))


def test_a_rival_for_the_arm_is_offered():
    table = long().rename(columns={"arm": "mkono"}).assign(group=lambda d: np.where(d.age > 65, "old", "young"))
    assert_right(answered(table, "arm_has_rivals", "mkono"))


def test_a_slip_in_an_arms_name_is_asked_about_but_doses_are_not():
    table = wide()
    table.loc[[0, 2, 4], "arm"] = "Plcebo"
    assert_right(answered(table, "arms_nearly_alike", "They are the same"))
    assert not explorer.load(wide().assign(arm=["Placebo", "Drug 10 mg", "Drug 20 mg"] * 8)).warnings
    assert not explorer.load(wide().assign(arm=["Placebo", "Regimen A", "Regimen B"] * 8)).warnings


@pytest.mark.parametrize("layout", [long, wide])
def test_subjects_numbered_within_their_sites(layout):
    table = layout().assign(centre=lambda d: (d.id - 101) // 8, id=lambda d: (d.id - 101) % 8 + 1)
    assert_right(explorer.load(table))
    assert_right(
        answered(table.rename(columns={"centre": "kituo"}), "numbered_within_site", "They are different subjects")
    )
    assert len(explorer.load(table, where={"centre": [0, 1]}).y) == 16


def test_columns_with_unknown_names_are_told_by_their_structure():
    assert_right(explorer.load(long().set_axis(["mgonjwa", "mkono", "umri", "ziara", "alama"], axis=1)))


@pytest.mark.parametrize("code", [-1, 0, 99, 555, -7])
def test_a_code_that_marks_the_dropout_is_missing_while_it_is_asked_about(code):
    table = wide().fillna(code).assign(weight=code + np.arange(24) % 5)
    for trial in (explorer.load(table), answered(table, "code_taken", "It means missing")):
        assert_right(trial, quiet=False)
        assert trial.covariates.weight[0] == code
    assert not explorer.load(table, not_missing=[code]).warnings


@pytest.mark.parametrize("declared", [3, "unknown"])
def test_a_labelled_code_is_declared_by_number_or_by_label(declared, tmp_path):
    table = wide().assign(**{week: np.where(np.isnan(Y[:, i]), 3, 2 - (Y[:, i] > 27)) for i, week in enumerate(WEEKS)})
    labels = {name: {1: "Yes", 2: "No", 3: "Unknown"} for name in ("w0", "w2", "w4", "w8")}
    pyreadstat.write_sav(
        table.set_axis([*PEOPLE, *labels], axis=1), str(path := tmp_path / "a.sav"), variable_value_labels=labels
    )
    assert "3 ('Unknown')" in "".join(map(str, explorer.load(path).doubts))
    trial = explorer.load(path, missing=[declared])
    np.testing.assert_array_equal(trial.y, np.where(np.isnan(Y), np.nan, Y > 27)[:, 1:])


def test_an_event_that_nothing_marks_is_asked_for():
    table = long().assign(score=lambda d: np.where(d.score > 27, "hapana", "ndiyo"))
    assert answered(table, "event_unmarked", "hapana").baseline.sum() == (Y[:, 0] > 27).sum()


def test_a_filter_on_a_subjects_first_row_keeps_all_their_rows():
    table = long().assign(sex=lambda d: pd.Series(np.where(d.id % 3, "F", "M")).where(d.visit == "Baseline"))
    for rows in (table, table.sample(frac=1, random_state=0)):
        trial = explorer.load(rows, where={"sex": "F"})
        np.testing.assert_array_equal(trial.y, Y[PEOPLE.id % 3 > 0, 1:])
        assert "all the rows of 8 subjects" in notes_of(trial)["filtered"]


@pytest.mark.parametrize("empty", ["", None, np.nan])
def test_a_filter_for_empty_cells_on_a_visits_flag_takes_only_those_rows(empty):
    table = long().assign(doubtful=lambda d: np.where((d.id < 104) & (d.visit == "Week 4"), "Y", None))
    trial = explorer.load(table, where={"doubtful": empty})
    assert (len(trial.y), list(trial.seen.sum(axis=0))) == (24, [22, 15, 14])


def test_a_filter_takes_any_spelling_of_a_number(tmp_path):
    wide().assign(cohort=[1.0, 2.0, 2.0] * 8).to_csv(path := tmp_path / "a.csv", index=False)
    assert len(explorer.load(path, where={"cohort": 1.0}).y) == 8


def test_a_covariate_with_a_backtick_in_its_name_can_be_used():
    name = "`patient`s age"
    usual = explorer.analyse(explorer.load(long()), methods=["mmrm", "paik"], adjust="age", draws=5)
    trial = explorer.load(long().rename(columns={"age": name}))
    result = explorer.analyse(trial, methods=["mmrm", "paik"], adjust=name, pi="```patient``s age`", draws=5)
    assert list(result.table.estimate) == pytest.approx(list(usual.table.estimate))
    assert f"{name} as a number" in notes_of(result)["covariates"]


def test_text_with_many_labels_is_pointed_out_and_can_be_named():
    table = pd.concat([wide(), wide().assign(id=lambda d: d.id + 50)]).assign(town=[f"T{i % 40}" for i in range(48)])
    assert "town has 40 different labels" in notes_of(explorer.load(table))["many_labels"]
    assert explorer.load(table, covariates="town").covariates.town.nunique() == 40


def test_a_mark_for_missing_is_a_value_where_the_user_says_so():
    grades = ["-", "+", "++"]
    table = long().assign(score=lambda d: pd.cut(d.score, [0, 24, 30, 99], labels=grades).astype(str))
    table["region"] = np.where(table.id % 3, "EU", "NA")
    trial = explorer.load(table, levels=grades, not_missing="region=NA")
    np.testing.assert_array_equal(trial.y, (0 * Y + (Y > 24) + (Y > 30))[:, 1:])
    assert (trial.covariates.region == "NA").sum() == 8


def test_a_subject_file_is_joined_by_site_and_number():
    def renumbered(table):
        return table.assign(centre=(table.id - 101) // 8, id=(table.id - 101) % 8 + 1)

    assert_right(explorer.load(renumbered(long()).drop(columns=["arm", "age"]), subjects=renumbered(PEOPLE)))


def test_a_filter_on_the_arm_minds_its_other_spellings():
    table = wide()
    table.loc[[0, 2], "arm"] = "Plcebo"
    where = {"arm": ["Placebo", "Drug"]}
    assert "leaves out 'Plcebo' (2 rows)" in notes_of(explorer.load(table, where=where))["filter_near_miss"]
    assert_right(explorer.load(table, where=where, same_arm={"Placebo": "Plcebo"}))


def test_a_covariate_that_shares_the_outcomes_stem_stays_one():
    table = wide(["pain_0", "pain_2", "pain_4", "pain_8"]).assign(pain_target=Y[:, 0] - 3, pain_night_0=Y[:, 0] + 1)
    assert_right(trial := explorer.load(table))
    assert list(trial.covariates) == ["age", "pain_night_0", "pain_target"]


def test_a_name_that_only_sounds_like_a_change_is_asked_about():
    trial = explorer.load(long().rename(columns={"score": "gas_exchange"}))
    assert not trial.change
    assert "named_like_change" in notes_of(trial)


def test_a_dash_beside_plus_signs_is_a_minus():
    trial = explorer.load(wide().assign(her2=["-", "+", "+"] * 8))
    assert (trial.covariates.her2 == "-").sum() == 8


def test_value_labels_on_only_one_visit(tmp_path):
    table = PEOPLE.assign(y0=[1.0, 2, 3] * 8, y1=[1.0, 2, 2, 3] * 6, y2=[1.0, 1, 2, 3, 3, np.nan] * 4)
    pyreadstat.write_sav(table, str(path := tmp_path / "a.sav"), variable_value_labels={"y0": {1: "a", 2: "b", 3: "c"}})
    assert list(explorer.load(path).baseline) == [1, 2, 3] * 8
