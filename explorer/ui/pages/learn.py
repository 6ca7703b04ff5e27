"""Why do the methods behave so?"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from explorer.ui.host import Host
from explorer.ui.inputs import Tabs
from explorer.ui.lesson_text import lesson_text
from explorer.ui.page import Tab, TabbedPage
from explorer.ui.pages.lab import LabTab
from explorer.ui.pages.lesson_tab import LessonTab
from explorer.ui.pages.lessons import LESSONS
from explorer.ui.pages.sandbox import SandboxTab

TOOLS = {"sandbox": "Sandbox", "lab": "Simulation lab"}
SECTIONS = (*LESSONS, *TOOLS)


class LearnPage(TabbedPage):
    def __init__(self, host: Host, folder: Path | None) -> None:
        self._menu = Tabs(host, "Lessons", partial(setattr, host.state, "lesson"), "list")
        super().__init__(host, self._menu)
        self._folder = folder
        self._builders: dict[str, Callable[[Host], Tab]] = {"sandbox": SandboxTab, "lab": LabTab}
        self._builders.update({name: partial(LessonTab, lesson=name, folder=folder) for name in LESSONS})

    def refresh(self) -> None:
        titles = {name: f"{i}. {lesson_text(name, self._folder).title}" for i, name in enumerate(LESSONS, 1)}
        self._menu.present(titles | TOOLS, self.state.lesson)
        self.open_tab(self.state.lesson, self._builders[self.state.lesson])
