"""Choose the rows: filters, CDISC ADaM's conventions, and a subject-level file."""

import numpy as np
import pandas as pd

from explorer.data.guess import ARM, SUBJECT, Question, named
from explorer.data.roles import Roles
from explorer.data.table import Table, coded
from explorer.errors import DataError, counted, listing, unknown
from explorer.kernels import Array

PARAMETER = ("PARAMCD", "PARAM", "PARAMN")
ADAM_COVARIATES = ("AGE", "AGEGR1", "SEX", "RACE", "ETHNIC", "COUNTRY", "REGION1", "SITEGR1", "SITEID")


def is_adam(table: Table) -> bool:
    """Whether the table has the columns of a CDISC ADaM data set of results."""
    return all(map(table.find, ("USUBJID", "AVAL", "AVISIT")))


def _matches(table: Table, column: str, values: list[str], strict: bool = True) -> Array:
    labels = table.labels(column)
    by_name = {label.casefold(): label for label in labels.categories}
    by_name |= {f"{code:g}": label for label, code in table.codes.get(column, {}).items() if f"{code:g}" not in by_name}
    for value in values:
        if strict and value and value.casefold() not in by_name:
            raise DataError(unknown(f"value in column {column!r} called", value, labels.categories))
    kept = np.asarray(labels.isin([by_name[value.casefold()] for value in values if value.casefold() in by_name]))
    return kept | (labels.codes < 0) if "" in values else kept


def filtered(table: Table, where: dict[str, list[str]]) -> Table:
    """The rows in which every column of ``where`` has one of its values."""
    for name, values in where.items():
        column = table.column(name)
        kept = _matches(table, column, values)
        table = table.with_frame(table.frame[kept])
        table.notes.append(
            f"Kept {counted(kept.sum(), 'row')} where {column} is {listing(values)}; left {(~kept).sum():,}."
        )
    return table


def analysis_rows(table: Table, roles: Roles) -> Array:
    """Mark the rows of an ADaM file whose outcomes count. The others still say who was in the trial."""
    usable = np.ones(len(table.frame), bool)
    if not is_adam(table):
        return usable
    table.notes.append("Recognised as CDISC ADaM.")
    parameter = next(filter(None, map(table.find, PARAMETER)), None)
    if parameter and len(names := table.labels(parameter).categories) > 1:
        raise Question(
            f"The file holds {len(names)} parameters: {listing(names, 30)}. Keep the rows of one, as in "
            f"{parameter}={names[0]}.",
            roles,
        )
    chosen = {table.find(name) for name in roles.where or {}}
    derived, flag, baseline = map(table.find, ("DTYPE", "ANL01FL", "ABLFL"))
    if derived and derived not in chosen:
        usable = _matches(table, derived, ["", "AVERAGE"], strict=False)
        if not usable.all():
            kinds = listing(sorted(set(table.labels(derived)[~usable])))
            table.notes.append(f"Imputed rows removed, as they hide the dropout: {(~usable).sum():,} (DTYPE {kinds}).")
    if flag and not any(name and name.upper().startswith("ANL") for name in chosen):
        flagged = _matches(table, flag, ["Y"], strict=False)
        if baseline:
            flagged = flagged | _matches(table, baseline, ["Y"], strict=False)
        removed = usable & ~flagged & (table.text(table.column("AVAL")).codes >= 0)
        table.notes.append(f"Rows without the analysis flag {flag} removed: {removed.sum():,}.")
        usable = usable & flagged
    return usable


def adam_covariates(columns: list[str]) -> list[str]:
    """ADaM files also hold flags and dates that are known only after dropout; those are no covariates."""
    return [column for column in columns if column.upper() in ADAM_COVARIATES or column.upper().endswith("BL")]


def with_subjects(table: Table, subjects: Table, roles: Roles) -> Table:
    """Apply the filters, add the subject-level file's columns, and add its subjects who have no rows."""
    key = (
        table.column(roles.subject) if isinstance(roles.subject, str) else next(iter(named(table.columns, SUBJECT)), "")
    )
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
    joined = extra[new].reindex(np.asarray(table.text(key))).set_axis(table.frame.index)
    where = roles.where or {}
    table = table.with_frame(pd.concat([table.frame.assign(**{key: table.text(key)}), joined], axis=1))
    table.codes = subjects.codes | table.codes
    table.titles = subjects.titles | table.titles
    table.notes.append(f"{subjects.name} added {counted(len(new), 'column')}.")
    table = filtered(table, where)
    return _add_absent(table, subjects.with_frame(extra[~extra.index.isin(table.text(key).categories)]), where)


def _add_absent(table: Table, absent: Table, where: dict[str, list[str]]) -> Table:
    kept = np.ones(len(absent.frame), bool)
    if population := absent.find("ITTFL") or absent.find("RANDFL"):
        kept = _matches(absent, population, ["Y"], strict=False)
        if not kept.all():
            table.notes.append(f"Left out {counted((~kept).sum(), 'subject')} of {absent.name} without {population}.")
    for name, values in where.items():
        if column := absent.find(name):
            kept = kept & _matches(absent, column, values, strict=False)
        elif not name.upper().startswith(("PARAM", "ANL", "AVISIT", "DTYPE")) and kept.any():
            table.warnings.append(f"Subjects with no rows were not added: {absent.name} lacks the filter's {name}.")
            return table
    if not kept.any():
        return table
    rows = absent.frame[kept].set_axis([f"of {name} in {absent.name}" for name in absent.frame.index[kept]])
    frame = pd.concat([table.frame, rows])
    table = table.with_frame(frame.apply(lambda cells: cells if cells.dtype == float else coded(cells)))
    table.notes.append(f"{absent.name} added {counted(kept.sum(), 'subject')} with no follow-up.")
    return table
