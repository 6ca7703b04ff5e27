"""What a trial that is already done says of the next: its outcome's spread, its retention and its clusters."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from explorer.core.arrays import Array
from explorer.core.errors import FitError, OptionError
from explorer.core.sizing import FROM_THE_PILOT
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.kernels.covariance import correlation_of
from explorer.kernels.thresholds import latent_correlation
from explorer.methods.base import Estimator, Method
from explorer.methods.imputation import MI
from explorer.methods.likelihood import MMRM
from explorer.models.cohort import Cohort
from explorer.models.plan import WINS, better_of
from explorer.sizing.populations import Counts, Measured, Responding, YesNo, exchangeable

IMPUTATIONS = 40
SMALLEST_EIGENVALUE = 0.02


class Clustering(NamedTuple):
    """The mean ``size`` of a cluster, the squared coefficient of ``variation`` of the sizes, and the correlation."""

    size: float
    variation: float
    icc: float


@dataclass(frozen=True, eq=False)
class Pilot:
    """``retention`` (2, T) is the control arm's and the treated arm's. ``df`` are those of the outcome's variance.

    ``spec`` has the options `FROM_THE_PILOT`, and ``alive`` is the share who lived to the last visit.
    """

    trial: Trial
    spec: Spec
    arms: tuple[str, str]
    population: Measured
    retention: Array
    df: float
    alive: float
    clustering: Clustering | None

    @property
    def better(self) -> str | None:
        return better_of(self.trial, self.spec)

    @property
    def direction(self) -> int:
        """−1 if its population's values are the outcome's upside down, since low ones meet the responder rule."""
        return (
            Responder.of(self.spec.responder).direction
            if type(self.population) is Responding and self.spec.responder
            else 1
        )


def pilot_of(engine: Engine, spec: Spec, arms: tuple[int, ...]) -> Pilot:
    """``arms`` are the positions of the control arm and the treated one."""
    if engine.plan(spec).family.is_cumulative:
        raise OptionError("A trial cannot be sized for proportional odds. Use the mean score, or a responder rule.")
    if engine.plan(spec).estimand == WINS:
        raise OptionError("A trial cannot be sized for death as the worst outcome. Ask another question about death.")
    own = Spec(**{name: getattr(spec, name) for name in FROM_THE_PILOT})
    if not engine.plan(spec).family.has_normal_model:  # No gain is counted from its covariates.
        own = replace(own, adjust=())
    return engine.cached(("pilot", own, arms), lambda: _pilot(engine, own, arms))


def _pilot(engine: Engine, own: Spec, arms: tuple[int, ...]) -> Pilot:
    spec = own.changed(by_arm=False, draws=IMPUTATIONS, assumption="mar", inference="rubin")
    engine.check(spec)
    trial, cohort, imputing = engine.trial(spec), engine.cohort(spec), _estimator(engine, MI, spec)
    assert imputing.completed and imputing.analysis
    completed, columns = imputing.completed(IMPUTATIONS), imputing.analysis.design.subject
    target, terms = cohort.analysed(completed), len(columns) - len(trial.arms)
    is_control = cohort.arm == arms[0]
    family = trial.family.under(spec)
    population: Measured
    if family.is_rate:
        population = _counts(cohort, completed, is_control)
    elif family.has_normal_model and trial.failed is None:
        fitted = np.linalg.lstsq(columns.T, completed.mean(axis=0).T)[0].T @ imputing.analysis.mean.in_arm[0]
        population = Measured(covariance=_covariance(engine, spec, fitted if terms else None), terms=terms)
        if family.is_share:
            risks = _risks(target[..., is_control])
            population = Responding(
                covariance=population.covariance, terms=terms, risks=np.r_[[0.5] * (terms > 0), risks]
            )
    else:
        population = _yes_no(cohort, target, is_control)
    retention = trial.retention[list(arms)]
    if not retention.all():
        raise OptionError("Everyone in an arm of the pilot had left by its last visit. Use fewer visits.")
    return Pilot(
        trial=trial,
        spec=own,
        arms=(trial.arms[arms[0]], trial.arms[arms[1]]),
        population=population,
        retention=retention,
        df=float(cohort.seen[-1].sum() - len(columns)),
        alive=float(1 - trial.dead[:, -1].mean()),
        clustering=_clustering(cohort, columns),
    )


def _estimator(engine: Engine, method: Method, spec: Spec) -> Estimator:
    fit = engine.fit(method, spec, intervals=False)
    if fit.estimator is None:
        raise FitError(fit.reasons[0].headed(f"The pilot could not be fitted by {method.name}"))
    return fit.estimator


def _covariance(engine: Engine, spec: Spec, fitted: Array | None) -> Array:
    """The MMRM's. With means (T, n) that were ``fitted`` to covariates, one score of those comes first."""
    estimator = _estimator(engine, MMRM, replace(spec, responder=None))
    residual = estimator.details()["covariance"].iloc[:, 1:].to_numpy()
    if fitted is None:
        return residual
    score = (fitted[-1] - fitted[-1].mean()) / max(fitted[-1].std(), 1e-300)
    slopes = np.r_[1, fitted @ score / len(score)]
    return np.pad(residual, (1, 0)) + np.outer(slopes, slopes)


