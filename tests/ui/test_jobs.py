import threading

from explorer.core.errors import ExplorerError
from explorer.ui.jobs import Jobs
from explorer.ui.server import exposure_warning


def ask(jobs, *need, **keywords):
    with jobs.drawing():
        return jobs.need(*need, **keywords)


def finish():
    for thread in threading.enumerate():
        if thread.name == "explorer-jobs":
            thread.join(30)


def test_a_newer_need_interrupts_the_older():
    jobs, started = Jobs(lambda: None), threading.Event()

    def endless(progress):
        while True:
            started.set()
            progress(0.5)

    ask(jobs, "fit", 1, endless)
    assert started.wait(30)
    ask(jobs, "fit", 2, lambda _: "second")
    finish()
    assert ask(jobs, "fit", 2, endless)[:3] == ("second", False, False)


def test_a_failure_keeps_the_last_good_value():
    def fail(_):
        raise ExplorerError("It cannot be fitted.")

    jobs = Jobs(lambda: None)
    ask(jobs, "fit", 1, lambda _: "good", now=True)
    assert ask(jobs, "fit", 2, fail, now=True)[:4] == ("good", True, False, "It cannot be fitted.")


def test_a_first_value_that_was_waited_for_is_drawn_once_and_the_next_is_announced(monkeypatch):
    monkeypatch.setattr("explorer.ui.jobs.WAIT_SECONDS", 30)
    changed, drawn = threading.Event(), threading.Event()

    def stages(_):
        yield "estimates"
        drawn.wait(30)
        yield "intervals"

    jobs = Jobs(changed.set)
    assert ask(jobs, "fit", 1, stages, wait=True)[:3] == ("estimates", False, True)
    assert not changed.is_set()
    drawn.set()
    finish()
    assert changed.is_set()
    assert ask(jobs, "fit", 1, stages, wait=True)[:3] == ("intervals", False, False)


def test_the_page_does_not_wait_for_a_slow_value():
    changed, drawn = threading.Event(), threading.Event()
    jobs = Jobs(changed.set)
    ask(jobs, "fit", 1, lambda _: "old", now=True)
    assert ask(jobs, "fit", 2, lambda _: drawn.wait(30) and "new", wait=True)[:3] == ("old", True, True)
    drawn.set()
    assert changed.wait(30)
    assert ask(jobs, "fit", 2, None).value == "new"


def test_only_loopback_goes_without_a_warning():
    assert [bool(exposure_warning(a)) for a in ("127.0.0.1", "::1", "localhost", "0.0.0.0", None)] == [0, 0, 0, 1, 1]
