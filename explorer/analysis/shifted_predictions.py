"""A yes/no analysis under a shift, for the methods that predict or weight.

At one visit the completed outcome is RY + (1 − R)m + R (1 − π)/π · (dm/dp) · (Y − p), where p is the y-model's risk
and m the shifted one. That is AIPW with no shift, and the best or worst case at the extremes whatever the y-model.
With more visits the last term is summed over those at which subjects leave. Without a π-model it is left out.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from explorer.analysis.resampling import NUDGE, Scheme
from explorer.analysis.risk_shifts import RiskShifts, still_unknown
from explorer.analysis.shifts import Target
from explorer.analysis.yes_no import Shifted
from explorer.kernels import Array
from explorer.models.analysis import Analysis
from explorer.models.dropout import DropoutModel
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.models.study import Study

# The sandwich nudges each subject's weight, or as many random mixtures of them as this memory allows.
MOST_CELLS, FEWEST_NUDGES, MOST_NUDGES = 10_000_000, 30, 400
# A completed value that changes faster than this with one weight has jumped, as when a separated fit flips.
STEEPEST = 1e3
# Beyond this many log-odds or SDs, a move has settled every risk.
SETTLED = 25.0


class Stage(NamedTuple):
    """For those who stayed at a visit that others left at: risks (T − visit, stayed) and the weighted residuals."""

    visit: int
    risk: Array
    residual: Array


class ShiftedPredictions:
    """Everything is fitted once, with its derivatives, so each amount costs one analysis of the completed data."""

    def __init__(
        self, study: Study, targets: tuple[Target, ...], *, weighted: bool, longitudinal: bool, link: str
    ) -> None:
        self.study, self.sample = study, study.sample
        self.analysis, self.shifts = Analysis(study, longitudinal, link), RiskShifts(study, targets)
        self._outcome, self._dropout = OutcomeModel(study), DropoutModel(study) if weighted else None
        risk, stages = self._fit(self.sample.weights)
        self.risk = risk[0]
        self.stages = [Stage(stage.visit, stage.risk[0], stage.residual[0]) for stage in stages]
        cells = self.risk.size + sum(stage.residual.size for stage in self.stages)
        scheme = Scheme(study, "sandwich", int(np.clip(MOST_CELLS // cells, FEWEST_NUDGES, MOST_NUDGES)))
        self._share = scheme.copies / (1 if scheme.each else scheme.count)
        study.resampling = True
        self._directions, self._risk_slopes, *self._residual_slopes = map(
            np.concatenate, zip(*self._slopes(scheme), strict=True)
        )
        study.release()

    def _fit(self, weights: Array) -> tuple[Array, list[Stage]]:
        """Paik's completed risks (B, T, n), and each stage's part of AIPW's correction to them."""
        sample, data = self.sample, self._outcome.monotone(weights)
        completed, stages = blank_copy(data.target, len(weights)), []
        if self._dropout is None:
            for _ in self._outcome.stages(data, weights, completed):
                pass
            return completed, []
        inverse = self._dropout.observation_weights(self._dropout.fit(data.y, weights))
        corrected = blank_copy(data.target, len(weights))
        for visit, risk in self._outcome.stages(data, weights, completed):
            stayed, size = int(sample.staying[visit]), sample.at_risk(visit)
            odds = inverse[:, visit, :stayed] / (inverse[:, visit - 1, :stayed] if visit else 1) - 1
            residual = odds[:, None] * (corrected[:, visit:, :stayed] - risk[..., :stayed])
            corrected[:, visit:, :stayed] += residual
            corrected[:, visit:, stayed:size] = risk[..., stayed:]
            stages.append(Stage(visit, risk[..., :stayed], residual))
        return completed, stages

    def _slopes(self, scheme: Scheme) -> Iterator[list[Array]]:
        """For each chunk of nudges: their directions, and the slopes of the risks and of each stage's residuals."""
        base = self.sample.weights
        for weights in scheme.weights():
            risk, stages = self._fit(np.vstack([base, weights]))  # Side by side, the fits' rounding cancels.
            slopes = [(values[1:] - values[0]) / NUDGE for values in (risk, *(stage.residual for stage in stages))]
            smooth = np.all([(abs(part) < STEEPEST).all(axis=(1, 2)) for part in slopes], axis=0)
            yield [(weights - base) / NUDGE, *(np.where(smooth[:, None, None], part, 0) for part in slopes)]

    def _gains(self, moves: Array) -> list[Array]:
        """dm/dp for each stage's stayers, had they left there.

        Their reasons for leaving are not known, so they take the average move of their arm's leavers. Where those
        leavers' moves differ, the slope is rescaled to match theirs on average.
        """
        sample, gains = self.sample, []
        slopes = self.shifts.slope(self.risk, moves)
        for visit, risk, _ in self.stages:
            gain, stayed = np.empty_like(risk), risk.shape[1]
            position = np.arange(sample.size)
            leaving = (position >= stayed) & (position < sample.at_risk(visit))
            for arm in range(len(self.study.trial.arms)):
                own = sample.arm == arm
                # Where none of the arm left at this visit, all who had left it by the end stand in, or else anyone.
                leavers = next(who for who in (leaving & own, ~sample.present[-1] & own, leaving) if who.any())
                share = sample.weights[0, leavers] * ~sample.present[visit:, leavers]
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
        for stage, gain in zip(self.stages, gains, strict=True):
            values[stage.visit :, : gain.shape[1]] += gain * stage.residual
        return values

    def _unknown(self, moves: Array) -> Array:
        unseen = ~self.sample.seen
        return still_unknown(self.study, self.risk[unseen], self.shifts.moved(self.risk, moves)[unseen])

    def completed(self, amounts: Array, own: Array) -> Array:
        """A method's ``own`` completed data (1, T, n) under the shift."""
        moves, none = self.shifts.moves(amounts), np.zeros_like(self.risk)
        difference = own - self._completed(none, self._gains(none))
        return self._completed(moves, self._gains(moves)) + self._unknown(moves)[self.sample.arm].T * difference

    def at(self, amounts: Array, visit: int | None) -> Shifted:
        """Every visit costs little more than one, so ``visit`` is not used."""
        analysis, weights, moves = self.analysis, self.sample.weights, self.shifts.moves(amounts)
        gains = self._gains(moves)
        values = self._completed(moves, gains)[None]
        changes = self._risk_slopes * np.where(moves == 0, 1, self.shifts.slope(self.risk, moves))
        for stage, gain, slopes in zip(self.stages, gains, self._residual_slopes, strict=True):
            changes[:, stage.visit :, : gain.shape[1]] += gain * slopes
        coefficients = analysis.coefficients(values, weights)
        # Each subject moves the estimate directly, which is known exactly, and through the fitted models.
        influence = analysis.influence(values, coefficients)[0]
        directly = self._directions @ (influence / np.sqrt(weights)).T
        through_models = analysis.moved_by(values, coefficients, changes)
        variance = (influence**2).sum(axis=1) + self._share @ (through_models * (2 * directly + through_models))
        return Shifted(analysis.targets.value(coefficients, weights)[0], variance, None, self._unknown(moves))
