"""Find the columns of a wide table that hold one measure at several visits."""

import re
from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.options import GUESS
from explorer.data.guessing import names
from explorer.data.guessing.columns import Columns, correlation, on_one_scale
from explorer.data.meanings import names_a_code
from explorer.data.visits.labels import (
    EARLY,
    VISIT_WORDS,
    Phase,
    glued_stem,
    is_number,
    label_of,
    labels_of,
    tokens_of,
    units_claimed,
)
from explorer.data.words import named

Stem = tuple[str, ...]
# Words for what is worked out from the visits' values, or says something about them.
CHANGE = re.compile(r"p?chg|change|cfb|delta|diff\w*")
DERIVED = re.compile(rf"{CHANGE.pattern}|mean|avg|average|min|max|sd|auc|date|pct|percent|resp\w*|cat|z")
PHASE_WORDS = re.compile(rf"\b(end of study|{'|'.join(phase.value for phase in Phase)})\b")


class Family(NamedTuple):
    """Columns in the file's order. ``stem`` is what their names share."""

    stem: Stem
    columns: list[str]


def _stems(column: str) -> set[Stem]:
    """What could be left of a name once its visit is taken out. It is empty if the name shows no visit."""
    tokens = tokens_of(re.sub(r"(?<=[^\W\d_]\d)\.(?=\d)", "_", column) if label_of(column).days is None else column)
    tokens = tokens_of(re.sub(r"(?<=\w)-(?=\d)", "_", " ".join(tokens)))
    claimed = units_claimed(tokens)
    untimed = " ".join(token for i, token in enumerate(tokens) if i not in claimed and i not in claimed.values())
    words = [word for word in PHASE_WORDS.sub(" ", untimed).split() if not VISIT_WORDS.fullmatch(word)]
    stems = {tuple(words)} if claimed or PHASE_WORDS.search(untimed) else set()
    numbers = [i for i, word in enumerate(words) if is_number(word)]
    if not claimed or not numbers or re.search(rf"\b({VISIT_WORDS.pattern}) \d", untimed):
        stems |= {(*words[:i], *words[i + 1 :]) for i in numbers}
    return stems


def families(columns: Columns, candidates: list[str]) -> list[Family]:
    """The groups of two or more ``candidates`` whose names differ only in a visit, in the file's order."""
    groups: dict[Stem, list[str]] = defaultdict(list)
    for column in candidates:
        for stem in _stems(column):
            groups[stem].append(column)
    found = [part for stem, members in groups.items() for part in _unglued(Family(stem, members))]
    found = [_without_strangers(columns, family) for family in found]
    largest: list[Family] = []
    for family in sorted(found, key=lambda family: (-len(family.columns), -len(family.stem))):
        if len(family.columns) > 1 and not any(set(family.columns) <= set(other.columns) for other in largest):
            largest.append(family)
    return sorted(largest, key=lambda family: candidates.index(family.columns[0]))


def _unglued(family: Family) -> list[Family]:
    """'cd40', 'cd420', 'cd80' and 'cd820' are two families."""
    by_start = defaultdict(list)
    for column in family.columns:
        start = re.match(r"\D+\d", column)
        by_start[start[0] if start else ""].append(column)
    if len(by_start) > 1 and all(len(members) > 1 and glued_stem(members) for members in by_start.values()):
        return [Family((start,), members) for start, members in by_start.items()]
    return [family]


def _without_strangers(columns: Columns, family: Family) -> Family:
    """A column that is just called 'baseline' or 'start' may hold another measure, unless its values are alike."""
    numbered = [column for column in family.columns if label_of(column).phase not in EARLY]
    if family.stem or not numbered:
        return family
    first = columns.rough_numbers(numbered[0])
    members = [name for name in family.columns if name in numbered or on_one_scale(columns.rough_numbers(name), first)]
    return family._replace(columns=members)


def shows_visits(columns: Columns, family: Family) -> bool:
    """Whether anything but a number sets a family's columns apart, as nothing does for 'stratum1' and 'stratum2'."""
    labels = labels_of(family.columns)
    if any(label.days is not None or label.phase or label.time == 0 for label in labels):
        return True
    missed = [int((columns.codes(column) < 0).sum()) for column in family.columns]
    return max(missed) - min(missed) >= max(2, 0.02 * len(columns.table.frame))


