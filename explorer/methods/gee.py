"""Generalised estimating equations: plain, weighted by observation, and weighted by subject."""

import numpy as np

from explorer.errors import FitError
from explorer.kernels import Array
from explorer.kernels.gee import Working, working_correlation
from explorer.kernels.logistic import expit
from explorer.kernels.longitudinal import masked_inverse, patterns_of
from explorer.methods.base import Direct, Estimator
from explorer.models.analysis import Analysis
from explorer.models.dropout import DropoutFit, DropoutModel
from explorer.models.outcome import OutcomeModel
from explorer.models.study import Study


def marginal_analysis(study: Study) -> Analysis:
    link = study.options.link
    if link not in (None, "identity") and not study.sample.binary:
        raise FitError(f"The {link} link needs a yes/no outcome. Choose the identity link.")
    analysis = Analysis(study, longitudinal=True, link=link)
    if study.sample.binary and link not in (None, "logit"):
        shown = {
            "odds_ratio": "The odds ratio compares standardised risks.",
            "coefficients": "Coefficients are on its scale.",
        }
        study.note(f"{link.capitalize()} link. {shown.get(analysis.estimand, '')}".strip())
    return analysis


def working(study: Study, seen: Array) -> Working | None:
    """The chosen working correlation, over the visits (T, n) that each subject's equations span."""
    name = study.options.correlation
    if name == "independence" or study.sample.visits == 1:
        return None
    member, classes = patterns_of(seen)

    def inverse(residuals: Array, weights: Array) -> Array:
        correlation = np.nan_to_num(working_correlation(name, residuals, weights), nan=2.0)
        valid = (np.linalg.eigvalsh(correlation)[:, 0] > 1e-6)[:, None, None]
        if not valid.any() and not study.resampling and np.isfinite(residuals).all():
            raise FitError(
                f"The {name} working correlation is not positive definite on these data. Choose a simpler one."
            )
        found = masked_inverse(np.where(valid, correlation, np.eye(len(seen)))[:, None], seen[:, member].T)
        return np.where(valid[:, None], found, np.nan)

    return Working(classes, inverse)


def gee(study: Study) -> Estimator:
    analysis, sample = marginal_analysis(study), study.sample
    structure, cells = working(study, sample.seen), sample.seen[None]

    def direct() -> Direct:
        coefficients = analysis.coefficients(sample.target, sample.weights, cells, structure)
        return _sandwich(analysis, coefficients, analysis.influence(sample.target, coefficients, cells, structure)[0])

    def replicate(weights: Array) -> Array:
        return analysis.estimate(sample.target, weights, cells, structure)

    return Estimator(analysis.rows, analysis, replicate, direct, cells=sample.seen)


def _sandwich(analysis: Analysis, coefficients: Array, influence: Array) -> Direct:
    estimate = analysis.targets.value(coefficients, analysis.sample.weights)[0]
    return Direct(estimate, (influence**2).sum(axis=1), np.full(len(estimate), np.inf), influence)


def wgee(study: Study) -> Estimator:
    """Σ D′V⁻¹W(y − μ) = 0 with D and V over all planned visits (Robins, Rotnitzky and Zhao 1995).

    Dropping the missed visits from V, as general GEE software does, is biased unless V is diagonal.
    """
    analysis, outcome, dropout, sample = (
        marginal_analysis(study),
        OutcomeModel(study),
        DropoutModel(study),
        study.sample,
    )
    structure, options = working(study, np.ones_like(sample.seen)), study.options

    def replicate(weights: Array) -> Array:
        data = outcome.monotone(weights)
        cells = dropout.observation_weights(dropout.fit(data.y, weights, options.tilt))
        return analysis.estimate(data.target, weights, cells, structure)

    def direct() -> Direct:
        fit = dropout.fit(outcome.monotone(sample.weights).y, sample.weights)
        cells = dropout.observation_weights(fit)
        coefficients = analysis.coefficients(sample.target, sample.weights, cells, structure)
        influence = analysis.influence(sample.target, coefficients, cells, structure)[0]
        return _sandwich(analysis, coefficients, _less_projection(influence, dropout, fit))

    # The projection holds for weights that are plain maximum likelihood; otherwise the general sandwich is used.
    plain = not (options.tilt or options.truncate or sample.gaps.any())
    return Estimator(analysis.rows, analysis, replicate, direct if plain else None, cells=sample.seen)


def _less_projection(influence: Array, dropout: DropoutModel, fit: DropoutFit) -> Array:
    """Estimating the weights removes the influence's projection on the π-model's scores."""
    sample, scores = dropout.sample, []
    for block, coefficients in zip(fit.blocks, fit.coefficients, strict=True):
        by_row = block.design.x[0] * (block.stayed - expit(block.design.predict(coefficients))[0])
        subject = dropout.rows(block.visits, np.arange(sample.size)[None])[0]
        scores += [np.bincount(subject, row, sample.size) * np.sqrt(sample.weights[0]) for row in by_row]
    if not scores:
        return influence
    basis = np.array(scores).T
    return influence - (basis @ np.linalg.lstsq(basis, influence.T)[0]).T


def wgee_cluster(study: Study) -> Estimator:
    """Each subject weighted by 1 / P(leaving just when they did) (Fitzmaurice, Molenberghs and Lipsitz 1995)."""
    analysis, outcome, dropout, sample = (
        marginal_analysis(study),
        OutcomeModel(study),
        DropoutModel(study),
        study.sample,
    )
    structure = working(study, sample.present)
    leaving = np.arange(sample.visits)[:, None] == sample.last + 1

    def replicate(weights: Array) -> Array:
        data = outcome.monotone(weights)
        stay = dropout.fit(data.y, weights).stay
        pattern = np.where(leaving, 1 - stay, stay).prod(axis=1)
        cells = dropout.inverse(pattern, sample.last >= 0)[:, None] * sample.present
        return analysis.estimate(data.target, weights, cells, structure)

    return Estimator(analysis.rows, analysis, replicate, cells=sample.seen)
