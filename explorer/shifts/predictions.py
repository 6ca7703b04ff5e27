"""A yes/no or count analysis under a shift, for the methods that predict or weight.

At one visit the completed outcome is RY + (1 − R)m + R (1 − π)/π · (dm/dp) · (Y − p), where p is the y-model's risk
and m the shifted one. That is AIPW with no shift, and the best or worst case at the extremes whatever the y-model.
With more visits the last term is summed over those at which subjects leave. Without a π-model it is left out.

For a count, p and m are rates. Then m is linear in p, so the estimate stays doubly robust under any shift.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.inference.resampling import NUDGE, Resampler
from explorer.models.analysis_model import AnalysisModel
from explorer.models.count_model import outcome_model
from explorer.models.dropout import DropoutModel
from explorer.models.fit_context import FitContext
from explorer.models.outcome import blank_copy
from explorer.shifts.nonlinear import Shifted
from explorer.shifts.rates import curved_shifts
from explorer.shifts.targets import ShiftTarget

# The sandwich nudges each subject's weight, or as many random mixtures of them as this memory allows.
MOST_CELLS = 10_000_000
FEWEST_NUDGES = 30
MOST_NUDGES = 400
# A completed value that changes faster than this with one weight has jumped, as when a separated fit flips.
STEEPEST = 1e3
# Beyond this many log-odds or SDs, a move has settled every risk.
SETTLED = 25.0


class Correction(NamedTuple):
    """For those who stayed at a visit that others left at: risks (T − visit, stayed) and the weighted residuals."""

    visit: int
    risk: Array
    residual: Array


class _Predictions(NamedTuple):
    """Paik's completed risks (B, T, n), and each stage's part of AIPW's correction to them."""

    risk: Array
    corrections: list[Correction]


