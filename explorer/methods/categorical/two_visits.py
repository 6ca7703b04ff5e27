"""Tables of two visits with covariates, which the Dale and pseudo-likelihood models share."""

from collections.abc import Callable

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.kernels.linear import whitening
from explorer.kernels.maximum import WithSlope, information, jacobian, multinomial
from explorer.methods.categorical.tables import Sequences, TableFit, deviance
from explorer.models.fit_context import FitContext
from explorer.models.terms import Scope, columns, stack

MAX_GROUP_CELLS = 40_000

Cells = Callable[[Array, Array], Array]
"""Parameter rows (m, k) and covariates (U, q) to probabilities (m, U, [stayed, left], first, last)."""


def expit(log_odds: Array) -> Array:
    """Also for complex steps."""
    return (1 + np.tanh(log_odds / 2)) / 2


def observable(cells: Array) -> Array:
    """The stayers' table and the leavers' first outcomes, side by side: (..., r, r + 1)."""
    return np.concatenate([cells[..., 0, :, :], cells[..., 1, :, :].sum(axis=-1, keepdims=True)], axis=-1)


class TwoVisits:
    """Subjects grouped by their covariates ``x`` (U, q), scaled by ``unit``, with ``counts`` (U, r, r + 1)."""

    def __init__(self, context: FitContext) -> None:
        cohort = context.cohort
        trial = context.trial
        self.context = context
        if cohort.visits > 2:
            first, *_, last = trial.titles_of_visits
            context.remark("two_visits", "A model of two visits: it uses {first} and {last}.", first=first, last=last)
        self.data = data = Sequences(context, [0, cohort.visits - 1])
        formula = context.plan.analysis.usual
        self.r = data.size
        named = [columns(formula, Scope(cohort, 0, cohort.y, arm=arm)) for arm in (None, *range(len(trial.arms)))]
        x = np.array([stack(part, cohort.size)[0][:, data.included] for part in named])
        keep = np.flatnonzero(whitening(x[0], data.weights).kept)[1:]
        if len(keep) < len(x[0]) - 1:
            context.warn("collinear", "Collinear covariates were left out.")
        self.names = [list(named[0])[i] for i in keep]
        self.unit = abs(x[0, keep]).max(axis=1, initial=0)
        x = x[:, keep].mT / self.unit
        _, member, group = np.unique(np.c_[data.arm, x[0]], axis=0, return_index=True, return_inverse=True)
        group = group.ravel()  # NumPy 2.0.0 alone gives it a second axis.
        if len(member) * self.r**2 > MAX_GROUP_CELLS:
            raise FitError.because(
                "table_too_large",
                "{count:,} different covariate values make too large a table. Group the covariates.",
                count=len(member),
            )
        self.x = x[0, member]
        self.in_arm = x[1:, member]
        self.arm = data.arm[member]
        self.counts = np.zeros((len(member), self.r, self.r + 1))
        np.add.at(self.counts, (group, data.codes[0], np.where(data.length == 2, data.codes[1], self.r)), data.weights)
        if not self.counts[..., -1].any():
            raise FitError.because(
                "nobody_left", "Nobody left between these two visits, so there is no dropout to model."
            )
        self.sizes = self.counts.sum(axis=(1, 2))

    def likelihood(self, cells: Cells) -> WithSlope:
        return multinomial(lambda parameters: observable(cells(parameters, self.x)), self.counts)

    def inverse_information(self, likelihood: WithSlope, best: Array) -> Array:
        values, vectors = np.linalg.eigh(information(likelihood, best))
        if values[0] < 1e-6 * values[-1] and abs(best).max() < 7:
            raise FitError.because(
                "not_identified",
                "The data cannot identify this model. Let dropout depend on less, or use fewer covariates.",
            )
        if abs(best).max() >= 7:
            self.context.warn(
                "boundary_solution",
                "Boundary solution: a cell is empty, so some log-odds run off and their errors mean little.",
            )
        return (vectors / np.maximum(values, 1e-9 * values[-1])) @ vectors.T

    def leavers(self, cells: Array) -> Array:
        """The leavers' counts (..., U, r, r), shared out over the last visit's categories."""
        left = cells[..., 1, :, :]
        return left / (left.sum(axis=-1, keepdims=True) + 1e-300) * self.counts[..., -1:]

    def result(self, cells: Cells, best: Array, covariance: Array) -> TableFit:
        """Each arm's table, standardised to the covariates of all subjects."""

        def standardised(parameters: Array) -> Array:
            tables = [cells(parameters, x).sum(axis=2).transpose(0, 2, 3, 1) @ self.sizes for x in self.in_arm]
            return np.stack(tables, axis=1) / self.sizes.sum()

        probabilities, slopes = jacobian(standardised, best)
        fitted = cells(best[None], self.x)[0]
        arms = len(self.in_arm)
        leavers = np.tensordot(np.eye(arms)[self.arm].T, self.leavers(fitted), 1)
        # G² needs groups of some size, which continuous covariates do not give.
        grouped = self.sizes.mean() > self.counts[0].size
        return TableFit(
            probabilities=probabilities.reshape(arms, self.r, self.r),
            covariance=slopes.T @ covariance @ slopes,
            leavers=leavers,
            log_likelihood=self.likelihood(cells)(best)[0],
            deviance=deviance(self.counts, observable(fitted) * self.sizes[:, None, None]) if grouped else np.nan,
            df=self.counts.size - len(self.counts) - len(best) if grouped else np.nan,
        )
