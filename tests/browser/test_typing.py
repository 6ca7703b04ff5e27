"""Boxes keep what is typed, and every step can be taken back."""

import re
import time

import pytest

import explorer
from tests.browser.harness import PI, numbers, shown
from tests.helpers import last

BLUES = explorer.dataset("btheb")
NUMBER_BOXES = ".number input, input.exact"
# By the box's name. Any other takes "0.5".
TYPED = {
    "Draws": "250",
    "Seed": "12",
    "Largest weight": "12",
    "Plausible from": "2",
    "Plausible to": "6",
    "Patients, exact value": "150",
    "Non-inferiority margin": "2.5",
}
# The steps that lead to each screen that has number boxes. A pair is a choice from a menu.
SCREENS = {
    "?page=estimates": [["Options of these methods"]],
    "?page=sensitivity": [
        ["Shifts by visit"],
        ["Beliefs"],
        [("State your doubt", "As an SD")],
        [("State your doubt", "As a range")],
        ["Scenarios", ("Those who left are taken to follow", "Part of the benefit maintained")],
        ["Models"],
        ["Present", "Wording and method", "Show the statistician's numbers"],
    ],
    "?lesson=sandbox": [[]],
}


@pytest.mark.parametrize("address", SCREENS)
def test_every_number_box_keeps_what_is_typed_slowly(visit, address):
    user = visit(address, size=(1366, 1400))
    for steps in SCREENS[address]:
        for step in steps:
            user.click(step) if isinstance(step, str) else user.choose(*step)
        boxes = user.idle().find(NUMBER_BOXES).element_handles()
        names = [box.evaluate("box => box.ariaLabel ?? box.labels[0].textContent") for box in boxes]
        assert boxes
        for box, name in zip(boxes, names, strict=True):
            box.select_text()
            user.idle()  # Python answers the Tab that left the box before, while this one has the focus.
            for key in TYPED.get(name, "0.5"):
                user.page.keyboard.type(key)
                time.sleep(0.03)
            user.page.keyboard.press("Tab")
        user.idle()
        assert [box.input_value() for box in boxes] == [TYPED.get(name, "0.5") for name in names]
        assert user.find(".problem").count() == 0
        if "Plausible to" in names:
            assert "plausible range, 2 to 6 points" in user.text()


def test_a_change_from_elsewhere_waits_for_a_box_that_is_being_edited(visit):
    user = visit().idle()
    formula = user.control("Dropout (π) model formula")
    formula.fill("arm + base")
    user.control(PI + "drug").evaluate("chip => chip.click()")
    assert user.idle().control(PI + "drug").is_checked() and formula.input_value() == "arm + base"
    formula.press("Escape")
    assert "drug" in formula.input_value() and "base" not in formula.input_value()


def test_keys_undo_and_redo_and_back_goes_to_the_page_before(visit):
    user = visit().click(PI + "drug")
    shift = {"BtheB": user.drag("Shift in BtheB", 0.8)}
    for keys in ("Control+z", "Control+z", "Control+Shift+z"):
        user.idle().page.keyboard.press(keys)
    assert user.result("ipw") == shown(last(BLUES, "ipw", pi="arm * (previous + drug)"))
    assert user.click("Redo").number("Shift in BtheB") == shift["BtheB"]
    user.click("Save and export", "Learn")
    for step, page in (
        (user.page.go_back, "Save and export"),
        (user.page.go_back, "Estimates"),
        (user.page.go_forward, "Save and export"),
    ):
        step()
        assert user.text(".pages [aria-current]") == page
    assert user.page.url.endswith("?page=export")


def test_undo_works_straight_after_enter(visit):
    user = visit("?page=sensitivity")
    box = user.control("Shift in BtheB, exact value")
    box.fill("3")
    box.press("Enter")
    user.idle().page.keyboard.press("Control+z")
    assert user.idle().number("Shift in BtheB") == 0 and float(box.input_value()) == 0


def test_stop_is_heard_while_two_tabs_run_studies(visit):
    users = [visit("?lesson=lab").choose("Runs", "5,000") for _ in range(2)]
    for user in users:
        box = user.control("Continue").bounding_box()
        assert box["y"] + box["height"] < 768
        user.control("Continue").click()
    for user in users:
        user.find("[role=status]").filter(has_text="of 5,000 runs").filter(has_not_text=re.compile("^20 of")).wait_for()
    for user in users:
        user.control("Stop").click()
        done = numbers(user.text(".content [role=status]"))[0]
        assert 20 < done < 5000 and user.control("Continue").is_enabled()
    assert numbers(users[1].text(".content [role=status]"))[0] == done
