"""How a note names what can be set, for those who type no Python: on a screen, and in a report."""

from collections.abc import Mapping
from typing import Any

from explorer.core.note import Answer, Level, Spelling
from explorer.core.spec import OPTIONS
from explorer.data.roles import ROLES

DECLARED = OPTIONS | ROLES  # Both have visits, and notes speak only of the role.


class LabelSpelling(Spelling):
    """Each option under the label of its control."""

    def name(self, option: str) -> str:
        return f"“{DECLARED[option].label}”"

    def arguments(self, values: Mapping[str, Any]) -> str:
        said = []
        for name, value in values.items():
            choices = DECLARED[name].choices
            said.append(f"“{choices[value]}”" if isinstance(value, str) and value in choices else self.name(name))
        return " and ".join(said)

    def how_to_answer(self, level: Level, answers: tuple[Answer, ...]) -> str:
        return ""  # A screen has a button for each.


class ReportSpelling(LabelSpelling):
    """A report's reader has no formulas to write, and cannot answer the questions about the file."""

    def __init__(self, arm_titles: Mapping[str, str]) -> None:
        self._arm_titles = arm_titles

    def arm(self, label: str) -> str:
        return self._arm_titles.get(label, label)

    def term(self, formula: str, words: str) -> str:
        return words

    def how_to_answer(self, level: Level, answers: tuple[Answer, ...]) -> str:
        return "Nobody has confirmed this." if level is Level.DOUBT else "The analysis does not use that."


LABELS = LabelSpelling()
