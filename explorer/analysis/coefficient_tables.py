"""The π- and y-models' coefficients, with their intervals and Wald tests.

Each table is one ordinary fit, so statsmodels makes it. That library is slow to import, and is imported only here,
when a table is asked for.
"""

from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.diagnostics import regression_among_seen
from explorer.analysis.engine import Engine
from explorer.kernels import Array
from explorer.kernels.linear import Design
from explorer.models.dropout import DropoutModel
from explorer.models.outcome import OutcomeModel
from explorer.models.regression import Regression
from explorer.spec import Spec

# exp() of anything larger overflows.
LARGEST_LOG_ODDS = 700


def dropout_odds_ratios(engine: Engine, spec: Spec) -> pd.DataFrame:
    """Each term's odds ratio for staying, without any tilt. It has no rows if nobody left."""
    context = engine.fit_context(spec)
    y = OutcomeModel(context).monotone(context.cohort.weights).y
    ratios = ["estimate", "lower", "upper"]
    tables = []
    model = DropoutModel(context)
    for block in model.blocks(y):
        counted = model.row_weights(block.visits, context.cohort.weights)[0] > 0
        fit = _logistic_fit(block.regression, block.design, block.stayed[0], counted)
        table = _table(fit, block.regression, spec.level)
        table[ratios] = np.exp(table[ratios].clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))
        table["visits"] = context.trial.visits[block.visits[0]] if len(block.visits) == 1 else "pooled"
        tables.append(table)
    columns = ["visits", "term", *ratios, "p"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def outcome_coefficients(engine: Engine, spec: Spec, visit: int) -> pd.DataFrame:
    """The y-model's coefficients among those seen at the visit in this position; log-odds if it is yes/no."""
    context = engine.fit_context(spec)
    regression, design, y, seen = regression_among_seen(context, visit)
    binary = context.trial.kind == "binary"
    fit = _logistic_fit(regression, design, y, seen) if binary else _linear_fit(design, y, seen)
    return _table(fit, regression, spec.level)


def _linear_fit(design: Design, y: Array, used: Array) -> Any:
    from statsmodels.regression.linear_model import OLS

    return OLS(y[used], design.x[0].T[used]).fit()


def _logistic_fit(regression: Regression, design: Design, y: Array, used: Array) -> Any:
    """Under separation there is no maximum to find, so the errors are taken at the penalised fit, with no step."""
    from statsmodels.discrete.discrete_model import Logit

    coefficients, penalised = regression.categories(design, y[None, None] * 1.0, used[None] * 1.0, None)
    model = Logit(y[used] * 1.0, design.x[0].T[used])
    if penalised[0]:
        return model.fit(coefficients[0, 0], maxiter=0, disp=False, warn_convergence=False)
    return model.fit(coefficients[0, 0], disp=False)


def _table(fit: Any, regression: Regression, level: float) -> pd.DataFrame:
    """The fit is on whitened columns, so each named term is a contrast of its coefficients."""
    with np.errstate(all="ignore"):  # A fit with no residual has errors of 0.
        tests = fit.t_test(regression.transform.T[regression.kept], use_t=False)
    lower, upper = tests.conf_int(alpha=1 - level).T
    columns = {
        "term": np.array(regression.names)[regression.kept],
        "estimate": np.ravel(tests.effect),
        "se": np.ravel(tests.sd),
        "lower": lower,
        "upper": upper,
        "p": np.ravel(tests.pvalue),
    }
    return pd.DataFrame(columns)
