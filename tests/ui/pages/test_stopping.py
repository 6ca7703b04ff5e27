"""A trial in which patients stopped treatment, from its file to its planned results."""

import pandas as pd

import explorer
from tests.browser.harness import Y, shown
from tests.helpers import ROOT, last
from tests.ui.screen import Screen

TRIAL = explorer.dataset("diabetes_regimens_simulated")
ASSUMPTION = "Those who stopped and went unseen are taken to follow"


def opened():
    return Screen(trial=TRIAL.bundled)


def test_a_trial_with_no_such_data_has_none_of_the_controls():
    user = Screen()
    for page in ("Estimates", "Patterns"):
        text = user.click(page).text().lower()
        assert "strateg" not in text and "off treatment" not in text


def test_regimens_borrow_and_shift():
    user = opened().click(Y + "treatment taken", "Treatment taken")
    assert "Nobody taking" in user.text('tr[data-method="mi"]')
    user.choose("insulin (0 outcomes seen) borrows from", "triple therapy")
    user.choose("monotherapy (0 outcomes seen) borrows from", "standard drug")
    user.type("Shift on monotherapy", "0.7")
    options = {"borrow": {"insulin": "triple therapy", "monotherapy": "standard drug"}, "shift": {"monotherapy": 0.7}}
    assert user.result("mi") == shown(last(TRIAL, "mi", y="taken + baseline + history + previous(glucose)", **options))


def test_the_slider_of_the_benefit_that_lasts():
    user = opened().click("Sensitivity", "Scenarios").choose(ASSUMPTION, "Part of the benefit maintained")
    user.type("Benefit maintained", "20")
    assert user.result("conditional_mean") == shown(
        last(TRIAL, "conditional_mean", assumption="maintained", maintained=0.2)
    )
    assert "whether all of the benefit lasts after stopping or none" in user.text()


def test_planned_results():
    user = opened().click("What is estimated", "Average over > month 12")
    assert "Tick another visit" in user.text()
    user.click("Average over > month 18").choose("Subgroups by", "background").choose("Scale", "Logarithm, as a ratio")
    user.choose("Show", "New against Standard, background sulfonylurea against metformin (interaction)")
    assert user.result("mi") == shown(last(TRIAL, "mi", average=[12, 18], by="background", transform="log"))
    assert "On average over month 12 and month 18, HbA1c was" in user.click("Present", "3. The result").text()


def test_the_data_page_offers_the_columns(tmp_path):
    table = pd.read_csv(ROOT / "datasets" / "diabetes_regimens_simulated.csv").drop(columns="recovered")
    table.rename(columns={"hba1c": "outcome"}).to_csv(tmp_path / "mine.csv", index=False)
    user = Screen("data").upload(tmp_path / "mine.csv")
    assert "can tell stopping treatment from leaving" in user.click("Estimates").text()
    user.click("Data", "Off treatment by off_treatment", "Auxiliary: glucose", "Treatment taken: regimen")
    assert "173 stopped treatment" in user.text()
    user.click("Stopping treatment, and other measures", "Leaving ends treatment")
    assert "205 stopped treatment" in user.text()
    assert "previous glucose" in user.click("Estimates").text()
