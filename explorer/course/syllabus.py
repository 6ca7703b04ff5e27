"""The lessons in order, each with its words, and what a page shows of one."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.trial import Trial
from explorer.course.lessons import LESSONS, Lesson
from explorer.course.own_lessons import own_lesson
from explorer.course.text import FOLDER, LessonText, Quiz, lesson_text
from explorer.simulation.lessons import Findings
from explorer.views.markup import Html, tag
from explorer.words.numbers import number

COUNTS = ("count", "seen", "effective")
SHARES = ("coverage", "previous_risk", "current_risk")
# A first class, with the minutes that each lesson takes.
FIRST_CLASS = {
    "mechanisms": 15,
    "completers": 10,
    "mmrm": 15,
    "imputation": 15,
    "reference-based": 20,
    "tipping-point": 15,
}
QUIZ_CSS = Path(__file__).with_name("quiz.css").read_text(encoding="utf-8")


class Taught(NamedTuple):
    """A lesson whose text has been checked."""

    lesson: Lesson
    text: LessonText
    predictions: list[Quiz]
    exercises: list[Quiz]

    def takeaway(self, found: Findings) -> Html:
        def written(name: str, value: float) -> str:
            if name in COUNTS:
                return f"{value:,.0f}"
            return f"{value:.0%}" if name in SHARES else number(value, self.lesson.places)

        numbers = {name: written(name, value) for name, value in found.values.items()}
        said = self.text.section(f"Takeaway: {found.case}" if found.case else "Takeaway", numbers)
        return tag("section.card.takeaway.lead", said, data_case=found.case, role="status")


def lesson_names(folder: Path | None) -> list[str]:
    """The course's own, and then the lecturer's by their files' names."""
    own = sorted(path.stem for path in folder.glob("*.md")) if folder else []
    return list(dict.fromkeys([*LESSONS, *own]))


def taught(name: str, folder: Path | None) -> Taught:
    text = lesson_text(name, folder)
    if name in LESSONS:
        known = {section.heading for section in lesson_text(name, FOLDER).sections}
        for heading, line, _ in text.sections:
            if heading not in known:
                raise text.mistake(
                    line, f"This lesson has no use for '## {heading}'. For a new lesson, name a new file."
                )
    elif other := next((one for one in text.sections if one.heading.startswith("Takeaway: ")), None):
        raise text.mistake(other.line, "A new lesson has one '## Takeaway', with nothing after that word.")
    for heading in ("Question", "Background", *(() if name in LESSONS else ["Takeaway"])):
        text.section(heading)
    return Taught(LESSONS.get(name) or own_lesson(text), text, text.quizzes("Predict"), text.quizzes("Exercise"))


def quiz_markup(quiz: Quiz, name: str, answered: bool = False, explains: bool = True) -> Html:
    """A choice shows why it is right or wrong as soon as it is picked, or from the start if it is ``answered``."""
    choices = [
        tag(
            "label.right" if choice.is_right else "label.wrong",
            tag("input", type="radio", name=name, checked=answered and choice.is_right, autocomplete="off"),
            tag("span.choice", choice.text),
            explains and tag("span.why", tag("b", "Right. " if choice.is_right else "No. "), choice.why),
        )
        for choice in quiz.choices
    ]
    return tag("fieldset.quiz.answered" if answered else "fieldset.quiz", tag("legend", quiz.question), choices)


def csv_of(trial: Trial) -> bytes:
    """A row for each subject, under names that R, SAS and Stata all take. Only a simulation has "unseen"."""
    columns = {"id": np.arange(1, len(trial.y) + 1), "arm": np.array(trial.arms)[trial.arm]}
    if trial.baseline is not None:
        columns["baseline"] = trial.baseline
    columns |= {str(name): values.to_numpy() for name, values in trial.covariates.items()}
    by_visit = {"y": trial.y, "unseen": trial.recovered, "off": None if trial.stop is None else trial.off * 1}
    for stem, values in (by_visit | {"dead": trial.dead * 1 if trial.deaths else None}).items():
        columns |= {} if values is None else {f"{stem}{t}": column for t, column in enumerate(values.T, 1)}
    return pd.DataFrame(columns).round(4).to_csv(index=False, lineterminator="\n").encode()
