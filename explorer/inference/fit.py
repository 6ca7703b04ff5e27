"""The one inference step: a method's estimates with their variances, or the reason that there are none."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.cache import Cache
from explorer.core.errors import ExplorerError, FitError
from explorer.core.note import Arm, Level, Note, warning
from explorer.core.spec import OPTIONS
from explorer.inference.cores import plain_blas
from explorer.inference.interval_warnings import interval_doubts
from explorer.inference.resampling import Resampler
from explorer.methods.base import Estimator, Group, Method, RawEstimates
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext
from explorer.models.subgroups import subgroup_labels, subgroup_members

NAMES = OPTIONS["inference"].choices
# Resamples whose SD is this many times what their middle half implies have a few wild ones among them.
HEAVY_TAILS = 1.6
IQR_OF_A_NORMAL = 1.349
ENOUGH_TO_TELL = 100
MOST_RESPONSES = 8
WILD_RESAMPLES = warning(
    "wild_resamples", "A few resamples gave extreme estimates, so the interval is probably too wide."
)
# So small a share of replicates can fail without changing the interval.
HARMLESS_FAILURES = 0.02
# A standard error below this share of its row's scale is only rounding.
NO_WIDTH = 1e-6
NO_SPREAD = 1e-3  # The same, where all who were seen had one value.
LOST_IN_ROUNDING = warning(
    "lost_in_rounding",
    "No interval: the outcomes are so large beside their spread that rounding spoils the sandwich. "
    "Subtract a constant from them, or use the bootstrap.",
)
NOT_ESTIMABLE = warning(
    "not_estimable",
    "Not estimable: an arm or a category has nobody seen there, or there are more terms than subjects. Use fewer terms "
    "or visits.",
)
FIXED_AT_ZERO = warning("fixed_at_zero", "The mean model allows the arms no difference here. Add the arm to it.")


class Joined(NamedTuple):
    """Two fits that make one. ``taken`` (K,) is each row's position in the earlier, −1 for a row of the latest, and
    −2 for one that the earlier lacks.
    """

    latest: "Fit"
    earlier: "Fit"
    taken: Array

    def mixed(self, latest: Array, earlier: Array) -> Array:
        """Values (..., K) for its rows, from those of the two fits."""
        return np.where(self.taken == -1, latest, np.where(self.taken >= 0, earlier[..., self.taken.clip(0)], np.nan))


@dataclass(eq=False)
class Fit:
    """A method under no shift. ``final`` is false while only the point estimates are known."""

    method: Method
    rows: list[Row]
    values: RawEstimates
    context: FitContext | None = None
    estimator: Estimator | None = None
    resampler: Resampler | None = None
    usable: Array | None = None  # (replicates, K): which of them gave each row a number.
    inflation: Array | None = None  # (K,): the factor by which the replicates' variance was raised.
    how: str = ""  # How the intervals were found, in words.
    notes: list[Note] = field(default_factory=list)  # For every row.
    reasons: dict[int, Note] = field(default_factory=dict)  # By row, why it has no estimate.
    remarks: dict[int, list[Note]] = field(default_factory=dict)  # By row, the warnings about its interval.
    imputed: Array | None = None  # (imputations, unseen cells), kept where the outcome has bounds.
    final: bool = True
    parts: Joined | None = None  # Where subjects died, its earlier visits come from a fit to those alive then.
    responses: Cache = field(default_factory=lambda: Cache(MOST_RESPONSES))  # `Engine.response` keeps them here.

    @classmethod
    def failed(cls, method: Method, rows: list[Row], reason: Note) -> "Fit":
        """A fit with no numbers, whose every row gives the reason."""
        blank = np.full(len(rows), np.nan)
        return cls(method, rows, RawEstimates(blank, blank, blank), reasons=dict.fromkeys(range(len(rows)), reason))

    @property
    def latest(self) -> "Fit":
        """The fit to those alive at the last visit, for every row."""
        return self.parts.latest if self.parts else self

    def remark_first(self, row: int, note: Note) -> None:
        """Put a warning before any that a row already has."""
        self.remarks[row] = [note, *self.remarks.get(row, [])]

    def degrees_of_freedom(self, variance: Array, between: Array | None, rows: slice = slice(None)) -> Array:
        """Barnard and Rubin's (1999) for pooled imputations, whose ``between`` (K,) is given; else the fit's own."""
        complete = self.values.df[rows]
        if between is None or self.context is None:
            return np.broadcast_to(complete, variance.shape)
        draws = self.context.options.draws
        with np.errstate(all="ignore"):
            share = (1 + 1 / draws) * between[rows] / variance
            observed = np.where(np.isinf(complete), np.inf, (complete + 1) / (complete + 3) * complete * (1 - share))
            return np.where(share > 1e-20, 1 / (share**2 / (draws - 1) + 1 / observed), complete)


def fit_method(method: Method, context: FitContext, kind: str, intervals: bool = True) -> Fit:
    """Build a method's estimator, and find its estimates and their variances.

    ``kind`` is the kind of interval. Without ``intervals``, a method that resamples stops at its point estimates.
    """
    try:
        with plain_blas(), np.errstate(all="ignore"):  # What is not finite at the end is given a reason below.
            return _fit(method, context, kind, intervals)
    except np.linalg.LinAlgError:
        raise FitError.because(
            "singular", "A matrix in the fit is singular: the data are too few for these models. Use fewer terms."
        ) from None
    finally:
        context.release()


def _fit(method: Method, context: FitContext, kind: str, intervals: bool) -> Fit:
    estimator = method.build(context)
    options = context.options
    is_direct = method.is_direct(kind) and estimator.direct is not None
    if estimator.direct and (is_direct or estimator.noisy):
        values = estimator.direct()
    else:
        assert estimator.replicate
        estimate = estimator.replicate(context.cohort.weights)[0]
        values = RawEstimates(estimate, np.full(len(estimate), np.nan), np.full(len(estimate), np.inf))
    fit = Fit(method, estimator.rows, values, context, estimator, how=NAMES[kind], final=is_direct or intervals)
    if is_direct and method.group == Group.NAIVE and estimator.analysis and estimator.analysis.takes_sandwich:
        fit.how = NAMES["sandwich"]
    if values.mixture:
        fit.how = f"The posterior, from {options.draws:,} draws"
    elif is_direct and kind == "rubin":
        fit.how = f"Rubin's rules, {options.draws:,} imputations"
        if options.imputation == "improper":
            context.warn(
                "improper_too_narrow",
                "With improper imputation Rubin's interval is too narrow; the bootstrap is not.",
            )
        elif len(method.models) == 2:
            context.remark(
                "rubin_needs_y",
                "Rubin's interval is right only if the y-model is; the bootstrap needs just one model right.",
            )
    _explain_blanks(fit, context, estimator)
    fit.imputed = _imputed(fit, context, estimator)
    fit.notes = context.notes()
    if not is_direct and intervals and len(fit.reasons) < len(fit.rows):
        _resample(fit, context, estimator, Resampler(context, kind))
    if (is_direct and kind == "sandwich") or (fit.resampler and fit.resampler.each):
        context.idle |= dict.fromkeys(("draws", "seed"), "")
    if fit.final:
        _judge_intervals(fit, context, estimator, kind)
    for k, note in _by_row(context.thin, fit.rows, context).items():
        fit.remark_first(k, note)
    return fit


def _judge_intervals(fit: Fit, context: FitContext, estimator: Estimator, kind: str) -> None:
    """Withhold each interval that has no width, say why a row has none, and warn of the doubtful ones."""
    values = fit.values
    if not context.plan.family.is_share:  # With few events, `few_events` gives such an interval its width.
        for k in positions(values.variance <= _no_width(fit, context) ** 2):
            values.variance[k] = np.nan
            fit.remarks[k] = [
                warning(
                    "fitted_exactly", "No interval: the model fits these outcomes exactly. Use fewer terms or visits."
                )
            ]
    has_interval = (values.variance >= 0) & ~np.isnan(values.df)
    for k in positions(~has_interval):
        fit.remarks.setdefault(k, [warning("too_few_for_interval", "There are too few subjects for an interval.")])
    if estimator.analysis:
        for k, doubt in interval_doubts(estimator.analysis, fit.rows, kind, values.df).items():
            if has_interval[k] and WILD_RESAMPLES not in fit.remarks.get(k, []):
                fit.remark_first(k, doubt)


def _no_width(fit: Fit, context: FitContext) -> Array:
    """The standard error (K,) that is only rounding, or what a search has left on its way to 0.

    A contrast that is fitted exactly can be 0, and then its estimate is itself only rounding.
    """
    cohort = context.cohort
    by_arm = [np.where(cohort.seen & (arm > 0), cohort.target[0], np.nan) for arm in cohort.arm_indicators.T]
    highest, lowest = np.fmax.reduce(by_arm, axis=2), np.fmin.reduce(by_arm, axis=2)
    units = np.ones(cohort.visits)
    if context.plan.is_linear:  # Each visit's range or, where all were alike, the whole trial's.
        units = np.fmax.reduce(highest) - np.fmin.reduce(lowest)
        units = np.where(units > 0, units, np.ptp(cohort.target[0][cohort.seen]))
    found = np.empty(len(fit.rows))
    for k, row in enumerate(fit.rows):
        visits = list(row.over or [row.visit or 0])
        if not row.arms:  # A coefficient may be in any units.
            found[k] = NO_WIDTH * np.clip(abs(fit.values.estimate[k]), NO_WIDTH * units.min(), units.min())
        else:
            is_constant = (highest == lowest)[np.ix_(row.arms, visits)].all()
            found[k] = (NO_SPREAD if is_constant else NO_WIDTH) * units[visits].min()
    return found


def _imputed(fit: Fit, context: FitContext, estimator: Estimator) -> Array | None:
    """The values filled in (imputations, unseen cells), if they must be compared with the outcome's bounds."""
    if context.trial.bounds is None or not context.plan.family.is_linear:
        return None
    if fit.values.imputations:
        return fit.values.imputations.latent
    return estimator.completed(1)[:, ~context.cohort.seen] if estimator.predicts and estimator.completed else None


