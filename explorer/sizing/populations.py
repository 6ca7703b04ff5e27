"""The outcomes that a next trial's subjects would have, if none left. There is one class for each kind.

Each gives the moments that the formula needs, and draws subjects for the check by simulation. The treatment's
``effect`` at the last visit is on the scale of the comparison, and builds up evenly over the visits.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit, logit, ndtr, ndtri

from explorer.core.arrays import Array
from explorer.core.errors import OptionError
from explorer.core.options import Arguments
from explorer.kernels.small_tables import unsettled
from explorer.kernels.thresholds import event_covariance, latent_correlation

NORMAL_POINTS, _weights = hermegauss(21)
NORMAL_WEIGHTS = _weights / _weights.sum()


class ArmLaw(NamedTuple):
    """One arm's ``means`` (T,), and the ``loadings`` (T, T) of its outcomes on what is new at each visit.

    The loadings are a Cholesky factor of the covariance given the baseline. A shift has ``moved`` (T,) the last mean
    of those seen at 0, 1, … visits. It multiplies their dependence on the data by ``slope``, and their variance by
    ``spread``. It leaves a yes/no outcome only so far ``unknown``.
    """

    means: Array
    loadings: Array
    moved: Array
    slope: float = 1.0
    spread: float = 1.0
    unknown: float = 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Measured:
    """Normal outcomes. With a baseline, that is the first row of ``covariance``. ``terms`` counts the covariates."""

    covariance: Array
    terms: int = 0

    noun: ClassVar[str] = "a measured outcome"
    assumptions: ClassVar[tuple[str, ...]] = ("mar", "j2r", "cr", "cir")
    is_on_log_scale: ClassVar[bool] = False  # Whether the arms' means are compared by their logarithms.
    is_share: ClassVar[bool] = False
    is_measured: ClassVar[bool] = True  # Whether the normal values are seen, and so have units and covariates.
    shift_units: ClassVar[str] = ""  # If they are not the outcome's.
    method: ClassVar[str] = "mmrm"  # Under MAR.
    options: ClassVar[Arguments] = {}
    kind: ClassVar[str] = "continuous"

    @property
    def first(self) -> int:
        """The position of the first follow-up visit."""
        return int(self.terms > 0)

    @property
    def visits(self) -> int:
        return len(self.covariance) - self.first

    @property
    def build_up(self) -> Array:
        """The share of the effect that is there, at any baseline and at each visit."""
        return np.arange(1 - self.first, self.visits + 1) / self.visits

    def _given_baseline(self, covariance: Array) -> Array:
        return np.linalg.cholesky(covariance)[self.first :, self.first :]

    @property
    def sd(self) -> float:
        """At the last visit, given the baseline."""
        return float(np.linalg.norm(self._given_baseline(self.covariance)[-1]))

    def means(self, effect: float) -> Array:
        """Those of the normal values, at any baseline and at each visit."""
        return effect * self.build_up

    def law(self, effect: float, shift: float) -> ArmLaw:
        return ArmLaw(
            self.means(effect)[self.first :], self._given_baseline(self.covariance), np.full(self.visits, shift)
        )

    def draw(self, rng: np.random.Generator, effect: float, normals: Array) -> Array:
        """The outcomes (n, any baseline + T) of subjects who have these standard normals."""
        return self.means(effect) + normals @ np.linalg.cholesky(self.covariance).T


@dataclass(frozen=True, eq=False, kw_only=True)
class Responding(Measured):
    """Whether a measured outcome is above 0, which it is for the control arm's ``risks`` (any baseline + T)."""

    risks: Array

    noun = "a responder rule"
    is_share = True
    assumptions = ("mar", "j2r")
    method = "mi"
    options: ClassVar[Arguments] = {"responder": "> 0", "estimand": "risk_difference", "shift_scale": "outcome"}

    def _thresholds(self, effect: float) -> Array:
        if not 0 < round(self.risks[-1] + effect, 9) < 1:
            hint = "It is a difference in risks: for 15 percentage points, give 0.15."
            raise OptionError(
                f"With a risk of {self.risks[-1]:.3g} in the control arm, a difference of {effect:g} is not possible. "
                + (hint if abs(effect) >= 1 else "The treated arm's risk must lie between 0 and 1. Give a smaller one.")
            )
        return ndtri(self.risks) + (ndtri(self.risks[-1] + effect) - ndtri(self.risks[-1])) * self.build_up

    def means(self, effect: float) -> Array:
        return self._thresholds(effect) * np.sqrt(np.diag(self.covariance))

    def law(self, effect: float, shift: float) -> ArmLaw:
        """Only the last visit's loadings are known, which is enough under MAR and jump to reference."""
        thresholds, variance = self._thresholds(effect), self.covariance[-1, -1]
        last, moved = thresholds[-1], thresholds[-1] + shift / np.sqrt(variance)
        explained = np.r_[0, np.cumsum(np.linalg.cholesky(self.covariance)[-1] ** 2) / variance]
        loadings = np.zeros((self.visits, self.visits))
        loadings[-1] = np.sqrt(np.diff(event_covariance(last, last, explained))[self.first :])
        return ArmLaw(
            means=ndtr(thresholds)[self.first :],
            loadings=loadings,
            moved=np.full(self.visits, ndtr(moved) - ndtr(last)),
            slope=np.exp((last**2 - moved**2) / 2),
            spread=ndtr(moved) * ndtr(-moved) / (ndtr(last) * ndtr(-last)),
            unknown=float(unsettled(ndtr(last), ndtr(moved))),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class YesNo(Responding):
    """The same, but the normal values themselves are never seen. A shift is in log-odds."""

    noun = "a yes/no outcome"
    is_measured = False
    shift_units = "log-odds"
    options: ClassVar[Arguments] = {"estimand": "risk_difference"}
    kind = "binary"

    def law(self, effect: float, shift: float) -> ArmLaw:
        thresholds = self._thresholds(effect)
        last, risk = thresholds[-1], ndtr(thresholds[-1])
        whole = np.linalg.cholesky(event_covariance(thresholds[:, None], thresholds, self.covariance))
        # Each leaver's own risk is shifted. Their risks spread by as much as their earlier visits explain.
        explained = np.r_[0, np.cumsum(whole[-1] ** 2)][self.first : -1]
        share = latent_correlation(last, last, explained).clip(0, 0.99)[:, None]
        own = ndtr((last + np.sqrt(share) * NORMAL_POINTS) / np.sqrt(1 - share))
        moved = (expit(logit(own) + shift) - own) @ NORMAL_WEIGHTS
        after = risk + moved.mean()
        spread = after * (1 - after) / (risk * (1 - risk))
        loadings = whole[self.first :, self.first :]
        return ArmLaw(ndtr(thresholds)[self.first :], loadings, moved, spread, spread, float(unsettled(risk, after)))

    def draw(self, rng: np.random.Generator, effect: float, normals: Array) -> Array:
        return (super().draw(rng, effect, normals) > 0) * 1.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Counts(Measured):
    """Poisson counts around the control arm's ``rates``, times a gamma for the subject and one for the visit.

    ``covariance`` is that of those multipliers: the subject's variance off its diagonal, and the whole on it.
    """

    rates: Array

    noun = "a count"
    assumptions = ("mar", "j2r")
    is_on_log_scale = True
    is_measured = False
    shift_units = "times as many"
    method = "mi"
    kind = "count"

    def means(self, effect: float) -> Array:
        return self.rates * np.exp(effect * self.build_up)

    def law(self, effect: float, shift: float) -> ArmLaw:
        rates, times = self.means(effect), np.exp(shift)
        loadings = self._given_baseline(np.diag(rates) + self.covariance * np.outer(rates, rates))
        poisson = rates[-1] / (loadings[-1] ** 2).sum()
        moved = np.full(self.visits, rates[-1] * (times - 1))
        return ArmLaw(rates[self.first :], loadings, moved, times, poisson * times + (1 - poisson) * times**2)

    def draw(self, rng: np.random.Generator, effect: float, normals: Array) -> Array:
        def gamma(variance: float, shape: tuple[int, ...]) -> Array:
            return rng.gamma(1 / max(variance, 1e-9), max(variance, 1e-9), shape)

        between, whole = self.covariance[0, -1], self.covariance[-1, -1]
        times = gamma(between, (len(normals), 1)) * gamma((1 + whole) / (1 + between) - 1, normals.shape)
        return rng.poisson(self.means(effect) * times) * 1.0


def exchangeable(size: int, between: float, whole: float = 1.0) -> Array:
    return np.where(np.eye(size, dtype=bool), whole, between)
