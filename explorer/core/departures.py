"""What a user can say of those who stopped or left: strategies, assumptions and shifts, and the ways to write them."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any, NamedTuple

from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.errors import OptionError, unknown
from explorer.core.options import number

STRATEGIES = {"treatment_policy": "Treatment policy", "hypothetical": "Hypothetical", "composite": "Composite"}
EVERYONE_ELSE = "*"

Who = tuple[str, ...]
"""An arm, a reason for leaving, both, or neither, which means everyone. A shift may also name a regimen."""


class Shift(NamedTuple):
    """An amount added to unseen values, at one visit or, if ``visit`` is None, at all."""

    who: Who
    visit: str | None
    amount: float


class Rule(NamedTuple):
    """The assumption or the strategy for some subjects. ``name`` is a key of `ASSUMPTIONS` or of `STRATEGIES`."""

    who: Who
    name: str


def shifts_from(value: Any, option: str) -> tuple[Shift, ...]:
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
        raise OptionError(f"{option} is {value!r}. Give an amount for each arm or reason, such as {{'DRUG': 2.0}}.")
    return tuple(
        Shift(who_from(who), None if visit is None else str(visit), number(option, amount))
        for who, visit, amount in rows
    )


def assumption_rules_from(value: Any) -> tuple[Rule, ...]:
    """Read ``"j2r"``, ``{"Adverse event": "j2r"}``, or the rows that a saved analysis holds."""
    return _rules_from(value, "assumption", ASSUMPTIONS, "an id such as 'j2r', or one for each arm or reason")


def strategy_rules_from(value: Any) -> tuple[Rule, ...]:
    """Read ``"hypothetical"``, ``{"Death": "composite", "*": "hypothetical"}``, or a saved analysis's rows."""
    return _rules_from(value, "strategy", STRATEGIES, "an id such as 'hypothetical', or one for each reason")


def _rules_from(value: Any, option: str, choices: Collection[str], wanted: str) -> tuple[Rule, ...]:
    rows = {(): value} if isinstance(value, str) else value
    if isinstance(rows, Mapping):
        rows = [(() if who == EVERYONE_ELSE else who, name) for who, name in rows.items()]
    if not _are_rows(rows, width=2):
        raise OptionError(f"{option} is {value!r}. Give {wanted}.")
    for _, name in rows:
        if not isinstance(name, str) or name not in choices:
            raise OptionError(unknown(option, name, choices))
    return tuple(Rule(who_from(who), name) for who, name in rows)


def borrowings_from(value: Any) -> tuple[tuple[str, str], ...]:
    """Read ``{"insulin": "triple therapy"}``, or the rows that a saved analysis holds."""
    rows = list(value.items()) if isinstance(value, Mapping) else value
    if not _are_rows(rows, width=2):
        raise OptionError(
            f"borrow is {value!r}. Give the regimen that each borrows from, as in {{'insulin': 'triple'}}."
        )
    return tuple(sorted({str(borrower): str(lender) for borrower, lender in rows}.items()))


def _are_rows(value: object, width: int) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(row, list | tuple) and len(row) == width for row in value)


def who_from(key: object) -> Who:
    return tuple(map(str, key)) if isinstance(key, tuple | list) else (str(key),)
