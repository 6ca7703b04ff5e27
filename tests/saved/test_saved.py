import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.core.spec import Spec
from explorer.engine.scenarios import PinnedScenario
from explorer.engine.user_setup import UserSetup
from explorer.saved import analysis_file as saved
from tests.helpers import SAMPLES, VISITS, loaded, long, notes_of, wide
from tests.outcomes import count_table
from tests.report.files import written

OPTIONS = {
    "methods": ["mmrm", "mi", "aipw_i"],
    "pi": "arm + x",
    "adjust": ["site"],
    "draws": 20,
    "seed": 7,
    "level": 0.9,
    "shift": [('it\'s "B"', None, 1.5), ("A", "v3", -1)],
    "scenarios": {"Jump": {"assumption": "j2r"}},
}
STOPPING = {
    "methods": ["mmrm", "mi"],
    "draws": 20,
    "strategy": {"started insulin": "hypothetical", "*": "treatment_policy"},
    "assumption": {"stopped study drug": "maintained"},
    "maintained": 0.3,
    "decay": 0.9,
    "borrow": {"insulin": "triple therapy"},
    "shift": {"monotherapy": 0.05},
    "average": ["12", "18"],
    "by": "background",
    "contrasts": "all",
    "transform": "log",
    "scenarios": {"On treatment": {"strategy": "hypothetical"}},
}


@pytest.fixture
def result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long(wide(80)[0]).replace({"B": 'it\'s "B"'}).to_csv("my 'trial'.csv", index=False)
    found = explorer.analyse(explorer.load("my 'trial'.csv"), **OPTIONS)
    found.save("analysis.json")
    return found


def test_saving_reopening_and_the_code_give_identical_tables(result):
    exec(result.code(), names := {})
    for again in (explorer.reopen("analysis.json"), names["result"]):
        pd.testing.assert_frame_equal(again.table, result.table, check_exact=True)
        pd.testing.assert_frame_equal(again.scenarios, result.scenarios, check_exact=True)


