"""A trial whose truth is known, to play with."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer.data.trial import Trial
from explorer.models.fit_context import Progress
from explorer.reporting.markup import Html, join, tag
from explorer.simulation.lessons import Findings, against_truth
from explorer.simulation.sandbox import RIGHT, Dropout, impose_dropout, sandbox
from explorer.ui.controls import Controls, answered
from explorer.ui.page import Host, Page
from explorer.ui.pages.lessons import Control, leavers, truth_forest

TRIAL = [
    Control("size", "Patients", 400, (50, 2000, 50)),
    Control("effect", "True effect (points)", -3.0, (-8, 8, 0.5)),
]
DROPOUT = [
    Control("share", "Share who leave", 0.4, (0, 0.8, 0.05)),
    Control("on_covariate", "Leaving depends on a covariate", 0.0, (-3, 3, 0.1)),
    Control("on_previous", "… on the previous outcome", 1.0, (-3, 3, 0.1)),
    Control("on_unseen", "… on the unseen outcome", 0.0, (-3, 3, 0.1)),
    Control("both_arms", "The same in the control arm too", False),
]


def playing(own: Trial | None, seed: int, control_values: dict[str, Any], progress: Progress) -> Findings:
    dropout = Dropout(*(control_values[control.name] for control in DROPOUT[:-1]))
    rng, both = np.random.default_rng(seed), control_values["both_arms"]
    if own:
        return against_truth(impose_dropout(own, dropout, rng, both), progress)
    trial = sandbox(rng, int(control_values["size"]), control_values["effect"], dropout, both)
    found = against_truth(trial, progress, pi_fit="per_visit", **RIGHT)
    return replace(
        found, truth=control_values["effect"], estimates=[replace(found.extra, assumes="nothing"), *found.estimates]
    )


class SandboxTab(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.control_values = {control.name: control.start for control in TRIAL + DROPOUT}
        self.own, self.reveal, self.seed = False, False, 7

    def side(self, ui: Controls) -> Html:
        sources = {False: "A simulated trial", True: f"My own complete data: {self.state.engine.whole.name}"}
        choose = ui.select(
            "own",
            "Data",
            sources,
            self.own,
            self.setter("own"),
            "Load a trial with no missing outcomes on the Data page.",
        )
        return tag(
            "div.stack", choose, [control.draw(ui, self.control_values) for control in TRIAL * (not self.own) + DROPOUT]
        )

    def content(self, ui: Controls) -> Html:
        own = self.state.engine.whole if self.own else None
        key = (own, self.seed, *self.control_values.values())
        answer = self.jobs.need("sandbox", key, partial(playing, own, self.seed, dict(self.control_values)))
        top = [
            tag("h2", "Sandbox: a trial whose truth is known"),
            ui.switch("reveal", "Reveal the missing values", self.reveal, self.setter("reveal")),
            ui.button(
                "again", "Draw another", partial(setattr, self, "seed", self.seed + 1), "New patients and new luck."
            ),
        ]
        words = "Dependence is in log-odds of leaving per standard deviation."
        words += " The truth is the estimate from your complete data." * self.own

        def draw(found: Findings, style: str) -> Html:
            labels = ["Had nobody left"] * (found.estimates[0].assumes == "nothing") + [""] * len(found.estimates)
            return tag(f"div.{style}", truth_forest(found, labels), leavers(ui, found, self.reveal))

        return tag(
            "div.fill",
            tag("section.card", tag("div.line", top), tag("p.quiet", words)),
            join(answered(answer, draw, "stack.spaced.grow")),
        )
