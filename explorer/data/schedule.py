"""Decide which visit each row of a long table belongs to."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.data.limits import MAX_VISITS
from explorer.data.roles import Roles
from explorer.data.table import Table, spelled
from explorer.data.visits import in_order, off_schedule, times_of
from explorer.errors import DataError, counted, listing, unknown
from explorer.kernels import Array


class Schedule(NamedTuple):
    """Visit labels in order, the file's own numbers for them, and each row's visit (−1 if it is not used)."""

    labels: list[str]
    numbering: dict[str, float]
    position: Array


def schedule(table: Table, roles: Roles, subject: Array, measured: Array) -> Schedule:
    """Find a long table's visits, and put each row at one.

    ``subject`` gives each row's subject, and ``measured`` marks the rows that hold an outcome.
    """
    assert roles.visit
    visit = table.labels(roles.visit, note=True)
    if (lost := np.flatnonzero(measured & (visit.codes < 0))).size:
        raise DataError(f"{table.where(roles.visit, lost[0])} is empty, but the row has an outcome. Give its visit.")
    if roles.windows:
        return _windows(table, subject, measured, table.numbers(roles.visit), sorted(set(roles.windows)))
    attended = np.bincount(visit.codes[measured], minlength=len(visit.categories))
    if unused := list(visit.categories[attended == 0]):
        table.notes.append(f"Visits with no outcome at all were left out: {listing(unused)}.")
    labels = list(visit.categories[attended > 0])
    numbering = _numbering(table, roles.visit, visit)
    if roles.visits:
        labels = _chosen(table, roles.visits, labels, visit, measured)
    if len(labels) > MAX_VISITS + 1:
        raise DataError(
            f"Column {roles.visit!r} has {len(labels):,} different visits; the limit is {MAX_VISITS}. If these are "
            "actual times, give the planned times as windows; otherwise choose another column."
        )
    labels = labels if roles.visits else in_order(labels, numbering)
    counts = attended[visit.categories.get_indexer(labels)]
    rare = off_schedule(counts)
    if rare.any():
        odd = [label for label, is_rare in zip(labels, rare, strict=True) if is_rare]
        about = f"Off-schedule visits {listing(odd)} hold {counted(counts[rare].sum(), 'outcome')}"
        if roles.off_schedule == "window":
            times = times_of(labels, numbering)
            if times is None:
                raise DataError("The visit labels hold no times, so they cannot be put in windows. Drop them instead.")
            by_row = np.append(times, np.nan)[_positions(labels, visit)]
            names = [label for label in labels if label not in odd]
            return _windows(table, subject, measured, by_row, list(times[~rare]))._replace(labels=names)
        if roles.off_schedule == "drop":
            table.notes.append(f"{about}, which were dropped.")
            labels = [label for label in labels if label not in odd]
        else:
            table.warnings.append(f"{about} and were kept, so most subjects have gaps. Drop them or use windows.")
    return Schedule(labels, numbering, _positions(labels, visit))


def _positions(labels: list[str], visit: pd.Categorical) -> Array:
    return np.append(pd.Index(labels, dtype=object).get_indexer(visit.categories), -1)[visit.codes]


def _numbering(table: Table, column: str, visit: pd.Categorical) -> dict[str, float]:
    """Numbers for the visits from value labels or from a companion column, such as AVISITN for AVISIT."""
    for name in (f"{column}N", f"{column}NUM", f"{column.removeprefix('A')}N"):
        companion = table.find(name)
        if companion and table.numeric_share(companion) == 1:
            spread = pd.Series(table.numbers(companion)).groupby(visit, observed=True).agg(["min", "max"])
            if (spread["min"] == spread["max"]).all():
                return dict(spread["min"])
    return table.codes.get(column, {})


def _chosen(table: Table, wanted: list[str], labels: list[str], visit: pd.Categorical, measured: Array) -> list[str]:
    by_case = {label.casefold(): label for label in labels}
    for label in wanted:
        if label.casefold() not in by_case:
            raise DataError(unknown("visit", label, labels))
    chosen = list(dict.fromkeys(by_case[label.casefold()] for label in wanted))
    if others := [label for label in labels if label not in chosen]:
        lost = counted((np.asarray(visit.isin(others)) & measured).sum(), "outcome")
        table.notes.append(f"Visits not in the given order were left out: {listing(others)} ({lost}).")
    return chosen


def _windows(table: Table, subject: Array, measured: Array, times: Array, planned: list[float]) -> Schedule:
    """A tie between windows goes to the later window, and between a window's rows to the later row."""
    if len(planned) > MAX_VISITS + 1:
        raise DataError(f"There are {len(planned)} windows; the limit is {MAX_VISITS}.")
    targets = np.array(planned)
    rows = np.flatnonzero(measured & np.isfinite(times))
    if targets[0] > 0 and (early := times[rows] <= 0).any():
        raise DataError(f"{counted(early.sum(), 'row')} are at time 0 or before. Add a window at 0 for the baseline.")
    window = np.searchsorted((targets[1:] + targets[:-1]) / 2, times[rows], side="right")
    # A measurement on treatment is never a baseline.
    window = np.where(times[rows] > 0, np.maximum(window, min((targets <= 0).sum(), len(targets) - 1)), window)
    found = pd.DataFrame({"subject": subject[rows], "window": window, "time": times[rows]}, index=rows)
    found["distance"] = abs(found["time"] - targets[window])
    ranked = found.sort_values(["distance", "time"], ascending=[True, False])
    best = ranked.groupby(["subject", "window"])["time"].transform("first")
    kept = ranked[ranked["time"] == best]  # Rows at the very same time stay, to be reported as duplicates.
    position = np.full(len(subject), -1)
    position[kept.index] = kept["window"]
    labels = [spelled(time) for time in planned]
    table.notes.append(
        f"Windows at {', '.join(labels)}: {counted((kept['distance'] > 0).sum(), 'outcome')} moved to the nearest, "
        f"and {len(found) - len(kept):,} dropped because the subject had a closer one."
    )
    return Schedule(labels, {}, position)
