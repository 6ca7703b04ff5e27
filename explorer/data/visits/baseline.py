"""Find the visit that is the baseline."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.note import Cell, Note, clause
from explorer.data.visits.labels import EARLY, Phase
from explorer.data.visits.measurements import Measurements, share_equal


class BaselineVisit(NamedTuple):
    """``why`` completes "it is the baseline, since"."""

    label: str
    why: Note
    is_sure: bool


def named_baseline(found: Measurements, ordered: list[str]) -> BaselineVisit | None:
    """The visit whose label says outright that it is the baseline or time 0."""
    labels = [found.read[label] for label in ordered[:-1]]
    named = [label.text for label in labels if label.phase is Phase.BASELINE or label.time == 0]
    most = max((found.attended(label).sum() for label in named), default=0)
    named = [label for label in named if found.attended(label).sum() > 0.15 * most]
    if not named:
        return None
    if len(named) > 1:
        return BaselineVisit(
            named[-1], clause("it comes after {visit}, which could also be one", visit=Cell(named[-2])), False
        )
    return BaselineVisit(named[0], clause("its label says so"), True)


def baseline_visit(found: Measurements, ordered: list[str], column: Array | None) -> BaselineVisit | None:
    """The last visit that is not a follow-up. ``column`` holds the subjects' baselines, if they have a column."""
    candidates = ordered[:-1]
    if not candidates:
        return None
    named = named_baseline(found, ordered)
    if found.counts_from_first and column is not None and share_equal(found.at(ordered[0]), column) < 0.8:
        return None  # Day 0 is just the first outcome, and the baseline was before it.
    if named and column is not None:  # Wherever the column's values come from, this visit is no follow-up.
        candidates = candidates[candidates.index(named.label) :]
    for label in candidates[::-1]:
        attended = found.attended(label)
        if found.flagged is not None and 2 * np.nansum(found.flagged[:, found.labels.index(label)]) > attended.sum():
            return BaselineVisit(label, clause("the file flags it so"), True)
        can_tell = found.is_fine_grained or not found.read[label].is_on_treatment
        needed = 0.8 if found.is_fine_grained else 1.0
        if column is not None and can_tell and share_equal(found.at(label), column) >= needed:
            return BaselineVisit(label, clause("its values are those of the baseline column"), found.is_fine_grained)
    return named or _by_position(found, ordered, has_column=column is not None)


def _by_position(found: Measurements, ordered: list[str], has_column: bool) -> BaselineVisit | None:
    """With no label that says 'baseline', look at the visits that open the trial."""
    labels = [found.read[label] for label in ordered]
    early = 0
    while early < len(labels) - 1 and (labels[early].phase in EARLY or (labels[early].time or 0) < 0):
        early += 1
    following = labels[early]
    later = labels[early + 1 :]
    everyone_came = bool(found.attended(following.text).mean() >= 0.95)
    is_day_one = following.days == 1 and following.numbers[0] == 1
    could_open = bool(later) and everyone_came and not has_column
    if (
        could_open
        and is_day_one
        and (labels[early - 1].phase is Phase.SCREENING if early else (later[0].days or 0) >= 7)
    ):
        return BaselineVisit(following.text, clause("it is the first day of treatment"), False)
    if early:
        last = labels[early - 1]
        if last.phase is Phase.SCREENING:
            return BaselineVisit(last.text, clause("no later visit is named as one"), has_column)
        return BaselineVisit(last.text, clause("it is the last visit before treatment"), True)
    if could_open and not following.numbers and following.phase is None:
        return BaselineVisit(
            following.text, clause("it comes first, has no time, and nearly everyone attended it"), False
        )
    return None
