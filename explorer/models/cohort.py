"""The subjects that every method sees, laid out for speed."""

import operator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.data.trial import Trial
from explorer.errors import OptionError, counted
from explorer.kernels import Array
from explorer.spec import Responder

SIGNS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
MISSING = "(missing)"


class Category(NamedTuple):
    codes: Array
    levels: tuple[str, ...]


def responds(values: Array, rule: str) -> Array:
    sign, threshold = Responder.of(rule)
    return SIGNS[sign](values, threshold).astype(float)


@dataclass(eq=False)
class Cohort:
    """Subjects sorted by their last visit, latest first, so that those still in the trial are always a prefix.

    ``y`` (1, T, n) is 0 where not ``seen`` (T, n). ``target`` is what is analysed: ``y``, or whether it meets the
    responder rule. ``order`` gives each subject's row in the trial, and ``weights`` (1, n) how many it stands for.
    """

    trial: Trial
    order: Array
    y: Array
    seen: Array
    last: Array
    responder: str | None
    covariates: dict[str, Array | Category]
    baseline: Array | None
    notes: list[str]
    cut: int
    weights: Array
    memo: dict[Any, Any] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return len(self.order)

    @property
    def visits(self) -> int:
        return len(self.seen)

    @property
    def binary(self) -> bool:
        return self.trial.kind == "binary" or self.responder is not None

    def analysed(self, values: Array) -> Array:
        return responds(values, self.responder) if self.responder else values

    @cached_property
    def target(self) -> Array:
        return self.analysed(self.y) * self.seen if self.responder else self.y

    @cached_property
    def arm(self) -> Array:
        return self.trial.arm[self.order]

    def count(self, cells: Array) -> float:
        """How many subjects' cells a mask (..., n) stands for."""
        return float((cells * self.weights[0]).sum())

    @cached_property
    def merged(self) -> tuple["Cohort", Array]:
        """The sample with identical subjects as one, and each subject's place in it. Discrete data shrink a lot."""
        columns = [values.codes if isinstance(values, Category) else values for values in self.covariates.values()]
        columns += [] if self.baseline is None else [self.baseline]
        if self.trial.reason is not None:
            columns.append(np.unique(self.trial.reason[self.order], return_inverse=True)[1])
        table = np.vstack([self.arm, *columns, self.y[0], self.trial.seen[self.order].T])
        new = np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)]  # Sorting made identical subjects neighbours.
        if new.all():
            return self, np.arange(self.size)
        covariates: dict[str, Array | Category] = {
            name: Category(values.codes[new], values.levels) if isinstance(values, Category) else values[new]
            for name, values in self.covariates.items()
        }
        merged = replace(
            self, order=self.order[new], y=self.y.compress(new, axis=2), seen=self.seen.compress(new, axis=1),
            last=self.last[new], covariates=covariates, baseline=None if self.baseline is None else self.baseline[new],
            weights=np.add.reduceat(self.weights, np.flatnonzero(new), axis=1), memo={},
        )  # fmt: skip
        return merged, np.cumsum(new) - 1

    @cached_property
    def staying(self) -> Array:
        """The number who have not left by each visit."""
        return self.present.sum(axis=1)

    def at_risk(self, visit: int) -> int:
        return int(self.staying[visit - 1]) if visit else self.size

    @cached_property
    def present(self) -> Array:
        return np.arange(self.visits)[:, None] <= self.last

    @cached_property
    def gaps(self) -> Array:
        return self.present & ~self.seen

    @property
    def start(self) -> Array | None:
        """The baseline on the outcome's own scale, if there is one."""
        if self.trial.start is None:
            return None
        return np.zeros(self.size) if self.trial.change else self.baseline

    def at_visit(self, visit: int) -> "Cohort":
        """One visit's outcomes, for the analysis alone: the subjects keep their order."""
        trial, seen = self.trial.at_visits((self.trial.visits[visit],)), self.seen[[visit]]
        return replace(self, trial=trial, y=self.y[:, [visit]], seen=seen, last=seen[0] - 1, memo={})

    def members(self, who: tuple[str, ...]) -> Array:
        """A mask of the subjects who have all of these arms and reasons for leaving."""
        trial, mask = self.trial, np.ones(self.size, bool)
        for name in who:
            if name in trial.arms:
                mask &= self.arm == trial.arms.index(name)
            else:
                mask &= trial.reason is not None and trial.reason[self.order] == name
        return mask


def prepare(trial: Trial, responder: str | None, required: tuple[str, ...] | None, cut: bool) -> Cohort:
    """``required`` names the covariates, besides the baseline, without which a subject is removed; None fills them."""
    keep, notes = np.ones(len(trial.y), bool), []
    if required is not None:
        keep = trial.covariates[list(required)].notna().all(axis=1).to_numpy()
        keep = keep if trial.baseline is None else keep & ~np.isnan(trial.baseline)
        if len(np.unique(trial.arm[keep])) < len(trial.arms):
            raise OptionError("Removing subjects with a missing covariate empties an arm. Fill the covariates instead.")
        if not keep.all():
            notes.append(f"{counted((~keep).sum(), 'subject')} with a missing baseline or covariate removed.")
    seen = np.logical_and.accumulate(trial.seen, axis=1) if cut else trial.seen
    last = (seen * np.arange(1, seen.shape[1] + 1)).max(axis=1) - 1
    y = np.where(seen, trial.y, 0)
    # Sorting on the values makes even the random draws independent of the file's row order and identifiers.
    keys = [trial.covariates[name] for name in sorted(trial.covariates, key=str.casefold)]
    keys = [key.to_numpy() if key.dtype == float else key.cat.codes.to_numpy() for key in keys]
    keys += [] if trial.reason is None else [np.unique(trial.reason, return_inverse=True)[1]]
    keys += [] if trial.baseline is None else [trial.baseline]
    order = np.lexsort([*keys, *trial.seen.T, *y.T, trial.arm, -last])
    order = order[keep[order]]
    return Cohort(
        trial, order, np.ascontiguousarray(y[order].T)[None], np.ascontiguousarray(seen[order].T), last[order],
        responder, {name: _filled(values.iloc[order]) for name, values in trial.covariates.items()},
        None if trial.baseline is None else _mean_filled(trial.baseline[order]), notes,
        int((trial.seen & ~seen)[order].sum()),
        np.ones((1, len(order))) if trial.weight is None else trial.weight[None, order],
    )  # fmt: skip


def _mean_filled(values: Array) -> Array:
    missing = np.isnan(values)
    return np.where(missing, 0 if missing.all() else values[~missing].mean(), values)


def _filled(values: pd.Series) -> Array | Category:
    if values.dtype == float:
        return _mean_filled(values.to_numpy())
    labels = values.cat.remove_unused_categories().cat
    codes, levels = labels.codes.to_numpy(), tuple(map(str, labels.categories))
    if (codes < 0).any():
        return Category(np.where(codes < 0, len(levels), codes), (*levels, MISSING))
    return Category(codes, levels)
