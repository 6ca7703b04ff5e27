"""What an assumption says about those who left: their values, their profiles, and the shifts that fit best."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit, logit

from explorer.analysis.engine import Engine
from explorer.analysis.shifts import Carrier, Target, shift_matrices, shifted_cells, targets_of
from explorer.errors import FitError, OptionError
from explorer.kernels import Array
from explorer.methods.imputation import conditional_mean
from explorer.models.imputer import Imputer
from explorer.models.outcome import OutcomeModel
from explorer.models.reference import RESTRICTIONS, assumptions
from explorer.models.study import Study
from explorer.spec import Spec

IMPUTATIONS = 200


class Unseen:
    """Everyone's expected outcomes (T, n): under MAR, and under the spec's assumption with any shift."""

    def __init__(self, study: Study, targets: tuple[Target, ...]) -> None:
        self.study, self.sample = study, study.sample
        sample, assumed = study.sample, assumptions(study)
        self.at_random = OutcomeModel(study).complete(sample.weights)[0]
        self.assumed = self.at_random
        if (assumed != "mar").any():
            self.assumed = self.at_random + self._departure(assumed) * ~sample.present
        self.cells = shifted_cells(study, targets) if sample.binary else shift_matrices(study, targets)
        self.carrier = Carrier(study) if sample.binary and study.spec.shift_kind == "carried" else None

    def _departure(self, assumed: Array) -> Array:
        sample, spec = self.sample, self.study.spec

        def mean(rules: Array, chosen: Spec) -> Array:
            study = Study(sample, chosen, "profiles")
            if not sample.binary and not set(assumed) & set(RESTRICTIONS):
                return conditional_mean(study).completed(1)[0]  # type: ignore[misc]
            imputer = Imputer(study, study.random("imputations"), sample.weights, False, rules)
            totals = [sample.analysed(chunk).sum(axis=0) for chunk in imputer.imputations(IMPUTATIONS)]
            return np.sum(totals, axis=0) / IMPUTATIONS

        return mean(assumed, spec) - mean(np.full(sample.size, "mar"), replace(spec, assumption=()))

    def at(self, amounts: Array) -> Array:
        shift = np.tensordot(amounts, self.cells, 1)
        if not self.sample.binary:
            return self.assumed + shift
        shift = self.carrier.carry(shift[None])[0] if self.carrier else shift
        return self.assumed + expit(logit(self.at_random) + shift) - self.at_random


def unseen(engine: Engine, spec: Spec, targets: tuple[Target, ...]) -> Unseen:
    sample = engine.sample(spec)
    key = ("unseen", sample, targets, spec.y, spec.assumption, spec.shift_kind, spec.shift_gaps, spec.seed)
    return engine.stage(key, lambda: Unseen(Study(sample, spec), targets))


def shift_of_values(engine: Engine, spec: Spec) -> Array:
    """What the spec's shifts add to each outcome, (T, subjects in the trial's order)."""
    targets, amounts = targets_of(engine.whole.arms, spec)
    found, change = unseen(engine, spec, targets), np.zeros(engine.trial(spec).y.T.shape)
    change[:, found.sample.order] = found.at(amounts) - found.assumed
    return change


def implied_profiles(engine: Engine, spec: Spec, pooled: bool = False) -> pd.DataFrame:
    """The mean of each arm and dropout pattern at each visit: seen, then continued under MAR and the assumption.

    Position −1 is the baseline. ``outside`` counts the subjects whose assumed value is beyond the possible range.
    If ``pooled``, an arm's leavers are one group, whose ``last`` is the last visit that all of them attended.
    """
    targets, amounts = targets_of(engine.whole.arms, spec)
    found = unseen(engine, spec, targets)
    sample, trial, assumed = found.sample, found.sample.trial, found.at(amounts)
    start = None if sample.start is None else sample.analysed(sample.start)
    low, high = (trial.bounds if not sample.binary else None) or (-np.inf, np.inf)
    last, left = sample.last.copy(), sample.last < sample.visits - 1
    for a in np.unique(sample.arm[left]) if pooled else ():
        last[left & (sample.arm == a)] = last[sample.arm == a].min()
    groups, group = np.unique(sample.arm * (sample.visits + 1) + last + 1, return_inverse=True)
    members = np.eye(len(groups))[group]
    sizes = members.sum(axis=0)
    series = [found.at_random, assumed, ((assumed < low) | (assumed > high)) & ~sample.present]
    if start is not None:
        series = [np.vstack([first, rest]) for first, rest in zip((start, start, 0 * start), series, strict=True)]
    at_random, shifted, outside = ((values @ members).T for values in series)
    positions = np.arange(-(start is not None), sample.visits)
    arm, last = np.divmod(np.repeat(groups, len(positions)), sample.visits + 1)
    position = np.tile(positions, len(groups))
    return pd.DataFrame(
        {
            "arm": arm, "last": last - 1, "subjects": np.repeat(sizes, len(positions)).astype(int),
            "position": position, "time": np.append(trial.times, trial.baseline_time)[position],
            "mar": (at_random / sizes[:, None]).ravel(), "assumed": (shifted / sizes[:, None]).ravel(),
            "outside": outside.ravel().astype(int),
        }
    )  # fmt: skip


def best_shifts(engine: Engine, spec: Spec, by: str) -> pd.DataFrame:
    """The shifts that bring the predictions closest, in mean square, to the values recovered after dropout.

    Daniel (2009, §11.4.1, step 9) searches a grid; the predictions are smooth in the shifts, so this solves for them.
    """
    trial = engine.trial(spec)
    if by not in ("arm", "reason"):
        raise OptionError(f"by is {by!r}. Give 'arm' or 'reason'.")
    if trial.recovered is None:
        raise OptionError("This trial has no recovered values. Name their column as the role 'recovered'.")
    names = trial.arms if by == "arm" else trial.reasons
    if not names:
        raise OptionError("This trial records no reasons for leaving. Fit the shifts by arm.")
    found = unseen(engine, spec, tuple(((name,), None) for name in names))
    recovered = trial.recovered[found.sample.order].T
    known = ~np.isnan(recovered) & found.cells.any(axis=0)
    counts = ((found.cells != 0) & known).sum(axis=(1, 2))
    if not counts.any():
        raise FitError("No value was recovered from those who left, so there is nothing to fit.")
    truth, used = found.sample.analysed(recovered[known]), counts > 0

    def errors(amounts: Array) -> Array:
        return found.at(np.eye(len(names))[:, used] @ amounts)[known] - truth

    solution = least_squares(errors, np.zeros(used.sum()), xtol=1e-12, ftol=1e-12)
    scores = np.zeros((found.sample.size, used.sum()))
    np.add.at(scores, np.nonzero(known)[1], solution.jac * solution.fun[:, None])
    influence = scores @ np.linalg.pinv(solution.jac.T @ solution.jac)
    table = pd.DataFrame({by: names, "shift": np.nan, "se": np.nan, "values": counts})
    table.loc[used, ["shift", "se"]] = np.c_[solution.x, np.sqrt((influence**2).sum(axis=0))]
    return table
