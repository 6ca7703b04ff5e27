import io
import json
import os
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.cli.main import main
from explorer.cli.usage import USAGES
from explorer.core.spec import OPTIONS
from tests.helpers import ROOT, SAMPLES, long, wide
from tests.report.files import read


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


def test_the_flags_for_stopping_treatment_and_planned_results(run):
    pd.read_csv(ROOT / "datasets" / "diabetes_regimens_simulated.csv").replace(" ", "_", regex=True).to_csv("d.csv")
    roles = {"outcome": "hba1c", "reference": "Standard", "off_treatment": "off_treatment", "taken": "regimen"}
    options = {
        "y": "taken+baseline+history(glucose)",
        "borrow": {"insulin": "triple_therapy", "monotherapy": "standard_drug"},
        "shift": {"insulin": -0.05},
        "average": ["12", "18"],
        "by": "background",
        "transform": "log",
    }
    reading = "analyse d.csv --outcome hba1c --reference Standard --off-treatment off_treatment --methods mi --draws 9"
    flags = (
        "--taken regimen --auxiliary glucose --y taken+baseline+history(glucose) --shift insulin=-0.05 --average 12 18 "
        "--borrow insulin=triple_therapy monotherapy=standard_drug --by background --transform log"
    )
    trial = explorer.load("d.csv", auxiliary="glucose", **roles)
    expected = explorer.analyse(trial, methods="mi", draws=9, **options).table
    assert [row["estimate"] for row in json.loads(run(f"{reading} {flags} --format json")[1])] == list(
        expected.estimate
    )
    assert "New against Standard on average over month 12 and month 18" in run(f"{reading} {flags}")[1]
    text = run(f"{reading} --strategy started_insulin=hypothetical")[1]
    assert "Strategy: treatment policy, and hypothetical for started_insulin" in text


def test_report(run, tmp_path):
    assert run("report btheb --draws 10 -o out.html")[0] == 0
    assert "Beat the Blues" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert run("report btheb --methods mmrm -o out.pptx --important-difference 3")[0] == 0
    assert "Taking 3 points as the least" in read(tmp_path / "out.pptx").text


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
    [
        ("analyse trail.csv", "trial.csv"),
        ("analyse btheb --methods mmrn", "'mmrm'"),
        ("analyse btheb --shift TAU=x", "not a number"),
        ("analyse btheb --shift Tau2=1", "'TAU'"),
        ("report btheb --draws 2 -o no/folder.html", "could not be written"),
        ("report btheb -o report.pdf", "End its name with .html, .docx or .pptx"),
        ("simulate daniel", "scenario"),
        ("--port 99999", "Cannot serve"),
    ],
)
def test_errors_name_the_cause(run, line, words):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert words in err


def help_of(line, capsys):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    assert stop.value.code == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("command", ["", "analyse", "report", "simulate"])
def test_help_opens_with_examples_and_the_common_flags(command, capsys):
    short, full = (help_of(f"{command} {flag}", capsys) for flag in ("--help", "--help-all"))
    few, every = (set(re.findall(r"^  (?:-o.*, )?(--[\w-]+)", text, re.MULTILINE)) for text in (short, full))
    assert "examples:" in short.splitlines()[:7]
    assert 10 <= len(few) <= 12
    assert f"{len(every - few)} more flags" in short
    assert every >= few | {f"--{name.replace('_', '-')}" for name in OPTIONS}
    assert "\nnot at random:\n  --shift " in full


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted({line for usage in USAGES.values() for line in usage.examples}))
def test_the_helps_examples_run(example, run, monkeypatch):
    long(wide(80)[0]).rename(columns={"score": "HAMD"}).replace({"A": "Placebo"}).to_csv("trial.csv", index=False)
    explorer.analyse(explorer.load("trial.csv"), methods="locf").save("analysis.json")
    monkeypatch.setattr("explorer.ui.server.serve", lambda visit, *_: visit())
    quicker = ["--runs", "2", "--workers", "1"] if example.startswith("simulate") else []
    quicker += [] if example.startswith(("course", "sample-size")) else ["--draws", "4"]
    assert main([*shlex.split(example), *quicker]) == 0


def test_a_saved_analysis_opens_in_the_app_with_its_file_at_hand(run, monkeypatch):
    long(wide(80)[0]).to_csv("trial.csv", index=False)
    wide(80)[0][["id"]].assign(age=range(20, 100)).to_csv("people.csv", index=False)
    explorer.analyse(explorer.load("trial.csv", subjects="people.csv", reference="B"), methods="locf").save(
        "analysis.json"
    )
    opened = []
    monkeypatch.setattr("explorer.ui.server.serve", lambda visit, *_: opened.append(visit()))
    assert main(["analysis.json"]) == 0
    source = opened[0].loader.source
    assert source.tables and source.given == {"reference": "B"}
    assert "age" in source.subject_table.columns


