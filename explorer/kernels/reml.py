"""Normal linear models for incomplete repeated measures, on sufficient statistics per missingness pattern."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.note import warning
from explorer.kernels.covariance import Structure, correlation_of
from explorer.kernels.linear import balanced_inverse, is_semidefinite, solve, solve_reflected
from explorer.kernels.longitudinal import MeanDesign, apply_by_class, padded, patterns_of
from explorer.kernels.wald import FTest, combined_df, kenward_roger_test, standardising

MAX_ITERATIONS = 200
# On the predicted fall in −2 log-likelihood; estimates are then within about 1e-6 standard errors.
TOLERANCE = 1e-11
# A correlation matrix whose least eigenvalue is below this, or a variance that has shrunk by this factor, is singular.
SINGULAR = 1e-10
# The Hessian's least eigenvalue is about the square of that one, so it is lost in rounding much sooner.
TOO_FLAT_FOR_DF = 3e-7
# With more parameters × coefficients² than this, REML's own part of the Hessian is most of the cost of a step. It is
# small beside the rest, so it is left out until a step promises less than NEAR, and then found once. Smaller fits keep
# it throughout: without it, the search in a tiny trial can end on a lower maximum.
COSTLY_RESTRICTION = 200_000
NEAR = 1.0
# Slopes with more entries than this are quicker as a sparse matrix.
MOST_DENSE = 15_000


class NotConverged(FitError):
    """The search stopped short of a maximum, at ``covariance`` (groups, T, T). ``first`` is where it began."""

    def __init__(self, covariance: Array, first: Array) -> None:
        super().__init__(warning("not_converged", "The likelihood did not converge."))
        self.covariance = covariance
        self.first = first


@dataclass(frozen=True, eq=False)
class Patterns:
    """Per pattern: visits seen (G, T), covariance group, size, and the cross-products of [subject columns, y]."""

    design: MeanDesign
    seen: Array
    group: Array
    size: Array
    xx: Array
    yx: Array
    yy: Array

    @cached_property
    def wide_xx(self) -> Array:
        return self.xx[:, self.design.which[:, None], self.design.which]


class Derivatives(NamedTuple):
    """Of the deviance, with respect to the covariance parameters. ``fisher`` is about the expected Hessian."""

    gradient: Array
    hessian: Array
    fisher: Array


class LikelihoodPoint:
    """The profiled likelihood at covariance parameters (groups, k), with its derivatives on demand."""

    def __init__(self, data: Patterns, structure: Structure, parameters: Array, reml: bool) -> None:
        self.data = data
        self.structure = structure
        self.parameters = parameters
        self.reml = reml
        design = data.design
        self.covariance = structure.build(parameters)
        blocks = padded(self.covariance[data.group], data.seen)
        log_det = 2 * np.log(np.einsum("gtt->gt", np.linalg.cholesky(blocks))).sum(axis=1)
        self.precision = np.linalg.inv(blocks) * (data.seen[:, :, None] & data.seen[:, None, :])
        self.weighted = self.precision @ design.visit
        information = ((design.visit.T @ self.weighted) * data.wide_xx).sum(axis=0)
        self.variance = np.linalg.inv(information)
        self.coefficients = self.variance @ design.collect((self.precision @ data.yx).sum(axis=0))
        mean = design.matrix(self.coefficients[None])[0]
        self.residual_x = data.yx - mean @ data.xx
        self.residual_squares = data.yy - data.yx @ mean.T - mean @ self.residual_x.mT
        observations = data.size @ data.seen.sum(axis=1)
        restriction = 0.0
        if reml:
            observations -= len(information)
            restriction = np.linalg.slogdet(information).logabsdet
        self.deviance = float(
            data.size @ log_det
            + (self.precision * self.residual_squares).sum()
            + observations * np.log(2 * np.pi)
            + restriction
        )

    @cached_property
    def members(self) -> list[Array]:
        return [np.flatnonzero(self.data.group == group) for group in range(len(self.parameters))]

    @cached_property
    def slopes(self) -> list[Array]:
        return [self.structure.slopes(row) for row in self.parameters]

    @cached_property
    def flat_slopes(self) -> list[Array]:
        """Each group's `slopes` as (k, T²). A linear structure has each parameter in just a few entries."""
        flat = [slopes.reshape(len(slopes), -1) for slopes in self.slopes]
        return [csr_array(one) if self.structure.linear and one.size > MOST_DENSE else one for one in flat]

    @cached_property
    def information_slopes(self) -> Array:
        """X′V⁻¹ (∂V/∂θ) V⁻¹X for each parameter, (groups × k, P, P)."""
        which = self.data.design.which
        visits, width = self.data.design.visit.shape
        parts = []
        size = self.parameters.shape[1]
        for members, slopes in zip(self.members, self.flat_slopes, strict=True):
            weighted = self.weighted[members]
            xx = self.data.xx[members]
            part = np.empty((size, width, width))
            for column in np.unique(which):
                left = weighted[:, :, which == column].reshape(len(members), -1)
                right = (weighted * xx[:, column, which][:, None, :]).reshape(len(members), -1)
                block = (left.T @ right).reshape(visits, -1, visits, width).transpose(0, 2, 1, 3)
                part[:, which == column] = (slopes @ block.reshape(visits**2, -1)).reshape(size, -1, width)
            parts.append(part)
        return np.concatenate(parts)

    @cached_property
    def restriction_curvature(self) -> Array:
        """What REML's log-determinant takes from the Hessian, beyond the part that `_rough_derivatives` holds."""
        if not self.reml:
            return np.zeros(1)
        scaled = self.variance @ self.information_slopes
        found = scaled.reshape(len(scaled), -1) @ scaled.mT.reshape(len(scaled), -1).T
        return (found + found.T) / 2

    @property
    def derivatives(self) -> Derivatives:
        gradient, hessian, fisher = self._rough_derivatives
        return Derivatives(gradient, hessian - self.restriction_curvature, fisher)

    @cached_property
    def _rough_derivatives(self) -> Derivatives:
        data = self.data
        design = self.data.design
        precision = self.precision
        spread = self.residual_squares
        if self.reml:
            spread = spread + design.visit @ (self.variance * data.wide_xx) @ design.visit.T
        expected = data.size[:, None, None] * precision
        observed = precision @ spread @ precision
        pulled = (precision @ self.residual_x)[..., design.which]
        size = self.parameters.shape[1]
        gradient, pulls = [], []
        hessian, fisher = np.zeros((2, self.parameters.size, self.parameters.size))
        for group, (members, flat) in enumerate(zip(self.members, self.flat_slopes, strict=True)):
            own = slice(group * size, (group + 1) * size)
            by_entry = (expected[members] - observed[members]).sum(axis=0)
            gradient.append(flat @ by_entry.ravel())
            fisher[own, own] = _traces(expected[members], precision[members], flat)
            hessian[own, own] = 2 * _traces(observed[members], precision[members], flat) - fisher[own, own]
            hessian[own, own] += self.structure.curvature(self.parameters[group], by_entry)
            pull = self.weighted[members].transpose(2, 1, 0) @ pulled[members].transpose(2, 0, 1)
            pulls.append(flat @ pull.reshape(len(pull), -1).T)
        pull = np.concatenate(pulls)
        hessian -= 2 * pull @ self.variance @ pull.T
        return Derivatives(np.concatenate(gradient), (hessian + hessian.T) / 2, fisher)

    @cached_property
    def parameter_scale(self) -> Array:
        """Each parameter's rough precision. A linear structure's are in the squared units of their visits."""
        if not self.structure.linear:
            return np.ones(self.parameters.size)
        information = np.diag(self._rough_derivatives.fisher)
        return np.sqrt(np.where(information > 0, information, 1))

    def direction(self, restriction_curvature: Array) -> tuple[Array, float]:
        """Newton's step, and the fall in deviance that its slope promises.

        It is Fisher's step, or one with reflected curvature, where the Hessian is not positive.
        """
        gradient, hessian, fisher = self._rough_derivatives
        hessian = hessian - restriction_curvature
        scale = self.parameter_scale
        scales = np.outer(scale, scale)
        hessian = hessian / scales
        if self.structure.linear and not is_semidefinite(hessian):
            hessian = fisher / scales
        step = -solve_reflected(hessian, gradient / scale) / scale
        return step, -float(gradient @ step)


