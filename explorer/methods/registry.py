"""Every method, once. Adding one here puts it in the app, the library, the command line and the report."""

from explorer.data.trial import Trial
from explorer.errors import OptionError, unknown
from explorer.methods import gee, imputation, likelihood, naive, robust
from explorer.methods.bang_robins import bang_robins
from explorer.methods.base import Method
from explorer.methods.categorical.dale import dale_pattern_mixture, dale_selection
from explorer.methods.categorical.pseudo import pseudo_likelihood
from explorer.methods.categorical.selection_table import categorical_selection
from explorer.methods.diggle_kenward import diggle_kenward
from explorer.methods.pattern_mixture import pattern_mixture
from explorer.methods.protective import protective
from explorer.methods.transition import mi_transition
from explorer.models.plan import is_binary
from explorer.spec import Spec

NAIVE, MODELS, WEIGHTING, IMPUTATION = "Naive", "Likelihood and GEE", "Weighting", "Imputation"
ROBUST, NOT_AT_RANDOM, TABLES = "Doubly robust", "Not at random", "Categorical tables"

_RESAMPLED = ("bootstrap", "jackknife", "sandwich")
_MODEL_FIRST = ("model", *_RESAMPLED)
_SANDWICH_FIRST = ("sandwich", "bootstrap", "jackknife")
_POOLED = ("rubin", "bootstrap")
_NORMAL = ("mean", "likelihood", "df", "covariance_by_arm")
_IMPUTED = ("imputation", "covariance_by_arm")
_GEE = ("mean", "correlation", "link")
_DANIEL, _QIU, _MICHIELS = "Daniel 2009", "Qiu and Messer", "Michiels 1999"
_BEUNCKENS = "Beunckens, Sotto and Molenberghs 2008"

