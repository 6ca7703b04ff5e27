"""Programs written against the releases keep working, and the files that they saved still open.

The samples were made by those releases, from simulated and bundled data. Never write them again.
"""

import inspect
import json
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx

import explorer
from explorer.cli.main import main
from tests.helpers import SAMPLES

RELEASED = SAMPLES / "released-99a5aaa"
EXPECTED = json.loads((RELEASED / "expected.json").read_text(encoding="utf-8"))
INTERFACE = json.loads((RELEASED / "interface.json").read_text(encoding="utf-8"))
LAST = SAMPLES / "released-91403d7"
SAVED_BY_LAST = json.loads((LAST / "expected.json").read_text(encoding="utf-8"))
NAMES = EXPECTED["names"]


@pytest.fixture(autouse=True)
def among_the_samples(tmp_path, monkeypatch):
    shutil.copytree(RELEASED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def result():
    return explorer.reopen("own-file.json")


def assert_rows(table, released):
    """A released estimate is None where it was wrong, and has been corrected since."""
    assert table[["method", "contrast", "visit"]].to_numpy().tolist() == [row[:3] for row in released]
    for estimate, (*_, then) in zip(table.estimate, released, strict=True):
        assert then is None or estimate == approx(then, abs=1e-4)


@pytest.mark.parametrize("name", EXPECTED["saved"])
def test_a_saved_analysis_gives_its_numbers(name):
    result = explorer.reopen(f"{name}.json")
    assert_rows(result.table, EXPECTED["saved"][name]["table"])
    assert_rows(result.scenarios, EXPECTED["saved"][name]["scenarios"])


def test_an_analysis_saved_under_a_wrong_reading_opens():
    assert np.isfinite(explorer.reopen("misread.json").table.estimate.iloc[-1])


def test_a_journal_is_carried_on():
    study = explorer.simulate(
        "qiu_messer_moderate",
        runs=4,
        size=100,
        cases=["both_right"],
        methods=["paik"],
        intervals=False,
        journal="study.jsonl",
        workers=1,
        progress=False,
    )
    assert len(study.runs) == 4
    assert list(study.runs.estimate[:3]) == approx(NAMES["study estimates"], rel=1e-5)
    assert set(study.table) >= set(NAMES["study columns"])


def test_the_code_that_it_generated_runs():
    assert_rows(runpy.run_path("own-file.py.txt")["result"].table, EXPECTED["saved"]["own-file"]["table"])


def test_a_trial_and_a_result_keep_their_attributes(result):
    attributes = "name outcome kind subjects visits times arms arm y baseline covariates notes warnings"
    assert [name for name in attributes.split() if not hasattr(result.trial, name)] == []
    assert " ".join(list(result.table)[:10]) == "method contrast visit estimate se lower upper p df note"
    assert set(result.profiles) >= {"method", "arm", "visit", "estimate"}
    assert result.estimand == "contrast"
    assert isinstance(result.notes, list)
    assert result.details("mmrm")
    assert len(result.completed("paik"))


def test_every_plot_is_holoviews(result):
    names = (
        "retention patterns individuals variance variogram scatter forest profiles calibration weights residuals "
        "imputed tipping_curve tipping_map assumption scenarios"
    )
    assert {type(result.plot(name)).__module__.partition(".")[0] for name in names.split()} == {"holoviews"}


def test_the_sensitivity_functions(result):
    assert np.isfinite(explorer.tipping_point(result.trial, method="paik", arm="Drug", draws=50).shift)
    grid = explorer.tipping_map(result.trial, {"Drug": [0, 1], "Control": [0, 1]}, method="paik", draws=50)
    assert set(grid) >= {"shift Drug", "estimate", "lower", "upper", "conclusion"}
    assert len(explorer.best_shifts(explorer.dataset("diabetes_simulated"), draws=50))


def test_the_app_as_an_object(result):
    app = explorer.explore(result.trial, methods=["mmrm"])
    assert callable(app.show)
    assert callable(app.servable)
    assert len(app.result.table) == 3


def test_every_bundled_trial_and_method_is_still_there(result):
    assert all(len(explorer.dataset(name).y) for name in NAMES["datasets"])
    table = explorer.analyse(result.trial, methods=NAMES["methods"], draws=20).table
    assert list(table.method.unique()) == NAMES["methods"]


def test_every_name_and_argument_is_still_there():
    assert set(explorer.__all__) >= set(INTERFACE["names"].split())
    for name in ("analyse", "explore", "tipping_point", "tipping_map", "best_shifts", "simulate"):
        assert set(inspect.signature(getattr(explorer, name)).parameters) >= set(INTERFACE["options"].split())
    for function in (explorer.load, explorer.dataset):
        assert set(inspect.signature(function).parameters) >= set(INTERFACE["roles"].split())


@pytest.mark.parametrize("command", INTERFACE["flags"])
def test_every_flag_is_still_there(command, capsys):
    with pytest.raises(SystemExit):
        main([*command.split(), "--help-all"])
    listed = set(re.findall(r"(?<![\w-])--?[a-z][\w-]*", capsys.readouterr().out))
    assert listed | {"-h", "--help"} >= set(INTERFACE["flags"][command].split())


def test_the_command_line(tmp_path):
    def run(line):
        return subprocess.check_output([sys.executable, "-m", "explorer", *line.split()], text=True)

    csv = run(
        "analyse simulated.csv --reference Control --baseline base --methods mmrm --shift Drug=2 --covariance cs "
        "--pi-fit per_visit --format csv"
    )
    assert csv.startswith("method,contrast,visit,estimate,se,lower,upper,p,df,note")
    assert "Drug - Control" in csv
    run("report own-file.json -o report.html")
    assert (tmp_path / "report.html").stat().st_size > 10_000


@pytest.mark.parametrize("name", SAVED_BY_LAST)
def test_an_analysis_of_the_last_release_gives_its_numbers(name):
    result = explorer.reopen(LAST / f"{name}.json")
    assert_rows(result.table, SAVED_BY_LAST[name]["table"])
    assert_rows(result.scenarios, SAVED_BY_LAST[name]["scenarios"] or [])


def test_the_last_releases_beliefs_and_wording_are_kept():
    setup = explorer.reopen(LAST / "defaults.json")._setup
    assert setup.opinions[0].name.casefold() == "reply 1"
    assert (setup.outcome.casefold(), setup.units, setup.important.size) == ("low mood", "marks", 3)


@pytest.mark.slow
@pytest.mark.parametrize("program", sorted(path.name for path in (LAST / "programs").iterdir()))
def test_a_program_from_the_last_releases_manual_runs(program, tmp_path):
    (tmp_path / "datasets").mkdir()
    shutil.copy(LAST / "btheb.csv", tmp_path / "datasets")
    assert "explorer" in runpy.run_path(str(LAST / "programs" / program))
