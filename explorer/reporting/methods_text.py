"""A methods paragraph, written from the plans that were fitted."""

from dataclasses import replace

from explorer.analysis import notes, strategy_notes
from explorer.analysis.estimates import Estimates, not_applied
from explorer.data.trial import Trial
from explorer.departures import ASSUMPTIONS, Shift
from explorer.models.count_model import follows_history, rate_terms
from explorer.models.formula import term_text
from explorer.models.mixed import mean_of
from explorer.models.plan import Plan
from explorer.models.reference import FROM_A_JOINT_MODEL
from explorer.models.terms import CLOCK, OUTCOMES, names_in
from explorer.plots.labels import shift_units, times_as_many, when
from explorer.spec import OPTIONS, Spec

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
    "White et al. 2007": "Eliciting and using expert opinions about dropout bias in randomized controlled trials. "
    "Clinical Trials 4, 125–139.",
    "Wolbers et al. 2022": "Standard and reference-based conditional mean imputation. Pharmaceutical Statistics 21, "
    "1246–1257.",
}
ESTIMANDS = {
    "contrast": "each arm's difference from {reference} at each visit",
    "odds_ratio": "each arm's odds ratio against {reference} at each visit",
    "ratio": "each arm's ratio of geometric means to {reference} at each visit",
    "rate_ratio": "each arm's rate ratio against {reference} at each visit",
    "risk_difference": "each arm's standardised risk difference from {reference} at each visit",
    "arm_means": "each arm's mean at each visit, at the covariates of all subjects",
    "overall_mean": "the mean of all subjects at each visit",
    "coefficients": "the coefficients of the mean model",
    "categories": "each category's probability at each visit",
}


def _option_text(spec: Spec, name: str) -> str | None:
    about = OPTIONS[name]
    value = getattr(spec, name)
    if not value or name in ("level", "better", "assumption", "maintained", "decay", "mean"):
        return None
    label = about.label[0].lower() + about.label[1:] if about.label[1].islower() else about.label
    return label if value is True else f"{label}: {about.choices.get(value, value)}"


def _assumption(name: str, spec: Spec) -> str:
    if name != "maintained":
        return ASSUMPTIONS[name]
    fading = f", times {spec.decay:g} at each visit," if spec.decay < 1 else ""
    return f"{100 * spec.maintained:.4g}% of the benefit maintained{fading}"


def assumed(trial: Trial, spec: Spec) -> list[str]:
    """The departures from MAR, one phrase each."""
    units = shift_units(trial, spec)
    titles = dict(zip(trial.visits, trial.titles_of_visits, strict=True))

    def reached(name: str) -> str:
        return "those who stopped" if trial.stop is not None and name in FROM_A_JOINT_MODEL else "everyone"

    phrases = [f"{_assumption(name, spec)} for {' and '.join(who) or reached(name)}" for who, name in spec.assumption]

    def size(amount: float) -> str:
        if trial.kind == "count":
            return f"{times_as_many(amount, trial.outcome)} ({amount:.3g} in the log rate)"
        return f"{amount:g} {units}"

    phrases += [
        f"a {spec.shift_kind} shift of {size(amount)} for {' and '.join(who) or 'everyone'}"
        + (f" at {titles.get(visit, visit)}" if visit else "")
        for who, visit, amount in spec.shift
        if amount
    ]
    doubts = [
        f"{sd:.3g} {units} for {' and '.join(who) or 'everyone'}" + (f" at {titles.get(visit, visit)}" if visit else "")
        for who, visit, sd in spec.doubted
    ]
    if doubts:
        together = f", with correlation {spec.shift_correlation:.2g}" if len(doubts) > 1 else ""
        phrases.append(f"doubt about the shift, as a normal belief with an SD of {' and '.join(doubts)}{together}")
    if spec.tilt:
        phrases.append(f"a tilt of {spec.tilt:g}")
    return phrases


