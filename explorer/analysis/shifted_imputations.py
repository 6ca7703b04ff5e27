"""A yes/no analysis under a shift, for multiple imputation: each imputed data set is shifted, analysed and pooled."""

from typing import NamedTuple

import numpy as np

from explorer.analysis.inference import Fit
from explorer.analysis.risk_shifts import RiskShifts, still_unknown
from explorer.analysis.shifts import ShiftTarget, shift_matrices
from explorer.analysis.yes_no import Shifted
from explorer.errors import OptionError
from explorer.kernels import Array, positions
from explorer.methods.base import Analyse
from explorer.methods.imputation import Pooled, pooled, usual_analysis
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.outcome import blank_copy
from explorer.spec import Responder


class _Events(NamedTuple):
    """The unseen cells' yes/no values (M, cells) under a shift, and `still_unknown` (A, T)."""

    events: Array
    unknown: Array


class ShiftedImputations:
    """A shift's effect on the imputations that a method kept.

    In the outcome's units, a shift is added to the imputed values before the cut.

    In log-odds, each unseen value's risk is known from its imputations, under whatever assumption drew them. The shift
    says how many of them should be events, and those that came closest to being one are chosen. So they are draws from
    the shifted risk that keep their dependence on the drawn parameters.
    """

    def __init__(self, fit: Fit, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        assert fit.estimator and fit.estimator.analysis and fit.values.imputations
        self.context = context
        self.cohort = context.cohort
        self.rows = fit.rows
        self.unseen = ~context.cohort.seen
        kept = fit.values.imputations
        self.latent = kept.latent
        rule = context.options.responder
        self._events = (self.cohort.analysed(self.latent) if rule else self.latent > 0).sum(axis=0)
        self._shifts = RiskShifts(context, targets) if context.plan.shifts_log_odds else None
        if self._shifts:
            nearness = self.latent * (Responder.of(rule).direction if rule else 1)
            self._rank = np.argsort(np.argsort(-nearness, axis=0), axis=0).astype(np.int16)
            self._risk = kept.risk()
            self._rounding = context.random("rounding").random(self.latent.shape[1])
        else:
            self._matrices = shift_matrices(context, targets)[:, self.unseen]
        analysis = fit.estimator.analysis
        self._whole = kept.analyse or usual_analysis(analysis)
        self._by_visit: list[AnalysisModel] = []
        if kept.analyse is None and analysis.separate and not context.options.average:
            self._by_visit = [
                AnalysisModel(FitContext(self.cohort.at_visit(t), context.plan)) for t in range(self.cohort.visits)
            ]
        context.progress = None

    def _imputed(self, amounts: Array) -> _Events:
        """Every kept imputation under these amounts."""
        count = len(self.latent)
        if self._shifts is None:
            events = self.cohort.analysed(self.latent + amounts @ self._matrices)
            # A cell whose draws all fall on one side is not thereby settled, so the arm's own shares are compared.
            before = self._arm_shares(self._events)
            after = self._arm_shares(events.sum(axis=0))
            return _Events(events, still_unknown(self.context, before, after))
        risk = self._risk
        moved = self._shifts.moved(risk, self._shifts.moves(amounts)[self.unseen])
        wanted = np.where(
            moved < risk, self._events * moved / risk, count - (count - self._events) * (1 - moved) / (1 - risk)
        )
        events = (self._rank < np.floor(wanted + self._rounding)).astype(float)
        return _Events(events, still_unknown(self.context, risk, moved))

    def _arm_shares(self, events: Array) -> Array:
        """For each unseen cell, the share of events among the draws of its arm and visit."""
        visit, subject = np.nonzero(self.unseen)
        group = visit * len(self.context.trial.arms) + self.cohort.arm[subject]
        return np.bincount(group, events)[group] / (np.bincount(group)[group] * len(self.latent))

    def completed(self, amounts: Array, own: Array) -> Array:
        """The method's first imputations, ``own`` (count, T, n), under the shift."""
        if len(own) > len(self.latent):
            raise OptionError(f"For a trial this large, only {len(self.latent)} shifted imputations are kept.")
        if self._shifts is None:
            own[:, self.unseen] += amounts @ self._matrices
            return own
        values = blank_copy(self.cohort.target, len(own))
        values[:, self.unseen] = self._imputed(amounts).events[: len(own)]
        return values

    def at(self, amounts: Array, visit: int | None) -> Shifted:
        """Where each visit is analysed by itself and one ``visit`` is asked for, the others' rows are NaN."""
        events, unknown = self._imputed(amounts)
        if not self._by_visit:
            return Shifted(*self._pooled(self._whole, events, slice(None)), unknown)
        found = np.full((3, len(self.rows)), np.nan)
        cell_visit = np.nonzero(self.unseen)[0]
        wanted = range(self.cohort.visits) if visit is None else [visit]
        for t in wanted:
            rows = positions([row.visit == t for row in self.rows])
            found[:, rows] = self._pooled(
                usual_analysis(self._by_visit[t]), events[:, cell_visit == t], slice(t, t + 1)
            )
        return Shifted(found[0], found[1], found[2], unknown)

    def _pooled(self, analyse: Analyse, events: Array, visits: slice) -> Pooled:
        estimates, variances = [], []
        for chunk in self.context.chunks(len(events)):
            values = blank_copy(self.cohort.target[:, visits], len(chunk))
            values[:, self.unseen[visits]] = events[chunk.start : chunk.stop]
            found, variance = analyse(values, self.cohort.weights, True)
            assert variance is not None
            estimates.append(found)
            variances.append(np.broadcast_to(variance, found.shape))
        return pooled(np.concatenate(estimates), np.concatenate(variances))
