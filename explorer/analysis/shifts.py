"""Who a shift reaches, and how the fit of a measured outcome responds. Nothing is refitted as the amounts change."""

import numpy as np

from explorer.analysis.carrying import Carrier
from explorer.analysis.inference import Fit
from explorer.analysis.moments import Moments, degrees_of_freedom
from explorer.analysis.resampling import Scheme
from explorer.errors import FitError
from explorer.kernels import Array
from explorer.models.study import Study
from explorer.spec import Spec

Target = tuple[tuple[str, ...], str | None]
"""Who is shifted, and at which visit if not all."""


def targets_of(arms: tuple[str, ...], spec: Spec) -> tuple[tuple[Target, ...], Array]:
    """Every arm is always a target, so that its slider needs nothing new."""
    amounts: dict[Target, float] = {((arm,), None): 0.0 for arm in arms}
    for who, visit, amount in spec.shift:
        amounts[who, visit] = amounts.get((who, visit), 0.0) + amount
    return tuple(amounts), np.array(list(amounts.values()))


def shifted_cells(study: Study, targets: tuple[Target, ...]) -> Array:
    """The multiple of each target's amount that each cell gets directly, (targets, T, n)."""
    sample, trial, options = study.sample, study.trial, study.options
    left = trial.left[sample.order].T
    cells = (~trial.seen[sample.order].T if options.shift_gaps else left) * 1.0
    if options.shift_kind == "growing":
        cells = np.where(left, np.cumsum(left, axis=0), cells)
    visits = np.array(trial.visits)[:, None]
    return np.array([cells * sample.members(who) * (visit is None or visits == visit) for who, visit in targets])


def shift_matrices(study: Study, targets: tuple[Target, ...]) -> Array:
    """The change in each continuous outcome for one unit of each target, (targets, T, n)."""
    cells = shifted_cells(study, targets)
    if study.options.shift_kind != "carried":
        return cells
    carrier, spread = Carrier(study), study.sample.y[0][study.sample.seen].std()
    unit = carrier.carry(cells * spread) / spread
    if not np.allclose(carrier.carry(cells * -2 * spread) / (-2 * spread), unit, atol=1e-6):
        raise FitError("A carried shift needs a y-model that is linear in the earlier outcomes. Use another kind.")
    return unit


class LinearResponse:
    """estimate = e + s′δ and variance = v + 2c′δ + δ′Qδ, exactly.

    s is the analysis applied to the shift matrices. c and Q come from putting those matrices through the very
    replicates, influences or residuals that gave v, so they allow for chance in who is missing.
    """

    def __init__(self, fit: Fit, study: Study, targets: tuple[Target, ...]) -> None:
        assert fit.study and fit.estimator and fit.estimator.analysis
        self.fit, analysis, weights = fit, fit.estimator.analysis, study.sample.weights
        matrices, size = shift_matrices(study, targets), len(analysis.rows)
        self.unseen = matrices[:, ~study.sample.seen]
        coefficients = analysis.coefficients(matrices, weights)
        self.slope = np.zeros((len(targets), len(fit.rows)))
        self.cross, self.square = np.zeros_like(self.slope), np.zeros((len(fit.rows), len(targets), len(targets)))
        self.slope[:, :size] = analysis.targets.value(coefficients, weights)
        self.movable = np.arange(len(fit.rows)) < size
        if fit.values.deviations is None:
            return
        if fit.scheme and fit.usable is not None:
            scheme = Scheme(Study(study.sample, fit.study.plan, fit.method.id, study.progress), fit.scheme.kind)
            runs = scheme.run(lambda w: np.stack([analysis.estimate(one[None], w) for one in matrices], axis=1))
            moved = scheme.deviations(runs, fit.usable[:, :size])
        elif fit.values.between is not None:
            moved = analysis.deviations(matrices)
        else:
            moved = analysis.influence(matrices, coefficients)
        self.cross[:, :size] = (moved * fit.values.deviations[:size]).sum(axis=2)
        self.square[:size] = moved.transpose(1, 0, 2) @ moved.transpose(1, 2, 0)

    def at(self, amounts: Array, rows: slice = slice(None)) -> Moments:
        values = self.fit.values
        variance = values.variance[rows] + 2 * amounts @ self.cross[:, rows]
        variance = variance + np.einsum("...i,kij,...j->...k", amounts, self.square[rows], amounts)
        estimate = values.estimate[rows] + amounts @ self.slope[:, rows]
        estimate = np.where(self.movable[rows] | ~amounts.any(axis=-1, keepdims=True), estimate, np.nan)
        df = degrees_of_freedom(self.fit, variance, values.between, rows)
        return Moments(estimate, variance, df, np.zeros(variance.shape))
