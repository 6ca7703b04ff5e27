"""The menus that say what a page is about: the contrast, the visit, the method and the direction of benefit."""

from explorer.core.spec import OPTIONS
from explorer.engine.conclusions import Criterion
from explorer.methods.registry import METHODS, chosen_methods, why_not
from explorer.models.estimands import AVERAGE, comparisons
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.page import Page
from explorer.words.titles import contrast_title


class ContrastMenu(Page):
    """It offers the ``contrasts`` that a page gives it, or else the comparisons, with or without ``subgroups``."""

    def __init__(self, host: Host, classes: str = "inline", subgroups: bool = True) -> None:
        super().__init__(host)
        self._subgroups = subgroups
        self.contrasts: list[str] | None = None
        self.layout = Menu(host, "Show", self.state.focus("contrast"), "The quantity shown.", classes)

    def refresh(self) -> None:
        state, trial = self.state, self.state.trial
        setup = state.setup if self._subgroups else state.setup.in_everyone(trial)
        names = self.contrasts
        if names is None:
            names = [row.contrast for row in comparisons(trial, state.spec) if self._subgroups or not row.subgroups]
        self.layout.visible = len(names) > 1
        if len(names) > 1:
            self.layout.present({name: contrast_title(name, trial, state.spec) for name in names}, setup.contrast)


class VisitMenu(Page):
    def __init__(self, host: Host, classes: str = "inline") -> None:
        super().__init__(host)
        self.layout = Menu(host, "Visit", self.state.focus("visit"), "The visit shown.", classes)

    def refresh(self) -> None:
        trial = self.state.trial
        titles = {visit: trial.visit_title(t) for t, visit in enumerate(trial.visits)}
        if self.state.spec.average:
            titles[AVERAGE] = "Average"
        self.layout.present(titles, self.state.setup.visit_label(trial))
        self.layout.visible = len(titles) > 1


class MethodMenu(Page):
    """The methods that a shift moves and that can run, led by those that are ticked."""

    def __init__(self, host: Host, classes: str = "") -> None:
        super().__init__(host)
        self.layout = Menu(host, "Method", self.state.focus("method"), classes=classes)

    def refresh(self) -> None:
        trial = self.state.trial
        setup = self.state.setup.comparing(trial)
        ticked = chosen_methods(trial, self.state.spec)
        methods = [one for one in METHODS.values() if one.shiftable and not why_not(one, trial, setup.spec)]
        groups = {
            "Ticked under Estimates": [one for one in methods if one in ticked],
            "Other usual methods": [one for one in methods if one not in ticked and one.is_usual],
            "Specialist methods": [one for one in methods if one not in ticked and not one.is_usual],
        }
        self.layout.hint = METHODS[setup.method].text
        self.layout.present_groups(
            {heading: {one.id: one.label for one in own} for heading, own in groups.items() if own}, setup.method
        )


class BenefitMenu(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        about = OPTIONS["better"]
        self.layout = Menu(host, about.label, self.state.option("better"), about.help)

    def refresh(self) -> None:
        current = Criterion.of(self.state.trial, self.state.spec).better
        choices: dict[str | None, str] = {None: "Not set"} if current is None else {}
        if self.state.spec.responder:
            choices.update({"higher": "More responders", "lower": "Fewer responders"})
        else:
            choices.update(OPTIONS["better"].choices.items())
        self.layout.present(choices, current)
