from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import explorer
from explorer.charts.beliefs import Region
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.opinions import Answer, Opinion, pooled
from explorer.engine.user_setup import UserSetup
from explorer.sensitivity.answer_scales import answer_scale
from explorer.sensitivity.uncertainty import multiplier
from explorer.shifts.belief import quadrature
from explorer.views.beliefs import belief_shares, room
from tests.helpers import antidepressant, last, loaded, notes_of, trial, wide

BLUES = explorer.dataset("btheb")


@pytest.mark.parametrize(("correlation", "se"), [(0, 1.332), (1, 1.126)])
def test_the_antidepressant_trial_under_a_belief(correlation, se):
    belief = {"shift": {"DRUG": 2}, "shift_sd": {"DRUG": 2, "PLACEBO": 2}, "shift_correlation": correlation}
    row = last(antidepressant(), "mmrm", **belief)
    assert (row.estimate, row.se) == (approx(-2.319, abs=0.001), approx(se, abs=0.01))


def test_the_uncertainty_interval_with_a_fixed_standard_error():
    se, lowest, highest = 1.11403, -2.80177, -2.07769
    k = multiplier((highest - lowest) / se, np.inf, 0.95)
    assert [lowest - k * se, highest + k * se] == approx([-4.73372, -0.14573], abs=1e-5)


def test_the_antidepressant_trial_over_a_range():
    """The reference holds the standard error fixed and uses the normal, so ours is a little wider."""
    found = explorer.uncertainty_interval(antidepressant(), {"DRUG": (0, 3)}, method="mmrm", df="satterthwaite")
    assert [found.lowest, found.highest] == approx([-2.80177, -2.07769], abs=1e-4)
    assert [found.lower, found.upper] == approx([-4.73372, -0.14573], abs=0.055)
    assert (found.conclusion, found.contrast, found.visit) == ("lower", "DRUG - PLACEBO", "7")


def test_one_visit_gives_whites_formula():
    table = wide(4000)[0][["arm", "v1"]]
    data = loaded(table, outcome=["v1"], baseline=None)
    share, size = table.v1.isna().groupby(table.arm).mean().to_numpy(), 2000
    sds, slopes = np.array([3.0, 2.0]), share * [-1, 1]
    added = slopes @ (np.outer(sds, sds) * [[1, 0.4], [0.4, 1]]) @ slopes
    by_chance = (sds**2 * share * (1 - share) / size).sum()
    row = last(data, "mmrm", shift_sd={"A": 3, "B": 2}, shift_correlation=0.4)
    assert row.se**2 - last(data, "mmrm").se ** 2 - added == approx(by_chance, rel=0.01)


def drawn_shifts(means, sds, correlation, count):
    covariance = np.outer(sds, sds) * np.where(np.eye(len(sds)), 1, correlation)
    return stats.qmc.MultivariateNormalQMC(means, covariance, seed=1).random(count)


@pytest.mark.parametrize(
    ("binary", "method", "arms"), [(False, "ipw", 2), (False, "mi", 3), (True, "aipw_i", 2), (True, "paik", 3)]
)
def test_the_variance_is_the_mean_squared_error_over_known_shifts(binary, method, arms):
    names, means, sds = "ABC"[:arms], [0.5, -1, 0][:arms], [1.5, 1, 2][:arms]
    engine = Engine(trial(size=300, binary=binary, arms=arms))
    spec = Spec.of(methods=method, draws=50, shift=dict(zip(names, means, strict=True)))
    [found] = engine.run(spec.changed(shift_sd=dict(zip(names, sds, strict=True)), shift_correlation=0.3))
    known = [
        engine.run(spec.changed(shift=dict(zip(names, shifts, strict=True))))[0]
        for shifts in drawn_shifts(means, sds, 0.3, 128)
    ]
    scale = np.log if binary else np.asarray
    squares = [one.se[2] ** 2 + (scale(one.estimate[2]) - scale(found.estimate[2])) ** 2 for one in known]
    assert found.estimate[2] == engine.run(spec)[0].estimate[2]
    assert found.se[2] == approx(np.sqrt(np.mean(squares)), rel=0.025)
    assert found.assumes == "MAR + belief"


@given(st.integers(1, 12))
@settings(deadline=None, max_examples=12, derandomize=True)
def test_the_quadrature_has_a_normals_first_two_moments(dimensions):
    values, weights = quadrature(dimensions)
    assert weights @ values == approx(np.zeros(dimensions), abs=1e-12)
    assert (values.T * weights) @ values == approx(np.eye(dimensions), abs=1e-10)


