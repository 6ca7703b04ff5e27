"""The controls for a file that holds several outcomes."""

from dataclasses import replace

from explorer.core.spec import OPTIONS
from explorer.data.other_outcomes import Outcomes, name_among
from explorer.engine.user_setup import UserSetup
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, button
from explorer.ui.layout import Markup, box
from explorer.ui.loading import Loader
from explorer.ui.page import Page
from explorer.ui.state import State
from explorer.views.markup import tag
from explorer.words.printable import joined

MOST_OFFERED = 40


def _outcomes(state: State) -> tuple[Outcomes, str | None]:
    """The file's, and the name of the one on screen."""
    outcomes = state.source.outcomes(state.engine.whole) if state.source else {}
    return outcomes, name_among(outcomes, state.engine.whole)


def _differences(own: UserSetup, plan: UserSetup) -> list[str]:
    shared = own.with_plan_of(plan).spec
    return [about.label.lower() for name, about in OPTIONS.items() if getattr(own.spec, name) != getattr(shared, name)]


class OutcomeMenu(Page):
    """It switches between the outcomes that are analysed."""

    def __init__(self, host: Host, loader: Loader) -> None:
        super().__init__(host)
        hint = "Each outcome keeps its own settings. The one shown leads the report."
        self.layout = Menu(host, "Outcome shown", loader.open_outcome, hint, "inline")

    def refresh(self) -> None:
        outcomes, shown = _outcomes(self.state)
        names = [shown or self.state.engine.whole.outcome, *(other.name for other in self.state.setup.others)]
        self.layout.present([name for name in dict.fromkeys([*outcomes, *names]) if name in names], names[0])


class MoreOutcomes(Page):
    """It is hidden unless the file has others."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        hint = "Each gets the same plan until you open it, and a place in the report."
        self.layout = Chips(host, "Also analyse", self._choose, hint)

    def _choose(self, names: list[str]) -> None:
        known = self.state.setup.outcomes_among(_outcomes(self.state)[0])
        self.state.focus("others")(tuple(other for name, other in known.items() if name in names))

    def refresh(self) -> None:
        outcomes, shown = _outcomes(self.state)
        chosen = [other.name for other in self.state.setup.others]
        offered = [name for name in outcomes if name != shown][:MOST_OFFERED]
        self.layout.present(dict.fromkeys([*offered, *chosen]).keys(), chosen)
        self.layout.visible = bool(offered or chosen)


class OutcomesReported(Page):
    """What a report will hold, where there are several outcomes."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._said = Markup()
        self._share = button(host, "Give the other outcomes this plan", self._share_plan)
        self.layout = box("stack", self._said, box("line", self._share))

    def _share_plan(self) -> None:
        plan = self.state.setup
        others = (replace(other, setup=other.setup and other.setup.with_plan_of(plan)) for other in plan.others)
        self.state.focus("others")(tuple(others))
        self.state.done = "The other outcomes now have this plan"

    def refresh(self) -> None:
        setup = self.state.setup
        self.layout.visible = bool(setup.others and self.state.source)
        if self.layout.visible:
            names = joined([other.name for other in setup.others])
            changes = {one.name: _differences(one.setup, setup) for one in setup.others if one.setup}
            own = [f"{name} ({', '.join(labels)})" for name, labels in changes.items() if labels]
            differing = f" The plan differs for {joined(own)}." if own else ""
            lead = _outcomes(self.state)[1] or self.state.engine.whole.outcome
            self._said.write(tag("p", f"It leads with {lead}, the outcome shown, and also gives {names}.{differing}"))
            self._share.visible = bool(own)
