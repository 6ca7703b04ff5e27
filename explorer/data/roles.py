"""What each column means, and how the file is to be read: the options of `load`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from explorer.data.table import spelled
from explorer.errors import OptionError, unknown
from explorer.spec import number

GUESS: Any = ...
"""The value of a role that was left out. None means that the trial has no such column."""


def _role(default: Any, kind: str, label: str, text: str, choices: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"kind": kind, "label": label, "help": text, "choices": choices})


@dataclass
class Roles:
    subject: str | None = _role(GUESS, "text", "Subject", "The column that identifies a subject.")
    visit: str | None = _role(GUESS, "text", "Visit", "The column of visits; none when each visit has a column.")
    outcome: list[str] = _role(GUESS, "names", "Outcome", "The outcome column, or one for each visit, in order.")
    arm: str | None = _role(GUESS, "text", "Arm", "The column of treatment arms.")
    reference: str | None = _role(None, "text", "Reference arm", "The arm that the others are compared with.")
    baseline: str | None = _role(GUESS, "text", "Baseline", "The baseline's column, or the visit that holds it.")
    covariates: list[str] = _role(GUESS, "names", "Covariates", "Columns that describe a subject at the start.")
    reason: str | None = _role(GUESS, "text", "Reason for leaving", "The column of reasons for leaving.")
    count: str | None = _role(GUESS, "text", "Count", "The number of subjects that each row stands for.")
    recovered: list[str] | None = _role(
        None, "names", "Recovered values", "Outcomes found out after dropout, laid out like the outcome."
    )
    where: dict[str, list[str]] | None = _role(None, "filter", "Keep rows", "Keep rows where a column has a value.")
    visits: list[str] | None = _role(None, "names", "Visit order", "The visits to keep, in order.")
    off_schedule: str = _role(
        "keep", "text", "Off-schedule visits", "What to do with visits that few attended.", ("keep", "drop", "window")
    )
    windows: list[float] | None = _role(
        None, "numbers", "Windows", "Planned times; each row goes to the nearest, and the closest row is used."
    )
    kind: str | None = _role(None, "text", "Outcome type", "The outcome's type.", ("continuous", "binary", "ordinal"))
    event: str | None = _role(None, "text", "Event", "The value of a yes/no outcome that counts as yes.")
    levels: list[str] | None = _role(None, "names", "Categories", "An ordinal outcome's categories, lowest first.")
    change: bool | None = _role(None, "flag", "Change from baseline", "Whether the outcome is a change from baseline.")
    missing: list[str] | None = _role(None, "names", "Missing codes", "Values that mean missing, such as -99.")
    bounds: list[float] | None = _role(None, "numbers", "Possible range", "The lowest and highest possible outcome.")
    sheet: str | None = _role(None, "text", "Sheet", "The Excel sheet, or the data frame in an R file.")
    encoding: str | None = _role(None, "text", "Encoding", "The text's encoding, such as cp1250.")
    decimal: str | None = _role(None, "text", "Decimal mark", "The decimal mark.", (".", ","))

    @classmethod
    def of(cls, **given: Any) -> "Roles":
        """Check roles as a user gives them."""
        for name in given:
            if name not in ROLES:
                raise OptionError(unknown("role or reading option", name, ROLES))
        roles = cls(**{name: _convert(name, value) for name, value in given.items()})
        if roles.bounds is not None and (len(roles.bounds) != 2 or roles.bounds[0] >= roles.bounds[1]):
            raise OptionError(f"bounds is {roles.bounds}. Give the lowest and the highest possible outcome.")
        return roles

    def given(self) -> dict[str, Any]:
        """The roles that are not at their defaults, as `load` takes them."""
        return {name: value for name, value in vars(self).items() if value != ROLES[name].default}


ROLES = {item.name: item for item in fields(Roles)}


def _several(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _convert(name: str, value: Any) -> Any:
    about, default = ROLES[name].metadata, ROLES[name].default
    if about["kind"] == "flag" and value is not None:
        if not isinstance(value, bool):
            raise OptionError(f"{name} is {value!r}. Give True or False.")
        return value
    if value is None:
        return {"covariates": [], "outcome": GUESS}.get(name, None if default is GUESS else default)
    if about["kind"] == "names":
        return [spelled(item) for item in _several(value)]
    if about["kind"] == "numbers":
        return [number(name, item) for item in _several(value)]
    if about["kind"] == "filter":
        if not isinstance(value, Mapping):
            raise OptionError(f"{name} is {value!r}. Give values by column, such as {{'PARAMCD': 'ACTOT'}}.")
        return {spelled(column): [spelled(item) for item in _several(kept)] for column, kept in value.items()}
    if about["choices"] and value not in about["choices"]:
        raise OptionError(unknown(name, value, about["choices"]))
    return spelled(value)
