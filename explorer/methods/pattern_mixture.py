"""The pattern-mixture mixed model (Michiels 1999, §8.4): every term of the mean has a version for each pattern."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from explorer.errors import FitError
from explorer.kernels import Array
from explorer.kernels.longitudinal import MeanDesign
from explorer.methods.base import Direct, Estimator
from explorer.methods.likelihood import mixed_structure, normal_model
from explorer.models import mean
from explorer.models.analysis import Analysis
from explorer.models.study import Study
from explorer.models.targets import Row


def _patterns(study: Study) -> tuple[Array, list[str]]:
    """Each subject's pattern, completers first. A slope needs two visits, so the earliest leavers share one."""
    sample, visits = study.sample, study.trial.visits
    if study.options.patterns == "pooled" or sample.visits < 3:
        last = np.where(sample.last == sample.visits - 1, sample.last, 0)
        names = {0: "left"}
    else:
        last = np.maximum(sample.last, 1)
        names = {t: f"last seen {'by' if t == 1 else 'at'} {visits[t]}" for t in range(1, sample.visits)}
    found, pattern = np.unique(-last, return_inverse=True)
    return pattern, [(names | {sample.visits - 1: "completed"})[-t] for t in found]


def pattern_mixture(study: Study) -> Estimator:
    """The marginal effect is the usual analysis of every subject's fitted profile, which weights patterns by their
    shares. Its variance adds the coefficients' part and the shares' part, which is that analysis's own sandwich."""
    sample, weights = study.sample, study.sample.weights
    if study.options.mean is None:
        study.note(f"Each pattern's mean is {study.plan.trend.text}, continued past dropout.")
    common, (pattern, labels) = mean.longitudinal(study, study.plan.trend.usual), _patterns(study)
    member = np.array([pattern >= 0, *(pattern == p for p in range(1, len(labels)))])
    subject, visit, which = common.design.subject, common.design.visit, common.design.which
    design = MeanDesign(
        (member[:, None] * subject).reshape(-1, sample.size),
        np.tile(visit, len(labels)),
        (np.arange(len(labels))[:, None] * len(subject) + which).ravel(),
    )
    model = normal_model(study, design, mixed_structure(study))
    names = [
        f"{label} × {name}" if p else f"{label}: {name}" for p, label in enumerate(labels) for name in common.names
    ]
    if not model.keep.all():
        raise FitError(
            f"The term {names[int(model.keep.argmin())]!r} cannot be estimated, since that pattern is too small or "
            "ends too early. Pool the patterns, or give a mean that is smooth in time, such as time * arm."
        )
    analysis = Analysis(study)
    rows = analysis.rows + [Row(name, None) for name in names] * (analysis.estimand == "coefficients")

    beta, covariance = model.fit.coefficients, model.variance()
    fitted, units = design.predict(beta[None]), np.eye(len(beta))
    gradient = np.concatenate(
        [analysis.estimate(design.predict(units[part]), weights) for part in study.chunks(len(beta))]
    ).T
    shares = analysis.influence(fitted, analysis.coefficients(fitted, weights))[0]
    if len(rows) > len(gradient):
        gradient = np.vstack([gradient, units])
        shares = np.vstack([shares, np.zeros((len(beta), sample.size))])
    variance = ((gradient @ covariance) * gradient).sum(axis=1) + (shares**2).sum(axis=1)
    tests = {}
    arm_terms = np.tile((common.in_arm != common.in_arm[0]).any(axis=(0, 2))[which], len(labels))
    if arm_terms.any():
        statistic = beta[arm_terms] @ np.linalg.solve(covariance[np.ix_(arm_terms, arm_terms)], beta[arm_terms])
        p = chdtrc(arm_terms.sum(), statistic)
        tests["arm test"] = pd.DataFrame({"chi-square": [statistic], "df": arm_terms.sum(), "p": p})
        study.note(f"Joint test of the arm in all patterns: χ²({arm_terms.sum()}) = {statistic:.1f}, p = {p:.2g}.")
    direct = Direct(gradient @ beta, variance, np.full(len(rows), np.inf))

    def details() -> dict[str, pd.DataFrame]:
        return model.details() | {"profiles": _profiles(study, fitted[0], pattern, labels)} | tests

    return Estimator(rows, analysis, direct=lambda: direct, details=details)


def _profiles(study: Study, fitted: Array, pattern: Array, labels: list[str]) -> pd.DataFrame:
    sample, trial = study.sample, study.trial
    rows = [
        (arm, label, int(chosen.sum()), t, fitted[t, chosen].mean(), not sample.present[t, chosen].any())
        for a, arm in enumerate(trial.arms)
        for p, label in enumerate(labels)
        if (chosen := (sample.arm == a) & (pattern == p)).any()
        for t in range(sample.visits)
    ]
    table = pd.DataFrame(rows, columns=["arm", "pattern", "subjects", "visit", "mean", "extrapolated"])
    return table.assign(time=trial.times[table["visit"]], visit=np.array(trial.visits)[table["visit"]])
