"""A spec read against a trial: defaults filled in, and every name checked before anything is fitted."""

from explorer.data.trial import Trial
from explorer.errors import OptionError, unknown
from explorer.models.formula import Formula, parse, quoted, split_by_visit, term_text
from explorer.models.terms import OUTCOMES, is_fixed, uses
from explorer.spec import Spec


def default_formula(trial: Trial, model: str) -> str:
    """The default terms that this trial has."""
    arm, baseline = len(trial.arms) > 1, trial.baseline is not None
    later = len(trial.visits) > 1
    terms = (
        {"arm": arm, "previous": baseline or later}
        if model == "pi"
        else {"arm": arm, "baseline": baseline, "history": later}
    )
    return " + ".join(name for name, present in terms.items() if present) or "1"


def visit_formulas(trial: Trial, spec: Spec, model: str) -> tuple[Formula, dict[int, Formula]]:
    """The usual terms of the "pi" or "y" model, and those of the visits that have their own."""
    text = getattr(spec, model)
    if text is None:
        return parse(default_formula(trial, model)), {}
    usual, own = split_by_visit(text, trial.visits)
    formula = parse(usual if usual.strip() or not own else default_formula(trial, model))
    return formula, {visit: parse(terms) for visit, terms in own.items()}


def adjustment(trial: Trial, spec: Spec) -> list[str]:
    """The terms of the analysis at each visit."""
    terms = ["arm"] * (len(trial.arms) > 1) + ["baseline"] * (trial.baseline is not None)
    return terms + [quoted(term) if term in trial.covariates else term for term in spec.adjust]


def mean_text(trial: Trial, spec: Spec) -> str:
    if spec.mean is not None:
        return spec.mean
    terms = " + ".join(adjustment(trial, spec))
    if len(trial.visits) == 1:
        return terms or "1"
    return f"visit * ({terms})" if terms else "visit"


def estimand_of(trial: Trial, spec: Spec) -> str:
    if spec.estimand in ("contrast", "odds_ratio", "risk_difference") and len(trial.arms) == 1:
        return "overall_mean"
    return "odds_ratio" if spec.estimand == "contrast" and is_binary(trial, spec) else spec.estimand


def is_binary(trial: Trial, spec: Spec) -> bool:
    return trial.kind == "binary" or spec.responder is not None


def covariates_used(trial: Trial, spec: Spec) -> tuple[str, ...]:
    """Reading them also checks every name in every formula."""
    formulas = [parse(" + ".join(adjustment(trial, spec))), parse(mean_text(trial, spec))]
    for model in ("pi", "y"):
        usual, own = visit_formulas(trial, spec, model)
        formulas += [usual, *own.values()]
    names = {name for formula in formulas for term in formula for name in uses(term, trial)}
    return tuple(sorted(name[1:-1] for name in names if name.startswith("`")))


def check(trial: Trial, spec: Spec) -> None:
    """Raise the errors that concern the whole analysis and not one method."""
    covariates_used(trial, spec)
    for term in parse(" + ".join(adjustment(trial, spec))):
        if not is_fixed(term, trial):
            raise OptionError(f"adjust has {term_text(term)}, which changes over the visits. Use baseline covariates.")
    for term in parse(mean_text(trial, spec)):
        if uses(term, trial) & OUTCOMES:
            raise OptionError(f"mean has {term_text(term)}, an earlier outcome. Use covariates, time and visit.")
    for term in parse(spec.random):
        if uses(term, trial) != {"time"}:
            raise OptionError(f"random has {term_text(term)}. Use terms in time, such as time or sqrt(time).")
    if spec.responder and trial.kind == "binary":
        raise OptionError("The outcome is already yes/no. Remove the responder rule.")
    if spec.estimand in ("odds_ratio", "risk_difference") and not is_binary(trial, spec):
        raise OptionError(
            f"The estimand {spec.estimand} needs a yes/no outcome. Give a responder rule, such as '<= 10'."
        )
    if spec.estimand == "categories" and (trial.kind != "ordinal" or spec.responder):
        raise OptionError("Category probabilities need an ordinal outcome with no responder rule.")
    if spec.margin is not None and (spec.better or trial.better) is None:
        raise OptionError("A margin needs the direction of benefit. Set better to 'lower' or 'higher'.")
    for who in [shift.who for shift in spec.shift] + [who for who, _ in spec.assumption]:
        for name in who:
            if name not in (*trial.arms, *trial.reasons):
                raise OptionError(unknown("arm or reason for leaving", name, [*trial.arms, *trial.reasons]))
    for shift in spec.shift:
        trial.visit_index(shift.visit)
