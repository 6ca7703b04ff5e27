"""Imputation from the joint normal model when each arm has its own covariance matrix.

The arms share whichever slopes the y-model does not cross with the arm, so the visits cannot be fitted one at a time
as they can under one covariance. The fit is the MMRM's, and its posterior is drawn by Gibbs sampling.
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from explorer.errors import FitError, counted
from explorer.kernels import Array
from explorer.kernels.longitudinal import MeanDesign, patterns_of
from explorer.models.fit_context import FitContext
from explorer.models.imputer import Imputed
from explorer.models.normal import NormalModel, chosen_structure
from explorer.models.outcome import blank_copy
from explorer.models.reference import LIKE_REFERENCE, JointModel, assumed_means
from explorer.models.regression import Regression

# The chains start at the REML fit, and each step keeps about the fraction of missing information of its last state.
CHAINS = 100
BURN_IN = 30
SPACING = 4


class Parameters(NamedTuple):
    """The mean's coefficients (B, P), and each arm's covariance (B, A, T, T)."""

    coefficients: Array
    covariance: Array


class ModelByArm:
    """The joint normal model with a covariance for each arm: its fit, its imputations and its Gibbs step."""

    def __init__(self, context: FitContext) -> None:
        self.context = context
        self.cohort = context.cohort
        cohort = context.cohort
        joint = JointModel(context)
        basis = Regression(context=context, model="y-model", visit=None, named=joint.own, weights=cohort.weights[0])
        own, self._in_reference = (basis.design(named, cohort.size).x[0] for named in (joint.own, joint.in_reference))
        for a, arm in enumerate(context.trial.arms):
            stayed = cohort.count(cohort.seen[-1] & (cohort.arm == a))
            if stayed < cohort.visits + 2:
                raise FitError(
                    f"Only {counted(stayed, 'subject')} in {arm} reached the last visit, too few for a covariance of "
                    "its own. Let the arms share one, or use fewer visits."
                )
        self.design = MeanDesign.by_visit(own, cohort.visits)
        self.normal = NormalModel(context, self.design, chosen_structure(context), by_arm=True, reml=True)

    def fitted(self, weights: Array) -> Parameters:
        """The REML fit for each row of case weights (B, n); NaN where it fails."""
        normal = self.normal
        coefficients = np.full((len(weights), len(normal.keep)), np.nan)
        covariance = np.repeat(normal.fit.covariance[None], len(weights), axis=0)
        for position, row in enumerate(weights):
            with suppress(FitError):
                fit = normal.refit(row, normal.fit)
                coefficients[position] = normal.widened(fit.coefficients)
                covariance[position] = fit.covariance
        return Parameters(coefficients, covariance)

    def complete(self, parameters: Parameters, assumed: Array, rng: np.random.Generator | None) -> Array:
        """Outcomes (B, T, n) with each unseen one drawn, or at its conditional mean if there is no ``rng``.

        Gaps are missing at random. After leaving, those who follow the reference arm take its covariance too.
        """
        cohort = self.cohort
        by_visit = self.design.matrix(parameters.coefficients)
        own = by_visit @ self.design.subject
        y = blank_copy(cohort.y, len(own))
        _fill(y, own, parameters.covariance, cohort.arm, cohort.seen, cohort.gaps, rng)
        means = assumed_means(cohort, assumed, own, by_visit @ self._in_reference)
        arm = np.where(np.isin(assumed, LIKE_REFERENCE), 0, cohort.arm)
        _fill(y, means, parameters.covariance, arm, cohort.present, ~cohort.present, rng)
        return y

    def redrawn(self, parameters: Parameters, rng: np.random.Generator) -> Parameters:
        """One step of each chain: the unseen outcomes, each covariance, then the mean, under Jeffreys's prior."""
        cohort = self.cohort
        design = self.normal.design
        y = self.complete(parameters, np.full(cohort.size, "mar"), rng)
        residuals = y - self.design.predict(parameters.coefficients)
        precision = np.empty_like(parameters.covariance)
        size = len(design.which)
        information = np.zeros((len(y), size, size))
        score = np.zeros((len(y), size))
        for a in range(precision.shape[1]):
            members = cohort.arm == a
            squares = residuals[..., members] @ residuals[..., members].mT
            # This is a Wishart draw, with one degree of freedom for each subject.
            root = np.linalg.solve(np.linalg.cholesky(squares).mT, rng.standard_normal(residuals[..., members].shape))
            precision[:, a] = root @ root.mT
            x = design.subject[:, members]
            by_visit = design.visit.T @ precision[:, a] @ design.visit
            information += by_visit * (x @ x.T)[np.ix_(design.which, design.which)]
            score += design.collect(precision[:, a] @ y[..., members] @ x.T)
        root = np.linalg.cholesky(information)
        centre = np.linalg.solve(root, score[..., None])
        drawn = np.linalg.solve(root.mT, centre + rng.standard_normal(centre.shape))[..., 0]
        return Parameters(self.normal.widened(drawn), np.linalg.inv(precision))


def _fill(
    y: Array, means: Array, covariance: Array, arm: Array, known: Array, wanted: Array, rng: np.random.Generator | None
) -> None:
    """Put the ``wanted`` cells (T, n) of y at their normal distribution given the ``known`` ones, in place."""
    subjects = np.flatnonzero(wanted.any(axis=0))
    if not len(subjects):
        return
    members, classes = patterns_of(known[:, subjects], arm[subjects])
    for pattern, member in enumerate(subjects[members]):
        who = subjects[classes == pattern]
        given = np.flatnonzero(known[:, member])[:, None]
        unseen = np.flatnonzero(wanted[:, member])[:, None]
        own = covariance[:, arm[member]]
        slopes = np.linalg.solve(own[:, given, given.T], own[:, given, unseen.T]).mT
        values = means[:, unseen, who] + slopes @ (y[:, given, who] - means[:, given, who])
        if rng is not None:
            spread = own[:, unseen, unseen.T] - slopes @ own[:, given, unseen.T]
            values = values + np.linalg.cholesky(spread) @ rng.standard_normal(values.shape)
        y[:, unseen, who] = values


class ImputerByArm:
    """The counterpart of `Imputer`, with the same two ways to ask for completed data."""

    def __init__(
        self, context: FitContext, rng: np.random.Generator, weights: Array, proper: bool, assumed: Array
    ) -> None:
        self.context = context
        self.rng = rng
        self.proper = proper
        self.assumed = assumed
        self.model = context.once("model by arm", lambda: ModelByArm(context))
        self.fit = self.model.fitted(weights)

    def imputations(self, total: int) -> Iterator[Imputed]:
        chains = self.fit
        steps = BURN_IN
        for chunk in self.context.chunks(total, CHAINS):
            first = len(chains.coefficients) == 1
            chains = Parameters(
                *(np.repeat(part, len(chunk), axis=0) if first else part[: len(chunk)] for part in chains)
            )
            for _ in range(steps if self.proper else 0):
                chains = self.model.redrawn(chains, self.rng)
            steps = SPACING
            values = self.model.complete(chains, self.assumed, self.rng)
            yield Imputed(values, values)

    def replicates(self) -> Array:
        return self.model.complete(self.fit, self.assumed, self.rng)
