"""Ways in which what was typed could lose its meaning, or two statements could disagree."""

import io
import json
import re
import time

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import explorer
from explorer.charts.chart import ticks
from explorer.charts.estimates import Forest
from explorer.data.describe.groups import pattern_groups
from explorer.methods.registry import METHODS
from explorer.simulation.catalogue import scenarios
from explorer.simulation.runner import design_of
from explorer.ui.pages.lab import runnable
from explorer.views.forest import axis
from tests.browser.harness import numbers, shown
from tests.helpers import VISITS, last, loaded, long, wide
from tests.report.files import read
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")
DOUBT, MARGIN, EXACT = "State your doubt", "Non-inferiority margin", "Shift in BtheB, exact value"


def believing(user, arm, *answers):
    for likely, surprising in answers:
        user.type(f"Most likely, {arm}", likely).type(f"Surprised beyond, {arm}", surprising)
        user.click("Keep these answers")
    return user.click("Show the result") if "Ask everyone else" in user.text() else user


@pytest.fixture(scope="module")
def adam(tmp_path_factory):
    """The paths of a simulated ADaM file with 15 parameters, and of its ADSL."""
    people, folder = wide(60)[0], tmp_path_factory.mktemp("adam")
    people = people.assign(USUBJID=people.id, TRTP=people.arm.map({"A": "Placebo", "B": "Drug"}))
    rows = (
        long(people[["USUBJID", "TRTP", *VISITS]])
        .dropna()
        .replace(dict(zip(VISITS, ["Week 1", "Week 2", "Week 3"], strict=True)))
    )
    each = [rows.assign(PARAMCD=f"P{k}", PARAM=f"Measure {k} (kg)", score=rows.score + k) for k in range(1, 16)]
    pd.concat(each).rename(columns={"visit": "AVISIT", "score": "AVAL"}).to_csv(folder / "adlb.csv", index=False)
    why = np.where(people.v3.isna(), np.where(people.id % 3, "Moved", "Side effects"), "")
    people[["USUBJID", "x", "site"]].assign(TRT01P=people.TRTP, WHYGONE=why).to_csv(folder / "adsl.csv", index=False)
    return folder / "adlb.csv", folder / "adsl.csv"


@pytest.mark.parametrize(("trial", "low", "high"), [("btheb", "2", "6"), ("epilepsy_simulated", "1.5", "3")])
def test_one_end_of_a_range_never_fills_the_other(trial, low, high):
    user = Screen("sensitivity", trial=trial).click("Beliefs").choose(DOUBT, "As a range").type("Plausible from", low)
    assert user.value("Plausible to") == "" and "your plausible range" not in user.text()
    assert f"your plausible range, {low} to {high} " in user.type("Plausible to", high).text()
    user.type("Plausible from", "7")
    assert user.value("Plausible to") == high and "No range is in force" in user.text()


def test_numbers_are_read_one_way_and_an_ambiguous_one_is_refused(tmp_path):
    user = Screen().click("Options of these methods")
    assert "could be 2000 or 2" in user.type("Draws", "2,000").text(".problem")
    assert "too few" in user.type("Draws", "2").text(".problem")
    assert user.type("Draws", "2 000").state.spec.draws == 2000
    assert user.type(EXACT, "1,5").value(EXACT) == "1.5" and user.unit(EXACT) == "points"
    wide(60)[0].fillna(-99).to_csv(path := tmp_path / "trial.csv", index=False)
    user.click("Data").upload(path).click("Missing codes, times and more").type("Missing codes", "−99")
    assert np.nanmin(user.state.trial.y) > -99 and not user.state.trial.seen.all()


def test_a_margin_names_its_scale_and_the_verdict_its_threshold():
    user = Screen("sensitivity", trial="toenail").choose("Method", "IPW")
    assert user.unit(MARGIN) == "odds ratio"
    assert "10-fold" in user.type(MARGIN, "0.1").text(".problem") and user.state.spec.margin is None
    for page in ("Sensitivity", "Estimates"):
        assert "odds ratio lies below 1.5" in user.click("Sensitivity").type(MARGIN, "1.5").click(page).text(
            ".in-force"
        )


