"""A number that was stored in four bytes stands for its shortest decimal: 6.9, and not 6.900000095."""

import numpy as np

from explorer.core.arrays import Array

FLOAT_BITS = 24
MOST_DIGITS = 15


def _rounded(values: Array, digits: int) -> Array:
    return np.array([float(f"{value:.{digits}g}") for value in values.tolist()])


def shortest_decimals(values: Array, bits: int) -> Array:
    """Each value with as few digits as a precision of so many bits allows. Whole numbers stay as they are."""
    distinct, position = np.unique(values, return_inverse=True)
    waiting = np.flatnonzero(np.isfinite(distinct) & (distinct != np.trunc(distinct)))
    for digits in range(1, MOST_DIGITS):
        short = _rounded(distinct[waiting], digits)
        fits = abs(short - distinct[waiting]) <= abs(short) * 2.0**-bits
        distinct[waiting[fits]] = short[fits]
        waiting = waiting[~fits]
    return distinct[position]


def are_widened_floats(values: Array) -> bool:
    """Whether numbers were once four bytes long, as Stata's are by default, whichever program has saved them since.

    Each is then a four-byte number to 15 digits, and some would take more digits than anyone types.
    """
    finite = values[abs(values) < np.finfo(np.float32).max]
    if not (abs(finite.astype(np.float32) - finite) <= 1e-14 * abs(finite)).all():
        return False
    fractions = np.unique(finite[finite != np.trunc(finite)])[:200]
    return bool((_rounded(fractions, 11) != fractions).any())
