"""Whom each shift reaches, and by how much."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.departures import Who
from explorer.core.errors import FitError
from explorer.core.spec import Spec
from explorer.models.fit_context import FitContext
from explorer.shifts.carried import Carrier


class ShiftTarget(NamedTuple):
    """Who is shifted, and at which visit if not at all."""

    who: Who
    visit: str | None = None


class ShiftAmounts(NamedTuple):
    targets: tuple[ShiftTarget, ...]
    amounts: Array


def shift_amounts(arms: tuple[str, ...], spec: Spec) -> ShiftAmounts:
    """The spec's shifts, summed by target. Every arm is always a target, so that its slider needs nothing new."""
    amounts = {ShiftTarget((arm,)): 0.0 for arm in arms}
    for who, visit, amount in spec.shift:
        target = ShiftTarget(who, visit)
        amounts[target] = amounts.get(target, 0.0) + amount
    for who, visit, _ in spec.doubted:
        amounts.setdefault(ShiftTarget(who, visit), 0.0)
    return ShiftAmounts(tuple(amounts), np.array(list(amounts.values())))


def shifted_cells(context: FitContext, targets: tuple[ShiftTarget, ...]) -> Array:
    """The multiple of each target's amount that each cell gets directly, (targets, T, n)."""
    cohort = context.cohort
    trial = context.trial
    options = context.options
    left = cohort.left
    cells = (left | trial.gaps[cohort.order].T if options.shift_gaps else left) * 1.0
    if options.shift_kind == "growing":
        cells = np.where(left, np.cumsum(left, axis=0), cells)
    shifted = np.array([cells * cohort.cells_of(target.who) for target in targets])
    for own, target in zip(shifted, targets, strict=True):
        if target.visit is not None:
            own[np.array(trial.visits) != target.visit] = 0
    return shifted


def shift_matrices(context: FitContext, targets: tuple[ShiftTarget, ...]) -> Array:
    """The change in each continuous outcome for one unit of each target, (targets, T, n)."""
    cells = shifted_cells(context, targets)
    if context.options.shift_kind != "carried":
        return cells
    carrier = Carrier(context)
    spread = context.cohort.y[0][context.cohort.seen].std()
    unit = carrier.carry(cells * spread) / spread
    if not np.allclose(carrier.carry(cells * -2 * spread) / (-2 * spread), unit, atol=1e-6):
        raise FitError.because(
            "carried_not_linear",
            "A carried shift needs a y-model that is linear in the earlier outcomes. Use another kind.",
        )
    return unit