def test_an_earlier_release_s_small_ratio_margin_opens_as_the_same_margin(tmp_path):
    result = explorer.analyse(explorer.dataset("toenail"), methods="gee", margin=10)
    result.save(path := tmp_path / "analysis.json")
    saved = json.loads(path.read_text())
    saved["options"]["margin"] = 0.1
    saved["data"] |= {"files": [], "visits in the file": None}
    path.write_text(json.dumps(saved | {"version": 7}))
    assert list(explorer.reopen(path).table.p_one_sided) == approx(list(result.table.p_one_sided))


def test_a_pin_in_log_odds_goes_with_its_rule_and_undo_brings_both_back():
    user = Screen().click("Options of these methods", "What is estimated").type("Draws", "100")
    user.type("Responder if", "<= 10").choose("Scale of the shift", "Log-odds of responding").type(EXACT, "1")
    before = user.click("Sensitivity", "Scenarios").type("Name", "Odds").click("Pin this scenario").state.setup
    user.click("Estimates").type("Responder if", "")
    assert "were reset: Odds" in user.text(".notices") and not (user.state.setup.pinned or user.state.spec.shift)
    assert user.click("Undo").state.setup == before and user.text(".notices") == ""


def test_every_parameter_is_offered_by_its_label_and_a_shift_does_not_pass_between_them(adam):
    user = Screen("data").upload(adam[0])
    assert all(user.controls(f"P{k}: Measure {k} (kg)") for k in range(1, 16))
    user.click("P15: Measure 15 (kg)", "Estimates").type("Shift in Drug, exact value", "0.5")
    user.click("Data").choose("Parameter", "P2: Measure 2 (kg)")
    assert user.state.trial.outcome == "Measure 2 (kg)" and not user.state.spec.shift
    assert "were reset: Shift" in user.text(".notices")
    assert user.click("Undo").state.trial.outcome == "Measure 15 (kg)" and user.state.spec.shift


def test_adsl_is_offered_its_columns_can_be_chosen_and_it_can_be_removed(adam):
    user = Screen("data").upload(adam[0]).click("P1: Measure 1 (kg)")
    assert "Add ADSL" in user.text(".side")
    user.upload(adam[1], "Add a subject-level file")
    assert user.text(".notices") == "" and not user.find(".content [role=alert]")
    user.click("Missing codes, times and more", "Covariates to offer > x")
    trial = user.choose("Reason for leaving", "WHYGONE").state.trial
    assert trial.reasons == ("Moved", "Side effects") and "x" in trial.covariates
    seen = [[sum(trial.arm == a), *trial.seen[trial.arm == a].sum(axis=0)] for a in (0, 1)]
    assert [numbers(row) for row in user.texts(".seen-counts tbody tr")] == seen
    assert len(user.click("Row filters (1)").choose("Filter on", "site").click("north").state.trial.y) < 60
    trial = user.click("Remove the subject-level file").state.trial
    assert (len(trial.files), trial.reasons, trial.outcome) == (1, (), "Measure 1 (kg)")


def test_one_assumption_pinned_by_two_methods_gives_two_rows():
    user = Screen("sensitivity").click("Scenarios").choose("Those who left are taken to follow", "Jump to reference")
    user.click("Pin this scenario").choose("By", "Conditional mean").click("Pin this scenario")
    names = [f"Jump to reference for everyone: {METHODS[name].label}" for name in ("mi", "conditional_mean")]
    assert user.texts("tr[data-method] th")[2:] == names


def test_a_belief_in_force_gives_one_share_follows_its_people_and_goes_with_them():
    user = believing(Screen("sensitivity").click("Beliefs"), "BtheB", ("-9", "-10"), ("0", "2"))
    share = re.search(r"holds for (\d+%)", user.click("Use the pooled belief on every page").text())[1]
    assert f"holds for {share}" in user.click("Shifts").text()
    assert f"holds for {share}" in user.click("Present", "5. How sure we are").text()
    user.click("Sensitivity", "Beliefs", "Remove Person 2")
    assert user.state.spec.shift[0].amount == -9
    assert user.click("Remove Person 1", "Estimates").result("mi") == shown(last(BLUES, "mi"))


def test_doubt_is_stated_one_way_at_a_time():
    user = Screen("sensitivity").click("Beliefs").choose(DOUBT, "As an SD").type("SD in BtheB", "2")
    assert numbers(user.text(".content h2"))[-3:] == shown(last(BLUES, "mi", shift_sd={"BtheB": 2}))
    user.choose(DOUBT, "As a range").type("Plausible from", "0").type("Plausible to", "4")
    assert not user.state.spec.shift_sd and "taken the place" in user.text(".notices")
    assert not user.choose("Whose shift", "TAU").state.setup.plausible


