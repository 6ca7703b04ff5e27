"""The visits' times: as given, or from their labels, or from the file's numbering, or counted."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing
from explorer.core.note import Answer, Cells
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits.labels import Label, labels_of, times_of
from explorer.data.visits.measurements import Measurements


class Times(NamedTuple):
    """``is_evident`` says that the file shows these times whether or not they were given."""

    baseline: float
    follow_up: Array
    is_evident: bool


def settle_times(table: Table, roles: Roles, found: Measurements, before: list[str], later: list[str]) -> Times:
    """Settle the role ``times`` for the ``later`` visits. ``before`` holds the baseline's label, if it has one."""
    given = roles.times
    if given is not None and len(given) != len(later):
        raise DataError(f"There are {len(given)} times for the follow-up visits {listing(later)}. Give one each.")
    times = _shown(found, before, later)
    if given is None:
        _explain(table, found, later, times)
    elif not np.allclose(given, times.follow_up):
        times = Times(start_time(np.array(given)), np.array(given), False)
    roles.times = times.follow_up.tolist()
    return times


def _shown(found: Measurements, before: list[str], later: list[str]) -> Times:
    """The baseline's own time is used if it is on the same clock as the follow-up visits'."""
    labels = [found.read[label] for label in later]
    clocks = found if times_of(labels) is None else replace(found, numbering={})
    whole = label_times(clocks, before + later)
    if before and whole is not None:
        return Times(float(whole[0]), whole[1:], True)
    times = label_times(found, later)
    if times is not None:
        return Times(start_time(times), times, True)
    return Times(0.0, np.arange(1.0, len(later) + 1), not _holds_unknown_units(labels))


def _explain(table: Table, found: Measurements, later: list[str], times: Times) -> None:
    if not times.is_evident:
        table.doubt(
            "units_unknown",
            "The visits {visits} hold numbers whose units are not known, so time counts them 1, 2, 3 and so on. If "
            "they are not evenly spaced, give their times.",
            Answer("Count them", {"times": list(range(1, len(later) + 1))}),
            visits=Cells(later),
        )
    elif label_times(found, later) is None:
        table.note(
            "visits_counted", "The labels do not give each visit a time, so time counts the visits 1, 2, 3 and so on."
        )
    elif times_of([found.read[label] for label in later]) is None:
        table.note("numbers_as_times", "The file's own numbers for the visits are used as their times.")


def label_times(found: Measurements, labels: list[str]) -> Array | None:
    """The times in the labels, or else the file's own numbering, if either rises from visit to visit."""
    read = [found.read[label] for label in labels] if set(labels) <= set(found.read) else labels_of(labels)
    times = times_of(read)
    numbers = np.array([found.numbering.get(label, np.nan) for label in labels])
    if times is not None or not np.isfinite(numbers).all() or (np.diff(numbers) <= 0).any():
        return times
    # Codes such as 101, 102 and 199 are no times, as the labels that do hold one can show.
    numbered = [(label, number) for label, number in zip(read, numbers, strict=True) if number]
    days_in_a_step = [(label.days or 0) / number for label, number in numbered if label.is_on_treatment]
    return numbers if np.allclose(days_in_a_step, days_in_a_step[:1], rtol=0.15) else None


def _holds_unknown_units(labels: list[Label]) -> bool:
    """Whether the labels' numbers have no known unit, and do more than count the visits."""
    numbers = [label.numbers[0] for label in labels if label.days is None and len(label.numbers) == 1]
    return len(labels) > 2 and any(later != earlier + 1 for earlier, later in pairwise(numbers))


def start_time(times: Array) -> float:
    """Time 0, unless that would sit far from the visits, as when they are numbered from 4."""
    step = times[1] - times[0] if len(times) > 1 else 1.0
    return 0.0 if 0 < times[0] <= 3 * step else float(times[0] - step)