# fmt: off
_ALL = (
    Method("complete_case", "Complete cases", NAIVE, "MCAR", (), naive.complete_case, _MODEL_FIRST, "model",
           "Analyses only those seen at the visit, as if leavers were no different.", f"{_DANIEL}, §5.1",
           options=("completers",)),
    Method("locf", "LOCF", NAIVE, "no change", (), naive.locf, _MODEL_FIRST, "model",
           "Carries the last observation forward, as if nobody changed after leaving.", f"{_DANIEL}, §5.3"),
    Method("bocf", "BOCF", NAIVE, "back to baseline", (), naive.bocf, _MODEL_FIRST, "model",
           "Gives every missed visit the subject's baseline value.", f"{_DANIEL}, §5.3"),
    Method("non_responder", "Non-responder", NAIVE, "failure", (), naive.non_responder, _MODEL_FIRST, "model",
           "Counts every missed visit as a failure.", "McIsaac and Cook, §2.2", ("binary",), ("better",)),
    Method("mean_imputation", "Mean imputation", NAIVE, "MCAR", (), naive.mean_imputation, _MODEL_FIRST, "model",
           "Fills in the arm's mean, which makes the interval too narrow.", f"{_DANIEL}, §5.3"),
    Method("stochastic_imputation", "One imputation", NAIVE, "MAR, once", ("y",), naive.stochastic_imputation,
           ("model",), "model", "Draws each unseen value once and treats it as seen, so the interval is too narrow.",
           f"{_DANIEL}, §5.3", options=("covariance_by_arm",)),
    Method("mmrm", "MMRM", MODELS, "MAR", (), likelihood.mmrm, ("model", "bootstrap", "jackknife"), "model",
           "A normal model for all visits at once, which borrows from the visits that were seen.",
           f"{_DANIEL}, §6.3", ("continuous",), (*_NORMAL, "covariance")),
    Method("lmm", "Mixed model", MODELS, "MAR", (), likelihood.lmm, ("model", "bootstrap", "jackknife"), "model",
           "A normal model with a random intercept and slope, and optional serial correlation.",
           f"{_MICHIELS}, §8.1", ("continuous",), (*_NORMAL, "random", "serial")),
    Method("gee", "GEE", MODELS, "MCAR", (), gee.gee, _SANDWICH_FIRST, "sandwich",
           "Estimating equations on the visits seen, with no correction for dropout.", "Liang and Zeger 1986",
           options=_GEE),
    Method("ipw", "IPW", WEIGHTING, "MAR", ("pi",), robust.ipw, _RESAMPLED, None,
           "Those seen also stand for similar subjects who left, each weighted by 1/π.", f"{_DANIEL}, §5.2",
           options=("tilt",), monotone=True),
    Method("wgee", "Weighted GEE", WEIGHTING, "MAR", ("pi",), gee.wgee, _SANDWICH_FIRST, "sandwich",
           "GEE with each observation weighted by 1/π.", "Robins, Rotnitzky and Zhao 1995",
           options=(*_GEE, "tilt"), monotone=True),
    Method("wgee_cluster", "Subject-weighted GEE", WEIGHTING, "MAR", ("pi",), gee.wgee_cluster, _SANDWICH_FIRST, None,
           "GEE with each subject weighted by how unlikely their pattern was; noisy in small trials.",
           f"{_BEUNCKENS}, §2.4.1", options=_GEE, monotone=True),
    Method("mi", "Multiple imputation", IMPUTATION, "MAR", ("y",), imputation.mi, _POOLED, "rubin",
           "Draws the unseen values many times from the y-model, and pools the results.", "Rubin 1987",
           options=(*_IMPUTED, "assumption")),
    Method("mi_gee", "MI-GEE", IMPUTATION, "MAR", ("y",), imputation.mi_gee, _POOLED, "rubin",
           "Multiple imputation, then GEE on each completed data set.", f"{_BEUNCKENS}, §2.4.2",
           options=(*_GEE, *_IMPUTED)),
    Method("mi_transition", "MI-Transition", IMPUTATION, "MAR", ("y",), mi_transition, _POOLED, "rubin",
           "Multiple imputation, then a model of each visit given the two before, averaged over histories.",
           f"{_BEUNCKENS}, §2.4.2", options=_IMPUTED),
    Method("paik", "Paik", IMPUTATION, "MAR", ("y",), robust.paik, _RESAMPLED, None,
           "Replaces each unseen value by its prediction from the subject's own history.", "Paik 1997", monotone=True),
    Method("conditional_mean", "Conditional mean", IMPUTATION, "MAR", ("y",), imputation.conditional_mean,
           ("jackknife", "bootstrap", "sandwich"), None,
           "Replaces each unseen value by its mean under a joint normal model and the chosen assumption.",
           "Wolbers et al. 2022", ("continuous",), ("assumption", "covariance_by_arm")),
    Method("aipw_i", "AIPW-I", ROBUST, "MAR", ("pi", "y"), robust.aipw_i, _RESAMPLED, None,
           "Predicts from the y-model and corrects with weights; right if either model is right.", f"{_QIU}, §6.1",
           monotone=True),
    Method("aipw_s", "AIPW-S", ROBUST, "MAR", ("pi", "y"), robust.aipw_s, _RESAMPLED, None,
           "A simpler AIPW that predicts from baseline alone; it needs a right π-model unless "
           "baseline explains dropout.",
           f"{_QIU}, §6.2", monotone=True),
    Method("bang_robins", "Bang–Robins", ROBUST, "MAR", ("pi", "y"), bang_robins, _SANDWICH_FIRST, None,
           "Regressions run backwards through the visits, with 1/π as an extra covariate.", "Bang and Robins 2005",
           options=("selection",), monotone=True),
    Method("drmi", "Doubly robust MI", ROBUST, "MAR", ("pi", "y"), imputation.drmi, _POOLED, "rubin",
           "Multiple imputation with 1/π as an extra covariate; it also handles gaps.", f"{_DANIEL}, §9.2",
           options=("imputation",)),
    Method("drmi_weighted", "Weighted DRMI", ROBUST, "MAR", ("pi", "y"), robust.drmi_weighted, ("bootstrap",), None,
           "Imputation on a weighted, doubled data set; for one incomplete visit.", f"{_DANIEL}, §8.2"),
    Method("robins_rotnitzky", "Robins–Rotnitzky", ROBUST, "MAR", ("pi", "y"), robust.robins_rotnitzky, _RESAMPLED,
        None,
           "The most efficient weighted estimator of a mean model; close to AIPW-I when each visit has its own terms.",
           "Robins and Rotnitzky 1995", options=("mean",), monotone=True),
    Method("diggle_kenward", "Diggle–Kenward", NOT_AT_RANDOM, "MNAR", ("pi",), diggle_kenward, ("model",), "model",
           "A normal model joined to a dropout model that also depends on the unseen outcome.",
           "Diggle and Kenward 1994", ("continuous",),
           ("mean", "covariance", "covariance_by_arm", "tilt", "estimate_tilt")),
    Method("pattern_mixture", "Pattern mixture", NOT_AT_RANDOM, "MNAR", (), pattern_mixture, ("model",), "model",
           "A mixed model in which each dropout pattern has its own line, continued past dropout.",
           f"{_MICHIELS}, §8.4", ("continuous",), (*_NORMAL, "random", "serial", "patterns")),
    Method("protective", "Protective", NOT_AT_RANDOM, "MNAR", (), protective, _MODEL_FIRST, "model",
           "Assumes that leaving depends on the unseen outcome and on nothing seen.", f"Brown 1990; {_MICHIELS}, ch. 4",
           ("continuous", "categorical"), ("errors", "level")),
    Method("categorical_selection", "Selection table", TABLES, "as chosen", (), categorical_selection, ("model",),
           "model", "Every sequence of categories has its own probability, and dropout is logistic.",
           f"{_MICHIELS}, §4.6.1", ("categorical",), ("dropout_on", "errors", "level")),
    Method("dale_selection", "Dale selection", TABLES, "as chosen", (), dale_selection, ("model",), "model",
           "Two visits with covariates, and a dropout model given the outcomes.", f"{_MICHIELS}, §6.2.2",
           ("categorical",), ("dropout_on", "errors", "level")),
    Method("dale_pattern_mixture", "Dale pattern mixture", TABLES, "MAR", (), dale_pattern_mixture, ("model",), "model",
           "Two visits with covariates, modelled apart for those who stayed and those who left.",
           f"{_MICHIELS}, §6.2.3", ("categorical",), ("errors", "level")),
    Method("pseudo_likelihood", "Pseudo-likelihood", TABLES, "MAR", (), pseudo_likelihood, ("model",), "model",
           "Fits the outcomes given dropout and dropout given the outcomes together.", f"{_MICHIELS}, §7.2–7.4",
           ("categorical",), ("joint", "errors", "level")),
)
# fmt: on
METHODS = {method.id: method for method in _ALL}


