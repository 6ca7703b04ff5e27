"""Counts and ordered outcomes on the screen."""

import numpy as np
from pytest import approx

import explorer
from explorer.methods.registry import METHODS
from tests.browser.harness import numbers, shown
from tests.helpers import last
from tests.outcomes import graded_table
from tests.ui.screen import Screen


def test_a_count_is_shifted_in_times_as_many_events_and_as_continuous_loses_its_exposure():
    data = explorer.dataset("epilepsy_simulated")
    user = Screen("data").choose("Bundled trial", "Epilepsy (simulated)").click("Estimates", METHODS["glmm"].label)
    user.type("Shift in Drug, exact value", "1.5")
    for method in ("glmm", "mi"):
        assert user.result(method) == shown(last(data, method, shift={"Drug": np.log(1.5)}))
    assert "as a number above 0" in user.type("Shift in Drug, exact value", "0").text(".notice")
    assert user.value("Shift in Drug") == approx(np.log(1.5))
    assert "subject-specific" in user.click("Mixed model's coefficients").text()

    times = explorer.tipping_point(data).times
    said = user.click("Present", "4. What if they did worse").text()
    assert "had 1.5 times as many seizures as similar" in said and f"had {times:.3g} times as many seizures" in said
    assert "seizures per patient per week" in said and "log" not in said

    user.click("Data", "Missing codes, times and more")
    assert "Only a count has an exposure" in user.choose("Outcome type", "continuous").text(".notice")
    assert "(continuous)" in user.text()


def test_an_ordinal_outcome_gets_proportional_odds(tmp_path):
    table, _ = graded_table(120)
    table.rename(columns={"v1": "week1", "v2": "week2", "v3": "week3"}).replace({"A": "Placebo"}).to_csv(
        path := tmp_path / "grades.csv", index=False
    )
    user = Screen("data").upload(path).click("Missing codes, times and more").choose("Outcome type", "ordinal")
    user.click("Estimates", "What is estimated").type("Shift in B, exact value", "1")
    assert "were reset: Shift" in user.choose("Estimate", "Proportional odds ratio").text(".notices")
    user.type("Shift in B, exact value", "1")
    data, options = explorer.load(path, kind="ordinal"), {"estimand": "odds_ratio", "shift": {"B": 1}}
    assert user.result("mi") == shown(last(data, "mi", **options))
    assert "Categories by arm" in user.text(".figure h3")
    assert "2 or above" in user.click("Are the odds proportional?").text()
    row = last(data, "mi", **options)
    assert numbers(user.click("Present", "5. How sure we are").text(".finding")) == approx(
        [row.lower, row.upper], abs=0.0051
    )
    assert "odds of a higher grade" in user.text()
