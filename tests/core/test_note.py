import ast
import string

import pytest
from hypothesis import given
from hypothesis import strategies as st

from explorer.cli.values import FLAGS
from explorer.core.note import PYTHON, Answer, Cell, Cells, Setting, Several, Term, clause, doubt, warning
from explorer.words.spelling import LABELS, ReportSpelling
from tests.helpers import ROOT

MAKERS = {"note", "warn", "doubt", "warning", "remark", "offer", "because"}


def templates():
    for path in (ROOT / "explorer").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            name = isinstance(call, ast.Call) and getattr(call.func, "attr", getattr(call.func, "id", ""))
            if name == "clause" or (name in MAKERS and not ast.unparse(call.func).startswith("warnings.")):
                yield path.name, call, call.args[0 if name == "clause" else 1]


def test_every_template_is_a_literal_whose_values_are_all_given():
    """So no text from a file can be in one, and none fails only when it is first shown."""
    found = [one for one in templates() if ast.unparse(one[2]) != "template"]
    assert len(found) > 300
    for name, call, template in found:
        assert isinstance(template, ast.Constant), f"{name}:{call.lineno}"
        wanted = {field for _, field, _, _ in string.Formatter().parse(template.value) if field} - {"at"}
        given = {keyword.arg for keyword in call.keywords} - {"at"}
        assert None in given or wanted == given, f"{name}:{call.lineno}"


@given(st.text(min_size=1))
def test_a_cell_is_withheld_however_deep_it_lies_and_whatever_it_holds(text):
    inner = clause("{one} and {more}", one=Cell(text), more=Cells([text, "common"]))
    note = warning("any", "Found {parts}.", parts=Several([inner, 3])).headed(Cell(text))
    assert note.text(shown={"common"}) == "[text withheld]: Found [text withheld] and [text withheld], 'common', 3."
    assert str(note).count(repr(text[:60])) >= 3


@pytest.mark.parametrize(
    ("spelling", "expected"),
    [
        (PYTHON, 'Give better="lower", off_after_leaving or C(x). To confirm this, give arm="a b".'),
        (FLAGS, 'Give --better lower, --off-after-leaving or C(x). To confirm this, give --arm "a b".'),
        (LABELS, "Give “Lower is better”, “Leaving ends treatment” or C(x)."),
        (
            ReportSpelling({}),
            "Give “Lower is better”, “Leaving ends treatment” or categories. Nobody has confirmed this.",
        ),
    ],
)
def test_a_remedy_is_worded_for_its_reader(spelling, expected):
    values = {"a": Setting("better", "lower"), "b": Setting("off_after_leaving"), "c": Term("C(x)", "categories")}
    assert (
        doubt("any", "Give {a}, {b} or {c}.", Answer("", {"arm": "a b"}), **values).text(spelling=spelling) == expected
    )
