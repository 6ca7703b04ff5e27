"""Find the labels that are no planned visit: unscheduled ones, early exits, and copies of each subject's last value.

Left in, such a visit makes gaps that are not there or, worse, hides the dropout.
"""

from typing import NamedTuple

import pandas as pd

from explorer.core.arrays import Array
from explorer.core.note import Cell, Note, clause
from explorer.data.visits.labels import EARLY, Phase
from explorer.data.visits.measurements import Measurements, share_equal

CODES = (88, 98, 99, 888, 998, 999, 9999)


class PseudoVisit(NamedTuple):
    """``why`` follows the label in a sentence."""

    label: str
    why: Note
    is_sure: bool


def pseudo_visits(found: Measurements, ordered: list[str]) -> list[PseudoVisit]:
    """Look at the suspects one at a time, each among the visits that are left."""
    pseudo = []
    kept = list(ordered)
    suspects = [label for label in ordered[::-1] if found.read[label].phase not in EARLY]
    for label in sorted(suspects, key=lambda label: _has_its_time(found, label)):
        if len(kept) > 2 and (verdict := _verdict(found, label, kept)):
            pseudo.append(verdict)
            kept.remove(label)
    return pseudo


def _has_its_time(found: Measurements, label: str) -> bool:
    """Whether a label holds a time, or is numbered like another and is no code such as 99."""
    own = found.read[label]
    if own.phase is Phase.UNSCHEDULED or own.days is not None or not own.numbers:
        return own.phase is not Phase.UNSCHEDULED and own.days is not None
    alike = [other.numbers[0] for other in found.read.values() if other.form == own.form and other.numbers]
    is_a_code = own.numbers[0] in CODES and not any(own.numbers[0] > other > own.numbers[0] / 3 for other in alike)
    return len(alike) > 1 and not is_a_code


def _verdict(found: Measurements, label: str, kept: list[str]) -> PseudoVisit | None:
    if found.read[label].phase is Phase.UNSCHEDULED:
        return PseudoVisit(label, clause("is unscheduled"), found.read[label].words[0].startswith("uns"))
    others = [other for other in kept if other != label]
    has_time = _has_its_time(found, label)
    if _copies_last_value(found, label, kept, has_time):
        why = clause("repeats each subject's last value, which would hide the dropout")
        return PseudoVisit(label, why, found.is_fine_grained)
    if has_time:
        return None
    attended = found.attended(label)
    finished = found.attended(others[-1])
    repeats_the_last = found.is_fine_grained and share_equal(found.at(label), found.at(others[-1])) >= 0.9
    if repeats_the_last and (attended & ~finished).any():
        return PseudoVisit(
            label, clause("repeats {visit}, and adds values for those who left", visit=Cell(others[-1])), False
        )
    visits_made = found.seen[:, found.positions(others)].sum(axis=1)
    only_leavers = finished[attended].mean() <= 0.1 and finished[~attended].sum() >= 0.8 * (~attended).sum() > 0
    if only_leavers and visits_made[attended].mean() < visits_made[~attended].mean() - 1:
        return PseudoVisit(
            label,
            clause("was attended only by those who missed {visit}, like an early exit", visit=Cell(others[-1])),
            False,
        )
    if label in found.repeats and len(found.repeats) == 1 and attended.mean() < 0.6:
        return PseudoVisit(label, clause("comes more than once for a subject, like an unscheduled visit"), False)
    if attended.sum() < 0.3 * min(found.attended(other).sum() for other in others if other in _regular(found, others)):
        return PseudoVisit(
            label, clause("has only {count:,} of the outcomes, like an unscheduled visit", count=attended.sum()), False
        )
    return None


def _regular(found: Measurements, labels: list[str]) -> list[str]:
    return [label for label in labels if _has_its_time(found, label)] or labels


def _copies_last_value(found: Measurements, label: str, kept: list[str], has_time: bool) -> bool:
    """An end of treatment may be followed by visits off treatment, so the last value before it is tried too."""
    if not found.is_fine_grained and has_time:
        return False
    needed = 0.9 if found.is_fine_grained else 1.0
    for others in ([other for other in kept if other != label], kept[: kept.index(label)]):
        if len(others) < 2:
            continue
        fills_in = (found.attended(label) & ~found.attended(others[-1])).any()
        is_suspect = fills_in or (found.is_fine_grained and not has_time)
        if is_suspect and share_equal(found.at(label), _last_value(found, others)) >= needed:
            return True
    return False


def _last_value(found: Measurements, labels: list[str]) -> Array:
    return pd.DataFrame(found.y[:, found.positions(labels)]).ffill(axis=1).to_numpy()[:, -1]
