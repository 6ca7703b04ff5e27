"""A methods paragraph, written from the settings that were used."""

from explorer.analysis.estimates import Estimates
from explorer.data.trial import Trial
from explorer.models import settings
from explorer.plots.labels import shift_units
from explorer.spec import ASSUMPTIONS, OPTIONS, Spec

REFERENCES = {
    "Bang and Robins 2005": "Doubly robust estimation in missing data and causal inference models. "
    "Biometrics 61, 962–973.",
    "Beunckens, Sotto and Molenberghs 2008": "A simulation study comparing weighted estimating equations with multiple "
    "imputation based estimating equations for longitudinal binary data. Computational Statistics & Data "
    "Analysis 52, 1533–1548.",
    "McIsaac and Cook": "Statistical methods for incomplete data: some results on model misspecification.",
    "Daniel 2009": "On aspects of robustness and sensitivity in missing data methods. PhD thesis, "
    "University of London.",
    "Michiels 1999": "Statistical models for incomplete longitudinal data. PhD thesis, Limburgs Universitair Centrum.",
    "Qiu and Messer": "An efficient doubly-robust imputation framework for longitudinal dropout, with an "
    "application to an Alzheimer's clinical trial.",
    "Brown 1990": "Protecting against nonrandomly missing data in longitudinal studies. Biometrics 46, 143–155.",
    "Diggle and Kenward 1994": "Informative drop-out in longitudinal data analysis. Applied Statistics 43, 49–93.",
    "Liang and Zeger 1986": "Longitudinal data analysis using generalized linear models. Biometrika 73, 13–22.",
    "Paik 1997": "The generalized estimating equation approach when data are not missing completely at random. "
    "JASA 92, 1320–1329.",
    "Robins and Rotnitzky 1995": "Semiparametric efficiency in multivariate regression models with missing data. "
    "JASA 90, 122–129.",
    "Robins, Rotnitzky and Zhao 1995": "Analysis of semiparametric regression models for repeated outcomes in the "
    "presence of missing data. JASA 90, 106–121.",
    "Rubin 1987": "Multiple Imputation for Nonresponse in Surveys. Wiley.",
    "Wolbers et al. 2022": "Standard and reference-based conditional mean imputation. Pharmaceutical Statistics 21, "
    "1246–1257.",
}
ESTIMANDS = {
    "contrast": "each arm's difference from {reference} at each visit",
    "odds_ratio": "each arm's odds ratio against {reference} at each visit",
    "risk_difference": "each arm's standardised risk difference from {reference} at each visit",
    "arm_means": "each arm's mean at each visit, at the covariates of all subjects",
    "overall_mean": "the mean of all subjects at each visit",
    "coefficients": "the coefficients of the mean model",
    "categories": "each category's probability at each visit",
}


def _setting(spec: Spec, name: str) -> str | None:
    about, value = OPTIONS[name].metadata, getattr(spec, name)
    if not value or name in ("level", "better", "assumption"):
        return None
    label = about["label"][0].lower() + about["label"][1:] if about["label"][1].islower() else about["label"]
    return label if value is True else f"{label}: {(about['choices'] or {}).get(value, value)}"


def assumed(trial: Trial, spec: Spec) -> list[str]:
    """The departures from MAR, one phrase each."""
    units = shift_units(trial, settings.is_binary(trial, spec))
    phrases = [f"{ASSUMPTIONS[name]} for {' and '.join(who) or 'everyone'}" for who, name in spec.assumption]
    phrases += [
        f"a {spec.shift_kind} shift of {amount:g} {units} for {' and '.join(who) or 'everyone'}"
        + (f" at visit {visit}" if visit else "")
        for who, visit, amount in spec.shift
        if amount
    ]
    return phrases + [f"a tilt of {spec.tilt:g}"] * bool(spec.tilt)


def methods_text(trial: Trial, spec: Spec, estimates: list[Estimates]) -> str:
    estimand, models = (
        settings.estimand_of(trial, spec),
        {model for found in estimates for model in found.method.models},
    )
    rule = f", counted as a response when {spec.responder}" if spec.responder else ""
    text = [f"The outcome was {trial.outcome}{rule}, in {len(trial.y):,} subjects at visits {', '.join(trial.visits)}."]
    terms = (
        settings.mean_text(trial, spec) if estimand == "coefficients" else " + ".join(settings.adjustment(trial, spec))
    )
    text.append(f"We estimated {ESTIMANDS[estimand].format(reference=trial.arms[0])}")
    text[-1] += f", from a regression on {terms}." if terms and estimand not in ("overall_mean", "categories") else "."
    if "pi" in models:
        fitted = "pooled over visits with an intercept for each" if spec.pi_fit == "pooled" else "fitted at each visit"
        cap = f" Weights were truncated at {spec.truncate:g}." if spec.truncate else ""
        text.append(
            "Staying was modelled by logistic regression on "
            f"{spec.pi or settings.default_formula(trial, 'pi')}, {fitted}.{cap}"
        )
    if "y" in models:
        kind = "logistic" if trial.kind == "binary" else "linear"
        text.append(
            f"Each visit's outcome was predicted by {kind} regression on "
            f"{spec.y or settings.default_formula(trial, 'y')}."
        )
    if (~trial.seen & ~trial.left).any() and any(found.method.monotone for found in estimates):
        handled = (
            "filled by regression on the earlier visits" if spec.gaps == "fill" else "taken as the end of follow-up"
        )
        text.append(f"For the methods that need monotone data, gaps were {handled}.")
    used = []
    for found in estimates:
        details = [found.method.source, *filter(None, (_setting(spec, name) for name in found.method.options))]
        interval = f"intervals: {found.fit.how}" if found.fit.how else "it could not be fitted"
        used.append(f"{found.method.label} ({'; '.join([*details, interval])})")
    text.append(f"The methods were: {', '.join(used)}. Intervals are {spec.level:.0%}, and the seed was {spec.seed}.")
    if departures := assumed(trial, spec):
        text.append(f"Where a method allows it, missing at random was replaced by {'; '.join(departures)}.")
    if spec.margin is not None:
        text.append(f"Non-inferiority was judged against a margin of {spec.margin:g}.")
    return " ".join(text)


def references(estimates: list[Estimates]) -> list[str]:
    sources = {
        part.split(", §")[0].split(", ch.")[0] for found in estimates for part in found.method.source.split("; ")
    }
    return [f"{source}. {REFERENCES.get(source, '')}".strip() for source in sorted(sources)]
