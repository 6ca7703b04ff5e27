"""Read when each subject stopped treatment, and what they took at each visit."""

import re
from functools import partial

import numpy as np
import pandas as pd

from explorer.data.last_dose import holds_dates, off_by_dates
from explorer.data.table import Table, as_float
from explorer.data.trial import Regimens
from explorer.data.visits.cells import VisitCells
from explorer.data.visits.labels import label_of
from explorer.data.words import key
from explorer.errors import DataError, counted, listing
from explorer.kernels import Array

MOST_REGIMENS = 20
YES = ("1", "y", "yes", "true")
NO = ("0", "n", "no", "false")
# These say the state itself, whatever the column is called.
SAYS_OFF = re.compile(r"(off|post|after)(treatment|trt|drug)?|stopped|discontinued")
SAYS_ON = re.compile(r"on(treatment|trt|drug)?")
# A column with such a name flags those who are on treatment.
FLAGS_ON = re.compile(r"(is|still)?on(study)?(trt|tr\d|treat|tx|drug|med|therapy).*|adheren.*|complian.*")
NEVER = re.compile(r"never|none|no|complet(ed?|er)|notapplicable")


def first_visit_off(cells: VisitCells, reason: Array | None) -> Array | None:
    """The position (n,) of each subject's first visit off treatment, T for none; None if that is not given."""
    table, roles = cells.table, cells.roles
    columns = roles.off_treatment or []
    by_dates = len(columns) == 1 and holds_dates(table, columns[0])
    if roles.grace_days is not None and not by_dates:
        table.warnings.append("Not applied: grace_days, which needs off_treatment to be the date of the last dose.")
    if not columns:
        if roles.off_after_leaving:
            raise DataError("off_after_leaving needs off_treatment. Without it, leaving and stopping are one event.")
        return None
    if by_dates:
        stop = _first(off_by_dates(cells, columns[0], reason, table.notes))
    elif len(columns) == 1 and not all(_is_flag(label) for label in table.labels(columns[0]).categories):
        stop = _from_visit_labels(cells, columns[0])
    elif len(columns) == 1 and _has_one_value_each(cells, columns[0]):
        stop = _by_the_last_visit(cells, columns[0])
    else:
        stop = _from_flags(cells, columns)
    return _with_leavers(cells, stop)


def _first(off: Array) -> Array:
    return np.where(off.any(axis=1), off.argmax(axis=1), off.shape[1])


def _is_flag(label: str) -> bool:
    text = key(label) if as_float(label) == np.inf else f"{as_float(label):g}"
    return text in (*YES, *NO) or bool(SAYS_OFF.fullmatch(text) or SAYS_ON.fullmatch(text))


def _is_off(table: Table, columns: list[str], column: str) -> Array:
    """For each row: 1 if it is off treatment, 0 if on, and NaN if it does not say."""
    labels = table.labels(column)
    if odd := [label for label in labels.categories if not _is_flag(label)]:
        raise DataError(
            f"Column {column!r} holds {listing(odd, 3)}, which does not say whether a visit is off treatment. Use 1 "
            "and 0, Y and N, or off and on."
        )
    flags_on = bool(FLAGS_ON.fullmatch(key(column)))

    def state(label: str) -> float:
        if SAYS_OFF.fullmatch(key(label)) or SAYS_ON.fullmatch(key(label)):
            return float(bool(SAYS_OFF.fullmatch(key(label))))
        return float((key(label) in YES or as_float(label) == 1) != flags_on)

    states = {state(label) for one in columns for label in table.labels(one).categories if _is_flag(label)}
    # A flag that is only ever raised, as ADaM's are, says the opposite by an empty cell.
    empty = float(flags_on) if states == {float(not flags_on)} else np.nan
    return np.array([*map(state, labels.categories), empty])[labels.codes]


def _has_one_value_each(cells: VisitCells, column: str) -> bool:
    """Whether a flag describes the subject, and not the visit."""
    if cells.visits.found.is_wide:
        return True
    if FLAGS_ON.fullmatch(key(column)):
        return False
    states = pd.DataFrame(cells.from_rows(_is_off(cells.table, [column], column), cells.visits.follow_up))
    return bool((states.nunique(axis=1) <= 1).all())


def _by_the_last_visit(cells: VisitCells, column: str) -> Array:
    table = cells.table
    visits = cells.seen.shape[1]
    state = pd.Series(_is_off(table, [column], column)).groupby(cells.people.row).max().to_numpy()
    text = (
        f"{column} has one value for each subject, so it is read as off treatment by the last visit, or from the first "
        f"missed visit for those who left sooner: {counted((state == 1).sum(), 'subject')}."
    )
    if visits > 1 and not cells.visits.found.is_wide and (state == 1).any():
        table.warnings.append(f"{text} If they stopped earlier, give a column with each one's first visit off.")
    else:
        table.notes.append(text)
    if unknown := np.isnan(state).sum():
        table.notes.append(f"{column} is empty for {counted(unknown, 'subject')}, who count as on treatment.")
    return np.where(state == 1, np.minimum(cells.first_missed, visits - 1), visits)


