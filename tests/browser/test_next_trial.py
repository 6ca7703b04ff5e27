"""The Next trial page."""

import explorer
from tests.browser.test_access import assert_accessible_in_both_themes

BLUES = explorer.dataset("btheb")


def test_it_asks_for_a_difference_then_follows_each_slider_and_fits_the_window(visit):
    user = visit("?page=next")
    assert "Set the difference to detect" in user.text(".content")
    user.type("Difference to detect, exact value", "-4").choose("Size it for", "Jump to reference")
    kept = user.drag("Retention of the treated", 0.7) / 100
    size = explorer.sample_size(BLUES, difference=-4, assumption="j2r", retention={"TAU": 25 / 48, "BtheB": kept})
    assert f"{size.per_arm} an arm" in user.text(".content h2")
    assert size.paragraph.encode() == user.download("Download the protocol's paragraph")
    for name in ("Check by simulation", "Level, allocation, margin and more"):
        box = user.control(name).bounding_box()
        assert box["y"] + box["height"] <= 768
    assert_accessible_in_both_themes(user.click("Level, allocation, margin and more"))

    user.control("Check by simulation").click()
    user.page.get_by_text("simulated trials the power was").wait_for()
    user.control("Stop").click()
    assert "No size can reach" in user.type("Shift for the treated, exact value", "30").text(".content")
