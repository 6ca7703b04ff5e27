"""Retake the pictures of the README, the tutorial, the lesson and the counts, in Chromium."""

import tempfile
from pathlib import Path

from benchmarks.pages import DOCS
from tests.browser.harness import APP, Visitor, chromium, serving

SETTLE_MS = 600


def _take(user: Visitor, name: str) -> None:
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(SETTLE_MS)
    user.page.screenshot(path=DOCS / "images" / f"{name}.png")


with chromium() as browser, tempfile.TemporaryDirectory() as folder:
    with serving(APP) as (url, _):
        _take(Visitor(browser, url).idle(), "estimates")
        lesson = Visitor(browser, f"{url}?lesson=double-robustness").idle()
        _take(lesson.click("The dropout (π) model is right"), "lesson")
    with serving([*APP, "epilepsy_simulated"]) as (url, _):
        _take(Visitor(browser, url).click("Sensitivity"), "counts")
    with serving([*APP, str(DOCS.parent / "datasets" / "btheb.csv")]) as (url, _):
        user = Visitor(browser, url)
        _take(user.click("Data"), "tutorial-data")
        _take(user.click("Patterns"), "tutorial-patterns")
        _take(user.click("Estimates", "Add it"), "tutorial-estimates")
        user.click("Sensitivity").choose("Better outcome", "Lower is better")
        _take(user.type("Shift in BtheB, exact value", "4"), "tutorial-sensitivity")
        user.click("Reset")
        report = Path(folder) / "report.html"
        report.write_bytes(user.click("Save and export").download("Download the web page"))
    _take(Visitor(browser, report.as_uri()), "tutorial-report")
