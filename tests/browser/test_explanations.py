"""The disagreement line, the specification curve, beliefs and the Patterns page, as their users meet them."""

import explorer
from tests.browser.harness import shown
from tests.helpers import last

BLUES = explorer.dataset("btheb")
FORMULA = "Dropout (π) model formula"


def click_on(user, figure, across, down):
    figure.scroll_into_view_if_needed()
    box = figure.bounding_box()
    user.page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])


def test_the_curve_fills_in_and_a_click_adopts_a_column(visit):
    user = visit().idle()
    user.control("Try every choice of terms").click()
    assert "IPW ranges from −6.08 to −1.99 over 127 models" in user.text()
    assert "no way to choose a result" in user.text()
    click_on(user, user.page.get_by_role("img", name="The estimate under each choice of terms"), 0.5, 0.3)
    user.page.wait_for_function("box => box.value != `arm * previous`", arg=user.control(FORMULA).element_handle())
    formula = user.idle().control(FORMULA).input_value()
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi=formula))
    assert user.result("ipw")[0] > -3.5
    assert user.click("Undo").control(FORMULA).input_value() == "arm * previous"


def test_a_click_isolates_a_pattern_across_the_page(visit):
    user = visit("?page=patterns")
    assert "7.2 points higher in BtheB" in user.text(".differed")
    click_on(user, user.page.get_by_role("figure", name="Individual profiles by pattern"), 0.15, 0.5)
    user.page.get_by_text("Patterns: Left after 2 months or sooner").wait_for()
    assert user.idle().control("Isolate a pattern > Left after 2 months or sooner").is_checked()
    assert "Left after 2 months or sooner (27)" in user.text() and "“Left after 2 months or sooner”" in user.text(
        ".differed"
    )
    assert "Leavers (48)" in user.click("Isolate a pattern > Left after 2 months or sooner").text()
    assert "Mean profiles by dropout pattern, detrended" in user.choose("Outcomes", "Detrended").text()
    assert user.choose("Groups", "Each last visit").control("Isolate a pattern > No follow-up").count()
