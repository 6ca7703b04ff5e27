"""How often a treated subject does better than a control, with an earlier death worse (Wang et al. 2017)."""

import numpy as np

from explorer.core.arrays import Array
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.plan import better_of


class WinAnalysis(AnalysisModel):
    """The comparisons are win probabilities, in which a tie counts half. The arms' profiles stay the survivors' means.

    The cohort holds those who are alive at one visit, and the rest come from the trial. So the comparisons are NaN at
    any visit at which others are alive.
    """

    def __init__(self, context: FitContext) -> None:
        super().__init__(context)
        trial = context.trial
        self._sign = 1 if better_of(trial, context.options) == "higher" else -1
        alive = ~trial.dead[self.cohort.order]
        self._visits = np.flatnonzero(alive.all(axis=0) & (trial.dead.sum(axis=0) >= self.cohort.died))
        self._compares = np.array([not row.profile for row in self.rows])

    def _ranked(self, values: Array, visit: int, arm: int) -> Array:
        """An arm's outcomes (B, n), on a scale where higher is better. Each death lies below every outcome."""
        trial = self.context.trial
        living = self._sign * values[:, visit, self.cohort.arm == arm]
        if trial.deaths is None:
            return living
        dead = trial.dead[:, visit]
        order = np.unique(trial.deaths.time[dead], return_inverse=True)[1][trial.arm[dead] == arm]
        lowest = -2 * abs(values).max() - len(dead) - 1
        return np.hstack([living, np.broadcast_to(lowest + order, (len(living), len(order)))])

    def _wins(self, values: Array) -> tuple[Array, Array]:
        """The estimates (B, K), and their variances from each subject's share of wins."""
        estimate, variance = np.full((2, len(values), len(self.rows)), np.nan)
        for k, row in enumerate(self.rows):
            if not row.profile and row.visit is not None and row.visit in self._visits:
                control, treated = (self._ranked(values, row.visit, arm) for arm in row.arms)
                wins, losses = _shares_below(treated, control), _shares_below(control, treated)
                estimate[:, k] = wins.mean(axis=1)
                variance[:, k] = sum(shares.var(axis=1, ddof=1) / shares.shape[1] for shares in (wins, losses))
        return estimate, variance

    def with_variance(self, values: Array, cells: Array | None = None) -> tuple[Array, Array]:
        (estimate, variance), (means, of_means) = self._wins(values), super().with_variance(values, cells)
        return np.where(self._compares, estimate, means), np.where(self._compares, variance, of_means)

    def df(self, cells: Array | None = None) -> Array:
        return np.where(self._compares, len(self.context.trial.y) - 2, super().df(cells))


def _shares_below(own: Array, others: Array) -> Array:
    """For each of its own values (B, n), the share of the others (B, m) that are lower, a tie counting half."""
    pairs = zip(own, np.sort(others, axis=1), strict=True)
    below = [rest.searchsorted(one, "left") + rest.searchsorted(one, "right") for one, rest in pairs]
    return np.array(below) / (2 * others.shape[1])
