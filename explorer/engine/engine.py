"""Run a spec on a trial. Each step is cached, within a bound, on the part of the plan that it reads."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.core.cache import Cache, Value
from explorer.core.departures import Shift
from explorer.core.errors import ExplorerError, FitError, OptionError
from explorer.core.note import Note
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine import notes
from explorer.engine.estimates import Estimates
from explorer.engine.survivors import JoinedResponse, joined
from explorer.inference import resampling
from explorer.inference.cores import in_parallel, plain_blas, stop_if_abandoned
from explorer.inference.fit import Fit, fit_method
from explorer.inference.moments import Response
from explorer.methods.base import Method
from explorer.methods.imputation import MI
from explorer.methods.option_use import OptionUse
from explorer.methods.planning import MethodPlan
from explorer.methods.registry import check_primary, chosen_methods
from explorer.models.analysed import analysed_trial, trial_options
from explorer.models.checks import check, check_assumptions
from explorer.models.cohort import Cohort, make_cohort
from explorer.models.deaths import visit_before_the_last_death
from explorer.models.defaults import Defaults
from explorer.models.estimands import Row, layout_of
from explorer.models.fit_context import FitContext, Progress
from explorer.models.plan import Plan
from explorer.models.subject_filter import Filter, filtered
from explorer.shifts.belief import Belief
from explorer.shifts.linear import LinearResponse
from explorer.shifts.nonlinear import CurvedResponse, ShiftedAnalysis
from explorer.shifts.predictions import ShiftedPredictions
from explorer.shifts.reanalysis import ShiftedImputations
from explorer.shifts.targets import ShiftTarget, shift_amounts

MOST_CACHED = 120
MOST_CACHED_CELLS = 12_000_000
MOST_PLANS = 400
MOST_FILTERS = 20
MOST_SHARED_BYTES = 40 * 2**20


class CohortKey(NamedTuple):
    """All that decides who is analysed. ``trial`` is `trial_options`, and the rest go to `make_cohort`."""

    trial: Hashable
    responder: str | None
    required: tuple[str, ...] | None
    cut: bool
    borrow: tuple[tuple[str, str], ...]
    parts_as_seen: bool


class FitKey(NamedTuple):
    """All that decides a method's unshifted numbers. ``options`` holds only those that the method reads."""

    method: str
    options: Spec
    defaults: Defaults
    inference: str
    cohort: CohortKey


