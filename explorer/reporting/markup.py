"""HTML for tables and the forest plot. Every piece of text goes through `tag`, which escapes it."""

from functools import cache
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.tabular import Crossed
from explorer.data.trial import Trial
from explorer.describe import patterns
from explorer.errors import counted
from explorer.plots.chart import INK, Key, ticks
from explorer.plots.estimates import Forest, ForestRow
from explorer.plots.labels import decimals, number, p_value

STYLE = Path(__file__).with_name("figures.css")
MOST_PATTERNS = 10
GLYPHS = {"circle": "●", "square": "■", "triangle": "▲", "diamond": "◆", "area": "■"}
LEANS = {(): "neither", ("pi",): "π", ("y",): "y", ("pi", "y"): "π or y"}


class Html(str):
    """Markup that is already safe."""


def _written(parts: Any) -> str:
    if isinstance(parts, str):
        return parts if isinstance(parts, Html) else escape(parts)
    if parts is None or parts is False:
        return ""
    return "".join(map(_written, parts)) if hasattr(parts, "__iter__") else escape(str(parts))


def join(parts: Any) -> Html:
    """Text, markup and nested lists of them as markup. None and False are nothing."""
    return Html(_written(parts))


@cache
def _opening(element: str) -> tuple[str, str]:
    name, *classes = element.split(".")
    return name, f'<{name} class="{" ".join(filter(None, classes))}"' if any(classes) else f"<{name}"


def tag(element: str, /, *content: Any, **attributes: Any) -> Html:
    """``tag("p.note", text, data_key="x")``: classes follow dots, and underscores in attributes become hyphens."""
    name, start = _opening(element)
    for key, value in attributes.items():
        if value is not None and value is not False:
            start += f' {key.replace("_", "-")}="{"" if value is True else escape(str(value))}"'
    return Html(f"{start}>" if name in ("input", "br") else f"{start}>{_written(content)}</{name}>")


def table(frame: pd.DataFrame, places: int | None = None, most: int = 300) -> Html:
    """Numbers are rounded to ``places``, or to what suits each column."""
    columns, numeric = [], []
    for name, values in frame.head(most).items():
        numeric.append(pd.api.types.is_numeric_dtype(values))
        if values.dtype == float:
            finite = values[np.isfinite(values)]
            digits = (
                0
                if (finite == finite.round()).all()
                else decimals(finite.abs().median() / 3)
                if places is None
                else places
            )
            columns.append(
                [p_value(v) if name == "p" else number(v, min(digits, 1) if name == "df" else digits) for v in values]
            )
        else:
            columns.append(["" if pd.isna(v) else str(v) for v in values])
    head = [
        tag("th.number" if is_number else "th", name, scope="col")
        for name, is_number in zip(frame, numeric, strict=True)
    ]
    rows = [
        tag("tr", [tag("td.number" if n else "td", cell) for cell, n in zip(row, numeric, strict=True)])
        for row in zip(*columns, strict=True)
    ]
    more = len(frame) > most and tag("p.quiet", f"The first {most:,} of {len(frame):,} rows.")
    return tag("div.scroll", tag("table.plain", tag("thead", tag("tr", head)), tag("tbody", rows)), more, tabindex=0)


def legend(keys: list[Key]) -> Html:
    def sample(key: Key) -> Html:
        style = f"color:{'inherit' if key.colour == INK else key.colour}"
        return tag(f"i.{key.style}", GLYPHS.get(key.style), style=style, aria_hidden="true")

    return tag("div.legend", [tag("span", sample(key), key.label) for key in keys])


def pattern_grid(trial: Trial) -> Html:
    grid, names = patterns.pattern_grid(trial), {"o": ("●", "seen"), "g": ("○", "gap"), ".": ("·", "left")}
    kept = grid["total"].rank(method="first", ascending=False) <= MOST_PATTERNS
    arms, many = list(range(len(trial.arms))), len(trial.visits) > 7
    head = [
        tag("th.visit", label if not many or len(label) < 3 else t + 1, title=label)
        for t, label in enumerate(trial.visits)
    ]
    head += [tag("th.number", name) for name in [*trial.arms, *["All"] * (len(arms) > 1)]]

    def counts(row: Any) -> list[Html]:
        return [tag("td.number", f"{row[key]:,}") for key in [*arms, *["total"] * (len(arms) > 1)]]

    rows = [
        tag("tr", [tag(f"td.cell.{names[c][1]}", names[c][0], title=names[c][1]) for c in row["pattern"]], counts(row))
        for _, row in grid[kept].iterrows()
    ]
    if not kept.all():
        rest = tag("td.quiet", counted((~kept).sum(), "rarer pattern"), colspan=len(trial.visits))
        rows.append(tag("tr", rest, counts(grid[~kept].sum(numeric_only=True))))
    key = tag(
        "div.legend", tag("span", "● seen"), tag("span", "○ gap: missed, but returned"), tag("span", "· had left")
    )
    return join(
        [key, tag("div.scroll", tag("table.plain.grid", tag("thead", tag("tr", head)), tag("tbody", rows)), tabindex=0)]
    )


