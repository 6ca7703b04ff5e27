"""Twenty visitors on one server on loopback, each with a shift of their own, moving controls for a bounded time."""

import tempfile
import time

import numpy as np
import psutil

import explorer
from benchmarks.pages import markdown
from benchmarks.ratios import agree
from tests.browser.harness import Visitor, chromium, serving

VISITORS, SECONDS, SITTINGS = 20, 20, 2
# Bokeh looks for closed sessions every 17 seconds, and ends those unused for 15.
LEAVING_SECONDS = 40
FORMULAS = ["arm + previous", "arm + baseline", "arm + previous + drug", "arm + previous + length"]


def sitting(browser: object, url: str, server: psutil.Process) -> list[str]:
    visitors = [Visitor(browser, url).idle() for _ in range(VISITORS)]
    settings, moves, end = {}, 0, time.monotonic() + SECONDS
    while time.monotonic() < end:
        for i, visitor in enumerate(visitors):  # Nobody waits for an answer before the next visitor moves.
            settings[i] = {"pi": FORMULAS[(i + moves // VISITORS) % 4], "shift": {"BtheB": i / 4 + moves // VISITORS}}
            for key, text in (("pi", settings[i]["pi"]), ("shift BtheB value", settings[i]["shift"]["BtheB"])):
                visitor.control(key).evaluate(
                    "(input, text) => { input.value = text; input.dispatchEvent(new Event('change', "
                    "{bubbles: true})) }",
                    str(text),
                )
            moves += 1
    for i, visitor in enumerate(visitors):
        expected = explorer.analyse(explorer.dataset("btheb"), methods=["aipw_i"], **settings[i]).table.iloc[-1]
        agree(f"Visitor {i}", visitor.result("aipw_i"), np.array(expected[["estimate", "lower", "upper"]]), 0.0051)
    full, faults = server.memory_info().rss, [fault for visitor in visitors for fault in visitor.faults]
    for visitor in visitors:
        visitor.page.close()
    time.sleep(LEAVING_SECONDS)
    return [
        f"{2 * moves:,}",
        str(len(faults)),
        *(f"{size / 2**20:.0f} MB" for size in (full, server.memory_info().rss)),
    ]


def measure() -> str:
    with tempfile.TemporaryFile("w+") as log, serving(stderr=log) as (url, process), chromium() as browser:
        server, rows = psutil.Process(process.pid), []
        Visitor(browser, url).idle().page.close()
        for number in range(SITTINGS):
            before = f"{server.memory_info().rss / 2**20:.0f} MB"
            changes, faults, *memory = sitting(browser, url, server)
            rows.append([number + 1, changes, faults, before, *memory])
        log.seek(0)
        if errors := log.read():
            raise SystemExit(f"The server complained:\n{errors}")
    return markdown(["Class", "Changes", "Errors", "Server memory before", "With all 20", "After they left"], rows)
