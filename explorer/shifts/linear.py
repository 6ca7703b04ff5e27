"""How the fit of a measured outcome responds to shifts. Nothing is refitted as they move."""

import numpy as np

from explorer.core.arrays import Array
from explorer.inference.fit import Fit
from explorer.inference.moments import Moments
from explorer.inference.resampling import Resampler
from explorer.models.fit_context import FitContext
from explorer.shifts.targets import ShiftTarget, shift_matrices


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
