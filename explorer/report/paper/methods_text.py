"""The statistical methods, as a journal would print them. They are written from the plans that were fitted."""

import re
from importlib.metadata import version

import numpy as np

from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.family import Link
from explorer.engine import design_notes
from explorer.engine.design_notes import death_clause
from explorer.engine.estimates import Estimates
from explorer.engine.strategy_notes import strategy_clause, strategy_title
from explorer.models.deaths import HYPOTHETICAL
from explorer.models.plan import WINS
from explorer.report.paper.analyses import scenarios_of
from explorer.report.paper.departures_text import applying, departures
from explorer.report.paper.method_words import description, short_name, standard_errors
from explorer.report.paper.models_text import models_text
from explorer.report.paper.reported import Reported, in_words
from explorer.report.paper.term_words import formula_words
from explorer.report.plain.narrator import uncapitalised
from explorer.views.scenario_views import scenario_result
from explorer.words.assumed import assumed
from explorer.words.printable import joined
from explorer.words.titles import when

ESTIMANDS = {
    "contrast": "the difference in means between {compared}",
    "odds_ratio": "the odds ratio of {against}",
    "ratio": "the ratio of geometric means of {against}",
    "rate_ratio": "the rate ratio of {against}",
    "risk_difference": "the standardised difference in risks between {compared}",
    WINS: "the win probability of {against} (the chance that one patient does better than another, with a tie counting "
    "half and an earlier death as worse), unadjusted,",
    "arm_means": "each arm's {mean}",
    "overall_mean": "the {mean} of all {people}",
    "categories": "each category's probability",
}
MECHANISMS = {"MAR": "missing at random", "MCAR": "missing completely at random"}
MOSTLY_AT_RANDOM = "missing at random (except as stated below)"
MOST_VISITS_LISTED = 6
TIME_UNITS = ("day", "week", "month", "year", "visit")


def methods_text(reported: Reported) -> list[str]:
    """Its paragraphs: what was estimated; how missing outcomes were handled; the other methods; and sensitivity."""
    main = reported.main
    others = [found for found in reported.described if found is not main]
    handling = [*_opening(reported), description(main, reported.named), *models_text(reported, [main], [])]
    handling.append(standard_errors([main]))
    comparison = []
    if others:
        comparison = [f"For comparison we also used {'other methods' if len(others) > 1 else 'another method'}."]
        comparison += [description(found, reported.named) for found in others]
        if _has_own_model(main) and (regression := _regression(reported, others)):
            comparison.append(f"These gave their estimates {regression.removeprefix(', ')}.")
        comparison += [*models_text(reported, others, handling), *_assumed_by(others), standard_errors(others)]
    paragraphs = [
        [*_outcome(reported), *_estimand(reported, [main] if _has_own_model(main) else reported.described)],
        handling,
        comparison,
        [
            *departures(reported),
            *_sensitivity(reported),
            *_further(reported, [*handling, *comparison]),
            _software(reported),
        ],
    ]
    return [" ".join(filter(None, sentences)) for sentences in paragraphs if sentences]


def secondary_text(reported: Reported, paragraphs: list[str]) -> str:
    """Another outcome's methods, without what the main analysis's ``paragraphs`` have said of them."""
    main = reported.main
    how = [*_estimand(reported, [main]), description(main, reported.named), *models_text(reported, [main], [])]
    how += [standard_errors([main]), *departures(reported)]
    own = [sentence for sentence in how if sentence and not any(sentence in said for said in paragraphs[:2])]
    has_its_own = description(main, reported.named) in own
    shared = [] if has_its_own else ["The method's terms and standard errors were otherwise the main outcome's."]
    margin = ["The test was of superiority."] if reported.compares and reported.spec.margin is None else []
    return " ".join([*_outcome(reported), *_opening(reported), *own, *shared, *margin])


def _visits(titles: list[str]) -> str:
    """Such as "weeks 4, 8 and 12" or "2, 3 and 5 months". Of many, only the first and the last are named."""
    if len(titles) > MOST_VISITS_LISTED:
        return f"{len(titles)} visits from {titles[0]} to {titles[-1]}"
    for unit in TIME_UNITS if len(titles) > 1 else ():
        if all(re.fullmatch(rf"(?i){unit} [\d.]+", title) for title in titles):
            return f"{unit}s {joined([title.split()[1] for title in titles])}"
        if all(re.fullmatch(rf"(?i)[\d.]+ {unit}s?", title) for title in titles):
            return f"{joined([title.split()[0] for title in titles])} {unit}s"
    return joined(titles)