def methods_text(as_read: Trial, plan: Plan, shifts: tuple[Shift, ...], estimates: list[Estimates]) -> str:
    """The paragraph for these estimates. ``plan`` is the whole analysis's, which holds no ``shifts``."""
    trial, options = plan.trial, plan.options
    fitted = [found for found in estimates if found.fit.context]
    size = fitted[0].fit.context.cohort.weights.sum() if fitted and fitted[0].fit.context else len(trial.y)
    rule = f", counted as a response when {options.responder}" if options.responder else ""
    text = [
        f"The outcome was {trial.outcome}{rule}, in {size:,.0f} subjects at {', '.join(trial.titles_of_visits)}.",
        f"We estimated {ESTIMANDS[plan.estimand].format(reference=trial.arms[0])}.",
        *_of_the_family(plan),
        *_planned(plan),
        *(strategy_notes.remarks(as_read, plan) if as_read.stop is not None or options.strategy else []),
        *_models(plan, fitted),
        *notes.remarks(plan, [found.plan for found in fitted]),
        f"The methods were: {', '.join(map(_method, estimates))}.",
        f"Intervals are {100 * options.level:g}%, and the seed was {options.seed}.",
        *_departures(plan, shifts, fitted),
    ]
    if margin := notes.margin_statement(plan):
        text.append(f"The non-inferiority margin was {options.margin:g}. {margin}")
    return " ".join(text)


def _of_the_family(plan: Plan) -> list[str]:
    exposure = plan.trial.exposure
    if plan.family == "count":
        offset = f", with the logarithm of {exposure.name} as an offset" if exposure else ""
        return [f"Counts were analysed by Poisson regression with a log link{offset}."]
    if plan.family == "ordered":
        order = ", ".join(label for _, label in plan.trial.levels)
        return [f"The odds were those of a higher category, by proportional odds, in the order {order}."]
    return []


def _planned(plan: Plan) -> list[str]:
    trial, options = plan.trial, plan.options
    text = []
    if options.contrasts == "all" and len(trial.arms) > 2:
        text.append("Every other pair of arms was compared too, with no correction for multiplicity.")
    if options.average:
        text.append(f"It was also estimated {when(trial, options, True, 0)}, with equal weights.")
    if options.by is not None:
        text.append(f"It was also estimated within each category of {options.by}, with their differences.")
    return text


def _models(plan: Plan, fitted: list[Estimates]) -> list[str]:
    options = plan.options
    text = []
    models = {model for found in fitted for model in found.plan.models if not (model == "y" and found.plan.joint)}
    if "pi" in models:
        how = "pooled over visits with an intercept for each" if options.pi_fit == "pooled" else "fitted at each visit"
        text.append(f"Staying was modelled by logistic regression on {plan.pi.text}, {how}.")
    if _applying(fitted, "truncate"):
        text.append(f"Weights were truncated at {options.truncate:g}.")
    if "y" in models and plan.family == "count":
        given = ", given the subject's own seen counts" if follows_history(plan) else ""
        if plan.history_by_arm:
            given += ", with a gamma shape for each arm"
        text.append(
            f"Unseen counts were predicted from a gamma–Poisson model with {rate_terms(plan)} at each visit{given}."
        )
    elif "y" in models:
        kind = {"binary": "logistic", "ordered": "proportional odds"}.get(plan.family, "linear")
        if options.responder:
            kind = "linear (for imputation) or logistic (for a response)"
        what = (
            "Each visit's outcome"
            if any("y" in found.method.models for found in fitted)
            else "Each value needed for a gap or a shift"
        )
        text.append(f"{what} was predicted by {kind} regression on {plan.y.text}.")
    imputing = [found for found in fitted if found.fit.values.imputations and not found.plan.joint]
    if imputing and (auxiliaries := plan.auxiliaries_in(plan.y)):
        text.append(f"Imputation also drew the unseen values of {', '.join(auxiliaries)}, by linear regression.")
    if _applying(fitted, "borrow"):
        text += [f"Those taking {borrower} were modelled as if taking {lender}." for borrower, lender in options.borrow]
    if joint := [found.method.label for found in fitted if found.plan.joint]:
        kept = [term for term in plan.y.usual if not names_in(term, plan.trial) & (OUTCOMES | CLOCK)]
        fixed = " + ".join(map(term_text, kept)) or "1"
        shared = "a covariance for each arm" if options.covariance_by_arm or plan.history_by_arm else "one covariance"
        text.append(f"{', '.join(joint)} used a joint normal model with {fixed} at each visit, and {shared}.")
    if (~plan.trial.seen & ~plan.trial.left).any() and any(found.method.monotone for found in fitted):
        fill = options.gaps == "fill"
        handled = (
            f"filled {'from' if plan.family == 'count' else 'by regression on'} the earlier visits"
            if fill
            else "taken as the end of follow-up"
        )
        text.append(f"For the methods that need monotone data, gaps were {handled}.")
    return text


