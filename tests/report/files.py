"""Read a report back from its file, as another program would."""

import io
import re
import zipfile
from typing import NamedTuple

import docx
import lxml.html
import pptx

SUFFIXES = (".html", ".docx", ".pptx")


class Read(NamedTuple):
    """All the text, and each table's rows, headings included, by its caption."""

    text: str
    tables: dict

    def table(self, words):
        [rows] = [rows for caption, rows in self.tables.items() if words in caption]
        return rows


def _html(path):
    page = lxml.html.fromstring(path.read_text(encoding="utf-8"))
    for hidden in page.xpath("//style | //script | //template"):
        hidden.drop_tree()
    tables = {}
    for table in page.iter("table"):
        caption = table.xpath("caption | ancestor::details[not(@class='section')]/summary")[0].text_content()
        tables[caption] = [[cell.text_content() for cell in row] for row in table.iter("tr")]
    for element in page.iter("td", "th", "p", "div", "li", "h2", "h3"):
        element.tail = "\n" + (element.tail or "")
    return Read(page.text_content(), tables)


def _word(path):
    texts, tables, caption = [], {}, ""
    for part in docx.Document(path).iter_inner_content():
        if hasattr(part, "rows"):
            rows = [[cell.text for cell in row.cells] for row in part.rows]
            texts += [cell for row in rows for cell in row]
            if caption.startswith("Table"):
                tables[caption] = rows
        else:
            texts.append(caption := "".join(part._p.xpath(".//w:t/text()")))
    return Read("\n".join(texts), tables)


def _slides(path):
    texts, tables = [], {}
    for slide in pptx.Presentation(path).slides:
        texts.append(slide.notes_slide.notes_text_frame.text)
        for shape in slide.shapes:
            if shape.has_text_frame:
                texts.append(shape.text_frame.text)
            elif getattr(shape, "has_table", False):
                rows = [[cell.text.strip() for cell in row.cells] for row in shape.table.rows]
                texts += [cell for row in rows for cell in row]
                whole = tables.setdefault(re.sub(r" \(\d+/\d+\)$", "", slide.shapes.title.text), [])
                whole += [row for position, row in enumerate(rows) if row not in whole[position : position + 1]]
    return Read("\n".join(texts), tables)


def parts_of(content):
    """The text of every part of an Office file, and of the workbooks inside it."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for name in archive.namelist():
            if name.endswith(".xlsx"):
                yield from parts_of(archive.read(name))
            elif name.endswith((".xml", ".rels")):
                yield name, archive.read(name).decode()


def read(path):
    return {".html": _html, ".docx": _word, ".pptx": _slides}[path.suffix](path)


def written(result, folder, suffix=".docx", **keywords):
    """Word is the default, since its report has no slider to compute."""
    result.report(path := folder / f"report{suffix}", **keywords)
    return read(path)


def numbers(text):
    return [float(found) for found in re.findall(r"-?\d+\.?\d*", text.replace("−", "-").replace(",", ""))]
