"""Every method, in the order shown. Listing one here puts it in the app, the library, the flags and the report."""

from explorer.data.trial import Trial
from explorer.errors import OptionError, unknown
from explorer.methods import (
    bang_robins,
    diggle_kenward,
    gee,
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
from explorer.models.plan import is_binary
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
    """The methods that were asked for, or else the usual ones for this outcome and estimand."""
    names = spec.methods
    if names is None and spec.estimand == "categories":
        names = ("categorical_selection", "dale_selection", "dale_pattern_mixture")
    elif names is None:
        names = ("complete_case", "locf", "gee" if is_binary(trial, spec) else "mmrm", "ipw", "mi", "aipw_i")
    return [method_of(name) for name in names]


def fits_a_table(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method would take this outcome as a table of categories."""
    return "categorical" in method.outcomes and (is_binary(trial, spec) or trial.kind == "ordinal")


def suits(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method is for this type of outcome."""
    if fits_a_table(method, trial, spec):
        return True
    return ("binary" if is_binary(trial, spec) else "continuous") in method.outcomes


def why_not(method: Method, trial: Trial, spec: Spec) -> str | None:
    """The reason that a method cannot apply, if there is one."""
    if not suits(method, trial, spec):
        needs = {"continuous": "a continuous", "binary": "a yes/no", "categorical": "a yes/no or ordinal"}
        return f"Needs {needs[method.outcomes[0]]} outcome."
    fitted_as_table = fits_a_table(method, trial, spec)
    if spec.estimand == "categories" and "categorical" not in method.outcomes:
        return "Gives means, not category probabilities."
    if spec.estimand == "coefficients" and fitted_as_table:
        return "Has no longitudinal mean model."
    if fitted_as_table and (spec.average or spec.by):
        return "Its table gives no average over visits, and no subgroups."
    if fitted_as_table and trial.failed is not None and not trial.seen.all():
        return "Its table cannot tell a failure by stopping, which is never missing, from a measured one."
    if (fitted_as_table or method.id == "pattern_mixture") and len(trial.visits) < 2:
        return "Needs two visits."
    if method.id == "pseudo_likelihood" and not is_binary(trial, spec):
        return "Needs a yes/no outcome; cut this one at a threshold."
    if method.id == "bocf" and trial.start is None:
        return "Needs a baseline on the outcome's own scale."
    if method.id == "drmi_weighted" and not trial.seen[:, :-1].all():
        return "Handles one incomplete visit, the last. Use one visit, or doubly robust MI."
    return None
