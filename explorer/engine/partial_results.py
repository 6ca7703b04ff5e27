"""Results for a screen that shows what it has: quick intervals first, and the full ones as they arrive."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from explorer.core.note import remark
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.inference.fit import Fit
from explorer.methods.base import Method
from explorer.models.fit_context import Progress
from explorer.shifts.targets import shift_amounts

PUBLISH_SECONDS = 0.4
# A quick interval comes from this many resamples or imputations. Its width is then known to about a tenth, or
# less well if the weights are heavy.
QUICK_DRAWS = 40
# With fewer cells × draws than this, a measured outcome with no gaps takes about a tenth of a second.
FEW_CELLS = 1_300_000


class PartialResults(NamedTuple):
    """Each method's estimates so far. ``doing`` names the method that is being fitted next."""

    spec: Spec
    estimates: list[Estimates]
    doing: str


def _at_hand(engine: Engine, method: Method, spec: Spec) -> Fit:
    """The fit if it costs nothing, and else a blank one that is marked as unfinished."""
    if engine.instant(method, spec):
        return engine.fit(method, spec)
    return replace(Fit.failed(method, engine.blank_rows(spec), remark("computing", "Computing…")), final=False)


def _first_look(engine: Engine, method: Method, spec: Spec, progress: Progress, drawing: bool) -> Estimates | None:
    """The best that can be had at once: the full fit, a quick interval, or the point estimates.

    Unless ``drawing``, it makes no random draws. Imputation then has nothing to show.
    """
    plan = engine.plan(spec)
    inference = engine.method_plan(method, spec).inference
    is_random = inference in ("bootstrap", "rubin")
    if drawing and (is_random or not method.is_direct(inference)):
        refits = spec.draws if is_random else len(plan.trial.y)
        is_plain = plan.family.is_linear and not engine.cohort(spec).gaps.any() and spec.inference != inference
        if refits <= 2 * QUICK_DRAWS or (is_plain and plan.trial.y.size * refits < FEW_CELLS):
            return engine.estimates(engine.fit(method, spec, progress), spec, progress)
        if is_random and (
            plan.family.is_linear or spec == spec.unshifted()
        ):  # Another shift would take longer than the fit.
            quick = spec.changed(draws=QUICK_DRAWS)
            return engine.estimates(engine.rough_fit(method, quick, progress), quick, progress)
    if method.direct_inference == "rubin":
        return None
    return engine.estimates(engine.fit(method, spec, progress, intervals=False), spec, progress)


def results_as_they_arrive(engine: Engine, spec: Spec, progress: Progress) -> Iterator[PartialResults]:
    """Ever more complete results, a few times a second. The last has every full interval."""
    methods = engine.check(spec)
    told = time.monotonic()
    found = [engine.estimates(_at_hand(engine, method, spec), spec) for method in methods]

    def full(method: Method) -> Estimates:
        return engine.estimates(engine.fit(method, spec, progress), spec, progress)

    def first_look(method: Method, drawing: bool) -> Estimates | None:
        known = engine.ready(method, spec)
        return full(method) if known and known.final else _first_look(engine, method, spec, progress, drawing)

    rounds: list[Callable[[Method], Estimates | None]] = [partial(first_look, drawing=True), full]
    if engine.whole.y.size * QUICK_DRAWS > FEW_CELLS:  # Even the quick intervals take a while.
        rounds.insert(0, partial(first_look, drawing=False))
    for estimate in rounds:
        for i, method in enumerate(methods):
            if found[i].fit.final:
                continue
            if time.monotonic() - told > PUBLISH_SECONDS:
                yield PartialResults(spec, list(found), method.label)
                told = time.monotonic()
            found[i] = estimate(method) or found[i]
        told = -PUBLISH_SECONDS
    yield PartialResults(spec, found, "")


def warm_sliders(engine: Engine, spec: Spec, progress: Progress) -> bool:
    """Find each method's response to a shift before the first slider is touched."""
    for method in engine.check(spec):
        fit = engine.fit(method, spec, progress)
        if method.shiftable and fit.estimator and spec.shift_kind != "carried":
            engine.response(fit, spec, shift_amounts(engine.whole.arms, spec).targets, progress)
    return True
