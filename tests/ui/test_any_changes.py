"""Whatever is changed, undone and reloaded, the screen's numbers are the library's for the settings that it shows."""

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import explorer
from explorer.core.spec import OPTIONS
from explorer.methods.registry import METHODS
from tests.browser.harness import PI, Y, shown
from tests.ui.screen import Screen

BLUES = explorer.dataset("btheb")
FOLDS = ("What is estimated", "Options of these methods")
BOXES = {
    "Shift in BtheB, exact value": ["2", "−1,5", "", "2,000"],
    "Shift in TAU, exact value": ["1", "0"],
    "Responder if": ["<= 10.5", ">= 20.5", ""],
    "Seed": ["2", "1"],
}
CHIPS = [PI + "drug", Y + "length", "Adjust for > drug", "Methods > LOCF", "Visits used > 3 months"]
MENUS = {"Confidence": ["90%", "95%"], "Scale of the shift": list(OPTIONS["shift_scale"].choices.values())}


class Visit(RuleBasedStateMachine):
    """``earlier`` and ``later`` are the settings that Undo and Redo must bring back."""

    @initialize()
    def open(self):
        self.user = Screen()
        self.user.state.change(methods=["ipw", "mi"], draws=100)
        self.user.state.history = self.user.state.history.amended(self.user.state.moment)
        self.user.click(*FOLDS)
        self.earlier, self.later = [], []

    def settings_shown(self):
        """`analyse`'s arguments, read from the controls alone."""
        user = self.user
        shifts = {arm: float(user.value(f"Shift in {arm}, exact value")) for arm in BLUES.arms}
        scales = {label: name for name, label in OPTIONS["shift_scale"].choices.items()}
        titled = zip(BLUES.visits, BLUES.titles_of_visits, strict=True)
        return {
            "methods": [name for name in ("locf", "ipw", "mi") if user.value(f"Methods > {METHODS[name].label}")],
            "pi": user.value("Dropout (π) model formula"),
            "y": user.value("Outcome (y) model formula"),
            "adjust": [name for name in BLUES.covariates if user.value(f"Adjust for > {name}")],
            "shift": {arm: amount for arm, amount in shifts.items() if amount},
            "shift_scale": scales[user.value("Scale of the shift")] if user.controls("Scale of the shift") else None,
            "responder": user.value("Responder if") or None,
            "visits": [visit for visit, title in titled if user.value(f"Visits used > {title}")],
            "level": float(user.value("Confidence").rstrip("%")) / 100,
            "draws": int(user.value("Draws")),
            "seed": int(user.value("Seed")),
        }

    def change(self, act):
        before, setup = self.settings_shown(), self.user.state.setup
        act()
        if self.user.state.setup != setup:
            self.earlier, self.later = [*self.earlier, before], []

    @rule(data=st.data(), box=st.sampled_from(list(BOXES)))
    def type(self, data, box):
        self.change(lambda: self.user.type(box, data.draw(st.sampled_from(BOXES[box]))))

    @rule(chip=st.sampled_from(CHIPS))
    def tick(self, chip):
        self.change(lambda: self.user.click(chip))

    @rule(data=st.data(), menu=st.sampled_from(list(MENUS)))
    def choose(self, data, menu):
        if self.user.controls(menu):
            self.change(lambda: self.user.choose(menu, data.draw(st.sampled_from(MENUS[menu]))))

    def travel(self, button, source, target):
        target.append(self.settings_shown())
        self.user.click(button)
        assert self.settings_shown() == source.pop()

    @precondition(lambda self: self.earlier)
    @rule()
    def undo(self):
        self.travel("Undo", self.earlier, self.later)

    @precondition(lambda self: self.later)
    @rule()
    def redo(self):
        self.travel("Redo", self.later, self.earlier)

    @rule()
    def reload(self):
        before = self.settings_shown()
        self.user = self.user.reloaded().click(*FOLDS)
        assert self.settings_shown() == before

    @invariant()
    def the_numbers_are_the_librarys(self):
        for row in explorer.analyse(BLUES, **self.settings_shown()).table.query("visit == 'bdi.8m'").itertuples():
            assert self.user.result(row.method) == shown(row)


@pytest.mark.slow
def test_any_changes_undos_and_reloads_leave_the_librarys_numbers():
    run_state_machine_as_test(Visit, settings=settings(max_examples=6, stateful_step_count=16))