def _cells_by_arm(context: FitContext, estimator: Estimator) -> Array | None:
    """The subjects (n, G × A × T) behind each subgroup's and arm's mean at each visit.

    It is None if a mean model borrows across visits.
    """
    cohort, analysis = context.cohort, estimator.analysis
    if analysis is None or (estimator.cells is not None and not analysis.mean.by_visit):
        return None
    cells = cohort.seen if estimator.cells is None else estimator.cells
    groups = subgroup_members(cohort, context.options).T[:, :, None] * cohort.arm_indicators[:, None]
    return (groups[..., None] * cells.T[:, None, None]).reshape(cohort.size, -1)


def _needs(rows: list[Row], context: FitContext) -> Array:
    """(G, A, T, K): the subgroups, arms and visits that each row cannot do without."""
    shape = len(subgroup_members(context.cohort, context.options)), len(context.trial.arms), context.cohort.visits
    needs = np.zeros((*shape, len(rows)))
    for k, row in enumerate(rows):
        subgroups = row.subgroups or range(shape[0])
        arms = row.arms or range(shape[1])
        visits = (row.over or range(shape[2])) if row.visit is None else (row.visit,)
        for cell in product(subgroups, arms, visits):
            needs[*cell, k] = 1
    return needs


def _by_row(notes: dict[tuple[int, int], Note], rows: list[Row], context: FitContext) -> dict[int, Note]:
    """What is said of an arm at a visit, for each row that needs them."""
    if not notes:
        return {}
    needs = _needs(rows, context).sum(axis=0)
    return {k: notes[cell] for cell in sorted(notes) for k in positions(needs[cell])}


