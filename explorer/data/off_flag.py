"""Which value of a flag means off treatment."""

import re

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing, unknown
from explorer.core.note import Answer, Cells
from explorer.data.table import Table, as_float
from explorer.data.words import key

ADAM_FLAG = ("ontrtfl|ontr01fl",)
YES = ("1", "y", "yes", "true")
NO = ("0", "n", "no", "false")
# These say the state itself, whatever the column is called.
SAYS_OFF = re.compile(r"(off|post|after)(treatment|trt|drug)?|stopped|discontinued")
SAYS_ON = re.compile(r"on(treatment|trt|drug)?|completed|ongoing")
# A column's name says whom it flags. A name that fits both, as "noncompliant" does, flags those off treatment.
FLAGS_OFF = re.compile(r".*(off(?!ic)|disc|stop|withdr|post|non(adher|compl)|ice\d*$).*")
FLAGS_ON = re.compile(
    r"(is|still)?on(study)?(trt|tr\d|treat|tx|drug|med|therapy|$).*|.*(adher|compl|cmp|dosed|treated|taking).*"
)


def _plain(label: str) -> str:
    return key(label) if as_float(label) == np.inf else f"{as_float(label):g}"


def is_flag(label: str) -> bool:
    """Whether a label is a yes, a no, or a word for on or off treatment."""
    text = _plain(label)
    return text in (*YES, *NO) or bool(SAYS_OFF.fullmatch(text) or SAYS_ON.fullmatch(text))


class OffFlag:
    """A flag in one or more ``columns``. ``given`` is the value that the user says means off treatment, if any.

    It ``is_sure`` of that value if it was given, or if the labels or the column's name say it.
    """

    def __init__(self, table: Table, columns: list[str], given: str | None) -> None:
        self.table = table
        self.columns = columns
        self.given = given
        self._labels = {_plain(label): label for column in columns for label in table.labels(column).categories}
        name = key(columns[0])
        self._flags_on = bool(FLAGS_ON.fullmatch(name)) and not FLAGS_OFF.fullmatch(name)
        self._off = self._guessed() if given is None else self._as_given(given)
        in_words = not set(self._labels) & {*YES, *NO}
        self.is_sure = given is not None or in_words or self._flags_on or bool(FLAGS_OFF.fullmatch(name))
        # A flag that is only ever raised, as ADaM's are, says the opposite by an empty cell.
        self._empty = np.nan
        if len(self._labels) == 1 and not set(self._labels) & set(NO):
            self._empty = float(not self._off)

    def _as_given(self, given: str) -> set[str]:
        if given and _plain(given) not in self._labels:
            raise DataError(unknown(f"value of {self.columns[0]} called", given, self._labels.values()))
        return {_plain(given)} & set(self._labels)

    def _guessed(self) -> set[str]:
        if odd := [label for label in self._labels.values() if not is_flag(label)]:
            raise DataError(
                f"Column {self.columns[0]!r} holds {listing(odd, 3)}, which does not say whether a visit is off "
                "treatment. Correct it, declare it a missing code, or give the value that means off as off_value."
            )
        off = NO if self._flags_on else YES
        return {label for label in self._labels if label in off or SAYS_OFF.fullmatch(label)}

    @property
    def off_cells(self) -> Cells | str:
        """What marks a row as off treatment, for a message."""
        if self._off:
            return Cells(sorted(self._labels[label] for label in self._off))
        return "an empty cell" if self._empty == 1 else "no value"

    def answers(self) -> list[Answer]:
        """One for each value that could mean off treatment, the one that was taken first."""
        values = [self._labels[label] for label in sorted(self._labels, key=lambda label: label not in self._off)]
        answers = [Answer(f"{value} is off treatment", {"off_value": value}) for value in values]
        if np.isnan(self._empty):
            return answers
        empty = Answer("An empty cell is off treatment", {"off_value": ""})
        return [*answers, empty] if self._off else [empty, *answers]

    def is_off(self, column: str) -> Array:
        """For each row: 1 if it is off treatment, 0 if on, and NaN if it does not say."""
        labels = self.table.labels(column)
        return np.array([*(float(_plain(label) in self._off) for label in labels.categories), self._empty])[
            labels.codes
        ]
