"""Generalised linear mixed models, by adaptive Gauss–Hermite quadrature (Pinheiro and Bates 1995).

The linear predictor is xβ + zΛu, where a subject's u holds one or two standard normals and Λ is lower triangular. The
parameters are β and then Λ's entries, row by row. So an SD of 0 is an ordinary point, and no boundary.

With the nodes held where they are, each subject's likelihood is a finite mixture, whose score and information are
exact. So Newton's method needs few steps.
"""

from dataclasses import dataclass
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import gammaln

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.kernels.logistic import expit

# By the number of random effects, the nodes each way that are tried in turn.
NODES = {1: (15, 31, 63, 127, 255), 2: (7, 11, 17, 25, 37, 55)}
# The nodes are enough when the next number of them moves no estimate by more than this many standard errors.
SETTLED = 0.003
MAX_STEPS = 60
# On twice the gain in log-likelihood that a step promises.
TOLERANCE = 1e-8
LONGEST_STEP = 4.0  # In any linear predictor.
LONGEST_MODE_STEP = 1.5
# Too few nodes make the log-likelihood a little rough, so a step that lowers it by less than this is still taken.
ROUGHNESS = 0.05
CHUNK_CELLS = 2**18


class Widths(NamedTuple):
    """What turns a logistic model into a cumulative logit one.

    An outcome in a middle category is a success at the cut below it and a failure at the cut above. The chance of
    that category also has the factor 1 − exp(−w), for the width w between those cuts. ``of`` (C, P) makes the widths
    from β, and ``outcomes`` (n, C) counts each subject's outcomes in each.
    """

    of: Array
    outcomes: Array


@dataclass(frozen=True, eq=False)
class MixedData:
    """R rows for each of n subjects: ``x`` (n, R, P), ``z`` (R, d), and ``y`` and ``used`` (n, R).

    With a ``log_exposure`` (n, R) the outcomes are Poisson counts. Otherwise they are 0 or 1.
    """

    x: Array
    z: Array
    y: Array
    used: Array
    log_exposure: Array | None = None
    widths: Widths | None = None

    def root(self, parameters: Array) -> Array:
        """Λ, (d, d)."""
        root = np.zeros((self.z.shape[1],) * 2)
        root[np.tril_indices(len(root))] = parameters[self.x.shape[2] :]
        return root


class MixedFit(NamedTuple):
    """``scores`` (n, parameters) are each subject's own, and ``modes`` (n, d) their likeliest u.

    ``moved`` is how many standard errors the estimates moved when the nodes were last increased.
    """

    parameters: Array
    covariance: Array
    log_likelihood: float
    scores: Array
    modes: Array
    nodes: int
    moved: float


class _Point(NamedTuple):
    parameters: Array
    log_likelihood: float
    scores: Array
    information: Array
    modes: Array


@cache
def _rule(nodes: int, dimensions: int) -> tuple[Array, Array]:
    """Points (d, Q), and the logarithms (Q,) of weights that integrate any function over them."""
    points, weights = hermegauss(nodes)
    grid = np.array(list(product(range(nodes), repeat=dimensions))).T
    return points[grid], (np.log(weights / weights.sum()) + points**2 / 2)[grid].sum(axis=0)


def _mean_and_variance(data: MixedData, predictor: Array) -> tuple[Array, Array]:
    if data.log_exposure is not None:
        mean = np.exp(np.minimum(predictor, 100))
        return mean, mean
    mean = expit(predictor)
    return mean, mean * (1 - mean)


