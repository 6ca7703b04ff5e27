"""The line that says which terms a click has put in the models."""

from explorer.models.chips import ChosenTerms
from explorer.ui.host import Host
from explorer.ui.layout import Markup, box
from explorer.ui.page import Page
from explorer.ui.parts.model import formula_for
from explorer.views.markup import tag


class AdoptedTerms(Page):
    """It goes once the models change again."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._formulas: tuple[str | None, str | None] | None = None
        self._said = ""
        self._line = Markup()
        self.layout = box("line", self._line)

    def adopt(self, models: dict[str, ChosenTerms], said: str) -> None:
        """Put these terms in force, for "pi", "y" or both."""
        self.state.change(**{model: formula_for(self.state, model, terms) for model, terms in models.items()})
        self._formulas = self.state.spec.pi, self.state.spec.y
        self._said = said

    @property
    def is_shown(self) -> bool:
        return self._formulas == (self.state.spec.pi, self.state.spec.y)

    def refresh(self, remark: str = "") -> None:
        self._line.write(self.is_shown and tag("p.spread", self._said, " ", remark, role="status"))
