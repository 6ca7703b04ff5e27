"""Chips, a text box, a slider, tabs, a disclosure button and a file picker. Each sets all its text as text."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import param
from panel.custom import JSComponent

Message = dict[str, Any]


class _Control(JSComponent):
    """What the user does goes to ``receive``. The browser then waits for `answer` to say what the value is."""

    label = param.String()
    heard = param.Integer(0, doc="The number of the last message that the value takes into account.")

    # A bundle is fetched once and run as it is. A script would be sent and compiled again for each widget.
    _bundle = Path(__file__).with_name("controls.js")

    def __init__(self, receive: Callable[[Message], None], **params: Any) -> None:
        super().__init__(**params)
        self._receive = receive
        self._received = 0
        self.on_msg(self._on_message)

    def _on_message(self, event: Any) -> None:
        self._received = event.data["number"]
        self._receive(event.data)

    def answer(self, **params: Any) -> None:
        """Set these parameters. Most refreshes change none, and param is slow to find that out."""
        wanted = {**params, "heard": self._received}
        if changed := {name: value for name, value in wanted.items() if getattr(self, name) != value}:
            self.param.update(**changed)


class ChipGroup(_Control):
    """Checkboxes drawn as chips. A message has one chip's ``value``, and whether it is now ``ticked``."""

    value = param.List([], doc="The values that are ticked.")
    options = param.List([], doc="For each chip: its value, label and hint, and whether it is disabled.")
    hint = param.String()
    kind = param.String("chips", constant=True)


class TextBox(_Control):
    """A message has the ``value`` that was entered. Panel's own box takes Python's value even in mid-word."""

    value = param.String()
    unit = param.String()
    hint = param.String()
    placeholder = param.String()
    problem = param.String(doc="Why the value was refused.")
    wraps = param.Boolean(False, doc="Whether long text takes more lines.")
    kind = param.String("text", constant=True)


class NamedSlider(_Control):
    """A slider with a box for an exact value, which may lie beyond the ends. Messages of one ``drag`` share it.

    A message says whether its value was ``typed``. If so, that is the box's text.
    """

    value = param.Number(0.0)
    text = param.String(doc="What the box holds.")
    unit = param.String()
    low = param.Number(0.0)
    high = param.Number(1.0)
    step = param.Number(0.1)
    hint = param.String()
    ends = param.List(["", ""], doc="Words to the left and right of the track.")
    spoken = param.String(doc="What a screen reader says in place of the number.")
    multiplies = param.Boolean(False, doc="Whether the value is a logarithm, and the box holds the number itself.")
    kind = param.String("slider", constant=True)


class TabBar(_Control):
    """Buttons, of which one is marked as the current page."""

    value = param.String()
    options = param.List([], doc="For each button: its value and its label.")
    kind = param.String("tabs", constant=True)


class Disclosure(_Control):
    """A heading that opens and closes what is under it."""

    value = param.Boolean(False)
    kind = param.String("disclosure", constant=True)


class FilePicker(_Control):
    """Sends a file in chunks: its ``name`` and ``size``, and the chunk's ``offset`` and ``content`` in base64.

    Panel's FileDropper does this too, but its scripts slow the opening of every page, and it cannot be given a name.
    """

    value = param.Number(0.0, doc="The share of the file that has arrived.")
    limit = param.Integer(doc="Of a file with more bytes than this, no content is sent.")
    several = param.Boolean(False, doc="Whether several files can be chosen. They are sent one after another.")
    hint = param.String()
    kind = param.String("picker", constant=True)
