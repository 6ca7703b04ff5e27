"""Tell the visits off treatment from the date of each subject's last dose, such as ADaM's TRTEDT."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import Note, remark, warning
from explorer.data.table import Table, as_float
from explorer.data.visits.cells import VisitCells
from explorer.data.visits.dates import days_of, looks_like_dates
from explorer.data.words import key, named

GRACE_DAYS = 7.0
LAST_DOSE = ("trtedt|tr01edt|rfxendtc", "(date(of)?)?(lastdose|(treatment|trt)(end|stop))(date|dt)?")
FIRST_DOSE = ("trtsdt|tr01sdt|rfxstdtc", "(date(of)?)?(firstdose|(treatment|trt)start)(date|dt)?", "rand.*(date|dt)")
TREATMENT_STATUS = ("eotstt",)
VISIT_DATE = ("adt", "(visit|assessment)?(date|dt)|dateofvisit")
# SAS counts days from 1960 and Excel from 1900, so a date that was read as a number is at least this.
EARLIEST_NUMBER = 3000


def holds_dates(table: Table, column: str) -> bool:
    """Whether a column holds dates, as text or as a count of days."""
    numbers = [as_float(label) for label in table.text(column).categories[:200]]
    are_counts = bool(numbers) and all(EARLIEST_NUMBER < number < np.inf for number in numbers)
    return are_counts or looks_like_dates(table, column)


def off_by_dates(cells: VisitCells, column: str, reason: Array | None, notes: list[Note]) -> Array:
    """The visits (n, T) that fell more than the days of grace after the last dose. It adds to the ``notes``.

    Those who completed are never off treatment, since their last visit may well follow their planned last dose.
    """
    table = cells.table
    visit_date = _find(table, VISIT_DATE)
    if cells.visits.found.is_wide or visit_date is None:
        raise DataError(
            f"{column} holds dates, so each visit needs its own date, in a long table with a column such as ADT or "
            "visit_date. Add that, or give a flag or the first visit off treatment."
        )
    first_dose = _find(table, FIRST_DOSE)
    if len({looks_like_dates(table, name) for name in (column, visit_date, first_dose) if name}) > 1:
        raise DataError(
            f"Some dates, such as {column} and {visit_date}, are text and some numbers. Write them one way."
        )
    dates = np.where(cells.seen, cells.from_rows(_days(cells, visit_date), cells.visits.follow_up), np.nan)
    last_dose = _each_subjects(cells, column)
    planned = _planned(cells, dates, _each_subjects(cells, first_dose) if first_dose else None)
    grace = GRACE_DAYS if cells.roles.grace_days is None else cells.roles.grace_days
    # With no date to go by, the subject was never seen, and is taken to have stopped before the first visit.
    when = np.where(np.isnan(dates), np.nan_to_num(planned, nan=np.inf), dates)
    off = when > last_dose[:, None] + grace
    completed, source = _completers(cells, reason)
    who = f" Those who completed, by {source}, are never off it." if source else ""
    if early := (off[:, :-1] & cells.seen[:, :-1] & completed[:, None]).any(axis=1).sum():
        notes.append(
            warning(
                "completers_stopped_early",
                "{subjects} completed, by {source}, and so count as on treatment throughout, though {column} comes "
                "well before some of their earlier visits. If they stopped and were followed up, choose the reason "
                "for stopping treatment as the reason, or none.",
                subjects=counted(early, "subject"),
                source=source,
                column=column,
            )
        )
    off &= ~completed[:, None]
    notes.append(
        remark(
            "off_by_dates",
            "A visit is off treatment if its {date}, or its planned date if it was missed, is over {days} after "
            "{column}: {subjects} stopped.{who}",
            date=visit_date,
            days=counted(grace, "day"),
            column=column,
            subjects=counted(off.any(axis=1).sum(), "subject"),
            who=who,
        )
    )
    if unknown := np.isnan(last_dose).sum():
        notes.append(stop_unknown(column, unknown))
    return off


def stop_unknown(column: str, count: int) -> Note:
    return remark(
        "stop_empty",
        "{column} is empty for {subjects}, who count as on treatment.",
        column=column,
        subjects=counted(count, "subject"),
    )


def _completers(cells: VisitCells, reason: Array | None) -> tuple[Array, str | None]:
    """Who completed, and the column that says so. ADaM's status of the treatment comes before a reason for leaving."""
    if column := next(iter(named(cells.table.columns, TREATMENT_STATUS)), None):
        status = cells.people.labels(column)
        return np.array([*(key(label) == "completed" for label in status.categories), False])[status.codes], column
    if reason is None:
        return np.zeros(len(cells.seen), bool), None
    return reason == "", cells.roles.reason


def _find(table: Table, patterns: tuple[str, ...]) -> str | None:
    return next((column for column in named(table.columns, patterns) if holds_dates(table, column)), None)


def _days(cells: VisitCells, column: str) -> Array:
    table = cells.table
    days = days_of(table, column, cells.people.row) if looks_like_dates(table, column) else table.numbers(column)
    if days is None:
        raise DataError(f"The dates in {column!r} are not all whole, or not all written one way. Write 2024-01-31.")
    return days


def _each_subjects(cells: VisitCells, column: str) -> Array:
    days = pd.Series(_days(cells, column)).groupby(cells.people.row)
    if (several := np.flatnonzero(days.nunique() > 1)).size:
        raise DataError(f"Subject {cells.people.ids[several[0]]!r} has several dates in {column!r}. Give each one.")
    return days.max().to_numpy()


def _planned(cells: VisitCells, dates: Array, first_dose: Array | None) -> Array:
    """Each visit's planned date (n, T): from its label, the first dose being day 1, or else from others' dates."""
    visits = cells.visits
    days = [visits.found.read[label].days for label in visits.follow_up]
    seen = pd.DataFrame(dates)
    if first_dose is not None and None not in days:
        return first_dose[:, None] + np.array(days) - 1
    if first_dose is not None:
        return first_dose[:, None] + seen.sub(first_dose, axis=0).median().to_numpy()
    usual = seen.sub(seen[0], axis=0).median()
    return (seen - usual).median(axis=1).to_numpy()[:, None] + usual.to_numpy()
