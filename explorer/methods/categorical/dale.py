"""Dale (1986) models for two visits: cumulative logits of each, joined by one global odds ratio (Michiels §6.2)."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtri, logit

from explorer.core.arrays import Array
from explorer.core.errors import listing
from explorer.kernels.maximum import (
    Differentiated,
    WithSlope,
    information,
    information_rows,
    jacobian,
    maximise,
    multinomial,
    profile_limit,
)
from explorer.methods.base import Estimator, Group, Method
from explorer.methods.categorical.selection_table import DEPENDS
from explorer.methods.categorical.tables import parameter_table, route, table_estimator
from explorer.methods.categorical.two_visits import Cells, TwoVisits, expit
from explorer.methods.imputation import Pooled, pooled
from explorer.models.fit_context import FitContext

MOST_IMPUTATIONS = 100
Reported = Callable[[Array], Differentiated]
"""Fitted parameters to the reported ones, and the derivatives (fitted, reported)."""


def dale(first: Array, last: Array, log_odds_ratio: Array, x: Array) -> Array:
    """Plackett's table (m, U, r, r). Each margin's row holds its r − 1 cut points and then its slopes."""

    def cumulative(margin: Array) -> Array:
        cuts = margin.shape[1] - x.shape[1]
        inner = expit(margin[:, None, :cuts] + (margin[:, cuts:] @ x.T)[..., None])
        return np.concatenate([0 * inner[..., :1], inner, 1 + 0 * inner[..., :1]], axis=2)

    a = cumulative(first)[..., None]
    b = cumulative(last)[..., None, :]
    ratio = np.exp(log_odds_ratio)[:, None, None, None]
    middle = 1 + (a + b) * (ratio - 1)
    # The usual root of Plackett's quadratic, multiplied out so that it also holds at an odds ratio of 1.
    below = 2 * ratio * a * b / (middle + np.sqrt(middle**2 + 4 * ratio * (1 - ratio) * a * b))
    return np.diff(np.diff(below, axis=2), axis=3)


class _Outcomes(NamedTuple):
    """Where the two margins' parameters and the log odds ratio sit among all the parameters."""

    first: slice
    last: slice
    ratio: int


class _Layout:
    """The names, scales and starting values of the parameters, block by block."""

    def __init__(self, table: TwoVisits) -> None:
        self.table = table
        self.names: list[str] = []
        self.units: list[float] = []
        self.start: list[float] = []

    def add(self, title: str, leading: list[str], start: Array, covariates: bool = True) -> slice:
        extra = self.table.names if covariates else []
        self.names += [f"{title}: {name}" for name in leading + extra]
        self.units += [1.0] * len(leading) + list(self.table.unit[: len(extra)])
        self.start += [*start, *[0.0] * len(extra)]
        return slice(len(self.names) - len(leading) - len(extra), len(self.names))

    def margin(self, title: str, counts: Array | None) -> slice:
        cuts = [f"logit P(≤ {label})" for label in self.table.data.labels[:-1]]
        start = np.zeros(len(cuts)) if counts is None else logit(np.cumsum(counts + 0.5) / (counts + 0.5).sum())[:-1]
        return self.add(title, cuts, start)

    def common(self, prefix: str) -> _Outcomes:
        stayers = self.table.counts[..., :-1].sum(axis=0)
        first = self.margin(f"{prefix}first", stayers.sum(axis=1))
        last = self.margin(f"{prefix}last", stayers.sum(axis=0))
        ratio = self.add("association", ["log odds ratio"], np.array([0.5]), covariates=False)
        return _Outcomes(first, last, ratio.start)