def _risks(events: Array) -> Array:
    """Each visit's share in imputations (M, T, n), kept half a subject from 0 and 1."""
    room = 0.5 / events.shape[2]
    return events.mean(axis=(0, 2)).clip(room, 1 - room)


def _after(baseline: Array | None, values: Array) -> Array:
    """Imputations (M, T, n), with any baseline that varies as a first visit."""
    if baseline is None or not np.ptp(baseline):
        return values
    return np.concatenate([np.broadcast_to(baseline, (len(values), 1, len(baseline))), values], axis=1)


def _covariance_within(values: Array, members: Array) -> Array:
    own = values[..., members]
    centred = own - own.mean(axis=(0, 2))[:, None]
    return (centred @ centred.mT).mean(axis=0) / members.sum()


def _yes_no(cohort: Cohort, target: Array, is_control: Array) -> YesNo:
    """A baseline counts only if it is a yes or no too."""
    baseline = cohort.baseline if cohort.trial.baseline_is_outcome else None
    events = _after(None if baseline is None else np.round(cohort.analysed(baseline)), target)
    correlation = np.zeros((events.shape[1],) * 2)
    for members in cohort.arm_indicators.T > 0:
        thresholds = ndtri(_risks(events[..., members]))
        own = latent_correlation(thresholds[:, None], thresholds, _covariance_within(events, members))
        correlation += own.clip(0) * members.mean()
    np.fill_diagonal(correlation, 1)
    # Correlations that were found in pairs need not fit together.
    values, vectors = np.linalg.eigh(correlation)
    mended = correlation_of(vectors * values.clip(SMALLEST_EIGENVALUE) @ vectors.T)
    return YesNo(covariance=mended, terms=events.shape[1] - cohort.visits, risks=_risks(events[..., is_control]))


def _counts(cohort: Cohort, rates: Array, is_control: Array) -> Counts:
    """By moments, for periods as long as the pilot's were on average."""
    trial = cohort.trial
    has_baseline = trial.baseline_is_count and not (trial.exposure and trial.exposure.of_baseline)
    counts = _after(cohort.baseline if has_baseline else None, rates * cohort.exposure.mean(axis=1, keepdims=True))
    size = counts.shape[1]
    excess, squares = np.zeros((2, size, size))
    for members in cohort.arm_indicators.T > 0:
        means = counts[..., members].mean(axis=(0, 2))
        excess += members.sum() * (_covariance_within(counts, members) - np.diag(means))
        squares += members.sum() * np.outer(means, means)
    whole = max(excess[-1, -1] / squares[-1, -1], 0)
    between = np.clip(excess[-1, :-1].sum() / squares[-1, :-1].sum(), 0, whole) if size > 1 else whole
    means = counts[..., is_control].mean(axis=(0, 2)).clip(0.5 / is_control.sum())
    return Counts(covariance=exchangeable(size, between, whole), terms=size - cohort.visits, rates=means)


def _clustering(cohort: Cohort, columns: Array) -> Clustering | None:
    """The correlation is by analysis of variance, of the last visit's residuals."""
    if cohort.cluster is None:
        return None
    seen, arms = cohort.seen[-1], len(cohort.trial.arms)
    x, y = columns[:, seen].T, cohort.target[0, -1, seen]
    residuals = y - x @ np.linalg.lstsq(x, y)[0]
    _, cluster, sizes = np.unique(cohort.cluster[seen], return_inverse=True, return_counts=True)
    means = np.bincount(cluster, residuals) / sizes
    between = sizes @ means**2 / max(len(sizes) - arms, 1)
    within = ((residuals - means[cluster]) ** 2).sum() / max(len(y) - len(sizes), 1)
    usual_size = (len(y) - sizes @ sizes / len(y)) / (len(sizes) - 1)
    icc = (between - within) / (between + (usual_size - 1) * within)
    randomised = np.bincount(cohort.cluster)
    return Clustering(randomised.mean(), randomised.var() / randomised.mean() ** 2, float(np.clip(icc, 0, 0.99)))
