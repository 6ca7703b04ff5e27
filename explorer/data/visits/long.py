"""Gather the outcomes of a long table, which has a row for each subject and visit."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing
from explorer.core.note import Answer, Cells
from explorer.data.doubts import Question
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.names import DEMOGRAPHIC
from explorer.data.labels import spelled
from explorer.data.layouts.cdisc import findings_of
from explorer.data.limits import MAX_VISITS
from explorer.data.meanings import names_a_code
from explorer.data.outcome import Coding
from explorer.data.roles import Roles
from explorer.data.subjects import Subjects
from explorer.data.table import Table
from explorer.data.visits import windows
from explorer.data.visits.dates import DATE, days_of, looks_like_dates
from explorer.data.visits.measurements import Measurements
from explorer.data.words import named

STUDY_DAYS = ("ady", "(study|rel|visit)days?|[a-z]{2}dy")
MOST_EXPLAINING_VALUES = 6


class Placed(NamedTuple):
    """The visits' labels, and each row's position among them; −1 for a row that is at none."""

    labels: list[str]
    position: Array
    counts_from_first: bool = False


def long_measurements(table: Table, roles: Roles, people: Subjects, scale: Coding, usable: Array) -> Measurements:
    """``usable`` marks the rows whose outcomes count. Windows that are suggested are recorded in ``roles``."""
    assert roles.visit
    values = np.where(usable, scale.read(table, roles.outcome[0]), np.nan)
    measured = ~np.isnan(values)
    if not measured.any():
        raise DataError(f"No row that is kept has a value of {roles.outcome[0]!r}. Check the outcome and the filters.")
    visit = table.labels(roles.visit, note=True)
    if (lost := np.flatnonzero(measured & (visit.codes < 0))).size:
        raise DataError(f"{table.where(roles.visit, lost[0])} is empty, but the row has an outcome. Give its visit.")
    placed = _in_windows(table, roles, people, measured) or _as_labelled(table, roles, visit, measured)
    labels, position = placed.labels, placed.position
    cell = np.where(position < 0, -1, people.row * len(labels) + position)

    def spread(column: Array, rows: Array) -> Array:
        result = np.full(len(people.ids) * len(labels), np.nan)
        result[cell[rows & (cell >= 0)]] = column[rows & (cell >= 0)]
        return result.reshape(len(people.ids), -1)

    recovered = scale.read(table, roles.recovered[0]) if roles.recovered else None
    dates = _dates(table, people)
    flag = findings.baseline_flag if (findings := findings_of(table)) else table.find("ABLFL")
    rows = np.flatnonzero(measured & (cell >= 0))
    shared = rows[pd.Series(cell[rows]).duplicated(keep=False).to_numpy()]
    place = spread(np.arange(len(values)), measured)
    return Measurements(
        labels=labels,
        y=spread(values, measured),
        recovered=None if recovered is None else spread(recovered, usable & ~np.isnan(recovered)),
        place=place,
        rows=np.where(np.isnan(place), spread(np.arange(len(values)), usable), place),
        counts_from_first=placed.counts_from_first,
        numbering={} if roles.windows else _numbering(table, roles.visit, visit),
        levels=table.factor_levels.get(roles.visit, []),
        dates=None if dates is None else spread(dates, measured),
        flagged=spread(np.asarray(table.text(flag).isin(["Y", "y"])), measured) if flag else None,
        repeats={labels[i]: shared[position[shared] == i] for i in np.unique(position[shared])},
    )


def _as_labelled(table: Table, roles: Roles, visit: pd.Categorical, measured: Array) -> Placed:
    attended = np.bincount(visit.codes[measured], minlength=len(visit.categories)) > 0
    if unused := list(visit.categories[~attended]):
        table.note("empty_visits", "Visits with no outcome at all were left out: {visits}.", visits=Cells(unused))
    if roles.visits and attended.sum() > 2 * MAX_VISITS:  # Too many to weigh, and the user has chosen among them.
        wanted = {table.label_of(str(roles.visit), label) for label in [*roles.visits, str(roles.baseline)]}
        attended &= np.array([label in wanted for label in visit.categories])
    if attended.sum() > 2 * MAX_VISITS:
        raise too_many_visits(str(roles.visit), int(attended.sum()))
    positions = np.where(attended, np.cumsum(attended) - 1, -1)
    return Placed(list(visit.categories[attended]), np.append(positions, -1)[visit.codes])


def too_many_visits(column: str, count: int) -> DataError:
    return DataError(
        f"Column {column!r} has {count:,} different visits; the limit is {MAX_VISITS}. If these are actual times, "
        "give the planned times as windows; otherwise choose another column."
    )


def _in_windows(table: Table, roles: Roles, people: Subjects, measured: Array) -> Placed | None:
    """None unless windows are given, or the visits are actual days or dates that need them."""
    column = str(roles.visit)
    is_dated = looks_like_dates(table, column)
    if not roles.windows and (roles.visits or not (is_dated or table.numeric_share(column) == 1)):
        return None
    if not is_dated and table.numeric_share(column) < 0.5 and column not in table.codes:
        raise DataError(
            f"Windows need days or dates, but {column!r} holds labels. Remove them, or choose another visit column."
        )
    times = days_of(table, column, people.row) if is_dated else table.numbers(column)
    if times is None:
        odd = [label for label in table.text(column).categories if not DATE.fullmatch(label)]
        fault = f"hold {listing(odd, 3)}" if odd else "are not all possible, or not all written one way"
        raise DataError(f"The dates in {column!r} {fault}. Write them all like 2024-01-31.")
    outcomes = windows.Timed(people.row[measured], times[measured])
    if not roles.windows and not windows.is_irregular(outcomes):
        return None
    is_calendar = is_dated or windows.is_calendar(outcomes)
    if is_calendar:
        outcomes = windows.from_first_visit(table, column, windows.Timed(people.row, times), measured)
    if not roles.windows:
        roles.windows = windows.suggested_windows(outcomes)
        _doubt_windows(table, column, roles.windows, measured)
    planned = sorted(set(roles.windows))
    position = np.full(len(measured), -1)
    position[measured] = windows.assign(table, outcomes, planned, roles.window_end)
    filled = np.isin(np.arange(len(planned)), position)
    labels = np.array([spelled(time) for time in planned], object)
    if not filled.any():
        raise DataError(f"No outcome falls in the windows. Give them in the units of {column!r}.")
    if not filled.all():
        table.warn(
            "empty_windows",
            "No outcome falls in the windows at {times}, which were left out.",
            times=listing(labels[~filled]),
        )
    return Placed(list(labels[filled]), np.append(np.cumsum(filled) - 1, -1)[position], is_calendar)


def _doubt_windows(table: Table, column: str, planned: list[float], measured: Array) -> None:
    own = list(table.labels(column)[measured].remove_unused_categories().categories)
    answers = [Answer("These are the planned times", {"windows": [_plain(time) for time in planned]})]
    if len(own) <= MAX_VISITS and table.numeric_share(column) == 1:
        answers.append(Answer(f"Each of the {len(own)} times is a visit", {"visits": own}))
    table.doubt(
        "windows_guessed",
        "{column} holds the actual times of the visits, so the outcomes were put in windows around {times}. If other "
        "times were planned, give those as the windows.",
        *answers,
        column=column,
        times=", ".join(map(spelled, planned)),
    )


def _plain(number: float) -> float:
    return int(number) if number.is_integer() else number


def _numbering(table: Table, column: str, visit: pd.Categorical) -> dict[str, float]:
    """Numbers for the visits from value labels or from a companion column, such as AVISITN for AVISIT."""
    stem = re.sub(r"(?i)[\W_]?(name|label)$", "", column)
    names = [f"{stem}{joint}{ending}" for ending in ("N", "NUM", "NO", "NUMBER", "ORDER") for joint in ("", "_", " ")]
    for name in (*names, f"{column.removeprefix('A')}N"):
        companion = table.find(name)
        if companion and table.numeric_share(companion) == 1:
            spread = pd.Series(table.numbers(companion)).groupby(visit, observed=True).agg(["min", "max"])
            if agreeing := dict(spread["min"][spread["min"] == spread["max"]]):
                return agreeing
    return table.codes.get(column, {})


def _dates(table: Table, people: Subjects) -> Array | None:
    """Each row's study day or date, from the first column that has one for each visit."""
    for column in named(table.columns, STUDY_DAYS):
        if table.frame[column].dtype == float or table.numeric_share(column) == 1:
            return table.numbers(column)
    for column in table.columns:
        days = days_of(table, column, people.row) if looks_like_dates(table, column) else None
        if days is not None and (pd.Series(days).groupby(people.row).nunique() > 1).mean() > 0.5:
            return days
    return None


