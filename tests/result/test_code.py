"""The generated script gives the same result, and reads as a person would type it."""

import ast
import inspect

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import explorer
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.result.code import code
from explorer.result.python_text import assignment
from tests.helpers import VISITS, loaded, long, wide

TABLE = wide(90, arms=3)[0].assign(reason=lambda table: table.v3.isna().map({True: "Pain", False: ""}))
TRIAL = loaded(TABLE)


def arguments_of(script, function):
    (call,) = [
        node for node in ast.walk(ast.parse(script)) if getattr(getattr(node, "func", 0), "attr", "") == function
    ]
    return {keyword.arg: ast.unparse(keyword.value) for keyword in call.keywords}


def run(script, **names):
    exec(script, names)
    return names


def test_a_simple_analysis_is_a_simple_script():
    trial = explorer.dataset("btheb")
    usual = ["complete_case", "locf", "mmrm", "ipw", "mi", "aipw_i"]
    spec = Spec.of(methods=usual, visits=trial.visits, seed=1, level=0.95, shift={"BtheB": 1.5, "TAU": 0})
    assert code(trial, UserSetup(spec)).splitlines() == [
        "import explorer",
        "",
        'trial = explorer.dataset("btheb")',
        'result = explorer.analyse(trial, shift={"BtheB": 1.5})',
        "explorer.echo(result)",
        "",
        'tipping = explorer.tipping_point(trial, shift={"BtheB": 1.5})',
        "explorer.echo(tipping)",
    ]


@pytest.mark.parametrize(
    ("options", "written"),
    [
        ({"shift": 2.0}, "shift=2"),
        ({"shift": [[["B"], None, 1], [["B"], None, 0.5]]}, 'shift={"B": 1.5}'),
        ({"shift": [[["B", "Pain"], "v3", -2]]}, 'shift={("B", "Pain"): {"v3": -2}}'),
        ({"shift": [[["B"], None, 1], [["B"], "v3", 2]]}, 'shift={"B": {None: 1, "v3": 2}}'),
        ({"shift": [[[], "v3", 1], [["C"], None, 2]]}, 'shift={(): {"v3": 1}, "C": 2}'),
        ({"assumption": [[[], "j2r"]]}, 'assumption="j2r"'),
        ({"assumption": [[["B"], "cr"], [["Pain"], "j2r"], [["B"], "cir"]]}, '{"Pain": "j2r", "B": "cir"}'),
        ({"pi": "arm + previous"}, 'pi="arm + previous"'),
        ({"pi": "arm; at v2: x", "y": {"v3": "x"}}, 'pi={"*": "arm", "v2": "x"},\n    y={"v3": "x"}'),
        ({"responder": "< 0", "estimand": "odds_ratio", "shift": {"B": 1}, "shift_scale": "log_odds"}, "log_odds"),
        ({"scenarios": {"Same": {"method": "mi"}, "Worse": {"shift": {"B": 1}}}}, '"Same": {}'),
    ],
)
def test_each_form_gives_the_same_tables(options, written):
    result = explorer.analyse(TRIAL, methods=["complete_case", "mi", "aipw_i"], draws=5, **options)
    script = result.code()
    assert written in script
    again = run(script, data=TABLE)["result"]
    pd.testing.assert_frame_equal(again.table, result.table, rtol=1e-12)
    pd.testing.assert_frame_equal(again.scenarios, result.scenarios, rtol=1e-12)
    for function in ("load", "analyse", "tipping_point"):
        parameters = inspect.signature(getattr(explorer, function)).parameters
        assert all(text != repr(parameters[name].default) for name, text in arguments_of(script, function).items())


