"""The public functions, as a notebook, a type checker and a reader of their docstrings meet them."""

import doctest
import inspect
import re
import subprocess
import sys
import typing
from types import NoneType

import pandas as pd
import pytest
from IPython.core.completer import IPCompleter, provisionalcompleter

import explorer
from explorer.core.model_choices import CASES
from explorer.core.options import KEEP
from explorer.core.sizing import SETTINGS
from explorer.core.spec import OPTIONS
from explorer.data.catalogue import catalogue
from explorer.data.roles import ROLES
from tests.helpers import ROOT

# Each function's declared options, and the arguments that are its own.
FUNCTIONS = {
    "load": (ROLES, "source subjects"),
    "dataset": (ROLES, "name subjects"),
    "analyse": (OPTIONS, "trial scenarios beliefs"),
    "explore": (OPTIONS, "trial scenarios"),
    "tipping_point": (OPTIONS, "trial method over arm visit contrast"),
    "tipping_map": (OPTIONS, "trial shifts method visit contrast"),
    "specification_curve": (OPTIONS, "trial vary most intervals progress visit contrast"),
    "uncertainty_interval": (OPTIONS, "trial ranges method visit contrast"),
    "best_shifts": (OPTIONS, "trial by"),
    "simulate": (OPTIONS, "scenario runs cases size seed intervals workers scheduler journal progress"),
    "sample_size": (SETTINGS, "pilot adjust responder arm"),
    "reopen": ({}, "path data subjects changed_data"),
    "echo": ({}, "shown"),
}
KEEPING = ("dataset", "explore", "simulate", "sample_size")
PLAIN_TYPES = {"flag": bool, "integer": int, "number": float}


def literals(annotation):
    """Every value that a Literal inside this annotation allows."""
    if typing.get_origin(annotation) is typing.Literal:
        return set(typing.get_args(annotation))
    return set().union(*map(literals, typing.get_args(annotation)))


def members(annotation):
    is_union = typing.get_origin(annotation) in (typing.Union, type(int | None))
    return set(typing.get_args(annotation)) if is_union else {annotation}


def test_every_public_function_is_checked_here():
    assert {name for name in explorer.__all__ if name.islower()} == set(FUNCTIONS)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_signature_agrees_with_the_declarations(name):
    declared, own = FUNCTIONS[name]
    parameters = inspect.signature(getattr(explorer, name)).parameters
    assert set(parameters) == set(declared) | set(own.split())
    shared = [option for option in declared.values() if option.name not in own.split()]
    assert [key for key in parameters if key not in own.split()] == [option.name for option in shared]
    for option in shared:
        parameter = parameters[option.name]
        usual = None if option.default == () else option.default
        assert parameter.kind is parameter.KEYWORD_ONLY
        assert parameter.default == (KEEP if name in KEEPING else usual), option.name
        assert literals(parameter.annotation) == set(option.choices), option.name
        if option.kind in PLAIN_TYPES and option.name != "shift":  # The next trial's may also be given by arm.
            assert members(parameter.annotation) - {NoneType} == {PLAIN_TYPES[option.kind]}, option.name


def test_the_cases_and_the_bundled_trials_are_all_named():
    assert literals(inspect.signature(explorer.simulate).parameters["cases"].annotation) == set(CASES)
    assert set(re.findall(r'"([a-z_]+)"', explorer.dataset.__doc__)) == set(catalogue())


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_docstring_describes_each_argument_once(name):
    function = getattr(explorer, name)
    text = inspect.getdoc(function)
    sections = re.findall(r"^(\w+)\n-+$", text, re.MULTILINE)
    assert [section for section in sections if section != "Raises"] == ["Parameters", "Returns", "Examples"]
    described = re.findall(r"^(\S+)\n    \S", text.split("\nReturns\n")[0], re.MULTILINE)
    assert sorted(described) == sorted(inspect.signature(function).parameters)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(getattr(explorer, name).__doc__, {}, name, None, 0)
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.failed == 0
    assert any(example.want for example in examples.examples)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("explorer.load('a.csv', basel", "baseline="),
        ("explorer.analyse(trial, covariance_b", "covariance_by_arm="),
        ("explorer.explore(trial, shift_k", "shift_kind="),
        ("explorer.tipping_point(trial, marg", "margin="),
        ("explorer.tipping_map(trial, {}, assum", "assumption="),
        ("explorer.best_shifts(trial, adj", "adjust="),
        ("explorer.simulate('sandbox', pi_f", "pi_fit="),
        ("explorer.analyse(trial).prof", "profiles"),
    ],
)
def test_a_notebook_completes_the_arguments(typed, offered):
    completer = IPCompleter(namespace={"explorer": explorer, "trial": explorer.dataset("btheb")})
    with provisionalcompleter():
        assert offered in [completion.text.lstrip(".") for completion in completer.completions(typed, len(typed))]


