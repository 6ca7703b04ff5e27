"""The sliders of yes/no and ordered outcomes, whose shifts in log-odds mean nothing to a clinician."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from explorer.charts.chart import nice_step
from explorer.core.arrays import Array
from explorer.engine.engine import Engine
from explorer.engine.user_setup import with_shift
from explorer.kernels.small_tables import FEW
from explorer.report.plain.narrator import Narrator
from explorer.report.plain.supposing import Supposing
from explorer.sensitivity.answer_scales import FARTHEST, Leavers

CERTAIN = 0.005  # So few expected events, or non-events, are none.


class SupposingEvents(Supposing):
    """For a yes/no outcome: how many of those who left had the event."""

    def __init__(self, engine: Engine, narrator: Narrator) -> None:
        super().__init__(engine, narrator)
        self.leavers = Leavers(engine, narrator.setup)
        self._count = self.leavers.count(self._group)
        self._shifts: dict[float, float] = {0: -FARTHEST, self._count: FARTHEST}
        self.ends = ["none", f"all {self._count:,}"]
        self.high = self._count

    @property
    def low(self) -> float:
        return 0

    @property
    def step(self) -> float:
        return 1

    def value(self, shift: float) -> float:
        return self._count * self.leavers.mean(self._group, shift)

    def shift(self, value: float) -> float:
        if value not in self._shifts:
            found = self.leavers.shift_to(self._group, value / self._count)
            self._shifts[value] = math.copysign(FARTHEST, value - self.value(0.0)) if found is None else found
        return self._shifts[value]

    @property
    def is_rough(self) -> bool:
        """With few events, or few without, the risk that a shift starts from is barely known, and so is "about"."""
        narrator = self._narrator
        cohort = self._engine.cohort(narrator.setup.spec)
        outcomes = cohort.target[0, narrator.visit][cohort.measured[narrator.visit] & (cohort.arm == narrator.moved)]
        return min(outcomes.sum(), (1 - outcomes).sum()) < FEW

    def share(self, group: str, shift: float) -> str:
        """So many of an arm's leavers, as in "about 3 of the 17": a shift sets chances, and no exact count."""
        count = self.leavers.count(group)
        events = count * self.leavers.mean(group, shift)
        if events < CERTAIN:
            return f"none of the {count:,}"
        if events > count - CERTAIN:
            return f"all {count:,}" if count > 1 else "the one"
        if round(events) in (0, count):
            return f"almost {'all' if round(events) else 'none'} of the {count:,}"
        return f"about {events:,.0f} of the {count:,}"

    def supposition(self, shift: float, places: int | None = None) -> str:
        narrator = self._narrator
        at = f" at {narrator.when}" if narrator.setup.is_on_average else ""
        said = f"{self.share(self._group, shift)} {narrator.who.removeprefix('those ')} had {narrator.event}{at}"
        return said if shift else f"{said}, {self._unmoved}"

    @property
    def _unmoved(self) -> str:
        return "as expected" if self._narrator.like.startswith("similar") else f"as {self._narrator.like}"

    @property
    def heading(self) -> str:
        return f"{self._narrator.who} and had {self._narrator.event}"

    def brief(self, shift: float, places: int | None = None) -> str:
        return self.share(self._group, shift) + ("" if shift else f", {self._unmoved}")

    def _outwards(self, end: float) -> Array:
        """Whole numbers of patients, so that the slider bears out what is found."""
        expected = round(self.value(0.0))  # "About" so many is what no shift is called, so the search starts beyond it.
        if end:
            return np.arange(min(expected + 1, end), end + 1)
        return np.arange(max(expected - 1, 0), -1, -1)

    @cached_property
    def _tipping_point(self) -> tuple[float, str] | None:
        if not self._narrator.arm:
            return None
        shift = self._first_change(lambda found: found.verdict, [self.high, self.low])
        return None if shift is None else (shift, str(self.finding(shift).verdict))

    def tipping_clause(self) -> str:
        assert self.tipping is not None
        return _or_beyond(self.supposition(self.tipping), self.tipping)

    def short_clause(self, shift: float) -> str:
        return f"{_or_beyond(self.brief(shift), shift)} had it"

    def stops(self, most: int, near_tipping: bool = False) -> list[float]:
        expected = round(self.value(0.0))  # A stop there would read the same as that of no shift.
        others = [shift for shift in super().stops(most, near_tipping) if round(self.value(shift)) != expected]
        return self.in_order([-FARTHEST, 0.0, *others, FARTHEST])

    def in_order(self, shifts: list[float]) -> list[float]:
        return sorted(set(shifts))


def _or_beyond(said: str, shift: float) -> str:
    """Turns "about 7 of the 17" into "about 7 or more of the 17"."""
    if not said.startswith("about"):
        return said
    return said.replace(" of the ", f" or {'more' if shift > 0 else 'fewer'} of the ", 1)


class SupposingGrades(Supposing):
    """For an ordered outcome: how much worse those who left scored, on average."""

    def __init__(self, engine: Engine, narrator: Narrator) -> None:
        super().__init__(engine, narrator)
        self._leavers = Leavers(engine, narrator.setup)
        self._expected = self._leavers.mean(self._group, 0.0)
        least, most = sorted(map(self.value, (-FARTHEST, FARTHEST)))
        self._step = nice_step(most - least, 50)
        self._low = self._step * math.ceil(least / self._step)
        self.high = self._step * math.floor(most / self._step)

    @property
    def low(self) -> float:
        return self._low

    @property
    def step(self) -> float:
        return self._step

    def value(self, shift: float) -> float:
        return self._narrator.worse * (self._leavers.mean(self._group, shift) - self._expected) + 0.0

    def shift(self, value: float) -> float:
        change = self._narrator.worse * value
        found = self._leavers.shift_to(self._group, self._expected + change) if value else 0.0
        return math.copysign(FARTHEST, change) if found is None else found

    def supposition(self, shift: float, places: int | None = None) -> str:
        narrator = self._narrator
        if not shift:
            return super().supposition(shift)
        value = self.value(shift)
        size = np.format_float_positional(abs(value), 2, fractional=False, trim="-")
        scored = f"scored {size} {self.ends[value > 0]} on average at {narrator.when}"
        return f"{narrator.who} {scored} than {narrator.like}"


def supposing(engine: Engine, narrator: Narrator) -> Supposing | None:
    """The slider that suits the outcome; None if nobody in the two arms had left by the visit in focus."""
    setup, trial = narrator.setup, narrator.analysed
    cohort = engine.cohort(setup.spec)
    if not trial.left[cohort.order[cohort.arm == narrator.moved], narrator.visit].any():
        return None
    spec = with_shift(replace(setup.spec, shift_sd=(), shift_correlation=0.0), (trial.arms[narrator.moved],), 0.0)
    held = replace(setup, spec=spec, opinions=(), important=None)

    def make() -> Supposing:
        kind = Supposing
        if narrator.shift_scale.is_of_odds:
            kind = SupposingEvents if narrator.family.is_share else SupposingGrades
        return kind(engine, Narrator(narrator.trial, held, trial))

    return engine.cached(("supposing", held), make)
