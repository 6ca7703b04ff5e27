"""The five plain steps: their numbers are the analysis's, and their sentences are true of them."""

import re
import shutil
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import explorer
from explorer.charts.chart import ticks
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.importance import Important
from explorer.engine.opinions import Answer, Opinion
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.report.plain import phrases
from explorer.report.plain.story import SPLIT, TITLES, Story
from tests.helpers import SAMPLES, VISITS, last, loaded, trial, wide
from tests.outcomes import count_table, counted, graded, graded_table
from tests.report.files import numbers, written

BLUES = explorer.dataset("btheb")
YES_NO_TABLE = wide(240, binary=True)[0]
YES_NO = loaded(YES_NO_TABLE)
COUNTS = counted(count_table(120)[0])
JARGON = re.compile(r"[\u0370-\u03ff]|\b[A-Z][A-Z2-]{2,}\b|odds|\blog\b|no effect|ratio\b|signific")


def story(data, method="mi", important=None, opinions=(), **options):
    setup = UserSetup(Spec.of(**{"draws": 20} | options), method=method, important=important, opinions=opinions)
    return Story(Engine(data), setup)


def sentence(step):
    return f"{step.supposition} {step.finding} {step.conclusion}".strip()


def all_words(step):
    chart = step.chart
    texts = [sentence(step), step.key_note, *step.notes]
    if chart:
        texts += [chart.title, chart.x_label, chart.y_label, *(key.label for key in chart.legend)]
        texts += [*(chart.x_ticks or {}).values(), *(chart.y_ticks or {}).values()]
    return " ".join(texts)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (BLUES, {"assumption": "j2r", "shift": {"TAU": 1}, "shift_sd": {"BtheB": 2}}),
        (BLUES, {"method": "mmrm", "responder": "<= 10", "shift_scale": "outcome"}),
        (replace(BLUES, y=BLUES.y + 1, baseline=BLUES.baseline + 1), {"transform": "log", "margin": 1.3}),
        (YES_NO, {"shift": {"A": 1, "B": -1}, "better": "lower", "margin": 2}),
        (YES_NO, {"method": "aipw_i", "estimand": "odds_ratio"}),
        (COUNTS, {"shift": {"B": 0.4}, "better": "lower", "margin": 1.2}),
        (explorer.dataset("fluvoxamine"), {}),
    ],
)
def test_each_step_is_one_sentence_and_one_picture_with_no_jargon(data, options):
    told = story(data, **options)
    for name in TITLES:
        step = told.step(name)
        assert step.chart and len(re.findall(r"\.( |$)", sentence(step))) == 1
        assert not JARGON.findall(all_words(step))
    assert METHODS[told.setup.method].label in told.technical(step)[0]


def test_a_yes_no_result_is_in_patients_and_its_icons_count_them():
    step = story(YES_NO).step("result")
    risks = explorer.analyse(YES_NO, methods="mi", draws=20).profiles.query("visit == 'v3'").estimate
    control, treated = (100 * risks).round()
    assert f"Of 100 patients, {treated:.0f} on B against {control:.0f} on A had" in sentence(step)
    coloured = [area.colour for area in step.chart.areas if area.alpha == 1]
    assert len(step.chart.areas) == 200 and [coloured.count(one) for one in dict.fromkeys(coloured)] == [
        treated,
        control,
    ]
    row = last(YES_NO, "mi", draws=20, estimand="risk_difference")
    assert numbers(sentence(story(YES_NO).step("how_sure")))[::2] == [
        round(abs(100 * end)) for end in (row.lower, row.upper)
    ]


@pytest.mark.parametrize("method", ["mi", "paik"])
def test_the_slider_gives_that_many_leavers_the_event(method):
    slider = story(YES_NO, method).slider
    assert slider.high == (YES_NO_TABLE.v3.isna() & (YES_NO_TABLE.arm == "B")).sum()
    for events in (0, 7, slider.high):
        shift = slider.shift(events)
        completed = explorer.analyse(YES_NO, methods=method, shift={"B": shift}, draws=20).completed(method, 20)
        leavers = completed.query("arm == 'B' and visit == 'v3' and observed.isna()")
        assert leavers.completed.mean() * slider.high == approx(events, abs=0.06)
    assert slider.supposition(slider.shift(7)).startswith(f"about 7 of the {slider.high} who left B had")


