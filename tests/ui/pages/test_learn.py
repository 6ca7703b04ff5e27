"""Each takeaway must be true of the numbers on screen."""

from pytest import approx

from explorer.course.lessons import LESSONS
from explorer.course.text import lesson_text
from tests.browser.harness import numbers
from tests.ui.screen import Screen, text_of

AT_ONCE = "Ask for a prediction first"


def lesson(name):
    return f"{list(LESSONS).index(name) + 1}. {lesson_text(name, None).title}"


def takeaway(user):
    """Its case and its numbers, which must be the forest's too."""
    (found,) = user.find(".takeaway")
    said = {b["data-value"]: numbers(text_of(b))[0] for b in found.select("b[data-value]")}
    for row in user.find("tr[data-method]"):
        if (method := row["data-method"]) in said:
            assert said[method] == approx(user.result(method)[0], abs=0.006)
    return found["data-case"], said


def misses(user, *methods):
    truth = takeaway(user)[1]["truth"]
    return tuple(not user.result(method)[1] <= truth <= user.result(method)[2] for method in methods)


def slide(user, key, value):
    return user.type(key, str(value))


def test_mechanisms():
    user = Screen("learn", "mechanisms").click(AT_ONCE)
    for label, case, missed in [
        ("Pure chance (MCAR)", "neither misses", (False, False)),
        ("The last score (MAR)", "completers miss", (True, False)),
        ("The unseen score (MNAR)", "both miss", (True, True)),
    ]:
        assert (takeaway(user.choose("Leaving depends on", label))[0], misses(user, "complete_case", "mi")) == (
            case,
            missed,
        )


def test_completers_weighting_and_imputation():
    user = Screen("learn", "completers").click(AT_ONCE)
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


def test_double_robustness_and_two_wrong_models():
    user, methods = Screen("learn", "double-robustness").click(AT_ONCE), ("ipw", "paik", "aipw_i")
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


def test_three_questions():
    user = Screen("learn", "three-questions").click(AT_ONCE)
    case, said = takeaway(user)
    names = ("treatment_policy", "hypothetical", "composite")
    drawn = [100 * numbers(text_of(cell))[0] for cell in user.find("tr[data-method] .result")]
    assert case == "apart"
    assert [said[name] for name in names] == approx(drawn, abs=0.51)
    assert said["composite"] + 5 < said["treatment_policy"] < said["hypothetical"] - 5
    assert all(abs(said[name] - said[f"{name}_truth"]) <= 4 for name in names)
    case, said = takeaway(slide(user, "Share of the treated who stop", 0))
    assert case == "alike"
    assert len(set(said.values())) == 1


def test_choosing_terms():
    user = Screen("learn", "choosing-terms").click(AT_ONCE)
    case, said = takeaway(user)
    assert (case, said["count"], said["ipw_lowest"], said["aipw_i_lowest"]) == ("steady", 127, -6.1, -2.4)
    case, poor = takeaway(user.click("The y-model has the earlier scores"))
    assert case == "wanders" and poor["aipw_i_highest"] - poor["aipw_i_lowest"] > 2.5


def test_the_picture_waits_for_a_prediction():
    user = Screen("learn", "mmrm")
    assert not user.find(".takeaway")
    user.choose("Your prediction", "The arm's mean")
    assert "Your prediction was not right. That would ignore" in user.text()
    said = takeaway(user)[1]
    assert said["mmrm"] == approx(said["conditional_mean"], abs=0.011)
