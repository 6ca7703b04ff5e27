"""Values and calls as Python source, laid out as a formatter would. A label can only ever come out as a string."""

import re
from dataclasses import dataclass
from typing import Any

from explorer.core.options import Arguments
from explorer.data.rare_cells import TAG

WIDTH = 88
INDENT = "    "


@dataclass(frozen=True)
class Name:
    """A variable or an expression, which is written without quotes."""

    identifier: str


def assignment(variable: str, function: str, first: object, arguments: Arguments) -> str:
    """``variable = function(first, name=value, ...)``: on one line if it fits, and else one argument to a line."""
    in_line = [_literal(first), *(f"{name}={_literal(value)}" for name, value in arguments.items())]
    line = f"{variable} = {function}({', '.join(in_line)})"
    if len(line) <= WIDTH:
        return line
    lines = [f"{variable} = {function}(", f"{INDENT}{_literal(first)},"]
    for name, value in arguments.items():
        lines += _argument_lines(name, value)
    return "\n".join([*lines, ")"])


def with_labels_looked_up(value: Any) -> Any:
    """An option's value, in which the script asks the trial for each label that is known by its tag."""
    if isinstance(value, dict):
        return {with_labels_looked_up(key): with_labels_looked_up(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(map(with_labels_looked_up, value))
    if not isinstance(value, str) or not TAG.search(value):
        return value
    parts = filter(None, re.split(f"({TAG.pattern})", value))
    return Name(
        " + ".join(f"trial.label({_literal(part)})" if TAG.fullmatch(part) else _literal(part) for part in parts)
    )


def _argument_lines(name: str, value: object) -> list[str]:
    line = f"{INDENT}{name}={_literal(value)},"
    if len(line) <= WIDTH or not isinstance(value, dict):
        return [line]
    items = [f"{2 * INDENT}{_literal(key)}: {_literal(item)}," for key, item in value.items()]
    return [f"{INDENT}{name}={{", *items, f"{INDENT}}},"]


def _literal(value: object) -> str:
    if isinstance(value, Name):
        return value.identifier
    if isinstance(value, str):
        # repr does the escaping. Its quotes can be swapped unless the text has a double quote of its own.
        written = repr(str(value))
        return written if '"' in value else f'"{written[1:-1]}"'
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_literal(key)}: {_literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_literal, value)) + "]"
    if isinstance(value, tuple) and len(value) > 1:
        return "(" + ", ".join(map(_literal, value)) + ")"
    return repr(value)
