"""The MMRM and the linear mixed model: direct likelihood, which is valid under MAR."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.core.note import Note, Setting, warning
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.kernels import covariance
from explorer.kernels.longitudinal import MeanDesign
from explorer.kernels.wald import FTest, mean_square
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.constrained import with_baseline_first
from explorer.models.fit_context import FitContext
from explorer.models.normal import NormalModel, chosen_structure
from explorer.models.terms import Scope, columns, stack

# A serial process with less than this share of the variance has been estimated away.
NO_SERIAL = 1e-8
# What is tried in place of an unstructured covariance, the most flexible first.
SIMPLER = ("arh1", "csh", "toeplitz", "ar1", "cs")

StructureOf = Callable[[FitContext], covariance.Structure]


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


def _fitted(context: FitContext, analysis: AnalysisModel, structure_of: StructureOf, usual_df: str) -> NormalModel:
    """The model, whose coefficients begin with the analysis's own."""
    if context.options.baseline_as == "covariate":
        return normal_model(context, analysis.design, structure_of(context), usual_df)
    if context.plan.has_baseline_in(context.plan.mean):
        raise FitError.because(
            "baseline_twice", "The baseline cannot be both an outcome and a term of the mean. Take that term out."
        )
    longer, design = with_baseline_first(context, analysis.mean)
    model = normal_model(longer, design, structure_of(longer), usual_df)
    for own, found in ((context.unanswerable, longer.unanswerable), (context.thin, longer.thin)):
        own |= {(arm, visit - 1): note for (arm, visit), note in found.items() if visit}
    return model


def _likelihood(context: FitContext, structure_of: StructureOf, usual_df: str) -> Estimator:
    analysis = AnalysisModel(context, longitudinal=True, normal=True)
    cohort, width = context.cohort, len(analysis.design.which)
    model = _fitted(context, analysis, structure_of, usual_df)
    estimands, weights = analysis.estimands, cohort.weights

    def of_covariates(coefficients: Array) -> Array:
        """Each subject's deviation (K, n) in the rows that depend on who was in the trial."""
        if estimands.overall:
            return estimands.covariate_influence(coefficients)[0] * np.sqrt(weights) / weights.sum()  # type: ignore[index]
        if analysis.mean.by_visit and context.plan.defaults.apart:
            return estimands.varying_effect(coefficients, weights)
        return np.zeros((len(analysis.rows), 1))

    def direct() -> RawEstimates:
        coefficients = model.widened(model.fit.coefficients)[:, :width]
        estimate, covariates = estimands.value(coefficients, weights)[0], of_covariates(coefficients)
        gradient = np.pad(estimands.gradient(coefficients)[0], ((0, 0), (0, len(model.keep) - width)))[:, model.keep]
        if context.options.inference == "sandwich":
            influence, df = model.sandwich(gradient)
            return RawEstimates(
                estimate, (influence**2).sum(axis=1) + (covariates**2).sum(axis=1), df, influence + covariates
            )
        influence, of_coefficients = model.influence(gradient), model.variance()
        variance = ((gradient @ of_coefficients) * gradient).sum(axis=1)
        # Rescaled, the influences keep their correlation with a shift and give the model's variance exactly.
        influence *= np.sqrt(variance / np.maximum((influence**2).sum(axis=1), 1e-300))[:, None]

        def test(contrasts: Array, used: Array) -> FTest:
            own, more = contrasts @ gradient[used], contrasts @ covariates[used]
            if abs(own).max() < 1e-9 * abs(gradient[used]).max():  # The mean model makes the hypothesis true.
                return FTest(np.nan, len(own), np.nan)
            known = mean_square(contrasts @ estimate[used], own @ of_coefficients @ own.T + more @ more.T)
            return model.fit.joint_test(known, own, model.is_kenward_roger)

        df = model.fit.degrees_of_freedom(gradient)
        return RawEstimates(estimate, variance + (covariates**2).sum(axis=1), df, influence + covariates, test=test)

    def replicate(rows: Array) -> Array:
        found = np.full((len(rows), len(model.keep)), np.nan)
        for position, row in enumerate(rows):
            with suppress(FitError):
                found[position] = model.widened(model.refit(row, model.fit).coefficients)
        return estimands.value(found[:, :width], rows)

    details = partial(model.details, analysis.mean.whitened)
    return Estimator(analysis.rows, analysis, replicate, direct, cells=cohort.seen, details=details)


def mmrm(context: FitContext) -> Estimator:
    """The longitudinal mean, with a covariance structure over the visits."""
    try:
        estimator = _likelihood(context, chosen_structure, MMRM.usual_df)
    except FitError as error:
        raise FitError(_with_simpler_structure(context, [error.note])[0]) from None
    if context.unanswerable:
        said = _with_simpler_structure(context, list(context.unanswerable.values()))
        context.unanswerable = dict(zip(context.unanswerable, said, strict=True))
    return estimator


def _with_simpler_structure(context: FitContext, failures: list[Note]) -> list[Note]:
    """Why an unstructured covariance failed, and the first simpler one that can be fitted."""
    if context.options.covariance != "unstructured":
        return failures
    for name in SIMPLER:
        plan = replace(context.plan, options=replace(context.options, covariance=name))
        trying = FitContext(context.cohort, plan)
        with suppress(FitError, np.linalg.LinAlgError):
            estimator = _likelihood(trying, chosen_structure, MMRM.usual_df)
            if not trying.unanswerable and estimator.direct and not _unsuited(context.trial, plan.options):
                said = {"label": OPTIONS["covariance"].choices[name], "setting": Setting("covariance", name)}
                template = "{why} {label} can be fitted: {setting}."
                return [warning(why.code, template, why=why, **said) for why in failures]
    return failures


def _unsuited(trial: Trial, spec: Spec) -> str | None:
    if spec.baseline_as == "covariate":
        return None
    if trial.baseline is None:
        return "There is no baseline to take as an outcome."
    if not trial.baseline_is_outcome and spec.covariance != "unstructured":
        return "The baseline is not on the outcome's own scale, so as an outcome it needs an unstructured covariance."
    return None


def _with_baseline(trial: Trial, spec: Spec) -> str | None:
    if spec.baseline_as == "covariate":
        return None
    return (
        f"{MMRM.did}, taking the baseline as a first outcome with one mean for all arms (a constrained longitudinal "
        "data analysis; Coffman, Edelman and Woolson 2016)"
    )


MMRM = Method(
    id="mmrm",
    is_usual=True,
    label="MMRM",
    group=Group.LIKELIHOOD_AND_GEE,
    text="A normal model for all visits at once, which borrows from the visits that were seen.",
    name="a mixed model for repeated measures",
    abbreviation="MMRM",
    did="was fitted to all measured outcomes",
    did_if=_with_baseline,
    source="Mallinckrodt et al. 2008",
    assumes="MAR",
    links=(Link.IDENTITY,),
    options=("mean", "likelihood", "df", "covariance_by_arm", "covariance", "baseline_as"),
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    has_own_sandwich=True,
    refusal=_unsuited,
    direct_inference="model",
    mean="normal",
    usual_df="kenward_roger",  # Its covariance has so many parameters that it needs the fuller correction.
    build=mmrm,
)


def lmm(context: FitContext) -> Estimator:
    """The longitudinal mean, with the covariance that random effects imply."""
    return _likelihood(context, mixed_structure, LMM.usual_df)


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
    inference=("model", "bootstrap", "jackknife", "sandwich"),
    has_own_sandwich=True,
    direct_inference="model",
    mean="normal",
    build=lmm,
)
