"""The docs' tables are made from the code's own declarations. Run this module to rewrite them."""

import re
import runpy

import pytest

import explorer
from benchmarks.pages import DOCS, markdown, publish
from explorer.data.roles import ROLES
from explorer.methods.registry import METHODS
from explorer.spec import OPTIONS
from tests.helpers import ROOT


def described(option):
    choices = ", ".join(f"`{choice}`" for choice in option.metadata["choices"] or ())
    return option.metadata["help"] + (f" One of {choices}." if choices else "")


TABLES = {
    "data.md": ("roles",
        markdown(["Role", "Meaning"], [[f"`{name}`", described(role)] for name, role in ROLES.items()])),
    "options.md": ("options", markdown(
        ["Option", "Default", "Meaning"],
        [[f"`{name}`", "" if o.default in (None, ()) else f"`{o.default}`", described(o)] for name,
            o in OPTIONS.items()],
    )),
    "methods.md": ("methods", markdown(
        ["Id", "Assumes", "What it does", "Intervals", "Source"],
        [[f"`{m.id}`", m.assumes, m.text, ", ".join(m.inference), m.source] for m in METHODS.values()],
    )),
}  # fmt: skip


@pytest.mark.parametrize("page", TABLES)
def test_tables_are_current(page):
    assert TABLES[page][1] in (DOCS / page).read_text(encoding="utf-8")


def test_links_lead_somewhere_and_no_table_is_empty():
    for page in [ROOT / "README.md", *DOCS.glob("*.md")]:
        text = page.read_text(encoding="utf-8")
        assert [link for link in re.findall(r"\]\(([^)]+)\)", text) if not (page.parent / link).exists()] == []
        assert "-->\n<!-- end" not in text


def test_the_lecturers_scenario_runs(tmp_path):
    (path := tmp_path / "mine.py").write_text(
        re.search(r"```python\n(.*?)```", (DOCS / "lecturer.md").read_text("utf-8"), re.S)[1]
    )
    table = explorer.simulate(
        runpy.run_path(str(path))["mine"], runs=8, workers=1, methods="aipw_i", intervals=False
    ).table
    assert list(table.bias.abs() < 0.15) == [True, True, True, False]


if __name__ == "__main__":
    for page, (name, table) in TABLES.items():
        publish(page, name, table, True)
