"""The joint normal model's posterior (Daniel 2009, §6.6): flat for its coefficients, and Jeffreys's for its covariance.

Given all the outcomes, a row's posterior is Student's t. So its posterior is the mixture of those over draws of the
unseen outcomes, which is known far better than from as many draws of the row itself.
"""

from dataclasses import replace

import numpy as np

from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.methods.base import Estimator, Group, Method, Mixture, RawEstimates
from explorer.models.analysis_model import AnalysisModel
from explorer.models.fit_context import FitContext
from explorer.models.impute.joint import JointImputer


def bayes(context: FitContext) -> Estimator:
    cohort, analysis = context.cohort, AnalysisModel(context)
    at_random = np.full(cohort.size, "mar", object)

    def direct() -> RawEstimates:
        residual_df = analysis.df()
        df = residual_df - (cohort.visits - 1)  # Jeffreys's prior is on the covariance of all the visits.
        if not (df > 4).all():
            raise FitError.because(
                "too_few_for_bayes", "There are too few subjects for so many visits. Use fewer visits."
            )
        imputer = JointImputer(context, context.random("imputations"), cohort.weights, True, at_random)
        centres, variances, total = [], [], np.zeros_like(cohort.y)
        for chunk in imputer.imputations(context.options.draws):
            centre, variance = analysis.with_variance(chunk.values)
            centres.append(centre)
            variances.append(variance * np.nan_to_num(residual_df / df, nan=1))
            total += chunk.values.sum(axis=0)
        mixture = Mixture(np.concatenate(centres), np.concatenate(variances), df)
        between = mixture.centres.var(axis=0)
        deviations = analysis.deviations(total / context.options.draws)[0]
        values = RawEstimates(mixture.centres.mean(axis=0), mixture.squared_scales.mean(axis=0) + between, df)
        return replace(values, deviations=deviations, between=between, mixture=mixture)

    return Estimator(analysis.rows, analysis, direct=direct)


BAYES = Method(
    id="bayes",
    label="Bayesian",
    group=Group.LIKELIHOOD_AND_GEE,
    text="The MMRM's model with vague priors, and your belief about the shifts; it gives the chance of a benefit.",
    name="a Bayesian joint normal model",
    did="was fitted with a flat prior on its coefficients and Jeffreys's on its covariance, and gives the posterior "
    "mean and an equal-tailed interval",
    source="Daniel 2009, §6.6",
    assumes="MAR",
    links=(Link.IDENTITY,),
    models=("y",),
    options=("covariance_by_arm", "better"),
    inference=("rubin",),
    direct_inference="rubin",
    imputes=True,
    is_joint=True,
    build=bayes,
)
