"""A responder rule on a scale with few values: the rows that it biases say so, and the advice mends it."""

import re

import numpy as np
import pandas as pd
import pytest

import explorer
from explorer.methods.registry import METHODS
from tests.helpers import has_note, last, trial, with_notes


def graded(size):
    """Simulated grades 0, 1 and 2, with 40% of the last visit unseen at random, and the true share under 2."""
    rng = np.random.default_rng(1)
    grades = np.digitize(0.7 * (rng.normal(size=(size, 1)) + rng.normal(size=(size, 2))), [-0.5, 0.5]).astype(float)
    truth = (grades[:, 1] < 2).mean()
    grades[rng.random(size) < 0.4, 1] = np.nan
    return explorer.load(pd.DataFrame(grades, columns=["v1", "v2"]), outcome=["v1", "v2"], kind="ordinal"), truth


@pytest.mark.parametrize(("rule", "advised"), [("<= 1", "<= 1.5"), ("< 2", "< 1.5"), (">= 2", ">= 1.5")])
def test_the_warning_sizes_the_bias_and_its_rule_removes_most_of_it(rule, advised):
    grades, under_two = graded(4000)
    truth = under_two if rule.startswith("<") else 1 - under_two
    row = last(grades, "mi", responder=rule, draws=20)
    bias = abs(row.estimate - truth)
    assert 0.5 < bias / float(re.search(r"up to ([\d.]+\d)", row.notes["coarse_scale"])[1]) < 1.2
    assert f"“{advised}”" in row.notes["coarse_scale"]
    mended = last(grades, "mi", responder=advised, draws=20)
    assert "coarse_scale" not in mended.notes
    assert abs(mended.estimate - truth) < bias / 2


def test_just_the_methods_that_tell_two_equal_rules_apart_are_warned():
    grades, _ = graded(400)
    one, other = (
        with_notes(explorer.analyse(grades, methods=list(METHODS), responder=rule, draws=5)).query("visit == 'v2'")
        for rule in ("<= 1", "< 2")
    )
    differing = set(one.method[(one.estimate - other.estimate).abs() > 1e-9])
    assert "mi" in differing
    assert set(one.method[has_note(one, "coarse_scale")]) == differing


def test_a_grade_that_is_rare_among_those_who_stayed_is_warned_of_too():
    side_effects = explorer.dataset("fluvoxamine")
    written, midway = (last(side_effects, "mi", responder=rule, draws=100) for rule in (">= 2", ">= 1.5"))
    assert midway.estimate - written.estimate > written.se
    assert next(iter(written.notes)) == "coarse_scale"


def test_a_fine_scale_or_a_rule_that_all_meet_brings_no_warning():
    assert "coarse_scale" not in last(explorer.dataset("btheb"), "mi", responder="<= 10", draws=5).notes
    assert "coarse_scale" not in last(trial(size=24), "mi", responder="<= 0", draws=5).notes
    assert "coarse_scale" not in last(graded(400)[0], "mi", responder="<= 2", draws=5).notes
