"""The docs' tables are made from the code's own declarations. Run this module to rewrite them."""

import ast
import re
import runpy
import shutil

import pytest

import explorer
from benchmarks.pages import DOCS, RESULTS, markdown, publish
from explorer.core.sizing import SETTINGS
from explorer.core.spec import OPTIONS
from explorer.data.roles import ROLES
from explorer.methods.registry import METHODS
from tests.helpers import ROOT, has_note, with_notes


def described(option):
    choices = ", ".join(f"`{choice}`" for choice in option.choices)
    return option.help + (f" One of {choices}." if choices else "")


TABLES = {
    "data.md": (
        "roles",
        markdown(["Role", "Meaning"], [[f"`{name}`", described(role)] for name, role in ROLES.items()]),
    ),
    "options.md": (
        "options",
        markdown(
            ["Option", "In the app", "Default", "Meaning"],
            [
                [f"`{name}`", o.label, "" if o.default in (None, ()) else f"`{o.default}`", described(o)]
                for name, o in OPTIONS.items()
            ],
        ),
    ),
    "sample-size.md": (
        "settings",
        markdown(["Setting", "Meaning"], [[f"`{name}`", described(one)] for name, one in SETTINGS.items()]),
    ),
    "methods.md": (
        "methods",
        markdown(
            ["Id", "In the app", "Assumes", "What it does", "Intervals", "Source"],
            [[f"`{m.id}`", m.label, m.assumes, m.text, ", ".join(m.inference), m.source] for m in METHODS.values()],
        ),
    ),
}


@pytest.mark.parametrize("page", TABLES)
def test_tables_are_current(page):
    assert TABLES[page][1] in (DOCS / page).read_text(encoding="utf-8")


def test_links_lead_somewhere_and_no_table_is_empty():
    for page in [ROOT / "README.md", *DOCS.glob("*.md"), *RESULTS.glob("*.md")]:
        text = page.read_text(encoding="utf-8")
        assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (page.parent / link).exists()] == []
        assert "-->\n<!-- end" not in text


def examples(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S)


def results_of(page):
    """Run a page's examples in order. Gives the names that they set, and every result that they made."""
    names, found = {}, []
    for statement in ast.parse("\n".join(examples(page))).body:
        if isinstance(statement, ast.Expr):
            found.append(eval(ast.unparse(statement), names))
        else:
            exec(ast.unparse(statement), names)
    return names, [value for value in [*found, *names.values()] if isinstance(value, explorer.Result)]


def test_the_tutorials_code_gives_the_numbers_in_its_text(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    names, results = results_of(DOCS / "tutorial.md")
    text = (DOCS / "tutorial.md").read_text("utf-8").replace("−", "-")
    rows = [row for result in results for row in result.table.query("visit == 'bdi.8m'").itertuples()]
    quoted = re.findall(r"\S+ \(\S+ to \S+\)", text)
    assert len(quoted) == 5
    assert set(quoted) <= {f"{row.estimate:.2f} ({row.lower:.2f} to {row.upper:.2f})" for row in rows}
    assert f"Here it is {explorer.tipping_point(names['trial']).shift:.2f}" in text
    assert names["both"].table.upper.iloc[-1] < 0
    assert "“length”" in names["result"].disagreement and names["mended"].disagreement is None
    assert (tmp_path / "report.html").stat().st_size > 10_000


def translations():
    """Each call in the tables from SAS and R, with whether it is for a yes/no outcome."""
    measured, yes_no = (DOCS / "sas-and-r.md").read_text("utf-8").split("## Yes/no outcomes")
    return [(call, part is yes_no) for part in (measured, yes_no) for call in re.findall(r"`(methods=.*?)`", part)]


@pytest.mark.parametrize(("call", "is_yes_no"), translations())
def test_each_translation_runs_and_applies_all_its_options(call, is_yes_no):
    trial = explorer.dataset("toenail", baseline=None) if is_yes_no else explorer.dataset("btheb")
    table = with_notes(explorer.analyse(trial, **eval(f"dict({call})")))
    assert table.se.notna().all()
    assert not has_note(table, "not_applied").any()


@pytest.mark.parametrize("page", ["methods", "options", "data", "outcomes", "stopping", "beliefs", "disagreement"])
def test_a_reference_page_points_to_the_terms_before_its_first_section(page):
    assert "(terms.md)" in (DOCS / f"{page}.md").read_text("utf-8").split("\n## ")[0]


def test_the_lecturers_scenario_runs(tmp_path):
    (path := tmp_path / "mine.py").write_text(examples(DOCS / "lecturer.md")[0])
    table = explorer.simulate(
        runpy.run_path(str(path))["mine"], runs=8, workers=1, methods="aipw_i", intervals=False
    ).table
    assert list(table.bias.abs() < 0.15) == [True, True, True, False]


def test_the_examples_of_sample_size_run():
    names, _ = results_of(DOCS / "sample-size.md")
    assert names["size"].power >= 0.9 > names["typed"].power


def test_the_examples_for_notebooks_run():
    for example in examples(DOCS / "notebooks.md"):
        exec(example, names := {})
        assert names["app"].result.table.estimate.notna().any()
    table = explorer.analyse(explorer.dataset("btheb"), methods="locf").plot("retention").Scatter.TAU.dframe()
    assert len(table) == 5


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        "../README",
        "plan",
        "choosing",
        "sas-and-r",
        "options",
        "stopping",
        "disagreement",
        "beliefs",
        "outcomes",
        "reports",
    ],
)
def test_the_examples_of_these_pages_give_numbers(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = results_of(DOCS / f"{page}.md")[1]
    assert results
    for result in results:
        assert result.table.se.notna().all()


if __name__ == "__main__":
    for page, (name, table) in TABLES.items():
        publish(page, name, table, True)
