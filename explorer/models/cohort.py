"""The subjects that every method sees, laid out for speed."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, counted
from explorer.core.family import Link
from explorer.core.note import Note, warning
from explorer.core.trial import Auxiliary, Trial
from explorer.models.auxiliaries import filled_auxiliaries
from explorer.models.ongoing import dying_by, leaving_by_the_end
from explorer.models.stops import chance_of_being_off
from explorer.models.threshold import Threshold

MISSING = "(missing)"


class Category(NamedTuple):
    """A categorical covariate: each subject's position among its ``levels``."""

    codes: Array
    levels: tuple[str, ...]


class Parts(NamedTuple):
    """The events and the time (T, n) that were seen of periods which a subject left within. Those cells are unseen."""

    counts: Array
    time: Array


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
    last: Array  # The position of each subject's last visit; −1 with no follow-up.
    responder: Threshold | None
    covariates: dict[str, Array | Category]
    baseline: Array | None
    notes: list[Note]
    cut: int  # How many outcomes were left out for coming after a gap.
    weights: Array
    taken: Category | None  # Its codes are (T, n), and a regimen that borrows from another has that one's.
    auxiliary: dict[str, Auxiliary]  # Values (T, n), with those that were not measured at their predictions.
    leaves_at: Array  # The position of each subject's first visit after leaving, as in the finished trial; T for none.
    reason: Array | None
    died: int  # How many were left out for having died, or as expected to in an ongoing trial.
    parts: Parts | None
    term_values: dict[Hashable, Array] = field(default_factory=dict)  # Remembered for splines' knots and C()'s levels.

    @property
    def size(self) -> int:
        return len(self.order)

    @property
    def visits(self) -> int:
        return len(self.seen)

    @property
    def is_share(self) -> bool:
        """Whether `target` is 0 or 1."""
        return self.link is Link.LOGIT

    @property
    def measured_link(self) -> Link:
        """The link of a regression of ``y``."""
        return self.trial.family.link

    @property
    def link(self) -> Link:
        """The link of a regression of `target`."""
        return Link.LOGIT if self.responder else self.measured_link

    def analysed(self, values: Array) -> Array:
        """Outcomes as the analysis takes them: cut by the responder rule, if there is one."""
        return self.responder.met_by(values) if self.responder else values

    @cached_property
    def target(self) -> Array:
        return self.analysed(self.y) * self.seen if self.responder else self.y

    @cached_property
    def exposure(self) -> Array:
        """The time (T, n) over which each count was made; 1 if the trial does not say."""
        exposure = self.trial.exposure
        if exposure is None:
            return np.ones(self.seen.shape)
        own = np.ascontiguousarray(exposure.values[self.order].T)
        return np.where(self.parts.time > 0, exposure.planned or 0, own) if self.parts else own

    @cached_property
    def unseen_counts(self) -> Parts:
        """For each unseen cell, the events that are known of it already, and the time that is left."""
        counts, time = self.parts or np.zeros((2, *self.seen.shape))
        return Parts(counts[~self.seen], (self.exposure - time)[~self.seen])

    @cached_property
    def cluster(self) -> Array | None:
        """Each subject's position among the clusters that have any of them."""
        clusters = self.trial.clusters
        return None if clusters is None else np.unique(clusters.codes[self.order], return_inverse=True)[1]

    @cached_property
    def left(self) -> Array:
        """The visits (T, n) that are lost to dropout, or will be by the end of an ongoing trial."""
        return np.arange(self.visits)[:, None] >= self.leaves_at

    @cached_property
    def censored(self) -> Array:
        """The visits (T, n) that are empty though the subject did not leave: they are not yet due, or follow death."""
        return (self.trial.not_due | self.trial.dead)[self.order].T & ~self.present

    @cached_property
    def lost_to_death(self) -> Array:
        """Those of `first_missed` that follow a death which counts as leaving."""
        if self.trial.as_if_alive is None:
            return np.zeros_like(self.seen)
        return self.first_missed & self.trial.as_if_alive[self.order].T

    @cached_property
    def counts(self) -> Array:
        """The numbers of events (T, n), whose rates ``y`` holds."""
        return np.round(self.y[0] * self.exposure)

    @cached_property
    def arm(self) -> Array:
        return self.trial.arm[self.order]

    @cached_property
    def arm_indicators(self) -> Array:
        """1 where a subject is in an arm and 0 elsewhere, (n, A)."""
        return np.eye(len(self.trial.arms))[self.arm]

    @cached_property
    def off(self) -> Array:
        """The visits (T, n) that are known to be off treatment."""
        return self.trial.off[self.order].T

    @cached_property
    def chance_off(self) -> Array:
        """`chance_of_being_off` (T, n)."""
        return np.ascontiguousarray(chance_of_being_off(self.trial)[self.order].T)

    @cached_property
    def failed(self) -> Array:
        """The visits (T, n) that the composite strategy counts as failures. They are ``seen``."""
        failed = self.trial.failed
        return np.zeros_like(self.seen) if failed is None else failed[self.order].T & self.seen

    @cached_property
    def certain(self) -> Array:
        """The visits (T, n) that a subject could not have missed, because a failure is known without a visit.

        Such a subject stands for no leaver there. A failure that is learned at a visit is certain only from the next.
        If failures are learned even after leaving, then no leaver has one to come, at any visit.
        """
        if self.trial.failures_known == "always":
            return np.broadcast_to(self.failed[-1], self.failed.shape)
        if self.trial.failures_known == "on leaving":
            return self.failed
        return np.vstack([np.zeros_like(self.failed[:1]), self.failed[:-1]])

    @cached_property
    def measured(self) -> Array:
        """The outcomes (T, n) that a y-model can learn from."""
        return self.seen & ~self.failed

    @cached_property
    def departed(self) -> Array:
        """The visits (T, n) at which an assumption holds: off treatment if that is known, else after leaving."""
        if self.trial.stop is None:
            return ~self.present & (self.left | ~self.censored)
        return (self.off & ~self.failed) | (self.left & self.censored)

    def with_auxiliaries(self) -> Array:
        """``y`` followed by each auxiliary variable's T rows, so that they can be imputed with it."""
        return np.concatenate([self.y, *(one.values[None] for one in self.auxiliary.values())], axis=1)

    def rows_of(self, auxiliary: str) -> slice:
        """Where `with_auxiliaries` holds a variable."""
        first = (1 + list(self.auxiliary).index(auxiliary)) * self.visits
        return slice(first, first + self.visits)

    def count(self, cells: Array) -> float:
        """How many subjects' cells a mask (..., n) stands for."""
        return float((cells * self.weights[0]).sum())

    @cached_property
    def merged(self) -> "Merged":
        """The cohort with identical subjects as one weighted subject. Discrete data shrink a lot."""
        columns = [values.codes if isinstance(values, Category) else values for values in self.covariates.values()]
        if self.baseline is not None:
            columns.append(self.baseline)
        if self.reason is not None:
            columns.append(np.unique(self.reason, return_inverse=True)[1])
        columns.append(self.leaves_at)
        columns += [key[self.order] for key in _treatment_sort_keys(self.trial)]
        table = np.vstack([self.arm, *columns, self.y[0], self.trial.seen[self.order].T])
        new = np.r_[True, (table[:, 1:] != table[:, :-1]).any(axis=0)]  # Sorting made identical subjects neighbours.
        if new.all():
            return Merged(self, np.arange(self.size))
        covariates: dict[str, Array | Category] = {
            name: Category(values.codes[new], values.levels) if isinstance(values, Category) else values[new]
            for name, values in self.covariates.items()
        }
        merged = replace(
            self,
            order=self.order[new],
            y=self.y.compress(new, axis=2),
            seen=self.seen.compress(new, axis=1),
            last=self.last[new],
            covariates=covariates,
            baseline=None if self.baseline is None else self.baseline[new],
            weights=np.add.reduceat(self.weights, np.flatnonzero(new), axis=1),
            taken=self.taken and Category(self.taken.codes[:, new], self.taken.levels),
            auxiliary={
                name: Auxiliary(values[:, new], None if first is None else first[new])
                for name, (values, first) in self.auxiliary.items()
            },
            leaves_at=self.leaves_at[new],
            reason=None if self.reason is None else self.reason[new],
            parts=self.parts and Parts(*(values[:, new] for values in self.parts)),
            term_values={},
        )
        return Merged(merged, np.cumsum(new) - 1)

    @cached_property
    def staying(self) -> Array:
        """The number who have not left by each visit."""
        return self.present.sum(axis=1)

    def at_risk(self, visit: int) -> int:
        """The number who had not left before this visit."""
        return int(self.staying[visit - 1]) if visit else self.size

    @cached_property
    def present(self) -> Array:
        """The visits (T, n) up to each subject's last, gaps included."""
        return np.arange(self.visits)[:, None] <= self.last

    @cached_property
    def first_missed(self) -> Array:
        """The visit (T, n) after each subject's last."""
        return np.arange(self.visits)[:, None] == self.last + 1

    @cached_property
    def gaps(self) -> Array:
        """The visits (T, n) missed by subjects who came back."""
        return self.present & ~self.seen

    @cached_property
    def after_a_gap(self) -> Array:
        """The visits (T, n) whose history holds a gap."""
        return self.gaps.cumsum(axis=0) > self.gaps

    @property
    def start(self) -> Array | None:
        """The baseline on the outcome's own scale, if there is one."""
        if self.trial.start is None:
            return None
        return np.zeros(self.size) if self.trial.change else self.baseline

    def at_visit(self, visit: int) -> "Cohort":
        """One visit's outcomes, for the analysis alone: the subjects keep their order."""
        trial = self.trial.at_visits((self.trial.visits[visit],))
        seen = self.seen[[visit]]
        parts = self.parts and Parts(*(values[[visit]] for values in self.parts))
        return replace(
            self, trial=trial, y=self.y[:, [visit]], seen=seen, last=seen[0] - 1, parts=parts, term_values={}
        )

    def cells_of(self, who: tuple[str, ...]) -> Array:
        """A mask (T, n) of the visits of `members`, at which they also took any regimen that is named."""
        groups = self.trial.regimen_groups
        mask = np.broadcast_to(self.members(tuple(name for name in who if name not in groups)), self.seen.shape)
        for name in who:
            if self.trial.taken and name in groups:
                mask = mask & (groups[name] == self.trial.taken.codes[self.order].T)
        return mask

    def members(self, who: tuple[str, ...]) -> Array:
        """A mask of the subjects who have all of these arms and reasons for leaving."""
        trial = self.trial
        mask = np.ones(self.size, bool)
        for name in who:
            if name in trial.arms:
                mask &= self.arm == trial.arms.index(name)
            else:
                mask &= self.reason is not None and self.reason == name
        return mask


