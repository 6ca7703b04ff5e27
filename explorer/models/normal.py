"""A normal model of the outcomes that were seen, with the cause named when it cannot be fitted."""

from itertools import product
from math import comb

import numpy as np
import pandas as pd

from explorer.core.arrays import Array, positions
from explorer.core.errors import FitError, counted
from explorer.core.note import Arm, Note, clause, warning
from explorer.kernels import covariance
from explorer.kernels.linear import independent
from explorer.kernels.longitudinal import MeanDesign
from explorer.kernels.reduced_sandwich import reduced_sandwich
from explorer.kernels.reml import NormalFit, NotConverged, fit_normal
from explorer.models.fit_context import FitContext

# The work grows with the fourth power of the visits.
MOST_UNSTRUCTURED_VISITS = 30
# A search that fails with a variance shrunk, or a correlation matrix flattened, this far was running to zero there.
COLLAPSED = 1e-5
# A visit needs this many subjects for each term, unless so large a share were seen that little has to be predicted.
SUBJECTS_PER_TERM = 3
MOSTLY_SEEN = 0.85


def chosen_structure(context: FitContext) -> covariance.Structure:
    """The covariance structure that the ``covariance`` option names."""
    cohort = context.cohort
    name = context.options.covariance
    if name == "unstructured" and cohort.visits > MOST_UNSTRUCTURED_VISITS:
        raise FitError.because(
            "too_many_visits",
            "An unstructured covariance is limited to {most} visits. Choose another.",
            most=MOST_UNSTRUCTURED_VISITS,
        )
    return covariance.structure(name, cohort.visits)


