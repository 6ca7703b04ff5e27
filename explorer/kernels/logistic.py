"""Logistic, tilted and multinomial regression by batched Newton steps, on whitened columns."""

from collections.abc import Callable

import numpy as np

from explorer.kernels import Array
from explorer.kernels.linear import Design, pick, solve, steadied

MAX_STEPS = 60
# Newton's error is about the square of its last step: 1e-14 for one fit, 1e-6 for a replicate.
TOLERANCE, REPLICATE_TOLERANCE = 1e-7, 1e-3
LONGEST_STEP = 3.0
# Under separation the information along the step fades away. This little means a standard error of 10 log-odds.
FLAT = 0.01

Step = Callable[[Array, Array], tuple[Array, Array]]
"""Coefficients (B, k, p) and which replicates they are, to the score and Newton's move."""


def expit(log_odds: Array) -> Array:
    """The inverse logit; several times faster than SciPy's on large arrays."""
    result = np.negative(log_odds)
    with np.errstate(over="ignore"):
        np.exp(result, out=result)
    result += 1
    return np.reciprocal(result, out=result)


def softmax(log_odds: Array) -> Array:
    """Probabilities of the categories (B, k, n) that have log-odds against one more, left out."""
    top = np.maximum(log_odds.max(axis=1, keepdims=True), 0)
    odds = np.exp(log_odds - top)
    return odds / (np.exp(-top) + odds.sum(axis=1, keepdims=True))


def _newton(step: Step, start: Array, count: int, flat: float) -> Array:
    """Iterate on the replicates that have not yet converged. Those that never do are NaN."""
    tolerance = TOLERANCE if count == 1 else REPLICATE_TOLERANCE
    result = np.full((count, *start.shape[1:]), np.nan)
    active, current = np.arange(count), start
    last, promised = np.zeros_like(result), np.zeros(count)
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            score, move = step(current, active)
            length, gain = np.sqrt(_dot(move, move)), _dot(score, move)
            # If the slope is now steeper downhill than it was uphill, the last move went too far: take half back.
            overshot = _dot(score, last) < -promised
            shorter = LONGEST_STEP / np.maximum(length, LONGEST_STEP)
            move = np.where(overshot[:, None, None], -last / 2, move * shorter[:, None, None])
            current = current + move
            last = np.where(overshot[:, None, None], -move, move)
            promised = np.where(overshot, promised / 2, gain * shorter)
            done = (length < tolerance) & ~overshot
            result[active[done]] = current[done]
            going = overshot | ((length >= tolerance) & (gain >= flat * length**2))
            if not going.all():
                active, current, last, promised = active[going], current[going], last[going], promised[going]
            if not len(active):
                break
    return result


def _dot(left: Array, right: Array) -> Array:
    return np.vecdot(left.reshape(len(left), -1), right.reshape(len(right), -1))


def _maximise(design: Design, y: Array, weights: Array, start: Array, flat: float) -> Array:
    count = max(len(design.x), len(y), len(weights))
    successes = design.cross(y * weights[:, None, :])

    def step(coefficients: Array, active: Array) -> tuple[Array, Array]:
        x, w = (design, weights) if len(active) == count else (design.pick(active), pick(weights, active))
        p = (expit if y.shape[1] == 1 else softmax)(x.predict(coefficients))
        weighted = p * w[:, None, :]
        score = pick(successes, active) - x.cross(weighted)
        if y.shape[1] > 1:
            return score, _multinomial_move(x, p, w, score)
        weighted *= np.subtract(1, p, out=p)
        return score, solve(x.gram(weighted[:, 0]), score)

    return _newton(step, start, count, flat)


def _multinomial_move(design: Design, p: Array, weights: Array, score: Array) -> Array:
    count, kinds, width = score.shape
    information = np.empty((count, kinds, width, kinds, width))
    for a, b in zip(*np.triu_indices(kinds), strict=True):
        information[:, a, :, b] = information[:, b, :, a] = design.gram(weights * p[:, a] * ((a == b) - p[:, b]))
    return solve(information.reshape(count, kinds * width, -1), score.reshape(count, 1, -1)).reshape(score.shape)


