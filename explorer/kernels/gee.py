"""Generalised estimating equations (Liang and Zeger 1986) for many replicates at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from explorer.core.arrays import Array
from explorer.kernels.linear import independent, pick, solve
from explorer.kernels.logistic import expit
from explorer.kernels.longitudinal import MeanDesign, apply_by_class

MAX_STEPS = 50
# On the change in the linear predictor. Scoring converges only linearly once the correlation is re-estimated.
TOLERANCE = 1e-10
ROUGH_TOLERANCE = 0.1  # For a fit that only starts another. Its error is about the square of this.
EDGE = {"logit": 25.0, "probit": 7.0}
# After this many steps, a separated cell's risk is far closer than NEAR_CERTAIN to 0 or 1.
STEPS_TO_SEPARATE = 16
NEAR_CERTAIN = 1e-5
# Separated cells count this little, so that they decide only the coefficients that nothing else does.
FAINT = 1e-4
# Under the log link a step is cut to this change in any log rate, since from below it can overshoot without limit.
LONGEST_LOG_STEP = 2.0
# The rate of a group with no events falls for ever. It has settled when a step promises the fit less than this.
NO_GAIN = 1e-8
# This share of the information is added to it, so that rounding does not move a rate that the data leave open.
DAMPING = 1e-11


class WorkingCovariance(NamedTuple):
    """Each subject's class, and inverse covariances (B, classes, T, T): fixed, or from the Pearson residuals."""

    classes: Array
    inverse: Array | Callable[[Array, Array], Array]


class FittedMean(NamedTuple):
    """A mean, and its derivative with respect to the linear predictor."""

    mean: Array
    slope: Array


class Linearised(NamedTuple):
    """Estimating equations near some coefficients.

    The score is the design's cross-product with ``pulled`` (B, T, n). ``information`` (B, P, P) is its negative
    derivative.
    """

    pulled: Array
    information: Array


def inverse_link(link: str, predictor: Array) -> FittedMean:
    """The mean for a linear predictor, under the "identity", "log", "logit" or "probit" link."""
    if link == "identity":
        return FittedMean(predictor, np.ones((1,) * predictor.ndim))
    if link == "log":
        mean = np.exp(predictor)
        return FittedMean(mean, mean)
    if link == "logit":
        mean = expit(predictor)
        return FittedMean(mean, mean * (1 - mean))
    return FittedMean(ndtr(predictor), np.exp(-(predictor**2) / 2) / np.sqrt(2 * np.pi))


def working_correlation(name: str, residuals: Array, weights: Array) -> Array:
    """A moment estimate (B, T, T) from Pearson residuals. A pair of visits takes the later one's weight."""
    visits = residuals.shape[1]
    lag = abs(np.subtract.outer(np.arange(visits), np.arange(visits)))
    seen = weights != 0
    sums = np.tril((residuals * weights) @ (residuals * seen).mT)
    counts = np.tril(weights @ seen.mT.astype(float))

    def average(cells: Array) -> Array:
        return ((sums * cells).sum(axis=(1, 2)) / np.maximum((counts * cells).sum(axis=(1, 2)), 1e-300))[:, None, None]

    if name == "exchangeable":
        return np.where(lag > 0, average(lag > 0) / average(lag == 0), 1)
    if name == "ar1":
        return (average(lag == 1) / average(lag == 0)) ** lag
    moments = sums / np.maximum(counts, 1e-300)
    sd = np.sqrt(np.maximum(np.einsum("btt->bt", moments), 1e-300))
    return np.where(lag > 0, (moments + moments.mT) / sd[:, :, None] / sd[:, None, :], 1)


