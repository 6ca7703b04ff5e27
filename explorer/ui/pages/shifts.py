"""The Sensitivity page's shifts, beside what they lead to."""

from explorer.ui.host import Host
from explorer.ui.page import Tab
from explorer.ui.pages.shift_controls import ShiftControls
from explorer.ui.pages.shift_results import ShiftResults


class ShiftsTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._controls = ShiftControls(host)
        self._results = ShiftResults(host, shown=("shift", "shift_gaps"))
        self.side = self._controls.layout
        self.layout = self._results.layout

    def refresh(self) -> None:
        self._results.refresh()
        self._controls.reach = self._results.reach
        self._controls.refresh()
