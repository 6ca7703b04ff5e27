"""Each method as a journal would name and describe it, from the plan that it was fitted with."""

import re

from explorer.analysis.estimates import Estimates
from explorer.data.trial import Trial
from explorer.methods.base import Group, Method
from explorer.methods.likelihood import df_of
from explorer.models.formula import parse
from explorer.models.mixed import mean_of
from explorer.models.plan import Plan
from explorer.reporting.paper.references import cited
from explorer.reporting.paper.term_words import formula_words
from explorer.reporting.plain.narrator import capital, joined
from explorer.spec import OPTIONS

# By id: the method's name within a sentence, and what it did, as a clause that follows the name.
WORDS = {
    "complete_case": ("complete-case analysis", "used only those measured at each visit"),
    "locf": ("last observation carried forward (LOCF)", "gave each missed visit the last outcome measured"),
    "bocf": ("baseline observation carried forward (BOCF)", "gave each missed visit the baseline value"),
    "non_responder": ("non-responder imputation", "counted each missed visit as a failure"),
    "mean_imputation": ("mean imputation", "gave each missed visit its arm's mean, and treated that as measured"),
    "stochastic_imputation": (
        "single imputation",
        "drew each missing outcome once from the outcome model, and treated it as measured",
    ),
    "mmrm": ("a mixed model for repeated measures (MMRM)", "was fitted to all measured outcomes"),
    "lmm": ("a linear mixed model", "was fitted to all measured outcomes"),
    "glmm": ("a generalised linear mixed model", "was fitted to all measured outcomes by adaptive quadrature"),
    "gee": ("generalised estimating equations (GEE)", "were fitted to the measured outcomes, unweighted"),
    "ipw": (
        "inverse probability weighting (IPW)",
        "weighted each measured outcome by the inverse of its chance of being measured, from the dropout model",
    ),
    "wgee": (
        "weighted generalised estimating equations (weighted GEE)",
        "weighted each measured outcome by the inverse of its chance of being measured, from the dropout model",
    ),
    "wgee_cluster": (
        "subject-weighted generalised estimating equations",
        "weighted each subject by the inverse of the chance of their dropout pattern, from the dropout model",
    ),
    "mi": ("multiple imputation", "drew the missing outcomes from the outcome model"),
    "mi_gee": (
        "multiple imputation with generalised estimating equations (MI-GEE)",
        "drew the missing outcomes from the outcome model, and fitted the equations to each completed data set",
    ),
    "mi_transition": (
        "multiple imputation with a transition model (MI-Transition)",
        "drew the missing outcomes from the outcome model, modelled each visit given the two before it, and averaged "
        "over the histories",
    ),
    "paik": (
        "Paik's sequential regression imputation",
        "replaced each missing outcome by the outcome model's prediction",
    ),
    "conditional_mean": (
        "conditional mean imputation",
        "replaced each missing outcome by its mean given those measured",
    ),
    "aipw_i": (
        "augmented inverse probability weighting (AIPW-I)",
        "predicted the missing outcomes from the outcome model and corrected them with weights from the dropout model, "
        "so that it is consistent if either model is right",
    ),
    "aipw_s": (
        "simplified augmented inverse probability weighting (AIPW-S)",
        "predicted the outcomes from baseline alone, and corrected them with weights from the dropout model",
    ),
    "bang_robins": (
        "doubly robust sequential regression (Bang–Robins)",
        "ran the outcome model backwards through the visits, with inverse probabilities from the dropout model as "
        "further covariates",
    ),
    "drmi": (
        "doubly robust multiple imputation",
        "drew the missing outcomes from the outcome model, with inverse probabilities from the dropout model as "
        "further covariates",
    ),
    "drmi_weighted": (
        "weighted doubly robust imputation (weighted DRMI)",
        "drew from the outcome model in a doubled data set, with weights from the dropout model",
    ),
    "robins_rotnitzky": (
        "augmented weighted estimating equations (Robins–Rotnitzky)",
        "used both the dropout model and the outcome model",
    ),
    "diggle_kenward": (
        "a selection model (Diggle–Kenward)",
        "joined a normal model of the outcomes to the dropout model, by maximum likelihood",
    ),
    "pattern_mixture": (
        "a pattern-mixture model",
        "gave each dropout pattern its own mean, continued it past dropout, and averaged over the patterns",
    ),
    "protective": ("the protective estimator", "assumed that leaving depended on the unmeasured outcome alone"),
    "categorical_selection": ("a selection model for the table of categories", "had a logistic model of dropout"),
    "dale_selection": ("a Dale selection model", "joined a model of two visits to a logistic model of dropout"),
    "dale_pattern_mixture": ("a Dale pattern-mixture model", "modelled two visits apart for those who stayed and left"),
    "pseudo_likelihood": ("pseudo-likelihood", "fitted the outcomes given dropout, and dropout given the outcomes"),
}
COVARIANCES = {
    "unstructured": "an unstructured",
    "cs": "a compound-symmetric",
    "csh": "a heterogeneous compound-symmetric",
    "ar1": "a first-order autoregressive",
    "arh1": "a heterogeneous first-order autoregressive",
    "toeplitz": "a Toeplitz",
}
CORRELATIONS = {"ar1": "first-order autoregressive"}
DROPOUT_ON = {
    "nothing": "on no outcome",
    "previous": "on the previous outcome",
    "current": "on the current outcome",
    "both": "on the previous and the current outcome",
}
ERRORS = {
    "delta": "the delta method",
    "em": "the EM algorithm",
    "mi": "multiple imputation",
    "pseudo_likelihood": "the pseudo-likelihood",
    "profile": "the profile likelihood",
}


