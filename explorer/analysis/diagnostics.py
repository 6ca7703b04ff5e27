"""Checks of the π- and y-models, as tables."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from explorer.analysis.engine import Engine
from explorer.kernels import Array
from explorer.kernels.linear import Design, with_ridge
from explorer.kernels.logistic import expit
from explorer.methods.imputation import imputer_of
from explorer.models.dropout import DropoutModel
from explorer.models.fit_context import Progress
from explorer.models.outcome import OutcomeModel
from explorer.models.regression import Regression, information_weights, predicted
from explorer.spec import Spec

CALIBRATION_GROUPS = 8


class DropoutChecks(NamedTuple):
    """``weights`` (T, n) are 0 where a subject has left."""

    odds_ratios: pd.DataFrame
    calibration: pd.DataFrame
    spread: pd.DataFrame
    weights: Array
    arm: Array
    notes: list[str]


class OutcomeChecks(NamedTuple):
    coefficients: pd.DataFrame
    fitted: Array
    residuals: Array
    observed: Array
    imputed: Array
    notes: list[str]


def _coefficients(regression: Regression, design: Design, found: Array, precision: Array, level: float) -> pd.DataFrame:
    covariance = regression.transform.T @ np.linalg.inv(with_ridge(design.gram(precision)))[0] @ regression.transform
    estimate, se = found[0, 0] @ regression.transform, np.sqrt(np.diag(covariance))
    half = ndtri(0.5 + level / 2) * se
    table = {
        "term": regression.names,
        "estimate": estimate,
        "se": se,
        "lower": estimate - half,
        "upper": estimate + half,
    }
    return pd.DataFrame(table)[regression.kept]


def dropout_checks(engine: Engine, spec: Spec) -> DropoutChecks:
    """The odds ratios and calibration are those of the model without a tilt; the weights include it."""
    context = engine.fit_context(spec)
    cohort, trial, model = context.cohort, context.trial, DropoutModel(context)
    y = OutcomeModel(context).monotone(cohort.weights).y
    fit = model.fit(y, cohort.weights, spec.tilt)
    tables, risks = [pd.DataFrame(columns=["visits", "term", "estimate", "lower", "upper"])], []
    for visits, regression, design, stayed in fit.blocks:
        used = model.rows(visits, cohort.weights)
        found, _ = regression.categories(design, stayed[:, None] * 1.0, used, None)
        precision = information_weights(design, found, used)
        table = _coefficients(regression, design, found, precision, spec.level).drop(columns="se").set_index("term")
        where = trial.visits[visits[0]] if len(visits) == 1 else "pooled"
        tables.append(np.exp(table.clip(-700, 700)).reset_index().assign(visits=where))
        risks.append(pd.DataFrame({"predicted": 1 - expit(design.predict(found))[0, 0], "observed": ~stayed[0]}))
    calibration = pd.DataFrame(columns=["predicted", "observed", "rows"])
    if risks:
        rows = pd.concat(risks, ignore_index=True)
        groups = rows.groupby((rows["predicted"].round(9).rank(pct=True) * CALIBRATION_GROUPS * 0.999999).astype(int))
        calibration = groups.mean().assign(rows=groups.size()).reset_index(drop=True)
    weights = model.observation_weights(fit)[0]
    spread = [
        (trial.visits[t], arm, len(w), w.sum() ** 2 / (w @ w), np.median(w), w.max())
        for t in range(cohort.visits)
        for a, arm in enumerate(trial.arms)
        if len(w := weights[t, cohort.present[t] & (cohort.arm == a)])
    ]
    names = ["visit", "arm", "subjects", "effective size", "median", "largest"]
    odds = pd.concat(tables[len(tables) > 1 :], ignore_index=True)[["visits", "term", "estimate", "lower", "upper"]]
    return DropoutChecks(
        odds, calibration, pd.DataFrame(spread, columns=names), weights, cohort.arm, context.all_notes()
    )


def outcome_checks(engine: Engine, spec: Spec, visit: int) -> OutcomeChecks:
    """One visit's regression among those seen there, and five imputations of those who were not."""
    context = engine.fit_context(spec)
    cohort, model, binary = context.cohort, OutcomeModel(context), context.trial.kind == "binary"
    size = int(cohort.staying[visit])
    named, seen = model.columns(visit, model.monotone(cohort.weights).y, slice(size)), cohort.seen[visit, :size]
    regression = model.regression("check", visit, named, seen)
    design, y, used = regression.design(named, size), cohort.y[:, [visit], :size], cohort.weights[:, :size] * seen
    found, sd = regression.draw(design, y, used, binary, None, 1)
    precision = used / np.maximum(sd, 1e-150) ** 2
    if binary:
        found, _ = regression.categories(design, y, used, None)
        precision = information_weights(design, found, used)
    fitted = predicted(design, found, binary)[0, 0, seen]
    imputer = imputer_of(context, context.random("check"), cohort.weights, True, np.full(cohort.size, "mar"))
    imputed = np.concatenate([chunk.values for chunk in imputer.imputations(5)])[:, visit, ~cohort.seen[visit]].ravel()
    table = _coefficients(regression, design, found, precision, spec.level)
    return OutcomeChecks(table, fitted, y[0, 0, seen] - fitted, y[0, 0, seen], imputed, context.all_notes())


def missing_information(engine: Engine, spec: Spec, progress: Progress | None = None) -> pd.DataFrame:
    """Multiple imputation's fraction of missing information and Monte Carlo error, for each row."""
    pooled = replace(spec, methods=("mi",), shift=(), inference=None, imputation="proper")
    found, visits = engine.run(pooled, progress)[0], engine.trial(spec).visits
    rows = [
        (row.contrast, "all" if row.visit is None else visits[row.visit], *numbers)
        for k, row in enumerate(found.rows)
        if not row.profile and (numbers := found.missing_information(k))
    ]
    return pd.DataFrame(rows, columns=["contrast", "visit", "fraction", "Monte Carlo error"])
