"""A responder rule must not change what the settings that are already there mean."""

import pytest

import explorer
from explorer.core.spec import Spec
from explorer.engine.opinions import Answer, Opinion
from explorer.engine.scenarios import PinnedScenario
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.another_trial import is_same_outcome
from explorer.ui.state import State
from tests.helpers import long, wide


def opened(setup):
    return State.opening(explorer.dataset("btheb"), setup)


@pytest.mark.parametrize(("rule", "better"), [("<= 10", "higher"), (">= 20", "lower")])
def test_the_shift_keeps_its_units_and_the_benefit_its_meaning(rule, better):
    state = opened(UserSetup(before := Spec.of(shift={"BtheB": 3}, better="lower")))
    state.change(responder=rule)
    assert (state.spec.shift_scale, state.spec.better) == ("outcome", better)
    state.change(responder=None)
    assert state.spec == before


def test_work_that_comes_with_shifts_in_log_odds_keeps_them():
    rule = Spec.of(responder="<= 10")
    assert opened(UserSetup(rule)).spec.shift_scale == "outcome"
    state = opened(UserSetup(rule.changed(shift={"BtheB": 1}, shift_scale="log_odds")))
    assert state.spec.shift_scale == "log_odds"
    state.change(responder="<= 12")
    assert state.spec.shift and not state.notice
    state.change(responder=">= 12")  # Those log-odds were of a low score.
    assert not state.spec.shift and "were reset: Shift" in state.notice
    state = opened(UserSetup(rule, (PinnedScenario.of("Worse", "mi", Spec.of(shift=1, shift_scale="log_odds")),)))
    state.change(shift_scale="outcome")
    assert state.setup.pinned[0].under(state.spec).shift_scale == "log_odds"


def test_a_pin_in_points_stays_in_points_while_a_rule_comes_and_goes():
    state = opened(before := UserSetup(pinned=(PinnedScenario.of("Worse", "mi", Spec.of(shift=4)),)))
    state.change(responder="<= 10", shift_scale="log_odds")
    assert state.setup.pinned[0].under(state.spec).shift_scale == "outcome"
    state.change(responder=None)
    assert (state.setup, state.notice) == (before, "")


def test_a_margin_does_not_leave_the_scale_that_it_was_set_on():
    state = opened(UserSetup(Spec.of(margin=3)))
    state.change(estimand="arm_means")
    assert state.spec.margin == 3
    state.change(responder="<= 10", estimand="contrast")
    assert state.spec.margin is None and "margin of 3 (points)" in state.notice
    state.change(estimand="risk_difference", margin=0.1)
    state.change(responder="<= 12")
    assert state.spec.margin == 0.1
    state.change(estimand="contrast")
    assert state.spec.margin is None


def test_a_margin_in_percentage_points_is_refused():
    state = opened(UserSetup(Spec.of(responder="<= 10", estimand="risk_difference", margin=0.1)))
    with pytest.raises(explorer.ExplorerError, match="For 10 percentage points"):
        state.change(margin=10)
    assert state.spec.margin == 0.1


def test_amounts_in_the_outcomes_units_do_not_become_log_units():
    state = State.opening(explorer.dataset("diabetes_simulated"), UserSetup(Spec.of(margin=0.4, shift={"New": 1})))
    state.change(tilt=0.5, shift_sd=1)
    state.change(transform="log")
    assert state.spec == Spec.of(transform="log")
    assert "were reset: Shift; SD of the shift; Tilt" in state.notice and "margin of 0.4" in state.notice


def test_beliefs_never_change_their_units_or_their_trial_unnoticed():
    opinion = Opinion("One", (Answer("BtheB", 2, 6), Answer("TAU", 0, 0)), 0.0)
    state = opened(UserSetup(opinions=(opinion,)))
    state.change(responder="<= 10")
    assert state.setup.opinions == (opinion,)
    state.use(opinion.under(state.spec))
    state.change(better="lower")  # Fewer responders are now better, so "2 points worse" is 2 lower.
    assert state.setup.opinions[0].answers[0] == Answer("BtheB", -2, -6) and state.setup.uses_opinions
    assert "turned round" in state.notice
    state.change(shift_scale="log_odds")
    assert not (state.setup.opinions or state.spec.shift or state.spec.shift_sd) and "One's belief" in state.notice
    state = opened(UserSetup(opinions=(opinion,)))
    state.carry_over_to(explorer.dataset("milk"))
    assert not state.setup.opinions and "One's belief" in state.notice


def test_a_drag_is_undone_as_one_and_a_new_change_ends_what_could_be_redone():
    state = opened(UserSetup())
    for drag, amount in (("first", 0), ("first", 1), ("first", 2), ("second", 3)):
        with state.acting(drag):
            state.change(shift={"TAU": amount} if amount else None)
    assert len(state.history.past) == 2
    with state.acting():
        state.undo()
    assert (state.spec.shift[0].amount, state.done) == (2, "Undone: Shift")
    with state.acting():
        state.change(level=0.9)
    assert state.history.future == ()


def test_the_same_outcome_is_known_by_its_cells():
    table = long(wide(60)[0]).assign(other=lambda d: d.score.round(1))

    def read(table, **roles):
        return explorer.load(table, **{"outcome": "score"} | roles)

    first = read(table)
    mended = table.assign(score=table.score.mask(table.id == 3, 0.0))
    for same in (read(mended), read(table, where={"site": "north"}), read(table, visits=["v1", "v3"])):
        assert is_same_outcome(first, same)
    for other in (read(table, outcome="other"), read(table.assign(score=table.score * 10)), read(table, change=True)):
        assert not is_same_outcome(first, other)
