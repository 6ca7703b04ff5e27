"""A file's cells, tidied but not yet interpreted, and their reading as text or numbers."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import DataError, listing, unknown
from explorer.core.note import Answer, Cells, Level, Note, Setting, doubt, remark, warning
from explorer.core.numerals import MINUS_SIGNS, NUMBER, read_with
from explorer.core.options import Arguments
from explorer.core.origin import Origin
from explorer.data.doubts import Question
from explorer.data.formats.short_numbers import FLOAT_BITS, are_widened_floats, shortest_decimals
from explorer.data.labels import NUMBER_LIKE, spelled
from explorer.data.limits import check_shape
from explorer.data.meanings import reads_as_death
from explorer.data.words import named

PREVIEWED = 4
MISSING = re.compile(r"(?i:na|n/a|n\.a\.|nan|null|#n/a|<na>|\\n)|\.[A-Za-z_]?|[-–—－―‐]+|")
MISSING_NUMBER = {"none", "missing", "nd", "?"}  # In a column of labels these could be real answers.
# A result beyond a test's limit of detection or quantification, with or without that limit.
LIMIT = re.compile(
    r"(?i)(?:[<≤]|(?P<above>[>≥]))=? ?(?P<number>[.,]?\d[\d.,]*)|(?:<|below )?(?:l?lo[qd]|b[lq][lq]|bdl)"
    r"|undetect(?:able|ed)|(?:target )?not detected"
)
PLAIN_LINES = re.compile(r"(?:(?:-?[0-9]+(?:\.[0-9]+)?)?\n)*")


def are_plain(labels: list[Any]) -> bool:
    """Whether every label is empty or a number such as -1.5. Such labels, which are most, need no look one by one."""
    try:
        text = "\n".join([*labels, ""])
    except TypeError:
        return False
    return text.count("\n") == len(labels) and bool(PLAIN_LINES.fullmatch(text))


def coded(values: Any, keep: Collection[str] = ()) -> pd.Categorical:
    """Cells as labels. Marks such as 'NA' become missing, except those to ``keep``."""
    codes, distinct = pd.factorize(values)
    labels = np.asarray(distinct, object).tolist()
    if are_plain(labels):
        labels_or_none = [text or None for text in labels]
    else:
        labels_or_none = [
            None if MISSING.fullmatch(text) and text not in keep else text for text in map(spelled, labels)
        ]
    again, names = pd.factorize(np.array(labels_or_none, object))
    return pd.Categorical.from_codes(np.append(again, -1)[codes], pd.Index(names, dtype=object), validate=False)


def numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its rows counted from 1."""
    return frame.set_axis(np.arange(1, len(frame) + 1))


