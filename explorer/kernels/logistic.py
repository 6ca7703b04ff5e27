"""Logistic, tilted and multinomial regression by batched Newton steps, on whitened columns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, pick, solve

MAX_STEPS = 60
# Newton's error is about the square of its last step: 1e-14 for one fit, 1e-6 for a replicate.
TOLERANCE = 1e-7
REPLICATE_TOLERANCE = 1e-3
LONGEST_STEP = 3.0
# Under separation the information along the step fades away. This little means a standard error of 10 log-odds.
FLAT = 0.01


class NewtonStep(NamedTuple):
    """The score, and Newton's move, each (B, k, p)."""

    score: Array
    move: Array


Step = Callable[[Array, Array], NewtonStep]
"""Takes coefficients (B, k, p), and which replicates they are."""


class Search(NamedTuple):
    """Where each replicate's search stopped (B, k, p), the move that it would make next, and whether it converged."""

    stop: Array
    move: Array
    converged: Array

    @property
    def solution(self) -> Array:
        """The coefficients, NaN where the search did not converge."""
        return np.where(self.converged[:, None, None], self.stop, np.nan)


def expit(log_odds: Array) -> Array:
    """The inverse logit; several times faster than SciPy's on large arrays."""
    with np.errstate(over="ignore"):
        return _from_negated(np.negative(log_odds))


def fitted_risks(design: Design, coefficients: Array) -> Array:
    """The risks (B, k, n) under coefficients (B, k, p)."""
    with np.errstate(over="ignore"):
        return _from_negated(design.predict(-coefficients))


def _from_negated(values: Array) -> Array:
    """Turn negated log-odds into risks, in place."""
    np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


def softmax(log_odds: Array) -> Array:
    """Probabilities of the categories (B, k, n) that have log-odds against one more, left out."""
    top = np.maximum(log_odds.max(axis=1, keepdims=True), 0)
    odds = np.exp(log_odds - top)
    return odds / (np.exp(-top) + odds.sum(axis=1, keepdims=True))


def tolerance_for(count: int) -> float:
    """The length of step at which a search of so many replicates has converged."""
    return TOLERANCE if count == 1 else REPLICATE_TOLERANCE


def newton(step: Step, start: Array, count: int, flat: float) -> Search:
    """Iterate on each replicate until it converges, or until the likelihood along its step is ``flat``."""
    tolerance = tolerance_for(count)
    shape = (count, *start.shape[1:])
    search = Search(np.empty(shape), np.empty(shape), np.zeros(count, bool))
    active = np.arange(count)
    current = start
    last, promised = np.zeros(shape), np.zeros(count)
    with np.errstate(all="ignore"):
        for taken in range(1, MAX_STEPS + 1):
            score, full = step(current, active)
            squared = _dot(full, full)
            gain = _dot(score, full)
            shorter = LONGEST_STEP / np.sqrt(np.maximum(squared, LONGEST_STEP**2))
            # If the slope is now steeper downhill than it was uphill, the last move went too far: take half back.
            overshot = _dot(score, last) < -promised
            move = full * shorter[:, None, None]
            if overshot.any():
                move[overshot] = -last[overshot] / 2
            current = current + move
            move[overshot] *= -1
            last, promised = move, np.where(overshot, promised / 2, gain * shorter)
            going = overshot | ((squared >= tolerance**2) & (gain >= flat * squared))
            if going.all() and taken < MAX_STEPS:
                continue
            search.stop[active] = current
            search.move[active] = full
            search.converged[active] = (squared < tolerance**2) & ~overshot
            if not going.any():
                break
            active, current, last, promised = active[going], current[going], last[going], promised[going]
    return search


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("bkp,bkp->b", left, right)


def maximise(
    design: Design, y: Array, weights: Array, start: Array, flat: float = FLAT, within: Array | None = None
) -> Search:
    """Solve Σ w x (y − p) = 0 for y (B, k, n), which may be fractional; k > 1 is the multinomial model.

    ``within`` (B, p, p) projects on the only directions in which a yes/no model may leave its ``start``.
    """
    count = max(design.count, len(y), len(weights))
    successes = design.cross(y * weights[:, None, :])
    if count > 1:
        design, weights = design.merged(weights)

    def step(coefficients: Array, active: Array) -> NewtonStep:
        x, w = (design, weights) if len(active) == count else (design.pick(active), pick(weights, active))
        p = _from_negated(x.predict(-coefficients)) if y.shape[1] == 1 else softmax(x.predict(coefficients))
        weighted = p * w[:, None, :]
        score = pick(successes, active) - x.cross(weighted)
        if y.shape[1] > 1:
            return NewtonStep(score, _multinomial_move(x, p, w, score))
        weighted *= np.subtract(1, p, out=p)
        information = x.gram(weighted[:, 0])
        if within is None:
            return NewtonStep(score, solve(information, score))
        return step_within(within[active], information, score)

    return newton(step, start, count, flat)


def step_within(free: Array, information: Array, score: Array) -> NewtonStep:
    """Newton's step in the directions that ``free`` (B, p, p) projects on."""
    score = score @ free
    return NewtonStep(score, solve(free @ information @ free + (np.eye(free.shape[1]) - free), score))


def _multinomial_move(design: Design, p: Array, weights: Array, score: Array) -> Array:
    count, kinds, width = score.shape
    information = np.empty((count, kinds, width, kinds, width))
    for a, b in zip(*np.triu_indices(kinds), strict=True):
        information[:, a, :, b] = information[:, b, :, a] = design.gram(weights * p[:, a] * ((a == b) - p[:, b]))
    return solve(information.reshape(count, kinds * width, -1), score.reshape(count, 1, -1)).reshape(score.shape)


def tilted(design: Design, stayed: Array, offset: Array, weights: Array, start: Array) -> Array:
    """Solve Σ w x (R / expit(xα + offset) − 1) = 0, which reads the offset only where R = 1. Gives (B, 1, p)."""

    def step(coefficients: Array, active: Array) -> NewtonStep:
        x = design.pick(active)
        w = pick(weights, active)
        odds = np.where(stayed, np.exp(-x.predict(coefficients)[:, 0] - pick(offset, active)), 0)
        score = x.cross((w * (odds - ~stayed))[:, None])
        return NewtonStep(score, solve(x.gram(w * odds), score))

    return newton(step, start, max(len(weights), len(start)), FLAT).solution
