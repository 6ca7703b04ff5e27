"""The next trial in numbers: what was typed, with the pilot's values for the rest."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, logit, ndtri

from explorer.core.arrays import Array
from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.errors import OptionError, listing
from explorer.core.sizing import Sizing
from explorer.kernels.thresholds import latent_correlation
from explorer.models.checks import SMALLEST_RATIO_MARGIN
from explorer.sizing.pilot import Clustering, Pilot
from explorer.sizing.populations import Counts, Measured, Responding, YesNo, exchangeable

FEWEST_PER_ARM = 3  # Subjects, or clusters.
FEWEST_SEEN_FOR_A_RISK = 8  # In each arm. With fewer, the analysis often has no answer.
# The settings that describe each kind of outcome. The first of them says that it is this kind.
DESCRIBED_BY: dict[type[Measured], tuple[str, ...]] = {
    Measured: ("sd", "correlation"),
    YesNo: ("risk", "correlation"),
    Counts: ("rate", "dispersion"),
    Responding: ("risk",),
}


@dataclass(frozen=True, eq=False)
class NextTrial:
    """``retention`` (2, T) is the control arm's, then the treated arm's."""

    settings: Sizing
    pilot: Pilot | None
    population: Measured
    retention: Array
    clustering: Clustering | None

    @classmethod
    def of(cls, settings: Sizing, pilot: Pilot | None) -> "NextTrial":
        population = _typed_population(settings) if pilot is None else pilot.population
        own = DESCRIBED_BY[type(population)]
        if strange := [name for name in settings.settings() if name in set().union(*DESCRIBED_BY.values()) - set(own)]:
            raise OptionError(
                f"{strange[0]} is not for {population.noun}, which has {' and '.join(own)}. Leave it out."
            )
        if pilot:
            population = _overruled(population, settings)
        if settings.assumption not in population.assumptions:
            offered = listing(ASSUMPTIONS[name].label.lower() for name in population.assumptions)
            raise OptionError(f"A trial with {population.noun} can be sized only under these: {offered}.")
        if settings.margin and not settings.is_at_random:
            raise OptionError(
                f"{ASSUMPTIONS[settings.assumption].label} makes the arms look alike, so it would show non-inferiority "
                "too often. Size the trial under missing at random, with a shift against the treatment."
            )
        return cls(
            settings, pilot, population, _retention(settings, pilot, population.visits), _clustering(settings, pilot)
        )

    @property
    def is_ratio(self) -> bool:
        return self.population.is_on_log_scale or bool(self.pilot and self.pilot.spec.transform)

    @property
    def arms(self) -> tuple[str, str]:
        return self.pilot.arms if self.pilot and len(self.pilot.trial.arms) > 1 else ("control", "treated")

    @property
    def alive(self) -> float:
        return self.pilot.alive if self.pilot else 1.0

    @property
    def better(self) -> str | None:
        return self.settings.better or (self.pilot.better if self.pilot else None)

    @property
    def shifts(self) -> tuple[float, float]:
        """The control arm's and the treated arm's, for the population's own values."""
        direction = self.pilot.direction if self.pilot else 1
        return direction * self.settings.control_shift, direction * self.settings.shift

    @property
    def effect(self) -> float:
        """The difference, or the ratio's logarithm."""
        difference, margin = self.settings.difference, self.settings.margin
        if difference is None and margin is None:
            raise OptionError(
                "Give the difference to detect: the smallest that would matter. A pilot's own is too uncertain to use."
            )
        if difference is None:
            return 0.0
        if self.is_ratio and difference <= 0:
            raise OptionError(
                f"Here the difference is a ratio, and cannot be {difference:g}. For 25% fewer, give 0.75."
            )
        effect = float(np.log(difference)) if self.is_ratio else difference
        if margin is None:
            self._check_superiority(effect)
        return effect

    def _check_superiority(self, effect: float) -> None:
        if effect == 0:
            raise OptionError(
                "No trial can detect no difference. Give the smallest that would matter, or a non-inferiority margin."
            )
        is_symmetric = type(self.population) is Measured and not any(self.shifts)
        if self.better and (effect > 0) != (self.better == "higher") and not is_symmetric:
            meant = np.exp(-effect) if self.is_ratio else -effect
            raise OptionError(
                f"{self.better.capitalize()} is better, so a difference of {self.settings.difference:g} is a harm. "
                f"For a benefit of that size, give {meant:.3g}."
            )

    @property
    def side(self) -> int:
        """1 if the interval must lie above the `threshold`, and −1 if below."""
        if self.settings.margin is None:
            return 1 if self.effect > 0 else -1
        if self.better is None:
            raise OptionError("A margin needs the direction of benefit. Set better to 'lower' or 'higher'.")
        return 1 if self.better == "higher" else -1

    @property
    def threshold(self) -> float:
        margin = self.settings.margin
        if margin is None:
            return 0.0
        if self.population.is_share and margin >= 1:
            raise OptionError("Here the margin is a difference in risks. For 10 percentage points, give 0.1.")
        if self.is_ratio and margin <= SMALLEST_RATIO_MARGIN:
            raise OptionError(f"Here the margin is a ratio. To allow {100 * margin:g}%, give {1 + margin:g}.")
        return -self.side * (abs(float(np.log(margin))) if self.is_ratio else margin)

    @property
    def rests_on_events(self) -> bool:
        """Whether the interval comes from each arm's own events. That of clusters comes from their jackknife."""
        return self.population.is_share and not self.clustering

    @property
    def fewest_per_arm(self) -> int:
        """The fewest controls, or clusters of them, for which the formula holds."""
        if not self.rests_on_events:
            return FEWEST_PER_ARM
        seen = self.alive * (self.retention[:, -1] * [1, self.settings.allocation]).min()
        return int(np.ceil(FEWEST_SEEN_FOR_A_RISK / seen))

    def check(self) -> None:
        """Refuse what would give a size that is too small to trust."""
        settings, (control, treated) = self.settings, self.shifts
        if self.side * (self.effect - self.threshold) <= 0:
            raise OptionError(
                "No size can reach that power: the difference is no better than the margin. Change either."
            )
        if self.side * treated > 0 and self.side * control <= 0:
            raise OptionError(
                "That shift supposes that those who leave the treated arm do better than those who stay, which would "
                "make the trial smaller. Shift them the other way."
            )
        if self.clustering and (settings.per_arm or np.inf) < FEWEST_PER_ARM * self.clustering.size:
            raise OptionError(f"That is under {FEWEST_PER_ARM} clusters an arm, too few for an interval. Give more.")
        if self.rests_on_events and (settings.per_arm or np.inf) < self.fewest_per_arm:
            raise OptionError(
                f"Under {FEWEST_SEEN_FOR_A_RISK} of an arm would reach the last visit, too few to compare risks. Give "
                f"at least {self.fewest_per_arm}."
            )

    def retaining(self, last: Array) -> "NextTrial":
        """With these shares (2,) seen at the last visit."""
        return replace(self, retention=np.array(list(map(_ending_at, self.retention, last))))


