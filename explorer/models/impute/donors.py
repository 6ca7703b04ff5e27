"""The subjects that one of imputation's regressions learns from."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design
from explorer.models.outcome import OutcomeModel
from explorer.models.replicate_design import Part, ReplicateDesign
from explorer.models.terms import Columns, Subjects, stack


class DonorData(NamedTuple):
    """A regression's design, its outcomes (B or 1, 1, rows) and its case weights (B or 1, rows)."""

    design: Design
    y: Array
    weights: Array


class Donors:
    """The rows of a visit's regression, for the subjects that the mask ``chosen`` (n,) marks.

    ``vary`` (n,) marks those whose row may differ between imputations, and ``y`` is any of those. Unless the
    outcome is a measurement, the others count as one row wherever they are alike.
    """

    def __init__(
        self,
        *,
        model: OutcomeModel,
        purpose: str,
        visit: int,
        columns_of: Callable[[Array, Subjects], Columns],
        y: Array,
        chosen: Array,
        vary: Array,
    ) -> None:
        context = model.context
        self._visit = visit
        self._cohort = context.cohort
        common, varying = np.flatnonzero(chosen & ~vary), np.flatnonzero(chosen & vary)
        if vary.all():  # All who stayed get a row, as 1/π needs to find its range. Only the chosen have any weight.
            varying = np.arange(context.cohort.staying[visit])
        starts = np.arange(len(common))
        if not context.plan.family.has_normal_model and len(common):
            rows = np.vstack([stack(columns_of(y[:1], common), len(common))[0], y[0, visit, common]])
            if context.trial.exposure:
                rows = np.vstack([rows, context.cohort.exposure[visit, common]])
            if context.plan.family.is_rate:  # Each arm has its own spread.
                rows = np.vstack([rows, context.cohort.arm[common]])
            order = np.lexsort(rows)
            common, rows = common[order], rows[:, order]
            starts = np.flatnonzero(np.r_[True, (rows[:, 1:] != rows[:, :-1]).any(axis=0)])
        self._everyone = np.r_[common, varying]
        self._chosen = chosen[self._everyone]
        self._starts = np.r_[starts, len(common) + np.arange(len(varying))]  # Where each row's subjects begin.
        self._subjects = self._everyone[self._starts]
        self.arms = context.cohort.arm_indicators[self._subjects]
        self.exposure = context.cohort.exposure[visit, self._subjects]
        self.any_vary = bool(len(varying))
        own = self._summed(context.cohort.weights)[0]
        part = Part(columns_of, self._subjects, vary[self._subjects])
        self._designs = ReplicateDesign([part], y, partial(model.regression, purpose, visit, weights=own))
        self.regression = self._designs.regression

    def _summed(self, weights: Array) -> Array:
        own = weights.take(self._everyone, axis=1) * self._chosen
        return own if len(self._starts) == own.shape[1] else np.add.reduceat(own, self._starts, axis=1)

    def data(self, y: Array, weights: Array) -> DonorData:
        """The rows for outcomes (B, T, n) and case weights (B or 1, n)."""
        known = y if self._cohort.gaps[self._visit, self._subjects].any() else self._cohort.y
        outcomes = known[:, self._visit].take(self._subjects, axis=1)[:, None]
        return DonorData(self._designs.of(y), outcomes, self._summed(weights))