def _outcome(reported: Reported) -> list[str]:
    narrator, trial, spec = reported.narrator, reported.named, reported.spec
    visits = _visits(list(trial.titles_of_visits))
    units = f" ({trial.units})" if trial.units and narrator.family.link.of_means is Link.IDENTITY else ""
    cohort = reported.engine.cohort(spec)
    measured = f"measured at {visits} in {cohort.size + cohort.died:,} {trial.people}"
    name = narrator.inline_outcome
    is_nameless = trial.outcome == "Outcome" and not trial.change
    if is_nameless:  # A responder rule would read "The outcome was outcome of at most 16".
        name = re.sub("^outcome ", "a value ", name)
    said = [f"The outcome was {name}{units}, {measured}."]
    if is_nameless and narrator.outcome == "Outcome":
        said = [f"The outcome was {measured}."]
    if trial.change and "change" not in narrator.outcome.casefold():
        said.append("It was taken as a change from baseline.")
    if spec.transform:
        said.append("It was analysed on the logarithmic scale.")
    if reported.plan.family.is_graded and reported.plan.family.is_linear:
        said.append("Its categories were analysed by their scores.")
    if trial.stop is not None or spec.strategy:
        clause = strategy_clause(narrator.trial, spec)
        said.append(
            f"The strategy for intercurrent events was {strategy_title(narrator.trial, spec)}, which asks for the "
            f"result {clause}."
        )
    elif ending := death_clause(narrator.trial, spec):
        said.append(f"Those who died have no outcome, so each visit's result is given {ending}.")
        if narrator.asks_of_death == HYPOTHETICAL:
            said.append("A death counted as leaving, so any shift or assumption also reached those who died.")
    said += map(reported.say, design_notes.remarks(narrator.trial, spec))
    removed = len(trial.y) - cohort.size - cohort.died
    if removed:
        said.append(f"Another {removed:,} lacked a covariate, and were left out.")
    elif _has_missing_covariates(reported):
        said.append("A missing baseline value or covariate was given its mean, or else a category of its own.")
    return said


def _has_missing_covariates(reported: Reported) -> bool:
    plan = reported.plan
    lacks_baseline = plan.trial.baseline is not None and bool(np.isnan(plan.trial.baseline).any())
    return lacks_baseline or bool(plan.trial.covariates[list(plan.covariates)].isna().any(axis=None))


def _estimand(reported: Reported, described: list[Estimates]) -> list[str]:
    plan, trial, spec = reported.plan, reported.named, reported.spec
    if plan.estimand == "coefficients":
        said = [f"We estimated the coefficients of a mean model with {formula_words(plan.mean.usual, trial)}."]
    else:
        reference, *others = reported.narrator.titles
        each = "each other arm" if len(others) > 1 else "".join(others)
        what = ESTIMANDS[plan.estimand].format(
            compared=f"{each} and {reference}",
            against=f"{each} against {reference}",
            mean="geometric mean" if spec.transform else plan.family.words.mean,
            people=trial.people,
        )
        said = [
            f"We estimated {what}{' at each visit' if len(trial.visits) > 1 else ''}{_regression(reported, described)}."
        ]
    if plan.family.is_cumulative:
        said.append(
            f"The odds were those of a higher category, in the order {joined([label for _, label in trial.levels])}."
        )
    if spec.contrasts == "all" and len(trial.arms) > 2 and reported.compares:
        said.append("Every other pair of arms was compared too.")
    if spec.average:
        said.append(f"It was also estimated {when(trial, spec, True, 0)}, with equal weights.")
    if spec.by is not None:
        said.append(f"The same model gave the estimates within each category of {spec.by}, and over all of them.")
    said.append(f"Confidence intervals are two-sided at {100 * spec.level:g}%, with no correction for multiplicity.")
    if margin := reported.margin_statement:
        said.append(
            margin.replace("Non-inferior means that", "Non-inferiority was concluded if").replace(" lies ", " lay ")
        )
    return said


def _has_own_model(found: Estimates) -> bool:
    return found.plan.longitudinal or found.plan.tabular or found.method.mean == "transition"


def _regression(reported: Reported, described: list[Estimates]) -> str:
    """The analysis at each visit, if any method uses it."""
    plan, trial = reported.plan, reported.named
    fitted = [found for found in described if found.fit.context]
    sharing = [found for found in fitted if not _has_own_model(found)]
    if not sharing or plan.estimand in ("overall_mean", "categories", WINS):
        return ""
    said = f", by {plan.family.words.regression} regression on {formula_words(plan.analysis.usual, trial)}"
    if plan.family.is_rate and trial.exposure:
        said += f", with the logarithm of the time observed (“{trial.exposure.name}”) as an offset"
    return said if len(sharing) == len(fitted) else f"{said}, unless a method had a model of its own"


