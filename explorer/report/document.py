"""A report as plain data. `paper/` describes one, and each writer in `formats/` lays it out.

Every number is already text here, so no format can round it in a way of its own.
"""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

from explorer.charts.chart import Chart
from explorer.words.printable import isolated, printable, shortened

# A cell must fit on one slide.
LONGEST_CELL = 400


class Heading(NamedTuple):
    """A heading within a section."""

    text: str


class Paragraph(NamedTuple):
    text: str
    style: Literal["plain", "quiet", "warning"] = "plain"


class Bullets(NamedTuple):
    items: list[str]


class Column(NamedTuple):
    """Neighbouring columns of one ``group`` stand under its name. Numbers are set to the right, and never wrapped."""

    heading: str
    is_number: bool = False
    group: str = ""


class Table(NamedTuple):
    """If it must be cut in two for its width, the first ``keys`` columns are repeated.

    A ``folded`` table is one to look things up in, which a screen shows only when asked.
    """

    caption: str
    columns: list[Column]
    rows: list[list[str]]
    note: str = ""
    keys: int = 1
    folded: bool = False


class Figure(NamedTuple):
    caption: str
    chart: Chart
    note: str = ""


class Box(NamedTuple):
    """One stage of a `Flow` in one arm."""

    heading: str
    lines: list[str]


class Flow(NamedTuple):
    """A flow diagram: one box at the ``top``, which branches into a column of boxes for each arm, all equally many."""

    caption: str
    top: str
    arms: list[list[Box]]
    note: str


class PlainStep(NamedTuple):
    """One step of the plain summary: a sentence in up to three parts, and a picture.

    A ``key_note`` comes before the other ``notes``, and stands out. ``spoken`` is for the speaker alone. A step with a
    slider has a version of itself for each of its ``stops``, and stands at the one in position ``stop``.
    """

    title: str
    supposition: str
    finding: str
    conclusion: str
    tone: str
    chart: Chart | None
    key_note: str
    notes: list[str]
    spoken: list[str]
    stops: tuple["PlainStep", ...] = ()
    stop: int = 0
    ends: tuple[str, ...] = ()


class Trying(NamedTuple):
    """A result, its conclusion and its tone, for each of the ``assumptions`` and pair of ``shifts`` in two ``arms``.

    Only a web page can show it.
    """

    about: str
    assumptions: list[str]
    arms: list[str]
    shifts: list[str]
    results: list[list[tuple[str, str, str]]]


Block = Trying | Heading | Paragraph | Bullets | Table | Figure | Flow | PlainStep


class Section(NamedTuple):
    title: str
    blocks: list[Block]


class Document(NamedTuple):
    """``about`` holds the few paragraphs under the title."""

    title: str
    about: list[str]
    sections: list[Section]

    def fit_to_print(self) -> "Document":
        """A copy with no control character, and no cell too long to lay out. Charts are seen to as they are drawn."""
        sections = [section._replace(blocks=list(map(_with_short_cells, section.blocks))) for section in self.sections]
        return _reworded(self._replace(sections=sections), lambda text: isolated(printable(text)))


def _with_short_cells(block: Block) -> Block:
    if not isinstance(block, Table):
        return block
    return block._replace(rows=[[shortened(cell, LONGEST_CELL) for cell in row] for row in block.rows])


def _reworded(part: Any, change: Callable[[str], str]) -> Any:
    if isinstance(part, str):
        return change(part)
    if not isinstance(part, list | tuple):
        return part
    inner = [_reworded(one, change) for one in part]
    return part._make(inner) if hasattr(part, "_make") else type(part)(inner)
