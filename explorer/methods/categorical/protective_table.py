"""The protective estimator for categorical data (Michiels 1999, chapter 4).

If leaving depends on the unseen outcome alone, then among subjects with the same outcomes in between, the first
outcome given the current one is alike for stayers and leavers. So for each such step the leavers' counts by first
outcome, s, equal Zω: the stayers' table (first × current) times the odds of leaving in each current category.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.kernels.maximum import jacobian
from explorer.methods.base import Estimator
from explorer.methods.categorical.tables import (
    Sequences,
    TableFit,
    deviance,
    each_arm,
    parameter_table,
    route,
    table_estimator,
)
from explorer.models.fit_context import FitContext

MAX_EM_STEPS = 50_000


class Step(NamedTuple):
    """``cells`` says where each observed count enters [stayers (r × r), leavers (r)]; −1 for nowhere."""

    between: tuple[int, ...]
    cells: Array
    stayers: Array
    leavers: Array


def protective_table(context: FitContext) -> Estimator:
    """Solve each arm's table of sequences for the odds of leaving, step by step."""
    data = Sequences(context, list(range(context.cohort.visits)))
    chosen = route(context)
    if len(data.visits) == 2 and chosen in ("delta", "pseudo_likelihood"):
        context.idle["errors"] = "with two visits and a valid solution, they equal EM's"
    return table_estimator(data, each_arm(data, lambda tables, where: _Protective(data, tables, where).fit(chosen)))


