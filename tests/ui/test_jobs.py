import threading

from explorer.errors import ExplorerError
from explorer.ui.jobs import Jobs
from explorer.ui.server import exposure_warning


def finish(jobs):
    jobs.commit()
    for thread in threading.enumerate():
        if thread.name == "explorer-jobs":
            thread.join(30)


def test_a_newer_need_interrupts_the_older():
    jobs, started = Jobs(lambda: None), threading.Event()

    def endless(progress):
        while True:
            started.set()
            progress(0.5)

    jobs.need("fit", 1, endless)
    jobs.commit()
    assert started.wait(30)
    jobs.need("fit", 2, lambda _: "second")
    finish(jobs)
    assert jobs.need("fit", 2, endless)[:3] == ("second", False, False)


def test_a_failure_keeps_the_last_good_value():
    def fail(_):
        raise ExplorerError("It cannot be fitted.")

    jobs = Jobs(lambda: None)
    jobs.need("fit", 1, lambda _: "good", now=True)
    assert jobs.need("fit", 2, fail, now=True)[:4] == ("good", True, False, "It cannot be fitted.")


def test_only_loopback_goes_without_a_warning():
    assert [bool(exposure_warning(a)) for a in ("127.0.0.1", "::1", "localhost", "0.0.0.0", None)] == [0, 0, 0, 1, 1]
