"""A saturated outcome table with logistic dropout on the previous and current outcomes (Michiels 1999, §4.6.1)."""

from copy import copy

import numpy as np
from scipy.special import expit

from explorer.core.arrays import Array
from explorer.core.errors import FitError, counted
from explorer.kernels.maximum import information, maximise
from explorer.methods.base import Estimator, Group, Method
from explorer.methods.categorical.tables import (
    Sequences,
    TableFit,
    deviance,
    each_arm,
    parameter_table,
    table_estimator,
)
from explorer.models.fit_context import FitContext

DEPENDS = {"nothing": [], "previous": ["previous"], "current": ["current"], "both": ["previous", "current"]}
# Log-odds this large mean that a dropout probability has gone to 0 or 1.
EDGE = 8.0


def categorical_selection(context: FitContext) -> Estimator:
    """Fit the selection model to each arm's table of sequences."""
    data = Sequences(context, list(range(context.cohort.visits)))
    return table_estimator(data, each_arm(data, lambda tables, where: _Selection(data, tables, where).fit()))


CATEGORICAL_SELECTION = Method(
    id="categorical_selection",
    label="Selection table",
    group=Group.TABLES,
    text="Every sequence of categories has its own probability, and dropout is logistic.",
    name="a selection model for the table of categories",
    did="had a logistic model of dropout",
    source="Michiels 1999, §4.6.1",
    assumes="as chosen",
    links=(),
    fits_tables=True,
    options=("dropout_on", "errors", "level"),
    inference=("model",),
    direct_inference="model",
    table_has_covariates=False,
    build=categorical_selection,
)


