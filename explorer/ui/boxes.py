"""Boxes to type in, and sliders, which have one. Each is wired to a handler, as those of `inputs` are."""

import math
from collections.abc import Callable
from functools import partial

from explorer.core.errors import OptionError
from explorer.core.numerals import typed_number
from explorer.core.scale import log_of_multiplier
from explorer.ui.host import Host
from explorer.ui.inputs import Handler
from explorer.ui.style import sheet, styled
from explorer.ui.widgets.controls import Message, NamedSlider, TextBox


def number_text(value: float | None) -> str:
    return "" if value is None else f"{value:.15g}"


class Entry(TextBox):
    """A box of text. Text that is refused stays in it, above the reason, until it is mended or the value changes."""

    def __init__(
        self, host: Host, label: str, enter: Handler, hint: str = "", placeholder: str = "", classes: str = ""
    ) -> None:
        style = styled([sheet("controls")], f"entry {classes}")
        super().__init__(
            self._entered, label=label, hint=hint, placeholder=placeholder, wraps="code" in classes, **style
        )
        self._host = host
        self._enter = enter
        self._in_force = ""
        self._refused = ""
        self._reason = ""

    def _entered(self, message: Message) -> None:
        self._host.attempt(partial(self._enter, message["value"].strip()))
        self._refused, self._reason = message["value"], self._host.problem
        self._host.problem = ""

    @property
    def is_refused(self) -> bool:
        return bool(self._reason)

    def forget(self) -> None:
        """Drop any text that was refused."""
        self._reason = ""

    def present(self, text: str, unit: str = "") -> None:
        if (text, unit) != (self._in_force, self.unit):
            self.forget()
        self._in_force = text
        self.answer(value=self._refused if self._reason else text, problem=self._reason, unit=unit)


class NumberEntry(Entry):
    """The handler is given a number, or None if the box is empty."""

    def __init__(
        self,
        host: Host,
        label: str,
        enter: Handler,
        hint: str = "",
        placeholder: str = "",
        classes: str = "",
        read: Callable[[str, str], float] = typed_number,
    ) -> None:
        super().__init__(
            host,
            label,
            lambda text: enter(read(text, self.unit) if text else None),
            hint,
            placeholder,
            f"number {classes}",
        )

    def present_number(self, value: float | None, unit: str) -> None:
        self.present(number_text(value), unit)


class Slider(NamedSlider):
    """A typed value beyond the ends is refused, unless the slider is ``free``."""

    def __init__(
        self, host: Host, label: str, move: Handler, hint: str = "", free: bool = False, classes: str = ""
    ) -> None:
        super().__init__(self._moved, label=label, hint=hint, **styled([sheet("controls")], classes))
        self._host = host
        self._move = move
        self._free = free

    def _moved(self, message: Message) -> None:
        take = self._take_text if message["typed"] else self._take_place
        self._host.attempt(partial(take, message["value"]), drag=(self, message["drag"]))

    def _take_place(self, place: float) -> None:
        """A multiplier is rounded as its box shows it."""
        self._move(math.log(float(f"{math.exp(place):.3g}")) if self.multiplies else place)

    def _take_text(self, text: str) -> None:
        value = 0.0
        if text.strip():
            typed = typed_number(text, self.unit)
            value = log_of_multiplier(typed) if self.multiplies else typed
        if not self._free and not self.low <= value <= self.high:
            raise OptionError(f"{self.label}: give a number from {self.low:g} to {self.high:g}.")
        self._move(value)

    def present(self, current: float, low: float, high: float, step: float, unit: str = "") -> None:
        typed = math.exp(min(current, 700)) if self.multiplies else current
        self.answer(value=current, text=f"{typed:z.7g}", low=low, high=high, step=step, unit=unit)