def _traces(left: Array, right: Array, slopes: Array) -> Array:
    """Σ over patterns of tr(left Σ_a right Σ_b), for all pairs of flattened slopes."""
    count, visits, _ = left.shape
    pairs = (left.reshape(count, -1).T @ right.reshape(count, -1)).reshape((visits,) * 4)
    return slopes @ pairs.transpose(1, 2, 0, 3).reshape(visits**2, -1) @ slopes.T


@dataclass(frozen=True, eq=False)
class NormalFit:
    """A fit in the outcome's units. ``point`` holds it in units of ``scale``, where parameters are near 1."""

    point: LikelihoodPoint
    scale: float
    coefficients: Array
    deviance: float
    classes: Array
    steps: int

    @property
    def variance(self) -> Array:
        return self.point.variance * self.scale**2

    @property
    def covariance(self) -> Array:
        return self.point.covariance * self.scale**2

    @cached_property
    def _parameter_variance(self) -> Array:
        return 2 * balanced_inverse(self.point.derivatives.hessian, self.point.parameter_scale, 1e-14)

    def degrees_of_freedom(self, contrasts: Array) -> Array:
        """Satterthwaite's (1946), for each row of contrasts (K, P). Kenward and Roger's agree for one contrast.

        They are NaN if the covariance is so near singular that rounding would decide them.
        """
        if np.linalg.eigvalsh(correlation_of(self.point.covariance)).min() < TOO_FLAT_FOR_DF:
            return np.full(len(contrasts), np.nan)
        reach = contrasts @ self.point.variance
        slopes = ((reach @ self.point.information_slopes) * reach).sum(axis=2)
        spread = (slopes * (self._parameter_variance @ slopes)).sum(axis=0)
        return 2 * (reach * contrasts).sum(axis=1) ** 2 / np.where(spread > 0, spread, np.nan)

    def kenward_roger(self) -> Array:
        """The coefficients' variance with Kenward and Roger's (1997) adjustment, in its linear form."""
        point, weights = self.point, self._parameter_variance
        size, visits = point.slopes[0].shape[:2]
        first = np.zeros_like(point.variance)
        for group, (members, slopes) in enumerate(zip(point.members, point.slopes, strict=True)):
            own = slice(group * size, (group + 1) * size)
            flat = slopes.reshape(size, -1)
            pairs = (flat.T @ weights[own, own] @ flat).reshape((visits,) * 4).transpose(1, 2, 0, 3)
            middle = point.precision[members].reshape(len(members), -1) @ pairs.reshape(visits**2, -1)
            weighted = point.weighted[members]
            first += (weighted.mT @ middle.reshape(-1, visits, visits) @ weighted * point.data.wide_xx[members]).sum(0)
        slopes = point.information_slopes
        second = (slopes @ point.variance @ np.tensordot(weights, slopes, 1)).sum(axis=0)
        return (point.variance + 2 * point.variance @ (first - second) @ point.variance) * self.scale**2

    def joint_test(self, known: FTest, contrasts: Array, is_kenward_roger: bool) -> FTest:
        """A test of contrasts (q, P) that took the covariance as ``known``, with its small-sample correction."""
        standard = standardising(contrasts @ self.point.variance @ contrasts.T) @ contrasts
        if not is_kenward_roger:
            return known._replace(df_denominator=combined_df(self.degrees_of_freedom(standard)))
        reach = standard @ self.point.variance
        return kenward_roger_test(known, reach @ self.point.information_slopes @ reach.T, self._parameter_variance)

    def influence(self, y: Array) -> Array:
        """Each subject's effect on the coefficients, (P, n)."""
        design = self.point.data.design
        residuals = y - design.predict(self.coefficients[None])
        scores = design.subject_scores(apply_by_class(self.point.precision[None], self.classes, residuals))
        return self.point.variance @ scores[0]


