"""Tests that several of a method's comparisons are all 0."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.note import Note, remark
from explorer.engine.estimates import Estimates
from explorer.kernels.wald import FTest
from explorer.methods.base import joint_by_deviations
from explorer.models.estimands import Row
from explorer.models.plan import COMPARISONS, WINS

ANY_DIFFERENCE, BY_VISIT, BY_SUBGROUP = "any difference", "arm by visit", "arm by subgroup"
HYPOTHESES = {
    ANY_DIFFERENCE: "No arm differs from another at any visit",
    BY_VISIT: "The arms differ equally at every visit",
    BY_SUBGROUP: "At the last visit, the arms differ equally in every subgroup",
}


class JointTest(NamedTuple):
    """One of the `HYPOTHESES`. If it cannot be tested its numbers are NaN, and there is a ``reason``."""

    name: str
    found: FTest
    reason: Note | None


def joint_tests(found: Estimates) -> list[JointTest]:
    """Those that its rows allow. There are none unless they compare the arms."""
    if found.plan.fit.estimand not in COMPARISONS:
        return []
    return [_tested(found, name, contrasts) for name, contrasts in _contrasts(found.rows).items() if len(contrasts)]


def _contrasts(rows: list[Row]) -> dict[str, Array]:
    """For each hypothesis, the combinations (q, K) of the rows that it sets to 0."""
    unit = dict(zip(rows, np.eye(len(rows)), strict=True))
    compared = [row for row in rows if len(row.arms) == 2 and row.arms[0] == 0 and row.visit is not None]
    in_everyone = [row for row in compared if not row.subgroups]
    last = max((row.visit or 0 for row in compared), default=0)
    return {
        ANY_DIFFERENCE: np.array([unit[row] for row in in_everyone]),
        BY_VISIT: np.array([unit[row] - unit[row._replace(visit=0)] for row in in_everyone if row.visit]),
        BY_SUBGROUP: np.array([unit[row] for row in compared if row.is_interaction and row.visit == last]),
    }


def _tested(found: Estimates, name: str, contrasts: Array) -> JointTest:
    used = np.flatnonzero(contrasts.any(axis=0))
    values, blank = found.fit.values, FTest(np.nan, len(contrasts), np.nan)
    if reason := _why_not(found, used):
        return JointTest(name, blank, reason)
    if values.test:
        test = values.test(contrasts[:, used], used)
    else:
        assert values.deviations is not None
        test = joint_by_deviations(values, values.deviations, contrasts[:, used], used)
    if np.isnan(test.statistic):
        return JointTest(
            name, blank, remark("no_test", "The mean model leaves nothing to test, or the subjects are too few.")
        )
    return JointTest(name, test, None)


def _why_not(found: Estimates, used: Array) -> Note | None:
    values = found.fit.values
    if reason := next(filter(None, map(found.reason, used)), None):
        return reason
    obstacles = {
        "Some of its comparisons have no interval.": not (found.se[used] > 0).all(),
        "A shift leaves no joint test. Remove it, or read each visit's own interval.": found.plan.is_shifted,
        "Those alive differ between the visits, so these have no joint test.": found.fit.parts
        and (found.fit.parts.taken[used] != -1).any(),
        "This method has no joint test.": found.posterior
        or found.plan.fit.estimand == WINS
        or (values.test is None and values.deviations is None),
    }
    return next((remark("no_test", "{why}", why=why) for why, holds in obstacles.items() if holds), None)