def test_the_pool_is_surprised_on_the_side_that_its_people_are():
    user = Screen("sensitivity", trial="milk").choose("Better outcome", "Higher is better").click("Beliefs")
    believing(user, user.state.trial.arms[1], ("0.1", "0.3"), ("0.2", "0.5"))
    assert re.search(r"surprised beyond \S+ percentage points worse", user.texts("tr[data-method]")[-1])


def test_an_edit_to_a_belief_outlasts_a_change_of_method():
    user = Screen("sensitivity", trial="toenail").choose("Method", "IPW").click("Beliefs")
    arm = user.state.trial.arms[1]
    believing(user, arm, ("20", "40")).click("Person 1").type(f"Most likely, {arm}", "25").choose("Method", "AIPW-I")
    assert (user.value(f"Most likely, {arm}"), user.unit(f"Most likely, {arm}")) == ("25", "in 100")


def test_every_page_says_which_visits_are_in_use():
    user = Screen().click("What is estimated", "Visits used > 8 months")
    assert "With them all, 48 left" in user.click("Patterns").text(".in-force")
    for page in ("Estimates", "Sensitivity", "Scenarios", "Models"):
        assert "Visits used: 2 months, 3 months, 5 months" in user.click(page).text(".in-force")
    assert "2 months, 3 months and 5 months" in user.click("Present").text(".small-print")


def test_the_far_end_of_the_slider_has_one_conclusion():
    user = Screen("present", trial="epilepsy_simulated").click("4. What if they did worse")
    said = user.type("How those who left did", "1.4").text(".present")
    assert "worse than placebo" in said and "could not tell" not in said and "is reversed if" in said


def test_a_tipping_point_and_an_interval_print_as_sentences_with_their_direction():
    point = explorer.tipping_point(BLUES, method="mmrm")
    assert f"{point.shift:.2f} points".replace("-", "−") in repr(point) and "did better" in point._repr_html_()
    assert "did worse" in str(explorer.tipping_point(BLUES, method="mmrm", arm="TAU"))
    found = explorer.uncertainty_interval(BLUES, {"BtheB": (0, 4)}, method="mmrm")
    assert "0 to 4 points in BtheB" in repr(found) and numbers(repr(found))[-2:] == approx(
        [found.lower, found.upper], abs=0.006
    )


def test_a_number_after_a_hebrew_label_keeps_its_sign_on_the_left():
    visits = {f"v{t}": f"שבוע {t}" for t in (1, 2, 3)}
    trial = explorer.load(long(wide(60)[0]).replace(visits | {"A": "דמה", "B": "תרופה"}), reference="דמה")
    title = Screen("sensitivity", trial=trial).text(".content h2")
    assert title.startswith("תרופה\u200e − דמה\u200e at שבוע 3\u200e: ")


def test_renamed_arms_and_outcomes_keep_their_new_names(tmp_path):
    user = Screen("present", trial="epilepsy_simulated").click("5. How sure we are", "Wording and method")
    user.type("Name for Drug", "Zeta").type("Outcome", "Number of seizures").click("1. Who left", "Ask the room")
    assert user.controls("Most likely, Zeta") and not user.controls("Most likely, Drug")
    assert re.search(r"\d seizures per patient", user.click("3. The result").text(".said"))

    table = wide(60)[0]
    table.loc[table.arm == "B", "v2"] = np.nan
    user = Screen("present", trial=loaded(table.replace({"B": "Bee"}))).click("Wording and method")
    (path := tmp_path / "report.docx").write_bytes(user.type("Name for Bee", "Zeta").download("Download for Word"))
    assert "Nobody in Zeta was seen" in read(path).text and "in Bee" not in read(path).text


def test_the_first_lesson_s_takeaway_follows_the_mechanism():
    user = (
        Screen("learn")
        .click("Ask for a prediction first")
        .choose("Leaving depends on", "The unseen score (MNAR)")
        .type("Share who leave", "0.2")
    )
    assert "both are biased" in user.text(".takeaway")


def test_lowering_the_runs_stops_the_lab_at_the_true_count():
    user = Screen("learn", "lab")
    assert user.value("Scenario") == "The sandbox trial"
    user.choose("Runs", "5,000")._control("Continue")[0].clicks += 1
    user._app._host._finish_and_refresh()
    time.sleep(0.2)
    done, wanted = numbers(user.choose("Runs", "20").text(".content [role=status]"))
    assert done == wanted < 200 and user.controls("Run")


