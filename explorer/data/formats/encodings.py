"""Turn bytes into text. A legacy code page cannot be known, so the likely ones are offered with a preview."""

import codecs
import re
import unicodedata
from typing import NamedTuple

from explorer.errors import DataError
from explorer.note import Answer, Cell, Note, doubt

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Of two that give equally good words, the earlier is taken.
CODE_PAGES = {
    "cp1252": "Western",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "gb18030": "Simplified Chinese, GBK",
    "cp932": "Japanese",
    "cp949": "Korean",
    "cp950": "Traditional Chinese",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1257": "Baltic",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "koi8-r": "Cyrillic, KOI8",
    "cp866": "Cyrillic, DOS",
    "cp850": "Western, DOS",
    "mac-roman": "Western, old Mac",
}
# The two-byte codes of each standard's everyday characters. Text in another encoding strays outside them.
EVERYDAY = {
    "gb18030": (b"\xb0\xa1", b"\xd7\xf9"),
    "cp932": (b"\x81\x40", b"\x98\x72"),
    "cp949": (b"\xb0\xa1", b"\xc8\xfe"),
    "cp950": (b"\xa4\x40", b"\xc6\x7e"),
}
SYMBOLS = "°±µ²³–—‘’“”€£§×"
SAMPLE = 2**20
MOST_PREVIEWS = 8


class Decoded(NamedTuple):
    text: str
    guess: Note | None = None  # The doubt, if the encoding had to be guessed.


class _Reading(NamedTuple):
    """A code page, how much like words it makes the text (0 to 1), and a few of those words."""

    encoding: str
    plausibility: float
    preview: str


def python_name(encoding: str) -> str:
    """The one name that Python gives an encoding, whichever of its names was used."""
    try:
        b"  ".decode(encoding, errors="ignore")  # Refuses codecs that are not for text.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise DataError(f"There is no encoding {encoding!r}. Give one such as 'utf-8' or 'cp1252'.") from None


def decoded(name: str, content: bytes, encoding: str | None) -> Decoded:
    """The text, in the encoding that is given, or marked, or else likeliest."""
    encoding = python_name(encoding) if encoding else _marked(content)
    try:
        return Decoded(content.decode(encoding or "utf-8").lstrip("\ufeff"))
    except UnicodeDecodeError as error:
        if encoding:
            raise DataError(f"{name} is not {encoding} text. Set another encoding, or save it as UTF-8.") from None
        letters = re.findall(r"[^\x00-\x7f]", content[:SAMPLE].decode(errors="replace"))
        if 4 * letters.count("\ufffd") < len(letters):
            row = content.count(b"\n", 0, error.start) + 1
            raise DataError(f"{name} is UTF-8 but for a stray byte in row {row}. Retype that row's text.") from None
    readings = _readings(content)
    best = readings[0]
    answers = [Answer(f"{one.preview} ({CODE_PAGES[one.encoding]})", {"encoding": one.encoding}) for one in readings]
    guess = doubt(
        "encoding_guessed",
        "The file is not UTF-8, and was read as {encoding} ({script}), which gives {preview}.",
        *answers,
        encoding=best.encoding,
        script=CODE_PAGES[best.encoding],
        preview=Cell(best.preview),
    )
    return Decoded(content.decode(best.encoding), guess)


def _marked(content: bytes) -> str | None:
    for mark, encoding in MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if 4 * head.count(0) > len(head):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def _readings(content: bytes) -> list[_Reading]:
    """The code pages that can decode the file, best first. Of those that give the same words, only the first."""
    by_words: dict[tuple[str, ...], _Reading] = {}
    start = re.search(rb"[\x80-\xff]", content)
    skipped = content.rfind(b"\n", 0, start.start()) + 1 if start else 0
    for encoding in CODE_PAGES:
        try:
            text = content[skipped:].decode(encoding)[: SAMPLE // 8]
        except UnicodeDecodeError:
            continue
        found = re.findall(r"[A-Za-z\x80-\U0010ffff]+", text)
        words = tuple(dict.fromkeys(word for word in found if not word.isascii()))[:200]
        plausibility = sum(_plausibility(word, encoding) for word in words) / max(len(words), 1)
        # Korean's everyday codes are some of Chinese's. Chinese text soon strays beyond them, so this is Korean.
        if encoding == "cp949" and plausibility == 1 and len(set("".join(words))) >= 5:
            plausibility += 0.01
        by_words.setdefault(words, _Reading(encoding, round(plausibility, 2), ", ".join(words[:3])[:40]))
    return sorted(by_words.values(), key=lambda reading: -reading.plausibility)[:MOST_PREVIEWS]


def _plausibility(word: str, encoding: str) -> float:
    """Real words keep to one script and one letter case, and Latin ones have more plain letters than accents."""
    foreign = [character for character in word if not character.isascii() and character not in SYMBOLS]
    if not foreign:
        return 1.0
    if encoding in EVERYDAY:
        low, high = EVERYDAY[encoding]
        codes = [character.encode(encoding) for character in foreign]
        everyday = sum(low <= code <= high and code[-1] >= low[-1] for code in codes) / len(foreign)
        return everyday * (1.0 if len(foreign) == len(word) else 0.6)
    letters = "".join(character for character in word if character not in SYMBOLS)
    scripts = {unicodedata.name(character, "?").split()[0] for character in letters}
    if not letters.isalpha() or len(scripts) > 1:
        return 0.0
    if scripts == {"LATIN"} and len(foreign) > max(1, 0.6 * len(letters)):
        return 0.1
    if letters.islower() or letters.istitle():
        return 1.0
    return 0.7 if letters.isupper() or letters.upper() == letters.lower() else 0.1
