"""One joint normal model of the visits: its REML fit, its Gibbs step, and the unseen outcomes given the seen ones.

Under one covariance and a mean with its own terms at each visit, `kernels.joint_normal` does this faster, a visit at a
time. This serves the rest: a covariance for each arm, terms that change with treatment, and values left out of the fit.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError, counted
from explorer.core.note import Arm
from explorer.kernels.linear import independent
from explorer.kernels.longitudinal import patterns_of
from explorer.kernels.normal_em import LoadedDesign, Parameters, fit_by_em
from explorer.models.fit_context import FitContext
from explorer.models.normal import MOST_UNSTRUCTURED_VISITS
from explorer.models.regression import Regression
from explorer.models.terms import Columns


class VisitColumn(NamedTuple):
    """A column (n,) of the mean at one visit. Those with the same ``key`` share a coefficient."""

    key: Hashable
    visit: int
    values: Array


class JointFit:
    """The model of the outcomes in ``used`` (T, n), fitted as it is made.

    Its mean has the ``fixed`` columns at every visit, and the ``varying`` ones. ``whose`` names, for messages, the
    subjects behind each covariance matrix; with more than one, they are the arms.
    """

    def __init__(
        self,
        context: FitContext,
        fixed: Columns,
        varying: Sequence[VisitColumn],
        used: Array,
        whose: Sequence[Arm | str],
    ) -> None:
        self.cohort = cohort = context.cohort
        self.used = used
        self.group = cohort.arm if len(whose) > 1 else np.zeros_like(cohort.arm)
        self._members = used.any(axis=0)
        self._check_sizes(whose)
        self._basis = Regression(
            context=context, model="y-model", visit=None, named=fixed, weights=cohort.weights[0] * self._members
        )
        self._centre = (cohort.y[0] * used).sum(axis=1, keepdims=True) / np.maximum(used.sum(axis=1, keepdims=True), 1)
        self._y = (cohort.y[0] - self._centre) * used
        self.design = self._design(self._basis.design(fixed, cohort.size).x[0], varying)
        spread = (self._y**2).sum(axis=1) / np.maximum(used.sum(axis=1), 1)
        start = np.tile(np.diag(np.maximum(spread, 1e-12 * spread.max() + 1e-300)), (len(whose), 1, 1))
        self.fit = fit_by_em(self.design, self._y, used, self.group, cohort.weights, start)
        if np.isnan(self.fit.coefficients).any():
            raise FitError.because(
                "not_converged",
                "The joint normal model did not converge: too few subjects were seen at some visits, or some visits "
                "determine others exactly. Use fewer visits, or fewer terms.",
            )

    def _check_sizes(self, whose: Sequence[Arm | str]) -> None:
        cohort = self.cohort
        if cohort.visits > MOST_UNSTRUCTURED_VISITS:
            raise FitError.because(
                "too_many_visits",
                "This imputation model is limited to {most} visits. Use fewer.",
                most=MOST_UNSTRUCTURED_VISITS,
            )
        remedy = "Let the arms share one, or use fewer visits." if len(whose) > 1 else "Use fewer visits."
        for g, name in enumerate(whose):
            stayed = cohort.count(self.used[-1] & (self.group == g))
            if stayed < cohort.visits + 2:
                raise FitError.because(
                    "too_few_stayed",
                    "Only {subjects} in {whose} reached the last visit, too few for a covariance of their own. "
                    "{remedy}",
                    subjects=counted(stayed, "subject"),
                    whose=name,
                    remedy=remedy,
                )

    def _design(self, fixed: Array, varying: Sequence[VisitColumn]) -> LoadedDesign:
        """It keeps the coefficients that the outcomes in use determine."""
        visits, width = self.cohort.visits, len(fixed)
        keys = list(dict.fromkeys(column.key for column in varying))
        loadings = np.zeros((visits, width + len(varying), visits * width + len(keys)))
        loadings[:, :width, : visits * width] = np.eye(visits * width).reshape(visits, width, -1)
        for position, column in enumerate(varying, width):
            loadings[column.visit, position, visits * width + keys.index(column.key)] = 1
        columns = np.vstack([fixed, *(column.values for column in varying)])
        gram = (loadings.mT @ ((columns * self.used[:, None]) @ columns.T) @ loadings).sum(axis=0)
        return LoadedDesign(columns, loadings.compress(independent(gram), axis=2))

    def refitted(self, weights: Array) -> Parameters:
        """The REML fit for each row of case weights (B, n); NaN where it fails, or loses a varying term's subjects."""
        if weights is self.cohort.weights:
            return self.fit
        found = fit_by_em(self.design, self._y, self.used, self.group, weights, self.fit.covariance[0])
        width = len(self._basis.transform)
        loadings = self.design.loadings[:, width:]
        support = np.einsum("tqp,qn,tn->np", loadings, self.design.columns[width:] != 0, self.used)
        found.coefficients[((weights @ support == 0) & support.any(axis=0)).any(axis=1)] = np.nan
        return found

    def means(self, parameters: Parameters, fixed: Columns | None = None) -> Array:
        """Each subject's means (B, T, n). Given other ``fixed`` columns, they are at those, with no varying term."""
        matrix = self.design.matrix(parameters.coefficients)
        if fixed is None:
            return self._centre + matrix @ self.design.columns
        columns = self._basis.design(fixed, self.cohort.size).x[0]
        return self._centre + matrix[..., : len(columns)] @ columns

    def redrawn(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        """One step of each chain: the outcomes not in use, each covariance, then the mean, under Jeffreys's prior."""
        means = self.means(parameters)
        y = np.repeat(self.cohort.y, len(means), axis=0)
        fill(y, means, parameters.covariance, self.group, self.used, ~self.used & self._members, rng)
        precision = np.empty_like(parameters.covariance)
        squares = []
        cross = np.zeros(1)
        for g in range(precision.shape[1]):
            members = self._members & (self.group == g)
            own, columns = y[..., members], self.design.columns[:, members]
            residuals = own - means[..., members]
            # This is a Wishart draw, with one degree of freedom for each subject.
            root = np.linalg.solve(np.linalg.cholesky(residuals @ residuals.mT).mT, _wishart_root(rng, residuals.shape))
            precision[:, g] = root @ root.mT
            squares.append(columns @ columns.T)
            cross = cross + precision[:, g] @ ((own - self._centre) @ columns.T)
        root = np.linalg.cholesky(self.design.information(precision, np.array(squares)[None]))
        centre = np.linalg.solve(root, self.design.score(cross)[..., None])
        drawn = np.linalg.solve(root.mT, centre + rng.standard_normal(centre.shape))[..., 0]
        return Parameters(drawn, np.linalg.inv(precision))


def _wishart_root(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Bartlett's triangle (B, T, T), whose square is distributed as that of standard normal values (B, T, n)."""
    count, visits, size = shape
    root = np.tril(rng.standard_normal((count, visits, visits)), -1)
    diagonal = np.arange(visits)
    root[:, diagonal, diagonal] = np.sqrt(rng.chisquare(size - diagonal, (count, visits)))
    return root


def fill(
    y: Array,
    means: Array,
    covariance: Array,
    group: Array,
    known: Array,
    wanted: Array,
    rng: np.random.Generator | None,
) -> None:
    """Put the ``wanted`` cells (T, n) of y at their normal distribution given the ``known`` ones, in place.

    ``group`` (n,) says which of the covariances (B, G, T, T) is each subject's. With no ``rng`` they get its mean.
    """
    subjects = np.flatnonzero(wanted.any(axis=0))
    if not len(subjects):
        return
    alike = patterns_of(wanted[:, subjects], group[subjects]).classes
    members, classes = patterns_of(known[:, subjects], alike)
    for pattern, member in enumerate(subjects[members]):
        who = subjects[classes == pattern]
        given = np.flatnonzero(known[:, member])[:, None]
        unseen = np.flatnonzero(wanted[:, member])[:, None]
        own = covariance[:, group[member]]
        slopes = np.linalg.solve(own[:, given, given.T], own[:, given, unseen.T]).mT
        values = means[:, unseen, who] + slopes @ (y[:, given, who] - means[:, given, who])
        if rng is not None:
            spread = own[:, unseen, unseen.T] - slopes @ own[:, given, unseen.T]
            values = values + np.linalg.cholesky(spread) @ rng.standard_normal(values.shape)
        y[:, unseen, who] = values