def test_at_the_sliders_end_the_risks_are_a_logistic_regressions():
    table = YES_NO_TABLE.assign(v3=lambda rows: rows.v3.mask(rows.v3.isna() & (rows.arm == "A"), 0))
    slider = story(loaded(table)).slider
    fit = smf.logit("v3 ~ arm + base", table.fillna({"v3": 1})).fit(disp=0)
    found = slider.finding(slider.shift(slider.high))
    assert [found.level(0), found.level(1)] == approx([fit.predict(table.assign(arm=arm)).mean() for arm in "AB"])


def test_the_tipping_count_is_the_first_that_changes_the_conclusion():
    told = story(YES_NO)
    slider = told.slider
    count = round(slider.value(slider.tipping))
    nearer = count - int(np.sign(slider.tipping))
    verdicts = [slider.finding(shift).verdict for shift in (0.0, slider.shift(nearer), slider.shift(count))]
    assert verdicts[0] == verdicts[1] != verdicts[2] == slider.verdict_beyond
    assert f"changes if about {count} or " in told.step("what_if").key_note


def test_with_no_events_seen_only_the_sliders_ends_are_called_firm():
    table = YES_NO_TABLE.assign(v3=lambda rows: rows.v3.mask(rows.v3.notna() & (rows.arm == "B"), 0))
    assert "are firm" in story(loaded(table)).step("what_if").key_note
    assert "are firm" not in story(YES_NO).step("what_if").key_note


def test_a_count_is_told_in_events_per_patient():
    result = explorer.analyse(COUNTS, methods="mi", draws=20)
    control, treated = result.profiles.query("visit == 'v3'").estimate
    said = sentence(story(COUNTS).step("result"))
    assert "events per patient per unit of" in said and "fewer" in said
    assert numbers(re.sub(r"[vw]\d", "", said))[:2] == approx([treated, control], abs=0.0051)
    assert f"or {1 - result.table.estimate.iloc[-1]:.0%} fewer" in said
    slider = story(COUNTS).slider
    assert slider.shift(0.4) == approx(np.log(1.49)) and "had 1.49 times as many" in slider.supposition(
        slider.shift(0.4)
    )


def test_an_ordered_slider_moves_the_leavers_mean_by_its_value():
    data = graded(graded_table(200)[0])
    slider = story(data, estimand="odds_ratio").slider
    means = []
    for shift in (0.0, slider.shift(0.5)):
        result = explorer.analyse(data, methods="mi", estimand="odds_ratio", shift={"B": shift}, draws=20)
        means.append(
            result.completed("mi", 20).query("arm == 'B' and visit == 'v3' and observed.isna()").completed.mean()
        )
    assert means[1] - means[0] == approx(0.5, abs=0.01)
    assert "scored 0.5 higher on average" in slider.supposition(shift)


@pytest.mark.parametrize(
    ("options", "words", "tone"),
    [
        ({}, "could not tell the two apart, though a real difference is still possible.", "unclear"),
        ({"shift": {"BtheB": -10}}, "would show that Beat the Blues is better than usual care.", "good"),
        ({"shift": {"BtheB": 20}}, "would show that Beat the Blues is worse than usual care.", "bad"),
        ({"shift": {"BtheB": 20}, "better": "higher"}, "would show that Beat the Blues is better", "good"),
        ({"margin": 3}, "is not worse than usual care by more than the agreed limit of 3 points.", "good"),
        ({"margin": 2, "shift": {"BtheB": -10}}, "the agreed limit of 2 points, and indeed that it is better.", "good"),
        ({"margin": 2, "shift": {"BtheB": 30}}, "is worse than usual care, by more than the agreed limit", "bad"),
        (
            {"margin": 8, "shift": {"BtheB": 20}},
            "is worse than usual care, and could not rule out that it is so",
            "bad",
        ),
        ({"margin": 20, "shift": {"BtheB": 20}}, "is worse than usual care, but by less than the agreed", "unclear"),
        ({"margin": 2}, "could not rule out that Beat the Blues is worse than usual care by more than", "unclear"),
    ],
)
def test_each_kind_of_result_has_its_own_sentence(options, words, tone):
    step = story(BLUES, "mmrm", **options).step("what_if")
    assert words in step.conclusion and step.tone == tone


