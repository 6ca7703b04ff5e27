"""The π- or the y-model: chips for the usual terms, above the formula that they stand for."""

from typing import NamedTuple

from explorer.errors import OptionError
from explorer.models.formula import parse, quoted, term_text
from explorer.reporting.markup import tag
from explorer.spec import OPTIONS
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Entry
from explorer.ui.layout import Markup, box
from explorer.ui.page import Page

CROSS = "× arm"
TERMS = {
    "arm": ("arm", "The treatment arm."),
    "baseline": ("baseline", "The outcome's value at baseline."),
    "previous": ("previous outcome", "The outcome at the visit before; the baseline at the first follow-up."),
    "history": ("all history", "The outcome at every earlier follow-up."),
    "change": ("last change", "How much the outcome moved between the two visits before."),
    "off_treatment": ("off treatment", "Whether the subject had stopped treatment by this visit."),
    "taken": ("treatment taken", "What the subject took at this visit. It stands in for the arm."),
}
FORMULA_HINT = (
    "Join terms with +, : or *. Also: time, visit, lag(2), x^2, log(x), sqrt(x), abs(x), I(x > 10), spline(x, 3). "
    "Give a visit its own terms by adding '; at VISIT: terms'."
)


class Terms(NamedTuple):
    """A formula's usual terms, and the text after them that gives some visits their own."""

    usual: list[str]
    own: str

    @classmethod
    def of(cls, text: str) -> "Terms":
        usual, mark, own = text.partition(";")
        try:
            return cls([term_text(term) for term in parse(usual)], mark + own)
        except OptionError:  # The semicolon is inside a quoted name.
            return cls([term_text(term) for term in parse(text)], "")

    @property
    def mains(self) -> list[str]:
        return [term for term in self.usual if ":" not in term and term != "arm"]

    @property
    def is_crossed(self) -> bool:
        return bool(self.mains) and all({f"arm:{term}", f"{term}:arm"} & set(self.usual) for term in self.mains)

    def has(self, chip: str) -> bool:
        return self.is_crossed if chip == CROSS else chip in self.usual

    def flipped(self, chip: str) -> "Terms":
        if chip == CROSS:
            plain = [term for term in self.usual if ":" not in term or "arm" not in term.split(":")]
            usual = plain if self.is_crossed else ["arm", *plain, *(f"arm:{term}" for term in self.mains)]
        elif chip in self.usual:
            usual = [term for term in self.usual if chip not in term.split(":") and term != chip]
        elif chip == "taken":
            usual = [chip, *(term for term in self.usual if "arm" not in term.split(":"))]
        elif self.is_crossed and chip != "arm":
            usual = [*self.usual, chip, f"arm:{chip}"]
        else:
            usual = [*self.usual, chip]
        return Terms(list(dict.fromkeys(usual)), self.own)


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

    def _enter(self, text: str) -> None:
        self.state.change(**{self._option: text or None})

    def _choose(self, chosen: list[str]) -> None:
        """Chips that are back at the default model leave no formula, so the script and the notes name none."""
        terms = Terms.of(self._text())
        for chip in [chip for chip in self._offered() if terms.has(chip) != (chip in chosen)]:
            terms = terms.flipped(chip)
            if chip == "taken" and not terms.has(chip) and not terms.has("arm") and len(self.state.trial.arms) > 1:
                terms = Terms(["arm", *terms.usual], terms.own)
        default = getattr(self.state.engine.plan(self.state.spec.changed(**{self._option: None})), self._option)
        if not terms.own and set(terms.usual) == {term_text(term) for term in default.usual}:
            self._enter("")
        else:
            self._enter((" + ".join(terms.usual) or "1") + terms.own)

    def _offered(self) -> dict[str, tuple[str, str]]:
        """Each chip's label and hint."""
        trial = self.state.trial
        lacking = {
            "arm": len(trial.arms) < 2,
            "baseline": trial.baseline is None,
            "history": len(trial.visits) < 2,
            "change": len(trial.visits) < 2,
            "off_treatment": trial.stop is None,
            "taken": trial.taken is None,
        }
        offered = {term: words for term, words in TERMS.items() if not lacking.get(term)}
        for name in trial.auxiliary:
            offered[f"previous({quoted(name)})"] = (f"previous {name}", f"{name} at the visit before.")
            offered[f"history({quoted(name)})"] = (f"history of {name}", f"{name} at every earlier visit.")
        offered |= {quoted(column): (column, "A covariate from the file.") for column in trial.covariates}
        if len(trial.arms) > 1:
            offered[CROSS] = (CROSS, "Let each term act differently in each arm.")
        return offered

    def refresh(self) -> None:
        text, offered = self._text(), self._offered()
        terms = Terms.of(text)
        self._chips.present(
            {chip: label for chip, (label, _) in offered.items()},
            filter(terms.has, offered),
            hints={chip: hint for chip, (_, hint) in offered.items()},
            why_not={CROSS: None if terms.mains else "Choose a term first."},
        )
        self._formula.present(text)
