"""The analysis of an ordered outcome: proportional odds at each visit."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.note import Arm, Cells, warning
from explorer.kernels.linear import Design
from explorer.kernels.ordinal import RUN_OFF, fit_ordinal, slope_influences
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.plan import WINS
from explorer.models.proportionality import DOUBTFUL, cut_by_cut
from explorer.models.win_analysis import WinAnalysis


def analysis_of(context: FitContext) -> AnalysisModel:
    """The regression at each visit that suits the outcome."""
    if context.plan.estimand == WINS:
        return WinAnalysis(context)
    if not context.plan.family.is_cumulative:
        return AnalysisModel(context)
    analysis = OrderedAnalysis(context)
    analysis.note_doubts()
    return analysis


class OrderedAnalysis(AnalysisModel):
    """The comparisons are log odds ratios of being in a higher category. The arms' profiles stay mean scores."""

    def __init__(self, context: FitContext) -> None:
        super().__init__(context)
        self._scores = context.trial.scores
        self._columns = Design(self.design.subject[None, 1:])  # The cuts stand in for the intercept.
        self._compares = np.array([not row.profile for row in self.rows])
        linear = self.estimands.gradient(np.zeros((1, len(self.design.which))))[0]
        self._on_slopes = linear.reshape(len(linear), self.cohort.visits, -1)[..., 1:] * self._compares[:, None, None]

    def _categories(self, values: Array) -> Array:
        return np.searchsorted(self._scores, np.nan_to_num(values)).clip(max=len(self._scores) - 1)

    def _log_odds_ratios(self, values: Array, weights: Array, cells: Array | None) -> tuple[Array, Array]:
        """The comparisons' estimates (B, K), and their variances were the visits independent."""
        used = self._weights(weights, cells)
        estimate, variance = np.zeros((2, max(len(values), len(used)), len(self.rows)))
        for t, rows in enumerate(self._on_slopes.transpose(1, 0, 2)):
            fit = fit_ordinal(self._columns, self._categories(values[:, t]), used[:, t], len(self._scores))
            is_sound = np.isfinite(values[:, t]).all(axis=1) & np.isfinite(fit.cuts).any(axis=1)
            own = rows.any(axis=1)
            estimate[:, own] += np.where(np.reshape(is_sound, (-1, 1)), fit.slopes @ rows[own].T, np.nan)
            variance[:, own] += np.vecdot(rows[own] @ fit.covariance, rows[own])
        return np.where(abs(variance) < RUN_OFF, estimate, np.nan), variance

    def estimate(self, values: Array, weights: Array, cells: Array | None = None, working: object = None) -> Array:
        means = super().estimate(values, weights, cells)
        return np.where(self._compares, self._log_odds_ratios(values, weights, cells)[0], means)

    def with_variance(self, values: Array, cells: Array | None = None) -> tuple[Array, Array]:
        """The model's own variance at each visit, and the sandwich for an average over visits."""
        estimate, variance = self._log_odds_ratios(values, self.cohort.weights, cells)
        if (averages := np.array([bool(row.over) for row in self.rows])).any():
            variance[:, averages] = (self._deviations(values, cells, self._on_slopes[averages]) ** 2).sum(axis=2)
        means, of_means = super().with_variance(values, cells)
        return np.where(self._compares, estimate, means), np.where(self._compares, variance, of_means)

    def row_deviations(self, values: Array, cells: Array | None) -> Array:
        return self._deviations(values, cells, self._on_slopes)

    def _deviations(self, values: Array, cells: Array | None, rows: Array) -> Array:
        used = self._weights(self.cohort.weights, cells)
        parts = np.zeros((len(values), len(rows), self.cohort.size))
        for t in np.flatnonzero(rows.any(axis=(0, 2))):
            influences = slope_influences(self._columns, self._categories(values[:, t]), used[:, t], len(self._scores))
            parts += rows[:, t] @ influences * used[:, t, None]
        return parts / np.sqrt(self.cohort.weights)

    def df(self, cells: Array | None = None) -> Array:
        return np.where(self._compares, np.inf, super().df(cells))

    def of_chances(self, chances: Array, weights: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The comparisons (K,) among subjects who have these ``chances`` (C, T, n) of reaching each higher category.

        Each subject counts in every category, by their chance of it. The function that comes with the estimates says
        how small changes (B, C, T, n) in the chances would move them, (B, K).
        """
        levels, size = len(chances) + 1, self.cohort.size
        shares = -np.diff(chances, axis=0, prepend=1, append=0)
        design = Design(np.tile(self._columns.x, levels))
        categories = np.repeat(np.arange(levels), size)[None]
        used = (shares * weights).transpose(1, 0, 2).reshape(self.cohort.visits, -1)
        fit = fit_ordinal(design, categories, used, levels)  # The visits take the place of replicates.
        estimate = np.einsum("ktp,tp->k", self._on_slopes, np.nan_to_num(fit.slopes))
        variance = np.einsum("ktp,tpq,ktq->k", self._on_slopes, np.nan_to_num(fit.covariance), self._on_slopes)
        has_failed = self._on_slopes.any(axis=2) @ np.isnan(fit.slopes[:, 0]) | (variance > RUN_OFF)

        def moved(changes: Array) -> Array:
            influences = slope_influences(design, categories, used, levels).reshape(len(used), -1, levels, size)
            slopes = np.einsum("tpcn,bctn->btp", np.diff(influences, axis=2) * weights, changes)
            return np.einsum("ktp,btp->bk", self._on_slopes, np.nan_to_num(slopes))

        return np.where(has_failed, np.nan, estimate), moved

    def note_doubts(self) -> None:
        """Say where a category is empty, and where the arms' odds are clearly not proportional."""
        context, cohort, trial = self.context, self.cohort, self.context.trial
        for t in range(cohort.visits):
            seen = cohort.y[0, t, cohort.seen[t]]
            if len(seen) and (empty := [label for score, label in trial.levels if score not in seen]):
                context.remark(
                    "empty_category",
                    "Nobody seen{at} is in the category {categories}, so the odds ratio rests on the others.",
                    categories=Cells(empty),
                    at=t,
                )
        for check in cut_by_cut(cohort, self._columns, self.mean.in_arm[:, 1:]):
            values, seen = cohort.y[0, check.visit], cohort.seen[check.visit]
            own, reference = (values[seen & (cohort.arm == arm)] for arm in (check.arm, 0))
            if len(own) and len(reference) and (own.min() >= reference.max() or own.max() <= reference.min()):
                context.thin[check.arm, check.visit] = warning(
                    "no_overlap",
                    "The categories seen in {arm} and {reference} do not overlap here, so the data alone give no "
                    "finite odds ratio.",
                    arm=Arm(trial.arms[check.arm]),
                    reference=Arm(trial.arms[0]),
                )
            elif check.p < DOUBTFUL:
                context.thin[check.arm, check.visit] = warning(
                    "not_proportional",
                    "Among all seen here, the odds are not proportional (p = {p:.1g}): cut by cut, the ratio for {arm} "
                    "runs from {lowest:.2f} to {highest:.2f}. One ratio is only their average.",
                    p=check.p,
                    arm=Arm(trial.arms[check.arm]),
                    lowest=np.nanmin(check.odds_ratios),
                    highest=np.nanmax(check.odds_ratios),
                )

    def details(self) -> dict[str, pd.DataFrame]:
        """Among those seen, each arm's odds ratio at each cut, and the test that they are all one."""
        trial = self.context.trial
        cuts = [f"{label} or above" for _, label in trial.levels[1:]]
        rows = [
            (f"{trial.arms[one.arm]} - {trial.arms[0]}", trial.visits[one.visit], *one.odds_ratios, one.df, one.p)
            for one in cut_by_cut(self.cohort, self._columns, self.mean.in_arm[:, 1:])
        ]
        return {"proportional odds": pd.DataFrame(rows, columns=["contrast", "visit", *cuts, "df", "p"])}
