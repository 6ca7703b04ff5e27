"""Read when each subject stopped treatment."""

import re

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing
from explorer.core.note import Setting, clause, remark
from explorer.data.calendar import holds_dates
from explorer.data.doubts import Question
from explorer.data.last_dose import off_by_dates, stop_unknown
from explorer.data.off_flag import ADAM_FLAG, OffFlag, is_flag
from explorer.data.table import Table
from explorer.data.visits.cells import VisitCells
from explorer.data.visits.labels import label_of
from explorer.data.words import key, named

NEVER = re.compile(r"never|none|no|complet(ed?|er)|notapplicable")


def first_visit_off(cells: VisitCells, reason: Array | None, ongoing: Array | None) -> Array | None:
    """The position (n,) of each subject's first visit off treatment, T for none; None if that is not given."""
    table, roles = cells.table, cells.roles
    columns = roles.off_treatment or []
    by_dates = len(columns) == 1 and roles.off_value is None and holds_dates(table, columns[0])
    if roles.grace_days is not None and not by_dates:
        why = clause("which needs {off} to be the date of the last dose.", off=Setting("off_treatment"))
        table.not_applied("grace_days", why)
    if not columns:
        if roles.off_after_leaving or roles.off_value:
            raise DataError("off_value and off_after_leaving need off_treatment. Give that column too, or remove them.")
        return None
    if by_dates:
        stop = _first(off_by_dates(cells, columns[0], reason, table.notes))
    elif len(columns) == 1 and roles.off_value is None and _names_visits(cells, columns[0]):
        stop = _from_visit_labels(cells, columns[0])
    else:
        stop = _from_flag(cells, OffFlag(table, columns, roles.off_value))
    is_ongoing = np.zeros(len(stop), bool) if ongoing is None else ongoing
    if by_dates:  # While a trial goes on, the last dose on record is only the latest so far.
        stop = np.where(is_ongoing & (stop >= cells.first_missed), cells.seen.shape[1], stop)
    return _with_leavers(cells, stop, is_ongoing)


def _first(off: Array) -> Array:
    return np.where(off.any(axis=1), off.argmax(axis=1), off.shape[1])


def _varies(cells: VisitCells, values: Array) -> bool:
    """Whether a value for each row changes between the follow-up visits of any subject."""
    return bool((pd.DataFrame(cells.from_rows(values, cells.visits.follow_up)).nunique(axis=1) > 1).any())


def _names_visits(cells: VisitCells, column: str) -> bool:
    labels = cells.table.labels(column)
    is_constant = not _varies(cells, np.where(labels.codes < 0, np.nan, labels.codes))
    return is_constant and not all(map(is_flag, labels.categories))


def _from_flag(cells: VisitCells, flag: OffFlag) -> Array:
    first, *others = flag.columns
    is_adams = bool(cells.roles.visit and named([first], ADAM_FLAG))  # It is of the visit, even if it never changes.
    is_of_visits = bool(others) or is_adams or _varies(cells, flag.is_off(first))
    return _from_each_visit(cells, flag) if is_of_visits else _by_the_last_visit(cells, flag)


def _by_the_last_visit(cells: VisitCells, flag: OffFlag) -> Array:
    table, column = cells.table, flag.columns[0]
    visits = cells.seen.shape[1]
    state = pd.Series(flag.is_off(column)).groupby(cells.people.row).max().to_numpy()
    read = remark(
        "off_by_last_visit",
        "{column} has one value for each subject, so {value} is read as off treatment by the last visit, or from the "
        "first missed visit for those who left sooner: {subjects}.",
        column=column,
        value=flag.off_cells,
        subjects=counted((state == 1).sum(), "subject"),
    )
    if visits > 1 and not cells.visits.found.is_wide and (state == 1).any():
        table.warn(
            "off_by_last_visit",
            "{read} If they stopped earlier, give a column with each one's first visit off.",
            read=read,
        )
    else:
        table.notes.append(read)
    if not flag.is_sure:
        table.doubt(
            "off_value_unsure",
            "The name {column} does not say which value is off treatment.",
            *flag.answers(),
            column=column,
        )
    if unknown := np.isnan(state).sum():
        table.notes.append(stop_unknown(column, unknown))
    return np.where(state == 1, np.minimum(cells.first_missed, visits - 1), visits)


