"""The app in Chromium, beside a bare page in the same browser."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.ratios import Ratio
from tests.browser.harness import APP, Visitor, chromium, free_port, serving

STOPWATCH = Path(__file__).with_name("stopwatch.js").read_text(encoding="utf-8")
OPENINGS, MOVES = 4, 100
# Each gives a new formula, so no toggle finds its fit in the cache.
TOGGLES = ["drug", "length"]


@contextmanager
def opened(browser: Any, bare: bool) -> Iterator[tuple[Visitor, float]]:
    """The first visit to a new server, and the seconds until it is drawn."""
    port = free_port()
    command = [sys.executable, "-m", "benchmarks.bare", str(port)] if bare else [*APP, "--port", str(port)]
    with serving(command, port) as (url, _):
        visitor = Visitor(browser, url, script=STOPWATCH)
        visitor.page.wait_for_function("window.stopwatch")
        yield visitor, visitor.page.evaluate("stopwatch.opened")
        visitor.page.close()


def measure() -> list[Ratio]:
    opening, bare, slides, toggles = [], [], [], []
    with chromium() as browser:
        for _ in range(OPENINGS):
            with opened(browser, True) as (plain, theirs), opened(browser, False) as (app, ours):
                opening.append((ours, theirs))
                for term, model in product(TOGGLES, ("pi", "y")):
                    toggles.append(app.idle().page.evaluate(f"stopwatch.toggle({model!r}, {term!r})"))
                for move in range(1, MOVES // OPENINGS + 1):  # In turn, so that a slow spell of the machine slows both.
                    bare.append(plain.page.evaluate("stopwatch.bare", move))
                    slides.append(app.idle().page.evaluate(f"stopwatch.slide('shift BtheB', {move / 2})"))
    update, (estimates, intervals), peer = np.median(bare), np.median(toggles, axis=0), "bare Bokeh data update"
    return [
        Ratio("Shift slider to paint", peer, np.median(slides), update, within=1.5),
        Ratio("Model toggle to new estimates", peer, estimates, update, within=3),
        Ratio("Model toggle to all intervals", peer, intervals, update, within=7),
        Ratio("Opening to first results", "Panel page with one plot", *np.median(opening, axis=0), within=1.5),
    ]
