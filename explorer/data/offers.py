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
from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import DERIVED, families
from explorer.data.guessing.housekeeping import is_identifier, is_status_of
from explorer.data.last_dose import LAST_DOSE, off_by_dates
from explorer.data.layouts.cdisc import findings_of
from explorer.data.off_flag import ADAM_FLAG
from explorer.data.visits.cells import VisitCells
from explorer.data.words import named, words_of

OFF_FLAG = (*ADAM_FLAG, "(is|still)?(on|off)(study)?(trt|treatment|tx|drug)(fl|flag)?")
TAKEN = ("regimen|(treatment|trt|drug)?taken|(actual|current)(treatment|trt|regimen)",)
MOST_OFFERED = 6
# Other columns are only looked through on so many rows, to keep a large file quick to read.
ENOUGH_ROWS = 2000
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


def _some_rows(cells: VisitCells) -> Columns:
    return Columns(cells.table.with_frame(cells.table.frame.iloc[:ENOUGH_ROWS]), cells.roles)


def _flags_stopping(stem: str) -> bool:
    return bool(named([stem], (*OFF_FLAG, "(is)?off")))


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
        choices |= {name: own for name, own in _other_families(_some_rows(cells)).items() if _flags_stopping(name)}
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
    columns = _some_rows(cells)
    if cells.visits.found.is_wide:
        measures = {name: own for name, own in _other_families(columns).items() if not _flags_stopping(name)}
        caution = " Those measured after baseline should not be adjusted for as covariates."
    else:
        measures = {name: [name] for name in _varying(columns)}
        caution = ""
    if not measures:
        return None
    offered = list(measures.items())[:MOST_OFFERED]
    answers = tuple(Answer(f"Auxiliary: {name}", {"auxiliary": {name: own}}) for name, own in offered)
    shown = listing([column for own in measures.values() for column in own], MOST_OFFERED)
    return offer(
        "auxiliary_offered",
        "Measured at several visits, and so of use as auxiliary variables: {columns}.{caution}",
        *answers,
        columns=shown,
        caution=caution,
    )


def _varying(columns: Columns) -> list[str]:
    """The numbers that change within subjects, apart from clocks and what is worked out from the outcome."""
    table, roles = columns.table, columns.roles
    if findings_of(table):  # Its other measures are rows, and its other columns bookkeeping.
        return []
    numeric = [name for name in columns.free() if name not in roles.covariates and table.numeric_share(name) == 1]
    clocks = named(numeric, (*names.NOT_AN_OUTCOME, *OFF_FLAG, ".*(time|seq).*"))
    return [
        name
        for name in numeric
        if name not in clocks
        and not is_identifier(columns, name)
        and not is_status_of(columns, name, roles.outcome[0])
        and not columns.nearly_constant(name)
        and not columns.determined(name, roles.visit)
        and not _moves_as_the_outcome(columns, name)
    ]


def _moves_as_the_outcome(columns: Columns, name: str) -> bool:
    """As a change from baseline does beside the score itself."""
    difference = columns.rough_numbers(name) - columns.rough_numbers(columns.roles.outcome[0])
    subject = columns.codes(str(columns.roles.subject))
    steps = np.diff(difference[np.argsort(subject, kind="stable")])[np.diff(np.sort(subject)) == 0]
    return bool((np.abs(steps[~np.isnan(steps)]) < 1e-6).all())


def _other_families(columns: Columns) -> dict[str, list[str]]:
    table = columns.table
    numeric = [name for name in columns.free() if table.numeric_share(name) == 1]
    found = {}
    for family in families(columns, numeric):
        is_derived = any(DERIVED.fullmatch(word) for word in words_of(family.columns[0]))
        if family.stem and not is_derived and len(family.columns) <= len(columns.roles.outcome) + 1:
            found["_".join(family.stem)] = family.columns
    return found
