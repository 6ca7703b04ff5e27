"""Read a file as release 99a5aaa did, mistakes and all. Nothing here may be improved.

An analysis that it saved holds a fingerprint of the trial as read, and not of the file. Repeating that reading is the
only way to know that the file is unchanged, and to say what today's reading corrects.
"""

import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from explorer.data.building import Parts, baseline_column, build, measurements_of
from explorer.data.files import FileOrFrame, Upload, open_file, read_table
from explorer.data.formats.packages import R_FILES
from explorer.data.guessing.guesser import Guesser
from explorer.data.layouts.adam import analysis_rows
from explorer.data.layouts.filters import filtered
from explorer.data.layouts.subject_file import joined, with_absent
from explorer.data.missing_codes import declare_missing
from explorer.data.outcome import scale_of
from explorer.data.roles import Roles
from explorer.data.subjects import Subjects
from explorer.data.table import Table
from explorer.data.trial import Trial
from explorer.data.visits.measurements import Measurements
from explorer.data.visits.off_schedule import without_rare
from explorer.data.visits.schedule import Schedule
from explorer.data.visits.times import start_time
from explorer.errors import DataError
from explorer.kernels import Array
from explorer.options import Arguments

CONTROL = re.compile(r"plac[eé]bo|pbo|control|ctrl|\btau\b|usual|standard|sham|vehicle|wait|reference|comparator", re.I)
SCREENING = re.compile(r"screen|run.?in|enrol", re.I)
BASELINE = re.compile(r"baseline|randomi[sz]|(?<![a-z])(base|bl|pre)(?![a-z])", re.I)
# Ranks of the labels that come after the numbered visits.
LATE = (re.compile(r"post|end\b|endpoint|final|last|exit|\beo[st]\b", re.I), re.compile(r"follow|\bfu", re.I))
DAYS = {
    "d": 1.0,
    "day": 1.0,
    "w": 7.0,
    "wk": 7.0,
    "week": 7.0,
    "m": 30.4375,
    "mo": 30.4375,
    "month": 30.4375,
    "y": 365.25,
    "yr": 365.25,
    "year": 365.25,
    "h": 1 / 24,
    "hour": 1 / 24,
}
NUMERAL = re.compile(r"(?:(?:^|(?<=\s))[-−])?\d+(?:[.,]\d+)?")


def read_as_first_released(
    source: FileOrFrame | Upload, saved: Arguments, subjects: FileOrFrame | Upload | None
) -> Trial:
    """The trial that the ``saved`` roles gave in that release."""
    given = Roles.of(**saved)
    roles = replace(given, site=None, same_arm=None, window_end=1e300 if given.windows else None)
    table = _table(source, roles.sheet, roles.encoding).with_former_names(saved)
    table.decimal = roles.decimal
    subject_file = None if subjects is None else _table(subjects, None, roles.encoding)
    join = joined(table, subject_file, roles) if subject_file else None
    table = filtered(join.table if join else table, roles.where or {}, None, None).table
    table = with_absent(table, join, roles.where or {}) if join else table
    usable = analysis_rows(table, roles)
    guesser = Guesser(table, roles)
    guesser.identify()
    declare_missing(table, roles)
    guesser.fill()
    people = Subjects(table, roles)
    scale = scale_of(table, roles)
    every_visit = list(table.labels(roles.visit).categories) if roles.visit else None
    found = measurements_of(table, replace(roles, visits=every_visit), people, scale, usable)
    column = baseline_column(table, roles, people, scale, found.labels)
    parts = Parts(table, people, scale, _schedule(table, roles, found, column), column, people.covariates())
    trial = build(parts, roles, given, subject_file)
    return replace(trial, roles=saved, warnings=tuple(table.warnings), doubts=())


def reference_then(arms: tuple[str, ...]) -> str:
    """The reference arm that it guessed."""
    return next((arm for arm in sorted(arms) if CONTROL.search(arm)), min(arms))


def _table(source: FileOrFrame | Upload, sheet: str | None, encoding: str | None) -> Table:
    """It guessed code pages otherwise, knew no value labels in R's files, and took no label for a missing code."""
    table = read_table(source, sheet, encoding)
    if table.encoding:
        file = source if isinstance(source, Upload) else open_file(source)
        table = read_table(file, sheet, _code_page(file.content))
    if Path(table.name.lower()).suffix in R_FILES:
        for column in table.value_labels:
            if codes := table.codes.pop(column, None):
                table.put(column, table.frame[column].astype(object).map(codes).astype(float))
    table.value_labels = {}
    return table


def _code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    runs = re.findall(rb"[\x80-\xff]+", content[: 2**20])
    western = sum(len(run) > 2 for run in runs) <= len(runs) / 10
    best = None if western else from_bytes(content).best()
    if best:
        return best.encoding
    return "cp850" if "\ufffd" in content.decode("cp1252", errors="replace") else "cp1252"


