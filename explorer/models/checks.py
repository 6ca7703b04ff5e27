"""The errors that concern the whole analysis and not one method. They are raised before anything is fitted."""

from explorer.core.assumptions import AT_RANDOM, NEEDING_A_BASELINE, RESTRICTIONS, RETRIEVED
from explorer.core.departures import Shift
from explorer.core.errors import OptionError, unknown
from explorer.models.cohort import Cohort
from explorer.models.estimands import AVERAGE
from explorer.models.formula import term_text
from explorer.models.plan import COMPARISONS, WINS, Plan, better_of
from explorer.models.reference import assumptions
from explorer.models.stops import off_under_policy
from explorer.models.terms import OUTCOMES, TREATMENT, is_fixed, names_in

SMALLEST_RATIO_MARGIN = 0.25


def check(plan: Plan, shifts: tuple[Shift, ...]) -> None:
    """Raise an `OptionError` if the plan or the shifts ask for something that this trial does not have."""
    _check_terms(plan)
    if plan.estimand == WINS:
        _check_wins(plan)
    trial, options = plan.trial, plan.options
    if options.responder and trial.family.is_share:
        raise OptionError("The outcome is already yes/no. Remove the responder rule.")
    _check_family(plan)
    if options.y_form == "gamma_poisson" and not trial.family.is_rate:
        raise OptionError("The gamma–Poisson y-model is for a count. Leave y_form out, or read the outcome as a count.")
    if options.y_form == "matching" and not plan.family.has_normal_model:
        raise OptionError("Predictive mean matching is for a measured outcome. Leave y_form out.")
    if options.estimand == "categories" and not trial.family.under(options).is_graded:
        raise OptionError("Category probabilities need an ordinal outcome with no responder rule.")
    _check_margin(plan)
    for name in (name for who, _ in options.assumption for name in who):
        if name not in (*trial.arms, *trial.reasons):
            raise OptionError(unknown("arm or reason for leaving", name, [*trial.arms, *trial.reasons]))
    for shift in (*shifts, *options.shift_sd):
        trial.visit_index(shift.visit)
        for name in shift.who:
            if name not in trial.groups:
                what = "arm, reason for leaving or regimen" if trial.taken else "arm or reason for leaving"
                raise OptionError(unknown(what, name, trial.groups))
    _check_planned_rows(plan)
    _check_borrowing(plan)


def _check_wins(plan: Plan) -> None:
    trial, options = plan.trial, plan.options
    cannot = {
        "needs the direction of benefit. Set better to 'lower' or 'higher'": better_of(trial, options) is None,
        "ranks the subjects, and a count is a rate over their time alive. Ask another question": trial.family.is_rate,
        "needs to know who will die, which an ongoing trial does not. Use fewer visits": trial.not_due.any(),
        "has no interval that allows for clusters. Ask another question": trial.clusters,
        "has no margin, subgroups or average over visits. Remove those": options.margin
        or options.by
        or options.average,
    }
    if why := next((why for why, holds in cannot.items() if holds), None):
        raise OptionError(f"Counting death as the worst outcome {why}.")


def has_doubtful_margin(plan: Plan) -> bool:
    """Whether a margin for a ratio is so small that it was more likely meant as a difference, or as a percentage."""
    margin = plan.options.margin
    return margin is not None and margin <= SMALLEST_RATIO_MARGIN and plan.is_ratio and plan.estimand in COMPARISONS


def has_impossible_margin(plan: Plan) -> bool:
    """Whether a margin for a difference in risks is one that no difference can pass."""
    return plan.estimand == "risk_difference" and (plan.options.margin or 0) >= 1


def _check_margin(plan: Plan) -> None:
    margin = plan.options.margin
    if margin is None:
        return
    if better_of(plan.trial, plan.options) is None:
        raise OptionError("A margin needs the direction of benefit. Set better to 'lower' or 'higher'.")
    if has_impossible_margin(plan):
        raise OptionError(
            "Here the margin is a difference in risks, which is under 1. For 10 percentage points, give 0.1."
        )
    if has_doubtful_margin(plan):
        in_points = f"For {100 * margin:g} percentage points, estimate the risk difference."
        meant = in_points if plan.family.is_share else f"To allow {100 * margin:g}%, give {1 + margin:g}."
        raise OptionError(
            f"Here the margin is a ratio, so {margin:g} would allow a {1 / margin:.3g}-fold change. {meant} If you do "
            f"mean {1 / margin:.3g}-fold, give {1 / margin:.3g}."
        )