class Merged(NamedTuple):
    """A cohort of distinct subjects, and the ``place`` (n,) in it of each of the original ones."""

    cohort: Cohort
    place: Array


def make_cohort(
    trial: Trial,
    *,
    responder: str | None = None,
    required: tuple[str, ...] | None = None,
    cut: bool = False,
    borrow: tuple[tuple[str, str], ...] = (),
    alive_at: int = -1,
    parts_as_seen: bool = False,
) -> Cohort:
    """Choose and sort a trial's subjects for fitting.

    A subject who lacks the baseline or a ``required`` covariate is removed; with None, missing values are filled
    instead. If ``cut``, each subject's follow-up ends at their first missed visit. ``borrow`` is the option. Only those
    who are ``alive_at`` the visit in that position are taken. A count for part of a period leaves its cell unseen,
    unless ``parts_as_seen``.
    """
    keep = np.ones(len(trial.y), bool) if required is None else _with_covariates(trial, required)
    notes = []
    if not keep.all():
        notes.append(
            warning(
                "incomplete_removed",
                "{subjects} with a missing baseline or covariate removed.",
                subjects=counted((~keep).sum(), "subject"),
            )
        )
    keep = keep & ~trial.dead[:, alive_at]
    if len(np.unique(trial.arm[keep])) < len(trial.arms):
        raise OptionError("Everyone in an arm had died by the last visit. Use fewer visits, or ask another question.")
    whole = trial.seen if parts_as_seen else trial.seen & ~trial.cut_short
    seen = np.logical_and.accumulate(whole, axis=1) if cut else whole
    last = (seen * np.arange(1, seen.shape[1] + 1)).max(axis=1) - 1
    y = np.where(seen, trial.y, 0)
    # Sorting on the values makes even the random draws independent of the file's row order and identifiers.
    order = np.lexsort(
        [*_treatment_sort_keys(trial), *_baseline_sort_keys(trial), *trial.seen.T, *y.T, trial.arm, -last]
    )
    will_die = order[dying_by(trial, order, alive_at)] if trial.dead.any() else order[:0]
    order = order[keep[order] & ~np.isin(order, will_die)]
    measured = trial.y[trial.seen if trial.failed is None else trial.seen & ~trial.failed]
    if trial.baseline is not None and trial.baseline_is_outcome:  # LOCF may carry it.
        measured = np.r_[measured, trial.baseline[~np.isnan(trial.baseline)]]
    is_part = (trial.seen & ~whole)[order].T
    time = is_part * trial.exposure.values[order].T if trial.exposure and is_part.any() else None
    leaves_at, reason = leaving_by_the_end(trial, order)
    return Cohort(
        leaves_at=leaves_at,
        reason=reason,
        died=int(trial.dead[:, alive_at].sum()) + len(will_die),
        parts=None if time is None else Parts(np.round(np.nan_to_num(trial.y[order].T) * time), time),
        trial=trial,
        order=order,
        y=np.ascontiguousarray(y[order].T)[None],
        seen=np.ascontiguousarray(seen[order].T),
        last=last[order],
        responder=Threshold.of(responder, measured) if responder else None,
        covariates={name: _filled(values, order) for name, values in trial.covariates.items()},
        baseline=None if trial.baseline is None else _mean_filled(trial.baseline[order]),
        notes=notes,
        cut=int((whole & ~seen)[order].sum()),
        weights=np.ones((1, len(order))) if trial.weight is None else trial.weight[None, order],
        taken=_taken(trial, order, dict(borrow)),
        auxiliary=filled_auxiliaries(trial, order, seen[order]),
    )


