"""A count as a predictor. As a plain number it would make a rate, or the odds of leaving, grow exponentially."""

import re

import numpy as np

from explorer.core.trial import Trial
from explorer.models.formula import Formula, parse
from explorer.models.terms import names_in


def half_an_event(trial: Trial) -> float:
    """As a rate. It keeps the logarithm of no events finite."""
    return float(f"{0.5 / (np.median(trial.exposure.values) if trial.exposure else 1):.3g}")


def logged_baseline(trial: Trial) -> str:
    assert trial.baseline is not None
    return f"log(baseline + {trial.baseline[trial.baseline > 0].min(initial=1) / 2:.3g})"


def with_counts_logged(formula: Formula, trial: Trial, but: str = "") -> Formula:
    """The terms with the earlier counts logged, ``but`` for one. So is a baseline count that no term transforms."""
    factors = {factor.text: factor for term in formula for factor in term}
    logged = {}
    of_baseline = [factor for factor in factors.values() if names_in((factor,), trial) == {"baseline"}]
    if trial.baseline_is_count and all(factor.names == (factor.text,) for factor in of_baseline):
        logged = {factor.text: logged_baseline(trial) for factor in of_baseline}
    for text in factors.keys() - {but}:
        if re.fullmatch(r"previous|history|lag\(\d+\)", text):
            logged[text] = f"log({text} + {half_an_event(trial):g})"
    return tuple(
        tuple(parse(logged[one.text])[0][0] if one.text in logged else one for one in term) for term in formula
    )