def concatenated(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """Tables' frames one below another, with each column again floats or a categorical of text."""
    return pd.concat(frames).apply(lambda cells: cells if cells.dtype == float else coded(cells))


def natural(label: str) -> tuple[int | str, ...]:
    """A sort key that puts 'P2' before 'P10'."""
    return (*(int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d{1,30})", label.casefold()))), "")


def is_sorted(labels: Collection[str]) -> bool:
    """Whether labels are in an order that a computer gives them, which says nothing of what they mean."""
    given = list(labels)
    return given == sorted(given) or given == sorted(given, key=str.casefold)


class Merge(NamedTuple):
    """Cells of one column that a workbook shows as one, by the numbers of their rows."""

    column: str
    first: int
    last: int


class Fault(NamedTuple):
    """A workbook's cell that shows an error or was never calculated."""

    column: str
    row: int | str
    text: str


@dataclass
class Table:
    """A file's cells, with what has been noted while reading them.

    Columns are floats or categoricals of text. The index holds row numbers as the user sees them.
    """

    name: str
    frame: pd.DataFrame
    notes: list[Note] = field(default_factory=list)
    origin: Origin | None = None  # A table that is part of a file has none.
    # What the file says of its columns.
    titles: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    codes: dict[str, dict[str, float]] = field(default_factory=dict)  # The numbers behind labels that are in order.
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)  # Also where only some values have one.
    factor_levels: dict[str, list[str]] = field(default_factory=dict)  # Only those that are not in alphabetical order.
    former_names: dict[str, str] = field(default_factory=dict)  # Columns by their names in the header's last row alone.
    bookkeeping: frozenset[str] = frozenset()  # Columns that a database added, which are never guessed to hold data.
    repeating: frozenset[str] = frozenset()  # Columns of forms that are filled in any number of times.
    marks: dict[str, pd.Series] = field(default_factory=dict)  # By row, the text of cells that were read as missing.
    deaths: dict[str, pd.Index] = field(default_factory=dict)  # The rows of cells that were blanked, and read as death.
    # What its format says.
    encoding: str | None = None  # Only if it was guessed.
    decimal: str | None = None
    semicolons: bool = False
    sheets: tuple[str, ...] = ()
    sheet: str = ""  # The one that was read, if it was only one.
    combined: tuple[str, ...] = ()  # The sheets that were read as one table.
    merges: tuple[Merge, ...] = ()
    faults: tuple[Fault, ...] = ()

    @classmethod
    def of(cls, name: str, frame: pd.DataFrame, **details: Any) -> "Table":
        """Tidy a frame whose header is known: name every column once, and drop empty rows and columns."""
        check_shape(len(frame), len(frame.columns), name)
        table = cls(name, pd.DataFrame(index=frame.index), **details)
        columns: dict[str, Array | pd.Categorical] = {}
        widened = []
        for position, (header, values) in enumerate(frame.items(), 1):
            title, cells = spelled(header), _tidy(values)
            if not title and pd.isna(cells).all():
                continue
            title = title or f"column {position}"
            if title in columns:
                raise DataError(f"Two columns of {name} are named {title!r}. Rename one of them.")
            if isinstance(cells, np.ndarray) and are_widened_floats(cells):
                cells = shortest_decimals(cells, FLOAT_BITS)
                widened.append(title)
            columns[title] = cells
            if isinstance(cells, pd.Categorical) and cells.isna().any():
                blanked = values[cells.isna()].dropna().astype(str).str.strip()
                if (blanked != "").any():
                    table.marks[title] = blanked[blanked != ""].astype("category")
            if isinstance(values.dtype, pd.CategoricalDtype) and values.dtype.ordered:
                table.codes[title] = {spelled(level): float(i) for i, level in enumerate(values.cat.categories)}
            elif isinstance(values.dtype, pd.CategoricalDtype) and not is_sorted(values.cat.categories.astype(str)):
                table.factor_levels[title] = [spelled(level) for level in values.cat.categories]
        table.frame = pd.DataFrame(columns, index=frame.index)
        if widened:
            table.note(
                "four_bytes",
                "Four-byte numbers were read as their shortest decimals: {columns}.",
                columns=listing(widened, 6),
            )
        empty = table.frame.isna().all(axis=1)
        if empty.all():
            raise DataError(f"{name} has no rows of data under its header.")
        if empty.any():
            table.note("empty_rows", "Empty rows skipped: {count:,}.", count=empty.sum())
            table.frame = table.frame[~empty]
        return table

    @property
    def columns(self) -> list[str]:
        return self.frame.columns.to_numpy().tolist()

    def with_frame(self, frame: pd.DataFrame) -> "Table":
        """A table with other rows, whose notes can grow without touching this one's."""
        return replace(self, frame=frame, notes=list(self.notes))

    def with_former_names(self, roles: Arguments) -> "Table":
        """A table in which the columns that ``roles`` call by their `former_names` have those names."""
        mentioned = [
            item for value in roles.values() for item in (value if isinstance(value, list | dict) else [value])
        ]
        names = {now: former for former, now in self.former_names.items() if former in mentioned}
        table = self.with_frame(self.frame.rename(columns=names))
        table.merges = tuple(one._replace(column=names.get(one.column, one.column)) for one in self.merges)
        table.faults = tuple(one._replace(column=names.get(one.column, one.column)) for one in self.faults)
        return table

    def put(self, column: str, cells: Any) -> None:
        """Add or replace a column, leaving alone any other table that shares the frame."""
        self.frame = self.frame.copy(deep=False)
        self.frame[column] = cells

    def label_values(self, column: str, labels: Mapping[Any, Any]) -> None:
        """Show a column by the file's labels if every value has one of its own. Otherwise the numbers stay."""
        if column not in self.frame:
            return
        cells = self.frame[column]
        by_code = {code if cells.dtype == float else spelled(code): spelled(text) for code, text in labels.items()}
        numbers = {float(code): text for code, text in by_code.items() if not isinstance(code, str)}
        self.value_labels[column] = numbers
        present = set(cells.dropna())
        if present <= set(by_code) and len({by_code[code] for code in present}) == len(present):
            self.put(column, coded(cells.astype(object).map(by_code)))
            self.codes[column] = {text: code for code, text in numbers.items()}

    def note(self, code: str, template: str, /, **values: object) -> None:
        """Record what was done."""
        self.notes.append(remark(code, template, **values))

    def warn(self, code: str, template: str, /, **values: object) -> None:
        self.notes.append(warning(code, template, **values))

    def doubt(self, code: str, template: str, /, *answers: Answer, **values: object) -> None:
        """Record a guess on weak evidence. The first answer is the one that was taken."""
        self.notes.append(doubt(code, template, *answers, **values))

    def not_applied(self, role: str, why: Note) -> None:
        """Record that a role was given, and has nothing to act on."""
        self.warn("role_not_applied", "Not applied: {role}, {why}", role=Setting(role), why=why)

    @property
    def doubts(self) -> list[Note]:
        return [note for note in self.notes if note.level is Level.DOUBT]

    def find(self, name: object) -> str | None:
        """The column of this name, in any letter case."""
        wanted = spelled(name)
        matches = [column for column in self.columns if column.casefold() == wanted.casefold()]
        if wanted in matches:
            return wanted
        return matches[0] if len(matches) == 1 else None

    def named(self, columns: Iterable[str], patterns: tuple[str, ...]) -> list[str]:
        """Those of the columns whose names match, and then those whose labels in the file do."""
        columns = list(columns)
        by_title = {self.titles[column]: column for column in reversed(columns) if column in self.titles}
        return list(dict.fromkeys([*named(columns, patterns), *map(by_title.__getitem__, named(by_title, patterns))]))

    def preview(self, column: str) -> str:
        """A column's label in the file and its first few values, by which the user can know it."""
        values = [spelled(value)[:24] for value in self.frame[column].iloc[:500].dropna().unique()[: PREVIEWED + 1]]
        shown = ", ".join(values[:PREVIEWED]) + (", …" if len(values) > PREVIEWED else "")
        title = self.titles.get(column, column)
        return shown if title == column else f"{title[:80]}: {shown}"

    def choices(self, role: str, columns: Iterable[str]) -> list[Answer]:
        """An answer for each column that could have a role."""
        return [Answer(column, {role: column}, self.preview(column)) for column in columns]

    def column(self, name: object) -> str:
        """As `find`, but a column that is not there is an error."""
        found = self.find(name)
        if found is None:
            raise DataError(unknown("column", name, self.columns))
        return found

    def where(self, column: str, position: int) -> str:
        """A cell's place, for a message."""
        return f"Row {self.frame.index[position]}, column {column!r}"

    def text(self, column: str) -> pd.Categorical:
        """The column as labels, exactly as they are spelled."""
        cells = self.frame[column]
        text = coded(cells.to_numpy()) if cells.dtype == float else cells.array
        is_used = np.bincount(text.codes.astype(int) + 1, minlength=len(text.categories) + 1)[1:] > 0
        return text if is_used.all() else text.remove_unused_categories()

    def labels(self, column: str, note: bool = False) -> pd.Categorical:
        """Text with spellings that differ only in case merged into the commonest, in the labels' natural order."""
        text = self.text(column)
        counts = np.bincount(text.codes[text.codes >= 0], minlength=len(text.categories))
        chosen: dict[str, str] = {}
        for _, label in sorted(zip(-counts, text.categories, strict=True)):
            chosen.setdefault(label.casefold(), label)
        merged = [label for label in text.categories if chosen[label.casefold()] != label]
        if merged and note:
            self.note(
                "case_merged",
                "{column}: other letter case was merged for {labels}.",
                column=column,
                labels=Cells(sorted(merged), 6),
            )
        order = self.codes.get(column, {})
        names = sorted(chosen.values(), key=lambda label: (order.get(label, np.inf), as_float(label), natural(label)))
        place = {label.casefold(): i for i, label in enumerate(names)}
        codes = np.array([*(place[label.casefold()] for label in text.categories), -1])[text.codes]
        return pd.Categorical.from_codes(codes, pd.Index(names, dtype=object))

    def label_of(self, column: str, value: str) -> str | None:
        """The label that a user's value stands for: in any letter case, as another spelling of a number, or by code."""
        labels = self.labels(column).categories
        for label in labels:
            if label.casefold() == value.casefold():
                return label
        number = as_float(value)
        if number == np.inf:
            return None
        coded_so = [label for label, code in self.codes.get(column, {}).items() if code == number and label in labels]
        return next(iter(coded_so or [label for label in labels if as_float(label) == number]), None)

    def numeric_share(self, column: str) -> float:
        """The share of a column's distinct values that look like numbers."""
        if self.frame[column].dtype == float:
            return 1.0
        texts = self.text(column).categories.tolist()[:2000]
        if are_plain(texts):
            return 1.0
        texts = [text for text in texts if text.casefold() not in MISSING_NUMBER]
        numbers = sum(1 for text in texts if NUMBER_LIKE.fullmatch(text))
        if 2 < numbers < len(texts):  # With fewer, "<65" is the name of a band.
            numbers += sum(1 for text in texts if LIMIT.fullmatch(text))
        return numbers / len(texts) if texts else 1.0

    def says_death(self, column: str) -> Array:
        """Which rows hold a word for death, or a code with such a label."""
        text, meanings = self.text(column), self.value_labels.get(column, {})
        words = [label for label in text.categories if not label[-1:].isdigit() and reads_as_death(label)]
        codes = [spelled(code) for code, label in meanings.items() if reads_as_death(label)]
        return np.asarray(text.isin([*words, *codes]))

    def mark_deaths(self, column: str, rows: pd.Index) -> None:
        """Remember that these empty cells stand for deaths."""
        if len(rows):
            self.deaths = self.deaths | {column: rows.append(self.deaths.get(column, rows[:0]))}

    def without(self, column: str, missing: Collection[str]) -> int:
        """Blank the cells that hold a declared missing code, be it a number or its label. Gives their number."""
        text = self.text(column)
        numbers = {as_float(code) for code in missing} - {np.inf}
        folded = {code.casefold() for code in missing}
        for code, label in self.value_labels.get(column, {}).items():
            if code in numbers or label.casefold() in folded:
                numbers.add(code)
                folded.add(label.casefold())
        hits = [label for label in text.categories if label.casefold() in folded or as_float(label) in numbers]
        blank = np.asarray(text.isin(hits))
        if blank.any():
            self.mark_deaths(column, self.frame.index[blank & self.says_death(column)])
            self.put(column, self.frame[column].mask(blank))
        return int(blank.sum())

    def numbers(self, column: str) -> Array:
        """The column as floats, or an error that names the first cell that is not a number."""
        cells = self.frame[column]
        if cells.dtype == float:
            values = cells.to_numpy()
        else:
            text = self.text(column)
            known = self.codes.get(column, {})
            labels = text.categories.tolist()
            if not (is_plain := are_plain(labels)):
                labels = [label.translate(MINUS_SIGNS) for label in labels]
            if known and not all(NUMBER_LIKE.fullmatch(label) for label in labels):
                parsed = [known.get(label, np.inf) for label in text.categories]
            else:
                is_settled = is_plain and self.decimal != "," and not any(label[-4:-3] == "." for label in labels)
                mark = "." if is_settled else self._decimal_mark(column, labels)
                parsed = list(map(float, labels)) if is_plain and mark == "." else [_parse(one, mark) for one in labels]
                if are_widened_floats(np.array(parsed)):
                    parsed = shortest_decimals(np.array(parsed), FLOAT_BITS).tolist()
            values = np.array([*parsed, np.nan])[text.codes]
        if (bad := np.flatnonzero(abs(values) > 1e100)).size:
            raise DataError(
                f"{self.where(column, bad[0])} holds {spelled(cells.iloc[bad[0]])[:60]!r}, which is not a number "
                f"({len(bad):,} such cells). Correct it, or declare it a missing code."
            )
        return values

    def _decimal_mark(self, column: str, labels: list[str]) -> str:
        """1,234 can be read two ways. The column decides if it can, then the whole file; otherwise the user."""
        if mark := self.decimal or _evidence(labels):
            return mark
        doubtful = [label for label in labels if _parse(label, ".") != _parse(label, ",") and label[-1:].isdigit()]
        if not doubtful:
            return "."
        others = [name for name in self.columns if self.frame[name].dtype != float]
        mark = _evidence([label for name in others for label in self.frame[name].cat.categories[:2000]])
        mixed_with_whole = self.semicolons and any(label.lstrip("-+").isdigit() for label in labels)
        if mark or not (mixed_with_whole or any("," in label for label in doubtful)):
            return mark or "."
        position = int(np.argmax(self.frame[column].to_numpy() == doubtful[0]))
        raise Question(
            f"{self.where(column, position)} holds {doubtful[0]!r}, where the mark could be a decimal mark or "
            "separate thousands. Set decimal to ',' or '.'.",
            [Answer(f"It is {_parse(doubtful[0], mark):g}", {"decimal": mark}) for mark in NUMBER],
        )


def _tidy(values: pd.Series) -> Array | pd.Categorical:
    if pd.api.types.is_float_dtype(values) or pd.api.types.is_integer_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        # Long identifiers would lose digits as floats.
        return coded(values) if pd.api.types.is_integer_dtype(values) and (abs(numbers) > 2**53).any() else numbers
    if values.dtype == object and pd.api.types.infer_dtype(values) in ("floating", "mixed-integer-float"):
        return values.to_numpy(float, na_value=np.nan)
    try:
        return coded(values)
    except TypeError:  # Cells that hold lists or records.
        return coded(values.map(str))


def as_float(label: str) -> float:
    """The plain number that a label spells; infinity if it spells none."""
    plain = label.translate(MINUS_SIGNS)
    return float(plain.replace(",", ".")) if re.fullmatch(r"[-+]?\d+([.,]\d*)?", plain) else np.inf


def _parse(label: str, mark: str) -> float:
    """Infinity marks text that is not a number."""
    if (value := read_with(mark, label)) is None:
        return np.nan if label.casefold() in MISSING_NUMBER else np.inf
    return value


def _evidence(labels: list[str]) -> str | None:
    """The decimal mark that most of the numbers that can be read only one way use."""
    votes = dict.fromkeys(NUMBER, 0)
    for label in labels[:20_000]:
        readings = [mark for mark, pattern in NUMBER.items() if pattern.fullmatch(label)]
        if len(readings) == 1:
            votes[readings[0]] += 1
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None
