"""Read the time over which each count was made."""

from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import Answer
from explorer.core.options import GUESS
from explorer.core.trial import Exposure
from explorer.data.labels import spelled
from explorer.data.table import Table
from explorer.data.visits.cells import VisitCells


class Rates(NamedTuple):
    """The follow-up visits' exposure, and the baseline as a rate if it has an exposure too."""

    exposure: Exposure
    baseline: Array | None


def rates_of(cells: VisitCells, baseline: Array | None) -> Rates:
    """Every count needs its exposure. A missed visit that has none gets the median of those seen there."""
    table, columns = cells.table, cells.roles.exposure
    assert columns
    if cells.visits.found.is_wide and len(columns) == 1 < len(cells.visits.follow_up):
        each = cells.people.one_each(columns[0], _exposures(table, columns[0]))
        values = np.column_stack([np.full(len(each), np.nan), *[each] * len(cells.visits.follow_up)])
        table.note(
            "exposure_of_each_visit",
            "{column} is taken as the exposure of each visit, and not as their total.",
            column=columns[0],
        )
    else:
        values = cells.spread("exposure", columns, partial(_exposures, table))
    of_baseline, values = values[:, 0], values[:, 1:]
    _check_known(cells, cells.seen & ~(values > 0), cells.visits.follow_up)
    usual = [
        np.median(own[seen] if seen.any() else values[cells.seen])
        for own, seen in zip(values.T, cells.seen.T, strict=True)
    ]
    if lacking := (~(values > 0)).sum():
        table.note(
            "exposure_filled",
            "No exposure is given for {visits}. Each gets the median of those seen there.",
            visits=counted(lacking, "missed visit"),
        )
    has_baseline = baseline is not None and not np.isnan(of_baseline).all()
    if baseline is not None and has_baseline:
        _check_known(cells, (~np.isnan(baseline) & ~(of_baseline > 0))[:, None], ["the baseline"])
        baseline = baseline / np.where(of_baseline > 0, of_baseline, np.nan)
    name = columns[0] if len(columns) == 1 else "exposure"
    is_last = np.arange(values.shape[1]) == cells.first_missed[:, None] - 1
    if (planned := _planned(cells, values, is_last)) is None:
        return Rates(Exposure(np.where(values > 0, values, usual), name, has_baseline), baseline)
    cut_short = is_last & (values < planned * (1 - 1e-9))
    table.note(
        "part_periods",
        "A whole period is {planned:g}, so {subjects} left within one. The rest of their count is unseen.",
        planned=planned,
        subjects=counted(cut_short.sum(), "subject"),
    )
    return Rates(Exposure(np.where(cells.seen, values, planned), name, has_baseline, planned, cut_short), baseline)


def _planned(cells: VisitCells, values: Array, is_last: Array) -> float | None:
    """It is plain if many have one exposure, which hardly any pass, and only subjects' last ones fall short of it."""
    roles = cells.roles
    if roles.planned_exposure is GUESS:
        lengths, counts = np.unique(values[cells.seen], return_counts=True)
        usual = float(lengths[counts.argmax()])
        is_short = cells.seen & (values < usual)
        is_whole = counts.max() >= 0.25 * counts.sum() and counts[lengths > usual].sum() <= 0.02 * counts.sum()
        is_plain = is_whole and is_short.any() and not (is_short & ~is_last).any()
        roles.planned_exposure = usual if is_plain else None
        if not is_plain and values.shape[1] == 1 and (short := values < 0.75 * np.nanmedian(values)).any():
            whole = float(f"{np.nanquantile(values[~short], 0.75):.3g}")
            cells.table.doubt(
                "exposure_falls_short",
                "{subjects} were followed for much less time than the others, and are not counted as having left.",
                Answer("That was planned", {"planned_exposure": None}),
                Answer(f"They left before {whole:g}", {"planned_exposure": whole}),
                subjects=counted(short.sum(), "subject"),
            )
    return roles.planned_exposure


def _exposures(table: Table, column: str) -> Array:
    values = table.numbers(column)
    if (negative := np.flatnonzero(values < 0)).size:
        raise DataError(
            f"{table.where(column, negative[0])} holds {spelled(values[negative[0]])}, but an exposure cannot be "
            "negative. Give the time itself and not its logarithm, or declare this a missing code."
        )
    return values


def _check_known(cells: VisitCells, lacking: Array, visits: list[str]) -> None:
    if lacking.any():
        subject, visit = np.argwhere(lacking)[0]
        raise DataError(
            f"The exposure is 0 or missing for {counted(lacking.sum(), 'count')}, such as that of subject "
            f"{cells.people.ids[subject]!r} at {visits[visit]}. Give each count its exposure, or leave the count empty."
        )
