"""One cell as a label."""

import re
import unicodedata
from numbers import Real
from typing import Any

NUMBER_LIKE = re.compile(r"[-+−]?[.,]?\d[\d.,' ’]*(?:[eE][-+]?\d+)?")
SCIENTIFIC = re.compile(r"-?\d(\.\d+)?[eE]\+0\d")  # As a spreadsheet's format writes a visit's number.
FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")


def spelled(value: Any) -> str:
    """A cell as a label: 4.0 is '4', stray or invisible spaces go, and a full-width number becomes a plain one."""
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        return str(int(value)) if number.is_integer() and abs(number) < 1e19 else f"{number:.15g}"  # type: ignore[call-overload]
    text = str(value)
    if SCIENTIFIC.fullmatch(text):
        return spelled(float(text))
    if not text.isascii():
        text = re.sub("[\u200b\u200e\u200f\u2060\ufeff]", "", unicodedata.normalize("NFC", text))
        if NUMBER_LIKE.fullmatch(narrow := text.translate(FULL_WIDTH).strip()):
            text = narrow
    return " ".join(text.split())