def name_of(method: Method) -> str:
    """The method's name within a sentence."""
    return WORDS[method.id][0]


def bare_name(method: Method) -> str:
    """`name_of`, without any abbreviation."""
    return name_of(method).partition(" (")[0]


def description(found: Estimates, named: Trial) -> str:
    """What the method did, with the options that acted on it."""
    method = found.method
    name, did = WORDS[method.id]
    if found.fit.context is None:
        return f"{capital(name)} could not be fitted."
    options = found.plan.fit.options
    if method.id == "complete_case" and options.completers:
        did = "used only those measured at every visit"
    if method.id == "bocf" and named.change:
        did = "gave each missed visit a change of zero"
    if method.id == "locf" and named.start is None:
        did += ", and left it out if there was none"
    elif method.id == "locf":
        did += ", or else a change of zero" if named.change else ", or else the baseline value"
    if found.plan.joint and "y" in method.models:
        did = did.replace("the outcome model", "a joint normal model")
    if method.group != Group.NAIVE:  # Those need no source.
        name = f"{name[:-1]}; {cited(method)})" if name.endswith(")") else f"{name} ({cited(method)})"
    features = [*_model(found, named), *_options(found, named)]
    if method.id == "glmm":
        is_marginal = found.plan.fit.estimand != "coefficients"
        features.append("estimates averaged over the random effects" if is_marginal else "subject-specific estimates")
    if len(features) > 1 and any(" and " in feature for feature in features):
        return f"{capital(name)} {did}, with {'; '.join(features[:-1])}; and {features[-1]}."
    return f"{capital(name)} {did}, with {joined(features)}." if features else f"{capital(name)} {did}."


def short_name(method: Method) -> str:
    """The name for a method that has been described: any abbreviation that was given with it, or else its name."""
    name, _, abbreviation = name_of(method).removesuffix(")").partition(" (")
    return abbreviation or (f"the {name[2:]}" if name.startswith("a ") else name)


def abbreviations(methods: list[Method]) -> str:
    """A table's footnote that spells out the labels that are abbreviated. It is empty if none is."""
    spelt = [
        f"{method.label}, {bare_name(method).removeprefix('a ')}"
        for method in methods
        if re.search("[A-Z]{2}", method.label)
    ]
    return f"{'; '.join(spelt)}." if spelt else ""


def _mean(plan: Plan, named: Trial, text: str) -> str:
    """The terms of a longitudinal mean. Those of the usual one are said once, and not crossed with the visit."""
    if plan.options.mean is None and text.startswith("visit * ("):
        return f"terms at each visit for {formula_words(parse(text.removeprefix('visit * ')), named)}"
    return f"terms for {formula_words(parse(text), named)}"


def _model(found: Estimates, named: Trial) -> list[str]:
    """What is not the shared regression at each visit."""
    plan, method = found.plan.fit, found.method
    if found.plan.tabular:
        if method.id in ("protective", "categorical_selection") or not plan.analysis.usual:
            return ["a table for each arm and no covariates" if len(named.arms) > 1 else "no covariates"]
        return [f"terms for {formula_words(plan.analysis.usual, named)}"]
    if method.id == "pattern_mixture":
        return [f"terms in each pattern for {formula_words(plan.trend.usual, named)}"]
    if method.id == "glmm":
        return [f"a {plan.family.words.mixed_model} form", _mean(plan, named, mean_of(plan))]
    is_crossed = plan.defaults.apart and plan.options.mean is None and plan.estimand != "coefficients"
    if is_crossed and method.id in ("mmrm", "lmm", "diggle_kenward"):
        return [_mean(plan, named, f"visit * ({plan.normal_mean.text})")]
    return [_mean(plan, named, plan.mean.text)] if found.plan.longitudinal else []


