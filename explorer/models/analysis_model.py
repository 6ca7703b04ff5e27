"""The one analysis step: from completed or weighted outcomes to the estimand."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.note import Arm, warning
from explorer.kernels.gee import ROUGH_TOLERANCE, Equations, WorkingCovariance
from explorer.kernels.linear import Design, independent, least_squares, whitening, with_ridge
from explorer.kernels.logistic import fitted_risks
from explorer.kernels.separation import Logistic
from explorer.models import mean
from explorer.models.estimands import NO_EVENTS, Estimands
from explorer.models.fit_context import FitContext
from explorer.models.plan import WINS
from explorer.models.regression import WHOLE_SHRUNK
from explorer.models.small_samples import Support, support_of

# A subject with more leverage than this all but fixes a coefficient, and has no residual left to scale up.
MOST_LEVERAGE = 0.9
# The sandwich of a mean that the user wrote is SAS's and R's, unless it has fewer subjects than this for each term.
SUBJECTS_PER_TERM = 10


class _VisitLogistic(NamedTuple):
    """One visit's model. ``basis`` turns its coefficients into those of the analysis's own columns."""

    model: Logistic
    design: Design
    basis: Array


class AnalysisModel:
    """A regression at each visit, or the mean model if the method is ``longitudinal`` or the estimand needs it.

    Outcomes are (B or 1, T, n). Weights are case weights (B or 1, n) times, if given, ``cells`` (B or 1, T, n).
    A ``normal`` likelihood has the plan's ``normal_mean`` at each visit.
    """

    def __init__(
        self, context: FitContext, longitudinal: bool = False, link: str | None = None, normal: bool = False
    ) -> None:
        self.context = context
        self.cohort = context.cohort
        plan = context.plan
        # `OrderedAnalysis` adds the odds, and `WinAnalysis` the wins.
        self.estimand = "contrast" if plan.family.is_cumulative or plan.estimand == WINS else plan.estimand
        self.link: str = link or plan.family.link.of_means
        if self.estimand == "coefficients" or (longitudinal and plan.options.mean is not None):
            self.mean = mean.longitudinal(context, plan.mean.usual)
        else:
            plain = self.estimand == "overall_mean" and not longitudinal
            self.mean = mean.by_visit(context, () if plain else (plan.normal_mean if normal else plan.analysis).usual)
        if self.mean.hides_the_arms and plan.options.by is None and self.estimand != "overall_mean":
            raise FitError.because(
                "arms_not_estimable",
                "Not estimable: a covariate of the analysis tells the arms apart, as a cluster or a dose does, so the "
                "arms cannot be compared at equal values of it. Do not adjust for it.",
            )
        self.design = self.mean.design
        self.estimands = Estimands(self.cohort, self.mean, plan.options, self.estimand, self.link)
        self.rows = self.estimands.rows
        self.separate = self.mean.by_visit and not longitudinal
        self._start = np.zeros((1, len(self.design.which)))
        self.separated = False
        self._logistic: dict[int, _VisitLogistic] = {}
        if self.link == "log" and self.mean.by_visit:
            self._note_arms_with_no_events()

    def _note_arms_with_no_events(self) -> None:
        cohort, trial = self.cohort, self.context.trial
        has_none = (cohort.counts @ cohort.arm_indicators == 0) & (cohort.seen @ cohort.arm_indicators > 0)
        for visit, arm in np.argwhere(has_none).tolist():
            self.context.unanswerable[arm, visit] = warning(
                "no_events",
                "Nobody seen in {arm} had an event at {visit}, so its rate is 0, with no ratio or interval. Leave that "
                "visit out, or add it to another in the file.",
                arm=Arm(trial.arms[arm]),
                visit=trial.visit_title(visit),
            )

    def estimate(
        self, values: Array, weights: Array, cells: Array | None = None, working: WorkingCovariance | None = None
    ) -> Array:
        """Each of the K rows' estimates (B, K), from completed or weighted outcomes."""
        return self.estimands.value(self.coefficients(values, weights, cells, working), weights)

    def with_variance(self, values: Array, cells: Array | None = None) -> tuple[Array, Array]:
        """The estimates (B, K) under the cohort's own weights, and their `variance`."""
        coefficients = self.coefficients(values, self.cohort.weights, cells)
        return self.estimands.value(coefficients, self.cohort.weights), self.variance(values, coefficients, cells)

    def details(self) -> dict[str, pd.DataFrame]:
        """Any tables that check the analysis itself, by name."""
        return {}

    def _weights(self, weights: Array, cells: Array | None) -> Array:
        if cells is None:
            return np.broadcast_to(weights[:, None], (len(weights), *self.cohort.seen.shape))
        return weights[:, None] * cells

    def coefficients(
        self, values: Array, weights: Array, cells: Array | None = None, working: WorkingCovariance | None = None
    ) -> Array:
        """The model's P coefficients (B, P), by least squares, logistic regression or estimating equations."""
        if working or not self.mean.by_visit or self.link in ("probit", "log"):
            return self._solve(self.equations(values, weights, cells, working))
        columns = self.design.columns
        if cells is None and self.link == "identity":
            found = least_squares(columns, values, weights)
            return found.reshape(len(found), -1)
        parts = []
        for t in range(self.cohort.visits):
            used = weights if cells is None else weights * cells[:, t]
            if self.link == "identity":
                parts.append(least_squares(columns, values[:, t, None], used)[:, 0])
                continue
            if t not in self._logistic:
                self._logistic[t] = self._logistic_for(True if cells is None else cells[0, t] != 0)
            model, design, basis = self._logistic[t]
            found, penalised = model.fit(design, values[:, t, None], used)
            parts.append(found[:, 0] @ basis)
            if penalised.mean() > 0.5:
                self._warn_of_separation(t, model.shrunk)
        return np.concatenate(parts, axis=1)

    def _logistic_for(self, used: Array | bool) -> _VisitLogistic:
        """One visit's model, on a basis of the columns that the subjects ``used`` determine: a site may have none."""
        weights = self.cohort.weights[0]
        design = self.design.columns
        basis = np.eye(design.width)
        if np.any(used) and not independent(design.gram(weights[None] * used)[0]).all():
            basis = whitening(self.design.subject, weights * used).transform
            design = Design(basis @ design.x)
        reported = None
        if self.estimand == "odds_ratio":  # It must stay finite under separation.
            reported = (self.mean.in_arm[1:] - self.mean.in_arm[0]) @ (weights / weights.sum()) @ basis.T
        return _VisitLogistic(Logistic(weights * used, reported), design, basis)

    def equations(
        self, values: Array, weights: Array, cells: Array | None, working: WorkingCovariance | None
    ) -> Equations:
        """The model's estimating equations for these outcomes and weights."""
        return Equations(
            design=self.design,
            y=values,
            weights=self._weights(weights, cells),
            link=self.link,
            working=working,
            exposure=self.cohort.exposure,
        )

    def _solve(self, equations: Equations) -> Array:
        """The first fit starts the later ones, and if it was separated they look for that before anything else."""
        if self.link == "log":
            return self._solve_for_rates(equations)
        first = not self._start.any()
        start = self._start
        own = self.cohort.weights * (equations.weights != 0).any(axis=0)
        if first and equations.working:  # The correlation is first estimated from the independence fit's residuals.
            plain = replace(equations.pick(np.zeros(1, int)), working=None)
            plain = plain if self.link == "identity" else plain.penalised(own)
            start = np.nan_to_num(plain.solve(start, ROUGH_TOLERANCE))
        count = max(len(equations.y), len(equations.weights))
        found = np.full((count, start.shape[1]), np.nan) if self.separated else equations.solve(start)
        failed = np.flatnonzero(np.isnan(found[:, 0]))
        if len(failed) and self.link != "identity":
            found[failed] = self._remedied(equations.pick(failed), own, start)
            if first and 2 * len(failed) > len(found):
                self.separated = True
        if first:
            if np.isnan(found).all():
                raise FitError.because(
                    "not_converged",
                    "The estimating equations did not converge. Try a simpler working correlation or mean.",
                )
            self._start = np.nanmean(found, axis=0, keepdims=True)
        return found

    def _solve_for_rates(self, equations: Equations) -> Array:
        """The first fit starts the later ones, with no rate so near 0 that a resample could not bring it back."""
        if not self._start.any():
            self._start = self._starting_rates(replace(equations.pick(np.zeros(1, int)), working=None))
        found = equations.solve(self._start)
        if np.isnan(found).all() and not self.context.resampling:
            raise FitError.because(
                "not_converged",
                "The estimating equations did not converge, as when a group has no events, or its weighted rate is "
                "below 0. Try fewer terms, or the independence working correlation.",
            )
        return found

    def _starting_rates(self, plain: Equations) -> Array:
        rate = float(self.cohort.y[0][self.cohort.seen].mean())
        if not rate:
            raise FitError.because(
                "no_events", "Nobody had an event at these visits, so there is no rate to compare. Use more visits."
            )
        level = self.design.constant(np.log(rate))
        own = plain.solve(level)
        if (self.design.predict(own) > np.log(NO_EVENTS * rate)).all():
            return own
        if self.estimand == "coefficients":
            self.context.warn(
                "infinite_coefficients",
                "A group has no events, so its coefficient has no finite value and no true interval.",
            )
        return level

    def _remedied(self, equations: Equations, own: Array, start: Array) -> Array:
        """Penalise the separated cells alone, and the whole fit only where that still has no solution."""
        found = equations.penalised(own, equations.separated_cells()).solve(start)
        failed = np.flatnonzero(np.isnan(found[:, 0]))
        if len(failed):
            found[failed] = equations.pick(failed).penalised(own).solve(start)
        if not self._start.any() and 2 * len(failed) > len(found):
            self.context.warn(
                "whole_fit_penalised",
                "The estimating equations have no solution as they are, so the whole fit is penalised.",
            )
        elif not self._start.any():
            self._warn_of_separation(None, is_whole=False)
        return found

    def _warn_of_separation(self, visit: int | None, is_whole: bool) -> None:
        if is_whole:
            self.context.warn("separation", "Separation in the analysis{at}: {remedy}", at=visit, remedy=WHOLE_SHRUNK)
        else:  # `few_events` keeps a contrast's interval sound, but not a coefficient's.
            say = self.context.warn if self.estimand == "coefficients" else self.context.remark
            say(
                "separation",
                "A group has no events{at}, or nothing else. An odds ratio that rests on it counts half an event.",
                at=visit,
            )

    def sandwich(
        self, values: Array, coefficients: Array, cells: Array | None = None, working: WorkingCovariance | None = None
    ) -> Array:
        """`influence`, with each residual scaled up by as much as the fit has shrunk it."""
        return self.influence(values, coefficients, cells, working, self._unshrinking(coefficients, cells))

    def covariance(self, values: Array, cells: Array | None, rows: Array) -> Array:
        """The sandwich's covariance between the rows in these positions, averaged over the data sets."""
        parts = self.row_deviations(values, cells)[:, rows]
        return (parts @ parts.mT).mean(axis=0)

    def row_deviations(self, values: Array, cells: Array | None) -> Array:
        """`sandwich`, for a fit under the cohort's own weights."""
        return self.sandwich(values, self.coefficients(values, self.cohort.weights, cells), cells)

    def _unshrinking(self, coefficients: Array, cells: Array | None) -> Array | float:
        """Each cell's factor (B or 1, T, n): HC2's, or HC3's for counts (MacKinnon and White 1985)."""
        if not self.context.options.small_sample:
            return 1.0
        weights = self.cohort.weights
        if not self.mean.by_visit:
            subjects, terms = weights[0] @ self._used(cells).any(axis=0), len(self.design.subject)
            return np.sqrt(subjects / max(subjects - terms, 1)) if subjects < SUBJECTS_PER_TERM * terms else 1.0
        information = self.equations(self.cohort.target, weights, cells, None).cell_information(coefficients)
        x = self.design.subject
        factors = np.empty(information.shape)
        for t in range(self.cohort.visits):
            inverse = np.linalg.inv(with_ridge(self.design.columns.gram(information[:, t])))
            factors[:, t] = (inverse @ x * x).sum(axis=1) * information[:, t] / weights
        return (1 - np.nan_to_num(factors).clip(0, MOST_LEVERAGE)) ** (-1.0 if self.link == "log" else -0.5)

    def _used(self, cells: Array | None) -> Array:
        return np.ones_like(self.cohort.seen) if cells is None else cells[0] != 0

    def support(self, cells: Array | None) -> Support:
        """What each row's interval must allow for, if it rests on these cells (1, T, n)."""
        if self.context.options.small_sample:
            return support_of(self.context, self.mean, self.rows, self._used(cells))
        return Support(np.full(len(self.rows), np.inf), np.ones(len(self.rows)), np.ones(len(self.rows)))

    def influence(
        self,
        values: Array,
        coefficients: Array,
        cells: Array | None = None,
        working: WorkingCovariance | None = None,
        factors: Array | float = 1.0,
    ) -> Array:
        """Each subject's part in the sandwich (B, K, n): the variance is the sum of squares over subjects."""
        weights = self.cohort.weights
        pulled, information = self.equations(values, weights, cells, working).linearise(coefficients)
        reach = self._reach(coefficients, information)
        own = self.estimands.covariate_influence(coefficients) * weights / weights.sum()
        return (reach @ self.design.subject_scores(pulled * factors) + own) / np.sqrt(weights)

    def _reach(self, coefficients: Array, information: Array) -> Array:
        """How far a unit of each score moves each row, (B, K, P)."""
        return np.linalg.solve(with_ridge(information).mT, self.estimands.gradient(coefficients).mT).mT

    def moved_by(self, values: Array, coefficients: Array, changes: Array) -> Array:
        """The change (B, K) that small changes (B, T, n) in one completed data set make to its estimates."""
        weights = self.cohort.weights
        pulled, information = self.equations(values, weights, None, None).linearise(coefficients)
        per_unit = self.equations(values + 1, weights, None, None).linearise(coefficients).pulled - pulled
        return self.design.score(per_unit * changes) @ self._reach(coefficients, information)[0].T

    def information_variance(self, coefficients: Array, cells: Array) -> Array:
        """The variance (K,) that the model's own information gives, with the ``cells`` (T, n) taken as independent."""
        equations = self.equations(self.cohort.target, self.cohort.weights, cells[None], None)
        reach = self._reach(coefficients, equations.linearise(coefficients).information)
        return (reach * self.estimands.gradient(coefficients)).sum(axis=2)[0]

    @property
    def takes_sandwich(self) -> bool:
        """Counts always do, since they vary more than Poisson's, and so does a measurement whose arms vary unlike."""
        plan = self.context.plan
        return not self.separate or self.link == "log" or (plan.family.is_linear and plan.defaults.differ)

    def variance(self, values: Array, coefficients: Array, cells: Array | None = None) -> Array:
        """The usual complete-data variance (B, K): the regression's own at each visit, else the sandwich."""
        if not self.separate or self.link == "log":
            return (self.sandwich(values, coefficients, cells) ** 2).sum(axis=2)
        variance = self._variance_at_each_visit(values, coefficients, cells)
        averages = [bool(row.over) for row in self.rows]
        if not any(averages):
            return variance
        # Of complete data, an average's is that of the regression of each subject's own average.
        is_exact = self.link == "identity" and (cells is None or cells.all())
        parts = self.deviations(values) if is_exact else self.sandwich(values, coefficients, cells)
        return np.where(averages, (parts**2).sum(axis=2), variance)

    def _variance_at_each_visit(self, values: Array, coefficients: Array, cells: Array | None) -> Array:
        weights = self._weights(self.cohort.weights, cells)
        if self.link == "identity":
            squares = self.design.predict(coefficients)
            squares -= values
            squares *= squares
            if self.takes_sandwich:
                return self._sandwich_at_each_visit(squares * self._unshrinking(coefficients, cells) ** 2, weights)
            spread = self._complete_spread if cells is None else self._spread(weights)
            return np.vecdot(squares, weights) @ spread.T
        columns, weights = self.design.columns.merged(weights)
        p = fitted_risks(columns, self.design.matrix(coefficients))
        return self._leverage(self.estimands.gradient(coefficients), columns, weights * p * (1 - p)).sum(axis=2)

    def _sandwich_at_each_visit(self, squares: Array, weights: Array) -> Array:
        """The linear model's (B, K), from squared residuals (B, T, n). It spares a pass over every row and subject."""
        gradient = self.estimands.gradient(0 * self._start)[0].reshape(len(self.rows), self.cohort.visits, -1)
        variance = np.zeros((len(squares), len(self.rows)))
        for t, gram in enumerate(self.design.columns.gram(weights[0])):
            rows = gradient[:, t].any(axis=1)
            reach = np.linalg.solve(with_ridge(gram), gradient[rows, t].T).T @ self.design.subject
            variance[:, rows] += squares[:, t] @ (reach**2 * weights[0, t]).T
        return variance

    def _spread(self, weights: Array) -> Array:
        """Each row's variance (K, T) for a unit of each visit's residual sum of squares, under weights (1, T, n)."""
        leverage = self._linear_leverage(weights)
        return np.where(leverage == 0, 0, leverage / self._residual_df(weights[0]))  # A thin visit spoils no other.

    @cached_property
    def _complete_spread(self) -> Array:
        return self._spread(self._weights(self.cohort.weights, None))

    def _linear_leverage(self, weights: Array) -> Array:
        """`_leverage` (K, T) under the identity link, where it does not depend on the coefficients."""
        return self._leverage(self.estimands.gradient(0 * self._start), self.design.columns, weights)[0]

    def _leverage(self, gradient: Array, columns: Design, weights: Array) -> Array:
        """g′(X′WX)⁻¹g for each row and visit, (B, K, T)."""
        gradient = gradient.reshape(*gradient.shape[:2], self.cohort.visits, -1)
        parts = []
        for t in range(self.cohort.visits):
            inverse = np.linalg.inv(with_ridge(columns.gram(weights[:, t])))
            parts.append(np.einsum("...p,...p->...", gradient[:, :, t] @ inverse, gradient[:, :, t]))
        return np.stack(parts, axis=2)

    def _residual_df(self, weights: Array) -> Array:
        ranks = [independent(gram).sum() for gram in self.design.columns.gram(weights)]
        df = weights.sum(axis=1) - ranks
        return np.where(df > 0, df, np.nan)

    def df(self, cells: Array | None = None) -> Array:
        """Complete-data degrees of freedom, (K,)."""
        if self.takes_sandwich:
            return self.support(cells).df
        if self.link != "identity":  # Wald's interval for an odds ratio is wide enough as it is.
            is_difference = [self.estimand == "risk_difference" and not row.profile for row in self.rows]
            return np.where(is_difference, self.support(cells).df, np.inf)
        by_visit = self._residual_df(self._weights(self.cohort.weights, cells)[0])
        return np.where(self._visit_shares > 0, by_visit, np.inf).min(axis=1)

    @cached_property
    def _visit_shares(self) -> Array:
        """Each visit's share in each row, (K, T), where each visit has its own regression."""
        visits = np.eye(self.cohort.visits)
        return np.array([visits[np.array(row.over or [row.visit])].mean(axis=0) for row in self.rows])

    def deviations(self, values: Array) -> Array:
        """Each subject's deviation (B, K, n), whose sum of squares over subjects is `variance`.

        It is linear in continuous values, which is what lets a shift's variance be found without a refit.
        """
        weights = self.cohort.weights
        coefficients = self.coefficients(values, weights)
        if self.takes_sandwich:
            return self.sandwich(values, coefficients)
        shares = self._visit_shares
        leverage = self._linear_leverage(self._weights(weights, None)).sum(axis=1)
        residuals = (values - self.design.predict(coefficients)) * np.sqrt(weights)
        return shares @ residuals * np.sqrt(leverage / (shares**2).sum(axis=1) / self.df())[:, None]
