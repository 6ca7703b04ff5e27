"""The terms by which unseen values after stopping are made like the retrieved ones."""

from collections.abc import Iterator

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.errors import counted
from explorer.core.note import Arm, Note, clause, warning
from explorer.models.fit_context import FitContext
from explorer.models.impute.joint_fit import VisitColumn
from explorer.models.stops import FEWEST_RETRIEVED
from explorer.models.subgroups import subgroup_labels, subgroup_members

# A loss that grows with time is continued far past the values that it was learnt from, so it needs this many.
ENOUGH = 5


def _groups(context: FitContext) -> Iterator[tuple[int, Note, Array]]:
    """Each arm's position, name and members. With ``by``, each subgroup of an arm has its own loss on stopping."""
    cohort, options = context.cohort, context.options
    names = [f" with {options.by} {label}" for label in subgroup_labels(context.trial, options)] or [""]
    for a, arm in enumerate(context.trial.arms):
        for name, members in zip(names, subgroup_members(cohort, options), strict=True):
            yield a, clause("{arm}{within}", arm=Arm(arm), within=name), members & (cohort.arm == a)


def by_visit(context: FitContext, reached: Array) -> list[VisitColumn]:
    """Being off treatment, in each arm at each visit. ``reached`` (T, n) are the unseen values that rest on it.

    A visit with too few retrieved values shares its coefficient with the nearest that has enough.
    """
    cohort = context.cohort
    columns = []
    for _, arm, members in _groups(context):
        off = cohort.chance_off * members
        retrieved = (off * cohort.measured) @ cohort.weights[0]
        enough = np.flatnonzero(retrieved >= FEWEST_RETRIEVED)
        for t in positions(off.any(axis=1)):
            is_needed = (off[t] * reached[t]).any()
            lender = t
            if retrieved[t] < FEWEST_RETRIEVED and (is_needed or not len(enough)):
                lender = int(enough[abs(enough - t - 0.1).argmin()]) if len(enough) else -1
            columns.append(VisitColumn((str(arm), lender), t, off[t]))
            if lender != t and is_needed and retrieved.any():
                context.remark(
                    "retrieved_shared",
                    "{arm} has under two retrieved values{at}, so the effect of stopping there is another visit's.",
                    arm=arm,
                    at=t,
                )
    return columns


def by_time(context: FitContext, reached: Array) -> list[VisitColumn]:
    """The time since the last visit on treatment, with one slope for each arm."""
    cohort, trial = context.cohort, context.trial
    last_on = np.r_[trial.baseline_time, trial.times][cohort.departed.argmax(axis=0)]
    time_off = (trial.times[:, None] - last_on) * cohort.departed / (trial.times[-1] - trial.baseline_time)
    columns = []
    for a, arm, members in _groups(context):
        own = time_off * members
        columns += [VisitColumn(str(arm), t, own[t]) for t in positions(own.any(axis=1))]
        retrieved = cohort.count(((own > 0) & cohort.measured).any(axis=0))
        subjects = f"{'only ' if retrieved else ''}{counted(retrieved, 'subject')}"
        few = clause("{arm} has retrieved values from {subjects}", arm=arm, subjects=subjects)
        simpler = "A reference-based assumption, such as jump to reference, needs none."
        for t in positions(((own > 0) & reached).any(axis=1)):
            if retrieved < FEWEST_RETRIEVED:
                context.unanswerable[a, t] = warning(
                    "too_few_retrieved", "{few}, too few to learn from. {simpler}", few=few, simpler=simpler
                )
            elif retrieved < ENOUGH:
                context.thin[a, t] = warning(
                    "few_retrieved", "{few}, so this is unsteady. {simpler}", few=few, simpler=simpler
                )
    return columns