def dale_selection(context: FitContext) -> Estimator:
    """A Dale model of the two outcomes, times a logistic model of staying given them."""
    table = TwoVisits(context)
    layout = _Layout(table)
    depends = DEPENDS[context.options.dropout_on]
    scores = table.data.scores
    first, last, ratio = layout.common("")
    staying = layout.add("log-odds of staying", ["intercept", *depends], np.r_[1.0, np.zeros(len(depends))])
    terms = {"intercept": 0 * scores + 1, "previous": scores[:, None], "current": scores}
    by_cell = np.array([np.broadcast_to(terms[name], (table.r, table.r)) for name in ("intercept", *depends)])

    def cells(parameters: Array, x: Array) -> Array:
        outcomes = dale(parameters[:, first], parameters[:, last], parameters[:, ratio], x)
        own = parameters[:, staying]
        stay = expit(
            np.tensordot(own[:, : len(by_cell)], by_cell, 1)[:, None] + (own[:, len(by_cell) :] @ x.T)[..., None, None]
        )
        return np.stack([outcomes * stay, outcomes * (1 - stay)], axis=2)

    return _finish(table, layout, cells, cells, len(layout.start), lambda best: Differentiated(best, np.eye(len(best))))


DALE_SELECTION = Method(
    id="dale_selection",
    label="Dale selection",
    group=Group.TABLES,
    text="Two visits with covariates, and a dropout model given the outcomes.",
    name="a Dale selection model",
    did="joined a model of two visits to a logistic model of dropout",
    source="Michiels 1999, §6.2.2",
    assumes="as chosen",
    links=(),
    fits_tables=True,
    options=("dropout_on", "errors", "level"),
    inference=("model",),
    direct_inference="model",
    build=dale_selection,
)


def dale_pattern_mixture(context: FitContext) -> Estimator:
    """A Dale model for those who stayed and one for those who left, joined by ACMV.

    Under ACMV a leaver's last outcome, given the first, is like a completer's. That fills the leavers' table, and the
    last margin's coefficients for leavers are fitted to it (Michiels §6.2.4).
    """
    table = TwoVisits(context)
    layout = _Layout(table)
    first, last, ratio = layout.common("completers, ")
    staying = layout.add("log-odds of staying", ["intercept"], np.array([1.0]))
    first_change = layout.margin("leavers − completers, first", None)
    last_change = layout.margin("leavers − completers, last", None)
    size = last_change.start

    def full(parameters: Array, x: Array) -> Array:
        p = np.pad(parameters, ((0, 0), (0, len(layout.start) - parameters.shape[1])))
        stay = expit(p[:, staying][:, :1] + p[:, staying][:, 1:] @ x.T)[..., None, None]
        left = dale(p[:, first] + p[:, first_change], p[:, last] + p[:, last_change], p[:, ratio], x)
        return np.stack([dale(p[:, first], p[:, last], p[:, ratio], x) * stay, left * (1 - stay)], axis=2)

    def restricted(parameters: Array, x: Array) -> Array:
        stayed, left = np.moveaxis(full(parameters, x), 2, 0)
        return np.stack(
            [stayed, stayed * left.sum(-1, keepdims=True) / (stayed.sum(-1, keepdims=True) + 1e-300)], axis=2
        )

    def reported(best: Array) -> Differentiated:
        filled, filled_slopes = jacobian(lambda p: table.leavers(restricted(p, table.x)), best)
        likelihood = multinomial(lambda p: full(p, table.x)[:, :, 1], filled)

        def given_rest(change: Array) -> tuple[float, Array]:
            value, gradient = likelihood(np.r_[best, change])
            return value, gradient[size:]

        both = np.r_[best, maximise(given_rest, np.zeros(len(layout.start) - size))]
        curvature = information_rows(likelihood, both, slice(size, None))
        left, slopes = jacobian(lambda p: full(p, table.x)[:, :, 1], both)
        pull = (slopes[size:] / np.maximum(left, 1e-300)) @ filled_slopes.T - curvature[:, :size]
        return Differentiated(both, np.c_[np.eye(size), (np.linalg.pinv(curvature[:, size:]) @ pull).T])

    return _finish(table, layout, restricted, full, size, reported)


