"""Data frames, forests and charts, made ready for a report."""

import math
from dataclasses import replace

import pandas as pd

from explorer.charts.chart import Chart
from explorer.charts.estimates import Forest
from explorer.report.document import Column, Table
from explorer.report.paper.reported import Reported, in_words, spelt_out
from explorer.report.plain.narrator import capital
from explorer.views.markup import cells
from explorer.words.numbers import p_value

DAGGER = "†"
SEE_WARNINGS = f"{DAGGER} See Warnings, under “What was assumed”."


def table_of(caption: str, frame: pd.DataFrame, places: int | None = None, note: str = "", keys: int = 1) -> Table:
    """Numbers are rounded to ``places``, or to what suits each column."""
    columns = [Column(str(name), pd.api.types.is_numeric_dtype(values)) for name, values in frame.items()]
    texts = [cells(values, places) for _, values in frame.items()]
    return Table(caption, columns, [list(row) for row in zip(*texts, strict=True)], note, keys)


def as_analysed(chart: Chart) -> Chart:
    """A chart whose mark of the current setting is not called "Now", since paper has no now."""
    legend = [key._replace(label="As analysed") if key.label == "Now" else key for key in chart.legend]
    lines = [line._replace(series="As analysed") if line.series == "Now" else line for line in chart.lines]
    return replace(chart, legend=legend, lines=lines)


def verdict_columns(reported: Reported, is_judged: bool) -> list[Column]:
    """Those that follow an estimate: its p-value, or against a margin its one-sided p-value and verdict."""
    if is_judged:
        return [Column("One-sided p", True), Column("Conclusion")]
    return [Column("p", True)] if reported.compares else []


def verdict_cells(reported: Reported, is_judged: bool, p: float, verdict: str) -> list[str]:
    """What goes in the `verdict_columns`. An interaction has no margin, so its p-value stays two-sided."""
    if is_judged:
        return [p_value(p), capital(verdict) or ("" if math.isnan(p) else "No margin; p is two-sided")]
    return [p_value(p)] if reported.compares else []


def forest_table(
    reported: Reported, caption: str, first: str, forest: Forest, with_notes: bool, note: str = ""
) -> Table:
    """A forest's rows under the heading ``first``. Without a column of notes, a row's warning gets a dagger."""
    is_judged = any(row.verdict for row in forest.rows)
    columns = [Column(first), Column("Assumes"), Column(f"{reported.effect_title} and {reported.level}", True)]
    columns += verdict_columns(reported, is_judged)
    notes = [
        " ".join([*(in_words(remark.brief) for remark in row.remarks), *map(reported.say, row.warnings)])
        for row in forest.rows
    ]
    rows = [
        [
            row.label + (f" {DAGGER}" if row.warnings and not with_notes else ""),
            spelt_out(row.assumes),
            reported.effect(row.interval),
            *verdict_cells(reported, is_judged, row.p, row.verdict),
        ]
        for row in forest.rows
    ]
    if with_notes and any(notes):
        return Table(
            caption, [*columns, Column("Notes")], [[*row, said] for row, said in zip(rows, notes, strict=True)], note
        )
    is_marked = any(row.warnings for row in forest.rows)
    return Table(caption, columns, rows, f"{note} {SEE_WARNINGS if is_marked else ''}".strip())
