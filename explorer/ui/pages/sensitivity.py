"""How wrong must MAR be to change the conclusion?"""

from collections.abc import Callable

from explorer.ui.host import Host
from explorer.ui.inputs import Tabs
from explorer.ui.page import Tab, TabbedPage
from explorer.ui.pages.beliefs import BeliefsTab
from explorer.ui.pages.models import ModelsTab
from explorer.ui.pages.scenarios import ScenariosTab
from explorer.ui.pages.shifts import ShiftsTab
from explorer.ui.pages.tables import TablesTab

TABS: dict[str, Callable[[Host], Tab]] = {
    "Shifts": ShiftsTab,
    "Beliefs": BeliefsTab,
    "Scenarios": ScenariosTab,
    "Models": ModelsTab,
    "Tables": TablesTab,
}


class SensitivityPage(TabbedPage):
    def __init__(self, host: Host) -> None:
        self._menu = Tabs(host, "Kinds of sensitivity analysis", self.setter("chosen"), "small")
        super().__init__(host, self._menu)
        is_of_scores = self.state.trial.family.is_graded and self.state.spec.estimand != "odds_ratio"
        self.chosen = "Tables" if is_of_scores else "Shifts"

    def refresh(self) -> None:
        trial = self.state.trial
        has_tables = len(self.state.engine.whole.visits) > 1 and (
            trial.levels or trial.family.under(self.state.spec).is_share
        )
        offered = [name for name in TABS if name != "Tables" or has_tables]
        current = self.chosen if self.chosen in offered else "Shifts"
        self._menu.present({name: name for name in offered}, current)
        self.open_tab(current, TABS[current])