def test_other_data_are_explained_and_used_only_on_purpose(result):
    table = pd.read_csv("my 'trial'.csv")
    assert explorer.reopen("analysis.json", table[::-1]).table.estimate[0] == pytest.approx(result.table.estimate[0])
    with pytest.raises(explorer.ExplorerError, match=r"they had 80 subjects.*these have 79"):
        explorer.reopen("analysis.json", table[table.id > 0])
    assert len(explorer.reopen("analysis.json", table[table.id > 0], changed_data=True).trial.y) == 79


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"version": 9}, "version 9.*Update"),
        ({"version": 4}, "version 4.*No release"),
        ({"format": "other"}, "not a saved analysis"),
        ({"focus": {}}, "damaged"),
        ({"options": {"draws": 10**9}}, "draws"),
    ],
)
def test_a_newer_or_damaged_file_is_explained(change, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        saved.loads(json.dumps(json.loads((SAMPLES / "analysis-1.json").read_bytes()) | change), "a.json")


def test_a_failed_save_leaves_the_old_file(result, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(explorer.ExplorerError, match="No space left"):
        explorer.analyse(result.trial, methods="locf").save("analysis.json")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_version_1_file_opens_whole(tmp_path):
    spec = Spec.of(methods=["mmrm", "mi"], pi="arm + drug", draws=50, seed=3, margin=4, shift={"BtheB": {"bdi.2m": 2}})
    spec = spec.changed(by_arm=False, df="satterthwaite")
    setup = UserSetup(
        spec,
        (PinnedScenario.of("Jump", "conditional_mean", Spec.of(assumption="j2r")),),
        "bdi.5m",
        "BtheB - TAU",
        "mmrm",
    )
    setup = replace(
        setup, shifted="TAU", plausible=(-1, 3), outcome="Mood", units="points", arm_titles=(("TAU", "Usual"),)
    )
    assert saved.loads((SAMPLES / "analysis-1.json").read_bytes(), "sample").setup == setup
    row = explorer.reopen(shutil.copy(SAMPLES / "analysis-1.json", tmp_path)).table.iloc[3]
    assert [row.estimate, row.se] == pytest.approx([-1.5414, 2.0999], abs=1e-4)  # R's mmrm


def test_every_option_for_stopping_treatment_is_saved(tmp_path):
    expected = explorer.analyse(explorer.dataset("diabetes_regimens_simulated", off_after_leaving=True), **STOPPING)
    expected.save(tmp_path / "stopping.json")
    result = explorer.reopen(tmp_path / "stopping.json")
    pd.testing.assert_frame_equal(result.table, expected.table)
    pd.testing.assert_frame_equal(result.scenarios, expected.scenarios)
    exec(result.code(), names := {})
    pd.testing.assert_frame_equal(names["result"].table, expected.table)
    pd.testing.assert_frame_equal(names["result"].scenarios, expected.scenarios)
    assert names["lasting"].scale == "maintained"


@pytest.mark.parametrize("role", ["off_treatment", "taken", "auxiliary"])
def test_the_fingerprint_covers_the_treatment_and_the_auxiliaries(role):
    whole = explorer.dataset("diabetes_regimens_simulated")
    assert explorer.dataset("diabetes_regimens_simulated", **{role: None}).fingerprint != whole.fingerprint


@pytest.mark.parametrize(
    ("name", "options", "kept"),
    [
        ("btheb", {"responder": "<= 10", "shift": [[["BtheB"], None, 1]]}, {"y_form", "shift_scale"}),
        ("epilepsy_simulated", {}, {"y_form", "adjust", "pi", "methods"}),
        ("diabetes_regimens_simulated", {}, {"assumption", "pi", "y", "methods"}),
    ],
)
def test_a_version_7_file_keeps_the_default_models_of_its_time(name, options, kept, tmp_path):
    explorer.analyse(explorer.dataset(name), methods="complete_case").save(path := tmp_path / "analysis.json")
    old, data = json.loads((SAMPLES / "analysis-7.json").read_bytes()), json.loads(path.read_bytes())["data"]
    old["data"] |= {key: data[key] for key in ("bundled", "roles", "given", "fingerprint", "shape")}
    old["options"] |= {"methods": None, "shift": [], "draws": 4} | options
    path.write_text(json.dumps(old | {"focus": json.loads(path.read_bytes())["focus"], "important difference": None}))
    spec = explorer.reopen(path)._spec
    assert kept <= spec.options().keys() and spec.by_arm is False and spec.shift_scale in (None, "log_odds")
    assert "mmrm" in spec.methods if "assumption" in kept else spec.y_form in ("regression", "gamma_poisson")


def test_a_version_1_file_says_that_its_numbers_may_have_moved_until_it_is_saved_again(tmp_path):
    result = explorer.reopen(SAMPLES / "analysis-1.json")
    assert "saved_by_earlier_release" in notes_of(result)
    result.save(tmp_path / "new.json")
    assert explorer.reopen(tmp_path / "new.json").notes == result.notes[1:]


def test_estimates_that_have_moved_are_shown_beside_those_that_were_saved(result, tmp_path):
    assert not explorer.reopen("analysis.json")._setup.since_saved
    content = json.loads(Path("analysis.json").read_bytes())
    assert content["estimates"]["mmrm"]["estimate"] == result.table.estimate[2]
    content["estimates"]["mmrm"] = {"estimate": 7.25, "lower": 6.5, "upper": 8}
    Path("analysis.json").write_text(json.dumps(content), encoding="utf-8")
    again = explorer.reopen("analysis.json")
    said = notes_of(again)["estimates_differ"]
    assert "7.25 (6.5 to 8)" in said and f"{result.table.estimate[2]:.4g}" in said and "AIPW" not in said
    assert said in written(again, tmp_path).text


def test_the_same_bytes_open_however_they_are_now_read(result):
    content = json.loads(Path("analysis.json").read_bytes())
    content["data"]["fingerprint"] = "as another release read them"
    Path("analysis.json").write_text(json.dumps(content), encoding="utf-8")
    assert "data_differ" in notes_of(explorer.reopen("analysis.json"))
    with Path("my 'trial'.csv").open("a") as file:
        file.write("\n")
    with pytest.raises(explorer.ExplorerError, match="not the data"):
        explorer.reopen("analysis.json")


@pytest.mark.parametrize("role", [{"kind": "count"}, {"bounds": (0, 99)}, {"times": (1, 2, 9)}])
def test_a_trial_that_was_loaded_with_other_roles_is_refused(role, tmp_path):
    table = count_table(60)[0]
    roles = {"outcome": VISITS, "reference": "A"}
    explorer.analyse(explorer.load(table, **roles, **role), methods="gee").save(path := tmp_path / "a.json")
    assert explorer.reopen(path, explorer.load(table, **roles, **role)).table.equals(explorer.reopen(path, table).table)
    with pytest.raises(explorer.ExplorerError, match=f"saved with {next(iter(role))}="):
        explorer.reopen(path, explorer.load(table, **roles))


def test_site_codes_have_the_same_fingerprint_as_numbers_and_as_categories():
    table = wide()[0].assign(site=lambda d: (100 + d.id % 7).where(d.id > 3))
    as_categories = loaded(table)
    as_numbers = replace(as_categories, covariates=as_categories.covariates.assign(site=table.site))
    assert as_categories.covariates.site.dtype == "category"
    assert as_categories.fingerprint == as_numbers.fingerprint


def test_a_bundled_trial_keeps_its_subject_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    subjects = explorer.dataset("btheb").subjects
    pd.DataFrame({"subject": subjects, "age": range(len(subjects))}).to_csv("ages.csv", index=False)
    trial = explorer.dataset("btheb", subjects="ages.csv", covariates="age")
    result = explorer.analyse(trial, methods="mmrm", adjust="age")
    result.save("analysis.json")
    assert explorer.reopen("analysis.json").table.equals(result.table)
    assert "# Run this in the folder that holds 'ages.csv'," in result.code()
    assert not trial.warnings
    assert "To use a column of ages.csv" in explorer.dataset("btheb", subjects="ages.csv").warnings[0]
