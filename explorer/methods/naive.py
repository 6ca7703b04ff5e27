"""Complete cases and single imputation. Their intervals treat the data they use as if they were all observed."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import FitError, counted
from explorer.core.family import Link
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial
from explorer.kernels.wald import FTest
from explorer.methods.base import Estimator, Group, Method, Omitted, RawEstimates, joint_by_deviations
from explorer.methods.imputation import imputer_of
from explorer.models.fit_context import FitContext
from explorer.models.ordered_analysis import analysis_of
from explorer.models.plan import better_of
from explorer.models.strategy import failure_is_the_event


def _as_observed(context: FitContext, fill: Callable[[Array], Array], cells: Array | None = None) -> Estimator:
    """Analyse the outcomes that ``fill`` gives for case weights, in the ``cells`` (T, n) if not in all."""
    analysis = analysis_of(context)
    weights = context.cohort.weights
    if not (is_due := ~context.cohort.censored).all():
        cells = is_due if cells is None else cells & is_due  # Nothing is carried to a visit that has yet to come.
    used = None if cells is None else cells[None]

    def direct() -> RawEstimates:
        estimate, variance = analysis.with_variance(fill(weights), used)
        values = RawEstimates(estimate[0], variance[0], analysis.df(used))

        def test(contrasts: Array, rows: Array) -> FTest:
            return joint_by_deviations(values, analysis.row_deviations(fill(weights), used)[0], contrasts, rows)

        return replace(values, test=test)

    def completed(_: int) -> Array:
        return fill(weights) if cells is None else np.where(cells, fill(weights), np.nan)

    return Estimator(analysis.rows, analysis, lambda w: analysis.estimate(fill(w), w, used), direct, completed, cells)


def complete_case(context: FitContext) -> Estimator:
    """Those seen at each visit, or with ``completers`` those seen at every visit."""
    cohort = context.cohort
    cells = cohort.seen & cohort.seen.all(axis=0) if context.options.completers else cohort.seen
    if not cells.any():
        raise FitError.because("no_completers", "Nobody was seen at every visit. Turn off completers only.")
    return _as_observed(context, lambda _: cohort.target, cells)


def _seen_throughout(trial: Trial, spec: Spec) -> str | None:
    return "used only those measured at every visit" if spec.completers else None


COMPLETE_CASE = Method(
    id="complete_case",
    is_usual=True,
    label="Complete cases",
    group=Group.NAIVE,
    text="Analyses only those seen at the visit, as if leavers were no different.",
    name="complete-case analysis",
    did="used only those measured at each visit",
    source="Daniel 2009, §5.1",
    assumes="MCAR",
    links=tuple(Link),
    options=("completers",),
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    direct_inference="model",
    did_if=_seen_throughout,
    leaves_out=Omitted.UNSEEN,
    build=complete_case,
)


def _doubt_the_baseline(context: FitContext) -> None:
    trial = context.trial
    if not (trial.change or trial.baseline_is_outcome):
        context.warn(
            "baseline_out_of_range",
            "The baseline is carried as an outcome, though it lies wholly outside the outcome's range.",
        )


def locf(context: FitContext) -> Estimator:
    """Each missed visit gets the subject's latest value, which may be the baseline."""
    cohort = context.cohort
    if cohort.start is not None and not cohort.seen[0].all():
        _doubt_the_baseline(context)
    start = np.full(cohort.size, np.nan) if cohort.start is None else cohort.start
    from_baseline = np.vstack([start, np.where(cohort.seen, cohort.y[0], np.nan)])
    values = np.ascontiguousarray(pd.DataFrame(from_baseline.T).ffill(axis=1).to_numpy().T[1:])
    cells = ~np.isnan(values)
    if not cells.all():
        context.remark(
            "nothing_to_carry",
            "Left out for having nothing to carry forward: {visits}.",
            visits=counted(cohort.count(~cells), "missed visit"),
        )
    filled = cohort.analysed(np.nan_to_num(values))[None]
    return _as_observed(context, lambda _: filled, cells)


def _what_is_carried(trial: Trial, spec: Spec) -> str:
    if trial.start is None:
        return f"{LOCF.did}, and left it out if there was none"
    return f"{LOCF.did}, or else {'a change of zero' if trial.change else 'the baseline value'}"


LOCF = Method(
    id="locf",
    is_usual=True,
    label="LOCF",
    group=Group.NAIVE,
    text="Carries the last observation forward, as if nobody changed after leaving.",
    name="last observation carried forward",
    abbreviation="LOCF",
    did="gave each missed visit the last outcome measured",
    source="Daniel 2009, §5.3",
    assumes="no change",
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    direct_inference="model",
    did_if=_what_is_carried,
    leaves_out=Omitted.WITH_NOTHING_TO_CARRY,
    build=locf,
)


