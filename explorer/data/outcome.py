"""Read the outcome as continuous, yes/no, ordinal or a count."""

import re
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing, unknown
from explorer.core.note import Answer, Cell
from explorer.core.trial import OutcomeLevel
from explorer.data.doubts import one_of
from explorer.data.grades import question_about
from explorer.data.labels import spelled
from explorer.data.roles import Roles
from explorer.data.table import MISSING_NUMBER, Table, as_float, natural
from explorer.data.words import folded, key

YES = re.compile(r"y|yes|true|t|present|positive|event|success|respon(se|der)|remission|j|ja|oui|si|sim|tak|да|是|有")
NO = re.compile(
    r"(no|not|non|nein|nee|nej|nao|nie)\b.*|none.*|non.?respon.*|n|f|false|absent|negative|failure|нет|否|无"
)
MOST_LEVELS = 12


class Coding(NamedTuple):
    """The outcome's type and categories. ``scores`` maps labels, in lower case, to numbers when cells are text."""

    kind: str
    levels: tuple[OutcomeLevel, ...] = ()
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


def scale_of(table: Table, roles: Roles) -> Coding:
    """The outcome's scale, from the roles where they give it and else from its values."""
    columns = roles.outcome
    if roles.kind == "count":
        _check_counts(table, columns)
        return Coding("count")
    texts = [name for name in columns if table.numeric_share(name) <= 0.5]
    has_numbers = any(table.frame[name].notna().any() for name in columns if name not in texts)
    # Value labels may have been attached to only some of the visits. The others then decide.
    if roles.levels or (texts and not (has_numbers and all(name in table.value_labels for name in texts))):
        return _text_scale(table, roles)
    values = np.concatenate([table.numbers(column) for column in columns])
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) < 2:
        raise DataError(f"The outcome {listing(columns)} has no values, or only one. Choose another column.")
    kind = roles.kind or ("binary" if len(distinct) == 2 else "continuous")
    labels = [spelled(value) for value in distinct[: MOST_LEVELS + 1]]
    if kind == "binary":
        event = _event(table, roles, labels)
        return Coding(
            kind, (OutcomeLevel(0.0, labels[1 - event]), OutcomeLevel(1.0, labels[event])), event=distinct[event]
        )
    if kind == "ordinal":
        _check_few(labels)
        return Coding(kind, tuple(map(OutcomeLevel, distinct.tolist(), labels)))
    return Coding(kind)


def _check_counts(table: Table, columns: list[str]) -> None:
    """Refuse values that no count can have, and counts that are all 0."""
    for column in columns:
        values = table.numbers(column)
        if (negative := np.flatnonzero(values < 0)).size:
            raise DataError(
                f"{table.where(column, negative[0])} holds {spelled(values[negative[0]])}, but a count cannot be "
                "negative. If it means missing, declare it a missing code. If the outcome is a change, give the "
                "counts themselves."
            )
        if (fractional := np.flatnonzero(values % 1 > 0)).size:
            raise DataError(
                f"{table.where(column, fractional[0])} holds {spelled(values[fractional[0]])}, but a count is a whole "
                "number. If it is a rate, give the counts as the outcome and their time as the exposure, or read it "
                "as continuous."
            )
    if not any((table.numbers(column) > 0).any() for column in columns):
        raise DataError(
            f"Every count in {listing(columns)} is 0 or missing, so there is no rate to compare. Choose another column."
        )


def _text_scale(table: Table, roles: Roles) -> Coding:
    found = {label.casefold(): label for column in roles.outcome for label in table.labels(column).categories}
    known = table.codes.get(roles.outcome[0], {})
    labels = roles.levels or sorted(found.values(), key=lambda label: (known.get(label, np.inf), natural(label)))
    if (
        2 < len(labels) <= MOST_LEVELS
        and not roles.levels
        and (roles.kind == "binary" or not set(labels) <= set(known))
    ):
        yes_and_no = [label for label in labels if YES.fullmatch(folded(label)) or NO.fullmatch(folded(label))]
        raise question_about(table, roles, labels, yes_and_no)
    if roles.kind == "binary" or (len(labels) == 2 and roles.kind is None):
        event = _event(table, roles, labels)
        levels = (OutcomeLevel(0.0, labels[1 - event]), OutcomeLevel(1.0, labels[event]))
        return Coding("binary", levels, {label.casefold(): score for score, label in levels})
    if not roles.levels and not all(label in known for label in labels):
        column = next(column for column in roles.outcome if table.numeric_share(column) <= 0.5)
        text = table.text(column)
        words = [label for label in text.categories if not label[-1].isdigit() and label not in MISSING_NUMBER]
        position = int(np.argmax(text.isin(words)))
        raise DataError(
            f"{table.where(column, position)} holds {text[position]!r}, which is not a number. An outcome is numeric, "
            f"or has two values, or has its categories given in order, as the levels. This one has "
            f"{listing(labels, 6)}."
        )
    _check_few(labels)
    scores = [float(i) if roles.levels else known[label] for i, label in enumerate(labels)]
    by_label = {label.casefold(): score for label, score in zip(labels, scores, strict=True)}
    return Coding(roles.kind or "ordinal", tuple(map(OutcomeLevel, scores, labels)), by_label)