def _taken(trial: Trial, order: Array, lenders: dict[str, str]) -> Category | None:
    if trial.taken is None:
        return None
    codes, names = trial.taken
    levels = tuple(name for name in names if name not in lenders)
    position = np.array([levels.index(lenders.get(name, name)) for name in names])
    return Category(position[codes[order].T], levels)


def _treatment_sort_keys(trial: Trial) -> list[Array]:
    keys = [] if trial.stop is None else [trial.stop]
    if trial.failed is not None:
        keys.append(trial.failed.sum(axis=1))
    if trial.as_if_alive is not None:
        keys.append(trial.as_if_alive.sum(axis=1))
    if trial.deaths or trial.ongoing is not None:
        keys += [trial.dead.sum(axis=1), trial.not_due.sum(axis=1)]
    if trial.clusters:
        keys.append(trial.clusters.codes)
    if trial.cut_short.any():
        keys.append(np.where(trial.cut_short, trial.y, 0).sum(axis=1))
    if trial.taken:
        keys += list(trial.taken.codes.T)
    if trial.exposure:
        keys += list(trial.exposure.values.T)
    for values, baseline in trial.auxiliary.values():
        keys += list(values.T) if baseline is None else [*values.T, baseline]
    return [np.nan_to_num(key, nan=np.inf) for key in keys]


