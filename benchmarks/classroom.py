"""Twenty visitors on one server on loopback, each with a shift of their own, moving controls for a bounded time."""

import tempfile
import time

import psutil
from tqdm import tqdm

from benchmarks.pages import markdown
from tests.browser.classroom import lesson
from tests.browser.harness import Visitor, chromium, serving

VISITORS, SECONDS = 20, 20
# Bokeh looks for closed sessions every 17 seconds, and ends those unused for 15.
LEAVING_SECONDS = 40


def measure() -> str:
    with tempfile.TemporaryFile("w+") as log, serving(stderr=log) as (url, process), chromium() as browser:

        def memory() -> str:
            return f"{psutil.Process(process.pid).memory_info().rss / 2**20:.0f} MB"

        Visitor(browser, url).idle().page.close()
        before, visitors = memory(), [Visitor(browser, url).idle() for _ in tqdm(range(VISITORS), "Opening")]
        changes, full = lesson(visitors, SECONDS), memory()
        for visitor in visitors:
            visitor.page.close()
        time.sleep(LEAVING_SECONDS)
        log.seek(0)
        if errors := [*log, *(fault for visitor in visitors for fault in visitor.faults)]:
            raise SystemExit(f"There were errors: {errors}")
        row = [changes, len(errors), before, full, memory()]
    return markdown(
        ["Changes", "Errors or stale screens", "Server memory, one visitor", "With all 20", "After they left"], [row]
    )