class _Selection:
    """The parameters are the roots of the cells' expected counts, which may reach zero, and the dropout's log-odds."""

    def __init__(self, data: Sequences, tables: list[Array], where: str) -> None:
        self.context = data.context
        self.tables = tables
        self.where = where
        self.shape = tables[-1].shape
        self.cells = tables[-1].size
        self.total = sum(map(np.sum, tables))
        self.names = ["intercept", *DEPENDS[self.context.options.dropout_on]]
        scores = data.scores[np.indices(self.shape).reshape(len(tables), -1)]
        terms = {"intercept": np.ones_like(scores[1:]), "previous": scores[:-1], "current": scores[1:]}
        self.x = np.stack([terms[name] for name in self.names], axis=2)

    def _joint(self, parameters: Array) -> tuple[Array, Array]:
        """Expected counts by number of visits seen and full sequence, and the hazards of leaving."""
        hazard = expit(self.x @ parameters[self.cells :])
        reached = np.vstack([np.ones(self.cells), np.cumprod(1 - hazard, axis=0)])
        return parameters[: self.cells] ** 2 * reached * np.vstack([hazard, np.ones(self.cells)]), hazard

    def _filled(self, joint: Array) -> tuple[Array, list[Array]]:
        """The observed counts shared out over the full sequences, and the expected observed counts."""
        parts = [row.reshape(table.size, -1) for row, table in zip(joint, self.tables, strict=True)]
        expected = [np.maximum(part.sum(axis=1), 1e-300) for part in parts]
        shared = [part * (t.ravel() / e)[:, None] for part, t, e in zip(parts, self.tables, expected, strict=True)]
        return np.array([part.ravel() for part in shared]), expected

    def likelihood(self, parameters: Array) -> tuple[float, Array]:
        roots = parameters[: self.cells]
        joint, hazard = self._joint(parameters)
        filled, expected = self._filled(joint)
        value = sum(table.ravel() @ np.log(e) for table, e in zip(self.tables, expected, strict=True)) - roots @ roots
        at_risk = np.cumsum(filled[::-1], axis=0)[::-1][:-1]
        by_root = 2 * filled.sum(axis=0) / np.where(roots == 0, 1, roots) - 2 * roots
        return value, np.r_[by_root, np.tensordot(filled[:-1] - at_risk * hazard, self.x, 2)]

    def _best(self) -> Array:
        """The likelihood is flat and may have a peak on either side of MAR, or near that of a smaller model."""
        slopes = (-1.0, 0.0, 1.0) if "current" in self.names else (0.0,)
        roots = np.sqrt(self.tables[-1].ravel() + 20 / self.cells)
        starts = [
            np.r_[roots, -1.5, [slope if name == "current" else 0.0 for name in self.names[1:]]] for slope in slopes
        ]
        if self.names[1:] == DEPENDS["both"]:
            smaller = copy(self)
            smaller.names = self.names[::2]
            smaller.x = self.x[..., ::2]
            starts.append(np.insert(smaller._best(), self.cells + 1, 0.0))
        peaks, failures = [], []
        for start in starts:
            try:
                peaks.append(maximise(self.likelihood, start))
            except FitError as error:
                failures.append(error)
        if not peaks:
            raise failures[0]
        return max(peaks, key=lambda found: self.likelihood(found)[0])

    def fit(self) -> TableFit:
        context, cells = self.context, self.cells
        df = sum(table.size for table in self.tables) - cells - len(self.names)
        if df < 0:
            raise FitError.because(
                "not_identified",
                "The table has fewer counts than this model has parameters, so it cannot be identified. Let dropout "
                "depend on one outcome, or use more visits.",
            )
        if self.tables[-1].sum() == self.total:
            context.warn(
                "nobody_left", "Nobody left{where}, so the dropout's parameters mean nothing.", where=self.where
            )
        best = self._best()
        roots, dropout = best[:cells], best[cells:]
        filled, expected = self._filled(self._joint(best)[0])
        covariance = np.linalg.pinv(information(self.likelihood, best), rcond=1e-8, hermitian=True)
        probabilities = roots**2 / (roots @ roots)
        jacobian = 2 * (np.diag(roots) - np.outer(probabilities, roots)) / (roots @ roots)
        self._remarks(probabilities, dropout)
        counts = np.concatenate([table.ravel() for table in self.tables])
        names = [f"log-odds of leaving: {name}" for name in self.names]
        return TableFit(
            probabilities=probabilities.reshape(self.shape),
            covariance=jacobian @ covariance[:cells, :cells] @ jacobian.T,
            leavers=filled[:-1].sum(axis=0).reshape(self.shape),
            log_likelihood=counts @ np.log(np.concatenate(expected) / self.total),
            deviance=deviance(counts, np.concatenate(expected)),
            df=df,
            parameters=parameter_table(
                context, names, dropout, np.where(self._on_edge(dropout), np.nan, np.diag(covariance)[cells:])
            ),
        )

    def _on_edge(self, dropout: Array) -> bool:
        return bool(abs(self.x @ dropout).max() > EDGE)

    def _remarks(self, probabilities: Array, dropout: Array) -> None:
        context, tables = self.context, self.tables
        if empty := (probabilities < 1e-7).sum():
            context.warn(
                "empty_cells",
                "{cells}{where}: estimated as 0, so G²'s p-value is rough.",
                cells=counted(empty, "empty cell"),
                where=self.where,
            )
        if self._on_edge(dropout) and tables[-1].sum() < self.total:
            context.warn(
                "boundary_solution",
                "Boundary solution{where}: some outcomes never, or always, leave; the log-odds have no interval.",
                where=self.where,
            )
        alone = 0.0
        for length, table in enumerate(tables[:-1]):
            went_on = sum(later.reshape(table.size, -1).sum(axis=1) for later in tables[length + 1 :])
            alone += table.ravel()[went_on == 0].sum()
        if alone:
            context.warn(
                "sequence_not_continued",
                "{leavers}{where} had a sequence that nobody continued, so the data say nothing of what followed. Use "
                "fewer visits or categories.",
                leavers=counted(alone, "leaver"),
                where=self.where,
            )
