"""A trial in which patients stopped treatment, from its file to its three questions."""

import pandas as pd
from axe_playwright_python.sync_playwright import Axe

import explorer
from tests.browser.harness import PI, Y, shown
from tests.helpers import ROOT, last

TRIAL = explorer.dataset("diabetes_regimens_simulated")
ASSUMPTION = "Those who stopped and went unseen are taken to follow"


def opened(visit):
    return visit("?page=data").choose("Bundled trial", TRIAL.name).click("Estimates")


def test_a_trial_with_no_such_data_has_none_of_the_controls(visit):
    user = visit()
    for page in ("Estimates", "Patterns"):
        text = user.click(page).text().lower()
        assert "strateg" not in text and "off treatment" not in text


def test_the_question_the_strategies_and_the_auxiliary(visit):
    user = opened(visit)
    assert user.text(".asked").endswith("whether or not patients stayed on their treatment?")
    user.choose("Strategy", "Hypothetical").click(PI + "previous glucose", Y + "history of glucose")
    assert user.text(".asked").endswith("had all patients stayed on their treatment?")
    models = {"pi": "arm + previous + previous(glucose)", "y": "arm + baseline + history + history(glucose)"}
    assert user.result("aipw_i") == shown(last(TRIAL, "aipw_i", strategy="hypothetical", **models))
    user.click("Strategies side by side", "After stopping treatment", "Treatment taken", "Estimand and covariates")
    assert "Composite. The composite strategy counts stopping as a failure, so it needs" in user.text()
    found = Axe().run(user.page).response["violations"]
    assert [one["id"] for one in found if one["impact"] in ("serious", "critical")] == []
    assert "Composite." not in user.click("Strategies side by side").text()
    assert "93 were still seen at the end" in user.click("Patterns", "These counts as a table").text()


def test_regimens_borrow_and_shift(visit):
    user = opened(visit).click(Y + "treatment taken", "Treatment taken")
    assert "Nobody taking" in user.text('tr[data-method="mi"]')
    user.choose("insulin (0 outcomes seen) borrows from", "triple therapy")
    user.choose("monotherapy (0 outcomes seen) borrows from", "standard drug")
    user.control("Shift on monotherapy").fill("0.7")
    options = {"borrow": {"insulin": "triple therapy", "monotherapy": "standard drug"}, "shift": {"monotherapy": 0.7}}
    assert user.result("mi") == shown(last(TRIAL, "mi", y="taken + baseline + history", **options))


def test_the_slider_of_the_benefit_that_lasts(visit):
    user = opened(visit).click("Sensitivity", "Scenarios").choose(ASSUMPTION, "Part of the benefit maintained")
    user.control("Benefit maintained (%)").fill("20")
    assert user.result("conditional_mean") == shown(
        last(TRIAL, "conditional_mean", assumption="maintained", maintained=0.2)
    )
    assert "whether all of the benefit lasts after stopping or none" in user.text()


def test_planned_results(visit):
    user = opened(visit).click("Estimand and covariates", "Average over > month 12")
    assert "Tick another visit" in user.text()
    user.click("Average over > month 18").choose("Subgroups by", "background").choose("Scale", "Logarithm, as a ratio")
    user.choose("Show", "New against Standard, background sulfonylurea against metformin (interaction)")
    assert user.result("mmrm") == shown(last(TRIAL, "mmrm", average=[12, 18], by="background", transform="log"))
    assert "On average over month 12 and month 18, HbA1c was" in user.click("Present", "3. The result").text()


def test_the_data_page_offers_the_columns(visit, tmp_path):
    table = pd.read_csv(ROOT / "datasets" / "diabetes_regimens_simulated.csv").drop(columns="recovered")
    table.rename(columns={"hba1c": "outcome"}).to_csv(tmp_path / "mine.csv", index=False)
    user = visit("?page=data").upload(tmp_path / "mine.csv")
    assert "can tell stopping treatment from leaving" in user.click("Estimates").text()
    user.click("Data", "Off treatment by off_treatment", "Auxiliary: glucose", "Treatment taken: regimen")
    assert "173 stopped treatment" in user.text()
    user.click("Stopping treatment, and other measures", "Leaving ends treatment")
    assert "205 stopped treatment" in user.text()
    assert "previous glucose" in user.click("Estimates").text()
