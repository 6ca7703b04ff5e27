"""Logistic regression that still answers under separation, with a remedy that touches only what separates.

When a group has no events, or nothing but events, the likelihood rises for ever in some directions. The other
subjects do not depend on those directions, so they keep their maximum-likelihood fit. Only the separated directions
are then fitted with pseudo-observations, one for each direction.
"""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design, pick, with_ridge
from explorer.kernels.logistic import Search, expit, fitted_risks, maximise, step_within

# A separated subject's risk is this near 0 or 1 when the search gives up, and the next step would still move its
# log-odds this far. In exact arithmetic that step is at least 1 for them and 0 for everyone else.
NEAR_CERTAIN = 0.02
STILL_MOVING = 0.3
# A group with no events is given this much of one, which keeps its log-odds finite and its risk all but 0.
TRACE = 1e-3
# A direction with less than this share of the information belongs to the separated subjects alone.
UNINFORMED = 1e-9
PENALISED_FLAT = 1e-9


class LogisticFit(NamedTuple):
    """``coefficients`` (B, k, p) are NaN where even the remedy has no solution. ``penalised`` (B,) needed it."""

    coefficients: Array
    penalised: Array


class Logistic:
    """One logistic or multinomial model, fitted again and again. The first fit is the start for the later ones.

    ``weights`` (n,) are the data's own. ``reported`` (r, p) holds the combinations of coefficients that are shown as
    log-odds. If one of them would be infinite, the pseudo-observations are half yes and half no, which adds half an
    event to an empty cell. Otherwise a group with no events is predicted none. Where the whole fit separates, they are
    split like the outcomes (Clogg et al. 1991), which keeps the mean prediction.
    """

    def __init__(self, weights: Array, reported: Array | None = None) -> None:
        self._weights = weights
        self._reported = reported
        self._start: Array | None = None
        self.shrunk = False  # Whether most of the last remedied fits had to be shrunk as a whole.

    def fit(self, design: Design, y: Array, weights: Array) -> LogisticFit:
        """Regress outcomes (B, k, n) on the design with case weights (B, n); k > 1 is the multinomial model."""
        if self._start is None and max(design.count, len(y), len(weights)) > 1:
            self._fit(design.pick(np.zeros(1, int)), y[:1], weights[:1])
        if design.largest_varying() < 4 * np.sqrt(design.size):
            return self._fit(design, y, weights)
        # Columns that change with the replicate, such as 1/π, can end up far from white, so whiten each again.
        own = self._weights[None, : design.size]
        gram = np.nan_to_num(design.gram(own / own.sum())) + 1e-8 * np.eye(design.width)
        whiten = np.linalg.inv(np.linalg.cholesky(with_ridge(gram)))
        coefficients, separated = self._fit(Design(whiten @ design.x), y, weights)
        return LogisticFit(coefficients @ whiten, separated)

    def _fit(self, design: Design, y: Array, weights: Array) -> LogisticFit:
        start = np.zeros((1, y.shape[1], design.width)) if self._start is None else self._start
        search = maximise(design, y, weights, start)
        # A start at the edge is flat too. If these outcomes pull away from it, the search must begin afresh.
        if self._start is not None and len(again := _stuck_at_the_edge(design, weights, search)):
            afresh = maximise(design.pick(again), pick(y, again), pick(weights, again), np.zeros_like(start))
            for part, new in zip(search, afresh, strict=True):
                part[again] = new
        coefficients = search.solution
        failed = np.flatnonzero(~search.converged)
        if len(failed):
            stopped = Search(*(part[failed] for part in search))
            with np.errstate(all="ignore"):
                coefficients[failed] = self._remedy(
                    design.pick(failed), pick(y, failed), pick(weights, failed), stopped
                )
        if self._start is None:
            self._start = np.nan_to_num(coefficients)
        return LogisticFit(coefficients, ~search.converged)

    def _remedy(self, design: Design, y: Array, weights: Array, stopped: Search) -> Array:
        """Finite coefficients for the replicates whose search ``stopped`` without converging."""
        found = np.full(stopped.stop.shape, np.nan)
        # In a multinomial model, a subject who is separated from one category still tells the others apart.
        if y.shape[1] == 1:
            found = self._in_two_parts(design, y, weights, stopped)
        self.shrunk = bool(np.isnan(found).any(axis=(1, 2)).mean() > 0.5)
        # Pseudo-outcomes can average below 0 or above 1, which no risk can match. The last try takes the bound.
        for outcomes in (y, np.clip(y, 0, 1)):
            failed = np.flatnonzero(np.isnan(found).any(axis=(1, 2)))
            if len(failed):
                found[failed] = self._as_a_whole(design.pick(failed), pick(outcomes, failed), pick(weights, failed))
        return found

    def _in_two_parts(self, design: Design, y: Array, weights: Array, stopped: Search) -> Array:
        """Maximum likelihood in the directions that the data settle, and a penalised fit in the others."""
        own = self._weights[: design.size]
        risk = fitted_risks(design, stopped.stop)[:, 0]
        moving = abs(design.predict(stopped.move))[:, 0] > STILL_MOVING
        separated = moving & (np.minimum(risk, 1 - risk) < NEAR_CERTAIN)
        settled = weights * ~separated
        open_directions, open_count = _uninformed(design.gram(settled))
        others = np.eye(design.width) - open_directions
        first = maximise(design, y, settled, stopped.stop @ others, within=others).solution
        first[~settled.any(axis=1)] = np.nan  # Everyone is separated, which is for the other remedy.

        # Each subject's pseudo-observation is their leverage in the open directions, so the settled ones get none.
        leverage = ((open_directions @ design.x) ** 2).sum(axis=1) * own
        extra = leverage * (open_count / np.maximum(leverage.sum(axis=1), 1e-300))[:, None]
        limit = np.where(separated, np.round(risk), risk)  # A group that this replicate lacks keeps its earlier fit.
        split = np.where(self._shows_infinity(open_directions)[:, None], 0.5, limit + 2 * TRACE * (0.5 - limit))
        total = weights * separated + extra
        shrunk = (limit * weights * separated + split * extra) / np.maximum(total, 1e-300)
        start = _nearest_in_log_odds(design, shrunk, total, first, open_directions)
        return maximise(design, shrunk[:, None], total, start, PENALISED_FLAT, open_directions).solution

    def _as_a_whole(self, design: Design, y: Array, weights: Array) -> Array:
        """A penalised fit in every direction, with one pseudo-observation for each coefficient."""
        leverage = (design.x**2).sum(axis=1) * self._weights[: design.size]
        extra = leverage * design.width / leverage.sum(axis=1, keepdims=True)
        successes = y * weights[:, None]
        split = np.full((1, 1, 1), 1 / (y.shape[1] + 1))
        if self._reported is None:
            share = successes.sum(axis=2, keepdims=True) / weights.sum(axis=1)[:, None, None]
            split = share + 2 * TRACE * (split - share)
        total = weights + extra
        shrunk = (successes + extra[:, None] * split) / np.maximum(total[:, None], 1e-300)
        start = np.zeros((1, y.shape[1], design.width))
        found = maximise(design, shrunk, total, start, PENALISED_FLAT).solution
        # Imputed histories can make two columns the same. No penalty settles their difference, so it is held at 0.
        failed = np.flatnonzero(np.isnan(found[:, 0, 0]))
        if len(failed) and y.shape[1] == 1:
            design, total = design.pick(failed), pick(total, failed)
            within = np.eye(design.width) - _uninformed(design.gram(total))[0]
            found[failed] = maximise(design, pick(shrunk, failed), total, start, PENALISED_FLAT, within).solution
        return found

    def _shows_infinity(self, open_directions: Array) -> Array:
        """Whether a reported log-odds depends on the open directions, for each replicate."""
        if self._reported is None:
            return np.zeros(len(open_directions), bool)
        dependence = np.linalg.norm(self._reported @ open_directions, axis=2)
        return (dependence > 1e-6 * np.linalg.norm(self._reported, axis=1)).any(axis=1)


