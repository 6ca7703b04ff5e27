"""The forest plot as an HTML table, so that it can be read aloud and copied."""

import math
from functools import lru_cache, partial
from itertools import pairwise

from explorer.charts.chart import ticks
from explorer.charts.estimates import Forest, ForestRow, Remark
from explorer.core.note import sentences
from explorer.methods.base import Method
from explorer.views.markup import Html, join, tag, with_classes
from explorer.words.numbers import number, p_value
from explorer.words.spelling import LABELS
from explorer.words.width import LETTER, letters

# Widths of an axis in pixels: the least that it has, and those from which figures.css shows more of its labels.
AXIS_WIDTHS = (150, 240, 380)
HINTS = {
    "Assumes": "MCAR: leaving is pure chance. MAR: it depends only on what was seen. MNAR: also on what was not.",
    "Leans on": "The model that must be right: the dropout (π) model, the outcome (y) model, either of them, or the "
    "method's own model of the outcomes. The simplest methods fit none, and rest wholly on what they assume.",
}
QUICK = Remark("Quick interval; the full one follows.", "It comes from a few draws, so its ends will move.")
HEADINGS = join(
    [
        tag("th.name", "Method", scope="col"),
        tag("th.assumes", "Assumes", title=HINTS["Assumes"], scope="col"),
        tag("th.leans", "Leans on", title=HINTS["Leans on"], scope="col"),
    ]
)


def track(forest: Forest, row: ForestRow, previous: float = math.nan) -> Html:
    """An interval on the forest's axis. An arrowhead says that it runs past the edge."""
    percent = partial(_percent, forest)
    estimate, lower, upper = (percent(forest.position(value)) for value in row.interval)
    parts = [tag("i.rule", style=f"left:{percent(at):.2f}%") for at in forest.marks]
    if 0 <= (ghost := percent(forest.position(previous))) <= 100 and abs(ghost - estimate) > 0.05:
        parts.append(tag("i.ghost", style=f"left:{ghost:.2f}%", title=f"Before: {number(previous, forest.places)}"))
    if not math.isnan(lower):
        left, right = (min(max(end, 0), 100) for end in (lower, upper))
        bar = with_classes("i.bar", before=lower < 0, beyond=upper > 100, quick=row.is_quick)
        parts.append(tag(bar, style=f"left:{left:.2f}%;width:{right - left:.2f}%"))
    if 0 <= estimate <= 100:
        parts.append(tag("i.point", style=f"left:{estimate:.2f}%"))
    return tag("div.track", parts)


def _percent(forest: Forest, at: float) -> float:
    low, high = forest.span
    return 100 * (at - low) / (high - low)


def _mark_names(forest: Forest) -> Html:
    """The names of the forest's vertical lines. Each has a line of its own and stays within the axis."""
    names = []
    for at, text in forest.marks.items():
        half = f"{letters(text) * LETTER // 2 - 12:.0f}px"
        left = f"clamp({half}, {_percent(forest, at):.2f}%, 100% - {half})"
        names.append(tag("div.ticks", tag("span", text, style=f"left:{left}")))
    return join(names)


def axis(forest: Forest, marks: dict[float, str]) -> Html:
    """Numbers along the forest's axis. Those that would collide on a narrow axis show only on a wider one."""
    low, high = forest.span
    places = sorted(marks)
    zero = places.index(0) if 0 in places else 0
    room = int(LETTER) * (max(map(letters, marks.values()), default=0) + 1)
    classes: dict[float, str] = {}
    for width in reversed(AXIS_WIDTHS):
        every = 1
        while any(b - a < room / width * (high - low) for a, b in pairwise(places[zero % every :: every])):
            every *= 2
        kept = places[zero % every :: every]
        # One number gives no scale, so the two at the ends stand in.
        classes |= dict.fromkeys(kept if len(kept) > 1 else [*places[:1], *places[-1:]], f".from-{width}")
    labels = [tag(f"span{classes[at]}", marks[at], style=f"left:{_percent(forest, at):.2f}%") for at in sorted(classes)]
    return tag("div.ticks", labels)


