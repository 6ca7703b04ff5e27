"""Collect what is known of each subject, from one row or from many."""

import re
from typing import Any

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, counted, unknown
from explorer.core.note import Answer, Cell, Cells
from explorer.core.options import GUESS
from explorer.data.doubts import Question, one_of
from explorer.data.guessing.arms import guess_reference, guess_spellings
from explorer.data.labels import spelled
from explorer.data.limits import MAX_ARMS, MAX_CATEGORIES, check_subjects
from explorer.data.meanings import names_a_code
from explorer.data.roles import Roles
from explorer.data.suspected_codes import point_out_codes
from explorer.data.table import Table, coded, natural

STAYED = re.compile(r"(?i)complet(ed?|er)( .*)?|none|not applicable")


class Subjects:
    """``ids`` in natural order, and ``row``: each row's position among them."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table = table
        self.roles = roles
        if roles.subject is None:
            self.row = np.arange(len(table.frame))
            check_subjects(len(self.row))
            self.ids = np.array([str(i + 1) for i in self.row], object)
            return
        text = table.text(roles.subject)
        check_subjects(len(text.categories))
        if (empty := np.flatnonzero(text.codes < 0)).size:
            raise DataError(f"{table.where(roles.subject, empty[0])} is empty. Every row needs its subject.")
        self.ids = np.array(sorted(text.categories, key=lambda name: (natural(name), name)), object)
        self.row = pd.Index(self.ids, dtype=object).get_indexer(text.categories)[text.codes]
        alike = pd.Series([name.casefold().lstrip("0") for name in self.ids]).duplicated(keep=False).to_numpy()
        if alike.any():
            table.warn(
                "identifiers_alike",
                "Subjects {identifiers} differ only in case or leading zeros, and were kept apart.",
                identifiers=Cells(self.ids[alike], 6),
            )

    def one_each(self, column: str, values: Array) -> Array:
        """Each subject's single value of a column, taken from whichever of its rows has it."""
        known = np.flatnonzero(~np.isnan(values))
        source = np.full(len(self.ids), -1)
        source[self.row[known[::-1]]] = known[::-1]
        result = np.append(values, np.nan)[source]
        if (clash := known[result[self.row[known]] != values[known]]).size:
            first = source[self.row[clash[0]]]
            text = self.table.text(column)
            raise DataError(
                f"{self.table.where(column, clash[0])} holds {text[clash[0]]!r}, but row "
                f"{self.table.frame.index[first]} "
                f"has {text[first]!r} for the same subject, {self.ids[self.row[first]]!r}. This column needs one value "
                "for each subject."
            )
        if blank := (np.isnan(values) & (source[self.row] >= 0)).sum():
            self.table.note(
                "cells_filled",
                "{column}: {cells} filled from the subject's other rows.",
                column=column,
                cells=counted(blank, "empty cell"),
            )
        return result

    def labels(self, column: str) -> pd.Categorical:
        labels = self.table.labels(column, note=True)
        codes = self.one_each(column, np.where(labels.codes < 0, np.nan, labels.codes))
        return pd.Categorical.from_codes(np.nan_to_num(codes, nan=-1).astype(int), labels.categories)

    def arms(self) -> tuple[tuple[str, ...], Array]:
        """The arms' labels, the reference first, and each subject's position among them."""
        table, roles = self.table, self.roles
        if roles.arm is None:
            if roles.reference is not None:
                raise DataError(f"The reference is {roles.reference!r}, but there is no arm column. Choose one.")
            roles.same_arm = None
            return ("All",), np.zeros(len(self.ids), int)
        wanted = roles.reference and (table.label_of(roles.arm, roles.reference) or roles.reference)
        renamed = self._merge_spellings(roles.arm)
        self._refuse_a_crossover(roles.arm)
        arm = self.labels(roles.arm)
        names = list(arm.categories)
        if len(names) > MAX_ARMS:
            raise DataError(f"Column {roles.arm!r} has {len(names):,} arms; the limit is {MAX_ARMS}. Choose another.")
        if (empty := np.flatnonzero(arm.codes[self.row] < 0)).size:
            raise Question(
                f"{table.where(roles.arm, empty[0])} is empty, so subject {self.ids[self.row[empty[0]]]!r} has no arm "
                f"({counted((arm.codes < 0).sum(), 'subject')} in all). Fill it in, or leave out those who were not "
                "randomised.",
                [Answer("Leave out those with no arm", {"where": {roles.arm: [*names, *renamed]}})],
            )
        reference = self._guess_reference(roles.arm, names) if wanted is None else renamed.get(wanted, wanted)
        if reference not in names:
            raise DataError(unknown("arm", reference, names))
        ordered = [reference, *(name for name in names if name != reference)]
        return tuple(ordered), arm.reorder_categories(ordered).codes.astype(int)

    def _refuse_a_crossover(self, column: str) -> None:
        codes = self.table.labels(column).codes
        taken = pd.Series(codes[codes >= 0]).groupby(self.row[codes >= 0]).nunique()
        if len(taken) > 3 and codes.max() < MAX_ARMS and (taken > 1).mean() > 0.5:
            raise DataError(
                f"Most subjects have more than one value of {column!r}, as in a crossover trial. That design is not "
                "covered: here each subject stays in one arm. Filter the rows to the first period, or choose the "
                "column of the arms as they were randomised."
            )

    def _merge_spellings(self, column: str) -> dict[str, str]:
        """Give each arm one spelling in the table. Gives the spellings that were replaced."""
        table, roles = self.table, self.roles
        cells = pd.Series(table.labels(column, note=True))
        if roles.same_arm is GUESS:
            labels = cells.cat.categories[: 3 * MAX_ARMS]
            roles.same_arm = guess_spellings(table, {label: set(self.row[cells == label]) for label in labels})
        renamed = {}
        for arm, spellings in (roles.same_arm or {}).items():
            for spelling in spellings:
                label = table.label_of(column, spelling)
                if label is None and not roles.where:  # A filter may have taken all its rows.
                    raise DataError(unknown("arm", spelling, cells.cat.categories))
                renamed[label or spelling] = table.label_of(column, arm) or arm
            table.note(
                "arm_spellings",
                "{column}: {spellings} was read as {arm}.",
                column=column,
                spellings=Cells(spellings),
                arm=Cell(arm),
            )
        table.put(column, coded(cells.astype(object).replace(renamed), keep=list(cells.cat.categories)))
        return renamed

    def _guess_reference(self, column: str, names: list[str]) -> str:
        reference, why = guess_reference(self.table, column, names)
        if len(names) == 1:
            return reference
        if why:
            self.table.note(
                "reference_guessed", "Guessed: the reference arm is {arm}, since {why}.", arm=Cell(reference), why=why
            )
        else:
            self.table.doubt(
                "reference_unmarked",
                "Nothing marks the reference arm, so {arm} was taken. That choice sets the sign of each difference, "
                "and the arm that jump to reference follows.",
                *one_of("reference", dict.fromkeys([reference, *names])),
                arm=Cell(reference),
            )
        return reference

    def covariates(self) -> pd.DataFrame:
        table = self.table
        columns = {}
        for column in self.roles.covariates:
            is_text = table.frame[column].dtype != float
            # Codes such as site 006 are labels, whatever they look like.
            padded = is_text and any(re.fullmatch(r"0\d+", label) for label in table.text(column).categories[:2000])
            if table.numeric_share(column) > 0.9 and not padded:
                values: Any = self.one_each(column, table.numbers(column))
                if names_a_code(column) and not np.any(values % 1 > 0):
                    values = _as_categories(values)
                    table.note(
                        "codes_as_categories",
                        "{column} holds codes, so it is read as {count:,} categories.",
                        column=column,
                        count=len(values.categories),
                    )
                else:
                    point_out_codes(table, self.roles, column, [column], values)
            else:
                values = self.labels(column)
                if len(values.categories) > MAX_CATEGORIES:
                    raise DataError(f"Covariate {column!r} has more than {MAX_CATEGORIES} categories. Leave it out.")
            columns[column] = values
            if lacking := pd.isna(values).sum():
                table.note(
                    "covariate_missing",
                    "{column} is missing for {subjects}.",
                    column=column,
                    subjects=counted(lacking, "subject"),
                )
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self.ids)))

    def reasons(self) -> Array | None:
        if self.roles.reason is None:
            return None
        labels = self.labels(self.roles.reason)
        return np.array([*("" if STAYED.fullmatch(label) else label for label in labels.categories), ""], object)[
            labels.codes
        ]

    def copies(self) -> Array:
        """Each subject's position, repeated as often as the count column says."""
        column = self.roles.count
        if column is None:
            return np.arange(len(self.ids))
        values = self.table.numbers(column)
        if (bad := np.flatnonzero(~(values >= 0) | (values != np.round(values)))).size:
            raise DataError(f"{self.table.where(column, bad[0])} is {values[bad[0]]:g}. A count is a whole number ≥ 0.")
        counts = self.one_each(column, values)
        check_subjects(counts.sum())
        self.table.note(
            "table_of_counts",
            "{rows} of counts stand for {subjects}.",
            rows=counted(len(counts), "row"),
            subjects=counted(counts.sum(), "subject"),
        )
        return np.repeat(np.arange(len(self.ids)), counts.astype(int))


def _as_categories(codes: Array) -> pd.Categorical:
    """Whole numbers as labels, in their numerical order."""
    positions, distinct = pd.factorize(codes, sort=True)
    return pd.Categorical.from_codes(positions, pd.Index([spelled(code) for code in distinct], dtype=object))
