"""How an option is declared. `Spec` declares those of the analysis in this way, and `Roles` those of the reader."""

import math
from dataclasses import dataclass, field, fields
from enum import Enum, Flag, auto
from numbers import Real
from typing import Any, Literal

from explorer.core.errors import OptionError

Kind = Literal[
    "flag",
    "integer",
    "number",
    "numbers",
    "text",
    "formula",
    "choice",
    "names",
    "filter",
    "spellings",
    "measures",
    "shift",
    "assumption",
    "strategy",
    "pairs",
]
Arguments = dict[str, Any]
"""Keyword arguments by name, as a user gives them or a saved file holds them. `Spec.of` and `Roles.of` check them."""


class LeftOut(Enum):
    """The default of an argument for which None already means something else."""

    GUESS = "The reader guesses it."
    KEEP = "It stays as the result, bundled trial or scenario has it."

    def __repr__(self) -> str:
        return self.name


# As Any, they can be the default of an argument of any type, whose annotation then shows only what a user may give.
GUESS: Any = LeftOut.GUESS
KEEP: Any = LeftOut.KEEP


class Trait(Flag):
    """What the rest of the code must know of an option of the analysis."""

    NONE = 0
    FOR_EVERY_METHOD = auto()  # It chooses the subjects, the outcomes or the rows.
    AFTER_THE_FIT = auto()  # It acts on numbers that are already there, or only chooses among them.
    ABOUT_THE_UNSEEN = auto()  # It has nothing to act on if no outcome is missing.
    SHAPES_A_SHIFT = auto()  # It has nothing to act on without one.
    OF_A_SCENARIO = auto()  # A pinned scenario has its own.
    OF_THE_OUTCOME = auto()  # It is reset when another outcome is chosen.
    SELF_EVIDENT = auto()  # A screen shows whether it applies to a row, so need not say so.


@dataclass(frozen=True, kw_only=True)
class Option:
    """All that a widget, a flag, a docstring or the docs need to know of one option.

    ``group`` is its heading in the command line's help. ``choices`` maps each value that it may take to a label, and
    is empty if it may take any. A box for its number shows the ``unit``.
    """

    name: str
    default: Any
    kind: Kind
    group: str
    label: str
    help: str
    choices: dict[str, str]
    traits: Trait
    unit: str


def option(
    *,
    default: Any,
    kind: Kind,
    group: str,
    label: str,
    help: str,
    choices: dict[str, str] | None = None,
    traits: Trait = Trait.NONE,
    unit: str = "",
) -> Any:
    """Declare a field of a dataclass as an option. The arguments are those of `Option`."""
    metadata = {"kind": kind, "group": group, "label": label, "help": help, "choices": choices or {}, "traits": traits}
    return field(default=default, metadata=metadata | {"unit": unit})


def options_of(declaring: type) -> dict[str, Option]:
    """The options that a dataclass declares, by name and in order."""
    return {item.name: Option(name=item.name, default=item.default, **item.metadata) for item in fields(declaring)}


def number(name: str, value: object) -> float:
    """A finite number, or an error that names the option."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise OptionError(f"{name} is {value!r}. Give a finite number.")
    return float(value)
