"""A method's estimates with their variances and degrees of freedom, before they become intervals."""

from typing import NamedTuple, Protocol

from explorer.core.arrays import Array


class Moments(NamedTuple):
    """Each is (..., K). ``sparse`` is 0, except in rows with few events, where it counts the subjects behind them."""

    estimate: Array
    variance: Array
    df: Array
    sparse: Array


class Limits(NamedTuple):
    """Confidence limits, each (..., K)."""

    lower: Array
    upper: Array


class Response(Protocol):
    """How a fit's numbers change with the shifts."""

    def at(self, amounts: Array, rows: slice = ...) -> Moments:
        """The moments under amounts (..., targets)."""
