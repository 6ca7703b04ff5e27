"""Read a column of dates as days."""

import re

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.data.table import Table

DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ]\d\d?[-/. ]\d\d(?:\d\d)?|\d\d?[- ]?[A-Za-z]{3}[- ]?\d{2,4})(?:[ T:].*)?"
)
FORMATS = ("%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%d%b%y")


def looks_like_dates(table: Table, column: str) -> bool:
    """Whether most of a column's labels are written as dates."""
    if table.frame[column].dtype == float:
        return False
    labels = table.text(column).categories[:200]
    return 2 * sum(bool(DATE.fullmatch(label)) for label in labels) > len(labels)


def days_of(table: Table, column: str, subject: Array) -> Array | None:
    """Each row's date in days, NaN where it is empty; None unless one format fits all that are not year-first.

    If both day-first and month-first fit, the one is taken under which the subjects' visits span the least time, since
    the wrong one scatters them over the year.
    """
    text = table.text(column)
    matches = [DATE.fullmatch(label) for label in text.categories]
    if not all(matches):
        return None
    dates = pd.Series([re.sub(r"[/. ]", "-", match[1]) for match in matches if match], dtype=object)
    readings = []
    year_first = pd.to_datetime(dates, format="%Y-%m-%d", errors="coerce")  # As a workbook's true dates arrive.
    for form in FORMATS:
        parsed = year_first.fillna(pd.to_datetime(dates, format=form, errors="coerce"))
        if parsed.notna().all():
            days = ((parsed - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)).to_numpy(float)
            readings.append(np.append(days, np.nan)[text.codes])
    return min(readings, key=lambda days: np.nansum(since_first(days, subject)), default=None)


def since_first(times: Array, subject: Array) -> Array:
    """Each row's time since its subject's first."""
    return times - pd.Series(times).groupby(subject).transform("min").to_numpy()
