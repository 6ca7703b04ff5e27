"""Whether counts vary more between a subject's visits than Poisson counts around one rate would."""

import numpy as np
from scipy.special import chdtrc

from explorer.core.arrays import Array

# Less than this does little harm, and a weaker test would warn of too many trials in which the model is right.
HARMLESS = 1.3
CHANCE = 0.001


def extra_dispersion(counts: Array, expected: Array, weights: Array) -> float | None:
    """Pearson's statistic for each degree of freedom, if it is clearly too large.

    ``counts`` and ``expected`` are (T, n), and 0 where unseen. Given a subject's total, the counts are multinomial
    whatever that subject's own rate, so the test does not rest on how the rates are distributed.
    """
    total = counts.sum(axis=0)
    shared_out = expected * total / np.maximum(expected.sum(axis=0), 1e-300)
    statistic = ((counts - shared_out) ** 2 / np.maximum(shared_out, 1e-300)).sum(axis=0) @ weights
    df = (((expected > 0).sum(axis=0) - 1) * (total > 0)) @ weights
    return float(statistic / df) if statistic > HARMLESS * df > 0 and chdtrc(df, statistic) < CHANCE else None
