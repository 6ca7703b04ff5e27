"""Names and labels reduced to their words, so that case, accents and punctuation do not matter."""

import re
import unicodedata
from collections.abc import Iterable


def folded(text: str) -> str:
    """Lower case, with no accents on Latin letters, and full-width characters as plain ones."""
    if text.isascii():
        return text.lower()
    bare = re.sub("(?<=[A-Za-z])[\u0300-\u036f]+", "", unicodedata.normalize("NFKD", text))
    return unicodedata.normalize("NFC", bare).casefold()


def spaced(text: str) -> str:
    """As `folded`, with a space where a capital begins a word, as in 'painWeek4'."""
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", text))


def words_of(text: str) -> list[str]:
    """The runs of letters."""
    return re.findall(r"[^\W\d_]+", spaced(text))


def key(name: str) -> str:
    """The letters and digits alone."""
    return re.sub(r"[\W_]", "", folded(name))


def named(columns: Iterable[str], patterns: tuple[str, ...]) -> list[str]:
    """The columns whose `key` matches a pattern in full, by the order of the patterns."""
    keys = {column: key(column) for column in sorted(columns)}
    matches = [column for pattern in patterns for column in keys if re.fullmatch(pattern, keys[column])]
    return list(dict.fromkeys(matches))
