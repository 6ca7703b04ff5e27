"""How the fit of a yes/no, count or ordered outcome responds to shifts, which it does along a curve.

It has its own numbers at no shift, and follows the shifted analysis beyond.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logit

from explorer.core.arrays import Array
from explorer.inference.few_events import allowing_for_few_events, unshifted
from explorer.inference.fit import Fit
from explorer.inference.moments import Moments
from explorer.models.cohort import Cohort

MOST_REMEMBERED = 5000


class Shifted(NamedTuple):
    """Estimates and variances (K,), the variance between any imputations, and `still_unknown` (A, T)."""

    estimate: Array
    variance: Array
    between: Array | None
    unknown: Array


class ShiftedAnalysis(Protocol):
    """An outcome's analysis as a function of the shifts, by imputations or by predictions."""

    cohort: Cohort

    def expected(self, amounts: Array) -> Array:
        """The outcomes (T, n) as they are analysed, with each unseen one at its mean under the amounts (targets,)."""

    def at(self, amounts: Array, visit: int | None) -> Shifted:
        """The analysis under amounts (targets,). If a visit is given, only its rows are needed."""

    def completed(self, amounts: Array, own: Array) -> Array:
        """A method's own completed data (count, T, n) under those amounts."""


class CurvedResponse:
    """With no shift, a method may differ from the shifted analysis: IPW is not AIPW, nor a bootstrap a sandwich.

    That difference is chance in how the unseen outcomes were made up for. So it is kept in full at no shift, and fades
    as the shift settles those outcomes, until at the extremes every method gives the best or the worst case.
    """

    def __init__(self, fit: Fit, analysis: ShiftedAnalysis, targets: int) -> None:
        self.fit = fit
        self.analysis = analysis
        self._known: dict[tuple[bytes, int | None], Moments] = {}
        with np.errstate(all="ignore"):
            plain = analysis.at(np.zeros(targets), None)
            self._excess = np.nan_to_num(fit.values.variance / plain.variance, nan=1, posinf=1) - 1
            self._gaps = self._gaps_by_arm(plain)

    def _gaps_by_arm(self, plain: Shifted) -> Array:
        """The method's estimates less the analysis's, shared out over the arms and visits that they come from."""
        fit = self.fit
        own = self.fit.values.estimate
        assert fit.context
        plan = fit.context.plan
        scale = {"odds_ratio": logit, "rate_ratio": np.log}.get(plan.estimand, np.positive)
        means = {(row.subgroups, row.arms, row.visit): k for k, row in enumerate(fit.rows) if row.profile}
        gaps = np.zeros((len(own), *plain.unknown.shape))
        for k, row in enumerate(fit.rows):
            if row.over:  # Its gap is the average of those of its visits' rows, which come just before it.
                gaps[k] = gaps[row.parts_in(fit.rows)].mean(axis=0)
                continue
            if row.visit is None or not row.arms:
                gaps[k] = (own[k] - plain.estimate[k]) / gaps[k].size
                continue
            if not row.is_mean and not row.is_interaction and not plan.family.is_cumulative:
                for arm, sign in zip(row.arms, (-1, 1), strict=True):
                    risks = np.array([own, plain.estimate])[:, means[row.subgroups, (arm,), row.visit]]
                    gaps[k, arm, row.visit] = sign * np.nan_to_num(np.subtract(*scale(risks)))
            rest = own[k] - plain.estimate[k] - gaps[k].sum()
            gaps[k, list(row.arms), row.visit] += rest / len(row.arms)
        return gaps

    def _moments(self, amounts: Array, visit: int | None) -> Moments:
        fit = self.fit
        if not amounts.any():
            return unshifted(fit)
        with np.errstate(all="ignore"):
            found = self.analysis.at(amounts, visit)
        unknown = [
            found.unknown[list(row.arms), row.visit].mean() if row.arms else found.unknown.mean() for row in fit.rows
        ]
        estimate = found.estimate + (self._gaps * found.unknown).sum(axis=(1, 2))
        # A method's own gap from the shifted analysis must not carry a risk near 0 or 1 past it.
        if fit.context and fit.context.plan.family.is_share:
            is_risk = np.array([row.is_mean for row in fit.rows]) & (abs(fit.values.estimate - 0.5) <= 0.5)
            estimate = np.where(is_risk, estimate.clip(0, 1), estimate)
        # What clusters add to the variance is there however well the unseen outcomes are known.
        variance = found.variance * (1 + self._excess * (1 if self.analysis.cohort.trial.clusters else unknown))
        variance[np.isnan(fit.values.variance)] = np.nan
        between = None if fit.values.between is None else found.between
        return allowing_for_few_events(fit, estimate, variance, between, found.unknown)

    def at(self, amounts: Array, rows: slice = slice(None)) -> Moments:
        visits = {row.visit for row in self.fit.rows[rows]}
        visit = visits.pop() if len(visits) == 1 else None
        found = []
        for one in amounts.reshape(-1, amounts.shape[-1]):
            if (one.tobytes(), visit) not in self._known:
                if len(self._known) > MOST_REMEMBERED:
                    self._known.clear()
                self._known[one.tobytes(), visit] = self._moments(one, visit)
            found.append(self._known[one.tobytes(), visit])
        parts: Array = np.array(found)[..., rows].transpose(1, 0, 2)
        return Moments(*parts.reshape(len(parts), *amounts.shape[:-1], -1))