def method_of(name: str) -> Method:
    if name not in METHODS:
        raise OptionError(unknown("method", name, METHODS))
    return METHODS[name]


def chosen_methods(trial: Trial, spec: Spec) -> list[Method]:
    names = spec.methods
    if names is None and spec.estimand == "categories":
        names = ("categorical_selection", "dale_selection", "dale_pattern_mixture")
    elif names is None:
        names = ("complete_case", "locf", "gee" if is_binary(trial, spec) else "mmrm", "ipw", "mi", "aipw_i")
    return [method_of(name) for name in names]


def suits(method: Method, trial: Trial, spec: Spec) -> bool:
    """Whether the method is for this type of outcome."""
    binary = is_binary(trial, spec)
    kinds = {"binary" if binary else "continuous"} | ({"categorical"} if binary or trial.kind == "ordinal" else set())
    return bool(kinds & set(method.outcomes))


def why_not(method: Method, trial: Trial, spec: Spec) -> str | None:
    """The reason that a method cannot apply, if there is one."""
    binary, tabular = is_binary(trial, spec), "categorical" in method.outcomes
    if not suits(method, trial, spec):
        needs = {"continuous": "a continuous", "binary": "a yes/no", "categorical": "a yes/no or ordinal"}
        return f"Needs {needs[method.outcomes[0]]} outcome."
    rules = [
        (spec.estimand == "categories" and not tabular, "Gives means, not category probabilities."),
        (
            spec.estimand == "coefficients" and tabular and (binary or trial.kind == "ordinal"),
            "Has no longitudinal mean model.",
        ),
        (tabular and len(trial.visits) < 2 and (binary or trial.kind == "ordinal"), "Needs two visits."),
        (method.id == "pseudo_likelihood" and not binary, "Needs a yes/no outcome; cut this one at a threshold."),
        (method.id == "pattern_mixture" and len(trial.visits) < 2, "Needs two visits."),
        (method.id == "bocf" and trial.start is None, "Needs a baseline on the outcome's own scale."),
        (
            method.id == "drmi_weighted" and not trial.seen[:, :-1].all(),
            "Handles one incomplete visit, the last. Use one visit, or doubly robust MI.",
        ),
    ]
    return next((reason for applies, reason in rules if applies), None)