def _could_number_subjects(table: Table, roles: Roles, column: str) -> bool:
    """Whether a column is named like a site, or one number has another arm, age or sex under each of its values."""
    columns, subject = Columns(table, roles), str(roles.subject)
    personal = [name for name in (roles.arm, *named(table.columns, DEMOGRAPHIC)) if name and name != column]
    differ = any(columns.clashes(name, subject) and not columns.clashes(name, subject, column) for name in personal)
    return differ or names_a_code(column)


def refuse_duplicates(table: Table, roles: Roles, people: Subjects, found: Measurements, used: list[str]) -> None:
    """Two outcomes of one subject at a visit in use are an error, which names any column that tells them apart."""
    repeats = {label: found.repeats[label] for label in used if label in found.repeats}
    if not repeats:
        return
    rows = np.concatenate(list(repeats.values()))
    visit = np.concatenate([[label] * len(some) for label, some in repeats.items()])
    cells = pd.DataFrame({"subject": people.row[rows], "visit": visit}, index=rows).sort_index()
    second = cells.index[cells.duplicated()][0]
    first = cells.index[(cells == cells.loc[second]).all(axis=1)][0]
    text = (
        f"Rows {table.frame.index[first]} and {table.frame.index[second]} are both subject "
        f"{people.ids[people.row[first]]!r} at visit {cells.visit[first]!r} "
        f"({counted(cells.duplicated().sum(), 'duplicate')} in all)."
    )
    answers = []
    explaining = []
    for column in table.columns:
        values = table.labels(column) if table.frame[column].nunique() <= MOST_EXPLAINING_VALUES else None
        if values is None or column in roles.outcome or cells.assign(by=values.codes[cells.index]).duplicated().any():
            continue
        explaining.append(column)
        for value in [*values.categories, *([""] if values.isna().any() else [])]:
            answers.append(Answer(f"Keep {column}: {value or '(empty)'}", {"where": {column: [value]}}))
        # Told apart by anything else, such as the time of day, one subject would count as two.
        if not values.isna().any() and _could_number_subjects(table, roles, column):
            answers.append(Answer(f"Each {column} has its own subjects", {"site": column}))
    if not explaining:
        raise Question(f"{text} Keep one row for each subject and visit, or filter the rows.")
    raise Question(f"{text} They differ in {listing(explaining, 4)}. Which rows are to be analysed?", answers)
