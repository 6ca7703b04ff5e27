"""Changes to the models that one click made, and another takes back."""

from typing import NamedTuple

from explorer.models.chips import ChosenTerms
from explorer.ui.host import Host
from explorer.ui.inputs import button
from explorer.ui.layout import Markup, arrange, box
from explorer.ui.page import Page
from explorer.ui.parts.model import formula_for
from explorer.views.markup import tag

Formulas = dict[str, str | None]


class _Step(NamedTuple):
    before: Formulas
    after: Formulas
    said: str


class UndoableModels(Page):
    """A line that says what was changed, beside a button called ``label``. It goes once the user edits the models.

    The button takes back the last change or, if ``all_at_once``, every change since the user's own models.
    """

    def __init__(self, host: Host, label: str, all_at_once: bool = False) -> None:
        super().__init__(host)
        self._all_at_once = all_at_once
        self._steps: list[_Step] = []
        self._said = Markup()
        self._button = button(host, label, self._undo)
        self.layout = box("line")

    def _formulas(self) -> Formulas:
        return {"pi": self.state.spec.pi, "y": self.state.spec.y}

    def adopt(self, models: dict[str, ChosenTerms], said: str) -> None:
        """Put these terms in force, for "pi", "y" or both."""
        continues = self._all_at_once and self.is_shown
        before = self._formulas()
        self.state.change(**{model: formula_for(self.state, model, terms) for model, terms in models.items()})
        if continues:
            before = self._steps.pop().before
        if self._formulas() != before:
            self._steps.append(_Step(before, self._formulas(), said))

    def _undo(self) -> None:
        if self.is_shown:
            self.state.change(**self._steps[-1].before)
            self._steps.pop()

    @property
    def is_shown(self) -> bool:
        return bool(self._steps) and self._steps[-1].after == self._formulas()

    def refresh(self, remark: str = "") -> None:
        if not self.is_shown:
            self._steps = []
            arrange(self.layout, [])
            return
        self._said.write(tag("p.spread", self._steps[-1].said, " ", remark, role="status"))
        arrange(self.layout, [self._said, self._button])
