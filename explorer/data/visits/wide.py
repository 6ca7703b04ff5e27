"""Gather the outcomes of a wide table, which has a column for each visit."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import listing
from explorer.core.note import Answer
from explorer.data.doubts import Question
from explorer.data.meanings import names_a_code
from explorer.data.outcome import Coding
from explorer.data.roles import Roles
from explorer.data.subjects import Subjects
from explorer.data.table import Table
from explorer.data.visits.labels import Label, labels_of
from explorer.data.visits.measurements import Measurements


def wide_measurements(table: Table, roles: Roles, people: Subjects, scale: Coding, usable: Array) -> Measurements:
    """``usable`` marks the rows whose outcomes count."""
    if roles.subject and (twice := np.flatnonzero(pd.Series(people.row).duplicated().to_numpy())).size:
        raise Question(
            f"{table.where(roles.subject, twice[0])} repeats subject {people.ids[people.row[twice[0]]]!r}. A table "
            "with a column for each visit has one row for each subject; otherwise choose the visit column.",
            [Answer(f"Each {column} has its own subjects", {"site": column}) for column in _sites(table, people)],
        )
    if empty := [label for label in roles.outcome if table.frame[label].isna().all()]:
        table.note("empty_visits", "Visits with no outcome at all were left out: {visits}.", visits=listing(empty))
    labels = [label for label in roles.outcome if label not in empty]
    order = np.argsort(people.row)

    def stack(columns: list[str]) -> Array:
        chosen = [columns[roles.outcome.index(label)] for label in labels]
        return np.column_stack([np.where(usable, scale.read(table, column), np.nan) for column in chosen])[order]

    y = stack(roles.outcome)
    titles = [table.titles.get(label, label) for label in labels]
    by_name, by_title = labels_of(labels), labels_of(titles)
    says_more = len(set(titles)) == len(titles) and _placed(by_title) > _placed(by_name)
    return Measurements(
        labels=labels,
        y=y,
        recovered=stack(roles.recovered) if roles.recovered else None,
        place=np.broadcast_to([float(table.columns.index(label)) for label in labels], y.shape),
        rows=np.broadcast_to(order[:, None] * 1.0, y.shape),
        is_wide=True,
        titles=titles if says_more else [],
        numbering={one.text: one.time for one in by_name if says_more and one.time is not None},
    )


def _placed(labels: list[Label]) -> int:
    return sum(label.days is not None or label.phase is not None for label in labels)


def _sites(table: Table, people: Subjects) -> list[str]:
    """The columns with few values within each of which no subject repeats."""
    few = [name for name in table.columns if names_a_code(name) or 3 * table.frame[name].nunique() < len(people.ids)]
    return [name for name in few if not table.frame[[name]].assign(_subject=people.row).duplicated().any()]