def _with_covariates(trial: Trial, required: tuple[str, ...]) -> Array:
    keep = trial.covariates[list(required)].notna().all(axis=1).to_numpy()
    if trial.baseline is not None:
        keep = keep & ~np.isnan(trial.baseline)
    if len(np.unique(trial.arm[keep])) < len(trial.arms):
        raise OptionError("Removing subjects with a missing covariate empties an arm. Fill the covariates instead.")
    return keep


def _baseline_sort_keys(trial: Trial) -> list[Array]:
    keys = []
    for name in sorted(trial.covariates, key=str.casefold):
        values = trial.covariates[name]
        keys.append(values.to_numpy() if values.dtype == float else values.array.codes)
    if trial.reason is not None:
        keys.append(np.unique(trial.reason, return_inverse=True)[1])
    if trial.baseline is not None:
        keys.append(trial.baseline)
    return keys


def _mean_filled(values: Array) -> Array:
    missing = np.isnan(values)
    return np.where(missing, 0 if missing.all() else values[~missing].mean(), values)


def _filled(values: pd.Series, order: Array) -> Array | Category:
    """A covariate of the subjects in this order. Categories that none of them has are left out."""
    if values.dtype == float:
        return _mean_filled(values.to_numpy()[order])
    labels = values.array
    given = labels.codes[order]
    used = np.unique(given[given >= 0])
    codes = np.where(given < 0, -1, np.searchsorted(used, given))
    levels = tuple(str(label) for label in labels.categories.to_numpy()[used])
    if (codes < 0).any():
        return Category(np.where(codes < 0, len(levels), codes), (*levels, MISSING))
    return Category(codes, levels)
