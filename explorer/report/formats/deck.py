"""A wide PowerPoint presentation, and the few ways in which text is put on its slides. Lengths are in inches."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import pptx
from pptx.dml.color import RGBColor
from pptx.enum.text import MSO_ANCHOR, MSO_AUTO_SIZE, PP_ALIGN
from pptx.oxml.xmlchemy import OxmlElement
from pptx.util import Inches, Pt

from explorer.report.formats import colours
from explorer.report.formats.measure import text_height
from explorer.words.printable import shortened

SLIDE = (13.333, 7.5)
PARAGRAPH_GAP = 0.45  # In letter heights.
BULLET_INDENT = 0.3
# The positions of the layouts in PowerPoint's default template.
OPENING, TITLE_AND_TEXT, TITLE_ONLY = 0, 1, 5


class Area(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def lengths(self) -> list[int]:
        """As python-pptx takes them."""
        return [Inches(value) for value in self]

    def below(self, height: float) -> "Area":
        """What is left under so much at the top."""
        return self._replace(top=self.top + height, height=self.height - height)


TITLE = Area(0.6, 0.3, 12.13, 0.95)
BODY = Area(0.6, 1.35, 12.13, 5.75)


class Run(NamedTuple):
    text: str
    colour: str = colours.INK
    bold: bool = False


class Text(NamedTuple):
    """A paragraph."""

    runs: Sequence[Run]
    is_bullet: bool = False

    @classmethod
    def of(cls, text: str, colour: str = colours.INK, bold: bool = False) -> "Text":
        return cls([Run(text, colour, bold)])

    def __str__(self) -> str:
        return "".join(run.text for run in self.runs)


def height_of(texts: Sequence[Text], size: float, width: float, gap: float = PARAGRAPH_GAP) -> float:
    heights = [text_height(str(text), size, 0.96 * width - BULLET_INDENT * text.is_bullet) for text in texts]
    return sum(heights) + max(len(texts) - 1, 0) * gap * size / 72


def fitting_size(texts: Sequence[Text], largest: int, width: float, height: float) -> int:
    """The largest size of letter, up to the one given, at which the paragraphs fit."""
    return next((size for size in range(largest, 6, -1) if height_of(texts, size, width) <= height), 6)


def fill(
    frame: Any, texts: Iterable[Text], size: float, gap: float = PARAGRAPH_GAP, alignment: Any = PP_ALIGN.LEFT
) -> None:
    """Write paragraphs into a shape's text frame."""
    frame.word_wrap = True
    frame.auto_size = MSO_AUTO_SIZE.NONE
    for position, text in enumerate(texts):
        paragraph = frame.add_paragraph() if position else frame.paragraphs[0]
        paragraph.alignment = alignment
        paragraph.space_before = Pt(gap * size if position else 0)
        paragraph.font.size = Pt(size)
        for part in text.runs:
            run = paragraph.add_run()
            run.text = part.text
            run.font.size, run.font.bold = Pt(size), part.bold
            run.font.color.rgb = RGBColor.from_string(part.colour)


def _fill_placeholder(shape: Any, area: Area, texts: Sequence[Text], size: float) -> None:
    """`fill` for the body of a slide, where the template would give every paragraph a bullet."""
    fill(place(shape, area), texts, size)
    for properties, text in zip(shape.element.xpath(".//a:pPr"), texts, strict=True):
        indent = Inches(BULLET_INDENT if text.is_bullet else 0)  # python-pptx has no method for indents or bullets.
        properties.set("marL", str(indent))
        properties.set("indent", str(-indent))
        if not text.is_bullet:
            properties.defRPr.addprevious(OxmlElement("a:buNone"))


def place(shape: Any, area: Area, anchor: Any = MSO_ANCHOR.TOP) -> Any:
    """Move a shape that holds text, and take away its margins. Gives its text frame."""
    shape.left, shape.top, shape.width, shape.height = area.lengths
    frame = shape.text_frame
    frame.margin_left = frame.margin_right = frame.margin_top = frame.margin_bottom = 0
    frame.vertical_anchor = anchor
    return frame


def add_text(slide: Any, area: Area, texts: Sequence[Text], size: float, alignment: Any = PP_ALIGN.LEFT) -> None:
    fill(place(slide.shapes.add_textbox(*area.lengths), area), texts, size, alignment=alignment)


def small_print(slide: Any, area: Area, text: str, largest: int = 14, key_note: str = "") -> Area:
    """Put a note at the foot of an area, after any ``key_note`` in bold, and give what is left above it."""
    runs = [Run(f"{key_note} ", bold=True), Run(text, colours.QUIET)]
    note = Text([run for run in runs if run.text.strip()])
    if not note.runs:
        return area
    size, height = note_size(str(note), largest)
    add_text(slide, area.below(area.height - height), [note], size)
    return area._replace(height=area.height - height - 0.1)


def note_size(text: str, largest: int = 14) -> tuple[int, float]:
    """The size of letter and the height that `small_print` takes."""
    size = fitting_size([Text.of(text)], largest, BODY.width, 1.3)
    return size, height_of([Text.of(text)], size, BODY.width)


class Deck:
    """The default template, widened, with just the layouts that are used."""

    def __init__(self) -> None:
        self.file: Any = pptx.Presentation()
        stretch = Inches(SLIDE[0]) / self.file.slide_width
        self.file.slide_width, self.file.slide_height = map(Inches, SLIDE)
        layouts = self.file.slide_layouts
        self._layouts = {position: layouts[position] for position in (OPENING, TITLE_AND_TEXT, TITLE_ONLY)}
        for layout in [layout for layout in layouts if layout not in self._layouts.values()]:
            layouts.remove(layout)
        # The other layouts take their places from the master.
        for shape in (*self.file.slide_master.placeholders, *list(self._layouts[OPENING].placeholders)[:2]):
            left, top, width, height = shape.left, shape.top, shape.width, shape.height
            shape.left, shape.top, shape.width, shape.height = (
                round(left * stretch),
                top,
                round(width * stretch),
                height,
            )

    def opening(self, title: str, about: list[str]) -> None:
        slide = self.file.slides.add_slide(self._layouts[OPENING])
        parts = [
            ([Text.of(title, colours.ACCENT, bold=True)], Area(0.9, 1.2, 11.5, 2.4), 44, MSO_ANCHOR.BOTTOM),
            ([Text.of(text, colours.QUIET) for text in about], Area(0.9, 3.8, 11.5, 3.0), 20, MSO_ANCHOR.TOP),
        ]
        for shape, (texts, area, largest, anchor) in zip(slide.placeholders, parts, strict=True):
            fill(place(shape, area, anchor), texts, fitting_size(texts, largest, area.width, area.height))
        slide.notes_slide.notes_text_frame.text = "\n".join(about)

    def slide(self, title: str, spoken: Iterable[str], layout: int = TITLE_ONLY) -> Any:
        """A new slide, with its speaker's notes."""
        slide = self.file.slides.add_slide(self._layouts[layout])
        heading = [Text.of(shortened(title, 260), colours.ACCENT, bold=True)]
        size = fitting_size(heading, 28 if len(title) < 70 else 22, TITLE.width, TITLE.height)
        fill(place(slide.shapes.title, TITLE, MSO_ANCHOR.MIDDLE), heading, size)
        slide.notes_slide.notes_text_frame.text = "\n".join(filter(None, spoken))
        return slide

    def text_slide(self, title: str, texts: Sequence[Text], size: float) -> None:
        slide = self.slide(title, map(str, texts), TITLE_AND_TEXT)
        _fill_placeholder(slide.placeholders[1], BODY, texts, size)
