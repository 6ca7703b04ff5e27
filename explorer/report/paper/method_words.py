"""Each method as a journal would name and describe it, from the plan that it was fitted with."""

import re

from explorer.core.spec import OPTIONS
from explorer.core.trial import Trial
from explorer.engine.estimates import Estimates
from explorer.methods.base import Group, Method
from explorer.methods.likelihood import df_of
from explorer.models.formula import parse
from explorer.models.mixed import mean_of
from explorer.models.plan import WINS, Plan
from explorer.report.paper.references import cited
from explorer.report.paper.term_words import formula_words
from explorer.report.plain.narrator import capital
from explorer.words.printable import joined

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
    """The method's name within a sentence, with any abbreviation."""
    return f"{method.name} ({method.abbreviation})" if method.abbreviation else method.name


def description(found: Estimates, named: Trial) -> str:
    """What the method did, with the options that acted on it."""
    method = found.method
    name = name_of(method)
    if found.fit.context is None:
        return f"{capital(name)} could not be fitted."
    did = method.did_if(named, found.plan.fit.options) or method.did
    if found.plan.joint and "y" in method.models:
        did = did.replace("the outcome model", "a joint normal model")
    if method.group != Group.NAIVE:  # Those need no source.
        name = f"{method.name} ({'; '.join(filter(None, [method.abbreviation, cited(method)]))})"
    features = [*_model(found, named), *_options(found, named)]
    if method.is_subject_specific:
        is_marginal = found.plan.fit.estimand != "coefficients"
        features.append("estimates averaged over the random effects" if is_marginal else "subject-specific estimates")
    if len(features) > 1 and any(" and " in feature for feature in features):
        return f"{capital(name)} {did}, with {'; '.join(features[:-1])}; and {features[-1]}."
    return f"{capital(name)} {did}, with {joined(features)}." if features else f"{capital(name)} {did}."


def short_name(method: Method) -> str:
    """The name for a method that has been described: any abbreviation that was given with it, or else its name."""
    return method.abbreviation or re.sub("^a ", "the ", method.name)


def abbreviations(methods: list[Method]) -> str:
    """A table's footnote that spells out the labels that are abbreviated. It is empty if none is."""
    spelt = [
        f"{method.label}, {method.name.removeprefix('a ')}" for method in methods if re.search("[A-Z]{2}", method.label)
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
        if not method.table_has_covariates or not plan.analysis.usual:
            return ["a table for each arm and no covariates" if len(named.arms) > 1 else "no covariates"]
        return [f"terms for {formula_words(plan.analysis.usual, named)}"]
    if method.mean == "trend":
        return [f"terms in each pattern for {formula_words(plan.trend.usual, named)}"]
    if method.is_subject_specific:
        return [f"a {plan.family.words.mixed_model} form", _mean(plan, named, mean_of(plan))]
    is_crossed = plan.defaults.apart and plan.options.mean is None and plan.estimand != "coefficients"
    if is_crossed and method.mean == "normal":
        return [_mean(plan, named, f"visit * ({plan.normal_mean.text})")]
    return [_mean(plan, named, plan.mean.text)] if found.plan.longitudinal else []


def _options(found: Estimates, named: Trial) -> list[str]:
    """A phrase for each of the method's own options that acted, defaults included."""
    method, plan = found.method, found.plan.fit
    options = plan.options
    by_arm = " for each arm" if plan.covariance_by_arm else ""
    slopes = plan.random if options.random is not None or not method.is_subject_specific else ()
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
    is_corrected = is_corrected and not found.plan.fit.trial.clusters and found.plan.fit.estimand != WINS
    is_corrected = is_corrected and "df" not in found.method.options and not found.method.is_subject_specific
    return _source_of_errors(found) + (" (corrected for small samples)" if is_corrected else "")


def _source_of_errors(found: Estimates) -> str:
    options, resampler = found.plan.fit.options, found.fit.resampler
    kind = found.plan.inference
    if found.posterior:
        return f"the posterior ({options.draws:,} draws of the missing outcomes)"
    if kind == "rubin":
        of = ", and the sandwich variance within each" if _has_a_sandwich(found) else ""
        return f"Rubin's rules over {options.draws:,} imputations (with Barnard–Rubin degrees of freedom{of})"
    if kind == "bootstrap":
        is_imputed = found.fit.estimator and found.fit.estimator.noisy
        return f"{options.draws:,} bootstrap samples" + (
            f" (each imputed twice, about an estimate from {options.draws:,} imputations)" if is_imputed else ""
        )
    if resampler and resampler.cluster is not None:
        return "the jackknife, leaving out one cluster at a time"
    if kind == "sandwich" and found.method.has_own_sandwich and options.small_sample:
        return "Bell and McCaffrey's bias-reduced sandwich estimator (with Satterthwaite degrees of freedom)"
    if kind in ("jackknife", "sandwich"):
        name, parts = ("the jackknife", "groups") if kind == "jackknife" else ("the sandwich estimator", "directions")
        return f"{name} over {resampler.count:,} random {parts}" if resampler and not resampler.each else name
    if "df" in found.method.options and "df" not in found.unused:
        df = df_of(options, found.method.usual_df)
        source = "; Kenward and Roger 1997" if df == "kenward_roger" else ""
        return f"the model (with {OPTIONS['df'].choices[df]} degrees of freedom{source})"
    if found.plan.tabular and options.errors and "errors" not in found.unused:
        return ERRORS[options.errors]
    return "the sandwich estimator" if found.method.group == Group.NAIVE and _has_a_sandwich(found) else "the model"


def _has_a_sandwich(found: Estimates) -> bool:
    """Whether the variance of the method's analysis of complete data is the sandwich."""
    analysis = found.fit.estimator.analysis if found.fit.estimator else None
    return analysis is not None and analysis.takes_sandwich and found.method.mean != "transition"