def _explain_blanks(fit: Fit, context: FitContext, estimator: Estimator) -> None:
    """Give a reason to each row that has no estimate worth showing, and blank it."""
    trial, by = context.trial, context.options.by
    fit.reasons |= _by_row(context.unanswerable, fit.rows, context)
    cells = _cells_by_arm(context, estimator)
    if cells is not None:
        needs = _needs(fit.rows, context)
        empty = (cells.sum(axis=0) == 0).reshape(*needs.shape[:-1], 1)
        for subgroup, arm, visit, k in zip(*np.nonzero(needs * empty), strict=True):
            within = ""
            remedy = "Leave that visit out."
            if by is not None:
                within = f" with {by} {subgroup_labels(trial, context.options)[subgroup]}"
                remedy = "Merge small subgroups in the file, or leave that visit out."
            fit.reasons[k] = warning(
                "nobody_seen",
                "Nobody in {arm}{within} was seen at {visit}. {remedy}",
                arm=Arm(trial.arms[arm]),
                within=within,
                visit=trial.visit_title(visit),
                remedy=remedy,
            )
    if estimator.analysis and estimator.cells is not None:
        for k in positions(~estimator.analysis.estimands.estimable(estimator.cells)):
            fit.reasons.setdefault(k, NOT_ESTIMABLE)
    if estimator.analysis:
        for k in positions(estimator.analysis.estimands.fixed_at_zero):
            fit.reasons.setdefault(k, FIXED_AT_ZERO)
    remedy = "Use fewer terms, or truncate the weights." if "pi" in fit.method.models else "Use fewer terms."
    for k in positions(~np.isfinite(fit.values.estimate)):
        cause = context.plan.family.words.not_finite
        fit.reasons.setdefault(
            k, warning("not_finite", "No finite estimate: {cause}. {remedy}", cause=cause, remedy=remedy)
        )
    for k in positions(abs(fit.values.estimate - _centres(fit.rows, context)) > _far(fit.rows, context, 2)):
        fit.reasons.setdefault(k, warning("ran_off", "The estimate ran far outside the data. {remedy}", remedy=remedy))
    fit.values.estimate[list(fit.reasons)] = np.nan


