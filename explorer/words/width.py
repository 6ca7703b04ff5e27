"""How wide a label is, before any browser or library has drawn it."""

from wcwidth import wcswidth

LETTER = 7.0  # Pixels, for the broadest of the usual fonts at 12 pixels.
BOLD_LETTER = 7.5


def letters(text: str) -> int:
    """How many ordinary letters its longest line is as wide as. A Chinese character counts two, and an accent none."""
    return max((max(wcswidth(line), 0) for line in text.splitlines()), default=0)
