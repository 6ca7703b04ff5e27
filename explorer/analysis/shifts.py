"""Who a shift reaches, and how the fit of a measured outcome responds. Nothing is refitted as the amounts change."""

from typing import NamedTuple

import numpy as np

from explorer.analysis.carrying import Carrier
from explorer.analysis.inference import Fit
from explorer.analysis.moments import Moments
from explorer.analysis.resampling import Resampler
from explorer.departures import Who
from explorer.errors import FitError
from explorer.kernels import Array
from explorer.models.fit_context import FitContext
from explorer.spec import Spec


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
    left = trial.left[cohort.order].T
    cells = (~trial.seen[cohort.order].T if options.shift_gaps else left) * 1.0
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


class LinearResponse:
    """A measured outcome's response to shifts δ.

    estimate = e + s′δ and variance = v + 2c′δ + δ′Qδ, exactly.

    s is the analysis applied to the shift matrices. c and Q come from putting those matrices through the very
    replicates, influences or residuals that gave v, so they allow for chance in who is missing.
    """

    def __init__(self, fit: Fit, context: FitContext, targets: tuple[ShiftTarget, ...]) -> None:
        assert fit.context and fit.estimator and fit.estimator.analysis
        self.fit = fit
        analysis = fit.estimator.analysis
        weights = context.cohort.weights
        matrices = shift_matrices(context, targets)
        size = len(analysis.rows)
        self.unseen = matrices[:, ~context.cohort.seen]
        coefficients = analysis.coefficients(matrices, weights)
        self.slope = np.zeros((len(targets), len(fit.rows)))
        self.cross = np.zeros_like(self.slope)
        self.square = np.zeros((len(fit.rows), len(targets), len(targets)))
        self.slope[:, :size] = analysis.estimands.value(coefficients, weights)
        self.movable = np.arange(len(fit.rows)) < size
        if fit.values.deviations is None:
            return
        if fit.resampler and fit.usable is not None and fit.inflation is not None:
            own = FitContext(context.cohort, fit.context.plan, progress=context.progress)
            resampler = Resampler(own, fit.resampler.kind)
            runs = resampler.run(lambda w: np.stack([analysis.estimate(one[None], w) for one in matrices], axis=1))
            moved = resampler.deviations(runs, fit.usable[:, :size]) * np.sqrt(fit.inflation[:size, None])
        elif fit.values.between is not None:
            moved = analysis.deviations(matrices)
        else:
            moved = analysis.sandwich(matrices, coefficients)
        self.cross[:, :size] = (moved * fit.values.deviations[:size]).sum(axis=2)
        self.square[:size] = moved.transpose(1, 0, 2) @ moved.transpose(1, 2, 0)

    def at(self, amounts: Array, rows: slice = slice(None)) -> Moments:
        values = self.fit.values
        variance = values.variance[rows] + 2 * amounts @ self.cross[:, rows]
        variance = variance + np.einsum("...i,kij,...j->...k", amounts, self.square[rows], amounts)
        estimate = values.estimate[rows] + amounts @ self.slope[:, rows]
        estimate = np.where(self.movable[rows] | ~amounts.any(axis=-1, keepdims=True), estimate, np.nan)
        df = self.fit.degrees_of_freedom(variance, values.between, rows)
        return Moments(estimate, variance, df, np.zeros(variance.shape))
