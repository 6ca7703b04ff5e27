"""Lay out the file's other columns as subjects × visits, in the way that the outcome was."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing
from explorer.core.note import Setting, Several, clause, remark
from explorer.data.roles import Roles
from explorer.data.subjects import Subjects
from explorer.data.table import Table
from explorer.data.visits.schedule import Schedule

ReadColumn = Callable[[str], Array]
"""Gives a number for each of the table's rows, and NaN for an empty cell."""


@dataclass(frozen=True)
class VisitCells:
    """A table whose subjects and visits are settled."""

    table: Table
    roles: Roles
    people: Subjects
    visits: Schedule

    @cached_property
    def seen(self) -> Array:
        """Which follow-up outcomes (n, T) were measured."""
        found = self.visits.found
        return found.seen[:, found.positions(self.visits.follow_up)]

    @cached_property
    def first_missed(self) -> Array:
        """The position of the visit after each subject's last; T for those who stayed."""
        return (self.seen * np.arange(1, self.seen.shape[1] + 1)).max(axis=1)

    def from_rows(self, values: Array, labels: list[str]) -> Array:
        """A value for each row of the table, as subjects × these visits. A visit with no row gets NaN."""
        found = self.visits.found
        rows = np.nan_to_num(found.rows[:, found.positions(labels)], nan=-1).astype(int)
        return np.append(values, np.nan)[rows]

    def spread(self, role: str, columns: list[str], read: ReadColumn, later: list[str] | None = None) -> Array:
        """A role's values at the baseline and then each follow-up visit, (n, 1 + T); NaN where it has none.

        ``later`` are other visits to take for the follow-up ones.
        """
        visits = self.visits
        labels = [visits.baseline_visit or str(self.roles.baseline), *(later or visits.follow_up)]
        if not visits.found.is_wide and len(columns) != 1:
            raise DataError(f"{role} has {len(columns)} columns, but a table with a visit column needs one.")
        if visits.found.is_wide:
            column_at = self._by_visit(role, columns)
        else:
            column_at = dict.fromkeys(labels if visits.baseline_visit else labels[1:], columns[0])
        values = {column: read(column) for column in set(column_at.values())}
        result = np.full((len(self.people.ids), len(labels)), np.nan)
        for position, label in enumerate(labels):
            if label in column_at:
                row_of = visits.follow_up[0] if visits.found.is_wide else label
                result[:, position] = self.from_rows(values[column_at[label]], [row_of])[:, 0]
        return result

    def _by_visit(self, role: str, columns: list[str]) -> dict[str, str]:
        """Pair a wide table's columns with the outcome's: by their names, or else one for one in order."""
        outcome = list(self.roles.outcome)
        with_baseline = outcome
        if self.roles.baseline in self.table.columns and self.roles.baseline not in outcome:
            with_baseline = [str(self.roles.baseline), *outcome]
        pairs = _named_alike(with_baseline, columns) or _named_alike(outcome, columns)
        for visits in (outcome, with_baseline, self.visits.follow_up):
            if not pairs and len(visits) == len(columns):
                pairs = dict(zip(visits, columns, strict=True))
        if not pairs:
            raise DataError(
                f"The columns of {role}, {listing(columns)}, cannot be paired with the visits {listing(outcome)}. Give "
                "one column for each visit, in the same order."
            )
        paired = Several(
            [clause("{column} goes with {visit}", column=column, visit=visit) for visit, column in pairs.items()]
        )
        note = remark("columns_paired", "{role}: {paired}.", role=Setting(role), paired=paired)
        if note not in self.table.notes:
            self.table.notes.append(note)
        return pairs


def _named_alike(visits: list[str], columns: list[str]) -> dict[str, str] | None:
    """Pair names that end alike, as cd820 and cd420 do once cd8 and cd4 are off, or else that begin alike."""
    for step in (1, -1):
        theirs = [name[::step] for name in visits]
        own = [name[::step] for name in columns]
        for cut in range(_shared_letters(own) + 1):
            for their_cut in range(_shared_letters(theirs) + 1):
                visit_of = {name[their_cut:]: visit for name, visit in zip(theirs, visits, strict=True)}
                if all(name[cut:] and name[cut:] in visit_of for name in own):
                    return {visit_of[name[cut:]]: column for name, column in zip(own, columns, strict=True)}
    return None


def _shared_letters(names: list[str]) -> int:
    """How many letters all the names begin with."""
    shortest = min(map(len, names))
    return next((i for i in range(shortest) if len({name[i] for name in names}) > 1), shortest)