def baseline_table(trial: Trial, smallest: int = 1) -> Html:
    found, left = patterns.baseline_comparison(trial), int(trial.left[:, -1].sum())
    if not len(found) or not left:
        return tag("p.quiet", "This trial has no baseline measurements." if left else "Nobody left.")

    if min(left, len(trial.y) - left) < smallest:
        return tag("p.quiet", "One of the two groups is too small to describe.")

    def cell(share: bool, mean: float, sd: float) -> str:
        return (
            "–"
            if np.isnan(mean)
            else f"{mean:.0%}"
            if share
            else f"{number(mean, decimals(sd))} ({number(sd, decimals(sd))})"
        )

    rows = [(r[0], cell(r[1], r[2], r[3]), cell(r[1], r[4], r[5]), r[6]) for r in found.itertuples(index=False)]
    names = ["Mean (SD) or share", f"Completers ({len(trial.y) - left:,})", f"Leavers ({left:,})", "Difference in SDs"]
    return table(pd.DataFrame(rows, columns=names), 2)


def _crossed(found: Crossed, extra: list[str], cells: list[list[Any]]) -> Html:
    corner = tag("th", f"{found.visits[0]} ↓   {found.visits[1]} →")
    head = tag("tr", corner, [tag("th.number", label, scope="col") for label in [*found.labels, *extra]])
    rows = [
        tag("tr", tag("th", label, scope="row"), [tag("td.number", cell) for cell in row])
        for label, row in zip(found.labels, cells, strict=True)
    ]
    return tag("div.scroll", tag("table.plain", tag("thead", head), tag("tbody", rows)))


def observed_table(found: Crossed) -> Html:
    rows = [
        [*(f"{n:,.0f}" for n in seen), tag("b.added", f"{left.sum():,.0f}")]
        for seen, left in zip(found.completers, found.leavers, strict=True)
    ]
    return _crossed(found, ["left"], rows)


def completed_table(found: Crossed) -> Html:
    """Each cell as those seen there plus the leavers that the assumption puts there."""
    rows = [
        [
            [f"{seen:,.0f} ", tag("b.added", f"{'+' if left > -0.05 else '−'} {abs(left):.1f}")]
            for seen, left in zip(*pair, strict=True)
        ]
        for pair in zip(found.completers, found.leavers, strict=True)
    ]
    return _crossed(found, [], rows)


def track(forest: Forest, row: ForestRow, previous: float = np.nan) -> Html:
    """An interval on the forest's axis. An arrowhead says that it runs past the edge."""
    low, high = forest.span

    def percent(value: float) -> float:
        return float(100 * (value - low) / (high - low))

    estimate, lower, upper = (percent(forest.position(value)) for value in row.interval)
    parts = [tag("i.rule", style=f"left:{percent(at):.2f}%") for at in forest.marks]
    if 0 <= (ghost := percent(forest.position(previous))) <= 100 and abs(ghost - estimate) > 0.05:
        parts.append(tag("i.ghost", style=f"left:{ghost:.2f}%", title=f"Before: {number(previous, forest.places)}"))
    if not np.isnan(lower):
        left, right = (min(max(end, 0), 100) for end in (lower, upper))
        parts.append(
            tag(
                "i.bar" + ".before" * (lower < 0) + ".beyond" * (upper > 100),
                style=f"left:{left:.2f}%;width:{right - left:.2f}%",
            )
        )
    if 0 <= estimate <= 100:
        parts.append(tag("i.point", style=f"left:{estimate:.2f}%"))
    return tag("div.track", parts)


def axis(forest: Forest, marks: dict[float, str]) -> Html:
    low, high = forest.span
    return tag(
        "div.ticks",
        [tag("span", text, style=f"left:{100 * (at - low) / (high - low):.2f}%") for at, text in marks.items()],
    )


def forest_table(forest: Forest, previous: dict[str, float] | None = None, p_values: bool = True) -> Html:
    rows, p_values = [], p_values and bool(forest.marks)
    for row in forest.rows:
        failed, method = np.isnan(row.interval.estimate), row.method
        name = tag("th", tag("span", row.label, title=f"{method.text} ({method.source})", tabindex=0), scope="row")
        numbers = forest.text(row.interval) + " (…)" * (row.pending and not row.stale)
        said = " ".join(row.warnings)
        if failed:
            cells = [
                tag("td.quiet", "Computing…", colspan=3) if row.pending else tag("td.failure", "⚠ ", said, colspan=3)
            ]
        else:
            note = bool(said) and tag("div.row-note", said, title=said, tabindex=0)
            cells = [tag("td.plot", track(forest, row, (previous or {}).get(row.label, np.nan)), note)]
            cells += [
                tag("td.number.result", numbers, title=row.how),
                tag("td.number", p_value(row.p) if p_values else ""),
            ]
        kind = "tr" + ".valid" * method.shiftable + ".stale" * row.stale
        rows.append(
            tag(
                kind,
                name,
                tag("td.quiet", row.assumes),
                tag("td.quiet", LEANS[method.models]),
                cells,
                data_method=method.id,
            )
        )
    head = [
        tag("th", "Method"),
        tag(
            "th",
            "Assumes",
            title="MCAR: leaving is pure chance. MAR: it depends only on what was seen. MNAR: also on what was not.",
        ),
        tag(
            "th",
            "Leans on",
            title="The model that must be right: the dropout (π) model, the outcome (y) model, or either.",
        ),
        tag("th.plot", axis(forest, forest.marks)),
        tag("th.number", f"{forest.axis} and {100 * forest.level:g}% CI"),
        tag("th.number", "p" if p_values else ""),
    ]
    scale = tag(
        "tr",
        tag("td", colspan=3),
        tag("td.plot", axis(forest, ticks(forest.span, "log" if forest.ratio else "linear", 7))),
    )
    return tag(
        "table.forest", tag("thead", tag("tr", head)), tag("tbody", rows), tag("tfoot", scale), aria_label=forest.title
    )
