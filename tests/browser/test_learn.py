"""The lessons that need a browser: for their address, their running studies and a server of their own."""

from pytest import approx

from explorer.course.lessons import LESSONS
from explorer.course.text import lesson_text
from tests.browser.harness import APP, numbers, serving


def lesson(name):
    return f"{list(LESSONS).index(name) + 1}. {lesson_text(name, None).title}"


def takeaway(user):
    """Its case and its numbers, which must be the forest's too."""
    found = user.idle().find(".takeaway")
    said = {b.get_attribute("data-value"): numbers(b.inner_text())[0] for b in found.locator("b[data-value]").all()}
    for row in user.find("tr[data-method]").all():
        if (method := row.get_attribute("data-method")) in said:
            assert said[method] == approx(user.result(method)[0], abs=0.006)
    return found.get_attribute("data-case"), said


def slide(user, key, value):
    user.idle().control(key).fill(str(value))
    return user.idle()


def test_the_tipping_point_and_what_cannot_be_tested(visit):
    user = visit("?lesson=tipping-point").click("Ask for a prediction first")
    case, said = takeaway(user)
    assert case == "holds" and said["upper"] < 0
    case, after = takeaway(slide(user, "Shift in Treated", round(said["tipping"] + 0.2, 1)))
    assert case == "tipped" and after["upper"] > 0
    assert user.page.url.endswith("?lesson=tipping-point")

    said, table = takeaway(user.click(lesson("untestable")))[1], user.find("b.added").all_inner_texts()
    assert said["previous_fit"] == said["current_fit"] and abs(said["previous_risk"] - said["current_risk"]) > 5
    user.choose("Leaving depends on", "The second answer (MNAR)")
    assert user.find("b.added").all_inner_texts() != table


def test_the_sandbox_marks_the_truth_and_the_lab_opens_with_results(visit):
    user = visit("?lesson=sandbox").click("Reveal the missing values")
    assert "truth −3.00" in user.text()
    complete, completers = (numbers(cell.inner_text()) for cell in user.find(".result").all()[:2])
    assert complete[1] < -3 < complete[2] and completers[0] < complete[0]
    assert "20 of 200 runs" in user.click("Simulation lab").text()
    assert "Interval score" in user.text()


def test_a_lecturer_edits_a_lesson(visit, tmp_path):
    with serving([*APP, "--lessons", str(tmp_path)]) as (url, _):
        path = tmp_path / "untestable.md"
        path.write_text(
            path.read_text(encoding="utf-8").replace("## Question\n", "## Question\nClass 4b:"), encoding="utf-8"
        )
        user = visit("?lesson=untestable", url)
        assert user.text(".question").startswith("Class 4b:")
        user.page.close()
