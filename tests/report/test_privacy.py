"""Text is planted in every kind of cell. None of it may be in a report, a saved analysis or a script."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import explorer
from explorer.core.trial import tag_of
from explorer.data.doubts import Question
from explorer.report.paper.contents import contents
from tests.helpers import VISITS, last, loaded, long, wide
from tests.report.files import SUFFIXES, parts_of

pytestmark = pytest.mark.drawn
MARK = "Qzx"
# Each encoding, with a name that it can hold.
NAMES = {"utf-8": "Zoë", "utf-16": "Łukasz", "cp1252": "Müller", "cp1251": "Иванов", "gb18030": "王伟"}
WEEKS = {"v1": "Week 2", "v2": "Week 4", "v3": "Week 8"}


def of_one(table, subject, column, text):
    table.loc[table.id == table.id.unique()[subject], column] = text


def extra_row(table, visit):
    table.loc[len(table)] = table.loc[table.score.last_valid_index()]
    table.loc[len(table) - 1, "visit"] = visit


def stray_outcome(table, text):
    table.loc[table.score.first_valid_index(), "score"] = text


def everyones(table, column, text):
    table[column] = text + " " + table.id.astype(str)


def near_twins(table, text):
    for subject, name in ((10, text.upper()), (11, text.lower())):
        of_one(table, subject, "id", name)


PLANTS = {
    "identifiers": lambda table, text: everyones(table, "id", text),
    "identifiers alike": near_twins,
    "names": lambda table, text: everyones(table, "name", text),
    "a comment": lambda table, text: of_one(table, 3, "comment", text),
    "a visit in words": lambda table, text: extra_row(table, f"rang {text} at home"),
    "a visit with a time": lambda table, text: extra_row(table, f"Week 5 with {text}"),
    "a last visit": lambda table, text: extra_row(table, f"Week 12 with {text}"),
    "a word among outcomes": lambda table, text: stray_outcome(table, f"ask {text}"),
    "a death among outcomes": lambda table, text: stray_outcome(table, f"{text} died"),
    "a category": lambda table, text: of_one(table, 4, "site", text),
    "the first category": lambda table, text: of_one(table, 5, "site", f"a {text}"),
    "a reason": lambda table, text: table.replace({"reason": {"moved": f"moved to {text}"}}, inplace=True),
    "a death": lambda table, text: table.replace({"reason": {"ill": f"{text} died"}}, inplace=True),
    "an arm": lambda table, text: of_one(table, 7, "arm", f"Drug {text}"),
    "a treatment": lambda table, text: of_one(table, 8, "regimen", text),
}


def planted(kinds, encoding):
    people = wide(48, seed=1)[0].replace({"A": "Placebo", "B": "Drug"}).rename(columns={"base": "baseline"})
    leavers = people.index[people.v3.isna()]
    people.loc[leavers, "reason"] = ["moved", "ill", *["withdrew"] * (len(leavers) - 2)]
    table = long(people).replace({"visit": WEEKS}).assign(comment="", regimen=lambda d: d.arm + " pill").astype(object)
    for number, kind in enumerate(PLANTS):
        if kind in kinds:
            PLANTS[kind](table, f"{MARK}{'abcdefghijklmnopqrst'[number]}{NAMES[encoding]}")
    table.to_csv("trial.csv", index=False, encoding=encoding)
    return table


def read(answer, **roles):
    """The trial once each question has had the answer in this position; with None, only those that block it."""
    for _ in range(12):
        try:
            trial = explorer.load("trial.csv", **roles)
        except Question as question:
            roles |= question.answers[0].roles
            continue
        if answer is None or not trial.doubts:
            return trial
        roles |= trial.doubts[0].answers[:2][0 if "encoding" in trial.doubts[0].answers[0].roles else answer].roles
    raise AssertionError("The questions did not end.")


def naming_every_label(trial):
    """Options in which the user singles out each reason and visit, rare ones too."""
    return {
        "shift": {group: {trial.visits[-1]: 0.5} for group in trial.groups},
        "visits": trial.visits,
        "pi": {"*": "previous", trial.visits[1]: "arm"},
        "scenarios": {"Jump": {"assumption": dict.fromkeys(trial.reasons, "j2r")}},
    }


OPTIONS = {
    "defaults": lambda trial: {},
    "coefficients": lambda trial: {"adjust": ["site"], "estimand": "coefficients"},
    "subgroups": lambda trial: {"by": "site"},
    "labels": naming_every_label,
}


def assert_clean(text):
    leak = re.search("|".join([MARK, *NAMES.values()]), text, re.IGNORECASE)
    assert not leak, text[max(leak.start() - 60, 0) : leak.end() + 20]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.sets(st.sampled_from(list(PLANTS)), min_size=3),
    st.sampled_from(list(NAMES)),
    st.sampled_from([None, 0]),
    st.sampled_from(list(OPTIONS)),
)
@example(set(PLANTS), "cp1252", None, "labels")
@example(set(PLANTS) - {"a last visit", "an arm"}, "cp1251", 0, "coefficients")
@example(set(PLANTS) - {"a last visit"}, "gb18030", None, "subgroups")
def test_nothing_that_is_sent_holds_a_planted_cell_and_each_still_gives_the_table(kinds, encoding, answer, options):
    planted(kinds, encoding)
    trial = read(answer, taken="regimen")
    result = explorer.analyse(trial, methods=["mmrm", "mi"], draws=4, **OPTIONS[options](trial))
    result.save("analysis.json")
    document = contents(result._engine, result._setup, False, [], slider=False)
    for text in (Path("analysis.json").read_text(encoding="utf-8"), result.code(), repr(document)):
        assert_clean(text)
    pd.testing.assert_frame_equal(explorer.reopen("analysis.json").table, result.table)
    with contextlib.redirect_stdout(io.StringIO()):
        exec(result.code().partition("explorer.echo")[0], names := {})
    pd.testing.assert_frame_equal(names["result"].table, result.table)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_part_of_a_written_report_holds_one(suffix):
    planted(set(PLANTS) - {"a last visit"}, "cp1252")
    explorer.analyse(read(None), methods="mmrm", adjust="site").report(path := Path(f"report{suffix}"))
    parts = {"page": path.read_text(encoding="utf-8")} if suffix == ".html" else dict(parts_of(path.read_bytes()))
    assert "rare visit" in "".join(parts.values())
    assert_clean(re.sub(r"base64,[\w+/=]+", "", "".join(parts.values())))


def test_with_patient_data_the_cells_are_there_and_the_numbers_are_the_same():
    planted({"a category", "a reason", "a word among outcomes"}, "utf-8")
    result = explorer.analyse(read(None), methods="mi", draws=4, adjust="site")
    whole, sent = (contents(result._engine, result._setup, asked, [], slider=False) for asked in (True, False))
    assert len(set(re.findall(rf"{MARK}\w", repr(whole)))) == 3
    assert whole.sections[4].blocks[0].rows == sent.sections[4].blocks[0].rows


def test_a_filter_on_subjects_and_the_only_event_are_kept_without_their_text():
    table = wide(40, binary=True)[0].assign(id=lambda d: 770_000 + d.id)
    table[["v1", "v2", "v3"]] = np.where(table[["v1", "v2", "v3"]].isna(), None, "well")
    table.loc[table.v3.first_valid_index(), "v3"] = f"{MARK} fell"
    table.to_csv("trial.csv", index=False)
    trial = read(0, where={"id": list(table.id[:30])}, outcome=["v1", "v2", "v3"])
    result = explorer.analyse(trial, methods="complete_case")
    result.save("analysis.json")
    for text in (Path("analysis.json").read_text(encoding="utf-8"), result.code()):
        assert_clean(text)
        assert "7700" not in text
    assert explorer.reopen("analysis.json").table.equals(result.table)


def test_a_saved_analysis_opens_on_a_copy_in_which_the_stray_cells_were_mended():
    planted({"a visit with a time", "a word among outcomes"}, "utf-8")
    explorer.analyse(read(0), methods="mmrm").save("analysis.json")
    planted(set(), "utf-8")
    mended = explorer.reopen("analysis.json", changed_data=True)
    assert mended.table.estimate.iloc[-1] == last(read(0), "mmrm").estimate


def test_identifiers_in_a_filter_cannot_be_found_by_trying_each(tmp_path):
    table = wide(60)[0].assign(id=[str(4100200300 + number) for number in range(60)])
    kept = list(table.id[:40])
    result = explorer.analyse(loaded(table, subject="id", where={"id": kept}), methods="complete_case")
    result.save(path := tmp_path / "analysis.json")
    sent = path.read_text(encoding="utf-8") + result.code()
    assert not [one for one in kept if one in sent or tag_of(one) in sent]
    pd.testing.assert_frame_equal(explorer.reopen(path, table[::-1]).table, result.table)
    with pytest.raises(explorer.ExplorerError, match="fit only the very data"):
        explorer.reopen(path, table[:-1], changed_data=True)


def test_a_remark_among_ordered_categories_is_left_out_and_a_rare_grade_is_not(tmp_path):
    table = wide(60)[0].drop(columns="base")
    table[VISITS] = np.where(table[VISITS] > 0, "moderate", "mild")
    table.loc[:1, "v1"] = ["Zqxjvk, see the notes", "very severe"]
    levels = ["mild", "moderate", "very severe", "Zqxjvk, see the notes"]
    result = explorer.analyse(explorer.load(table, outcome=VISITS, levels=levels), methods="complete_case", draws=5)
    result.save(path := tmp_path / "analysis.json")
    result.report(tmp_path / "report.html")
    for sent in (path.read_text("utf-8"), result.code(), (tmp_path / "report.html").read_text("utf-8")):
        assert "Zqxjvk" not in sent
    assert "very severe" in result.code()
    pd.testing.assert_frame_equal(explorer.reopen(path, table).table, result.table)