def _typed_population(settings: Sizing) -> Measured:
    visits = settings.follow_ups or max(len(settings.retention), len(settings.control_retention), 1)
    if settings.rate is not None:
        if settings.dispersion is None:
            raise OptionError("A count needs its dispersion too. Give 0 only if it varies no more than Poisson's.")
        return Counts(covariance=np.full((visits, visits), settings.dispersion), rates=np.full(visits, settings.rate))
    if settings.sd is None and settings.risk is None:
        raise OptionError("With no pilot, give sd for a measured outcome, risk for a yes/no one, or rate for a count.")
    if settings.correlation is None and visits > 1:
        raise OptionError("Give the correlation between the visits, which says how far one stands in for another.")
    if settings.correlation and visits == 1:
        raise OptionError("A correlation needs several visits. Give follow_ups, or the retention at each of them.")
    if settings.risk is None:
        return _overruled(Measured(covariance=np.eye(visits)), settings)
    return _overruled(YesNo(covariance=np.eye(visits), risks=np.full(visits, settings.risk)), settings)


def _overruled(population: Measured, settings: Sizing) -> Measured:
    size, correlation = len(population.covariance), settings.correlation
    if isinstance(population, Counts):
        rates = population.rates * (settings.rate / population.rates[-1] if settings.rate else 1)
        covariance, whole = population.covariance, population.covariance[-1, -1]
        if settings.dispersion is not None:
            covariance = settings.dispersion * (covariance / whole if whole else np.ones((size, size)))
        return replace(population, rates=rates, covariance=covariance)
    if isinstance(population, Responding):
        risks = population.risks
        if settings.risk:
            risks = expit(logit(risks) + logit(settings.risk) - logit(risks[-1]))
        if correlation is None:
            return replace(population, risks=risks)
        cut, variance = ndtri(risks[-1]), risks[-1] * (1 - risks[-1])
        latent = float(latent_correlation(cut, cut, correlation * variance))
        return replace(population, risks=risks, covariance=exchangeable(size, latent))
    sd = settings.sd or population.sd
    if correlation is not None:
        population = replace(
            population, covariance=block_diag(np.eye(population.first), exchangeable(population.visits, correlation))
        )
    return replace(population, covariance=population.covariance * (sd / population.sd) ** 2)


def _ending_at(pattern: Array, last: float) -> Array:
    """Retention (T,) whose hazards are in proportion to this pattern's, or are even if nobody left in it."""
    if pattern[-1] == 1:
        return last ** (np.arange(1, len(pattern) + 1) / len(pattern))
    return last ** (np.log(pattern) / np.log(pattern[-1]))


def _retention(settings: Sizing, pilot: Pilot | None, visits: int) -> Array:
    if pilot is None and not settings.retention:
        raise OptionError("With no pilot, give the retention: the share still seen at each visit, or at the last.")
    if settings.follow_ups not in (None, visits):
        raise OptionError(f"The pilot has {visits} follow-up visits. To use fewer, choose them in its analysis.")
    found = np.ones((2, visits)) if pilot is None else pilot.retention.copy()
    for arm, given in enumerate((settings.control_retention or settings.retention, settings.retention)):
        if len(given) not in (0, 1, visits):
            raise OptionError(
                f"There are {visits} follow-up visits, and {len(given)} values of retention. Give one for each, "
                "or just the last."
            )
        if given:
            found[arm] = given if len(given) == visits else _ending_at(found[arm], given[0])
    return found


def _clustering(settings: Sizing, pilot: Pilot | None) -> Clustering | None:
    own = {name: value for name, value in (("size", settings.cluster_size), ("icc", settings.icc)) if value is not None}
    if pilot and pilot.clustering:
        return pilot.clustering._replace(**own)
    if len(own) == 1:
        raise OptionError("A cluster trial needs both cluster_size and icc.")
    return Clustering(variation=0.0, **own) if own else None
