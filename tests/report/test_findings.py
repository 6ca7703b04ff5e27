"""The explanations and beliefs in the report, in saved files, in the script and on the command line."""

import io
import shutil

import pandas as pd
import pytest
from pytest import approx

import explorer
from explorer.cli.main import main
from explorer.engine.opinions import Answer, Opinion
from tests.helpers import SAMPLES, TEXTBOOK, last

BLUES = explorer.dataset("btheb")


@pytest.fixture
def believed(tmp_path):
    return explorer.reopen(shutil.copy(SAMPLES / "analysis-8.json", tmp_path))


def test_a_version_8_file_opens_whole(believed):
    assert believed._setup.opinions == (
        Opinion("First", (Answer("BtheB", 2, 6), Answer("TAU", 0, 3)), 0.5),
        Opinion("<Second>", (Answer("BtheB", -5, -11), Answer("TAU", 0, 0)), 0.0),
    )
    own = last(BLUES, "mmrm", shift={"BtheB": -3}, shift_sd={"BtheB": 3, "TAU": 1}, shift_correlation=0.25, **TEXTBOOK)
    assert believed.table.query("method == 'mmrm'").se.iloc[-1] == approx(own.se)
    assert believed.scenarios.se.iloc[-1] == approx(last(BLUES, "mmrm", shift_sd={"TAU": 2}, **TEXTBOOK).se)


def test_the_script_gives_the_belief_again(believed):
    exec(believed.code(), names := {})
    assert names["result"].table.equals(believed.table) and names["result"].scenarios.equals(believed.scenarios)


def test_the_report_has_the_findings(believed, tmp_path):
    believed.report(path := tmp_path / "report.html")
    text = path.read_text(encoding="utf-8")
    for words in (
        "among those who left Beat the Blues, against",
        "its weighted mean is 11.5, where it should be 14.8",
        "Balance among those seen at 8 months",
        "IPW ranges from −7.5 to −3.5 over 32 models, sampled from 127",
        "no way to choose a result",
        "most likely 5 points better, surprised beyond 11 points better",
        "&lt;Second&gt;",
        "of the pooled belief",
        "an SD of 3 points for Beat the Blues and 1 point for usual care, and a correlation of 0.25 (White",
        "With the room&#x27;s beliefs",
        "(−8.0 to 2.0)",
    ):
        assert words in text
    assert "<Second>" not in text


def printed(capsys, *flags):
    assert main(["analyse", "btheb", "--format", "csv", *flags]) == 0
    return pd.read_csv(io.StringIO(capsys.readouterr().out))


def test_each_is_also_a_flag(capsys):
    table = printed(capsys, "--methods", "mmrm", "--shift-sd", "BtheB=3", "TAU=1", "--shift-correlation", "0.5")
    assert table.se.iloc[-1] == approx(last(BLUES, "mmrm", shift_sd={"BtheB": 3, "TAU": 1}, shift_correlation=0.5).se)
    balance = explorer.analyse(BLUES, methods="locf").balance
    assert list(printed(capsys, "--methods", "locf", "--balance").weighted) == approx(list(balance.weighted))
    curve = printed(capsys, "--methods", "ipw", "--draws", "4", "--specification-curve", "pi")
    assert (len(curve), curve.estimate.min()) == (127, approx(-6.08, abs=0.005))
    ranged = printed(capsys, "--methods", "mmrm", "--uncertainty-interval", "BtheB=-1:3")
    assert ranged.upper.item() == approx(explorer.uncertainty_interval(BLUES, {"BtheB": (-1, 3)}, method="mmrm").upper)
    assert main(["analyse", "btheb"]) == 0
    assert "IPW differs from" in capsys.readouterr().out