def _centres(rows: list[Row], context: FitContext) -> Array:
    return np.array([row.is_mean for row in rows]) * context.cohort.target[0][context.cohort.seen].mean()


def _far(rows: list[Row], context: FitContext, ranges: float) -> Array:
    """So many times the outcome's observed range, for the rows that are in the outcome's units."""
    in_units = np.array([bool(row.arms) and context.plan.is_linear for row in rows])
    return np.where(in_units, ranges * np.ptp(context.cohort.target[0][context.cohort.seen]), np.inf)


def guarded(context: FitContext, estimator: Estimator, retry: bool = True) -> Callable[[Array], Array]:
    """The estimator's ``replicate``, giving NaN where a replicate fails or has nobody behind a row.

    With ``retry``, a chunk that fails is run again one replicate at a time.
    """
    rows = estimator.rows
    cells = _cells_by_arm(context, estimator)
    needs = _needs(rows, context).reshape(-1, len(rows))

    def once(weights: Array) -> Array:
        assert estimator.replicate
        try:
            found = estimator.replicate(weights)
        except (ExplorerError, np.linalg.LinAlgError):
            if len(weights) == 1 or not retry:
                return np.full((len(weights), len(rows)), np.nan)
            found = np.concatenate([once(row[None]) for row in weights])
        return found if cells is None else np.where((weights @ cells == 0) @ needs > 0, np.nan, found)

    return once


