"""Retake every picture in the README and the manual, in Chromium."""

import tempfile
from pathlib import Path

from benchmarks.pages import DOCS
from tests.browser.harness import APP, Visitor, chromium, serving

SETTLE_MS = 600


def _take(user: Visitor, name: str) -> None:
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(SETTLE_MS)
    user.page.screenshot(path=DOCS / "images" / f"{name}.png")


def _answer(user: Visitor, answers: dict[str, tuple[str, str]]) -> None:
    """Give one person's most likely and surprising shifts, for each arm."""
    for arm, (likely, surprising) in answers.items():
        user.type(f"Most likely, {arm}", likely).type(f"Surprised beyond, {arm}", surprising)
    user.choose("If you were wrong about one arm, would you be about the other?", "Partly").click("Keep these answers")


with chromium() as browser, tempfile.TemporaryDirectory() as folder:
    with serving(APP) as (url, _):
        _take(Visitor(browser, url).idle(), "estimates")
        lesson = Visitor(browser, f"{url}?lesson=double-robustness").click("Ask for a prediction first")
        _take(lesson.click("The dropout (π) model is right"), "lesson")
        curve = Visitor(browser, url).click("Try every choice of terms")
        curve.find(".disagreement").evaluate("line => line.scrollIntoView()")
        _take(curve, "curve")
        beliefs = Visitor(browser, url).click("Sensitivity", "Beliefs")
        _answer(beliefs, {"BtheB": ("2", "6"), "TAU": ("0", "3")})
        _answer(beliefs, {"BtheB": ("-4", "-10"), "TAU": ("1", "5")})
        _take(beliefs.click("Show the result"), "beliefs")
    with serving([*APP, "toenail"]) as (url, _):
        present = Visitor(browser, url).click("Present", "4. What if they did worse")
        present.control("How those who left did").fill("7")
        _take(present.idle(), "present")
    with serving([*APP, "diabetes_regimens_simulated", "--margin", "0.4"]) as (url, _):
        _take(Visitor(browser, url).click("Estimates", "Strategies side by side"), "stopping")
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
