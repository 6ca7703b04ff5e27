"""The π- and y-models' coefficients, with their intervals and Wald tests.

Each table is one ordinary fit, so statsmodels makes it. That library is slow to import, and is imported only here,
when a table is asked for. The gamma–Poisson and ordered y-models are not among its models, and give their own.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from explorer.checks.diagnostics import regression_among_seen
from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.kernels.linear import Design
from explorer.models.count_model import CountModel, outcome_model
from explorer.models.dropout import DropoutModel
from explorer.models.regression import Regression

# exp() of anything larger overflows.
LARGEST_LOG_ODDS = 700


def dropout_odds_ratios(engine: Engine, spec: Spec) -> pd.DataFrame:
    """Each term's odds ratio for an ``escape``, such as staying, without any tilt. It has no rows if nobody left."""
    context = engine.fit_context(spec)
    y = outcome_model(context).monotone(context.cohort.weights).y
    ratios = ["estimate", "lower", "upper"]
    tables = []
    model = DropoutModel(context)
    for block in model.blocks(y):
        counted = model.row_weights(block.cause, block.visits, context.cohort.weights)[0] > 0
        fit = _logistic_fit(block.regression, block.design, block.stayed[0], counted)
        table = _table(fit, block.regression, spec.level)
        table[ratios] = np.exp(table[ratios].clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))
        table["visits"] = context.trial.visits[block.visits[0]] if len(block.visits) == 1 else "pooled"
        tables.append(table.assign(escape=block.cause.escape))
    columns = ["escape", "visits", "term", *ratios, "p"]
    return pd.concat(tables, ignore_index=True)[columns] if tables else pd.DataFrame(columns=columns)


def outcome_coefficients(engine: Engine, spec: Spec, visit: int) -> pd.DataFrame:
    """The y-model's coefficients among those seen at the visit in this position.

    They are log-odds for a yes/no or ordered outcome, and log rate ratios for a count.
    """
    context = engine.fit_context(spec)
    if context.plan.y_form == "gamma_poisson":
        table = CountModel(context).details()["y-model"]
        own = f"visit[{context.trial.visits[visit]}]:"
        terms = table["term"].str.startswith(own) if context.cohort.visits > 1 else table["term"] != "intercept"
        table = table[terms]
        return _wald(table["term"].str.removeprefix(own), table["estimate"], table["se"], spec.level)
    regression, design, y, seen = regression_among_seen(context, visit)
    if context.plan.family.is_cumulative:
        ordered = regression.draw_ordered(design, y[None], seen[None] * 1.0, None, 1)
        named = regression.transform[1:, regression.kept][:, 1:]
        se = np.sqrt(np.diag(named.T @ ordered.covariance[0] @ named))
        return _wald(np.array(regression.names)[regression.kept][1:], ordered.slopes[0] @ named, se, spec.level)
    if context.plan.family.is_rate:
        return _table(_poisson_fit(design, y, seen, context.cohort.exposure[visit, : len(y)]), regression, spec.level)
    if context.trial.family.is_share:
        return _table(_logistic_fit(regression, design, y, seen), regression, spec.level)
    return _table(_linear_fit(design, y, seen), regression, spec.level)


def _wald(terms: ArrayLike, estimates: ArrayLike, errors: ArrayLike, level: float) -> pd.DataFrame:
    estimate, se = np.asarray(estimates), np.asarray(errors)
    half = ndtri(0.5 + level / 2) * se
    columns = {"estimate": estimate, "se": se, "lower": estimate - half, "upper": estimate + half}
    return pd.DataFrame({"term": np.asarray(terms), **columns, "p": 2 * ndtr(-abs(estimate) / se)})


def _linear_fit(design: Design, y: Array, used: Array) -> Any:
    from statsmodels.regression.linear_model import OLS

    return OLS(y[used], design.x[0].T[used]).fit()


def _poisson_fit(design: Design, rates: Array, used: Array, exposure: Array) -> Any:
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    counts = np.round(rates * exposure)
    return GLM(counts[used], design.x[0].T[used], Poisson(), exposure=exposure[used]).fit(cov_type="HC0")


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