def _modes(data: MixedData, fixed: Array, loading: Array, start: Array) -> tuple[Array, Array]:
    """Each subject's likeliest u (n, d), and the precision (n, d, d) there. ``loading`` (R, d) is zΛ."""
    modes = start
    for _ in range(200):
        mean, variance = _mean_and_variance(data, fixed + modes @ loading.T)
        precision = (loading.T * (variance * data.used)[:, None]) @ loading + np.eye(modes.shape[1])
        slope = ((data.y - mean) * data.used) @ loading - modes
        step = np.linalg.solve(precision, slope[..., None])[..., 0]
        length = abs(step @ loading.T * data.used).max(axis=1, keepdims=True)
        modes = modes + step * LONGEST_MODE_STEP / np.maximum(length, LONGEST_MODE_STEP)
        if not length.max() > 1e-4:
            break
    return modes, precision


def _integrated(
    data: MixedData, who: slice, predictor: Array, u: Array, log_weights: Array
) -> tuple[Array, Array, Array]:
    """Some subjects' log-likelihoods (m,), with their scores (m, L) and information (m, L, L).

    The L parameters here are the R linear predictors and Λ's entries. ``predictor`` is (m, R, Q) and ``u`` (m, d, Q).
    """
    y, used = data.y[who], data.used[who] * 1.0
    mean, variance = _mean_and_variance(data, predictor)
    normaliser = mean
    if data.log_exposure is None:  # This is log(1 + exp), which NumPy's own function takes far longer to find.
        normaliser = np.maximum(predictor, 0) + np.log1p(np.exp(-abs(predictor)))
    joint = log_weights + ((y * used)[:, None] @ predictor - used[:, None] @ normaliser)[:, 0]
    top = joint.max(axis=1, keepdims=True)
    posterior = np.exp(joint - top)
    total = posterior.sum(axis=1, keepdims=True)
    posterior /= total

    effect, normal = np.tril_indices(data.z.shape[1])
    z, u = data.z[:, effect], u[:, normal]  # Each entry of Λ adds its z × its u to the predictor.
    residuals = (y[..., None] - mean) * used[..., None]
    at_nodes = np.concatenate([residuals, z.T @ residuals * u], axis=1)
    scores = at_nodes @ posterior[..., None]
    at_nodes -= scores
    # Louis's (1982) identity: the information had u been known, less the variance of the score over u.
    information = -(at_nodes * posterior[:, None]) @ at_nodes.mT
    variance = variance * used[..., None] * posterior[:, None]
    rows = len(z)
    information[:, range(rows), range(rows)] += variance.sum(axis=2)
    mixed = variance @ u.mT * z
    information[:, :rows, rows:] += mixed
    information[:, rows:, :rows] += mixed.mT
    for a, b in np.ndindex(len(effect), len(effect)):
        information[:, rows + a, rows + b] += np.vecdot((z[:, a] * z[:, b]) @ variance, u[:, a] * u[:, b])
    return (top + np.log(total))[:, 0], scores[..., 0], information


