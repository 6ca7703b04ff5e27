"""A method's estimates with their variances and degrees of freedom, before they become intervals."""

from typing import NamedTuple, Protocol

import numpy as np

from explorer.analysis.inference import Fit
from explorer.kernels import Array


class Moments(NamedTuple):
    """Each is (..., K). ``sparse`` is 0, except in rows with few events, where it counts the subjects behind them."""

    estimate: Array
    variance: Array
    df: Array
    sparse: Array


class Response(Protocol):
    def at(self, amounts: Array, rows: slice = ...) -> Moments:
        """The moments under amounts (..., targets)."""


def degrees_of_freedom(fit: Fit, variance: Array, between: Array | None, rows: slice = slice(None)) -> Array:
    """Barnard and Rubin's (1999) for pooled imputations, whose ``between`` (K,) is given; otherwise the fit's own."""
    complete = fit.values.df[rows]
    if between is None or fit.context is None:
        return np.broadcast_to(complete, variance.shape)
    draws = fit.context.options.draws
    with np.errstate(all="ignore"):
        share = (1 + 1 / draws) * between[rows] / variance
        observed = np.where(np.isinf(complete), np.inf, (complete + 1) / (complete + 3) * complete * (1 - share))
        return np.where(share > 1e-20, 1 / (share**2 / (draws - 1) + 1 / observed), complete)
