"""Why do the methods behave so?"""

from functools import partial
from pathlib import Path

from explorer.core.errors import ExplorerError
from explorer.course.course_file import course_file
from explorer.course.syllabus import lesson_names, taught
from explorer.course.text import lesson_text
from explorer.ui.host import Host
from explorer.ui.inputs import Switch, Tabs, button
from explorer.ui.layout import Markup, box
from explorer.ui.page import Fold, Page, Tab, TabbedPage
from explorer.ui.pages.lab import LabTab
from explorer.ui.pages.lesson_tab import LessonTab
from explorer.ui.pages.sandbox import SandboxTab
from explorer.views.markup import tag

TOOLS = {"sandbox": "Sandbox", "lab": "Simulation lab"}


class LearnPage(TabbedPage):
    def __init__(self, host: Host, folder: Path | None) -> None:
        self._menu = Tabs(host, "Lessons", partial(setattr, host.state, "lesson"), "list")
        self.asks_first = True
        self._folder = folder
        self._asking = Switch(host, "Ask for a prediction first", self.setter("asks_first"))
        self._handing_out = Fold(host, "For the lecturer", partial(HandingOut, folder=folder))
        super().__init__(host, self._menu, self._asking, self._handing_out)

    def _title(self, name: str) -> str:
        try:
            return lesson_text(name, self._folder).title
        except ExplorerError:  # Its own tab says what is wrong.
            return name

    def _tab(self, name: str, host: Host) -> Tab:
        if name in TOOLS:
            return SandboxTab(host) if name == "sandbox" else LabTab(host)
        return LessonTab(host, name, partial(taught, name, self._folder), lambda: self.asks_first)

    def refresh(self) -> None:
        titles = {name: f"{i}. {self._title(name)}" for i, name in enumerate(lesson_names(self._folder), 1)} | TOOLS
        name = self.state.lesson if self.state.lesson in titles else next(iter(titles))
        self._menu.present(titles, name)
        self._asking.tick(self.asks_first)
        self._handing_out.refresh()
        self.open_tab(name, partial(self._tab, name))


class HandingOut(Page):
    def __init__(self, host: Host, folder: Path | None) -> None:
        super().__init__(host)

        def save(name: str, answers: bool) -> None:
            host.download(name, partial(course_file, folder, answers=answers))

        about = "The lessons as one web page that needs no server. It takes about half a minute to write."
        self.layout = box(
            "stack",
            Markup(tag("p.quiet", about)),
            button(host, "Download the course", partial(save, "course.html", False)),
            button(host, "Download it with the answers", partial(save, "course-answers.html", True)),
        )

    def refresh(self) -> None:
        """Nothing here follows the state."""
