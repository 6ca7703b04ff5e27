"""The controls that name an assumption, and the sliders of the one that has them."""

from explorer.analysis.maintained import uses_maintained
from explorer.departures import ASSUMPTIONS
from explorer.models.plan import Plan
from explorer.models.reference import FROM_A_JOINT_MODEL, LIKE_REFERENCE, OF_ANY_OUTCOME, RESTRICTIONS, RETRIEVED
from explorer.reporting.markup import tag
from explorer.spec import OPTIONS
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, Slider
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.page import Page

MEANINGS = {
    "mar": "They go on like similar subjects in their own arm who were seen.",
    "j2r": "They lose the treatment's effect at once, and follow the reference arm's mean.",
    "cr": "They are imputed as if they had been in the reference arm all along.",
    "cir": "They keep what they had gained, and then change as the reference arm does.",
    "lmcf": "Their mean stays where their arm's mean was at their last visit.",
    "maintained": "They keep a share of what they had gained, and then change as the reference arm does.",
    "rtb": "Their mean returns to the baseline's, in every arm.",
    "washout": "They are like the reference arm's completers with the same baseline, whatever they scored since.",
    "retrieved": "They are like those in their arm who were measured off treatment at that visit.",
    "retrieved_time": "They drift with time off treatment, as those in their arm who were still measured did.",
    "acmv": "Each unseen visit is borrowed from everyone seen there, which is MAR.",
    "ccmv": "Each unseen visit is borrowed from those who completed the trial.",
    "ncmv": "Each unseen visit is borrowed from those who left just after it.",
}


def offered_assumptions(plan: Plan) -> dict[str, str]:
    """The labels of those that this trial gives a use."""
    trial = plan.trial
    lacking: list[str] = []
    if not plan.family.has_normal_model:
        lacking += [name for name in FROM_A_JOINT_MODEL if name not in OF_ANY_OUTCOME]
    if plan.family.is_rate:
        lacking += ["acmv", *RESTRICTIONS]
    if len(trial.arms) == 1:
        lacking += [*LIKE_REFERENCE, "washout"]
    if not (trial.off & trial.seen).any():
        lacking += RETRIEVED
    if not (trial.change or trial.baseline_is_outcome):
        lacking.append("rtb")
    return {name: label for name, label in ASSUMPTIONS.items() if name not in lacking}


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
        unused = {} if "maintained" in rules.values() else {"maintained": None, "decay": None}
        self.state.change(assumption=rules, **unused)

    def refresh(self) -> None:
        plan = self.state.engine.plan(self.state.spec)
        current = dict(plan.assumption).get(self._who, None if self._who else "mar")
        choices: dict[str | None, str] = {None: "As above"} if self._who else {}
        choices.update(offered_assumptions(plan).items())
        if current:
            choices.setdefault(current, ASSUMPTIONS[current])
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
        return Slider(
            self.host, f"{about.label} (%)", lambda value: self.state.change(**{name: value / 100}), about.help
        )

    def refresh(self) -> None:
        spec = self.state.spec
        self._menu.refresh()
        self._meaning.write(tag("p.quiet", MEANINGS[dict(self.state.engine.plan(spec).assumption).get((), "mar")]))
        names = ("maintained", "decay") if uses_maintained(spec) else ()
        for name in names:
            if name not in self._sliders:
                self._sliders[name] = self._slider(name)
            self._sliders[name].present(round(100 * getattr(spec, name), 9), 0, 100, 1)
        arrange(self.layout, [self._menu, self._meaning, *(self._sliders[name] for name in names)])
