"""Mean imputation, weighting, and the doubly robust ways of joining them."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.gee import WorkingCovariance, inverse_link
from explorer.methods.base import Estimator, Group, Method, completing
from explorer.models.analysis_model import AnalysisModel
from explorer.models.count_model import outcome_model
from explorer.models.dropout import DropoutModel
from explorer.models.fit_context import FitContext
from explorer.models.ordered_analysis import analysis_of
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.models.regression import predicted

WEIGHTED_IMPUTATIONS = 50


def ipw(context: FitContext) -> Estimator:
    """Those seen at a visit, weighted by 1/π."""
    analysis = analysis_of(context)
    outcome = outcome_model(context)
    dropout = DropoutModel(context)
    # A gap's prediction is a mean score, which is no category.
    weighs_gaps = context.plan.family.is_cumulative and context.cohort.gaps.any()
    if weighs_gaps:
        context.remark(
            "seen_stand_for_gaps",
            "Those seen at a visit also stand for its gaps; filled values only predict later dropout.",
        )

    def replicate(weights: Array) -> Array:
        data = outcome.monotone(weights)
        cells = dropout.observation_weights(dropout.fit(data.y, weights, context.options.tilt))
        if weighs_gaps:
            cells = cells * dropout.attendance_weights(data.y, weights)
        return analysis.estimate(data.target, weights, cells)

    return Estimator(analysis.rows, analysis, replicate, cells=context.cohort.seen)


IPW = Method(
    id="ipw",
    is_usual=True,
    label="IPW",
    group=Group.WEIGHTING,
    text="Those seen also stand for similar subjects who left, each weighted by 1/π.",
    name="inverse probability weighting",
    abbreviation="IPW",
    did="weighted each measured outcome by the inverse of its chance of being measured, from the dropout model",
    source="Daniel 2009, §5.2",
    assumes="MAR",
    links=tuple(Link),
    models=("pi",),
    options=("tilt",),
    monotone=True,
    inference=("bootstrap", "jackknife", "sandwich"),
    build=ipw,
)


def paik(context: FitContext) -> Estimator:
    """Analyse the outcomes as the y-model's sequential regressions complete them."""
    return completing(AnalysisModel(context), OutcomeModel(context).complete, predicts=True)


PAIK = Method(
    id="paik",
    label="Paik",
    group=Group.IMPUTATION,
    text="Replaces each unseen value by its prediction from the subject's own history.",
    name="Paik's sequential regression imputation",
    did="replaced each missing outcome by the outcome model's prediction",
    source="Paik 1997",
    assumes="MAR",
    models=("y",),
    monotone=True,
    inference=("bootstrap", "jackknife", "sandwich"),
    build=paik,
)


def _augmented(outcome: OutcomeModel, dropout: DropoutModel, weights: Array) -> Array:
    """Y*_k = R_k Y_k / π_k + Σ_{s ≤ k} (R_{s−1}/π_{s−1} − R_s/π_s) m_k^s, with m from Paik's stage s.

    This is Qiu and Messer's equation 15, with R in its first term where they print C.
    """
    data = outcome.monotone(weights)
    inverse = dropout.observation_weights(dropout.fit(data.y, weights))
    result = inverse * data.target
    for stage, predictions in outcome.stages(data, weights, blank_copy(data.target, len(weights))):
        size = predictions.shape[2]
        predictions *= ((inverse[:, stage - 1, :size] if stage else 1) - inverse[:, stage, :size])[:, None]
        result[:, stage:, :size] += predictions
    return result


def aipw_i(context: FitContext) -> Estimator:
    """Analyse the outcomes as `_augmented` completes them."""
    outcome = outcome_model(context)
    dropout = DropoutModel(context)
    return completing(AnalysisModel(context), lambda weights: _augmented(outcome, dropout, weights))


AIPW_I = Method(
    id="aipw_i",
    is_usual=True,
    label="AIPW-I",
    group=Group.ROBUST,
    text="Predicts from the y-model and corrects with weights; right if either model is right.",
    name="augmented inverse probability weighting",
    abbreviation="AIPW-I",
    did="predicted the missing outcomes from the outcome model and corrected them with weights from the dropout "
    "model, so that it is consistent if either model is right",
    source="Qiu and Messer 2023, §6.1",
    assumes="MAR",
    links=(Link.IDENTITY, Link.LOGIT, Link.LOG),
    models=("pi", "y"),
    monotone=True,
    inference=("bootstrap", "jackknife", "sandwich"),
    build=aipw_i,
)


def aipw_s(context: FitContext) -> Estimator:
    """Y*_k = m_k + R_k (Y_k − m_k) / π_k, with m_k predicted from baseline alone (their equation 17).

    m is Paik's first stage, which on monotone data is the MMRM that they fit.
    """
    outcome = OutcomeModel(context)
    dropout = DropoutModel(context)

    def complete(weights: Array) -> Array:
        data = outcome.monotone(weights)
        *_, from_baseline = outcome.stages(data, weights, blank_copy(data.target, len(weights)), always=[0])
        mean = from_baseline.predictions
        return mean + dropout.observation_weights(dropout.fit(data.y, weights)) * (data.target - mean)

    return completing(AnalysisModel(context), complete)


