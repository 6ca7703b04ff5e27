"""What do I tell the clinicians?"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup, amount_of, with_shift
from explorer.models.fit_context import Progress
from explorer.plots.chart import Chart, nice_step
from explorer.reporting import presenting, views
from explorer.reporting.markup import Html, join, tag, with_classes
from explorer.reporting.sentences import Narrator
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Entry, Slider
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, arrange, box, in_place_of
from explorer.ui.page import Fold, Page
from explorer.ui.parts.assumption import is_quick, need_tipping
from explorer.ui.parts.downloads import report_button
from explorer.ui.parts.focus import BenefitMenu, ContrastMenu, MethodMenu, VisitMenu
from explorer.ui.parts.options import OptionInput
from explorer.ui.state import State


class Stage(NamedTuple):
    chart: Chart
    words: Html


def _narrator(state: State) -> Narrator:
    trial = state.as_read
    return Narrator(
        trial,
        replace(state.setup.in_everyone(trial).comparing(trial), shifted=None, plausible=None, opinions=()),
        state.trial,
    )


def _stage(engine: Engine, narrator: Narrator, found: views.Tipping, shift: float, _: Progress) -> Stage:
    effect = presenting.effect(narrator, found, shift, found.surface.believed(np.array([shift])))
    titles = presenting.arm_titles(narrator)
    chart = views.plain_picture(engine, narrator.setup, found.reach, titles, narrator.axis_title)
    return Stage(chart, join([effect, tag("p.tipping", narrator.tipping(found.point))]))


class PresentPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._opening = Markup()
        self._slider = Slider(host, "How those who left did", self._move, classes="large uncaptioned")
        self._figure = MovingFigure(host, "large tall")
        self._words = Markup()
        self._wording = Fold(host, "Wording and report", Wording, "card")
        stage = box("row grow stage", self._figure, box("stack", self._words))
        self.layout = box("content", box("card present fill", self._opening, self._slider, stage), self._wording)

    def _move(self, amount: float) -> None:
        narrator = _narrator(self.state)
        who = (self.state.trial.arms[narrator.arm],)
        self.state.use(with_shift(self.state.spec, who, amount * narrator.worse + 0.0))

    def refresh(self) -> None:
        narrator, trial = _narrator(self.state), self.state.trial
        setup: UserSetup = narrator.setup
        shift = amount_of(setup.spec, (trial.arms[narrator.arm],))
        tipping = need_tipping(self.host, setup)
        found = tipping.value
        reach = found.reach if found else views.shift_reach(trial, setup.spec)

        supposition = narrator.supposition(shift)
        remarks = " ".join(filter(None, [narrator.timing(), narrator.strategy(), narrator.caveat(), narrator.doubt()]))
        if self.state.setup.compared(trial).subgroups:
            remarks = f"This is for all {trial.people}, and not for the subgroup chosen on other pages. {remarks}"
        leavers = tag("div", tag("h2", narrator.leavers()), tag("p.quiet", remarks))
        self._opening.write(leavers, tag("p.supposition", supposition))
        self._slider.param.update(
            spoken=supposition, ends=["better", "worse"] if narrator.criterion.better else ["lower", "higher"]
        )
        self._slider.present(shift * narrator.worse + 0.0, -reach, reach, nice_step(reach, 40))

        if found is None or tipping.stale:
            self._show(Answer(None, True, tipping.pending, tipping.error, 0.0))
        else:
            make = partial(_stage, self.state.engine, narrator, found, shift)
            self._show(self.jobs.need("present", (setup, id(found)), make, now=is_quick(self.host, setup)))
        self._wording.refresh()

    def _show(self, answer: Answer[Stage]) -> None:
        if answer.value is None or answer.error:
            self._figure.say(in_place_of(answer))
            self._words.write()
        else:
            self._figure.present(answer.value.chart, answer.stale)
            self._words.write(tag(with_classes("div.stage", stale=answer.stale), answer.value.words))


class Wording(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._outcome = Entry(host, "Outcome", partial(self._reword, "outcome"), "What the sentences call the outcome.")
        self._units = Entry(host, "Units", partial(self._reword, "units"), "Its units.", "such as points")
        self._arms = [
            Entry(host, f"Name for {arm}", partial(self._name_arm, arm), "What the sentences call this arm.")
            for arm in self.state.trial.arms
        ]
        self._choices: list[Page] = [
            BenefitMenu(host),
            ContrastMenu(host, "", subgroups=False),
            VisitMenu(host, ""),
            MethodMenu(host),
        ]
        if len(self._arms) > 1:
            self._choices.insert(1, OptionInput(host, "margin"))
        self._words = box("line bottom")
        self.layout = box("stack", self._words, box("line bottom", *self._choices, report_button(host)))

    def _reword(self, name: str, text: str) -> None:
        self.state.focus(name)(text or None)

    def _name_arm(self, arm: str, title: str) -> None:
        titles = dict(self.state.setup.arm_titles) | {arm: title}
        self.state.focus("arm_titles")(tuple((name, text) for name, text in titles.items() if text))

    def refresh(self) -> None:
        narrator = _narrator(self.state)
        self._outcome.present(narrator.outcome)
        self._units.present(narrator.units)
        compared = [narrator.other, narrator.arm] if narrator.arm else []
        for arm in compared:
            self._arms[arm].present(narrator.titles[arm])
        units = None if narrator.family in ("binary", "ordered") else self._units
        arrange(self._words, [self._outcome, units, *(self._arms[arm] for arm in compared)])
        for choice in self._choices:
            choice.refresh()
