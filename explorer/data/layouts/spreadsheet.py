"""Undo what makes a sheet easy on the eye: merged cells, a row of units, summary rows, and names written once."""

import re

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import counted
from explorer.core.note import Cells, clause
from explorer.data.guessing.columns import Columns
from explorer.data.guessing.names import SUBJECT
from explorer.data.labels import NUMBER_LIKE, spelled
from explorer.data.roles import Roles
from explorer.data.table import Table
from explorer.data.words import folded, named

SUMMARY = re.compile(
    r"\b(means?|averages?|avg|median[ae]?|sd|sem|st ?dev|std|standard deviation|totale?s?|subtotal|sum|min|max|count"
    r"|mittel\w*|summe|gesamt|moyenne|medi[ao]|promedio|gemiddelde|средн\w+|итого)\b|^n$|平均|合计|合計|均值"
)
# A real subject's row may well equal the medians, the minima or the maxima, so those are no evidence.
STATISTICS = ("mean", "std", "sum", "count")
MOST_SUMMARY_ROWS = 40


def tidied(table: Table) -> Table:
    """A copy with one row for each record, and every cell that belongs to the record in it."""
    table = table.with_frame(table.frame)
    _blank_faults(table)
    _fill_merges(table)
    _drop_units(table)
    _drop_summaries(table)
    _fill_down_subjects(table)
    return table


def _blank_faults(table: Table) -> None:
    """An uncalculated formula may have a 0 stored as its value."""
    for column in {fault.column for fault in table.faults} & set(table.columns):
        rows = [fault.row for fault in table.faults if fault.column == column]
        table.put(column, table.frame[column].mask(table.frame.index.isin(rows)))


def _fill_merges(table: Table) -> None:
    """Only cells merged down a column are filled. One merged across visits is a remark, not a value at each."""
    for column in dict.fromkeys(merge.column for merge in table.merges):
        rows = table.frame.index.to_numpy()
        source = np.arange(len(rows))
        for merge in table.merges:
            if merge.column == column:
                first, end = np.searchsorted(rows, [merge.first, merge.last + 1])
                source[first:end] = first
        table.put(column, table.frame[column].array.take(source))
        table.note(
            "merged_cells_filled", "{column}: the value of each merged cell was given to all its rows.", column=column
        )


def _drop_units(table: Table) -> None:
    """The first row is no record if it has no number or identifier, and has words where every other row has numbers."""
    if len(table.frame) < 4:
        return
    first = {name: spelled(cell) for name, cell in table.frame.iloc[0].items() if pd.notna(cell)}
    if any(map(NUMBER_LIKE.fullmatch, first.values())) or not _odd_rows(table)[0]:
        return
    rest = table.with_frame(table.frame.iloc[1:])
    above_numbers = {name: text for name, text in first.items() if rest.numeric_share(name) > 0.5}
    if above_numbers:
        table.note("units_row", "Row {row} holds units or descriptions, and was skipped.", row=table.frame.index[0])
        table.units = {name: text.strip("()[]") for name, text in above_numbers.items() if len(text) < 16}
        table.frame = rest.frame


def subject_column(table: Table) -> str:
    """Where the subjects are named, as far as can be told before any role is guessed."""
    return next(iter(named(table.columns, SUBJECT)), table.columns[0])


def _names_a_summary(text: str) -> bool:
    """'Mean (n = 12)' does, and the identifier 'SD-12' does not."""
    words = re.sub(r"\(.*\)|\bn ?= ?\d+", "", folded(text))
    return bool(SUMMARY.search(words)) and not re.fullmatch(r"[^\W\d]+\W?\d+", words)


def _odd_rows(table: Table) -> Array:
    """The rows whose identifier is empty, a summary's name, or not shaped like nearly all the others."""
    text = table.text(subject_column(table))
    # Many identifiers share a few patterns, such as 'P9', so each pattern is looked at once.
    by_label, patterns = pd.factorize(text.categories.str.replace(r"\d+", "9", regex=True))
    shapes = pd.Series([re.sub(r"[^\W\d_]+", "a", pattern) for pattern in patterns], dtype=object)
    counts = np.bincount(by_label[text.codes[text.codes >= 0]], minlength=len(shapes))
    share = pd.Series(counts).groupby(shapes).transform("sum").to_numpy() / max(counts.sum(), 1)
    is_named = np.array([_names_a_summary(pattern) for pattern in patterns], bool)
    is_wordy = np.array(["a" in shape for shape in shapes], bool)
    is_odd = is_named | ((share < 0.3) & is_wordy & (share.max(initial=0) > 0.6))
    return np.append(is_odd[by_label], True)[text.codes]


