"""Every method, in the order shown. Listing one here puts it in the app, the library, the flags and the report."""

from explorer.core.errors import OptionError, unknown
from explorer.core.family import AS_READ, Family, Link
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.methods import (
    bahadur,
    bang_robins,
    bayes,
    diggle_kenward,
    gee,
    glmm,
    imputation,
    likelihood,
    naive,
    pattern_mixture,
    protective,
    robust,
    transition,
)
from explorer.methods.base import Group, Method
from explorer.methods.categorical import dale, pseudo, selection_table
from explorer.models.defaults import stops_in_y, uses_auxiliaries
from explorer.models.plan import WINS, estimand_of
from explorer.models.skew import is_very_skewed
from explorer.models.stops import follows_stops

_IN_ORDER = (
    naive.COMPLETE_CASE,
    naive.LOCF,
    naive.BOCF,
    naive.NON_RESPONDER,
    naive.MEAN_IMPUTATION,
    naive.STOCHASTIC_IMPUTATION,
    likelihood.MMRM,
    likelihood.LMM,
    glmm.GLMM,
    bahadur.BAHADUR,
    bayes.BAYES,
    gee.GEE,
    robust.IPW,
    gee.WGEE,
    gee.WGEE_CLUSTER,
    imputation.MI,
    imputation.MI_GEE,
    transition.MI_TRANSITION,
    robust.PAIK,
    imputation.CONDITIONAL_MEAN,
    robust.AIPW_I,
    robust.AIPW_S,
    bang_robins.BANG_ROBINS,
    imputation.DRMI,
    robust.DRMI_WEIGHTED,
    robust.ROBINS_ROTNITZKY,
    diggle_kenward.DIGGLE_KENWARD,
    pattern_mixture.PATTERN_MIXTURE,
    protective.PROTECTIVE,
    selection_table.CATEGORICAL_SELECTION,
    dale.DALE_SELECTION,
    dale.DALE_PATTERN_MIXTURE,
    pseudo.PSEUDO_LIKELIHOOD,
)
METHODS = {method.id: method for method in _IN_ORDER}


def method_of(name: str) -> Method:
    """The method with this id, or an error that suggests the nearest."""
    if name not in METHODS:
        raise OptionError(unknown("method", name, METHODS))
    return METHODS[name]


def chosen_methods(trial: Trial, spec: Spec) -> list[Method]:
    """Any primary method, then those that were asked for, or else the usual ones for this outcome and estimand."""
    names = spec.methods
    if names is None and spec.estimand == "categories":
        names = ("categorical_selection", "dale_selection", "dale_pattern_mixture")
    elif names is None:
        names = tuple(
            name for name in trial.family.under(spec).usual_methods if _can_be_right(METHODS[name], trial, spec)
        )
    if spec.lead:
        names = (spec.lead, *(name for name in names if name != spec.lead))
    return [method_of(name) for name in names]


def leading_method(trial: Trial, spec: Spec) -> str:
    """The primary method; or else the first that was listed and is valid under MAR, or multiple imputation."""
    listed = map(method_of, spec.methods or ())
    valid = (one.id for one in listed if one.shiftable and not why_not(one, trial, spec))
    return method_of(spec.lead).id if spec.lead else next(valid, "mi")


def check_primary(trial: Trial, spec: Spec) -> None:
    if spec.lead and (why := why_not(method := method_of(spec.lead), trial, spec)):
        raise OptionError(f"{method.label} cannot be the primary method here. {why} Choose another primary method.")


def _can_be_right(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether a method that is valid under MAR suits the outcome, and can hold all that leaving may depend on."""
    if _unfit_for_the_design(method, trial, spec):
        return False
    if method.shiftable and "y" not in method.models and is_very_skewed(trial, spec):
        return False  # A few high values carry the weights, and a normal likelihood's interval is too narrow.
    if not method.shiftable or "pi" in method.models:
        return True
    if "y" in method.models:
        is_stated = spec.y is not None or bool(spec.assumption)
        return (
            is_stated
            or not follows_stops(trial, spec)
            or trial.family.under(spec).has_normal_model
            or stops_in_y(trial, spec)
        )
    return not (follows_stops(trial, spec) or uses_auxiliaries(trial))


def _unfit_for_the_design(method: Method, trial: Trial, spec: Spec) -> str | None:
    """Why it cannot allow for deaths, visits that are not yet due, clusters or parts of periods."""
    if estimand_of(trial, spec) == WINS and method is not imputation.MI:
        return "Gives no win probability, which needs each living subject's own outcome. Multiple imputation does."
    if trial.not_due.any() and method.group in (Group.NOT_AT_RANDOM, Group.TABLES):
        return "Its model of dropout cannot tell a visit that is not yet due from leaving."
    if trial.clusters and not {"jackknife", "bootstrap"} & set(method.inference):
        return "Its interval takes the subjects as independent, which in clusters they are not."
    if trial.cut_short.any() and method.shiftable and method is not imputation.MI:
        return "Cannot use a count for part of a period. Multiple imputation can."
    return None


def _is_a_table(method: Method, family: Family) -> bool:
    return method.fits_tables and (family.is_share or (family.is_graded and family.is_linear))


def _serves(method: Method, family: Family) -> bool:
    gives_mean_scores = method.is_subject_specific and family.is_graded  # From its own model of the categories.
    return family.link in method.links or _is_a_table(method, family) or gives_mean_scores


def fits_a_table(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method would take this outcome as a table of categories."""
    return _is_a_table(method, trial.family.under(spec))


def suits(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method is for this type of outcome."""
    return _serves(method, trial.family.under(spec))


def _needs(method: Method, family: Family) -> str:
    if family.words.needs_own_methods:
        able = ", ".join(one.label for one in _IN_ORDER if family.link in one.links)
        return f"Not for {family.words.needs_own_methods}. These are: {able}."
    *others, last = [one.words.name for one in AS_READ.values() if _serves(method, one)]
    if Link.IDENTITY in method.links:  # That it also takes an ordinal outcome's scores goes without saying.
        *others, last = others
    return f"Needs a {', '.join(others)}{' or ' if others else ''}{last} outcome."


def why_not(method: Method, trial: Trial, spec: Spec) -> str | None:
    """The reason that a method cannot apply, if there is one."""
    if not suits(method, trial, spec):
        return _needs(method, trial.family.under(spec))
    if unfit := _unfit_for_the_design(method, trial, spec):
        return unfit
    fitted_as_table = fits_a_table(method, trial, spec)
    if fitted_as_table and trial.clusters:
        return "Its table takes the subjects as independent, which in clusters they are not."
    if spec.estimand == "categories" and not method.fits_tables:
        return "Gives means, not category probabilities."
    if spec.estimand == "coefficients" and fitted_as_table:
        return "Has no longitudinal mean model."
    if fitted_as_table and (spec.average or spec.by):
        return "Its table gives no average over visits, and no subgroups."
    if fitted_as_table and trial.failed is not None and not trial.seen.all():
        return "Its table cannot tell a failure by stopping, which is never missing, from a measured one."
    if (fitted_as_table or method.needs_two_visits) and len(trial.visits) < 2:
        return "Needs two visits."
    return method.refusal(trial, spec)
