"""Doubt about the shifts, stated in numbers: as an SD for each arm, or as a range for one group."""

from dataclasses import replace
from functools import partial

from explorer.core.spec import OPTIONS
from explorer.engine.user_setup import sd_of, with_sd
from explorer.ui.boxes import NumberEntry
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import Markup, box
from explorer.ui.page import Page
from explorer.ui.parts.options import OptionInput
from explorer.ui.parts.shifts import ArmShifts
from explorer.views.markup import tag


class SdForm(Page):
    """The sliders give the most likely shifts. The tab sets how far they go, in ``shifts.reach``."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        arms, hint = self.state.trial.arms, OPTIONS["shift_sd"].help
        self.shifts = ArmShifts(host, "Most likely shifts")
        self._sds = {arm: NumberEntry(host, f"SD in {arm}", partial(self._set, arm), hint, "none") for arm in arms}
        self._correlation = OptionInput(host, "shift_correlation", "whole")
        self._hint = Markup(classes="whole")
        fields = box("fields", *self._sds.values(), self._hint, self._correlation if len(arms) > 1 else None)
        self.layout = box("spaced", self.shifts, fields)

    def _set(self, arm: str, sd: float | None) -> None:
        self.state.use(with_sd(self.state.spec, (arm,), sd or 0.0))

    def refresh(self) -> None:
        scale = self.state.scale
        self.shifts.refresh()
        for arm, entry in self._sds.items():
            entry.present_number(sd_of(self.state.spec, (arm,)) or None, scale.units)
        self._hint.write(bool(scale.sd_hint) and tag("p.quiet", scale.sd_hint))
        self._correlation.refresh()


class RangeForm(Page):
    """The range is in force only while both boxes hold its ends, in order. Neither is filled from the other."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._ends: list[float | None] = [None, None]
        self._ends_for: object = None
        self._group = Menu(
            host, "Whose shift", self.state.focus("shifted"), "The others stay as they are set.", "whole"
        )
        self._entries = [
            NumberEntry(host, label, partial(self._set, end), "The range of shifts that you find plausible.", "none")
            for end, label in enumerate(["Plausible from", "Plausible to"])
        ]
        self._words = Markup()
        self.layout = box("stack", box("fields", self._group, *self._entries), self._words)

    @property
    def _in_force(self) -> object:
        return self.state.setup.plausible, self.state.scale.identity

    def _set(self, end: int, typed: float | None) -> None:
        state, ends = self.state, list(self._ends)
        ends[end] = None if typed is None else state.scale.from_typed(typed)
        low, high = ends
        if low is None or high is None or low > high:
            state.focus("plausible")(None)
        else:  # It stays this group's, whichever contrast is shown.
            state.put(replace(state.setup, plausible=(low, high), shifted=state.setup.group_in(state.trial)))
        self._ends, self._ends_for = ends, self._in_force

    def refresh(self) -> None:
        trial, setup, scale = self.state.trial, self.state.setup, self.state.scale
        if self._ends_for != self._in_force:
            self._ends, self._ends_for = list(setup.plausible or (None, None)), self._in_force
        self._group.present(trial.groups, setup.group_in(trial))
        for entry, end in zip(self._entries, self._ends, strict=True):
            entry.present_number(None if end is None else scale.to_typed(end), scale.typed_units)
        waiting = not setup.plausible and self._ends != [None, None]
        self._words.write(
            waiting
            and tag("p.asked", "No range is in force until both ends are given, the lower first.", role="status"),
            tag("p.quiet", scale.caption),
        )