class _Protective:
    def __init__(self, data: Sequences, tables: list[Array], where: str) -> None:
        self.data = data
        self.context = data.context
        self.tables = tables
        self.where = where
        self.r = data.size
        self.counts = np.concatenate([table.ravel() for table in tables])
        sequences = [sequence for table in tables for sequence in np.ndindex(table.shape)]
        self.steps = [
            self._step(between, sequences)
            for length in range(len(tables) - 1)
            for between in product(range(self.r), repeat=length)
        ]

    def _step(self, between: tuple[int, ...], sequences: list[tuple[int, ...]]) -> Step:
        r = self.r
        at = len(between) + 1

        def cell_of(sequence: tuple[int, ...]) -> int:
            if sequence[1:at] != between:
                return -1
            if len(sequence) == at:  # They left at this step.
                return r * r + sequence[0]
            return r * sequence[0] + sequence[at]

        cells = np.array([cell_of(sequence) for sequence in sequences])
        counts = np.bincount(cells[cells >= 0], self.counts[cells >= 0], r * r + r)
        return Step(between, cells, counts[: r * r].reshape(r, r), counts[r * r :])

    def _describe(self, step: Step) -> str:
        visit = self.context.trial.visit_title(len(step.between) + 1)
        after = f" after {', '.join(self.data.labels[k] for k in step.between)}" if step.between else ""
        return f"at {visit}{after}{self.where}"

    def _odds(self, step: Step) -> Array:
        if not step.leavers.any():
            return np.zeros(self.r)
        if np.linalg.matrix_rank(step.stayers) < self.r:
            raise FitError.because(
                "no_unique_solution",
                "No unique protective solution {where}: among those who stayed, cells are empty or the first outcome "
                "says nothing of the current one. Use fewer visits, or cut the outcome at a threshold.",
                where=self._describe(step),
            )
        odds = np.linalg.solve(step.stayers, step.leavers)
        return np.where(abs(odds) < 1e-12, 0, odds)

    def fit(self, chosen: str) -> TableFit:
        r = self.r
        solutions = []
        free = []
        for step in self.steps:
            stayers = step.stayers
            odds = self._odds(step)
            bound = (odds < 0).any() and chosen != "delta"
            if (odds < 0).any():
                self.context.idle.pop("errors", None)
                shown = (
                    "This solution gives some leavers a negative count"
                    if chosen == "delta"
                    else "A boundary solution is shown"
                )
                self.context.warn(
                    "no_valid_solution",
                    "No valid protective solution {where}: the leavers' first outcomes are more extreme than those of "
                    "any group of stayers, which the assumption cannot produce. {shown}.",
                    where=self._describe(step),
                    shown=shown,
                )
            if bound:
                stayers, odds = _boundary(step)
            elif step.leavers.any() and (odds == 0).any():
                self.context.warn(
                    "boundary_solution",
                    "On the boundary {where}: nobody in one category is taken to leave.",
                    where=self._describe(step),
                )
            solutions.append(np.r_[stayers.ravel(), odds])
            free.append(np.r_[stayers.ravel() > 0, odds > 0 if bound else np.full(r, step.leavers.any())])
        parameters = np.concatenate(solutions)
        probabilities, slopes = jacobian(self._probabilities, parameters)
        covariance = self._covariance(solutions, free, sandwich=chosen != "em")
        cell_covariance = slopes.T @ covariance @ slopes
        if chosen == "mi":
            probabilities, cell_covariance = self._imputed()
        odds_at = np.flatnonzero(np.arange(len(parameters)) % (r * r + r) >= r * r)
        staying = 1 / (1 + parameters[odds_at])
        names = [f"P(stay | {label}) {self._describe(step)}" for step in self.steps for label in self.data.labels]
        misfit = sum(
            deviance(np.r_[step.stayers.ravel(), step.leavers], self._expected(found[None])[0])
            for step, found in zip(self.steps, solutions, strict=True)
        )
        total = self.counts.sum()
        single = len(self.steps) == 1
        counts = self.counts[self.counts > 0]
        return TableFit(
            probabilities=probabilities.reshape(self.tables[-1].shape),
            covariance=cell_covariance,
            leavers=probabilities.reshape(self.tables[-1].shape) * total - self.tables[-1],
            log_likelihood=counts @ np.log(counts / total) - misfit / 2 if single else np.nan,
            deviance=misfit,
            df=0,
            parameters=parameter_table(self.context, names, staying, np.diag(covariance)[odds_at] * staying**4),
        )

    def _expected(self, solution: Array) -> Array:
        stayers = solution[:, : self.r**2].reshape(-1, self.r, self.r)
        odds = solution[:, self.r**2 :]
        return np.concatenate([solution[:, : self.r**2], (stayers * odds[:, None]).sum(axis=2)], axis=1)

    def _probabilities(self, parameters: Array) -> Array:
        """Equation 4.11: P(in between) × P(first, current | in between), visit by visit."""
        r = self.r
        count = len(parameters)
        parts = parameters.reshape(count, -1, r + 1, r)
        tables = parts[:, :, :r] * (1 + parts[:, :, r:])
        tables = tables / (tables.sum(axis=(2, 3), keepdims=True) + 1e-300)
        between = np.ones((count, 1))
        used = 0
        while used < len(self.steps):
            size = between.shape[1]
            joint = (between[..., None, None] * tables[:, used : used + size]).transpose(0, 2, 1, 3)
            between = joint.sum(axis=1).reshape(count, -1)
            used = used + size
        return joint

    def _covariance(self, solutions: list[Array], free: list[Array], sandwich: bool) -> Array:
        """Each step's inverse information, or the sandwich that allows for subjects entering several steps."""
        inverses, influences = [], []
        for step, solution, keep in zip(self.steps, solutions, free, strict=True):
            expected, slopes = jacobian(self._expected, solution)
            scores = slopes * keep[:, None] / np.where(expected > 0, expected, np.inf)
            inverses.append(np.linalg.pinv(scores @ (slopes * keep[:, None]).T, rcond=1e-13, hermitian=True))
            by_cell = inverses[-1] @ scores
            influences.append(np.where(step.cells >= 0, by_cell[:, step.cells], 0))
        influence = np.vstack(influences)
        return (influence * self.counts) @ influence.T if sandwich else block_diag(*inverses)

    def _imputed(self) -> tuple[Array, Array]:
        """§4.5.3: draw each step's probabilities, solve, set negative solutions to zero, impute, and pool."""
        r = self.r
        draws = self.context.options.draws
        rng = self.context.random("imputations")
        earlier = np.zeros((draws, r, 1), int)
        used = 0
        for _ in self.tables[1:]:
            size = earlier.shape[2]
            further = np.zeros((draws, r, size, r), int)
            for position, step in enumerate(self.steps[used : used + size]):
                stayers = rng.gamma(step.stayers, size=(draws, r, r))
                odds = (np.linalg.pinv(stayers) @ rng.gamma(step.leavers, size=(draws, r))[..., None]).mT
                filled = rng.multinomial(step.leavers.astype(int), _shares(stayers * np.maximum(odds, 0), stayers))
                everyone = step.stayers + filled
                further[:, :, position] = filled + rng.multinomial(earlier[:, :, position], _shares(everyone, everyone))
            earlier = further.reshape(draws, r, -1)
            used = used + size
        total = self.counts.sum()
        cells = (earlier.reshape(draws, -1) + self.tables[-1].ravel()) / total
        mean = cells.mean(axis=0)
        return mean, (np.diag(mean) - cells.T @ cells / draws) / total + (1 + 1 / draws) * np.cov(cells.T)


def _shares(table: Array, otherwise: Array) -> Array:
    """Rows as probabilities. A row with nothing in it takes the other table's, or else even shares."""
    table = np.where(table.sum(axis=-1, keepdims=True) > 0, table, otherwise)
    table = np.where(table.sum(axis=-1, keepdims=True) > 0, table, 1)
    return table / table.sum(axis=-1, keepdims=True)


def _boundary(step: Step) -> tuple[Array, Array]:
    """The likelihood's maximum with no negative odds, by EM."""
    stayers = step.stayers + 0.5
    odds = np.ones(len(step.leavers))
    for _ in range(MAX_EM_STEPS):
        filled = _shares(stayers * odds, stayers) * step.leavers[:, None]
        previous = odds
        odds = filled.sum(axis=0) / step.stayers.sum(axis=0)
        stayers = (step.stayers + filled) / (1 + odds)
        if abs(odds - previous).max() < 1e-11:
            break
    # EM nears a boundary ever more slowly, so running out of steps matters only if it is still on the move.
    if abs(odds - previous).max() > 1e-8:
        raise FitError.because(
            "not_converged",
            "EM did not converge to the boundary solution in {steps:,} steps, since the likelihood is nearly flat. Use "
            "fewer visits or categories.",
            steps=MAX_EM_STEPS,
        )
    return np.where(stayers < 1e-6, 0, stayers), np.where(odds < 1e-6, 0, odds)