AIPW_S = Method(
    id="aipw_s",
    label="AIPW-S",
    group=Group.ROBUST,
    text="A simpler AIPW that predicts from baseline alone; it needs a right π-model unless baseline explains dropout.",
    name="simplified augmented inverse probability weighting",
    abbreviation="AIPW-S",
    did="predicted the outcomes from baseline alone, and corrected them with weights from the dropout model",
    source="Qiu and Messer 2023, §6.2",
    assumes="MAR",
    models=("pi", "y"),
    monotone=True,
    inference=("bootstrap", "jackknife", "sandwich"),
    predicts_from_baseline=True,
    build=aipw_s,
)


def robins_rotnitzky(context: FitContext) -> Estimator:
    """Σ D′Λ⁻¹(Y* − μ) = 0, where Y* is AIPW-I's completed data and Λ their covariance within each arm.

    Daniel (§7.6.5) reaches the same influence function by extending the π-model, which failed to converge in up to
    a third of her runs.
    """
    analysis = AnalysisModel(context, longitudinal=True)
    outcome = OutcomeModel(context)
    dropout = DropoutModel(context)
    cohort = context.cohort
    arms = cohort.arm_indicators.T
    if (arms @ cohort.weights[0]).min() <= 2 * cohort.visits:
        context.warn("covariance_shared", "The arms are too small for a covariance each, so they share one.")
        arms = np.ones((1, cohort.size))

    def replicate(weights: Array) -> Array:
        values = _augmented(outcome, dropout, weights)
        first = analysis.coefficients(values, weights)
        mean, slope = inverse_link(analysis.link, analysis.design.predict(first))
        residuals = (values - mean) / np.sqrt(slope)
        shares = weights[:, None] * arms / (weights @ arms.T)[..., None]
        covariance = np.nan_to_num((residuals[:, None] * shares[:, :, None]) @ residuals.mT[:, None])
        inverse = np.linalg.pinv(covariance, rcond=1e-10, hermitian=True)
        return analysis.estimate(values, weights, working=WorkingCovariance(arms.argmax(axis=0), inverse))

    estimator = completing(analysis, lambda weights: _augmented(outcome, dropout, weights))
    return replace(estimator, replicate=replicate)


ROBINS_ROTNITZKY = Method(
    id="robins_rotnitzky",
    label="Robins–Rotnitzky",
    group=Group.ROBUST,
    text="The most efficient weighted estimator of a mean model; close to AIPW-I when each visit has its own terms.",
    name="augmented weighted estimating equations",
    abbreviation="Robins–Rotnitzky",
    did="used both the dropout model and the outcome model",
    source="Robins and Rotnitzky 1995",
    assumes="MAR",
    models=("pi", "y"),
    options=("mean",),
    monotone=True,
    inference=("bootstrap", "jackknife", "sandwich"),
    build=robins_rotnitzky,
)


def drmi_weighted(context: FitContext) -> Estimator:
    """Daniel §8.2: those seen count 1/π, and an imputed copy of everyone counts 1 − R/π.

    The analysis is linear in the outcome, so pooling over imputations is analysing their average.
    """
    cohort = context.cohort
    outcome = OutcomeModel(context)
    dropout = DropoutModel(context)
    incomplete = positions(~cohort.seen.all(axis=1))
    rng = context.random("imputations")
    shape = (WEIGHTED_IMPUTATIONS, 1, cohort.size)
    noise = rng.random(shape) if cohort.is_share else rng.standard_normal(shape).mean(axis=0)

    def complete(weights: Array) -> Array:
        values = blank_copy(cohort.target, len(weights))
        for t in incomplete:
            regression, design = outcome.at_risk(t, cohort.y)
            seen = cohort.target[:, [t]]
            used = weights * (cohort.seen & ~cohort.certain)[t]
            coefficients, sd = regression.draw(design, seen, used, cohort.is_share, None, len(weights))
            mean = predicted(design, coefficients, cohort.link)[:, 0]
            imputed = (noise < mean).mean(axis=0) if cohort.is_share else mean + sd * noise
            values[:, t] = imputed + dropout.observation_weights(dropout.fit(cohort.y, weights))[:, t] * (
                seen[:, 0] - imputed
            )
        return values

    return completing(AnalysisModel(context), complete)


def _needs_one_incomplete_visit(trial: Trial, spec: Spec) -> str | None:
    if not trial.seen[:, :-1].all():
        return "Handles one incomplete visit, the last. Use one visit, or doubly robust MI."
    return None


DRMI_WEIGHTED = Method(
    id="drmi_weighted",
    label="Weighted DRMI",
    group=Group.ROBUST,
    text="Imputation on a weighted, doubled data set; for one incomplete visit.",
    name="weighted doubly robust imputation",
    abbreviation="weighted DRMI",
    did="drew from the outcome model in a doubled data set, with weights from the dropout model",
    source="Daniel 2009, §8.2",
    assumes="MAR",
    models=("pi", "y"),
    inference=("bootstrap",),
    refusal=_needs_one_incomplete_visit,
    build=drmi_weighted,
)
