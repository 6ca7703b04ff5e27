"""A Word file, in Word's own styles for headings and captions, with tables that can be edited and pasted."""

import io
from collections import Counter
from datetime import UTC, datetime
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from explorer.charts.backends.image import PAGE, SHALLOW, to_image
from explorer.charts.chart import Chart
from explorer.report.document import Block, Bullets, Document, Figure, Flow, Heading, Paragraph, PlainStep, Table
from explorer.report.formats import colours
from explorer.report.formats.measure import FONT, column_widths, group_spans, narrow_enough
from explorer.words.printable import printable, shortened

WIDTH = 6.6  # Inches of text on an A4 page.
PICTURE_WIDTH = 6.3
TALLEST_PICTURE = 8.0
TABLE_SIZE = 9
# A table of up to so many rows is kept on one page.
SHORT_TABLE = 16
FLOW_GAP = 0.2
PARAGRAPH_STYLES = {"plain": "Normal", "quiet": "Note", "warning": "Warning"}


def write(document: Document) -> bytes:
    writer = _Writer()
    file = writer.file
    file.add_heading(document.title, 0)
    for text in document.about:
        file.add_paragraph(text, "Note")
    for section in document.sections:
        file.add_heading(section.title, 1)
        for block in section.blocks:
            writer.add(block)
    properties = file.core_properties
    properties.title = shortened(document.title, 250)
    properties.author = properties.last_modified_by = properties.comments = ""
    properties.created = properties.modified = datetime.now(UTC)
    output = io.BytesIO()
    file.save(output)
    return output.getvalue()


def _element(name: str, **attributes: object) -> Any:
    """One of the few elements of the file format that python-docx has no method for."""
    return OxmlElement(f"w:{name}", {qn(f"w:{key}"): str(value) for key, value in attributes.items()})


def _add_field(paragraph: Any, instruction: str, shown: str) -> None:
    """A number that Word keeps up to date, such as a caption's."""
    field = _element("fldSimple", instr=instruction)
    field.append(paragraph.add_run(shown).element)
    paragraph.paragraph_format.element.append(field)


def _element_of(cell: Any) -> Any:
    """A cell's own element, whose parent is its row's."""
    return cell.paragraphs[0].paragraph_format.element.getparent()


def _draw_borders(cell: Any, *sides: str) -> None:
    borders = _element("tcBorders")
    for side in sides:
        borders.append(_element(side, val="single", sz=4, color=colours.QUIET))
    _element_of(cell).get_or_add_tcPr().append(borders)


def _set_up(file: Any) -> None:
    """The page, its number and the styles."""
    page = file.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = (Mm(210) - Inches(WIDTH)) // 2
    page.top_margin = page.bottom_margin = Mm(20)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _add_field(footer, "PAGE", "1")
    for name in ("Note", "Warning", "Table Text"):
        file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = file.styles["Normal"]
    looks = {  # The size, the colour, and the points before and after.
        "Normal": (10.5, colours.INK, 0, 6),
        "Title": (24, colours.INK, 0, 6),
        "Heading 1": (15, colours.ACCENT, 16, 4),
        "Heading 2": (12, colours.INK, 10, 3),
        "Caption": (10, colours.INK, 8, 4),
        "Note": (9, colours.QUIET, 3, 8),
        "Warning": (10, colours.WARNING, 3, 6),
        "Table Text": (TABLE_SIZE, colours.INK, 1.5, 1.5),
    }
    for name, (size, colour, before, after) in looks.items():
        style = file.styles[name]
        style.font.size, style.font.color.rgb = Pt(size), RGBColor.from_string(colour)
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(before), Pt(after)
    file.styles["Normal"].font.name = FONT
    file.styles["Normal"].paragraph_format.line_spacing = 1.05


