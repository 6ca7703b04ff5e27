"""Generalised estimating equations: plain, weighted by observation, and weighted by subject."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.kernels.gee import WorkingCovariance, working_correlation
from explorer.kernels.logistic import expit
from explorer.kernels.longitudinal import masked_inverse, patterns_of
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.count_model import outcome_model
from explorer.models.dropout import DropoutFit, DropoutModel
from explorer.models.fit_context import FitContext
from explorer.models.outcome import OutcomeModel


def marginal_analysis(context: FitContext) -> AnalysisModel:
    """The longitudinal analysis model, under the ``link`` that was asked for."""
    link = context.options.link
    if link and context.plan.family.is_rate:
        raise FitError.because("link_for_counts", "A count has the log link. Leave the link out.")
    if link not in (None, "identity") and not context.cohort.is_share:
        raise FitError.because(
            "link_needs_yes_no", "The {link} link needs a yes/no outcome. Choose the identity link.", link=link
        )
    analysis = AnalysisModel(context, longitudinal=True, link=link)
    if context.cohort.is_share and link not in (None, "logit"):
        shown = {
            "odds_ratio": " The odds ratio compares standardised risks.",
            "coefficients": " Coefficients are on its scale.",
        }
        context.remark(
            "other_link", "{link} link.{scale}", link=link.capitalize(), scale=shown.get(analysis.estimand, "")
        )
    return analysis


def working(context: FitContext, seen: Array) -> WorkingCovariance | None:
    """The chosen working correlation, over the visits (T, n) that each subject's equations span."""
    name = context.options.correlation
    if name == "independence" or context.cohort.visits == 1:
        return None
    member, classes = patterns_of(seen)

    def inverse(residuals: Array, weights: Array) -> Array:
        correlation = np.nan_to_num(working_correlation(name, residuals, weights), nan=2.0)
        valid = (np.linalg.eigvalsh(correlation)[:, 0] > 1e-6)[:, None, None]
        if not valid.any() and not context.resampling and np.isfinite(residuals).all():
            raise FitError.because(
                "correlation_not_definite",
                "The {name} working correlation is not positive definite on these data. Choose a simpler one.",
                name=name,
            )
        found = masked_inverse(np.where(valid, correlation, np.eye(len(seen)))[:, None], seen[:, member].T)
        return np.where(valid[:, None], found, np.nan)

    return WorkingCovariance(classes, inverse)


def gee(context: FitContext) -> Estimator:
    """Σ D′V⁻¹(y − μ) = 0 over the visits seen."""
    analysis = marginal_analysis(context)
    cohort = context.cohort
    structure = working(context, cohort.seen)
    cells = cohort.seen[None]

    def direct() -> RawEstimates:
        coefficients = analysis.coefficients(cohort.target, cohort.weights, cells, structure)
        return _sandwich(analysis, coefficients, analysis.sandwich(cohort.target, coefficients, cells, structure)[0])

    def replicate(weights: Array) -> Array:
        return analysis.estimate(cohort.target, weights, cells, structure)

    return Estimator(analysis.rows, analysis, replicate, direct, cells=cohort.seen)


GEE = Method(
    id="gee",
    is_usual=True,
    label="GEE",
    group=Group.LIKELIHOOD_AND_GEE,
    text="Estimating equations on the visits seen, with no correction for dropout.",
    name="generalised estimating equations",
    abbreviation="GEE",
    did="were fitted to the measured outcomes, unweighted",
    source="Liang and Zeger 1986",
    assumes="MCAR",
    links=(Link.IDENTITY, Link.LOGIT, Link.LOG),
    options=("mean", "correlation", "link"),
    inference=("sandwich", "bootstrap", "jackknife"),
    direct_inference="sandwich",
    takes_part_periods=True,
    build=gee,
)


def _sandwich(analysis: AnalysisModel, coefficients: Array, influence: Array) -> RawEstimates:
    estimate = analysis.estimands.value(coefficients, analysis.cohort.weights)[0]
    return RawEstimates(estimate, (influence**2).sum(axis=1), analysis.df(analysis.cohort.seen[None]), influence)


