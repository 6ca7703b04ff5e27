"""Why do the methods behave so?"""

from pathlib import Path
from typing import Any

from explorer.reporting.markup import Html
from explorer.ui.controls import Controls
from explorer.ui.lesson_text import lesson_text
from explorer.ui.page import Host, Page, split
from explorer.ui.pages.lab import LabTab
from explorer.ui.pages.lessons import LESSONS, LessonTab
from explorer.ui.pages.sandbox import SandboxTab


class LearnPage(Page):
    def __init__(self, host: Host, folder: Path | None) -> None:
        super().__init__(host)
        self.folder, self.section = folder, next(iter(LESSONS))
        self._tabs: dict[str, Any] = {}

    def open(self, section: str) -> None:
        if section in (*LESSONS, "sandbox", "lab"):
            self.section = section

    def draw(self, ui: Controls) -> Html:
        name, host = self.section, self.host
        if name not in self._tabs:
            self._tabs[name] = (
                LabTab(host)
                if name == "lab"
                else SandboxTab(host)
                if name == "sandbox"
                else LessonTab(host, name, self.folder)
            )
        titles = {name: f"{i}. {lesson_text(name, self.folder).title}" for i, name in enumerate(LESSONS, 1)}
        menu = ui.tabs("lesson", titles | {"sandbox": "Sandbox", "lab": "Simulation lab"}, name, self.open, "list")
        return split([menu, self._tabs[name].side(ui)], self._tabs[name].content(ui), name)
