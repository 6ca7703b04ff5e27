"""An analysis opens on its unchanged file, even one that release 99a5aaa misread. That release saved the samples."""

import json
import shutil

import pandas as pd
import pytest

import explorer
from tests.helpers import SAMPLES

FILES = SAMPLES / "files"
SAVED = SAMPLES / "misread-by-99a5aaa"


def reopened(name, **keywords):
    return explorer.reopen(SAVED / f"{name}.json", FILES / name, **keywords)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("adam_eot.xpt", "not 'Week 2', 'Week 4', 'Week 8', 'End of Treatment'"),
        ("adam_itt.xpt", "there are 16 subjects, not 17"),
        ("arm_space.csv", "the arms are 'Placebo', 'Drug 10 mg', not"),
        ("lab_post_then_months.csv", "are 'Post-treatment', '6 months', '12 months', not '6 months'"),
        ("lab_week_visit.csv", "times are 2, 4, 24, not 3, 4, 5"),
        ("xl_meanrow_arm.xlsx", "there are 16 subjects, not 18"),
    ],
)
def test_a_corrected_reading_is_used_and_said(name, words):
    result = reopened(name)
    assert words in result.notes[0]
    pd.testing.assert_frame_equal(
        result.table, explorer.analyse(explorer.load(FILES / name), methods="complete_case").table
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("arm_wrongcol.csv", 'arm="rand_group"'),
        ("freq_cov.csv", "count=None"),
        ("haven_labelled.rds", 'reference="Placebo"'),
        ("lab_postrand.csv", 'baseline="Baseline"'),
        ("redcap_two_arms.csv", 'arm="redcap_arm"'),
        ("ref_add.csv", 'reference="Standard care"'),
        ("wide_prepost.csv", 'outcome=["bdi_pre", "bdi_post", "bdi_fu3", "bdi_fu6"]'),
    ],
)
def test_a_saved_role_stands_but_is_doubted(name, words):
    result = reopened(name)
    shape = json.loads((SAVED / f"{name}.json").read_bytes())["data"]["shape"]
    assert shape.startswith(
        f"{len(result.trial.y)} subjects, {len(result.trial.arms)} arms, {len(result.trial.visits)}"
    )
    assert words in result.notes[0]


@pytest.mark.parametrize("name", ["lab_num.csv", "xl_tworow_vmerge.xlsx"])
def test_a_reading_that_was_right_opens_without_a_word(name):
    assert reopened(name).trial.warnings == ()


def test_settings_that_name_a_visit_now_left_out_open_under_the_old_reading(tmp_path):
    content = json.loads((SAVED / "adam_eot.xpt.json").read_bytes())
    content["options"]["shift"] = [[["Active"], "End of Treatment", 2]]
    (path := tmp_path / "old.json").write_text(json.dumps(content), encoding="utf-8")
    for _ in range(2):
        result = explorer.reopen(path, FILES / "adam_eot.xpt")
        assert result.trial.visits[-1] == "End of Treatment"
        assert "read as when this analysis was saved, which may be wrong" in result.notes[0]
        result.save(path)


def test_a_misread_file_that_has_changed_is_still_refused():
    table = pd.read_csv(FILES / "lab_post_then_months.csv")
    table.loc[5, "score"] += 1
    with pytest.raises(explorer.ExplorerError, match="not the data that the analysis was saved with"):
        explorer.reopen(SAVED / "lab_post_then_months.csv.json", table)


def test_the_whole_reading_is_saved_and_open_questions_come_back(tmp_path):
    path = shutil.copy(FILES / "lab_screening_day1.csv", tmp_path)
    result = explorer.analyse(explorer.load(path), methods="locf")
    result.save(tmp_path / "new.json")
    roles = json.loads((tmp_path / "new.json").read_bytes())["data"]["roles"]
    assert (roles["visits"], roles["times"]) == (["Day 1", "Week 2", "Week 4", "Week 8"], [14, 28, 56])
    assert explorer.reopen(tmp_path / "new.json").trial.warnings == result.trial.warnings != ()
    assert "# Check: Visit 'Day 1' was taken as the baseline" in result.code()


def test_the_saved_order_holds_where_the_guess_has_become_another(tmp_path):
    table = pd.read_csv(FILES / "lab_post_then_months.csv").dropna().groupby("id").filter(lambda rows: len(rows) == 4)
    explorer.analyse(explorer.load(table), methods="locf").save(tmp_path / "new.json")
    by_alphabet = table.sort_values(["id", "visit"])
    assert explorer.load(by_alphabet).visits[0] == "6 months"
    assert explorer.reopen(tmp_path / "new.json", by_alphabet).trial.visits[0] == "Post-treatment"


def test_changed_data_keep_a_visit_that_is_new(tmp_path):
    table = pd.read_csv(FILES / "lab_es.csv")
    explorer.analyse(explorer.load(table[table.visit != "Semana 12"]), methods="locf").save(tmp_path / "new.json")
    assert explorer.reopen(tmp_path / "new.json", table, changed_data=True).trial.visits[-1] == "Semana 12"


def test_a_version_3_file_opens_whole():
    result = explorer.reopen(SAMPLES / "analysis-3.json", FILES / "arm_condition.csv")
    assert (result.trial.visits, list(result.trial.times)) == (("Week 4", "Week 8"), [30, 60])
    assert result.trial.warnings[0].startswith("Nothing marks the reference arm")
