"""When each subject started, and when each of their visits took place or was planned to."""

from functools import cached_property

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError
from explorer.data.table import Table, as_float
from explorer.data.visits.cells import VisitCells
from explorer.data.visits.dates import days_of, looks_like_dates
from explorer.data.words import named

FIRST_DOSE = (
    "trtsdt|tr01sdt|rfxstdtc|rfstdtc",
    "(date(of)?)?(firstdose|(treatment|trt)start)(date|dt)?",
    "rand.*(date|dt)|(enrol+(ment)?|start|baseline)(date|dt)|dateof(randomi[sz]ation|enrol+ment)",
)
VISIT_DATE = ("adt", "(visit|assessment)?(date|dt)|dateofvisit")
# SAS counts days from 1960 and Excel from 1900, so a date that was read as a number is at least this.
EARLIEST_NUMBER = 3000


def holds_dates(table: Table, column: str) -> bool:
    """Whether a column holds dates, as text or as a count of days."""
    numbers = [as_float(label) for label in table.text(column).categories[:200]]
    are_counts = bool(numbers) and all(EARLIEST_NUMBER < number < np.inf for number in numbers)
    return are_counts or looks_like_dates(table, column)


def day_of(date: str) -> float:
    """A date that the user wrote, in days as `Calendar` counts them."""
    parsed = pd.to_datetime(date[:10], format="%Y-%m-%d", errors="coerce")
    if pd.isna(parsed):
        raise DataError(f"{date!r} is not a date. Write it as 2025-09-01.")
    return (parsed - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)


class Calendar:
    """Dates are in days, and NaN where they are not known."""

    def __init__(self, cells: VisitCells) -> None:
        self._cells = cells
        self.visit_date = None if cells.visits.found.is_wide else self._find(VISIT_DATE)
        self._first_dose = self._find(FIRST_DOSE)
        self._columns = [name for name in (self.visit_date, self._first_dose) if name]

    def _find(self, patterns: tuple[str, ...]) -> str | None:
        table = self._cells.table
        return next((column for column in named(table.columns, patterns) if holds_dates(table, column)), None)

    @property
    def are_true_dates(self) -> bool:
        """A count of days could run from any year."""
        return all(looks_like_dates(self._cells.table, name) for name in self._columns)

    def _days(self, column: str) -> Array:
        table, people = self._cells.table, self._cells.people
        is_text = looks_like_dates(table, column)
        if other := next((name for name in self._columns if looks_like_dates(table, name) != is_text), None):
            raise DataError(f"Some dates, such as {column} and {other}, are text and some numbers. Write them one way.")
        days = days_of(table, column, people.row) if is_text else table.numbers(column)
        if days is None:
            raise DataError(f"The dates in {column!r} are not all whole, or not all written one way. Write 2024-01-31.")
        return days

    def of_subjects(self, column: str) -> Array:
        """Each subject's one date (n,) in a column."""
        people = self._cells.people
        days = pd.Series(self._days(column)).groupby(people.row)
        if (several := np.flatnonzero(days.nunique() > 1)).size:
            raise DataError(f"Subject {people.ids[several[0]]!r} has several dates in {column!r}. Give each one.")
        return days.max().to_numpy()

    @cached_property
    def attended(self) -> Array:
        """The date (n, T) of each outcome."""
        cells = self._cells
        if self.visit_date is None:
            return np.full(cells.seen.shape, np.nan)
        return np.where(cells.seen, cells.from_rows(self._days(self.visit_date), cells.visits.follow_up), np.nan)

    @cached_property
    def start(self) -> Array:
        """The date (n,) of the first dose, or else of the baseline's visit."""
        baseline = self._cells.visits.baseline_visit
        if self._first_dose:
            return self.of_subjects(self._first_dose)
        if self.visit_date and baseline:
            return self._cells.from_rows(self._days(self.visit_date), [baseline])[:, 0]
        return np.full(len(self.attended), np.nan)

    @cached_property
    def planned(self) -> Array:
        """Each visit's date (n, T): from its label, the start being day 1, or else from others' dates."""
        visits, seen = self._cells.visits, pd.DataFrame(self.attended)
        days = [visits.found.read[label].days for label in visits.follow_up]
        if self._first_dose and None not in days:
            return self.start[:, None] + np.array(days) - 1
        if not np.isnan(self.start).all():
            return self.start[:, None] + seen.sub(self.start, axis=0).median().to_numpy()
        usual = seen.sub(seen[0], axis=0).median()
        return (seen - usual).median(axis=1).to_numpy()[:, None] + usual.to_numpy()
