"""Keep the rows that the user asked for, and say who is lost by it."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, listing, unknown
from explorer.core.note import Answer, Cell, Cells, clause
from explorer.data.guessing.arms import could_be_a_slip
from explorer.data.roles import Roles
from explorer.data.table import Table

# CDISC's columns that describe one record, however few of a subject's rows fill them, and those that name a measure.
OF_A_RECORD = re.compile(r"(?i)ANL\d+FL|ONTRTFL|ABLFL|DTYPE|ATPTN?|(ITT|FAS)RFL|AVISITN?|[A-Z]{2}(TPT(NUM)?|POS|BLFL)")
OF_A_MEASURE = re.compile(r"(?i)PARAM(CD|N)?|PARCAT\d|[A-Z]{2}(TEST(CD)?|S?CAT|SPEC)")
MOST_COMPARED = 20


class Filtered(NamedTuple):
    """``usable`` is false for the rows that stay only to keep their subjects in the trial."""

    table: Table
    usable: Array


def matches(table: Table, column: str, values: list[str], strict: bool = True) -> Array:
    """Mark the rows that hold one of the values, where "" is an empty cell. If ``strict``, each value must occur."""
    labels = table.labels(column)
    wanted = {value: table.label_of(column, value) for value in values if value}
    for value, label in wanted.items():
        if strict and label is None:
            raise DataError(unknown(f"value in column {column!r} called", value, labels.categories))
    kept = np.asarray(labels.isin([label for label in wanted.values() if label is not None]))
    return kept | (labels.codes < 0) if "" in values else kept


def filtered(table: Table, where: dict[str, list[str]], subject: Array | None, keep_subjects: bool | None) -> Filtered:
    """The rows in which every column of ``where`` has one of its values. ``subject`` numbers each row's subject."""
    who = np.arange(len(table.frame)) if subject is None else subject
    eligible = np.ones(len(who), bool)  # By the filters that choose subjects or a measure.
    kept = eligible.copy()
    table = table.with_frame(table.frame)
    on_visits = []
    for name, values in where.items():
        column = table.column(name)
        passes = matches(table, column, values)
        _point_out_near_misses(table, column, passes)
        if subject is not None and _belongs_to_the_subject(table, column, subject):
            passes = _for_every_row(passes, table.labels(column).codes >= 0, subject)
            eligible &= passes
        elif subject is None or OF_A_MEASURE.fullmatch(column):
            eligible &= passes
        else:
            on_visits.append(column)
        lost = len(np.setdiff1d(who[kept], who[kept & passes]))
        whole = f", which hold all the rows of {counted(lost, 'subject')}" if lost and subject is not None else ""
        table.note(
            "filtered",
            "Kept {rows} where {column} is {values}; left {others:,}{whole}.",
            rows=counted((kept & passes).sum(), "row"),
            column=column,
            values=Cells(values),
            others=(kept & ~passes).sum(),
            whole=whole,
        )
        kept &= passes
    if not kept.any():
        raise DataError("No row passes the filters. Keep fewer of them.")
    emptied = eligible & ~np.isin(who, who[kept])
    if emptied.any():
        _report_emptied(table, on_visits, len(np.unique(who[emptied])), keep_subjects)
    rows = kept | emptied if keep_subjects else kept
    return Filtered(table.with_frame(table.frame[rows]), kept[rows])


def with_spellings(table: Table, roles: Roles) -> dict[str, list[str]]:
    """The filters, each also taking the other spellings that the user gave for an arm which it keeps."""
    same = roles.same_arm if isinstance(roles.same_arm, dict) else {}
    where = {}
    for name, values in (roles.where or {}).items():
        others = [other for value in values for other in same.get(value, []) if other not in values]
        where[name] = values + [other for other in others if table.label_of(table.column(name), other)]
    return where


def _point_out_near_misses(table: Table, column: str, passes: Array) -> None:
    labels = pd.Series(table.labels(column))
    sizes = dict(labels.value_counts())
    if len(sizes) > MOST_COMPARED or OF_A_MEASURE.fullmatch(column):
        return
    kept = set(labels[passes].dropna())
    for odd in (label for label in sizes if label not in kept and len(label) > 3):
        if usual := next(
            (one for one in kept if 2 * sizes[odd] <= sizes[one] and could_be_a_slip(one, odd, sizes)), None
        ):
            table.warn(
                "filter_near_miss",
                "The filter on {column} leaves out {odd} ({rows}), which is spelled nearly like {usual}. If they are "
                "the same, keep both.",
                column=column,
                odd=Cell(odd),
                rows=counted(sizes[odd], "row"),
                usual=Cell(usual),
            )


def _belongs_to_the_subject(table: Table, column: str, subject: Array) -> bool:
    """Whether a column has one value for a subject, on all their rows or just on the one where such things are put."""
    codes = table.labels(column).codes
    filled = pd.DataFrame({"subject": subject, "code": codes})[codes >= 0]
    if OF_A_RECORD.fullmatch(column) or OF_A_MEASURE.fullmatch(column):
        return False
    if filled.drop_duplicates()["subject"].duplicated().any():
        return False
    has_value = np.isin(subject, filled["subject"])
    is_first = ~pd.Series(subject).duplicated().to_numpy()
    if (codes >= 0)[has_value].all() or is_first[codes >= 0].all():
        return True
    is_once_each = not filled["subject"].duplicated().any() and 2 * len(filled) >= is_first.sum()
    return is_once_each or (codes.max() > 0 and bool((codes >= 0)[has_value & is_first].all()))


def _for_every_row(passes: Array, filled: Array, subject: Array) -> Array:
    """A subject's filled cell decides for their empty ones."""
    return np.where(np.isin(subject, subject[filled]), np.isin(subject, subject[filled & passes]), passes)


def _report_emptied(table: Table, columns: list[str], count: int, keep_subjects: bool | None) -> None:
    taken = clause(
        "The filter on {columns} takes every row of {subjects}",
        columns=listing(columns),
        subjects=counted(count, "subject"),
    )
    if keep_subjects:
        table.note("emptied_subjects_kept", "{taken}, who stay in the analysis with no outcomes.", taken=taken)
    elif keep_subjects is None:
        table.doubt(
            "subjects_emptied",
            "{taken}, who were left out of the analysis. They then do not count as having left the trial.",
            Answer("Leave them out", {"keep_subjects": False}),
            Answer("Keep them, with no outcomes", {"keep_subjects": True}),
            taken=taken,
        )
