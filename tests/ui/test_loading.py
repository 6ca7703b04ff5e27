"""Whatever was set comes back: from a saved analysis, in either order, after a reload, and on a mended file."""

import contextlib
import itertools
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import explorer
from explorer.data.files import Upload
from explorer.result.code import code
from tests.data.test_sample_files import ANSWERS, EXPECTED, FILES, TIMES, assert_as_expected
from tests.data.trials import roles_of
from tests.helpers import VISITS, long, wide
from tests.outcomes import WEEKS, count_table, graded_table
from tests.ui.tab import Tab, file_of

TABLES = {
    "continuous": lambda: wide(60)[0],
    "binary": lambda: wide(80, binary=True)[0],
    "count": lambda: count_table(60)[0].drop(columns=WEEKS),
    "ordinal": lambda: graded_table(80)[0],
}
ROLES = [
    {"reference": "B"},
    {"baseline": None},
    {"covariates": []},
    {"bounds": [-1, 3]},
    {"times": [1, 4, 12]},
    {"missing": ["2"]},
    {"event": "0"},
    {"change": True},
    {"where": {"half": ["first"]}},
    {"visits": ["v1", "v3"]},
]
OPTIONS = [
    {"shift": {"B": 0.5}},
    {"assumption": "j2r"},
    {"adjust": ["x"]},
    {"mean": "time * arm"},
    {"responder": "> 0.5"},
    {"estimand": "odds_ratio"},
    {"level": 0.8},
    {"seed": 5},
]


@pytest.mark.slow
@pytest.mark.parametrize("kind", TABLES)
@settings(max_examples=8)
@given(st.lists(st.sampled_from(ROLES + OPTIONS), max_size=5))
def test_any_roles_and_options_give_the_same_table_again(kind, tmp_path_factory, changes):
    file = file_of(long(TABLES[kind]().assign(half=lambda d: ["first", "first", "first", "second"] * (len(d) // 4))))
    tab = Tab().upload(file).set_roles(kind=kind).change(methods=["gee", "mi"], draws=4)
    for change in changes:
        (tab.set_roles if change in ROLES else tab.change)(**change)
        tab.do(tab.loader.discard)  # What does not suit this kind of outcome is refused.
    assert tab.trial.kind == kind
    expected, analysis = tab.table, tab.saved()
    others = [Tab().upload(file, analysis), Tab().upload(analysis, file), tab.reloaded().reloaded()]
    others.append(tab.reloaded(server_restarts=True).reloaded().upload(file))
    for other in others:
        assert (other.host.problem, other.loader.trouble(), other.state.notice) == ("", "", "")
        assert other.trial.warnings == tab.trial.warnings
        pd.testing.assert_frame_equal(other.table, expected)
    with contextlib.chdir(tmp_path_factory.mktemp("saved")):
        for one in (file, analysis):
            Path(one.name).write_bytes(one.content)
        pd.testing.assert_frame_equal(explorer.reopen(analysis.name).table, expected)


@pytest.fixture(scope="module")
def with_subjects():
    people = wide(60)[0]
    files = file_of(long(people[["id", "base", *VISITS]])), file_of(people[["id", "arm", "x"]], "subjects.csv")
    tab = Tab().upload(files[0])
    tab.do(tab.loader.read, replace(tab.loader.source, subjects=files[1])).change(methods=["mmrm"], adjust=["x"])
    return tab, files


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("names", ["as saved", "renamed"])
def test_an_analysis_and_its_two_files_come_in_any_order(with_subjects, order, names):
    tab, files = with_subjects
    if names == "renamed":
        files = [Upload(f"copy of {file.name}", file.content) for file in files]
    other = Tab().upload(*([tab.saved(), *files][position] for position in order))
    if other.loader.trouble():  # The subjects' file is no trial by itself, so the next one replaced it.
        assert order == (2, 1, 0)
        other.upload(files[order[0] - 1])
    pd.testing.assert_frame_equal(other.table, tab.table)


@pytest.mark.parametrize("step", [1, -1])
def test_two_files_that_it_does_not_know_are_told_apart_by_reading_them(with_subjects, step):
    tab, files = with_subjects
    first, second = [Upload(f"new {file.name}", file.content + b"\n") for file in files][::step]
    other = Tab().upload(tab.saved(), first).reloaded()
    assert other.loader.waiting.lacking == [1]
    pd.testing.assert_frame_equal(other.upload(second).table, tab.table)


@pytest.mark.parametrize("name", ["trial.csv", "trial mended.csv"])
def test_a_mended_copy_keeps_the_roles(name):
    table = long(wide(60)[0])
    tab = Tab().upload(file_of(table)).set_roles(reference="B", where={"site": ["north"]}, visits=["v1", "v2"])
    before = tab.trial
    tab.upload(file_of(pd.concat([table, table]), name))
    assert "are both subject" in tab.loader.trouble()
    tab.upload(file_of(table.assign(score=table.score + 1), name))
    assert tab.trial.roles == before.roles and tab.trial.fingerprint != before.fingerprint
    assert "Reference arm" in tab.state.notice


def test_only_the_role_that_no_longer_fits_is_reset_and_another_trial_gets_none():
    table = long(wide(60)[0])
    tab = Tab().upload(file_of(table)).set_roles(reference="B", visits=["v1", "v2"])
    tab.upload(file_of(table.replace({"B": "Drug"})))
    assert tab.trial.given == {"visits": ["v1", "v2"]} and tab.state.notice.endswith("reset: Reference arm.")
    assert tab.upload(file_of(table.drop(columns="x"), "other.csv")).trial.given == {}
    assert tab.upload(file_of(table)).trial.given == {"visits": ["v1", "v2"]}


def test_an_upload_that_a_question_blocks_outlasts_a_reload():
    table = long(wide(60)[0]).assign(other=lambda d: 2 * d.score)
    tab = Tab().change(shift={"BtheB": 2}).upload(file_of(table)).reloaded().reloaded()
    assert tab.state.spec.shift and "Which column is the outcome?" in tab.loader.trouble()
    assert tab.set_roles(outcome=["other"]).trial.outcome == "other"


def test_other_data_wait_for_the_user_and_then_show_both_estimates():
    table = long(wide(60)[0])
    analysis = Tab().upload(file_of(table)).change(methods=["mmrm"]).saved()
    tab = Tab().upload(analysis, file_of(table[table.id > 5]))
    assert tab.trial.bundled and tab.loader.mismatch
    tab.do(tab.loader.accept, tab.loader.mismatch)
    assert [note.code for note in tab.state.setup.since_saved] == ["data_differ", "estimates_differ"]
    assert tab.change(level=0.9).state.setup.since_saved == ()


@pytest.mark.parametrize("name", [name for name, want in EXPECTED.items() if want["must"] == "read or say"])
def test_every_file_that_may_be_unsure_is_put_right_with_its_answers(name):
    tab = Tab().upload(Upload(name, (FILES / name).read_bytes()))
    for label in ANSWERS.get(name, ()):
        asked = [tab.loader.failure] if tab.loader.failure else tab.trial.doubts
        tab.set_roles(**roles_of([answer for one in asked for answer in one.answers], label))
    if name in TIMES:
        tab.set_roles(**TIMES[name])
    while tab.trial.doubts:
        tab.set_roles(**tab.trial.doubts[0].answers[0].roles)
    with contextlib.chdir(FILES):
        exec(code(tab.trial, tab.state.setup).partition("result =")[0], names := {})
    assert_as_expected(names["trial"], name)
