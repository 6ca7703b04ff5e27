"""Bahadur's (1961) model by maximum likelihood: marginal logits, one correlation for every pair, and no higher terms.

With e the standardised residuals, a sequence's probability is that under independence times 1 + ρ Σ eⱼeₖ over its
pairs. Leaving a visit out of that sum integrates it out, so the likelihood of what was seen has the same form.
"""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.maximum import information
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext

MOST_VISITS = 10  # Every sequence of outcomes is checked.
SMALLEST_FACTOR = 1e-6
# Only the subjects who are nearest to a negative probability constrain a step of the search.
WATCHED = 40
LARGEST_LOG_ODDS = 12


def _pair_sums(signs: Array, log_odds: Array) -> tuple[Array, Array]:
    """Σ eⱼeₖ (n,), and its slopes in the log-odds (T, n). ``signs`` are 1 for an event, −1 for none, 0 if unseen."""
    residuals = signs * np.exp(-signs * log_odds / 2)
    others = residuals.sum(axis=0) - residuals
    return (residuals * others).sum(axis=0) / 2, -signs * residuals * others / 2


class _Likelihood:
    """Its parameters are the mean's coefficients, and then ρ."""

    def __init__(self, analysis: AnalysisModel) -> None:
        cohort = analysis.cohort
        self._design = analysis.design
        self._weights = cohort.weights[0]
        self._signs = (2 * cohort.target[0] - 1) * cohort.seen
        self._sequences = np.array(list(product((0.0, 1.0), repeat=cohort.visits)))

    def log_odds(self, parameters: Array) -> Array:
        return self._design.predict(parameters[None, :-1])[0].clip(-40, 40)

    def _slopes(self, by_log_odds: Array, by_correlation: Array) -> Array:
        """Each subject's (P + 1, n), from those in their log-odds (T, n) and in ρ (n,)."""
        return np.vstack([self._design.subject_scores(by_log_odds[None])[0], by_correlation])

    def by_subject(self, parameters: Array) -> tuple[Array, Array]:
        """Each subject's log-likelihood (n,) and score (P + 1, n)."""
        signs, log_odds, correlation = self._signs, self.log_odds(parameters), parameters[-1]
        sums, slopes = _pair_sums(signs, log_odds)
        factor = np.maximum(1 + correlation * sums, SMALLEST_FACTOR / 2)  # The search may try a step beyond the edge.
        value = (abs(signs) * log_expit(signs * log_odds)).sum(axis=0) + np.log(factor)
        return value, self._slopes(signs * expit(-signs * log_odds) + correlation * slopes / factor, sums / factor)

    def __call__(self, parameters: Array) -> tuple[float, Array]:
        value, scores = self.by_subject(parameters)
        return float(self._weights @ value), scores @ self._weights

    def room(self, parameters: Array) -> tuple[Array, Array]:
        """How far from negative the least likely sequences are, and the slopes of that (watched, P + 1)."""
        log_odds, correlation = self.log_odds(parameters), parameters[-1]
        if_event, if_not = np.exp(-log_odds / 2), -np.exp(log_odds / 2)
        events, others = self._sequences, 1 - self._sequences
        sums = (events @ if_event + others @ if_not) ** 2 - events @ if_event**2 - others @ if_not**2
        worst = 2 * events[(sums if correlation >= 0 else -sums).argmin(axis=0)].T - 1
        sums, slopes = _pair_sums(worst, log_odds)
        watched = np.argsort(correlation * sums)[:WATCHED]
        return 1 + correlation * sums[watched] - SMALLEST_FACTOR, self._slopes(correlation * slopes, sums).T[watched]


