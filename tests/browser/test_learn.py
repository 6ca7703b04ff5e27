"""Each takeaway must be true of the numbers on screen."""

from pytest import approx

from explorer.ui.lesson_text import lesson_text
from explorer.ui.pages.lessons import LESSONS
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


def misses(user, *methods):
    truth = takeaway(user)[1]["truth"]
    return tuple(not user.result(method)[1] <= truth <= user.result(method)[2] for method in methods)


def slide(user, key, value):
    user.idle().control(key).fill(str(value))
    return user.idle()


def test_mechanisms(visit):
    user = visit("?lesson=mechanisms")
    for label, case, missed in [
        ("Pure chance (MCAR)", "neither misses", (False, False)),
        ("The last score (MAR)", "completers miss", (True, False)),
        ("The unseen score (MNAR)", "both miss", (True, True)),
    ]:
        assert (takeaway(user.choose("Leaving depends on", label))[0], misses(user, "complete_case", "mi")) == (
            case,
            missed,
        )


def test_completers_weighting_and_imputation(visit):
    user = visit("?lesson=completers")
    assert (takeaway(user)[0], misses(user, "complete_case", "locf", "mmrm")) == ("both miss", (True, True, False))

    case, calm = takeaway(user.click(lesson("weighting")))
    assert case == "steady" and abs(calm["ipw"] - calm["truth"]) < abs(calm["complete_case"] - calm["truth"])
    case, wild = takeaway(slide(user, "How selective dropout is", 2.5))
    assert case == "exploding" and wild["largest"] > 20 and wild["effective"] < wild["seen"] / 2
    case, capped = takeaway(user.choose("Cap the weights at", "5"))
    assert (case, capped["largest"]) == ("truncated", 5) and capped["effective"] > wild["effective"]

    case, said = takeaway(user.click(lesson("imputation")))
    widths = [user.result(method)[2] - user.result(method)[1] for method in ("stochastic_imputation", "mi")]
    assert case == "wider" and said["one"] < said["many"] and [said["one"], said["many"]] == approx(widths, abs=0.016)


def test_double_robustness_and_two_wrong_models(visit):
    user, methods = visit("?lesson=double-robustness"), ("ipw", "paik", "aipw_i")
    assert (takeaway(user)[0], misses(user, *methods)) == ("survives", (False, False, False))
    for key, case, missed in [
        ("The dropout (π) model is right", "survives", (True, False, False)),
        ("The outcome (y) model is right", "misses", (True, True, True)),
        ("The dropout (π) model is right", "survives", (False, True, False)),
    ]:
        assert (takeaway(user.click(key))[0], misses(user, *methods)) == (case, missed)

    case, said = takeaway(user.click(lesson("two-wrong-models")))
    assert (case == "least") == (abs(said["aipw_i"]) <= min(abs(said["mi"]), abs(said["ipw"])))
    case, said = takeaway(slide(user, "How wrong the y-model is", 0))
    assert (case, said["aipw_i"], said["coverage"]) == ("unbiased", 0, 95)


def test_the_tipping_point_and_what_cannot_be_tested(visit):
    user = visit("?lesson=tipping-point")
    case, said = takeaway(user)
    assert case == "holds" and said["upper"] < 0
    case, after = takeaway(slide(user, "Shift in Treated (points)", round(said["tipping"] + 0.2, 1)))
    assert case == "tipped" and after["upper"] > 0
    assert user.page.url.endswith("?lesson=tipping-point")

    said, table = takeaway(user.click(lesson("untestable")))[1], user.find("b.added").all_inner_texts()
    assert said["previous_fit"] == said["current_fit"] and abs(said["previous_risk"] - said["current_risk"]) > 5
    user.choose("Leaving depends on", "The second answer (MNAR)")
    assert user.find("b.added").all_inner_texts() != table


def test_the_sandbox_marks_the_truth_and_the_lab_runs_and_stops(visit):
    user = visit("?lesson=sandbox").click("Reveal the missing values")
    assert "truth −3.00" in user.text()
    complete, completers = (numbers(cell.inner_text()) for cell in user.find(".result").all()[:2])
    assert complete[1] < -3 < complete[2] and completers[0] < complete[0]
    assert "20 of 200 runs" in user.click("Simulation lab").text()
    assert "Interval score" in user.text()
    user.choose("Runs", "5,000").control("Continue").click()
    user.find("[role=status]").filter(has_text="of 5,000 runs").filter(has_not_text="20 of").wait_for()
    user.control("Stop").click()
    assert 20 < numbers(user.text(".content [role=status]"))[0] < 5000
    assert user.control("Continue").is_enabled()


def test_a_lecturer_edits_a_lesson(visit, tmp_path):
    with serving([*APP, "--lessons", str(tmp_path)]) as (url, _):
        path = tmp_path / "untestable.md"
        path.write_text(
            path.read_text(encoding="utf-8").replace("## Question\n", "## Question\nClass 4b:"), encoding="utf-8"
        )
        user = visit("?lesson=untestable", url)
        assert user.text(".question").startswith("Class 4b:")
        user.page.close()


def test_three_questions(visit):
    user = visit("?lesson=three-questions")
    found = user.idle().find(".takeaway")

    def said():
        return {b.get_attribute("data-value"): float(b.inner_text()) for b in found.locator("b[data-value]").all()}

    names = ("treatment_policy", "hypothetical", "composite")
    drawn = [100 * numbers(cell.inner_text())[0] for cell in user.find("tr[data-method] .result").all()]
    assert found.get_attribute("data-case") == "apart"
    assert [said()[name] for name in names] == approx(drawn, abs=0.51)
    assert said()["composite"] + 5 < said()["treatment_policy"] < said()["hypothetical"] - 5
    assert all(abs(said()[name] - said()[f"{name}_truth"]) <= 4 for name in names)
    slide(user, "Share of the treated who stop", 0)
    assert found.get_attribute("data-case") == "alike"
    assert len(set(said().values())) == 1


def test_choosing_terms(visit):
    user = visit("?lesson=choosing-terms")
    case, said = takeaway(user)
    assert (case, said["count"], said["ipw_lowest"], said["aipw_i_lowest"]) == ("steady", 127, -6.1, -2.4)
    case, poor = takeaway(user.click("The y-model has the earlier scores"))
    assert case == "wanders" and poor["aipw_i_highest"] - poor["aipw_i_lowest"] > 2.5
