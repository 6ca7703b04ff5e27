"""A lesson on screen, and the controls and picture that the sandbox shares with it."""

from functools import partial
from pathlib import Path
from typing import Any

from explorer.simulation.lessons import Findings
from explorer.ui.boxes import Slider
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, Switch
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of
from explorer.ui.lesson_text import lesson_text
from explorer.ui.page import Page, Tab
from explorer.ui.pages.lessons import LESSONS, Control, Picture
from explorer.views.markup import tag
from explorer.words.numbers import number

COUNTS = ("count", "seen", "effective")
SHARES = ("coverage", "previous_risk", "current_risk")


class LessonControls(Page):
    """A widget for each control. ``values`` holds what they are set to."""

    def __init__(self, host: Host, controls: list[Control]) -> None:
        super().__init__(host)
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
    def __init__(self, host: Host, lesson: str, folder: Path | None) -> None:
        super().__init__(host)
        self._name = lesson
        self._lesson = LESSONS[lesson]
        self._folder = folder
        self._controls = LessonControls(host, self._lesson.controls)
        self.side = self._controls.layout
        self._opening = Markup()
        self._picture = PictureView(host)
        self._takeaway = Markup()
        self._results = box("spaced grow", self._picture.tables, self._picture.row, self._takeaway)
        self.layout = box("content", self._opening, self._results)

    def _written(self, name: str, value: float) -> str:
        if name in COUNTS:
            return f"{value:,.0f}"
        return f"{value:.0%}" if name in SHARES else number(value, self._lesson.places)

    def refresh(self) -> None:
        self._controls.refresh()
        text = lesson_text(self._name, self._folder)
        question, background = text.section("Question"), text.section("Background")
        self._opening.write(tag("section.card", tag("div.question", question), tag("div.prose", background)))
        values = self._controls.values
        answer = self.jobs.need(self._name, tuple(values.values()), partial(self._lesson.compute, **values))
        found: Findings | None = answer.value
        dim(self._results, answer.stale and not in_place_of(answer))
        if found is None or answer.error:
            self._picture.present(Picture(in_place_of(answer), []))
            self._takeaway.write()
            return
        self._picture.present(self._lesson.picture(found))
        numbers = {name: self._written(name, value) for name, value in found.values.items()}
        said = text.section(f"Takeaway: {found.case}", numbers)
        self._takeaway.write(tag("section.card.takeaway.lead", said, data_case=found.case, role="status"))