def _check_family(plan: Plan) -> None:
    trial, options = plan.trial, plan.options
    is_of_risks = options.estimand in ("odds_ratio", "risk_difference")
    if trial.family.is_rate and (options.responder or is_of_risks):
        raise OptionError(
            "A count is compared by its rate ratio, which is the default estimand. For a responder rule, an odds ratio "
            "or a difference in risks, read the outcome as continuous."
        )
    if plan.family.is_cumulative and len(trial.arms) == 1:
        raise OptionError("An odds ratio needs two arms. Estimate the mean score, or the categories' probabilities.")
    if is_of_risks and plan.family.is_linear:
        ordered = " Or read ordered categories as ordinal." if options.estimand == "odds_ratio" else ""
        raise OptionError(
            f"The estimand {options.estimand} needs a yes/no outcome. Give a responder rule, such as '<= 10'.{ordered}"
        )


def _check_planned_rows(plan: Plan) -> None:
    trial, options = plan.trial, plan.options
    for visit in options.average:
        if options.visits is not None and visit not in trial.visits:
            raise OptionError(f"average has the visit {visit!r}, which is not among the visits used. Add it to those.")
        trial.visit_index(visit)
    if options.average and AVERAGE in trial.visits:
        raise OptionError(f"A visit is called {AVERAGE!r}, as the new rows would be. Leave it out, or rename it.")
    if len(options.average) == 1:
        raise OptionError("An average needs at least two visits. Add another, or read that visit's own row.")
    if options.average and plan.estimand in ("coefficients", "categories"):
        raise OptionError(f"The estimand {plan.estimand} has no average over visits. Estimate contrasts or means.")
    has_no_arms = len(trial.arms) == 1 or plan.estimand in ("overall_mean", "coefficients", "categories")
    if options.by is not None and has_no_arms:
        raise OptionError("Subgroups need two arms, and their contrasts or means as the estimand. Change that, or by.")


def _check_borrowing(plan: Plan) -> None:
    taken, lenders = plan.trial.taken, dict(plan.options.borrow)
    if lenders and taken is None:
        raise OptionError("borrow needs the treatment taken at each visit. Give the role taken when the file is read.")
    for name in (*lenders, *lenders.values()):
        if taken and name not in taken.names:
            raise OptionError(unknown("regimen", name, taken.names))
    for borrower, lender in lenders.items():
        if lender in lenders:
            raise OptionError(f"{borrower!r} borrows from {lender!r}, which itself borrows. Name one that does not.")


def check_assumptions(plan: Plan, cohort: Cohort) -> None:
    """Raise an `OptionError` if the assumptions contradict each other, the strategy or the models."""
    trial = plan.trial
    named = {name for _, name in plan.options.assumption}
    sets_aside = trial.set_aside is not None and trial.set_aside.any()
    has_policy = off_under_policy(trial).any()
    if sets_aside and (terms := plan.treatment_in(plan.pi, plan.y)) and ("taken" in terms or not has_policy):
        raise OptionError(
            f"The hypothetical strategy asks what would have happened on treatment, so the models cannot have the "
            f"term {min(terms)}. Remove it, or use treatment policy."
        )
    if len(named & set(RETRIEVED)) > 1:
        raise OptionError("retrieved and retrieved_time are two models of the same values. Choose one of them.")
    for name in named & set(RETRIEVED):
        if trial.stop is None:
            raise OptionError(
                f"The assumption {name} needs to know who stopped treatment. Give off_treatment when the file is read."
            )
        if sets_aside and name not in assumptions(cohort, plan):
            raise OptionError(
                f"The assumption {name} learns from the values after stopping, which the hypothetical strategy sets "
                "aside. Use treatment policy, or another assumption."
            )
    if any(name in NEEDING_A_BASELINE for name in named) and not (trial.change or trial.baseline_is_outcome):
        raise OptionError("Return to baseline needs a baseline on the outcome's own scale. Choose another assumption.")
    if named - {*AT_RANDOM, *RESTRICTIONS} and (terms := plan.treatment_in(plan.y)):
        raise OptionError(
            f"The y-model's term {min(terms)} and the assumption both say what follows stopping. Keep one of them."
        )


def _check_terms(plan: Plan) -> None:
    trial = plan.trial
    plan.covariates_in(plan.pi, plan.y)
    for term in plan.analysis.usual:
        if not is_fixed(term, trial):
            raise OptionError(f"adjust has {term_text(term)}, which changes over the visits. Use baseline covariates.")
    for term in plan.mean.usual:
        if names_in(term, trial) & OUTCOMES:
            raise OptionError(f"mean has {term_text(term)}, an earlier measurement. Use covariates, time and visit.")
        if names_in(term, trial) & TREATMENT:
            raise OptionError(f"mean has {term_text(term)}, but the arms are compared as randomised. Put it in y.")
    for term in plan.random:
        if names_in(term, trial) != {"time"}:
            raise OptionError(f"random has {term_text(term)}. Use terms in time, such as time or sqrt(time).")
