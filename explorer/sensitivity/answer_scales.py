"""The terms in which a clinician speaks of those who left, and the shifts that they stand for."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from explorer.core.errors import OptionError
from explorer.core.scale import LogRate, shift_scale
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.opinions import as_asked
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.models.plan import better_of
from explorer.shifts.nonlinear import CurvedResponse
from explorer.shifts.targets import shift_amounts

# A shift of this many log-odds has settled every risk.
FARTHEST = 40.0


def worse_sign(trial: Trial, spec: Spec) -> int:
    """The sign of a shift for the worse; 0 if that is not known, or if answers are not given as better or worse."""
    better = better_of(trial, spec)
    scale = shift_scale(trial, spec)
    if better is None or scale.is_multiplier or (scale.is_of_odds and trial.family.under(spec).is_share):
        return 0
    # Under a responder rule, better speaks of the share who meet it.
    return (-1 if better == "higher" else 1) * (Responder.of(spec.responder).direction if spec.responder else 1)


class Amounts:
    """So many of the outcome's units worse than similar subjects who stayed; on the log scale, so many percent.

    ``word`` is "worse", or "higher" if the direction of benefit is not known.
    """

    def __init__(self, engine: Engine, setup: UserSetup) -> None:
        spec = setup.spec
        worse = worse_sign(engine.trial(spec), spec)
        self.is_percent = spec.transform is not None
        self.word, self.opposite = ("worse", "better") if worse else ("higher", "lower")
        self._sign = worse or 1
        self._bounds = engine.trial(spec).bounds
        self.unit = f"{'%' if self.is_percent else setup.units or engine.whole.units or 'units'} {self.word}"

    def shift(self, arm: str, answer: float) -> float:
        if self._bounds and abs(answer) > self._bounds[1] - self._bounds[0]:
            low, high = self._bounds
            raise OptionError(f"The outcome runs from {low:g} to {high:g}, so it cannot differ by {abs(answer):g}.")
        if not self.is_percent:
            return self._sign * answer + 0.0
        if self._sign * answer <= -100:
            raise OptionError("The outcome cannot fall by 100% or more. Give a smaller percentage.")
        return float(np.log1p(self._sign * answer / 100))

    def answer(self, arm: str, shift: float) -> float:
        return self._sign * (100 * float(np.expm1(shift)) if self.is_percent else shift) + 0.0


class Multiples:
    """So many times as many events as similar subjects who stayed."""

    unit = "times as many"

    def shift(self, arm: str, answer: float) -> float:
        if not 0 < answer <= np.exp(LogRate.LARGEST):
            raise OptionError(
                f"Give how many times as many events those who left {arm} had: above 0, and at most "
                f"{np.exp(LogRate.LARGEST):.0f}. For the same number, give 1."
            )
        return float(np.log(answer))

    def answer(self, arm: str, shift: float) -> float:
        return float(np.exp(shift))


class Leavers:
    """The mean outcome, at the visit in focus, of those in an arm who had left by then. It is yes/no or ordered.

    It is read from the values that the method in focus gives them, so that an answer means just what is analysed.
    The setup's other shifts are held.
    """

    def __init__(self, engine: Engine, setup: UserSetup) -> None:
        spec = setup.spec
        trial = engine.trial(spec)
        targets, self._held = shift_amounts(trial.arms, spec)
        engine = engine.for_visit(spec, setup.visit_in(trial))
        response = engine.response(engine.fit(METHODS[setup.method], spec).latest, spec, targets)
        assert isinstance(response, CurvedResponse)
        self._analysis = response.analysis
        self._arms = trial.arms
        self._visit = setup.visit_in(trial)
        self._when = trial.visit_title(self._visit)
        cohort = self._analysis.cohort
        self._weights = cohort.weights * cohort.left[self._visit] * cohort.arm_indicators.T

    def count(self, arm: str) -> int:
        """How many in the arm had left."""
        return round(self._weights[self._arms.index(arm)].sum())

    def mean(self, arm: str, shift: float) -> float:
        """With ``shift`` in place of the arm's own. NaN if nobody in the arm had left."""
        if not self.count(arm):
            return np.nan
        position = self._arms.index(arm)
        amounts = self._held.copy()
        amounts[position] = shift  # The arms are the first targets.
        return float(np.average(self._analysis.expected(amounts)[self._visit], weights=self._weights[position]))

    def shift_to(self, arm: str, mean: float) -> float | None:
        """The shift in log-odds that gives them this mean; None if none does."""
        lowest, highest = self.mean(arm, -FARTHEST), self.mean(arm, FARTHEST)
        if np.isnan(lowest):
            raise OptionError(f"Nobody in {arm} had left by {self._when}. Leave its answers empty.")
        if not lowest < mean < highest:
            return None
        return brentq(lambda shift: self.mean(arm, shift) - mean, -FARTHEST, FARTHEST, xtol=1e-4)


class Counts:
    """How many in 100 of those who had left had the event, at the visit in focus."""

    unit = "in 100"

    def __init__(self, engine: Engine, setup: UserSetup) -> None:
        self._leavers = Leavers(engine, replace(setup, spec=as_asked(setup.spec)))

    def answer(self, arm: str, shift: float) -> float:
        """NaN if nobody in the arm had left."""
        return 100 * self._leavers.mean(arm, shift)

    def shift(self, arm: str, answer: float) -> float:
        found = self._leavers.shift_to(arm, answer / 100)
        if found is None or not 0 < answer < 100:
            raise OptionError(f"Give a number above 0 and below 100 for {arm}. For almost none, give 0.5.")
        return found


class Grades(Amounts):
    """`Amounts` for an ordered outcome: so much worse on average, at the visit in focus."""

    def __init__(self, engine: Engine, setup: UserSetup) -> None:
        super().__init__(engine, setup)
        self._leavers = Leavers(engine, replace(setup, spec=as_asked(setup.spec)))

    def answer(self, arm: str, shift: float) -> float:
        return self._sign * (self._leavers.mean(arm, shift) - self._leavers.mean(arm, 0.0)) + 0.0

    def shift(self, arm: str, answer: float) -> float:
        found = self._leavers.shift_to(arm, self._leavers.mean(arm, 0.0) + self._sign * answer)
        if found is None:
            low, high = sorted(self.answer(arm, shift) for shift in (-FARTHEST, FARTHEST))
            raise OptionError(f"That takes {arm} beyond the end of the scale. Give between {low:.2g} and {high:.2g}.")
        return found if answer else 0.0


AnswerScale = Amounts | Counts | Multiples


def answer_scale(engine: Engine, setup: UserSetup) -> AnswerScale:
    """Nobody thinks in log-odds or log rates, so a shift in those is asked for in the outcome's own terms."""
    plan = engine.plan(setup.spec)
    if plan.scale.is_of_odds:
        return (Counts if plan.family.is_share else Grades)(engine, setup)
    return Multiples() if plan.scale.is_multiplier else Amounts(engine, setup)
