"""The app as an object in Python."""

import ast
import copy
import json

import panel as pn
import pytest
from bokeh.document import Document
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import explorer
from explorer.core.spec import OPTIONS
from explorer.ui.state import PAGES
from tests.helpers import ROOT

BLUES = explorer.dataset("btheb")


@pytest.fixture
def app():
    return explorer.explore(BLUES, methods=["locf", "mmrm", "ipw"], draws=20)


def test_setting_parameters_gives_what_analyse_gives(app):
    options = {"pi": "arm + previous + drug", "shift": {"BtheB": {"bdi.8m": 2}}, "level": 0.9, "covariance": "ar1"}
    app.param.update(**options)
    assert_frame_equal(app.result.table, explorer.analyse(BLUES, methods=app.methods, draws=20, **options).table)
    assert {name: getattr(app, name) for name in options} == options
    app.level = None
    assert app.level == 0.95


def test_every_value_can_be_given_back_to_analyse(app):
    app.param.update(assumption={"BtheB": "j2r"}, shift=1, scenarios={"Worse": {"shift": {"TAU": 2}}})
    values = copy.deepcopy({name: getattr(app, name) for name in (*OPTIONS, "scenarios")})
    again = explorer.analyse(app.trial, **json.loads(json.dumps(values)))
    assert_frame_equal(again.table, app.result.table)
    assert_frame_equal(again.scenarios, app.result.scenarios)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("pi", "arm + prevous", "Did you mean 'previous'"),
        ("draws", -1, "draws is -1"),
        ("covariance", "round", "unstructured"),
        ("shift", {"Drug": 1}, "Drug"),
        ("methods", [], "No method"),
        ("page", "estimate", "Did you mean 'estimates'"),
        ("trial", "trial.csv", "Give a Trial"),
        ("scenarios", {"Worse": {"shift": {"Drug": 1}}}, "Drug"),
    ],
)
def test_a_refused_value_raises_and_changes_nothing(app, name, value, words):
    events, before, table = [], app.param.values(), app.result.table
    app.param.watch(events.append, list(before))
    with pytest.raises(explorer.ExplorerError, match=words):
        setattr(app, name, value)
    assert (events, app.param.values()) == ([], before)
    assert_frame_equal(app.result.table, table)


def test_one_refused_value_stops_a_whole_update_and_the_order_does_not_matter(app):
    with pytest.raises(explorer.ExplorerError):
        app.update(level=0.8, draws=-1)
    assert (app.level, app.draws) == (0.95, 20)
    app.update(estimand="risk_difference", responder="<= 10")
    assert app.result.table.estimate.abs().max() < 1


@pytest.mark.parametrize(
    "options",
    [
        {"shift": {"BtheB": 1}, "shift_scale": "log_odds"},
        {"shift": {"BtheB": 1}, "shift_scale": "outcome"},
        {"better": "lower", "margin": 0.1, "estimand": "risk_difference"},
        {"scenarios": {"Worse": {"shift": {"BtheB": -1}, "shift_scale": "log_odds"}}},
    ],
)
def test_values_given_with_a_responder_rule_mean_what_they_do_in_analyse(options):
    common = {"methods": ["mi"], "draws": 5}
    app = explorer.explore(BLUES, better="higher", **common)
    app.update(responder="<= 10", **options)
    expected = explorer.analyse(BLUES, responder="<= 10", **common, **options)
    assert_frame_equal(app.result.table.drop(columns="note"), expected.table.drop(columns="note"))
    if "scenarios" in options:
        assert app.result.scenarios.estimate.tolist() == expected.scenarios.estimate.tolist()
    else:
        assert {name: getattr(app, name) for name in options} == options


def test_a_watcher_sees_the_new_result_and_may_set_another_option(app):
    seen = []

    def follow(event):
        seen.append((event.new, app.result.table.estimate.iloc[-1]))
        app.level = 0.8

    app.param.watch(follow, "shift")
    app.shift = {"BtheB": 2}
    app.seed = 1
    expected = explorer.analyse(BLUES, methods=app.methods, draws=20, shift={"BtheB": 2}, level=0.8).table
    assert seen == [({"BtheB": 2}, expected.estimate.iloc[-1])]
    assert_frame_equal(app.result.table, expected)


def test_what_would_have_no_effect_is_not_silent(app):
    with pytest.raises(TypeError, match="Assign a new value"):
        app.shift["TAU"] = 1
    with pytest.warns(UserWarning, match="Did you mean 'shift'"):
        app.shfit = 1
    app.shift |= {"TAU": 1}
    assert app.shift == {"TAU": 1}


def test_another_trial_keeps_the_methods_and_names_what_was_for_the_old_outcome(app):
    app.param.update(shift=3, margin=2)
    with pytest.warns(UserWarning, match="were reset: Shift; Non-inferiority margin"):
        app.trial = other = explorer.dataset("diabetes_simulated")
    assert (app.trial, app.shift, app.methods) == (other, {}, ("locf", "mmrm", "ipw"))
    assert app.margin == explorer.explore(other).margin


def test_a_notice_about_one_trial_does_not_stay_for_the_next(app):
    app.shift = 3
    with pytest.warns(UserWarning, match="were reset"):
        app.trial = explorer.dataset("toenail")
    app.trial = BLUES
    assert app._state.notice == ""


def test_panel_can_make_a_widget_for_an_option(app):
    menu = pn.widgets.Select.from_param(app.param.covariance)
    menu.value = "cs"
    assert app.covariance == "cs"
    app.covariance = "ar1"
    assert menu.value == "ar1"


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.dictionaries(st.sampled_from(BLUES.arms), st.floats(-50, 50).filter(bool)))
def test_a_shift_reads_back_as_it_was_set(shift):
    app = explorer.explore(BLUES)
    app.shift = shift
    assert app.shift == shift


@pytest.mark.parametrize("page", PAGES)
@pytest.mark.parametrize("name", ["btheb", "toenail", "fluvoxamine"])
def test_each_page_builds_alone(name, page, caplog):
    root = explorer.explore(explorer.dataset(name), draws=10).view(page, height=500).get_root(Document())
    assert len(root.references()) > 20
    assert caplog.records == []


def test_no_private_attribute_of_a_library_is_used():
    """Any underscored attribute that the package reads is one that it defines, or a named tuple's."""
    trees = [ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / "explorer").rglob("*.py")]
    nodes = [node for tree in trees for node in ast.walk(tree)]
    read = {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Load)}
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {node.attr for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)}

    def private(names):
        return {name for name in names if name.startswith("_") and not name.endswith("__")}

    assert private(read - own) <= {"_replace", "_asdict", "_fields"}
    bases = (pn.custom.JSComponent(), pn.widgets.Select(), pn.Column())
    ours = (ROOT / "explorer" / "ui").rglob("*.py")
    written = {
        getattr(node, "attr", None) or getattr(node, "name", None) or getattr(node, "id", "")
        for path in ours
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if not isinstance(getattr(node, "ctx", None), ast.Load)
    }
    # _bundle is how Panel's documentation has a component name its script.
    assert private(written) & {name for base in bases for name in dir(base)} == {"_bundle"}
