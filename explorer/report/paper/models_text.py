"""The methods' sentences on the dropout model, the outcome model and missed visits."""

from explorer.engine.estimates import Estimates
from explorer.models.count_model import follows_history, rate_terms
from explorer.models.dropout import causes_of
from explorer.models.formula import parse
from explorer.models.reference import has_covariance_by_arm
from explorer.models.terms import CLOCK, OUTCOMES, names_in
from explorer.report.paper.departures_text import applying
from explorer.report.paper.method_words import short_name
from explorer.report.paper.reported import Reported
from explorer.report.paper.term_words import formula_words, terms_words
from explorer.words.printable import joined

GAP = "a visit that was missed before a later one"


def models_text(reported: Reported, estimates: list[Estimates], already: list[str]) -> list[str]:
    """For the models of these methods, apart from sentences that are ``already`` said."""
    fitted = [found for found in estimates if found.fit.context]
    said = [
        *_arms_tested(reported, fitted),
        *_dropout_model(reported, fitted),
        *_outcome_model(reported, fitted),
        *_joint_model(reported, fitted),
        *_gaps(reported, fitted),
    ]
    return [sentence for sentence in said if sentence not in already]


def _arms_tested(reported: Reported, fitted: list[Estimates]) -> list[str]:
    defaults = reported.plan.defaults
    if defaults.p_alike is None or not any(found.method.shiftable for found in fitted):
        return []
    found = "they did not differ at the 1% level, so the default models shared them"
    if defaults.differ:
        own = "slopes and variances" if defaults.apart else "variance"
        found = f"they differed at the 1% level, so each arm had its own {own} in the default models"
    return [f"The arms' regressions on the earlier outcomes were compared in one test before fitting; {found}."]


def _draws_in_turn(found: Estimates) -> bool:
    """Whether the method imputes many times from the outcome model, and not from the joint normal model."""
    return found.method.direct_inference == "rubin" and not found.plan.joint


def _dropout_model(reported: Reported, fitted: list[Estimates]) -> list[str]:
    plan, trial, options = reported.plan, reported.named, reported.spec
    if not any("pi" in found.plan.models for found in fitted):
        return []
    how = ", pooled over the visits with an intercept for each"
    if len(trial.visits) == 1:
        how = ""
    elif options.pi_fit != "pooled":
        how = ", fitted at each visit"
    said = [f"The dropout model was a logistic regression of staying on {terms_words(plan.pi, trial)}{how}."]
    contexts = [found.fit.context for found in fitted if "pi" in found.plan.models and found.method.assumes == "MAR"]
    if any(context and len(causes_of(context.cohort)) > 1 for context in contexts):
        untilted = ", with no tilt" if applying(fitted, "tilt") else ""
        said.append(f"Survival had such a regression of its own{untilted}, and the two probabilities were multiplied.")
    if applying(fitted, "truncate"):
        said.append(f"Weights were capped at {options.truncate:g}.")
    return said


def _outcome_model(reported: Reported, fitted: list[Estimates]) -> list[str]:
    plan = reported.plan
    using = [found for found in fitted if "y" in found.plan.models and not found.plan.joint]
    said = [_outcome_regression(reported, using)] if using else []
    if using and not any("y" in found.method.models for found in reported.described):
        said.append("It was used only for the values that a gap or a shift needed.")
    if any(map(_draws_in_turn, fitted)):
        if auxiliaries := plan.auxiliaries_in(plan.y):
            said.append(
                f"Imputation also drew the missing values of {joined(list(auxiliaries))}, by linear regression."
            )
        if plan.trial.failed is not None and plan.trial.failures_known != "always" and plan.trial.left.any():
            said.append("Whether a subject failed after leaving was imputed from a logistic model.")
    if applying(fitted, "borrow"):
        said += [
            f"Those taking {borrower} were modelled as if taking {lender}." for borrower, lender in reported.spec.borrow
        ]
    return said


def _outcome_regression(reported: Reported, using: list[Estimates]) -> str:
    plan, trial = reported.plan, reported.named
    if plan.y_form == "gamma_poisson" or (plan.family.is_rate and applying(using, "assumption")):
        given = ", given the subject's own measured counts" if follows_history(plan) else ""
        shapes = ", with a gamma shape for each arm" if plan.history_by_arm else ""
        terms = formula_words(parse(rate_terms(plan)), trial)
        return f"The outcome model was a gamma–Poisson model with {terms} at each visit{given}{shapes}."
    terms = terms_words(plan.y, trial)
    drawn = ""
    if plan.family.is_rate and any(map(_draws_in_turn, using)):
        drawn = ", with negative binomial imputations"
    elif plan.y_form == "matching" and any(_draws_in_turn(one) and "y_form" in one.method.options for one in using):
        drawn = ", with imputations by predictive mean matching within each arm"
    terms += drawn
    if not plan.options.responder:
        return f"The outcome model was a {plan.family.words.regression} regression at each visit on {terms}."
    if all(map(_draws_in_turn, using)):
        return (
            f"The outcome model was a linear regression of the measured outcome at each visit on {terms}; the imputed "
            "values were then classified."
        )
    return (
        f"The outcome model was a regression at each visit on {terms}: a linear one for the measured outcome, which "
        "was then classified, and a logistic one for predicting a response."
    )


def _joint_model(reported: Reported, fitted: list[Estimates]) -> list[str]:
    plan = reported.plan
    if not any(found.plan.joint for found in fitted):
        return []
    kept = tuple(term for term in plan.y.usual if not names_in(term, plan.trial) & (OUTCOMES | CLOCK))
    shared = "a covariance matrix for each arm" if has_covariance_by_arm(plan) else "one covariance matrix"
    return [f"The joint normal model had {formula_words(kept, reported.named)} at each visit, and {shared}."]


def _gaps(reported: Reported, fitted: list[Estimates]) -> list[str]:
    plan = reported.plan
    if not plan.trial.gaps.any():
        return []
    said = []
    monotone = any(found.method.monotone for found in fitted)
    if cutting := [short_name(found.method) for found in applying(fitted, "gaps")]:
        said.append(f"For {joined(cutting)}, {GAP} was taken as the end of follow-up.")
    elif monotone and plan.family.is_cumulative:
        said.append(
            f"In weighting, {GAP} was made up for by further weights, from a logistic regression of attendance on the "
            "dropout model's terms; its predicted value served only the dropout model."
        )
    elif monotone:
        said.append(f"For the methods that need monotone data, {GAP} was predicted from the earlier visits.")
    if any(map(_draws_in_turn, fitted)) and plan.y_form != "gamma_poisson":
        said.append(f"In imputation, {GAP} was drawn by chained equations.")
    if any(found.plan.joint and not applying([found], "gaps") for found in fitted):
        said.append(f"The joint normal model also gave the value for {GAP}.")
    return said
