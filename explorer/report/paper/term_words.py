"""A model's terms in words, for a reader who never saw its formula."""

import re

from explorer.core.trial import Trial
from explorer.models.formula import Factor, Formula, Term, bare
from explorer.models.plan import Terms
from explorer.models.terms import resolve
from explorer.words.printable import abridged, joined

WORDS = {
    "arm": "arm",
    "baseline": "the baseline value",
    "previous": "the previous outcome",
    "history": "all earlier outcomes",
    "change": "the latest change in the outcome",
    "time": "time",
    "visit": "visit",
    "off_treatment": "being off treatment",
    "off_before": "having been off treatment at the visit before",
    "taken": "the treatment taken",
}
# Terms as `Factor.text` spells them, and their words. X stands for a name, and N for a number.
FORMS = {
    "X": "{name}",
    "C(X)": "{name} (as categories)",
    "log(X)": "the logarithm of {name}",
    "log(X+N)": "the logarithm of {name} (after adding {number})",
    "I(1/(X+N))": "the reciprocal of {name} (after adding {number})",
    "sqrt(X)": "the square root of {name}",
    "abs(X)": "the absolute size of {name}",
    "I(X)": "{name} (as a number)",
    "I(X**2)": "the square of {name}",
    "I(X^2)": "the square of {name}",
    "X^2": "the square of {name}",
    "I(X>N)": "whether {name} was above {number}",
    "I(X>=N)": "whether {name} was at least {number}",
    "I(X<N)": "whether {name} was below {number}",
    "I(X<=N)": "whether {name} was at most {number}",
    "spline(X)": "a natural cubic spline of {name} (3 degrees of freedom)",
    "spline(X, N)": "a natural cubic spline of {name} ({number} degrees of freedom)",
    "previous(X)": "the previous {name}",
    "history(X)": "all earlier values of {name}",
}


def _factor(factor: Factor, trial: Trial) -> str:
    """A bare name, or a common function of one, is put in words. Any other expression stays as it was written."""
    if lagged := re.fullmatch(r"(log\()?lag\((\d+)\)(\+[\d.]+\))?", factor.text):
        return f"{'the logarithm of ' if lagged[1] else ''}the outcome {lagged[2]} visits before"
    if len(factor.names) != 1:
        return factor.text
    [written] = factor.names
    name = bare(written) if factor.followed else resolve(written, trial)
    for form, words in FORMS.items():
        pattern = re.escape(form).replace("N", r"(?P<number>-?[\d.]+)").replace("X", re.escape(written))
        if found := re.fullmatch(pattern, factor.text):
            number = found.groupdict().get("number", "").replace("-", "−")
            return words.format(name=WORDS.get(name) or abridged([bare(name)], 60)[0], number=number)
    return factor.text


def _term(term: Term, trial: Trial) -> str:
    factors = [_factor(factor, trial) for factor in term]
    return factors[0] if len(factors) == 1 else f"the interaction of {factors[0]} with {' and with '.join(factors[1:])}"


def formula_words(formula: Formula, trial: Trial) -> str:
    """Such as "arm, the baseline value and the interaction of arm with time"."""
    return joined([_term(term, trial) for term in formula]) or "an intercept alone"


def terms_words(terms: Terms, trial: Trial) -> str:
    """The usual terms, and then those of any visit that has its own."""
    own = [
        f"at {trial.visit_title(visit)}, {formula_words(formula, trial)}"
        for visit, formula in sorted(terms.own.items())
    ]
    return formula_words(terms.usual, trial) + (f" (but {'; '.join(own)})" if own else "")
