"""The generalised linear mixed model: direct likelihood for a yes/no, count or ordinal outcome."""

from collections.abc import Callable

import numpy as np

from explorer.core.arrays import Array
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.glmm import refit_mixed
from explorer.methods import glmm_details
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.mixed import MixedModel
from explorer.models.ordered_analysis import OrderedAnalysis, analysis_of

# Weights this near the data's own are the sandwich's, which asks only for the derivative.
NUDGED = 1e-3


class _MarginalRows:
    """The rows of the result, as the usual analysis gives them from each subject's marginal means under the model.

    So they estimate what the other methods' rows do. Only the estimand "coefficients" is the model's own.
    """

    def __init__(self, model: MixedModel, analysis: AnalysisModel) -> None:
        self.model = model
        self.analysis = analysis
        self._compares = np.array([not row.profile for row in analysis.rows])

    def _of_the_model(self, rows: Array, parameters: Array, otherwise: float) -> Array:
        """Put the model's own coefficients, from parameters (B, ...), in their rows (B, K) if they are the estimand."""
        if self.analysis.estimand == "coefficients":
            kept = self.model.kept
            rows[:, : len(kept)] = otherwise
            rows[:, np.flatnonzero(kept)] = parameters[:, : kept.sum()]
        return rows

    def at(self, parameters: Array, weights: Array) -> tuple[Array, Callable[[], tuple[Array, Array]]]:
        """The rows (K,) under case weights (1, n), and a function that gives their slopes when they are needed."""
        model, analysis = self.model, self.analysis
        marginal = model.marginal(parameters)
        means = model.mean_outcomes(marginal.value[None])
        coefficients = analysis.coefficients(means, weights)
        estimate = analysis.estimands.value(coefficients, weights)
        moved_by_chances = None
        if isinstance(analysis, OrderedAnalysis):
            log_odds_ratios, moved_by_chances = analysis.of_chances(marginal.value, weights)
            estimate = np.where(self._compares, log_odds_ratios, estimate)

        def slopes() -> tuple[Array, Array]:
            """How each parameter moves each row (parameters, K), and how each subject's covariates do (K, n)."""
            parts = []
            for chunk in model.context.chunks(len(parameters)):
                changes = model.changes(marginal, chunk)
                moved = analysis.moved_by(means, coefficients, model.mean_outcomes(marginal.value + changes) - means)
                parts.append(np.where(self._compares, moved_by_chances(changes), moved) if moved_by_chances else moved)
            covariates = analysis.estimands.covariate_influence(coefficients) / weights.sum()
            by_subject = np.broadcast_to(covariates, (1, len(analysis.rows), weights.size))[0]
            return self._of_the_model(np.concatenate(parts), np.eye(len(parameters)), 0.0), by_subject

        return self._of_the_model(estimate, parameters[None], np.nan)[0], slopes


def glmm(context: FitContext) -> Estimator:
    """Maximum likelihood by adaptive quadrature. The variance is the delta method's, from the observed information."""
    is_ordered = context.plan.family.is_cumulative
    analysis = analysis_of(context) if is_ordered else AnalysisModel(context, longitudinal=True)
    model = MixedModel(context)
    glmm_details.note_doubts(model)
    fit, own = model.fit, context.cohort.weights
    rows = _MarginalRows(model, analysis)
    estimate, slopes = rows.at(fit.parameters, own)
    by_parameter, by_covariates = slopes()
    by_outcomes = by_parameter.T @ fit.covariance @ fit.scores.T

    def direct() -> RawEstimates:
        variance = np.vecdot(by_parameter.T @ fit.covariance, by_parameter.T)
        # Rescaled, the influences keep their correlation with a shift and give the model's variance exactly.
        scale = np.sqrt(variance / np.maximum(by_outcomes**2 @ own[0], 1e-300))
        influence = (by_outcomes * scale[:, None] + by_covariates) * np.sqrt(own)
        variance = variance + by_covariates**2 @ own[0]
        return RawEstimates(estimate.copy(), variance, np.full(len(estimate), np.inf), influence)

    def replicate(weights: Array) -> Array:
        if abs(weights - own).max() < NUDGED:
            return estimate + (weights - own) @ (by_outcomes + by_covariates).T
        found = np.full((len(weights), len(estimate)), np.nan)
        for position, row in enumerate(weights):
            parameters = refit_mixed(model.data, row, fit)
            if np.isfinite(parameters).all():
                found[position] = rows.at(parameters, row[None])[0]
        return found

    return Estimator(
        analysis.rows,
        analysis,
        replicate,
        direct,
        cells=context.cohort.seen,
        details=lambda: glmm_details.tables(model),
    )


def _refusal(trial: Trial, spec: Spec) -> str | None:
    if trial.failed is not None and trial.failed.any():
        return "Failures by stopping last for ever, which its random effects cannot describe."
    return None


GLMM = Method(
    id="glmm",
    is_usual=True,
    label="Generalised mixed model",
    group=Group.LIKELIHOOD_AND_GEE,
    text="Gives each subject a level of their own, and averages over those levels to compare the arms.",
    name="a generalised linear mixed model",
    did="was fitted to all measured outcomes by adaptive quadrature",
    source="Daniel 2009, §6.4",
    assumes="MAR",
    links=(Link.LOGIT, Link.LOG, Link.CUMULATIVE),
    options=("mean", "random"),
    inference=("model", "sandwich", "bootstrap", "jackknife"),
    direct_inference="model",
    is_subject_specific=True,
    needs_two_visits=True,
    refusal=_refusal,
    build=glmm,
)
