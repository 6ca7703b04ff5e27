"""The lessons as one HTML file, which holds every state of their controls."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from explorer.core.errors import OptionError, unknown
from explorer.course.lessons import Control
from explorer.course.syllabus import FIRST_CLASS, QUIZ_CSS, Taught, csv_of, lesson_names, quiz_markup, taught
from explorer.report.formats.handout import Dial, figure, stage, whole_page
from explorer.simulation.lessons import Findings
from explorer.views.markup import FIGURES_CSS, Html, join, tag

TITLE = "When patients leave a trial"
# How many places a slider has, by the number of sliders in its lesson.
PLACES = {1: 7, 2: 3}


def course_file(folder: Path | None = None, only: Sequence[str] = (), answers: bool = False) -> bytes:
    """The lecturer's ``folder`` adds to the lessons, and ``only`` chooses among them."""
    if folder and not folder.is_dir():
        raise OptionError(f"There is no folder {folder}.")
    names = lesson_names(folder)
    if others := [name for name in only if name not in names]:
        raise OptionError(unknown("lesson", others[0], names))
    lessons = {name: taught(name, folder) for name in only or names}
    title = TITLE + (": with the answers" if answers else "")
    body = tag(
        "main",
        tag("h1", title),
        _contents(lessons),
        [_lesson(place, name, lessons[name], answers) for place, name in enumerate(lessons, 1)],
        not answers and _handing_in(),
    )
    return whole_page(title, body, Path(__file__).with_name("course"), FIGURES_CSS + QUIZ_CSS)


def _contents(lessons: dict[str, Taught]) -> Html:
    has_path = set(FIRST_CLASS) <= set(lessons)
    items = [
        tag(
            "li",
            tag("a", one.text.title, href=f"#{name}"),
            has_path and name in FIRST_CLASS and f" ★ {FIRST_CLASS[name]} minutes",
        )
        for name, one in lessons.items()
    ]
    path = f" For a first class of {sum(FIRST_CLASS.values())} minutes, take those marked ★." if has_path else ""
    return tag(
        "nav", tag("p", f"In each lesson you predict, try, and check what you have learned.{path}"), tag("ol", items)
    )


def stops_of(control: Control, sliders: int) -> dict[Any, str]:
    """The values that a control has in the file, with their labels. A slider's include the one that it starts at."""
    if control.values is None:
        return {True: "Yes", False: "No"}
    if isinstance(control.values, dict):
        return control.values
    low, high, step = control.values
    places = low + step * np.round(np.linspace(0, (high - low) / step, PLACES[sliders]))
    inner = 1 + abs(places[1:-1] - control.start).argmin()
    places[inner] = places[inner] if control.start in (low, high) else control.start
    return {value: f"{value:g}".replace("-", "−") for value in sorted(set(places.round(6).tolist()))}


def _trying(one: Taught) -> tuple[Html, Findings]:
    """The controls with all their states, and the findings that they start at."""
    controls = one.lesson.controls
    stops = [stops_of(control, sum(isinstance(each.values, tuple) for each in controls)) for control in controls]
    dials = [
        Dial(
            f"{control.label} ({control.unit})" if control.unit else control.label,
            list(own.values()),
            list(own).index(control.start),
            isinstance(control.values, tuple),
        )
        for control, own in zip(controls, stops, strict=True)
    ]
    at_start = []

    def shown(positions: tuple[int, ...]) -> list[Html]:
        values = {control.name: list(own)[at] for control, own, at in zip(controls, stops, positions, strict=True)}
        found = one.lesson.compute(lambda _: None, **values)
        if positions == tuple(dial.start for dial in dials):
            at_start.append(found)
        picture = one.lesson.picture(found)
        return [picture.tables, *map(figure, picture.charts), one.takeaway(found)]

    return stage(dials, shown), at_start[0]


def _lesson(place: int, name: str, one: Taught, answers: bool) -> Html:
    trying, found = _trying(one)
    data = csv_of(found.engine.whole).decode()
    predictions = [quiz_markup(quiz, f"{name} prediction", answers, explains=answers) for quiz in one.predictions]
    checked = [
        tag("p.predicted", tag("b", "Your prediction. "), tag("span")) if predictions and not answers else None,
        bool(one.exercises) and tag("h3", "Exercises"),
        [quiz_markup(quiz, f"{name} {number}", answers) for number, quiz in enumerate(one.exercises, 1)],
    ]
    reasons = [
        tag(
            "template.reason", "“", choice.text, "” was right. " if choice.is_right else "” was not right. ", choice.why
        )
        for quiz in one.predictions
        for choice in quiz.choices
    ]
    later = [
        tag("h3", "Try it"),
        trying,
        tag("p", tag("button.data", "Download the starting data", data_name=f"{name}.csv", data_text=data)),
        checked,
    ]
    return tag(
        "section.lesson",
        tag("h2", f"{place}. {one.text.title}"),
        tag("div.question", one.text.section("Question")),
        one.text.section("Background"),
        bool(predictions) and tag("div.predict", tag("h3", "Predict"), predictions, reasons),
        tag("div.later", later, hidden=bool(predictions) and not answers),
        id=name,
    )


def _handing_in() -> Html:
    name = tag("label", "Your name ", tag("input", type="text", id="student", autocomplete="name"))
    about = "The file lists your first answer to each question. Closing this page loses whatever you have not saved."
    return tag(
        "section",
        tag("h2", "Hand in your work"),
        tag("p", about),
        join([name, " ", tag("button.primary", "Save my work", id="hand-in")]),
    )
