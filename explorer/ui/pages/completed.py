"""The download of the data as a method completed them."""

from collections.abc import Callable
from functools import partial

from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.methods.base import Group, Method
from explorer.models.fit_context import Progress
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import Markup, arrange, box, in_place_of
from explorer.ui.page import Page
from explorer.ui.parts.downloads import Sheets, table_buttons
from explorer.views.markup import tag
from explorer.views.tables import ResultTables

IMPUTATIONS = 5
CHANGES_WHAT_WAS_SEEN = "This method also changes the values that were seen. The column “observed” keeps them."


def _completers(engine: Engine, spec: Spec, progress: Progress) -> list[Method]:
    """Those that complete the data, with imputation first."""
    fits = [found.fit for found in engine.run(spec, progress)]
    methods = [fit.method for fit in fits if fit.estimator and fit.estimator.completed]
    return sorted(methods, key=lambda method: method.group != Group.IMPUTATION)


class CompletedData(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.wanted = ""
        self._method = ""
        hint = f"Imputation methods give up to {IMPUTATIONS} data sets."
        self._menu = Menu(host, "Completed data from", self.setter("wanted"), hint, "inline")
        self._line = box("line", self._menu, *table_buttons(host, "completed", self._prepare))
        self._words = Markup()
        self.layout = box("stack")

    def _prepare(self) -> Callable[[], Sheets]:
        engine, spec, method = self.state.engine, self.state.spec, self._method

        def sheets() -> Sheets:
            tables = ResultTables(engine, spec, engine.run(spec))
            return {"completed": tables.completed(method, min(IMPUTATIONS, spec.draws))}

        return sheets

    def refresh(self) -> None:
        engine, spec = self.state.engine, self.state.spec
        answer = self.jobs.need("completers", spec, partial(_completers, engine, spec))
        methods = [] if answer.stale or answer.error else answer.value
        if not methods:
            waiting = in_place_of(answer._replace(value=None) if answer.stale else answer)
            self._words.write(waiting or tag("p", "No ticked method completes the data. Tick multiple imputation."))
            arrange(self.layout, [self._words])
            return
        method = next((one for one in methods if one.id == self.wanted), methods[0])
        self._method = method.id
        self._menu.present({one.id: one.label for one in methods}, method.id)
        self._words.write(method.group == Group.ROBUST and not method.imputes and tag("p", CHANGES_WHAT_WAS_SEEN))
        arrange(self.layout, [self._line, self._words])
