"""The proportional odds model (McCullagh 1980), for many sets of case weights at once.

With categories 0 to K − 1, the log-odds of being in category k or above are xβ − cut k. So a slope above 0 means
higher categories.
"""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, pick, with_ridge
from explorer.kernels.logistic import REPLICATE_TOLERANCE, expit

MAX_STEPS = 80
LONGEST_STEP = 2.0
# On twice the gain in log-likelihood that a step promises. A slope that runs off for ever soon promises no more.
TOLERANCE = 1e-9
# Many replicates are only ever averaged, so each may stop once its step is as short as `REPLICATE_TOLERANCE`.
MANY = 100
# This penalty moves no finite slope by more than rounding would, and stops one that runs off while it can be computed.
FAINT = 1e-6
# A log odds ratio with a larger variance has run off, because the categories of its groups do not overlap.
RUN_OFF = 1e3


class OrdinalFit(NamedTuple):
    """``slopes`` (B, p), NaN where the fit failed, and their ``covariance`` (B, p, p).

    ``cuts`` is (B, K − 1). Around a category with nobody in it two cuts are equal, or at either end infinite.
    """

    slopes: Array
    cuts: Array
    covariance: Array


class _Derivatives(NamedTuple):
    """The log-likelihood's ``score`` and ``information``, and the parts that each subject's own score is made of.

    Those are their chances (B, n) of being ``below`` and ``above`` their category, and each category's ``narrowness``.
    """

    below: Array
    above: Array
    narrowness: Array
    score: Array
    information: Array


class _Sample:
    """Each replicate's categories, numbered afresh from 0 so that none is empty.

    The parameters are the p slopes and then K − 1 cuts, of which a replicate uses as many as it needs.
    """

    def __init__(self, design: Design, categories: Array, weights: Array, levels: int) -> None:
        count = max(len(design.x), len(categories), len(weights))
        self.design = design
        self.levels = levels
        self.weights = np.broadcast_to(weights, (count, design.size))
        categories = np.broadcast_to(categories, self.weights.shape)
        self.filled = self._totals(categories, self.weights) > 0
        self.last = self.filled.sum(axis=1, keepdims=True) - 1
        renumbered = np.maximum(self.filled.cumsum(axis=1) - 1, 0)
        self.codes = np.take_along_axis(renumbered, categories, axis=1)
        self.sizes = self._totals(self.codes, self.weights)
        self.used = np.arange(levels - 1) < self.last

    def _totals(self, codes: Array, values: Array) -> Array:
        """Values (B, n) summed within each category, (B, K)."""
        cells = codes + self.levels * np.arange(len(codes))[:, None]
        return np.bincount(cells.ravel(), values.ravel(), len(codes) * self.levels).reshape(-1, self.levels)

    def start(self) -> Array:
        """The fit with no slopes."""
        below = self.sizes.cumsum(axis=1)[:, :-1]
        cuts = np.log(below / (self.sizes.sum(axis=1, keepdims=True) - below))
        return np.c_[np.zeros((len(cuts), self.design.width)), np.where(self.used, cuts, 0)]

    def edges(self, parameters: Array, which: Array) -> Array:
        """The cuts (B, K + 1) below and above each category, for the replicates that ``which`` names."""
        cuts = np.where(self.used[which], parameters[:, self.design.width :], np.inf)
        end = np.full((len(cuts), 1), np.inf)
        return np.hstack([-end, cuts, end])

    def derivatives(self, parameters: Array, which: Array) -> _Derivatives:
        """A category's chance is expit(η − lower cut) × expit(upper cut − η) × (1 − exp(lower cut − upper cut))."""
        design, width = self.design.pick(which), self.design.width
        codes, weights, sizes = self.codes[which], self.weights[which], self.sizes[which]
        edges = self.edges(parameters, which)
        predictor = design.predict(parameters[:, None, :width])[:, 0]
        lower_edge = codes + (self.levels + 1) * np.arange(len(codes))[:, None]  # Its place among all the edges.
        below, above = expit(edges.take(lower_edge) - predictor), expit(predictor - edges.take(lower_edge + 1))
        narrowness = np.nan_to_num(1 / np.expm1(np.diff(edges)))
        of_lower, of_upper = weights * below, weights * above
        lower_curve, upper_curve = of_lower * (1 - below), of_upper * (1 - above)
        cells = lower_edge * design.size + np.arange(design.size)

        def by_cut(at_lower: Array, at_upper: Array) -> Array:
            """Each subject's two values (B, n) put at their own two cuts, (B, K − 1, n)."""
            spread = np.zeros((*edges.shape, design.size))
            spread.ravel()[cells] = at_lower
            spread.ravel()[design.size :][cells] = at_upper
            return spread[:, 1:-1]

        ones, curves = np.ones(design.size), by_cut(lower_curve, upper_curve)
        cut_scores = by_cut(-of_lower, of_upper) @ ones - np.diff(sizes * narrowness)
        score = np.c_[design.cross((of_lower - of_upper)[:, None])[:, 0], cut_scores]
        information = np.zeros((len(codes), *[parameters.shape[1]] * 2))
        information[:, :width, :width] = design.gram(lower_curve + upper_curve)
        information[:, width:, :width] = -(curves @ design.x.mT)
        information[:, :width, width:] = information[:, width:, :width].mT
        spring = sizes * narrowness * (1 + narrowness)
        cuts = np.arange(width, parameters.shape[1])
        own = curves @ ones + spring[:, 1:] + spring[:, :-1]
        information[:, cuts, cuts] = np.where(self.used[which], own, 1)
        information[:, cuts[1:], cuts[:-1]] = information[:, cuts[:-1], cuts[1:]] = -spring[:, 1:-1]
        return _Derivatives(below, above, narrowness, score, information)

    def shortened(self, parameters: Array, step: Array, which: Array) -> Array:
        """The step, cut short so that it is not long and closes no gap between two cuts by more than half."""
        gaps = np.diff(self.edges(parameters, which)[:, 1:-1])
        closing = np.nan_to_num(-2 * np.diff(step[:, self.design.width :]) / gaps).max(axis=1, initial=1)
        return step / np.maximum(closing, np.linalg.norm(step, axis=1) / LONGEST_STEP)[:, None]


