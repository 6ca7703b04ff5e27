"""The gamma–Poisson model (Daniel 2009, §6.5), for many sets of case weights at once.

A subject's counts are Poisson with means u μ_t, where log μ is linear and u is gamma with mean 1 and shape θ. The
likelihood is exact. Given counts that total S where the μ total M, u is gamma with shape θ + S and rate θ + M.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, gammaln, polygamma, xlogy

from explorer.core.arrays import Array
from explorer.kernels.linear import solve
from explorer.kernels.longitudinal import MeanDesign

MAX_STEPS = 100
LONGEST_STEP = 1.5  # In any cell's log rate.
# On twice the gain in log-likelihood that a step promises. A rate that falls towards 0 soon promises no more.
TOLERANCE = 1e-9
# With this shape, subjects' rates differ by 1%: the variance has run to zero.
LARGEST_SHAPE = 1e4


class GammaPoissonFit(NamedTuple):
    """``coefficients`` (B, P) and each group's ``shape`` (B, G); NaN where the fit did not converge."""

    coefficients: Array
    shape: Array


class GammaPoisson:
    """``counts`` and ``exposure`` are (T, n), and both are 0 in the cells that are not used.

    Each ``group`` (n,) of subjects, numbered from 0, has a shape of its own.
    """

    def __init__(self, design: MeanDesign, counts: Array, exposure: Array, group: Array) -> None:
        self.group = group
        self._members = np.eye(group.max() + 1)[group]
        self.design = design
        self.counts = counts
        self.exposure = exposure
        self._totals = counts.sum(axis=0)
        # The gamma functions are slow, so they are found once for each pair of a group and a total.
        _, self._distinct, self._place = np.unique(
            self._totals * len(self._members.T) + group, return_index=True, return_inverse=True
        )

    def _expected(self, coefficients: Array) -> Array:
        return np.exp(self.design.predict(coefficients)) * self.exposure

    def rough_fit(self) -> GammaPoissonFit:
        """One rate for all, to start from."""
        rate = self.counts.sum() / self.exposure.sum()
        return GammaPoissonFit(self.design.constant(np.log(rate)), np.ones((1, len(self._members.T))))

    def fit(self, weights: Array, start: GammaPoissonFit) -> GammaPoissonFit:
        """Maximum likelihood under each row of weights (B, n), by Newton's method in β and log θ."""
        coefficients, shape = (np.repeat(part, len(weights), axis=0) for part in start)
        active = np.arange(len(weights))
        with np.errstate(all="ignore"):
            for _ in range(MAX_STEPS):
                step, log_step, gain = self._step(coefficients[active], shape[active], weights[active])
                length = abs(self.design.predict(step)).max(axis=(1, 2))[:, None]
                share = LONGEST_STEP / np.maximum(length, LONGEST_STEP)
                coefficients[active] += share * step
                shape[active] = np.minimum(shape[active] * np.exp(share * log_step), LARGEST_SHAPE)
                active = active[gain > TOLERANCE]
                if not len(active):
                    break
        coefficients[active] = shape[active] = np.nan
        return GammaPoissonFit(coefficients, shape)

    def _step(self, coefficients: Array, shapes: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Newton's steps in β (B, P) and in each log θ (B, G), and what they promise (B,)."""
        shape = shapes[:, self.group]
        expected = self._expected(coefficients)
        total = expected.sum(axis=1)
        frailty = (shape + self._totals) / (shape + total)
        by_subject = self.design.subject_scores(expected)
        score = self.design.score(weights[:, None] * (self.counts - frailty[:, None] * expected))
        information = self._information(expected, by_subject, weights * frailty, shape)

        before = shape[:, self._distinct]
        after = before + self._totals[self._distinct]
        first = (digamma(after) - digamma(before))[:, self._place] - np.log1p(total / shape) + 1 - frailty
        second = (polygamma(1, after) - polygamma(1, before))[:, self._place] + 1 / shape
        second += (frailty - 2) / (shape + total)
        shape_score = shapes * (weights * first @ self._members)
        shape_information = -(shapes**2) * (weights * second @ self._members) - shape_score
        mixed = (by_subject @ ((shape * weights * (1 - frailty) / (shape + total))[..., None] * self._members)).mT

        solved = solve(information, np.concatenate([score[:, None], mixed], axis=1))
        alone, per_log_shape = solved[:, 0], solved[:, 1:]
        slope = shape_score - np.vecdot(mixed, alone[:, None])
        # Where the likelihood is not curved down in log θ, this steps uphill by 1.
        curvature = np.maximum(shape_information - np.vecdot(mixed, per_log_shape), abs(slope))
        log_step = np.where((shapes >= LARGEST_SHAPE) & (slope > 0), 0, slope / np.maximum(curvature, 1e-300))
        gain = np.vecdot(score, alone) + np.vecdot(slope, log_step)
        return alone - (log_step[:, None] @ per_log_shape)[:, 0], log_step, gain

    def _information(self, expected: Array, by_subject: Array, weights: Array, shape: Array) -> Array:
        shared = weights / (shape + expected.sum(axis=1))
        return self.design.gram(weights[:, None] * expected) - (by_subject * shared[:, None]) @ by_subject.mT

    def expected_information(self, fit: GammaPoissonFit, weights: Array) -> Array:
        """That of the coefficients (B, P, P), from which R's glm.nb takes its errors."""
        expected = self._expected(fit.coefficients)
        return self._information(expected, self.design.subject_scores(expected), weights, fit.shape[:, self.group])

    def log_likelihood(self, fit: GammaPoissonFit, weights: Array) -> Array:
        """One for each replicate, (B,)."""
        expected, shape = self._expected(fit.coefficients), fit.shape[:, self.group]
        cells = (xlogy(self.counts, expected) - gammaln(self.counts + 1)).sum(axis=1)
        mixing = gammaln(shape + self._totals) - gammaln(shape) + shape * np.log(shape)
        return np.vecdot(weights, cells + mixing - (shape + self._totals) * np.log(shape + expected.sum(axis=1)))
