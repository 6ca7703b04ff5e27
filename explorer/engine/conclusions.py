"""What an interval is judged against, and the verdict."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.models.plan import COMPARISONS, WINS, better_of, estimand_of, is_ratio, null_of

MARGIN_UNITS = {
    "odds_ratio": "odds ratio",
    "ratio": "ratio",
    "rate_ratio": "rate ratio",
    "risk_difference": "difference in risks",
}


def margin_unit(trial: Trial, spec: Spec) -> str:
    """What a margin is measured in. An estimand that compares nothing leaves it that of the usual contrast."""
    estimand = estimand_of(trial, spec if spec.estimand in COMPARISONS else replace(spec, estimand="contrast"))
    return MARGIN_UNITS.get(estimand, trial.units or "outcome units")


class Criterion(NamedTuple):
    """What an interval is judged against, on the scale where it is symmetric."""

    threshold: float
    better: str | None
    non_inferiority: bool

    @classmethod
    def of(cls, trial: Trial, spec: Spec) -> "Criterion":
        if estimand_of(trial, spec) == WINS:
            return cls(null_of(WINS), "higher", False)
        better = better_of(trial, spec)
        if spec.margin is None:
            return cls(0.0, better, False)
        size = abs(np.log(spec.margin)) if is_ratio(trial, spec) else spec.margin
        return cls(size if better == "lower" else -size, better, True)

    def side(self, lower: Array | float, upper: Array | float) -> Array:
        """−1 or 1 where the interval lies wholly below or above the threshold and that decides something, else 0."""
        side = np.greater(lower, self.threshold) * 1 - np.less(upper, self.threshold)
        if not self.non_inferiority:
            return side
        good = -1 if self.better == "lower" else 1
        return np.where(side == good, side, 0)

    def one_sided_p(self, estimate: Array, se: Array, df: Array) -> Array:
        """For the hypothesis that the truth is at the threshold or worse."""
        worse = 1 if self.better == "lower" else -1
        return stdtr(np.minimum(df, 1e12), worse * (estimate - self.threshold) / se)

    def verdict(self, side: int) -> str:
        """The conclusion in words, for a `side`."""
        if self.non_inferiority:
            return "non-inferior" if side else "non-inferiority not shown"
        if not side:
            return "no clear difference"
        direction = "higher" if side > 0 else "lower"
        if self.better is None:
            return direction
        return "benefit" if direction == self.better else "harm"
