"""The errors that users see. Each message names the cause and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class ExplorerError(Exception):
    """Input that cannot be used."""


class DataError(ExplorerError):
    """A file or table that cannot be read as a trial."""


class OptionError(ExplorerError):
    """An option or formula that is not valid."""


class FitError(ExplorerError):
    """A model that cannot be fitted to these data. It becomes the note on that method's rows."""


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quote the first few items, for a message."""
    names = [repr(str(item)[:60]) for item in items]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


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