@dataclass(frozen=True, eq=False)
class Equations:
    """Σ D′ V⁻¹ W (y − μ) = 0, with y and the weights W shaped (B or 1, T, n). No ``working`` is independence.

    Under the log link y holds rates, whose variance is in proportion to μ / ``exposure`` (T, n).
    """

    design: MeanDesign
    y: Array
    weights: Array
    link: str
    working: WorkingCovariance | None
    exposure: Array | float = 1.0

    def linearise(self, coefficients: Array) -> Linearised:
        """The equations at coefficients (B, P), as one step of Fisher scoring needs them."""
        mean, slope = inverse_link(self.link, self.design.predict(coefficients))
        residuals = self.y - mean
        if self.link == "log" and self.working is None:  # The slope cancels the variance, which leaves the exposure.
            weights = self.weights * self.exposure
            return Linearised(weights * residuals, self.design.gram(weights * mean))
        if self.link != "identity":
            variance = mean / self.exposure if self.link == "log" else mean * (1 - mean)
            sd = np.sqrt(np.maximum(variance, 1e-300))
            residuals, slope = residuals / sd, slope / sd
        slope = np.broadcast_to(slope, (len(slope), *residuals.shape[1:]))
        if self.working is None:
            return Linearised(slope * self.weights * residuals, self.design.gram(self.weights * slope**2))
        inverse = self.working.inverse
        inverse = inverse(residuals, self.weights) if callable(inverse) else inverse
        pulled = slope * apply_by_class(inverse, self.working.classes, self.weights * residuals)
        information = self.design.information(slope, inverse, self.working.classes, self.weights * slope)
        return Linearised(pulled, information)

    def cell_information(self, coefficients: Array) -> Array:
        """Each cell's weight (B or 1, T, n) in the information, were the visits independent."""
        if self.link == "identity":
            return self.weights
        mean, slope = inverse_link(self.link, self.design.predict(coefficients))
        if self.link == "log":
            return self.weights * self.exposure * mean
        return self.weights * slope**2 / np.maximum(mean * (1 - mean), 1e-300)

    def pick(self, replicates: Array) -> "Equations":
        """The equations of some replicates."""
        working = self.working
        if working and not callable(working.inverse):
            working = WorkingCovariance(working.classes, pick(working.inverse, replicates))
        return replace(self, y=pick(self.y, replicates), weights=pick(self.weights, replicates), working=working)

    def penalised(self, own: Array, cells: Array | bool = True) -> "Equations":
        """With pseudo-observations in some ``cells`` (B, T, n), spread like the data's ``own`` weights.

        They are half yes and half no, and there is one for each coefficient that the other cells leave open.
        """
        own = own[None]
        others = self.design.gram(own * np.logical_not(cells))
        count = np.array([(~independent(gram)).sum() for gram in others])
        chosen = own * cells
        extra = chosen * (count / np.maximum(chosen.sum(axis=(1, 2)), 1e-300))[:, None, None]
        total = self.weights + extra
        y = (self.y * self.weights + extra / 2) / np.where(total != 0, total, 1)
        if self.working is None:  # A working correlation mixes the cells, so there they must keep their weight.
            total = np.where(cells, FAINT * total, total)
        return replace(self, y=y, weights=total)

    def separated_cells(self) -> Array:
        """The cells (B, T, n) whose risks run to 0 or 1, which depends on neither the link nor the correlation."""
        plain = replace(self, link="logit", working=None)
        current = np.zeros((1, len(self.design.which)))
        with np.errstate(all="ignore"):
            for _ in range(STEPS_TO_SEPARATE):
                pulled, information = plain.linearise(current)
                moved = current + solve(information, self.design.score(pulled)[:, None])[:, 0]
                current = np.where(np.isfinite(moved).all(axis=1, keepdims=True), moved, current)
        risk = expit(self.design.predict(current))
        return np.minimum(risk, 1 - risk) < NEAR_CERTAIN

    def _shortened(self, step: Array) -> Array:
        change = abs(self.design.predict(step)).max(axis=(1, 2))
        return step * (LONGEST_LOG_STEP / np.maximum(change, LONGEST_LOG_STEP))[:, None]

    def solve(self, start: Array, tolerance: float = TOLERANCE) -> Array:
        """Coefficients (B, P) by Fisher scoring from ``start`` (1, P); NaN where that does not converge."""
        reach = abs(self.design.subject).max(axis=1)[self.design.which] * abs(self.design.visit).max(axis=0)
        linear = self.link == "identity"
        unit = max(float(np.nanmax(abs(self.y), initial=0)), 1e-300) if linear else 1.0
        count = max(len(self.y), len(self.weights))
        result = np.full((count, len(reach)), np.nan)
        active = np.arange(count)
        current = start
        with np.errstate(all="ignore"):
            for _ in range(MAX_STEPS):
                pulled, information = (self if len(active) == count else self.pick(active)).linearise(current)
                score = self.design.score(pulled)
                if self.link == "log":
                    information *= 1 + DAMPING * np.eye(len(reach))
                step = solve(information, score[:, None])[:, 0]
                length = (abs(step) * reach).max(axis=1) / unit
                if self.link == "log":
                    if self.working is None:
                        length[abs(np.vecdot(step, score)) < NO_GAIN] = 0
                    step = self._shortened(step)
                current = current + step
                if linear and self.working is None:
                    return current
                result[active[length < tolerance]] = current[length < tolerance]
                active = active[length >= tolerance]
                current = current[length >= tolerance]
                if not len(active):
                    break
        if self.link in EDGE:  # Fitted risks of exactly 0 or 1 stop the steps without solving the equations.
            result[abs(self.design.predict(np.nan_to_num(result))).max(axis=(1, 2)) > EDGE[self.link]] = np.nan
        return result
