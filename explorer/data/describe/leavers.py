"""How those who left differed, when last seen, from those of their arm who stayed on."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.data.describe.groups import PatternGroup
from explorer.data.describe.patterns import timeline

LEVEL = 0.95


class LeaverGap(NamedTuple):
    """The leavers' mean less the stayers', with its 95% limits, and the number of leavers behind it."""

    difference: float
    lower: float
    upper: float
    leavers: int


class LastSeen(NamedTuple):
    """The plain mean of the leavers' last outcomes, and that of the stayers at the same visits in the same mix.

    ``fewest`` is the size of the smaller group, and ``gap`` has the limits of their difference.
    """

    left: float
    stayed: float
    fewest: int
    gap: LeaverGap


def _strata(trial: Trial, arm: int, chosen: Array) -> Iterator[tuple[Array, Array]]:
    """For each visit, the outcomes of the chosen who were last seen there, and of those seen there and later."""
    _, _, values = timeline(trial)
    offset = values.shape[1] - len(trial.visits)
    # A change from baseline is 0 there for everyone, which says nothing of those with no follow-up.
    for visit in range(0 if trial.change else -offset, len(trial.visits) - 1):
        column = values[:, visit + offset]
        seen = (trial.arm == arm) & ~np.isnan(column)
        gone = column[seen & chosen & (trial.last_seen == visit)]
        stayed = column[seen & (trial.last_seen > visit)]
        if len(gone) and len(stayed) >= 2:
            yield gone, stayed


def _gap(trial: Trial, strata: list[tuple[Array, Array]], weights: list[float]) -> LeaverGap:
    shares = np.array(weights) / sum(weights)
    difference = shares @ [gone.mean() - stayed.mean() for gone, stayed in strata]
    variances = [
        _variance(gone, stayed, trial.family.is_share) * (1 / len(gone) + 1 / len(stayed)) for gone, stayed in strata
    ]
    df = sum(len(gone) + len(stayed) - 2 for gone, stayed in strata)
    half = stdtrit(df, 0.5 + LEVEL / 2) * np.sqrt(shares**2 @ variances)
    return LeaverGap(difference, difference - half, difference + half, sum(len(gone) for gone, _ in strata))


def leaver_gap(trial: Trial, arm: int, group: PatternGroup | None = None) -> LeaverGap | None:
    """For all the arm's leavers, or those of one group; None if none of them has a value to compare.

    The visits are weighted as Cochran's (1954) strata are, so that a trend over time is not taken for a difference.
    """
    strata = list(_strata(trial, arm, trial.left[:, -1] if group is None else group.members(trial)))
    weights = [len(gone) * len(stayed) / (len(gone) + len(stayed)) for gone, stayed in strata]
    return _gap(trial, strata, weights) if strata else None


def last_seen(trial: Trial, arm: int, visit: int) -> LastSeen | None:
    """For those who left the arm before the visit in this position; None if none of them has a value to compare.

    Each visit counts by how many left after it. That is a little less precise than `leaver_gap`, but it makes the
    leavers' mean one that anybody can check.
    """
    strata = list(_strata(trial, arm, trial.left[:, visit]))
    if not strata:
        return None
    gap = _gap(trial, strata, [len(gone) for gone, _ in strata])
    left = float(np.concatenate([gone for gone, _ in strata]).mean())
    return LastSeen(left, left - gap.difference, min(gap.leavers, max(len(stayed) for _, stayed in strata)), gap)


def _variance(gone: Array, stayed: Array, is_share: bool) -> float:
    """One visit's, within the two groups. A yes/no outcome takes that of both together, which a few cannot make 0."""
    if is_share:
        return float(np.r_[gone, stayed].var(ddof=1))
    return float((len(gone) * gone.var() + len(stayed) * stayed.var()) / (len(gone) + len(stayed) - 2))
