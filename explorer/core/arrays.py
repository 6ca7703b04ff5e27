"""The type of an array, and the positions in a mask."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# About as many numbers as the processor's own cache holds. Large products are taken in pieces of this size.
CACHED_CELLS = 2**15


def positions(mask: Any) -> list[int]:
    """Where a one-dimensional mask is true."""
    return np.flatnonzero(mask).tolist()