class NormalModel:
    """A normal model with this mean and covariance structure, fitted as it is made.

    It uses those of the design's columns that the outcomes determine, and a covariance for each arm if the plan says
    so. ``df`` names its small-sample correction.
    """

    def __init__(
        self, context: FitContext, design: MeanDesign, structure: covariance.Structure, *, reml: bool, df: str
    ) -> None:
        self.is_kenward_roger = df == "kenward_roger"
        self.context = context
        self.cohort = context.cohort
        self.structure = structure
        self.reml = reml
        self.group = self.cohort.arm if context.plan.covariance_by_arm else np.zeros_like(self.cohort.arm)
        self.keep = self._determined(design, self.cohort.seen)
        self.design = design.only(self.keep)
        for group in range(self.group.max() + 1):
            self._refuse_visits_of_unknown_variance(group)
        self.fit = self.refit(self.cohort.weights[0], None)
        is_unstructured = structure.linear and self.fit.point.parameters.shape[1] == comb(self.cohort.visits + 1, 2)
        if is_unstructured and not self.is_kenward_roger:
            for group in range(self.group.max() + 1):
                self._doubt_thin_visits(group)

    def _where(self, group: int) -> Note | str:
        """The words that name a covariance's arm in a message, if each arm has its own."""
        return clause(" in {arm}", arm=Arm(self.context.trial.arms[group])) if self.group.any() else ""

    def _determined(self, design: MeanDesign, cells: Array) -> Array:
        """A mask of the design's columns that the outcomes in these cells (T, n) determine."""
        return independent(design.gram(cells * self.cohort.weights[None])[0])

    def _is_fitted_exactly(self, visit: int, members: Array) -> bool:
        """Whether each outcome of these subjects at this visit has a coefficient of the mean to itself."""
        count = self.cohort.count(self.cohort.seen[visit] & members)
        if not 0 < count <= len(self.design.subject):
            return False
        others = self.cohort.seen.copy()
        others[visit, members] = False
        return bool((~self._determined(self.design, others)).sum() >= count)

    def _refuse_visits_of_unknown_variance(self, group: int) -> None:
        """Outcomes that are fitted exactly say nothing of the covariance, so the other visits must settle theirs.

        If they do not, the likelihood is flat, and the search would stop on a standard error that means nothing.
        """
        cohort, trial = self.cohort, self.context.trial
        members = self.group == group
        exact = np.array([self._is_fitted_exactly(visit, members) for visit in range(cohort.visits)])
        attended = cohort.seen[:, members].sum(axis=1) > 0
        if not exact.any() or self.structure.freedom(attended & ~exact) == self.structure.freedom(attended):
            return
        where = self._where(group)
        for visit, arm in product(positions(exact), set(cohort.arm[members].tolist())):
            self.context.unanswerable[arm, visit] = warning(
                "fitted_exactly",
                "Only {subjects}{where} had an outcome at {visit}, which the mean model fits exactly, so the variance "
                "there is unknown. Use fewer terms, a simpler covariance or fewer random effects, or leave that visit "
                "out.",
                subjects=counted(cohort.count(cohort.seen[visit] & members), "subject"),
                where=where,
                visit=trial.visit_title(visit),
            )

    def _doubt_thin_visits(self, group: int) -> None:
        """An unstructured covariance predicts a visit from all the fuller ones, and takes those slopes as known."""
        cohort, trial = self.cohort, self.context.trial
        members = self.group == group
        by_visit = cohort.seen @ (cohort.weights[0] * members)
        where = self._where(group)
        for visit, seen in enumerate(by_visit):
            terms = len(self.design.subject) + (by_visit > seen).sum()
            if seen >= SUBJECTS_PER_TERM * terms or seen > MOSTLY_SEEN * by_visit.max():
                continue
            for arm in set(cohort.arm[members].tolist()):
                self.context.thin[arm, visit] = warning(
                    "thin_visit",
                    "With only {seen:.0f} seen{where} at {visit} for {terms} terms, counting the fuller visits, "
                    "intervals there tend to be too narrow. Kenward–Roger allows for that.",
                    seen=seen,
                    where=where,
                    visit=trial.visit_title(visit),
                    terms=terms,
                )

    def refit(self, weights: Array, start: NormalFit | None) -> NormalFit:
        """The fit under other case weights (n,), searched for from ``start``."""
        y = self.cohort.y[0]
        seen = self.cohort.seen
        try:
            return fit_normal(self.design, y, seen, weights, self.group, self.structure, self.reml, start)
        except NotConverged as failure:
            raise FitError.because(
                "not_converged", "The likelihood did not converge: {cause}", cause=self._cause(failure)
            ) from None

    def _cause(self, failure: NotConverged) -> str:
        trial = self.context.trial
        for group, (reached, first) in enumerate(zip(failure.covariance, failure.first, strict=True)):
            where = self._where(group)
            seen = self.cohort.seen & (self.group == group)
            shrunk = np.diag(reached) / np.diag(first)
            values, vectors = np.linalg.eigh(np.nan_to_num(covariance.correlation_of(reached)))
            if min(shrunk.min(), values[0]) > COLLAPSED:
                continue
            involved = np.flatnonzero(abs(vectors[:, 0]) > 1e-3) if values[0] <= COLLAPSED else [shrunk.argmin()]
            names = ", ".join(trial.visit_title(int(t)) for t in involved)
            together = self.cohort.count(seen[involved].all(axis=0))
            if together < len(involved) + len(self.design.subject):
                return (
                    f"only {counted(together, 'subject')}{where} had an outcome at {names}, too few for this "
                    "covariance. Choose a simpler one, or use fewer visits."
                )
            if len(involved) == 1:
                return f"the outcome{where} does not vary around the mean at {names}. Leave that visit out."
            return f"the outcomes{where} at {names} determine one another exactly. Leave one of those visits out."
        return "it is too flat for the search to find its top. Choose a simpler covariance."

    def widened(self, coefficients: Array) -> Array:
        """Coefficients (..., kept) on all the design's columns, (B, P)."""
        result = np.zeros((len(np.atleast_2d(coefficients)), len(self.keep)))
        result[:, self.keep] = coefficients
        return result

    def variance(self) -> Array:
        """The coefficients' covariance, with Kenward and Roger's adjustment if it was asked for."""
        if not self.is_kenward_roger:
            return self.fit.variance
        if not self.reml:
            raise FitError.because(
                "kenward_roger_needs_reml", "Kenward–Roger is defined for REML. Choose REML or Satterthwaite."
            )
        return self.fit.kenward_roger()

    def influence(self, contrasts: Array) -> Array:
        """Each subject's part (K, n) in the plain sandwich of contrasts (K, P)."""
        return contrasts @ self.fit.influence(self.cohort.y) * np.sqrt(self.cohort.weights)

    def sandwich(self, contrasts: Array) -> tuple[Array, Array]:
        """`influence`, bias-reduced if small samples are allowed for, and the degrees of freedom (K,)."""
        if not self.context.options.small_sample:
            return self.influence(contrasts), np.full(len(contrasts), np.inf)
        return reduced_sandwich(self.fit, self.cohort.y[0], self.cohort.weights[0], contrasts)

    def details(self, whitened: float = 0.0) -> dict[str, pd.DataFrame]:
        """The tables for `Result.details`. ``whitened`` is `Mean.whitened`."""
        visits = self.context.trial.visits
        arms = self.context.trial.arms
        by_arm = len(self.fit.covariance) > 1
        labels = [f"{arm}: {visit}" for arm in arms for visit in visits] if by_arm else list(visits)
        deviance = self.fit.deviance - whitened if self.reml else self.fit.deviance
        summary = {"deviance": [deviance], "steps to converge": [self.fit.steps]}
        return {
            "fit": pd.DataFrame(summary),
            "covariance": pd.DataFrame(np.vstack(list(self.fit.covariance)), labels, visits).reset_index(names="visit"),
        }