@pytest.mark.parametrize(
    ("focus", "named"),
    [
        ({}, set()),
        ({"contrast": "B - A", "visit": "v3", "shifted": "B"}, set()),
        ({"contrast": "C - A", "method": "paik"}, {"arm", "method"}),
        ({"contrast": "C - A", "shifted": "B", "visit": "v2"}, {"arm", "contrast", "visit"}),
        ({"contrast": "C - A", "shifted": "A"}, {"arm", "contrast"}),
        ({"shifted": "Pain"}, {"arm"}),
    ],
)
def test_the_tipping_point_is_the_one_in_focus(focus, named):
    setup = UserSetup(Spec.of(methods="locf", draws=5), **focus)
    script = explorer.Result(Engine(TRIAL), setup).code()
    assert set(arguments_of(script, "tipping_point")) == named | {"draws"}
    contrast = setup.contrast or "B - A"
    spelled_out = explorer.tipping_point(
        TRIAL, method=setup.method, arm=setup.shifted or contrast[0], contrast=contrast, visit=setup.visit, draws=5
    )
    assert run(script, data=TABLE)["tipping"] == spelled_out
    assert ("# This is by multiple imputation" in script) == ("method" not in named)


@pytest.mark.parametrize(
    ("table", "roles", "needed"),
    [
        (long(TABLE), {"count": None, "kind": "continuous", "change": False}, set()),
        (TABLE.drop(columns="reason"), {"outcome": VISITS, "visit": None, "reason": None}, set()),
        (long(TABLE).assign(frequency=2), {"count": None}, {"count"}),
        (long(TABLE), {"reason": None, "baseline": None}, {"reason", "baseline"}),
        (long(TABLE).rename(columns={"score": "change"}), {"change": False}, {"change"}),
        (long(wide(60, binary=True)[0]), {}, set()),
        (long(TABLE.drop(columns=["arm", "base"])), {}, {"arm", "baseline"}),
        (long(wide(60, binary=True)[0]), {"kind": "continuous"}, {"kind"}),
    ],
)
def test_a_role_that_names_no_column_is_written_only_if_the_reader_needs_it(table, roles, needed):
    trial = explorer.load(table, **roles)
    script = explorer.analyse(trial, methods="locf", draws=5).code()
    written = arguments_of(script, "load")
    assert {name for name, text in written.items() if text in ("None", "False") or name == "kind"} == needed
    assert {"subject", "outcome", "arm", "baseline"} <= set(written)
    again = run(script, data=table)["trial"]
    assert (again.roles, again.fingerprint) == (trial.roles, trial.fingerprint)


def test_a_second_data_frame_is_a_variable_too():
    visits, subjects = long(TABLE)[["id", "visit", "score"]], TABLE[["id", "arm", "base"]]
    result = explorer.analyse(explorer.load(visits, subjects=subjects), methods="locf", draws=5)
    assert run(result.code(), data=visits, subjects=subjects)["result"].table.equals(result.table)


TEXT = st.text(st.sampled_from("a π'\"\\\n{}#\u2028\ud800"))
VALUES = st.recursive(
    st.one_of(TEXT, st.floats(allow_nan=False, allow_infinity=False), st.booleans(), st.none()),
    lambda inner: st.one_of(st.lists(inner), st.dictionaries(st.one_of(TEXT, st.tuples(TEXT, TEXT)), inner)),
)


@given(TEXT, VALUES)
def test_any_value_is_read_back_as_itself(first, value):
    (statement,) = ast.parse(assignment("found", "call", first, {"given": value})).body
    assert ast.literal_eval(statement.value.args[0]) == first
    assert ast.literal_eval(statement.value.keywords[0].value) == value


def test_the_script_says_where_to_run_it_and_what_its_tipping_point_is_of(tmp_path):
    TABLE.to_csv(path := tmp_path / "trial.csv", index=False)
    script = explorer.analyse(explorer.load(path, outcome=VISITS), methods="locf", estimand="arm_means").code()
    assert "# Run this in the folder that holds 'trial.csv'," in script
    assert "# A tipping point needs a comparison of arms" in script
    assert str(tmp_path) not in script


def test_a_bundled_trial_without_its_arms_needs_no_reference():
    result = explorer.analyse(explorer.dataset("btheb", arm=None), methods="locf")
    assert 'explorer.dataset("btheb", arm=None)' in result.code()
    assert run(result.code())["result"].table.equals(result.table)