@pytest.mark.parametrize("name", ["sandbox", "daniel_binary", "mcisaac_cook_1a", "beunckens_gm2_transition"])
def test_each_method_that_the_lab_offers_can_run(name):
    options = {"methods": [method.id for method in runnable(name)], "draws": 5}
    rows = design_of(name, options, cases=["both_right"]).run(1)
    assert {row.method for row in rows if np.isnan(row.estimate)} == set()
    assert set(scenarios()[name].methods) <= set(options["methods"])


def test_menus_lead_with_the_ticked_methods_and_specialist_ones_are_one_click_away():
    user = Screen()
    assert user.controls("Adjust for > drug") and user.controls("GEE") and not user.controls("Paik")
    user.click("Specialist methods", "Paik", "Sensitivity")
    assert user.choices("Method")[:5] == ["MMRM", "IPW", "Multiple imputation", "Paik", "AIPW-I"]


def test_not_applied_is_said_only_where_the_option_would_be_expected_to_act():
    user = Screen().click("Options of these methods", "All numbers").type("Draws", "200").choose("Covariance", "AR(1)")
    assert "Not applied" not in user.text() and "Covariance: AR(1)" in user.text(".in-force")
    assert not explorer.analyse(BLUES, draws=200, better="lower")._shown.note.str.contains("Not applied").any()


def test_the_completed_data_start_at_imputation_and_a_method_that_changes_seen_values_says_so():
    user = Screen("export")
    table = pd.read_csv(io.BytesIO(user.download("Download completed.csv"))).dropna(subset="observed")
    assert (table.completed == table.observed).all() and "also changes" not in user.text()
    assert "also changes the values that were seen" in user.choose("Completed data from", "AIPW-I").text()


def test_a_pattern_has_one_name_and_one_point_is_no_plural():
    assert [group.name for group in pattern_groups(BLUES)][:2] == [
        "Left after 2 months or sooner",
        "Left after 3 months or 5 months",
    ]
    user = Screen().type(EXACT, "1").click("Sensitivity", "Scenarios")
    assert "shift of 1 point for" in user.text()


@given(st.floats(-8, 8), st.floats(1e-3, 12), st.booleans())
def test_a_narrow_axis_keeps_two_numbers(low, width, ratio):
    forest = Forest("", "", [], (low, low + width), ratio, {}, 0.95)
    assert axis(forest, ticks(forest.span, "log" if ratio else "linear", 7)).count("from-150") >= 2


def test_a_report_s_shifts_lie_around_the_tipping_points_and_it_has_no_python(tmp_path):
    result = explorer.analyse(BLUES, methods="mmrm", visits=["bdi.2m", "bdi.3m"], by_arm=True)
    result.report(path := tmp_path / "report.docx")
    text = read(path).text
    sizes = [float(size) for size in re.findall(r"they did ([\d.]+) points? (?:better|worse)", text)]
    user = Screen("present").click("4. What if they did worse")
    user.state.change(methods="mmrm", visits=["bdi.2m", "bdi.3m"], by_arm=True)
    farthest = max(map(float, re.findall(r"([\d.]+) points", user.idle().text(".small-print b"))))
    assert len(sizes) >= 3 and max(sizes) <= 1.5 * farthest
    assert not re.search(r"\w=\S|\b[a-z]+_[a-z]+\b", text)


def with_range(low, high):
    user = Screen("sensitivity").click("Beliefs").choose(DOUBT, "As a range")
    return user.type("Plausible from", low).type("Plausible to", high)


def test_a_range_or_a_belief_is_not_reread_as_a_growing_shift():
    believer = believing(Screen("sensitivity").click("Beliefs"), "BtheB", ("4", "10")).click(
        "Use this belief on every page"
    )
    for user in (with_range("0", "6"), believer):
        user.click("Shifts").choose("Kind of shift", "Growing")
        assert "These were for a constant shift, and were reset" in user.text(".app")
        assert "plausible range," not in user.text(".content") and float(user.value(EXACT)) == 0


def test_a_range_reaches_the_clinicians_last_step():
    user = with_range("-12", "0").click("Present", "5. How sure we are")
    end = last(BLUES, "mi", shift={"BtheB": -12})
    assert "your plausible range" in user.text()
    assert sorted(numbers(user.text(".finding"))[-2:]) == approx([-end.upper, -end.lower], abs=0.06)
