"""The app inside a user's own Panel page, and what happens when its server goes."""

import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import explorer
from tests.browser.classroom import lesson
from tests.browser.harness import APP, PI, free_port, numbers, serving, shown
from tests.helpers import ROOT, last

PANEL = [sys.executable, "-m", "panel", "serve", "--address", "127.0.0.1"]
BLUES = explorer.dataset("btheb")


@pytest.fixture(scope="session")
def hosts():
    """One ``panel serve`` for all the users' own pages in hosts/, and the one that we ship."""
    port, pages = free_port(), Path(__file__).with_name("hosts").glob("*.py")
    with serving([*PANEL, *pages, ROOT / "apps" / "app.py", "--port", str(port)], port) as (url, _):
        yield url


def test_two_apps_in_one_layout_keep_apart_and_leave_the_address_alone(visit, hosts):
    url = hosts + "two_apps"
    user = visit("?page=7&tab=mine", url, size=(1366, 1000))
    first, second = (user.within(user.page.locator(".app").nth(position)) for position in (0, 1))
    shift = {"BtheB": first.drag("Shift in BtheB", 0.8)}
    second.click(PI + "drug", "Patterns", "Estimates")
    for is_reloaded in (False, True):
        if is_reloaded:
            user.page.reload()
        assert first.result("ipw") == shown(last(BLUES, "ipw", shift=shift))
        assert second.result("ipw") == shown(last(BLUES, "ipw", pi="arm * (previous + drug)"))
        assert user.page.url == f"{url}?page=7&tab=mine"
        assert [app.scope.bounding_box()["height"] for app in (first, second)] == [760, 760]
    assert visit(url=url).click("Data").find(".tabulator-row").first.inner_text()  # A second visitor's tables.


def test_a_page_alone_follows_its_hosts_widgets_and_its_host_follows_it(visit, hosts):
    url = hosts + "one_page"
    user = visit(url=url).click("Worse")
    user.page.get_by_text("{'BtheB': 4.0}").wait_for()
    expect(user.control("Shift in BtheB")).to_have_value("4", timeout=90_000)  # It follows its host a moment later.
    assert numbers(user.text(".content h2"))[-3:] == shown(last(BLUES, "mmrm", shift={"BtheB": 4}))
    user.type("Shift in TAU, exact value", "-1").page.get_by_text("{'BtheB': 4.0, 'TAU': -1.0}").wait_for()
    assert user.find(".header").count() == 0
    assert user.find(".app").bounding_box()["height"] == 600


def test_a_hosts_failing_watcher_leaves_no_stale_screen_and_its_refused_value_is_explained(visit, hosts):
    url = hosts + "failing_watcher"
    user = visit(url=url).click("Worse")
    user.page.get_by_text("MAR + shift").wait_for()
    assert user.result("mmrm") == shown(last(BLUES, "mmrm", shift={"BtheB": 4}))
    user.find(".own select").select_option(label="Odds ratio")
    user.find(".notice").filter(has_text="yes/no").wait_for()
    assert user.click("Dismiss").find(".notice").count() == 0
    user.faults[:] = [fault for fault in user.faults if "ZeroDivisionError" not in fault and "yes/no" not in fault]


def test_assumptions_set_in_python_are_shown_beside_the_sliders(visit, hosts):
    url = hosts + "assumed"
    user = visit(url=url)
    assert "Also in force: Jump to reference" in user.text(".content")
    assert user.number("Added shift for everyone") == 2
    user.type("Added shift for everyone, exact value", "5")
    assert numbers(user.text(".content h2"))[-3:] == shown(last(BLUES, "mi", assumption="j2r", shift=5))


def test_a_lost_connection_is_announced_and_the_controls_stop(visit):
    with serving(APP) as (url, process):
        user = visit(url=url)
        user.drag("Shift in BtheB", 0.7)
        slider, before = user.control("Shift in BtheB").element_handle(), user.number("Shift in BtheB")
        process.kill()
    user.page.get_by_role("alert").filter(has_text="The connection to Dropout Explorer is lost").wait_for()
    box = slider.bounding_box()
    user.page.mouse.click(box["x"] + 5, box["y"] + box["height"] / 2)
    user.page.keyboard.press("ArrowLeft")
    assert float(slider.input_value()) == before
    assert user.find(".body").first.evaluate("body => getComputedStyle(body).opacity") == "0.38"
    user.faults[:] = [fault for fault in user.faults if "WebSocket" not in fault and "connect" not in fault]


def test_a_message_that_panel_holds_back_still_arrives(visit):
    """A busy server can leave a message in its queue until the next is sent. Here that happens to every result."""
    script = Path(__file__).with_name("stranding.py")  # It changes Panel, so it has a server to itself.
    port = free_port()
    with serving([*PANEL, script, "--port", str(port)], port) as (url, _):
        user = visit("stranding", url)
        assert lesson([user], seconds=0.01) == 2
        user.page.close()


def test_a_small_classroom_ends_with_no_stale_screen(visit):
    assert lesson([visit() for _ in range(5)], seconds=4) >= 10


def test_the_shipped_entry_for_panel_serve(visit, hosts):
    assert visit("app", hosts).click(PI + "drug").result("ipw") == shown(
        last(BLUES, "ipw", pi="arm * (previous + drug)")
    )
