"""The errors that users see. Each message names the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches

from explorer.core.note import Cells, Note, warning


class ExplorerError(Exception):
    """Input that cannot be used."""

    @property
    def note(self) -> Note:
        """The message, to stand where a result would have."""
        return warning("refused", "{message}", message=str(self))


class DataError(ExplorerError):
    """A file or table that cannot be read as a trial."""


class OptionError(ExplorerError):
    """An option or formula that is not valid."""


class FitError(ExplorerError):
    """A model that cannot be fitted to these data. It becomes the note on that method's rows."""

    def __init__(self, note: Note) -> None:
        super().__init__(note)

    @classmethod
    def because(cls, code: str, template: str, /, **values: object) -> "FitError":
        return cls(warning(code, template, **values))

    @property
    def note(self) -> Note:
        return self.args[0]


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote the first few items, for a message."""
    return Cells(items, most).written()


def unknown(what: str, name: object, known: Iterable[object]) -> str:
    """Say that a name is not known, and suggest the nearest ones."""
    names = [str(item) for item in known]
    by_lower = {item.lower(): item for item in names}
    near = [by_lower[match] for match in get_close_matches(str(name).lower(), by_lower, n=2)]
    hint = f" Did you mean {' or '.join(map(repr, near))}?" if near else ""
    choices = f"Choose from {listing(names, 30)}." if names else "There is none to choose from."
    return f"There is no {what} {str(name)[:80]!r}.{hint} {choices}"


def counted(count: float, noun: str) -> str:
    """'1 subject', '2 subjects'."""
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"
