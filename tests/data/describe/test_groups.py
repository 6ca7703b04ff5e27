import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

import explorer
from explorer.charts.patterns import PatternView, group_at, individuals, pattern_means
from explorer.checks.fitted_profiles import fitted_profiles
from explorer.data.describe.groups import POOLINGS, pattern_groups
from explorer.data.describe.leavers import leaver_gap
from explorer.data.describe.patterns import timeline
from explorer.simulation.scenario import simulated
from explorer.views.counts import baseline_table, pattern_grid
from explorer.views.leavers import leavers_sentence
from tests.helpers import VISITS, loaded, long, wide

BLUES = explorer.dataset("btheb")


def sizes(trial, pooling="pooled"):
    return {group.name: group.members(trial).sum() for group in pattern_groups(trial, pooling)}


def test_small_patterns_are_pooled_with_their_neighbours():
    assert sizes(explorer.dataset("toenail")) == {"Left after month 9 or sooner": 30, "Completed": 264}
    assert list(sizes(explorer.dataset("milk")).values()) == [20, 18, 41]
    assert list(sizes(BLUES, "each").values()) == [3, 24, 15, 6, 52]
    assert list(sizes(explorer.dataset("toenail"), "thirds").values()) == [14, 16, 264]


@given(st.lists(st.integers(0, 30), min_size=3, max_size=16).filter(lambda counts: any(counts[1:])))
@settings(deadline=None, max_examples=50, derandomize=True)
def test_everyone_is_in_one_group_and_no_pooled_one_is_small(counts):
    seen = np.arange(len(counts) - 1) < np.repeat(np.arange(len(counts)), counts)[:, None]
    trial = simulated(np.full(seen.shape, 2.0), seen)
    for pooling in POOLINGS:
        groups = pattern_groups(trial, pooling)
        assert (sum(group.members(trial) for group in groups) == 1).all()
        assert len({group.name for group in groups}) == len(groups)
    leavers = [size for name, size in sizes(trial).items() if name != "Completed"]
    assert len(leavers) <= 1 or (min(leavers) >= 5 and len(leavers) <= 4)


def test_detrended_outcomes_are_the_residuals_of_arm_by_visit():
    table = wide(gaps=0.1)[0]
    residuals = smf.ols("v2 ~ arm", table).fit().resid
    assert timeline(loaded(table), "detrended").outcomes[residuals.index, 2] == approx(residuals.to_numpy())
    standardised = timeline(loaded(table), "standardised").outcomes[residuals.index, 2]
    assert standardised == approx((residuals / residuals.std()).to_numpy())


def test_the_leavers_gap_is_a_regression_with_a_term_for_each_visit():
    table = wide(300)[0].query("arm == 'B'")
    steps = zip(["base", "v1", "v2"], VISITS, strict=True)
    rows = [pd.DataFrame({"y": table[now], "left": table[then].isna() * 1, "visit": now}) for now, then in steps]
    fit = smf.ols("y ~ visit + left", pd.concat(rows, ignore_index=True)).fit()
    gap = leaver_gap(loaded(wide(300)[0]), 1)
    assert gap.difference == approx(fit.params.left)
    assert [gap.lower, gap.upper] == approx(list(fit.conf_int().loc["left"]), abs=0.02)


def test_with_one_step_the_gap_is_students():
    table = wide()[0].query("arm == 'A'")
    test = stats.ttest_ind(table.base[table.v1.isna()], table.base[table.v1.notna()])
    assert leaver_gap(loaded(wide()[0], outcome=["v1"]), 0)[1:3] == approx(tuple(test.confidence_interval()))


def test_the_sentence_names_each_arm_and_where_it_is_more_than_chance():
    assert leavers_sentence(BLUES) == (
        "At the last visit before leaving, those who left scored 1.2 points higher than those who stayed on in TAU, "
        "and 7.2 points higher in BtheB; that is more than chance only in BtheB."
    )
    assert leavers_sentence(loaded(wide(leave=-50)[0])) == ""


def test_fitted_profiles_are_those_of_statsmodels():
    table = wide(150, seed=2)[0]
    table[VISITS] += np.random.default_rng(0).normal(size=(150, 2)) @ [[1, 1, 1], [0, 0.7, 1.4]]
    rows = long(table).assign(time=lambda rows: rows.visit.str[1].astype(float))
    seen = rows.dropna()
    fit = smf.mixedlm("score ~ visit * (arm + base)", seen, groups="id", re_formula="time").fit(method="powell")
    effects = pd.DataFrame(fit.random_effects).T.reindex(rows.id).fillna(0).to_numpy()
    rows["fixed"] = fit.predict(rows)
    rows["own"] = rows.fixed + effects[:, 0] + effects[:, 1] * rows.time
    found = fitted_profiles(loaded(table))
    assert list(found.complete) == approx(list(rows.groupby(["arm", "visit"]).own.mean()), abs=0.002)
    among_seen = rows.dropna().groupby(["arm", "visit"])[["own", "fixed", "score"]].mean()
    assert found[["incomplete", "fixed", "observed"]].to_numpy() == approx(among_seen.to_numpy(), abs=0.002)


def test_a_larger_group_has_a_thicker_line_and_an_isolated_one_alone_is_solid():
    view = PatternView("each", isolated="Left after 3 months")
    lines = [line for line in pattern_means(BLUES, view).lines if line.series and not line.part]
    widths = {line.series: line.width for line in lines}
    assert sorted(widths, key=widths.get) == sorted(widths, key=sizes(BLUES, "each").get)
    assert {line.series for line in lines if line.alpha == 1} == {view.isolated}
    assert individuals(BLUES, view).panels.titles == ["Left after 3 months (15)"]
    assert "Left after 3 months (15)" in baseline_table(BLUES, view.group(BLUES))
    assert pattern_grid(BLUES, view.group(BLUES)).split("<tbody>")[1].count("<tr>") == 1


@pytest.mark.parametrize("draw", [pattern_means, individuals])
def test_a_click_finds_the_group(draw):
    chart = draw(BLUES)
    dot = chart.points[-1]
    assert group_at(chart, pattern_groups(BLUES), dot.x, dot.y) == "Completed"
    assert group_at(chart, pattern_groups(BLUES), dot.x, dot.y + 15) == (None if draw is pattern_means else "Completed")
