"""Multiple imputation and its relatives, pooled by Rubin's (1987) rules."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import REFERENCE_BASED, RESTRICTIONS
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.kernels.joint_normal import fit_chain
from explorer.kernels.wald import FTest, pooled_test, with_variances
from explorer.methods.bang_robins import clever_columns
from explorer.methods.base import Analyse, Analysed, Estimator, Group, Imputations, Method, RawEstimates, completing
from explorer.methods.gee import marginal_analysis, working
from explorer.models.analysis_model import AnalysisModel
from explorer.models.count_model import CountModel
from explorer.models.dropout import NEAR_ZERO, DropoutModel
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext
from explorer.models.impute.gamma_poisson import CountImputer
from explorer.models.impute.joint import AssumedModel, JointImputer
from explorer.models.impute.sequential import Extra, Imputed, Imputer
from explorer.models.ordered_analysis import analysis_of
from explorer.models.outcome import blank_copy
from explorer.models.reference import JointModel, assumptions, needs_joint_fit
from explorer.models.regression import Regression
from explorer.models.stagewise import StagewiseModel
from explorer.models.terms import Columns, Subjects

# Imputed values kept for shifts and counts: all of them up to this many, but never fewer than these imputations.
MOST_KEPT = 4_000_000
FEWEST_KEPT = 50
# A shift in log-odds starts from each unseen value's risk, which takes this many imputations to know well.
IMPUTATIONS_FOR_A_RISK = 400
IMPUTATIONS_ALIKE = 40
# A joint test takes the correlations within an imputation from so many. They vary little from one to the next.
IMPUTATIONS_FOR_A_TEST = 10


def _is_gamma_poisson(context: FitContext, assumed: Array) -> bool:
    plan = context.plan
    is_needed = bool(context.cohort.parts or (assumed != "mar").any())
    return plan.family.is_rate and (plan.y_form == "gamma_poisson" or is_needed)


def imputer_of(
    context: FitContext,
    rng: np.random.Generator,
    weights: Array,
    proper: bool,
    assumed: Array,
    extra: Extra | None = None,
) -> Imputer | JointImputer | CountImputer:
    """The imputer that the outcome and these assumptions need: a visit at a time, or one model of them all."""
    if _is_gamma_poisson(context, assumed):
        return CountImputer(context, rng, weights, proper, assumed)
    if needs_joint_fit(context.cohort, context.plan, assumed, joint=False):
        return JointImputer(context, rng, weights, proper, assumed)
    return Imputer(context, rng, weights, proper, assumed, extra)


def usual_analysis(analysis: AnalysisModel) -> Analyse:
    """The analysis model with its own complete-data variance, for each imputed data set."""

    def analyse(values: Array, weights: Array, with_variance: bool) -> Analysed:
        if with_variance:
            return Analysed(*analysis.with_variance(values))
        return Analysed(analysis.estimate(values, weights), None)

    return analyse


class Pooled(NamedTuple):
    """Each is (K,). ``between`` is the variance between imputations."""

    estimate: Array
    variance: Array
    between: Array


def pooled(estimates: Array, variances: Array) -> Pooled:
    """Rubin's rules, on the estimates and variances (M, K) of M imputations."""
    if np.isnan(estimates).all(axis=1).any():
        raise FitError.because("not_converged", "The analysis did not converge on some imputed data sets. Simplify it.")
    between = estimates.var(axis=0, ddof=1)
    variance = variances.mean(axis=0) + (1 + 1 / len(estimates)) * between
    return Pooled(estimates.mean(axis=0), variance, between)


