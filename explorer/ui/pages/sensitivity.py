"""How wrong must MAR be to change the conclusion?"""

from explorer.models.plan import is_binary
from explorer.reporting.markup import Html
from explorer.ui.controls import Controls
from explorer.ui.page import Host, Page, split
from explorer.ui.pages.models import ModelsTab
from explorer.ui.pages.scenarios import ScenariosTab
from explorer.ui.pages.shifts import ShiftsTab
from explorer.ui.pages.tables import TablesTab


class SensitivityPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.tab = ""
        self._tabs: dict[str, ShiftsTab | ScenariosTab | ModelsTab | TablesTab] = {
            "shifts": ShiftsTab(host),
            "scenarios": ScenariosTab(host),
            "models": ModelsTab(host),
            "tables": TablesTab(host),
        }

    def draw(self, ui: Controls) -> Html:
        trial = self.state.trial
        labels = {"shifts": "Shifts", "scenarios": "Scenarios", "models": "Models"}
        if len(self.state.engine.whole.visits) > 1 and (trial.levels or is_binary(trial, self.state.spec)):
            labels["tables"] = "Tables"
        tab = (
            self.tab if self.tab in labels else "tables" if trial.kind == "ordinal" and "tables" in labels else "shifts"
        )
        content = self._tabs[tab].content(ui)
        return split([ui.tabs("tab", labels, tab, self.setter("tab"), "small"), self._tabs[tab].side(ui)], content, tab)
