"""How the outcomes vary and move together (Michiels 1999, §8.2), and Little's test."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.trial import Trial
from explorer.kernels.longitudinal import masked_inverse, patterns_of

MAX_EM_STEPS = 2000


def residuals(trial: Trial) -> Array:
    """Outcomes (n, T) less their arm's mean at that visit."""
    return trial.y - pd.DataFrame(trial.y).groupby(trial.arm).transform("mean").to_numpy()


class Standardised(NamedTuple):
    """Residuals (n, T) in each visit's standard deviations, and their correlations (T, T) over the pairs seen."""

    residuals: Array
    correlation: Array


def standardised(trial: Trial) -> Standardised:
    """The `residuals` on a common scale."""
    table = pd.DataFrame(residuals(trial))
    return Standardised((table / table.std()).to_numpy(), table.corr().to_numpy())


def variance_function(trial: Trial) -> pd.DataFrame:
    """The outcome's variance for each arm and time."""
    table = pd.DataFrame(trial.y, columns=pd.Index(trial.times, name="time")).groupby(trial.arm).var()
    return table.rename_axis("arm").stack().dropna().rename("variance").reset_index()


class Variogram(NamedTuple):
    """The semivariance and number of pairs at each time lag, and the total variance that it rises towards."""

    table: pd.DataFrame
    total: float


def variogram(trial: Trial) -> Variogram:
    """Half the mean squared difference of a subject's residuals, at each time lag."""
    values = residuals(trial)
    seen = trial.seen * 1.0
    filled = np.nan_to_num(values)
    halves = ((filled**2).T @ seen + seen.T @ filled**2) / 2 - filled.T @ filled
    first, second = np.triu_indices(len(trial.visits), 1)
    pairs = pd.DataFrame({"sum": halves[first, second], "pairs": (seen.T @ seen)[first, second]})
    table = pairs.groupby(np.round(trial.times[second] - trial.times[first], 9)).sum().query("pairs > 0")
    table = table.assign(semivariance=table["sum"] / table["pairs"]).rename_axis("lag").reset_index()
    return Variogram(table.drop(columns="sum"), float(np.nanmean(values**2)))


class LittleTest(NamedTuple):
    statistic: float
    df: int
    p: float


def little_test(trial: Trial) -> LittleTest:
    """Little (1988): do the patterns' means differ more than MCAR allows? The baseline counts as a variable."""
    values = trial.y if trial.baseline is None else np.c_[trial.baseline, trial.y]
    values = values[~np.isnan(values).all(axis=1)]
    seen = ~np.isnan(values)
    member, classes = patterns_of(seen.T)
    masks = seen[member]
    sizes = np.bincount(classes)
    df = int(masks.sum() - values.shape[1])
    if df < 1:
        raise FitError.because("too_few_patterns", "Little's test needs at least two patterns that share a variable.")
    if not (np.nanstd(values, axis=0) > 0).all():
        raise FitError.because("no_variation", "Little's test needs an outcome that varies at every visit.")
    scaled = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    blocks = np.split(scaled[np.argsort(classes, kind="stable")], np.cumsum(sizes)[:-1])
    means = np.array([block.mean(axis=0) for block in blocks])
    scatter = np.array([(block - mean).T @ (block - mean) for block, mean in zip(blocks, means, strict=True)])
    centre = np.zeros(values.shape[1])
    covariance = np.eye(values.shape[1])
    for _ in range(MAX_EM_STEPS):
        gain = covariance @ masked_inverse(covariance, masks)
        moved = (gain @ (means - centre)[..., None])[..., 0]
        step = sizes @ moved / sizes.sum()
        spread = (gain @ scatter @ gain.mT).sum(axis=0) + np.tensordot(sizes, covariance - gain @ covariance, 1)
        updated = (spread + ((moved - step).T * sizes) @ (moved - step)) / sizes.sum()
        change = abs(updated - covariance).max() + abs(step).max()
        centre = centre + step
        covariance = updated
        if np.linalg.eigvalsh(covariance)[0] < 1e-8:
            break
        if change < 1e-8:
            distances = (
                (masked_inverse(covariance, masks) @ (means - centre)[..., None])[..., 0] * (means - centre)
            ).sum(1)
            return LittleTest(float(sizes @ distances), df, float(chdtrc(df, sizes @ distances)))
    raise FitError.because(
        "not_converged", "Little's test did not converge: there are too few subjects for this many visits."
    )
