"""Bang and Robins's (2005) recursive regression, with 1/π times each analysis column as covariates."""

from functools import partial

import numpy as np

from explorer.core.arrays import Array
from explorer.methods.base import Estimator, Group, Method, completing
from explorer.models.analysis_model import AnalysisModel
from explorer.models.dropout import DropoutModel
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.models.regression import Regression, predicted
from explorer.models.terms import Columns, Scope, Subjects, columns


def clever_columns(analysis: AnalysisModel, inverse: Array, rows: Subjects) -> Columns:
    """1/π alone protects only the overall mean; a contrast needs it times each column (Qiu and Messer §4.3)."""
    return {f"1/π × column {i}": inverse * column[rows] for i, column in enumerate(analysis.design.subject)}


def bang_robins(context: FitContext) -> Estimator:
    """From the last visit backwards, replace the later outcomes by their predictions from the history and 1/π."""
    analysis = AnalysisModel(context)
    outcome = OutcomeModel(context)
    dropout = DropoutModel(context)
    cohort = context.cohort
    selecting = context.options.selection == "forward"
    if selecting:
        context.remark(
            "terms_selected", "Terms were chosen by forward selection once, on the data, and kept in every resample."
        )

    def complete(weights: Array) -> Array:
        data = outcome.monotone(weights)
        inverse = dropout.inverse(dropout.running(dropout.fit(data.y, weights)), cohort.present)
        values = blank_copy(data.target, len(weights))
        for stage in reversed(range(cohort.visits)):
            stayed = int(cohort.staying[stage])
            size = cohort.at_risk(stage)
            if stayed == cohort.size:  # With everyone seen, further regressions would not change the estimate.
                break
            scope = Scope(cohort, stage, data.y, slice(size))
            clever = clever_columns(analysis, inverse[:, stage, :size], slice(size))
            certain = cohort.certain[stage, :size]
            later = list(range(stage, cohort.visits))
            fitted_together = [[k] for k in later] if selecting else [later]
            for visits in fitted_together:
                formula = outcome.formula(stage)
                y = values[:, visits, :stayed]
                if selecting:
                    key = ("selected", stage, visits[0])
                    formula = context.once(key, partial(_forward, context, formula, scope, clever, y))
                named = columns(formula, scope) | clever
                fitted_on = cohort.weights[0, :size] * (cohort.present[stage, :size] & ~certain)
                regression = outcome.regression(f"recursive {visits[0]}", stage, named, fitted_on)
                design = regression.design(named, size)
                coefficients = regression.fit(
                    design.head(stayed), y, outcome.stayers_weights(stage, weights), cohort.link
                )
                predictions = predicted(design, coefficients, cohort.link)
                values[:, visits, :size] = np.where(certain, values[:, visits, :size], predictions)
        return values

    return completing(analysis, complete)


BANG_ROBINS = Method(
    id="bang_robins",
    label="Bang–Robins",
    group=Group.ROBUST,
    text="Regressions run backwards through the visits, with 1/π as an extra covariate.",
    name="doubly robust sequential regression",
    abbreviation="Bang–Robins",
    did="ran the outcome model backwards through the visits, with inverse probabilities from the dropout model as "
    "further covariates",
    source="Bang and Robins 2005",
    assumes="MAR",
    models=("pi", "y"),
    options=("selection",),
    monotone=True,
    inference=("sandwich", "bootstrap", "jackknife"),
    build=bang_robins,
)


def _forward(context: FitContext, formula: Formula, scope: Scope, forced: Columns, y: Array) -> Formula:
    """Add the term that lowers the AIC most, until none does. The 1/π columns always stay."""
    stayed = y.shape[2]
    weights = OutcomeModel(context).stayers_weights(scope.visit, context.cohort.weights)
    quiet = FitContext(context.cohort, context.plan)
    link = context.cohort.link

    def criterion(terms: Formula) -> float:
        named = columns(terms, scope) | forced
        regression = Regression(context=quiet, model="y-model", visit=scope.visit, named=named, weights=weights[0])
        design = regression.design(named, context.cohort.at_risk(scope.visit)).head(stayed)
        fitted = predicted(design, regression.fit(design, y, weights, link), link)
        if context.cohort.is_share:
            fit = -2 * (weights * (y * np.log(fitted) + (1 - y) * np.log1p(-fitted))).sum()
        else:
            fit = weights.sum() * np.log((weights * (y - fitted) ** 2).sum() + 1e-300)
        return float(fit + 2 * design.width)

    chosen: Formula = ()
    best = criterion(chosen)
    while candidates := [(criterion((*chosen, term)), i) for i, term in enumerate(formula) if term not in chosen]:
        score, position = min(candidates)
        if not score < best:
            break
        best = score
        chosen = (*chosen, formula[position])
    return chosen
