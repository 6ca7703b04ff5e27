"""The app in Chromium, on a generated trial of each kind and size, with the default methods and 1,000 draws."""

from typing import Any

import numpy as np

from benchmarks.calls import LARGE, SMALL, VISITS, saved
from benchmarks.pages import markdown
from benchmarks.screen import opened
from benchmarks.trials import KINDS, flags_of
from explorer.core.spec import OPTIONS
from tests.browser.harness import chromium

MOVES = 3


def _seconds(browser: Any, kind: str, size: int, seed: int) -> list[float]:
    with saved(kind, size, seed) as file, opened(browser, [str(file), *flags_of(kind, VISITS)]) as (app, opening):
        toggle = app.idle().page.evaluate(f"stopwatch.toggle({OPTIONS['y'].label!r}, -3)")  # The chip for age.
        steps = [app.idle().page.evaluate(f"stopwatch.slideFirst({move / MOVES})") for move in range(1, MOVES + 1)]
    return [opening, *toggle, float(np.median(steps))]


def measure(seed: int) -> str:
    with chromium() as browser:
        small, large = (np.transpose([_seconds(browser, kind, n, seed) for kind in KINDS]) for n in (SMALL, LARGE))
    names = ["Opening, to intervals", "A toggle, to intervals", "and to full ones", "A step of a shift"]
    cells = [[f"{a:.2f} ({b / a:.0f}×)" for a, b in zip(*pair, strict=True)] for pair in zip(small, large, strict=True)]
    return markdown(["Wait", *KINDS], [[name, *row] for name, row in zip(names, cells, strict=True)])
