"""Does one odds ratio hold at every cut of an ordered outcome? Each cut gets a logistic regression (Brant 1990)."""

from collections.abc import Iterator
from hashlib import sha256
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.special import chdtrc

from explorer.core.arrays import Array
from explorer.kernels.linear import Design
from explorer.kernels.ordinal import RUN_OFF, fit_ordinal, slope_influences
from explorer.models.cohort import Cohort

# Every arm is tested at every visit, so a row is warned of only below this p-value.
DOUBTFUL = 0.01
# A cut enters the test if both arms have this many subjects on each side of it.
FEWEST = 5


class CutCheck(NamedTuple):
    """An arm against the reference at a visit: an odds ratio for each cut, and Wald's test that they are equal.

    An odds ratio is NaN where an arm has nobody on one side, and ``p`` where fewer than two cuts can be tested.
    """

    arm: int
    visit: int
    odds_ratios: Array
    df: int
    p: float


# Every fit of a cohort is checked, and they nearly all have the same design.
_known: WeakKeyDictionary[Cohort, dict[bytes, list[CutCheck]]] = WeakKeyDictionary()


def cut_by_cut(cohort: Cohort, design: Design, in_arm: Array) -> list[CutCheck]:
    """Among those seen. ``in_arm`` (A, p, n) is the ``design`` with everyone put in each arm in turn."""
    known, key = _known.setdefault(cohort, {}), sha256(in_arm.tobytes()).digest()
    if key not in known:
        known[key] = list(_checks(cohort, design, in_arm))
    return known[key]


def _checks(cohort: Cohort, design: Design, in_arm: Array) -> Iterator[CutCheck]:
    contrasts = (in_arm - in_arm[0]) @ (cohort.weights[0] / cohort.weights.sum())
    for visit in range(cohort.visits):
        weights = cohort.weights * cohort.seen[visit]
        above = (cohort.y[0, visit] >= cohort.trial.scores[1:, None]).astype(int)
        slopes, _, covariance = fit_ordinal(design, above, weights, 2)
        influences = slope_influences(design, above, weights, 2) * np.sqrt(weights)
        sides = np.array([above, 1 - above]) @ (cohort.arm_indicators * weights.T)
        # Two cuts with nobody between them are the same cut.
        is_new = np.diff(above @ weights[0], prepend=np.inf) < 0
        for arm in range(1, len(contrasts)):
            fewest = sides[..., [0, arm]].min(axis=(0, 2))
            is_finite = (contrasts[arm] @ covariance @ contrasts[arm] < RUN_OFF) & (fewest > 0)
            log_ratios = np.where(is_finite, slopes @ contrasts[arm], np.nan)
            tested = (fewest >= FEWEST) & is_new & np.isfinite(log_ratios)
            steps = np.diff(log_ratios[tested])
            parts = np.diff(contrasts[arm] @ influences[tested], axis=0)
            statistic = steps @ np.linalg.pinv(parts @ parts.T) @ steps if len(steps) else np.nan
            yield CutCheck(arm, visit, np.exp(log_ratios), len(steps), float(chdtrc(len(steps), statistic)))
