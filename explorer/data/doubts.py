"""What the reader cannot settle alone.

A trial that was read on a guess carries a note whose level is `Level.DOUBT`. A `Question` stops the reading, because no
guess is good enough.
"""

from collections.abc import Iterable

from explorer.core.errors import DataError
from explorer.core.note import PYTHON, Answer, Note, Spelling
from explorer.core.options import Arguments


class Question(DataError):
    """Something that only the user can settle. ``known`` holds the roles as far as they were settled."""

    def __init__(self, text: str, answers: Iterable[Answer] = ()) -> None:
        super().__init__(text)
        self.text = text
        self.answers = tuple(answers)
        self.known: Arguments = {}

    def message(self, spelling: Spelling = PYTHON) -> str:
        """The error, with the arguments that settle it."""
        return f"{self.text} To settle it, give {spelling.choices(self.answers)}." if self.answers else self.text

    def __str__(self) -> str:
        return self.message()


class LikelierReadingError(Exception):
    """The reading so far is not the likelier one. It starts again with the first answers of these doubts in force."""

    def __init__(self, doubts: list[Note]) -> None:
        super().__init__()
        self.doubts = doubts


def one_of(role: str, values: Iterable[str]) -> list[Answer]:
    """An answer for each value that a role could take."""
    return [Answer(value, {role: value}) for value in values]


def added_to(given: Arguments, answers: tuple[Answer, ...]) -> tuple[Answer, ...]:
    """An answer adds to the codes and filters that were ``given``, where it replaces any other role."""
    added = []
    for answer in answers:
        roles = dict(answer.roles)
        for name in ("missing", "not_missing"):
            if name in roles:
                roles[name] = [*given.get(name, []), *roles[name]]
        if "where" in roles:
            roles["where"] = given.get("where", {}) | roles["where"]
        added.append(answer._replace(roles=roles))
    return tuple(added)
