"""The power of one analysis of the next trial, from large-sample moments. docs/sample-size.md has the equations."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import nctdtr, ndtr, ndtri, softmax, stdtrit

from explorer.core.arrays import Array
from explorer.core.assumptions import ASSUMPTIONS, Departure
from explorer.core.sizing import MOST_PER_ARM
from explorer.kernels.small_tables import floor_for_a_difference
from explorer.sizing.next_trial import NextTrial
from explorer.sizing.populations import ArmLaw, Measured

# A limit of the interval is found in so many steps. Each moves it by a small share of the last.
STEPS_TO_A_LIMIT = 4
# How far the control arm's risk may fall from the truth, in standard errors.
LUCK = np.linspace(-5, 5, 81)
CHANCES_OF_LUCK = softmax(-(LUCK**2) / 2)


class Control(NamedTuple):
    """The control arm's last mean, n times the variance of its estimate, and its part of the comparison's."""

    mean: float
    variance: float
    part: float


class Expected(NamedTuple):
    """The estimate's mean, and n times its variance: the true one, and the one that its interval will use.

    ``known`` (2,) is the share of each arm whose last outcome is seen, or is settled by a shift.
    ``growth`` is the slope, against the estimate, of the amount by which the second exceeds the first.
    """

    effect: float
    variance: float
    reported: float
    control: Control
    known: Array
    growth: float = 0.0


@lru_cache(maxsize=16)
def _law(population: Measured, effect: float, shift: float) -> ArmLaw:
    """The analyses that are set side by side share theirs."""
    return population.law(effect, shift)


def _departures(control: ArmLaw, assumption: str) -> Array:
    """By the number of visits seen, how the assumed last mean moves with the arms' difference at each, (T, T)."""
    visits, rule = len(control.means), ASSUMPTIONS[assumption]
    if rule.means is None:
        return np.zeros((visits, visits))
    unit = np.eye(visits)
    # Means are measured from the treated arm's own, so the reference's is minus the difference.
    found = rule.means(Departure(-unit[-1], None, None, np.eye(visits, k=-1), 1.0)) + np.zeros((visits, visits))
    if rule.covers_earlier_visits:  # What was gained by then counts as the subject's own good luck, and partly lasts.
        found += (np.tri(visits, k=-1) * control.loadings[-1]) @ np.linalg.inv(control.loadings)
    return found


def expected(trial: NextTrial, retention: Array, assumption: str, shifts: tuple[float, float]) -> Expected:
    """For n controls, when leaving is by chance. Under MAR the variance is Lu, Luo and Chen's (2008)."""
    found = _at_effect(trial.effect, trial, retention, assumption, shifts)
    if ASSUMPTIONS[assumption].means is None or not trial.effect:
        return found
    nearby = _at_effect(0.99 * trial.effect, trial, retention, assumption, shifts)
    rise = (found.reported - found.variance) - (nearby.reported - nearby.variance)
    return found._replace(growth=rise / (found.effect - nearby.effect))


def _at_effect(
    difference: float, trial: NextTrial, retention: Array, assumption: str, shifts: tuple[float, float]
) -> Expected:
    population, sizes = trial.population, trial.alive * np.array([1, trial.settings.allocation])
    laws = [_law(population, 0.0, shifts[0]), _law(population, difference, shifts[1])]
    last_seen = -np.diff(retention, prepend=1)  # The shares (2, T) seen at 0, 1, … visits, and then no more.
    departures = _departures(laws[0], assumption)
    offsets = np.array([laws[0].moved, laws[1].moved + departures @ (laws[1].means - laws[0].means)])
    means = np.array([law.means[-1] for law in laws]) + np.vecdot(last_seen, offsets)
    gradient = np.array([-1, 1]) / (means if population.is_on_log_scale else 1)
    variances = [(law.loadings[-1] ** 2).sum() for law in laws]
    parts, reported, whole = [], 0.0, 0.0
    for arm, (law, seen, own) in enumerate(zip(laws, retention, gradient, strict=True)):
        new = own * law.loadings[-1]
        borrowed = (1 if arm else -1) * gradient[1] * (last_seen[1] @ departures) @ law.loadings
        imputed = law.slope * (1 - seen) * new + borrowed  # How each visit's mean news moves the unseen values.
        of_stayers, of_leavers = new + imputed / seen, (law.slope - 1) * new
        patterns = own**2 * (last_seen[arm] @ offsets[arm] ** 2 - (last_seen[arm] @ offsets[arm]) ** 2)
        spread = law.spread * (variances[0] / variances[1] if arm and departures.any() else 1)
        influence = seen[-1] * of_stayers**2 + (seen - seen[-1]) * (of_stayers + of_leavers) ** 2
        within = new @ new * (seen[-1] + (1 - seen[-1]) * spread)
        between = spread * new**2 @ (1 - seen) + imputed**2 @ (1 / seen)
        parts.append((influence.sum() + patterns) / sizes[arm])
        reported += (within + between + patterns) / sizes[arm]
        whole += new @ new / sizes[arm]
    effect = float(np.diff(np.log(means) if population.is_on_log_scale else means)[0])
    control = Control(means[0], laws[0].loadings[-1] ** 2 @ (1 / retention[0]) / sizes[0], parts[0])
    known = 1 - (1 - retention[:, -1]) * [law.unknown for law in laws]
    if trial.clustering is None:
        return Expected(effect, sum(parts), reported, control, known)
    # Whole clusters are left out in turn, which finds the true variance. What a cluster shares is never missing.
    size, variation, icc = trial.clustering
    shared = whole * trial.alive * size * (1 + variation) * (1 + last_seen[1] @ departures[:, -1]) ** 2
    variance = (1 - icc) * sum(parts) + icc * shared
    return Expected(effect, variance, variance, control, known)


