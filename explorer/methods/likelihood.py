"""The MMRM and the linear mixed model: direct likelihood, which is valid under MAR."""

from contextlib import suppress
from functools import partial

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.kernels import covariance
from explorer.kernels.longitudinal import MeanDesign
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.normal import NormalModel, chosen_structure
from explorer.models.terms import Scope, columns, stack

# A serial process with less than this share of the variance has been estimated away.
NO_SERIAL = 1e-8


def df_of(options: Spec, usual: str) -> str:
    """The small-sample correction. Kenward and Roger's is only for REML."""
    return options.df or (usual if options.likelihood == "reml" else "satterthwaite")


def normal_model(
    context: FitContext, design: MeanDesign, structure: covariance.Structure, usual_df: str = "satterthwaite"
) -> NormalModel:
    """Fit a normal model with the ``likelihood`` and ``df`` that were asked for."""
    options = context.options
    model = NormalModel(context, design, structure, reml=options.likelihood == "reml", df=df_of(options, usual_df))
    if options.serial != "none" and not structure.linear and (model.fit.point.parameters[:, -2] ** 2 < NO_SERIAL).all():
        context.idle["serial"] = "its variance is estimated as 0"
    return model


def mixed_structure(context: FitContext) -> covariance.Structure:
    """The covariance that the ``random`` and ``serial`` options describe."""
    cohort, options = context.cohort, context.options
    rows = [stack(columns(context.plan.random, Scope(cohort, t, cohort.y)), 1)[0, :, 0] for t in range(cohort.visits)]
    random = np.array(rows)
    if not np.isfinite(random).all():
        raise FitError.because(
            "slope_not_finite",
            "The random slope {random} is not a finite number at every visit. Change it.",
            random=options.random,
        )
    if random.shape[1] >= cohort.visits:
        context.warn(
            "too_few_visits_for_slopes",
            "There are too few visits to tell the random effects apart, so the covariance is unstructured.",
        )
        context.idle |= dict.fromkeys(("random", "serial"), "there are too few visits")
        return covariance.structure("unstructured", cohort.visits)
    return covariance.mixed(random, context.trial.times, options.serial)


def _likelihood(context: FitContext, structure: covariance.Structure, usual_df: str) -> Estimator:
    analysis = AnalysisModel(context, longitudinal=True, normal=True)
    cohort = context.cohort
    model = normal_model(context, analysis.design, structure, usual_df)
    estimands, weights = analysis.estimands, cohort.weights

    def direct() -> RawEstimates:
        coefficients = model.widened(model.fit.coefficients)
        gradient = estimands.gradient(coefficients)[0][:, model.keep]
        influence = gradient @ model.fit.influence(cohort.y) * np.sqrt(weights)
        variance = ((gradient @ model.variance()) * gradient).sum(axis=1)
        # Rescaled, the influences keep their correlation with a shift and give the model's variance exactly.
        influence *= np.sqrt(variance / np.maximum((influence**2).sum(axis=1), 1e-300))[:, None]
        if estimands.overall:
            covariates = estimands.covariate_influence(coefficients)[0] * np.sqrt(weights) / weights.sum()  # type: ignore[index]
            influence = influence + covariates
            variance = variance + (covariates**2).sum(axis=1)
        elif analysis.mean.by_visit and context.plan.defaults.apart:
            covariates = estimands.varying_effect(coefficients, weights)
            influence = influence + covariates
            variance = variance + (covariates**2).sum(axis=1)
        df = model.fit.degrees_of_freedom(gradient)
        return RawEstimates(estimands.value(coefficients, weights)[0], variance, df, influence)

    def replicate(rows: Array) -> Array:
        found = np.full((len(rows), len(model.keep)), np.nan)
        for position, row in enumerate(rows):
            with suppress(FitError):
                found[position] = model.widened(model.refit(row, model.fit).coefficients)
        return estimands.value(found, rows)

    details = partial(model.details, analysis.mean.whitened)
    return Estimator(analysis.rows, analysis, replicate, direct, cells=cohort.seen, details=details)


def mmrm(context: FitContext) -> Estimator:
    """The longitudinal mean, with a covariance structure over the visits."""
    return _likelihood(context, chosen_structure(context), MMRM.usual_df)


MMRM = Method(
    id="mmrm",
    is_usual=True,
    label="MMRM",
    group=Group.LIKELIHOOD_AND_GEE,
    text="A normal model for all visits at once, which borrows from the visits that were seen.",
    name="a mixed model for repeated measures",
    abbreviation="MMRM",
    did="was fitted to all measured outcomes",
    source="Daniel 2009, §6.3",
    assumes="MAR",
    links=(Link.IDENTITY,),
    options=("mean", "likelihood", "df", "covariance_by_arm", "covariance"),
    inference=("model", "bootstrap", "jackknife"),
    direct_inference="model",
    mean="normal",
    usual_df="kenward_roger",  # Its covariance has so many parameters that it needs the fuller correction.
    build=mmrm,
)


def lmm(context: FitContext) -> Estimator:
    """The longitudinal mean, with the covariance that random effects imply."""
    return _likelihood(context, mixed_structure(context), LMM.usual_df)


LMM = Method(
    id="lmm",
    is_usual=True,
    label="Mixed model",
    group=Group.LIKELIHOOD_AND_GEE,
    text="A normal model with a random intercept and slope, and optional serial correlation.",
    name="a linear mixed model",
    did="was fitted to all measured outcomes",
    source="Michiels 1999, §8.1",
    assumes="MAR",
    links=(Link.IDENTITY,),
    options=("mean", "likelihood", "df", "covariance_by_arm", "random", "serial"),
    inference=("model", "bootstrap", "jackknife"),
    direct_inference="model",
    mean="normal",
    build=lmm,
)
