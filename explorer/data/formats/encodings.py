"""Turn bytes into text. A legacy code page cannot be known, so the likely ones are offered with a preview."""

import codecs
import re
from contextlib import suppress
from typing import NamedTuple

from charset_normalizer import from_bytes

from explorer.core.errors import DataError
from explorer.core.note import Answer, Cell, Note, doubt

UNICODE = ("ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32")
# Those that spreadsheets save in. A table has too few words to tell them from the many that nobody uses.
CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "koi8_r"),
)


class Decoded(NamedTuple):
    text: str
    guess: Note | None = None  # The doubt, if the encoding had to be guessed.


def python_name(encoding: str) -> str:
    """The one name that Python gives an encoding, whichever of its names was used."""
    try:
        b"  ".decode(encoding, errors="ignore")  # Refuses codecs that are not for text.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise DataError(f"There is no encoding {encoding!r}. Give one such as 'utf-8' or 'cp1252'.") from None


def decoded(name: str, content: bytes, encoding: str | None) -> Decoded:
    """The text, in the encoding that is given, or else in the likeliest."""
    if encoding:
        try:
            return Decoded(content.decode(python_name(encoding)).lstrip("\ufeff"))
        except UnicodeDecodeError:
            raise DataError(f"{name} is not {encoding} text. Set another encoding, or save it as UTF-8.") from None
    # A table is mostly digits and separators, which the usual threshold could take for noise.
    matches = from_bytes(content, threshold=10, cp_isolation=[*UNICODE, *CODE_PAGES], preemptive_behaviour=False)
    # Text in a code page is next to never valid UTF-8, however odd its words look as that. UTF-16 often is.
    best = next((one for one in matches if one.encoding == "utf_8" and "\0" not in str(one)), matches.best())
    if best is None:
        raise DataError(f"{name} is not text in any usual encoding. Set its encoding, or save it as UTF-8.")
    if best.encoding in UNICODE:
        return Decoded(str(best).lstrip("\ufeff"))
    pages: dict[str, str] = {}  # By their previews, the likeliest first.
    for page in (best.encoding, *CODE_PAGES):
        with suppress(UnicodeDecodeError):
            pages.setdefault(_preview(content.decode(page)), python_name(page))
    guess = doubt(
        "encoding_guessed",
        "The file is not UTF-8, and was read as {encoding}, which gives {preview}.",
        *(Answer(f"{preview} ({page})", {"encoding": page}) for preview, page in pages.items()),
        encoding=python_name(best.encoding),
        preview=Cell(_preview(str(best))),
    )
    return Decoded(str(best), guess)


def _preview(text: str) -> str:
    """A few of the words that the encoding decides."""
    first = re.search(r"[^\x00-\x7f]", text)
    start = text.rfind("\n", 0, first.start()) + 1 if first else 0
    words = (word for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text[start:][:10_000]) if not word.isascii())
    return ", ".join(list(dict.fromkeys(words))[:3])[:40]
