"""What the values recovered after dropout say about the shifts."""

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from explorer.core.arrays import Array
from explorer.core.errors import FitError, OptionError
from explorer.core.scale import shift_scale
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.sensitivity.unseen_outcomes import unseen_outcomes
from explorer.shifts.targets import ShiftTarget


def fit_shifts(engine: Engine, spec: Spec, by: str) -> pd.DataFrame:
    """The shifts that bring the predictions closest, in mean square, to the values recovered after dropout.

    Daniel (2009, §11.4.1, step 9) searches a grid; the predictions are smooth in the shifts, so this solves for them.
    """
    trial = engine.trial(spec)
    groups = {"arm": trial.arms, "reason": trial.reasons, "regimen": tuple(trial.regimen_groups)}
    if by not in groups:
        raise OptionError(f"by is {by!r}. Give 'arm', 'reason' or 'regimen'.")
    if trial.recovered is None:
        raise OptionError("This trial has no recovered values. Name their column as the role 'recovered'.")
    names = groups[by]
    if not names:
        what = "reasons for leaving" if by == "reason" else "treatment taken"
        raise OptionError(f"This trial records no {what}. Fit the shifts by arm.")
    found = unseen_outcomes(engine, spec, tuple(ShiftTarget((name,)) for name in names))
    recovered = trial.recovered[found.cohort.order].T
    known = ~np.isnan(recovered) & found.cells.any(axis=0)
    counts = ((found.cells != 0) & known).sum(axis=(1, 2))
    if not counts.any():
        if trial.set_aside is not None:
            raise FitError.because(
                "recovered_under_strategy",
                "What was recovered after stopping says nothing of this strategy. Use treatment policy.",
            )
        raise FitError.because(
            "nothing_recovered", "No value was recovered from those who left, so there is nothing to fit."
        )
    truth = found.cohort.analysed(recovered[known])
    used = counts > 0

    def errors(amounts: Array) -> Array:
        return found.at(np.eye(len(names))[:, used] @ amounts)[known] - truth

    solution = least_squares(errors, np.zeros(used.sum()), xtol=1e-12, ftol=1e-12)
    if not solution.success:
        raise FitError.because(
            "not_converged",
            "The search for the best shifts did not converge: no finite shift fits the recovered values.",
        )
    scores = np.zeros((found.cohort.size, used.sum()))
    np.add.at(scores, np.nonzero(known)[1], solution.jac * solution.fun[:, None])
    influence = scores @ np.linalg.pinv(solution.jac.T @ solution.jac)
    table = pd.DataFrame({by: names, "shift": np.nan, "se": np.nan, "values": counts})
    table.loc[used, ["shift", "se"]] = np.c_[solution.x, np.sqrt((influence**2).sum(axis=0))]
    return table.assign(times=np.exp(table["shift"])) if shift_scale(trial, spec).is_multiplier else table