def test_a_close_call_between_two_scales_is_said():
    slider = story(YES_NO, "paik").slider
    just_short = [
        story(YES_NO, "paik", shift={"B": share * explorer.tipping_point(YES_NO, method="paik", draws=20).shift})
        for share in (0.99, 1.01)
    ]
    steps = [one.step("what_if") for one in just_short]
    assert sum(SPLIT in step.notes and "close call" in step.conclusion for step in steps) == 1
    assert not slider.finding(3.0).is_split


def test_the_result_leaves_out_the_shift_and_the_next_step_has_it():
    told = story(BLUES, "mmrm", shift={"BtheB": 2})
    assert "or 1.5 points lower" in sentence(told.step("result"))  # As SAS and R give: −1.54.
    assert sentence(told.step("what_if")).startswith("If those who left Beat the Blues did 2 points worse than similar")
    assert "or 0.6 points lower" in sentence(told.step("what_if"))
    assert (
        f"did {-explorer.tipping_point(BLUES, method='mmrm').shift:.3g} points better" in told.step("what_if").key_note
    )


def test_other_assumptions_are_said():
    step = story(BLUES, assumption="j2r", shift={"TAU": 1}).step("what_if")
    assert "as well as the main assumption implies, and those who left usual care did 1 point worse" in step.supposition
    assert "lost the treatment's effect at once" in step.notes[0] and step.key_note.endswith("all else as supposed.")
    assert "kept 30% of" in all_words(story(BLUES, assumption="maintained", maintained=0.6, decay=0.5).step("result"))
    step = story(BLUES, shift={"TAU": {"bdi.5m": 1, "bdi.8m": 2}}).step("what_if")
    assert step.supposition.endswith("the other suppositions below hold,") and "2 points worse" in step.notes[0]
    assert "lost the treatment" not in all_words(story(BLUES, "mmrm", assumption="j2r").step("result"))


@pytest.mark.parametrize("visit", ["v2", "v3"])
def test_how_they_differed_is_the_plain_mean_of_the_last_values(visit):
    table = wide(300)[0]
    setup = UserSetup(visit=visit)
    left, stayed = numbers(sentence(Story(Engine(loaded(table)), setup).step("differed")))[:2]
    own = table[table.arm == "B"][["base", "v1", "v2", "v3"]]
    gone = own[own[visit].isna()]
    last_visits = gone.apply(lambda row: row.last_valid_index(), axis=1)
    stayers = {column: own[column][own[after].notna()].mean() for column, after in pairwise(own)}
    assert [left, stayed] == approx([gone.ffill(axis=1).v3.mean(), last_visits.map(stayers).mean()], abs=0.0051)


def test_those_never_measured_are_counted_out_of_how_they_differed():
    notes = story(YES_NO).step("differed").notes
    left = YES_NO_TABLE[YES_NO_TABLE.v3.isna()]
    assert any(f"of {left.v1.notna().sum()} of the {len(left)} who left" in note for note in notes)


def test_the_slider_takes_the_other_arm_if_only_that_has_leavers():
    table, full = wide(120)
    table.loc[table.arm == "B", VISITS] = full[table.arm == "B"]
    told = story(loaded(table), "mmrm", shift={"A": 1})
    step = told.step("what_if")
    assert told.shift == 1 and step.supposition.startswith("If those who left A scored 1 unit higher")
    assert step.found.interval[0] == approx(last(loaded(table), "mmrm", shift={"A": 1}).estimate)


def test_a_supposition_beyond_the_scale_is_called_impossible():
    possible, impossible = (story(BLUES, shift={"BtheB": shift}).step("what_if").key_note for shift in (-10, -20))
    assert "cannot be" in impossible and "cannot be" not in possible