def wgee(context: FitContext) -> Estimator:
    """Σ D′V⁻¹W(y − μ) = 0 with D and V over all planned visits (Robins, Rotnitzky and Zhao 1995).

    Dropping the missed visits from V, as general GEE software does, is biased unless V is diagonal.
    """
    analysis = marginal_analysis(context)
    outcome = outcome_model(context)
    dropout = DropoutModel(context)
    cohort = context.cohort
    structure = working(context, np.ones_like(cohort.seen))
    options = context.options

    def replicate(weights: Array) -> Array:
        data = outcome.monotone(weights)
        cells = dropout.observation_weights(dropout.fit(data.y, weights, options.tilt))
        return analysis.estimate(data.target, weights, cells, structure)

    def direct() -> RawEstimates:
        fit = dropout.fit(outcome.monotone(cohort.weights).y, cohort.weights)
        cells = dropout.observation_weights(fit)
        coefficients = analysis.coefficients(cohort.target, cohort.weights, cells, structure)
        influence = analysis.sandwich(cohort.target, coefficients, cells, structure)[0]
        return _sandwich(analysis, coefficients, _less_projection(influence, dropout, fit))

    # The projection holds for weights that are plain maximum likelihood; otherwise the general sandwich is used.
    plain = not (options.tilt or options.truncate or cohort.gaps.any())
    return Estimator(analysis.rows, analysis, replicate, direct if plain else None, cells=cohort.seen)


WGEE = Method(
    id="wgee",
    is_usual=True,
    label="Weighted GEE",
    group=Group.WEIGHTING,
    text="GEE with each observation weighted by 1/π.",
    name="weighted generalised estimating equations",
    abbreviation="weighted GEE",
    did="weighted each measured outcome by the inverse of its chance of being measured, from the dropout model",
    source="Robins, Rotnitzky and Zhao 1995",
    assumes="MAR",
    links=(Link.IDENTITY, Link.LOGIT, Link.LOG),
    models=("pi",),
    options=("mean", "correlation", "link", "tilt"),
    monotone=True,
    inference=("sandwich", "bootstrap", "jackknife"),
    direct_inference="sandwich",
    fills_every_visit=True,
    build=wgee,
)


def _less_projection(influence: Array, dropout: DropoutModel, fit: DropoutFit) -> Array:
    """Estimating the weights removes the influence's projection on the π-model's scores."""
    cohort = dropout.cohort
    scores = []
    for block, coefficients in zip(fit.blocks, fit.coefficients, strict=True):
        by_row = block.design.x[0] * (block.stayed - expit(block.design.predict(coefficients))[0])
        by_row = by_row * (dropout.row_weights(block.cause, block.visits, cohort.weights) > 0)
        subject = dropout.rows(block.visits, np.arange(cohort.size)[None])[0]
        scores += [np.bincount(subject, row, cohort.size) * np.sqrt(cohort.weights[0]) for row in by_row]
    if not scores:
        return influence
    basis = np.array(scores).T
    return influence - (basis @ np.linalg.lstsq(basis, influence.T)[0]).T


def wgee_cluster(context: FitContext) -> Estimator:
    """Each subject weighted by 1 / P(leaving just when they did) (Fitzmaurice, Molenberghs and Lipsitz 1995)."""
    analysis = marginal_analysis(context)
    outcome = OutcomeModel(context)
    dropout = DropoutModel(context)
    cohort = context.cohort
    structure = working(context, cohort.present)

    def replicate(weights: Array) -> Array:
        data = outcome.monotone(weights)
        stay = dropout.fit(data.y, weights).stay
        pattern = np.where(cohort.first_missed, 1 - stay, stay).prod(axis=1)
        cells = dropout.inverse(pattern, cohort.last >= 0)[:, None] * cohort.present
        return analysis.estimate(data.target, weights, cells, structure)

    return Estimator(analysis.rows, analysis, replicate, cells=cohort.seen)


WGEE_CLUSTER = Method(
    id="wgee_cluster",
    label="Subject-weighted GEE",
    group=Group.WEIGHTING,
    text="GEE with each subject weighted by how unlikely their pattern was; noisy in small trials.",
    name="subject-weighted generalised estimating equations",
    did="weighted each subject by the inverse of the chance of their dropout pattern, from the dropout model",
    source="Beunckens, Sotto and Molenberghs 2008, §2.4.1",
    assumes="MAR",
    models=("pi",),
    options=("mean", "correlation", "link"),
    monotone=True,
    inference=("sandwich", "bootstrap", "jackknife"),
    build=wgee_cluster,
)
