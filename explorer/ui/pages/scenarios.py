"""The Sensitivity page's named assumptions, and scenarios pinned side by side."""

from dataclasses import replace
from functools import partial

from explorer.analysis.user_setup import PinnedScenario
from explorer.departures import ASSUMPTIONS
from explorer.errors import OptionError
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.models.plan import is_binary
from explorer.models.reference import REFERENCE_BASED, RESTRICTIONS
from explorer.plots.estimates import Forest, forest_chart
from explorer.reporting import views
from explorer.reporting.forest import forest_table
from explorer.reporting.markup import Html, join, tag
from explorer.reporting.methods_text import assumed
from explorer.spec import OPTIONS, Spec
from explorer.ui import options
from explorer.ui.controls import Controls, answered
from explorer.ui.page import Host, Page
from explorer.ui.pages.shifts import assumption_picture

MOST_PINNED = 20
MEANINGS = {
    "mar": "Leavers go on like similar subjects in their own arm who stayed.",
    "j2r": "Leavers lose the treatment's effect at once, and follow the reference arm's mean.",
    "cr": "Leavers are imputed as if they had been in the reference arm all along.",
    "cir": "Leavers keep what they had gained, and then change as the reference arm does.",
    "lmcf": "Leavers' mean stays where their arm's mean was at their last visit.",
    "acmv": "Each unseen visit is borrowed from everyone seen there, which is MAR.",
    "ccmv": "Each unseen visit is borrowed from those who completed the trial.",
    "ncmv": "Each unseen visit is borrowed from those who left just after it.",
}
WHY_INTERVALS_DIFFER = (
    "Under a reference-based assumption the two intervals rightly differ. The jackknife gives the estimator's own "
    "variance, which falls as more values are copied from the reference arm. Rubin's rules keep about the same "
    "loss of information as under MAR."
)


class ScenariosTab(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.name = ""

    def _methods(self, spec: Spec) -> list[str]:
        restricted = any(name in RESTRICTIONS for _, name in spec.assumption)
        return ["mi"] if restricted or is_binary(self.state.trial, spec) else ["mi", "conditional_mean"]

    def content(self, ui: Controls) -> Html:
        state, trial, engine = self.state, self.state.trial, self.state.engine
        setup = replace(state.setup.comparing(trial), method="mi")
        now = [
            PinnedScenario.of(f"Now, by {METHODS[name].label.lower()}", name, setup.spec)
            for name in self._methods(setup.spec)
        ]
        shown = replace(setup, pinned=(*now, *setup.pinned))

        def compute(progress: Progress) -> Forest:
            return views.pinned_forest(engine, shown, progress)

        def draw(forest: Forest, style: str) -> Html:
            save = ui.button(
                "scenario image",
                "PNG",
                lambda: ui.save_chart(forest_chart(forest)),
                "Download this figure for a slide.",
            )
            based = any(name in REFERENCE_BASED for one in shown.pinned for _, name in one.assumed.assumption)
            heading = tag("div.line", tag("h2", forest.title), options.where(ui, state), save)
            return tag(
                f"section.{style}", heading, forest_table(forest), based and tag("p.quiet", WHY_INTERVALS_DIFFER)
            )

        forest = answered(self.jobs.need("scenarios", shown, compute), draw)
        return tag("div.fill", forest, assumption_picture(ui, self, setup, 0.0, "card.grow"))

    def _offered(self) -> dict[str, str]:
        trial = self.state.trial
        lacking = REFERENCE_BASED if trial.kind == "binary" else ("j2r", "cr", "cir") if len(trial.arms) == 1 else ()
        return {name: label for name, label in ASSUMPTIONS.items() if name not in lacking}

    def _assumption(self, ui: Controls, label: str, who: tuple[str, ...]) -> Html:
        rules = dict(self.state.spec.assumption)

        def choose(name: str | None) -> None:
            kept = {group: rule for group, rule in (rules | {who: name}).items() if rule and (group or rule != "mar")}
            self.state.change(assumption=kept)

        choices = ({None: "As above"} if who else {}) | self._offered()
        return ui.select(
            f"assumption {' '.join(who)}".strip(),
            label,
            choices,
            rules.get(who, None if who else "mar"),
            choose,
            OPTIONS["assumption"].help,
        )

    def _pin(self, *more: PinnedScenario) -> None:
        pinned = {one.name: one for one in (*self.state.setup.pinned, *more)}
        if len(pinned) > MOST_PINNED:
            raise OptionError(f"At most {MOST_PINNED} scenarios can be pinned. Remove some.")
        self.state.focus("pinned")(tuple(pinned.values()))
        self.name = ""

    def side(self, ui: Controls) -> Html:
        state, trial, spec = self.state, self.state.trial, self.state.spec
        method = state.setup.method if state.setup.method in self._methods(spec) else "mi"
        suggested = "; ".join(assumed(trial, spec)) or ASSUMPTIONS["mar"]
        standard = [
            PinnedScenario.of(label, "mi", Spec.of(assumption=name))
            for name, label in self._offered().items()
            if name != "acmv"
        ]
        groups = [*trial.arms[: len(trial.arms) * (len(trial.arms) > 1)], *trial.reasons[:30]]
        labels = {name: METHODS[name].label for name in self._methods(spec)}
        rows = [
            tag(
                "div.line",
                ui.button(
                    f"recall {one.name}",
                    one.name,
                    partial(state.use, replace(one.under(spec), methods=spec.methods)),
                    "Make this the current assumption.",
                ),
                ui.button(
                    f"unpin {one.name}",
                    "✕",
                    partial(state.focus("pinned"), tuple(p for p in state.setup.pinned if p != one)),
                    aria_label=f"Remove {one.name}",
                ),
            )
            for one in state.setup.pinned
        ]
        return join(
            [
                tag(
                    "div.stack",
                    self._assumption(ui, "Those who left are taken to follow", ()),
                    tag("p.quiet", MEANINGS[dict(spec.assumption).get((), "mar")]),
                ),
                bool(groups)
                and ui.fold(
                    "by group",
                    "By arm or reason for leaving",
                    lambda: [self._assumption(ui, name, (name,)) for name in groups],
                ),
                tag("h2", "Pin to compare"),
                tag(
                    "div.stack",
                    ui.text(
                        "scenario name",
                        "Name",
                        self.name,
                        self.setter("name"),
                        "The shifts in force are pinned too.",
                        placeholder=suggested,
                    ),
                    ui.select("pin method", "By", labels, method, state.focus("method")),
                ),
                tag(
                    "div.line",
                    ui.button(
                        "pin",
                        "Pin this scenario",
                        lambda: self._pin(PinnedScenario.of(self.name or suggested, method, spec)),
                        style="primary",
                    ),
                    ui.button("pin all", "Pin the standard set", partial(self._pin, *standard)),
                ),
                tag("div.stack", rows),
            ]
        )
