"""Point to columns that could say who stopped treatment, what they took, or what else was measured.

An outcome that looks like a count is pointed out too. None is given these roles unasked, since that would change
what an analysis means.
"""

import re

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing
from explorer.core.family import Family
from explorer.core.note import Answer, Level, Note, offer
from explorer.data.calendar import holds_dates
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import DERIVED
from explorer.data.guessing.other_measures import (
    OFF_FLAG,
    flags_stopping,
    measured_in_columns,
    measured_in_rows,
    some_rows,
)
from explorer.data.last_dose import LAST_DOSE, off_by_dates
from explorer.data.visits.cells import VisitCells
from explorer.data.words import named, words_of

TAKEN = ("regimen|(treatment|trt|drug)?taken|(actual|current)(treatment|trt|regimen)",)
MOST_OFFERED = 6
EXPOSURE = (
    "exposure.*|(person|patient)(days|weeks|months|years|time)|(days|weeks|months|years|time)(atrisk|observed)",
)
EVENTS = re.compile(r"count|number|seizure|event|episode|attack|exacerbation|relapse|lesion|fall|bleed|admission")
# Counts have a long upper tail, which the few values of a rating scale and the bell of most scores lack.
FEWEST_COUNT_VALUES = 7
COUNT_SKEWNESS = 1.2


def offers_in(cells: VisitCells, reason: Array | None, family: Family, y: Array) -> tuple[Note, ...]:
    """An offer for each of these roles that was not given, and that some column could fill."""
    roles = cells.roles
    found = [
        None if roles.off_treatment else _stopping(cells, reason),
        None if roles.taken else _taken(cells),
        None if roles.auxiliary else _auxiliary(cells),
        _counts(cells, y[cells.seen]) if roles.kind is None and family.is_measurement else None,
        _exposure(cells) if family.is_rate and not roles.exposure else None,
    ]
    return tuple(filter(None, found))


def _counts(cells: VisitCells, values: Array) -> Note | None:
    if values.min() < 0 or (values % 1).any() or not values.std() or cells.roles.change:
        return None
    is_named = EVENTS.search(" ".join(cells.roles.outcome).casefold())
    skewness = (((values - values.mean()) / values.std()) ** 3).mean()
    is_shaped = values.min() <= 1 and len(np.unique(values)) >= FEWEST_COUNT_VALUES and skewness > COUNT_SKEWNESS
    if not (is_named or is_shaped):
        return None
    return offer(
        "looks_like_a_count",
        "The outcome looks like a count of events, but is analysed as continuous, so imputed values can be negative. "
        "As a count it would give rate ratios.",
        Answer("It is a count", {"kind": "count"}),
    )


def _exposure(cells: VisitCells) -> Note | None:
    found = named(cells.table.columns, EXPOSURE)
    if not found:
        return None
    columns = [name for name in cells.table.columns if name in found] if cells.visits.found.is_wide else found[:1]
    answer = Answer(f"Exposure: {listing(columns, 3)}", {"exposure": columns})
    return offer(
        "exposure_offered",
        "{columns} may be the time over which each count was made, which is not allowed for.",
        answer,
        columns=listing(columns),
    )


def _stopping(cells: VisitCells, reason: Array | None) -> Note | None:
    table = cells.table
    flags = [name for name in named(table.columns, OFF_FLAG) if table.frame[name].nunique() <= 2]
    dates = [name for name in named(table.columns, LAST_DOSE) if holds_dates(table, name)][:1]
    mixed = "Any outcomes measured off treatment are analysed like the others."
    if dates:
        try:
            notes: list[Note] = []
            retrieved = counted((off_by_dates(cells, dates[0], reason, notes) & cells.seen).sum(), "outcome")
            count = f"at least {retrieved}" if any(note.level is Level.WARNING for note in notes) else retrieved
            mixed = f"By {dates[0]}, {count} were measured off treatment, and are mixed in."
        except DataError:  # The visits have no dates to set against it.
            dates = []
    choices = {name: [name] for name in [*flags, *dates]}
    if cells.visits.found.is_wide:
        columns = some_rows(cells.table, cells.roles)
        choices |= {name: own for name, own in _other_families(columns).items() if flags_stopping(name)}
    if not choices:
        return None
    answers = tuple(Answer(f"Off treatment by {name}", {"off_treatment": own}) for name, own in choices.items())
    return offer(
        "stopping_offered",
        "{columns} can tell stopping treatment from leaving the trial. {mixed}",
        *answers,
        columns=listing(choices),
        mixed=mixed,
    )


def _taken(cells: VisitCells) -> Note | None:
    found = [name for name in named(cells.table.columns, TAKEN) if name != cells.roles.arm]
    if not found or cells.visits.found.is_wide:
        return None
    answer = Answer(f"Treatment taken: {found[0]}", {"taken": found[:1]})
    return offer("taken_offered", "{column!r} may be the treatment taken at each visit.", answer, column=found[0])


def _auxiliary(cells: VisitCells) -> Note | None:
    columns = some_rows(cells.table, cells.roles)
    if cells.visits.found.is_wide:
        measures = {name: own for name, own in _other_families(columns).items() if not flags_stopping(name)}
    else:
        measures = {name: [name] for name in measured_in_rows(columns, columns.is_numeric)}
    if not measures:
        return None
    offered = list(measures.items())[:MOST_OFFERED]
    answers = tuple(Answer(f"Auxiliary: {name}", {"auxiliary": {name: own}}) for name, own in offered)
    shown = listing([column for own in measures.values() for column in own], MOST_OFFERED)
    return offer(
        "auxiliary_offered",
        "Measured at several visits, and so of use as auxiliary variables: {columns}.",
        *answers,
        columns=shown,
    )


def _other_families(columns: Columns) -> dict[str, list[str]]:
    """Those that could have a number at each of the outcome's visits, and at the baseline."""
    return {
        name: own
        for name, own in measured_in_columns(columns, columns.is_numeric).items()
        if len(own) <= len(columns.roles.outcome) + 1 and not any(map(DERIVED.fullmatch, words_of(own[0])))
    }
