import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import explorer
from explorer.cli import main
from tests.helpers import long, wide


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    long(wide(80)[0]).to_csv("trial.csv", index=False)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_analyse_gives_the_librarys_table_and_reads_what_it_saved(run):
    code, out, err = run(
        "analyse trial.csv --reference B --methods mmrm,aipw_i --pi x --shift A=1 B@v3=-2 --draws 20 "
        "--format csv --save a.json"
    )
    options = {"methods": ["mmrm", "aipw_i"], "pi": "x", "shift": {"A": 1, "B": {"v3": -2}}, "draws": 20}
    expected = explorer.analyse(explorer.load("trial.csv", reference="B"), **options).table
    assert code == 0 and "Guessed" in err
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out), keep_default_na=False), expected, check_dtype=False)
    assert run("analyse a.json --format csv")[1] == out
    assert json.loads(run("analyse a.json --format json")[1])[2]["estimate"] == expected.estimate[2]


def test_report(run, tmp_path):
    assert run("report btheb --draws 10 -o out.html")[0] == 0
    assert "Beat the Blues" in (tmp_path / "out.html").read_text(encoding="utf-8")


def test_simulate_runs_a_scenario_from_a_users_file(run, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import explorer, pandas\n"
        "draw = lambda rng, size: explorer.load(pandas.DataFrame({'y': rng.normal(3, 1, size)}))\n"
        "mine = explorer.Scenario('mine', draw, {'All subjects': 3}, 100, ('complete_case',))\n"
    )
    code, out, err = run("simulate mine.py --runs 40 --workers 1 --format json")
    assert (code, json.loads(out)[0]["mean_se"]) == (0, pytest.approx(0.1, abs=0.005))
    assert "40/40" in err


@pytest.mark.parametrize(
    ("line", "words"),
    [("analyse trail.csv", "trial.csv"), ("analyse btheb --methods mmrn", "'mmrm'"),
        ("analyse btheb --shift TAU=x", "not a number"),
     ("analyse btheb --shift Tau2=1", "'TAU'"), ("report btheb --draws 2 -o no/folder.html", "could not be written"),
     ("simulate daniel", "scenario"), ("--port 99999", "Cannot serve")],
)  # fmt: skip
def test_errors_name_the_cause(run, line, words):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert words in err


def test_importing_the_library_loads_no_screen():
    check = "import sys, explorer; print({'panel', 'bokeh', 'holoviews'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", check], text=True) == "set()\n"
