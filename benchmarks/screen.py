"""The app in Chromium, beside a bare page in the same browser."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.ratios import Ratio
from explorer.data.bundled import DEFAULT
from tests.browser.harness import APP, Visitor, chromium, free_port, serving

STOPWATCH = Path(__file__).with_name("stopwatch.js").read_text(encoding="utf-8")
OPENINGS, MOVES = 20, 100
METHODS = 6


@contextmanager
def opened(browser: Any, bare: bool, trial: str = DEFAULT) -> Iterator[tuple[Visitor, float]]:
    """The first visit to a new server, and the seconds until it is drawn."""
    port = free_port()
    command = [sys.executable, "-m", "benchmarks.bare", str(port)] if bare else [*APP, trial, "--port", str(port)]
    with serving(command, port) as (url, _):
        start = f"window.opening = stopwatch.opened({1 if bare else METHODS});"
        visitor = Visitor(browser, url, script=STOPWATCH + start)
        visitor.page.wait_for_function("Boolean(window.opening)")
        yield visitor, visitor.page.evaluate("window.opening")
        visitor.page.close()


def measure() -> list[Ratio]:
    opening, bare, slides = [], [], []
    with chromium() as browser:
        for _ in range(OPENINGS):
            with opened(browser, True) as (plain, theirs), opened(browser, False) as (app, ours):
                opening.append((ours, theirs))
                for move in range(1, MOVES // OPENINGS + 1):  # In turn, so that a slow spell of the machine slows both.
                    bare.append(plain.page.evaluate(f"stopwatch.bare({move})"))
                    slides.append(app.idle().page.evaluate(f"stopwatch.slide('Shift in BtheB', {move / 2})"))
    peer = "Panel slider, HTML pane and Bokeh source"
    return [
        Ratio("Shift slider to paint", peer, np.median(slides), np.median(bare), within=1.25),
        Ratio("Opening to first results", "Panel page with one plot", *np.median(opening, axis=0), within=1.5),
    ]
