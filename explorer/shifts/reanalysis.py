"""Multiple imputation under a shift that is not linear: each imputed data set is shifted, analysed and pooled."""

from contextlib import suppress

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.errors import FitError, OptionError
from explorer.inference.fit import Fit
from explorer.methods.base import Analyse
from explorer.methods.imputation import Pooled, pooled, usual_analysis
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.outcome import blank_copy
from explorer.shifts.imputed_values import shifted_draws
from explorer.shifts.nonlinear import Shifted
from explorer.shifts.targets import ShiftTarget

# A quarter of the imputations, or at least this many, measure how far a shift moves an estimate that rests on all.
FEWEST_ANALYSED = 250


class ShiftedImputations:
    """A shift's effect on the imputations that a method kept."""

    def __init__(self, fit: Fit, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        assert fit.estimator and fit.estimator.analysis and fit.values.imputations
        self.context = context
        self.cohort = context.cohort
        self.rows = fit.rows
        self.unseen = ~context.cohort.seen
        kept = fit.values.imputations
        self._kept = len(kept.latent)
        self._analysed = min(self._kept, max(self._kept // 4, FEWEST_ANALYSED))
        self._draws = shifted_draws(context, targets, kept)
        analysis = fit.estimator.analysis
        self._whole = kept.analyse or usual_analysis(analysis)
        self._by_visit: list[AnalysisModel] = []
        if kept.analyse is None and analysis.separate and not context.options.average:
            for t in range(self.cohort.visits):
                own = FitContext(self.cohort.at_visit(t), context.plan)
                self._by_visit.append(type(analysis)(own))
        context.progress = None

    def expected(self, amounts: Array) -> Array:
        """The outcomes (T, n), with each unseen one at the mean of its shifted imputations."""
        values = self.cohort.target[0].astype(float)
        values[self.unseen] = self._draws.at(amounts, self._analysed).values.mean(axis=0)
        return values

    def completed(self, amounts: Array, own: Array) -> Array:
        """The method's first imputations, ``own`` (count, T, n), under the shift."""
        if len(own) > self._kept:
            raise OptionError(f"For a trial this large, only {self._kept} shifted imputations are kept.")
        return self._draws.completed(amounts, own)

    def at(self, amounts: Array, visit: int | None) -> Shifted:
        """Where each visit is analysed by itself and one ``visit`` is asked for, the others' rows are NaN."""
        values, unknown = self._draws.at(amounts, self._analysed)
        if not self._by_visit:
            return Shifted(*self._pooled(self._whole, values, slice(None)), unknown)
        found = np.full((3, len(self.rows)), np.nan)
        cell_visit = np.nonzero(self.unseen)[0]
        wanted = range(self.cohort.visits) if visit is None else [visit]
        for t in wanted:
            rows = positions([row.visit == t for row in self.rows])
            with suppress(FitError):  # Its rows stay NaN, and the other visits keep theirs.
                analyse = usual_analysis(self._by_visit[t])
                found[:, rows] = self._pooled(analyse, values[:, cell_visit == t], slice(t, t + 1))
        return Shifted(found[0], found[1], found[2], unknown)

    def _pooled(self, analyse: Analyse, imputed: Array, visits: slice) -> Pooled:
        estimates, variances = [], []
        for chunk in self.context.chunks(len(imputed)):
            values = blank_copy(self.cohort.target[:, visits], len(chunk))
            values[:, self.unseen[visits]] = imputed[chunk.start : chunk.stop]
            found, variance = analyse(values, self.cohort.weights, True)
            assert variance is not None
            estimates.append(found)
            variances.append(np.broadcast_to(variance, found.shape))
        return pooled(np.concatenate(estimates), np.concatenate(variances))