def _analysis_model(found: Estimates) -> str:
    plan = found.plan.fit
    method = found.method
    if found.plan.tabular and method.id in ("protective", "categorical_selection"):
        return "a table for each arm, with no covariates"
    if method.id == "pattern_mixture":
        return f"each pattern's mean {plan.trend.text}"
    if method.id == "glmm":
        outcome = {"count": "Poisson", "binary": "logistic"}.get(plan.family, "cumulative logit")
        shown = "subject-specific" if plan.estimand == "coefficients" else "averaged over the random effects"
        return f"{outcome}, with mean {mean_of(plan)} and a normal random intercept, by adaptive quadrature; {shown}"
    if found.plan.longitudinal:
        return f"mean {plan.mean.text}"
    if plan.estimand == "overall_mean" and not found.plan.tabular:
        return "no covariates"
    return f"at each visit, a regression on {plan.analysis.text}"


def _method(found: Estimates) -> str:
    method = found.method
    if found.fit.context is None:
        return f"{method.label} ({method.source}; it could not be fitted)"
    idle = {*found.unused, *([] if found.plan.inference == "model" else ["df"])}
    options = found.plan.fit.options
    if options.random is None and method.id != "glmm":  # The normal models' default slope must be stated too.
        options = replace(options, random="time")
    used_options = [_option_text(options, name) for name in method.options if name not in idle]
    unused = not_applied(dict.fromkeys(found.surprises, "")).replace("Not", "not").removesuffix(".")
    details = [method.source, _analysis_model(found), *used_options, f"intervals: {found.fit.how}", unused]
    return f"{method.label} ({'; '.join(filter(None, details))})"


def _applying(fitted: list[Estimates], option: str) -> list[str]:
    return [found.method.label for found in fitted if option in found.plan.applied and option not in found.unused]


def _departures(plan: Plan, shifts: tuple[Shift, ...], fitted: list[Estimates]) -> list[str]:
    text = []
    none = replace(plan.options, assumption=(), tilt=0.0, shift_sd=())
    for option, value in (("assumption", plan.options.assumption), ("shift", shifts), ("tilt", plan.options.tilt)):
        if labels := _applying(fitted, option):
            phrases = assumed(plan.trial, replace(none, **{option: value}))  # type: ignore[arg-type]
            text.append(f"For {', '.join(labels)}, missing at random was replaced by {'; '.join(phrases)}.")
    if labels := _applying(fitted, "shift_sd"):
        [doubt] = assumed(plan.trial, replace(none, shift_sd=plan.options.shift_sd))
        text.append(f"The intervals of {', '.join(labels)} include {doubt} (White et al. 2007).")
    if _applying(fitted, "assumption") and plan.trial.stop is not None:
        text.append(
            "That assumption held from the first visit off treatment, and retrieved values stayed in the analysis."
        )
    if any(found.plan.is_shifted for found in fitted) and (statement := notes.shift_statement(plan)):
        text.append(statement)
    return text


def references(estimates: list[Estimates]) -> list[str]:
    """The sources of these methods, in full and sorted."""
    sources = {
        part.split(", §")[0].split(", ch.")[0] for found in estimates for part in found.method.source.split("; ")
    }
    if _applying(estimates, "shift_sd"):
        sources.add("White et al. 2007")
    return [f"{source}. {REFERENCES.get(source, '')}".strip() for source in sorted(sources)]
