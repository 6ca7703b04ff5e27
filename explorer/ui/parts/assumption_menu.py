"""The controls that name an assumption, and the sliders of the one that has them."""

from explorer.core.assumptions import (
    ASSUMPTIONS,
    KEEPING_A_SHARE,
    LIKE_REFERENCE,
    NEEDING_A_BASELINE,
    RESTRICTIONS,
    RETRIEVED,
    WASHING_OUT,
)
from explorer.core.spec import OPTIONS
from explorer.models.plan import Plan
from explorer.sensitivity.maintained import uses_maintained
from explorer.ui.boxes import Slider
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.page import Page
from explorer.views.markup import tag


def offered_assumptions(plan: Plan) -> dict[str, str]:
    """The labels of those that this trial gives a use."""
    trial = plan.trial
    lacking: list[str] = []
    if not plan.family.has_normal_model:
        lacking += [name for name, one in ASSUMPTIONS.items() if one.needs_normal_model]
    if plan.family.is_rate:
        lacking += ["acmv", *RESTRICTIONS]
    if len(trial.arms) == 1:
        lacking += [*LIKE_REFERENCE, *WASHING_OUT]
    if not (trial.off & trial.seen).any():
        lacking += RETRIEVED
    if not (trial.change or trial.baseline_is_outcome):
        lacking += NEEDING_A_BASELINE
    return {name: one.label for name, one in ASSUMPTIONS.items() if name not in lacking}


class AssumptionMenu(Page):
    """The assumption for an arm or a reason, or with no ``who`` for everyone."""

    def __init__(self, host: Host, label: str, who: tuple[str, ...]) -> None:
        super().__init__(host)
        self._who = who
        self.layout = Menu(host, label, self._choose, OPTIONS["assumption"].help)

    def _choose(self, name: str | None) -> None:
        engine, spec = self.state.engine, self.state.spec
        rules = dict(engine.plan(spec).assumption) | {self._who: name}
        rules = {who: rule for who, rule in rules.items() if rule}
        if rules.get(()) == "mar" and len(rules) > 1:
            del rules[()]
        if rules == (dict(engine.plan(spec.changed(assumption=None)).assumption) or {(): "mar"}):
            rules = {}
        keeps_a_share = any(name in KEEPING_A_SHARE for name in rules.values())
        unused = {} if keeps_a_share else {"maintained": None, "decay": None}
        self.state.change(assumption=rules, **unused)

    def refresh(self) -> None:
        plan = self.state.engine.plan(self.state.spec)
        current = dict(plan.assumption).get(self._who, None if self._who else "mar")
        choices: dict[str | None, str] = {None: "As above"} if self._who else {}
        choices.update(offered_assumptions(plan).items())
        if current:
            choices.setdefault(current, ASSUMPTIONS[current].label)
        self.layout.present(choices, current)


class AssumptionControls(Page):
    """The assumption for everyone, what it means, and the sliders of "maintained" while anyone has it."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        who = "left" if self.state.trial.stop is None else "stopped and went unseen"
        self._menu = AssumptionMenu(host, f"Those who {who} are taken to follow", ())
        self._meaning = Markup()
        self._sliders: dict[str, Slider] = {}
        self.layout = box("stack")

    def _slider(self, name: str) -> Slider:
        about = OPTIONS[name]
        return Slider(self.host, about.label, lambda value: self.state.change(**{name: value / 100}), about.help)

    def refresh(self) -> None:
        spec = self.state.spec
        self._menu.refresh()
        self._meaning.write(
            tag("p.quiet", ASSUMPTIONS[dict(self.state.engine.plan(spec).assumption).get((), "mar")].meaning)
        )
        names = ("maintained", "decay") if uses_maintained(spec) else ()
        for name in names:
            if name not in self._sliders:
                self._sliders[name] = self._slider(name)
            self._sliders[name].present(round(100 * getattr(spec, name), 9), 0, 100, 1, "%")
        arrange(self.layout, [self._menu, self._meaning, *(self._sliders[name] for name in names)])
