"""Counts in, cell probabilities out: what all the table models share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import chdtrc, logit, ndtri, xlogy

from explorer.core.arrays import Array
from explorer.core.errors import FitError, counted
from explorer.methods.base import Estimator, RawEstimates
from explorer.models.estimands import Row, layout_of
from explorer.models.fit_context import FitContext

MAX_CELLS = 1024
# Each model's routes to errors, the default first.
ROUTES = {
    "protective": ("em", "delta", "mi", "pseudo_likelihood"),
    "categorical_selection": ("delta",),
    "dale_selection": ("delta", "profile", "mi"),
    "dale_pattern_mixture": ("delta", "profile", "mi"),
    "pseudo_likelihood": ("pseudo_likelihood",),
}


class Sequences:
    """The categories (T, n) of the subjects seen at the first of these visits, up to their first missed one."""

    def __init__(self, context: FitContext, visits: list[int]) -> None:
        cohort = context.cohort
        self.context = context
        self.visits = visits
        levels = ((0.0, "no"), (1.0, "yes")) if cohort.responder else context.trial.levels
        self.scores = np.array([score for score, _ in levels])
        self.labels = [label for _, label in levels]
        self.size = len(levels)
        if self.size ** len(visits) > MAX_CELLS:
            raise FitError.because(
                "table_too_large",
                "The table would have {cells:,} cells, too many to fit (the limit is {limit:,}). Use fewer visits, or "
                "cut the outcome at a threshold.",
                cells=self.size ** len(visits),
                limit=MAX_CELLS,
            )
        seen = np.logical_and.accumulate(cohort.seen[visits], axis=0)
        if (~seen[0]).any():
            context.warn(
                "unseen_at_first_visit",
                "{subjects} not seen at the table's first visit left out.",
                subjects=counted(cohort.count(~seen[0]), "subject"),
            )
        if lost := cohort.count(cohort.seen[visits] & ~seen & seen[0]):
            context.remark("cut_at_gap", "{outcomes} after a gap left out.", outcomes=counted(lost, "outcome"))
        self.included = seen[0]
        self.length = seen.sum(axis=0)[seen[0]]
        self.arm = cohort.arm[seen[0]]
        self.codes = np.searchsorted(self.scores, cohort.target[0, visits])[:, seen[0]]
        self.weights = cohort.weights[0, seen[0]]
        if len(np.unique(self.arm[self.length == len(visits)])) < len(context.trial.arms):
            raise FitError.because(
                "nobody_seen", "An arm has nobody seen at all of the table's visits. Use fewer visits."
            )

    def counts(self, chosen: Array) -> list[Array]:
        """For each number of visits seen, the table of those subjects."""
        tables = []
        for length in range(1, len(self.visits) + 1):
            who = chosen & (self.length == length)
            table = np.zeros((self.size,) * length)
            np.add.at(table, tuple(self.codes[:length, who]), self.weights[who])
            tables.append(table)
        return tables


@dataclass
class TableFit:
    """Cell probabilities (arms, r, …, r), their covariance, and the expected counts of those who left."""

    probabilities: Array
    covariance: Array
    leavers: Array
    log_likelihood: float = np.nan
    deviance: float = np.nan
    df: float = np.nan
    parameters: pd.DataFrame = field(default_factory=pd.DataFrame)


def deviance(counts: Array, expected: Array) -> float:
    """G², against a model that fits every observed count."""
    return float(max(2 * (xlogy(counts, counts) - xlogy(counts, np.maximum(expected, 1e-300))).sum(), 0))


def _in_arm(arms: tuple[str, ...], position: int) -> str:
    return f" in {arms[position]}" if len(arms) > 1 else ""


def each_arm(data: Sequences, fit: Callable[[list[Array], str], TableFit]) -> TableFit:
    """Fit a model without covariates to each arm's table by itself."""
    arms = data.context.trial.arms
    fits = [fit(data.counts(data.arm == a), _in_arm(arms, a)) for a in range(len(arms))]
    tables = [part.parameters.assign(arm=arm) for part, arm in zip(fits, arms, strict=True)]
    return TableFit(
        probabilities=np.array([part.probabilities for part in fits]),
        covariance=block_diag(*(part.covariance for part in fits)),
        leavers=np.array([part.leavers for part in fits]),
        log_likelihood=sum(part.log_likelihood for part in fits),
        deviance=sum(part.deviance for part in fits),
        df=sum(part.df for part in fits),
        parameters=pd.concat(tables, ignore_index=True),
    )


