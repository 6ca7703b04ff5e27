"""Turn a table and its roles into a `Trial`."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.data.files import FileOrFrame, read_table
from explorer.data.guess import SUBJECT, VISIT, Guesser, named
from explorer.data.limits import MAX_VISITS
from explorer.data.meanings import death_warning
from explorer.data.needless import needless_roles
from explorer.data.outcome import Scale, is_change, point_out_codes, scale_of
from explorer.data.roles import Roles
from explorer.data.rows import adam_covariates, analysis_rows, filtered, is_adam, with_subjects
from explorer.data.schedule import Schedule, schedule
from explorer.data.subjects import Subjects
from explorer.data.table import Table
from explorer.data.trial import Trial
from explorer.data.visits import is_baseline, times_of
from explorer.errors import DataError, counted, listing, unknown
from explorer.kernels import Array
from explorer.options import GUESS, Arguments


class _Outcomes(NamedTuple):
    """The outcomes and any recovered values as subjects × visits, a baseline visit still among them."""

    visits: Schedule
    y: Array
    recovered: Array | None


class _Baseline(NamedTuple):
    """The position of the first follow-up visit, and each subject's baseline if there is one."""

    first_follow_up: int
    values: Array | None


class _Times(NamedTuple):
    """The baseline's time, and each follow-up visit's."""

    baseline: float
    follow_up: Array


def read_trial(source: FileOrFrame, roles: Arguments, subjects: FileOrFrame | None = None) -> Trial:
    """Check the roles, read the file and any subject-level file, and assemble the trial."""
    given = Roles.of(**roles)
    table = read_table(source, given.sheet, given.encoding)
    return assemble(table, given, None if subjects is None else read_table(subjects, None, given.encoding))


def assemble(table: Table, given: Roles, subject_file: Table | None = None) -> Trial:
    """Guess the roles that were not ``given``, and build the trial. Neither the table nor the roles are changed."""
    roles = replace(given)
    table = _chosen_rows(table, roles, subject_file)
    usable = analysis_rows(table, roles)
    if is_adam(table) and roles.covariates is GUESS:
        roles.covariates = adam_covariates(table.columns)
    _declare_missing(table, roles)
    Guesser(table, roles).fill()
    _check_distinct(roles)
    people = Subjects(table, roles)
    scale = scale_of(table, roles)
    _point_out_unused_roles(table, roles, scale)
    read_outcomes = _long if roles.visit else _wide
    visits, y, recovered = read_outcomes(table, roles, people, scale, usable)
    first, baseline = _baseline(table, roles, people, scale, visits.labels, y)
    labels = visits.labels[first:]
    y = y[:, first:]
    if not 0 < len(labels) <= MAX_VISITS:
        raise DataError(f"There are {len(labels)} follow-up visits; a trial needs 1 to {MAX_VISITS}. Check the roles.")
    times = _times(table, visits, first)
    title = _title(table, roles)
    if scale.kind == "continuous":
        point_out_codes(table, title, y.ravel())
    if roles.bounds and (outside := ((y < roles.bounds[0]) | (y > roles.bounds[1])).sum()):
        table.warnings.append(f"{counted(outside, 'outcome')} lie outside the possible range, and were kept.")
    arms, arm = people.arms()
    covariates = people.covariates()
    reason = people.reasons()
    copies = people.copies()
    _check_subjects(table, arms, arm[copies], y[copies], None if reason is None else reason[copies])
    roles.reference = arms[0] if roles.arm else None
    roles.kind = scale.kind
    roles.event = scale.levels[1].label if scale.kind == "binary" else None
    roles.change = is_change(table, roles, baseline, y)
    return Trial(
        name=Path(table.name).stem,
        outcome=title,
        kind=scale.kind,
        visits=tuple(labels),
        times=times.follow_up,
        y=y[copies],
        subjects=people.ids if roles.count is None else np.array([str(i + 1) for i in range(len(copies))], object),
        arms=arms,
        arm=arm[copies],
        covariates=covariates.iloc[copies].reset_index(drop=True),
        baseline=None if baseline is None else baseline[copies],
        reason=None if reason is None else reason[copies],
        recovered=None if recovered is None else np.where(np.isnan(y), recovered[:, first:], np.nan)[copies],
        notes=tuple(table.notes),
        warnings=tuple(table.warnings),
        arm_name=roles.arm or "arm",
        baseline_name=roles.baseline if roles.baseline in table.columns else "baseline",
        baseline_time=times.baseline,
        change=roles.change,
        visit_name=table.titles.get(roles.visit or "", roles.visit or "Visit"),
        levels=scale.levels,
        bounds=(roles.bounds[0], roles.bounds[1]) if roles.bounds else None,
        roles=roles.given(),
        needless_roles=needless_roles(table, roles, baseline, y),
        files=(table.name, subject_file.name) if subject_file else (table.name,),
    )