def _uninformed(gram: Array) -> tuple[Array, Array]:
    """The projections (B, p, p) on the directions that Gram matrices say nothing of, and how many those are (B,)."""
    values, vectors = np.linalg.eigh(np.nan_to_num(gram))
    empty = values <= UNINFORMED * values[:, -1:]
    return (vectors * empty[:, None]) @ vectors.mT, empty.sum(axis=1)


def _nearest_in_log_odds(design: Design, risks: Array, weights: Array, start: Array, free: Array) -> Array:
    """``start``, moved in the ``free`` directions to fit these risks' (B, n) log-odds by least squares.

    From further in, Newton's method would near such small risks by only one in log-odds at each step.
    """
    risks = risks.clip(1e-8, 1 - 1e-8)
    shortfall = np.log(risks / (1 - risks))[:, None] - design.predict(start)
    weights = weights * risks * (1 - risks)
    return start + step_within(free, design.gram(weights), design.cross(shortfall * weights[:, None])).move


def _stuck_at_the_edge(design: Design, weights: Array, search: Search) -> Array:
    """The replicates whose search gave up while some risk near 0 or 1 was heading back from there."""
    failed = np.flatnonzero(~search.converged)
    if not len(failed):
        return failed
    own = design.pick(failed)
    with np.errstate(all="ignore"):
        log_odds = own.predict(search.stop[failed])
        move = own.predict(search.move[failed])
        inward = (expit(-abs(log_odds)) < NEAR_CERTAIN) & (move * np.sign(log_odds) < -STILL_MOVING)
    return failed[(inward & (pick(weights, failed)[:, None] > 0)).any(axis=(1, 2))]
