"""A widget for any option of the spec, made from the option's declaration."""

from collections.abc import Iterable
from typing import Any, Protocol

from explorer.core.errors import OptionError
from explorer.core.numerals import typed_number, typed_whole_number
from explorer.core.spec import OPTIONS, Spec
from explorer.engine.conclusions import margin_unit
from explorer.ui.boxes import Entry, NumberEntry
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, Switch
from explorer.ui.layout import arrange, box
from explorer.ui.page import Page

YES_OR_NO = {True: "Yes", False: "No"}
# With fewer, an interval's width is itself unsure by more than a fourteenth. Python takes fewer, for a quick trial run.
FEWEST_DRAWS = 100


class Editable(Protocol):
    """The state, or anything else whose options a widget can change."""

    @property
    def spec(self) -> Spec: ...

    def change(self, **options: Any) -> None: ...


class OptionInput(Page):
    """``only`` narrows a menu's choices."""

    def __init__(self, host: Host, name: str, classes: str = "", edits: Editable | None = None) -> None:
        super().__init__(host)
        self._edited = edits or self.state
        self.only: Iterable[object] | None = None
        self._about = about = OPTIONS[name]
        self._input: Menu | Switch | Entry
        if about.kind == "choice" or (about.kind == "flag" and about.default is None):
            self._input = Menu(host, about.label, self._set, about.help, classes)
        elif about.kind == "flag":
            self._input = Switch(host, about.label, self._set, about.help)
        elif about.kind in ("integer", "number"):
            read = typed_whole_number if about.kind == "integer" else typed_number
            self._input = NumberEntry(host, about.label, self._enter_number, about.help, "none", classes, read)
        else:
            self._input = Entry(host, about.label, self._enter_text, about.help, "default", classes)
        self.layout = self._input

    def _set(self, value: object) -> None:
        self._edited.change(**{self._about.name: value})

    def _enter_text(self, text: str) -> None:
        self._set(text or None)

    def _enter_number(self, value: float | None) -> None:
        if self._about.name == "draws" and value is not None and value < FEWEST_DRAWS:
            raise OptionError(f"{value:,} draws are too few for an interval. Give at least {FEWEST_DRAWS}.")
        self._set(value)

    def _unit(self) -> str:
        return self._about.unit

    def refresh(self) -> None:
        about = self._about
        value = getattr(self._edited.spec, about.name)
        if isinstance(self._input, Menu):
            choices: dict[object, str] = {None: "Default"} if about.default is None else {}
            for key, label in (about.choices or YES_OR_NO).items():
                if self.only is None or key in self.only or key == value:
                    choices[key] = label
            self._input.present(choices, value)
        elif isinstance(self._input, Switch):
            self._input.tick(value)
        elif isinstance(self._input, NumberEntry):
            self._input.present_number(value, self._unit())
        else:
            self._input.present(value or "")


class MarginInput(OptionInput):
    def __init__(self, host: Host, classes: str = "") -> None:
        super().__init__(host, "margin", classes)

    def _unit(self) -> str:
        return margin_unit(self.state.trial, self.state.spec)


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


class AdjustFor(Page):
    """It is hidden in a trial with no covariates."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        about = OPTIONS["adjust"]
        self.layout = Chips(host, about.label, self.state.option("adjust"), about.help, "headed")

    def refresh(self) -> None:
        adjust = self.state.spec.adjust
        terms = list(dict.fromkeys([*self.state.trial.covariates, *adjust]))
        self.layout.present(terms, adjust)
        self.layout.visible = bool(terms)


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
