"""Tables and flow diagrams on slides. A slide does not grow, so what is too large for one is measured and cut."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from pptx.dml.color import RGBColor
from pptx.enum.shapes import MSO_CONNECTOR, MSO_SHAPE
from pptx.enum.text import MSO_ANCHOR, PP_ALIGN
from pptx.oxml.xmlchemy import OxmlElement
from pptx.util import Inches, Pt

from explorer.report.document import Box, Flow, Table
from explorer.report.formats import colours
from explorer.report.formats.deck import BODY, Area, Deck, Text, fill, height_of, note_size, place, small_print
from explorer.report.formats.measure import CELL_PADDING, column_widths, group_spans, narrow_enough, text_height

# The sizes of letter in a table: the largest is taken that needs no more slides than the smallest.
SIZES = (18, 16, 14, 12)
ROW_PADDING = 0.08
ARROW = 0.24
BOX_PADDING = 0.08
FLOW_GAP = 0.3
GUTTER = "\u2003"  # A space as wide as a letter is high. It is measured as text, and drawn as a margin.


def _row_height(cells: list[str], widths: list[float], size: float) -> float:
    heights = (text_height(cell, size, width - CELL_PADDING + 1e-6) for cell, width in zip(cells, widths, strict=True))
    return max(heights) + ROW_PADDING


def _heading_heights(table: Table, widths: list[float], size: float) -> list[float]:
    """Bold letters are a little wider."""
    heights = [_row_height([column.heading for column in table.columns], widths, 1.05 * size)]
    if spans := group_spans(table):
        spanned = [sum(widths[first : last + 1]) for _, first, last in spans]
        heights.insert(0, _row_height([name for name, *_ in spans], spanned, 1.05 * size))
    return heights


def _pages(table: Table, size: float, height: float) -> Iterator[tuple[Table, list[float]]]:
    """The parts that fit in this height, each with its columns' widths."""
    for part in narrow_enough(table, size, BODY.width):
        widths = column_widths(part, size, BODY.width)
        room = height - sum(_heading_heights(part, widths, size))
        heights = [_row_height(row, widths, size) for row in part.rows]
        fewest = len(_starts(heights, room))
        even = _starts(heights, min(room, sum(heights) / fewest + max(heights, default=0)))  # No lone last row.
        starts = even if len(even) == fewest else _starts(heights, room)
        for start, end in pairwise([*starts, None]):
            yield part._replace(rows=part.rows[start:end]), widths


def _starts(heights: list[float], room: float) -> list[int]:
    """The position of the first row on each slide."""
    starts, used = [0], 0.0
    for position, height in enumerate(heights):
        if used and used + height > room:
            starts.append(position)
            used = 0.0
        used += height
    return starts


def _with_gutters(table: Table) -> Table:
    """Words that follow a column of numbers are set a little apart from them."""
    pairs = pairwise(table.columns)
    gutters = ["", *(GUTTER if before.is_number and not column.is_number else "" for before, column in pairs)]
    columns = [one._replace(heading=gutter + one.heading) for gutter, one in zip(gutters, table.columns, strict=True)]
    rows = [[gutter + cell for gutter, cell in zip(gutters, row, strict=True)] for row in table.rows]
    return table._replace(columns=columns, rows=rows)


def add_table(deck: Deck, title: str, table: Table) -> None:
    height = BODY.height - (note_size(table.note)[1] + 0.1 if table.note else 0)
    table = _with_gutters(table)
    size, pages = min(((size, list(_pages(table, size, height))) for size in SIZES), key=lambda laid: len(laid[1]))
    for position, (page, widths) in enumerate(pages, 1):
        slide = deck.slide(f"{title} ({position}/{len(pages)})" if len(pages) > 1 else title, [f"{title}.", table.note])
        used = _draw_table(slide, page, widths, size)
        small_print(slide, BODY._replace(height=min(used + BODY.height - height + 0.2, BODY.height)), table.note)


