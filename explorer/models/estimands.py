"""Estimands: what is read off the analysis model's coefficients."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from explorer.data.trial import Trial
from explorer.kernels import Array
from explorer.kernels.gee import FittedMean, inverse_link
from explorer.models.cohort import Cohort
from explorer.models.mean import Mean

OVERALL = "All subjects"


class Row(NamedTuple):
    """One row of a method's results: a contrast, mean or coefficient, at a visit or, with None, at none.

    ``arms`` are those it rests on. A ``profile`` row is a mean that is drawn but not listed in the table.
    """

    contrast: str
    visit: int | None
    arms: tuple[int, ...] = ()
    profile: bool = False

    @property
    def is_mean(self) -> bool:
        return len(self.arms) == 1 or self.contrast == OVERALL


class Layout(NamedTuple):
    """The K rows of a result, and the matrix (K, A × T) that makes each from the means by arm and visit."""

    rows: list[Row]
    combine: Array


def layout_of(trial: Trial, estimand: str, names: list[str]) -> Layout:
    """The estimand's own rows, then the profile rows. ``names`` are the mean model's coefficients."""
    arms, visits = range(len(trial.arms)), range(len(trial.visits))
    if estimand == "overall_mean":
        rows = [Row(OVERALL, t, tuple(arms), profile) for profile in (False, True) for t in visits]
        return Layout(rows, np.tile(np.eye(len(visits)), (2, 1)))
    cells = np.eye(len(arms) * len(visits)).reshape(len(arms), len(visits), -1)
    means = [(Row(trial.arms[a], t, (a,)), cells[a, t]) for a in arms for t in visits]
    if estimand == "coefficients":
        main = [(Row(name, None), 0 * cells[0, 0]) for name in names]
    elif estimand == "arm_means":
        main = means
    else:
        main = [
            (Row(f"{trial.arms[a]} - {trial.arms[0]}", t, (0, a)), cells[a, t] - cells[0, t])
            for a in arms[1:]
            for t in visits
        ]
    found = main + [(row._replace(profile=True), weights) for row, weights in means]
    return Layout([row for row, _ in found], np.array([weights for _, weights in found]))


class Estimands:
    """Each row's value and gradient as a function of the analysis model's coefficients.

    Arm means are standardised to all subjects' covariates. Odds ratios stay on the log scale until shown.
    """

    def __init__(self, cohort: Cohort, mean: Mean, estimand: str, link: str) -> None:
        self.design = mean.design
        self.link = link
        self.overall = estimand == "overall_mean"
        self.rows, self._combine = layout_of(cohort.trial, estimand, mean.names)
        self._groups = mean.design.subject[None] if self.overall else mean.in_arm
        self._share = cohort.weights[0] / cohort.weights.sum()
        self._main = np.array([not row.profile for row in self.rows])
        # With a logit link the odds ratio is the model's own; with another it comes from the standardised risks.
        self._marginal = self._main & (estimand == "odds_ratio" and link != "logit")
        self._fixed = (
            self._main & (estimand in ("odds_ratio", "coefficients")) | (link == "identity")
        ) & ~self._marginal
        self._linear = self._combine @ self._spread((self._groups @ self._share)[None, :, None, :])[0]
        if estimand == "coefficients":
            self._linear[self._main] = np.eye(len(mean.names))

    def _spread(self, slopes: Array) -> Array:
        """Slopes on the subject columns (B, groups, T, q) as slopes on the coefficients, (B, groups × T, P)."""
        result = slopes[..., self.design.which] * self.design.visit
        return result.reshape(len(result), -1, result.shape[-1])

    def fitted(self, coefficients: Array) -> FittedMean:
        """Each subject's mean (B, groups, T, n) in each arm, or as randomised for the overall mean, and its slope."""
        return inverse_link(self.link, self.design.matrix(coefficients)[:, None] @ self._groups)

    def value(self, coefficients: Array, weights: Array) -> Array:
        """The rows' values (B, K) for coefficients (B, P).

        Only the overall mean treats the covariates as random, through the case weights (B, n).
        """
        result = coefficients @ self._linear.T
        if self._fixed.all() and not self.overall:
            return result
        fitted = self.fitted(coefficients).mean.reshape(len(coefficients), -1, len(self._share))
        if self.overall:
            return (fitted @ (weights / weights.sum(axis=1, keepdims=True))[..., None])[..., 0] @ self._combine.T
        means = fitted @ self._share
        result = np.where(self._fixed, result, means @ self._combine.T)
        return np.where(self._marginal, logit(means) @ self._combine.T, result) if self._marginal.any() else result

    def gradient(self, coefficients: Array) -> Array:
        """The derivatives (B or 1, K, P) of the rows' values with respect to coefficients (B, P)."""
        if self._fixed.all():
            return self._linear[None]
        fitted, slope = self.fitted(coefficients)
        slopes = self._spread((slope * self._share) @ self._groups.mT)
        result = np.where(self._fixed[:, None], self._linear, self._combine @ slopes)
        if self._marginal.any():
            means = (fitted @ self._share).reshape(len(fitted), -1, 1)
            result = np.where(self._marginal[:, None], self._combine @ (slopes / (means * (1 - means))), result)
        return result

    def covariate_influence(self, coefficients: Array) -> Array | float:
        """How each subject's covariates move the overall mean, per share of the cohort, (B, K, n)."""
        if not self.overall:
            return 0.0
        fitted = self.fitted(coefficients).mean[:, 0]
        return self._combine @ (fitted - (fitted @ self._share)[..., None])

    @property
    def fixed_at_zero(self) -> Array:
        """The rows that the model makes 0 whatever the data, as a contrast is when the mean has no arm."""
        return abs(self._linear).max(axis=1) < 1e-12

    def estimable(self, used: Array) -> Array:
        """Which rows the cells in use (T, n) determine."""
        gram = self.design.gram(used[None] * 1.0)[0]
        scale = np.sqrt(np.diag(self.design.gram(np.ones((1, *used.shape)))[0]))
        values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
        rows = self._linear / scale
        own = abs(rows @ vectors[:, values < 1e-11]).sum(axis=1) <= 1e-6 * np.linalg.norm(rows, axis=1)
        # A standardised risk needs a prediction for every subject, even where a difference in log-odds does not.
        means = own[~self._main]
        return own & (self._fixed | (abs(self._combine) @ ~means == 0))
