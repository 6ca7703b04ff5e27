"""Do methods that assume the same thing differ by more than chance? Each is run again on the same resamples.

Their own intervals cannot say. Two methods share most of their chance, since they use the same subjects, so a gap well
inside either interval can still be far too large.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from explorer.checks.balance import hidden_chance
from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.inference.few_events import unshifted
from explorer.inference.fit import Fit, guarded
from explorer.inference.resampling import Resampler
from explorer.methods.base import Estimator, Method
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext, Progress

RESAMPLES = 400
# A method that imputes is run this often on each resample, so that its own noise can be measured and taken out.
IMPUTATIONS = 2
FALSE_ALARMS = 0.04  # Heavy weights make a gap skewed, and then about twice as many occur.
# A gap under this many standard errors of the surer method changes no reading, and is not worth a warning.
LEAST_GAP = 0.5


class Gap(NamedTuple):
    """The first method's estimate less the second's, with its SD over the resamples. A ratio is on the log scale."""

    first: Method
    second: Method
    size: float
    sd: float

    @property
    def z(self) -> float:
        return abs(self.size) / self.sd


class Split(NamedTuple):
    """Each of the methods in ``apart`` differs from each in ``others`` by more than chance. ``gaps`` are those."""

    row: Row
    apart: tuple[Method, ...]
    others: tuple[Method, ...]
    gaps: tuple[Gap, ...]


class _Compared(NamedTuple):
    fit: Fit
    row: int
    estimate: float
    se: float


class _Replicates(NamedTuple):
    """Each resample's estimates (R, K), and the variance (K,) that imputation alone adds to them."""

    estimates: Array
    noise: Array


def rests_on(row: Row, trial: Trial) -> tuple[tuple[int, ...], int]:
    """The arms behind a row, and its visit; of an average or a coefficient, the last."""
    visit = max(row.over, default=len(trial.visits) - 1) if row.visit is None else row.visit
    return row.arms or tuple(range(len(trial.arms))), visit


def valid_methods(engine: Engine, spec: Spec) -> list[Method]:
    """The spec's methods that rest on MAR and nothing else, and so should agree."""
    return [method for method in engine.check(spec) if method.shiftable and _is_mar(engine, method, spec)]


def _is_mar(engine: Engine, method: Method, spec: Spec) -> bool:
    if method.is_subject_specific and spec.estimand == "coefficients":  # Those are rightly larger.
        return False
    return engine.method_plan(method, spec.unshifted()).assumes in ("MAR", "ACMV")


def split_of(
    engine: Engine, spec: Spec, contrast: str, visit: int | str, progress: Progress | None = None
) -> Split | None:
    """How the valid methods fall apart at a visit, with no shift; None if they agree there within chance.

    The ``contrast`` is tried first. Any others follow, at a limit that allows for their number.
    """
    spec = spec.unshifted()
    fits = [engine.fit(method, spec, progress) for method in valid_methods(engine, spec)]
    names = dict.fromkeys(
        [contrast, *(row.contrast for fit in fits if fit.context for row in fit.rows if not row.profile)]
    )
    for name in names:
        compared = [one for fit in fits if (one := _at(fit, name, visit))]
        false_alarms = FALSE_ALARMS if name == contrast else FALSE_ALARMS / len(names)
        if split := _split(engine, spec, compared, false_alarms, progress):
            return split
    return None


def _split(
    engine: Engine, spec: Spec, compared: list[_Compared], false_alarms: float, progress: Progress | None
) -> Split | None:
    gaps = [
        gap
        for first, second in combinations(compared, 2)
        if abs(first.estimate - second.estimate) > LEAST_GAP * min(first.se, second.se)
        and (gap := _gap(engine, spec, first, second, progress))
    ]
    # Methods that lean on the same models move together, so it is the differences between such kinds that are counted
    # as tests. Once one gap is beyond that stricter limit, the others are named at the usual one, as in Fisher's rule.
    kinds = len({one.fit.method.models or ("y",) for one in compared})
    if not any(gap.z > ndtri(1 - false_alarms / 2 / max(kinds - 1, 1)) for gap in gaps):
        return None
    named = [gap for gap in gaps if gap.z > ndtri(1 - FALSE_ALARMS / 2)]
    return _sides(compared[0].fit.rows[compared[0].row], [one.fit.method for one in compared], named)


def _at(fit: Fit, contrast: str, visit: int | str) -> _Compared | None:
    """The fit's numbers in one row, if it has them."""
    for k, row in enumerate(fit.rows):
        if row.contrast == contrast and not row.profile and row.is_at(visit):
            moments = unshifted(fit)
            if np.isfinite(moments.estimate[k] + moments.variance[k]):
                return _Compared(fit, k, float(moments.estimate[k]), float(np.sqrt(moments.variance[k])))
    return None