class Engine:
    """Runs any number of specs on one trial, and refits only what a change of options touches.

    ``whole`` is the trial with all its visits. Where subjects die, it analyses those ``alive_at`` the visit in that
    position, and takes the earlier visits' rows from the engines for those.
    """

    def __init__(self, trial: Trial, alive_at: int = -1) -> None:
        if not isinstance(trial, Trial):
            raise OptionError(f"Expected a trial, not {type(trial).__name__}. Make one with explorer.load or dataset.")
        self.whole = trial
        self._alive_at = alive_at
        self._earlier: dict[int, Engine] = {}
        self._cache = Cache(int(np.clip(MOST_CACHED_CELLS // trial.y.size, 16, MOST_CACHED)))
        self._plans = Cache(MOST_PLANS)  # Plans are small and many, and must not push out the fits.
        self._shared_fits = Cache(MOST_SHARED_BYTES, lambda fitted: fitted.nbytes)  # The models' fits to resamples.
        self._filtered = Cache(MOST_FILTERS)
        self._latest: tuple[Spec, Plan] | None = None

    def cached(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """The value kept under this key, which ``make`` computes if it is not there."""
        return self._cache.get(key, make)

    def as_read(self, spec: Spec) -> Trial:
        """The trial with just the visits that the spec uses, and its outcomes as they were measured."""
        return self.cached(("as read", spec.visits), lambda: self.whole.at_visits(spec.visits))

    def trial(self, spec: Spec) -> Trial:
        """The trial that the methods see, under the spec's strategy and transform."""
        key = ("trial", trial_options(spec))
        return self.cached(key, lambda: analysed_trial(self.whole, self.as_read(spec), spec))

    def plan(self, spec: Spec) -> Plan:
        """The whole analysis's plan. It holds no shift, since the amounts are applied after every fit."""
        latest = self._latest
        if latest and latest[0] is spec:  # One step of a slider asks dozens of times, and a spec is slow to hash.
            return latest[1]
        options = replace(spec, shift=()) if spec.shift else spec
        plan = self._plans.get(options, lambda: Plan.of(self.trial(spec), options))
        self._latest = (spec, plan)
        return plan

    def method_plan(self, method: Method, spec: Spec) -> MethodPlan:
        """One method's share of the plan. It knows who is shifted, but not by how much."""
        plan = self.plan(spec)
        shifts = tuple(Shift(who, visit, float(amount != 0)) for who, visit, amount in spec.shift)

        def make() -> MethodPlan:
            cohort = self.cohort(spec)
            return MethodPlan.of(OptionUse(method, plan, cohort, shifts, many=cohort.size > resampling.MOST_SUBJECTS))

        return self._plans.get((method.id, plan, shifts), make)

    def check(self, spec: Spec) -> list[Method]:
        """The methods to run, once every option is known to make sense for this trial."""
        check(self.plan(spec), spec.shift)
        check_assumptions(self.plan(spec), self.cohort(spec))
        check_primary(self.trial(spec), spec)
        return chosen_methods(self.trial(spec), spec)

    def passes(self, spec: Spec) -> bool:
        """Whether the options make sense for this trial."""
        try:
            self.check(spec)
        except ExplorerError:
            return False
        return True

    def among(self, where: Filter) -> "Engine":
        """The engine for the subjects that a filter keeps."""
        return self._filtered.get(where, lambda: Engine(filtered(self.whole, where))) if where else self

    def _before_the_last_death(self, spec: Spec) -> tuple["Engine", int] | None:
        """The engine for the latest visit at which more were alive, and that visit."""
        visit = visit_before_the_last_death(self.trial(spec), self._alive_at)
        if visit is None:
            return None
        if visit not in self._earlier:
            self._earlier[visit] = Engine(self.whole, visit)
        return self._earlier[visit], visit

    def for_visit(self, spec: Spec, visit: int) -> "Engine":
        """The engine whose own cohort gives this visit's rows."""
        earlier = self._before_the_last_death(spec)
        return earlier[0].for_visit(spec, visit) if earlier and visit <= earlier[1] else self

    def _cohort_key(self, spec: Spec, cut: bool = False, parts_as_seen: bool = False) -> CohortKey:
        required = self.plan(spec).covariates if spec.missing_covariates == "remove" else None
        return CohortKey(trial_options(spec), spec.responder, required, cut, spec.borrow, parts_as_seen)

    def cohort(self, spec: Spec, cut: bool = False, parts_as_seen: bool = False) -> Cohort:
        """The subjects to analyse; if ``cut``, with follow-up ended at each one's first gap."""
        trial = self.trial(spec)
        key = self._cohort_key(spec, cut, parts_as_seen and bool(trial.cut_short.any()))
        chosen = {name: value for name, value in key._asdict().items() if name != "trial"}
        return self.cached(key, lambda: make_cohort(trial, alive_at=self._alive_at, **chosen))

    def fit_context(self, spec: Spec, method: Method | None = None, progress: Progress | None = None) -> FitContext:
        """What a method is fitted with; with no method, what the checks of the models use."""
        plan = self.plan(spec) if method is None else self.method_plan(method, spec).fit
        cohort = self.cohort(spec, plan.options.gaps == "cut", bool(method and method.takes_part_periods))
        if method is None:
            return FitContext(cohort, plan, "", progress)
        return FitContext(
            cohort.merged.cohort if method.merges else cohort, plan, method.id, progress, self._shared_fits
        )

    def warnings(self, spec: Spec) -> list[Note]:
        """The reader's warnings, and what was done to the trial before any method saw it."""
        return notes.warnings(self.whole, self.plan(spec), self.cohort(spec))

    def fit_key(self, method: Method, spec: Spec) -> FitKey:
        plan = self.method_plan(method, spec)
        return FitKey(method.id, plan.fit.options, plan.fit.defaults, plan.inference, self._cohort_key(spec))

    def ready(self, method: Method, spec: Spec) -> Fit | None:
        """The fit, if it is already known."""
        return self._cache.peek(self.fit_key(method, spec))

    def fit(self, method: Method, spec: Spec, progress: Progress | None = None, intervals: bool = True) -> Fit:
        """A method's unshifted fit, from the cache if it is there. One that fails has no numbers, and the reason.

        Without ``intervals``, a method that resamples may stop at its point estimates.
        """
        found = self.ready(method, spec)
        if found and (found.final or not intervals):
            return found
        return self._cache.keep(self.fit_key(method, spec), self._fitted(method, spec, progress, intervals))

    def rough_fit(self, method: Method, spec: Spec, progress: Progress | None = None) -> Fit:
        """A fit to show until `fit` has one. It cuts the burn-in of imputation short, so it is never kept or final."""
        # Remarks on so few draws would come and go.
        return replace(self._fitted(method, spec, progress, intervals=True, is_rough=True), final=False, remarks={})

    def _fitted(
        self, method: Method, spec: Spec, progress: Progress | None, intervals: bool, is_rough: bool = False
    ) -> Fit:
        plan = self.method_plan(method, spec)
        try:
            if plan.refusal:
                raise FitError(plan.refusal)
            context = self.fit_context(spec, method, progress)
            context.is_rough = is_rough
            fit = fit_method(method, context, plan.inference, intervals)
        except ExplorerError as error:
            return Fit.failed(method, self.blank_rows(spec), error.note)
        if not (earlier := self._before_the_last_death(spec)):
            return fit
        engine, visit = earlier
        before = engine.rough_fit(method, spec, progress) if is_rough else engine.fit(method, spec, progress, intervals)
        return joined(fit, before, visit)

    def blank_rows(self, spec: Spec) -> list[Row]:
        """The rows to show for a method that has no numbers."""
        plan = self.plan(spec)
        if plan.estimand in ("coefficients", "categories"):
            return [Row(plan.estimand, None)]
        return layout_of(plan.trial, plan.options, plan.estimand, []).rows

    def response(
        self, fit: Fit, spec: Spec, targets: tuple[ShiftTarget, ...], progress: Progress | None = None
    ) -> Response:
        """The fit's response to shifts; raises if it has none."""
        if not fit.method.shiftable:
            raise OptionError(
                f"{fit.method.label} does not move with a shift. Choose a method that is valid under MAR."
            )
        if fit.context is None:
            raise FitError(fit.reasons[0])
        if (parts := fit.parts) and (earlier := self._before_the_last_death(spec)):
            before = earlier[0].response(parts.earlier, spec, targets, progress) if parts.earlier.context else None
            return JoinedResponse(parts, self.response(parts.latest, spec, targets, progress), before)
        plan = self.method_plan(fit.method, spec).shift
        if fit.method.is_subject_specific and plan.estimand == "coefficients":
            raise FitError.because(
                "coefficients_not_shifted",
                "A shift does not move subject-specific coefficients. Estimate contrasts or means.",
            )
        found = fit.responses.peek((targets, plan.options))
        if found is None:
            context = FitContext(fit.context.cohort, plan, "shift", progress)
            with plain_blas(), np.errstate(all="ignore"):
                if plan.is_linear:
                    found = LinearResponse(fit, context, targets)
                else:
                    found = CurvedResponse(fit, self._shifted_analysis(fit, spec, context, targets), len(targets))
            fit.responses.keep((targets, plan.options), found)
        return found

    def _shifted_analysis(
        self, fit: Fit, spec: Spec, context: FitContext, targets: tuple[ShiftTarget, ...]
    ) -> ShiftedAnalysis:
        if fit.values.imputations:
            return ShiftedImputations(fit, context, targets)
        if context.plan.family.is_cumulative:  # Only imputation predicts categories, so every method follows it.
            at_random = spec.changed(assumption="mar" if spec.states_mar else None, imputation=None, inference=None)
            imputed = self.fit(MI, at_random, context.progress)
            response = self.response(imputed.latest, at_random, targets, context.progress)
            assert isinstance(response, CurvedResponse)
            return response.analysis
        assert fit.estimator and fit.estimator.analysis
        analysis = fit.estimator.analysis
        weighted = "pi" in fit.method.models
        longitudinal, link = not analysis.separate, analysis.link
        return self.cached(
            ("shifted", context.cohort, context.options, context.plan.defaults, targets, weighted, longitudinal, link),
            lambda: ShiftedPredictions(context, targets, weighted=weighted, longitudinal=longitudinal, link=link),
        )

    def instant(self, method: Method, spec: Spec) -> bool:
        """Whether this method's numbers are mere arithmetic on what is stored."""
        fit = self.ready(method, spec)
        targets, amounts = shift_amounts(self.whole.arms, spec)
        if fit is None or not fit.final:
            return False
        if not (method.shiftable and (amounts.any() or spec.doubted) and fit.context):
            return True
        if (earlier := self._before_the_last_death(spec)) and not earlier[0].instant(method, spec):
            return False
        return isinstance(fit.responses.peek((targets, self.method_plan(method, spec).shift.options)), LinearResponse)

    def estimates(self, fit: Fit, spec: Spec, progress: Progress | None = None) -> Estimates:
        """A fit's numbers as they are shown, under the spec's shifts, its doubt about them, and its level."""
        targets, amounts = shift_amounts(self.whole.arms, spec)
        plan = self.plan(spec)
        method_plan = self.method_plan(fit.method, spec)
        if fit.method.shiftable and (amounts.any() or spec.doubted) and fit.context:
            try:
                response = self.response(fit, spec, targets, progress)
                return Estimates.of(fit, plan, method_plan, response, amounts, Belief.of(spec, targets))
            except ExplorerError as error:
                fit = Fit.failed(fit.method, fit.rows, error.note)
        return Estimates.of(fit, plan, method_plan, None, amounts)

    def run(self, spec: Spec, progress: Progress | None = None) -> list[Estimates]:
        """Check the spec, and give each of its methods' estimates."""
        methods = self.check(spec)
        # Those that resample take turns, since each reuses the models that the one before it has fitted.
        resampled = [one for one in methods if not one.is_direct(self.method_plan(one, spec).inference)]
        # Imputation cannot be shared between cores, so it starts first. Resampling can, so it takes up the slack.
        imputing = [one for one in methods if one not in resampled and one.direct_inference == "rubin"]
        others = [one for one in methods if one not in resampled + imputing]
        lanes = [*([method] for method in imputing + others), resampled]

        def watch(share: float) -> None:
            stop_if_abandoned()
            if progress:
                progress(share)

        def fitted(lane: list[Method]) -> list[Estimates]:
            return [self.estimates(self.fit(method, spec, watch), spec, watch) for method in lane]

        with plain_blas():
            found = {one.method.id: one for lane in in_parallel(fitted, filter(None, lanes)) for one in lane}
        return [found[method.id] for method in methods]
