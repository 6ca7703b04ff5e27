import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import explorer
from explorer.checks.coefficient_tables import dropout_odds_ratios, outcome_coefficients
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from tests.helpers import loaded, wide

pytestmark = pytest.mark.filterwarnings("error::statsmodels.tools.sm_exceptions.ModelWarning")


def two_by_two(a_yes, a_no, b_yes, b_no, as_outcome=False):
    """One visit, where yes means being seen, or else having the event."""
    yes = np.repeat([1.0, 0.0, 1.0, 0.0], [a_yes, a_no, b_yes, b_no])
    y = yes if as_outcome else np.where(yes, np.arange(len(yes)), np.nan)
    arm = np.repeat(["A", "B"], [a_yes + a_no, b_yes + b_no])
    return Engine(explorer.load(pd.DataFrame({"id": range(len(y)), "arm": arm, "y": y}), outcome="y"))


def test_a_two_by_two_table_has_woolfs_interval():
    log_ratio, se = np.log(12 * 10 / (18 * 30)), np.sqrt(1 / 30 + 1 / 10 + 1 / 12 + 1 / 18)
    limits = log_ratio + stats.norm.ppf([0.05, 0.95]) * se
    p = 2 * stats.norm.sf(abs(log_ratio) / se)
    staying = dropout_odds_ratios(two_by_two(30, 10, 12, 18), Spec.of(level=0.9)).set_index("term").loc["arm[B]"]
    assert list(staying[["estimate", "lower", "upper", "p"]]) == approx([*np.exp([log_ratio, *limits]), p])
    event = outcome_coefficients(two_by_two(30, 10, 12, 18, as_outcome=True), Spec.of(level=0.9), 0).iloc[-1]
    assert list(event[["estimate", "se", "lower", "upper", "p"]]) == approx([log_ratio, se, *limits, p])


def test_a_slope_is_scipys_whatever_its_units():
    table = wide(300)[0].assign(x=lambda table: 1e6 + 1e3 * table.x)
    seen = table.dropna(subset="v2")
    line = stats.linregress(seen.x, seen.v2)
    found = outcome_coefficients(Engine(loaded(table)), Spec.of(y="x"), 1)
    assert list(found.estimate) == approx([line.intercept, line.slope])
    assert list(found.se) == approx([line.intercept_stderr, line.stderr])


def test_an_arm_that_nobody_left_gets_half_a_leaver():
    found = dropout_odds_ratios(two_by_two(30, 10, 25, 0), Spec()).set_index("term")
    assert list(found.estimate) == approx([3, (25.5 / 0.5) / 3], rel=1e-4)
    assert found.lower["arm[B]"] < found.estimate["arm[B]"] < found.upper["arm[B]"] < np.inf


def test_an_aliased_term_has_no_row_and_each_visit_has_its_own():
    table = wide(300)[0].assign(twice=lambda table: 2 * table.x)
    found = dropout_odds_ratios(Engine(loaded(table)), Spec.of(pi="x + twice", pi_fit="per_visit"))
    assert list(found.visits + " " + found.term) == [f"v{t} {term}" for t in (1, 2, 3) for term in ("intercept", "x")]


def test_with_nobody_leaving_there_is_no_row():
    assert dropout_odds_ratios(two_by_two(10, 0, 10, 0), Spec()).empty