def test_one_sd_for_everyone_is_a_correlation_of_1_and_the_notes_say_how_shifts_were_joined():
    shared = explorer.analyse(BLUES, methods="mmrm", shift_sd=4)
    each = explorer.analyse(BLUES, methods="mmrm", shift_sd={"TAU": 4, "BtheB": 4}, shift_correlation=1)
    assert list(shared.table.se) == approx(list(each.table.se))
    assert "one_shared_shift" in notes_of(shared)
    assert "unrelated_shifts" in notes_of(explorer.analyse(BLUES, methods="mmrm", shift_sd={"TAU": 4, "BtheB": 4}))


def test_doubt_about_one_visit_reaches_only_that_visit():
    plain, doubted = (
        explorer.analyse(BLUES, methods="mmrm", shift_sd=sd).table.se for sd in (None, {"BtheB": {"bdi.5m": 3}})
    )
    assert list(doubted > plain + 1e-9) == [False, False, True, False]


def test_what_takes_a_shift_as_known_says_so():
    options = {"method": "mmrm", "shift_sd": {"BtheB": 3}}
    assert "shift_sd (here each shift is taken as known)" in explorer.tipping_point(BLUES, **options).note
    assert "shift_sd" in explorer.uncertainty_interval(BLUES, {"TAU": (0, 1)}, **options).note
    assert (
        "shift_correlation (it needs an SD for each"
        in last(BLUES, "mmrm", shift_sd=1, shift_correlation=0.5).notes["not_applied"]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"shift_sd": -1}, "0 or more"),
        ({"shift_sd": {"D": 1}}, "no arm or reason"),
        ({"shift_sd": "wide"}, "shift_sd is 'wide'"),
        ({"shift_correlation": 1.1}, "from -1 to 1"),
        ({"shift_sd": dict.fromkeys("ABC", 1), "shift_correlation": -0.6}, "at least -0.5"),
    ],
)
def test_a_belief_that_cannot_be_is_refused(options, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.analyse(trial(arms=3), **options)


@pytest.mark.parametrize(("binary", "method"), [(False, "mmrm"), (False, "mi"), (True, "aipw_i")])
def test_a_range_of_one_point_is_the_ordinary_interval_and_a_wide_one_is_inside_the_union(binary, method):
    data = trial(binary=binary)
    ends = [last(data, method, shift={"A": a, "B": b}, draws=50) for a, b in ((1, -1), (0, 2))]
    point = explorer.uncertainty_interval(data, {"A": (1, 1), "B": (-1, -1)}, method=method, draws=50)
    assert [point.lower, point.upper] == approx([ends[0].lower, ends[0].upper])
    wide_one = explorer.uncertainty_interval(data, {"A": (0, 1), "B": (-1, 2)}, method=method, draws=50)
    assert [wide_one.lowest, wide_one.highest] == approx([end.estimate for end in ends])
    assert ends[0].lower < wide_one.lower < wide_one.lowest and wide_one.highest < wide_one.upper < ends[1].upper


@pytest.mark.parametrize(
    ("ranges", "words"),
    [({}, "lowest and highest"), ({"TAU": 2}, "lowest and highest"), ({"TAU": (3, 0)}, "lowest first")],
)
def test_a_range_that_is_none_is_refused(ranges, words):
    with pytest.raises(explorer.ExplorerError, match=words):
        explorer.uncertainty_interval(BLUES, ranges)


@pytest.mark.parametrize(("binary", "error"), [(False, 0.002), (True, 0.01)])
def test_the_share_of_one_arms_belief_is_the_normal_area_short_of_the_tipping_point(binary, error):
    data = trial(size=1600 if binary else 600, binary=binary)
    point = explorer.tipping_point(data, method="paik", draws=50)
    spec = Spec.of(methods="paik", draws=50, shift={"B": point.shift + 0.2}, shift_sd={"B": 0.4})
    found = belief_shares(Engine(data), UserSetup(spec, method="paik"))
    assert found.unshifted == point.conclusion == "higher"
    assert found.shares["higher"] == approx(stats.norm.cdf(0.5), abs=error)


def test_the_ellipse_holds_its_share_of_the_belief():
    spec = Spec.of(shift={"A": 1, "B": 3}, shift_sd={"A": 1, "B": 2}, shift_correlation=0.6)
    outline = Region.of(spec, ("B", "A")).outline(0.95).T - [3, 1]
    distances = np.einsum("ij,jk,ik->i", outline, np.linalg.inv([[4, 1.2], [1.2, 1]]), outline)
    assert distances == approx(stats.chi2.ppf(0.95, 2))
    line = Region.of(Spec.of(shift_sd={"B": 2}), ("B", "A")).outline(0.95)
    assert [line[0].max(), np.ptp(line[1])] == approx([2 * 1.96, 0], abs=1e-3)


ONE = Opinion("One", (Answer("BtheB", 2, 6), Answer("TAU", 0, 3)), 0.5)
OTHER = Opinion("Other", (Answer("TAU", 2, 2), Answer("BtheB", 7, 1)), 0.0)


def test_surprise_is_one_chance_in_forty_and_the_pool_is_the_mixture():
    assert stats.norm(2, ONE.answers[0].sd).sf(6) == approx(1 / 40)
    draws = np.vstack(
        [drawn_shifts([2, 0], [4 / 1.96, 3 / 1.96], 0.5, 4096), drawn_shifts([7, 2], [6 / 1.96, 1e-6], 0, 4096)]
    )
    pool = pooled([ONE, OTHER])
    assert pool.means == approx(draws.mean(axis=0), abs=0.005)
    assert pool.covariance == approx(np.cov(draws.T), rel=0.005)
    assert pooled([ONE, ONE]).under(Spec()) == ONE.under(Spec())


def test_each_persons_line_is_the_analysis_under_their_belief_alone():
    setup = UserSetup(Spec.of(shift=9, shift_kind="growing"), opinions=(ONE, OTHER), method="mmrm")
    rows = room(Engine(BLUES), setup).forest.rows
    assert [row.label for row in rows] == ["No shift", "One", "Other", "Pooled"]
    own = last(BLUES, "mmrm", shift={"BtheB": 2}, shift_sd={"BtheB": 4 / 1.96, "TAU": 3 / 1.96}, shift_correlation=0.5)
    assert list(rows[1].interval) == approx([own.estimate, own.lower, own.upper], abs=0.001)
    assert rows[1].remarks[0].brief.startswith("BtheB: most likely 2 points worse, surprised beyond 6 points worse")


@pytest.mark.parametrize(
    ("options", "shift"),
    [
        ({"better": "lower"}, 20),
        ({"better": "higher"}, -20),
        ({"responder": "<= 10", "shift_scale": "outcome"}, 20),
        ({"responder": ">= 20", "shift_scale": "outcome"}, 20),
        ({"transform": "log"}, np.log(1.2)),
    ],
)
def test_worse_points_the_right_way(options, shift):
    positive = replace(BLUES, y=BLUES.y + 1, baseline=BLUES.baseline + 1)
    scale = answer_scale(Engine(positive), UserSetup(Spec.of(**options)))
    assert [scale.shift("BtheB", 20), scale.answer("BtheB", shift)] == approx([shift, 20])


@pytest.mark.parametrize(("method", "imputations"), [("paik", 1), ("mi", 50)])
def test_a_count_in_a_hundred_becomes_the_shift_that_gives_it_by_the_method_in_focus(method, imputations):
    data = trial(binary=True)
    shift = answer_scale(Engine(data), UserSetup(Spec.of(draws=50), method=method)).shift("B", 80)
    completed = explorer.analyse(data, methods=method, shift={"B": shift}, draws=50).completed(method, imputations)
    leavers = completed.query("arm == 'B' and visit == 'v3' and observed.isna()")
    assert leavers.completed.mean() == approx(0.8, abs=1e-3)
    with pytest.raises(explorer.ExplorerError, match="below 100"):
        answer_scale(Engine(data), UserSetup()).shift("B", 100)


def test_the_pools_share_is_the_peoples_and_not_that_of_a_normal_between_them():
    sure = [Opinion(str(at), (Answer("BtheB", at, at + 1), Answer("TAU", 0, 0)), 0) for at in (-20, 20)]
    said = room(Engine(BLUES), UserSetup(opinions=tuple(sure), method="mmrm")).said
    assert "holds for less than 1% of the pooled belief" in said and said.count("50% gives") == 2


def test_a_range_is_for_the_shifted_arms_mean_and_a_coefficient_must_be_named():
    found = explorer.uncertainty_interval(BLUES, {"BtheB": (0, 3)}, method="mmrm", estimand="arm_means")
    assert (found.contrast, found.conclusion) == ("BtheB", None) and found.highest > found.lowest + 1
    with pytest.raises(explorer.ExplorerError, match="Name it with contrast"):
        explorer.uncertainty_interval(BLUES, {"BtheB": (0, 3)}, method="mmrm", estimand="coefficients")


def test_an_answer_beyond_the_outcomes_range_is_refused():
    with pytest.raises(explorer.ExplorerError, match="0 to 63"):
        answer_scale(Engine(BLUES), UserSetup()).shift("BtheB", 200)