def says_yes_or_no(label: str) -> bool:
    """Whether a label is one such word, and nothing more."""
    word = folded(label)
    return word.isalpha() and bool(YES.fullmatch(word) or NO.fullmatch(word))


def _check_few(labels: list[str]) -> None:
    if len(labels) > MOST_LEVELS:
        raise DataError(f"An ordinal outcome may have {MOST_LEVELS} categories, and this has more. Make it continuous.")


def _event(table: Table, roles: Roles, labels: list[str]) -> int:
    if len(labels) != 2:
        raise DataError(f"A yes/no outcome has two values, but this has {listing(labels)}. Declare missing codes.")
    if roles.event is None:
        return _guess_event(table, roles.outcome[0], labels)
    for position, label in enumerate(labels):
        if label.casefold() == roles.event.casefold():
            return position
    codes = _codes(table, roles.outcome[0], labels)
    if as_float(roles.event) == np.inf or as_float(roles.event) not in codes:
        raise DataError(unknown("event", roles.event, labels))
    return codes.index(as_float(roles.event))


def _codes(table: Table, column: str, labels: list[str]) -> list[float]:
    return [table.codes.get(column, {}).get(label, as_float(label)) for label in labels]


def _denies(label: str, other: str) -> bool:
    return bool(re.fullmatch(rf"(no[nt]?|un|without){re.escape(key(other))}", key(label)))


def _guess_event(table: Table, column: str, labels: list[str]) -> int:
    """The one that the other denies, or that says yes, or whose opposite says no, or that is coded 1 against 0."""
    first, second = map(folded, labels)
    denied = [_denies(second, first), _denies(first, second)]
    event = denied.index(True) if any(denied) else 0 if YES.fullmatch(first) or NO.fullmatch(second) else 1
    is_marked = any(denied) or event == 0 or YES.fullmatch(second) or NO.fullmatch(first)
    if is_marked or _codes(table, column, labels) == [0, 1]:
        table.note(
            "event_guessed",
            "Guessed: the event is {event}, against {other}.",
            event=Cell(labels[event]),
            other=Cell(labels[1 - event]),
        )
    else:
        table.doubt(
            "event_unmarked",
            "Nothing marks which outcome is the event, so {event} was taken. That choice sets the sign of each "
            "difference.",
            *one_of("event", labels[::-1]),
            event=Cell(labels[1]),
        )
    return event


def is_change(table: Table, roles: Roles, baseline: Array | None, y: Array) -> bool:
    """Whether the outcome is a change from baseline, which matters for carrying that forward and for profiles."""
    if roles.change is not None or baseline is None or roles.kind in ("binary", "count"):
        return bool(roles.change)
    change = bool(re.search(r"(?i)chg|change|cfb|delta|diff", roles.outcome[0]))
    if change and np.nanmin(y) >= 0 and abs(np.nanmean(y) - np.nanmean(baseline)) < 0.5 * np.nanmean(y):
        table.doubt(
            "named_like_change",
            "The outcome is named like a change from baseline, but its values are like the baseline's. It was not read "
            "as a change.",
            Answer("It is not a change", {"change": False}),
            Answer("It is a change from baseline", {"change": True}),
        )
        return False
    if change:
        table.note("change_guessed", "Guessed from its name: the outcome is a change from baseline.")
    elif not roles.levels and _looks_like_a_change(baseline, y):  # Named categories are scored from 0.
        table.doubt(
            "looks_like_change",
            "The outcome is near 0 and far from the baseline. It was not read as a change from baseline, but may be.",
            Answer("It is not a change", {"change": False}),
            Answer("It is a change from baseline", {"change": True}),
        )
    return change


def _looks_like_a_change(baseline: Array, y: Array) -> bool:
    mean = np.nanmean(y)
    sd = np.nanstd(y)
    return bool(abs(np.nanmean(baseline) - mean) > 3 * sd and abs(mean) < 2 * sd)
