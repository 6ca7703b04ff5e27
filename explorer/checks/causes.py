"""The likeliest reason that valid methods differ, among those that the checks of the models support."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from explorer.checks.balance import Comparison, balance_of, comparisons
from explorer.checks.diagnostics import dropout_checks
from explorer.checks.missing_terms import Mend, chips_for, gains, mends_with, outcome_chips
from explorer.checks.paired import Split, rests_on, split_of
from explorer.core.errors import ExplorerError
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.base import Method
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress

# A check is clear if chance would fail it this rarely, however many were made.
CLEAR = 0.01
# An imbalance must lie outside the 95% range of chance, and be this many SDs.
LEAST_IMBALANCE = 0.05
MOST_VARIABLES = 5
# Weights are heavy if those seen count as less than this share of their number.
HEAVY = 0.5
FEW_SUBJECTS = 30
# A term that the y-model lacks matters only if it moves the predictions by this share of the gap, either way.
LEAST_MOVE = 0.3


class Imbalance(NamedTuple):
    """The weights leave a variable out of balance. ``mend`` is None if no one term restores it."""

    comparison: Comparison
    mend: Mend | None


class Misfit(NamedTuple):
    """An outcome model lacks a term: the y-model, or else the ``own`` model of these methods."""

    mend: Mend
    own: tuple[Method, ...] = ()


class HeavyWeights(NamedTuple):
    arm: str
    subjects: int
    effective: float
    largest: float


class FewSubjects(NamedTuple):
    arm: str
    subjects: int


Cause = Imbalance | Misfit | HeavyWeights | FewSubjects


class Disagreement(NamedTuple):
    """``visit`` is the position of the one that was checked. ``cause`` is None if the checks show nothing."""

    split: Split
    visit: int
    cause: Cause | None

    @property
    def mend(self) -> Mend | None:
        """The change that one click can make."""
        if isinstance(self.cause, Imbalance) or (isinstance(self.cause, Misfit) and not self.cause.own):
            return self.cause.mend
        return None


def disagreement(
    engine: Engine, spec: Spec, contrast: str, visit: int | str, progress: Progress | None = None
) -> Disagreement | None:
    """Why the valid methods differ on the row that `split_of` finds; None if it finds none."""
    engine = engine.for_visit(spec, visit) if isinstance(visit, int) else engine
    split = split_of(engine, spec, contrast, visit, progress)
    if split is None:
        return None
    # A tilted method is never in a split, so the weights to check are those with no tilt.
    checks = _Checks(engine, spec.unshifted().changed(tilt=None), split, progress)
    return Disagreement(split, checks.visit, checks.likeliest())


class _Checks:
    """The checks that bear on one split, in the arms and at the visit that its row rests on."""

    def __init__(self, engine: Engine, spec: Spec, split: Split, progress: Progress | None) -> None:
        self.engine = engine
        self.spec = spec
        self.split = split
        self.progress = progress
        self.trial = engine.trial(spec)
        self.arms, self.visit = rests_on(split.row, self.trial)
        self.methods = (*split.apart, *split.others)

    def likeliest(self) -> Cause | None:
        """Clear failures of a model come first, since they are faults and the rest only make chance larger."""
        imbalances = self._imbalances() if self._suspects("pi") else []
        if any(map(self._is_clear, imbalances)):
            return self._with_mend(imbalances)
        if self._suspects("y") and (misfit := self._misfit()):
            return misfit
        if heavy := self._heavy_weights():
            return heavy
        return self._with_mend(imbalances) if imbalances else self._few_subjects()

    def _suspects(self, model: str) -> bool:
        """A model is cleared if no method leans on it, or if only those that do without it stand apart.

        A doubly robust method is right if either model is, so when it sides against IPW the fault is the π-model's.
        """

        def leans_only_on_pi(method: Method) -> bool:
            return method.models == ("pi",)

        def can_do_without(method: Method) -> bool:
            return "pi" not in method.models if model == "pi" else leans_only_on_pi(method)

        sides = self.split.apart, self.split.others
        for side, other in (sides, sides[::-1]):
            robust = any(len(method.models) == 2 and not method.predicts_from_baseline for method in other)
            if all(map(can_do_without, side)) and (robust or all(map(can_do_without, other))):
                return False
        return True

    def _comparisons(self) -> list[Comparison]:
        return [one for one in balance_of(self.engine, self.spec) if one.visit == self.visit and one.arm in self.arms]

    def _is_clear(self, one: Comparison) -> bool:
        return one.z > ndtri(1 - CLEAR / 2 / len(self._comparisons()))

    def _imbalances(self) -> list[Comparison]:
        """The clearest comparison of each variable that is out of balance, from the variable that matters most down.

        The outcomes count as one variable.
        """
        beyond = [one for one in self._comparisons() if abs(one.after) > max(one.chance(0.95), LEAST_IMBALANCE)]
        by_variable: dict[tuple[str, str], list[Comparison]] = {}
        for one in sorted(beyond, key=self._pull, reverse=True):
            by_variable.setdefault((one.variable.kind, one.variable.column), []).append(one)
        return [max(own, key=lambda one: one.z) for own in by_variable.values()][:MOST_VARIABLES]

    def _pull(self, one: Comparison) -> float:
        """About how far an imbalance moves its arm's mean. One on a variable unrelated to the outcome is harmless."""
        cohort = self.engine.fit_context(self.spec).cohort
        seen = cohort.seen[self.visit] & (cohort.arm == one.arm)
        values, outcome = one.variable.values[seen], cohort.target[0, self.visit, seen]
        if np.ptp(values) == 0:
            return 0.0
        slope = np.mean((values - values.mean()) * outcome) / values.var()
        return abs(slope * (one.weighted - one.target))

    def _with_mend(self, imbalances: list[Comparison]) -> Imbalance:
        """A variable that the model lacks drags others out of balance too.

        So of the terms that restore the balance that matters most, the one that fits best is taken for the root.
        Another variable is put forward only if its own imbalance is clear.
        """
        offers = [
            (mend, one)
            for one in (imbalances[0], *filter(self._is_clear, imbalances[1:]))
            for chip in chips_for(one.variable)
            for mend in mends_with(self.engine, self.spec, "pi", chip)
        ]
        for gain in gains(self.engine, self.spec, [mend for mend, _ in offers], self.visit, self.progress):
            own = next(one for mend, one in offers if mend is gain.mend)
            mended = comparisons(self.engine.fit_context(gain.mend.applied(self.spec)))
            if _is_restored(imbalances[0], mended) and _is_restored(own, mended):
                return Imbalance(own, gain.mend)
        return Imbalance(imbalances[0], None)

    def _misfit(self) -> Misfit | None:
        if any("y" in method.models for method in self.methods) and (mend := self._lacking(self.spec)):
            return Misfit(mend)
        # On the usual terms, a normal model for all the visits predicts as the default y-model does.
        own = tuple(method for method in self.methods if not method.models)
        if own and self.spec.mean is None and (mend := self._lacking(self.spec.changed(y=None))):
            return Misfit(mend, own)
        return None

    def _lacking(self, spec: Spec) -> Mend | None:
        """The term that most improves this y-model's fit, of those in which the leavers differ enough to matter."""
        engine = self.engine
        mends = [mend for chip in outcome_chips(engine, spec) for mend in mends_with(engine, spec, "y", chip)]
        least = LEAST_MOVE * min(abs(gap.size) for gap in self.split.gaps)
        with suppress(ExplorerError):
            for gain in gains(engine, spec, mends, self.visit, self.progress):
                is_clear = gain.chance < CLEAR / len(mends)
                if is_clear and abs(self._predicted(gain.mend.applied(spec)) - self._predicted(spec)) > least:
                    return gain.mend
        return None

    def _predicted(self, spec: Spec) -> float:
        """The row's estimate with each unseen value at the y-model's prediction."""
        fit = self.engine.fit(METHODS["paik"], spec, intervals=False)
        return fit.values.estimate[fit.rows.index(self.split.row)] if self.split.row in fit.rows else np.nan

    def _heavy_weights(self) -> HeavyWeights | None:
        if not any("pi" in method.models for method in self.methods):
            return None
        spread = dropout_checks(self.engine, self.spec).spread
        arms = [self.trial.arms[arm] for arm in self.arms]
        spread = spread[(spread["visit"] == self.trial.visits[self.visit]) & spread["arm"].isin(arms)]
        found = [
            HeavyWeights(row["arm"], row["subjects"], row["effective size"], row["largest"])
            for _, row in spread.iterrows()
            if row["effective size"] < HEAVY * row["subjects"]
        ]
        return min(found, key=lambda one: one.effective / one.subjects, default=None)

    def _few_subjects(self) -> FewSubjects | None:
        cohort = self.engine.cohort(self.spec)
        seen = {arm: int(cohort.count(cohort.seen[self.visit] & (cohort.arm == arm))) for arm in self.arms}
        arm = min(seen, key=seen.__getitem__)
        return FewSubjects(self.trial.arms[arm], seen[arm]) if seen[arm] < FEW_SUBJECTS else None


def _is_restored(old: Comparison, mended: list[Comparison]) -> bool:
    """Whether an imbalance is now halved, or has at least come within chance."""
    for new in mended:
        if (new.arm, new.visit, new.variable.name) == (old.arm, old.visit, old.variable.name):
            return abs(new.after) < abs(old.after) / 2 or abs(new.after) < min(new.chance(0.95), abs(old.after))
    return False
