"""The one slider: what a clinician may suppose of those who left one arm, and the shift that it stands for."""

import math
from bisect import bisect_left
from collections.abc import Callable, Hashable
from functools import cached_property

import numpy as np

from explorer.charts.chart import nice_step
from explorer.core.arrays import Array
from explorer.engine.engine import Engine
from explorer.engine.importance import PERCENT
from explorer.engine.user_setup import with_shift
from explorer.report.plain.conclusions import further_claim
from explorer.report.plain.finding import Finding
from explorer.report.plain.narrator import Narrator
from explorer.sensitivity.tipping import ShiftSurface
from explorer.sensitivity.unseen_outcomes import assumed_profiles
from explorer.views.shift_views import shift_reach
from explorer.words.numbers import tipping_places

PARTS_OF_A_STEP = 100  # How finely a change is sought between the slider's places.


class Supposing:
    """A slider from ``low`` to ``high``, with words at its ``ends``. As it stands, it is in the outcome's own units.

    The narrator's setup holds every other shift, and none of the slider's own.
    """

    def __init__(self, engine: Engine, narrator: Narrator) -> None:
        self._engine = engine
        self._narrator = narrator
        self._group = narrator.trial.arms[narrator.moved]
        self.ends = ["better", "worse"] if narrator.criterion.better else ["lower", "higher"]

    @cached_property
    def high(self) -> float:
        return shift_reach(self._narrator.analysed, self._narrator.setup.spec, self.tipping)

    @property
    def low(self) -> float:
        return -self.high

    @property
    def step(self) -> float:
        return nice_step(self.high, 40)

    def value(self, shift: float) -> float:
        """Where the slider stands under a shift."""
        return shift * self._narrator.worse + 0.0

    def shift(self, value: float) -> float:
        """The shift at a place on the slider. A multiplier is rounded, so that the sentence says just what is used."""
        shift = value * self._narrator.worse + 0.0
        if self._narrator.scale != PERCENT:
            return shift
        return math.log(float(f"{math.exp(shift):.{2 if abs(shift) > 0.4 else 3}g}"))

    def supposition(self, shift: float, places: int | None = None) -> str:
        """What is supposed, as a clause that can follow "If"."""
        narrator = self._narrator
        return f"{narrator.who} {narrator.departure(shift, places)} {narrator.like}"

    @property
    def heading(self) -> str:
        """What a column of `brief` suppositions is of."""
        like = self._narrator.like
        against = like if like.startswith("similar") else f"what {like}"
        return f"{self._narrator.who}, against {against}"

    def brief(self, shift: float, places: int | None = None) -> str:
        """A supposition in a few words, such as "did 2 points worse"."""
        said = self.supposition(shift, places).removeprefix(self._narrator.who).removesuffix(self._narrator.like)
        return said.strip().rpartition(" ")[0].removesuffix(",")

    def impossibility(self, shift: float) -> str:
        """A sentence if the shift takes the leavers' average beyond the ends of the outcome's scale. Else empty."""
        narrator = self._narrator
        bounds = narrator.analysed.bounds
        if not shift or bounds is None or not narrator.family.is_linear:
            return ""
        spec = narrator.setup.as_drawn(narrator.setup.spec)
        table = assumed_profiles(self._engine, with_shift(spec, (self._group,), shift))
        left = table[
            (table["arm"] == narrator.moved) & (table["position"] == narrator.visit) & (table["last"] < narrator.visit)
        ]
        if bounds[0] <= np.average(left["assumed"], weights=left["subjects"]) <= bounds[1]:
            return ""
        return "That cannot be: it would take their average beyond the end of the scale."

    def finding(self, shift: float) -> Finding:
        setup = self._narrator.setup
        return Finding(self._engine, setup, with_shift(setup.spec, (self._group,), shift))

    @cached_property
    def _tipping_point(self) -> tuple[float, str] | None:
        """The nearest shift that changes the conclusion, and the verdict beyond it."""
        narrator = self._narrator
        if not narrator.arm:
            return None
        setup = narrator.setup
        visit = setup.visit_label(narrator.analysed)
        point = ShiftSurface(
            self._engine, setup.spec, setup.method, [(self._group,)], setup.contrast, visit
        ).tipping_point()
        return None if point.shift is None or point.after is None else (point.shift, point.after)

    @property
    def tipping(self) -> float | None:
        return self._tipping_point[0] if self._tipping_point else None

    @property
    def verdict_beyond(self) -> str | None:
        return self._tipping_point[1] if self._tipping_point else None

    def tipping_clause(self) -> str:
        """The supposition at which the conclusion changes, if there is one."""
        assert self.tipping is not None
        return self.supposition(self.tipping, tipping_places(self.tipping))

    def short_clause(self, shift: float) -> str:
        """A `tipping_clause` for a second shift, which can take for granted who is meant."""
        return f"they {self.brief(shift, tipping_places(shift))}"

    def _outwards(self, end: float) -> Array:
        """The places to search, from no shift to one end of the slider."""
        return np.linspace(0, end, 1 + round(PARTS_OF_A_STEP * abs(end) / self.step))

    @cached_property
    def other_tipping(self) -> float | None:
        """A trial that tells no difference can tip both ways. This is the farther way, if the slider reaches it."""
        if self.tipping is None or self.finding(0.0).verdict != "no clear difference":
            return None
        return self._first_change(lambda found: found.verdict, [self.low + self.high - self._tipping_end])

    @property
    def _tipping_end(self) -> float:
        """The end of the slider on the tipping point's side."""
        assert self.tipping is not None
        return self.high if self.value(self.tipping) > self.value(0.0) else self.low

    @cached_property
    def second_tipping(self) -> float | None:
        """A clear result is first lost, and then turns into its opposite. This is where, if the slider reaches it."""
        if self.verdict_beyond != "no clear difference":
            return None
        passed = (self.finding(0.0).verdict, self.verdict_beyond)
        return self._first_change(lambda found: found.verdict in passed, [self._tipping_end])

    @cached_property
    def further_tipping(self) -> float | None:
        """With a margin, the nearest shift at which the `further_claim` is no longer shown."""
        narrator = self._narrator
        claim = further_claim(narrator, self.finding(0.0)) if narrator.criterion.non_inferiority else ""
        if not claim:
            return None
        # A shift that makes a claim stronger is no threat to it.
        return self._first_change(lambda found: further_claim(narrator, found).startswith(claim), [self.high, self.low])

    def _first_change(self, of: Callable[[Finding], Hashable], ends: list[float]) -> float | None:
        """The nearest shift, towards any of these ends of the slider, that changes something ``of`` the finding."""
        start = of(self.finding(0.0))

        def has_changed(place: float) -> bool:
            return of(self.finding(self.shift(place))) != start

        found = []
        for places in map(self._outwards, ends):
            if has_changed(places[-1]):
                found.append(self.shift(places[bisect_left(places, True, key=has_changed)]))
        return min(found, key=lambda shift: abs(self.value(shift) - self.value(0.0)), default=None)

    def _around_tipping(self) -> tuple[float, float]:
        """The part of the slider that reaches a little past each change of conclusion."""
        start = self.value(0.0)
        changes = [self.value(one) - start for one in (self.tipping, self.other_tipping, self.second_tipping) if one]
        if not changes:
            return self.low, self.high
        room = 0.5 * max(map(abs, changes))
        return max(start + min(0, *changes) - room, self.low), min(start + max(0, *changes) + room, self.high)

    def stops(self, most: int, near_tipping: bool = False) -> list[float]:
        """The shifts at about so many round places on the slider, and no shift, in the slider's order."""
        low, high = self._around_tipping() if near_tipping else (self.low, self.high)
        step = max(nice_step(high - low, most), self.step)
        places = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        shifts = [self.shift(round(float(place), 12)) for place in places]
        if self._narrator.scale == PERCENT and step >= 0.02:  # Whole percents.
            shifts = [math.log(round(math.exp(shift), 2) or math.exp(shift)) for shift in shifts]
        return self.in_order([0.0, *shifts])

    def in_order(self, shifts: list[float]) -> list[float]:
        """Each shift once, from the slider's left end to its right."""
        return sorted(set(shifts), key=lambda shift: shift * self._narrator.worse)