def fit_normal(
    design: MeanDesign,
    y: Array,
    seen: Array,
    weights: Array,
    group: Array,
    structure: Structure,
    reml: bool,
    start: NormalFit | None = None,
) -> NormalFit:
    """Maximise the (restricted) likelihood of y (T, n) where seen, with one covariance matrix for each group."""
    used = (seen * weights)[None]
    rough = solve(design.gram(used), design.score(used * y)[:, None])[:, 0]
    residuals = (y - design.predict(rough)[0]) * seen
    scale = start.scale if start else float(np.sqrt((used * residuals**2).sum() / used.sum()))
    if not scale > 1e-9 * abs(y).max():
        raise FitError.because(
            "fitted_exactly",
            "The mean model fits the outcome exactly, so there is no variance to estimate. If the outcomes are only "
            "huge beside their spread, subtract a constant from them.",
        )
    residuals /= scale
    data, classes = _summarise(design, residuals, seen, weights, group)
    if start:
        parameters = start.point.parameters
    else:
        roughs = [_rough_covariance(residuals, seen, weights * (group == g)) for g in range(group.max() + 1)]
        parameters = np.array([_positive_start(structure, matrix) for matrix in roughs])
    point, steps = _descend(data, structure, parameters, reml)
    observations = used.sum() - len(point.coefficients) if reml else used.sum()
    rescaled = 2 * np.log(scale) * observations
    return NormalFit(point, scale, rough[0] + scale * point.coefficients, point.deviance + rescaled, classes, steps)