@lru_cache(maxsize=256)
def _row_heading(label: str, method: Method, assumes: str, is_primary: bool) -> Html:
    name = tag("span", label, title=f"{method.text} ({method.source})", tabindex=0)
    cells = [tag("td.assumes.quiet", assumes), tag("td.leans.quiet", method.leans_on)]
    return join([tag("th.name", name, is_primary and tag("small.quiet", " primary"), scope="row"), cells])


def _verdict(verdict: str) -> Html:
    if not verdict:
        return Html()
    shown = verdict == "non-inferior"
    return tag(f"div.row-verdict{'.good' if shown else ''}", verdict if shown else "may be inferior", title=verdict)


def _notes(row: ForestRow) -> Html:
    """A row's warnings and remarks. One line of remarks fits in the row's own height, so a slider moves no row."""
    said = sentences(row.warnings, LABELS)
    brief = " ".join(remark.brief for remark in row.remarks)
    full = " ".join(remark.full for remark in row.remarks)
    warning = bool(said) and tag("span.row-note", said, " ")
    return tag("td.notes", warning, bool(brief) and tag("span.row-remark", brief, title=full))


def _row_cells(forest: Forest, row: ForestRow, previous: float, p_values: bool, judged: bool) -> list[Html]:
    if math.isnan(row.interval.estimate):
        columns = 4 if judged else 3
        if row.pending:
            return [tag("td.instead.quiet", "Computing…", colspan=columns)]
        return [tag("td.instead.failure", "⚠ ", sentences(row.warnings, LABELS), colspan=columns)]
    numbers = forest.text(row.interval)
    if row.is_quick:  # So rough an interval gets no p-value or verdict, which could flip a moment later.
        numbers = f"≈ {numbers}"
        row = row._replace(verdict="", remarks=(QUICK,))
        p_values = False
    elif row.pending and not row.stale:
        numbers += " (…)"
    cells = [tag("td.plot", track(forest, row, previous)), tag("td.number.result", numbers, title=row.how)]
    if judged:
        cells.append(tag("td.number.p", p_value(row.p) if p_values else "", _verdict(row.verdict)))
    return [*cells, _notes(row)]


def forest_table(forest: Forest, previous: dict[str, float] | None = None, p_values: bool = True) -> Html:
    """The forest as markup. ``previous`` holds each label's earlier estimate, which gets a faint mark."""
    previous = previous or {}
    p_values = p_values and bool(forest.marks)
    judged = p_values or any(row.verdict for row in forest.rows)
    rows = [
        tag(
            with_classes("tr", valid=row.method.shiftable, stale=row.stale),
            _row_heading(row.label, row.method, row.assumes, row.method.id == forest.primary),
            _row_cells(forest, row, previous.get(row.label, math.nan), p_values, judged),
            data_method=row.method.id,
        )
        for row in forest.rows
    ]
    heading = "one-sided p" if len(forest.marks) > 1 and any(row.verdict for row in forest.rows) else "p"
    head = [
        HEADINGS,
        tag("th.plot", tag("span.spoken", "The interval, drawn"), _mark_names(forest), scope="col"),
        tag("th.number.estimate", f"{forest.axis} and {100 * forest.level:g}% CI", scope="col"),
        judged and tag("th.number.p", heading if p_values else "Conclusion", scope="col"),
        tag("th.spoken", "Notes", scope="col"),
    ]
    scale = tag("td.plot", axis(forest, ticks(forest.span, "log" if forest.ratio else "linear", 7)))
    parts = [
        tag("thead", tag("tr", head)),
        tag("tbody", rows),
        tag("tfoot", tag("tr", tag("td.spoken", "Scale", colspan=3), scale)),
    ]
    return tag("div.forest-box", tag("table.forest", parts, aria_label=forest.title))