def _chosen_rows(table: Table, roles: Roles, subject_file: Table | None) -> Table:
    """A copy with the filters applied and any subject-level file joined."""
    table = table.with_frame(table.frame)
    table.decimal = roles.decimal
    table = with_subjects(table, subject_file, roles) if subject_file else filtered(table, roles.where or {})
    if not len(table.frame):
        raise DataError("No row passes the filters. Keep fewer of them.")
    return table


def _point_out_unused_roles(table: Table, roles: Roles, scale: Scale) -> None:
    if not roles.visit and (roles.windows or roles.off_schedule != "keep"):
        table.warnings.append(
            f"Not applied: {'windows' if roles.windows else 'off_schedule'}, which needs a visit column. To use some "
            "of a wide table's visits, give visits."
        )
    if roles.event is not None and scale.kind != "binary":
        table.warnings.append(
            "Not applied: event, which needs a yes/no outcome. To cut this outcome in two, give a responder rule."
        )


def _check_subjects(table: Table, arms: tuple[str, ...], arm: Array, y: Array, reason: Array | None) -> None:
    """Refuse an empty arm, and point out an arm of one, subjects with no follow-up, and deaths."""
    sizes = np.bincount(arm, minlength=len(arms))
    if (sizes == 0).any():
        raise DataError(f"Arm {arms[int(sizes.argmin())]!r} has no subjects. Check the counts.")
    if len(arm) > 10 and (sizes == 1).any():
        table.warnings.append(f"Arm {arms[int(sizes.argmin())]!r} has one subject. Check its spelling.")
    if alone := np.isnan(y).all(axis=1).sum():
        table.notes.append(f"Subjects with no follow-up, who stay in the analysis: {alone:,}.")
    if reason is not None and (deaths := death_warning(reason[np.isnan(y[:, -1])])):
        table.warnings.append(deaths)


def _times(table: Table, visits: Schedule, first_follow_up: int) -> _Times:
    """From all the labels if they hold times, else from the follow-up visits' alone, else by counting."""
    times = times_of(visits.labels, visits.numbering)
    if times is not None and first_follow_up:
        return _Times(float(times[first_follow_up - 1]), times[first_follow_up:])
    labels = visits.labels[first_follow_up:]
    times = times_of(labels, visits.numbering)
    if times is None:
        times = np.arange(1.0, len(labels) + 1)
        table.notes.append("The visit labels hold no times, so time counts the visits 1, 2, 3 and so on.")
    return _Times(float(_start_time(times)), times)


def _start_time(times: Array) -> float:
    """Time 0, unless that would sit far from the visits, as when they are numbered from 4."""
    step = times[1] - times[0] if len(times) > 1 else 1.0
    return 0.0 if 0 < times[0] <= 3 * step else times[0] - step


def _declare_missing(table: Table, roles: Roles) -> None:
    if not roles.missing:
        return
    # A subject may well be number 99, so columns that identify rows keep their values.
    spared = {*named(table.columns, (*SUBJECT, *VISIT))}
    spared |= {table.find(name) or name for name in (roles.subject, roles.visit, roles.count) if isinstance(name, str)}
    counts = {column: table.without(column, roles.missing) for column in table.columns if column not in spared}
    found = ", ".join(f"{count:,} in {column}" for column, count in counts.items() if count)
    table.notes.append(f"Cells declared missing ({', '.join(roles.missing)}): {found or 'none'}.")


def _check_distinct(roles: Roles) -> None:
    used = [roles.subject, roles.visit, roles.arm, roles.count, *roles.outcome]
    if not roles.outcome:
        raise DataError("No outcome column is chosen. Choose one.")
    for column in used:
        if column is not None and used.count(column) > 1:
            raise DataError(f"Column {column!r} has two roles. Give it one.")
    if roles.visit and (len(roles.outcome) > 1 or roles.subject is None):
        raise DataError("A table with a visit column needs a subject column and one outcome column.")
    if roles.recovered and len(roles.recovered) != len(roles.outcome):
        raise DataError("Recovered values need one column for each outcome column.")