USERS_SCRIPT = """
import explorer

trial = explorer.load("trial.csv", outcome=["week4", "week8"], baseline=None, where={"PARAMCD": "ACTOT"})
shifts = {"DRUG": 2.0}
rules = {"Adverse event": "j2r"}
result = explorer.analyse(trial, methods=["mi"], shift=shifts, assumption=rules, visits=[4, 8])
explorer.analyse(trial, shift={"DRUG": 1, ("DRUG", "Adverse event"): {"Week 8": 3}}, pi={"*": "arm", 8: "previous"})
app: explorer.Explorer = explorer.explore(result, level=None)
shown: explorer.Result = app.result
amount: float | None = explorer.tipping_point(trial, arm="DRUG").shift
explorer.tipping_map(trial, {"DRUG": [0, 1.5]}, covariance="cs")
study: explorer.Simulation = explorer.simulate("sandbox", cases=["pi_wrong"], draws=5)

explorer.analyse(trial, covariance="unstructred")  # wrong
explorer.analyse(trial, drws=10)  # wrong
explorer.analyse("trial.csv")  # wrong
explorer.load("trial.csv", kind="yes/no")  # wrong
explorer.explore(trial, draws="many")  # wrong
explorer.best_shifts(trial, by="site")  # wrong
explorer.simulate("sandbox", cases="wrong")  # wrong
explorer.explore(trial).result.tabel  # wrong
explorer.analyze  # wrong
"""


def test_a_type_checker_passes_right_calls_and_finds_wrong_ones(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(USERS_SCRIPT, encoding="utf-8")
    command = [sys.executable, "-m", "mypy", str(script)]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    found = {int(line) for line in re.findall(r"script\.py:(\d+): error", output)}
    wrong = {number for number, line in enumerate(USERS_SCRIPT.splitlines(), 1) if line.endswith("# wrong")}
    assert found == wrong, output


def test_explore_returns_a_named_type():
    assert typing.get_type_hints(explorer.explore)["return"] is explorer.Explorer
    assert isinstance(explorer.explore(), explorer.Explorer)


def test_a_misspelt_argument_gets_a_suggestion():
    with pytest.raises(explorer.ExplorerError, match="Did you mean 'methods'"):
        explorer.analyse(explorer.dataset("btheb"), method="mi")
    with pytest.raises(explorer.ExplorerError, match="Did you mean 'baseline'"):
        explorer.load("trial.csv", basline="week0")


def test_an_argument_left_out_is_kept_and_one_given_at_its_default_is_not():
    trial = explorer.dataset("diabetes_simulated")
    assert "verdict" in explorer.explore(trial, methods="locf").result.table
    assert "verdict" not in explorer.explore(trial, methods="locf", margin=None).result.table
    narrow = explorer.analyse(trial, methods="locf", level=0.8, scenarios={"Same": {"method": "mmrm"}})
    assert explorer.explore(narrow).result.table.equals(narrow.table)
    assert explorer.explore(narrow, level=0.95).result.table.equals(explorer.analyse(trial, methods="locf").table)
    assert set(explorer.explore(narrow).result.scenarios.scenario) == {"Same"}
    assert explorer.explore(narrow, scenarios=None).result.scenarios.empty

    def estimate(**options):
        study = explorer.simulate("sandbox", runs=1, cases="both_right", methods="ipw", intervals=False, **options)
        return study.runs.estimate[0]

    assert estimate() == estimate(pi_fit="per_visit") != estimate(pi_fit="pooled") == estimate(pi_fit=None)


def test_a_tipping_point_is_by_the_only_method_listed_unless_another_is_named():
    trial = explorer.dataset("btheb")
    assert explorer.tipping_point(trial, methods="mmrm").shift == explorer.tipping_point(trial, method="mmrm").shift
    assert "Not applied: methods (this is by MMRM" in explorer.tipping_point(trial, method="mmrm", methods="ipw").note
    assert explorer.tipping_point(trial, method="mmrm", methods=["ipw", "mmrm"]).note == ""


@pytest.mark.parametrize(
    ("shift", "on_top"),
    [({"BtheB": 1}, False), ({"BtheB": 1, "TAU": 1}, False), (1, True), ({"BtheB": {"bdi.8m": 1}}, True)],
)
def test_a_tipping_point_says_when_it_is_on_top_of_another_shift(shift, on_top):
    point = explorer.tipping_point(explorer.dataset("btheb"), method="mmrm", shift=shift)
    assert ("on top of" in point.note) == on_top


def test_a_bundled_trial_takes_a_subject_level_table():
    ages = pd.DataFrame({"subject": range(1, 101), "age": range(100)})
    trial = explorer.dataset("btheb", subjects=ages, covariates=["age"])
    assert list(trial.covariates.age) == list(range(100))
    result = explorer.analyse(trial, methods="mmrm", adjust="age", draws=5)
    exec(result.code(), names := {"subjects": ages})
    assert names["result"].table.equals(result.table)


def in_a_new_process(script):
    return subprocess.check_output([sys.executable, "-c", script], text=True).strip()


def test_an_analysis_imports_no_screen_and_no_statsmodels():
    script = """
import sys
from explorer import *
analyse(dataset("btheb"), draws=5)
print({"panel", "bokeh", "holoviews", "statsmodels"} & set(sys.modules))
"""
    assert in_a_new_process(script) == "set()"


def test_importing_leaves_the_process_as_it_was():
    """Freeing one large block is enough to change how glibc allocates, so none may be made."""
    script = """
import gc, os, threading, tracemalloc, warnings
import numpy, pandas, scipy.interpolate, scipy.optimize, threadpoolctl

def state():
    blas = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
    collector = gc.get_threshold(), gc.get_freeze_count()
    return blas, collector, numpy.geterr(), dict(os.environ), list(warnings.filters), threading.active_count()

before = state()
tracemalloc.start()
import explorer
kept, peak = tracemalloc.get_traced_memory()
print(state() == before, peak - kept < 4 * 2**20)
"""
    assert in_a_new_process(script) == "True True"
