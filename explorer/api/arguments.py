"""What the public functions share: spelling out their options, documenting them, and refusing a misspelt one."""

import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from functools import wraps
from typing import ParamSpec, TypeVar, get_args, get_type_hints

from explorer.core.errors import OptionError, unknown
from explorer.core.options import KEEP, LeftOut, Option
from explorer.core.sizing import SETTINGS
from explorer.methods.registry import METHODS

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")
# In a docstring's Parameters, the entry "..." with its one line of text stands for the options.
PLACEHOLDER = re.compile(r"^( *)\.\.\.\n.*\n", re.MULTILINE)
# What the options with several forms look like in Python.
HOW_TO_WRITE = {
    "methods": f"Any of {', '.join(map(repr, METHODS))}.",
    "pi": 'A formula such as "arm + previous + age", or formulas by visit with the usual one under "*". By default '
    '"arm * previous" and the adjust covariates, with any stops and auxiliary variables.',
    "y": 'A formula like that of pi. By default "arm + baseline + history" and the adjust covariates, crossed with the '
    "arm if the arms differ.",
    "shift": 'Write {"DRUG": 2}, {("DRUG", "Adverse event"): 2} for both at once, {"DRUG": {"Week 8": 2}} for one '
    "visit, or 2 for everyone. It is in the outcome's units, in log-odds if that is yes/no or ordered, and "
    "in the log rate if it is a count.",
    "shift_sd": 'Write {"DRUG": 2, "PLACEBO": 2}, in the forms and the units of shift, which is then the most '
    "likely amount. A bare 2 is one unknown shift that everyone shares.",
    "strategy": 'Give one for everyone, or one for each reason with "*" for the rest, as in {"Death": "composite"}.',
    "borrow": 'Write {"insulin": "triple therapy"}. It acts where a model has the term taken.',
    "auxiliary": 'Write ["HAMA"], or for a wide table {"cd8": ["cd80", "cd820"]}.',
    "assumption": 'Give one for everyone, or one for each arm or reason, as in {"Adverse event": "j2r"}.',
}


def takes(
    declared: Mapping[str, Option], left_out: LeftOut | None = None
) -> Callable[[Callable[Parameters, Returned]], Callable[Parameters, Returned]]:
    """Decorate a function whose ``**options: Unpack[…]`` are among the ``declared`` ones.

    They are written into its signature, with their defaults or ``left_out``, and into its docstring. An argument that
    it does not have raises an `OptionError` with the nearest names, in place of Python's TypeError.
    """

    def decorate(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
        signature = _spelt_out(inspect.signature(function), declared, left_out)

        @wraps(function)
        def checked(*positional: Parameters.args, **named: Parameters.kwargs) -> Returned:
            for name, value in list(named.items()):
                if name not in signature.parameters:
                    raise OptionError(unknown(f"option of {function.__name__} called", name, signature.parameters))
                if value is KEEP:
                    del named[name]
            return function(*positional, **named)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        if function.__doc__:  # There is none under python -OO.
            checked.__doc__ = _with_options(function.__doc__, declared)
        return checked

    return decorate


def _spelt_out(
    signature: inspect.Signature, declared: Mapping[str, Option], left_out: LeftOut | None
) -> inspect.Signature:
    *own, rest = signature.parameters.values()
    types = get_type_hints(get_args(rest.annotation)[0])
    options = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=left_out or (None if option.default == () else option.default),
            annotation=types[name],
        )
        for name, option in declared.items()
        if name not in signature.parameters
    ]
    return signature.replace(parameters=[*own, *options])


def _with_options(docstring: str, declared: Mapping[str, Option]) -> str:
    """An option that the docstring describes itself keeps that description."""
    described = {line.strip() for line in docstring.splitlines()}
    entries = "".join(_entry(option) for name, option in declared.items() if name not in described)
    return PLACEHOLDER.sub(lambda found: textwrap.indent(entries, found[1]), docstring)


def _entry(option: Option) -> str:
    text = option.help
    if option.choices:
        text += f" One of {', '.join(map(repr, option.choices))}."
    if option.name in HOW_TO_WRITE and option not in SETTINGS.values():
        text += f" {HOW_TO_WRITE[option.name]}"
    return f"{option.name}\n{textwrap.indent(textwrap.fill(text, 100), '    ')}\n"
