"""Some of those who are still in an ongoing trial will leave it. Shifts and assumptions must reach them too."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.trial import Trial


class Leaving(NamedTuple):
    """The position (n,) of each subject's first visit after leaving, T for none, and their reason if any are known."""

    first: Array
    reason: Array | None


def leaving_by_the_end(trial: Trial, order: Array) -> Leaving:
    """For the subjects in this order, as in the finished trial.

    At each visit, the same share of the ongoing leave as did of those in their arm for whom it was due. They are picked
    evenly along the order, which follows their outcomes, and take the reasons of those who did leave then.
    """
    visits = len(trial.visits)
    left, not_due, arm = trial.left[order], trial.not_due[order], trial.arm[order]
    first = np.where(left.any(axis=1), left.argmax(axis=1), visits)
    reason = None if trial.reason is None else trial.reason[order].copy()
    hazards = trial.hazards(order)
    for a in np.unique(arm[not_due.any(axis=1)]):
        owed = 0.0
        for t in range(visits):
            waiting = np.flatnonzero((arm == a) & not_due[:, t] & (first == visits))
            owed += hazards[a, t] * len(waiting)
            leavers = np.flatnonzero((arm == a) & (first == t))
            count = min(round(owed), len(waiting)) if len(leavers) else 0
            owed -= count
            first[_evenly(waiting, count)] = t
            if reason is not None:
                reason[_evenly(waiting, count)] = _evenly(np.sort(reason[leavers]), count)
    return Leaving(first, reason)


def _evenly(values: Array, count: int) -> Array:
    return values[((np.arange(count) + 0.5) * len(values) / max(count, 1)).astype(int)]


def dying_by(trial: Trial, order: Array, visit: int) -> Array:
    """A mask, in this order, of the ongoing subjects who stand for those of them who will have died by a visit.

    Each one's risk is that of their arm's subjects who were seen at the same visit with an outcome in the same third.
    """
    dead, not_due, last, arm = trial.dead[order], trial.not_due[order], trial.last_seen[order], trial.arm[order]
    first = np.zeros(len(order)) if trial.baseline is None else trial.baseline[order]
    risk = np.zeros(len(order))
    for a, seen_at in {(arm[i], last[i]) for i in np.flatnonzero(not_due[:, visit])}:
        outcome = np.nan_to_num(first) if seen_at < 0 else trial.y[order, seen_at]
        alike = (arm == a) & ~np.isnan(outcome)
        third = np.searchsorted(np.quantile(outcome[alike], [1 / 3, 2 / 3]), outcome)
        for group in (alike & (third == k) for k in range(3)):
            alive = 1.0
            for t in range(seen_at + 1, visit % len(trial.visits) + 1):
                at_risk = group & ~not_due[:, t] & ~(dead[:, t - 1] & (t > 0))
                alive *= 1 - dead[at_risk, t].sum() / max(at_risk.sum(), 1)
            risk[group & not_due[:, visit] & (last == seen_at)] = 1 - alive
    return np.diff(np.round(np.cumsum(risk)), prepend=0) > 0
