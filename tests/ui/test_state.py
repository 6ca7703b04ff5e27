"""A responder rule must not change what the settings that are already there mean."""

import pytest

import explorer
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.opinions import Answer, Opinion
from explorer.engine.user_setup import PinnedScenario, UserSetup
from explorer.ui.state import State


def opened(setup):
    state = State()
    state.adopt(Engine(explorer.dataset("btheb")), None, setup)
    return state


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
    with pytest.raises(explorer.ExplorerError, match="Reset them"):
        state.change(responder=None)
    state = opened(UserSetup(rule, (PinnedScenario.of("Worse", "mi", Spec.of(shift=1, shift_scale="log_odds")),)))
    state.change(shift_scale="outcome")
    assert state.setup.pinned[0].under(state.spec).shift_scale == "log_odds"


def test_a_margin_stays_with_the_scale_that_it_was_set_on():
    state = opened(UserSetup(Spec.of(margin=3)))
    state.change(responder="<= 10")
    assert state.spec.margin is None
    assert "margin of 3 is for a difference in means" in state.notice
    state.change(estimand="risk_difference")
    state.change(margin=0.1)
    state.change(estimand="contrast")
    assert state.spec.margin is None
    state.change(responder=None)
    assert state.spec.margin == 3
    state.change(responder="<= 12", estimand="risk_difference")
    assert state.spec.margin == 0.1
    assert "0.1 again" in state.notice


def test_a_margin_in_percentage_points_is_refused():
    state = opened(UserSetup(Spec.of(responder="<= 10", estimand="risk_difference", margin=0.1)))
    with pytest.raises(explorer.ExplorerError, match="For 10 percentage points"):
        state.change(margin=10)
    assert state.spec.margin == 0.1


def test_amounts_in_the_outcomes_units_do_not_become_log_units():
    state = State.opening(explorer.dataset("diabetes_simulated"), UserSetup(Spec.of(margin=0.4, shift={"New": 1})))
    with pytest.raises(explorer.ExplorerError, match="Reset them"):
        state.change(transform="log")
    state.change(shift=None)
    state.change(transform="log")
    assert state.spec.margin is None
    assert "margin of 0.4 is for a difference in means" in state.notice


def test_beliefs_never_change_their_units_or_their_trial_unnoticed():
    opinion = Opinion("One", (Answer("BtheB", 2, 6), Answer("TAU", 0, 0)), 0.0)
    state = opened(UserSetup(opinions=(opinion,)))
    state.change(responder="<= 10")
    with pytest.raises(explorer.ExplorerError, match="answers under Beliefs"):
        state.change(shift_scale="log_odds")
    with pytest.raises(explorer.ExplorerError, match="direction of benefit"):
        state.change(better="lower")
    state.carry_over_to(explorer.dataset("milk"))
    assert not state.setup.opinions and "One's belief" in state.notice
    state = opened(UserSetup(Spec.of(responder="<= 10", shift_sd=1, shift_scale="log_odds")))
    with pytest.raises(explorer.ExplorerError, match="Reset them"):
        state.change(responder=None)
