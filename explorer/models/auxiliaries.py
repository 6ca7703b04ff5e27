"""Predictions that stand for the auxiliary values that were not measured."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.trial import Auxiliary, Trial


def filled_auxiliaries(trial: Trial, order: Array, attended: Array) -> dict[str, Auxiliary]:
    """Each auxiliary variable (T, n) for the subjects in ``order``, with nothing missing.

    A value that was not measured gets its regression on the arm, the baselines, and the outcome and the auxiliaries
    at the visit before. That is fitted once, so it suits the odd missing value; imputation draws its own.
    """
    if not trial.auxiliary:
        return {}
    baselines = {name: _mean_filled(one.baseline, order) for name, one in trial.auxiliary.items()}
    known = [np.eye(len(trial.arms))[trial.arm[order]], _mean_filled(trial.baseline, order), *baselines.values()]
    fixed = np.column_stack([part for part in known if part is not None])
    outcome = np.where(attended, trial.y[order], np.nan)
    values = np.stack([outcome, *(one.values[order] for one in trial.auxiliary.values())], axis=2)
    for t in range(len(trial.visits)):
        predictors = np.c_[fixed, values[:, t - 1]] if t else fixed
        for column in values[:, t].T:
            measured = ~np.isnan(column)
            coefficients = np.linalg.lstsq(predictors[measured], column[measured])[0]
            column[~measured] = predictors[~measured] @ coefficients
    return {
        name: Auxiliary(np.ascontiguousarray(values[:, :, k].T), baselines[name])
        for k, name in enumerate(trial.auxiliary, 1)
    }


def _mean_filled(values: Array | None, order: Array) -> Array | None:
    return None if values is None else np.nan_to_num(values[order], nan=float(np.nanmean(values)))
