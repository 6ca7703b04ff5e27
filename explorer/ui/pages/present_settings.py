"""What the Present page calls things, and what it compares."""

from collections.abc import Callable
from functools import partial

from explorer.engine import importance
from explorer.engine.importance import Important
from explorer.report.plain.story import Story
from explorer.ui.boxes import Entry, NumberEntry
from explorer.ui.host import Host
from explorer.ui.inputs import Switch
from explorer.ui.layout import arrange, box
from explorer.ui.page import Page
from explorer.ui.parts.focus import BenefitMenu, ContrastMenu, MethodMenu, VisitMenu
from explorer.ui.parts.options import MarginInput

IMPORTANT_HINT = "The smallest difference that would matter to a patient. The last step draws it, in both directions."
TECHNICAL_HINT = (
    "Adds the method, the estimate on its own scale, its p-value and its warnings, and lets you choose the method."
)


class PresentSettings(Page):
    """``show_technical`` is told whether the user wants a statistician's numbers too."""

    def __init__(self, host: Host, show_technical: Callable[[bool], None]) -> None:
        super().__init__(host)
        self._show_technical = show_technical
        self._is_technical = False
        self._outcome = Entry(host, "Outcome", partial(self._reword, "outcome"), "What the sentences call the outcome.")
        self._units = Entry(host, "Units", partial(self._reword, "units"), "Its units.", "such as points")
        self._arms = [
            Entry(host, f"Name for {arm}", partial(self._name_arm, arm), "What the sentences call this arm.")
            for arm in self.state.trial.arms
        ]
        self._important = NumberEntry(host, importance.LABEL, self._set_important, IMPORTANT_HINT, classes="broad")
        self._technical = Switch(host, "Show the statistician's numbers", self._flip, TECHNICAL_HINT)
        self._choices: list[Page] = [BenefitMenu(host), ContrastMenu(host, "", subgroups=False), VisitMenu(host, "")]
        self._technical_choices: list[Page] = [MethodMenu(host)]
        if len(self._arms) > 1:
            self._technical_choices.append(MarginInput(host, "broad"))
        self._words = box("line bottom")
        self._asked = box("line bottom")
        self.layout = box("stack", self._words, self._asked)

    def _reword(self, name: str, text: str) -> None:
        self.state.focus(name)(text or None)

    def _name_arm(self, arm: str, title: str) -> None:
        titles = dict(self.state.setup.arm_titles) | {arm: title}
        self.state.focus("arm_titles")(tuple((name, text) for name, text in titles.items() if text))

    def _set_important(self, size: float | None) -> None:
        state = self.state
        state.focus("important")(None if size is None else Important.for_analysis(size, state.trial, state.spec))

    def _flip(self, is_on: bool) -> None:
        self._is_technical = is_on
        self._show_technical(is_on)

    def refresh(self) -> None:
        story = Story(self.state.engine, self.state.setup)
        narrator = story.narrator
        self._outcome.present(narrator.full_outcome)
        self._units.present(narrator.units)
        compared = [narrator.other, narrator.arm] if narrator.arm else []
        for arm in compared:
            self._arms[arm].present(narrator.full_titles[arm])
        units = None if narrator.family.is_share or narrator.family.is_cumulative else self._units
        scale = {importance.UNITS: narrator.units or "units", importance.IN_100: f"{narrator.trial.people} in 100"}
        size = story.important.size if story.important else None
        self._important.present_number(size, scale.get(narrator.scale, narrator.scale))
        important = self._important if compared else None
        arrange(self._words, [self._outcome, units, *(self._arms[arm] for arm in compared), important])
        self._technical.tick(self._is_technical)
        technical = self._technical_choices if self._is_technical else []
        for choice in (*self._choices, *technical):
            choice.refresh()
        arrange(self._asked, [*self._choices, self._technical, *technical])
