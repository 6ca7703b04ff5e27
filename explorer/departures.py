"""The departures from missing at random that a user can ask for: shifts and assumptions, and the ways to write them."""

from collections.abc import Mapping
from numbers import Real
from typing import Any, NamedTuple

from explorer.errors import OptionError, unknown
from explorer.options import number

ASSUMPTIONS = {
    "mar": "Missing at random",
    "j2r": "Jump to reference",
    "cr": "Copy reference",
    "cir": "Copy increments in reference",
    "lmcf": "Last mean carried forward",
    "acmv": "Like all who stayed (ACMV)",
    "ccmv": "Like the completers (CCMV)",
    "ncmv": "Like the next to leave (NCMV)",
}

Who = tuple[str, ...]
"""An arm, a reason for leaving, both, or neither, which means everyone."""


class Shift(NamedTuple):
    """An amount added to unseen values, at one visit or, if ``visit`` is None, at all."""

    who: Who
    visit: str | None
    amount: float


class AssumptionRule(NamedTuple):
    """What some of those who left are taken to be like. ``name`` is a key of `ASSUMPTIONS`."""

    who: Who
    name: str


def shifts_from(value: Any) -> tuple[Shift, ...]:
    """Read ``2``, ``{"DRUG": 2}``, ``{"DRUG": {"Week 8": 2}}``, or the rows that a saved analysis holds."""
    if isinstance(value, Real):
        value = {(): value}
    rows = value
    if isinstance(value, Mapping):
        rows = []
        for who, given in value.items():
            by_visit = given if isinstance(given, Mapping) else {None: given}
            rows += [(who, visit, amount) for visit, amount in by_visit.items()]
    if not _are_rows(rows, width=3):
        raise OptionError(f"shift is {value!r}. Give an amount for each arm or reason, such as {{'DRUG': 2.0}}.")
    return tuple(
        Shift(who_from(who), None if visit is None else str(visit), number("shift", amount))
        for who, visit, amount in rows
    )


def assumption_rules_from(value: Any) -> tuple[AssumptionRule, ...]:
    """Read ``"j2r"``, ``{"Adverse event": "j2r"}``, or the rows that a saved analysis holds."""
    if isinstance(value, str):
        value = {} if value == "mar" else {(): value}
    rows = list(value.items()) if isinstance(value, Mapping) else value
    if not _are_rows(rows, width=2):
        raise OptionError(f"assumption is {value!r}. Give an id such as 'j2r', or one for each arm or reason.")
    for _, name in rows:
        if not isinstance(name, str) or name not in ASSUMPTIONS:
            raise OptionError(unknown("assumption", name, ASSUMPTIONS))
    return tuple(AssumptionRule(who_from(who), name) for who, name in rows)


def _are_rows(value: object, width: int) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(row, list | tuple) and len(row) == width for row in value)


def who_from(key: object) -> Who:
    return tuple(map(str, key)) if isinstance(key, tuple | list) else (str(key),)
