"""Where a responder rule cuts a scale with few values, whose imputed values may fall between those measured.

On grades 0, 1 and 2, the rules "<= 1" and "< 2" are the same for everyone seen. An imputed 1.4 would meet only the
second, so both cut midway.
"""

import operator
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.spec import Responder

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
# If the values on both sides of the threshold were measured fewer times than this, they are no steps of a scale.
FEWEST_TIES = 5


def responds(values: Array, rule: str) -> Array:
    """1 where a value meets a rule such as ``"<= 10"``, and 0 elsewhere."""
    return Threshold(*Responder.of(rule), step=0.0).met_by(values)


class Threshold(NamedTuple):
    """A rule that cuts ``at`` the middle of a ``step`` of the scale. The step is 0 if the scale has none."""

    sign: str
    at: float
    step: float

    @classmethod
    def of(cls, rule: str, measured: Array) -> "Threshold":
        """Every one of the ``measured`` values meets it just if it meets the rule."""
        responder = Responder.of(rule)
        is_high = (responds(measured, rule) == 1) == (responder.direction > 0)
        if is_high.any() and not is_high.all():
            below, above = measured[~is_high].max(), measured[is_high].min()
            if min((measured == below).sum(), (measured == above).sum()) >= FEWEST_TIES:
                return cls(responder.sign, (below + above) / 2, above - below)
        if (measured % 1 == 0).all():
            is_above = responder.sign in ("<", ">=")  # The threshold itself counts with the high values.
            below = np.ceil(responder.threshold) - 1 if is_above else np.floor(responder.threshold)
            return cls(responder.sign, below + 0.5, 1.0)
        return cls(*responder, step=0.0)

    def met_by(self, values: Array) -> Array:
        return SIGNS[self.sign](values, self.at).astype(float)