def _draw_table(slide: Any, table: Table, widths: list[float], size: float) -> float:
    """Gives the height that it takes."""
    heading_heights = _heading_heights(table, widths, size)
    heights = [*heading_heights, *(_row_height(row, widths, size) for row in table.rows)]
    grid = slide.shapes.add_table(len(heights), len(widths), *BODY._replace(height=sum(heights)).lengths).table
    for column, width in zip(grid.columns, widths, strict=True):
        column.width = Inches(width)
    lines = [[column.heading for column in table.columns], *table.rows]
    spans = group_spans(table)
    if spans:
        names = {first: name for name, first, _ in spans}
        lines.insert(0, [names.get(position, "") for position in range(len(widths))])
        for _, first, last in spans:
            if last > first:
                grid.cell(0, first).merge(grid.cell(0, last))
    for position, (row, line, height) in enumerate(zip(grid.rows, lines, heights, strict=True)):
        row.height = Inches(height)
        is_heading = position < len(heading_heights)
        back = colours.LINE if is_heading else colours.TINT if position % 2 else "FFFFFF"
        for cell, text, column in zip(row.cells, line, table.columns, strict=True):
            cell.margin_left = cell.margin_right = Inches(0.45 * CELL_PADDING)
            if text.startswith(GUTTER):
                cell.margin_left += Pt(size)
            cell.margin_top = cell.margin_bottom = Inches(0.4 * ROW_PADDING)
            cell.fill.solid()
            cell.fill.fore_color.rgb = RGBColor.from_string(back)
            alignment = PP_ALIGN.RIGHT if column.is_number else PP_ALIGN.LEFT
            # A cell with no text at all would take the template's large letters, and so make its row taller.
            fill(
                cell.text_frame, [Text.of(text.removeprefix(GUTTER) or " ", bold=is_heading)], size, alignment=alignment
            )
    return sum(heights)


def add_flow(deck: Deck, title: str, flow: Flow) -> None:
    """Boxes that can be edited, joined by arrows that follow them."""
    spoken = [f"{flow.top}.", *(". ".join(box.heading for box in arm) + "." for arm in flow.arms)]
    slide = deck.slide(title, [*spoken, flow.note])
    room = small_print(slide, BODY, flow.note, largest=12).height
    arms = len(flow.arms)
    width = min((BODY.width - FLOW_GAP * (arms - 1)) / arms, 6.0)
    left = BODY.left + (BODY.width - arms * width - FLOW_GAP * (arms - 1)) / 2
    top_text = [Text.of(flow.top, bold=True)]
    # Long lists of reasons run on, rather than shrink past reading.
    for size, runs_on in [*((size, False) for size in range(18, 12, -1)), *((size, True) for size in range(14, 5, -1))]:
        texts = [[_box_texts(box, runs_on) for box in arm] for arm in flow.arms]
        heights = [
            max(height_of(box, size, width - 2 * BOX_PADDING, gap=0) for box in stage) + 2 * BOX_PADDING
            for stage in ([top_text], *zip(*texts, strict=True))
        ]
        if sum(heights) + ARROW * len(heights) <= room:
            break
    top = _add_box(slide, Area(BODY.left + (BODY.width - width) / 2, BODY.top, width, heights[0]), top_text, size)
    for position, arm in enumerate(texts):
        above, y = top, BODY.top + heights[0] + 2 * ARROW
        for box_texts, height in zip(arm, heights[1:], strict=True):
            box = _add_box(slide, Area(left + position * (width + FLOW_GAP), y, width, height), box_texts, size)
            _add_arrow(slide, above, box)
            above, y = box, y + height + ARROW


def _box_texts(box: Box, runs_on: bool) -> list[Text]:
    lines = ["; ".join(box.lines)] if runs_on and box.lines else box.lines
    return [Text.of(box.heading, bold=True), *map(Text.of, lines)]


def _add_box(slide: Any, area: Area, texts: list[Text], size: float) -> Any:
    box = slide.shapes.add_shape(MSO_SHAPE.RECTANGLE, *area.lengths)
    box.fill.solid()
    box.fill.fore_color.rgb = RGBColor.from_string(colours.TINT)
    box.line.color.rgb = RGBColor.from_string(colours.QUIET)
    box.shadow.inherit = False
    frame = place(box, area, MSO_ANCHOR.MIDDLE)
    frame.margin_left = frame.margin_right = Inches(BOX_PADDING)
    fill(frame, texts, size, gap=0, alignment=PP_ALIGN.CENTER)
    return box


def _add_arrow(slide: Any, above: Any, below: Any) -> None:
    arrow = slide.shapes.add_connector(MSO_CONNECTOR.STRAIGHT, 0, 0, 0, 0)
    arrow.begin_connect(above, 2)  # A rectangle's points are its top, left, bottom and right.
    arrow.end_connect(below, 0)
    arrow.line.color.rgb = RGBColor.from_string(colours.QUIET)
    arrow.line.width = Pt(1.25)
    head = OxmlElement("a:tailEnd")  # python-pptx has no method for an arrow's head, nor for a connector's shadow.
    head.set("type", "triangle")
    arrow.element.spPr.get_or_add_ln().append(head)
    arrow.element.spPr.get_or_add_effectLst()
