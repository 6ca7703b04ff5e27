"""One method's numbers as they are shown: shifted, with limits, and on the estimand's own scale."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, stdtr, stdtrit

from explorer.core.arrays import Array
from explorer.core.note import Note, Setting, Several, remark, warning
from explorer.core.options import Trait
from explorer.core.spec import options_that_are
from explorer.engine.conclusions import Criterion
from explorer.engine.notes import shift_statement
from explorer.engine.survivors import JoinedResponse
from explorer.inference.few_events import unshifted, wilson
from explorer.inference.fit import Fit
from explorer.inference.interval_warnings import SMALL_COUNTS
from explorer.inference.moments import Limits, Moments, Response
from explorer.methods.base import Method
from explorer.methods.planning import MethodPlan
from explorer.models.estimands import Row
from explorer.models.plan import COMPARISONS, WINS, Plan, better_of, null_of
from explorer.shifts.belief import Belief
from explorer.shifts.linear import LinearResponse
from explorer.shifts.posterior import Posterior

FEW_EVENTS = remark("few_events", "With few events (or non-events) in an arm, the interval is widened to be safe.")
UNDEFINED = warning("undefined_under_shift", "This quantity is not defined under this shift.")
NOT_ESTIMATED = warning("not_estimated", "This method does not estimate that quantity at this visit.")
SELF_EVIDENT = options_that_are(Trait.SELF_EVIDENT)
SHIFT_DETAILS = options_that_are(Trait.SHAPES_A_SHIFT)


class Interval(NamedTuple):
    """One row's estimate and confidence limits."""

    estimate: float
    lower: float
    upper: float


def limits(moments: Moments, level: float) -> Limits:
    """The lower and upper confidence limits, symmetric about the estimates."""
    with np.errstate(invalid="ignore"):
        half = quantile(moments.df, level) * np.sqrt(moments.variance)
    return Limits(moments.estimate - half, moments.estimate + half)


def quantile(df: Array, level: float) -> Array:
    """Student's t for a two-sided interval.

    On a large grid it is interpolated in 1/df, to about 1e-8, since it would otherwise dominate the time.
    """
    inverse = 1 / np.maximum(df, 1e-3)
    if inverse.size < 500 or not np.isfinite(inverse).all() or np.ptp(inverse) > 0.05:
        return stdtrit(np.minimum(df, 1e12), 0.5 + level / 2)
    knots = np.linspace(inverse.min(), inverse.max(), 200)
    return np.interp(inverse, knots, stdtrit(1 / np.maximum(knots, 1e-12), 0.5 + level / 2))


class Outside(NamedTuple):
    """How many of the imputed values lie beyond the outcome's bounds."""

    beyond: float
    total: float
    bounds: str

    @property
    def note(self) -> Note:
        return remark(
            "imputed_outside",
            "{beyond:,.0f} of {total:,.0f} imputed values ({share:.1%}) lie outside the possible range, {bounds}, and "
            "were not clipped.",
            beyond=self.beyond,
            total=self.total,
            share=self.beyond / self.total,
            bounds=self.bounds,
        )

    @property
    def brief(self) -> str:
        return f"{self.beyond / self.total:.1%} of imputed values lie outside {self.bounds}."


class MissingInformation(NamedTuple):
    fraction: float
    monte_carlo_error: float


class Margin(NamedTuple):
    """Each row's one-sided p and verdict against the margin."""

    p: Array
    verdict: list[str]


