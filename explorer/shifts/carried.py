"""Carried shifts: added at each step, and fed into the later ones through the y-model's point estimates."""

import numpy as np
from scipy.special import logit

from explorer.core.arrays import Array, positions
from explorer.kernels.logistic import expit
from explorer.models.fit_context import FitContext
from explorer.models.outcome import OutcomeModel, blank_copy

# Every history of up to seven unseen visits is followed. Longer ones are continued at random from those.
MOST_HISTORIES = 128


class Carrier:
    """Feeds shifts forward through the y-model's one-step regressions. ``plain`` is where they lead with none.

    Any auxiliary variables stay at their predictions.
    """

    def __init__(self, context: FitContext) -> None:
        self.cohort = context.cohort
        self.model = OutcomeModel(context)
        weights = context.cohort.weights
        self.y = self.model.monotone(weights).y
        self.is_share = context.trial.family.is_share
        self.steps = {}
        for t in positions(~self.cohort.present.all(axis=1)):
            regression, design = self.model.at_risk(t, self.y)
            size = self.cohort.staying[t]
            used = self.model.stayers_weights(t, weights) * ~self.cohort.failed[t, :size]
            found = regression.fit(design.head(size), self.y[:, [t], :size], used, self.cohort.measured_link)
            self.steps[t] = regression, found
        self.plain = self._path(np.zeros_like(self.y))

    def carry(self, direct: Array) -> Array:
        """The total change (m, T, n) that direct shifts bring about; for a yes/no outcome, in each risk's log-odds."""
        return self._path(direct) - self.plain

    def _path(self, direct: Array) -> Array:
        if self.is_share:
            return np.array([self._log_odds_over_histories(one) for one in direct])
        y = self.y + direct * self.cohort.present
        for t in self.steps:
            rows = slice(self.cohort.staying[t], None)
            y[:, t, rows] = self._step(t, y, rows) + direct[:, t, rows]
        return y

    def _step(self, visit: int, y: Array, rows: slice) -> Array:
        regression, coefficients = self.steps[visit]
        design = regression.design(self.model.columns(visit, y, rows), len(self.cohort.arm[rows]))
        return design.predict(coefficients)[:, 0]

    def _log_odds_over_histories(self, direct: Array) -> Array:
        """Each leaver's risk at each visit, averaged over the 0/1 outcomes that they might have had before it."""
        cohort = self.cohort
        result = direct.copy()
        start = np.where(cohort.gaps, expit(logit(self.y) + direct), self.y)
        for first in self.steps:
            rows = slice(int(cohort.staying[first]), cohort.at_risk(first))
            if rows.start == rows.stop:
                continue
            rng = np.random.default_rng(first)  # The same histories under every shift keep the change smooth.
            y = blank_copy(start, 1)
            chance = np.ones((1, rows.stop - rows.start))
            for t in range(first, cohort.visits):
                log_odds = self._step(t, y, rows) + direct[t, rows]
                risk, rest = (np.broadcast_to(expit(sign * log_odds), chance.shape) for sign in (1, -1))
                yes = (chance * risk).sum(axis=0)
                no = (chance * rest).sum(axis=0)
                result[t, rows] = np.log(np.maximum(yes, 1e-300)) - np.log(np.maximum(no, 1e-300))
                if t == cohort.visits - 1:
                    break
                if len(y) < MOST_HISTORIES:
                    y = np.concatenate([y, y])
                    y[: len(chance), t, rows] = 1
                    y[len(chance) :, t, rows] = 0
                    chance = np.concatenate([chance * risk, chance * rest])
                else:
                    # Each copy keeps its chance, so the likeliest histories must first be given more copies.
                    y[:, :, rows], risk = _resampled(y[:, :, rows], risk, chance, rng)
                    chance = np.full(chance.shape, 1 / len(y))
                    y[:, t, rows] = rng.random(chance.shape) < risk
        return result


def _resampled(histories: Array, risk: Array, chance: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Each subject's histories (P, T, n) and their risks (P, n), drawn evenly in proportion to their chances."""
    count = len(chance)
    points = (np.arange(count)[:, None] + rng.random(chance.shape[1])) / count
    chosen = (np.cumsum(chance, axis=0)[None, :-1] < points[:, None]).sum(axis=1)
    return np.take_along_axis(histories, chosen[:, None], axis=0), np.take_along_axis(risk, chosen, axis=0)
