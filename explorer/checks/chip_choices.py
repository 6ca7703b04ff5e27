"""Every combination of the models' chips, or a sample of them."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from explorer.core.spec import Spec
from explorer.methods.base import Method
from explorer.models.chips import CROSS, ChosenTerms, chips_of
from explorer.models.formula import term_text
from explorer.models.plan import Plan
from explorer.models.terms import TREATMENT, names_in


class Specification(NamedTuple):
    """A method with the terms of the models that are varied for it, by "pi" and "y"."""

    method: Method
    models: dict[str, ChosenTerms]
    is_current: bool

    def applied(self, spec: Spec) -> Spec:
        """The spec with this method alone, and these models. The current ones stay just as they were written."""
        texts = {} if self.is_current else {model: terms.text for model, terms in self.models.items()}
        return spec.changed(methods=self.method.id, **texts)


class ChipChoices:
    """Every choice of one model's chips. The arm, and any terms in the treatment, stay as they are in the analysis."""

    def __init__(self, plan: Plan, model: str) -> None:
        terms = getattr(plan, model)
        self.current = ChosenTerms.of(terms.text)
        self.chips = [chip for chip in chips_of(plan.trial) if chip not in ("arm", *TREATMENT)]
        self._held = [term_text(term) for term in terms.usual if names_in(term, plan.trial) & TREATMENT]
        if len(plan.trial.arms) > 1 and (self.current.has("arm") or not self.current.has("taken")):
            self._held.insert(0, "arm")

    @property
    def count(self) -> int:
        """Crossing no term with the arm is no new model."""
        return 2 ** len(self.chips) - (CROSS in self.chips)

    def terms(self, ticked: tuple[bool, ...]) -> ChosenTerms:
        chosen = [chip for chip, is_ticked in zip(self.chips, ticked, strict=True) if is_ticked]
        mains = [chip for chip in chosen if chip != CROSS]
        crossed = [f"arm:{chip}" for chip in mains] if CROSS in chosen else []
        return ChosenTerms(self._held, self.current.own).adding(*mains, *crossed)

    def every(self) -> list[ChosenTerms]:
        found = map(self.terms, product((False, True), repeat=len(self.chips)))
        return list({terms.text: terms for terms in found}.values())

    def drawn(self, rng: np.random.Generator) -> ChosenTerms:
        return self.terms(tuple(rng.random(len(self.chips)) < 0.5))


def specifications_of(method: Method, choices: dict[str, ChipChoices], most: int, seed: int) -> list[Specification]:
    """The current models, then the others in a random order, so that a curve in progress has about its final shape.

    A sample does not depend on the current models, so it stays when one of its rows is adopted.
    """
    rng = np.random.default_rng(seed)
    if combinations_of(choices) <= most:
        every = list(product(*(one.every() for one in choices.values())))
        combinations = [every[i] for i in rng.permutation(len(every))]
    else:
        distinct: dict[tuple[str, ...], tuple[ChosenTerms, ...]] = {}
        while len(distinct) < most:
            drawn = tuple(one.drawn(rng) for one in choices.values())
            distinct[tuple(terms.text for terms in drawn)] = drawn
        combinations = list(distinct.values())
    current = {model: one.current for model, one in choices.items()}
    identity = [terms.identity for terms in current.values()]
    others = [terms for terms in combinations if [one.identity for one in terms] != identity]
    return [
        Specification(method, current, True),
        *(Specification(method, dict(zip(choices, terms, strict=True)), False) for terms in others),
    ]


def combinations_of(choices: dict[str, ChipChoices]) -> int:
    """How many ways there are to choose the chips of all these models."""
    return math.prod(one.count for one in choices.values())
