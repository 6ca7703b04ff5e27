"""Twenty visitors on one server on loopback, each with a shift of their own, moving controls for a bounded time."""

import tempfile
import time
from typing import Any

import psutil
from tqdm import tqdm

import explorer
from benchmarks.pages import markdown
from benchmarks.ratios import agree
from tests.browser.harness import Visitor, chromium, serving

VISITORS, SECONDS = 20, 20
# Bokeh looks for closed sessions every 17 seconds, and ends those unused for 15.
LEAVING_SECONDS = 40
FORMULAS = ["arm + previous", "arm + baseline", "arm + previous + drug", "arm + previous + length"]
ENTER = "(input, text) => { input.value = text; input.dispatchEvent(new Event('change', {bubbles: true})) }"


def lesson(visitors: list[Visitor]) -> int:
    """Nobody waits for an answer before the next visitor moves. Gives the number of changes."""
    options: dict[int, dict[str, Any]] = {}
    turn, end = 0, time.monotonic() + SECONDS
    while time.monotonic() < end:
        turn += 1
        for i, visitor in enumerate(visitors):
            formula, shift = FORMULAS[(i + turn) % len(FORMULAS)], i / 4 + turn
            visitor.control("pi").evaluate(ENTER, formula)
            visitor.control("shift BtheB value").evaluate(ENTER, str(shift))
            options[i] = {"pi": formula, "shift": {"BtheB": shift}}
    for i, visitor in enumerate(tqdm(visitors, "Checking")):
        row = explorer.analyse(explorer.dataset("btheb"), methods=["aipw_i"], **options[i]).table.iloc[-1]
        agree(f"Visitor {i}", visitor.result("aipw_i"), [row.estimate, row.lower, row.upper], 0.0051)
    return 2 * turn * len(visitors)


def measure() -> str:
    with tempfile.TemporaryFile("w+") as log, serving(stderr=log) as (url, process), chromium() as browser:

        def memory() -> str:
            return f"{psutil.Process(process.pid).memory_info().rss / 2**20:.0f} MB"

        Visitor(browser, url).idle().page.close()
        before, visitors = memory(), [Visitor(browser, url).idle() for _ in tqdm(range(VISITORS), "Opening")]
        changes, full = lesson(visitors), memory()
        for visitor in visitors:
            visitor.page.close()
        time.sleep(LEAVING_SECONDS)
        log.seek(0)
        if errors := [*log, *(fault for visitor in visitors for fault in visitor.faults)]:
            raise SystemExit(f"There were errors: {errors}")
        row = [changes, len(errors), before, full, memory()]
    return markdown(["Changes", "Errors", "Server memory, one visitor", "With all 20", "After they left"], [row])
