"""What a table's structure shows of its columns, whatever they are called."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.data.labels import NUMBER_LIKE
from explorer.data.roles import Roles
from explorer.data.table import MISSING_NUMBER, Table, are_plain, as_float


class Columns:
    """Answers about a table's columns, and which of them have no role yet. Letter case is ignored."""

    def __init__(self, table: Table, roles: Roles) -> None:
        self.table = table
        self.roles = roles
        self._codes: dict[str, Array] = {}
        self._clashes: dict[tuple[str, ...], int] = {}

    def codes(self, column: str) -> Array:
        """A whole number for each distinct value, and −1 for an empty cell."""
        if column not in self._codes:
            cells = self.table.frame[column]
            if cells.dtype != float:
                text = cells.array
                cells = np.array([*map(str.casefold, text.categories.tolist()), None], object)[text.codes]
            self._codes[column] = pd.factorize(cells)[0]
        return self._codes[column]

    def distinct(self, column: str) -> int:
        return int(self.codes(column).max()) + 1

    def _joint(self, columns: tuple[str, ...]) -> Array:
        """As `codes`, for the combinations of several columns' values."""
        joint = self.codes(columns[0])
        for column in columns[1:]:
            codes = self.codes(column)
            combined = pd.factorize(joint * (codes.max() + 1) + codes)[0]
            joint = np.where((joint < 0) | (codes < 0), -1, combined)
        return joint

    def clashes(self, column: str, *by: str) -> int:
        """The number of the groups that ``by`` makes in which ``column`` takes more than one value."""
        if (column, *by) not in self._clashes:
            values, groups = self.codes(column), self._joint(by)
            known = (values >= 0) & (groups >= 0)
            first = np.zeros(groups.max() + 1, int)
            first[groups[known]] = values[known]
            self._clashes[column, *by] = int(np.count_nonzero(np.bincount(groups[known & (first[groups] != values)])))
        return self._clashes[column, *by]

    def determined(self, column: str, by: str | None) -> bool:
        return by is None or not self.clashes(column, by)

    def nearly_constant(self, column: str) -> bool:
        """Whether a column has one value for a subject, but for slips in a few of them."""
        subject = str(self.roles.subject)
        return self.clashes(column, subject) <= 0.1 * self.distinct(subject)

    def equivalent(self, first: str, second: str) -> bool:
        """Whether two columns say the same in other words, as an arm's name and its number do."""
        return self.determined(first, second) and self.determined(second, first)

    def repeats(self, *columns: str, among: str | None = None) -> float:
        """The share of rows that repeat an earlier row's values in these columns, among those that fill ``among``."""
        joint = self._joint(columns)
        rows = self.codes(among) >= 0 if among else np.ones(len(joint), bool)
        known = joint[rows & (joint >= 0)]
        return float((len(known) - len(pd.unique(known))) / max(rows.sum(), 1))

    def free(self, constant: bool | None = None) -> list[str]:
        """The columns with no role; if ``constant`` is given, those that do or do not have one value a subject."""
        roles = self.roles
        taken = {roles.subject, roles.visit, roles.arm, roles.reason, roles.count, roles.baseline}
        taken |= {roles.death, roles.ongoing}
        for several in (roles.outcome, roles.recovered, roles.followed_columns()):
            taken.update(several if isinstance(several, list) else [])
        free = [name for name in self.table.columns if name not in taken and name not in self.table.bookkeeping]
        if constant is None:
            return free
        return [column for column in free if self.determined(column, roles.subject) == constant]

    def rough_numbers(self, column: str) -> Array:
        """The cells that are plain numbers, and NaN for the rest. It is evidence, and never data."""
        cells = self.table.frame[column]
        if cells.dtype == float:
            values = cells.to_numpy()
        else:
            known = self.table.codes.get(column, {})
            labels = cells.array.categories.tolist()
            read = float if are_plain(labels) else as_float
            values = np.array([*(known[one] if one in known else read(one) for one in labels), np.nan])[
                cells.array.codes
            ]
        return np.where(np.isfinite(values), values, np.nan)

    def is_numeric(self, column: str) -> bool:
        return self.table.numeric_share(column) == 1

    def could_be_outcome(self, column: str) -> bool:
        """Whether most cells are numbers or two labels, apart from some words for a missed visit."""
        table = self.table
        if any(fault.column == column for fault in table.faults):
            return True
        if self.distinct(column) < 2:
            return False
        if column in table.codes or table.numeric_share(column) > 0.5:
            return True
        labels = [label for label in table.labels(column).categories[:50] if label.casefold() not in MISSING_NUMBER]
        return len(labels) <= 2 or (len(labels) < 50 and sum(bool(NUMBER_LIKE.fullmatch(one)) for one in labels) > 1)


def on_one_scale(first: Array, second: Array) -> bool:
    """Whether two sets of numbers could be one measure at two times: the middle of one lies within the other."""
    first, second = first[~np.isnan(first)], second[~np.isnan(second)]
    if not len(first) or not len(second):
        return len(first) == len(second)
    if (len(np.unique(first)) <= 2) != (len(np.unique(second)) <= 2) and min(len(first), len(second)) > 10:
        return bool(set(first) <= set(second) or set(second) <= set(first))

    def middle_within(inner: Array, outer: Array) -> bool:
        margin = 0.25 * np.ptp(outer)
        return bool(outer.min() - margin <= np.median(inner) <= outer.max() + margin)

    return middle_within(first, second) or middle_within(second, first)


def correlation(first: Array, second: Array) -> float:
    """The rank correlation among the subjects who have both, which missing codes disturb little; 0 if there is none."""
    both = ~np.isnan(first + second)
    if both.sum() < 5 or not np.ptp(first[both]) or not np.ptp(second[both]):
        return 0.0
    return float(np.corrcoef(_ranks(first[both]), _ranks(second[both]))[0, 1])


def _ranks(values: Array) -> Array:
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    return (np.cumsum(ties) - ties / 2)[places]
