"""Wald's test that several estimates are all 0, as an F statistic."""

from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from explorer.core.arrays import Array

# A direction with less than this share of the largest variance repeats the others.
REDUNDANT = 1e-9


class FTest(NamedTuple):
    statistic: float
    df: int
    df_denominator: float

    @property
    def p(self) -> float:
        return float(fdtrc(self.df, min(self.df_denominator, 1e12), self.statistic))


def standardising(covariance: Array) -> Array:
    """The matrix (rank, q) that turns estimates with this covariance into independent ones of variance 1."""
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > REDUNDANT * variances.max()
    return (directions[:, kept] / np.sqrt(variances[kept])).T


def mean_square(estimate: Array, covariance: Array) -> FTest:
    """The test with the covariance taken as known."""
    standard = standardising(covariance) @ estimate
    return FTest(float(np.mean(standard**2)), len(standard), np.inf)


def hotelling(known: FTest, df: float) -> FTest:
    """Allow for a covariance that was estimated on ``df`` degrees of freedom. It is exact for complete normal data."""
    if np.isinf(df):
        return known
    left = df - known.df + 1
    return FTest(known.statistic * left / df, known.df, left) if left > 0 else FTest(np.nan, known.df, np.nan)


def with_variances(covariance: Array, variances: Array) -> Array:
    """The same correlations, with these variances."""
    scale = np.sqrt(variances / np.diag(covariance))
    return covariance * np.outer(scale, scale)


def pooled_test(estimates: Array, within: Array, complete_df: float) -> FTest:
    """Li, Raghunathan and Rubin's rule, for M imputations' estimates (M, q) and their mean covariance (q, q).

    The degrees of freedom also allow for those of the complete data, as Barnard and Rubin's do.
    """
    standard = estimates @ standardising(within).T
    draws, rank = standard.shape
    increase = max((1 + 1 / draws) * standard.var(axis=0, ddof=1).mean(), 1e-12)
    t = rank * (draws - 1)
    df = 4 + (t - 4) * (1 + (1 - 2 / t) / increase) ** 2 if t > 4 else t * (1 + 1 / rank) * (1 + 1 / increase) ** 2 / 2
    known = FTest(float(np.mean(standard.mean(axis=0) ** 2)) / (1 + increase), rank, np.inf)
    observed = hotelling(known, complete_df / (1 + increase))
    return observed._replace(df_denominator=1 / (1 / df + 1 / observed.df_denominator))


def combined_df(each: Array) -> float:
    """The denominator's, from Satterthwaite's for independent directions, by matching the statistic's mean."""
    if not (each > 2).all():
        return float(each.min())
    mean = (each / (each - 2)).sum()
    return float(2 * mean / (mean - len(each)))


def kenward_roger_test(known: FTest, slopes: Array, parameter_variance: Array) -> FTest:
    """Kenward and Roger's (1997) scale and degrees of freedom.

    ``slopes`` (k, q, q) are the changes in the standardised estimates' covariance with each of its k parameters.
    """
    q, traces, flat = known.df, np.einsum("kii->k", slopes), slopes.reshape(len(slopes), -1)
    a1, a2 = traces @ parameter_variance @ traces, (parameter_variance * (flat @ flat.T)).sum()
    b = (a1 + 6 * a2) / (2 * q)
    g = ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
    c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
    mean = 1 / (1 - a2 / q)
    variance = 2 / q * (1 + c1 * b) / ((1 - c2 * b) ** 2 * (1 - c3 * b))
    df = 4 + (q + 2) / (q * variance / (2 * mean**2) - 1)
    if not (mean > 0 and df > 2):
        return FTest(np.nan, q, np.nan)
    return FTest(float(known.statistic * df / (mean * (df - 2))), q, float(df))
