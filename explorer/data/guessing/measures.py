"""Rank the columns of a long table by how likely each is to be the outcome."""

import re
from collections import defaultdict
from enum import IntEnum

import numpy as np

from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.families import CHANGE
from explorer.data.guessing.housekeeping import is_identifier, is_status_of, keeps_time
from explorer.data.visits.dates import looks_like_dates
from explorer.data.words import named, words_of

FEWEST_ITEMS = 3
MOST_SLIPS = 2
# With more candidates than this the user is asked anyway, so they are not compared with one another.
MOST_COMPARED = 80


class Standing(IntEnum):
    MEASURE = 0  # Numbers, or two labels.
    CATEGORIES = 1  # A few labels, which may be grades.
    UNLIKELY = 2


def standings(columns: Columns, varying: list[str]) -> dict[str, Standing]:
    """Every column that could be the outcome, likeliest first."""
    found = {name: standing for name in varying if (standing := _by_itself(columns, name)) is not None}
    measures = [name for name, standing in found.items() if standing is Standing.MEASURE]
    if len(found) <= MOST_COMPARED:
        for name in [name for name in found if _only_repeats(columns, name, measures)]:
            del found[name]
        measures = [name for name in measures if name in found]
        changes = [name for name in measures if any(map(CHANGE.fullmatch, words_of(name)))]
        lesser = [*_items(columns, measures), *(changes if changes != measures else ())]
        found |= dict.fromkeys(lesser, Standing.UNLIKELY)
    filled = {name: int((columns.codes(name) >= 0).sum()) for name in found}
    # A column that is seldom filled in is a remark, or was measured at one visit.
    fullest = max((filled[name] for name in measures), default=0)
    found |= {name: Standing.UNLIKELY for name in found if filled[name] < 0.3 * fullest}
    return dict(sorted(found.items(), key=lambda item: item[1]))


def _by_itself(columns: Columns, name: str) -> Standing | None:
    if named([name], names.UNNAMED) or not _is_per_visit(columns, name) or is_identifier(columns, name):
        return None
    if columns.determined(name, columns.roles.visit) or keeps_time(columns, name):
        return None
    # A covariate with a slip in a cell or two also varies.
    is_slipped = columns.nearly_constant(name) and columns.clashes(name, str(columns.roles.subject)) <= MOST_SLIPS
    if is_slipped or named([name], names.DEMOGRAPHIC):
        return Standing.UNLIKELY
    if columns.could_be_outcome(name):
        return Standing.MEASURE
    return Standing.CATEGORIES if columns.distinct(name) <= names.MOST_STATES else Standing.UNLIKELY


def _is_per_visit(columns: Columns, name: str) -> bool:
    """A repeating form, such as one for adverse events, may be filled in many times at a visit, or never."""
    if looks_like_dates(columns.table, name):
        return False
    if name not in columns.table.repeating:
        return True
    subject, visit = str(columns.roles.subject), str(columns.roles.visit)
    filled = columns.codes(name) >= 0
    reached = len(set(columns.codes(subject)[filled])) / columns.distinct(subject)
    return reached > 0.7 and not columns.repeats(subject, visit, among=name)


def _only_repeats(columns: Columns, name: str, measures: list[str]) -> bool:
    """Whether a column is an earlier measure again, another's status, or another's bands in words."""
    earlier = measures[: measures.index(name)] if name in measures else []
    if any(
        np.array_equal(columns.codes(name), columns.codes(other)) and _alike(columns, name, other) for other in earlier
    ):
        return True
    others = [other for other in measures if other != name]
    if any(is_status_of(columns, name, other) for other in others):
        return True
    return name not in measures and any(
        columns.determined(name, other) and columns.repeats(other) > 0.5 for other in others
    )


def _alike(columns: Columns, first: str, second: str) -> bool:
    """Two columns in which every value is new also share their codes."""
    return columns.repeats(first) > 0.5 or np.allclose(
        columns.rough_numbers(first), columns.rough_numbers(second), equal_nan=True
    )


def is_total(columns: Columns, name: str, items: list[str]) -> bool:
    """Whether a column is worked out from the items, however each is weighted or reversed."""
    values = np.column_stack([columns.rough_numbers(column) for column in (name, *items)])
    values = values[~np.isnan(values).any(axis=1)]
    if len(items) < FEWEST_ITEMS or len(values) < 2 * len(items) + 5:
        return False
    total, parts = np.split(values - values.mean(axis=0), [1], axis=1)
    weights = np.linalg.lstsq(parts, total)[0]
    is_shared = abs(weights).max() * parts.std(axis=0).max() < 0.9 * total.std()  # And is no copy of one.
    return bool(is_shared and (total - parts @ weights).var() < 0.01 * total.var())


def _items(columns: Columns, measures: list[str]) -> list[str]:
    """The numbered columns, such as a questionnaire's, of which another is the total."""
    by_stem = defaultdict(list)
    for name in measures:
        if numbered := re.fullmatch(r"(.*?)\d+[a-z]?", name):
            by_stem[numbered[1]].append(name)
    return [
        item
        for items in by_stem.values()
        if any(is_total(columns, name, items) for name in measures if name not in items)
        for item in items
    ]
