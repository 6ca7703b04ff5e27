"""Results for a screen that shows what it has: point estimates first, and intervals as they arrive."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.analysis.inference import Fit
from explorer.analysis.shifts import shift_amounts
from explorer.methods.base import Method
from explorer.models.fit_context import Progress
from explorer.spec import Spec

PUBLISH_SECONDS = 0.25
# With fewer cells × draws than this, imputation is quick enough to come with the point estimates.
QUICK_IMPUTATIONS = 1e6


class PartialResults(NamedTuple):
    """Each method's estimates so far. ``doing`` names the method that is being fitted next."""

    spec: Spec
    estimates: list[Estimates]
    doing: str


def _at_hand(engine: Engine, method: Method, spec: Spec) -> Fit:
    """The fit if it costs nothing, and else a blank one that is marked as unfinished."""
    if engine.instant(method, spec):
        return engine.fit(method, spec)
    return replace(Fit.failed(method, engine.blank_rows(spec), ""), final=False)


def results_as_they_arrive(engine: Engine, spec: Spec, progress: Progress) -> Iterator[PartialResults]:
    """Ever more complete results, a few times a second. The last has every interval."""
    methods = engine.check(spec)
    told = time.monotonic()
    found = [engine.estimates(_at_hand(engine, method, spec), spec) for method in methods]
    quick = engine.whole.y.size * spec.draws < QUICK_IMPUTATIONS
    for intervals in (False, True):
        for i, method in enumerate(methods):
            slow = not found[i].fit.final
            if slow and time.monotonic() - told > PUBLISH_SECONDS:
                yield PartialResults(spec, list(found), method.label)
                told = time.monotonic()
            if slow and (intervals or quick or method.direct_inference != "rubin"):
                found[i] = engine.estimates(engine.fit(method, spec, progress, intervals), spec, progress)
        told = -PUBLISH_SECONDS
    yield PartialResults(spec, found, "")


def warm_sliders(engine: Engine, spec: Spec, progress: Progress) -> bool:
    """Find each method's response to a shift before the first slider is touched."""
    for method in engine.check(spec):
        fit = engine.fit(method, spec, progress)
        if method.shiftable and fit.estimator and spec.shift_kind != "carried":
            engine.response(fit, spec, shift_amounts(engine.whole.arms, spec).targets, progress)
    return True