def test_the_table_has_the_last_visit_first_and_the_librarys_numbers(run):
    code, out, _ = run("analyse btheb --methods complete_case mmrm --level 0.9")
    table = explorer.analyse(explorer.dataset("btheb"), methods=["complete_case", "mmrm"], level=0.9).table
    assert code == 0
    assert re.findall(r"BtheB - TAU at (\d) months", out) == ["8", "5", "3", "2"]
    assert out.count("Estimate (90% CI)") == 4
    for label, method in (("Complete cases", "complete_case"), ("MMRM", "mmrm")):
        printed = re.findall(rf"{label} +M\w+ +(\S+) \((\S+) to (\S+)\) +(\S+)", out)
        expected = table[table.method == method][["estimate", "lower", "upper", "p"]].to_numpy()[::-1]
        assert np.array(printed, float) == pytest.approx(expected, abs=0.0051)


@pytest.mark.parametrize("columns", [76, 90])
def test_each_note_is_wrapped_and_given_once_and_its_rows_point_to_it(columns, run, monkeypatch):
    monkeypatch.setenv("COLUMNS", str(columns))
    _, out, err = run("analyse trial.csv --methods locf complete_case non_responder mi --shift B=1 --draws 5")
    table, notes = out.split("\nNotes\n")
    assert max(map(len, (out + err).splitlines())) <= columns
    assert "MAR + shift" in table
    assert " ".join(notes.split()) == (
        "[1] Not applied: --shift (only methods that are valid under MAR move with it). [2] Needs a yes/no outcome. "
        "[3] Fitted with the y-model arm + baseline + history."
    )
    marks = re.findall(r"^  (LOCF|Complete|Non-responder|Multiple).*?(\[\d\])?$", table, re.MULTILINE)
    assert marks == 3 * [("LOCF", "[1]"), ("Complete", "[1]"), ("Non-responder", "[2]"), ("Multiple", "[3]")]


@pytest.mark.parametrize(
    ("flags", "shown", "hidden"),
    [
        ("--margin 0.5 --better higher", r"1-sided p  Non-inferior\n.* yes  ", " p\n"),
        ("--margin 0.01 --better lower", r"not shown  ", "yes"),
        ("--margin 1 --better lower --methods mi --assumption j2r", r"Multiple imputation +J2R", "Estimate  "),
        ("--methods mi --assumption B=j2r --shift A=1", r"applied: Jump to reference for B; .*\s+.*for A", "Event"),
        ("--pi x --truncate 5", r"Not applied: --pi, --truncate", "seed"),
        ("--estimand arm_means", r"B at v3: Mean\n", " p\n"),
        ("--estimand arm_means --responder >0", r"Outcome: score >0\n\nA at v3: Risk\n", "Mean"),
        ("--estimand coefficients --mean time*arm", r"\ntime:arm\[B\]: Coefficient\n", " at v"),
        ("--responder >0", r"B against A at v3: Odds ratio", "Difference"),
    ],
)
def test_the_table_says_what_its_numbers_are(flags, shown, hidden, run):
    out = run(f"analyse trial.csv --methods gee {flags}")[1]
    assert re.search(shown, out)
    assert hidden not in out


@pytest.mark.parametrize(
    ("values", "flags", "line"),
    [
        (["no", "yes"], "--event no", "Event: no, against yes"),
        (["mild", "fair", "bad"], "--levels mild fair bad", "Scores: mild = 0, fair = 1, bad = 2"),
    ],
)
def test_the_table_says_how_categories_are_coded(values, flags, line, run):
    table = long(wide(80)[0]).dropna()
    table.assign(score=pd.qcut(table.score, len(values), labels=values), base=table.base + 50).to_csv("coded.csv")
    _, out, err = run(f"analyse coded.csv --outcome score --methods gee {flags}")
    assert f"\n{line}\n" in out
    assert "change from baseline" not in err


def test_a_visit_as_the_table_shows_it_leads_to_its_label(run, capsys):
    assert main(["analyse", "btheb", "--shift", "BtheB@8 months=2"]) == 2
    assert "Name the visit '8 months' by its label in the data, 'bdi.8m'." in capsys.readouterr().err


def test_help_survives_an_output_that_has_no_greek():
    command = [sys.executable, "-m", "explorer", "analyse", "--help-all"]
    assert b"--pi-fit" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"})


def test_a_study_prints_its_notes_once(run):
    _, _, err = run("simulate sandbox --runs 1 --workers 1 --methods mmrm --responder <=10 --tilt 1")
    assert err.count("the truth is still that of “") == 1
    assert "MMRM: Not applied: tilt." in err


@pytest.mark.parametrize(
    "name", ["arm_condition.csv", "days.csv", "lab_screening_day1.csv", "redcap_screenfail.csv", "xl_m1.xlsx"]
)
def test_the_flags_that_a_message_suggests_settle_it(name, capsys):
    command = ["analyse", str(SAMPLES / "files" / name), "--methods", "locf", "--format", "csv"]
    main(command)
    flags = re.search(r"To (?:confirm this|settle it), give (--.*?)\.(?: Otherwise|$)", capsys.readouterr().err, re.M)[
        1
    ]
    assert main([*command, *shlex.split(flags)]) == 0
    assert "give --" not in capsys.readouterr().err


def test_spellings_of_an_arm_as_a_flag(run):
    long(wide(80, arms=3)[0]).to_csv("three.csv", index=False)
    out = run("analyse three.csv --same-arm B=C --methods locf --format csv")[1]
    assert set(pd.read_csv(io.StringIO(out)).contrast) == {"B - A"}


def test_the_usual_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "explorer", "analyse", "--help"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT).stderr
    assert "explorer.cli.flags" in loaded and "numpy" not in loaded
