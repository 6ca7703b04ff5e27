"""The Estimates page's parts for a trial that says who stopped treatment: the question, and what it rests on."""

from collections.abc import Callable
from functools import partial
from typing import Any

from explorer.core.departures import STRATEGIES
from explorer.core.note import sentences
from explorer.engine import design_notes, strategy_notes
from explorer.engine.strategy_notes import has_events
from explorer.models.strategy import DEFAULT, death_reasons, usual_strategy
from explorer.report import death_questions, questions
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, box, in_place_of
from explorer.ui.page import Page
from explorer.ui.pages.shift_controls import MOST_REASONS
from explorer.ui.parts.assumption_menu import AssumptionControls
from explorer.ui.parts.options import OptionInput
from explorer.views.markup import Html, tag, with_classes

HINT = (
    "Treatment policy uses what happened after stopping. Hypothetical asks what would have happened on treatment. "
    "Composite counts stopping as a failure."
)
NEEDS_A_RULE = "Composite needs a yes/no outcome: give a responder rule under “What is estimated”."


class StrategyMenu(Page):
    """The strategy for a reason, or with no ``who`` for everyone else."""

    def __init__(self, host: Host, label: str, who: tuple[str, ...], classes: str = "") -> None:
        super().__init__(host)
        self._who = who
        self.layout = Menu(host, label, self._choose, HINT, classes)

    def _choose(self, name: str | None) -> None:
        rules = dict(self.state.spec.strategy) | {self._who: name}
        self.state.change(strategy={who: rule for who, rule in rules.items() if rule and (who or rule != DEFAULT)})

    def refresh(self) -> None:
        trial, spec = self.state.as_read, self.state.spec
        choices: dict[str | None, str] = {}
        if self._who:
            choices[None] = "No strategy of its own"
        is_death = bool(self._who) and self._who[0] in death_reasons(trial)
        choices.update((name, label) for name, label in STRATEGIES.items() if not (is_death and name == DEFAULT))
        current = dict(spec.strategy).get(self._who) if self._who else usual_strategy(spec)
        self.layout.present(
            choices, current, {"composite": None if trial.family.under(spec).is_share else NEEDS_A_RULE}
        )


class QuestionLine(Page):
    """The question in one sentence, with the strategy beside it: everyone's, and the question about death."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        whole = self.state.engine.whole
        self._menus: list[StrategyMenu | OptionInput] = (
            [OptionInput(host, "after_death", "inline")] if whole.deaths else []
        )
        if whole.stop is not None:
            self._menus.append(StrategyMenu(host, "Strategy", (), "inline"))
        self._words = Markup()
        self.layout = box("line", box("sentence", self._words), *self._menus)

    def refresh(self) -> None:
        state = self.state
        effects = " ".join(strategy_notes.effects(state.as_read, state.engine.plan(state.spec)))
        if effects and state.setup.compared(state.as_read).subgroups:
            effects = f"In the whole trial: {effects[0].lower()}{effects[1:]}"
        design = sentences(design_notes.remarks(state.as_read, state.spec, state.setup.visit_in(state.as_read)))
        asked = has_events(state.engine.whole, state.spec) and questions.question(state.as_read, state.setup)
        self._words.write(asked and tag("p.asked", asked), tag("p.quiet", f"{design} {effects}".strip()))
        for menu in self._menus:
            menu.refresh()


class AfterStopping(Page):
    """The assumption, and a strategy for each reason."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._assumption = AssumptionControls(host)
        self._menus = [
            StrategyMenu(host, f"Strategy for {reason}", (reason,))
            for reason in self.state.engine.whole.reasons[:MOST_REASONS]
        ]
        self.layout = box("stack", self._assumption, *self._menus)

    def refresh(self) -> None:
        for part in (self._assumption, *self._menus):
            part.refresh()


class DeathQuestionsCompared(Page):
    """It also holds the strategies for reasons that read as death, unless those are under “After stopping”."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        whole = self.state.engine.whole
        reasons = death_reasons(whole)[:MOST_REASONS] if whole.stop is None else []
        self._menus = [StrategyMenu(host, f"Strategy for {name}", (name,), "inline") for name in reasons]
        self._shown = Markup()
        self.layout = box("stack", self._shown, *self._menus)

    def refresh(self) -> None:
        engine, setup = self.state.engine, self.state.setup
        answer = self.jobs.need("questions about death", setup, partial(death_questions.side_by_side, engine, setup))
        self._shown.write(_table_of(answer, death_questions.markup))
        for menu in self._menus:
            menu.refresh()


class StrategiesCompared(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._shown = Markup()
        self.layout = box("stack", self._shown)

    def refresh(self) -> None:
        engine, setup = self.state.engine, self.state.setup
        answer = self.jobs.need("strategies", setup, partial(questions.strategies, engine, setup))
        self._shown.write(_table_of(answer, questions.strategies_markup))


def _table_of(answer: Answer[Any], markup: Callable[[Any], Html]) -> Html:
    """A job's table, dimmed while it is stale, or whatever stands in its place."""
    instead = in_place_of(answer)
    if instead or not answer.value:
        return instead
    return tag(with_classes("div", stale=answer.stale), markup(answer.value))
