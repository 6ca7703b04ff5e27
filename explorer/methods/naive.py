"""Complete cases and single imputation. Their intervals treat the data they use as if they were all observed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from explorer.errors import FitError, counted
from explorer.kernels import Array
from explorer.methods.base import Estimator, RawEstimates
from explorer.methods.imputation import imputer_of
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.plan import better_of


def _as_observed(context: FitContext, fill: Callable[[Array], Array], cells: Array | None = None) -> Estimator:
    analysis, weights = AnalysisModel(context), context.cohort.weights
    used = None if cells is None else cells[None]

    def direct() -> RawEstimates:
        values = fill(weights)
        coefficients = analysis.coefficients(values, weights, used)
        variance = analysis.variance(values, coefficients, used)[0]
        return RawEstimates(analysis.estimands.value(coefficients, weights)[0], variance, analysis.df(used))

    def completed(_: int) -> Array:
        return fill(weights) if cells is None else np.where(cells, fill(weights), np.nan)

    return Estimator(analysis.rows, analysis, lambda w: analysis.estimate(fill(w), w, used), direct, completed, cells)


def complete_case(context: FitContext) -> Estimator:
    cohort = context.cohort
    cells = cohort.seen & cohort.seen.all(axis=0) if context.options.completers else cohort.seen
    if not cells.any():
        raise FitError("Nobody was seen at every visit. Turn off completers only.")
    return _as_observed(context, lambda _: cohort.target, cells)


def _doubt_the_baseline(context: FitContext) -> None:
    trial = context.trial
    if not (trial.change or trial.baseline_is_outcome):
        context.note("The baseline is carried as an outcome, though it lies wholly outside the outcome's range.")


def locf(context: FitContext) -> Estimator:
    cohort = context.cohort
    if cohort.start is not None and not cohort.seen[0].all():
        _doubt_the_baseline(context)
    values = np.where(cohort.seen, cohort.y[0], np.nan)
    carried = np.full(cohort.size, np.nan) if cohort.start is None else cohort.start
    for row in values:
        carried = row[:] = np.where(np.isnan(row), carried, row)
    cells = ~np.isnan(values)
    if not cells.all():
        context.note(f"Left out for having nothing to carry forward: {counted(cohort.count(~cells), 'missed visit')}.")
    filled = cohort.analysed(np.nan_to_num(values))[None]
    return _as_observed(context, lambda _: filled, cells)


def bocf(context: FitContext) -> Estimator:
    cohort = context.cohort
    assert cohort.start is not None
    _doubt_the_baseline(context)
    filled = cohort.analysed(np.where(cohort.seen, cohort.y, cohort.start))
    return _as_observed(context, lambda _: filled, np.ones_like(cohort.seen))


def non_responder(context: FitContext) -> Estimator:
    """A missed visit counts as the bad outcome, which is the event itself when fewer events are better."""
    cohort = context.cohort
    harmful = cohort.responder is None and better_of(context.trial, context.options) == "lower"
    context.note(f"A missed visit counts as {'an event' if harmful else 'no event'}.")
    filled = np.where(cohort.seen, cohort.target, float(harmful))
    return _as_observed(context, lambda _: filled, np.ones_like(cohort.seen))


def mean_imputation(context: FitContext) -> Estimator:
    """Each missed visit gets the mean of the subject's arm at that visit."""
    cohort = context.cohort
    arms = np.eye(len(context.trial.arms))[cohort.arm]

    def fill(weights: Array) -> Array:
        used = weights[:, None] * cohort.seen
        means = (used * cohort.target) @ arms / np.maximum(used @ arms, 1e-300)
        return np.where(cohort.seen, cohort.target, means[..., cohort.arm])

    return _as_observed(context, fill)


def stochastic_imputation(context: FitContext) -> Estimator:
    """One random draw from the fitted y-model."""
    cohort = context.cohort
    imputer = imputer_of(context, context.random("imputations"), cohort.weights, False, np.full(cohort.size, "mar"))
    filled = cohort.analysed(next(imputer.imputations(1)).values)
    return replace(_as_observed(context, lambda _: filled), predicts=True)
