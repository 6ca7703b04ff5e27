"""What the reader is unsure of, with the answers that would settle it.

A `Doubt` goes with a trial that was read on a guess. A `Question` stops the reading, because no guess is good enough.
An `Offer` points to columns that were not used.
"""

import json
from collections.abc import Callable, Iterable
from typing import NamedTuple

from explorer.errors import DataError
from explorer.options import Arguments

MOST_ANSWERS = 12
MOST_IN_A_MESSAGE = 4
Spelling = Callable[[Arguments], str]


class Answer(NamedTuple):
    """The words on a button, and the roles that it gives."""

    label: str
    roles: Arguments

    def added_to(self, given: Arguments) -> "Answer":
        """An answer adds to the codes and filters that were ``given``, where it replaces any other role."""
        roles = dict(self.roles)
        for name in ("missing", "not_missing"):
            if name in roles:
                roles[name] = [*given.get(name, []), *roles[name]]
        if "where" in roles:
            roles["where"] = given.get("where", {}) | roles["where"]
        return Answer(self.label, roles)


def as_arguments(roles: Arguments) -> str:
    """Roles as they are typed in a call of `load`."""
    typed = []
    for name, value in roles.items():
        is_constant = value is None or isinstance(value, bool)
        typed.append(f"{name}={value if is_constant else json.dumps(value, ensure_ascii=False)}")
    return ", ".join(typed)


def _ways_to_settle(answers: tuple[Answer, ...], spell: Spelling) -> str:
    ways = " or ".join(spell(answer.roles) for answer in answers[:MOST_IN_A_MESSAGE])
    return f"{ways}, and so on" if len(answers) > MOST_IN_A_MESSAGE else ways


class Doubt(NamedTuple):
    """A guess on weak or conflicting evidence. The first answer confirms it, and the others replace it."""

    text: str
    answers: tuple[Answer, ...]
    remedy: str = ""  # What to do instead, where no argument can be given.

    def message(self, spell: Spelling = as_arguments) -> str:
        """The warning, with the arguments that settle it."""
        if self.remedy:
            return f"{self.text} {self.remedy}"
        confirm = f"{self.text} To confirm this, give {spell(self.answers[0].roles)}."
        return f"{confirm} Otherwise give {_ways_to_settle(self.answers[1:], spell)}." if self.answers[1:] else confirm

    def added_to(self, given: Arguments) -> "Doubt":
        return self._replace(answers=tuple(answer.added_to(given) for answer in self.answers[:MOST_ANSWERS]))


class Offer(NamedTuple):
    """Columns that could be given a role, and have none unless the user takes one of the ``answers``."""

    text: str
    answers: tuple[Answer, ...]

    def message(self, spell: Spelling = as_arguments) -> str:
        """The note, with the arguments that take it up."""
        return f"{self.text} To use that, give {_ways_to_settle(self.answers, spell)}."


class Question(DataError):
    """Something that only the user can settle. ``known`` holds the roles as far as they were settled."""

    def __init__(self, text: str, answers: Iterable[Answer] = ()) -> None:
        super().__init__(text)
        self.text = text
        self.answers = tuple(answers)[:MOST_ANSWERS]
        self.known: Arguments = {}

    def message(self, spell: Spelling = as_arguments) -> str:
        """The error, with the arguments that settle it."""
        return f"{self.text} To settle it, give {_ways_to_settle(self.answers, spell)}." if self.answers else self.text

    def __str__(self) -> str:
        return self.message()


def one_of(role: str, values: Iterable[str]) -> list[Answer]:
    """An answer for each value that a role could take."""
    return [Answer(value, {role: value}) for value in values]
