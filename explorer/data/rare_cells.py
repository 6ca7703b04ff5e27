"""Text that only one or two subjects have could be a name or a remark, so nothing that is sent may hold it.

A saved analysis or a script must still be able to name such a cell in a role. It does so by a tag, such as
"cell:3fa29c1b", which the reader turns back into the text by finding it in the file.
"""

import hashlib
import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from explorer.core.errors import DataError
from explorer.core.options import GUESS, Arguments
from explorer.core.trial import SMALLEST_GROUP, Trial, tag_of
from explorer.data.labels import NUMBER_LIKE
from explorer.data.outcome import says_yes_or_no
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.words import words_of

TAG = re.compile(r"cell:[0-9a-f]{8}")
# The roles whose values are cells. The others name columns, or are numbers.
NAME_CELLS = (
    "reference",
    "same_arm",
    "baseline",
    "off_value",
    "where",
    "visits",
    "event",
    "levels",
    "missing",
    "not_missing",
)
# A rare category keeps its label if it is made of these, and of numbers.
GRADE_WORD = re.compile(
    r"\d+|absent|minimal|slight|mild|moderate|marked|severe|extreme|grade|stage|very|much|somewhat|a|bit|little|low"
    r"|medium|high|poor|fair|good|excellent|some|better|worse|same|improved|unchanged|normal"
)


def rare_cells(table: Table, roles: Roles, trial: Trial) -> frozenset[str]:
    """The rare ones among the trial's arms, visits and yes/no outcomes, and the values of the settled ``roles``.

    ``table`` has all the file's rows. A number, a yes or no, and a visit that is worded like the others tell nothing.
    """
    if roles.count:  # Its rows are not subjects.
        return frozenset()

    def rare(labels: Iterable[str | None], columns: Iterable[str | None]) -> set[str]:
        wordy = [label for label in labels if label and not NUMBER_LIKE.fullmatch(label)]
        return _held_by_few(table, roles.subject, wordy, columns)

    spellings = [label for arm, others in (roles.same_arm or {}).items() for label in (arm, *others)]
    codes = [*(roles.missing or ()), *(roles.not_missing or ())]
    found = rare([*trial.arms, *spellings], [roles.arm])
    found |= rare([roles.off_value], roles.off_treatment or ())
    found |= rare([label for _, label in trial.levels if not _is_a_plain_answer(label)], roles.outcome)
    found |= rare([*codes, *(_parts(code, table.columns)[1] for code in codes)], table.columns)
    visits = [*trial.visits_in_file, *(roles.visits or ()), roles.baseline or ""]
    stray = rare(visits, [roles.visit])
    usual = {word for label in visits if label not in stray for word in words_of(label)}
    found |= {label for label in stray if not {word for word in words_of(label) if not word.isdigit()} <= usual}
    for column, values in (roles.where or {}).items():  # Here a number may be a subject's.
        found |= _held_by_few(table, roles.subject, values, [column])
    return frozenset(found)


def _is_a_plain_answer(label: str) -> bool:
    return says_yes_or_no(label) or all(map(GRADE_WORD.fullmatch, words_of(label)))


def subject_tags(table: Table, roles: Roles, trial: Trial) -> dict[str, str]:
    """Tags for the identifiers that a filter lists. They run in series, so each could be tried against a plain tag."""
    listed = [
        label
        for column, kept in (roles.where or {}).items()
        if (own := table.find(column)) and 2 * len(table.text(own).categories) > len(trial.y)
        for label in _held_by_few(table, roles.subject, kept, [column])
    ]
    key = _key_of(table) if listed else ""
    return {label: tag_of(label, key) for label in listed}


def _key_of(table: Table) -> str:
    """A secret of whoever has the data, in any order of rows or columns. Nothing that is sent holds it."""
    columns = sorted(repr(sorted(table.text(column).value_counts().items())) for column in table.columns)
    return hashlib.sha256("".join(columns).encode()).hexdigest()


def _held_by_few(table: Table, subject: str | None, labels: list[str], columns: Iterable[str | None]) -> set[str]:
    """Those of the labels that these columns hold, in any letter case, for some subjects but too few."""
    if not labels:
        return set()
    who = table.text(subject).codes if subject in table.columns and subject else np.arange(len(table.frame))
    holders: dict[str, set[int]] = {label.casefold(): set() for label in labels}
    for column in filter(None, map(table.find, filter(None, columns))):
        text = table.text(column)
        for code, label in enumerate(text.categories):
            if label.casefold() in holders:
                holders[label.casefold()].update(np.unique(who[text.codes == code])[:SMALLEST_GROUP].tolist())
    return {label for label in labels if 0 < len(holders[label.casefold()]) < SMALLEST_GROUP}


def _parts(code: str, columns: Iterable[str]) -> tuple[str, str]:
    """A missing code such as 'score=ND' as 'score=' and 'ND'; one for every column has nothing before it."""
    column, equals, rest = code.rpartition("=")
    return (column + equals, rest) if column.casefold() in map(str.casefold, columns) else ("", code)


def with_tags(roles: Arguments, trial: Trial) -> Arguments:
    """The roles with a tag in place of each of the trial's rare cells."""
    rare = trial.rare_cells

    def tagged(text: str) -> str:
        column, equals, code = text.rpartition("=")
        if text in rare:
            return trial.subject_tags.get(text, tag_of(text))
        return column + equals + tag_of(code) if code in rare else text

    return _with_cells_changed(roles, tagged)


def without_tags(roles: Arguments, table: Table) -> Arguments:
    """The roles with each tag turned into its cell. One that is in no cell, as in a mended file, is left out."""
    if not TAG.search(str([roles.get(name) for name in NAME_CELLS])):
        return roles
    cells = {tag_of(label): label for column in table.columns for label in table.text(column).categories}
    for column, kept in (roles.get("where") or {}).items():
        if (own := table.find(column)) and not all(tag in cells for tag in kept if TAG.fullmatch(tag)):
            key = _key_of(table)
            cells |= {tag_of(label, key): label for label in table.text(own).categories}
            if not any(text in cells or not TAG.fullmatch(text) for text in kept):
                raise DataError(
                    f"The filter on {column!r} names single subjects by tags, which fit only the very data that they "
                    "were saved with. Use those data, or give the filter again."
                )

    def untagged(text: str) -> str | None:
        tag = TAG.search(text)
        if tag is None:
            return text
        return text.replace(tag[0], cells[tag[0]]) if tag[0] in cells else None

    return {name: value for name, value in _with_cells_changed(roles, untagged).items() if value is not GUESS}


def _with_cells_changed(roles: Arguments, change: Callable[[str], str | None]) -> Arguments:
    """Where ``change`` gives None, a list loses that item, and a role with one value is `GUESS`."""

    def each(texts: list[str]) -> list[str]:
        return [text for text in map(change, texts) if text is not None]

    def changed(name: str, value: Any) -> Any:
        if name not in NAME_CELLS or value is None:
            return value
        if name == "where":
            return {column: each(kept) for column, kept in value.items()}
        if name == "same_arm":
            return {arm: each(others) for head, others in value.items() for arm in each([head]) if each(others)} or None
        return each(value) if isinstance(value, list) else next(iter(each([value])), GUESS)

    return {name: changed(name, value) for name, value in roles.items()}
