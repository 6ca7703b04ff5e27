"""Scenarios and completed tables."""

from pytest import approx

import explorer
from tests.browser.harness import numbers, shown
from tests.helpers import last
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")


def test_scenarios_stand_side_by_side():
    user = Screen("sensitivity").click("Scenarios")
    rows = dict(zip(user.texts("tr[data-method] th"), user.texts("tr[data-method] .result"), strict=True))
    assert numbers(rows["Jump to reference"]) == shown(last(BLUES, "mi", assumption="j2r"))
    user.choose("Those who left are taken to follow", "Copy reference").type("Name", "Mine").click("Pin this scenario")
    user.choose("Those who left are taken to follow", "Missing at random")
    assert user.texts("tr[data-method] th")[2:] == ["Mine"]
    assert user.click("Mine").result("mi") == shown(last(BLUES, "mi", assumption="cr"))


def test_switching_the_assumption_changes_the_completed_table():
    user = Screen("data").choose("Bundled trial", explorer.dataset("fluvoxamine").name).click("Sensitivity")
    before = numbers(" ".join(user.texts("b.added")))
    user.choose("Dropout depends on", "Current outcome (MNAR)")
    after = numbers(" ".join(user.texts("b.added")))
    assert after != approx(before, abs=1)
    assert sum(after) == approx(sum(before), abs=0.5)
