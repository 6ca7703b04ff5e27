"""One self-contained HTML file. It holds every position of its slider, so it does no statistics."""

from collections import Counter
from pathlib import Path

from explorer.charts.backends.image import PAGE, to_image
from explorer.charts.chart import Chart
from explorer.report.document import (
    Block,
    Bullets,
    Document,
    Figure,
    Flow,
    Heading,
    Paragraph,
    PlainStep,
    Table,
    Trying,
)
from explorer.report.formats.handout import Dial, figure, stage, whole_page
from explorer.report.formats.measure import group_spans, narrow_enough
from explorer.views.markup import LEGEND_CSS, Html, join, tag, with_classes

# A printed table's width in inches, and the size of Calibri that is as wide as the broadest of the systems' own fonts.
PRINTED_WIDTH, PRINTED_SIZE = 6.8, 9.5
STEP_HEIGHT = 220


def write(document: Document) -> bytes:
    counts: Counter[str] = Counter()
    first, *paper = [
        (tag("h2", title), [_block(block, counts) for block in blocks]) for title, blocks in document.sections
    ]
    sections = tag("section", first), [tag("details.section", tag("summary", title), blocks) for title, blocks in paper]
    body = tag("main", tag("h1", document.title), [tag("p.quiet", text) for text in document.about], sections)
    return whole_page(document.title, body, Path(__file__).with_name("report"), LEGEND_CSS)


def _block(block: Block, counts: Counter[str]) -> Html:
    """``counts`` holds how many tables and figures have come before."""
    match block:
        case Heading():
            return tag("h3", block.text)
        case Paragraph():
            return tag(f"p.{block.style}", block.text)
        case Bullets():
            return tag("ul", [tag("li", item) for item in block.items])
        case Table():
            return _table(block, _caption("Table", block.caption, counts))
        case Figure():
            caption = tag("figcaption", _caption("Figure", block.caption, counts), _note(block.note))
            return tag("figure", _picture(block.chart), caption)
        case Flow():
            caption = tag("figcaption", _caption("Figure", block.caption, counts), _note(block.note))
            return tag("figure", _flow(block), caption)
        case PlainStep():
            return _step(block)
        case Trying():
            return _trying(block)


def _caption(kind: str, text: str, counts: Counter[str]) -> Html:
    counts[kind] += 1
    return join([tag("b", f"{kind} {counts[kind]}."), " ", text])


def _note(text: str) -> Html:
    return tag("p.note", text) if text else Html()


def _picture(chart: Chart) -> Html:
    svg = to_image(chart, "svg", PAGE, titled=False).decode()
    return tag("div.picture", Html(svg[svg.index("<svg") :]), role="img", aria_label=chart.title)


def _table(table: Table, caption: Html) -> Html:
    """Paper cannot be scrolled, so a table that is too wide for it is cut between its columns."""
    first, *others = narrow_enough(table, PRINTED_SIZE, PRINTED_WIDTH)
    parts = [
        _grid(first, None if table.folded else caption),
        [_grid(part, Html("Continued")) for part in others],
        _note(table.note),
    ]
    return tag("details", tag("summary", caption), parts) if table.folded else tag("div.table", parts)


def _grid(table: Table, caption: Html | None) -> Html:
    spans = group_spans(table)
    groups = [tag("th.group" if name else "td", name, colspan=last - first + 1) for name, first, last in spans]
    headings = [tag(with_classes("th", number=one.is_number), one.heading, scope="col") for one in table.columns]
    cells = [with_classes("td", number=column.is_number) for column in table.columns]
    parts = [
        caption and tag("caption", caption),
        tag("thead", bool(groups) and tag("tr", groups), tag("tr", headings)),
        tag("tbody", [tag("tr", map(tag, cells, row)) for row in table.rows]),
    ]
    return tag("div.scroll", tag("table", parts), tabindex=0)


def _flow(flow: Flow) -> Html:
    """A grid with a column for each arm. The boxes go in arm by arm, which is also how they are best read aloud."""
    boxes = [
        tag(
            "div.box",
            tag("b", box.heading),
            [tag("div", line) for line in box.lines],
            style=f"grid-area:{row}/{column}",
        )
        for column, arm in enumerate(flow.arms, 1)
        for row, box in enumerate(arm, 3)
    ]
    return tag(
        "div.flow", tag("div.box.top", tag("b", flow.top)), tag("div.branch"), boxes, style=f"--arms:{len(flow.arms)}"
    )


def _said(step: PlainStep) -> Html:
    supposition = bool(step.supposition) and [tag("span.supposition", step.supposition), " "]
    sentence = tag("p.sentence", supposition, step.finding, " ", tag(f"b.{step.tone}", step.conclusion))
    picture = step.chart and figure(step.chart, STEP_HEIGHT)
    key_note = bool(step.key_note) and tag("p.key-note", step.key_note)
    return join([sentence, picture, key_note, _note(" ".join(step.notes))])


def _step(step: PlainStep) -> Html:
    if not step.stops:
        return tag("div.step", tag("h3", step.title), _said(step))
    slider = Dial("How those who left did", [stop.supposition for stop in step.stops], step.stop, True, step.ends)
    return tag("div.step", tag("h3", step.title), stage([slider], lambda at: [_said(step.stops[at[0]])]))


def _trying(block: Trying) -> Html:
    def shown(positions: tuple[int, ...]) -> list[Html]:
        assumption, first, second = positions
        result, conclusion, tone = block.results[assumption][first * len(block.shifts) + second]
        return [tag("p.sentence", result, " ", tag(f"b.{tone}", conclusion))]

    dials = [
        Dial("Assumption", block.assumptions),
        *(Dial(arm, block.shifts, len(block.shifts) // 2, True) for arm in block.arms),
    ]
    return tag("div.trying", tag("h3", "Try other assumptions"), _note(block.about), stage(dials, shown))
