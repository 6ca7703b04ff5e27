"""The disagreement line and beliefs, as their users meet them."""

import json

from pytest import approx

import explorer
from tests.browser.harness import PI, numbers, shown
from tests.helpers import last
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")
FORMULA = "Dropout (π) model formula"


def answer(user, name, likely, surprised):
    user.type("Who is answering", name).type("Most likely, BtheB", likely).type("Surprised beyond, BtheB", surprised)
    user.click("Keep these answers")
    return user.click("Show the result") if "Ask everyone else" in user.text() else user


def test_the_line_explains_and_its_term_is_added_and_undone():
    user = Screen()
    assert "its weighted share is 66%, where it should be 52%" in user.text(".disagreement")
    formula = user.click("Add it").value(FORMULA)
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi=formula))
    assert "now agree within chance" in user.text() and not user.find(".disagreement")
    assert user.click("Undo").value(FORMULA) == "arm * previous"
    assert "66%" in user.text(".disagreement")
    user.click("Add it", PI + "drug")
    assert "Added" not in user.text()
    assert "2 of 12 lie outside" in Screen().click("Check the dropout (π) model").text()


def test_answers_are_kept_pooled_used_and_saved():
    user = answer(Screen("sensitivity").click("Beliefs"), "<b>One</b>", "2", "")
    assert "Give both answers for BtheB" in user.text(".notices")
    answer(answer(user, "<b>One</b>", "2", "6"), "Other", "-8", "-12")
    rows = dict(zip(user.texts("tr.valid th"), user.texts("tr.valid .result"), strict=True))
    assert list(rows) == ["No shift", "<b>One</b>", "Other", "Pooled"]
    pool = last(BLUES, "mi", shift={"BtheB": -3}, shift_sd={"BtheB": (25 + (4 / 1.96) ** 2) ** 0.5})
    assert numbers(rows["Pooled"]) == shown(pool)
    assert numbers(user.text(".share"))[0] == approx(57, abs=2)  # All of one belief, and a seventh of the other.
    assert user.click("Use the pooled belief on every page", "Estimates").result("mi") == shown(pool)
    assert "of your belief" in user.click("Sensitivity", "Shifts").text()
    saved = json.loads(user.click("Save and export").download("Save the analysis"))
    assert [one["name"] for one in saved["beliefs"]] == ["<b>One</b>", "Other"]
    assert "In use on every page" in user.click("Sensitivity", "Beliefs", "Remove Other").text()
    assert "Pooled" in user.click("Undo", "<b>One</b>").text()
    assert user.value("Surprised beyond, BtheB") == "6"


def test_nobody_s_answers_are_overwritten_unasked():
    user = answer(answer(Screen("sensitivity").click("Beliefs"), "Ann", "2", "6"), "Ann", "5", "9")
    assert "already has a line" in user.text(".notices") and "most likely 2 points worse" in user.text()
    user.click("Ann").type("Who is answering", "Anne").click("Change the answers of Ann")
    assert user.texts("tr.valid th") == ["No shift", "Anne"]


def test_a_plausible_range_above_zero_is_kept_as_typed():
    user = Screen("sensitivity").click("Beliefs").choose("State your doubt", "As a range")
    user.type("Plausible from", "4").type("Plausible to", "8")
    found = explorer.uncertainty_interval(BLUES, {"BtheB": (4, 8)})
    assert "range, 4 to 8 points," in user.text()
    assert f"is {found.lower:.2f} to {found.upper:.2f}".replace("-", "−") in user.text()