def pseudo_counts(design: Design, weights: Array) -> Array:
    """Each subject's leverage (B, n) under the data's own weights. They add up to one for each coefficient."""
    squares = np.einsum("bpn,bpn->bn", design.x, design.x) * weights
    return squares * design.width / squares.sum(axis=1, keepdims=True)


class Logistic:
    """Solves Σ w x (y − p) = 0 for y (B, k, n), which may be fractional; k > 1 is the multinomial model.

    Where no solution exists (separation), each subject's leverage is added as pseudo-observations, split evenly over
    the outcomes. In a saturated model that is Firth's (1993) correction. If ``centred``, they are split like the
    outcomes themselves (Clogg et al. 1991), which keeps the mean prediction and so suits fits that feed other fits.
    The first fit is the start for later ones, and if it needed the penalty they all get it, so that replicates
    repeat the same estimator.
    """

    def __init__(self, weights: Array, centred: bool = False) -> None:
        self._weights, self._centred = weights, centred
        self._start: Array | None = None
        self._separated = False

    def _penalised(self, design: Design, y: Array, weights: Array, start: Array) -> Array:
        extra = pseudo_counts(design, self._weights[: design.size])
        total = weights + extra
        successes, split = y * weights[:, None], np.full((1, 1, 1), 1 / (y.shape[1] + 1))
        if self._centred:
            split = (successes.sum(axis=2, keepdims=True) + split) / (weights.sum(axis=1)[:, None, None] + 1)
        shrunk = (successes + extra[:, None] * split) / np.maximum(total[:, None], 1e-300)
        return _maximise(design, shrunk, total, start, 1e-6)

    def fit(self, design: Design, y: Array, weights: Array) -> tuple[Array, Array]:
        """Coefficients (B, k, p), NaN where even the penalised fit has no solution, and which were penalised."""
        if self._start is None and max(len(design.x), len(y), len(weights)) > 1:
            self._fit(design.pick(np.zeros(1, int)), y[:1], weights[:1])
        if len(design.x) == 1 or abs(design.x).max() < 4 * np.sqrt(design.size):
            return self._fit(design, y, weights)
        # Columns that change with the replicate, such as 1/π, can end up far from white, so whiten each again.
        own = self._weights[None, : design.size]
        gram = np.nan_to_num(design.gram(own / own.sum())) + 1e-8 * np.eye(design.width)
        whiten = np.linalg.inv(np.linalg.cholesky(steadied(gram)))
        coefficients, penalised = self._fit(Design(whiten @ design.x), y, weights)
        return coefficients @ whiten, penalised

    def _fit(self, design: Design, y: Array, weights: Array) -> tuple[Array, Array]:
        count = max(len(design.x), len(y), len(weights))
        start = np.zeros((1, y.shape[1], design.width)) if self._start is None else self._start
        if self._separated:
            return self._penalised(design, y, weights, start), np.ones(count, bool)
        coefficients = _maximise(design, y, weights, start, FLAT)
        failed = np.isnan(coefficients[:, 0, 0])
        if failed.any():
            again = np.flatnonzero(failed)
            coefficients[again] = self._penalised(design.pick(again), pick(y, again), pick(weights, again), start)
        if self._start is None:
            self._start, self._separated = np.nan_to_num(coefficients), bool(failed[0])
        return coefficients, failed


def tilted(design: Design, stayed: Array, offset: Array, weights: Array, start: Array) -> Array:
    """Solve Σ w x (R / expit(xα + offset) − 1) = 0, which reads the offset only where R = 1. Gives (B, 1, p)."""

    def step(coefficients: Array, active: Array) -> tuple[Array, Array]:
        x, w = design.pick(active), pick(weights, active)
        odds = np.where(stayed, np.exp(-x.predict(coefficients)[:, 0] - pick(offset, active)), 0)
        score = x.cross((w * (odds - ~stayed))[:, None])
        return score, solve(x.gram(w * odds), score)

    return _newton(step, start, max(len(weights), len(start)), FLAT)
