"""Toggles and shifts on each bundled trial, in Chromium, with the default methods and 1,000 draws."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.pages import markdown
from benchmarks.screen import opened
from explorer.core.spec import OPTIONS
from explorer.data.bundled import DEFAULT, catalogue
from tests.browser.harness import Visitor, chromium

MOST_CHIPS = 5
MOVES = 15
TOGGLE_WITHIN, SHIFT_WITHIN = 4.0, 2.0
CURVED = ("toenail", "epilepsy_simulated")


class Toggles(NamedTuple):
    """Median seconds from a click to the first intervals and to the full ones, and of the plain slider's steps."""

    first: float
    full: float
    plain: float


def _toggles(app: Visitor, plain: Visitor, model: str) -> Toggles:
    """Each chip in turn is flipped, which needs new fits, and flipped back, which is not timed."""
    label = OPTIONS[model].label
    times = []
    for position in range(min(app.idle().page.evaluate("stopwatch.chips", label), MOST_CHIPS)):
        flip = f"stopwatch.toggle({label!r}, {position})"
        found = app.idle().page.evaluate(flip)
        app.idle().page.evaluate(flip)
        app.idle()
        steps = [plain.page.evaluate(f"stopwatch.bare({move})") for move in (1, 2, 3)]
        times.append([*found, np.median(steps)])
    return Toggles(*np.median(times, axis=0))


def _judged(seconds: float, peer: float, within: float) -> str:
    text = f"{1000 * seconds:,.0f} ms, {seconds / peer:.1f}×"
    return text if seconds <= within * peer else f"**{text}: missed**"


def _toggle_row(browser: Any, plain: Visitor, trial: str) -> list[str]:
    with opened(browser, False, trial) as (app, _):
        pi, y = (_toggles(app, plain, model) for model in ("pi", "y"))
    peer = (pi.plain + y.plain) / 2
    firsts = [_judged(one.first, peer, TOGGLE_WITHIN) for one in (pi, y)]
    return [f"`{trial}`", f"{1000 * peer:.0f} ms", *firsts, f"{pi.full:.1f} s and {y.full:.1f} s"]


def toggles() -> str:
    with chromium() as browser, opened(browser, True) as (plain, _):
        rows = [_toggle_row(browser, plain, trial) for trial in catalogue()]
    return markdown(["Trial", "Plain slider", "π-model", "y-model", "Until the full intervals"], rows)


def shifts() -> str:
    rows = []
    with chromium() as browser, opened(browser, False, DEFAULT) as (continuous, _):
        for trial in CURVED:
            with opened(browser, False, trial) as (app, _):
                times = [
                    [one.idle().page.evaluate(f"stopwatch.slideFirst({amount})") for one, amount in pair]
                    for move in range(1, MOVES + 1)
                    for pair in [((app, move / 15), (continuous, move / 2))]
                ]
            ours, peer = np.median(times, axis=0)
            rows.append([f"`{trial}`", f"{1000 * peer:.0f} ms", _judged(ours, peer, SHIFT_WITHIN)])
    return markdown(["Trial", "Step on Beat the Blues", "Step on this trial"], rows)
