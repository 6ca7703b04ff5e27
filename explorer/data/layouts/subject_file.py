"""Join a second table that has one row for each subject, such as an ADSL."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.data.guessing.names import ARM, SUBJECT
from explorer.data.layouts.filters import matches
from explorer.data.roles import Roles
from explorer.data.table import Table, coded
from explorer.data.words import named
from explorer.errors import DataError, counted, listing


class Joined(NamedTuple):
    """A table with the subject-level file's columns, and that file's rows, under the same names, by subject."""

    table: Table
    subjects: Table
    key: str


def joined(table: Table, subjects: Table, roles: Roles) -> Joined:
    """Add the subject-level file's columns to each subject's rows."""
    shared = [name for name in table.columns[:1] if subjects.find(name)]
    guessed = next(iter(named(table.columns, SUBJECT) + shared), "")
    key = table.column(roles.subject) if isinstance(roles.subject, str) else guessed
    other = subjects.find(key)
    if other is None:
        raise DataError(f"{subjects.name} needs the subject column {key!r}. It has {listing(subjects.columns)}.")
    ids = subjects.text(other)
    if (twice := np.flatnonzero(pd.Series(ids).duplicated().to_numpy() | (ids.codes < 0))).size:
        raise DataError(f"In {subjects.name}, {subjects.where(other, twice[0])} is empty or repeats a subject.")
    known = np.asarray(table.text(key).isin(ids.categories)) | (table.text(key).codes < 0)
    if not known.all():
        first = int(np.argmin(known))
        raise DataError(
            f"{table.where(key, first)}: {table.text(key)[first]!r} is not in {subjects.name}. Add it there."
        )
    names = {column: table.find(column) or column for column in subjects.columns}
    arm = table.find(roles.arm) if isinstance(roles.arm, str) else next(iter(named(table.columns, ARM)), None)
    if (
        arm
        and not subjects.find(arm)
        and (same := named(subjects.columns, ("trt01a",) if arm.upper() == "TRTA" else ARM))
    ):
        names[same[0]] = arm
    extra = subjects.frame.rename(columns=names).assign(**{key: ids}).set_axis(pd.Index(np.asarray(ids), dtype=object))
    new = [column for column in extra if column not in table.columns]
    added = extra[new].reindex(np.asarray(table.text(key))).set_axis(table.frame.index)
    table = table.with_frame(pd.concat([table.frame.assign(**{key: table.text(key)}), added], axis=1))
    table.codes = subjects.codes | table.codes
    table.titles = subjects.titles | table.titles
    table.value_labels = subjects.value_labels | table.value_labels
    table.factor_levels = subjects.factor_levels | table.factor_levels
    table.faults += tuple(fault for fault in subjects.faults if fault.column in new)
    table.warnings += subjects.warnings
    table.doubts += [doubt for doubt in subjects.doubts if not table.doubts]
    table.notes.append(f"From {subjects.name}: {counted(len(new), 'column')} added.")
    return Joined(table, subjects.with_frame(extra), key)


def with_absent(table: Table, join: Joined, where: dict[str, list[str]]) -> Table:
    """Add a row for each subject of the subject-level file who passes the filters and has none in ``table``."""
    everyone = join.subjects.frame
    absent = join.subjects.with_frame(everyone[~everyone.index.isin(table.text(join.key).categories)])
    kept = np.ones(len(absent.frame), bool)
    if population := absent.find("ITTFL") or absent.find("RANDFL"):
        kept = matches(absent, population, ["Y"], strict=False)
        if not kept.all():
            table.notes.append(f"Left out {counted((~kept).sum(), 'subject')} of {absent.name} without {population}.")
    for name, values in where.items():
        if column := absent.find(name):
            kept = kept & matches(absent, column, values, strict=False)
        elif not name.upper().startswith(("PARAM", "ANL", "AVISIT", "DTYPE")) and kept.any():
            table.warnings.append(f"Subjects with no rows were not added: {absent.name} lacks the filter's {name}.")
            return table
    if not kept.any():
        return table
    rows = absent.frame[kept].set_axis([f"of {name} in {absent.name}" for name in absent.frame.index[kept]])
    frame = pd.concat([table.frame, rows])
    table = table.with_frame(frame.apply(lambda cells: cells if cells.dtype == float else coded(cells)))
    table.notes.append(f"From {absent.name}: {counted(kept.sum(), 'subject')} with no follow-up added.")
    return table
