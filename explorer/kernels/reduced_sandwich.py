"""Bell and McCaffrey's bias-reduced sandwich for a normal model of repeated measures."""

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.reml import NormalFit


def reduced_sandwich(fit: NormalFit, y: Array, weights: Array, contrasts: Array) -> tuple[Array, Array]:
    """Each subject's deviation (K, n) in the contrasts (K, P), and their degrees of freedom (K,).

    With a subject's design X and residuals whitened, the residuals are scaled up by (I − H)^−½, where H = X M X′ is
    their own block of the hat matrix, and M the model's variance of the coefficients.
    """
    point, design = fit.point, fit.point.data.design
    whitening = _power(point.precision, 0.5)[fit.classes]
    x = whitening @ design.visit * design.subject[design.which].T[:, None]
    residuals = np.vecdot(whitening, (y - design.predict(fit.coefficients[None])[0]).T[:, None])
    pull = x @ point.variance
    reach = _power(np.eye(len(y)) - pull @ x.mT, -0.5) @ pull
    deviations, df = np.empty((len(contrasts), len(weights))), np.empty(len(contrasts))
    for k, contrast in enumerate(contrasts):
        own = reach @ contrast
        deviations[k] = np.vecdot(own, residuals) * np.sqrt(weights)
        # The variance is a quadratic form in the errors, with the matrix diag(squares) − Z M Z′.
        squares, z = np.vecdot(own, own), (own[:, None] @ x)[:, 0]
        fitted, spread = np.vecdot(z @ point.variance, z), point.variance @ (z.T * weights) @ z
        df[k] = (weights @ (squares - fitted)) ** 2 / (
            weights @ (squares**2 - 2 * squares * fitted) + np.vdot(spread, spread.T)
        )
    return deviations, df


def _power(matrices: Array, exponent: float) -> Array:
    """That of each symmetric matrix, leaving out the directions in which it is 0."""
    values, vectors = np.linalg.eigh(matrices)
    kept = values > 1e-10 * values.max(axis=-1, keepdims=True)
    return vectors * np.where(kept, np.where(kept, values, 1) ** exponent, 0)[:, None] @ vectors.mT
