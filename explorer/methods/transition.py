"""MI-Transition (Beunckens, Sotto and Molenberghs 2008): impute, fit a second-order transition model, marginalise."""

from itertools import product
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, with_ridge
from explorer.kernels.logistic import expit
from explorer.methods.base import Analysed, Estimator, Group, Method
from explorer.methods.imputation import imputing
from explorer.models.analysis_model import AnalysisModel
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext
from explorer.models.regression import Regression, information_weights
from explorer.models.terms import Columns, Scope, columns

ORDER = 2
STEP = 1e-5


class TransitionFit(NamedTuple):
    """Each visit's coefficients (B, 1, p), and their covariance (B, p, p)."""

    coefficients: list[Array]
    covariances: list[Array]


class Transition:
    """Each visit on the analysis terms and the two visits before it."""

    def __init__(self, context: FitContext, analysis: AnalysisModel) -> None:
        self.context = context
        self.cohort = context.cohort
        self.analysis = analysis
        self.fixed = columns(context.plan.analysis.usual, Scope(self.cohort, 0, self.cohort.y))
        self.regressions: list[Regression] = []

    def names(self, visit: int) -> list[str]:
        return [*self.fixed, *(f"lag({lag})" for lag in range(1, min(visit, ORDER) + 1))]

    def _columns(self, earlier: list[Array]) -> Columns:
        return self.fixed | {f"lag({lag})": values for lag, values in enumerate(earlier, 1)}

    def _design(self, visit: int, earlier: list[Array]) -> Design:
        return self.regressions[visit].design(self._columns(earlier), self.cohort.size)

    def fit(self, values: Array, weights: Array) -> TransitionFit:
        """Fit each visit's regression to completed data (B, T, n)."""
        coefficients, covariances = [], []
        for t in range(self.cohort.visits):
            earlier = [values[:, t - lag] for lag in range(1, min(t, ORDER) + 1)]
            y = values[:, [t]]
            if t == len(self.regressions):
                self.regressions.append(
                    Regression(
                        context=self.context,
                        model="transition model",
                        visit=t,
                        named=self._columns(earlier),
                        weights=weights[0],
                    )
                )
            design = self._design(t, earlier)
            if self.cohort.is_share:
                shown = self.analysis.estimand == "coefficients"
                found, _ = self.regressions[t].categories(design, y, weights, None if shown else 0)
                precision = information_weights(design, found, weights)
            else:
                found, sd = self.regressions[t].draw(design, y, weights, False, None, len(values))
                precision = weights / np.maximum(sd, 1e-150) ** 2
            coefficients.append(found)
            covariances.append(np.linalg.inv(with_ridge(design.gram(precision))))
        return TransitionFit(coefficients, covariances)

    def marginal(self, coefficients: list[Array]) -> Array:
        """Each subject's mean at each visit given the baseline terms alone, (B, T, n)."""
        means: list[Array] = []
        states: dict[tuple[int, ...], Array] = {(): np.ones((1, 1))}
        for t, found in enumerate(coefficients):
            if not self.cohort.is_share:
                means.append(self._design(t, means[: -ORDER - 1 : -1]).predict(found)[:, 0])
                continue
            risks = {s: expit(self._design(t, [np.full((1, 1), y) for y in s]).predict(found))[:, 0] for s in states}
            following: dict[tuple[int, ...], Array] = {}
            for state, outcome in product(states, (0, 1)):
                key = (outcome, *state)[:ORDER]
                chance = risks[state] if outcome else 1 - risks[state]
                following[key] = following.get(key, 0) + states[state] * chance
            states = following
            means.append(sum((share for state, share in states.items() if state[0]), np.zeros((1, 1))))
        return np.stack(means, axis=1)

    def estimates(self, coefficients: list[Array], weights: Array) -> Array:
        found = [self.analysis.estimate(self.marginal(coefficients), weights)]
        if self.analysis.estimand == "coefficients":
            found += [part[:, 0] @ fit.transform for fit, part in zip(self.regressions, coefficients, strict=True)]
        return np.concatenate(found, axis=1)

    def analyse(self, values: Array, weights: Array, with_variance: bool) -> Analysed:
        """Fit the model to each completed data set (B, T, n), and give the marginal estimates.

        The delta method's slopes are taken once for each chunk of imputations, at its average coefficients.
        """
        coefficients, covariances = self.fit(values, weights)
        estimates = self.estimates(coefficients, weights)
        if not with_variance:
            return Analysed(estimates, None)
        centre = np.concatenate([part.mean(axis=0)[0] for part in coefficients])
        edges = np.cumsum([part.shape[2] for part in coefficients])[:-1]
        nudged = centre + STEP * np.vstack([np.zeros(len(centre)), np.eye(len(centre))])
        moved = self.estimates(np.split(nudged[:, None], edges, axis=2), weights)
        slopes = np.split((moved[1:] - moved[0]) / STEP, edges)
        variance = sum(((part @ slope) * slope).sum(axis=1) for slope, part in zip(slopes, covariances, strict=True))
        if self.analysis.estimands.overall:
            fitted = self.marginal(np.split(centre[None, None], edges, axis=2))
            # The subjects' own means vary with their covariates, and that is all that is left to add.
            spread = self.analysis.influence(fitted, self.analysis.coefficients(fitted, weights))
            variance = variance + (spread**2).sum(axis=2)
        return Analysed(estimates, np.broadcast_to(variance, estimates.shape))


def mi_transition(context: FitContext) -> Estimator:
    """Impute from the y-model, and marginalise a transition model of each completed data set."""
    analysis = AnalysisModel(context)
    model = Transition(context, analysis)
    rows = list(analysis.rows)
    if analysis.estimand == "coefficients":
        rows += [Row(f"transition: {name}", t) for t in range(context.cohort.visits) for name in model.names(t)]
    return imputing(context, analysis, model.analyse, rows=rows)


MI_TRANSITION = Method(
    id="mi_transition",
    label="MI-Transition",
    group=Group.IMPUTATION,
    text="Multiple imputation, then a model of each visit given the two before, averaged over histories.",
    name="multiple imputation with a transition model",
    abbreviation="MI-Transition",
    did="drew the missing outcomes from the outcome model, modelled each visit given the two before it, and "
    "averaged over the histories",
    source="Beunckens, Sotto and Molenberghs 2008, §2.4.2",
    assumes="MAR",
    models=("y",),
    options=("imputation", "y_form", "covariance_by_arm"),
    inference=("rubin", "bootstrap"),
    direct_inference="rubin",
    imputes=True,
    mean="transition",
    build=mi_transition,
)
