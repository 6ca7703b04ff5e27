"""Run a spec on a trial. Each stage is cached, within a bound, on the part of the spec that it reads."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from explorer.analysis.estimates import Estimates
from explorer.analysis.inference import Fit, fit_method
from explorer.analysis.shifts import (
    LinearResponse,
    OddsResponse,
    OddsShift,
    Response,
    Target,
    targets_of,
    unshifted,
)
from explorer.data.trial import Trial
from explorer.errors import ExplorerError, FitError, OptionError, counted
from explorer.methods.base import Method
from explorer.methods.registry import chosen_methods, why_not
from explorer.models import settings
from explorer.models.sample import Sample, prepare
from explorer.models.study import Progress, Study
from explorer.models.targets import Row, rows_of
from explorer.spec import Spec

Stage = TypeVar("Stage")
MOST_STAGES, MOST_CACHED_CELLS = 120, 12_000_000
ALWAYS_READ = ("adjust", "estimand", "inference", "draws", "seed")


class Engine:
    def __init__(self, trial: Trial) -> None:
        if not isinstance(trial, Trial):
            raise OptionError(f"Expected a trial, not {type(trial).__name__}. Make one with explorer.load or dataset.")
        self.whole = trial
        self._stages: OrderedDict[Hashable, Any] = OrderedDict()
        self._lock = threading.Lock()
        self._most = int(np.clip(MOST_CACHED_CELLS // trial.y.size, 16, MOST_STAGES))

    def peek(self, key: Hashable) -> Any:
        with self._lock:
            if key in self._stages:
                self._stages.move_to_end(key)
            return self._stages.get(key)

    def stage(self, key: Hashable, make: Callable[[], Stage]) -> Stage:
        found = self.peek(key)
        return self._keep(key, make()) if found is None else found

    def _keep(self, key: Hashable, value: Stage) -> Stage:
        with self._lock:
            self._stages[key] = value
            while len(self._stages) > self._most:
                self._stages.popitem(last=False)
        return value

    def trial(self, spec: Spec) -> Trial:
        return self.stage(("trial", spec.visits), lambda: self.whole.at_visits(spec.visits))

    def check(self, spec: Spec) -> list[Method]:
        """The methods to run, once every option is known to make sense for this trial."""
        settings.check(self.trial(spec), spec)
        self.sample(spec)
        return chosen_methods(self.trial(spec), spec)

    def _sample_key(self, spec: Spec, cut: bool = False) -> tuple[Any, ...]:
        required = settings.covariates_used(self.trial(spec), spec) if spec.missing_covariates == "remove" else None
        return spec.visits, spec.responder, required, cut

    def sample(self, spec: Spec, cut: bool = False) -> Sample:
        key = self._sample_key(spec, cut)
        return self.stage(("sample", key), lambda: prepare(self.trial(spec), *key[1:]))

    def study(self, spec: Spec, method: Method | None = None, progress: Progress | None = None) -> Study:
        cut = spec.gaps == "cut" and (method is None or method.monotone)
        sample = self.sample(spec, cut)
        return Study(
            sample.merged[0] if method and method.merges else sample, spec, method.id if method else "", progress
        )

    def notes(self, spec: Spec) -> list[str]:
        """The reader's warnings, and what was done to the subjects before any method saw them."""
        trial = self.trial(spec)
        notes = [*trial.warnings, *self.sample(spec).notes]
        if spec.missing_covariates == "fill":
            lacking = {name: trial.covariates[name].isna().sum() for name in settings.covariates_used(trial, spec)}
            lacking["The baseline"] = 0 if trial.baseline is None else np.isnan(trial.baseline).sum()
            for name, count in lacking.items():
                numeric = name not in trial.covariates or trial.covariates[name].dtype == float
                if count:
                    given = "the mean" if numeric else "a category of their own"
                    notes.append(f"{name} is missing for {counted(count, 'subject')}, who get {given}.")
        return notes

    def fit_key(self, method: Method, spec: Spec) -> Hashable:
        read = {*ALWAYS_READ, *method.options, *method.models}
        if "pi" in read:
            read |= {"pi_fit", "truncate"}
            read |= {"y"} if self.sample(spec).gaps.any() else set()
        if spec.estimand == "coefficients":
            read.add("mean")
        sample = self._sample_key(spec, method.monotone and spec.gaps == "cut")
        return method.id, sample, tuple(getattr(spec, name) for name in sorted(read))

    def ready(self, method: Method, spec: Spec) -> Fit | None:
        """The fit, if it is already known."""
        return self.peek(self.fit_key(method, spec))

    def fit(self, method: Method, spec: Spec, progress: Progress | None = None, intervals: bool = True) -> Fit:
        """A method that fails gives a fit with no numbers and the reason."""
        found = self.ready(method, spec)
        if found and (found.final or not intervals):
            return found
        try:
            if reason := why_not(method, self.trial(spec), spec):
                raise FitError(reason)
            found = fit_method(method, self.study(spec, method, progress), intervals)
        except ExplorerError as error:
            found = Fit.failed(method, self.blank_rows(spec), str(error))
        return self._keep(self.fit_key(method, spec), found)

    def blank_rows(self, spec: Spec) -> list[Row]:
        trial = self.trial(spec)
        estimand = settings.estimand_of(trial, spec)
        if estimand in ("coefficients", "categories"):
            return [Row(estimand, None)]
        return rows_of(trial, estimand, [])[0]

    def _response_key(self, spec: Spec, targets: tuple[Target, ...]) -> Hashable:
        reads_y = spec.shift_kind == "carried" or settings.is_binary(self.whole, spec)
        return targets, spec.shift_kind, spec.shift_gaps, spec.y if reads_y else None

    def response(self, fit: Fit, spec: Spec, targets: tuple[Target, ...], progress: Progress | None = None) -> Response:
        """The fit's response to shifts; raises if it has none."""
        if not fit.method.shiftable:
            raise OptionError(
                f"{fit.method.label} does not move with a shift. Choose a method that is valid under MAR."
            )
        if fit.study is None or fit.estimator is None or fit.estimator.analysis is None:
            raise FitError(fit.reasons[0])
        key, analysis = self._response_key(spec, targets), fit.estimator.analysis
        found = fit.responses.get(key)
        if found is None:
            if fit.study.sample.binary:
                kind = (not analysis.separate and not analysis.mean.by_visit, analysis.link)
                shared = ("odds", key, kind, self._sample_key(spec), spec.adjust, spec.estimand, spec.mean, spec.seed)
                study = Study(self.sample(spec).merged[0], spec, "shift", progress)
                found = OddsResponse(fit, self.stage(shared, lambda: OddsShift(study, targets, *kind)))
            else:
                found = LinearResponse(fit, Study(fit.study.sample, spec, fit.method.id, progress), targets)
            if len(fit.responses) > 8:
                fit.responses.clear()
            fit.responses[key] = found
        return found

    def instant(self, method: Method, spec: Spec) -> bool:
        """Whether this method's numbers are mere arithmetic on what is stored."""
        fit, (targets, amounts) = self.ready(method, spec), targets_of(self.whole.arms, spec)
        if fit is None or not fit.final:
            return False
        moves = method.shiftable and amounts.any() and fit.study is not None
        return not moves or isinstance(fit.responses.get(self._response_key(spec, targets)), LinearResponse)

    def estimates(self, fit: Fit, spec: Spec, progress: Progress | None = None) -> Estimates:
        trial, (targets, amounts) = self.trial(spec), targets_of(self.whole.arms, spec)
        moments = None
        if fit.method.shiftable and amounts.any() and fit.study:
            try:
                moments = self.response(fit, spec, targets, progress).at(amounts)
            except ExplorerError as error:
                fit = Fit.failed(fit.method, fit.rows, str(error))
        ratio = settings.estimand_of(trial, spec) == "odds_ratio"
        return Estimates.of(fit, moments or unshifted(fit), spec, ratio, settings.is_binary(trial, spec))

    def run(self, spec: Spec, progress: Progress | None = None) -> list[Estimates]:
        return [self.estimates(self.fit(method, spec, progress), spec, progress) for method in self.check(spec)]
