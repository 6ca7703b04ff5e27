"""The Estimates page's controls for the usual planned results: an average, subgroups, every pair, and a ratio."""

from typing import Any

import numpy as np

from explorer.core.spec import OPTIONS
from explorer.models.subgroups import can_make_subgroups
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.page import Page
from explorer.ui.parts.options import OptionInput
from explorer.views.markup import tag


class PlannedResults(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._lone_visit: list[str] = []  # An average takes two, so the first that is ticked waits here.
        self._average = Chips(host, OPTIONS["average"].label, self._choose_average, OPTIONS["average"].help)
        self._waiting = Markup(tag("p.quiet", "Tick another visit to get the average."), classes="whole")
        self._by = Menu(host, OPTIONS["by"].label, self.state.option("by"), OPTIONS["by"].help)
        self._transform = Menu(
            host, OPTIONS["transform"].label, self.state.option("transform"), OPTIONS["transform"].help
        )
        self._contrasts = OptionInput(host, "contrasts", "whole")
        self.layout = box("fields")

    def _choose_average(self, chosen: list[str]) -> None:
        visits = [visit for visit in self.state.trial.visits if visit in chosen]
        is_new = not self.state.spec.average
        self.state.change(average=visits if len(visits) > 1 else None)
        self._lone_visit = visits if len(visits) == 1 else []
        if is_new and self.state.spec.average:
            self.state.focus("visit")("average")

    def refresh(self) -> None:
        trial, spec = self.state.as_read, self.state.spec
        parts: list[Any] = []
        if len(trial.visits) > 1:
            self._average.present(
                dict(zip(trial.visits, trial.titles_of_visits, strict=True)), spec.average or self._lone_visit
            )
            parts += [self._average, self._waiting if self._lone_visit and not spec.average else None]
        covariates = [name for name, values in trial.covariates.items() if can_make_subgroups(values)]
        if covariates and len(trial.arms) > 1:
            self._by.present({None: "None", **{name: name for name in covariates}}, spec.by)
            parts.append(self._by)
        if trial.family.under(spec).is_measurement and not trial.change and np.nanmin(trial.y) > 0:
            self._transform.present({None: "As measured", "log": OPTIONS["transform"].choices["log"]}, spec.transform)
            parts.append(self._transform)
        if len(trial.arms) > 2:
            self._contrasts.refresh()
            parts.append(self._contrasts)
        arrange(self.layout, parts)
