"""What the Estimates page does with its settings."""

import pandas as pd
from pytest import approx

import explorer
from tests.browser.harness import PI, Y, shown
from tests.helpers import last, long, wide
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")


def test_chips_that_are_put_back_leave_no_formula_in_the_script():
    user = Screen()
    before = user.result("mi")
    assert 'arm:previous + drug + arm:drug"' in user.click(PI + "drug", "Save and export").text("pre")
    user.click("Estimates", PI + "drug", Y + "baseline", Y + "baseline")
    assert user.result("mi") == before
    assert "result = explorer.analyse(trial)\n" in user.click("Save and export").text("pre")


def test_bad_input_is_named_and_the_last_result_stays(tmp_path):
    user = Screen().click(PI + "drug")
    before = user.result("ipw")
    assert "Did you mean 'previous'" in user.type("Dropout (π) model formula", "arm + prevous").text(".problem")
    assert user.result("ipw") == before
    table = long(wide()[0])
    pd.concat([table, table[:1]]).to_csv(path := tmp_path / "twice.csv", index=False)
    assert "are both subject" in user.click("Data").upload(path).text(".content [role=alert]")
    assert user.click("Keep Beat the Blues", "Estimates").result("ipw") == before
    user.type("Outcome (y) model formula", "log(previous - 100)")
    assert "not a finite number" in user.text('tr[data-method="mi"]')
    assert user.result("ipw") == before


def test_a_responder_rule_keeps_the_shift_in_points_and_rows_say_what_they_ignore():
    user = Screen()
    shift = user.type("Shift in BtheB", "4").value("Shift in BtheB")
    assert "Not applied: “Shift”" in user.text('tr[data-method="locf"]')
    assert "of imputed values lie outside 0 to 63" in user.text('tr[data-method="mi"]')
    user.click("What is estimated").type("Responder if", "<= 10")
    assert "in points, added before the cut: above 0, fewer" in user.text()
    options = {"responder": "<= 10", "shift": {"BtheB": shift}}
    assert user.result("mi") == shown(last(BLUES, "mi", shift_scale="outcome", **options))
    user.choose("Scale of the shift", "Log-odds of responding")
    assert user.result("mi") == shown(last(BLUES, "mi", responder="<= 10"))
    assert "were in points" in user.text(".notices")
    user.type("Shift in BtheB", "4")
    assert user.result("mi") == shown(last(BLUES, "mi", shift_scale="log_odds", **options))


def test_a_new_threshold_keeps_the_estimand():
    user = Screen().click("What is estimated").type("Responder if", "<= 10").choose("Estimate", "Risk difference")
    expected = last(BLUES, "complete_case", responder="<= 12", estimand="risk_difference")
    assert user.type("Responder if", "<= 12").result("complete_case") == shown(expected)


def test_a_margin_does_not_pass_to_another_outcome(tmp_path):
    path = tmp_path / "two.csv"
    rows = [f"{i},{'AB'[i % 2]},{week},{(i * week) % 11},{(i + week) % 3 % 2}" for i in range(40) for week in (1, 2)]
    path.write_text("\n".join(["id,arm,week,score,cured", *rows]))
    user = Screen("data").upload(path).choose("Outcome", "score")
    user.click("Sensitivity").choose("Better outcome", "Higher is better").type("Non-inferiority margin", "2")
    user.click("Data").choose("Outcome", "cured")
    assert "were reset: Better outcome; Non-inferiority margin" in user.text(".notices")
    assert user.click("Sensitivity").value("Non-inferiority margin") == ""


def test_a_large_shift_keeps_every_interval_on_its_axis_and_marks_where_it_was():
    user = Screen().type("Shift in BtheB, exact value", "1")
    assert user.find("tr[data-method=mi] .ghost")[0]["title"] == "Before: −1.59"
    user.type("Shift in BtheB, exact value", "90")
    assert user.result("mi")[0] == approx(last(BLUES, "mi", shift={"BtheB": 90}).estimate, abs=0.051)
    assert (len(user.find(".bar")), len(user.find(".bar:is(.before, .beyond)"))) == (6, 0)
