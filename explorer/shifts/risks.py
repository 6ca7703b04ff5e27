"""What a shift does to each unseen value's risk, when the outcome that is analysed is yes/no or ordered."""

from dataclasses import replace

import numpy as np
from scipy.special import logit, ndtr, ndtri

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.spec import Responder
from explorer.kernels.logistic import expit
from explorer.kernels.small_tables import unsettled
from explorer.models.fit_context import FitContext
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.shifts.carried import Carrier
from explorer.shifts.targets import ShiftTarget, shift_matrices, shifted_cells

# A predicted risk is kept this far from 0 and 1, so that a shift of 40 log-odds settles it either way.
NEAREST = 1e-9


class RiskShifts:
    """Moves risks, by shifts in log-odds or in the outcome's units.

    A risk p becomes expit(logit p + δ). In the outcome's units it becomes Φ(Φ⁻¹(p) + δ / σ) instead, where σ is the SD
    of the outcome given what was seen of the subject. Either way, a "move" is what is added in the brackets.
    """

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        self._context = context
        self.log_odds = context.plan.scale.is_of_odds
        carried = self.log_odds and context.options.shift_kind == "carried"
        if carried and context.cohort.responder:
            raise FitError.because(
                "carried_not_defined",
                "A carried shift in log-odds is not defined under a responder rule. Shift in the outcome's units, or "
                "use a constant or growing shift.",
            )
        if carried and context.plan.family.is_cumulative:
            raise FitError.because(
                "carried_not_defined",
                "A carried shift is not defined for proportional odds. Use a constant or growing one.",
            )
        self._carrier = Carrier(context) if carried else None
        if self.log_odds:
            self.cells = shifted_cells(context, targets)
        else:
            assert context.options.responder
            direction = Responder.of(context.options.responder).direction
            self.cells = shift_matrices(context, targets) * direction / _conditional_sd(context)

    def moves(self, amounts: Array) -> Array:
        """Each cell's move, (T, n)."""
        direct = np.tensordot(amounts, self.cells, 1)
        return self._carrier.carry(direct[None])[0] if self._carrier else direct

    def moved(self, risk: Array, moves: Array) -> Array:
        """The risks after these moves."""
        inside = np.clip(risk, NEAREST, 1 - NEAREST)
        shifted = expit(logit(inside) + moves) if self.log_odds else ndtr(ndtri(inside) + moves)
        return np.where(moves == 0, risk, shifted)

    def slope(self, risk: Array, moves: Array) -> Array:
        """The derivative of the moved risk with respect to the risk: m(1 − m) / p(1 − p) for log-odds."""
        inside = np.clip(risk, NEAREST, 1 - NEAREST)
        if not self.log_odds:
            return np.exp(-moves * (ndtri(inside) + moves / 2))
        log_odds = logit(inside) + moves
        return expit(log_odds) * expit(-log_odds) / (inside * (1 - inside))

    def still_unknown(self, risk: Array, moves: Array) -> Array:
        """`still_unknown` (A, T) of risks (T, n) under these moves."""
        unseen = ~self._context.cohort.seen
        return still_unknown(self._context, risk[unseen], self.moved(risk, moves)[unseen])


def still_unknown(context: FitContext, before: Array, after: Array) -> Array:
    """How far each arm's unseen outcomes at each visit (A, T) are from being settled by a shift.

    ``before`` and ``after`` are the unseen cells' risks. It is 1 with no shift, and 0 when every risk is 0 or 1.
    """
    each = unsettled(np.clip(before, NEAREST, 1 - NEAREST), after)
    return share_by_arm(context, np.where(after == before, 1, each))


def share_by_arm(context: FitContext, shares: Array) -> Array:
    """The mean of the unseen cells' shares in each arm at each visit, (A, T)."""
    cohort = context.cohort
    unseen = ~cohort.seen
    room, left = np.zeros((2, *unseen.shape))
    room[unseen] = 1
    left[unseen] = shares
    arms = cohort.arm_indicators.T * cohort.weights
    room, left = arms @ room.T, arms @ left.T
    # An arm with no unseen outcome at a visit goes with the others.
    others = np.where(room.any(axis=0), left.sum(axis=0) / np.maximum(room.sum(axis=0), 1e-300), 1)
    return np.where(room > 0, left / np.maximum(room, 1e-300), others)


def _conditional_sd(context: FitContext) -> Array:
    """The SD (T, n) of each unseen outcome given what was seen before it.

    Each of Paik's stages adds what its own visit reveals, so the variance is the sum over the stages still to come.
    """
    cohort = replace(context.cohort, responder=None, term_values={})
    model = OutcomeModel(FitContext(cohort, context.plan))
    weights = cohort.weights
    data = model.monotone(weights)
    later = data.y[0].copy()
    variance = np.zeros(cohort.visits)
    result = np.ones(cohort.seen.shape)
    for stage, predictions in model.stages(data, weights, blank_copy(data.y, 1), always=range(cohort.visits)):
        size = cohort.at_risk(stage)
        seen = np.flatnonzero(cohort.measured[stage])
        squares = (later[stage:, seen] - predictions[0][:, seen]) ** 2 @ weights[0, seen]
        width = model.at_risk(stage, data.y).design.width
        variance[stage:] += squares / max(weights[0, seen].sum() - width, 1)
        later[stage:, :size] = predictions[0]
        result[stage:, cohort.staying[stage] : size] = variance[stage:, None]
        result[stage, cohort.gaps[stage]] = variance[stage]
    return np.sqrt(np.maximum(result, 1e-300))
