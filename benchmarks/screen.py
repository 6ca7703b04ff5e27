"""The app in Chromium, beside a bare page in the same browser."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.ratios import Ratio
from explorer.core.arrays import Array
from explorer.data.catalogue import DEFAULT
from tests.browser.harness import APP, Visitor, chromium, free_port, serving

STOPWATCH = Path(__file__).with_name("stopwatch.js").read_text(encoding="utf-8")
OPENINGS, MOVES = 3, 24


@contextmanager
def opened(browser: Any, words: list[str] | None) -> Iterator[tuple[Visitor, float]]:
    """The first visit to a new server, and the seconds until it is drawn. With no ``words`` it is the bare page's."""
    port = free_port()
    command = [*APP, *words, "--port", str(port)] if words else [sys.executable, "-m", "benchmarks.bare", str(port)]
    with serving(command, port) as (url, _):
        visitor = Visitor(browser, url, script=STOPWATCH + "window.opening = stopwatch.opened();")
        visitor.page.wait_for_function("Boolean(window.opening)")
        yield visitor, visitor.page.evaluate("window.opening")
        visitor.page.close()


def _steps(app: Visitor, slider: str, values: Array) -> float:
    return float(np.median([app.idle().page.evaluate(f"stopwatch.slide({slider!r}, {value})") for value in values]))


def measure() -> list[Ratio]:
    opening, bare, slides = [], [], []
    with chromium() as browser:
        for _ in range(OPENINGS):
            with opened(browser, None) as (plain, theirs), opened(browser, [DEFAULT]) as (app, ours):
                opening.append((ours, theirs))
                for move in range(1, MOVES // OPENINGS + 1):  # In turn, so that a slow spell of the machine slows both.
                    bare.append(plain.page.evaluate(f"stopwatch.bare({move})"))
                    slides.append(app.idle().page.evaluate(f"stopwatch.slide('Shift in BtheB', {move})"))
        with opened(browser, [DEFAULT]) as (app, _):
            shifted = _steps(app.click("Sensitivity"), "Shift in BtheB", np.arange(1, 10))
            app.click("Next trial").type("Difference to detect, exact value", "-4")
            sized = _steps(app, "Retention of the treated", np.arange(56, 92, 4))
    return [
        Ratio("A step of a shift", "A Panel slider that moves one line", np.median(slides), np.median(bare)),
        Ratio("Opening, to intervals", "A Panel page with one plot", *np.median(opening, axis=0)),
        Ratio("A step on Next trial", "A step on Sensitivity", sized, shifted),
    ]
