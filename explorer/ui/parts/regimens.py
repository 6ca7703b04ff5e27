"""For each treatment taken that has unseen outcomes: whose predictions it borrows, and its own shift."""

from functools import partial

from explorer.core.spec import OPTIONS
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.page import Page
from explorer.ui.parts.shifts import ShiftSlider
from explorer.views.markup import tag
from explorer.views.shift_views import shift_reach

TO_BEGIN = (
    "To impute by the treatment taken, tick it in the outcome (y) model. The arms are still compared as randomised."
)


class Regimens(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        whole = self.state.engine.whole
        assert whole.taken
        self._names = whole.taken.names
        self._groups = list(whole.regimen_groups)
        self._words = Markup()
        self._menus = [Menu(host, "", partial(self._borrow, name), OPTIONS["borrow"].help) for name in self._names]
        self._sliders = [
            ShiftSlider(host, f"Shift on {name}", group) for name, group in zip(self._names, self._groups, strict=True)
        ]
        self.layout = box("stack")

    def _borrow(self, borrower: str, lender: str | None) -> None:
        lenders = dict(self.state.spec.borrow) | {borrower: lender}
        self.state.change(borrow={name: other for name, other in lenders.items() if other})

    def refresh(self) -> None:
        trial, spec = self.state.trial, self.state.spec
        assert trial.taken
        plan, lenders = self.state.engine.plan(spec), dict(spec.borrow)
        is_modelled = "taken" in plan.treatment_in(plan.pi, plan.y)
        self._words.write(tag("p.quiet", "These shifts add to the arm's." if is_modelled else TO_BEGIN))
        parts: list[Markup | Menu | ShiftSlider] = [self._words]
        for position, (name, menu, slider) in enumerate(zip(self._names, self._menus, self._sliders, strict=True)):
            cells = trial.taken.codes == position
            if not (cells & ~trial.seen).any():
                continue
            lacks_outcomes = ((cells & ~trial.seen).any(axis=0) & ~(cells & trial.seen).any(axis=0)).any()
            if name in lenders or (is_modelled and lacks_outcomes):
                menu.label = f"{name} ({(cells & trial.seen).sum():,} outcomes seen) borrows from"
                others = {other: other for other in self._names if other != name and other not in lenders}
                menu.present({None: "Nothing", **others}, lenders.get(name))
                parts.append(menu)
            slider.refresh(shift_reach(trial, spec))
            parts.append(slider)
        arrange(self.layout, parts)
