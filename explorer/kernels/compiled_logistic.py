"""`logistic.maximise` for many small yes/no models, compiled by numba.

A yes/no trial with gaps needs some 50,000 fits of under a hundred rows, and NumPy spends most of its time between
them. This is the same search, one replicate at a time. Loading numba takes half a second, so nothing else imports it.
"""

from collections.abc import Callable
from functools import cache, partial
from pickle import UnpicklingError

import numpy as np
from numba import njit

from explorer.kernels import Array
from explorer.kernels.linear import JITTER, Design
from explorer.kernels.logistic import FLAT, LONGEST_STEP, MAX_STEPS, Search, tolerance_for

# Sums may be reordered, which lets the processor add several terms at once. NaN keeps its meaning.
_compiled = partial(njit, nogil=True, fastmath={"reassoc", "contract"}, error_model="numpy", inline="always")
SIGNATURE = "(f8[:, :, ::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8, f8, f8[:, ::1], f8[:, ::1], b1[::1])"


@cache
def _compiled_search() -> Callable[..., None]:
    """From numba's cache on disk, if that can be used. It is only a saving, so no fault in it stops an analysis."""
    try:
        return _compiled(SIGNATURE, cache=True)(_search_each)
    except (OSError, RuntimeError, EOFError, UnpicklingError):  # The disk is full or locked, or a file is cut short.
        return _compiled(SIGNATURE)(_search_each)


def maximise(
    design: Design, y: Array, weights: Array, start: Array, flat: float = FLAT, within: Array | None = None
) -> Search:
    """The arguments and the answer are those of `logistic.maximise`, for y (B, 1, n)."""
    count, width = max(design.count, len(y), len(weights)), design.width
    successes = np.zeros((count, width)) + design.cross(y * weights[:, None, :])[:, 0]
    design, weights = design.merged(weights)
    stop = np.zeros((count, width)) + start[:, 0]
    move = np.zeros((count, width))
    converged = np.zeros(count, bool)
    free = np.zeros((0, width, width)) if within is None else within
    x, weights, free = (np.require(one, float, ["C", "W"]) for one in (design.x, weights, free))
    _compiled_search()(x, successes, weights, free, flat, tolerance_for(count), stop, move, converged)
    return Search(stop[:, None], move[:, None], converged)


def _search_each(
    x: Array,
    successes: Array,
    weights: Array,
    free: Array,
    flat: float,
    tolerance: float,
    stop: Array,
    move: Array,
    converged: Array,
) -> None:
    """Move each row of ``stop`` from its start to where its search ends, and fill in ``move`` and ``converged``."""
    width, size = x.shape[1:]
    score, information = np.empty(width), np.empty((width, width))
    last = np.empty(width)
    by_subject, by_pair = np.empty((2, size)), np.empty((width + 1, width))
    for b in range(len(stop)):
        own_x, own_weights = x[min(b, len(x) - 1)], weights[min(b, len(weights) - 1)]
        current, full = stop[b], move[b]
        last[:] = 0
        promised = 0.0
        for _ in range(MAX_STEPS):
            _derivatives(own_x, successes[b], own_weights, current, score, information, by_subject)
            if len(free):
                _restrict(free[b], score, information, by_pair)
            _solve(information, score, full)
            if _dot(score, last) < -promised:  # The last move went too far: take half back.
                for j in range(width):
                    last[j] /= 2
                    current[j] -= last[j]
                promised /= 2
                continue
            squared, gain = _dot(full, full), _dot(score, full)
            shorter = LONGEST_STEP / max(np.sqrt(squared), LONGEST_STEP)
            for j in range(width):
                last[j] = full[j] * shorter
                current[j] += last[j]
            promised = gain * shorter
            converged[b] = squared < tolerance**2
            if converged[b] or not gain >= flat * squared:
                break


@_compiled
def _dot(left: Array, right: Array) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@_compiled
def _derivatives(
    x: Array, successes: Array, weights: Array, coefficients: Array, score: Array, information: Array, room: Array
) -> None:
    """Fill in the ``score`` (p,) and the ``information`` (p, p) of columns x (p, n). ``room`` (2, n) is for working."""
    width, size = x.shape
    expected, spread = room[0], room[1]
    spread[:] = 0
    for j in range(width):
        for i in range(size):
            spread[i] -= coefficients[j] * x[j, i]
    for i in range(size):
        spread[i] = np.exp(spread[i]) if weights[i] else 0.0
    for i in range(size):
        risk = 1 / (1 + spread[i])
        expected[i] = weights[i] * risk
        spread[i] = expected[i] * (1 - risk)
    for j in range(width):
        score[j] = successes[j] - _dot(x[j], expected)
        for k in range(j + 1):
            total = 0.0
            for i in range(size):
                total += spread[i] * x[j, i] * x[k, i]
            information[j, k] = information[k, j] = total


@_compiled
def _restrict(free: Array, score: Array, information: Array, room: Array) -> None:
    """As `logistic.step_within` does, in place. ``room`` (p + 1, p) is for working."""
    width = len(score)
    for j in range(width):
        room[width, j] = _dot(free[j], score)
        for k in range(width):
            room[j, k] = _dot(free[j], information[k])
    for j in range(width):
        score[j] = room[width, j]
        for k in range(width):
            information[j, k] = _dot(room[j], free[k]) + ((j == k) - free[j, k])


@_compiled
def _solve(matrix: Array, right: Array, found: Array) -> None:
    """Solve by Cholesky's method, with the ridge of `linear.with_ridge`. The ``matrix`` is overwritten by its root."""
    width = len(right)
    for j in range(width):
        ridge = matrix[j, j] * JITTER + 1e-150
        for k in range(j + 1):
            rest = matrix[j, k]
            for m in range(k):
                rest -= matrix[j, m] * matrix[k, m]
            matrix[j, k] = np.sqrt(abs(rest) + ridge) if k == j else rest / matrix[k, k]
        rest = right[j]
        for k in range(j):
            rest -= matrix[j, k] * found[k]
        found[j] = rest / matrix[j, j]
    for j in range(width - 1, -1, -1):
        for k in range(j + 1, width):
            found[j] -= matrix[k, j] * found[k]
        found[j] /= matrix[j, j]