@dataclass(frozen=True, eq=False)
class Estimates:
    """One method's results, as they are shown.

    Arrays (K,) over ``rows``. For a ratio or a geometric mean, ``se`` is that of its logarithm.

    ``outside`` says, for each visit that has some, how many imputed values lie beyond the outcome's bounds.
    """

    fit: Fit
    plan: MethodPlan
    estimate: Array
    se: Array
    lower: Array
    upper: Array
    p: Array
    df: Array
    sparse: Array
    margin: Margin | None
    outside: dict[int | None, Outside]
    posterior: Posterior | None = None
    probability: Array | None = None  # That of a benefit, under a posterior.

    @classmethod
    def of(
        cls,
        fit: Fit,
        whole: Plan,
        plan: MethodPlan,
        response: Response | None,
        amounts: Array,
        belief: Belief | None = None,
    ) -> "Estimates":
        """Apply the shifts' ``amounts`` to a fit, and find its limits, p-values and verdicts.

        ``whole`` is the whole analysis's plan. ``response`` is None if no shift moves the fit. With a ``belief``,
        the amounts are only the most likely ones.
        """
        if response is None:
            moments = unshifted(fit)
        else:
            moments = response.at(amounts) if belief is None else belief.moments(response, amounts)
        level = whole.options.level
        estimate = moments.estimate
        lower, upper = limits(moments, level)
        with np.errstate(all="ignore"):
            se = np.where(np.isnan(estimate), np.nan, np.sqrt(moments.variance))
            p = 2 * stdtr(np.minimum(moments.df, 1e12), -abs(estimate - null_of(whole.estimand)) / se)
            margin = _margin(whole, fit.rows, moments, lower, upper)
            if whole.family.is_share:
                lower, upper = _risk_limits(fit.rows, moments, lower, upper, level)
            if whole.family.is_rate:
                lower, upper = _rate_limits(fit.rows, estimate, lower, upper)
            if whole.is_ratio or whole.options.transform:
                logged = np.array([_is_logarithm(whole, row) for row in fit.rows])
                estimate, lower, upper = (np.where(logged, np.exp(v), v) for v in (estimate, lower, upper))
        df = np.where(np.isnan(estimate), np.nan, moments.df)
        own = response.latest if isinstance(response, JoinedResponse) else response
        shift = amounts @ own.unseen if isinstance(own, LinearResponse) and fit.imputed is not None else 0.0
        found = cls(fit, plan, estimate, se, lower, upper, p, df, moments.sparse, margin, _outside(fit, shift))
        if fit.values.mixture is None:
            return found
        return found.with_posterior(whole, Posterior(fit.values.mixture, response, [(amounts, belief)]))

    def with_posterior(self, whole: Plan, posterior: Posterior) -> "Estimates":
        """Its numbers in place of these. ``p`` is then twice the smaller chance that a row lies on one side of 0."""
        is_known = np.where(np.isnan(self.estimate), np.nan, 1)
        lower, upper = posterior.limits(whole.options.level)
        below, better = posterior.below(0.0) * is_known, better_of(whole.trial, whole.options)
        compares = np.array([not (row.is_mean or row.is_interaction) for row in self.rows]) & bool(better)
        probability = np.where(
            compares & (whole.estimand in COMPARISONS), below if better == "lower" else 1 - below, np.nan
        )
        margin = self.margin
        if margin:
            criterion = Criterion.of(whole.trial, whole.options)
            beyond = posterior.below(criterion.threshold)
            p = np.where(np.isnan(margin.p), np.nan, 1 - beyond if better == "lower" else beyond)
            sides = criterion.side(lower, upper)
            margin = Margin(
                p, [said and criterion.verdict(side) for said, side in zip(margin.verdict, sides, strict=True)]
            )
        is_logged = np.array([_is_logarithm(whole, row) for row in self.rows])
        with np.errstate(over="ignore"):
            estimate, lower, upper = (
                np.where(is_logged, np.exp(v), v) * is_known for v in (posterior.mean, lower, upper)
            )
        return replace(
            self,
            estimate=estimate,
            se=posterior.sd * is_known,
            lower=lower,
            upper=upper,
            p=2 * np.minimum(below, 1 - below),
            margin=margin,
            posterior=posterior,
            probability=probability,
        )

    @property
    def method(self) -> Method:
        return self.fit.method

    @property
    def rows(self) -> list[Row]:
        return self.fit.rows

    @property
    def assumes(self) -> str:
        return self.plan.assumes

    @property
    def ratio(self) -> bool:
        return self.plan.fit.is_ratio

    @property
    def unused(self) -> dict[str, str]:
        """The options that were set and do not act on this method, each with its reason if it has one."""
        idle = self.fit.context.idle if self.fit.context else {}
        return self.plan.unused | {name: why for name, why in idle.items() if name in self.plan.applied}

    @property
    def surprises(self) -> dict[str, str]:
        """The unused options that a user would expect to move this method. The rest are plainly other methods'."""
        evident = SELF_EVIDENT if self.plan.is_shifted else (*SELF_EVIDENT, *SHIFT_DETAILS)
        return {name: why for name, why in self.unused.items() if why and name not in evident}

    def find(self, contrast: str, visit: int | str | None, profile: bool = False) -> int | None:
        """The position of the row that `Row.is_at` this visit."""
        matches = (k for k, row in enumerate(self.rows) if row.contrast == contrast and row.profile == profile)
        return next((k for k in matches if self.rows[k].is_at(visit)), None)

    def interval(self, row: int) -> Interval:
        return Interval(float(self.estimate[row]), float(self.lower[row]), float(self.upper[row]))

    def reason(self, row: int) -> Note | None:
        """Why there is no estimate."""
        if not np.isnan(self.estimate[row]):
            return None
        return self.fit.reasons.get(row, UNDEFINED)

    def warnings(self, row: int) -> list[Note]:
        """Why a row has no estimate, or else all that should make one doubt it.

        A screen may show only the first line, so doubts about the models come before those about the interval's width.
        """
        if reason := self.reason(row):
            return [reason]
        return [note for note in self._said(row) if note.is_serious]

    def remarks(self, row: int) -> list[Note]:
        """What was done for a row that has an estimate, and gives no cause for doubt."""
        return [] if self.reason(row) else [note for note in self._said(row) if not note.is_serious]

    def _said(self, row: int) -> list[Note]:
        own = self.fit.remarks.get(row, [])
        if self.sparse[row] and self.se[row] >= 0:
            own = [FEW_EVENTS, *(note for note in own if note.code != SMALL_COUNTS.code)]
        return [*self.plan.cautions, *own, *self.fit.notes]

    def missing_information(self, row: int) -> MissingInformation | None:
        """For pooled imputations: the fraction of missing information, and the estimate's Monte Carlo error."""
        between = self.fit.values.between
        context = self.fit.context
        if between is None or context is None or self.posterior or not self.se[row] > 0:
            return None
        share = (1 + 1 / context.options.draws) * between[row] / self.se[row] ** 2
        df = self.df[row]
        fraction = share + (1 - share) * 2 / (df + 3) if share > 1e-20 else share
        return MissingInformation(fraction, np.sqrt(between[row] / context.options.draws))

    def how(self, row: int) -> str:
        """How a row's interval was found."""
        found = self.missing_information(row)
        if found is None:
            return f"{self.fit.how}."
        fraction, error = found
        return f"{self.fit.how}; missing information {fraction:.0%}, Monte Carlo error {error:.2g}."

    def notes(self, row: int, every_option: bool = True) -> list[Note]:
        """All that there is to say of a row. Without ``every_option`` that is unused, it names only the `surprises`."""
        if reason := self.reason(row):
            return [reason]
        outside = self.outside.get(self.rows[row].visit)
        remarks = [
            outside.note if outside else None,
            not_applied(self.unused if every_option else self.surprises),
            shift_statement(self.plan.shift) if self.plan.is_shifted else None,
            remark("missing_information", "{how}", how=self.how(row)) if self.missing_information(row) else None,
            _scale_note(self.plan.fit, self.rows[row]),
        ]
        return [*self.warnings(row), *self.remarks(row), *filter(None, [*remarks, self.plan.fitted])]


