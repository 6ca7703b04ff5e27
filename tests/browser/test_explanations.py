"""The disagreement line, the specification curve, beliefs and the Patterns page, as their users meet them."""

import json

from pytest import approx

import explorer
from tests.browser.harness import PI, numbers, shown
from tests.helpers import last

BLUES = explorer.dataset("btheb")
FORMULA = "Dropout (π) model formula"


def click_on(user, figure, across, down):
    figure.scroll_into_view_if_needed()
    box = figure.bounding_box()
    user.page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def test_the_line_explains_and_its_term_is_added_and_undone(visit):
    user = visit()
    assert "its weighted mean is 11.5, where it should be 14.8" in user.text(".disagreement")
    formula = user.click("Add it").control(FORMULA).input_value()
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi=formula))
    assert "now agree within chance" in user.text() and not user.find(".disagreement").count()
    assert user.click("Undo").control(FORMULA).input_value() == "arm + previous"
    assert "11.5" in user.text(".disagreement")
    user.click("Add it", PI + "drug")
    assert not user.control("Undo").count()
    assert "3 of 12 lie outside" in visit().click("Check the dropout (π) model").text()


def test_the_curve_fills_in_and_a_click_adopts_a_column(visit):
    user = visit().idle()
    user.control("Try every choice of terms").click()
    assert "IPW ranges from −6.08 to −1.99 over 127 models" in user.text()
    assert "no way to choose a result" in user.text()
    click_on(user, user.page.get_by_role("img", name="The estimate under each choice of terms"), 0.5, 0.3)
    user.control("Go back").wait_for()
    formula = user.idle().control(FORMULA).input_value()
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi=formula))
    assert user.result("ipw")[0] > -3.5
    assert user.click("Go back").control(FORMULA).input_value() == "arm + previous"


def answer(user, name, likely, surprised):
    user.type("Who is answering", name).type("Most likely, BtheB", likely).type("Surprised beyond, BtheB", surprised)
    return user.click("Keep these answers")


def test_answers_are_kept_pooled_used_and_saved(visit):
    user = answer(visit("?page=sensitivity").click("Beliefs"), "<b>One</b>", "2", "")
    assert "Give both answers for BtheB" in user.text(".notices")
    answer(answer(user, "<b>One</b>", "2", "6"), "Other", "-8", "-12")
    rows = {row.locator("th").inner_text(): row.locator(".result").inner_text() for row in user.find("tr.valid").all()}
    assert list(rows) == ["No shift", "<b>One</b>", "Other", "Pooled"]
    pool = last(BLUES, "mi", shift={"BtheB": -3}, shift_sd={"BtheB": (25 + (4 / 1.96) ** 2) ** 0.5})
    assert numbers(rows["Pooled"]) == shown(pool)
    assert numbers(user.text(".share"))[0] == approx(57, abs=2)  # All of one belief, and a seventh of the other.
    assert user.click("Use the pooled belief on every page", "Estimates").result("mi") == shown(pool)
    assert "of your belief" in user.click("Sensitivity", "Shifts").text()
    saved = json.loads(user.click("Save and export").download("Save the analysis"))
    assert [one["name"] for one in saved["beliefs"]] == ["<b>One</b>", "Other"]
    assert "under another belief" in user.click("Sensitivity", "Beliefs", "Remove Other").text()
    assert "under another belief" not in user.click("Put back Other", "<b>One</b>").text()
    assert user.control("Surprised beyond, BtheB").input_value() == "6"


def test_a_click_isolates_a_pattern_across_the_page(visit):
    user = visit("?page=patterns")
    assert "7.2 points higher in BtheB" in user.text(".differed")
    click_on(user, user.page.get_by_role("figure", name="Individual profiles by pattern"), 0.15, 0.5)
    user.page.get_by_text("Patterns: Left before 3 months").wait_for()
    assert user.idle().control("Isolate a pattern > Left before 3 months").is_checked()
    assert "Left before 3 months (27)" in user.text() and "“Left before 3 months”" in user.text(".differed")
    assert "Leavers (48)" in user.click("Isolate a pattern > Left before 3 months").text()
    assert "Mean profiles by dropout pattern, detrended" in user.choose("Outcomes", "Detrended").text()
    assert user.choose("Groups", "Each last visit").control("Isolate a pattern > No follow-up").count()


def test_nobody_s_answers_are_overwritten_unasked(visit):
    user = answer(answer(visit("?page=sensitivity").click("Beliefs"), "Ann", "2", "6"), "Ann", "5", "9")
    assert "already has a line" in user.text(".notices") and "most likely 2 points worse" in user.text()
    user.click("Ann").type("Who is answering", "Anne").click("Change the answers of Ann")
    assert user.find("tr.valid th").all_inner_texts() == ["No shift", "Anne"]


def test_a_plausible_range_above_zero_is_kept_as_typed(visit):
    user = visit("?page=sensitivity").type("Plausible from", "4").type("Plausible to", "8")
    found = explorer.uncertainty_interval(BLUES, {"BtheB": (4, 8)})
    assert "range, 4 to 8," in user.text()
    assert f"is {found.lower:.2f} to {found.upper:.2f}".replace("-", "−") in user.text()
