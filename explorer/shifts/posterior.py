"""A posterior under shifts that are known, or that have one person's belief or several people's as their prior."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr, stdtrit

from explorer.core.arrays import Array
from explorer.inference.moments import Limits, Response
from explorer.methods.base import Mixture
from explorer.shifts.belief import Belief, spread_normals

NEWTON_STEPS = 30


class Posterior:
    """Each row's, as a mixture of Student's t. ``priors`` holds each person's most likely amounts and their doubt."""

    def __init__(
        self, plain: Mixture, response: Response | None, priors: Sequence[tuple[Array, Belief | None]]
    ) -> None:
        self.plain, self.response = plain, response
        self._centres, variances = plain.centres, plain.squared_scales
        if response is not None:
            count = len(plain.centres) // 2 * 2
            amounts = np.concatenate([_drawn(likely, belief, count) for likely, belief in priors])
            moved, unmoved = response.at(amounts), response.at(0 * amounts[0])
            self._centres = np.tile(plain.centres[:count], (len(priors), 1)) + moved.estimate - unmoved.estimate
            variances = np.tile(variances[:count], (len(priors), 1)) + moved.variance - unmoved.variance
        self._scales = np.sqrt(np.maximum(variances, 1e-300))
        self._df = np.minimum(plain.df, 1e12)
        self.mean = self._centres.mean(axis=0)
        self.sd = np.sqrt((self._scales**2).mean(axis=0) * self._df / (self._df - 2) + self._centres.var(axis=0))

    def below(self, values: Array | float) -> Array:
        """Each row's probability (K,) of lying below a value."""
        return stdtr(self._df, (values - self._centres) / self._scales).mean(axis=0)

    def limits(self, level: float) -> Limits:
        """The equal-tailed interval."""
        return Limits(*(self._quantile(share) for share in (0.5 - level / 2, 0.5 + level / 2)))

    def _quantile(self, share: float) -> Array:
        """By Newton's method from that of the components' own, with a normal density for the slope."""
        at = np.quantile(self._centres + self._scales * stdtrit(self._df, share), 0.5 + 0.7 * (share - 0.5), axis=0)
        for _ in range(NEWTON_STEPS):
            density = (np.exp(-(((at - self._centres) / self._scales) ** 2) / 2) / self._scales).mean(axis=0) / 2.5066
            step = np.clip((share - self.below(at)) / np.maximum(density, 1e-300), -self.sd / 2, self.sd / 2)
            at = at + step
            if not (abs(step) > 1e-4 * self.sd).any():
                break
        return at


def _drawn(likely: Array, belief: Belief | None, count: int) -> Array:
    if belief is None:
        return np.tile(likely, (count, 1))
    return likely + spread_normals(len(belief.root), max(count, 20))[:count] @ belief.root
