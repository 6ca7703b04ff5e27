"""An analysis opens on its unchanged file, even one that release 99a5aaa misread. That release saved the samples."""

import json
import shutil

import pandas as pd
import pytest

import explorer
from tests.helpers import SAMPLES, notes_of

FILES = SAMPLES / "files"
SAVED = SAMPLES / "misread-by-99a5aaa"


def reopened(name, **keywords):
    return explorer.reopen(SAVED / f"{name}.json", FILES / name, **keywords)


@pytest.mark.parametrize(
    "name", ["adam_eot.xpt", "adam_itt.xpt", "arm_space.csv", "lab_post_then_months.csv", "xl_meanrow_arm.xlsx"]
)
def test_a_corrected_reading_is_used_and_said(name):
    result = reopened(name)
    assert json.loads((SAVED / f"{name}.json").read_bytes())["data"]["shape"] in notes_of(result)["data_differ"]
    pd.testing.assert_frame_equal(
        result.table, explorer.analyse(explorer.load(FILES / name), methods="complete_case", by_arm=False).table
    )


@pytest.mark.parametrize(
    "name",
    [
        "arm_wrongcol.csv",
        "freq_cov.csv",
        "haven_labelled.rds",
        "lab_postrand.csv",
        "lab_week_visit.csv",
        "redcap_two_arms.csv",
        "ref_add.csv",
        "wide_prepost.csv",
    ],
)
def test_a_saved_role_stands_though_the_reader_would_now_guess_another(name):
    result = reopened(name)
    then = json.loads((SAVED / f"{name}.json").read_bytes())["data"]
    assert then["shape"].startswith(f"{len(result.trial.y)} subjects, {len(result.trial.arms)} arms")
    assert all(result.trial.roles[role] == then["roles"][role] for role in ("arm", "baseline", "outcome"))
    assert f"{len(result.trial.visits)} visits" in then["shape"] or then["shape"] in notes_of(result)["data_differ"]


@pytest.mark.parametrize("name", ["lab_num.csv", "xl_tworow_vmerge.xlsx"])
def test_a_reading_that_was_right_opens_without_a_word(name):
    assert reopened(name).trial.warnings == ()


def test_settings_that_name_a_visit_now_left_out_keep_that_visit(tmp_path):
    content = json.loads((SAVED / "adam_eot.xpt.json").read_bytes())
    content["options"]["shift"] = [[["Active"], "End of Treatment", 2]]
    (path := tmp_path / "old.json").write_text(json.dumps(content), encoding="utf-8")
    for _ in range(2):
        result = explorer.reopen(path, FILES / "adam_eot.xpt")
        assert result.trial.visits[-1] == "End of Treatment"
        result.save(path)


@pytest.mark.parametrize("name", ["arm_space.csv", "haven_labelled.rds"])
def test_settings_follow_an_arm_whose_name_is_now_another(name, tmp_path):
    content = json.loads((SAVED / f"{name}.json").read_bytes())
    trial = explorer.load(FILES / name)
    then = next(iter(trial.roles["same_arm"].values()))[0] if trial.roles["same_arm"] else "1"
    content["options"]["shift"] = [[[then], None, 2]]
    (path := tmp_path / "old.json").write_text(json.dumps(content), encoding="utf-8")
    result = explorer.reopen(path, FILES / name)
    assert then not in result.trial.arms and result._spec.shift[0].who[0] in result.trial.arms


def test_other_data_under_another_name_are_refused():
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