class ShiftedPredictions:
    """A shift's effect on the y-model's predictions.

    Everything is fitted once, with its derivatives, so each amount costs one analysis of the completed data.
    """

    def __init__(
        self, context: FitContext, targets: tuple[ShiftTarget, ...], *, weighted: bool, longitudinal: bool, link: str
    ) -> None:
        self.context = context
        self.cohort = context.cohort
        self.analysis = AnalysisModel(context, longitudinal, link)
        self.shifts = curved_shifts(context, targets)
        self._latest: tuple[Array, Shifted] | None = None
        self._outcome = outcome_model(context)
        self._dropout = DropoutModel(context) if weighted else None
        risk, corrections = self._fit(self.cohort.weights)
        self.risk = risk[0]
        self.corrections = [
            Correction(correction.visit, correction.risk[0], correction.residual[0]) for correction in corrections
        ]
        cells = self.risk.size + sum(correction.residual.size for correction in self.corrections)
        resampler = Resampler(context, "sandwich", int(np.clip(MOST_CELLS // cells, FEWEST_NUDGES, MOST_NUDGES)))
        self._share = resampler.copies / (1 if resampler.each else resampler.count)
        context.resampling = True
        self._directions, self._risk_slopes, *self._residual_slopes = map(
            np.concatenate, zip(*self._slopes(resampler), strict=True)
        )
        context.release()

    def _fit(self, weights: Array) -> _Predictions:
        """Fit the y-model, and any π-model, under case weights (B, n)."""
        cohort = self.cohort
        data = self._outcome.monotone(weights)
        completed = blank_copy(data.target, len(weights))
        corrections = []
        if self._dropout is None:
            for _ in self._outcome.stages(data, weights, completed):
                pass
            return _Predictions(completed, [])
        inverse = self._dropout.observation_weights(self._dropout.fit(data.y, weights))
        corrected = blank_copy(data.target, len(weights))
        for visit, risk in self._outcome.stages(data, weights, completed):
            stayed = int(cohort.staying[visit])
            size = cohort.at_risk(visit)
            odds = inverse[:, visit, :stayed] / (inverse[:, visit - 1, :stayed] if visit else 1) - 1
            residual = odds[:, None] * (corrected[:, visit:, :stayed] - risk[..., :stayed])
            corrected[:, visit:, :stayed] += residual
            corrected[:, visit:, stayed:size] = risk[..., stayed:]
            corrections.append(Correction(visit, risk[..., :stayed], residual))
        return _Predictions(completed, corrections)

    def _slopes(self, resampler: Resampler) -> Iterator[list[Array]]:
        """For each chunk of nudges: their directions, and the slopes of the risks and of each stage's residuals."""
        base = self.cohort.weights
        steepest = STEEPEST * max(self.risk.max(), 1)
        for weights in resampler.weights():
            risk, corrections = self._fit(np.vstack([base, weights]))  # Side by side, the fits' rounding cancels.
            slopes = [
                (values[1:] - values[0]) / NUDGE
                for values in (risk, *(correction.residual for correction in corrections))
            ]
            smooth = np.all([(abs(part) < steepest).all(axis=(1, 2)) for part in slopes], axis=0)
            yield [(weights - base) / NUDGE, *(np.where(smooth[:, None, None], part, 0) for part in slopes)]

    def _gains(self, moves: Array) -> list[Array]:
        """dm/dp for each stage's stayers, had they left there.

        Their reasons for leaving are not known, so they take the average move of their arm's leavers. Where those
        leavers' moves differ, the slope is rescaled to match theirs on average.
        """
        cohort = self.cohort
        gains = []
        slopes = self.shifts.slope(self.risk, moves)
        for visit, risk, _ in self.corrections:
            gain = np.empty_like(risk)
            stayed = risk.shape[1]
            position = np.arange(cohort.size)
            leaving = (position >= stayed) & (position < cohort.at_risk(visit))
            for arm in range(len(self.context.trial.arms)):
                own = cohort.arm == arm
                # Where none of the arm left at this visit, all who had left it by the end stand in, or else anyone.
                leavers = next(who for who in (leaving & own, ~cohort.present[-1] & own, leaving) if who.any())
                share = cohort.weights[0, leavers] * ~cohort.present[visit:, leavers]
                share = share / np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
                average = (share * moves[visit:, leavers].clip(-SETTLED, SETTLED)).sum(axis=1, keepdims=True)
                actual = (share * slopes[visit:, leavers]).sum(axis=1, keepdims=True)
                typical = (share * self.shifts.slope(self.risk[visit:, leavers], average)).sum(axis=1, keepdims=True)
                scale = np.where(typical > 0, actual / np.maximum(typical, 1e-300), 1)
                gain[:, own[:stayed]] = scale * self.shifts.slope(risk[:, own[:stayed]], average)
            gains.append(gain)
        return gains

    def _completed(self, moves: Array, gains: list[Array]) -> Array:
        values = self.shifts.moved(self.risk, moves)
        for correction, gain in zip(self.corrections, gains, strict=True):
            values[correction.visit :, : gain.shape[1]] += gain * correction.residual
        return values

    def _unknown(self, moves: Array) -> Array:
        return self.shifts.still_unknown(self.risk, moves)

    def expected(self, amounts: Array) -> Array:
        """The outcomes (T, n), with each unseen one at its shifted prediction."""
        return self.shifts.moved(self.risk, self.shifts.moves(amounts))

    def completed(self, amounts: Array, own: Array) -> Array:
        """A method's ``own`` completed data (1, T, n) under the shift."""
        moves = self.shifts.moves(amounts)
        none = np.zeros_like(self.risk)
        difference = own - self._completed(none, self._gains(none))
        return self._completed(moves, self._gains(moves)) + self._unknown(moves)[self.cohort.arm].T * difference

    def at(self, amounts: Array, visit: int | None) -> Shifted:
        """Every visit costs little more than one, so ``visit`` is not used."""
        latest = self._latest  # IPW and AIPW share this analysis, and ask for the same amounts in turn.
        if latest is None or not np.array_equal(latest[0], amounts):
            latest = self._latest = amounts.copy(), self._analysed(amounts)
        return latest[1]

    def _analysed(self, amounts: Array) -> Shifted:
        analysis = self.analysis
        weights = self.cohort.weights
        moves = self.shifts.moves(amounts)
        gains = self._gains(moves)
        values = self._completed(moves, gains)[None]
        changes = self._risk_slopes * np.where(moves == 0, 1, self.shifts.slope(self.risk, moves))
        for correction, gain, slopes in zip(self.corrections, gains, self._residual_slopes, strict=True):
            changes[:, correction.visit :, : gain.shape[1]] += gain * slopes
        coefficients = analysis.coefficients(values, weights)
        # Each subject moves the estimate directly, which is known exactly, and through the fitted models.
        influence = analysis.influence(values, coefficients)[0]
        directly = self._directions @ (influence / np.sqrt(weights)).T
        through_models = analysis.moved_by(values, coefficients, changes)
        variance = (influence**2).sum(axis=1) + self._share @ (through_models * (2 * directly + through_models))
        return Shifted(analysis.estimands.value(coefficients, weights)[0], variance, None, self._unknown(moves))