class _Writer:
    def __init__(self) -> None:
        self.file: Any = docx.Document()
        self._counts: Counter[str] = Counter()
        _set_up(self.file)
        self._cell_style = self.file.styles["Table Text"].style_id

    def add(self, block: Block) -> None:
        match block:
            case Heading():
                self.file.add_heading(block.text, 2)
            case Paragraph():
                self.file.add_paragraph(block.text, PARAGRAPH_STYLES[block.style])
            case Bullets():
                for item in block.items:
                    self.file.add_paragraph(item, "List Bullet")
            case Table():
                self._caption("Table", block.caption, stays_with_next=True)
                for position, part in enumerate(narrow_enough(block, TABLE_SIZE, WIDTH)):
                    if position:
                        self.file.add_paragraph("Continued, with further columns.", "Note")
                    self._table(part)
                self.file.add_paragraph(block.note, "Note")
            case Figure() | Flow():
                if isinstance(block, Flow):
                    self._flow(block)
                else:
                    self._picture(block.chart, PAGE)
                self._caption("Figure", block.caption, stays_with_next=bool(block.note))
                if block.note:
                    self.file.add_paragraph(block.note, "Note")
            case PlainStep():
                self._step(block)

    def _caption(self, kind: str, text: str, stays_with_next: bool) -> None:
        self._counts[kind] += 1
        paragraph = self.file.add_paragraph(f"{kind} ", "Caption")
        _add_field(paragraph, f"SEQ {kind} \\* ARABIC", str(self._counts[kind]))
        paragraph.add_run(f". {text}")
        paragraph.paragraph_format.keep_with_next = stays_with_next

    def _picture(self, chart: Chart, size: tuple[float, float]) -> None:
        paragraph = self.file.add_paragraph()
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
        paragraph.paragraph_format.keep_with_next = True
        paragraph.paragraph_format.space_after = Pt(0)
        picture = paragraph.add_run().add_picture(
            io.BytesIO(to_image(chart, "png", size, titled=False)), Inches(PICTURE_WIDTH)
        )
        if picture.height > Inches(TALLEST_PICTURE):
            picture.width = picture.width * Inches(TALLEST_PICTURE) // picture.height
            picture.height = Inches(TALLEST_PICTURE)
        paragraph.paragraph_format.element.xpath(".//wp:docPr")[0].set("descr", printable(chart.title))

    def _step(self, step: PlainStep) -> None:
        self.file.add_heading(step.title, 2)
        sentence = self.file.add_paragraph()
        sentence.paragraph_format.keep_with_next = True
        if step.supposition:
            sentence.add_run(f"{step.supposition} ").font.color.rgb = RGBColor.from_string(colours.ACCENT)
        sentence.add_run(step.finding)
        if step.conclusion:
            run = sentence.add_run(f" {step.conclusion}")
            run.bold, run.font.color.rgb = True, RGBColor.from_string(colours.TONES[step.tone])
        if step.chart:
            title = self.file.add_paragraph(style="Note")
            title.add_run(printable(step.chart.title)).bold = True
            title.paragraph_format.keep_with_next = True
            title.paragraph_format.space_after = Pt(0)
            self._picture(step.chart, SHALLOW)
        if not (step.key_note or step.notes):
            return
        notes = self.file.add_paragraph(style="Note")
        if step.key_note:
            run = notes.add_run(f"{step.key_note} ")
            run.bold, run.font.color.rgb = True, RGBColor.from_string(colours.INK)
        notes.add_run(" ".join(step.notes))

    def _grid(self, widths: list[float]) -> Any:
        """A table with no rows yet, whose columns keep these widths."""
        grid = self.file.add_table(0, len(widths))
        grid.autofit = False
        grid.alignment = WD_TABLE_ALIGNMENT.CENTER
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = Inches(width)
        return grid

    def _row(self, grid: Any, is_heading: bool = False) -> Any:
        """The cells of a new row, which no page break may cut. A heading is repeated on each page."""
        cells = grid.add_row().cells
        properties = _element_of(cells[0]).getparent().get_or_add_trPr()
        properties.append(_element("cantSplit"))
        if is_heading:
            properties.append(_element("tblHeader"))
        return cells

    def _fill(self, paragraph: Any, text: str, alignment: Any, bold: bool, stays_with_next: bool) -> None:
        paragraph.paragraph_format.element.style = self._cell_style  # By its name, each cell would search for it.
        paragraph.add_run(text).bold = bold or None
        paragraph.alignment = alignment
        if stays_with_next:
            paragraph.paragraph_format.keep_with_next = True

    def _table(self, table: Table) -> None:
        """Rules above and below the headings and below the last row, as journals set them."""
        grid = self._grid(column_widths(table, TABLE_SIZE, WIDTH))
        alignments = [WD_ALIGN_PARAGRAPH.RIGHT if column.is_number else None for column in table.columns]
        groups = group_spans(table)
        if groups:
            cells = self._row(grid, is_heading=True)
            for name, first, last in groups:
                merged = cells[first].merge(cells[last])
                self._fill(merged.paragraphs[0], name, WD_ALIGN_PARAGRAPH.RIGHT, bold=True, stays_with_next=True)
                _draw_borders(merged, "top")
        for cell, column, alignment in zip(self._row(grid, is_heading=True), table.columns, alignments, strict=True):
            self._fill(cell.paragraphs[0], column.heading, alignment, bold=True, stays_with_next=True)
            _draw_borders(cell, *(["bottom"] if groups else ["top", "bottom"]))
        for position, row in enumerate(table.rows, 1):
            is_last = position == len(table.rows)
            stays_with_next = len(table.rows) <= SHORT_TABLE or position == 1 or is_last
            for cell, text, alignment in zip(self._row(grid), row, alignments, strict=True):
                self._fill(cell.paragraphs[0], text, alignment, bold=False, stays_with_next=stays_with_next)
                if is_last:
                    _draw_borders(cell, "bottom")

    def _flow(self, flow: Flow) -> None:
        """The boxes are a table's cells, so they grow with their text and can be edited."""
        arms = len(flow.arms)
        box_width = (WIDTH - FLOW_GAP * (arms - 1)) / arms
        grid = self._grid([FLOW_GAP if position % 2 else box_width for position in range(2 * arms - 1)])
        centre, around = WD_ALIGN_PARAGRAPH.CENTER, ("top", "left", "bottom", "right")
        cells = self._row(grid)
        top = cells[0].merge(cells[-1])
        self._fill(top.paragraphs[0], flow.top, centre, bold=True, stays_with_next=True)
        _draw_borders(top, *around)
        for stage in zip(*flow.arms, strict=True):
            for position, cell in enumerate(self._row(grid)):
                self._fill(cell.paragraphs[0], "" if position % 2 else "↓", centre, bold=False, stays_with_next=True)
            cells = self._row(grid)
            for gap in cells[1::2]:
                self._fill(gap.paragraphs[0], "", None, bold=False, stays_with_next=True)
            for cell, box in zip(cells[::2], stage, strict=True):
                self._fill(cell.paragraphs[0], box.heading, None, bold=True, stays_with_next=True)
                for line in box.lines:
                    self._fill(cell.add_paragraph(), line, None, bold=False, stays_with_next=True)
                _draw_borders(cell, *around)
