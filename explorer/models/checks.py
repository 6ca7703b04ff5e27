"""The errors that concern the whole analysis and not one method. They are raised before anything is fitted."""

from explorer.departures import Shift
from explorer.errors import OptionError, unknown
from explorer.models.formula import term_text
from explorer.models.plan import Plan, better_of
from explorer.models.terms import OUTCOMES, is_fixed, names_in


def check(plan: Plan, shifts: tuple[Shift, ...]) -> None:
    """Raise an `OptionError` if the plan or the shifts ask for something that this trial does not have."""
    _check_terms(plan)
    trial, options = plan.trial, plan.options
    if options.responder and trial.kind == "binary":
        raise OptionError("The outcome is already yes/no. Remove the responder rule.")
    if options.estimand in ("odds_ratio", "risk_difference") and not plan.binary:
        raise OptionError(
            f"The estimand {options.estimand} needs a yes/no outcome. Give a responder rule, such as '<= 10'."
        )
    if options.estimand == "categories" and (trial.kind != "ordinal" or options.responder):
        raise OptionError("Category probabilities need an ordinal outcome with no responder rule.")
    if options.margin is not None and better_of(trial, options) is None:
        raise OptionError("A margin needs the direction of benefit. Set better to 'lower' or 'higher'.")
    for who in [shift.who for shift in shifts] + [who for who, _ in options.assumption]:
        for name in who:
            if name not in (*trial.arms, *trial.reasons):
                raise OptionError(unknown("arm or reason for leaving", name, [*trial.arms, *trial.reasons]))
    for shift in shifts:
        trial.visit_index(shift.visit)


def _check_terms(plan: Plan) -> None:
    trial = plan.trial
    plan.covariates_in(plan.pi, plan.y)
    for term in plan.analysis.usual:
        if not is_fixed(term, trial):
            raise OptionError(f"adjust has {term_text(term)}, which changes over the visits. Use baseline covariates.")
    for term in plan.mean.usual:
        if names_in(term, trial) & OUTCOMES:
            raise OptionError(f"mean has {term_text(term)}, an earlier outcome. Use covariates, time and visit.")
    for term in plan.random:
        if names_in(term, trial) != {"time"}:
            raise OptionError(f"random has {term_text(term)}. Use terms in time, such as time or sqrt(time).")