def _maximised(sample: _Sample, penalty: float) -> tuple[Array, Array]:
    """The parameters (B, p + K − 1), and the inverse of their information."""
    parameters = sample.start()
    ridge = np.where(np.arange(parameters.shape[1]) < sample.design.width, penalty, 0)
    inverse = np.full((*parameters.shape, parameters.shape[1]), np.nan)
    active = np.arange(len(parameters))
    last, promised = np.zeros_like(parameters), np.zeros(len(parameters))
    for _ in range(MAX_STEPS):
        found = sample.derivatives(parameters[active], active)
        score = found.score - ridge * parameters[active]
        inverse[active] = np.linalg.inv(with_ridge(found.information + np.diag(ridge)))
        step = (inverse[active] @ score[..., None])[..., 0]
        move = sample.shortened(parameters[active], step, active)
        # If the slope is now half as steep downhill as it was uphill, the last move went too far: take half back.
        overshot = np.vecdot(score, last[active]) < -promised[active] / 2
        parameters[active] += np.where(overshot[:, None], -last[active] / 2, move)
        last[active] = np.where(overshot[:, None], last[active] / 2, move)
        promised[active] = np.where(overshot, promised[active] / 2, np.vecdot(score, move))
        is_near = (abs(step).max(axis=1) < REPLICATE_TOLERANCE) & (len(parameters) >= MANY)
        active = active[(np.vecdot(step, score) > TOLERANCE) & ~is_near]
        if not len(active):
            break
    parameters[active] = np.nan
    return parameters, inverse


def fit_ordinal(design: Design, categories: Array, weights: Array, levels: int, penalty: float = FAINT) -> OrdinalFit:
    """Fit ``categories`` (B or 1, n) with weights (B or 1, n), on whitened columns that have no intercept.

    A ``penalty`` is the precision of a normal prior on each slope, which keeps them finite under separation.
    """
    width = design.width
    with np.errstate(all="ignore"):
        sample = _Sample(design, categories, weights, levels)
        parameters, inverse = _maximised(sample, penalty)
    edges = sample.edges(parameters, np.arange(len(parameters)))
    cuts = np.take_along_axis(edges, sample.filled.cumsum(axis=1)[:, :-1], axis=1)
    return OrdinalFit(parameters[:, :width], cuts, inverse[:, :width, :width])


def slope_influences(design: Design, categories: Array, weights: Array, levels: int) -> Array:
    """How far one more unit of each subject's weight moves each slope of `fit_ordinal`, (B, p, n)."""
    width = design.width
    with np.errstate(all="ignore"):
        sample = _Sample(design, categories, weights, levels)
        parameters, inverse = _maximised(sample, FAINT)
        everyone = np.arange(len(parameters))
        found = sample.derivatives(parameters, everyone)
    by_cut = np.pad(inverse[:, :width, width:], ((0, 0), (0, 0), (1, 1)))
    codes, narrowness = sample.codes[:, None], np.take_along_axis(found.narrowness, sample.codes, axis=1)
    return (
        inverse[:, :width, :width] @ pick(design.x, everyone) * (found.below - found.above)[:, None]
        - np.take_along_axis(by_cut, codes, axis=2) * (found.below + narrowness)[:, None]
        + np.take_along_axis(by_cut, codes + 1, axis=2) * (found.above + narrowness)[:, None]
    )


def chances_at_or_above(design: Design, fit: OrdinalFit) -> Array:
    """Each subject's chance of being in each category but the lowest, or above it, (B, K − 1, n)."""
    return expit(design.predict(fit.slopes[:, None]) - fit.cuts[..., None])
