"""Tell the visits off treatment from the date of each subject's last dose, such as ADaM's TRTEDT."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted
from explorer.core.note import Note, remark, warning
from explorer.data.calendar import Calendar
from explorer.data.visits.cells import VisitCells
from explorer.data.words import key, named

GRACE_DAYS = 7.0
LAST_DOSE = ("trtedt|tr01edt|rfxendtc", "(date(of)?)?(lastdose|(treatment|trt)(end|stop))(date|dt)?")
TREATMENT_STATUS = ("eotstt",)


def off_by_dates(cells: VisitCells, column: str, reason: Array | None, notes: list[Note]) -> Array:
    """The visits (n, T) that fell more than the days of grace after the last dose. It adds to the ``notes``.

    Those who completed are never off treatment, since their last visit may well follow their planned last dose.
    """
    calendar = Calendar(cells)
    if (visit_date := calendar.visit_date) is None:
        raise DataError(
            f"{column} holds dates, so each visit needs its own date, in a long table with a column such as ADT or "
            "visit_date. Add that, or give a flag or the first visit off treatment."
        )
    dates, last_dose, planned = calendar.attended, calendar.of_subjects(column), calendar.planned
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
