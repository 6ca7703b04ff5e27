"""Bang and Robins's (2005) recursive regression, with 1/π times each analysis column as covariates."""

import numpy as np

from explorer.kernels import Array
from explorer.methods.base import Estimator, completing
from explorer.models.analysis import Analysis
from explorer.models.dropout import DropoutModel
from explorer.models.formula import Formula
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.models.regression import Regression, predicted
from explorer.models.study import Study
from explorer.models.terms import Columns, Scope, columns


def clever_columns(analysis: Analysis, inverse: Array, rows: slice) -> Columns:
    """1/π alone protects only the overall mean; a contrast needs it times each column (Qiu and Messer §4.3)."""
    return {f"1/π × column {i}": inverse * column[rows] for i, column in enumerate(analysis.design.subject)}


def bang_robins(study: Study) -> Estimator:
    analysis, outcome, dropout, sample = Analysis(study), OutcomeModel(study), DropoutModel(study), study.sample
    selecting = study.options.selection == "forward"
    if selecting:
        study.note("Terms were chosen by forward selection once, on the data, and kept in every resample.")

    def complete(weights: Array) -> Array:
        data = outcome.monotone(weights)
        inverse = dropout.inverse(dropout.running(dropout.fit(data.y, weights)), sample.present)
        values = blank_copy(data.target, len(weights))
        for stage in reversed(range(sample.visits)):
            stayed, size = int(sample.staying[stage]), sample.at_risk(stage)
            if stayed == sample.size:  # With everyone seen, further regressions would not change the estimate.
                break
            scope = Scope(sample, stage, data.y, slice(size))
            clever = clever_columns(analysis, inverse[:, stage, :size], slice(size))
            later = list(range(stage, sample.visits))
            for visits in [[k] for k in later] if selecting else [later]:
                formula, y = outcome.formula(stage), values[:, visits, :stayed]
                if selecting:
                    key = ("selected", stage, visits[0])
                    formula = study.once(key, lambda: _forward(study, formula, scope, clever, y))  # noqa: B023
                named = columns(formula, scope) | clever
                regression = outcome.regression(f"recursive {visits[0]}", stage, named, sample.present[stage, :size])
                design = regression.design(named, size)
                coefficients = regression.fit(design.head(stayed), y, weights[:, :stayed], sample.binary)
                values[:, visits, :size] = predicted(design, coefficients, sample.binary)
        return values

    return completing(analysis, complete)


def _forward(study: Study, formula: Formula, scope: Scope, forced: Columns, y: Array) -> Formula:
    """Add the term that lowers the AIC most, until none does. The 1/π columns always stay."""
    stayed = y.shape[2]
    weights = study.sample.weights[:, :stayed]
    quiet, binary = Study(study.sample, study.plan), study.sample.binary

    def criterion(terms: Formula) -> float:
        named = columns(terms, scope) | forced
        regression = Regression(quiet, "y-model", scope.visit, named, weights[0])
        design = regression.design(named, study.sample.at_risk(scope.visit)).head(stayed)
        fitted = predicted(design, regression.fit(design, y, weights, binary), binary)
        if binary:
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
        best, chosen = score, (*chosen, formula[position])
    return chosen
