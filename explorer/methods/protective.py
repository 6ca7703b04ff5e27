"""Brown's (1990) protective estimator for normal data (Michiels 1999, §4.1).

If missing a visit depends only on that visit's own outcome, the regression of the first outcome on it is the same
for those seen and unseen. Run backwards, that regression gives the unseen values' mean.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from explorer.core.arrays import Array, positions
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.methods.base import Estimator, Group, Method, completing
from explorer.methods.categorical.protective_table import protective_table
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext

# Below this t statistic for the first outcome's slope, the estimator divides by something that may be zero.
WEAK = 3.0


def protective(context: FitContext) -> Estimator:
    """Brown's estimator for a measured outcome, and Michiels's for a categorical one."""
    cohort = context.cohort
    if cohort.is_share or context.trial.family.is_graded:
        return protective_table(context)
    if cohort.baseline is None and not cohort.seen[0].all():
        raise FitError.because(
            "needs_first_outcome", "Brown's estimator needs a baseline, or a first visit at which everyone was seen."
        )
    first = cohort.y[0, 0] if cohort.baseline is None else cohort.baseline
    members = cohort.arm_indicators

    def complete(weights: Array) -> Array:
        used = weights[:, None] * cohort.seen

        def mean(values: Array) -> Array:
            return ((used * values) @ members / (used @ members + 1e-300))[..., cohort.arm]

        level = mean(cohort.y)
        start = mean(first)
        with np.errstate(all="ignore"):
            cross = mean((cohort.y - level) * (first - start))
            slope = cross / mean((cohort.y - level) ** 2)
            fit = cross**2 / mean((cohort.y - level) ** 2) / mean((first - start) ** 2)
            strength = fit[0] / (1 - fit[0]) * (used[0] @ members)[:, cohort.arm]
            for t in positions((~cohort.seen & ~(strength > WEAK**2)).any(axis=1)):
                context.warn(
                    "weak_first_outcome",
                    "The first outcome is only weakly related to the outcome{at}, so this is unstable.",
                    at=t,
                )
            return np.where(cohort.seen, cohort.y, level + (first - start) / slope)

    estimator = completing(AnalysisModel(context), complete, predicts=True)
    return replace(estimator, details=lambda: {"covariance": _covariance(context, first)})


PROTECTIVE = Method(
    id="protective",
    label="Protective",
    group=Group.NOT_AT_RANDOM,
    text="Assumes that leaving depends on the unseen outcome and on nothing seen.",
    name="the protective estimator",
    did="assumed that leaving depended on the unmeasured outcome alone",
    source="Brown 1990; Michiels 1999, ch. 4",
    assumes="MNAR",
    links=(Link.IDENTITY,),
    fits_tables=True,
    options=("errors", "level"),
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    direct_inference="model",
    table_has_covariates=False,
    build=protective,
)


def _covariance(context: FitContext, first: Array) -> pd.DataFrame:
    """Each arm's covariances, of the first outcome and of every visit that enough attended."""
    cohort = context.cohort
    rows = []
    for a, arm in enumerate(context.trial.arms):
        who = np.repeat(np.arange(cohort.size), (cohort.weights[0] * (cohort.arm == a)).astype(int))
        own = first[who]
        y = cohort.y[0][:, who]
        seen = cohort.seen[:, who]
        after_first = range(1 if cohort.baseline is None else 0, cohort.visits)
        usable = [t for t in after_first if seen[t].sum() > 2]
        moments = {t: _moments(own, y[t], seen[t]) for t in usable}
        rows.append((arm, "first", "first", own.var(ddof=1)))
        for t, (_, variance, cross) in moments.items():
            visit = context.trial.visits[t]
            rows += [(arm, "first", visit, cross), (arm, visit, visit, variance)]
        for s, t in combinations(usable, 2):
            both = seen[s] & seen[t]
            found = _between(own[both] - own.mean(), y[[s, t]][:, both], np.array([moments[s], moments[t]]).T)
            rows.append((arm, context.trial.visits[s], context.trial.visits[t], found))
    return pd.DataFrame(rows, columns=["arm", "visit", "with", "covariance"])


class _Moments(NamedTuple):
    """A visit's mean and variance, and its covariance with the first outcome."""

    mean: float
    variance: float
    with_first: float


def _moments(first: Array, y: Array, seen: Array) -> _Moments:
    """One visit's moments among everyone, from the first outcome's regression on it among those seen."""
    slope, intercept = np.polyfit(y[seen], first[seen], 1)
    variance = (first.var(ddof=1) - (first[seen] - slope * y[seen]).var(ddof=2)) / slope**2
    return _Moments((first.mean() - intercept) / slope, variance if variance > 0 else np.nan, slope * variance)


def _between(first: Array, pair: Array, moments: Array) -> float:
    """The covariance of two later visits that best predicts the first outcome from both."""
    means, variances, crosses = moments
    if not np.isfinite(moments).all() or len(first) < 3:
        return np.nan
    limit = 0.999 * np.sqrt(variances.prod())

    def squares(covariance: float) -> float:
        slopes = np.linalg.solve([[variances[0], covariance], [covariance, variances[1]]], crosses)
        return float(((first - slopes @ (pair - means[:, None])) ** 2).sum())

    found = minimize_scalar(squares, bounds=(-limit, limit), method="bounded", options={"xatol": 1e-7 * limit})
    return float(found.x) if found.success else np.nan