def test_what_was_taken_for_granted_or_left_out_is_said():
    assert "No direction of benefit" in all_words(story(trial(), responder="> 0", margin=0.5).step("result"))
    assert "No direction" not in all_words(story(trial(), responder="> 0", margin=2, better="lower").step("result"))
    assert "does not act on this one" in all_words(story(trial(), tilt=0.3).step("result"))
    assert "does not act" not in all_words(story(trial(), "ipw", tilt=0.3).step("result"))


def test_a_responder_rule_with_no_direction_calls_neither_arm_better():
    table = wide(200)[0]
    table.loc[table.arm == "B", VISITS] -= 4.5
    told = story(loaded(table), responder="> 0", shift_scale="outcome")
    result = told.step("result")
    assert "shows a lower chance on B" in result.conclusion and result.tone == "unclear"
    assert "better" not in all_words(told.step("how_sure")) and told.slider.shift(1) == 1


def change_in(text, before):
    """The size that follows these words."""
    return numbers(text.partition(before)[2])[0]


def test_a_result_that_tells_no_difference_tips_both_ways():
    said = story(BLUES, "mmrm").step("what_if").key_note
    shift = change_in(said, "It would show the opposite if they did")
    assert said.endswith("points worse.")
    assert last(BLUES, "mmrm", shift={"BtheB": shift}).lower == approx(0, abs=0.005)
    assert "opposite" not in story(COUNTS).step("what_if").key_note


@pytest.mark.parametrize(
    ("better", "claim", "limit"),
    [
        ("lower", "is better than A if they did", 0),
        ("higher", "is worse than A by more than the limit if they did", -1),
    ],
)
def test_with_a_margin_the_conclusions_other_claim_has_its_own_tipping_point(better, claim, limit):
    table = wide(200)[0]
    table.loc[table.arm == "B", VISITS] -= 4.5
    options = {"better": better, "margin": 1}
    said = story(loaded(table), "mmrm", **options).step("what_if").key_note
    tipping = explorer.tipping_point(loaded(table), method="mmrm", **options).shift
    assert change_in(said, "is within the agreed limit") == approx(tipping, abs=0.0051)
    shift = change_in(said, claim)
    assert shift < tipping and last(loaded(table), "mmrm", shift={"B": shift}).upper == approx(limit, abs=0.005)


@pytest.mark.parametrize("name", ["result", "what_if", "how_sure"])
def test_every_result_names_its_strategy(name):
    data = explorer.dataset("diabetes_regimens_simulated")
    assert "had all patients stayed on" in story(data, "mmrm", strategy="hypothetical").step(name).finding
    assert "whether or not patients stayed" in all_words(story(data, "mmrm").step(name))


def test_a_strategy_for_one_reason_does_not_speak_of_all_who_stopped():
    table = wide(120)[0]
    table.loc[table.index[table.v3.notna()][:12], "why"] = ["Rescue"] * 5 + ["Side effects"] * 7
    data = loaded(table.assign(off=table.why.notna()), off_treatment="off", reason="why")
    step = story(data, "mmrm", strategy={"Rescue": "hypothetical"}).step("who_left")
    gone = table.v3.isna().sum() + 5
    assert sentence(step).startswith(f"{gone} of 120 patients left, or had their later results set aside, before")
    assert "on treatment" not in step.chart.title


def test_beliefs_are_left_out_where_nobody_had_left():
    table, full = wide(80)
    table["v1"] = full[:, 0]
    setup = UserSetup(visit="v1", method="mmrm", opinions=(Opinion("P", (Answer("B", 2, 6),), 0),))
    assert "belie" not in all_words(Story(Engine(loaded(table)), setup).step("how_sure"))


def test_a_margin_on_the_odds_is_put_in_patients():
    step = story(YES_NO, better="higher", margin=0.5).step("result")
    odds = step.found.level(0) / (1 - step.found.level(0))
    assert f"here about {100 * (odds / (1 + odds) - odds / (2 + odds)):.0f} in 100" in step.conclusion