def _resample(fit: Fit, context: FitContext, estimator: Estimator, resampler: Resampler) -> None:
    """Put the variances from the resampler's replicates in the fit, with remarks on those that failed."""
    if estimator.replicate_alike and resampler.kind == "jackknife":
        estimator = replace(estimator, replicate=estimator.replicate_alike, noisy=False)
    once = guarded(context, estimator, retry=resampler.kind != "sandwich")
    repeats = 2 if estimator.noisy else 1
    runs = resampler.run(lambda weights: np.stack([once(weights) for _ in range(repeats)], axis=1), estimator.noisy)
    usable = np.asarray(np.isfinite(runs).all(axis=1))
    fit.resampler = resampler
    fit.how = resampler.description
    fit.usable = usable
    deviations = resampler.deviations(runs.mean(axis=1), usable)
    variance = (deviations**2).sum(axis=1)
    if estimator.noisy:  # Two imputations of each resample show their own noise (von Hippel and Bartlett 2021).
        assert fit.values.between is not None
        noise = (resampler.deviations((runs[:, 0] - runs[:, 1]) / 2, usable) ** 2).sum(axis=1)
        variance = variance - noise + fit.values.between / context.options.draws
    for k, failures in enumerate((~usable).sum(axis=0)):
        if failures:
            said = {"failed": failures, "count": resampler.count}
            failed = warning("replicates_failed", "{failed:,} of {count:,} replicates failed.", **said)
            is_harmless = resampler.kind == "bootstrap" and failures <= HARMLESS_FAILURES * resampler.count
            fit.remarks[k] = [replace(failed, level=Level.REMARK) if is_harmless else failed]
        if 2 * failures > resampler.count or resampler.count - failures < 2:
            variance[k] = np.nan
            fit.remarks.setdefault(k, []).append(warning("too_many_failed", "That is too many for an interval."))
    if resampler.kind == "bootstrap" and resampler.count >= ENOUGH_TO_TELL:
        middle = np.subtract(*np.percentile(deviations, [75, 25], axis=1)) * np.sqrt(resampler.count) / IQR_OF_A_NORMAL
        for k in positions((np.sqrt((deviations**2).sum(axis=1)) > HEAVY_TAILS * middle) & (middle > 0)):
            fit.remark_first(k, WILD_RESAMPLES)
    for k in positions(variance > _far(fit.rows, context, 5) ** 2):
        variance[k] = np.nan
        fit.remarks[k] = [
            warning("replicates_ran_off", "No interval: the replicates ran far outside the data. Use fewer terms.")
        ]
    if resampler.is_lost_in_rounding:
        variance[:] = np.nan
        fit.remarks = {k: [LOST_IN_ROUNDING] for k in range(len(variance))}
    df, fit.inflation = _small_sample(context, estimator, resampler.kind)
    deviations = deviations * np.sqrt(fit.inflation)[:, None]
    fit.values = replace(
        fit.values, variance=variance * fit.inflation, df=df, deviations=deviations, between=None, test=None
    )


def _small_sample(context: FitContext, estimator: Estimator, kind: str) -> tuple[Array, Array]:
    """Each row's degrees of freedom, and the factor by which resampling falls short of its variance.

    The sandwich takes every fitted term as known, the bootstrap only each arm's mean, and the jackknife none.
    """
    df, factor = np.full(len(estimator.rows), np.inf), np.ones(len(estimator.rows))
    if estimator.analysis:
        support = estimator.analysis.support(
            (context.cohort.seen if estimator.cells is None else estimator.cells)[None]
        )
        own = slice(len(support.df))
        df[own] = support.df
        factor[own] = {"sandwich": support.for_terms, "bootstrap": support.for_means}.get(kind, 1)
    if (cluster := context.cohort.cluster) is not None:
        df[:] = cluster.max() + 1 - len(context.trial.arms)
    return df, factor