def _long(table: Table, roles: Roles, people: Subjects, scale: Scale, usable: Array) -> _Outcomes:
    values = np.where(usable, scale.read(table, roles.outcome[0]), np.nan)
    visits = schedule(table, roles, people.row, ~np.isnan(values))
    rows = np.flatnonzero(usable & (visits.position >= 0))
    cells = people.row[rows] * len(visits.labels) + visits.position[rows]
    if (twice := np.flatnonzero(pd.Series(cells).duplicated().to_numpy())).size:
        first = rows[np.argmax(cells == cells[twice[0]])]
        second = rows[twice[0]]
        raise DataError(
            f"Rows {table.frame.index[first]} and {table.frame.index[second]} are both subject "
            f"{people.ids[people.row[first]]!r} at visit {visits.labels[visits.position[first]]!r} "
            f"({counted(len(twice), 'duplicate')} in all). Keep one row for each subject and visit, or filter the rows."
        )

    def spread(column: Array) -> Array:
        result = np.full(len(people.ids) * len(visits.labels), np.nan)
        result[cells] = column[rows]
        return result.reshape(len(people.ids), -1)

    recovered = spread(scale.read(table, roles.recovered[0])) if roles.recovered else None
    return _Outcomes(visits, spread(values), recovered)


def _wide(table: Table, roles: Roles, people: Subjects, scale: Scale, usable: Array) -> _Outcomes:
    if roles.subject and (twice := np.flatnonzero(pd.Series(people.row).duplicated().to_numpy())).size:
        raise DataError(
            f"{table.where(roles.subject, twice[0])} repeats subject {people.ids[people.row[twice[0]]]!r}. A table "
            "with a column for each visit has one row for each subject; otherwise choose the visit column."
        )
    labels = [table.column(label) for label in roles.visits] if roles.visits else roles.outcome
    if others := [label for label in labels if label not in roles.outcome]:
        raise DataError(unknown("visit", others[0], roles.outcome))
    if empty := [label for label in labels if table.frame[label].isna().all()]:
        table.notes.append(f"Visits with no outcome at all were left out: {listing(empty)}.")
    labels = [label for label in labels if label not in empty]
    order = np.argsort(people.row)

    def stack(columns: list[str]) -> Array:
        chosen = [columns[roles.outcome.index(label)] for label in labels]
        return np.column_stack([np.where(usable, scale.read(table, column), np.nan) for column in chosen])[order]

    y = stack(roles.outcome)
    recovered = stack(roles.recovered) if roles.recovered else None
    return _Outcomes(Schedule(labels, {}, order), y, recovered)


def _baseline(table: Table, roles: Roles, people: Subjects, scale: Scale, labels: list[str], y: Array) -> _Baseline:
    """Find the baseline among the visits or the columns, and settle its role."""
    likely = [label for label in labels if is_baseline(label, labels)]
    if roles.baseline is GUESS:
        roles.baseline = likely[-1] if likely else None
        table.notes.append(f"Guessed: the baseline is visit {likely[-1]!r}." if likely else "No baseline was found.")
    if roles.baseline is None:
        return _Baseline(0, None)
    by_case = {label.casefold(): i for i, label in enumerate(labels)}
    if roles.baseline.casefold() in by_case:
        first = by_case[roles.baseline.casefold()] + 1
        values = y[:, first - 1]
        skipped = labels[: first - 1]
    elif roles.baseline in table.columns:
        first = labels.index(likely[-1]) + 1 if likely else 0
        skipped = labels[:first]
        categorical = scale.scores is not None and table.numeric_share(roles.baseline) <= 0.5
        outcomes = {label for _, label in scale.levels}
        coded_alike = scale.event is not None and set(table.text(roles.baseline).categories) <= outcomes
        read = scale.read(table, roles.baseline) if categorical or coded_alike else table.numbers(roles.baseline)
        values = people.one_each(roles.baseline, read)
    else:
        raise DataError(unknown("baseline column or visit", roles.baseline, [*table.columns, *labels]))
    if skipped:
        table.notes.append(f"Visits {listing(skipped)} are not follow-up, and were left out.")
    if np.isnan(values).all():
        raise DataError(f"The baseline {roles.baseline!r} has no values. Choose another, or none.")
    if lacking := np.isnan(values).sum():
        table.notes.append(f"The baseline is missing for {counted(lacking, 'subject')}.")
    point_out_codes(table, f"The baseline {roles.baseline}", values)
    return _Baseline(first, values)


def _title(table: Table, roles: Roles) -> str:
    column = roles.outcome[0]
    if is_adam(table) and (parameter := table.find("PARAM")) and column.upper() in ("AVAL", "CHG"):
        return str(table.labels(parameter).categories[0]) + (" (change)" if column.upper() == "CHG" else "")
    if len(roles.outcome) == 1:
        return table.titles.get(column, column)
    stem = re.split(r"[\W_]*\d|[\W_]", column)[0]
    return stem if len(stem) > 1 and stem.casefold() not in ("week", "month", "day", "visit", "time") else "Outcome"
