"""What an assumption says about those who left: their expected outcomes, and each pattern's profile."""

from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.assumptions import RESTRICTIONS
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.imputation import conditional_mean, imputer_of
from explorer.methods.treatment_use import unpredictable
from explorer.models.count_model import outcome_model
from explorer.models.fit_context import FitContext
from explorer.models.impute.gamma_poisson import CountImputer
from explorer.models.outcome import OutcomeModel
from explorer.models.plan import Plan
from explorer.models.reference import assumptions
from explorer.shifts.carried import Carrier
from explorer.shifts.rates import RateShifts
from explorer.shifts.risks import RiskShifts
from explorer.shifts.targets import ShiftTarget, shift_amounts, shift_matrices

IMPUTATIONS = 200


class UnseenOutcomes:
    """Everyone's expected outcomes (T, n): under MAR, and under the spec's assumption with any shift."""

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        self.context = context
        self.cohort = context.cohort
        cohort = context.cohort
        assumed = assumptions(context.cohort, context.plan)
        self.at_random = self._at_random()
        self.assumed = self.at_random
        if (assumed != "mar").any() and cohort.is_share:
            self.assumed = np.where((assumed != "mar") & ~cohort.present, self._mean(context.plan), self.at_random)
        elif (assumed != "mar").any():
            self.assumed = self.at_random + (self._mean(context.plan) - self._mean(self._plain)) * ~cohort.present
        self.risks = RiskShifts(context, targets) if cohort.is_share else None
        self.cells = self.risks.cells if self.risks else shift_matrices(context, targets)

    @property
    def _plain(self) -> Plan:
        plan = self.context.plan
        return replace(plan, options=plan.options.changed(assumption="mar"))

    def _at_random(self) -> Array:
        """Paik's predictions, unless the y-model reads the treatment. Its later changes need a forward pass."""
        cohort, plan = self.cohort, self.context.plan
        if not plan.treatment_in(plan.y):
            return OutcomeModel(self.context).complete(cohort.weights)[0]
        if reason := unpredictable(cohort, plan.y, "y-model", ~cohort.seen):
            raise FitError(reason)
        return (
            np.where(cohort.seen, cohort.target[0], self._mean(self._plain))
            if cohort.is_share
            else Carrier(self.context).plain[0]
        )

    def _mean(self, plan: Plan) -> Array:
        context = FitContext(self.cohort, plan, "profiles")
        found = self._mean_in(context)
        if context.unanswerable:
            raise FitError(next(iter(context.unanswerable.values())))
        return found

    def _mean_in(self, context: FitContext) -> Array:
        cohort, plan = self.cohort, context.plan
        if not cohort.is_share and not set(assumptions(cohort, self.context.plan)) & set(RESTRICTIONS):
            return conditional_mean(context).completed(1)[0]  # type: ignore[misc]
        imputer = imputer_of(context, context.random("imputations"), cohort.weights, False, assumptions(cohort, plan))
        totals = [cohort.analysed(chunk.values).sum(axis=0) for chunk in imputer.imputations(IMPUTATIONS)]
        total = np.sum(totals, axis=0)
        # Half an event keeps a risk off 0 and 1, where no shift in log-odds could move it.
        return (total + 0.5) / (IMPUTATIONS + 1) if cohort.is_share else total / IMPUTATIONS

    def at(self, amounts: Array) -> Array:
        """The expected outcomes (T, n) under the assumption, and these amounts of shift."""
        if self.risks:
            return self.risks.moved(self.assumed, self.risks.moves(amounts))
        return self.assumed + np.tensordot(amounts, self.cells, 1)


class UnseenRates:
    """`UnseenOutcomes` for a count."""

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        self.cohort = cohort = context.cohort
        self.at_random = self._assumed = outcome_model(context).complete(cohort.weights)[0]
        assumed = assumptions(cohort, context.plan)
        if (assumed != "mar").any():
            self._assumed = CountImputer(
                context, context.random("imputations"), cohort.weights, False, assumed
            ).expected()
            self._assumed = np.where(assumed != "mar", self._assumed, self.at_random)
        self._shifts = RateShifts(context, targets)
        self.cells = self._shifts.cells

    def at(self, amounts: Array) -> Array:
        """The expected rates (T, n) under the assumption, and these amounts of shift."""
        return self._shifts.moved(self._assumed, self._shifts.moves(amounts))


