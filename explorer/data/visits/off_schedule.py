"""Visits that few attended, such as a week 5 in a trial that planned weeks 4 and 6."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import Answer, Cells, clause
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.visits import windows
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.times import label_times


def without_rare(
    table: Table, roles: Roles, found: Measurements, used: list[str], is_given: bool
) -> tuple[Measurements, list[str]]:
    """Keep, drop or move the outcomes at visits that few attended."""
    counts = found.seen[:, found.positions(used)].sum(axis=0)
    rare = _rarely_attended(counts)
    if not rare.any():
        return found, used
    odd = [label for label, is_rare in zip(used, rare, strict=True) if is_rare]
    usual = [label for label in used if label not in odd]
    about = clause(
        "Off-schedule visits {visits} hold {outcomes}",
        visits=Cells(odd),
        outcomes=counted(counts[rare].sum(), "outcome"),
    )
    times = label_times(found, used)
    if roles.off_schedule == "drop":
        table.note("off_schedule_dropped", "{about}, which were dropped.", about=about)
        return found, usual
    if roles.off_schedule == "window":
        if times is None:
            raise DataError("The visit labels hold no times, so they cannot be put in windows. Drop them instead.")
        return _moved(table, found, used, times, usual), usual
    if is_given:
        table.note("off_schedule_kept", "{about}, and were kept.", about=about)
        return found, used
    answers = [Answer("Keep them", {"visits": used}), Answer("Drop them", {"off_schedule": "drop"})]
    if times is not None:
        answers.append(Answer("Move each to the nearest visit", {"off_schedule": "window"}))
    table.doubt("off_schedule", "{about} and were kept, so most subjects have gaps.", *answers, about=about)
    return found, used


def _rarely_attended(attended: Array) -> Array:
    """Visits that few attended although many came later, which dropout cannot explain."""
    later = np.maximum.accumulate(attended[::-1])[::-1]
    return attended < 0.15 * later


def _moved(table: Table, found: Measurements, used: list[str], times: Array, usual: list[str]) -> Measurements:
    """The measurements with each outcome at the nearest of the ``usual`` visits."""
    y = found.y[:, found.positions(used)]
    subject, visit = np.nonzero(~np.isnan(y))
    planned = [float(times[used.index(label)]) for label in usual]
    window = windows.assign(table, windows.Timed(subject, times[visit]), planned, None)
    kept = window >= 0
    source = subject[kept], np.array(found.positions(used))[visit[kept]]
    target = subject[kept], np.array(found.positions(usual))[window[kept]]
    moved = np.full_like(found.y, np.nan)
    moved[target] = found.y[source]
    rows = found.rows.copy()
    rows[target] = found.rows[source]
    return replace(found, y=moved, rows=rows)
