"""The specification curve (Simonsohn et al. 2020): one row's estimate under every choice of the models' chips."""

import time
from collections.abc import Collection, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from explorer.checks.chip_choices import ChipChoices, Specification, combinations_of, specifications_of
from explorer.core.cache import Cache
from explorer.core.errors import ExplorerError, OptionError, listing, unknown
from explorer.core.model_choices import VARIED
from explorer.core.note import Note, sentences
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.estimates import NOT_ESTIMATED, Interval
from explorer.engine.partial_results import PUBLISH_SECONDS
from explorer.methods.base import Method
from explorer.methods.registry import METHODS, chosen_methods
from explorer.models.estimands import AVERAGE
from explorer.models.fit_context import Progress

MOST_MODELS = 200
MOST_REMEMBERED = 5000
# For a table of hundreds of models, unless the user says. Chance then moves each standard error by about 5%.
CURVE_DRAWS = 200
CAUTION = (
    "This is no way to choose a result: the models are not equally sound, and one that is picked for its estimate has "
    "no valid interval. Choose by balance and fit, or keep to the planned model."
)


def with_draws_for_a_curve(spec: Spec, given: Collection[str]) -> Spec:
    """Few, unless ``draws`` is among the options that the user has ``given``."""
    return spec if "draws" in given else spec.changed(draws=min(spec.draws, CURVE_DRAWS))


class Outcome(NamedTuple):
    """A specification's numbers. They are not ``final`` while only the estimate is known."""

    interval: Interval
    se: float
    note: str
    final: bool


class Curve(NamedTuple):
    """The specifications that are fitted so far.

    ``possible`` counts each method's combinations. One with more than ``most`` has a sample of them.
    """

    spec: Spec
    contrast: str
    points: list[tuple[Specification, Outcome]]
    most: int
    possible: dict[Method, int]

    def sorted_for(self, method: Method) -> list[tuple[Specification, Outcome]]:
        """A method's points from its lowest estimate up, without those that failed."""
        own = [point for point in self.points if point[0].method is method and np.isfinite(point[1].interval.estimate)]
        return sorted(own, key=lambda point: point[1].interval.estimate)


def methods_with(engine: Engine, spec: Spec, vary: str) -> list[Method]:
    """Those of the spec's methods that have a model to vary."""
    return [method for method in chosen_methods(engine.trial(spec), spec) if set(method.models) & set(VARIED[vary])]


