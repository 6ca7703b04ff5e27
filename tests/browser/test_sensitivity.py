import explorer
from tests.browser.harness import TEXT, numbers, shown
from tests.helpers import last

BLUES = explorer.dataset("btheb")


def test_dragging_across_the_tipping_point_changes_the_conclusion(visit):
    user, point = visit("?page=sensitivity"), explorer.tipping_point(BLUES)
    assert user.text(".verdict") == point.conclusion == "no clear difference"
    assert f"{point.shift:.2f}".replace("-", "−") in user.text()
    assert user.drag("Shift in BtheB", 0.01) < point.shift
    assert user.text(".verdict") == point.after == "benefit"


def test_a_click_on_the_map_sets_both_sliders(visit):
    user = visit("?page=sensitivity").idle()
    place = user.page.get_by_role("img", name="The conclusion for each pair of shifts")
    box = place.bounding_box()
    user.page.mouse.click(box["x"] + 0.85 * box["width"], box["y"] + 0.6 * box["height"])
    user.control("Reset").and_(user.page.locator(":enabled")).wait_for()
    shift = {arm: float(user.idle().control(f"Shift in {arm}, exact value").input_value()) for arm in BLUES.arms}
    assert shift["TAU"] < 0 < shift["BtheB"]
    assert numbers(user.text(".content h2"))[-3:] == shown(last(BLUES, "mi", shift=shift))


def test_a_curved_map_fills_in_while_the_page_answers(visit):
    user = visit("?page=data").choose("Bundled trial", explorer.dataset("epilepsy_simulated").name)
    app = user.click("Estimates", "Options of these methods").type("Draws", "2500").find(".app").element_handle()
    user.control("Sensitivity").click()
    user.page.wait_for_function(f"app => ({TEXT})(app).includes('Refining…')", arg=app, polling=100)
    user.control("Dark").click()
    user.page.locator(".app.dark").wait_for()
    assert "Click to set both shifts." in user.text()


def test_a_slow_tipping_point_replaces_the_one_before_it(visit):
    """The result in force is computed after the refresh that asked for it, and must use that refresh's curve."""
    user = visit().click("Sensitivity", "Estimates", "Options of these methods").type("Draws", "100")
    user.click("What is estimated").type("Responder if", "<= 10.5").click("Sensitivity")
    point = explorer.tipping_point(explorer.dataset("btheb"), responder="<= 10.5", shift_scale="outcome", draws=100)
    assert f"shift of {point.shift:.2f} points".replace("-", "−") in user.text()
