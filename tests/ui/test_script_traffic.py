from types import SimpleNamespace

import pytest

from explorer.ui import script_traffic
from explorer.ui.script_traffic import ScriptTraffic


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(script_traffic, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


def send(traffic, clock, path, after):
    clock.now += after
    traffic.answered(SimpleNamespace(request=SimpleNamespace(path=path)))


def test_a_page_waits_for_its_scripts_however_slowly_they_go(clock):
    traffic, asked_at = ScriptTraffic(), clock.now
    for name in ("luxon", "panel", "tabulator", "bokeh-gl"):
        send(traffic, clock, f"/static/js/{name}.min.js", after=0.15)
        assert not traffic.is_over(asked_at)
    send(traffic, clock, "/static/js/bokeh.min.js", after=0.15)
    assert traffic.is_over(asked_at)
    assert not traffic.is_over(clock.now + 0.001)  # The next visitor has scripts of their own to wait for.


def test_a_browser_that_asks_for_no_script_is_not_held_up_by_other_requests(clock):
    traffic, asked_at = ScriptTraffic(), clock.now
    send(traffic, clock, "/", after=0.15)
    assert not traffic.is_over(asked_at)
    send(traffic, clock, "/favicon.ico", after=0.1)
    assert traffic.is_over(asked_at)
