"""What the Present page says and writes."""

from pytest import approx

import explorer
from tests.browser.harness import numbers
from tests.helpers import last
from tests.report.files import read
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")


def test_the_room_is_asked_before_the_result_and_reaches_the_slides(tmp_path):
    user = Screen("present").click("Ask the room")
    user.type("Most likely, BtheB", "2").type("Surprised beyond, BtheB", "6").click("Keep these answers")
    user.click("5. How sure we are")
    row, said = last(BLUES, "mi", shift={"BtheB": 2}, shift_sd={"BtheB": 4 / 1.96}), user.text(".said")
    assert numbers(said)[1:] == approx([-row.lower, row.upper], abs=0.051)
    user.click("Wording and method")
    for name, suffix in (("Word", ".docx"), ("PowerPoint", ".pptx")):
        (path := tmp_path / f"report{suffix}").write_bytes(user.download(f"Download for {name}"))
        assert said in read(path).text


def test_the_steps_follow_the_methods_that_are_ticked():
    user = Screen().click("Multiple imputation", "Present", "3. The result", "Wording and method")
    technical = user.click("Show the statistician's numbers").text(".technical")
    assert technical.startswith("MMRM") and "another method" not in user.text(".small-print")


def test_the_bayesian_method_gives_the_chance_of_a_benefit():
    user = Screen("present").click("Ask the room")
    user.type("Most likely, BtheB", "2").type("Surprised beyond, BtheB", "6").click("Keep these answers")
    user.click("5. How sure we are", "Wording and method", "Show the statistician's numbers").choose(
        "Method", "Bayesian"
    )
    row = last(BLUES, "bayes", shift={"BtheB": 2}, shift_sd={"BtheB": 4 / 1.96})
    assert numbers(user.text().split("the chance that")[1])[0] == approx(100 * row.probability, abs=1)
