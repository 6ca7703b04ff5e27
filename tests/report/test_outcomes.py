"""Several outcomes of one file: in the app, the saved analysis, the command line and the report."""

import pytest
from pytest import approx

import explorer
from explorer.cli.main import main
from explorer.data.files import read_table
from explorer.data.other_outcomes import name_among, outcomes_in, roles_for
from explorer.report.document import Table
from explorer.report.paper.contents import contents
from explorer.saved.outcomes import Opened
from tests.helpers import last
from tests.plans import WEEKS, as_adam, in_columns, three_outcomes

TABLE = three_outcomes()
PAIN, FUNCTION = (explorer.load(TABLE, outcome=name) for name in ("pain", "function"))


def tables(result, *secondary):
    opened = [Opened(one._engine, one._setup) for one in secondary]
    document = contents(result._engine, result._setup, False, opened, slider=False)
    return {part.title: [one for one in part.blocks if isinstance(one, Table)] for part in document.sections}


def written(row):
    return f"{row.estimate:.1f} ({row.lower:.1f} to {row.upper:.1f})".replace("-", "−")


@pytest.mark.parametrize(
    ("table", "roles"),
    [
        (TABLE, {"outcome": "pain"}),
        (
            in_columns(TABLE.rename(columns={"relapse": "response"})),
            {"outcome": [f"pain_week{week}" for week in WEEKS]},
        ),
        (as_adam(TABLE), {"where": {"PARAMCD": "PAIN"}}),
    ],
    ids=["long", "wide", "ADaM"],
)
def test_a_files_other_outcomes_are_found_and_read_with_their_own_baselines(table, roles):
    first = explorer.load(table, bounds=(0, 100), **roles)
    outcomes = outcomes_in(read_table(table, None, None), first)
    assert name_among(outcomes, first).casefold() == "pain"
    assert len(outcomes) == (2 if "where" in roles else 3)
    [own] = (own for name, own in outcomes.items() if name.casefold() == "function")
    other = explorer.load(table, **roles_for(first, own))
    assert other.y == approx(FUNCTION.y, nan_ok=True) and other.baseline == approx(FUNCTION.baseline)
    assert not [name for name in first.covariates if name.endswith(("4", "8", "12"))]


def test_the_report_gives_each_outcome_and_each_scenario():
    scenarios = {"Women": {"where": {"sex": "F"}}, "All but one": {"where": {"baseline": f"< {PAIN.baseline.max()}"}}}
    result = explorer.analyse(
        PAIN,
        methods="mmrm",
        better="lower",
        draws=50,
        scenarios={name: {"method": "mmrm"} | own for name, own in scenarios.items()},
    )
    found = tables(result, result.on(FUNCTION, better="higher"))

    for row, data, better in zip(found["All outcomes"][0].rows, (PAIN, FUNCTION), ("lower", "higher"), strict=True):
        assert row[1] == "56 of 80; 60 of 80"
        assert written(last(data, "mmrm")) in row[2]
        assert written(last(data, "mi", assumption="j2r", draws=50)) in row[3]
        assert f"{abs(explorer.tipping_point(data, method='mmrm', better=better).shift):.2f} units worse" in row[4]

    analyses = {row[0]: row for row in found["Sensitivity"][0].rows}
    assert analyses["Women"][2] == written(last(explorer.load(TABLE.query("sex == 'F'"), outcome="pain"), "mmrm"))
    assert "(" not in analyses["All but one"][2], "It would give one patient's data away."
    assert {row[3] for name, row in analyses.items() if name.startswith("Shift")} == {"Benefit", "No clear difference"}

    ages = TABLE.query("week == 0").groupby("arm").age
    expected = [f"{ages.mean()[arm]:.1f} ({ages.std()[arm]:.1f})" for arm in ("Placebo", "Drug")]
    assert found["Baseline"][0].rows[1][:3] == ["Age", *expected]


def test_two_cuts_of_one_outcome_are_told_apart(tmp_path):
    TABLE.query("id < 100").to_csv(tmp_path / "interim.csv", index=False)
    TABLE.to_csv(tmp_path / "final.csv", index=False)
    final, interim = (explorer.load(tmp_path / name, outcome="pain") for name in ("final.csv", "interim.csv"))
    result = explorer.analyse(final, methods="mmrm", draws=10)
    first, second = tables(result, result.on(interim))["All outcomes"][0].rows
    assert "final" in first[0] and "interim" in second[0] and "of 50" in second[1]


def test_the_command_line_applies_a_saved_plan_to_other_outcomes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("trial.csv", index=False)
    plan = ["--methods", "mmrm", "--adjust", "age", "--shift", "Drug=3", "--draws", "10"]
    assert main(["analyse", "trial.csv", "--outcome", "pain", *plan, "--save", "plan.json"]) == 0
    capsys.readouterr()
    assert main(["analyse", "plan.json", "--outcome", "function", "--format", "csv"]) == 0
    printed, expected = capsys.readouterr(), last(FUNCTION, "mmrm", adjust="age")
    assert f"{expected.estimate:.6f}"[:-1] in printed.out and "were reset: Shift" in printed.err
    assert main(["report", "plan.json", "--secondary", "function"]) == 0
    assert written(expected) in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert main(["report", "plan.json", "--secondary", "functoin"]) == 2
    assert "'function'" in capsys.readouterr().err
