"""The sliders that shift the unseen values."""

from dataclasses import replace

from explorer.charts.chart import nice_step
from explorer.core.spec import OPTIONS
from explorer.engine.user_setup import amount_of, with_shift
from explorer.ui.boxes import Slider
from explorer.ui.host import Host
from explorer.ui.inputs import Menu, button
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.page import Page
from explorer.views.markup import tag

STEPS = 200


class ShiftSlider(Slider):
    """The shift of one arm, reason or regimen, or with no ``group`` of everyone, at one visit or at all."""

    def __init__(self, host: Host, label: str, group: str | None, visit: str | None = None) -> None:
        super().__init__(host, label, self._shift, free=True)
        self._state = host.state
        self._who = () if group is None else (group,)
        self._visit = visit

    def _shift(self, amount: float) -> None:
        self._state.use(with_shift(self._state.spec, self._who, amount, self._visit))

    def refresh(self, reach: float) -> None:
        amount, step = amount_of(self._state.spec, self._who, self._visit), nice_step(reach, STEPS)
        scale = self._state.scale
        self.answer(hint=scale.hint, multiplies=scale.is_multiplier, spoken=scale.in_words(amount))
        self.present(amount, -reach, reach, step, scale.typed_units)


class ArmShifts(Page):
    """A slider for each arm, and one for everyone once Python or a saved analysis has set such a shift.

    The page sets ``reach``, which is how far they go.
    """

    def __init__(self, host: Host, title: str = "Not at random") -> None:
        super().__init__(host)
        self.reach = 1.0
        arms, scales = self.state.trial.arms, OPTIONS["shift_scale"]
        self._reset = button(host, "Reset", self._reset_shifts)
        self._heading = box("line", Markup(tag("h2.first", title)), self._reset)
        self._words = Markup()
        self._scale = Menu(host, scales.label, self.state.option("shift_scale"), scales.help)
        self._sliders = [ShiftSlider(host, f"Shift in {arm}" if len(arms) > 1 else "Shift", arm) for arm in arms]
        self._everyone: ShiftSlider | None = None
        self.layout = box("stack")

    def _reset_shifts(self) -> None:
        """Any doubt about them goes too."""
        setup = self.state.setup
        self.state.put(replace(setup.with_spec(setup.spec.unshifted()), plausible=None))

    def refresh(self) -> None:
        spec = self.state.spec
        self._words.write(tag("p.quiet", self.state.scale.caption))
        self._reset.disabled = not (spec.shift or spec.shift_sd or self.state.setup.plausible)
        self._scale.present(OPTIONS["shift_scale"].choices, spec.shift_scale)
        if self._everyone is None and amount_of(spec, ()):
            self._everyone = ShiftSlider(self.host, "Added shift for everyone", None)
            self._sliders.append(self._everyone)
        for slider in self._sliders:
            slider.refresh(self.reach)
        arrange(self.layout, [self._heading, self._words, self._scale if spec.responder else None, *self._sliders])
