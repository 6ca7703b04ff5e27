"""The forest plot as an HTML table, so that it can be read aloud and copied."""

import math
from functools import lru_cache

from explorer.methods.base import Method
from explorer.plots.chart import ticks
from explorer.plots.estimates import Forest, ForestRow
from explorer.plots.labels import number, p_value
from explorer.reporting.markup import Html, join, tag, with_classes

LEANS = {(): "neither", ("pi",): "π", ("y",): "y", ("pi", "y"): "π or y"}
# The labels of two marks nearer than this share of the axis turn away from each other.
CROWDED = 0.4


def track(forest: Forest, row: ForestRow, previous: float = math.nan) -> Html:
    """An interval on the forest's axis. An arrowhead says that it runs past the edge."""
    low, high = forest.span

    def percent(value: float) -> float:
        return float(100 * (value - low) / (high - low))

    estimate, lower, upper = (percent(forest.position(value)) for value in row.interval)
    parts = [tag("i.rule", style=f"left:{percent(at):.2f}%") for at in forest.marks]
    if 0 <= (ghost := percent(forest.position(previous))) <= 100 and abs(ghost - estimate) > 0.05:
        parts.append(tag("i.ghost", style=f"left:{ghost:.2f}%", title=f"Before: {number(previous, forest.places)}"))
    if not math.isnan(lower):
        left, right = (min(max(end, 0), 100) for end in (lower, upper))
        bar = with_classes("i.bar", before=lower < 0, beyond=upper > 100)
        parts.append(
            tag(
                bar,
                style=f"left:{left:.2f}%;width:{right - left:.2f}%",
            )
        )
    if 0 <= estimate <= 100:
        parts.append(tag("i.point", style=f"left:{estimate:.2f}%"))
    return tag("div.track", parts)


def axis(forest: Forest, marks: dict[float, str]) -> Html:
    """Labels at their places along the forest's axis."""
    low, high = forest.span
    sides = dict.fromkeys(marks, "")
    if marks is forest.marks and len(marks) == 2 and max(marks) - min(marks) < CROWDED * (high - low):
        sides = {min(marks): ".leftward", max(marks): ".rightward"}
    labels = [
        tag(f"span{sides[at]}", text, style=f"left:{100 * (at - low) / (high - low):.2f}%")
        for at, text in marks.items()
    ]
    return tag("div.ticks", labels)


HEADINGS = join(
    tag("th", heading, title=hint)
    for heading, hint in {
        "Method": None,
        "Assumes": "MCAR: leaving is pure chance. MAR: it depends only on what was seen. MNAR: also on what was not.",
        "Leans on": "The model that must be right: the dropout (π) model, the outcome (y) model, or either.",
    }.items()
)


@lru_cache(maxsize=256)
def _row_heading(label: str, method: Method, assumes: str) -> Html:
    name = tag("span", label, title=f"{method.text} ({method.source})", tabindex=0)
    return join([tag("th", name, scope="row"), tag("td.quiet", assumes), tag("td.quiet", LEANS[method.models])])


def _verdict(verdict: str) -> Html:
    if not verdict:
        return Html()
    shown = verdict == "non-inferior"
    return tag(f"div.row-verdict{'.good' if shown else ''}", verdict if shown else "may be inferior", title=verdict)


def _row_cells(forest: Forest, row: ForestRow, previous: float, p_values: bool) -> list[Html]:
    said = " ".join(row.warnings)
    if math.isnan(row.interval.estimate):
        return [tag("td.quiet", "Computing…", colspan=3) if row.pending else tag("td.failure", "⚠ ", said, colspan=3)]
    brief = " ".join(remark.brief for remark in row.remarks)
    full = " ".join(remark.full for remark in row.remarks)
    if said:
        note = tag("div.row-note", said, " ", tag("span.quiet", brief), title=f"{said} {full}".strip(), tabindex=0)
    else:  # A remark fits under the interval, so rows keep their height while a slider moves.
        note = tag("div.row-remark", brief, title=full, tabindex=0) if brief else Html()
    numbers = forest.text(row.interval)
    if row.pending and not row.stale:
        numbers += " (…)"
    return [
        tag("td.plot", track(forest, row, previous), note),
        tag("td.number.result", numbers, title=row.how),
        tag("td.number", p_value(row.p) if p_values else "", _verdict(row.verdict)),
    ]


def forest_table(forest: Forest, previous: dict[str, float] | None = None, p_values: bool = True) -> Html:
    """The forest as markup. ``previous`` holds each label's earlier estimate, which gets a faint mark."""
    previous = previous or {}
    p_values = p_values and bool(forest.marks)
    rows = [
        tag(
            with_classes("tr", valid=row.method.shiftable, stale=row.stale),
            _row_heading(row.label, row.method, row.assumes),
            _row_cells(forest, row, previous.get(row.label, math.nan), p_values),
            data_method=row.method.id,
        )
        for row in forest.rows
    ]
    heading = "one-sided p" if "margin" in forest.marks.values() else "p"
    head = [
        HEADINGS,
        tag("th.plot", axis(forest, forest.marks)),
        tag("th.number", f"{forest.axis} and {100 * forest.level:g}% CI"),
        tag("th.number", heading if p_values else ""),
    ]
    scale = tag(
        "tr",
        tag("td", colspan=3),
        tag("td.plot", axis(forest, ticks(forest.span, "log" if forest.ratio else "linear", 7))),
    )
    return tag(
        "table.forest", tag("thead", tag("tr", head)), tag("tbody", rows), tag("tfoot", scale), aria_label=forest.title
    )