DALE_PATTERN_MIXTURE = Method(
    id="dale_pattern_mixture",
    label="Dale pattern mixture",
    group=Group.TABLES,
    text="Two visits with covariates, modelled apart for those who stayed and those who left.",
    name="a Dale pattern-mixture model",
    did="modelled two visits apart for those who stayed and left",
    source="Michiels 1999, §6.2.3",
    assumes="MAR",
    links=(),
    fits_tables=True,
    options=("errors", "level"),
    inference=("model",),
    direct_inference="model",
    build=dale_pattern_mixture,
)


def _finish(table: TwoVisits, layout: _Layout, cells: Cells, full: Cells, size: int, reported: Reported) -> Estimator:
    """Maximise the likelihood of ``cells`` over the first ``size`` parameters, and find their intervals.

    ``full`` is the model of the complete data, which imputation fits.
    """
    context = table.context
    likelihood = table.likelihood(cells)
    best = maximise(likelihood, np.array(layout.start[:size]))
    covariance = table.inverse_information(likelihood, best)
    values, slopes = reported(best)
    variances = np.diag(slopes.T @ covariance @ slopes)
    units = np.array(layout.units)
    chosen = route(context)
    if chosen == "mi":
        values, variances, _ = _imputed(table, cells, full, best, covariance, values)
    fit = table.result(cells, best, covariance)
    fit.parameters = parameter_table(context, layout.names, values / units, variances / units**2)
    if chosen == "profile":
        fit.parameters = _profiled(context, fit.parameters, likelihood, best, covariance, reported, units)
    return table_estimator(table.data, fit)


def _profiled(
    context: FitContext,
    table: pd.DataFrame,
    likelihood: WithSlope,
    best: Array,
    covariance: Array,
    reported: Reported,
    units: Array,
) -> pd.DataFrame:
    def quantity(position: int, sign: int, parameters: Array) -> tuple[float, Array]:
        if position < len(best):
            return sign * parameters[position], sign * np.eye(len(best))[position]
        values, slopes = reported(parameters)
        return sign * values[position], sign * slopes[:, position]

    drop = chdtri(1, 1 - context.options.level) / 2
    limits = []
    for (position,) in context.chunks(len(table), 1):
        sides = [s * profile_limit(likelihood, best, covariance, partial(quantity, position, s), drop) for s in (-1, 1)]
        limits.append(np.array(sides) / units[position])
    table = table.assign(lower=np.array(limits)[:, 0], upper=np.array(limits)[:, 1])
    if names := list(table["parameter"][np.isinf(limits).any(axis=1)]):
        context.warn(
            "profile_unbounded",
            "The profile likelihood levels off, so the interval is unbounded for {names}.",
            names=listing(names, 3),
        )
    if names := list(table["parameter"][np.isnan(limits).any(axis=1)]):
        context.warn(
            "profile_limit_not_found", "A profile limit could not be found for {names}.", names=listing(names, 3)
        )
    return table


def _imputed(table: TwoVisits, cells: Cells, full: Cells, best: Array, covariance: Array, start: Array) -> Pooled:
    """§6.2.6: draw parameters, fill the leavers' table, fit the complete-data model, and pool."""
    context = table.context
    rng = table.context.random("imputations")
    count = min(context.options.draws, MOST_IMPUTATIONS)
    estimates = []
    variances = []
    context.remark("parameters_pooled", "The parameters are pooled over {count} imputations.", count=count)
    for _ in context.chunks(count, 1):
        # Drawn cut points can cross, which makes a probability negative; such a cell gets nobody.
        chance = np.maximum(
            cells(rng.multivariate_normal(best, covariance, 1, check_valid="ignore"), table.x)[0, :, 1], 1e-12
        )
        filled = rng.multinomial(table.counts[..., -1].astype(int), chance / chance.sum(axis=-1, keepdims=True))
        likelihood = multinomial(lambda p: full(p, table.x), np.stack([table.counts[..., :-1], filled], axis=1))
        estimates.append(maximise(likelihood, start))
        variances.append(np.diag(np.linalg.pinv(information(likelihood, estimates[-1]))))
    return pooled(np.array(estimates), np.array(variances))