def parameter_table(context: FitContext, names: list[str], values: Array, variances: Array) -> pd.DataFrame:
    """Parameters with their Wald intervals, for `Result.details`."""
    se = np.sqrt(np.where(variances >= 0, variances, np.nan))
    half = ndtri(0.5 + context.options.level / 2) * se
    return pd.DataFrame(
        {"parameter": names, "estimate": values, "se": se, "lower": values - half, "upper": values + half}
    )


def route(context: FitContext) -> str:
    """The route to errors that was asked for, if this model has it."""
    wanted = context.options.errors
    offered = ROUTES[context.method]
    return wanted if wanted in offered else offered[0]


def table_estimator(data: Sequences, fit: TableFit) -> Estimator:
    """Read the estimand off the cell probabilities, with delta-method errors."""
    context = data.context
    trial = data.context.trial
    estimand = context.plan.estimand
    arms = len(trial.arms)
    cells = np.array(list(product(range(data.size), repeat=len(data.visits))))
    at_visit = np.full((len(trial.visits), len(cells)), -1)
    at_visit[data.visits] = cells.T
    means = np.kron(np.eye(arms), np.where(at_visit < 0, 0, data.scores[at_visit]))
    rows, combine = layout_of(trial, context.options, "arm_means" if estimand == "categories" else estimand, [])
    if estimand == "overall_mean":
        combine = np.kron(np.bincount(data.arm, data.weights) / data.weights.sum(), combine)
    probabilities = fit.probabilities.ravel()
    gradient = combine @ means
    estimate = gradient @ probabilities
    main = np.array([not row.profile for row in rows])
    if estimand == "odds_ratio":
        risks = np.where(abs(means @ probabilities - 0.5) < 0.5 - 1e-8, means @ probabilities, np.nan)
        unusable = abs(combine[main]) @ np.isnan(risks) > 0
        risks = np.nan_to_num(risks, nan=0.5)
        estimate[main] = np.where(unusable, np.nan, combine[main] @ logit(risks))
        gradient[main] = combine[main] @ (means / (risks * (1 - risks))[:, None])
    if estimand == "categories":
        kinds = list(product(range(arms), range(data.size), range(len(trial.visits))))
        names = [f"P({data.labels[k]}){_in_arm(trial.arms, a)}" for a, k, _ in kinds]
        profiles = [row for row in rows if row.profile]
        rows = [Row(name, t, (a,)) for name, (a, _, t) in zip(names, kinds, strict=True)] + profiles
        gradient = np.vstack([[np.kron(np.eye(arms)[a], at_visit[t] == k) for a, k, t in kinds], gradient[~main]])
        estimate = gradient @ probabilities
    used = np.array([row.visit in data.visits for row in rows])
    variance = ((gradient @ fit.covariance) * gradient).sum(axis=1)
    direct = RawEstimates(estimate[used], variance[used], np.full(used.sum(), np.inf))
    details = _details(data, fit, cells)
    return Estimator(
        [row for row, keep in zip(rows, used, strict=True) if keep], direct=lambda: direct, details=lambda: details
    )


def _details(data: Sequences, fit: TableFit, cells: Array) -> dict[str, pd.DataFrame]:
    trial = data.context.trial
    table = parameter_table(
        data.context, [""] * fit.probabilities.size, fit.probabilities.ravel(), np.diag(fit.covariance)
    )
    sequences = pd.DataFrame(np.tile(np.array(data.labels)[cells], (len(trial.arms), 1)))
    sequences.columns = pd.Index([f"at {trial.visits[t]}" for t in data.visits])
    stayed = np.array([data.counts(data.arm == a)[-1] for a in range(len(trial.arms))])
    table = pd.concat([sequences, table.drop(columns="parameter")], axis=1)
    table = table.assign(completers=stayed.ravel(), leavers=fit.leavers.ravel())
    table.insert(0, "arm", np.repeat(trial.arms, len(cells)))
    table.attrs["visit titles"] = [trial.visit_title(t) for t in data.visits]
    if ((table["lower"] < -1e-9) | (table["upper"] > 1 + 1e-9)).any():
        data.context.warn("small_cells", "Some cells are so small that their symmetric intervals pass 0 or 1.")
    p = chdtrc(fit.df, fit.deviance) if fit.df > 0 else np.nan
    summary = pd.DataFrame({"log-likelihood": [fit.log_likelihood], "G²": fit.deviance, "df": fit.df, "p": p})
    return {"cells": table, "fit": summary, "parameters": fit.parameters}
