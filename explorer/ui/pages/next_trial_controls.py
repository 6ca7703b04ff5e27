"""The Next trial page's controls: sliders for what is most often varied, and a fold with the rest."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

from explorer.charts.chart import nice_step
from explorer.core.numerals import typed_number, typed_whole_number
from explorer.core.sizing import SETTINGS, Sizing
from explorer.sizing.next_trial import DESCRIBED_BY, NextTrial
from explorer.sizing.populations import Responding
from explorer.ui.boxes import NumberEntry, Slider
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import arrange, box
from explorer.ui.page import Fold, Page
from explorer.ui.parts.focus import ContrastMenu
from explorer.views.sizing_text import units_of

# Each start's label, and the numbers that it begins with. They are only something to type over.
STARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "pilot": ("This trial", {}),
    "sd": ("Typed numbers: a measurement", {"sd": 1, "correlation": 0.5}),
    "risk": ("Typed numbers: a yes or no", {"risk": 0.3, "correlation": 0.3}),
    "rate": ("Typed numbers: a count", {"rate": 2, "dispersion": 0.5}),
}
TYPED = {"typed": True, "follow_ups": 3, "retention": 0.8}
MORE = ("per_arm", "level", "allocation", "margin", "control_shift", "cluster_size", "icc")
STEPS = 100


class _Editing(Page):
    """Controls that change the next trial's settings."""

    def _change(self, **settings: Any) -> None:
        setup = self.state.setup
        self.state.put(replace(setup, sizing=setup.sizing.changed(**settings)))

    def _set(self, name: str, value: Any) -> None:
        self._change(**{name: value})


class Boxes(_Editing):
    """A box for each of the settings in ``names``."""

    def __init__(self, host: Host, names: tuple[str, ...] = (), with_direction: bool = False) -> None:
        super().__init__(host)
        self.names = names
        self._boxes: dict[str, NumberEntry] = {}
        about = SETTINGS["better"]
        self._better = Menu(host, about.label, partial(self._set, "better"), about.help) if with_direction else None
        self.layout = box("fields")

    def refresh(self) -> None:
        sizing = self.state.setup.sizing
        for name in self.names:
            about = SETTINGS[name]
            if name not in self._boxes:
                read = typed_whole_number if about.kind == "integer" else typed_number
                self._boxes[name] = NumberEntry(
                    self.host, about.label, partial(self._set, name), about.help, "default", read=read
                )
            self._boxes[name].present_number(getattr(sizing, name), about.unit)
        if self._better:
            self._better.present({None: "Default"} | SETTINGS["better"].choices, sizing.better)
        arrange(self.layout, [*(self._boxes[name] for name in self.names), self._better])


class SizingControls(_Editing):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._trial: NextTrial | None = None
        self._start = Menu(
            host, "Start from", self._start_from, "Where the outcome's spread and the retention come from."
        )
        self._contrast = ContrastMenu(host, "", subgroups=False)
        self._outcome = Boxes(host)
        self._difference = Slider(host, "Difference to detect", self._set_difference, free=True)
        self._power = Slider(host, "Power", lambda percent: self._change(power=percent / 100), SETTINGS["power"].help)
        hint = "The share who are seen at the last visit."
        self._kept = [
            Slider(host, f"Retention of {who}", partial(self._set_retention, arm), hint)
            for arm, who in enumerate(("controls", "the treated"))
        ]
        about = SETTINGS["assumption"]
        self._assumption = Menu(host, about.label, partial(self._set, "assumption"), about.help)
        self._shift = Slider(host, SETTINGS["shift"].label, partial(self._set, "shift"), free=True)
        self._more = Fold(host, "Level, allocation, margin and more", partial(Boxes, names=MORE, with_direction=True))
        self.layout = box("spaced")

    def _start_from(self, start: str) -> None:
        """The amounts were in the other outcome's units, so only the rest stay."""
        fresh = replace(self.state.setup.sizing, typed=False).for_another_outcome()
        numbers = STARTS[start][1]
        self.state.put(replace(self.state.setup, sizing=fresh.changed(**numbers | TYPED) if numbers else fresh))

    def _set_difference(self, value: float) -> None:
        assert self._trial
        if self._trial.is_ratio:
            self._change(difference=float(f"{math.exp(min(value, 700)):.12g}"))
        else:
            self._change(difference=value / self._per_unit(self._trial))

    @staticmethod
    def _per_unit(trial: NextTrial) -> int:
        """A risk is shown in percentage points."""
        return 100 if trial.population.is_share else 1

    def _set_retention(self, arm: int, percent: float) -> None:
        """The other arm's stays as it is."""
        assert self._trial
        shares = list(self._trial.retention[:, -1])
        shares[arm] = percent / 100
        self._change(control_retention=shares[0], retention=shares[1])

    def refresh(self) -> None:
        self.present(None)

    def present(self, trial: NextTrial | None) -> None:
        """With no ``trial`` the sliders stay as they were, so that what was refused can be taken back."""
        sizing = self.state.setup.sizing
        self._trial = trial = trial or self._trial
        start = next(
            (name for name in STARTS if sizing.typed and name in sizing.settings()), "sd" if sizing.typed else "pilot"
        )
        self._start.present({name: label for name, (label, _) in STARTS.items()}, start)
        from_pilot = DESCRIBED_BY[type(trial.population)][:1] if trial else ()
        self._outcome.names = (*STARTS[start][1], "follow_ups") if sizing.typed else from_pilot
        for part in (self._contrast, self._outcome, self._more):
            part.refresh()
        parts: list[Any] = [self._start, None if sizing.typed else self._contrast]
        if trial:
            self._present_sliders(trial, sizing)
            parts += [self._difference, self._power, *reversed(self._kept), self._assumption, self._shift]
        arrange(self.layout, [*parts, self._outcome, self._more])

    def _present_sliders(self, trial: NextTrial, sizing: Sizing) -> None:
        population, units = trial.population, units_of(trial)
        sd = float(f"{population.sd:.2g}") if population.is_measured else 1.0
        self._difference.answer(
            multiplies=trial.is_ratio, hint="Treated against control at the last visit, had nobody left."
        )
        if trial.is_ratio:
            self._difference.present(math.log(max(sizing.difference or 1, 1e-9)), -1.2, 1.2, 0.01, "times")
        elif isinstance(population, Responding):
            self._difference.present(100 * (sizing.difference or 0), -40, 40, 1, "in 100")
        else:
            step = nice_step(sd, STEPS)
            reach = step * round(sd / step)
            self._difference.present(sizing.difference or 0, -reach, reach, step, units)
        self._power.present(100 * sizing.power, 50, 99, 1, "%")
        for slider, shares in zip(self._kept, trial.retention, strict=True):
            slider.present(round(100 * float(shares[-1]), 1), 10, 100, 1, "%")
        self._assumption.present(
            {name: SETTINGS["assumption"].choices[name] for name in population.assumptions}, sizing.assumption
        )
        is_count = population.is_on_log_scale
        units = population.shift_units or units
        self._shift.answer(multiplies=is_count, hint="What the analysis will do to those who leave the treated arm.")
        step = nice_step(2 * sd, STEPS)
        self._shift.present(sizing.shift, -step * round(2 * sd / step), step * round(2 * sd / step), step, units)