def _from_each_visit(cells: VisitCells, flag: OffFlag) -> Array:
    """A stop at a visit that is not in use holds from the next that is; after them all, from leaving."""
    table, visits = cells.table, cells.visits
    later = visits.in_file[min(map(visits.in_file.index, visits.follow_up)) :]
    used = [later.index(label) for label in visits.follow_up]
    state = cells.spread("off_treatment", flag.columns, flag.is_off, later)[:, 1:]
    is_empty = cells.spread("off_treatment", flag.columns, lambda name: table.text(name).codes < 0, later)[:, 1:] == 1
    # Nobody fills in the flag of a visit that did not take place.
    state[is_empty & ~visits.found.seen[:, visits.found.positions(later)]] = np.nan
    stop = _first(state[:, used] == 1)
    for position in sorted(set(range(len(later))) - set(used)):
        following = sum(other < position for other in used)
        from_then = cells.first_missed if following == len(used) else following
        stop = np.where(state[:, position] == 1, np.minimum(stop, from_then), stop)
    state = state[:, used]
    table.note(
        "off_at_each_visit",
        "In {columns}, {value} is read as off treatment at that visit: {subjects} stopped.",
        columns=listing(flag.columns, 3),
        value=flag.off_cells,
        subjects=counted((stop < len(used)).sum(), "subject"),
    )
    if unknown := np.isnan(state).sum():
        table.note(
            "state_inherited",
            "Whether the subject was on treatment is not recorded at {visits}, which inherit the last known state.",
            visits=counted(unknown, "visit"),
        )
    _check_direction(table, flag, state, stop)
    _check_removed_rows(cells, flag)
    return stop


def _check_direction(table: Table, flag: OffFlag, state: Array, stop: Array) -> None:
    """Few subjects resume treatment. If more seem to than stop, the flag was read backwards."""
    resumed = ((state == 0) & (np.arange(state.shape[1]) > stop[:, None])).any(axis=1).sum()
    stopped_later = ((state == 0) & (np.arange(state.shape[1]) < stop[:, None])).any(axis=1) & (stop < state.shape[1])
    if resumed > stopped_later.sum() and flag.given is None:
        raise Question(
            f"If {flag.off_cells} in {flag.columns[0]} means off treatment, more subjects resume it than stop it. "
            "Which value means off?",
            flag.answers()[::-1],
        )
    if resumed:
        table.warn(
            "resumed_treatment",
            "{subjects} went back on treatment, and still count as off it from their first visit off. If a pause is no "
            "stop, flag only the visits after the last dose.",
            subjects=counted(resumed, "subject"),
        )


def _check_removed_rows(cells: VisitCells, flag: OffFlag) -> None:
    """ADaM's analysis flag often marks the on-treatment rows alone, and so takes the retrieved values out."""
    table, roles = cells.table, cells.roles
    analysis_flag = table.find("ANL01FL")
    if not roles.visit or not analysis_flag:
        return
    visit = pd.Index(cells.visits.follow_up).get_indexer(np.asarray(table.labels(roles.visit), object))
    is_lost = (flag.is_off(flag.columns[0]) == 1) & (visit >= 0) & ~cells.seen[cells.people.row, visit]
    is_lost &= table.text(roles.outcome[0]).codes >= 0
    if derived := table.find("DTYPE"):
        is_lost &= table.text(derived).codes < 0
    if is_lost.any():
        table.warn(
            "stops_filtered_out",
            "{rows} off treatment were removed by {flag} or a filter, and their stops with them. To keep them, filter "
            "on another analysis flag, or give {where}.",
            rows=counted(is_lost.sum(), "row"),
            flag=analysis_flag,
            where=Setting("where", {analysis_flag: ["Y", ""]}),
        )


def _from_visit_labels(cells: VisitCells, column: str) -> Array:
    """A column that names each subject's first visit off treatment, by its label or its time."""
    table, visits = cells.table, cells.visits
    by_subject = cells.people.labels(column)
    known = [visits.in_file.index(label) for label in visits.follow_up]
    # A visit that is not in use stands for the next one that is.
    position_of = {label.casefold(): int(np.searchsorted(known, i)) for i, label in enumerate(visits.in_file)}

    def position(label: str) -> int:
        if label.casefold() in position_of:
            return position_of[label.casefold()]
        if NEVER.fullmatch(key(label)):
            return len(known)
        numbered = [visit for visit in visits.in_file if label_of(visit).numbers == label_of(label).numbers != ()]
        if len(numbered) == 1:
            return position_of[numbered[0].casefold()]
        raise DataError(
            f"Column {column!r} holds {label!r}, which is no flag, date or visit. Give each subject's first visit off "
            f"treatment, from {listing(visits.follow_up)}, and leave it empty for those who did not stop. If it is a "
            "flag, give off_value."
        )

    stop = np.array([*map(position, by_subject.categories), len(known)])[by_subject.codes]
    table.note(
        "first_visit_off",
        "{column} is read as the first visit off treatment: {subjects} stopped.",
        column=column,
        subjects=counted((stop < len(known)).sum(), "subject"),
    )
    return stop


def _with_leavers(cells: VisitCells, stop: Array, ongoing: Array) -> Array:
    """Say what becomes of those who left with no recorded stop."""
    visits = cells.seen.shape[1]
    unstopped = (cells.first_missed < visits) & (stop == visits) & ~ongoing
    who = f"{counted(unstopped.sum(), 'subject')} who left with no recorded stop"
    if cells.roles.off_after_leaving:
        cells.table.note("leavers_off", "{who} count as off treatment from their first missed visit.", who=who)
        return np.where(unstopped, cells.first_missed, stop)
    if unstopped.any():
        cells.table.note(
            "leavers_still_on",
            "{who} count as still on treatment. If leaving ended their treatment, choose {setting}.",
            who=who,
            setting=Setting("off_after_leaving"),
        )
    return stop