def _gap(engine: Engine, spec: Spec, first: _Compared, second: _Compared, progress: Progress | None) -> Gap | None:
    """None if most of the resamples failed."""
    runs = []
    noise = own_error = 0.0
    for one in (first, second):
        replicates = _replicates(engine, spec, one.fit.method, progress)
        runs.append(replicates.estimates[:, one.row])
        noise += replicates.noise[one.row]
        own_error += replicates.noise[one.row] * IMPUTATIONS / spec.draws
    differences = np.subtract(*runs)
    differences = differences[np.isfinite(differences)]
    if len(differences) < RESAMPLES / 2:
        return None
    # Taking out the noise is itself uncertain, so a little of it is always left in.
    variance = max(differences.var(ddof=1) - noise, 0.1 * noise, 1e-300) + own_error
    if any("pi" in one.fit.method.models for one in (first, second)):
        variance *= hidden_chance(
            engine, spec.changed(tilt=None), *rests_on(first.fit.rows[first.row], engine.trial(spec))
        )
    return Gap(first.fit.method, second.fit.method, first.estimate - second.estimate, float(np.sqrt(variance)))


def _replicates(engine: Engine, spec: Spec, method: Method, progress: Progress | None) -> _Replicates:
    def make() -> _Replicates:
        with np.errstate(all="ignore"):
            return _resampled(engine, spec, method, progress)

    return engine.cached(("paired", engine.fit_key(method, spec), spec.seed), make)


def _replicator(context: FitContext, estimator: Estimator, method: Method) -> Callable[[Array], Array]:
    """What turns case weights (B, n) into a method's estimates (B, K), up to a constant.

    A normal model with many visits takes minutes to refit so often, and then often fails. So it is followed to first
    order, through its subjects' influences. That holds its covariance fixed, which errs towards calling a gap chance.
    """
    weights = context.cohort.weights
    if method.direct_inference == "model" and estimator.direct:
        influences = estimator.direct().deviations / np.sqrt(weights)
        return lambda drawn: (drawn - weights) @ influences.T
    replicate = guarded(context, estimator)
    replicate(weights)  # The first run, on the data themselves, settles the models' columns.
    context.resampling = True
    return replicate


def _resampled(engine: Engine, spec: Spec, method: Method, progress: Progress | None) -> _Replicates:
    """The method is built afresh, since visitors may share its fit, and an estimator is for one thread."""
    context = engine.fit_context(spec, method)
    estimator = method.build(context)
    replicate = _replicator(context, estimator, method)

    # The resamples are drawn for the subjects in one order, and a method may sort or merge them in its own.
    subjects = engine.cohort(spec)
    own = engine.cohort(spec, context.options.gaps == "cut")
    place = np.zeros(len(subjects.trial.y), int)
    place[own.order] = own.merged.place if method.merges else np.arange(own.size)
    plan = engine.plan(spec)
    plan = replace(plan, options=Spec(seed=spec.seed))
    runs = []
    for drawn in Resampler(FitContext(subjects, plan, "paired", progress), "bootstrap", RESAMPLES).weights():
        weights = np.array([np.bincount(place[subjects.order], row, context.cohort.size) for row in drawn])
        runs.append(np.stack([replicate(weights) for _ in range(IMPUTATIONS if estimator.noisy else 1)]))
    repeated = np.concatenate(runs, axis=1)
    noise = np.zeros(len(estimator.rows))
    if estimator.noisy:
        within = np.ma.masked_invalid(repeated.var(axis=0, ddof=1))
        noise = within.mean(axis=0).filled(0.0) / IMPUTATIONS
    return _Replicates(repeated.mean(axis=0), noise)


def _sides(row: Row, methods: list[Method], gaps: list[Gap]) -> Split:
    """The method that differs from the most others, with any that differ from just the same ones."""
    partners: dict[Method, set[Method]] = {}
    for gap in sorted(gaps, key=lambda gap: -gap.z):
        partners.setdefault(gap.first, set()).add(gap.second)
        partners.setdefault(gap.second, set()).add(gap.first)
    odd = max(partners, key=lambda method: (len(partners[method]), method.models == ("pi",)))
    apart = tuple(method for method in methods if partners.get(method) == partners[odd])
    others = tuple(method for method in methods if method in partners[odd])
    return Split(row, apart, others, tuple(gap for gap in gaps if (gap.first in apart) != (gap.second in apart)))