def bocf(context: FitContext) -> Estimator:
    """Each missed visit gets the subject's baseline."""
    cohort = context.cohort
    assert cohort.start is not None
    _doubt_the_baseline(context)
    filled = cohort.analysed(np.where(cohort.seen, cohort.y, cohort.start))
    return _as_observed(context, lambda _: filled, np.ones_like(cohort.seen))


def _change_of_zero(trial: Trial, spec: Spec) -> str | None:
    return "gave each missed visit a change of zero" if trial.change else None


def _needs_a_baseline(trial: Trial, spec: Spec) -> str | None:
    return "Needs a baseline on the outcome's own scale." if trial.start is None else None


BOCF = Method(
    id="bocf",
    is_usual=True,
    label="BOCF",
    group=Group.NAIVE,
    text="Gives every missed visit the subject's baseline value.",
    name="baseline observation carried forward",
    abbreviation="BOCF",
    did="gave each missed visit the baseline value",
    source="Daniel 2009, §5.3",
    assumes="back to baseline",
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    direct_inference="model",
    did_if=_change_of_zero,
    refusal=_needs_a_baseline,
    build=bocf,
)


def non_responder(context: FitContext) -> Estimator:
    """A missed visit counts as the bad outcome, which is the event itself when fewer events are better."""
    cohort = context.cohort
    options = context.options
    # With a rule such as <= 10, better="lower" was most likely said of the score, and meeting the rule is good.
    said_of_the_score = options.better and options.responder and Responder.of(options.responder).direction < 0
    harmful = failure_is_the_event(context.trial, options) and (cohort.failed.any() or not said_of_the_score)
    context.remark(
        "missed_counted_as", "A missed visit counts as {outcome}.", outcome="an event" if harmful else "no event"
    )
    filled = np.where(cohort.seen, cohort.target, float(harmful))
    return _as_observed(context, lambda _: filled, np.ones_like(cohort.seen))


def _needs_the_failure(trial: Trial, spec: Spec) -> str | None:
    if better_of(trial, spec) is None:
        return "Needs to know which outcome is the failure. Set better to 'higher' if the event is good, or to 'lower'."
    return None


NON_RESPONDER = Method(
    id="non_responder",
    is_usual=True,
    label="Non-responder",
    group=Group.NAIVE,
    text="Counts every missed visit as a failure.",
    name="non-responder imputation",
    did="counted each missed visit as a failure",
    source="McIsaac and Cook 2017, §2.2",
    assumes="failure",
    links=(Link.LOGIT,),
    options=("better",),
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    direct_inference="model",
    refusal=_needs_the_failure,
    build=non_responder,
)


def mean_imputation(context: FitContext) -> Estimator:
    """Each missed visit gets the mean of the subject's arm at that visit."""
    cohort = context.cohort
    arms = cohort.arm_indicators

    def fill(weights: Array) -> Array:
        used = weights[:, None] * cohort.seen
        means = (used * cohort.target) @ arms / np.maximum(used @ arms, 1e-300)
        return np.where(cohort.seen, cohort.target, means[..., cohort.arm])

    return _as_observed(context, fill)


MEAN_IMPUTATION = Method(
    id="mean_imputation",
    label="Mean imputation",
    group=Group.NAIVE,
    text="Fills in the arm's mean, which makes the interval too narrow.",
    name="mean imputation",
    did="gave each missed visit its arm's mean, and treated that as measured",
    source="Daniel 2009, §5.3",
    assumes="MCAR",
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    direct_inference="model",
    build=mean_imputation,
)


def stochastic_imputation(context: FitContext) -> Estimator:
    """One random draw from the fitted y-model."""
    cohort = context.cohort
    imputer = imputer_of(context, context.random("imputations"), cohort.weights, False, np.full(cohort.size, "mar"))
    filled = cohort.analysed(next(imputer.imputations(1)).values)
    return replace(_as_observed(context, lambda _: filled), predicts=True)


STOCHASTIC_IMPUTATION = Method(
    id="stochastic_imputation",
    label="One imputation",
    group=Group.NAIVE,
    text="Draws each unseen value once and treats it as seen, so the interval is too narrow.",
    name="single imputation",
    did="drew each missing outcome once from the outcome model, and treated it as measured",
    source="Daniel 2009, §5.3",
    assumes="MAR, once",
    models=("y",),
    options=("covariance_by_arm", "y_form", "seed"),
    inference=("model",),
    direct_inference="model",
    imputes=True,
    build=stochastic_imputation,
)
