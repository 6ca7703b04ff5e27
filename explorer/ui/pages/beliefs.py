"""The one place to state doubt about the shifts: in words, as an SD, or as a range."""

from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import box, bring_forward
from explorer.ui.page import Page, Tab
from explorer.ui.pages.doubt import RangeForm, SdForm
from explorer.ui.pages.room import RoomTab
from explorer.ui.pages.shift_results import ShiftResults
from explorer.ui.parts.focus import MethodMenu

WAYS = {"words": "In words", "sd": "As an SD", "range": "As a range"}


class BeliefsTab(Tab):
    """Each way's parts are built when it is first chosen."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.way = "words"
        self._stated = ""
        self._menu = Menu(host, "State your doubt", self.setter("way"), "Only one way is in force at a time.")
        self._method = MethodMenu(host)
        self._room: RoomTab | None = None
        self._forms: dict[str, Page] = {}
        self._results: ShiftResults | None = None
        self._form = box("stack")
        self.side = box("spaced", box("stack", self._menu, self._method), self._form)
        self.layout = box("body")

    def _way_in_force(self) -> str:
        setup = self.state.setup
        if setup.plausible:
            return "range"
        return "sd" if setup.spec.doubted and not setup.uses_opinions else ""

    def refresh(self) -> None:
        if (stated := self._way_in_force()) != self._stated:
            self._stated, self.way = stated, stated or self.way
        self._menu.present(WAYS, self.way)
        self._method.refresh()
        if self.way == "words":
            self._room = room = self._room or RoomTab(self.host)
            room.refresh()
            bring_forward(self._form, room.side)
            bring_forward(self.layout, room)
            return
        if self.way not in self._forms:
            self._forms[self.way] = (SdForm if self.way == "sd" else RangeForm)(self.host)
        self._results = results = self._results or ShiftResults(self.host)
        form = self._forms[self.way]
        results.refresh()
        if isinstance(form, SdForm):
            form.shifts.reach = results.reach
        form.refresh()
        bring_forward(self._form, form)
        bring_forward(self.layout, results)
