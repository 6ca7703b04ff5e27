"""How much room text takes. Word and PowerPoint lay a file out only when it is opened, so this errs on the wide side.

Sizes of letters are in points, and all other lengths in inches.
"""

import math
import unicodedata
from functools import lru_cache
from itertools import groupby

from explorer.report.document import Table
from explorer.words.width import letters

FONT = "Calibri"
LINE_SPACING = 1.22
CELL_PADDING = 0.17  # Left and right together.
WIDEST_WORD = 9  # In letter heights. A longer one is broken.


@lru_cache(maxsize=4096)
def _letter_width(letter: str) -> float:
    """As a share of the size."""
    if letter in " .,:;'!|iljI()ft":
        return 0.32
    if letter in "mwMW%@…":
        return 0.88
    if letter.isascii():
        return 0.65 if letter.isupper() else 0.53
    return 1.05 if letters(letter) == 2 or unicodedata.category(letter) == "So" else 0.62


def text_width(text: str, size: float) -> float:
    return sum(map(_letter_width, text)) * size / 72


def text_height(text: str, size: float, width: float) -> float:
    """The height of a paragraph that is wrapped to this width."""
    lines, used = 1, 0.0
    for word in text.split(" "):
        wide = text_width(word, size)
        if used and used + wide > width:
            lines, used = lines + 1, 0.0
        broken = max(math.ceil(wide / width - 1e-9) - 1, 0)
        lines += broken
        used += wide - broken * width + text_width(" ", size)
    return lines * size * LINE_SPACING / 72


def _needs(table: Table, size: float) -> list[tuple[float, float]]:
    """For each column, the least width that it can have, and the width at which nothing wraps."""
    needs = []
    for position, column in enumerate(table.columns):
        cells = {row[position] for row in table.rows}
        words = [word for text in (*cells, column.heading) for word in text.split(" ")]
        least = min(1.06 * max(text_width(word, size) for word in words), WIDEST_WORD * size / 72)
        whole = max((text_width(cell, size) for cell in cells), default=0.0)
        least = max(least, whole if column.is_number else min(whole, WIDEST_WORD * size / 72))
        needs.append((least + CELL_PADDING, max(least, whole, 1.06 * text_width(column.heading, size)) + CELL_PADDING))
    return needs


def column_widths(table: Table, size: float, total: float) -> list[float]:
    """Widths that add up to the total. The table must be one of `narrow_enough`."""
    needs = _needs(table, size)
    least, whole = map(sum, zip(*needs, strict=True))
    if whole <= total or least >= total:
        return [need[whole <= total] * total / (whole if whole <= total else least) for need in needs]
    # The square root keeps one very long label from taking all the room that is left.
    wants = [math.sqrt(most - fewest) for fewest, most in needs]
    return [fewest + (total - least) * want / sum(wants) for (fewest, _), want in zip(needs, wants, strict=True)]


def narrow_enough(table: Table, size: float, total: float) -> list[Table]:
    """The table, cut between its columns into as many as it takes to fit. A group of columns is kept together."""
    least = [need[0] for need in _needs(table, size)]
    keys = list(range(table.keys))
    parts = [list(keys)]
    others = range(table.keys, len(table.columns))
    for _, together in groupby(others, key=lambda position: table.columns[position].group or position):
        columns = list(together)
        if parts[-1] != keys and sum(least[position] for position in parts[-1] + columns) > total:
            parts.append(list(keys))
        parts[-1] += columns
    return [
        table._replace(
            columns=[table.columns[at] for at in part], rows=[[row[at] for at in part] for row in table.rows]
        )
        for part in parts
    ]


def group_spans(table: Table) -> list[tuple[str, int, int]]:
    """Each run of columns under one name: the name, and its first and last positions. Empty if none has a name."""
    if not any(column.group for column in table.columns):
        return []
    runs = groupby(range(len(table.columns)), key=lambda position: table.columns[position].group)
    return [(name, (positions := list(run))[0], positions[-1]) for name, run in runs]
