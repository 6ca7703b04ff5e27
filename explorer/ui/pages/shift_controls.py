"""The controls beside the tipping curve."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from explorer.core.family import Link
from explorer.sensitivity.recovered import fit_shifts
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, button
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of
from explorer.ui.page import Fold, Page
from explorer.ui.parts.focus import BenefitMenu, MethodMenu
from explorer.ui.parts.options import MarginInput, OptionInput
from explorer.ui.parts.regimens import Regimens
from explorer.ui.parts.shifts import ArmShifts, ShiftSlider
from explorer.views import markup
from explorer.views.markup import tag

MOST_REASONS = 30


class ShiftControls(Page):
    """The tab sets ``reach``, which is how far the sliders go."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.reach = 1.0
        whole = self.state.engine.whole
        compares = len(whole.arms) > 1
        self._kind = OptionInput(host, "shift_kind")
        top: list[Page] = [MethodMenu(host, "whole"), self._kind]
        if compares:
            top += [BenefitMenu(host), MarginInput(host, "whole")]
        if whole.gaps.any():
            top.append(OptionInput(host, "shift_gaps"))
        self._arms = ArmShifts(host)

        hint = "The arm or reason whose shift runs along the curve. The others stay as they are set."
        self._followed = Menu(host, "The curve follows the shift in", self.state.focus("shifted"), hint, "whole")
        folds = []
        if whole.reasons:
            folds.append(Fold(host, "Shifts by reason for leaving", partial(ByReason, reach=lambda: self.reach)))
        if whole.taken:
            folds.append(Fold(host, "Shifts by treatment taken", Regimens))
        if len(whole.visits) > 1:
            folds.append(Fold(host, "Shifts by visit", partial(ByVisit, reach=lambda: self.reach)))
        if whole.recovered is not None:
            folds.append(Fold(host, "Fit shifts to recovered values", Recovered))
        self._scale = Markup()
        self._parts = [*top, self._arms, *folds]
        self.layout = box("spaced", box("fields", *top), self._arms, self._followed, *folds, self._scale)

    def refresh(self) -> None:
        trial, setup = self.state.trial, self.state.setup
        self._arms.reach = self.reach
        can_carry = trial.family.under(setup.spec).link in (Link.IDENTITY, Link.LOGIT)
        self._kind.only = None if can_carry else ("constant", "growing")
        for part in self._parts:
            part.refresh()
        groups = trial.groups
        self._followed.present(groups, setup.group_in(trial))
        self._followed.visible = len(groups) > 1
        self._scale.write(
            tag("p.quiet", self.state.scale.example, " Unsure how large a shift is? Say so under Beliefs.")
        )


class ByReason(Page):
    def __init__(self, host: Host, reach: Callable[[], float]) -> None:
        super().__init__(host)
        self._reach = reach
        self._sliders = {
            reason: ShiftSlider(host, reason, reason) for reason in self.state.trial.reasons[:MOST_REASONS]
        }
        words = f"These {'multiply' if self.state.trial.kind == 'count' else 'add to'} the arm's shift."
        self.layout = box("stack", Markup(tag("p.quiet", words)), *self._sliders.values())

    def refresh(self) -> None:
        trial = self.state.trial
        assert trial.reason is not None
        sizes = pd.Series(trial.reason[trial.left[:, -1]]).value_counts()
        for reason, slider in self._sliders.items():
            slider.label = f"{reason} ({sizes.get(reason, 0):,} left)"
            slider.refresh(self._reach())


class ByVisit(Page):
    def __init__(self, host: Host, reach: Callable[[], float]) -> None:
        super().__init__(host)
        self.arm = self.state.trial.arms[-1]
        self._reach = reach
        self._menu = Menu(host, "Extra shift at one visit, in", self.setter("arm"), "It adds to the arm's shift.")
        self._sliders: dict[tuple[str, str], ShiftSlider] = {}
        self.layout = box("stack")

    def refresh(self) -> None:
        trial = self.state.trial
        self._menu.present(trial.arms, self.arm)
        for t, visit in enumerate(trial.visits):
            if (self.arm, visit) not in self._sliders:
                self._sliders[self.arm, visit] = ShiftSlider(self.host, f"At {trial.visit_title(t)}", self.arm, visit)
            self._sliders[self.arm, visit].refresh(self._reach())
        arrange(self.layout, [self._menu, *(self._sliders[self.arm, visit] for visit in trial.visits)])


class Recovered(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.by = "arm"
        self._found = pd.DataFrame()
        hint = "Least squares on the values found out after dropout."
        self._menu = Menu(host, "One shift for each", self.setter("by"), hint)
        self._table = Markup()
        self._use = button(host, "Use these shifts", self._use_shifts)
        self._results = box("stack", self._table, self._use)
        self.layout = box("stack", self._menu, self._results)

    def _use_shifts(self) -> None:
        shifts = self._found.dropna().set_index(self._found.columns[0])["shift"]
        self.state.change(shift={name: float(f"{amount:.4g}") for name, amount in shifts.items()})

    def refresh(self) -> None:
        engine, spec, by = self.state.engine, self.state.spec.unshifted(), self.by
        trial = self.state.trial
        has = {"arm": True, "reason": trial.reasons, "regimen": trial.taken}
        self._menu.present([name for name in has if has[name]], by)
        answer = self.jobs.need("best", (spec, by), lambda _: fit_shifts(engine, spec, by))
        if answer.value is not None:
            self._found = answer.value
        self._table.write(in_place_of(answer) or markup.table(self._found))
        self._use.disabled = answer.stale
        dim(self._results, answer.stale and not in_place_of(answer))
