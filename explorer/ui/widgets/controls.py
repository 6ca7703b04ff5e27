"""Chips, a slider, tabs and a disclosure button. Each has a ``value``, and sets all its text as text."""

from pathlib import Path

import param
from panel.custom import JSComponent

HERE = Path(__file__).parent


class ChipGroup(JSComponent):
    """Checkboxes drawn as chips."""

    value = param.List([], doc="The values that are ticked, in the order that they were chosen.")
    options = param.List([], doc="For each chip: its value, label and hint, and whether it is disabled.")
    label = param.String()
    hint = param.String()

    _esm = HERE / "chips.js"


class NamedSlider(JSComponent):
    """A slider with a box for an exact value, which may lie beyond the ends."""

    value = param.Number(0.0)
    low = param.Number(0.0)
    high = param.Number(1.0)
    step = param.Number(0.1)
    label = param.String()
    hint = param.String()
    ends = param.List(["", ""], doc="Words to the left and right of the track.")
    spoken = param.String(doc="What a screen reader says in place of the number.")
    grabs = param.Integer(0, doc="Rises when the user takes hold, which tells one drag from the next.")

    _esm = HERE / "slider.js"


class TabBar(JSComponent):
    """Buttons, of which one is marked as the current page."""

    value = param.String()
    options = param.List([], doc="For each button: its value and its label.")
    label = param.String()

    _esm = HERE / "tabs.js"


class Disclosure(JSComponent):
    """A heading that opens and closes what is under it."""

    value = param.Boolean(False)
    label = param.String()

    _esm = HERE / "disclosure.js"
