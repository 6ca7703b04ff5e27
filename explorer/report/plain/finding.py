"""The numbers behind a plain sentence, for one comparison under one set of assumptions."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from explorer.charts.estimates import ForestRow
from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.estimates import Interval
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.sensitivity.tipping import ShiftSurface

HELD = np.zeros(0)  # A surface with no groups of its own takes no amounts: it holds the spec's.


class Finding:
    """``setup`` is one that `UserSetup.comparing` gave, and ``spec`` takes the place of its own.

    Clinicians are told of a yes/no outcome in risks, so its ``interval`` is that of the difference in risks even if an
    odds ratio was asked for. The ``verdict`` is always that of the analysis as it was asked for, so that no two pages
    give two conclusions.
    """

    def __init__(self, engine: Engine, setup: UserSetup, spec: Spec, progress: Progress | None = None) -> None:
        self._engine = engine
        self._setup = setup
        self.spec = spec
        self.method = setup.method
        self._progress = progress
        plan = engine.plan(spec)
        self._is_converted = plan.family.is_share and plan.estimand == "odds_ratio"

    def _surface(self, spec: Spec) -> ShiftSurface:
        setup = self._setup
        visit = setup.visit_label(self._engine.trial(spec))
        return ShiftSurface(self._engine, spec, setup.method, [], setup.contrast, visit, self._progress)

    @cached_property
    def _asked(self) -> ShiftSurface:
        return self._surface(self.spec)

    @cached_property
    def _told(self) -> ShiftSurface:
        if not self._is_converted:
            return self._asked
        return self._surface(replace(self.spec, estimand="risk_difference", margin=None))

    @cached_property
    def row(self) -> ForestRow:
        """The line that the Estimates page has for it."""
        engine, spec = self._engine, self.spec
        estimates = engine.estimates(engine.fit(METHODS[self._setup.method], spec), spec, self._progress)
        return ForestRow.of(estimates, self._asked.contrast, self._asked.at)

    @cached_property
    def interval(self) -> Array:
        """The estimate and its limits: of a difference, of a ratio's logarithm, or of a lone arm's own level."""
        return _finite(self._told.believed(HELD) if self._told.compares else np.array(self.row.interval))

    @property
    def as_asked(self) -> Interval:
        """The estimate and limits that `Result.table` would have."""
        if not self._asked.compares:
            return self.row.interval
        found = self._asked.believed(HELD)
        return Interval(*(np.exp(found) if self._asked.ratio else found))

    def level(self, arm: int) -> float:
        """An arm's mean, risk, rate or geometric mean, with the shifts at their most likely amounts."""
        if not self._told.compares:
            return float(self.interval[0])
        mean = float(_finite(self._told.arm_means(arm)).mean())
        return float(np.exp(mean)) if self.spec.transform else mean

    @cached_property
    def limits(self) -> Array:
        """The confidence limits of the analysis as it was asked for; a ratio's as logarithms."""
        return _finite(self._asked.believed(HELD))[1:]

    @property
    def _side(self) -> int:
        return int(self._asked.criterion.side(*self.limits))

    @property
    def verdict(self) -> str | None:
        """None if nothing is compared."""
        return self._asked.criterion.verdict(self._side) if self._asked.compares else None

    @property
    def is_split(self) -> bool:
        """Whether the difference in risks would lead to another conclusion than the odds ratio does."""
        if not self._is_converted or self._asked.criterion.non_inferiority:
            return False
        return int(self._told.criterion.side(*self.interval[1:])) != self._side

    @property
    def margin(self) -> float | None:
        """The margin on the scale of `interval`, if it has one there."""
        criterion = self._told.criterion
        return criterion.threshold if criterion.non_inferiority else None


def _finite(values: Array) -> Array:
    if not np.isfinite(values).all():
        raise FitError.because(
            "not_finite",
            "The result cannot be estimated under this supposition. Choose a milder one, or another method.",
        )
    return values
