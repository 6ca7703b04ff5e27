"""What do I tell the clinicians?"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer.analysis.user_setup import amount_of, with_shift
from explorer.plots.chart import nice_step
from explorer.reporting import presenting, views
from explorer.reporting.markup import Html, tag
from explorer.reporting.sentences import Narrator
from explorer.ui import options
from explorer.ui.controls import Controls, answered
from explorer.ui.page import Page
from explorer.ui.pages.export import report_button
from explorer.ui.pages.shifts import is_quick, need_tipping


class PresentPage(Page):
    def draw(self, ui: Controls) -> Html:
        state, trial, engine = self.state, self.state.trial, self.state.engine
        setup = replace(state.setup.comparing(trial), shifted=None, plausible=None)
        narrator, tipping = Narrator(trial, setup), need_tipping(self, setup)
        who = (trial.arms[narrator.arm],)
        shift, found = amount_of(setup.spec, who), tipping.value
        stage = answered(tipping, lambda *_: None, "stage.grow")
        reach = found.reach if found else views.shift_reach(trial, setup.spec)

        def compute(_: Any) -> Any:
            assert found
            effect = presenting.effect(narrator, found, shift, found.surface.interval(np.array([shift])))
            chart = views.assumption_chart(
                engine, setup, reach, presenting.arm_titles(narrator), narrator.axis_title
            ).chart
            return chart, effect, narrator.tipping(found.point)

        def draw(parts: Any, style: str) -> Html:
            return tag(
                f"div.{style}",
                ui.figure(parts[0], "", large=True),
                tag("div.stack", parts[1], tag("p.tipping", parts[2])),
            )

        if found and not tipping.error and not tipping.stale:
            stage = answered(
                self.jobs.need("present", (setup, id(found)), compute, now=is_quick(self, setup)), draw, "stage.grow"
            )
        elif not tipping.error:
            stage = tag("div.stage.grow", tag("p.quiet", "Computing…"))

        def move(amount: float) -> None:
            state.use(with_shift(state.spec, who, amount * narrator.worse + 0.0))

        ends = ("better", "worse") if narrator.criterion.better else ("lower", "higher")
        supposition = narrator.supposition(shift)
        slider = ui.range(
            "suppose",
            "How those who left did",
            shift * narrator.worse,
            -reach,
            reach,
            nice_step(reach, 40),
            move,
            aria_valuetext=supposition,
        )
        card = [
            tag("div", tag("h2", narrator.leavers()), tag("p.quiet", narrator.timing(), " ", narrator.caveat())),
            tag(
                "div",
                tag("p.supposition", supposition),
                tag("div.slider", tag("span", ends[0]), slider, tag("span", ends[1])),
            ),
            stage,
        ]
        tools = ui.fold("wording", "Wording and report", partial(self._wording, ui, narrator), "card")
        return tag("div.content", tag("div.fill.present", tag("section.card.grow", card)), tools, data_part="present")

    def _wording(self, ui: Controls, narrator: Narrator) -> list[Html]:
        state, trial = self.state, self.state.trial

        def rename(arm: str, title: str) -> None:
            titles = dict(state.setup.arm_titles) | {arm: title}
            state.focus("arm_titles")(tuple((name, text) for name, text in titles.items() if text))

        words = [
            ui.text("outcome name", "Outcome", narrator.outcome, lambda text: state.focus("outcome")(text or None)),
            not narrator.binary
            and ui.text(
                "units",
                "Units",
                narrator.units,
                lambda text: state.focus("units")(text or None),
                placeholder="such as points",
            ),
            [
                ui.text(f"title {arm}", f"Name for {arm}", narrator.titles[a], partial(rename, arm))
                for a, arm in enumerate(trial.arms)
                if narrator.arm and a in (0, narrator.arm)
            ],
        ]
        choices = [
            options.benefit(ui, state),
            bool(narrator.arm) and options.option(ui, state, "margin"),
            options.where(ui, state),
        ]
        return [
            tag("div.line", words),
            tag(
                "div.line",
                choices,
                options.shiftable_method(ui, state, narrator.setup.method),
                report_button(ui, self, False),
            ),
        ]