def imputing(
    context: FitContext,
    analysis: AnalysisModel,
    analyse: Analyse | None = None,
    extra: Callable[[Array], Extra] | None = None,
    rows: list[Row] | None = None,
) -> Estimator:
    """A method that imputes many times, analyses each completed data set, and pools.

    ``analyse`` replaces the usual analysis, and ``rows`` its rows. ``extra`` takes case weights, and gives more
    predictors for the y-model.
    """
    cohort = context.cohort
    draws = context.options.draws
    rows = rows or analysis.rows
    assumed = assumptions(cohort, context.plan)
    unseen = ~cohort.seen
    proper = context.options.imputation == "proper"
    noise = context.random("replicates")
    analysed = analyse or usual_analysis(analysis)

    def imputations(total: int, purpose: str = "imputations") -> Iterator[Imputed]:
        more = extra(cohort.weights) if extra else None
        return imputer_of(context, context.random(purpose), cohort.weights, proper, assumed, more).imputations(total)

    def reached(values: Array) -> Array:
        """How many of these imputations (C, cells) have the event, or reach each higher category."""
        cuts = context.trial.scores[1:] if context.plan.family.is_cumulative else np.ones(1)
        return (cohort.analysed(values[:, None, unseen]) >= cuts[:, None]).sum(axis=0)

    def risk(events: Array) -> Array:
        more = max(IMPUTATIONS_FOR_A_RISK - draws, 0)
        if more:
            for chunk in imputations(more, "risks"):
                events = events + reached(chunk.values)
        return (events + 0.5) / (draws + more + 1)

    def direct() -> RawEstimates:
        estimates = []
        variances = []
        kept = []
        total = np.zeros_like(cohort.y)
        events = np.zeros(1)
        is_linear = context.plan.is_linear
        room = max(MOST_KEPT // max(unseen.sum(), 1), FEWEST_KEPT) if context.trial.bounds or not is_linear else 0
        for chunk in imputations(draws):
            values = cohort.analysed(chunk.values)
            found, variance = analysed(values, cohort.weights, True)
            assert variance is not None
            estimates.append(found)
            variances.append(np.broadcast_to(variance, found.shape))
            total += values.sum(axis=0)
            if context.plan.family.link in (Link.LOGIT, Link.CUMULATIVE):
                events = events + reached(chunk.values)
            kept.append(chunk.latent[:room, unseen])
            room -= len(kept[-1])
        each, within = np.concatenate(estimates), np.concatenate(variances)
        estimate, variance, between = pooled(each, within)
        deviations = analysis.deviations(total / draws)[0] if is_linear else None
        df = np.append(analysis.df(), [np.inf] * (len(rows) - len(analysis.rows)))
        record = Imputations(np.concatenate(kept), cache(partial(risk, events)), analyse)
        test = partial(joint_test, each, within.mean(axis=0), df)
        return RawEstimates(estimate, variance, df, deviations, between, record, test=test)

    def joint_test(each: Array, within: Array, df: Array, contrasts: Array, used: Array) -> FTest:
        within, df = within[used], df[used]
        # Wald's test of several odds ratios rejects too often, unless it counts the terms.
        if len(contrasts) > 1 and np.isinf(df).all():
            support = analysis.support(None)
            within, df = within * support.for_terms[used], support.df[used]
        covariance = with_variances(analysis.covariance(for_tests(), None, used), within)
        return pooled_test(each[:, used] @ contrasts.T, contrasts @ covariance @ contrasts.T, df.min())

    @cache
    def for_tests() -> Array:
        chunks = imputations(min(draws, IMPUTATIONS_FOR_A_TEST), "tests")
        return cohort.analysed(np.concatenate([chunk.values for chunk in chunks]))

    def replicate(weights: Array) -> Array:
        imputer = imputer_of(context, noise, weights, False, assumed, extra(weights) if extra else None)
        return analysed(cohort.analysed(imputer.replicates()), weights, False).estimates

    def replicate_alike(weights: Array) -> Array:
        """For the jackknife, whose replicates differ so little that each must have the same random numbers."""
        found = []
        for row in weights[:, None]:
            imputer = imputer_of(context, context.random("alike"), row, False, assumed, extra(row) if extra else None)
            values = np.concatenate([chunk.values for chunk in imputer.imputations(min(draws, IMPUTATIONS_ALIKE))])
            found.append(analysed(cohort.analysed(values), row, False).estimates.mean(axis=0))
        return np.array(found)

    def completed(count: int) -> Array:
        found: list[Array] = []
        for chunk in imputations(draws):
            found += list(chunk.values)
            if len(found) >= count:
                break
        return np.array(found[:count])

    return Estimator(rows, analysis, replicate, direct, completed, noisy=True, replicate_alike=replicate_alike)


def mi(context: FitContext) -> Estimator:
    """Impute from the y-model, and give each completed data set the usual analysis."""
    estimator = imputing(context, analysis_of(context))
    assumed = assumptions(context.cohort, context.plan)
    if _is_gamma_poisson(context, assumed):
        apart = context.cohort.departed & (assumed != "mar")
        return replace(estimator, details=CountModel(context, apart).details)
    return estimator


MI = Method(
    id="mi",
    is_usual=True,
    label="Multiple imputation",
    group=Group.IMPUTATION,
    text="Draws the unseen values many times from the y-model, and pools the results.",
    name="multiple imputation",
    did="drew the missing outcomes from the outcome model",
    source="Rubin 1987",
    assumes="MAR",
    links=tuple(Link),
    models=("y",),
    options=("imputation", "y_form", "covariance_by_arm", "assumption", "maintained", "decay"),
    inference=("rubin", "bootstrap"),
    direct_inference="rubin",
    imputes=True,
    build=mi,
)


def mi_gee(context: FitContext) -> Estimator:
    """Impute from the y-model, and fit GEE to each completed data set."""
    analysis = marginal_analysis(context)
    structure = working(context, np.ones_like(context.cohort.seen))

    def analyse(values: Array, weights: Array, with_variance: bool) -> Analysed:
        coefficients = analysis.coefficients(values, weights, working=structure)
        variance = None
        if with_variance:
            variance = (analysis.sandwich(values, coefficients, working=structure) ** 2).sum(axis=2)
        return Analysed(analysis.estimands.value(coefficients, weights), variance)

    return imputing(context, analysis, analyse)


MI_GEE = Method(
    id="mi_gee",
    label="MI-GEE",
    group=Group.IMPUTATION,
    text="Multiple imputation, then GEE on each completed data set.",
    name="multiple imputation with generalised estimating equations",
    abbreviation="MI-GEE",
    did="drew the missing outcomes from the outcome model, and fitted the equations to each completed data set",
    source="Beunckens, Sotto and Molenberghs 2008, §2.4.2",
    assumes="MAR",
    models=("y",),
    options=("mean", "correlation", "link", "imputation", "y_form", "covariance_by_arm"),
    inference=("rubin", "bootstrap"),
    direct_inference="rubin",
    fills_every_visit=True,
    imputes=True,
    build=mi_gee,
)


def drmi(context: FitContext) -> Estimator:
    """Daniel §9.2: the y-model gains 1/π, recomputed from each imputed history, times each analysis column."""
    analysis = AnalysisModel(context)
    dropout = DropoutModel(context)
    cohort = context.cohort
    cap = context.options.truncate
    if cap:
        context.idle["truncate"] = "no weight is that large"

    def extra(weights: Array) -> Extra:
        if known := context.trial.known_pi:

            def probability(visit: int, y: Array, rows: Subjects) -> Array:
                return known(cohort.covariates, y).seen[:, visit, rows]

        elif cohort.gaps.any():
            if cohort.failed.any():
                context.warn(
                    "failures_as_visits",
                    "With gaps, the π-model takes failures by stopping for visits, so only the y-model protects.",
                )
            probability = StagewiseModel(dropout, weights).probability
        else:
            probability = partial(dropout.probability, dropout.fit(cohort.y, weights))

        ceilings: dict[int, Array] = {}

        def more(visit: int, y: Array, rows: Subjects) -> Columns:
            inverse = 1 / probability(visit, y, rows)
            among_seen = inverse[:, cohort.seen[visit, rows]]
            if cap and among_seen[0].max(initial=1) > cap:
                context.remark("weights_truncated", "Weights truncated at {cap:g}{at}.", at=visit, cap=cap)
            elif not cap and among_seen[0].max(initial=1) > 1 / NEAR_ZERO:
                context.warn("large_weights", "Probabilities near zero{at}.", at=visit)
            if cap and among_seen.max(initial=1) > cap:
                context.idle.pop("truncate", None)
            # A visit is fitted before it is imputed. Beyond the fitted range, 1/π would feed on its own imputations.
            if cohort.seen[visit, rows].sum() == cohort.seen[visit].sum():
                ceilings[visit] = np.minimum(among_seen.max(axis=1, initial=1, keepdims=True), cap or np.inf)
            ceiling = ceilings[visit]
            if not cap and (inverse > ceiling).any():
                context.remark(
                    "weights_held",
                    "For some leavers, 1/π was held at the largest value among those seen{at}.",
                    at=visit,
                )
            return clever_columns(analysis, np.minimum(inverse, ceiling), rows)

        return more

    return imputing(context, analysis, extra=extra)


DRMI = Method(
    id="drmi",
    label="Doubly robust MI",
    group=Group.ROBUST,
    text="Multiple imputation with 1/π as an extra covariate; it also handles gaps.",
    name="doubly robust multiple imputation",
    did="drew the missing outcomes from the outcome model, with inverse probabilities from the dropout model as "
    "further covariates",
    source="Daniel 2009, §9.2",
    assumes="MAR",
    models=("pi", "y"),
    options=("imputation",),
    inference=("rubin", "bootstrap"),
    direct_inference="rubin",
    imputes=True,
    build=drmi,
)


def conditional_mean(context: FitContext) -> Estimator:
    """Each unseen value at its mean under the joint normal model and the assumption (Wolbers et al. 2022)."""
    cohort = context.cohort
    assumed = assumptions(context.cohort, context.plan)
    if set(assumed) & set(RESTRICTIONS):
        raise FitError.because(
            "needs_multiple_imputation",
            "CCMV and NCMV are for multiple imputation. Choose that method, or another assumption.",
        )
    if needs_joint_fit(cohort, context.plan, assumed, joint=True):
        model = AssumedModel(context, assumed)
        return completing(AnalysisModel(context), lambda w: model.complete(model.fitted(w), None), predicts=True)
    joint = JointModel(context)
    basis = Regression(context=context, model="y-model", visit=None, named=joint.own, weights=cohort.weights[0])
    x = basis.design(joint.own, cohort.size).x[0]
    if cohort.weights[0, : cohort.staying[-1]].sum() < len(x) + cohort.visits:
        raise FitError.because(
            "too_few_stayed",
            "Too few subjects stayed to the last visit for the joint normal model. Use fewer visits.",
        )
    centre = (cohort.y[0].sum(axis=1) / np.maximum(cohort.seen.sum(axis=1), 1))[:, None]

    def complete(weights: Array) -> Array:
        chain, filled = fit_chain(x, (cohort.y[0] - centre) * cohort.seen, cohort.seen, cohort.staying, weights)
        values = blank_copy(filled, len(weights))
        for t, stayed in enumerate(cohort.staying):
            earlier = (chain.earlier[:, t, None] @ values[..., stayed:])[:, 0]
            values[:, t, stayed:] = chain.covariates[:, t] @ x[:, stayed:] + earlier
        if set(assumed) & set(REFERENCE_BASED):
            chain.covariates[..., 0] += (centre - chain.earlier @ centre)[..., 0]
            values += joint.departure(chain, assumed, basis.transform)
        return values + centre

    return completing(AnalysisModel(context), complete, predicts=True)


CONDITIONAL_MEAN = Method(
    id="conditional_mean",
    is_usual=True,
    label="Conditional mean",
    group=Group.IMPUTATION,
    text="Replaces each unseen value by its mean under a joint normal model and the chosen assumption.",
    name="conditional mean imputation",
    did="replaced each missing outcome by its mean given those measured",
    source="Wolbers et al. 2022",
    assumes="MAR",
    links=(Link.IDENTITY,),
    models=("y",),
    options=("assumption", "maintained", "decay", "covariance_by_arm"),
    inference=("jackknife", "bootstrap", "sandwich"),
    imputes=True,
    is_joint=True,
    build=conditional_mean,
)
