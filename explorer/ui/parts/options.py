"""A widget for any option of the spec, made from the option's declaration."""

from collections.abc import Iterable

import panel as pn

from explorer.core.spec import OPTIONS
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Entry, Menu, Switch, number_text, parsed_number
from explorer.ui.layout import arrange, box
from explorer.ui.page import Page

YES_OR_NO = {True: "Yes", False: "No"}


class OptionInput(Page):
    """``only`` narrows a menu's choices."""

    def __init__(self, host: Host, name: str, classes: str = "") -> None:
        super().__init__(host)
        self.only: Iterable[object] | None = None
        self._about = about = OPTIONS[name]
        self._input: Menu | Switch | Entry
        if about.kind == "choice" or (about.kind == "flag" and about.default is None):
            self._input = Menu(host, about.label, self.state.option(name), about.help, classes)
        elif about.kind == "flag":
            self._input = Switch(host, about.label, self.state.option(name), about.help)
        else:
            placeholder = "default" if name in ("mean", "random") else "none"
            self._input = Entry(host, about.label, self._enter, about.help, placeholder, classes)
        self.layout = pn.panel(self._input)

    def _enter(self, text: str) -> None:
        value: str | float | None = text or None
        if self._about.kind in ("integer", "number"):
            value = parsed_number(text)
            if self._about.kind == "integer" and value is not None and value.is_integer():
                value = int(value)
        self.state.change(**{self._about.name: value})

    def refresh(self) -> None:
        about = self._about
        value = getattr(self.state.spec, about.name)
        if isinstance(self._input, Menu):
            choices: dict[object, str] = {None: "Default"} if about.default is None else {}
            for key, label in (about.choices or YES_OR_NO).items():
                if self.only is None or key in self.only or key == value:
                    choices[key] = label
            self._input.present(choices, value)
        elif isinstance(self._input, Switch):
            self._input.tick(value)
        else:
            self._input.present(number_text(value) if about.kind in ("integer", "number") else value or "")


class OptionFields(Page):
    """The widgets of the options in ``names``, which a page may change. Each is built when it is first wanted."""

    def __init__(self, host: Host, names: Iterable[str] = ()) -> None:
        super().__init__(host)
        self.names = list(names)
        self._inputs: dict[str, OptionInput] = {}
        self.layout = box("fields")

    def refresh(self) -> None:
        for name in self.names:
            if name not in self._inputs:
                self._inputs[name] = OptionInput(self.host, name)
            self._inputs[name].refresh()
        arrange(self.layout, [self._inputs[name] for name in self.names])


class VisitsUsed(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.layout = Chips(host, "Visits used", self._choose, OPTIONS["visits"].help)

    def _choose(self, chosen: list[str]) -> None:
        every = self.state.engine.whole.visits
        self.state.change(visits=None if len(chosen) == len(every) else [visit for visit in every if visit in chosen])

    def refresh(self) -> None:
        whole = self.state.engine.whole
        self.layout.present(
            {visit: whole.visit_title(t) for t, visit in enumerate(whole.visits)}, self.state.trial.visits
        )
        self.layout.visible = len(whole.visits) > 1