def _is_logarithm(plan: Plan, row: Row) -> bool:
    """Whether a row is computed as the logarithm of what is shown."""
    return plan.options.transform is not None if row.profile else plan.is_ratio


def _scale_note(plan: Plan, row: Row) -> Note | None:
    if plan.family.is_cumulative and row.profile:
        return remark("scale", "Mean score.")
    if plan.estimand == WINS and not row.profile:
        return remark("scale", "The chance that a subject of the first arm does better than one of the second.")
    if not _is_logarithm(plan, row):
        return remark("scale", "On the log scale.") if plan.options.transform else None
    name = plan.family.words.ratio
    if row.is_mean:
        name = "Geometric mean"
    elif row.is_interaction:
        name = "Ratio of the two subgroups' ratios"
    return remark("scale", "{name}; se is that of its logarithm.", name=name)


def not_applied(unused: dict[str, str]) -> Note | None:
    """One sentence for the options that do not act on a method, from their names and reasons."""
    options = [Several([Setting(name), f"({why})"] if why else [Setting(name)], " ") for name, why in unused.items()]
    return remark("not_applied", "Not applied: {options}.", options=Several(options)) if options else None


def _margin(plan: Plan, rows: list[Row], moments: Moments, lower: Array, upper: Array) -> Margin | None:
    if plan.options.margin is None or plan.estimand not in COMPARISONS:
        return None
    criterion = Criterion.of(plan.trial, plan.options)
    p = criterion.one_sided_p(moments.estimate, np.sqrt(moments.variance), moments.df)
    p = np.where([row.is_interaction for row in rows], np.nan, p)  # A margin is for an effect, not a difference of two.
    sides = criterion.side(lower, upper)
    return Margin(p, ["" if np.isnan(one) else criterion.verdict(side) for one, side in zip(p, sides, strict=True)])


