"""A trial in which patients stopped treatment, from its file to its three questions."""

import explorer
from tests.browser.harness import Y, shown
from tests.browser.test_access import serious_findings
from tests.helpers import last

TRIAL = explorer.dataset("diabetes_regimens_simulated")


def test_the_question_the_strategies_and_the_auxiliary(visit):
    user = visit("?page=data").choose("Bundled trial", TRIAL.name).click("Estimates")
    assert user.text(".asked").endswith("whether or not patients stayed on their treatment?")
    user.choose("Strategy", "Hypothetical").click(Y + "history of glucose")
    assert user.text(".asked").endswith("had all patients stayed on their treatment?")
    models = {"y": "arm + baseline + history + previous(glucose) + history(glucose)"}
    assert user.result("aipw_i") == shown(last(TRIAL, "aipw_i", strategy="hypothetical", **models))
    user.click("Strategies side by side", "After stopping treatment", "Treatment taken", "What is estimated")
    assert "Composite. The composite strategy counts stopping as a failure, so it needs" in user.text()
    assert serious_findings(user) == []
    assert "Composite." not in user.click("Strategies side by side").text()
    assert "93 were still seen at the end" in user.click("Patterns", "These counts as a table").text()
