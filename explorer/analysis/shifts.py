"""How a fit responds to shifts of the unseen values. Nothing here refits a π- or y-model as the amounts change."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import logit

from explorer.analysis.inference import Fit
from explorer.analysis.resampling import NUDGE, Scheme
from explorer.errors import FitError
from explorer.kernels import Array, positions
from explorer.kernels.logistic import expit
from explorer.models.analysis import Analysis
from explorer.models.outcome import OutcomeModel, blank_copy
from explorer.models.regression import predicted
from explorer.models.study import Study
from explorer.spec import Spec

Target = tuple[tuple[str, ...], str | None]
"""Who is shifted, and at which visit if not all."""
MAX_PERTURBED_CELLS = 10_000_000


class Moments(NamedTuple):
    """Estimates, variances and degrees of freedom, each (..., K)."""

    estimate: Array
    variance: Array
    df: Array


class Response(Protocol):
    def at(self, amounts: Array, rows: slice = ...) -> Moments:
        """The moments under amounts (..., targets)."""


def targets_of(arms: tuple[str, ...], spec: Spec) -> tuple[tuple[Target, ...], Array]:
    """Every arm is always a target, so that its slider needs nothing new."""
    amounts: dict[Target, float] = {((arm,), None): 0.0 for arm in arms}
    for who, visit, amount in spec.shift:
        amounts[who, visit] = amounts.get((who, visit), 0.0) + amount
    return tuple(amounts), np.array(list(amounts.values()))


def shifted_cells(study: Study, targets: tuple[Target, ...]) -> Array:
    """The multiple of each target's amount that each cell gets directly, (targets, T, n)."""
    sample, trial, spec = study.sample, study.trial, study.spec
    left = trial.left[sample.order].T
    cells = (~trial.seen[sample.order].T if spec.shift_gaps else left) * 1.0
    if spec.shift_kind == "growing":
        cells = np.where(left, np.cumsum(left, axis=0), cells)
    visits = np.array(trial.visits)[:, None]
    return np.array([cells * sample.members(who) * (visit is None or visits == visit) for who, visit in targets])


class Carrier:
    """The y-model's one-step regressions, through which a shift feeds the later imputations."""

    def __init__(self, study: Study) -> None:
        self.sample, self.model, weights = study.sample, OutcomeModel(study), study.sample.weights
        data = self.model.monotone(weights)
        self.y, self.binary, self.steps = data.y, study.trial.kind == "binary", {}
        if self.sample.responder:
            raise FitError("A carried shift is not defined for a responder rule. Use a constant or growing shift.")
        for t in positions(~self.sample.present.all(axis=1)):
            regression, design = self.model.at_risk(t, data.y)
            size = self.sample.staying[t]
            found = regression.fit(design.head(size), data.y[:, [t], :size], weights[:, :size], self.binary)
            self.steps[t] = regression, found
        self.plain = self._path(np.zeros_like(self.y))

    def _path(self, direct: Array) -> Array:
        y = blank_copy(self.y, len(direct))
        linear = direct.copy()
        if not self.binary:
            y += direct * self.sample.present
        for t, (regression, coefficients) in self.steps.items():
            rows = slice(self.sample.staying[t], None)
            design = regression.design(self.model.columns(t, y, rows), len(self.sample.arm[rows]))
            linear[:, t, rows] += predicted(design, coefficients, False)[:, 0]
            y[:, t, rows] = expit(linear[:, t, rows]) if self.binary else linear[:, t, rows]
        return linear

    def carry(self, direct: Array) -> Array:
        """The total change (m, T, n) that direct shifts bring about, on the y-model's linear scale."""
        return self._path(direct) - self.plain


def shift_matrices(study: Study, targets: tuple[Target, ...]) -> Array:
    """The change in each continuous outcome for one unit of each target, (targets, T, n)."""
    cells = shifted_cells(study, targets)
    if study.spec.shift_kind != "carried":
        return cells
    carrier, spread = Carrier(study), study.sample.y[0][study.sample.seen].std()
    unit = carrier.carry(cells * spread) / spread
    if not np.allclose(carrier.carry(cells * -2 * spread) / (-2 * spread), unit, atol=1e-6):
        raise FitError("A carried shift needs a y-model that is linear in the earlier outcomes. Use another kind.")
    return unit


def _degrees_of_freedom(fit: Fit, variance: Array, rows: slice) -> Array:
    """Barnard and Rubin's (1999) for pooled imputations; otherwise the fit's own."""
    complete, between = fit.values.df[rows], fit.values.between
    if between is None or fit.study is None:
        return np.broadcast_to(complete, variance.shape)
    draws = fit.study.spec.draws
    with np.errstate(all="ignore"):
        share = (1 + 1 / draws) * between[rows] / variance
        observed = np.where(np.isinf(complete), np.inf, (complete + 1) / (complete + 3) * complete * (1 - share))
        return np.where(share > 1e-20, 1 / (share**2 / (draws - 1) + 1 / observed), complete)


