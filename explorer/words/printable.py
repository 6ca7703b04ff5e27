"""Labels from a user's file, made fit to print."""

import re
from collections.abc import Callable, Sequence
from itertools import takewhile

# Control characters, marks that reverse the direction of writing, and code points that XML cannot hold.
UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")
_RIGHT_TO_LEFT = "\u0590-\u08ff\ufb1d-\ufdff\ufe70-\ufefc"
# Hebrew or Arabic words, with any numbers among them or straight after them, as in a visit's label.
RIGHT_TO_LEFT_RUN = re.compile(
    rf"([{_RIGHT_TO_LEFT}](?:[ '\"-]{{0,3}}(?:[{_RIGHT_TO_LEFT}]|(?<! -)\d+(?:\.\d+)?))*)\u200e?"
)


def isolated(text: str) -> str:
    """The text with a left-to-right mark after each such run, which would otherwise turn −2.5 beside it into 2.5−."""
    return text if text.isascii() else RIGHT_TO_LEFT_RUN.sub("\\1\u200e", text)


def printable(text: str, one_line: bool = True) -> str:
    """The text with each control character spelt out, as in \\x07, so that labels that differ still look different."""
    text = re.sub(r"[\t\r\n]+" if one_line else r"[\t\r]+", " ", text)
    return UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def abridged(names: Sequence[str], most: int) -> list[str]:
    """Printable names of up to about ``most`` letters.

    A long one loses its middle. Any that are then alike show where they first differ, or else are numbered.
    """
    whole = list(map(printable, names))
    part = most // 3
    short = [
        name if len(name) <= most else f"{name[: most - part - 1].rstrip()}…{name[-part:].lstrip()}" for name in whole
    ]
    shown = list(short)
    for position, name in enumerate(whole):
        alike = [other for other, cut in zip(whole, short, strict=True) if cut == short[position]]
        if len(set(alike)) > 1:
            shared = "".join(
                letters[0] for letters in takewhile(lambda same: len(set(same)) == 1, zip(*alike, strict=False))
            )
            start = max(shared.rfind(" ") + 1, len(shared) - part)
            shown[position] = f"{name[:part].rstrip()}…{name[start : start + most - part - 2].rstrip()}…"
    return [f"{name} ({at + 1})" if shown.count(name) > 1 else name for at, name in enumerate(shown)]


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def told_apart(names: Sequence[str], shorten: Callable[[str], str]) -> list[str]:
    """The names, shortened. Any that would then look alike lose their first words, until they differ."""
    rests = [name.split(" ") for name in names]
    short = list(map(shorten, names))
    while alike := [at for at, name in enumerate(short) if short.count(name) > 1 and len(rests[at]) > 1]:
        for at in alike:
            rests[at] = rests[at][1:]
            short[at] = shorten("…" + " ".join(rests[at]))
    return short


def joined(parts: list[str]) -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)
