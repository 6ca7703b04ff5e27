"""Turn the words after the flags into the arguments of `load` and `analyse`."""

import re
import shlex
from argparse import Namespace
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from explorer.core.departures import Rule, Shift, Who
from explorer.core.errors import OptionError
from explorer.core.note import Spelling
from explorer.core.numerals import typed_number
from explorer.core.options import Arguments
from explorer.core.spec import OPTIONS
from explorer.data.labels import spelled
from explorer.data.roles import ROLES

if TYPE_CHECKING:  # It needs pandas, and the help does not.
    from explorer.core.trial import Trial

# The reader and the analysis both have an option called visits.
ROLE_FLAGS = {name: "visit_order" if name == "visits" else name for name in ROLES}
# For these roles "none" is a value like any other.
NONE_IS_A_VALUE = ("reference", "event", "off_value", "sheet", "missing")
# The kinds of role that are written as pairs, and how.
PAIRS = {
    "filter": "--where takes COLUMN=VALUE, as in PARAMCD=ACTOT.",
    "spellings": "--same-arm takes ARM=SPELLING, as in Placebo=Plcebo.",
}


def roles_from(flags: Namespace) -> Arguments:
    """The roles whose flags were given."""
    roles = {name: getattr(flags, flag) for name, flag in ROLE_FLAGS.items() if flag in flags}
    for name, value in roles.items():
        if value in ("none", ["none"]) and name not in NONE_IS_A_VALUE:
            roles[name] = None
        elif ROLES[name].kind in PAIRS:
            roles[name] = _pairs(value, PAIRS[ROLES[name].kind])
        elif ROLES[name].kind == "measures":
            roles[name] = _measures(value)
        elif ROLES[name].kind == "names":
            roles[name] = _names(value)
    return roles


class FlagSpelling(Spelling):
    """Roles and options as they are typed on the command line."""

    def name(self, option: str) -> str:
        return "--" + ROLE_FLAGS.get(option, option).replace("_", "-")

    def arguments(self, values: Mapping[str, Any]) -> str:
        words = []
        for name, value in values.items():
            flag = self.name(name)
            if isinstance(value, bool):
                words.append(flag if value else self.name(f"no_{name}"))
            elif isinstance(value, dict):
                words += [flag, *(f"{head}={item}" for head, items in value.items() for item in items)]
            else:
                items = value if isinstance(value, list) else [value]
                words += [flag, *(["none"] if value in (None, []) else map(spelled, items))]
        return " ".join(word if re.fullmatch(r"[\w.=+-]+", word) else _quoted(word) for word in words)


FLAGS = FlagSpelling()


def _quoted(word: str) -> str:
    """Double quotes are the only ones that every shell takes, Windows's cmd too, but some marks act inside them."""
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


def options_from(flags: Namespace, trial: "Trial | None") -> Arguments:
    """The options whose flags were given. The trial's arms and reasons are known, so they may hold + or @."""
    known = trial.groups if trial else ()
    options = {name: getattr(flags, name) for name in OPTIONS if name in flags}
    for name, value in options.items():
        if OPTIONS[name].kind == "shift":
            options[name] = [_shift(name, word, known) for word in value]
        elif name in ("assumption", "strategy"):
            options[name] = [_rule(word, known) for word in value]
        elif name == "borrow":
            pairs = _pairs(value, "--borrow takes REGIMEN=OTHER, as in insulin=triple.")
            options[name] = {borrower: lenders[-1] for borrower, lenders in pairs.items()}
        elif OPTIONS[name].kind == "names":
            options[name] = _names(value)
    return options


def _names(words: list[str]) -> list[str]:
    """Names may be separated by spaces or commas. A comma in brackets, or before a space, is part of a name."""
    names = []
    for word in words:
        names += [word] if "(" in word or ", " in word else word.split(",")
    return [name for name in names if name]


def _measures(words: list[str]) -> dict[str, list[str]]:
    """A bare column is a variable of that name."""
    measures: dict[str, list[str]] = {}
    for word in words:
        name, equals, columns = word.partition("=")
        if equals:
            measures.setdefault(name, []).extend(_names([columns]))
        else:
            measures |= {column: [column] for column in _names([word])}
    return measures


def _pairs(words: list[str], how: str) -> dict[str, list[str]]:
    kept: dict[str, list[str]] = {}
    for word in words:
        column, equals, value = word.partition("=")
        if not equals:
            raise OptionError(how)
        kept.setdefault(column, []).append(value)
    return kept


def _who(text: str, known: Sequence[str]) -> Who:
    return (text,) if text in known else tuple(part for part in text.split("+") if part)


def _shift(option: str, word: str, known: Sequence[str]) -> Shift:
    target, _, amount = word.rpartition("=")
    group, _, visit = (target, "", "") if target in known else target.partition("@")
    try:
        return Shift(_who(group, known), visit or None, typed_number(amount))
    except OptionError as error:
        flag = option.replace("_", "-")
        raise OptionError(f"--{flag} takes WHO=AMOUNT, as in DRUG=2. {error}") from None


def ranges_from(words: list[str], trial: "Trial") -> dict[Who, tuple[float, float]]:
    """The ranges of shifts that follow --uncertainty-interval."""
    ranges = {}
    for word in words:
        group, _, ends = word.rpartition("=")
        if ends.count(":") != 1:
            raise OptionError(f"--uncertainty-interval takes WHO=LOW:HIGH, as in DRUG=0:3, and not {word!r}.")
        low, high = map(typed_number, ends.split(":"))
        ranges[_who(group, trial.groups)] = low, high
    return ranges


def _rule(word: str, known: Sequence[str]) -> Rule:
    group, _, name = word.rpartition("=")
    return Rule(_who(group, known), name)