def unshifted(fit: Fit) -> Moments:
    return Moments(fit.values.estimate, fit.values.variance, _degrees_of_freedom(fit, fit.values.variance, slice(None)))


class LinearResponse:
    """estimate = e + s′δ and variance = v + 2c′δ + δ′Qδ, exactly.

    s is the analysis applied to the shift matrices. c and Q come from putting those matrices through the very
    replicates, influences or residuals that gave v, so they allow for chance in who is missing.
    """

    def __init__(self, fit: Fit, study: Study, targets: tuple[Target, ...]) -> None:
        assert fit.estimator and fit.estimator.analysis
        self.fit, analysis, weights = fit, fit.estimator.analysis, study.sample.weights
        matrices, size = shift_matrices(study, targets), len(analysis.rows)
        coefficients = analysis.coefficients(matrices, weights)
        self.slope = np.zeros((len(targets), len(fit.rows)))
        self.cross, self.square = np.zeros_like(self.slope), np.zeros((len(fit.rows), len(targets), len(targets)))
        self.slope[:, :size] = analysis.targets.value(coefficients, weights)
        self.movable = np.arange(len(fit.rows)) < size
        if fit.values.deviations is None:
            return
        if fit.scheme and fit.usable is not None:
            scheme = Scheme(study, fit.scheme.kind)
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
        return Moments(estimate, variance, _degrees_of_freedom(self.fit, variance, rows))


class OddsShift:
    """What a shift in the log-odds of Paik's predictions does to the analysis, and to its sandwich variance.

    Every MAR-valid estimator is, in large samples, Paik's plus noise that a shift leaves alone, so all share this.
    """

    def __init__(self, study: Study, targets: tuple[Target, ...], longitudinal: bool, link: str) -> None:
        sample = study.sample
        self.analysis, model = Analysis(study, longitudinal, link), OutcomeModel(study)
        self.cells = shifted_cells(study, targets)
        self.carrier = Carrier(study) if study.spec.shift_kind == "carried" else None
        model.complete(sample.weights)
        most = max(30, min(300, MAX_PERTURBED_CELLS // sample.seen.size))
        self.scheme = Scheme(study, "sandwich", most)
        self.weights = np.vstack([sample.weights, *self.scheme.weights()])
        study.resampling, study.progress = True, None
        self.log_odds = logit(model.complete(self.weights))
        self._known: dict[bytes, tuple[Array, Array]] = {}
        self.base = self._moments(np.zeros(len(targets)))

    def _moments(self, amounts: Array) -> tuple[Array, Array]:
        shift = np.tensordot(amounts, self.cells, 1)[None]
        with np.errstate(all="ignore"):
            shift = self.carrier.carry(shift) if self.carrier else shift
            found = self.analysis.estimate(expit(self.log_odds + shift), self.weights)
        changes = found[1:] - found[0]
        return found[0], (self.scheme.deviations(changes, abs(changes) < 1e3 * NUDGE) ** 2).sum(axis=1)

    def change(self, amounts: Array) -> tuple[Array, Array]:
        key = amounts.tobytes()
        if key not in self._known:
            if len(self._known) > 5000:
                self._known.clear()
            estimate, variance = self._moments(amounts)
            self._known[key] = estimate - self.base[0], variance - self.base[1]
        return self._known[key]


class OddsResponse:
    def __init__(self, fit: Fit, shift: OddsShift) -> None:
        self.fit, self.shift = fit, shift

    def at(self, amounts: Array, rows: slice = slice(None)) -> Moments:
        values, flat = self.fit.values, amounts.reshape(-1, amounts.shape[-1])
        changes = np.zeros((2, len(flat), len(values.estimate)))
        for position in np.flatnonzero(flat.any(axis=1)):
            found = np.array(self.shift.change(flat[position]))
            changes[:, position] = np.pad(
                found, ((0, 0), (0, changes.shape[2] - found.shape[1])), constant_values=np.nan
            )
        estimate, variance = changes.reshape(2, *amounts.shape[:-1], -1)[..., rows]
        # Monte Carlo error in a method's own variance must not let the difference take it to nothing.
        base = np.pad(self.shift.base[1], (0, len(values.estimate) - len(self.shift.base[1])), constant_values=1)[rows]
        variance = values.variance[rows] + variance * np.minimum(1, values.variance[rows] / np.maximum(base, 1e-300))
        df = _degrees_of_freedom(self.fit, values.variance[rows], rows)
        return Moments(values.estimate[rows] + estimate, variance, np.broadcast_to(df, variance.shape))
