"""Shifts when the outcome that is analysed is yes/no."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.special import expit, logit

import explorer
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.simulation.discrete import bernoulli, every, with_dropout
from explorer.simulation.scenario import simulated
from tests.helpers import last, loaded, notes_of, trial, wide, with_notes

RISKS = {"estimand": "risk_difference"}
MOVING = [name for name, method in METHODS.items() if method.shiftable and Link.LOGIT in method.links]
LONGITUDINAL = [name for name in MOVING if name != "drmi_weighted"]
BINARY, MEASURED = trial(size=300, binary=True, gaps=0.1), trial(size=300, gaps=0.1)
ENGINE = Engine(BINARY)


def misleading(size=600):
    """Leaving depends on arm × x, and so does the outcome, but the y-model will not have x."""
    rng = np.random.default_rng(0)
    arm, x = np.arange(size) % 2, rng.normal(size=size)
    seen = rng.random(size) < expit(0.8 + 1.2 * x * (2 * arm - 1))
    return simulated((rng.random(size) < expit(1.5 * x))[:, None] * 1.0, seen[:, None], arm, {"x": x})


@pytest.mark.parametrize(("amount", "better"), [(-40, "higher"), (40, "lower")])
@pytest.mark.parametrize("method", [name for name in MOVING if not METHODS[name].needs_two_visits])
def test_the_extremes_are_the_best_and_worst_cases_whatever_the_y_model(method, amount, better):
    row = last(misleading(), method, pi="arm * x", y="arm", shift=amount, draws=20, small_sample=False, **RISKS)
    expected = last(misleading(), "non_responder", better=better, **RISKS)
    assert [row.estimate, row.se] == approx([expected.estimate, expected.se], rel=1e-5)
    assert ("shift_needs_y" in row.notes) == ("pi" in METHODS[method].models)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (BINARY, {"shift": -40}),
        (BINARY, {"shift": -40, "shift_kind": "carried"}),
        (MEASURED, {"shift": -40, "responder": "> 0.5", "shift_scale": "log_odds", "assumption": "j2r"}),
        (MEASURED, {"shift": 1e3, "responder": "< 0.5", "shift_scale": "outcome", "assumption": "cr"}),
    ],
)
def test_with_gaps_shifted_too_every_missed_visit_is_a_failure(data, options):
    methods = ["non_responder", *(name for name in LONGITUDINAL if name != "mi_transition")]
    options |= {"better": "higher"}
    table = explorer.analyse(data, methods=methods, shift_gaps=True, draws=6, **options).table
    assert table.estimate.to_numpy().reshape(-1, 3) == approx(np.tile(table.estimate[:3], (len(methods), 1)), rel=1e-5)
    assert explorer.analyse(data, methods="paik", draws=2, **options).table.estimate[0] != approx(table.estimate[0])


@given(st.floats(-4, 4), st.floats(-4, 4))
def test_aipw_at_one_visit_is_its_formula(first, second):
    data = misleading(200)
    seen, y, x = data.seen[:, 0], np.nan_to_num(data.y[:, 0]), data.covariates.assign(arm=data.arm)
    p = smf.logit("y ~ arm + x", x.assign(y=data.y[:, 0])).fit(disp=0).predict(x)
    pi = smf.logit("seen ~ arm * x", x.assign(seen=seen * 1.0)).fit(disp=0).predict(x)
    m = expit(logit(p) + np.where(data.arm, second, first))
    values = np.where(seen, y + (1 - pi) / pi * m * (1 - m) / (p * (1 - p)) * (y - p), m)
    options = {"pi": "arm * x", "y": "arm + x", "shift": {"0": first, "1": second}, "draws": 2}
    result = explorer.analyse(data, methods="aipw_i", estimand="arm_means", **options)
    assert list(result.table.estimate) == approx([values[data.arm == a].mean() for a in (0, 1)], abs=1e-6)
    assert list(result.completed("aipw_i").completed) == approx(list(values), abs=1e-6)


@pytest.mark.parametrize("method", LONGITUDINAL)
def test_the_interval_is_continuous_at_no_shift(method):
    plain, nudged = (
        explorer.Result(ENGINE, UserSetup(Spec.of(methods=method, draws=20, shift={"B": amount}))).table
        for amount in (0, 1e-9)
    )
    columns = ["estimate", "lower", "upper"]
    assert nudged[columns].to_numpy() == approx(plain[columns].to_numpy(), rel=1e-5)


def test_a_shift_in_one_arm_leaves_the_other_arms_risk_alone():
    data = loaded(wide(300, binary=True)[0], baseline=None)
    plain, shifted = (
        explorer.analyse(data, methods=["ipw", "mi"], draws=20, shift={"B": amount}).profiles.query("arm == 'A'")
        for amount in (0, -40)
    )
    assert list(shifted.estimate) == approx(list(plain.estimate), abs=1e-6)
    rows = explorer.analyse(data, methods="ipw", draws=2, shift={"B": -1.5}, **RISKS)
    assert rows.table.estimate[2] == approx(rows.profiles.estimate[5] - rows.profiles.estimate[2])


def chain(visits, leave):
    """Every sequence of a Markov chain with logit 5 × (previous − ½), and its share of an endless trial."""
    arm, y = every(visits + 1)[:, 0], every(visits + 1)[:, 1:]
    chance = bernoulli(y[:, 1:], expit(5 * (y[:, :-1] - 0.5))).prod(axis=1) / 4
    cells, share = with_dropout(y, chance, np.tile([1] + [1 - leave] * (visits - 1), (len(y), 1)), arm)
    return replace(cells, weight=share * 1e6)


def carried_by_hand(visits, leave):
    steps = [expit(5 * (np.array([0, 1]) - 0.5) + shift) for shift in (0, 1)]
    total = 0
    for missed in range(1, visits):
        risk = 0.5
        for _ in range(missed):
            risk = np.array([1 - risk, risk]) @ steps[1]
        total += leave * (1 - leave) ** (visits - 1 - missed) * (risk - 0.5)
    return total


@pytest.mark.parametrize("method", ["paik", "ipw", "aipw_i"])
def test_a_carried_shift_averages_over_the_histories(method):
    options = RISKS | {"shift": {"1": 1}, "shift_kind": "carried", "y": "arm + previous", "inference": "sandwich"}
    assert carried_by_hand(4, 0.25) == approx(0.0826, abs=5e-5)
    assert last(chain(4, 0.25), method, **options).estimate == approx(carried_by_hand(4, 0.25), abs=1e-6)


def test_a_long_carried_shift_samples_its_histories():
    rng, size, visits = np.random.default_rng(0), 8000, 12
    y = np.empty((size, visits))
    y[:, 0] = rng.random(size) < 0.5
    for t in range(1, visits):
        y[:, t] = rng.random(size) < expit(5 * (y[:, t - 1] - 0.5))
    seen = np.arange(visits) < np.where(rng.random(size) < 0.1, 1, visits)[:, None]
    data = simulated(y, seen)
    options = {"y": "previous", "draws": 2, "shift_kind": "carried"}
    plain, shifted = (last(data, "mi", shift=amount, **options).estimate for amount in (0, 1))
    risk = 0.5
    for _ in range(visits - 1):
        risk = np.array([1 - risk, risk]) @ expit(np.array([-1.5, 3.5]))
    assert shifted - plain == approx((~seen[:, -1]).mean() * (risk - 0.5), rel=0.12)


def test_every_method_answers_the_same_question_over_several_visits():
    """A constant shift acts on the risk given what was seen, and not on each step of the imputation."""
    rng, size = np.random.default_rng(0), 6000
    cells = chain(4, 0.25)
    who = rng.choice(len(cells.y), size, p=cells.weight / cells.weight.sum())
    data = simulated(np.nan_to_num(cells.y[who]), cells.seen[who], cells.arm[who])
    stay, expected = expit(2.5), 0
    for missed, start in product((1, 2, 3), (-1, 1)):
        risk = 0.5 + start * (2 * stay - 1) ** missed / 2
        expected += 0.25 * 0.75 ** (3 - missed) * (expit(logit(risk) + 1) - risk) / 2
    for method in ("mi", "paik", "aipw_i"):
        plain, shifted = (last(data, method, shift={"1": by}, draws=20, y="arm + previous", **RISKS) for by in (0, 1))
        assert shifted.estimate - plain.estimate == approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (BINARY, {}),
        (MEASURED, {"responder": "<= 0.5", "shift_scale": "log_odds", "assumption": "j2r"}),
        (MEASURED, {"responder": "<= 0.5", "shift_scale": "outcome", "shift_kind": "carried"}),
    ],
)
def test_the_shifted_result_is_rubins_rules_on_the_completed_data(data, options):
    result = explorer.analyse(data, methods="mi", draws=8, shift={"B": 1.2}, **options)
    completed = result.completed("mi", 8).query("visit == 'v3'")
    if "responder" in options:
        completed["completed"] = completed.responds
    assert set(completed.completed) == {0, 1}
    fits = [smf.logit("completed ~ arm + baseline", part).fit(disp=0) for _, part in completed.groupby("imputation")]
    estimates, variances = np.array([(fit.params.iloc[1], fit.bse.iloc[1] ** 2) for fit in fits]).T
    between, row = 9 / 8 * estimates.var(ddof=1), result.table.iloc[-1]
    total = variances.mean() + between
    assert [np.log(row.estimate), row.se**2] == approx([estimates.mean(), total], abs=1e-5)
    assert row.df == approx(7 * (total / between) ** 2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["constant", "growing", "carried"])
@pytest.mark.parametrize("rule", ["<= 0.5", "> 0.5"])
def test_in_the_outcomes_units_predicting_agrees_with_imputing(rule, kind):
    data = trial(size=10_000, leave=-1.6)
    options = RISKS | {"responder": rule, "shift_scale": "outcome", "shift_kind": kind, "draws": 20}
    options |= {"methods": ["mi", "paik", "aipw_i"], "y": "arm + baseline + x + history"}
    plain, shifted = (with_notes(explorer.analyse(data, shift={"B": by}, **options)) for by in (0, 0.7))
    imputed, *predicted = (shifted.estimate - plain.estimate)[2::3]
    assert predicted == approx([imputed] * 2, rel=0.06)
    assert (imputed > 0) == rule.startswith(">")
    assert f"above 0, {'more' if imputed > 0 else 'fewer'} of those who left meet" in shifted.notes[2]["shift_scale"]


def test_the_scale_of_a_responders_shift_is_always_stated():
    options = {"responder": "<= 0.5", "shift": {"B": 1}, "shift_scale": "log_odds", "draws": 5}
    result = explorer.analyse(MEASURED, methods="mi", **options)
    assert "in log-odds, not the outcome's units: above 0, more" in notes_of(result)["shift_scale"]
    assert result.notes[0] in result.table.note[2]
    assert 'shift_scale="log_odds"' in result.code()


@pytest.mark.parametrize(("method", "scale"), [("mi", "outcome"), ("aipw_i", "outcome"), ("mi", "log_odds")])
def test_the_tipping_point_is_on_the_shifts_scale(method, scale):
    options = RISKS | {"responder": "> 0.5", "shift_scale": scale, "draws": 100}
    point = explorer.tipping_point(MEASURED, method=method, **options)
    assert (point.scale, point.sds is None) == (scale, scale == "log_odds")
    assert (point.conclusion, point.after) == ("benefit", "no clear difference")
    assert last(MEASURED, method, shift={"B": point.shift}, **options).lower == approx(0, abs=1e-3)


@pytest.mark.parametrize("estimand", ["risk_difference", "odds_ratio"])
@pytest.mark.parametrize("method", ["mi", "paik", "wgee", "aipw_i"])
def test_a_shift_moves_an_arm_in_which_nobody_had_the_event(method, estimand):
    arm, position = np.arange(200) // 100, np.arange(200) % 100
    data = simulated(((arm == 0) & (position < 14))[:, None] * 1.0, (position < 70)[:, None], arm)
    rows = [last(data, method, shift={"1": by}, estimand=estimand, draws=200) for by in (0, 9, 12, 40)]
    assert rows[-1].estimate == approx(0.1 if estimand == "risk_difference" else 0.3 / 0.7 * 4, rel=0.06)
    assert rows[1].estimate <= rows[2].estimate <= rows[3].estimate
    assert "one_outcome_only" in rows[1].notes
