"""The MMRM and the linear mixed model: direct likelihood, which is valid under MAR."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from explorer.errors import FitError
from explorer.kernels import Array, covariance
from explorer.kernels.linear import independent
from explorer.kernels.longitudinal import MeanDesign
from explorer.kernels.reml import NormalFit, fit_normal
from explorer.methods.base import Direct, Estimator
from explorer.models.analysis import Analysis
from explorer.models.formula import parse
from explorer.models.study import Study
from explorer.models.terms import Scope, columns, stack

# The work grows with the fourth power of the visits.
MOST_UNSTRUCTURED_VISITS = 30


class NormalModel:
    """A normal model for the outcomes seen, on the design's columns that those outcomes determine."""

    def __init__(self, study: Study, design: MeanDesign, structure: covariance.Structure, group: Array) -> None:
        self.study, self.sample, self.structure, self.group = study, study.sample, structure, group
        self.keep = independent(design.gram(self.sample.seen * self.sample.weights[None])[0])
        self.design = design.only(self.keep)
        self.fit = self.refit(self.sample.weights[0], None)

    def refit(self, weights: Array, start: NormalFit | None) -> NormalFit:
        sample, reml = self.sample, self.study.spec.likelihood == "reml"
        return fit_normal(self.design, sample.y[0], sample.seen, weights, self.group, self.structure, reml, start)

    def widened(self, coefficients: Array) -> Array:
        """Coefficients on all the design's columns, (1, P)."""
        result = np.zeros((1, len(self.keep)))
        result[0, self.keep] = coefficients
        return result

    def variance(self) -> Array:
        spec = self.study.spec
        if spec.df == "kenward_roger" and spec.likelihood == "ml":
            raise FitError("Kenward–Roger is defined for REML. Choose REML or Satterthwaite.")
        return self.fit.kenward_roger() if spec.df == "kenward_roger" else self.fit.variance

    def details(self, whitened: float = 0.0) -> dict[str, pd.DataFrame]:
        visits, arms = self.study.trial.visits, self.study.trial.arms
        by_arm = len(self.fit.covariance) > 1
        labels = [f"{arm}: {visit}" for arm in arms for visit in visits] if by_arm else list(visits)
        return {
            "fit": pd.DataFrame({"deviance": [self.fit.deviance - whitened * self.fit.point.reml]}),
            "covariance": pd.DataFrame(np.vstack(list(self.fit.covariance)), labels, visits).reset_index(names="visit"),
        }


def chosen_structure(study: Study) -> covariance.Structure:
    sample, name = study.sample, study.spec.covariance
    if name == "unstructured" and sample.visits > MOST_UNSTRUCTURED_VISITS:
        raise FitError(f"An unstructured covariance is limited to {MOST_UNSTRUCTURED_VISITS} visits. Choose another.")
    return covariance.structure(name, sample.visits)


def mixed_structure(study: Study) -> covariance.Structure:
    sample, spec = study.sample, study.spec
    rows = [stack(columns(parse(spec.random), Scope(sample, t, sample.y)), 1)[0, :, 0] for t in range(sample.visits)]
    random = np.array(rows)
    if not np.isfinite(random).all():
        raise FitError(f"The random slope {spec.random} is not a finite number at every visit. Change it.")
    if random.shape[1] >= sample.visits:
        study.note("There are too few visits to tell the random effects apart, so the covariance is unstructured.")
        return covariance.structure("unstructured", sample.visits)
    return covariance.mixed(random, study.trial.times, spec.serial)


def _likelihood(study: Study, structure: covariance.Structure) -> Estimator:
    analysis, sample = Analysis(study, longitudinal=True), study.sample
    model = NormalModel(study, analysis.design, structure, sample.arm * study.spec.covariance_by_arm)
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