def _maximum(likelihood: _Likelihood, start: Array, subjects: float) -> Array:
    def objective(parameters: Array) -> tuple[float, Array]:
        value, gradient = likelihood(parameters)
        return -value / subjects, -gradient / subjects

    positive = {"type": "ineq", "fun": lambda at: likelihood.room(at)[0], "jac": lambda at: likelihood.room(at)[1]}
    options = {"ftol": 1e-12, "maxiter": 500}
    found = minimize(objective, start, jac=True, method="SLSQP", constraints=[positive], options=options)
    if not found.success or abs(likelihood.log_odds(found.x)).max() > LARGEST_LOG_ODDS:
        raise FitError.because("not_converged", "The likelihood did not converge. Use a simpler mean.")
    return found.x


def bahadur(context: FitContext) -> Estimator:
    """The variance is from the observed information. On the edge ρ is taken as fixed, and it is the sandwich."""
    cohort, weights = context.cohort, context.cohort.weights
    analysis = AnalysisModel(context, longitudinal=True)
    likelihood = _Likelihood(analysis)
    independent = analysis.coefficients(cohort.target, weights, cohort.seen[None])[0]
    if any(note.code == "separation" for note in context.notes()):  # Only the constraint would keep a logit finite.
        raise FitError.because(
            "separation", "A group has no events at a visit, or nothing else. Use a simpler mean, or another method."
        )
    parameters = _maximum(likelihood, np.r_[np.nan_to_num(independent), 0.0], weights.sum())
    coefficients = parameters[None, :-1]
    is_on_the_edge = likelihood.room(parameters)[0].min() < SMALLEST_FACTOR
    if is_on_the_edge:
        context.warn(
            "correlation_held",
            "The correlation is held at {correlation:z.2f}, beyond which some sequence would have a negative "
            "probability. So the model does not fit, and may not correct for dropout.",
            correlation=parameters[-1],
        )
    free = slice(-1 if is_on_the_edge else None)
    covariance = np.linalg.pinv(information(likelihood, parameters)[free, free], hermitian=True)

    def direct() -> RawEstimates:
        estimands = analysis.estimands
        gradient = np.pad(estimands.gradient(coefficients)[0], ((0, 0), (0, 1)))[:, free]
        influence = gradient @ covariance @ likelihood.by_subject(parameters)[1][free] * np.sqrt(weights)
        if not is_on_the_edge:  # Rescaled, they keep their correlation with a shift and give the model's variance.
            variance = ((gradient @ covariance) * gradient).sum(axis=1)
            influence *= np.sqrt(abs(variance) / np.maximum((influence**2).sum(axis=1), 1e-300))[:, None]
        by_covariates = np.broadcast_to(estimands.covariate_influence(coefficients), (1, *influence.shape))[0]
        by_covariates = by_covariates * np.sqrt(weights) / weights.sum()
        return RawEstimates(
            estimate=estimands.value(coefficients, weights)[0],
            variance=(influence**2 + by_covariates**2).sum(axis=1),
            df=np.full(len(gradient), np.inf),
            deviations=influence + by_covariates,
        )

    def details() -> dict[str, pd.DataFrame]:
        se = np.nan if is_on_the_edge else np.sqrt(covariance[-1, -1])
        fit = {"correlation": parameters[-1], "se": se, "deviance": -2 * likelihood(parameters)[0]}
        return {"fit": pd.DataFrame([fit])}

    return Estimator(analysis.rows, analysis, direct=direct, cells=cohort.seen, details=details)


def _refusal(trial: Trial, spec: Spec) -> str | None:
    return f"Takes up to {MOST_VISITS} visits. Choose which to analyse." if len(trial.visits) > MOST_VISITS else None


BAHADUR = Method(
    id="bahadur",
    label="Bahadur model",
    group=Group.LIKELIHOOD_AND_GEE,
    text="A likelihood for yes/no outcomes, with GEE's mean and one correlation between any two visits.",
    name="a Bahadur model",
    did="was fitted to all measured outcomes by maximum likelihood, with an exchangeable correlation",
    source="Beunckens, Sotto and Molenberghs 2008, §2.3",
    assumes="MAR",
    links=(Link.LOGIT,),
    options=("mean",),
    inference=("model",),
    direct_inference="model",
    needs_two_visits=True,
    refusal=_refusal,
    build=bahadur,
)
