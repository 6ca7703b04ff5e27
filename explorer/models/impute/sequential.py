"""Random imputation from the y-model: sequential for dropout, chained equations for gaps."""

from collections.abc import Callable, Iterator
from functools import partial
from math import ceil
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.assumptions import (
    ASSUMPTIONS,
    COVERING_EARLIER_VISITS,
    FROM_A_JOINT_MODEL,
    OF_ANY_OUTCOME,
    RESTRICTIONS,
)
from explorer.core.errors import FitError
from explorer.kernels.linear import Design
from explorer.kernels.posterior import GroupedPosterior, NormalPosterior
from explorer.models.count_terms import half_an_event
from explorer.models.fit_context import FitContext
from explorer.models.impute.auxiliaries import AuxiliaryImputer
from explorer.models.impute.category_draws import CategoryModel, as_in_reference, category_at
from explorer.models.impute.donors import Donors
from explorer.models.impute.later_failures import LaterFailures
from explorer.models.impute.value_draws import count_draws, matched_draws
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.models.reference import JointModel, check_follows_reference
from explorer.models.regression import Regression
from explorer.models.terms import Columns, Subjects, as_subjects, of_subjects

# Cycles of chained equations before a chain's first imputation, and between its later ones. Only the gaps carry
# anything from cycle to cycle, so both are halved when they are few.
BURN_IN = 10
SPACING = 2
FEW_GAPS = 0.05
# Burning in is most of the work, so few chains do it. Each then branches, and gives so many imputations in all.
DESCENDANTS = 20
GENERATIONS = 3
FEWEST_CHAINS = 20
# Where more than this share of a visit is gaps, a chain forgets its past slowly, so each imputation has its own.
MANY_GAPS = 1 / 3
# An imputed value this many observed ranges from the middle has run away.
DIVERGED = 30
HIGHEST_RATE = 5  # Times the highest that was seen.

Posterior = NormalPosterior | GroupedPosterior
Extra = Callable[[int, Array, Subjects], Columns]
"""More predictors at a visit, given outcomes (B, T, n) and the subjects wanted."""


class Imputed(NamedTuple):
    """Completed data sets (count, T, n). ``latent`` orders each cell's draws from lowest to highest.

    For a measured outcome it is the value itself, spread over its step if a responder rule cuts a coarse scale. For a
    yes/no one it is above 0 just when the draw is an event. With more categories its whole part is the category's
    position. For a count it is the rate that the count was drawn at.
    """

    values: Array
    latent: Array


