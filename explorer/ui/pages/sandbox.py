"""A trial whose truth is known, to play with."""

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from explorer.core.trial import Trial
from explorer.course.lessons import OF_ONE, PER_SD, Control, Picture, leavers, truth_forest
from explorer.course.syllabus import csv_of
from explorer.models.fit_context import Progress
from explorer.simulation.lessons import SEED, Findings, against_truth
from explorer.simulation.sandbox import RIGHT, Dropout, impose_dropout, sandbox
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, Switch, button
from explorer.ui.layout import Markup, box, dim, in_place_of
from explorer.ui.page import Tab
from explorer.ui.pages.lesson_tab import LessonControls, PictureView
from explorer.views.markup import tag

SETTING = re.compile(r"([a-z][a-z_]*)\*(-?\d{1,6}(?:\.\d{1,6})?)")
TRIAL = [
    Control("size", "Patients", 400, (50, 2000, 50), "in all"),
    Control("effect", "True effect", -3.0, (-8, 8, 0.5), "points"),
]
DROPOUT = [
    Control("share", "Share who leave", 0.4, (0, 0.8, 0.05), OF_ONE),
    Control("on_covariate", "Leaving depends on a covariate", 0.0, (-3, 3, 0.1), PER_SD),
    Control("on_previous", "… on the previous outcome", 1.0, (-3, 3, 0.1), PER_SD),
    Control("on_unseen", "… on the unseen outcome", 0.0, (-3, 3, 0.1), PER_SD),
    Control("both_arms", "The same in the control arm too", False),
]


def playing(own: Trial | None, seed: int, control_values: dict[str, Any], progress: Progress) -> Findings:
    dropout = Dropout(*(control_values[control.name] for control in DROPOUT[:-1]))
    rng, both = np.random.default_rng(seed), control_values["both_arms"]
    if own:
        return against_truth(impose_dropout(own, dropout, rng, both), progress)
    trial = sandbox(rng, int(control_values["size"]), control_values["effect"], dropout, both)
    found = against_truth(trial, progress, pi_fit="per_visit", **RIGHT)
    complete = replace(found.extra, plan=replace(found.extra.plan, assumes="nothing"))
    return replace(found, truth=control_values["effect"], estimates=[complete, *found.estimates])


class SandboxTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.own = False
        self.reveal = False
        self.seed = SEED
        self._data = Menu(host, "Data", self.setter("own"), "Load a trial with no missing outcomes on the Data page.")
        self._trial = LessonControls(host, TRIAL)
        self._dropout = LessonControls(host, DROPOUT)
        self._found: Findings | None = None
        self._in_address = ""
        self._download = button(host, "Download these data", self._save_data)
        self.side = box("spaced", self._data, self._trial, self._dropout, self._download)

        self._reveal = Switch(host, "Reveal the missing values", self.setter("reveal"))
        heading = box(
            "line",
            Markup(tag("h2.spread", "Sandbox: a trial whose truth is known")),
            self._reveal,
            button(host, "Draw another trial", lambda: setattr(self, "seed", self.seed + 1)),
        )
        self._about = Markup()
        self._picture = PictureView(host)
        self._results = box("spaced grow", self._picture.tables, self._picture.row)
        self.layout = box("content", box("card", heading, self._about), self._results)

    def _save_data(self) -> None:
        assert self._found
        self.host.download("sandbox.csv", partial(csv_of, self._found.engine.whole))

    def _keep_up_with_the_address(self) -> None:
        """It holds those that are not as they start, as in "size*800_seed*9". Any other part of it is passed over."""
        controls = [(control, group.values) for group in (self._trial, self._dropout) for control in group.controls]
        if self.state.sandbox != self._in_address:
            given = {name: float(value) for name, value in SETTING.findall(self.state.sandbox)}
            self.seed = abs(int(given.get("seed", SEED)))
            for control, values in controls:
                value = given.get(control.name, control.start)
                values[control.name] = float(np.clip(value, *control.values[:2])) if control.values else bool(value)
        changed = {one.name: values[one.name] for one, values in controls if values[one.name] != one.start}
        changed |= {} if self.seed == SEED else {"seed": self.seed}
        self.state.sandbox = self._in_address = "_".join(f"{name}*{value:g}" for name, value in changed.items())

    def refresh(self) -> None:
        self._keep_up_with_the_address()
        whole = self.state.engine.whole
        self._data.present({False: "A simulated trial", True: f"My own complete data: {whole.name}"}, self.own)
        self._reveal.tick(self.reveal)
        self._trial.refresh()
        self._trial.layout.visible = not self.own
        self._dropout.refresh()
        self._about.write(self.own and tag("p.quiet", "The truth is the estimate from your complete data."))

        own, values = whole if self.own else None, self._trial.values | self._dropout.values
        answer = self.jobs.need("sandbox", (own, self.seed, *values.values()), partial(playing, own, self.seed, values))
        found = self._found = answer.value
        self._download.disabled = found is None
        dim(self._results, answer.stale and not in_place_of(answer))
        if found is None or answer.error:
            self._picture.present(Picture(in_place_of(answer), []))
            return
        labels = ["Had nobody left" if one.assumes == "nothing" else "" for one in found.estimates]
        self._picture.present(Picture(truth_forest(found, labels), [leavers(found, self.reveal)]))