class UnseenCategories:
    """`UnseenOutcomes` for an ordered outcome, as mean scores, with the chances behind them."""

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        self.cohort = cohort = context.cohort
        self._scores = context.trial.scores
        self._shifts = RiskShifts(context, targets)
        self.cells = self._shifts.cells
        assumed = assumptions(cohort, context.plan)
        at_random = self._imputed(context, np.full(cohort.size, "mar"))
        self.at_random = self._mean_scores(at_random)
        self._assumed = at_random
        if (assumed != "mar").any():
            self._assumed = np.where(assumed != "mar", self._imputed(context, assumed), at_random)

    def _imputed(self, context: FitContext, assumed: Array) -> Array:
        """The chances (C, T, n) of reaching each higher category."""
        cohort, cuts = self.cohort, self._scores[1:, None, None]
        own = FitContext(cohort, context.plan, "profiles")
        imputer = imputer_of(own, own.random("imputations"), cohort.weights, False, assumed)
        total = sum((chunk.values[:, None] >= cuts).sum(axis=0) for chunk in imputer.imputations(IMPUTATIONS))
        return np.where(cohort.seen, cohort.y >= cuts, (total + 0.5) / (IMPUTATIONS + 1))

    def _mean_scores(self, chances: Array) -> Array:
        return self._scores[0] + np.tensordot(np.diff(self._scores), chances, 1)

    def chances(self, amounts: Array) -> Array:
        """Those (C, T, n) of reaching each higher category, under the assumption and these amounts of shift."""
        return self._shifts.moved(self._assumed, self._shifts.moves(amounts))

    def at(self, amounts: Array) -> Array:
        """The expected scores (T, n)."""
        return self._mean_scores(self.chances(amounts))


Unseen = UnseenOutcomes | UnseenRates | UnseenCategories
BY_LINK: dict[Link, type[Unseen]] = {
    Link.IDENTITY: UnseenOutcomes,
    Link.LOGIT: UnseenOutcomes,
    Link.LOG: UnseenRates,
    Link.CUMULATIVE: UnseenCategories,
}


def unseen_outcomes(engine: Engine, spec: Spec, targets: tuple[ShiftTarget, ...]) -> Unseen:
    """The spec's expected outcomes, from the engine's cache if they are there."""
    cohort, plan = engine.cohort(spec), engine.plan(spec)
    predicting = BY_LINK[plan.family.link]
    return engine.cached(
        ("unseen", cohort, targets, plan.options), lambda: predicting(FitContext(cohort, plan), targets)
    )


def completed_shares(engine: Engine, spec: Spec) -> Array:
    """Each arm's share (A, T, K) in each category of an ordered outcome, with the unseen ones imputed and shifted."""
    targets, amounts = shift_amounts(engine.whole.arms, spec)
    found = unseen_outcomes(engine, spec, targets)
    assert isinstance(found, UnseenCategories)
    members = found.cohort.arm_indicators
    return -np.diff(found.chances(amounts) @ members / members.sum(axis=0), axis=0, prepend=1, append=0).T


def assumed_profiles(engine: Engine, spec: Spec) -> pd.DataFrame:
    """The mean of each arm and dropout pattern at each visit: seen, then continued under MAR and the assumption.

    Position −1 is the baseline. ``outside`` counts the subjects whose assumed value is beyond the possible range.
    """
    targets, amounts = shift_amounts(engine.whole.arms, spec)
    found = unseen_outcomes(engine, spec, targets)
    cohort = found.cohort
    trial = found.cohort.trial
    assumed = found.at(amounts)
    start = None if cohort.start is None else cohort.analysed(cohort.start)
    low, high = (trial.bounds if not cohort.is_share else None) or (-np.inf, np.inf)
    pattern = np.where(cohort.censored[-1], -1, cohort.arm * (cohort.visits + 1) + cohort.last + 1)
    groups = np.unique(pattern[pattern >= 0])  # Those who are still in the trial are in none.
    members = (pattern[:, None] == groups) * 1.0
    sizes = members.sum(axis=0)
    series = [found.at_random, assumed, ((assumed < low) | (assumed > high)) & ~cohort.present]
    if start is not None:
        series = [np.vstack([first, rest]) for first, rest in zip((start, start, 0 * start), series, strict=True)]
    at_random, shifted, outside = ((values @ members).T for values in series)
    positions = np.arange(0 if start is None else -1, cohort.visits)
    arm, last = np.divmod(np.repeat(groups, len(positions)), cohort.visits + 1)
    position = np.tile(positions, len(groups))
    return pd.DataFrame(
        {
            "arm": arm,
            "last": last - 1,
            "subjects": np.repeat(sizes, len(positions)).astype(int),
            "position": position,
            "time": np.append(trial.times, trial.baseline_time)[position],
            "mar": (at_random / sizes[:, None]).ravel(),
            "assumed": (shifted / sizes[:, None]).ravel(),
            "outside": outside.ravel().astype(int),
        }
    )