class Imputer:
    """Imputes for case weights (1, n), or once for each row of replicate weights (B, n).

    ``assumed`` (n,) is each subject's assumption. ``proper`` imputation also draws the parameters.
    """

    def __init__(
        self,
        context: FitContext,
        rng: np.random.Generator,
        weights: Array,
        proper: bool,
        assumed: Array,
        extra: Extra | None = None,
    ) -> None:
        self.context = context
        self.cohort = context.cohort
        self.rng = rng
        self.weights = weights
        self.proper = proper
        self.assumed = assumed
        self._restricted = {name: assumed == name for name in RESTRICTIONS}
        self.extra = extra
        self.is_measured = context.plan.family.has_normal_model
        self.is_count = context.plan.family.is_rate
        self.in_categories = not (self.is_measured or self.is_count)
        if self.in_categories:
            check_follows_reference(context, assumed, others=RESTRICTIONS)
        self.joint = JointModel(context) if set(assumed) & set(FROM_A_JOINT_MODEL) and not self.in_categories else None
        # A joint model moves a normal draw, and 1/π protects only a regression's own predictions.
        self.matches = context.plan.y_form == "matching" and not (self.joint or extra)
        # The cells that follow the reference arm, other than by a joint model. Any that were seen leave the fit.
        self.like_reference = self.cohort.departed & np.isin(assumed, OF_ANY_OUTCOME) & self.in_categories
        self.model = OutcomeModel(context, self.joint.formula if self.joint else None)
        models = (context.plan.y, context.plan.pi) if extra else (context.plan.y,)
        followed = () if self.joint else context.plan.auxiliaries_in(*models)
        self.auxiliaries = AuxiliaryImputer(self.model, followed, rng, weights, proper)
        may_fail = self.cohort.failed.any() and context.trial.failures_known != "always"
        self.failures = LaterFailures(self.model, rng, weights, proper) if may_fail else None
        # The working arrays hold any auxiliary variables after the outcome's visits.
        self.start = self.cohort.with_auxiliaries() if followed else self.cohort.y
        self.gappy = bool(self.cohort.gaps.any()) or self.auxiliaries.has_gaps
        observed = self.cohort.y[0][self.cohort.seen]
        self.middle = (observed.max() + observed.min()) / 2
        self.reach = DIVERGED * (np.ptp(observed) or 1)
        self.diverged = np.zeros(1, bool)
        self._drawn_from: dict[int, CategoryModel] = {}
        self._learners: dict[tuple[str, int], Donors] = {}
        self._posteriors: dict[tuple[str, int], Posterior] = {}  # Those that no imputed value enters.
        self._latent = np.zeros((0, *self.cohort.seen.shape))

    def imputations(self, total: int) -> Iterator[Imputed]:
        """``total`` completed data sets, in chunks (count, T, n)."""
        cohort = self.cohort
        branches = (cohort.gaps.sum(axis=1) <= MANY_GAPS * cohort.staying).all()
        chains = None
        for chunk in self.context.chunks(
            total, max(2 * FEWEST_CHAINS, ceil(total / GENERATIONS)) if self.gappy else None
        ):
            self._latent = np.zeros((0, *cohort.seen.shape))
            if self.gappy and (chains is None or not branches):
                count = min(len(chunk), max(FEWEST_CHAINS, total // DESCENDANTS)) if branches else len(chunk)
                ancestors = self._start(count, 0 if self.context.is_rough else BURN_IN - SPACING)
                chains = ancestors[np.arange(len(chunk)) % count]
            if not self.is_measured:
                self._latent = np.zeros((len(chunk), *self.cohort.seen.shape))
            if chains is not None:
                chains = self._cycle(chains[: len(chunk)], SPACING)
            values = self._finish(chains, len(chunk))[:, : self.cohort.visits]
            yield Imputed(values, self._spread_over_steps(values) if self.is_measured else self._latent)

    def _spread_over_steps(self, values: Array) -> Array:
        """A matched value stands for its whole step of the scale, so that a shift carries it over the cut evenly."""
        rule = self.cohort.responder
        if not (self.matches and rule and rule.step):
            return values
        return values + rule.step * (self.rng.random(values.shape) - 0.5)

    def replicates(self) -> Array:
        """One completed data set for each row of weights; NaN where it diverged."""
        count = len(self.weights)
        y = self._finish(self._start(count, BURN_IN) if self.gappy else None, count)[:, : self.cohort.visits]
        return np.where(self.diverged[:, None, None], np.nan, y)

    def _start(self, count: int, cycles: int) -> Array:
        """``count`` chains with every unseen value drawn, after so many cycles."""
        y = blank_copy(self.start, count)
        for t in positions(~self.cohort.seen.all(axis=1)):
            self._impute(y, t, ~self.cohort.seen[t], self.cohort.measured[t], "y")
        return self._cycle(y, cycles)

    def _cycle(self, y: Array, cycles: int) -> Array:
        """Redraw the gaps given all other visits, then the values after dropout, in place."""
        cohort = self.cohort
        for _ in range(cycles // 2 if cohort.gaps.mean() < FEW_GAPS else cycles):
            for t in positions(cohort.gaps.any(axis=1)):
                self._impute(y, t, cohort.gaps[t], cohort.measured[t], "chained")
            self.auxiliaries.redraw_gaps(y)
            for t in positions(~cohort.present.all(axis=1)):
                self._impute(y, t, ~cohort.present[t], self._stayers(t), "after")
                self._follow_up(y, t)
        return y

    def _finish(self, chains: Array | None, count: int) -> Array:
        """Impute the values after dropout under each subject's assumption, keeping the gaps as they are."""
        cohort = self.cohort
        if chains is not None and (self.assumed == "mar").all():
            return chains.copy()
        y = blank_copy(self.start if chains is None else chains, count)
        raw = []
        for t in range(cohort.visits):
            left = ~cohort.present[t]
            if self.joint or self.like_reference.any() or left.any():
                raw.append(self._impute(y, t, left, self._stayers(t), "after"))
            for name, restricted in self._restricted.items():
                if (chosen := left & restricted).any():
                    self._impute(y, t, chosen, self._donors(name, t), name)
            if left.any():
                self._follow_up(y, t)
        if self.like_reference.any():
            self._follow_reference(y)
        return y + self.joint.departure(self.joint.chain(raw), self.assumed) if self.joint else y

    def _follow_reference(self, y: Array) -> None:
        """Replace the unseen categories after departure with those of the reference arm, in place."""
        cohort = self.cohort
        models = [(self.model.formula(t), self._drawn_from[t]) for t in range(cohort.visits)]
        all_along = np.isin(self.assumed, COVERING_EARLIER_VISITS)
        copied = (self.like_reference & cohort.seen) | (all_along & cohort.present & ~self.like_reference)
        moved, latent = as_in_reference(cohort, models, y, copied, self.rng)
        cells = self.like_reference & ~cohort.seen
        y[:, cells] = moved[:, cells]
        if len(self._latent):
            self._latent[:, cells] = latent[:, cells]

    def _follow_up(self, y: Array, visit: int) -> None:
        """Once the leavers have their outcomes at a visit, draw who has failed by stopping, and their auxiliaries."""
        if self.failures:
            failed = self.failures.draw(y, visit)
            y[:, visit][failed] = self.failures.value
            if len(self._latent):
                self._latent[:, visit][failed] = np.inf if self.failures.value else -np.inf
        self.auxiliaries.draw_after_leaving(y, visit)

    def _stayers(self, visit: int) -> Array:
        """Gaps count once they are filled, as they do in a likelihood. Double robustness needs those seen alone."""
        cohort = self.cohort
        return (cohort.seen if self.extra else cohort.present)[visit] & ~cohort.failed[visit] & ~cohort.certain[visit]

    def _donors(self, name: str, visit: int) -> Array:
        """Michiels (1999, §5.1): the completers, or those last seen at this very visit."""
        cohort = self.cohort
        if ASSUMPTIONS[name].borrows_from_completers:
            return cohort.measured[visit] & (cohort.last == cohort.visits - 1)
        needed = 2 * len(self.model.columns(visit, cohort.y, slice(1))) + 2
        for last in range(visit, cohort.visits):
            donors = cohort.measured[visit] & (cohort.last <= last)
            if donors.sum() >= needed:
                break
        if last > visit:
            self.context.warn(
                "few_neighbours", "NCMV has too few neighbours{at}, so later patterns were added to them.", at=visit
            )
        return donors

    def _columns(self, visit: int, purpose: str, y: Array, rows: Subjects) -> Columns:
        named = self.model.columns(visit, y, rows)
        if purpose == "chained":
            own = of_subjects(y, rows)
            later = own[:, visit + 1 : self.cohort.visits]
            later = np.log(later + half_an_event(self.context.trial)) if self.is_count else later
            named |= {f"later[{visit + 1 + step}]": later[:, step] for step in range(later.shape[1])}
            named |= self.auxiliaries.from_visit(y, visit, rows)
            failed = self.cohort.failed
            named |= {
                f"later failed[{t}]": failed[None, t, rows] * 1.0 for t in positions(failed.any(axis=1)) if t > visit
            }
        return named | self.extra(visit, y, rows) if self.extra else named

    def _varying(self, visit: int, purpose: str) -> Array:
        """The subjects (n,) whose row in this regression may differ from one imputation to the next."""
        if self.extra or (self.gappy and self.auxiliaries.names):
            return np.ones(self.cohort.size, bool)
        unseen = ~self.cohort.seen if purpose == "chained" else self.cohort.gaps[: visit + 1]
        return unseen.sum(axis=0) > 0

    def _impute(self, y: Array, visit: int, missing: Array, donors: Array, purpose: str) -> Columns:
        """Draw the missing values of one visit in place. Gives the coefficients of a normal model."""
        columns_of = partial(self._columns, visit, purpose)
        known = y if self.gappy else self.start
        if (purpose, visit) not in self._learners:
            self._learners[purpose, visit] = Donors(
                model=self.model,
                purpose=f"impute {purpose}",
                visit=visit,
                columns_of=columns_of,
                y=known,
                chosen=donors & ~self.like_reference[visit],
                vary=self._varying(visit, purpose),
            )
        learners = self._learners[purpose, visit]
        regression = learners.regression
        who, size = as_subjects(np.flatnonzero(missing)), int(missing.sum())
        if self.in_categories:
            model = self._category_model(regression, *learners.data(known, self.weights), len(y))
            if purpose == "after":
                self._drawn_from[visit] = model
            if size:
                self._draw_categories(y, visit, who, model.chances(columns_of(y, who), size))
            return {}
        if self.is_count:
            if size:
                self._draw_counts(y, visit, who, learners, known, regression.design(columns_of(y, who), size))
            return {}
        posterior = self._posteriors.get((purpose, visit)) or self._posterior(learners, known)
        if not learners.any_vary:
            self._posteriors[purpose, visit] = posterior
        coefficients, sd = posterior.draw(self.rng if self.proper else None, len(y))
        if not size:
            return regression.raw(coefficients)
        mean = regression.means(columns_of(y, who), size, coefficients)
        arm = self.cohort.arm[who]
        if self.matches:
            data = learners.data(known, self.weights)
            wanted = np.broadcast_to(mean, (len(y), size))
            drawn = matched_draws(data, learners.arms, coefficients, wanted, arm, self.rng, self.proper)
        else:
            drawn = mean + (sd[:, arm] if sd.shape[1] > 1 else sd) * self.rng.standard_normal((len(y), size))
        y[:, visit, who] = self._checked(drawn, visit)
        return regression.raw(coefficients)

    def _posterior(self, learners: Donors, known: Array) -> Posterior:
        data = learners.data(known, self.weights)
        return learners.regression.posterior(*data, learners.arms if self.context.plan.variance_by_arm else None)

    def _draw_counts(self, y: Array, visit: int, who: Subjects, learners: Donors, known: Array, wanted: Design) -> None:
        exposure = self.cohort.exposure[visit, who]
        data = learners.data(known, self.weights)
        rates = count_draws(learners, data, wanted, self.cohort.arm[who], len(y), self.rng, self.proper)
        # Drawn far beyond all that was seen, a rate would feed the next visit's, and swamp the analysis.
        rates = np.minimum(rates, HIGHEST_RATE * (self.cohort.y.max() + half_an_event(self.context.trial)))
        counts = self.rng.poisson(np.nan_to_num(rates) * exposure)
        y[:, visit, who] = self._checked(np.where(np.isnan(rates), np.nan, counts / exposure), visit)
        if len(self._latent):
            self._latent[:, visit, who] = rates

    def _category_model(
        self, regression: Regression, design: Design, y: Array, weights: Array, count: int
    ) -> CategoryModel:
        rng = self.rng if self.proper else None
        if self.context.plan.family.is_share:
            return CategoryModel(regression, regression.draw(design, y, weights, True, rng, count).coefficients)
        return CategoryModel(regression, regression.draw_ordered(design, y[:, 0], weights, rng, count))

    def _draw_categories(self, y: Array, visit: int, who: Subjects, chances: Array) -> None:
        category, latent = category_at(chances, self.rng.random((len(y), chances.shape[2])))
        drawn = np.where(np.isnan(chances[:, 0]), np.nan, self.context.trial.scores[category])
        y[:, visit, who] = self._checked(drawn, visit)
        if len(self._latent):
            self._latent[:, visit, who] = latent

    def _checked(self, drawn: Array, visit: int) -> Array:
        """The draws (B, subjects) as they are, unless some ran away: that fails the fit, or just their replicate."""
        wild = ~(abs(drawn - self.middle) <= self.reach).all(axis=1)
        if not wild.any():
            return drawn
        if not self.context.resampling:
            raise FitError.because(
                "imputations_diverged",
                "The imputations diverged at {visit}, and ran far outside the data. The y-model has too many terms for "
                "those seen, or imputed values fed back through powers, logs or large weights. Simplify the models, "
                "or truncate any weights.",
                visit=self.context.trial.visit_title(visit),
            )
        self.diverged = self.diverged | wild
        return np.where(wild[:, None], self.middle, drawn)
