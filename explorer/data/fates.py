"""Read why a subject's later visits are empty, other than that they left: they died, or have not got that far."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing
from explorer.core.note import Answer, Setting, clause
from explorer.core.options import GUESS
from explorer.core.trial import Deaths
from explorer.data.calendar import Calendar, day_of, holds_dates
from explorer.data.death_marks import column_with_marks, marked_visits
from explorer.data.doubts import Question
from explorer.data.guessing.columns import Columns
from explorer.data.last_dose import GRACE_DAYS
from explorer.data.meanings import reads_as_death
from explorer.data.visits.cells import VisitCells
from explorer.data.words import key, named

DEATH = (
    "dthdtc?|death(date|dt)|dateofdeath|dod",
    "dthdy|(deathday|dayofdeath)",
    "dthfl|death|died|dead|deceased|mortality|alive|(vital|survival)status",
)
STATUS = ("eosstt", "(study|trial|subject|participant|patient)?status|disposition|(is)?ongoing")
ONGOING = re.compile(r"(?i)(study )?on.?going|in progress|continuing|still (in|on) (the )?(study|trial)|in follow.?up")
YES, NO = {"y", "yes", "1", "true"}, {"n", "no", "0", "false", "alive", "living"}


class Fates(NamedTuple):
    """``reason`` has none for those who are ongoing."""

    deaths: Deaths | None
    ongoing: Array | None
    reason: Array | None


def fates_of(cells: VisitCells, reason: Array | None) -> Fates:
    """It settles the roles ``death`` and ``ongoing``."""
    deaths = _deaths(cells, reason)
    ongoing = _ongoing(cells, reason) & (cells.first_missed < cells.seen.shape[1])
    if deaths:
        ongoing &= ~deaths.cells[:, -1]
    if not ongoing.any():
        return Fates(deaths, None, reason)
    cells.table.note(
        "ongoing",
        "Still in the trial, with visits that are not yet due: {subjects}. They have not left.",
        subjects=counted(ongoing.sum(), "subject"),
    )
    return Fates(deaths, ongoing, None if reason is None else np.where(ongoing, "", reason))


def _of_subjects(cells: VisitCells, patterns: tuple[str, ...]) -> list[str]:
    """The columns with such a name that have one value a subject, and are not the outcome."""
    columns, roles = Columns(cells.table, cells.roles), cells.roles
    found = cells.table.named([name for name in cells.table.columns if name not in roles.outcome], patterns)
    return [name for name in found if columns.determined(name, roles.subject)]


def _each(cells: VisitCells, column: str, test: re.Pattern[str] | None = None) -> Array:
    """Which subjects have a label that is a yes, or that reads as death or as the ``test`` has it."""
    labels = cells.people.labels(column)
    reads_so = test.fullmatch if test else reads_as_death
    return np.array([*(key(label) in YES or bool(reads_so(label)) for label in labels.categories), False])[labels.codes]


def _deaths(cells: VisitCells, reason: Array | None) -> Deaths | None:
    table, roles = cells.table, cells.roles
    is_guessed = roles.death is GUESS
    by_reason = np.zeros(len(cells.seen), bool)
    if reason is not None:
        by_reason = np.isin(reason, list(filter(reads_as_death, set(reason))))
    if is_guessed:
        statuses = [
            name for name in _of_subjects(cells, STATUS) if any(map(reads_as_death, table.text(name).categories))
        ]
        named_so = _of_subjects(cells, DEATH)
        found = [name for name in named_so if holds_dates(table, name) or _is_flag(cells, name) or _holds_days(name)]
        if named_so and not (found or by_reason.any()):
            raise Question(
                f"{named_so[0]!r} may say who died, but holds {listing(table.text(named_so[0]).categories, 4)}. Write "
                "it as dates, or as 1 for a death and 0 for none.",
                [Answer("It does not say who died", {"death": None})],
            )
        if by_reason.any():  # Those deaths count whichever column is taken, so the reason comes last.
            roles.death = next(iter(found), None) or column_with_marks(cells) or roles.reason
        else:
            roles.death = next(iter([*found, *statuses]), None) or column_with_marks(cells)
    if roles.death is None:
        return None
    roles.death = table.column(roles.death)
    first, time = _when_they_died(cells, roles.death)
    if reason is not None and (unplaced := (first < 0) & (reason != "") & ~by_reason).any():
        first = np.where(unplaced, cells.seen.shape[1], first)
        table.warn(
            "deaths_unplaced",
            "The visits have no dates, so {subjects} who left for another reason and died later count as having left.",
            subjects=counted(unplaced.sum(), "subject"),
        )
    first = np.where(first < 0, cells.first_missed, first)
    first = np.where(by_reason, np.minimum(first, cells.first_missed), first)
    dead = np.arange(cells.seen.shape[1]) >= first[:, None]
    if not dead.any():
        return None
    table.note(
        "deaths",
        "By {source}, {subjects} died before the last visit. They have no outcome from then on, and did not leave.",
        source="the words or codes among the outcomes" if roles.death in roles.outcome else roles.death,
        subjects=counted(dead[:, -1].sum(), "subject"),
    )
    return Deaths(dead, first * 1.0 if np.isnan(time[dead[:, -1]]).any() else time)


def _holds_days(column: str) -> bool:
    return bool(named([column], DEATH[1:2]))


def _is_flag(cells: VisitCells, column: str) -> bool:
    return all(key(label) in YES | NO or reads_as_death(label) for label in cells.table.text(column).categories)


def _when_they_died(cells: VisitCells, column: str) -> tuple[Array, Array]:
    """The position of each subject's first visit after death, and their days in the trial if known.

    The position is T for those who lived, and −1 for a death that cannot be set against the visits.
    """
    visits, unknown = cells.seen.shape[1], np.full(len(cells.seen), np.nan)
    if (marked := marked_visits(cells, column)) is not None:
        _refuse_outcomes_after_death(cells, column, cells.seen & marked)
        return (~marked).sum(axis=1), unknown
    if _holds_days(column):
        days = [cells.visits.found.read[label].days or np.nan for label in cells.visits.follow_up]
        day = cells.people.one_each(column, cells.table.numbers(column))
        return _first_after(cells, np.broadcast_to(days, cells.seen.shape), day), day
    if holds_dates(cells.table, column):
        calendar = Calendar(cells)
        date = calendar.of_subjects(column)
        _refuse_outcomes_after_death(cells, column, calendar.attended > date[:, None])
        return _first_after(cells, calendar.planned, date), date - calendar.start
    labels = cells.people.labels(column)
    place = {label.casefold(): t for t, label in enumerate(cells.visits.follow_up)}
    if not _is_flag(cells, column) and all(label.casefold() in place for label in labels.categories):
        first = np.array([*(place[label.casefold()] for label in labels.categories), visits])[labels.codes]
        _refuse_outcomes_after_death(cells, column, cells.seen & (np.arange(visits) >= first[:, None]))
        return first, unknown
    if not (_is_flag(cells, column) or any(map(reads_as_death, labels.categories))):
        raise DataError(
            f"Column {column!r} is no date, flag or visit. Give the date of death, or the first visit after it."
        )
    died = ~_each(cells, column) & (labels.codes >= 0) if key(column) == "alive" else _each(cells, column)
    return np.where(died, cells.first_missed, visits), unknown


def _first_after(cells: VisitCells, planned: Array, died: Array) -> Array:
    is_after = planned >= died[:, None]
    first = np.maximum(np.where(is_after.any(axis=1), is_after.argmax(axis=1), planned.shape[1]), cells.first_missed)
    is_unplaced = ~np.isnan(died) & np.isnan(planned).any(axis=1) & (cells.first_missed < planned.shape[1])
    return np.where(is_unplaced, -1, first)


def _refuse_outcomes_after_death(cells: VisitCells, column: str, is_after: Array) -> None:
    if is_after.any():
        subject, visit = np.argwhere(is_after)[0]
        raise DataError(
            f"By {column!r}, subject {cells.people.ids[subject]!r} died before their outcome at "
            f"{cells.visits.follow_up[visit]} ({counted(is_after.any(axis=1).sum(), 'subject')} in all). Correct the "
            "date or the outcome, or choose no column of deaths."
        )


def _ongoing(cells: VisitCells, reason: Array | None) -> Array:
    table, roles = cells.table, cells.roles
    if roles.ongoing is GUESS:
        roles.ongoing = _guessed_status(cells)
    if roles.ongoing is None:
        return _before_the_cutoff(cells, reason) if roles.cutoff else np.zeros(len(cells.seen), bool)
    if roles.cutoff:
        table.not_applied("cutoff", clause("since {role} says who is still in the trial.", role=Setting("ongoing")))
    roles.ongoing = table.column(roles.ongoing)
    is_flag = all(key(label) in YES | NO for label in table.text(roles.ongoing).categories)
    found = _each(cells, roles.ongoing, ONGOING)
    if not (is_flag or found.any()):
        table.not_applied("ongoing", clause("since none of its values is a yes, or reads as “ongoing”."))
    return found


def _guessed_status(cells: VisitCells) -> str | None:
    """ADaM's status or the reason is plain. Any other may be the status of something else, such as a side effect."""
    table, reason = cells.table, cells.roles.reason
    for name in dict.fromkeys([*_of_subjects(cells, STATUS), *filter(None, [reason])]):
        says_so = any(map(ONGOING.fullmatch, table.text(name).categories)) or "ongoing" in key(name)
        if not says_so:
            continue
        if name == reason or named([name], STATUS[:1]):
            return name
        flagged = _each(cells, name, ONGOING)
        if 2 * cells.seen[flagged, -1].sum() < flagged.sum():
            table.doubt(
                "ongoing_guessed",
                "{column} was read as saying who is still in the trial, with visits that are not yet due.",
                Answer("It does", {"ongoing": name}),
                Answer("They left", {"ongoing": None}),
                column=name,
            )
            return name
    return None


def _before_the_cutoff(cells: VisitCells, reason: Array | None) -> Array:
    """Those with no reason for leaving, whose next visit was not yet overdue."""
    calendar, written = Calendar(cells), str(cells.roles.cutoff)
    cutoff = day_of(written)
    if not calendar.are_true_dates or np.isnan(calendar.planned).all():
        raise DataError(
            "A cut-off needs each subject's first date, in a column such as TRTSDT or randomisation_date, or the date "
            "of each visit, written as 2024-01-31. Add that, or give the column that says who is ongoing."
        )
    if cutoff < np.nanmin(calendar.planned[:, 0]):
        raise DataError(f"The cut-off, {written}, comes before anyone's first visit. Check the date.")
    if later := (calendar.attended > cutoff).sum():
        raise DataError(
            f"The file has {counted(later, 'outcome')} dated after the cut-off, {written}. Give the date on which the "
            "data were cut, or remove the later rows."
        )
    following = (
        pd.DataFrame(calendar.planned).assign(none=np.nan).to_numpy()[np.arange(len(cells.seen)), cells.first_missed]
    )
    return (following + GRACE_DAYS > cutoff) & (True if reason is None else reason == "")
