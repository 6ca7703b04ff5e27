"""The usual terms of the π- and y-models. The app offers each as a chip, and the specification curve combines them."""

from typing import NamedTuple

from explorer.core.errors import OptionError
from explorer.core.trial import Trial
from explorer.models.formula import parse, quoted, term_text
from explorer.models.terms import TREATMENT

CROSS = "× arm"


class Chip(NamedTuple):
    label: str
    hint: str


KEYWORD_CHIPS = {
    "arm": Chip("arm", "The treatment arm."),
    "baseline": Chip("baseline", "The outcome's value at baseline."),
    "previous": Chip("previous outcome", "The outcome at the visit before; the baseline at the first follow-up."),
    "history": Chip("all history", "The outcome at every earlier follow-up."),
    "change": Chip("last change", "How much the outcome moved between the two visits before."),
    "off_treatment": Chip("off treatment", "Whether the subject had stopped treatment by this visit."),
    "taken": Chip("treatment taken", "What the subject took at this visit. It stands in for the arm."),
}


def chips_of(trial: Trial) -> dict[str, Chip]:
    """The chips that this trial gives a use, by the term that each stands for."""
    lacking = {
        "arm": len(trial.arms) < 2,
        "baseline": trial.baseline is None,
        "previous": trial.baseline is None and len(trial.visits) < 2,
        "history": len(trial.visits) < 2,
        "change": len(trial.visits) < 2,
        "off_treatment": trial.stop is None,
        "taken": trial.taken is None,
    }
    chips = {term: chip for term, chip in KEYWORD_CHIPS.items() if not lacking[term]}
    for name in trial.auxiliary:
        chips[f"previous({quoted(name)})"] = Chip(f"previous {name}", f"{name} at the visit before.")
        chips[f"history({quoted(name)})"] = Chip(f"history of {name}", f"{name} at every earlier visit.")
    chips |= {quoted(column): Chip(column, "A covariate from the file.") for column in trial.covariates}
    if len(trial.arms) > 1:
        chips[CROSS] = Chip(CROSS, "Let each term act differently in each arm.")
    return chips


class ChosenTerms(NamedTuple):
    """A formula's usual terms, and the text after them that gives some visits their own."""

    usual: list[str]
    own: str = ""

    @classmethod
    def of(cls, text: str) -> "ChosenTerms":
        usual, mark, own = text.partition(";")
        try:
            return cls([term_text(term) for term in parse(usual)], mark + own)
        except OptionError:  # The semicolon is inside a quoted name.
            return cls([term_text(term) for term in parse(text)])

    @property
    def text(self) -> str:
        return (" + ".join(self.usual) or "1") + self.own

    @property
    def identity(self) -> tuple[frozenset[frozenset[str]], str]:
        """It is the same for two formulas that differ only in the order of their terms or factors."""
        terms = parse(" + ".join(self.usual))
        return frozenset(frozenset(factor.text for factor in term) for term in terms), self.own

    @property
    def mains(self) -> list[str]:
        return [term for term in self.usual if ":" not in term and term != "arm"]

    @property
    def is_crossed(self) -> bool:
        """The default models cross the outcomes with the arm, and leave the covariates shared."""
        return any(self.crosses(term) for term in self.mains if term not in TREATMENT)

    def crosses(self, term: str) -> bool:
        """Whether this term acts differently in each arm."""
        return bool({f"arm:{term}", f"{term}:arm"} & set(self.usual))

    def has(self, chip: str) -> bool:
        return self.is_crossed if chip == CROSS else chip in self.usual

    def adding(self, *terms: str) -> "ChosenTerms":
        return self._replace(usual=list(dict.fromkeys([*self.usual, *terms])))

    def flipped(self, chip: str) -> "ChosenTerms":
        if chip == CROSS:
            kept = {f"arm:{term}" for term in TREATMENT}
            plain = [term for term in self.usual if ":" not in term or "arm" not in term.split(":") or term in kept]
            usual = plain if self.is_crossed else ["arm", *plain, *(f"arm:{term}" for term in self.mains)]
        elif chip in self.usual:
            gone = {chip, "off_before"} if chip == "off_treatment" else {chip}
            usual = [term for term in self.usual if not gone & {term, *term.split(":")}]
        elif chip == "taken":
            usual = [chip, *(term for term in self.usual if not {"arm", *TREATMENT} & set(term.split(":")))]
        elif self.is_crossed and chip != "arm":
            usual = [*self.usual, chip, f"arm:{chip}"]
        else:
            usual = [*self.usual, chip]
        return ChosenTerms(list(dict.fromkeys(usual)), self.own)