def _options(found: Estimates, named: Trial) -> list[str]:
    """A phrase for each of the method's own options that acted, defaults included."""
    method, plan = found.method, found.plan.fit
    options = plan.options
    by_arm = " for each arm" if plan.covariance_by_arm else ""
    slopes = plan.random if options.random is not None or method.id != "glmm" else ()
    random = f"a random intercept and slope in {formula_words(slopes, named)}" if slopes else "a random intercept"
    link = options.link or plan.family.link.of_means
    phrases = {
        "covariance": f"{COVARIANCES[options.covariance]} covariance matrix{by_arm}",
        "random": random + (" whose variances differed by arm" if by_arm else ""),
        "serial": options.serial != "none" and f"{options.serial.replace('gauss', 'Gauss')} serial correlation",
        "likelihood": f"estimation by {'restricted ' if options.likelihood == 'reml' else ''}maximum likelihood",
        "correlation": f"{'a' if options.correlation == 'ar1' else 'an'} "
        f"{CORRELATIONS.get(options.correlation, options.correlation)} working correlation",
        "link": f"the {link} link",
        "imputation": options.imputation == "improper" and "its model's parameters held at their estimates",
        "selection": options.selection == "forward" and "its terms chosen by forward selection",
        "estimate_tilt": options.estimate_tilt
        and "dropout that depended on the unmeasured outcome by an estimated slope",
        "patterns": "a pattern for each last visit" if options.patterns == "each" else "two patterns, stayed and left",
        "dropout_on": f"dropout that depended {DROPOUT_ON[options.dropout_on]}",
        "joint": "three logistic models" if options.joint == "logistic" else "a loglinear model",
    }
    return [str(text) for name, text in phrases.items() if text and name in method.options and name not in found.unused]


def standard_errors(estimates: list[Estimates], opening: str = "Standard errors") -> str:
    """One sentence on how these methods' standard errors were found. It is empty if none was fitted."""
    methods: dict[str, list[str]] = {}
    for found in estimates:
        if found.fit.context:
            methods.setdefault(_errors_from(found), []).append(short_name(found.method))
    if len(methods) < 2:
        return "".join(f"{opening} came from {source}." for source in methods)
    *parts, last = (f"from {source} for {joined(list(dict.fromkeys(names)))}" for source, names in methods.items())
    return f"{opening} came {'; '.join(parts)}{'; ' if len(parts) > 1 else ', '}and {last}."


def _errors_from(found: Estimates) -> str:
    is_corrected = found.plan.fit.options.small_sample and (found.fit.resampler or _has_a_sandwich(found))
    is_corrected = is_corrected and "df" not in found.method.options and found.method.id != "glmm"
    return _source_of_errors(found) + (", corrected for small samples" if is_corrected else "")


def _source_of_errors(found: Estimates) -> str:
    options, resampler = found.plan.fit.options, found.fit.resampler
    kind = found.plan.inference
    if kind == "rubin":
        of = ", and the sandwich variance within each" if _has_a_sandwich(found) else ""
        return f"Rubin's rules over {options.draws:,} imputations (with Barnard–Rubin degrees of freedom{of})"
    if kind == "bootstrap":
        is_imputed = found.fit.estimator and found.fit.estimator.noisy
        return f"{options.draws:,} bootstrap samples" + (
            f" (each imputed twice, about an estimate from {options.draws:,} imputations)" if is_imputed else ""
        )
    if kind in ("jackknife", "sandwich"):
        name, parts = ("the jackknife", "groups") if kind == "jackknife" else ("the sandwich estimator", "directions")
        return f"{name} over {resampler.count:,} random {parts}" if resampler and not resampler.each else name
    if "df" in found.method.options and "df" not in found.unused:
        return f"the model (with {OPTIONS['df'].choices[df_of(found.method.id, options)]} degrees of freedom)"
    if found.plan.tabular and options.errors and "errors" not in found.unused:
        return ERRORS[options.errors]
    return "the sandwich estimator" if found.method.group == Group.NAIVE and _has_a_sandwich(found) else "the model"


def _has_a_sandwich(found: Estimates) -> bool:
    """Whether the variance of the method's analysis of complete data is the sandwich."""
    analysis = found.fit.estimator.analysis if found.fit.estimator else None
    return analysis is not None and analysis.takes_sandwich and found.method.id != "mi_transition"