def _schedule(table: Table, roles: Roles, found: Measurements, column: Array | None) -> Schedule:
    numbering = _numbering(table, roles.visit) if roles.visit and not roles.windows else {}
    by_case = {label.casefold(): label for label in found.labels}
    labels = found.labels
    if roles.visits and not roles.windows:
        labels = [by_case[label.casefold()] for label in roles.visits if label.casefold() in by_case]
    elif roles.visit:
        labels = _in_order(labels, numbering)
    if roles.visit and not roles.windows:
        found, labels = without_rare(table, roles, found, labels, is_given=True)
    start = by_case.get(str(roles.baseline).casefold()) if roles.baseline else None
    skipped = [label for label in labels if label == start or (column is not None and _is_baseline(label, labels))]
    first = labels.index(skipped[-1]) + 1 if skipped else 0
    if first == len(labels) or (roles.baseline and column is None and not skipped):
        raise DataError("The saved roles do not fit these visits.")
    if first and (whole := _times_of(labels, numbering)) is not None:
        baseline_time, times = float(whole[first - 1]), whole[first:]
    else:
        own = _times_of(labels[first:], numbering)
        times = np.arange(1.0, len(labels) - first + 1) if own is None else own
        baseline_time = start_time(times)
    return Schedule(found, start, labels[first:], baseline_time, times, labels, frozenset())


def _numbering(table: Table, column: str) -> dict[str, float]:
    for name in (f"{column}N", f"{column}NUM", f"{column.removeprefix('A')}N"):
        companion = table.find(name)
        if companion and table.numeric_share(companion) == 1:
            by_visit = pd.Series(table.numbers(companion)).groupby(table.labels(column), observed=True)
            if (by_visit.min() == by_visit.max()).all():
                return dict(by_visit.min())
    return table.codes.get(column, {})


def _numbers(label: str) -> tuple[float, ...]:
    return tuple(float(text.replace(",", ".").replace("−", "-")) for text in NUMERAL.findall(label))


def _words(label: str) -> tuple[str, ...]:
    return tuple(word.removesuffix("s") for word in re.findall(r"[^\W\d_]+", label.casefold()))


def _unit(label: str) -> float | None:
    return next((DAYS[word] for word in reversed(_words(label)) if word in DAYS), None)


def _phase(label: str, labels: list[str]) -> int:
    """Words that every label shares say nothing about the order."""
    patterns = (SCREENING, BASELINE, *LATE)
    for rank, pattern in zip((-2, -1, 1, 2), patterns, strict=True):
        if pattern.search(label) and not all(map(pattern.search, labels)):
            return rank
    return 0


def _clock(labels: list[str]) -> list[tuple[float, ...]] | None:
    """Comparable numbers for labels that differ only in their numbers and units of time."""
    numbers = [_numbers(label) for label in labels]
    if not all(numbers) or any(re.search(r"\d+[/.]\d+[/.]\d+|^\d\d?-\w+-\d+$", label) for label in labels):
        return None
    if len(set(map(_words, labels))) == 1:
        return numbers
    units = [_unit(label) for label in labels]
    if not all(units):
        return None
    smallest = min(unit for unit in units if unit)
    return [(found[-1] * (unit or 1) / smallest,) for found, unit in zip(numbers, units, strict=True)]


def _in_order(labels: list[str], known: dict[str, float]) -> list[str]:
    """Sort visits by the file's own numbering if it has one, else by what the labels say."""
    if all(label in known for label in labels) and len({known[label] for label in labels}) == len(labels):
        return sorted(labels, key=lambda label: known[label])
    ordered = []
    for rank in sorted({_phase(label, labels) for label in labels}):
        group = [label for label in labels if _phase(label, labels) == rank]
        clock = [(0.0,)] if len(group) == 1 else _clock(group)
        if clock is None or len(set(clock)) < len(clock):
            raise DataError("That release could not order these visits.")
        ordered += [label for _, label in sorted(zip(clock, group, strict=True))]
    return ordered


def _is_baseline(label: str, labels: list[str]) -> bool:
    """Whether a visit's label, among all the labels, names a baseline or time 0."""
    return len(labels) > 1 and (_phase(label, labels) == -1 or _numbers(label)[-1:] == (0.0,))


def _times_of(labels: list[str], known: dict[str, float]) -> Array | None:
    """The time in each label, or the file's own numbering; None if neither rises from visit to visit."""
    clock = _clock(labels) or []
    varying = [column for column in zip(*clock, strict=False) if len(set(column)) == len(labels)]
    for times in (*varying[-1:], [known.get(label, np.nan) for label in labels]):
        if np.isfinite(times).all() and all(a < b for a, b in pairwise(times)):
            return np.array(times)
    return None
