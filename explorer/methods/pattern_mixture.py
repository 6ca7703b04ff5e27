"""The pattern-mixture mixed model (Michiels 1999, §8.4): every term of the mean has a version for each pattern."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.family import Link
from explorer.kernels.longitudinal import MeanDesign
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.methods.likelihood import mixed_structure, normal_model
from explorer.models import mean
from explorer.models.analysis_model import AnalysisModel
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext


class _Patterns(NamedTuple):
    """Each subject's pattern (n,), and the patterns' labels, completers first."""

    pattern: Array
    labels: list[str]


def _patterns(context: FitContext) -> _Patterns:
    """The patterns that the option asks for. A slope needs two visits, so the earliest leavers share one."""
    cohort = context.cohort
    visits = context.trial.visits
    if context.options.patterns == "pooled" or cohort.visits < 3:
        last = np.where(cohort.last == cohort.visits - 1, cohort.last, 0)
        names = {0: "left"}
    else:
        last = np.maximum(cohort.last, 1)
        names = {t: f"last seen {'by' if t == 1 else 'at'} {visits[t]}" for t in range(1, cohort.visits)}
    found, pattern = np.unique(-last, return_inverse=True)
    names[cohort.visits - 1] = "completed"
    return _Patterns(pattern, [names[-t] for t in found])


def pattern_mixture(context: FitContext) -> Estimator:
    """Fit a mixed model with a mean for each pattern, and analyse every subject's fitted profile.

    That weights the patterns by their shares. The variance adds the coefficients' part and the shares' part, which is
    that analysis's own sandwich.
    """
    cohort = context.cohort
    weights = context.cohort.weights
    if context.options.mean is None:
        context.remark(
            "patterns_extrapolated",
            "Each pattern's mean is {mean}, continued past dropout.",
            mean=context.plan.trend.text,
        )
    common = mean.longitudinal(context, context.plan.trend.usual)
    pattern, labels = _patterns(context)
    member = np.array([pattern >= 0, *(pattern == p for p in range(1, len(labels)))])
    subject = common.design.subject
    visit = common.design.visit
    which = common.design.which
    design = MeanDesign(
        subject=(member[:, None] * subject).reshape(-1, cohort.size),
        visit=np.tile(visit, len(labels)),
        which=(np.arange(len(labels))[:, None] * len(subject) + which).ravel(),
    )
    model = normal_model(context, design, mixed_structure(context))
    names = [
        f"{label} × {name}" if p else f"{label}: {name}" for p, label in enumerate(labels) for name in common.names
    ]
    if not model.keep.all():
        raise FitError.because(
            "pattern_too_small",
            "The term {term} cannot be estimated, since that pattern is too small, ends too early or lacks an arm. "
            "Pool the patterns, or give a mean that is smooth in time, such as time * arm. Failing that, use multiple "
            "imputation with a shift.",
            term=repr(names[int(model.keep.argmin())]),
        )
    analysis = AnalysisModel(context)
    rows = list(analysis.rows)
    if analysis.estimand == "coefficients":
        rows += [Row(name, None) for name in names]

    beta = model.fit.coefficients
    covariance = model.variance()
    fitted = design.predict(beta[None])
    units = np.eye(len(beta))
    gradient = np.concatenate(
        [analysis.estimate(design.predict(units[part]), weights) for part in context.chunks(len(beta))]
    ).T
    shares = analysis.influence(fitted, analysis.coefficients(fitted, weights))[0]
    if len(rows) > len(gradient):
        gradient = np.vstack([gradient, units])
        shares = np.vstack([shares, np.zeros((len(beta), cohort.size))])
    variance = ((gradient @ covariance) * gradient).sum(axis=1) + (shares**2).sum(axis=1)
    tests = {}
    arm_terms = np.tile((common.in_arm != common.in_arm[0]).any(axis=(0, 2))[which], len(labels))
    if arm_terms.any():
        tests["arm test"] = _arm_test(context, beta[arm_terms], covariance[np.ix_(arm_terms, arm_terms)])
    direct = RawEstimates(gradient @ beta, variance, np.full(len(rows), np.inf))

    def details() -> dict[str, pd.DataFrame]:
        return model.details() | {"profiles": _profiles(context, fitted[0], pattern, labels)} | tests

    return Estimator(rows, analysis, direct=lambda: direct, details=details)


PATTERN_MIXTURE = Method(
    id="pattern_mixture",
    label="Pattern mixture",
    group=Group.NOT_AT_RANDOM,
    text="A mixed model in which each dropout pattern has its own line, continued past dropout.",
    name="a pattern-mixture model",
    did="gave each dropout pattern its own mean, continued it past dropout, and averaged over the patterns",
    source="Michiels 1999, §8.4",
    assumes="MNAR",
    links=(Link.IDENTITY,),
    options=("mean", "likelihood", "df", "covariance_by_arm", "random", "serial", "patterns"),
    inference=("model",),
    direct_inference="model",
    mean="trend",
    needs_two_visits=True,
    build=pattern_mixture,
)


def _arm_test(context: FitContext, coefficients: Array, covariance: Array) -> pd.DataFrame:
    """Wald's test that all these coefficients of the arm are 0. It is also given as a note."""
    statistic = coefficients @ np.linalg.solve(covariance, coefficients)
    df = len(coefficients)
    p = chdtrc(df, statistic)
    context.remark(
        "joint_test",
        "Joint test of the arm in all patterns: χ²({df}) = {statistic:.1f}, p = {p:.2g}.",
        df=df,
        statistic=statistic,
        p=p,
    )
    return pd.DataFrame({"chi-square": [statistic], "df": df, "p": p})


def _profiles(context: FitContext, fitted: Array, pattern: Array, labels: list[str]) -> pd.DataFrame:
    cohort, trial = context.cohort, context.trial
    rows = [
        (arm, label, int(chosen.sum()), t, fitted[t, chosen].mean(), not cohort.present[t, chosen].any())
        for a, arm in enumerate(trial.arms)
        for p, label in enumerate(labels)
        if (chosen := (cohort.arm == a) & (pattern == p)).any()
        for t in range(cohort.visits)
    ]
    table = pd.DataFrame(rows, columns=["arm", "pattern", "subjects", "visit", "mean", "extrapolated"])
    return table.assign(time=trial.times[table["visit"]], visit=np.array(trial.visits)[table["visit"]])
