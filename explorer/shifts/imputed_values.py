"""The imputed values under a shift, made from those that were drawn with none. So they change smoothly with it."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.spec import Responder
from explorer.methods.base import Imputations
from explorer.models.fit_context import FitContext
from explorer.models.outcome import blank_copy
from explorer.shifts.rates import RateShifts
from explorer.shifts.risks import RiskShifts, still_unknown
from explorer.shifts.targets import ShiftTarget, shift_matrices


class Draws(NamedTuple):
    """The unseen cells' values (M, cells) as they are analysed, and `still_unknown` (A, T)."""

    values: Array
    unknown: Array


class _ShiftedScores:
    """A shift in the outcome's units is added to the imputed values, before any cut by a responder rule."""

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...], kept: Imputations) -> None:
        self._context = context
        self._unseen = ~context.cohort.seen
        self._latent = kept.latent
        self._matrices = shift_matrices(context, targets)[:, self._unseen]
        self._before = self._arm_shares(context.cohort.analysed(kept.latent))

    def _arm_shares(self, events: Array) -> Array:
        """For each unseen cell, the share of events among the draws of its arm and visit."""
        visit, subject = np.nonzero(self._unseen)
        group = visit * len(self._context.trial.arms) + self._context.cohort.arm[subject]
        return np.bincount(group, events.sum(axis=0))[group] / (np.bincount(group)[group] * len(events))

    def at(self, amounts: Array, count: int) -> Draws:
        events = self._context.cohort.analysed(self._latent + amounts @ self._matrices)
        if not self._context.cohort.responder:  # A measurement is never settled.
            return Draws(events[:count], np.ones((len(self._context.trial.arms), self._context.cohort.visits)))
        # A cell whose draws all fall on one side is not thereby settled, so the arm's own shares are compared.
        return Draws(events[:count], still_unknown(self._context, self._before, self._arm_shares(events)))

    def completed(self, amounts: Array, own: Array) -> Array:
        own[:, self._unseen] += amounts @ self._matrices
        return own


class _ShiftedCategories:
    """A shift in log-odds, of an event or of reaching each higher category.

    Each unseen value's risk is known from its imputations, under whatever assumption drew them. The shift says how many
    of them should be events, and those that came closest to being one are chosen. So they are draws from the shifted
    risk that keep their dependence on the drawn parameters. An ordered outcome is treated so at each cut.
    """

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...], kept: Imputations) -> None:
        self._context = context
        self._unseen = ~context.cohort.seen
        self._shifts = RiskShifts(context, targets)
        rule = context.options.responder
        self._scores = context.trial.scores if context.plan.family.is_cumulative else np.arange(2.0)
        if rule:
            reached = context.cohort.analysed(kept.latent)[None]
        elif len(self._scores) == 2:
            reached = kept.latent[None] > 0
        else:
            reached = kept.latent >= np.arange(1, len(self._scores))[:, None, None]
        self._events = reached.sum(axis=1)
        nearness = kept.latent * (Responder.of(rule).direction if rule else 1)
        self._rank = np.argsort(np.argsort(-nearness, axis=0), axis=0).astype(np.int16)
        self._risk = kept.risk()
        self._rounding = context.random("rounding").random(kept.latent.shape[1])

    def at(self, amounts: Array, count: int) -> Draws:
        total, events, risk = len(self._rank), self._events, self._risk
        moved = self._shifts.moved(risk, self._shifts.moves(amounts)[self._unseen])
        wanted = np.where(moved < risk, events * moved / risk, total - (total - events) * (1 - moved) / (1 - risk))
        category = (self._rank[:count, None] < np.floor(wanted + self._rounding)).sum(axis=1)
        unknown = [still_unknown(self._context, before, after) for before, after in zip(risk, moved, strict=True)]
        return Draws(self._scores[category], np.mean(unknown, axis=0))

    def completed(self, amounts: Array, own: Array) -> Array:
        values = blank_copy(self._context.cohort.target, len(own))
        values[:, self._unseen] = self.at(amounts, len(own)).values
        return values


class _ShiftedCounts:
    """A shift that multiplies the rate at which each count was drawn."""

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...], kept: Imputations) -> None:
        self._context = context
        self._unseen = ~context.cohort.seen
        self._shifts = RateShifts(context, targets)
        self._exposure = context.cohort.exposure[self._unseen]
        self._rates = kept.latent
        self._seen, self._rest = context.cohort.unseen_counts
        self._means = self._rates * self._rest
        self._noise = context.random("counts").poisson(self._means) - self._means

    def at(self, amounts: Array, count: int) -> Draws:
        """The analysis needs only each count's mean and variance, so Poisson's noise is rescaled and not redrawn."""
        moves = self._shifts.moves(amounts)
        times = np.exp(moves[self._unseen])
        values = (self._seen + self._means[:count] * times + self._noise[:count] * np.sqrt(times)) / self._exposure
        return Draws(values, self._shifts.still_unknown(self._rates, moves))

    def completed(self, amounts: Array, own: Array) -> Array:
        """Whole counts: each event is kept with some chance if the rate falls, and more are drawn if it rises."""
        rng = self._context.random("completed")
        times = np.exp(self._shifts.moves(amounts)[self._unseen])
        counts = np.round(own[:, self._unseen] * self._exposure - self._seen).astype(int)
        more = rng.poisson(self._means[: len(own)] * np.maximum(times - 1, 0))
        own[:, self._unseen] = (self._seen + rng.binomial(counts, np.minimum(times, 1)) + more) / self._exposure
        return own


def shifted_draws(
    context: FitContext, targets: tuple[ShiftTarget, ...], kept: Imputations
) -> _ShiftedScores | _ShiftedCategories | _ShiftedCounts:
    """``at`` gives the first so many imputations under some amounts, and ``completed`` shifts whole data sets."""
    if context.plan.scale.is_multiplier:
        return _ShiftedCounts(context, targets, kept)
    if context.plan.scale.is_of_odds:
        return _ShiftedCategories(context, targets, kept)
    return _ShiftedScores(context, targets, kept)
