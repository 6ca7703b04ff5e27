"""What a shift does to each unseen value's rate, when the outcome is a count."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.models.fit_context import FitContext
from explorer.shifts.risks import RiskShifts, share_by_arm
from explorer.shifts.targets import ShiftTarget, shifted_cells

# A shift is the logarithm of a multiplier. One beyond this, about 22,000 times, was surely meant as the multiplier.
LARGEST = 10.0


class RateShifts:
    """Moves rates as `RiskShifts` moves risks: a move δ multiplies a rate by exp(δ)."""

    def __init__(self, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        if context.options.shift_kind == "carried":
            raise FitError.because(
                "carried_not_defined", "A carried shift is not defined for a count. Use a constant or growing one."
            )
        self._context = context
        self.cells = shifted_cells(context, targets)

    def moves(self, amounts: Array) -> Array:
        """Each cell's move, (T, n)."""
        moves = np.tensordot(amounts, self.cells, 1)
        if moves.max(initial=0) > LARGEST:
            raise FitError.because(
                "absurd_shift",
                "The shift multiplies an unseen rate by exp({largest:.3g}), which is absurd. A count's shift is the "
                "logarithm of the multiplier: for twice as many events, give 0.693.",
                largest=moves.max(),
            )
        return moves

    def moved(self, rate: Array, moves: Array) -> Array:
        """The rates after these moves."""
        return rate * np.exp(moves)

    def slope(self, rate: Array, moves: Array) -> Array:
        """The derivative of the moved rate with respect to the rate."""
        return np.exp(moves)

    def still_unknown(self, rate: Array, moves: Array) -> Array:
        """As for risks (A, T). Only a rate that falls to 0 settles a count."""
        return share_by_arm(self._context, np.exp(np.minimum(moves, 0))[~self._context.cohort.seen])


def curved_shifts(context: FitContext, targets: tuple[ShiftTarget, ...]) -> RateShifts | RiskShifts:
    """The shifts of an outcome that is not continuous."""
    return RateShifts(context, targets) if context.plan.scale.is_multiplier else RiskShifts(context, targets)
