"""People read one name for each visit, method and scenario; programs keep the ids and labels."""

import re

import pytest

import explorer
from explorer.core.spec import Spec
from explorer.methods.registry import METHODS
from explorer.sensitivity.cross_tables import crossed
from explorer.simulation.catalogue import TITLES, scenarios
from explorer.words.readable import readable
from explorer.words.titles import contrast_title

BTHEB = explorer.dataset("btheb")


@pytest.fixture(scope="module")
def result():
    return explorer.analyse(BTHEB, methods=["mi", "aipw_i"], draws=5, shift={"BtheB": {"bdi.8m": 1}})


def test_a_readable_table_is_a_copy_with_the_same_numbers(result):
    shown = readable(result.table, BTHEB)
    assert list(shown.iloc[3, :3]) == ["Multiple imputation", "BtheB − TAU", "8 months"]
    assert list(result.table.iloc[3, :3]) == ["mi", "BtheB - TAU", "bdi.8m"]
    assert list(shown["Estimate"]) == list(result.table.estimate)
    assert {"Visit", "Completed", "drug"} <= set(readable(result.completed("mi"), BTHEB))


def test_the_report_names_no_visit_or_method_by_its_id(result, tmp_path):
    result.report(path := tmp_path / "report.html")
    text = re.sub(r"<(style|script).*?</\1>|<[^>]*>", " ", path.read_text(encoding="utf-8"), flags=re.S)
    assert "8 months" in text
    assert not re.findall(r"bdi\.\w+|\bmi\b|aipw|BtheB - TAU", text)


def test_the_tables_of_categories_name_their_visits():
    trial = explorer.dataset("fluvoxamine")
    cells = explorer.analyse(trial, methods=["dale_selection"]).details("dale_selection")["cells"]
    assert crossed(cells, "All").visits == ("week 2", "week 12")
    assert "at week2" in cells and "At week 2" in readable(cells, trial)


def test_contrasts_and_terms():
    toenail = explorer.dataset("toenail")
    assert contrast_title("terbinafine - itraconazole", toenail, Spec()) == "terbinafine against itraconazole"
    assert contrast_title("last seen at bdi.5m × time", BTHEB, Spec()) == "last seen at 5 months × time"


def test_every_scenario_has_a_title_of_its_own():
    assert TITLES.keys() == scenarios().keys()
    assert len(set(TITLES.values())) == len(TITLES)


def test_only_naive_methods_lean_on_no_model():
    free = {name for name, method in METHODS.items() if method.leans_on == "no model"}
    assert free == {"complete_case", "locf", "bocf", "non_responder", "mean_imputation"}
    assert [METHODS[name].leans_on for name in ("mmrm", "ipw", "aipw_i")] == ["own model", "π", "π or y"]
