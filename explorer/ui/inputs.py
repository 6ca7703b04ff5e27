"""Widgets that are wired to a handler. Each has a ``present`` method, with which a page sets it from the state.

A handler may raise an `ExplorerError`. The state is then as it was, and the next refresh puts the widget back.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from html import escape
from typing import Any

import panel as pn
import param

from explorer.ui.host import Host
from explorer.ui.style import ONE_WAY, sheet, styled
from explorer.ui.widgets.controls import ChipGroup, Message, TabBar
from explorer.words.printable import isolated

Handler = Callable[[Any], object]
Choices = Mapping[Any, str] | Iterable[str]
"""Labels by value, or values that are their own labels."""


def _labels(choices: Choices) -> dict[Any, str]:
    return dict(choices) if isinstance(choices, Mapping) else {name: name for name in choices}


def _description(hint: str | None) -> str | None:
    """Panel reads a description as Markdown, which leaves a block of HTML alone."""
    return f"<div>{escape(hint)}</div>" if hint else None


def button(host: Host, label: str, act: Callable[[], object], classes: str = "", symbol: str = "") -> pn.widgets.Button:
    """With a ``symbol``, that is what is drawn, and the label is for screen readers."""
    made = pn.widgets.Button(label=label, **styled([sheet("inputs")], f"{classes} symbol" if symbol else classes))
    made.tags = [ONE_WAY]
    if symbol:
        made.stylesheets = [*made.stylesheets, f':host {{ --symbol: "{symbol}"; }}']
    made.on_click(lambda _: host.attempt(act))
    return made


class Menu(pn.widgets.Select):
    """A menu of any values. The widget itself holds their labels."""

    def __init__(self, host: Host, label: str, choose: Handler, hint: str | None = None, classes: str = "") -> None:
        super().__init__(label=label, description=_description(hint), **styled([sheet("inputs")], classes))
        self.hint = hint
        self._value_of: dict[str, Any] = {}
        self._presented: object = None
        self.param.watch(lambda event: host.attempt(lambda: choose(self._value_of[event.new])), "value")

    def present(self, choices: Choices, current: Any, why_not: Mapping[Any, str | None] | None = None) -> None:
        """``why_not`` gives the reason for each choice that cannot be taken. It is added to the hint."""
        labels = _labels(choices)
        reasons = {value: reason for value, reason in (why_not or {}).items() if reason and value != current}
        if self._presented == (list(labels.items()), current, reasons, self.value):
            return
        self._value_of = {}
        for value, text in zip(labels, map(isolated, labels.values()), strict=True):
            while text in self._value_of:  # A column may be called "None", as the choice of no column is.
                text += "\u00a0"
            self._value_of[text] = value
        texts = {value: text for text, value in self._value_of.items()}
        self.param.update(disabled_options=[])  # Panel checks them against the new choices before it takes new ones.
        self.param.update(
            options=list(self._value_of),
            value=texts.get(current, next(iter(self._value_of), None)),
            disabled_options=[texts[value] for value in reasons],
        )
        if why_not is not None:
            self.description = _description(" ".join(filter(None, [self.hint, *dict.fromkeys(reasons.values())])))
        self._presented = (list(labels.items()), current, reasons, self.value)

    def present_groups(self, groups: Mapping[str, Mapping[Any, str]], current: Any) -> None:
        """In place of `present`, for choices under headings. No two have the same label."""
        self._value_of = {label: value for own in groups.values() for value, label in own.items()}
        self.param.update(
            groups={heading: list(own.values()) for heading, own in groups.items()},
            value=next((label for label, value in self._value_of.items() if value == current), None),
            description=_description(self.hint),
        )


class Chips(ChipGroup):
    """A choice of several. The handler is given all that are ticked."""

    def __init__(self, host: Host, label: str, choose: Handler, hint: str = "", classes: str = "whole") -> None:
        super().__init__(self._flipped, label=label, hint=hint, **styled([sheet("controls")], classes))
        self._host = host
        self._choose = choose
        self._chosen: list[str] = []

    def _flipped(self, message: Message) -> None:
        others = [value for value in self._chosen if value != message["value"]]
        self._chosen = [*others, message["value"]] if message["ticked"] else others
        self._host.attempt(partial(self._choose, self._chosen))

    def present(
        self,
        choices: Choices,
        current: Iterable[str],
        hints: Mapping[str, str] | None = None,
        why_not: Mapping[str, str | None] | None = None,
    ) -> None:
        self._chosen = chosen = list(current)
        options = []
        for value, label in _labels(choices).items():
            reason = (why_not or {}).get(value)
            hint = reason or (hints or {}).get(value, "")
            options.append(
                {"value": value, "label": label, "hint": hint, "disabled": bool(reason) and value not in chosen}
            )
        self.answer(options=options, value=chosen)


class Switch(Chips):
    """One checkbox. Panel's own is not tied to its label, so a screen reader gives it no name."""

    def __init__(self, host: Host, label: str, flip: Handler, hint: str = "", classes: str = "whole") -> None:
        super().__init__(host, label, lambda ticked: flip(bool(ticked)), hint, f"switch uncaptioned {classes}")

    def tick(self, on: bool) -> None:
        self.present({"on": self.label}, ["on"] if on else [], {"on": self.hint})


class Tabs(TabBar):
    def __init__(self, host: Host, label: str, choose: Handler, classes: str = "") -> None:
        def receive(message: Message) -> None:
            host.attempt(partial(choose, message["value"]))

        super().__init__(receive, label=label, **styled([sheet("controls")], classes))

    def present(self, labels: Mapping[str, str], current: str) -> None:
        self.answer(options=[[name, label] for name, label in labels.items()], value=current)


class Steps(Tabs):
    """Tabs that the arrow keys, and a presenter's clicker, move through from anywhere on their page."""

    kind = param.String("steps", constant=True)