@dataclass(frozen=True, eq=False)
class Power:
    """That of one analysis. ``seen`` (2,) is the share of each arm who reach the last visit."""

    trial: NextTrial
    moments: Expected
    seen: Array

    @property
    def distance(self) -> float:
        """How far the estimate is expected to lie on the right side of the threshold."""
        return self.trial.side * (self.moments.effect - self.trial.threshold)

    def at(self, per_arm: Array | float) -> Array:
        """For so many controls: the chance of an interval wholly on the right side, by Student's t."""
        trial, terms = self.trial, self.trial.population.terms
        subjects = np.asarray(per_arm) * trial.alive * (self.seen @ [1, trial.settings.allocation])
        df = np.maximum(subjects - 2 - terms, 1)
        per_subject = (1 + terms / np.maximum(df - 1, 1)) / per_arm  # Covariates are never quite balanced.
        if trial.clustering:
            df = np.maximum(per_arm * (1 + trial.settings.allocation) / trial.clustering.size - 2, 1)
        critical = stdtrit(df, 0.5 + trial.settings.level / 2)
        if trial.rests_on_events:
            return self._for_risks(np.asarray(per_arm), per_subject, critical)
        variance, reported, growth = self.moments.variance, self.moments.reported, self.moments.growth
        if trial.population.is_on_log_scale:  # The sandwich of counts, HC3, errs high by about the terms' share.
            reported = reported + variance * (2 + terms) / df
        # If a larger estimate brings a wider interval, the nearer limit varies less than the estimate does.
        steadied = np.maximum(1 - trial.side * critical * growth * np.sqrt(per_subject / reported) / 2, 0.5)
        needed = critical * np.sqrt(reported / variance) / steadied
        distance = self.distance / np.sqrt(variance * per_subject) / steadied
        short = nctdtr(df, np.clip(distance, -30, 30), needed)
        return np.where(np.isnan(short), distance > needed, 1 - short)  # It can be NaN far out in a tail.

    def _for_risks(self, per_arm: Array, per_subject: Array, critical: Array) -> Array:
        """The interval's width follows the risks that are found, and has a floor if events are few.

        So at each risk that the controls may show, find the estimate whose interval just clears the threshold.
        """
        trial, (effect, variance, reported, control, known, _) = self.trial, self.moments
        per_arm, per_subject, critical = per_arm[..., None], per_subject[..., None], critical[..., None]
        arms = trial.alive * np.array([1, trial.settings.allocation])
        of_controls = control.mean + np.sqrt(control.variance / per_arm) * LUCK
        seen = np.multiply.outer(arms * known, per_arm)
        planned = np.array([control.mean, control.mean + effect])
        per_spread = reported * per_subject / (planned * (1 - planned) @ (1 / arms))
        per_spread /= 1 - 2 / (arms.sum() * per_arm)  # The analysis allows for having estimated each arm's risk.
        needed = np.full_like(of_controls, trial.threshold)
        for _ in range(STEPS_TO_A_LIMIT):
            risks = np.array([of_controls, of_controls + needed]).clip(0, 1)
            usual = per_spread * np.tensordot(1 / arms, risks * (1 - risks), axes=1)
            error = np.sqrt(np.maximum(usual, floor_for_a_difference(risks * seen, seen)))
            needed = trial.threshold + trial.side * critical * error
        likeliest = effect - np.sqrt(control.part * per_subject) * LUCK
        rest = np.sqrt((variance - control.part) * per_subject)
        return ndtr(trial.side * (likeliest - needed) / rest) @ CHANCES_OF_LUCK

    @property
    def large_sample(self) -> float:
        """The number of controls by the normal distribution; NaN if no number will do."""
        if self.distance <= 0:
            return np.nan
        settings, variance, reported = self.trial.settings, self.moments.variance, self.moments.reported
        needed = ndtri(0.5 + settings.level / 2) * np.sqrt(reported) + ndtri(settings.power) * np.sqrt(variance)
        return float((needed / self.distance) ** 2)

    @cached_property
    def per_arm(self) -> int | None:
        """The fewest controls that give the power that is wanted, in whole clusters; None if no number does."""
        if not self.large_sample < MOST_PER_ARM:
            return None
        step = self.trial.clustering.size if self.trial.clustering else 1
        fewest = max(int(self.large_sample / step / 2), self.trial.fewest_per_arm)
        counts = range(fewest, 4 * fewest + 200)
        enough = bisect_left(counts, True, key=lambda count: bool(self.at(count * step) >= self.trial.settings.power))
        return int(np.ceil((counts.start + enough) * step))


def power_of(trial: NextTrial, assumption: str = "mar", shifts: tuple[float, float] = (0.0, 0.0)) -> Power:
    return Power(trial, expected(trial, trial.retention, assumption, shifts), trial.retention[:, -1])


def planned_power(trial: NextTrial) -> Power:
    """Under the assumption and the shifts that it is sized for."""
    return power_of(trial, trial.settings.assumption, trial.shifts)


def complete_case_power(trial: NextTrial) -> Power:
    """As if all who left had done so at once, since their earlier visits go unused."""
    last = trial.retention[:, -1:]
    return Power(trial, expected(trial, last + 0 * trial.retention, "mar", (0.0, 0.0)), last[:, 0])
