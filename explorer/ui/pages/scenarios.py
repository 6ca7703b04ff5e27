"""The Sensitivity page's named assumptions, and scenarios side by side."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from explorer.charts.estimates import Forest, forest_chart
from explorer.core.assumptions import ASSUMPTIONS, FROM_A_JOINT_MODEL, REFERENCE_BASED, RESTRICTIONS
from explorer.core.errors import OptionError
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.notes import margin_statement
from explorer.engine.scenarios import ASSUMED, PinnedScenario, method_for
from explorer.engine.strategy_notes import strategy_title
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS, chosen_methods, why_not
from explorer.models.fit_context import Progress
from explorer.models.strategy import DEFAULT, usual_strategy
from explorer.models.subject_filter import filter_words
from explorer.report import questions
from explorer.sensitivity.maintained import uses_maintained
from explorer.ui.boxes import Entry
from explorer.ui.figures import MovingFigure, save_chart
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, button
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of
from explorer.ui.page import Fold, Page, Tab
from explorer.ui.pages.shift_controls import MOST_REASONS
from explorer.ui.pages.varying import Draft, Varying
from explorer.ui.parts.assumption import draw_assumption
from explorer.ui.parts.assumption_menu import AssumptionControls, AssumptionMenu, offered_assumptions
from explorer.ui.parts.focus import ContrastMenu, VisitMenu
from explorer.views.forest import forest_table
from explorer.views.in_force import in_force, settings_behind
from explorer.views.markup import tag
from explorer.views.scenario_views import pinned_forest
from explorer.words.assumed import assumed, setting

MOST_PINNED = 20
STANDARD = tuple(name for name, assumption in ASSUMPTIONS.items() if assumption.is_standard)
WHY_INTERVALS_DIFFER = (
    "Under a reference-based assumption the two intervals rightly differ. The jackknife gives the estimator's own "
    "variance, which falls as more values are copied from the reference arm. Rubin's rules keep about the same "
    "loss of information as under MAR."
)
STANDARD_SET = "Until you pin a scenario, the standard set stands here, by multiple imputation and with no shift."


def _methods(trial: Trial, spec: Spec) -> list[str]:
    restricted = any(name in RESTRICTIONS for _, name in spec.assumption)
    return ["mi"] if restricted or not trial.family.under(spec).is_linear else ["mi", "conditional_mean"]


def _standard_set(engine: Engine, spec: Spec) -> tuple[PinnedScenario, ...]:
    """Those that suit the trial, and do not contradict the strategy or the models."""
    offered = offered_assumptions(engine.plan(spec))
    if usual_strategy(spec) == "composite" and not any(who for who, _ in spec.strategy):  # All who stopped have failed.
        offered = {name: label for name, label in offered.items() if name not in FROM_A_JOINT_MODEL}
    every = [PinnedScenario.of(offered[name], "mi", Spec.of(assumption=name)) for name in STANDARD if name in offered]
    return tuple(one for one in every if one.fits(engine, spec))


def growing_forest(engine: Engine, setup: UserSetup, first: int, progress: Progress) -> Iterator[Forest]:
    """The ``first`` few scenarios at once, since the rest may be slow."""
    yield pinned_forest(engine, replace(setup, pinned=setup.pinned[:first]), progress)
    yield pinned_forest(engine, setup, progress)


class ByGroup(Page):
    def __init__(self, host: Host, groups: list[str]) -> None:
        super().__init__(host)
        self._menus = [AssumptionMenu(host, name, (name,)) for name in groups]
        self.layout = box("stack", *self._menus)

    def refresh(self) -> None:
        for menu in self._menus:
            menu.refresh()


class Pinning(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.typed_name = ""
        self._name = Entry(host, "Name", self.setter("typed_name"), "The shifts in force are pinned too.")
        self.asked_method: str | None = None
        self._method = Menu(host, "By", self.setter("asked_method"), "The method that this scenario is run with.")
        self._draft = Draft(self.state)
        self._varying = Fold(host, "Vary an option, or the subjects", partial(Varying, draft=self._draft))
        pin = button(host, "Pin this scenario", self._pin_current, "primary")
        pin_all = button(
            host, "Pin the standard set", lambda: self._pin(*_standard_set(self.state.engine, self.state.spec))
        )
        self._rows = box("stack")
        self._listed: tuple[PinnedScenario, ...] = ()
        heading = Markup(tag("h2", "Pin to compare"))
        self.layout = box(
            "stack", heading, self._name, self._varying, self._method, box("line", pin, pin_all), self._rows
        )

    def _suggested_name(self) -> str:
        trial, spec = self.state.trial, self.state.spec
        usual = dict(self.state.engine.plan(spec).assumption).get((), "mar")
        draft = self._draft
        own = [*(setting(trial, draft.spec, name) for name in draft.varied), filter_words(draft.where)]
        name = "; ".join(filter(None, [*assumed(trial, spec), *own])) or ASSUMPTIONS[usual].label
        if trial.stop is not None or spec.strategy:
            name += f" ({strategy_title(self.state.as_read, spec)})"
        return f"{name}: {METHODS[self._chosen_method()].label}"

    def _chosen_method(self) -> str:
        if self.asked_method in self._offered_methods():
            return str(self.asked_method)
        setup = self.state.setup
        usual = method_for(self._draft.spec, self._draft.varied, setup.spec.primary or setup.method)
        return usual if usual in self._offered_methods() else "mi"

    def _offered_methods(self) -> list[str]:
        """Under an assumption, only those that take it."""
        trial, spec = self.state.trial, self._draft.spec
        if spec.assumption and not spec.states_mar:
            return _methods(trial, spec)
        ticked = chosen_methods(trial, spec)
        return [one.id for one in METHODS.values() if (one.is_usual or one in ticked) and not why_not(one, trial, spec)]

    def _pin_current(self) -> None:
        draft = self._draft
        spec = draft.spec
        if self.state.trial.stop is not None and not spec.strategy:  # Or it would follow whichever is chosen later.
            spec = spec.changed(strategy=DEFAULT)
        new = PinnedScenario.of(
            self.typed_name or self._suggested_name(), self._chosen_method(), spec, draft.varied, draft.where
        )
        new.check(self.state.engine, self.state.spec)
        if any(one.name == new.name and one != new for one in self.state.setup.pinned):
            raise OptionError(f"Another scenario is called “{new.name}”. Give this one a name of its own.")
        self._pin(new)

    def _pin(self, *more: PinnedScenario) -> None:
        pinned = {one.name: one for one in (*self.state.setup.pinned, *more)}
        if len(pinned) > MOST_PINNED:
            raise OptionError(f"At most {MOST_PINNED} scenarios can be pinned. Remove some.")
        self.state.focus("pinned")(tuple(pinned.values()))
        self.typed_name, self.asked_method = "", None
        self._draft.clear()

    def _recall(self, one: PinnedScenario) -> None:
        if one.where:
            raise OptionError(
                "That scenario is of some subjects only. To explore them, filter the rows on the Data page."
            )
        spec = self.state.spec
        self.state.use(replace(one.under(spec), methods=spec.methods, primary=spec.primary), (*ASSUMED, *one.varied))

    def _unpin(self, one: PinnedScenario) -> None:
        self.state.focus("pinned")(tuple(other for other in self.state.setup.pinned if other != one))

    def refresh(self) -> None:
        self._name.present(self.typed_name)
        self._name.placeholder = self._suggested_name()
        labels = {name: METHODS[name].label for name in self._offered_methods()}
        self._varying.refresh()
        self._method.present(labels, self._chosen_method())
        if self._listed == self.state.setup.pinned:
            return
        self._listed = self.state.setup.pinned
        rows = [Markup(tag("p.quiet", "Choose a pinned scenario to make it the current one."))] if self._listed else []
        for one in self._listed:
            recall = button(self.host, one.name, partial(self._recall, one), "first")
            remove = button(self.host, f"Remove {one.name}", partial(self._unpin, one), symbol="✕")
            rows.append(box("pinned", recall, remove))
        arrange(self._rows, rows)


class ScenariosTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        trial = self.state.trial
        groups = [*(trial.arms if len(trial.arms) > 1 else ()), *trial.reasons[:MOST_REASONS]]
        everyone = AssumptionControls(host)
        below: list[Page] = [Pinning(host)]
        if groups:
            below.insert(0, Fold(host, "By arm or reason for leaving", partial(ByGroup, groups=groups)))
        self.side = box("spaced", everyone, *below)

        menus = [ContrastMenu(host), VisitMenu(host)]
        self._parts = [everyone, *below, *menus]
        self._shown: Forest | None = None
        self._title = Markup()
        self._save = button(host, "Download the scenarios as PNG", self._save_image, symbol="PNG")
        self._forest = Markup()
        self._card = box("card", box("line", self._title, *menus, self._save), self._forest)
        self._picture = MovingFigure(host, "card grow")
        self._lasting: MovingFigure | None = None
        self.layout = box("content")

    def _show_lasting(self) -> None:
        """While anyone has the assumption "maintained", its curve comes first."""
        if not uses_maintained(self.state.spec):
            arrange(self.layout, [self._card, self._picture])
            return
        self._lasting = figure = self._lasting or MovingFigure(self.host, "card tall")
        arrange(self.layout, [figure, self._card, self._picture])
        setup = self.state.setup
        held = replace(setup, spec=replace(setup.spec, maintained=0.0), pinned=())
        answer = self.jobs.need("lasting", held, partial(questions.lasting, self.state.engine, held))
        if answer.value is None or answer.error:
            figure.say(in_place_of(answer))
        else:
            figure.present(answer.value.marked(setup.spec.maintained), answer.stale, tag("span", answer.value.text))

    def _save_image(self) -> None:
        assert self._shown
        save_chart(self.host, forest_chart(self._shown))

    def refresh(self) -> None:
        trial, engine = self.state.trial, self.state.engine
        for part in self._parts:
            part.refresh()
        self._show_lasting()

        setup = self.state.setup.comparing(trial)
        lead = [setup.method] if self.state.spec.primary and not setup.spec.assumption else []
        setup = replace(setup, method="mi")
        draw_assumption(self.host, self._picture, setup, 0.0)
        now = [
            PinnedScenario.of(f"Now: {METHODS[name].label}", name, setup.spec)
            for name in dict.fromkeys([*lead, *_methods(trial, setup.spec)])
        ]
        shown = replace(setup, pinned=(*now, *(setup.pinned or _standard_set(engine, setup.spec))))
        answer = self.jobs.need("scenarios", shown, partial(growing_forest, engine, shown, len(now)))
        self._save.disabled = answer.pending or bool(answer.error)
        if answer.value is None or answer.error:
            self._forest.write(in_place_of(answer))
            dim(self._card, False)
            return
        self._shown = answer.value
        notes = []
        if answer.pending:
            notes.append("Computing the other scenarios…")
        elif not setup.pinned:
            notes.append(STANDARD_SET)
        if len(now) > 1 and any(name in REFERENCE_BASED for _, name in setup.spec.assumption):
            notes.append(WHY_INTERVALS_DIFFER)
        self._title.write(tag("h2.spread", answer.value.title))
        shared = replace(setup.spec.unshifted(), assumption=(), tilt=0.0)  # Each row names its own of these.
        settings = in_force(settings_behind(trial, shared, [], ["level"]), margin_statement(engine.plan(shared)))
        self._forest.write(forest_table(answer.value), settings, [tag("p.quiet", note) for note in notes])
        dim(self._card, answer.stale)
