"""Honest intervals when an arm has few events, or few subjects without one.

A bootstrap or a sandwich sees no chance at all in an arm with no events, and too little in one with two. So a
contrast's variance is not allowed below that of the plain two-by-two table with its small cells helped. A
single risk gets Wilson's (1927) limits. An average over visits or subgroups takes on the floors of its parts.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from explorer.core.arrays import Array
from explorer.inference.fit import Fit
from explorer.inference.moments import Limits, Moments
from explorer.kernels.small_tables import FEW, fewest, floor_for_a_difference, floor_for_log_odds
from explorer.models.estimands import OVERALL, Row
from explorer.models.fit_context import FitContext
from explorer.models.plan import COMPARISONS, WINS
from explorer.models.subgroups import subgroup_members


def unshifted(fit: Fit) -> Moments:
    """A fit's own moments, allowing for few events."""
    values = fit.values
    if parts := fit.parts:
        return Moments(*map(parts.mixed, unshifted(parts.latest), unshifted(parts.earlier)))
    return allowing_for_few_events(fit, values.estimate, values.variance, values.between, 1.0)


def allowing_for_few_events(
    fit: Fit, estimate: Array, variance: Array, between: Array | None, unknown: Array | float
) -> Moments:
    """The moments of a fit's rows, with the variance floored where a yes/no outcome has few events.

    ``unknown`` (A, T) is how far the unseen outcomes are still unknown: 1, unless a shift all but settles them.
    """
    sparse = np.zeros(len(estimate))
    df = fit.degrees_of_freedom(variance, between)
    context = fit.context
    analysis = fit.estimator and fit.estimator.analysis
    if context is None or not context.plan.family.is_share or context.plan.estimand == WINS:
        return Moments(estimate, variance, df, sparse)
    floor = np.zeros(len(estimate))
    sizes: dict[tuple[int, ...], Array] = {(): _sizes(fit, context, unknown, True)}
    for g, members in enumerate(subgroup_members(context.cohort, context.options) if context.options.by else ()):
        sizes[g,] = _sizes(fit, context, unknown, members)
    risks = {
        (row.subgroups, row.arms, row.visit): _share_seen(context, row) if np.isnan(estimate[k]) else estimate[k]
        for k, row in enumerate(fit.rows)
        if row.profile
    }
    least = floor_for_log_odds if context.plan.estimand == "odds_ratio" else floor_for_a_difference
    by_cell = _rests_on_each_cell(fit, context)
    for k, row in enumerate(fit.rows):
        if not by_cell or row.visit is None or not row.arms:
            continue
        groups = [row.arms] if row.contrast == OVERALL else [(arm,) for arm in row.arms]
        subgroups: list[tuple[int, ...]] = [(g,) for g in row.subgroups]
        cells = list(product(subgroups or [()], groups))
        size = np.array([sizes[within][list(arms), row.visit].sum() for within, arms in cells])
        events = size * np.clip([risks[within, arms, row.visit] for within, arms in cells], 0, 1)
        if not row.is_mean and context.plan.estimand in COMPARISONS:
            floor[k] = least(events, size)
        if fewest(events, size) < FEW - 1e-3 or floor[k] > variance[k] * (1 + 1e-6):
            sparse[k] = size.sum()
    for k, parts, shares in _averages(fit.rows, context):
        floor[k] = max(floor[k], floor[parts] @ shares**2)
        if added := np.nan_to_num(floor[parts] - variance[parts]).clip(0) @ shares**2:
            floor[k] = max(floor[k], variance[k] + added)
        sparse[k] = max(sparse[k], sparse[parts].max())
    if analysis and context.plan.estimand == "coefficients" and analysis.link != "identity":
        count = len(analysis.mean.names)
        if analysis.separated and np.isfinite(estimate[:count]).all():
            by_model = analysis.information_variance(estimate[None, :count], context.cohort.seen)[:count]
            too_small = by_model > 1.5 * variance[:count]
            floor[:count] = np.where(too_small, by_model, 0)
            sparse[:count] = np.where(too_small, context.cohort.weights.sum(), 0)
    return Moments(estimate, np.maximum(variance, floor), df, sparse)


class _Average(NamedTuple):
    """A ``row`` that is the sum of other rows, its ``parts``, times their ``shares``. Each is given by position."""

    row: int
    parts: list[int]
    shares: Array


def _averages(rows: list[Row], context: FitContext) -> Iterator[_Average]:
    """The contrasts that average over subgroups, and then the rows that average over visits."""
    if context.options.by is not None:
        weights = context.cohort.weights[0]
        shares = subgroup_members(context.cohort, context.options) @ weights / weights.sum()
        within = {(row.subgroups, row.arms, row.visit): k for k, row in enumerate(rows) if not row.is_mean}
        for (subgroups, arms, visit), k in within.items():
            if arms and visit is not None and not subgroups:
                yield _Average(k, [within[(g,), arms, visit] for g in range(len(shares))], shares)
    for k, row in enumerate(rows):
        if row.over:
            yield _Average(k, row.parts_in(rows), np.full(len(row.over), 1 / len(row.over)))


def _share_seen(context: FitContext, row: Row) -> float:
    """The plain share with the event, for when a category with nobody seen leaves no standardised risk."""
    cohort = context.cohort
    counts = cohort.weights[0] * np.isin(cohort.arm, row.arms) * cohort.seen[row.visit]
    return float(counts @ cohort.target[0, row.visit] / max(counts.sum(), 1))


def _rests_on_each_cell(fit: Fit, context: FitContext) -> bool:
    """Whether a visit's estimate rests on that visit's events. A mean that is smooth in time borrows from the rest."""
    analysis = fit.estimator and fit.estimator.analysis
    if not analysis or analysis.mean.by_visit or analysis.separated or context.cohort.visits == 1:
        return True
    return any({"visit", "arm"} <= {factor.text for factor in term} for term in context.plan.mean.usual)


def _sizes(fit: Fit, context: FitContext, unknown: Array | float, members: Array | bool) -> Array:
    """The number (A, T) of these ``members`` whose outcome the method takes as known."""
    cohort = context.cohort
    cells = fit.estimator.cells if fit.estimator else None
    arms = cohort.arm_indicators.T * cohort.weights * members
    known = arms @ (cohort.seen if cells is None else cells).T
    return known + (1 - unknown) * (arms.sum(axis=1, keepdims=True) - known)


def wilson(risk: Array, variance: Array, size: Array, level: float) -> Limits:
    """Limits for risks. Where weights make a risk less sure than its subjects' number says, that number is cut."""
    risk = np.clip(risk, 0, 1)
    z = ndtri(0.5 + level / 2)
    any_events = np.minimum(risk, 1 - risk) * size > 0.5
    size = np.where(any_events, np.minimum(size, risk * (1 - risk) / variance), size)
    centre = (size * risk + z**2 / 2) / (size + z**2)
    half = z * np.sqrt(size * risk * (1 - risk) + z**2 / 4) / (size + z**2)
    half = np.where(np.isnan(variance), np.nan, half)
    return Limits(centre - half, centre + half)
