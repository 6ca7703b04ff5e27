from pytest import approx

import explorer
from tests.browser.harness import numbers
from tests.helpers import last

BLUES = explorer.dataset("btheb")
FIRST_ROW = """(figure) => {
    const [axis] = [...Bokeh.index.all_views()].find((view) => view.el === figure).model.below;
    return [...axis.major_label_overrides.values()];
}"""


def assert_effect(text, shift):
    """The sentences give sizes, with "lower" or "higher" for their signs."""
    row, effect = last(BLUES, "mi", shift={"BtheB": shift}), text[text.index("At ") :]
    assert numbers(effect)[1:4] == approx([abs(row.estimate), abs(row.lower), abs(row.upper)], abs=0.051)
    assert f"{'lower' if row.estimate < 0 else 'higher'} on" in effect


def test_the_present_page_follows_its_slider_and_the_users_words(visit):
    user = visit("?page=present")
    shift = user.drag("How those who left did", 0.8)
    assert f"did {shift:g} points worse" in user.text(".supposition")
    assert_effect(user.text(".stage"), shift)
    assert "left the app did" in user.click("Wording and report").type("Name for BtheB", "the app").text(".supposition")


def test_labels_are_staggered_only_in_a_narrow_window(visit):
    user = visit("?page=present")
    assert user.idle().find(".bk-Figure").evaluate(FIRST_ROW) == ["2", "3", "5", "8"] * 2
    user.page.set_viewport_size({"width": 400, "height": 800})
    assert user.click("Present").find(".bk-Figure").evaluate(FIRST_ROW) == ["2", "5", "8"] * 2


def test_a_report_opens_from_disk_with_no_network_and_its_slider_works(visit, tmp_path):
    explorer.analyse(BLUES).report(path := tmp_path / "report.html")
    page = visit(url=path.as_uri(), offline=True).page
    page.wait_for_load_state()
    picture = page.locator("#picture").inner_html()
    for _ in range(4):
        page.locator("#slider").press("ArrowRight")
    (shift,) = numbers(page.locator("#supposition").inner_text())
    assert_effect(page.locator("#effect").inner_text(), shift)
    assert page.locator("#picture").inner_html() != picture
