"""A PowerPoint file: a slide for each step, figure and table, and as many as the text between them takes."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from pptx.util import Inches

from explorer.charts.backends.image import LABEL_PIXELS_PER_INCH, to_image
from explorer.charts.chart import Chart
from explorer.report.document import Bullets, Document, Figure, Flow, Heading, Paragraph, PlainStep, Section, Table
from explorer.report.formats import colours
from explorer.report.formats.deck import BODY, Area, Deck, Run, Text, add_text, fitting_size, height_of, small_print
from explorer.report.formats.slide_charts import add_native_chart
from explorer.report.formats.slide_tables import add_flow, add_table
from explorer.words.printable import printable, shortened

TEXT_SIZE = 18
SHORT_TEXT_SIZE = 28  # For a few lines of plain text, such as the question.
LONGEST_PARAGRAPH = BODY.height - 0.5  # Inches. It leaves room for a heading.
# A picture is drawn smaller and then enlarged by this much, so that its letters can be read across a room.
ENLARGED = 1.4
COLOURS = {"plain": colours.INK, "quiet": colours.QUIET, "warning": colours.WARNING}


def write(document: Document) -> bytes:
    deck = Deck()
    deck.opening(document.title, document.about)
    counts: Counter[str] = Counter()
    for section in document.sections:
        _add_section(deck, section, counts)
    properties = deck.file.core_properties
    properties.title = shortened(document.title, 250)
    properties.author = properties.last_modified_by = properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC).replace(tzinfo=None)
    output = io.BytesIO()
    deck.file.save(output)
    return output.getvalue()


def _add_section(deck: Deck, section: Section, counts: Counter[str]) -> None:
    """``counts`` holds how many tables and figures have come before."""
    title = section.title
    waiting: list[Text] = []

    def add_waiting_text() -> None:
        is_short = height_of(waiting, SHORT_TEXT_SIZE, BODY.width) <= BODY.height / 2
        is_short = is_short and all(text.runs[0].colour == colours.INK for text in waiting)
        for position, texts in enumerate(_slides_of_text(waiting)):
            deck.text_slide(
                f"{title} (continued)" if position else title, texts, SHORT_TEXT_SIZE if is_short else TEXT_SIZE
            )
        waiting.clear()

    def numbered(kind: str, caption: str) -> str:
        counts[kind] += 1
        return f"{kind} {counts[kind]}. {caption}"

    for block in section.blocks:
        if not isinstance(block, Heading | Paragraph | Bullets):
            add_waiting_text()
        match block:
            case Heading():
                waiting.append(Text.of(block.text, colours.ACCENT, bold=True))
            case Paragraph():
                waiting.append(Text.of(block.text, COLOURS[block.style]))
            case Bullets():
                waiting += [Text([Run(item)], is_bullet=True) for item in block.items]
            case Table():
                add_table(deck, numbered("Table", block.caption), block)
            case Flow():
                add_flow(deck, numbered("Figure", block.caption), block)
            case Figure():
                slide = deck.slide(numbered("Figure", block.caption), [f"{title}: {block.caption}.", block.note])
                _add_chart(slide, small_print(slide, BODY, block.note), block.chart)
            case PlainStep():
                _add_step(deck, block)
    add_waiting_text()


def _slides_of_text(texts: list[Text]) -> Iterator[list[Text]]:
    """As few as keep each heading with what it heads: with all of that, if one slide can hold it."""

    def fits(page: list[Text]) -> bool:
        return height_of(page, TEXT_SIZE, BODY.width) <= BODY.height

    page: list[Text] = []
    for text in (piece for whole in texts for piece in _pieces(whole)):
        if page and not fits([*page, text]):
            last_heading = max((at for at, one in enumerate(page) if one.runs[0].bold), default=0)
            cut = last_heading if last_heading and fits([*page[last_heading:], text]) else len(page)
            yield page[:cut]
            page = page[cut:]
        page.append(text)
    if page:
        yield page


def _pieces(text: Text) -> Iterator[Text]:
    """A paragraph of one run, cut between its sentences if one slide cannot hold it. A huge sentence is cut too."""
    [run] = text.runs
    piece = ""
    for sentence in re.findall(r".{1,500}?(?:\. |$)|.{1,500} |.{1,500}", run.text):
        if (
            piece
            and height_of([Text([Run(piece + sentence)], text.is_bullet)], TEXT_SIZE, BODY.width) > LONGEST_PARAGRAPH
        ):
            yield text._replace(runs=[run._replace(text=piece)])
            piece = ""
        piece += sentence
    yield text._replace(runs=[run._replace(text=piece)])


def _add_step(deck: Deck, step: PlainStep) -> None:
    runs = [
        Run(f"{step.supposition} ", colours.ACCENT),
        Run(step.finding),
        Run(f" {step.conclusion}", colours.TONES[step.tone], bold=True),
    ]
    sentence = [Text([run for run in runs if run.text.strip()])]
    slide = deck.slide(step.title, [str(sentence[0]), step.key_note, *step.notes, *step.spoken])
    size = fitting_size(sentence, 24, BODY.width, 1.3)
    height = height_of(sentence, size, BODY.width)
    add_text(slide, BODY._replace(height=height), sentence, size)
    area = small_print(slide, BODY.below(height + 0.12), " ".join(step.notes), key_note=step.key_note)
    if step.chart:
        label = [Text.of(shortened(printable(step.chart.title), 130), colours.QUIET, bold=True)]
        add_text(slide, area._replace(height=0.28), label, 14)
        _add_chart(slide, area.below(0.3), step.chart)


def _add_chart(slide: Any, area: Area, chart: Chart) -> None:
    """PowerPoint's own kind of chart if it has one, and else a picture."""
    if add_native_chart(slide, area, chart):
        return
    taller = chart.taller / LABEL_PIXELS_PER_INCH
    height = max(area.height / ENLARGED, 3.2 + taller if taller else 0)
    image = to_image(chart, "png", (height * area.width / area.height, height - taller), titled=False)
    picture = slide.shapes.add_picture(io.BytesIO(image), Inches(area.left), Inches(area.top), Inches(area.width))
    picture.element.nvPicPr.cNvPr.set("descr", printable(chart.title))  # python-pptx has no method for it.
