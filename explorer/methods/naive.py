"""Complete cases and single imputation. Their intervals treat the data they use as if they were all observed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from explorer.errors import FitError, counted
from explorer.kernels import Array
from explorer.methods.base import Direct, Estimator
from explorer.methods.imputation import imputer_of
from explorer.models.analysis import Analysis
from explorer.models.plan import better_of
from explorer.models.study import Study


def _as_observed(study: Study, fill: Callable[[Array], Array], cells: Array | None = None) -> Estimator:
    analysis, weights = Analysis(study), study.sample.weights
    used = None if cells is None else cells[None]

    def direct() -> Direct:
        values = fill(weights)
        coefficients = analysis.coefficients(values, weights, used)
        variance = analysis.variance(values, coefficients, used)[0]
        return Direct(analysis.targets.value(coefficients, weights)[0], variance, analysis.df(used))

    def completed(_: int) -> Array:
        return fill(weights) if cells is None else np.where(cells, fill(weights), np.nan)

    return Estimator(analysis.rows, analysis, lambda w: analysis.estimate(fill(w), w, used), direct, completed, cells)


def complete_case(study: Study) -> Estimator:
    sample = study.sample
    cells = sample.seen & sample.seen.all(axis=0) if study.options.completers else sample.seen
    if not cells.any():
        raise FitError("Nobody was seen at every visit. Turn off completers only.")
    return _as_observed(study, lambda _: sample.target, cells)


def _doubt_the_baseline(study: Study) -> None:
    trial = study.trial
    if not (trial.change or trial.baseline_is_outcome):
        study.note("The baseline is carried as an outcome, though it lies wholly outside the outcome's range.")


def locf(study: Study) -> Estimator:
    sample = study.sample
    if sample.start is not None and not sample.seen[0].all():
        _doubt_the_baseline(study)
    values = np.where(sample.seen, sample.y[0], np.nan)
    carried = np.full(sample.size, np.nan) if sample.start is None else sample.start
    for row in values:
        carried = row[:] = np.where(np.isnan(row), carried, row)
    cells = ~np.isnan(values)
    if not cells.all():
        study.note(f"Left out for having nothing to carry forward: {counted(sample.count(~cells), 'missed visit')}.")
    filled = sample.analysed(np.nan_to_num(values))[None]
    return _as_observed(study, lambda _: filled, cells)


def bocf(study: Study) -> Estimator:
    sample = study.sample
    assert sample.start is not None
    _doubt_the_baseline(study)
    filled = sample.analysed(np.where(sample.seen, sample.y, sample.start))
    return _as_observed(study, lambda _: filled, np.ones_like(sample.seen))


def non_responder(study: Study) -> Estimator:
    """A missed visit counts as the bad outcome, which is the event itself when fewer events are better."""
    sample = study.sample
    harmful = sample.responder is None and better_of(study.trial, study.options) == "lower"
    study.note(f"A missed visit counts as {'an event' if harmful else 'no event'}.")
    filled = np.where(sample.seen, sample.target, float(harmful))
    return _as_observed(study, lambda _: filled, np.ones_like(sample.seen))


def mean_imputation(study: Study) -> Estimator:
    """Each missed visit gets the mean of the subject's arm at that visit."""
    sample = study.sample
    arms = np.eye(len(study.trial.arms))[sample.arm]

    def fill(weights: Array) -> Array:
        used = weights[:, None] * sample.seen
        means = (used * sample.target) @ arms / np.maximum(used @ arms, 1e-300)
        return np.where(sample.seen, sample.target, means[..., sample.arm])

    return _as_observed(study, fill)


def stochastic_imputation(study: Study) -> Estimator:
    """One random draw from the fitted y-model."""
    sample = study.sample
    imputer = imputer_of(study, study.random("imputations"), sample.weights, False, np.full(sample.size, "mar"))
    filled = sample.analysed(next(imputer.imputations(1)).values)
    return replace(_as_observed(study, lambda _: filled), predicts=True)