def _risk_limits(rows: list[Row], moments: Moments, lower: Array, upper: Array, level: float) -> Limits:
    """A risk's limits stay within 0 and 1: they are found on the logit scale, or with few events are Wilson's."""
    estimate = moments.estimate
    is_risk = np.array([row.is_mean for row in rows])
    half = (upper - estimate) / (estimate * (1 - estimate))
    inside = is_risk & (abs(estimate - 0.5) < 0.5)
    lower = np.where(inside, expit(logit(estimate) - half), lower)
    upper = np.where(inside, expit(logit(estimate) + half), upper)
    few = is_risk & (moments.sparse > 0)
    low, high = wilson(estimate, moments.variance, moments.sparse, level)
    return Limits(np.where(few, low, lower), np.where(few, high, upper))


def _rate_limits(rows: list[Row], estimate: Array, lower: Array, upper: Array) -> Limits:
    """A rate's limits stay above 0: they are found on the log scale."""
    is_rate = np.array([row.is_mean for row in rows])
    times = np.exp((upper - estimate) / estimate)
    return Limits(np.where(is_rate, estimate / times, lower), np.where(is_rate, estimate * times, upper))


def _outside(fit: Fit, shift: Array | float) -> dict[int | None, Outside]:
    """Keyed by visit, and by None for the rows that rest on every visit."""
    if fit.imputed is None or fit.context is None or fit.context.trial.bounds is None:
        return {}
    cohort = fit.context.cohort
    low, high = fit.context.trial.bounds
    visit, subject = np.nonzero(~cohort.seen)
    copies = cohort.weights[0, subject]
    beyond = ((fit.imputed < low - shift) | (fit.imputed > high - shift)).sum(axis=0) * copies
    notes = {}
    for key in (None, *range(cohort.visits)):
        cells = np.ones(len(visit), bool) if key is None else visit == key
        count = beyond[cells].sum()
        total = copies[cells].sum() * len(fit.imputed)
        if count:
            notes[key] = Outside(count, total, f"{low:g} to {high:g}")
    return notes