def _summarise(design: MeanDesign, y: Array, seen: Array, weights: Array, group: Array) -> tuple[Patterns, Array]:
    """The sufficient statistics of each pattern, and each subject's pattern."""
    member, classes = patterns_of(seen, group)
    order = np.argsort(classes, kind="stable")
    columns = (np.vstack([design.subject, y]) * np.sqrt(weights))[:, order]
    blocks = np.split(columns, np.cumsum(np.bincount(classes))[:-1], axis=1)
    cross = np.array([block @ block.T for block in blocks])
    q = len(design.subject)
    size = np.bincount(classes, weights)
    parts = cross[:, :q, :q], cross[:, q:, :q], cross[:, q:, q:]
    return Patterns(design, seen[:, member].T, group[member], size, *parts), classes


def _rough_covariance(residuals: Array, seen: Array, weights: Array) -> Array:
    rough = (residuals * weights) @ residuals.T / np.maximum((seen * weights) @ seen.T, 1e-300)
    np.fill_diagonal(rough, np.where(np.diag(rough) > 1e-24, np.diag(rough), 1))
    return rough


def _positive_start(structure: Structure, rough: Array) -> Array:
    """Covariances from different subsets of subjects need not fit together, so shrink them until they do."""
    for share in (1, 0.9, 0.7, 0.4, 0):
        parameters = structure.start(share * rough + (1 - share) * np.diag(np.diag(rough)))
        if np.linalg.eigvalsh(correlation_of(structure.matrix(parameters)))[0] > 0.02:
            break
    return parameters


def _descend(data: Patterns, structure: Structure, parameters: Array, reml: bool) -> tuple[LikelihoodPoint, int]:
    """The maximum, and the number of steps to it."""
    try:
        point = LikelihoodPoint(data, structure, parameters, reml)
    except np.linalg.LinAlgError:
        raise FitError.because("collinear", "The mean model's terms are collinear. Remove one of them.") from None
    first = point.covariance
    is_costly = parameters.size * len(point.coefficients) ** 2 > COSTLY_RESTRICTION
    curvature, gain = np.zeros(1), np.inf
    for steps in range(MAX_ITERATIONS):
        if not is_costly or (gain < NEAR and not curvature.any()):
            curvature = point.restriction_curvature
        step, gain = point.direction(curvature)
        # A refit can start within the tolerance and still owe the small move that a sandwich measures.
        if gain < TOLERANCE and steps:
            return point, steps
        better = _line_search(point, step.reshape(parameters.shape))
        if better is None or point.deviance - better.deviance < 1e-10:
            if gain < 1e-4:  # Rounding, or a variance on its way to zero, stops the search this close.
                return better or point, steps + 1
            break
        point = better
        shrunk = np.einsum("gtt->gt", point.covariance) / np.einsum("gtt->gt", first)
        if min(shrunk.min(), np.linalg.eigvalsh(np.nan_to_num(correlation_of(point.covariance))).min()) < SINGULAR:
            break
    raise NotConverged(point.covariance, first)


def _line_search(point: LikelihoodPoint, step: Array) -> LikelihoodPoint | None:
    """The point reached by halving the step until the deviance does not rise; None if it always does."""
    if not point.structure.linear:
        step = step / max(1.0, abs(step).max())
    for length in 0.5 ** np.arange(30):
        try:
            trial = LikelihoodPoint(point.data, point.structure, point.parameters + length * step, point.reml)
        except np.linalg.LinAlgError:
            continue
        if trial.deviance <= point.deviance + 1e-10:
            return trial
    return None
