"""A lesson on screen, and the controls and picture that the sandbox shares with it."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.course.lessons import Control, Picture
from explorer.course.syllabus import QUIZ_CSS, Taught, csv_of, quiz_markup
from explorer.simulation.lessons import Findings
from explorer.ui.boxes import Slider
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, Switch, button
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of
from explorer.ui.page import Page, Tab
from explorer.views.markup import tag


class LessonControls(Page):
    """A widget for each control. ``values`` holds what they are set to."""

    def __init__(self, host: Host, controls: list[Control]) -> None:
        super().__init__(host)
        self.controls = controls
        self.values: dict[str, Any] = {control.name: control.start for control in controls}
        self._widgets = [(control, self._widget(control)) for control in controls]
        self.layout = box("spaced", *(widget for _, widget in self._widgets))

    def _widget(self, control: Control) -> Menu | Slider | Switch:
        change = partial(self.values.__setitem__, control.name)
        if isinstance(control.values, dict):
            return Menu(self.host, control.label, change)
        if control.values is None:
            return Switch(self.host, control.label, change)
        return Slider(self.host, control.label, change)

    def refresh(self) -> None:
        for control, widget in self._widgets:
            current = self.values[control.name]
            if isinstance(widget, Menu):
                widget.present(control.values, current)
            elif isinstance(widget, Slider):
                low, high, step = control.values
                widget.present(current, low, high, step, control.unit)
            else:
                widget.tick(current)


class PictureView:
    """A lesson's tables above its figures."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self.tables = Markup()
        self._figures: list[MovingFigure] = []
        self.row = box("row grow")

    def present(self, picture: Picture) -> None:
        self.tables.write(picture.tables)
        self._figures += [MovingFigure(self._host) for _ in picture.charts[len(self._figures) :]]
        for figure, chart in zip(self._figures, picture.charts, strict=False):
            figure.present(chart)
        arrange(self.row, self._figures[: len(picture.charts)])
        self.row.visible = bool(picture.charts)


class LessonTab(Tab):
    """While ``asks_first`` says so, the picture waits for a prediction."""

    def __init__(self, host: Host, name: str, lesson: Callable[[], Taught], asks_first: Callable[[], bool]) -> None:
        super().__init__(host)
        self.predicted: int | None = None
        self._name, self._lesson, self._asks_first = name, lesson, asks_first
        self._found: Findings | None = None
        self._controls = LessonControls(host, [])
        self._data = button(host, "Download these data", self._save_data)
        self.side = box("spaced")
        self._opening = Markup()
        self._prediction = Menu(host, "Your prediction", self.setter("predicted"), classes="inline")
        self._question = Markup()
        self._predicting = box("card", self._question, self._prediction)
        self._picture = PictureView(host)
        self._takeaway = Markup()
        self._exercises = Markup()
        self._exercises.stylesheets = [*self._exercises.stylesheets, QUIZ_CSS]
        self._results = box("spaced grow", self._picture.tables, self._picture.row, self._takeaway)
        self._first = box("fill", self._opening, self._results)
        self.layout = box("content")

    def _save_data(self) -> None:
        assert self._found
        self.host.download(f"{self._name}.csv", partial(csv_of, self._found.engine.whole))

    def refresh(self) -> None:
        one = self._lesson()
        question, background = one.text.section("Question"), one.text.section("Background")
        self._opening.write(tag("section.card", tag("div.question", question), tag("div.prose", background)))
        if self._controls.controls != one.lesson.controls:
            self._controls = LessonControls(self.host, one.lesson.controls)
        is_waiting = bool(one.predictions) and self.predicted is None and self._asks_first()
        if is_waiting:
            self._question.write(tag("h3", "Predict first"), tag("p.asked", one.predictions[0].question))
            choices = {at: choice.written for at, choice in enumerate(one.predictions[0].choices)}
            self._prediction.present({None: "Choose…"} | choices, None)
        else:
            self._controls.refresh()
            self._show(one)
        arrange(self.side, [] if is_waiting else [self._controls.layout, self._data])
        arrange(self._first, [self._opening, self._predicting if is_waiting else self._results])
        arrange(self.layout, [self._first, None if is_waiting else self._exercises])

    def _show(self, one: Taught) -> None:
        values = self._controls.values
        key = (one.text.find("Setup"), *values.values())
        answer = self.jobs.need(f"lesson {self._name}", key, partial(one.lesson.compute, **values))
        self._found = answer.value
        self._data.disabled = answer.value is None
        dim(self._results, answer.stale and not in_place_of(answer))
        choices = [choice for quiz in one.predictions for choice in quiz.choices]
        chosen = choices[self.predicted] if self.predicted is not None and self.predicted < len(choices) else None
        predicted = chosen and tag(
            "p", tag("b", f"Your prediction was {'right' if chosen.is_right else 'not right'}. "), chosen.why
        )
        exercises = [quiz_markup(quiz, f"exercise {number}") for number, quiz in enumerate(one.exercises)]
        self._exercises.write(
            bool(exercises or predicted) and tag("section.card", predicted, tag("h3", "Exercises"), exercises)
        )
        if answer.value is None or answer.error:
            self._picture.present(Picture(in_place_of(answer), []))
            self._takeaway.write()
            return
        self._picture.present(one.lesson.picture(answer.value))
        self._takeaway.write(one.takeaway(answer.value))
