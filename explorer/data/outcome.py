"""Read the outcome as continuous, yes/no or ordinal, and point out values that look like missing codes."""

import re
from typing import NamedTuple

import numpy as np

from explorer.data.roles import Roles
from explorer.data.table import MISSING_NUMBER, Table, natural, spelled
from explorer.data.trial import Level
from explorer.errors import DataError, listing, unknown
from explorer.kernels import Array

YES = re.compile(r"(?i)y|yes|true|t|present|positive|event|success|respon(se|der)|ja|oui|s[ií]")
CODES = (-99999, -9999, -999, -888, -99, -88, -9, 88, 98, 99, 777, 888, 998, 999, 9998, 9999, 99999)
MOST_LEVELS = 12


class Scale(NamedTuple):
    """The outcome's type and categories. ``scores`` maps labels, in lower case, to numbers when cells are text."""

    kind: str
    levels: tuple[Level, ...] = ()
    scores: dict[str, float] | None = None
    event: float | None = None

    def read(self, table: Table, column: str) -> Array:
        """A column's cells as scores on this scale, NaN where missing."""
        if self.scores is None:
            values = table.numbers(column)
            return values if self.event is None else np.where(np.isnan(values), np.nan, values == self.event)
        labels = table.labels(column)
        scores = [self.scores.get(label.casefold(), np.inf) for label in labels.categories]
        values = np.array([*scores, np.nan])[labels.codes]
        if (bad := np.flatnonzero(np.isinf(values))).size:
            raise DataError(f"{table.where(column, bad[0])}: {unknown('category', labels[bad[0]], self.scores)}")
        return values


def scale_of(table: Table, roles: Roles) -> Scale:
    """The outcome's scale, from the roles where they give it and else from its values."""
    columns = roles.outcome
    if roles.levels or any(table.numeric_share(column) <= 0.5 for column in columns):
        return _text_scale(table, roles)
    values = np.concatenate([table.numbers(column) for column in columns])
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 2:
        raise DataError(f"The outcome {listing(columns)} has no values, or only one. Choose another column.")
    kind = roles.kind or ("binary" if len(distinct) == 2 else "continuous")
    labels = [spelled(value) for value in distinct[: MOST_LEVELS + 1]]
    if kind == "binary":
        event = _event(table, roles, labels)
        return Scale(kind, (Level(0.0, labels[1 - event]), Level(1.0, labels[event])), event=distinct[event])
    if kind == "ordinal":
        _check_few(labels)
        return Scale(kind, tuple(map(Level, distinct.tolist(), labels)))
    return Scale(kind)


def _text_scale(table: Table, roles: Roles) -> Scale:
    found = {label.casefold(): label for column in roles.outcome for label in table.labels(column).categories}
    known = table.codes.get(roles.outcome[0], {})
    labels = roles.levels or sorted(found.values(), key=lambda label: (known.get(label, np.inf), natural(label)))
    if roles.kind == "binary" or (len(labels) == 2 and roles.kind is None):
        event = _event(table, roles, labels)
        levels = (Level(0.0, labels[1 - event]), Level(1.0, labels[event]))
        return Scale("binary", levels, {label.casefold(): score for score, label in levels})
    if not roles.levels and not all(label in known for label in labels):
        column = next(column for column in roles.outcome if table.numeric_share(column) <= 0.5)
        text = table.text(column)
        words = [label for label in text.categories if not label[-1].isdigit() and label not in MISSING_NUMBER]
        position = int(np.argmax(text.isin(words)))
        raise DataError(
            f"{table.where(column, position)} holds {text[position]!r}, which is not a number. An outcome is numeric, "
            f"or has two values, or has its categories given in order. This one has {listing(labels, 6)}."
        )
    _check_few(labels)
    scores = [float(i) if roles.levels else known[label] for i, label in enumerate(labels)]
    by_label = {label.casefold(): score for label, score in zip(labels, scores, strict=True)}
    return Scale(roles.kind or "ordinal", tuple(map(Level, scores, labels)), by_label)


def _check_few(labels: list[str]) -> None:
    if len(labels) > MOST_LEVELS:
        raise DataError(f"An ordinal outcome may have {MOST_LEVELS} categories, and this has more. Make it continuous.")


def _event(table: Table, roles: Roles, labels: list[str]) -> int:
    if len(labels) != 2:
        raise DataError(f"A yes/no outcome has two values, but this has {listing(labels)}. Declare missing codes.")
    if roles.event is None:
        event = 0 if YES.fullmatch(labels[0]) or re.fullmatch(r"(?i)(no|not|non)\b.*|none.*", labels[1]) else 1
        table.notes.append(f"Guessed: the event is {labels[event]!r}, against {labels[1 - event]!r}.")
        return event
    folded = [label.casefold() for label in labels]
    if roles.event.casefold() not in folded:
        raise DataError(unknown("event", roles.event, labels))
    return folded.index(roles.event.casefold())


def point_out_codes(table: Table, name: str, values: Array) -> None:
    """Warn of a round code that lies well outside the other values."""
    values = values[~np.isnan(values)]
    others = values[~np.isin(values, CODES)]
    if not len(others):
        return
    low, high = others.min(), others.max()
    for code in np.intersect1d(values, CODES):
        if max(low - code, code - high) > max(0.35 * (high - low), 2):
            table.warnings.append(
                f"{name} is {code:g} in {(values == code).sum():,} cells, far from its other values ({low:g} to "
                f"{high:g}). It was kept as a number. If it means missing, declare it a missing code."
            )


def is_change(table: Table, roles: Roles, baseline: Array | None, y: Array) -> bool:
    """Whether the outcome is a change from baseline, which matters for carrying that forward and for profiles."""
    if roles.change is not None or baseline is None or roles.kind == "binary":
        return bool(roles.change)
    change = bool(re.search(r"(?i)chg|change|cfb|delta|diff", roles.outcome[0]))
    if change:
        table.notes.append("Guessed from its name: the outcome is a change from baseline.")
    elif not roles.levels and _looks_like_a_change(baseline, y):  # Named categories are scored from 0.
        table.warnings.append(
            "The outcome is near 0 and far from the baseline. If it is a change from baseline, say so."
        )
    return change


def _looks_like_a_change(baseline: Array, y: Array) -> bool:
    mean = np.nanmean(y)
    sd = np.nanstd(y)
    return bool(abs(np.nanmean(baseline) - mean) > 3 * sd and abs(mean) < 2 * sd)
