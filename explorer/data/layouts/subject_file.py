"""Join a second table that has one row for each subject, such as an ADSL."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.errors import DataError, counted, listing
from explorer.core.note import Level
from explorer.data.guessing.names import ARM, SUBJECT
from explorer.data.layouts.filters import OF_A_MEASURE, OF_A_RECORD, matches
from explorer.data.meanings import names_a_code
from explorer.data.roles import Roles
from explorer.data.table import Table, concatenated
from explorer.data.words import named


class Joined(NamedTuple):
    """A table with the subject-level file's columns, and that file's rows, under the same names, by subject."""

    table: Table
    subjects: Table
    keys: list[str]  # The subject's column, after the site's if that is needed too.


def joined(table: Table, subjects: Table, roles: Roles) -> Joined:
    """Add the subject-level file's columns to each subject's rows."""
    keys = _keys(table, subjects, roles)
    key = keys[-1]
    ids = _identifiers(subjects, keys)
    if (twice := np.flatnonzero(ids.duplicated() | ids.isna())).size:
        raise DataError(
            f"In {subjects.name}, {subjects.where(subjects.column(key), twice[0])} is empty or repeats a subject. If "
            "subjects are numbered within sites, give the site's column, which both tables must have."
        )
    own = _identifiers(table, keys)
    if (unknown := np.flatnonzero(own.notna() & ~own.isin(ids))).size:
        raise DataError(f"{table.where(key, unknown[0])}: {own[unknown[0]]!r} is not in {subjects.name}. Add it there.")
    names = {column: table.find(column) or column for column in subjects.columns}
    arm = table.find(roles.arm) if isinstance(roles.arm, str) else next(iter(named(table.columns, ARM)), None)
    same = named(subjects.columns, ("trt01a",) if str(arm).upper() == "TRTA" else ARM)
    if arm and same and not subjects.find(arm):
        names[same[0]] = arm
    extra = subjects.frame.rename(columns=names).assign(**{key: subjects.text(subjects.column(key))}).set_axis(ids)
    new = [column for column in extra if column not in table.columns]
    added = extra[new].reindex(own).set_axis(table.frame.index)
    table = table.with_frame(pd.concat([table.frame.assign(**{key: table.text(key)}), added], axis=1))
    table.codes = subjects.codes | table.codes
    table.titles = subjects.titles | table.titles
    table.value_labels = subjects.value_labels | table.value_labels
    table.factor_levels = subjects.factor_levels | table.factor_levels
    table.faults += tuple(fault for fault in subjects.faults if fault.column in new)
    table.notes += [note for note in subjects.notes if note.level is Level.WARNING]
    if not table.doubts:  # One role sets both encodings, so it is asked for once.
        table.notes += subjects.doubts
    table.note(
        "columns_added", "From {name}: {columns} added.", name=subjects.name, columns=counted(len(new), "column")
    )
    return Joined(table, subjects.with_frame(extra), keys)


def _keys(table: Table, subjects: Table, roles: Roles) -> list[str]:
    shared = [name for name in table.columns if subjects.find(name)]
    likeliest = [*named(shared, SUBJECT), *named(table.columns, SUBJECT), *set(table.columns[:1]) & set(shared)]
    guessed = next(iter(likeliest), "")
    key = table.column(roles.subject) if isinstance(roles.subject, str) else guessed
    if key not in shared:
        raise DataError(f"{subjects.name} needs the subject column {key!r}. It has {listing(subjects.columns)}.")
    sites = [table.column(roles.site)] if isinstance(roles.site, str) else list(filter(names_a_code, shared))
    needs_site = roles.site is not None and _identifiers(subjects, [key]).has_duplicates
    return [sites[0], key] if needs_site and sites and sites[0] in shared else [key]


def _identifiers(table: Table, keys: list[str]) -> pd.Index:
    first, *others = (pd.Series(table.text(table.column(key))).astype(object) for key in keys)
    return pd.Index(first + "/" + others[0] if others else first, dtype=object)


def with_absent(table: Table, join: Joined, where: dict[str, list[str]]) -> Table:
    """Add a row for each subject of the subject-level file who passes the filters and has none in ``table``."""
    everyone = join.subjects.frame
    absent = join.subjects.with_frame(everyone[~everyone.index.isin(_identifiers(table, join.keys))])
    kept = np.ones(len(absent.frame), bool)
    if population := absent.find("ITTFL") or absent.find("RANDFL"):
        kept = matches(absent, population, ["Y"], strict=False)
        if not kept.all():
            table.note(
                "subjects_outside_population",
                "Left out {subjects} of {name} without {population}.",
                subjects=counted((~kept).sum(), "subject"),
                name=absent.name,
                population=population,
            )
    for name, values in where.items():
        if column := absent.find(name):
            kept = kept & matches(absent, column, values, strict=False)
        elif not (OF_A_MEASURE.fullmatch(name) or OF_A_RECORD.fullmatch(name)) and kept.any():
            table.warn(
                "subjects_not_added",
                "Subjects with no rows were not added: {file} lacks the filter's {column}.",
                file=absent.name,
                column=name,
            )
            return table
    if not kept.any():
        return table
    rows = absent.frame[kept].set_axis([f"of {name} in {absent.name}" for name in absent.frame.index[kept]])
    table = table.with_frame(concatenated([table.frame, rows]))
    table.note(
        "subjects_added",
        "From {name}: {subjects} with no follow-up added.",
        name=absent.name,
        subjects=counted(kept.sum(), "subject"),
    )
    return table
