"""The joint normal model as a chain of regressions, each visit on the covariates and all earlier visits."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.kernels.linear import Design, solve
from explorer.kernels.longitudinal import masked_inverse, patterns_of

MAX_ITERATIONS = 500
# On the change in a filled value, in standard deviations.
TOLERANCE = 1e-9


class Chain(NamedTuple):
    """y_t = covariates[t]·x + earlier[t]·y + noise, as (B, T, q), (B, T, T) below the diagonal, and (B, T)."""

    covariates: Array
    earlier: Array
    variance: Array

    def unwind(self) -> Array:
        """The matrix (B, T, T) that turns each step's own part into the outcomes."""
        result = np.zeros_like(self.earlier)
        for t in range(self.earlier.shape[1]):  # Each visit leans only on earlier ones, so no inverse is needed.
            result[:, t] = (self.earlier[:, t, None] @ result)[:, 0]
            result[:, t, t] = 1
        return result

    def means(self, x: Array) -> Array:
        """Marginal means (B, T, n) for columns x (q, n)."""
        return self.unwind() @ self.covariates @ x

    def covariance(self) -> Array:
        """The outcomes' covariance given the covariates, (B, T, T)."""
        unwind = self.unwind()
        return (unwind * self.variance[:, None, :]) @ unwind.mT


class ChainFit(NamedTuple):
    """The fitted chain, and the outcomes (B or 1, T, n) with each gap at its conditional mean."""

    chain: Chain
    filled: Array


def fit_chain(x: Array, y: Array, seen: Array, staying: Array, weights: Array) -> ChainFit:
    """Fit the chain to covariates x (q, n) and outcomes y (T, n), for weights (B, n), with REML's divisors.

    Subjects are sorted so that the first ``staying[t]`` have not left by visit t. Monotone data need one pass.
    EM fills only the gaps, so it converges at the rate of the gaps' share of the information.
    """
    visits, width = len(y), len(x)
    present = np.arange(y.shape[1]) < staying[:, None]
    gappy = np.flatnonzero((present & ~seen).any(axis=0))
    plain = np.array(weights)
    plain[:, gappy] = 0
    columns = Design(np.vstack([x, y])[None])
    fixed = [columns.head(size).gram(plain[:, :size]) for size in staying]
    member, classes = patterns_of(seen[:, gappy])
    own = weights[:, gappy]
    known = seen[:, gappy]
    present = present[:, gappy]
    filled = np.where(known, y[:, gappy], (y.sum(axis=1) / np.maximum(seen.sum(axis=1), 1))[:, None])[None]
    unsure = np.zeros((1, len(member), visits, visits))
    sizes = own @ np.eye(len(member))[classes]
    totals = np.cumsum(weights, axis=1)[:, staying - 1]
    for _ in range(MAX_ITERATIONS):
        chain = Chain(*(np.zeros((len(weights), visits, *shape)) for shape in ((width,), (visits,), ())))
        rest = Design(np.concatenate([np.broadcast_to(x[:, gappy], (len(filled), width, len(gappy))), filled], axis=1))
        for t in range(visits):
            gram = fixed[t] + rest.gram(own * present[t])
            gram[:, width:, width:] += ((sizes * present[t, member])[:, :, None, None] * unsure).sum(axis=1)
            at = width + t
            coefficients = solve(gram[:, :at, :at], gram[:, None, at, :at])[:, 0]
            chain.covariates[:, t] = coefficients[:, :width]
            chain.earlier[:, t, :t] = coefficients[:, width:]
            squares = gram[:, at, at] - (coefficients * gram[:, at, :at]).sum(axis=1)
            chain.variance[:, t] = np.maximum(squares, 1e-12 * gram[:, at, at]) / np.maximum(totals[:, t] - width, 1)
        if not len(gappy):
            return ChainFit(chain, y[None])
        covariance = chain.covariance()[:, None]
        means = chain.means(x[:, gappy])
        gain = covariance @ masked_inverse(covariance, known[:, member].T)
        unsure = covariance - gain @ covariance
        previous = filled
        filled = means + np.einsum("bits,bsi->bti", gain[:, classes], (y[:, gappy] - means) * known)
        if not (abs(filled - previous) * present / np.sqrt(chain.variance)[..., None] > TOLERANCE).any():
            completed = np.repeat(y[None], len(weights), axis=0)
            completed[..., gappy] = filled
            return ChainFit(chain, completed)
    raise FitError.because(
        "not_converged", "The joint normal model did not converge: too few subjects were seen at some pair of visits."
    )
