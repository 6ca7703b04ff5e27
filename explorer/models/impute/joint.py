"""Imputation from `JointFit`s under each subject's assumption. The posterior is drawn by Gibbs sampling."""

from collections.abc import Iterator

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import LIKE_REFERENCE, REFERENCE_BASED, RETRIEVED, WASHING_OUT
from explorer.core.errors import counted
from explorer.core.note import Arm
from explorer.kernels.normal_em import Parameters
from explorer.models.fit_context import FitContext
from explorer.models.impute import retrieved
from explorer.models.impute.joint_fit import JointFit, VisitColumn, fill
from explorer.models.impute.sequential import Imputed
from explorer.models.outcome import blank_copy
from explorer.models.reference import JointModel, assumed_means, has_covariance_by_arm
from explorer.models.terms import Scope, columns, names_in

# The chains start at the REML fit, and each step keeps about the fraction of missing information of its last state.
CHAINS = 100
BURN_IN = 30
SPACING = 4


class AssumedModel:
    """The fits that the assumptions (n,) need: the main one and, for washout, two of the reference arm."""

    def __init__(self, context: FitContext, assumed: Array) -> None:
        self.context = context
        self.cohort = cohort = context.cohort
        self.assumed = assumed
        self.joint = JointModel(context, with_treatment=True)
        self._is_retrieved = np.isin(assumed, RETRIEVED)
        used = cohort.measured
        if not self._is_retrieved.any():  # Nothing in the mean would allow for these values being off treatment.
            used = used & ~(cohort.departed & np.isin(assumed, REFERENCE_BASED))
        whose = list(map(Arm, context.trial.arms)) if has_covariance_by_arm(context.plan) else ["the fit"]
        self.fits = [JointFit(context, self.joint.own, self._varying(), used, whose)]
        if np.isin(assumed, WASHING_OUT).any():
            self.fits += self._reference_fits()
        if cohort.cut:
            context.remark("cut_at_gap", "{outcomes} after a gap left out.", outcomes=counted(cohort.cut, "outcome"))
        if cohort.failed.any() and not cohort.present.all() and context.trial.failures_known != "always":
            context.warn(
                "no_later_failures",
                "The joint normal model gives those who left no chance of a later failure by stopping.",
            )

    def _varying(self) -> list[VisitColumn]:
        cohort = self.cohort
        if self._is_retrieved.any():
            terms = retrieved.by_visit if "retrieved" in self.assumed else retrieved.by_time
            return terms(self.context, ~cohort.seen & self._is_retrieved)
        found = []
        for t in range(cohort.visits):
            named = columns(self.joint.fixed + self.joint.of_treatment, Scope(cohort, t, cohort.y))
            found += [VisitColumn((name, t), t, named[name][0]) for name in named if name not in self.joint.own]
        return found

    def _reference_fits(self) -> list[JointFit]:
        """Of the whole reference arm, and of its completers."""
        cohort, trial = self.cohort, self.context.trial
        terms = tuple(term for term in self.joint.fixed if "arm" not in names_in(term, trial))
        fixed = columns(terms, Scope(cohort, 0, cohort.y))
        in_reference = cohort.measured & (cohort.arm == 0)
        whose = [Arm(trial.arms[0])]
        return [
            JointFit(self.context, fixed, [], used, whose) for used in (in_reference, in_reference & in_reference[-1])
        ]

    def fitted(self, weights: Array) -> list[Parameters]:
        """Each fit's parameters for each row of case weights (B, n)."""
        return [fit.refitted(weights) for fit in self.fits]

    def complete(self, parameters: list[Parameters], rng: np.random.Generator | None) -> Array:
        """Outcomes (B, T, n) with each unseen one drawn, or at its conditional mean if there is no ``rng``."""
        cohort = self.cohort
        y = blank_copy(cohort.y, len(parameters[0].coefficients))
        self._fill_from_main(y, parameters[0], rng)
        washed_out = ~cohort.seen & np.isin(self.assumed, WASHING_OUT)
        cells = (washed_out & (cohort.arm == 0), washed_out & (cohort.arm > 0) & cohort.departed)
        known = (cohort.measured, np.zeros_like(cohort.seen))
        for fit, own, given, wanted in zip(self.fits[1:], parameters[1:], known, cells, strict=False):
            fill(y, fit.means(own), own.covariance, fit.group, given, wanted, rng)
        return y

    def _fill_from_main(self, y: Array, parameters: Parameters, rng: np.random.Generator | None) -> None:
        """Before the departure, a subject's outcomes are their arm's. The later ones, given those, are as assumed."""
        cohort, main = self.cohort, self.fits[0]
        own = main.means(parameters)
        if self._is_retrieved.any():
            is_modelled = self._is_retrieved | (cohort.measured & ~np.isin(self.assumed, REFERENCE_BASED))
            own = np.where(is_modelled, own, main.means(parameters, self.joint.own))
        in_reference = main.means(parameters, self.joint.in_reference)
        means = assumed_means(cohort, self.context.options, self.assumed, own, in_reference)
        first = np.where(np.isin(self.assumed, LIKE_REFERENCE), cohort.departed.argmax(axis=0), cohort.visits)
        kinds, kind = np.unique(np.c_[main.group, first], axis=0, return_inverse=True)
        covariances = []
        for k, (group, switch) in enumerate(kinds):
            covariance, slopes = _switching(parameters.covariance[:, group], parameters.covariance[:, 0], switch)
            covariances.append(covariance)
            who = kind.ravel() == k
            if switch < cohort.visits:
                means[:, switch:, who] += slopes @ (own - means)[:, :switch, who]
                means[:, :switch, who] = own[:, :switch, who]
        fill(y, means, np.stack(covariances, axis=1), kind.ravel(), cohort.measured, ~cohort.seen, rng)


def _switching(own: Array, reference: Array, switch: int) -> tuple[Array, Array]:
    """The covariance (B, T, T) of outcomes that follow the reference's regressions from a visit on, and its slopes."""
    before, after = slice(switch), slice(switch, None)
    slopes = np.linalg.solve(reference[:, before, before], reference[:, before, after]).mT
    result = own.copy()
    result[:, after, before] = slopes @ own[:, before, before]
    result[:, before, after] = result[:, after, before].mT
    difference = own[:, before, before] - reference[:, before, before]
    result[:, after, after] = reference[:, after, after] + slopes @ difference @ slopes.mT
    return result, slopes


class JointImputer:
    """The counterpart of `Imputer`, with the same two ways to ask for completed data."""

    def __init__(
        self, context: FitContext, rng: np.random.Generator, weights: Array, proper: bool, assumed: Array
    ) -> None:
        self.context = context
        self.rng = rng
        self.proper = proper
        self.model = context.once("assumed model", lambda: AssumedModel(context, assumed))
        self.fitted = self.model.fitted(weights)

    def imputations(self, total: int) -> Iterator[Imputed]:
        chains = self.fitted
        steps = BURN_IN
        for chunk in self.context.chunks(total, CHAINS):
            chains = [_resized(chain, len(chunk)) for chain in chains]
            for _ in range(steps if self.proper else 0):
                chains = [fit.redrawn(chain, self.rng) for fit, chain in zip(self.model.fits, chains, strict=True)]
            steps = SPACING
            values = self.model.complete(chains, self.rng)
            yield Imputed(values, values)

    def replicates(self) -> Array:
        return self.model.complete(self.fitted, self.rng)


def _resized(chains: Parameters, count: int) -> Parameters:
    """So many copies of one chain, or the first of many."""
    return Parameters(*(np.repeat(part, count, axis=0) if len(part) == 1 else part[:count] for part in chains))
