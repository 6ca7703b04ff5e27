"""Checks of the π- and y-models: calibration, weights, residuals and imputations."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.note import Note
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.kernels.linear import Design
from explorer.kernels.logistic import expit
from explorer.kernels.ordinal import chances_at_or_above
from explorer.methods.imputation import imputer_of
from explorer.models.cohort import Cohort
from explorer.models.count_model import CountModel, outcome_model
from explorer.models.dropout import Block, DropoutModel
from explorer.models.fit_context import FitContext, Progress
from explorer.models.outcome import OutcomeModel
from explorer.models.regression import Regression, predicted

CALIBRATION_GROUPS = 8


class DropoutChecks(NamedTuple):
    """The π-model's calibration, and its weights with their ``spread`` by visit and arm.

    ``weights`` (T, n) are 0 where a subject has left.
    """

    calibration: pd.DataFrame
    spread: pd.DataFrame
    weights: Array
    arm: Array
    notes: list[Note]


class OutcomeChecks(NamedTuple):
    """One visit's ``fitted``, ``residuals`` and ``observed`` for those seen, and ``imputed`` values of the rest."""

    fitted: Array
    residuals: Array
    observed: Array
    imputed: Array
    notes: list[Note]


class RegressionAmongSeen(NamedTuple):
    """One visit's y-model. The design and ``y`` cover all who had not left, and it is fitted on those ``seen``."""

    regression: Regression
    design: Design
    y: Array
    seen: Array


def dropout_checks(engine: Engine, spec: Spec) -> DropoutChecks:
    """The calibration is that of the model without a tilt; the weights include it."""
    context = engine.fit_context(spec)
    cohort = context.cohort
    model = DropoutModel(context)
    fit = model.fit(outcome_model(context).monotone(cohort.weights).y, cohort.weights, spec.tilt)
    calibration = _calibration(model, fit.blocks)
    weights = model.observation_weights(fit)[0]
    return DropoutChecks(
        calibration=calibration,
        spread=_spread(cohort, weights),
        weights=weights,
        arm=cohort.arm,
        notes=context.notes(),
    )


def _calibration(model: DropoutModel, blocks: list[Block]) -> pd.DataFrame:
    """The predicted and observed shares who left, in groups of rising predicted risk."""
    if not blocks:
        return pd.DataFrame(columns=["predicted", "observed", "rows"])
    risks = []
    for cause, visits, regression, design, stayed in blocks:
        weights = model.row_weights(cause, visits, model.cohort.weights)
        coefficients = regression.categories(design, stayed[:, None] * 1.0, weights, None).coefficients
        risk = 1 - expit(design.predict(coefficients))[0, 0]
        risks.append(pd.DataFrame({"predicted": risk, "observed": ~stayed[0]})[weights[0] > 0])
    rows = pd.concat(risks, ignore_index=True)
    groups = rows.groupby((rows["predicted"].round(9).rank(pct=True) * CALIBRATION_GROUPS * 0.999999).astype(int))
    return groups.mean().assign(rows=groups.size()).reset_index(drop=True)


def _spread(cohort: Cohort, weights: Array) -> pd.DataFrame:
    rows = []
    for t, visit in enumerate(cohort.trial.visits):
        for a, arm in enumerate(cohort.trial.arms):
            own = weights[t, cohort.present[t] & (cohort.arm == a)]
            if len(own):
                rows.append((visit, arm, len(own), own.sum() ** 2 / (own @ own), np.median(own), own.max()))
    return pd.DataFrame(rows, columns=["visit", "arm", "subjects", "effective size", "median", "largest"])


def regression_among_seen(context: FitContext, visit: int) -> RegressionAmongSeen:
    """Set up the y-model at the visit in this position, with any earlier gaps filled."""
    cohort = context.cohort
    model = OutcomeModel(context)
    size = int(cohort.staying[visit])
    named = model.columns(visit, model.monotone(cohort.weights).y, slice(size))
    seen = cohort.measured[visit, :size]
    regression = model.regression("check", visit, named, cohort.weights[0, :size] * seen)
    return RegressionAmongSeen(regression, regression.design(named, size), cohort.y[0, visit, :size], seen)


def _fitted(context: FitContext, visit: int) -> Array:
    """The y-model's mean for each subject who was measured at the visit, given their earlier outcomes."""
    cohort, plan = context.cohort, context.plan
    if plan.y_form == "gamma_poisson":
        return CountModel(context).one_step_ahead(cohort.weights)[0, visit, cohort.measured[visit]]
    regression, design, y, seen = regression_among_seen(context, visit)
    weights = cohort.weights[:, : design.size] * seen
    if plan.family.is_cumulative:
        scores = context.trial.scores
        fit = regression.draw_ordered(design, y[None], weights, None, 1)
        return scores[0] + np.diff(scores) @ chances_at_or_above(Design(design.x[:, 1:]), fit)[0][:, seen]
    if context.trial.family.is_share:
        coefficients = regression.categories(design, y[None, None], weights, None).coefficients
    else:
        exposure = cohort.exposure[[visit], : design.size]
        coefficients = regression.fit(design, y[None, None], weights, cohort.measured_link, exposure)
    return predicted(design, coefficients, cohort.measured_link)[0, 0, seen]


def outcome_checks(engine: Engine, spec: Spec, visit: int) -> OutcomeChecks:
    """One visit's regression among those seen there, and five imputations of those who were not."""
    context = engine.fit_context(spec)
    cohort = context.cohort
    observed = cohort.y[0, visit, cohort.measured[visit]]
    fitted = _fitted(context, visit)
    imputer = imputer_of(context, context.random("check"), cohort.weights, True, np.full(cohort.size, "mar"))
    completed = np.concatenate([chunk.values for chunk in imputer.imputations(5)])
    return OutcomeChecks(
        fitted=fitted,
        residuals=observed - fitted,
        observed=observed,
        imputed=completed[:, visit, ~cohort.seen[visit]].ravel(),
        notes=context.notes(),
    )


def missing_information(engine: Engine, spec: Spec, progress: Progress | None = None) -> pd.DataFrame:
    """Multiple imputation's fraction of missing information and Monte Carlo error, for each row."""
    pooled = replace(spec.unshifted(), methods=("mi",), inference=None, imputation="proper")
    found = engine.run(pooled, progress)[0]
    trial = engine.trial(spec)
    rows = [
        (row.contrast, row.visit_label(trial), *numbers)
        for k, row in enumerate(found.rows)
        if not row.profile and (numbers := found.missing_information(k))
    ]
    return pd.DataFrame(rows, columns=["contrast", "visit", "fraction", "Monte Carlo error"])
