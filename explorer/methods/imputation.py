"""Multiple imputation and its relatives, pooled by Rubin's (1987) rules."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from explorer.errors import FitError
from explorer.kernels import Array
from explorer.kernels.joint_normal import fit_chain
from explorer.methods.bang_robins import clever_columns
from explorer.methods.base import Direct, Estimator, completing
from explorer.methods.gee import marginal_analysis, working
from explorer.models.analysis import Analysis
from explorer.models.dropout import NEAR_ZERO, DropoutModel
from explorer.models.imputer import Extra, Imputer
from explorer.models.outcome import blank_copy
from explorer.models.reference import REFERENCE_BASED, RESTRICTIONS, JointModel, assumptions
from explorer.models.regression import Regression
from explorer.models.stagewise import StagewiseModel
from explorer.models.study import Study
from explorer.models.targets import Row
from explorer.models.terms import Columns

Analyse = Callable[[Array, Array, bool], tuple[Array, Array | None]]
"""Completed data (B, T, n) and case weights to estimates (B, K) and, if asked, their variances."""


def imputing(
    study: Study, analysis: Analysis, analyse: Analyse | None = None, extra: Callable[[Array], Extra] | None = None,
    rows: list[Row] | None = None, assumed: Array | None = None,
) -> Estimator:  # fmt: skip
    sample, spec, rows = study.sample, study.spec, rows or analysis.rows
    assumed = np.full(sample.size, "mar") if assumed is None else assumed
    proper, noise = spec.imputation == "proper", study.random("replicates")

    def usual(values: Array, weights: Array, with_variance: bool) -> tuple[Array, Array | None]:
        coefficients = analysis.coefficients(values, weights)
        variance = analysis.variance(values, coefficients) if with_variance else None
        return analysis.targets.value(coefficients, weights), variance

    def imputations() -> Iterator[Array]:
        more = extra(sample.weights) if extra else None
        imputer = Imputer(study, study.random("imputations"), sample.weights, proper, assumed, more)
        return imputer.imputations(spec.draws)

    def direct() -> Direct:
        estimates, within, total = [], np.zeros(len(rows)), np.zeros_like(sample.y)
        for completed in imputations():
            found, variance = (analyse or usual)(sample.analysed(completed), sample.weights, True)
            assert variance is not None
            estimates.append(found)
            within, total = within + variance.sum(axis=0), total + completed.sum(axis=0)
        pooled, between = np.concatenate(estimates), np.concatenate(estimates).var(axis=0, ddof=1)
        if np.isnan(pooled).all(axis=1).any():
            raise FitError("The analysis did not converge on some imputed data sets. Simplify it.")
        deviations = None if sample.binary else analysis.deviations(total / spec.draws)[0]
        variance = within / spec.draws + (1 + 1 / spec.draws) * between
        df = np.append(analysis.df(), [np.inf] * (len(rows) - len(analysis.rows)))
        return Direct(pooled.mean(axis=0), variance, df, deviations, between)

    def replicate(weights: Array) -> Array:
        imputer = Imputer(study, noise, weights, False, assumed, extra(weights) if extra else None)
        return (analyse or usual)(sample.analysed(imputer.replicates()), weights, False)[0]

    def completed(count: int) -> Array:
        found: list[Array] = []
        for chunk in imputations():
            found += list(chunk)
            if len(found) >= count:
                break
        return np.array(found[:count])

    return Estimator(rows, analysis, replicate, direct, completed, noisy=True)


def mi(study: Study) -> Estimator:
    return imputing(study, Analysis(study), assumed=assumptions(study))


def mi_gee(study: Study) -> Estimator:
    analysis = marginal_analysis(study)
    structure = working(study, np.ones_like(study.sample.seen))

    def analyse(values: Array, weights: Array, with_variance: bool) -> tuple[Array, Array | None]:
        coefficients = analysis.coefficients(values, weights, working=structure)
        influence = analysis.influence(values, coefficients, working=structure) if with_variance else None
        return analysis.targets.value(coefficients, weights), None if influence is None else (influence**2).sum(axis=2)

    return imputing(study, analysis, analyse)


def drmi(study: Study) -> Estimator:
    """Daniel §9.2: the y-model gains 1/π, recomputed from each imputed history, times each analysis column."""
    analysis, dropout, sample = Analysis(study), DropoutModel(study), study.sample
    cap = study.spec.truncate

    def extra(weights: Array) -> Extra:
        if known := study.trial.known_pi:

            def probability(visit: int, y: Array, rows: slice) -> Array:
                return known(sample.covariates, y)[0][:, visit, rows]

        elif sample.gaps.any():
            probability = StagewiseModel(dropout, weights).probability
        else:
            probability = partial(dropout.probability, dropout.fit(sample.y, weights))

        ceilings: dict[int, Array] = {}

        def more(visit: int, y: Array, rows: slice) -> Columns:
            inverse = 1 / probability(visit, y, rows)
            among_seen = inverse[:, sample.seen[visit, rows]]
            if among_seen[0].max(initial=1) > (cap or 1 / NEAR_ZERO):
                study.note(f"Weights truncated at {cap:g}{{at}}." if cap else "Probabilities near zero{at}.", visit)
            # A visit is fitted before it is imputed. Beyond the fitted range, 1/π would feed on its own imputations.
            if sample.seen[visit, rows].sum() == sample.seen[visit].sum():
                ceilings[visit] = np.minimum(among_seen.max(axis=1, initial=1, keepdims=True), cap or np.inf)
            ceiling = ceilings[visit]
            if not cap and (inverse > ceiling).any():
                study.note("For some leavers, 1/π was held at the largest value among those seen{at}.", visit)
            return clever_columns(analysis, np.minimum(inverse, ceiling), rows)

        return more

    return imputing(study, analysis, extra=extra)


def conditional_mean(study: Study) -> Estimator:
    """Each unseen value at its mean under the joint normal model and the assumption (Wolbers et al. 2022)."""
    sample, joint, assumed = study.sample, JointModel(study), assumptions(study)
    if set(assumed) & set(RESTRICTIONS):
        raise FitError("CCMV and NCMV are for multiple imputation. Choose that method, or another assumption.")
    basis = Regression(study, "y-model", None, joint.own, sample.weights[0])
    x = basis.design(joint.own, sample.size).x[0]
    if sample.weights[0, : sample.staying[-1]].sum() < len(x) + sample.visits:
        raise FitError("Too few subjects stayed to the last visit for the joint normal model. Use fewer visits.")
    centre = sample.y[0][sample.seen].mean()

    def complete(weights: Array) -> Array:
        chain, filled = fit_chain(x, (sample.y[0] - centre) * sample.seen, sample.seen, sample.staying, weights)
        values = blank_copy(filled, len(weights))
        for t, stayed in enumerate(sample.staying):
            earlier = (chain.earlier[:, t, None] @ values[..., stayed:])[:, 0]
            values[:, t, stayed:] = chain.covariates[:, t] @ x[:, stayed:] + earlier
        if set(assumed) & set(REFERENCE_BASED):
            chain.covariates[..., 0] += centre * (1 - chain.earlier.sum(axis=2))
            values += joint.departure(chain, assumed, basis.transform)
        return values + centre

    return completing(Analysis(study), complete)