class CurveMaker:
    """Fits the specifications of one row, under all the spec's other options.

    ``visit`` is a visit's label or `AVERAGE`, and None is the last. ``most`` bounds each method's number of models.
    """

    def __init__(
        self, engine: Engine, spec: Spec, vary: str, contrast: str | None, visit: object, most: int = MOST_MODELS
    ) -> None:
        if not isinstance(vary, str) or vary not in VARIED:
            raise OptionError(unknown("choice of vary called", vary, VARIED))
        if isinstance(most, bool) or not isinstance(most, int | np.integer) or most < 1:
            raise OptionError(f"most is {most!r}. Give a whole number of models, 1 or more.")
        engine.check(spec)
        methods = methods_with(engine, spec, vary)
        if idle := [name for name in spec.methods or () if METHODS[name] not in methods]:
            lacking = {"pi": "π-model", "y": "y-model", "both": "π- or y-model"}[vary]
            raise OptionError(f"There is no {lacking} to vary in {listing(idle)}. Choose methods that have one.")
        if not methods:
            raise OptionError("The methods for this estimand have no model to vary. Estimate contrasts or means.")
        plan = engine.plan(spec)
        self.spec: Spec = spec
        self._most: int = most
        self._at: int | str = AVERAGE if spec.average and visit == AVERAGE else plan.trial.visit_index(visit)
        # An engine of its own, or so many fits would push the screen's out of the cache.
        self._engine: Engine = Engine(engine.whole)
        self._known: Cache = engine.cached("specifications", lambda: Cache(MOST_REMEMBERED))
        rows = engine.fit(methods[0], spec, intervals=False).rows
        names = list(dict.fromkeys(row.contrast for row in rows if not row.profile))
        if contrast is not None and contrast not in names:
            raise OptionError(unknown("contrast", contrast, names))
        self.contrast: str = contrast or names[0]
        choices: dict[Method, dict[str, ChipChoices]] = {
            method: {model: ChipChoices(plan, model) for model in VARIED[vary] if model in method.models}
            for method in methods
        }
        self._possible: dict[Method, int] = {method: combinations_of(own) for method, own in choices.items()}
        each = [specifications_of(method, own, most, spec.seed) for method, own in choices.items()]
        # The methods take turns, so that they fill in together.
        self._planned: list[Specification] = [
            own[turn] for turn in range(max(map(len, each))) for own in each if turn < len(own)
        ]

    def as_it_fills(self, progress: Progress, intervals: bool) -> Iterator[Curve]:
        """Ever fuller curves, a few times a second: first every estimate, and then, if asked, every interval.

        The current models always have theirs.
        """
        found: dict[int, Outcome] = {}
        told = time.monotonic()
        steps = list(product((False, True) if intervals else (False,), range(len(self._planned))))
        for done, (with_interval, position) in enumerate(steps):
            share = done / len(steps)
            progress(share)
            watch = partial(_holding, progress, share)
            one = self._planned[position]
            found[position] = self._outcome(one, with_interval or one.is_current, watch)
            if time.monotonic() - told > PUBLISH_SECONDS:
                yield self._curve(found)
                told = time.monotonic()
        yield self._curve(found)

    def whole(self, intervals: bool, progress: bool = False) -> Curve:
        planned = tqdm(self._planned, unit="model", delay=1, leave=False, disable=not progress)
        return self._curve({i: self._outcome(one, intervals, None) for i, one in enumerate(planned)})

    def _curve(self, found: dict[int, Outcome]) -> Curve:
        points = [(self._planned[position], outcome) for position, outcome in found.items()]
        return Curve(self.spec, self.contrast, points, self._most, self._possible)

    def _outcome(self, one: Specification, intervals: bool, progress: Progress | None) -> Outcome:
        try:
            spec = one.applied(self.spec)
            # A model that the method does not read must not make it a new specification.
            unread = {
                model: None for model in ("pi", "y") if model not in self._engine.method_plan(one.method, spec).models
            }
            key = (spec.changed(**unread), self.contrast, self._at)
            known = self._known.peek(key)
            if known and (known.final or not intervals):
                return known
            return self._known.keep(key, self._fitted(one.method, spec, intervals, progress))
        except ExplorerError as error:
            return _failed(error.note)

    def _fitted(self, method: Method, spec: Spec, intervals: bool, progress: Progress | None) -> Outcome:
        engine = self._engine
        engine.check(spec)
        fit = engine.fit(method, spec, progress, intervals)
        # Doubt about a shift moves only the interval, and with a yes/no outcome it is slow.
        found = engine.estimates(
            fit, spec if fit.final else spec.changed(shift_sd=None, shift_correlation=None), progress
        )
        row = found.find(self.contrast, self._at)
        if row is None:
            return _failed(found.reason(0) or NOT_ESTIMATED)
        note = sentences([*engine.cohort(spec).notes, *found.notes(row)])
        return Outcome(found.interval(row), float(found.se[row]), note, found.fit.final)

    def table(self, intervals: bool, progress: bool) -> pd.DataFrame:
        """The table that `specification_curve` describes."""
        curve = self.whole(intervals, progress)
        trial = self._engine.trial(self.spec)
        visit = AVERAGE if isinstance(self._at, str) else trial.visits[self._at]
        plan = self._engine.plan(self.spec)
        rows = []
        for method, possible in curve.possible.items():
            own = [point for point in curve.points if point[0].method is method]
            for one, outcome in sorted(own, key=lambda point: np.nan_to_num(point[1].interval.estimate, nan=np.inf)):
                texts = [
                    (one.models.get(model) or getattr(plan, model)).text if model in method.models else None
                    for model in ("pi", "y")
                ]
                about = (outcome.se, self.contrast, visit, one.is_current, possible > curve.most, outcome.note)
                rows.append((method.id, *texts, *outcome.interval, *about))
        columns = ["method", "pi", "y", *Interval._fields, "se", "contrast", "visit", "current", "sampled", "note"]
        return pd.DataFrame(rows, columns=columns)


def _holding(progress: Progress, share: float, _: float) -> None:
    """One fit's progress is not the curve's, but the work may still be abandoned in the middle of it."""
    progress(share)


def _failed(reason: Note) -> Outcome:
    return Outcome(Interval(np.nan, np.nan, np.nan), np.nan, str(reason), True)
