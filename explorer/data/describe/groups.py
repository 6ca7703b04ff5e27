"""Dropout patterns, pooled by last visit until each group is large enough to have a mean worth drawing."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.trial import Trial

POOLINGS = {"pooled": "Small ones pooled", "thirds": "Early, late and completers", "each": "Each last visit"}
# A pooled group has about this many subjects in each arm. A share needs more than a mean does.
FEWEST = 5
FEWEST_FOR_A_SHARE = 10
# Groups of leavers. More lines than these cannot be told apart, so even "each" pools beyond its limit.
MOST = {"pooled": 4, "each": 9}


class PatternGroup(NamedTuple):
    """The subjects whose last visit is in a position from ``first`` to ``last``. No follow-up is −1.

    Those whose follow-up ended otherwise than by leaving between visits are in a group for their ``fate``.
    """

    name: str
    first: int
    last: int
    fate: str = ""

    def members(self, trial: Trial) -> Array:
        return (self.first <= trial.last_seen) & (trial.last_seen <= self.last) & (_fates(trial) == self.fate)

    def completes(self, trial: Trial) -> bool:
        return self.last == len(trial.visits) - 1 and not self.fate


def _fates(trial: Trial) -> Array:
    who = [trial.dead[:, -1], trial.not_due[:, -1], trial.cut_short.any(axis=1)]
    return np.select(who, ["Died", "Still in the trial", "Left within a period"], "")


def pattern_name(trial: Trial, last: int) -> str:
    """The name of the pattern whose last visit is in this position; −1 is no follow-up."""
    if last == len(trial.visits) - 1:
        return "Completed"
    return "No follow-up" if last < 0 else f"Left after {trial.visit_title(last)}"


def pattern_groups(trial: Trial, pooling: str = "pooled") -> list[PatternGroup]:
    """Every subject is in one. They run from the first to leave to the completers, who are never pooled."""
    final, fates = len(trial.visits) - 1, _fates(trial)
    lasts, sizes = np.unique(trial.last_seen[(trial.last_seen < final) & (fates == "")], return_counts=True)
    if pooling == "thirds":
        runs = _halves(lasts.tolist(), sizes)
    else:
        fewest = (
            (FEWEST_FOR_A_SHARE if trial.family.is_share else FEWEST) * len(trial.arms) if pooling == "pooled" else 0
        )
        runs = _pooled(lasts.tolist(), sizes.tolist(), fewest, MOST[pooling])
    apart = {str(fate): trial.last_seen[fates == fate] for fate in np.unique(fates) if fate}
    groups = [PatternGroup(fate, own.min(), own.max(), fate) for fate, own in apart.items()]
    groups += [PatternGroup(_name(trial, run), run[0], run[-1]) for run in runs]
    if trial.completed.any():
        groups.append(PatternGroup(pattern_name(trial, final), final, final))
    return groups


def _halves(lasts: list[int], sizes: Array) -> list[list[int]]:
    """The leavers' patterns, cut where that comes closest to halving them."""
    if len(lasts) < 2:
        return [[last] for last in lasts]
    cut = 1 + int(abs(np.cumsum(sizes)[:-1] - sizes.sum() / 2).argmin())
    return [lasts[:cut], lasts[cut:]]


def _pooled(lasts: list[int], sizes: list[int], fewest: int, most: int) -> list[list[int]]:
    """Join the smallest run of patterns to its smaller neighbour, until none is too small and they are few enough."""
    runs = [[last] for last in lasts]
    while len(runs) > 1 and (min(sizes) < fewest or len(runs) > most):
        smallest = sizes.index(min(sizes))
        neighbours = [i for i in (smallest - 1, smallest + 1) if 0 <= i < len(runs)]
        left = min(smallest, min(neighbours, key=sizes.__getitem__))
        runs[left : left + 2] = [runs[left] + runs[left + 1]]
        sizes[left : left + 2] = [sizes[left] + sizes[left + 1]]
    return runs


def _name(trial: Trial, run: list[int]) -> str:
    """Pooled or not, a pattern is named by the last visit that was attended."""
    last = pattern_name(trial, run[-1])
    if len(run) == 1:
        return last
    if run[0] < 0:
        return f"{last} or sooner"
    return f"{pattern_name(trial, run[0])} {'or' if len(run) == 2 else 'to'} {trial.visit_title(run[-1])}"