def _evaluated(data: MixedData, weights: Array, parameters: Array, nodes: int, modes: Array) -> _Point:
    """The likelihood and its derivatives, with the nodes placed around each subject's mode."""
    size, rows, width = data.x.shape
    fixed = data.x @ parameters[:width] + (0 if data.log_exposure is None else data.log_exposure)
    loading = data.z @ data.root(parameters)
    modes, precision = _modes(data, fixed, loading, modes)
    spread = np.linalg.inv(np.linalg.cholesky(precision)).mT
    points, log_weights = _rule(nodes, modes.shape[1])
    each = np.log(np.linalg.det(spread))
    scores = np.empty((size, len(parameters)))
    information = np.zeros((len(parameters),) * 2)
    step = max(CHUNK_CELLS // (rows * len(log_weights)), 1)
    for who in (slice(first, first + step) for first in range(0, size, step)):
        u = modes[who, :, None] + spread[who] @ points
        predictor = fixed[who, :, None] + loading @ u
        own, own_scores, own_information = _integrated(data, who, predictor, u, log_weights - (u**2).sum(axis=1) / 2)
        chain = np.zeros((*own_scores.shape, len(parameters)))
        chain[:, :rows, :width] = data.x[who]
        chain[:, rows:, width:] = np.eye(len(parameters) - width)
        each[who] += own
        scores[who] = (own_scores[:, None] @ chain)[:, 0]
        information += np.tensordot(chain * weights[who, None, None], own_information @ chain, ((0, 1), (0, 1)))
    if data.widths is not None:
        of, outcomes = data.widths
        widths = of @ parameters[:width]
        narrowness = 1 / np.expm1(widths)
        each += outcomes @ np.log(-np.expm1(-widths))
        scores[:, :width] += (outcomes * narrowness) @ of
        information[:width, :width] += of.T * (weights @ outcomes * narrowness * (1 + narrowness)) @ of
    if data.log_exposure is not None:
        each -= (gammaln(data.y + 1) * data.used).sum(axis=1)
    return _Point(parameters, float(weights @ each), scores, information, modes)


def _inverse(information: Array) -> Array:
    """With every curvature taken as downward, so that a step from a poor start still goes uphill."""
    scale = np.sqrt(np.maximum(abs(np.diag(information)), 1e-12))
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    vectors = vectors / scale[:, None]
    return vectors / np.maximum(abs(values), 1e-12) @ vectors.T


def _climbed(data: MixedData, weights: Array, point: _Point, nodes: int) -> tuple[_Point, bool]:
    """Newton's steps from a point, and whether they reached the top."""
    width = data.x.shape[2]
    for _ in range(MAX_STEPS):
        score = weights @ point.scores
        step = _inverse(point.information) @ score
        if step @ score < TOLERANCE:
            return point, True
        length = abs(data.x @ step[:width] * data.used).max() + abs(data.z @ data.root(step)).max()
        step = step * LONGEST_STEP / max(length, LONGEST_STEP)
        for _ in range(8):
            tried = _evaluated(data, weights, point.parameters + step, nodes, point.modes)
            if tried.log_likelihood > point.log_likelihood - ROUGHNESS:
                break
            step = step / 2
        else:
            break
        point = tried
    return point, False


def _finished(point: _Point, nodes: int, moved: float) -> MixedFit:
    covariance = _inverse(point.information)
    return MixedFit(point.parameters, covariance, point.log_likelihood, point.scores, point.modes, nodes, moved)


def fit_mixed(data: MixedData, weights: Array, coefficients: Array) -> MixedFit:
    """Maximum likelihood under case weights (n,), from rough ``coefficients``, with nodes added until they suffice.

    If the most nodes still move the estimates, the fit's ``moved`` is above `SETTLED`.
    """
    effects = data.z.shape[1]
    parameters = np.r_[coefficients, np.diag([1.0, 0.5][:effects])[np.tril_indices(effects)]]
    modes = np.zeros((len(weights), effects))
    moved, converged = np.inf, False
    with np.errstate(all="ignore"):
        for nodes in NODES[effects]:
            point = _evaluated(data, weights, parameters, nodes, modes)
            score = weights @ point.scores
            moved = float(np.sqrt(score @ _inverse(point.information) @ score)) if converged else np.inf
            point, converged = _climbed(data, weights, point, nodes)
            parameters, modes = point.parameters, point.modes
            if converged and moved < SETTLED:
                break
    if not converged:
        raise FitError.because(
            "not_converged",
            "The likelihood did not converge, as when hardly anyone's outcome changes between visits, so that the "
            "random effects grow without limit. Use a random intercept alone, fewer terms, or weighted GEE.",
        )
    return _finished(point, nodes, moved)


def refit_mixed(data: MixedData, weights: Array, fit: MixedFit) -> Array:
    """The parameters under other weights, with the fit's nodes; NaN if they do not converge."""
    with np.errstate(all="ignore"):
        point = _evaluated(data, weights, fit.parameters, fit.nodes, fit.modes)
        point, converged = _climbed(data, weights, point, fit.nodes)
    return point.parameters if converged else np.full(len(point.parameters), np.nan)