def _opening(reported: Reported) -> list[str]:
    trial = reported.plan.trial
    kept = np.union1d(reported.engine.cohort(reported.spec).order, np.flatnonzero(trial.dead[:, -1]))
    measured, is_due = (reported.named.seen & ~trial.cut_short)[kept], ~(trial.dead | trial.not_due)[kept]
    missing, due = int((is_due & ~measured).sum()), "planned outcomes" if is_due.all() else "outcomes that were due"
    said = [f"Of {is_due.sum():,} {due}, {missing:,} ({missing / is_due.sum():.0%}) were missing."]
    if not missing:
        said = ["No outcome was missing."]
    if trial.set_aside is not None and (count := (trial.set_aside[kept] & measured).sum()):
        said.append(f"A further {count:,} outcomes were set aside under the strategy, and handled as missing.")
    if trial.failed is not None and (failed := trial.failed[kept]).any():
        counts = f"{(failed & ~measured).sum():,} missing and {(failed & measured).sum():,} measured outcomes"
        said.append(f"Under the strategy, {counts} counted as failures.")
    if len(trial.visits) > 1 and (never := int((~measured.any(axis=1)).sum())):
        said.append(f"Of the {len(kept):,} {trial.people}, {never:,} had no outcome at any visit.")
    if reported.main.fit.estimator is None:
        return said
    name = reported.main.method.name
    if trial.seen[kept].all():
        return [*said, f"The main results are by {name}."]
    rests = ""
    if reported.main.assumes not in MECHANISMS and applying([reported.main], "assumption"):
        rests = ", under the assumption stated below; any outcome that it does not cover is taken as missing at random"
    elif mechanism := _mechanism(reported.main):
        rests = f", and assume that outcomes were {mechanism}"
    return [*said, f"The main results are by {name}{rests}."]


def _mechanism(found: Estimates) -> str | None:
    """How the method takes the outcomes to be missing; None if that is not at random at all."""
    if found.assumes in MECHANISMS:
        return MECHANISMS[found.assumes]
    return MOSTLY_AT_RANDOM if found.method.assumes == "MAR" else None


def _assumed_by(estimates: list[Estimates]) -> list[str]:
    methods: dict[str, list[str]] = {}
    for found in estimates:
        if found.fit.context and (mechanism := _mechanism(found)):
            methods.setdefault(mechanism, []).append(short_name(found.method))
    return [f"Outcomes were taken to be {mechanism} for {joined(names)}." for mechanism, names in methods.items()]


def _sensitivity(reported: Reported) -> list[str]:
    if not reported.plan.trial.left[:, reported.narrator.visit].any() or reported.is_focus_withheld:
        return []
    if reported.comparing.main.fit.estimator is None:
        return []
    method = short_name(reported.comparing.main.method)
    said = f"In a sensitivity analysis by {method}, the outcomes missing after leaving were shifted over a range"
    if len(reported.named.arms) == 1:
        return [f"{said}."]
    compared = f"{reported.narrator.treated} against {reported.narrator.control}"
    return [f"{said}, in one arm and in both, to find where the conclusion on {compared} changed (the tipping point)."]


def _further(reported: Reported, already: list[str]) -> list[str]:
    """Any scenarios and beliefs, with the models that only they use."""
    setup, said = reported.setup, []
    scenarios, estimates = [], []
    for pinned in scenarios_of(reported.comparing):
        result = scenario_result(reported.engine, reported.comparing.setup, pinned)
        spec, found = result.setup.spec, result.estimates
        under = assumed(reported.plan.trial, spec) if found.assumes not in MECHANISMS else [MECHANISMS[found.assumes]]
        if spec.strategy != reported.spec.strategy:
            under.append(f"the strategy {strategy_title(reported.narrator.trial, spec)}")
        described = f", under {joined(list(map(uncapitalised, under)))}" if under else ""
        unsaid = [in_words(uncapitalised(one)) for one in result.differences if one not in pinned.name]
        own = f" ({'; '.join(unsaid)})" if unsaid else ""
        sources = sorted({ASSUMPTIONS[name].source for _, name in spec.assumption} - {""})
        cited = f" ({'; '.join(sources)})" if sources else ""
        scenarios.append(f"“{pinned.name}”, by {short_name(found.method)}{described}{cited}{own}")
        estimates.append(found)
    if scenarios:
        said += [
            f"We also analysed these scenarios: {'; '.join(scenarios)}.",
            *models_text(reported, estimates, already),
            standard_errors(estimates, "In the scenarios, standard errors"),
        ]
    if setup.opinions:
        whose = (
            f"each of {len(setup.opinions)} people, and pooled with equal weights"
            if setup.opinions[1:]
            else "one person"
        )
        said.append(f"A normal prior for the shifts was elicited from {whose} (White et al. 2007).")
    return said


def _software(reported: Reported) -> str:
    return f"Analyses used Dropout Explorer {version('dropout-explorer')}, with the random seed {reported.spec.seed}."
