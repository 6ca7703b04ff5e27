"""Every method, in the order shown. Listing one here puts it in the app, the library, the flags and the report."""

from explorer.data.trial import Trial
from explorer.errors import OptionError, unknown
from explorer.methods import (
    bang_robins,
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
from explorer.methods.base import Method
from explorer.methods.categorical import dale, pseudo, selection_table
from explorer.models.defaults import has_normal_model, stops_in_y, uses_auxiliaries
from explorer.models.plan import better_of, family_of, is_binary
from explorer.models.skew import is_very_skewed
from explorer.models.stops import follows_stops
from explorer.spec import Spec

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
USUAL = {
    "continuous": ("complete_case", "locf", "mmrm", "ipw", "mi", "aipw_i"),
    "binary": ("complete_case", "locf", "gee", "ipw", "mi", "aipw_i"),
    "count": ("complete_case", "gee", "mi", "aipw_i"),
    "ordered": ("complete_case", "ipw", "mi"),
}


def method_of(name: str) -> Method:
    """The method with this id, or an error that suggests the nearest."""
    if name not in METHODS:
        raise OptionError(unknown("method", name, METHODS))
    return METHODS[name]


def chosen_methods(trial: Trial, spec: Spec) -> list[Method]:
    """The methods that were asked for, or else the usual ones for this outcome and estimand."""
    names = spec.methods
    if names is None and spec.estimand == "categories":
        names = ("categorical_selection", "dale_selection", "dale_pattern_mixture")
    elif names is None:
        names = tuple(name for name in USUAL[family_of(trial, spec)] if _can_be_right(METHODS[name], trial, spec))
    return [method_of(name) for name in names]


def _can_be_right(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether a method that is valid under MAR suits the outcome, and can hold all that leaving may depend on."""
    if method.shiftable and "y" not in method.models and is_very_skewed(trial, spec):
        return False  # A few high values carry the weights, and a normal likelihood's interval is too narrow.
    if not method.shiftable or "pi" in method.models:
        return True
    if "y" in method.models:
        is_stated = spec.y is not None or bool(spec.assumption)
        return is_stated or not follows_stops(trial, spec) or has_normal_model(trial, spec) or stops_in_y(trial, spec)
    return not (follows_stops(trial, spec) or uses_auxiliaries(trial))


def fits_a_table(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method would take this outcome as a table of categories."""
    is_of_scores = trial.kind == "ordinal" and family_of(trial, spec) != "ordered"
    return "categorical" in method.outcomes and (is_binary(trial, spec) or is_of_scores)


def suits(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method is for this type of outcome."""
    # The mixed model's categories give mean scores as well as odds.
    if fits_a_table(method, trial, spec) or (method.id == "glmm" and trial.kind == "ordinal"):
        return True
    return family_of(trial, spec) in method.outcomes


def _needs(method: Method, trial: Trial, spec: Spec) -> str:
    family = family_of(trial, spec)
    if family in ("count", "ordered"):
        able = ", ".join(one.label for one in _IN_ORDER if family in one.outcomes)
        return f"Not for {'counts' if family == 'count' else 'proportional odds'}. These are: {able}."
    if method.id == "glmm":
        return "Needs a yes/no, count or ordinal outcome."
    needs = {"continuous": "a continuous", "binary": "a yes/no", "categorical": "a yes/no or ordinal"}
    return f"Needs {needs[method.outcomes[0]]} outcome."


def why_not(method: Method, trial: Trial, spec: Spec) -> str | None:
    """The reason that a method cannot apply, if there is one."""
    if not suits(method, trial, spec):
        return _needs(method, trial, spec)
    fitted_as_table = fits_a_table(method, trial, spec)
    if spec.estimand == "categories" and "categorical" not in method.outcomes:
        return "Gives means, not category probabilities."
    if spec.estimand == "coefficients" and fitted_as_table:
        return "Has no longitudinal mean model."
    if fitted_as_table and (spec.average or spec.by):
        return "Its table gives no average over visits, and no subgroups."
    if fitted_as_table and trial.failed is not None and not trial.seen.all():
        return "Its table cannot tell a failure by stopping, which is never missing, from a measured one."
    if (fitted_as_table or method.id in ("pattern_mixture", "glmm")) and len(trial.visits) < 2:
        return "Needs two visits."
    if method.id == "glmm" and trial.failed is not None and trial.failed.any():
        return "Failures by stopping last for ever, which its random effects cannot describe."
    if method.id == "pseudo_likelihood" and not is_binary(trial, spec):
        return "Needs a yes/no outcome; cut this one at a threshold."
    if method.id == "non_responder" and better_of(trial, spec) is None:
        return "Needs to know which outcome is the failure. Set better to 'higher' if the event is good, or to 'lower'."
    if method.id == "bocf" and trial.start is None:
        return "Needs a baseline on the outcome's own scale."
    if method.id == "drmi_weighted" and not trial.seen[:, :-1].all():
        return "Handles one incomplete visit, the last. Use one visit, or doubly robust MI."
    return None