def _drop_summaries(table: Table) -> None:
    """An odd row is a summary if its numbers are a statistic of other rows, or if it is called one.

    A name counts only where no subject could have it: among numbered subjects, or beside another summary.
    """
    odd = _odd_rows(table)
    is_blank = table.frame[subject_column(table)].isna().to_numpy()
    if is_blank.sum() > min(MOST_SUMMARY_ROWS, 0.3 * len(odd)):  # The subjects are written once each.
        odd = odd & ~is_blank
    if not odd.any() or odd.sum() > min(MOST_SUMMARY_ROWS, len(odd) / 2) or len(odd) < 6:
        return
    columns = Columns(table, Roles())
    measured = [name for name in table.columns if name != subject_column(table) and table.numeric_share(name) > 0.5]
    numbers = pd.DataFrame({name: columns.rough_numbers(name) for name in measured}, index=range(len(odd)))
    groups = [name for name in table.columns if 1 < columns.distinct(name) <= 12]
    parts = [numbers[~odd], *(part for _, part in numbers[~odd].groupby(np.cumsum(odd)[~odd]))]
    parts += [part for name in groups[:6] for _, part in numbers[~odd].groupby(columns.codes(name)[~odd])]
    statistics = [part.agg(list(STATISTICS)).to_numpy(float) for part in parts if len(part) > 2 and measured]
    labels = table.text(subject_column(table))
    has_digit = [bool(re.search(r"\d", str(label))) for label in labels[~odd][:200]]
    are_numbered = np.mean(has_digit) > 0.9 and columns.distinct(subject_column(table)) > 7
    summaries, called_so = set(), set()
    for position in np.flatnonzero(odd):
        texts = [spelled(cell) for cell in table.frame.iloc[position] if pd.notna(cell)]
        if any(map(_names_a_summary, texts[: 2 if is_blank[position] else 1])):
            called_so.add(position)
        if _is_a_statistic(numbers.iloc[position].to_numpy(float), statistics):
            summaries.add(position)
    for position in [*sorted(called_so), *sorted(called_so, reverse=True)]:
        if are_numbered or summaries & {position - 1, position + 1}:
            summaries.add(position)
    if summaries:
        rows = table.frame.index[sorted(summaries)]
        names = dict.fromkeys(labels[sorted(summaries)].dropna())
        where = ", ".join(map(str, rows[:12]))
        table.note(
            "summaries_skipped",
            "Skipped {rows} of summaries ({where}){names}.",
            rows=counted(len(rows), "row"),
            where=where,
            names=clause(": {names}", names=Cells(names, 4)) if names else "",
        )
        table.frame = table.frame.drop(index=rows)


def _is_a_statistic(row: Array, statistics: list[Array]) -> bool:
    """Whether three or more numbers all match one statistic, as far as they were rounded."""
    filled = ~np.isnan(row)
    rounding = 0.051 if (row[filled] % 1).any() else 1e-9
    close = [(abs(found[:, filled] - row[filled]) <= rounding).all(axis=1).any() for found in statistics]
    is_plain = not (row[filled] % 1).any() and row[filled].max(initial=0) < 8  # As a subject's categories are.
    return bool(filled.sum() >= 3 and not is_plain and any(close))


def _fill_down_subjects(table: Table) -> None:
    """A subject who is named on the first of their rows alone owns the rows down to the next name."""
    column = subject_column(table)
    cells = table.frame[column]
    names = cells.dropna()
    is_once_each = pd.notna(cells.iloc[0]) and not names.duplicated().any() and 2 < len(names) <= 0.6 * len(cells)
    if not is_once_each:
        return
    filled = table.frame.assign(**{column: cells.ffill()})
    others = [name for name in table.columns if name != column and filled[name].notna().all()]
    if any(filled[name].nunique() <= len(cells) / 3 and not filled.duplicated([column, name]).any() for name in others):
        table.frame = filled
        table.note(
            "filled_down",
            "{column} is written once for each subject, and was filled down to their other rows.",
            column=column,
        )
