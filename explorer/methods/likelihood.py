"""The MMRM and the linear mixed model: direct likelihood, which is valid under MAR."""

from contextlib import suppress
from functools import partial

import numpy as np

from explorer.errors import FitError
from explorer.kernels import Array, covariance
from explorer.kernels.longitudinal import MeanDesign
from explorer.methods.base import Direct, Estimator
from explorer.models.analysis import Analysis
from explorer.models.normal import NormalModel, chosen_structure
from explorer.models.study import Study
from explorer.models.terms import Scope, columns, stack

# A serial process with less than this share of the variance has been estimated away.
NO_SERIAL = 1e-8


def normal_model(study: Study, design: MeanDesign, structure: covariance.Structure) -> NormalModel:
    options = study.options
    model = NormalModel(study, design, structure, by_arm=options.covariance_by_arm, reml=options.likelihood == "reml")
    if options.serial != "none" and not structure.linear and (model.fit.point.parameters[:, -2] ** 2 < NO_SERIAL).all():
        study.idle["serial"] = "its variance is estimated as 0"
    return model


def mixed_structure(study: Study) -> covariance.Structure:
    sample, options = study.sample, study.options
    rows = [stack(columns(study.plan.random, Scope(sample, t, sample.y)), 1)[0, :, 0] for t in range(sample.visits)]
    random = np.array(rows)
    if not np.isfinite(random).all():
        raise FitError(f"The random slope {options.random} is not a finite number at every visit. Change it.")
    if random.shape[1] >= sample.visits:
        study.note("There are too few visits to tell the random effects apart, so the covariance is unstructured.")
        study.idle |= dict.fromkeys(("random", "serial"), "there are too few visits")
        return covariance.structure("unstructured", sample.visits)
    return covariance.mixed(random, study.trial.times, options.serial)


def _likelihood(study: Study, structure: covariance.Structure) -> Estimator:
    analysis, sample = Analysis(study, longitudinal=True), study.sample
    model = normal_model(study, analysis.design, structure)
    targets, weights = analysis.targets, sample.weights

    def direct() -> Direct:
        coefficients = model.widened(model.fit.coefficients)
        gradient = targets.gradient(coefficients)[0][:, model.keep]
        influence = gradient @ model.fit.influence(sample.y) * np.sqrt(weights)
        variance = ((gradient @ model.variance()) * gradient).sum(axis=1)
        # Rescaled, the influences keep their correlation with a shift and give the model's variance exactly.
        influence *= np.sqrt(variance / np.maximum((influence**2).sum(axis=1), 1e-300))[:, None]
        if targets.overall:
            covariates = targets.covariate_influence(coefficients)[0] * np.sqrt(weights) / weights.sum()  # type: ignore[index]
            influence, variance = influence + covariates, variance + (covariates**2).sum(axis=1)
        df = model.fit.degrees_of_freedom(gradient)
        return Direct(targets.value(coefficients, weights)[0], variance, df, influence)

    def replicate(rows: Array) -> Array:
        found = np.full((len(rows), len(model.keep)), np.nan)
        for position, row in enumerate(rows):
            with suppress(FitError):
                found[position] = model.widened(model.refit(row, model.fit).coefficients)
        return targets.value(found, rows)

    details = partial(model.details, analysis.mean.whitened)
    return Estimator(analysis.rows, analysis, replicate, direct, cells=sample.seen, details=details)


def mmrm(study: Study) -> Estimator:
    return _likelihood(study, chosen_structure(study))


def lmm(study: Study) -> Estimator:
    return _likelihood(study, mixed_structure(study))