def alike_columns(columns: Columns, candidates: list[str]) -> list[Family]:
    """For names that show no visit: groups whose values go together, and that share a word or stand side by side."""
    groups: dict[Stem, list[str]] = defaultdict(list)
    for column in candidates:
        if len(tokens := tokens_of(column)) > 1:
            groups[tokens[0], ""].append(column)
            groups["", tokens[-1]].append(column)
    found: list[Family] = []
    for stem, members in groups.items():
        first = columns.rough_numbers(members[0])
        alike = [name for name in members if _go_together(columns.rough_numbers(name), first)]
        if len(alike) > 1 and alike not in [family.columns for family in found]:
            found.append(Family(stem, alike))
    return found or _neighbours(columns, candidates)


def _neighbours(columns: Columns, candidates: list[str]) -> list[Family]:
    runs = [candidates[:1]]
    for earlier, later in pairwise(candidates):
        if not _go_together(columns.rough_numbers(earlier), columns.rough_numbers(later)):
            runs.append([])
        runs[-1].append(later)
    return [Family((), run) for run in runs if len(run) > 1 and shows_visits(columns, Family((), run))]


def _go_together(first: Array, second: Array) -> bool:
    return on_one_scale(first, second) and correlation(first, second) > 0.25


def relatives(columns: Columns, family: Family, candidates: list[str]) -> list[str]:
    """Other columns that look like visits of this family, though their names are in words that are not known.

    They hold like values, and either carry the family's stem or stand next to it and go with it.
    """
    order = columns.table.columns
    place = {name: position for position, name in enumerate(order)}
    shared = _shared_words(family)
    in_a_family = {name for other in families(columns, order) for name in other.columns}
    found = []
    stated = columns.roles.covariates if isinstance(columns.roles.covariates, list) else []
    for column in candidates:
        tokens = tokens_of(column)
        is_other = any(map(DERIVED.fullmatch, tokens)) or named([column], names.DEMOGRAPHIC) or names_a_code(column)
        if column in family.columns or column in in_a_family or column in stated or is_other:
            continue
        nearest = min(family.columns, key=lambda member: abs(place[member] - place[column]))
        values, beside = columns.rough_numbers(column), columns.rough_numbers(nearest)
        if np.isnan(values).all() or not on_one_scale(values, beside):
            continue
        has_stem = bool(shared) and shared <= set(tokens)
        goes_with_it = correlation(values, beside) > 0.4
        if (has_stem or goes_with_it) and _fits_in(columns, family, column, has_stem and goes_with_it):
            found.append(column)
    return found


def _shared_words(family: Family) -> set[str]:
    """The stem's first part, since the rest may be an unknown word for a visit, as in 'pain_kontroll_1'."""
    first, *rest = re.split(r"[_(]", family.columns[0])
    return (set(tokens_of(first)) & set(family.stem) if rest else set()) or set(family.stem)


def _fits_in(columns: Columns, family: Family, column: str, is_close: bool) -> bool:
    """Whether a column stands where a lacking baseline would, or lacks leavers as a later visit does.

    One that ``is_close``, in both name and values, need not stand beside the others.
    """
    order = columns.table.columns
    first, last, own = (order.index(name) for name in (family.columns[0], family.columns[-1], column))
    left = columns.codes(family.columns[-1]) < 0
    lacking = columns.codes(column) < 0
    if columns.distinct(column) <= 2 and not family.stem:
        return False
    if lacking.any() and left.any() and (is_close or first < own <= last + 1):
        return bool(left[lacking].mean() > 0.5 or lacking[left].mean() > 0.5)
    if is_close and (first < own < last or (own == last + 1 and not left.any())):
        return label_of(column).phase not in EARLY and label_of(column).time != 0
    has_baseline = any(label.phase in EARLY or label.time == 0 for label in labels_of(family.columns))
    is_free = columns.roles.baseline in (GUESS, column) and not named(order, (names.BASELINE,))
    return own == first - 1 and not has_baseline and is_free
