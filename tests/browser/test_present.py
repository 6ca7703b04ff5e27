"""The Present page and the report, as a presenter uses them."""

import re

import pytest
from playwright.sync_api import expect

import explorer
from tests.browser.harness import numbers
from tests.browser.test_access import serious_findings
from tests.helpers import last, long, wide

BLUES = explorer.dataset("btheb")
SLIDER = "How those who left did"
FIRST_ROW = """(figure) => {
    const [axis] = [...Bokeh.index.all_views()].find((view) => view.el === figure).model.below;
    return [...axis.major_label_overrides.values()];
}"""


def assert_effect(text, shift):
    """The sentence gives a size, with "lower" or "higher" for its sign."""
    estimate = last(BLUES, "mi", shift={"BtheB": shift}).estimate
    assert f"or {abs(estimate):.1f} points {'lower' if estimate < 0 else 'higher'};" in text


def step_after(user, *keys):
    """The number of the step that these keys lead to."""
    for key in keys:
        user.idle().page.keyboard.press(key)
    return int(user.text(".steps [aria-current]")[0])


def test_the_keys_move_through_the_steps_unless_they_are_needed_elsewhere(visit):
    user = visit("?page=present")
    assert step_after(user, "ArrowLeft") == 1 and "48 of 100 patients left" in user.text(".said")
    assert step_after(user, "ArrowRight", "PageDown", "ArrowRight") == 4
    shift = user.drag(SLIDER, 0.8)
    assert f"did {shift:g} points worse" in user.text(".supposition")
    assert_effect(user.text(".said"), shift)
    assert step_after(user, "ArrowRight", "ArrowRight") == 5 and step_after(user, "PageUp") == 4
    user.control(SLIDER).focus()
    assert step_after(user, "ArrowRight") == 4 and user.number(SLIDER) > shift
    assert user.click("Back to what is expected").number(SLIDER) == 0
    user.click("Wording and method").type("Name for BtheB", "the app")
    assert step_after(user, "ArrowLeft") == 4 and "left the app did" in user.text(".supposition")
    user.click("Patterns").page.keyboard.press("ArrowLeft")
    assert step_after(user.click("Present")) == 4


def test_a_yes_no_trial_is_told_in_patients_and_odds_come_only_when_asked(visit, tmp_path):
    table = wide(160, binary=True)[0].replace({"arm": {"A": "Placebo", "B": "Drug"}})
    table.to_csv(path := tmp_path / "trial.csv", index=False)
    user = visit("?page=data").upload(path).click("Present", "Wording and method")
    user.type("Minimal important difference", "5").click("1. Who left")
    for _ in range(5):
        assert not re.findall(r"(?i)odds|[\u0370-\u03ff]|\b(?:MAR|MMRM|IPW)\b|imputation", user.text(".content"))
        step_after(user, "ArrowRight")
    assert "Taking 5 in 100 as the least that matters" in user.text(".small-print")
    assert serious_findings(user.click("1. Who left", "Ask the room")) == []
    events = user.click("4. What if they did worse").drag(SLIDER, 0.75)
    left = (table.v3.isna() & (table.arm == "Drug")).sum()
    assert user.text(".supposition").startswith(f"If about {events:g} of the {left} who left Drug had")
    technical = user.click("Show the statistician's numbers").text(".technical")
    assert numbers(technical.split("CI:")[1])[:3] == user.click("Estimates").result("mi")


def test_the_wording_opens_within_the_screen_beside_its_sentence(visit):
    user = visit("?page=present").click("5. How sure we are", "Wording and method")
    for shown in (user.control("Outcome"), user.find(".said")):
        expect(shown).to_be_in_viewport(ratio=1)


def test_labels_are_staggered_only_in_a_narrow_window(visit, tmp_path):
    long(wide(80)[0]).replace({"visit": {"v1": 4, "v2": 12, "v3": 48}}).to_csv(path := tmp_path / "a.csv", index=False)
    user = visit("?page=data").upload(path).click("Present")
    assert user.find(".bk-Figure").evaluate(FIRST_ROW) == ["baseline", "4", "12", "48"]
    user.page.set_viewport_size({"width": 400, "height": 800})
    assert user.click("Present").find(".bk-Figure").evaluate(FIRST_ROW) == ["4", "12", "48"]


@pytest.mark.drawn
def test_a_report_opens_from_disk_with_no_network_and_its_slider_works(visit, tmp_path):
    explorer.analyse(BLUES, methods=["mi", "mmrm"]).report(path := tmp_path / "report.html")
    page = visit(url=path.as_uri(), offline=True).page
    page.wait_for_load_state()
    slider, shown = page.get_by_label(SLIDER), page.locator(".step .shown")
    picture = shown.locator(".picture").inner_html()
    assert shown.locator(".legend").evaluate("legend => getComputedStyle(legend).display") == "flex"
    for _ in range(2):
        slider.press("ArrowRight")
    (shift,) = numbers(shown.locator(".supposition").inner_text())
    assert_effect(shown.inner_text(), shift)
    assert shown.locator(".picture").inner_html() != picture
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    assert page.locator("details details table").is_visible() and not slider.is_visible()