def test_with_nobody_gone_there_is_nothing_to_suppose():
    told = story(trial(size=60, leave=-20))
    assert told.slider is None and "Nobody had left" in sentence(told.step("what_if"))
    assert "Nobody left" in sentence(told.step("differed"))


def test_the_room_is_drawn_person_by_person_and_pooled():
    room = tuple(
        Opinion(name, (Answer("BtheB", at, at + 4), Answer("TAU", 0, 0)), 0) for name, at in (("P", 2), ("Q", 6))
    )
    step = story(BLUES, "mmrm", opinions=room).step("how_sure")
    assert list(step.chart.y_ticks.values()) == ["The result", "P", "Q", "The room together"]
    row = last(BLUES, "mmrm", shift={"BtheB": 4}, shift_sd={"BtheB": np.hypot(4 / 1.96, 2)})
    assert numbers(sentence(step)) == approx([-row.lower, row.upper], abs=0.051)


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (1, "runs from an important benefit to an important harm."),
        (3, "from an important benefit to a difference too small to matter, and rules out an important harm."),
        (6, "all of this range is a difference too small to matter."),
    ],
)
def test_an_important_difference_is_drawn_and_set_against_the_range(size, words):
    step = story(BLUES, "mmrm", Important(size, "units")).step("how_sure")  # The range is −5.73 to 2.65.
    assert step.key_note.endswith(words) and sorted(set(step.chart.areas[0].x)) == [-size, size]


def test_the_better_arm_is_named_on_its_own_side_of_no_difference():
    chart = story(COUNTS, better="lower").step("how_sure").chart
    assert chart.x_label.startswith("← B better") and chart.x_label.endswith("A better →")
    assert sum(chart.x_span) == 0 and min(chart.x_ticks) < 0 < max(chart.x_ticks)


@given(st.floats(0.01, 5))
def test_a_centred_axis_of_ratios_has_marks_on_both_sides(reach):
    marks = ticks((-reach, reach), "log")
    assert min(marks) < 0 < max(marks)


@pytest.mark.parametrize(
    ("ratios", "said"),
    [
        ([0.74, 1.062], ["26% fewer", "6% more"]),
        ([0.968, 0.984], ["3.2% fewer", "1.6% fewer"]),
        ([0.74, 1.003], ["26.0% fewer", "0.3% more"]),
    ],
)
def test_both_ends_of_a_range_have_one_precision(ratios, said):
    assert phrases.differences(story(COUNTS).narrator, np.log(ratios)) == said


def test_an_important_difference_keeps_its_scale():
    assert story(BLUES, important=Important(3, "units"), responder="<= 10").important is None
    assert Important(5, "in 100").limits == (-0.05, 0.05)
    assert np.exp(Important(20, "percent").limits) == approx([0.8, 1.2])
    for data, size, words in (
        (YES_NO, 100, "under 100"),
        (BLUES, "3", "finite"),
        (explorer.dataset("fluvoxamine"), 1, "two arms"),
    ):
        with pytest.raises(explorer.ExplorerError, match=words):
            Important.for_analysis(size, data, Spec())


def test_a_version_7_file_opens_whole(tmp_path):
    result = explorer.reopen(shutil.copy(SAMPLES / "analysis-7.json", tmp_path))
    assert result.table.equals(
        explorer.analyse(BLUES, methods="mmrm", shift={"BtheB": 2}, by_arm=False, df="satterthwaite").table
    )
    assert "Taking 3 points as the least that matters" in written(result, tmp_path).text
    result.save(tmp_path / "again.json")
    assert explorer.reopen(tmp_path / "again.json")._setup == replace(result._setup, since_saved=())


@given(st.floats(0, 1), st.floats(0, 1))
def test_numbers_in_100_hide_no_event_and_no_difference(one, other):
    shown = list(map(float, phrases.in_100(one, other)))
    assert shown == approx([100 * one, 100 * other], abs=0.5001)
    assert shown[0] > 0 or one < 0.0001
    assert shown[0] != shown[1] or abs(one - other) < 0.0011
