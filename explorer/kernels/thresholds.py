"""Events that happen when correlated standard normals fall below thresholds."""

import numpy as np
from numpy.polynomial.legendre import leggauss

from explorer.core.arrays import Array

NODES, WEIGHTS = leggauss(24)
HALVINGS = 30


def event_covariance(first: Array | float, second: Array | float, correlation: Array | float) -> Array:
    """That of two events with these thresholds, by integrating the normal density over the correlation."""
    h, k, end = (np.asarray(one)[..., None] for one in (first, second, np.arcsin(np.clip(correlation, -1, 1))))
    angle = end * (NODES + 1) / 2
    density = np.exp(-(h**2 + k**2 - 2 * h * k * np.sin(angle)) / (2 * np.cos(angle) ** 2))
    return density * end @ WEIGHTS / (4 * np.pi)


def latent_correlation(first: Array | float, second: Array | float, covariance: Array) -> Array:
    """The correlation that gives the events this covariance: the tetrachoric one."""
    found = np.zeros(np.shape(covariance))
    for step in 0.5 ** np.arange(1, HALVINGS):
        found += np.where(event_covariance(first, second, found) < covariance, step, -step)
    return found
