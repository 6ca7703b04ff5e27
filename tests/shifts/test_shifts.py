"""Shifts, and the tipping points that follow from them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import explorer
from explorer.core.spec import Spec
from explorer.engine import engine
from explorer.engine.user_setup import UserSetup, amount_of
from explorer.methods.registry import METHODS, why_not
from tests.helpers import VISITS, last, loaded, trial, wide

TABLE = wide(300)[0].assign(reason=lambda d: np.where(d.x > 0, "harm", "moved"))
TRIAL, BINARY = loaded(TABLE), trial(size=600, binary=True)


@pytest.mark.parametrize("data", [TRIAL, BINARY], ids=["continuous", "binary"])
def test_a_shift_of_zero_is_mar_exactly_and_a_shift_moves_every_mar_method(data):
    names = [name for name, method in METHODS.items() if method.shiftable and not why_not(method, data, Spec())]
    plain, zero, moved = (
        explorer.analyse(data, methods=names, draws=10, shift=shift).table for shift in (None, {"B": 0}, {"B": 1})
    )
    pd.testing.assert_frame_equal(plain, zero, check_exact=True)
    assert (moved.estimate > plain.estimate).all()


@given(st.floats(-5, 5), st.floats(-5, 5), st.floats(-5, 5), st.sampled_from(["constant", "growing"]))
def test_the_closed_form_is_rubins_rules_on_shifted_imputations(by_arm, by_reason, by_visit, kind):
    shift = [("B", None, by_arm), ("harm", None, by_reason), ("A", "v3", by_visit)]
    data = explorer.analyse(TRIAL, methods="mi", draws=4).completed("mi", 4).query("visit == 'v3'")
    missed, harmed = np.tile(TABLE[VISITS].isna().sum(axis=1), 4), np.tile(TABLE.reason == "harm", 4)
    amount = by_arm * (data.arm == "B") + by_reason * harmed + by_visit * (data.arm == "A")
    data["completed"] += amount * (missed if kind == "growing" else missed > 0)
    fits = [smf.ols("completed ~ arm + baseline", part).fit() for _, part in data.groupby("imputation")]
    estimates, variances = np.array([(fit.params.iloc[1], fit.bse.iloc[1] ** 2) for fit in fits]).T
    row = last(TRIAL, "mi", draws=4, shift=shift, shift_kind=kind)
    assert [row.estimate, row.se**2] == approx([estimates.mean(), variances.mean() + 1.25 * estimates.var(ddof=1)])


@pytest.mark.parametrize("method", ["paik", "aipw_i"])
def test_the_closed_form_is_refitting_in_every_resample(method):
    options = {"shift": {"B": 2.5}, "inference": "jackknife", "by_arm": False}
    table = TABLE[:60]

    def refitted(rows):
        data = explorer.analyse(loaded(rows), methods=method, by_arm=False).completed(method).query("visit == 'v3'")
        data["completed"] += 2.5 * (data.observed.isna() & (data.arm == "B"))
        return smf.ols("completed ~ arm + baseline", data).fit().params.iloc[1]

    each, row = [refitted(table.drop(i)) for i in table.index], last(loaded(table), method, **options)
    assert [row.estimate, row.se] == approx([refitted(table), np.sqrt(59 * np.var(each))], rel=1e-4)


def test_shifted_gaps_get_the_shift_once():
    table = wide(300, gaps=0.2)[0]
    options = {"methods": "paik", "shift": {"B": 2}, "shift_kind": "growing", "draws": 2}
    without, within = (explorer.analyse(loaded(table), shift_gaps=gaps, **options) for gaps in (False, True))
    gap = table.v2.isna() & table.v3.notna() & (table.arm == "B")
    moved = smf.ols("gap ~ arm + base", table.assign(gap=2.0 * gap)).fit().params.iloc[1]
    assert list(within.table.estimate - without.table.estimate)[1:] == approx([moved, 0])


@pytest.mark.parametrize("method", ["mmrm", "wgee"])
@pytest.mark.parametrize("amount", [-6, 6])
def test_an_error_from_a_formula_moves_with_a_shift_as_the_jackknifes_does(method, amount):
    data = trial(size=600, leave=-2.2)
    plain, shifted, resampled = (
        last(data, method, shift={"B": by}, inference=kind)
        for by, kind in ((0, None), (amount, None), (amount, "jackknife"))
    )
    assert shifted.se > 1.15 * plain.se
    assert shifted.se == approx(resampled.se, rel=0.05)


def test_a_carried_shift_feeds_later_predictions():
    table = TABLE.copy()
    for t, visit in enumerate(VISITS):
        fit = smf.ols(f"{visit} ~ {' + '.join(['arm', 'base', *VISITS[:t]])}", table).fit()
        table[visit] = table[visit].fillna(fit.predict(table) + 2 * (table.arm == "B"))
        table.loc[TABLE[visit].isna(), VISITS[t + 1 :]] = np.nan
    expected = smf.ols("v3 ~ arm + base", table).fit().params.iloc[1]
    assert last(TRIAL, "paik", shift={"B": 2}, shift_kind="carried", draws=2).estimate == approx(expected)


def test_an_endless_shift_in_log_odds_gives_every_leaver_the_event():
    options = {"estimand": "risk_difference", "inference": "sandwich"}
    shifted, filled = (
        last(BINARY, "paik", shift=40, **options),
        last(BINARY, "non_responder", better="lower", **options),
    )
    assert (shifted.estimate, shifted.se) == (approx(filled.estimate, abs=1e-6), approx(filled.se, rel=0.03))


@pytest.mark.parametrize(
    ("data", "method", "options", "limit"),
    [(TRIAL, method, {}, 0) for method in ("mmrm", "mi", "aipw_i")]
    + [(TRIAL, "mi", {"better": "higher", "margin": 0.3}, -0.3), (BINARY, "aipw_i", {}, 1)],
)
def test_at_the_tipping_point_the_interval_just_touches_the_limit(data, method, options, limit):
    point = explorer.tipping_point(data, method=method, draws=50, **options)
    assert last(data, method, shift={"B": point.shift}, draws=50, **options).lower == approx(limit, abs=1e-6)
    assert len({point.conclusion, point.after} & {"no clear difference", "non-inferiority not shown"}) == 1
    if data is TRIAL:
        assert point.sds == approx(point.shift / np.sqrt(smf.ols("v3 ~ arm", TABLE).fit().scale))


def test_with_no_leaver_in_the_arm_nothing_tips():
    table = TABLE.fillna(dict.fromkeys(VISITS, 1.0)).where(TABLE.arm == "B", TABLE, axis=0)
    assert explorer.tipping_point(loaded(table), method="mmrm").shift is None


def test_the_map_is_the_analysis_at_each_pair():
    found = explorer.tipping_map(TRIAL, {"A": [0, 1], "B": [-4, 0]}, method="aipw_i", draws=30)
    rows = [last(TRIAL, "aipw_i", draws=30, shift={"A": a, "B": b}) for a in (0, 1) for b in (-4, 0)]
    assert list(found.lower) == approx([row.lower for row in rows])
    assert list(found.conclusion == "higher") == [row.lower > 0 for row in rows]


def test_the_best_shifts_are_those_of_the_recovered_values():
    table, full = wide(6000)
    data = loaded(table)
    data = replace(data, recovered=np.where(data.seen, np.nan, full + 2.0 * data.arm[:, None]))
    assert list(explorer.best_shifts(data, y="arm + x + previous")["shift"]) == approx([0, 2], abs=0.08)


def test_a_change_refits_only_the_methods_that_read_it(monkeypatch):
    fitted, real, own = [], engine.fit_method, engine.Engine(TRIAL)
    monkeypatch.setattr(engine, "fit_method", lambda method, *rest: fitted.append(method.id) or real(method, *rest))
    own.run(spec := Spec.of(draws=5))
    for change, expected in [
        ({"shift": 1, "level": 0.9}, []),
        ({"pi": "x"}, ["ipw", "aipw_i"]),
        ({"y": "x"}, ["mi", "aipw_i"]),
    ]:
        fitted.clear()
        own.run(spec.changed(**change))
        assert sorted(fitted) == sorted(expected)


def test_the_mmrms_overall_mean_has_the_jackknifes_error_under_a_shift():
    data, options = trial(size=600, leave=-2.2), {"estimand": "overall_mean", "shift": 3}
    assert last(data, "mmrm", **options).se == approx(last(data, "mmrm", inference="jackknife", **options).se, rel=0.04)


def test_each_slider_reads_its_own_shift_and_a_lone_arm_is_the_one_shifted():
    spec = Spec.of(shift={"A": 1, "B": 2})
    assert [amount_of(spec, (arm,)) for arm in "AB"] == [1, 2]
    assert UserSetup().group_in(loaded(TABLE, arm=None)) == "All"


def test_a_tipping_map_takes_an_arm_and_a_reason_together():
    diabetes = explorer.dataset("diabetes_simulated")
    who = (diabetes.arms[1], diabetes.reasons[0])
    mapped = explorer.tipping_map(diabetes, {who: [0, 2]}, method="mmrm").estimate
    assert mapped[1] == approx(last(diabetes, "mmrm", shift={who: 2}).estimate)
    assert mapped[1] > mapped[0]
