"""Run a spec on a trial. Each stage is cached, within a bound, on the part of the plan that it reads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from explorer.analysis import notes, resampling
from explorer.analysis.estimates import Estimates
from explorer.analysis.inference import Fit, fit_method
from explorer.analysis.moments import Response
from explorer.analysis.shifted_imputations import ShiftedImputations
from explorer.analysis.shifted_predictions import ShiftedPredictions
from explorer.analysis.shifts import LinearResponse, ShiftTarget, targets_of
from explorer.analysis.yes_no import ShiftedAnalysis, YesNoResponse
from explorer.data.trial import Trial
from explorer.errors import ExplorerError, FitError, OptionError
from explorer.methods.base import Method
from explorer.methods.option_use import OptionUse
from explorer.methods.planning import MethodPlan
from explorer.methods.registry import chosen_methods
from explorer.models.checks import check
from explorer.models.cohort import Cohort, prepare
from explorer.models.estimands import Row, rows_of
from explorer.models.fit_context import FitContext, Progress
from explorer.models.plan import Plan
from explorer.spec import Shift, Spec

Cached = TypeVar("Cached")
MOST_CACHED, MOST_CACHED_CELLS, MOST_PLANS, MOST_RESPONSES = 120, 12_000_000, 400, 8


class Cache:
    """The most recently used values, safe to share between threads."""

    def __init__(self, most: int) -> None:
        self._values: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock, self._most = threading.Lock(), most

    def peek(self, key: Hashable) -> Any:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
            return self._values.get(key)

    def get(self, key: Hashable, make: Callable[[], Cached]) -> Cached:
        found = self.peek(key)
        return self.keep(key, make()) if found is None else found

    def keep(self, key: Hashable, value: Cached) -> Cached:
        with self._lock:
            self._values[key] = value
            while len(self._values) > self._most:
                self._values.popitem(last=False)
        return value


class Engine:
    def __init__(self, trial: Trial) -> None:
        if not isinstance(trial, Trial):
            raise OptionError(f"Expected a trial, not {type(trial).__name__}. Make one with explorer.load or dataset.")
        self.whole = trial
        self._cache = Cache(int(np.clip(MOST_CACHED_CELLS // trial.y.size, 16, MOST_CACHED)))
        self._plans = Cache(MOST_PLANS)  # Plans are small and many, and must not push out the fits.

    def cached(self, key: Hashable, make: Callable[[], Cached]) -> Cached:
        return self._cache.get(key, make)

    def trial(self, spec: Spec) -> Trial:
        return self.cached(("trial", spec.visits), lambda: self.whole.at_visits(spec.visits))

    def plan(self, spec: Spec) -> Plan:
        """The whole analysis's plan. It holds no shift, since the amounts are applied after every fit."""
        options = replace(spec, shift=()) if spec.shift else spec
        return self._plans.get(options, lambda: Plan.of(self.trial(spec), options))

    def method_plan(self, method: Method, spec: Spec) -> MethodPlan:
        plan = self.plan(spec)
        shifts = tuple(Shift(who, visit, float(amount != 0)) for who, visit, amount in spec.shift)

        def make() -> MethodPlan:
            cohort = self.cohort(spec)
            return MethodPlan.of(OptionUse(method, plan, cohort, shifts, many=cohort.size > resampling.MOST_SUBJECTS))

        return self._plans.get((method.id, plan, shifts), make)

    def check(self, spec: Spec) -> list[Method]:
        """The methods to run, once every option is known to make sense for this trial."""
        check(self.plan(spec), spec.shift)
        self.cohort(spec)
        return chosen_methods(self.trial(spec), spec)

    def _cohort_key(self, spec: Spec, cut: bool = False) -> tuple[Any, ...]:
        required = self.plan(spec).covariates if spec.missing_covariates == "remove" else None
        return spec.visits, spec.responder, required, cut

    def cohort(self, spec: Spec, cut: bool = False) -> Cohort:
        key = self._cohort_key(spec, cut)
        return self.cached(("sample", key), lambda: prepare(self.trial(spec), *key[1:]))

    def fit_context(self, spec: Spec, method: Method | None = None, progress: Progress | None = None) -> FitContext:
        """What a method is fitted with; with no method, what the checks of the models use."""
        plan = self.plan(spec) if method is None else self.method_plan(method, spec).fit
        cohort = self.cohort(spec, plan.options.gaps == "cut")
        if method is None:
            return FitContext(cohort, plan, "", progress)
        return FitContext(cohort.merged[0] if method.merges else cohort, plan, method.id, progress)

    def warnings(self, spec: Spec) -> list[str]:
        """The reader's warnings, and what was done to the trial before any method saw it."""
        return notes.warnings(self.whole, self.plan(spec), self.cohort(spec))

    def fit_key(self, method: Method, spec: Spec) -> Hashable:
        plan = self.method_plan(method, spec)
        return method.id, plan.fit.options, plan.inference, self._cohort_key(spec)

    def ready(self, method: Method, spec: Spec) -> Fit | None:
        """The fit, if it is already known."""
        return self._cache.peek(self.fit_key(method, spec))

    def fit(self, method: Method, spec: Spec, progress: Progress | None = None, intervals: bool = True) -> Fit:
        """A method that fails gives a fit with no numbers and the reason."""
        found, plan = self.ready(method, spec), self.method_plan(method, spec)
        if found and (found.final or not intervals):
            return found
        try:
            if plan.refusal:
                raise FitError(plan.refusal)
            found = fit_method(method, self.fit_context(spec, method, progress), plan.inference, intervals)
        except ExplorerError as error:
            found = Fit.failed(method, self.blank_rows(spec), str(error))
        return self._cache.keep(self.fit_key(method, spec), found)

    def blank_rows(self, spec: Spec) -> list[Row]:
        plan = self.plan(spec)
        if plan.estimand in ("coefficients", "categories"):
            return [Row(plan.estimand, None)]
        return rows_of(plan.trial, plan.estimand, [])[0]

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
        plan = self.method_plan(fit.method, spec).shift
        found = fit.responses.get((targets, plan.options))
        if found is None:
            context = FitContext(fit.context.cohort, plan, "shift", progress)
            if plan.binary:
                with np.errstate(all="ignore"):
                    found = YesNoResponse(fit, self._shifted_analysis(fit, context, targets), len(targets))
            else:
                found = LinearResponse(fit, context, targets)
            if len(fit.responses) > MOST_RESPONSES:
                fit.responses.clear()
            fit.responses[targets, plan.options] = found
        return found

    def _shifted_analysis(self, fit: Fit, context: FitContext, targets: tuple[ShiftTarget, ...]) -> ShiftedAnalysis:
        if fit.values.imputations:
            return ShiftedImputations(fit, context, targets)
        assert fit.estimator and fit.estimator.analysis
        analysis, weighted = fit.estimator.analysis, "pi" in fit.method.models
        longitudinal, link = not analysis.separate, analysis.link
        return self.cached(
            ("shifted", context.cohort, context.options, targets, weighted, longitudinal, link),
            lambda: ShiftedPredictions(context, targets, weighted=weighted, longitudinal=longitudinal, link=link),
        )

    def instant(self, method: Method, spec: Spec) -> bool:
        """Whether this method's numbers are mere arithmetic on what is stored."""
        fit, (targets, amounts) = self.ready(method, spec), targets_of(self.whole.arms, spec)
        if fit is None or not fit.final:
            return False
        if not (method.shiftable and amounts.any() and fit.context):
            return True
        return isinstance(fit.responses.get((targets, self.method_plan(method, spec).shift.options)), LinearResponse)

    def estimates(self, fit: Fit, spec: Spec, progress: Progress | None = None) -> Estimates:
        targets, amounts = targets_of(self.whole.arms, spec)
        plans = self.plan(spec), self.method_plan(fit.method, spec)
        if fit.method.shiftable and amounts.any() and fit.context:
            try:
                return Estimates.of(fit, *plans, self.response(fit, spec, targets, progress), amounts)
            except ExplorerError as error:
                fit = Fit.failed(fit.method, fit.rows, str(error))
        return Estimates.of(fit, *plans, None, amounts)

    def run(self, spec: Spec, progress: Progress | None = None) -> list[Estimates]:
        return [self.estimates(self.fit(method, spec, progress), spec, progress) for method in self.check(spec)]
