import numpy as np
import pandas as pd
from pytest import approx

import explorer
from explorer.charts.patterns import PatternView, pattern_means
from explorer.data.describe import patterns, structure
from explorer.data.describe.groups import pattern_groups
from tests.helpers import VISITS, loaded, trial, wide

SMALL = explorer.load(
    pd.DataFrame({"arm": list("AAABB"), "y1": [1, 2, None, 4, None], "y2": [3, None, 5, 8, None]}), baseline=None
)


def test_gaps_are_told_from_dropout():
    grid = patterns.pattern_grid(SMALL)
    assert dict(zip(grid.pattern, grid.total, strict=True)) == {"oo": 2, "o.": 1, "..": 1, "go": 1}
    assert patterns.retention(SMALL).remaining.tolist() == [3, 3, 2, 2, 1, 1]


def test_the_mean_profiles_give_each_patterns_size_in_each_arm():
    labels = [key.label for key in pattern_means(SMALL, PatternView("each")).legend]
    assert labels == ["Left after y1 (n = 1 + 0)", "Completed (n = 2 + 1)"]


def test_pattern_means_and_the_baseline_comparison_are_those_of_the_table():
    table = wide()[0]
    own = table[(table.arm == "B") & table.v2.notna() & table.v3.isna()]
    found = patterns.pattern_profiles(loaded(table), pattern_groups(loaded(table), "each")).query(
        "arm == 1 and group == 2"
    )
    assert list(found["mean"]) == approx(list(own[["base", "v1", "v2"]].mean()))
    assert found.seen.max() == len(own)
    row = patterns.baseline_comparison(loaded(table)).set_index("variable").loc["x"]
    assert [row.completers, row.leavers] == approx(list(table.groupby(table.v3.isna()).x.mean()))


def test_bounds_put_the_unseen_at_either_end():
    assert patterns.bounds(np.array([1, 0, np.nan, np.nan]), np.zeros(4, int), np.array([0, 1])).tolist() == [
        [0.25, 0.75]
    ]


def test_the_variogram_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(3, 20_000))
    for t in (1, 2):
        noise[t] = 0.6 * noise[t - 1] + 0.8 * noise[t]
    table, total = structure.variogram(explorer.load(pd.DataFrame(noise.T, columns=VISITS)))
    assert [*table.semivariance, total] == approx([1 - 0.6, 1 - 0.36, 1], abs=0.02)


def test_littles_test_with_one_incomplete_variable_compares_the_other():
    """Little (1988, §3.3): the statistic is then the between-pattern sum of squares over the variance."""
    table = wide()[0]
    found = structure.little_test(loaded(table).at_visits(("v1",)))
    between = ((table.groupby(table.v1.isna()).base.transform("mean") - table.base.mean()) ** 2).sum()
    assert (found.statistic, found.df) == (approx(between / table.base.var(ddof=0), rel=1e-5), 1)


def test_littles_test_keeps_its_size_and_has_power():
    rng, full = np.random.default_rng(0), pd.DataFrame(wide(400)[1], columns=VISITS)
    tests = [structure.little_test(explorer.load(full.mask(rng.random(full.shape) < 0.2))) for _ in range(100)]
    assert np.mean([test.statistic / test.df for test in tests]) == approx(1, abs=0.15)
    assert structure.little_test(trial(size=400)).p < 1e-6
