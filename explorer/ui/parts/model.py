"""The π- or the y-model: chips for the usual terms, above the formula that they stand for."""

from explorer.core.spec import OPTIONS
from explorer.models.chips import CROSS, ChosenTerms, chips_of
from explorer.ui.boxes import Entry
from explorer.ui.host import Host
from explorer.ui.inputs import Chips
from explorer.ui.layout import Markup, box
from explorer.ui.page import Page
from explorer.ui.state import State
from explorer.views.markup import tag

FORMULA_HINT = (
    "Join terms with +, : or *. Also: time, visit, lag(2), x^2, log(x), sqrt(x), abs(x), I(x > 10), spline(x, 3). "
    "Give a visit its own terms by adding '; at VISIT: terms'."
)


def formula_for(state: State, model: str, terms: ChosenTerms) -> str | None:
    """Terms that are back at the default model leave no formula, so the script and the notes name none."""
    default = getattr(state.engine.plan(state.spec.changed(**{model: None})), model)
    return None if terms.identity == ChosenTerms.of(default.text).identity else terms.text


class ModelControls(Page):
    def __init__(self, host: Host, option: str) -> None:
        super().__init__(host)
        about = OPTIONS[option]
        self._option = option
        self._chips = Chips(host, about.label, self._choose, classes="uncaptioned")
        self._formula = Entry(host, f"{about.label} formula", self._enter, FORMULA_HINT, classes="code")
        heading = Markup(tag("div", tag("h2", about.label), tag("p.quiet", about.help)))
        self.layout = box("stack", heading, self._chips, self._formula)

    def _text(self) -> str:
        return getattr(self.state.engine.plan(self.state.spec), self._option).text

    def _enter(self, text: str | None) -> None:
        self.state.change(**{self._option: text or None})

    def _choose(self, chosen: list[str]) -> None:
        trial = self.state.trial
        terms = ChosenTerms.of(self._text())
        for chip in [chip for chip in chips_of(trial) if terms.has(chip) != (chip in chosen)]:
            terms = terms.flipped(chip)
            if chip == "taken" and not terms.has(chip) and not terms.has("arm") and len(trial.arms) > 1:
                terms = ChosenTerms(["arm", *terms.usual], terms.own)
        self._enter(formula_for(self.state, self._option, terms))

    def refresh(self) -> None:
        text, offered = self._text(), chips_of(self.state.trial)
        terms = ChosenTerms.of(text)
        self._chips.present(
            {term: chip.label for term, chip in offered.items()},
            filter(terms.has, offered),
            hints={term: chip.hint for term, chip in offered.items()},
            why_not={CROSS: None if terms.mains else "Choose a term first."},
        )
        self._formula.present(text)
