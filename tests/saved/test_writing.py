"""Nothing that is written may replace the data."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import explorer
from explorer.cli.main import main
from tests.helpers import long, wide


@pytest.fixture(autouse=True)
def among_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people = wide(40)[0]
    long(people.drop(columns="x")).to_csv("trial.csv", index=False)
    people[["id", "x"]].to_csv("subjects", index=False)
    shutil.copy("trial.csv", "export.html")
    os.link("trial.csv", "linked.json")
    explorer.analyse(explorer.load("trial.csv"), methods="locf").save("plan.json")
    shutil.copy("plan.json", "plan")


def files():
    return {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize(
    "line",
    [
        "analyse trial.csv --save trial.csv",
        "analyse trial.csv --save ./linked.json",
        "analyse trial.csv --subjects subjects --save subjects",
        "analyse plan.json --save trial.csv",
        "analyse btheb --save trial.csv",
        "report export.html -o export.html",
        "report trial.csv --subjects subjects -o subjects",
        "report plan.json -o plan",
        "simulate sandbox --runs 1 --journal trial.csv",
    ],
)
def test_an_output_that_would_replace_an_input_is_refused_before_any_work(line, capsys):
    before = files()
    assert main(line.split()) == 2
    assert files() == before and capsys.readouterr().out == ""


def test_so_is_the_file_behind_a_data_frame_or_one_in_the_folder_that_was_left(monkeypatch, tmp_path):
    before = files()
    with pytest.raises(explorer.ExplorerError, match="would be lost"):
        explorer.analyse(explorer.load(pd.read_csv("trial.csv")), methods="locf").save("trial.csv")
    result = explorer.analyse(explorer.load("export.html"), methods="locf")
    with monkeypatch.context() as elsewhere, pytest.raises(explorer.ExplorerError, match="trial's own data"):
        elsewhere.chdir(tmp_path.parent)
        result.report(tmp_path / "export.html")
    assert files() == before


@pytest.mark.parametrize("name", ["plan.json", "plan"])
def test_an_analysis_can_be_saved_again_under_its_name(name):
    explorer.analyse(explorer.reopen(name).trial, methods="mmrm").save(name)
    assert set(explorer.reopen(name).table.method) == {"mmrm"}
