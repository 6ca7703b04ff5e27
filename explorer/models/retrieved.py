"""The terms by which unseen values after stopping are made like the retrieved ones."""

from collections.abc import Iterator

import numpy as np

from explorer.errors import counted
from explorer.kernels import Array, positions
from explorer.models.fit_context import FitContext
from explorer.models.joint_fit import VisitColumn
from explorer.models.subgroups import subgroup_labels, subgroup_members
from explorer.note import Setting, warning

# A coefficient needs FEWEST retrieved values to have an estimate and a variance, and ENOUGH to be steady.
FEWEST = 2
ENOUGH = 5


def _groups(context: FitContext) -> Iterator[tuple[int, str, Array]]:
    """Each arm's position, name and members. With ``by``, each subgroup of an arm has its own loss on stopping."""
    cohort, options = context.cohort, context.options
    names = [f" with {options.by} {label}" for label in subgroup_labels(context.trial, options)] or [""]
    for a, arm in enumerate(context.trial.arms):
        for name, members in zip(names, subgroup_members(cohort, options), strict=True):
            yield a, arm + name, members & (cohort.arm == a)


def by_visit(context: FitContext, reached: Array) -> list[VisitColumn]:
    """Being off treatment, in each arm at each visit. ``reached`` (T, n) are the unseen values that rest on it."""
    cohort = context.cohort
    columns = []
    for a, arm, members in _groups(context):
        off = cohort.departed & members
        for t in positions(off.any(axis=1)):
            columns.append(VisitColumn((arm, t), t, off[t] * 1.0))
            retrieved = cohort.count(off[t] & cohort.measured[t])
            if not (off[t] & reached[t]).any():
                continue
            about = {
                "arm": arm,
                "visit": context.trial.visit_title(t),
                "simpler": Setting("assumption", "retrieved_time"),
            }
            if retrieved < FEWEST:
                context.unanswerable[a, t] = warning(
                    "too_few_retrieved",
                    "{arm} has {values} at {visit}, too few to learn from. Use {simpler}, which shares them over the "
                    "visits.",
                    values=counted(retrieved, "retrieved value"),
                    **about,
                )
            elif retrieved < ENOUGH:
                context.thin[a, t] = warning(
                    "few_retrieved",
                    "{arm} has only {count:.0f} retrieved values at {visit}, so this is unsteady. The simpler "
                    "{simpler} shares them over the visits.",
                    count=retrieved,
                    **about,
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
        columns += [VisitColumn(arm, t, own[t]) for t in positions(own.any(axis=1))]
        retrieved = cohort.count(((own > 0) & cohort.measured).any(axis=0))
        few = f"{arm} has retrieved values from {'only ' if retrieved else ''}{counted(retrieved, 'subject')}"
        simpler = "A reference-based assumption, such as jump to reference, needs none."
        for t in positions(((own > 0) & reached).any(axis=1)):
            if retrieved < FEWEST:
                context.unanswerable[a, t] = warning(
                    "too_few_retrieved", "{few}, too few to learn from. {simpler}", few=few, simpler=simpler
                )
            elif retrieved < ENOUGH:
                context.thin[a, t] = warning(
                    "few_retrieved", "{few}, so this is unsteady. {simpler}", few=few, simpler=simpler
                )
    return columns
