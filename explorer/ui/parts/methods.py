"""Chips for the usual methods, and a fold with the papers' specialist ones."""

from collections.abc import Callable, Mapping
from functools import partial

from explorer.methods.base import Group, Method
from explorer.methods.registry import METHODS
from explorer.ui.host import Host
from explorer.ui.inputs import Chips
from explorer.ui.layout import arrange, box
from explorer.ui.page import Fold, Page


class MethodChips:
    """A page places ``usual`` and ``specialist``. ``choose`` is given the ids of all that are ticked, in order."""

    def __init__(self, host: Host, choose: Callable[[list[str]], object], classes: str = "") -> None:
        self.offered: list[Method] = []
        self._host = host
        self._choose = choose
        self._chosen: list[str] = []
        self._why_not: Mapping[str, str | None] = {}
        self.usual = self.chips("Methods", classes)
        self.specialist = Fold(host, "Specialist methods", partial(_Specialist, methods=self, classes=classes))

    def chips(self, label: str, classes: str) -> Chips:
        def tick(ticked: list[str]) -> None:
            own = [option["value"] for option in made.options]
            self._choose([name for name in METHODS if name in (ticked if name in own else self._chosen)])

        made = Chips(self._host, label, tick, classes=classes)
        return made

    def fill(self, chips: Chips, methods: list[Method]) -> None:
        chips.present(
            {method.id: method.label for method in methods},
            [method.id for method in methods if method.id in self._chosen],
            hints={method.id: method.text for method in methods},
            why_not=self._why_not,
        )

    def present(self, offered: list[Method], chosen: list[str], why_not: Mapping[str, str | None]) -> None:
        self.offered, self._chosen, self._why_not = offered, chosen, why_not
        self.fill(self.usual, [method for method in offered if method.is_usual])
        self.specialist.layout.visible = not all(method.is_usual for method in offered)
        self.specialist.refresh()


class _Specialist(Page):
    def __init__(self, host: Host, methods: MethodChips, classes: str) -> None:
        super().__init__(host)
        self._methods = methods
        self._groups = {group: methods.chips(str(group), classes) for group in Group}
        self.layout = box("stack")

    def refresh(self) -> None:
        for group, chips in self._groups.items():
            own = [method for method in self._methods.offered if method.group == group and not method.is_usual]
            self._methods.fill(chips, own)
        arrange(self.layout, [chips for chips in self._groups.values() if chips.options])