def _from_flags(cells: VisitCells, columns: list[str]) -> Array:
    table = cells.table
    state = cells.spread("off_treatment", columns, partial(_is_off, table, columns))[:, 1:]
    is_empty = cells.spread("off_treatment", columns, lambda name: table.text(name).codes < 0)[:, 1:] == 1
    state[is_empty & ~cells.seen] = np.nan  # Nobody fills in the flag of a visit that did not take place.
    stop = _first(state == 1)
    flagged = "on" if FLAGS_ON.fullmatch(key(columns[0])) else "off"
    table.notes.append(
        f"{listing(columns, 3)} is read as flagging the visits {flagged} treatment: "
        f"{counted((stop < state.shape[1]).sum(), 'subject')} stopped."
    )
    if unknown := np.isnan(state).sum():
        table.notes.append(
            f"Whether the subject was on treatment is not recorded at {counted(unknown, 'visit')}, which inherit the "
            "last known state."
        )
    if resumed := ((state == 0) & (np.arange(state.shape[1]) > stop[:, None])).any(axis=1).sum():
        table.warnings.append(
            f"{counted(resumed, 'subject')} went back on treatment, and still count as off it from their first visit "
            "off. If a pause is no stop, flag only the visits after the last dose."
        )
    return stop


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
        numbered = [visit for visit in visits.in_file if label_of(visit).numbers == (as_float(label),)]
        if len(numbered) == 1:
            return position_of[numbered[0].casefold()]
        raise DataError(
            f"Column {column!r} holds {label!r}, which is no flag, date or visit. Give each subject's first visit off "
            f"treatment, from {listing(visits.follow_up)}, and leave it empty for those who did not stop."
        )

    stop = np.array([*map(position, by_subject.categories), len(known)])[by_subject.codes]
    table.notes.append(
        f"{column} is read as the first visit off treatment: {counted((stop < len(known)).sum(), 'subject')} stopped."
    )
    return stop


def _with_leavers(cells: VisitCells, stop: Array) -> Array:
    """Say what becomes of those who left with no recorded stop."""
    visits = cells.seen.shape[1]
    unstopped = (cells.first_missed < visits) & (stop == visits)
    who = f"{counted(unstopped.sum(), 'subject')} who left with no recorded stop"
    if cells.roles.off_after_leaving:
        cells.table.notes.append(f"{who} count as off treatment from their first missed visit.")
        return np.where(unstopped, cells.first_missed, stop)
    if unstopped.any():
        cells.table.notes.append(
            f"{who} count as still on treatment. If leaving ended their treatment, give off_after_leaving=True."
        )
    return stop


def regimens(cells: VisitCells, arms: tuple[str, ...], arm: Array) -> Regimens | None:
    """The treatment taken at each follow-up visit, the commonest first; None if that is not given."""
    table, columns = cells.table, cells.roles.taken
    if not columns:
        return None
    spellings = {label.casefold(): label for column in columns for label in table.labels(column, note=True).categories}
    if not 0 < len(spellings) <= MOST_REGIMENS:
        raise DataError(
            f"{listing(columns, 3)} holds {len(spellings):,} treatments; from 1 to {MOST_REGIMENS} can be used. Group "
            "them, or choose another column."
        )
    position = {folded: float(i) for i, folded in enumerate(spellings)}

    def read(column: str) -> Array:
        labels = table.labels(column)
        return np.array([*(position[label.casefold()] for label in labels.categories), np.nan])[labels.codes]

    recorded = cells.spread("taken", columns, read)[:, 1:]
    codes = pd.DataFrame(recorded).ffill(axis=1).to_numpy(copy=True)
    if inherited := (np.isnan(recorded) & ~np.isnan(codes)).sum():
        table.notes.append(
            f"The treatment taken is not recorded at {counted(inherited, 'visit')}, which inherit the last known one."
        )
    names = list(spellings.values())
    for a, title in enumerate(arms):
        unknown = np.isnan(codes) & (arm == a)[:, None]
        at_first = codes[(arm == a) & ~np.isnan(codes[:, 0]), 0].astype(int)
        if unknown.any() and not len(at_first):
            raise DataError(f"The treatment taken is empty for everyone in {title!r} at the first visit. Fill it in.")
        if unknown.any():
            codes[unknown] = usual = np.bincount(at_first).argmax()
            table.notes.append(
                f"In {title}, {counted(unknown.sum(), 'visit')} before any recorded treatment get the arm's usual one, "
                f"{names[usual]!r}."
            )
    sizes = np.bincount(codes.astype(int).ravel(), minlength=len(names))
    order = sorted(np.flatnonzero(sizes), key=lambda i: (-sizes[i], names[i]))
    rank = np.zeros(len(names), int)
    rank[order] = np.arange(len(order))
    return Regimens(rank[codes.astype(int)], tuple(names[i] for i in order))
