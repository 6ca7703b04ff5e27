"""What the product has to say of a file or a fit, kept in parts until it is known who will read it.

A note is a fixed template and the values that fill it. Text from the file is a `Cell` or `Cells`, so whatever is made
to be sent can leave it out. Something to type is a `Setting` or a `Term`, so a report can put it in words.
"""

import json
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum
from typing import Any, NamedTuple

LONGEST_QUOTE = 60
MOST_ANSWERS_SPELT = 4
WITHHELD = "[text withheld]"


class Level(Enum):
    """What a note asks of its reader."""

    REMARK = "Nothing. It says what was done."
    OFFER = "Nothing, but one of its answers would put a column to use."
    WARNING = "To look into it before trusting the result."
    DOUBT = "To settle a guess. The first answer confirms it, and the others replace it."


class Answer(NamedTuple):
    """The words on a button, and the roles that it gives. A ``preview`` of the cells is for the screen alone."""

    label: str
    roles: dict[str, Any]
    preview: str = ""


class Spelling:
    """How a note names what can be set. This one writes Python; the command line and the report have their own."""

    def name(self, option: str) -> str:
        return option

    def arguments(self, values: Mapping[str, Any]) -> str:
        typed = []
        for name, value in values.items():
            is_constant = value is None or isinstance(value, bool)
            typed.append(f"{name}={value if is_constant else json.dumps(value, ensure_ascii=False)}")
        return ", ".join(typed)

    def term(self, formula: str, words: str) -> str:
        return formula

    def arm(self, label: str) -> str:
        return label

    def choices(self, answers: tuple[Answer, ...]) -> str:
        ways = " or ".join(self.arguments(answer.roles) for answer in answers[:MOST_ANSWERS_SPELT])
        return f"{ways}, and so on" if len(answers) > MOST_ANSWERS_SPELT else ways

    def how_to_answer(self, level: Level, answers: tuple[Answer, ...]) -> str:
        """The sentences that follow a note with answers."""
        if level is Level.OFFER:
            return f"To use that, give {self.choices(answers)}."
        confirm = f"To confirm this, give {self.arguments(answers[0].roles)}."
        return f"{confirm} Otherwise give {self.choices(answers[1:])}." if answers[1:] else confirm


PYTHON = Spelling()


class Cell(NamedTuple):
    """Text from the file. It is written in quotation marks."""

    text: str


class Cells:
    """Several `Cell`s, of which the first ``most`` are written."""

    def __init__(self, texts: Iterable[object], most: int = 12) -> None:
        self.texts = [str(text) for text in texts]
        self.most = most

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cells) and (self.texts, self.most) == (other.texts, other.most)

    def written(self, shown: Container[str] | None = None) -> str:
        """Quoted and joined by commas. If ``shown`` is given, any text that is not in it is withheld."""
        quoted = [repr(text[:LONGEST_QUOTE]) if shown is None or text in shown else WITHHELD for text in self.texts]
        more = f" and {len(quoted) - self.most} more" if len(quoted) > self.most else ""
        return ", ".join(quoted[: self.most]) + more

    def __str__(self) -> str:
        return self.written()


class Arm(NamedTuple):
    """An arm, by its label in the data. A reader may know it by another name."""

    label: str


class Setting(NamedTuple):
    """An option or a role by its name or, if there is a ``value``, as it would be given."""

    name: str
    value: Any = None


class Term(NamedTuple):
    """Part of a formula, and what it means in words."""

    formula: str
    words: str


class Several(NamedTuple):
    """Any values, one after another."""

    parts: list[Any]
    separator: str = ", "


@dataclass(frozen=True)
class Note:
    """Code and tests know a note by its ``code``. ``str(note)`` is the sentence, as a user of Python reads it.

    The template is always a literal, so nothing from the file can be in it. A value may be another note, as a clause.
    """

    code: str
    level: Level
    template: str
    values: Mapping[str, object] = field(default_factory=dict, hash=False)
    answers: tuple[Answer, ...] = field(default=(), hash=False)

    @property
    def is_serious(self) -> bool:
        return self.level in (Level.WARNING, Level.DOUBT)

    def statement(self, *, spelling: Spelling = PYTHON, shown: Container[str] | None = None) -> str:
        """The note without the way to answer it. If ``shown`` is given, every cell that is not in it is withheld."""

        def written(value: object) -> object:
            match value:
                case Cell(text):
                    return Cells([text]).written(shown)
                case Cells():
                    return value.written(shown)
                case Arm(label):
                    return spelling.arm(label)
                case Setting(name, None):
                    return spelling.name(name)
                case Setting(name, given):
                    return spelling.arguments({name: given})
                case Term(formula, words):
                    return spelling.term(formula, words)
                case Several(parts, separator):
                    return separator.join(str(written(part)) for part in parts)
                case Note():
                    return value.statement(spelling=spelling, shown=shown)
            return value

        return self.template.format_map({name: written(value) for name, value in self.values.items()})

    def text(self, *, spelling: Spelling = PYTHON, shown: Container[str] | None = None) -> str:
        """The `statement`, and then how to answer it."""
        statement = self.statement(spelling=spelling, shown=shown)
        if not self.answers:
            return statement
        return f"{statement} {spelling.how_to_answer(self.level, self.answers)}".strip()

    def headed(self, heading: str | Cell) -> "Note":
        """The same note after a heading that says what it is of, such as a method's name."""
        return replace(self, template="{heading}: {note}", values={"heading": heading, "note": self})

    def with_values(self, **values: object) -> "Note":
        return replace(self, values={**self.values, **values})

    def __str__(self) -> str:
        return self.text()


def remark(code: str, template: str, /, **values: object) -> Note:
    return Note(code, Level.REMARK, template, values)


def warning(code: str, template: str, /, **values: object) -> Note:
    return Note(code, Level.WARNING, template, values)


def doubt(code: str, template: str, /, *answers: Answer, **values: object) -> Note:
    return Note(code, Level.DOUBT, template, values, answers)


def offer(code: str, template: str, /, *answers: Answer, **values: object) -> Note:
    return Note(code, Level.OFFER, template, values, answers)


def clause(template: str, /, **values: object) -> Note:
    """Part of a sentence, to be a value of another note."""
    return Note("clause", Level.REMARK, template, values)


def sentences(notes: Iterable[Note | None], spelling: Spelling = PYTHON) -> str:
    """Several notes as one text."""
    return " ".join(note.text(spelling=spelling) for note in notes if note)
