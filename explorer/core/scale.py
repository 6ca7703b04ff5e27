"""What a shift is measured in. Each scale says how its amounts are worded, typed and searched."""

import math
import re
from dataclasses import dataclass
from typing import ClassVar

from explorer.core.errors import OptionError
from explorer.core.family import Link
from explorer.core.spec import Responder, Spec
from explorer.core.trial import Trial


def events_of(outcome: str) -> str:
    """What a count counts: the outcome's own name if that is a plain plural, such as "seizures"."""
    name = re.sub(r"(?i)^(total )?(number|no\.?|count) of ", "", outcome)
    return name.lower() if re.fullmatch(r"[A-Za-z][a-z ]{2,30}[a-rt-z]s", name) else "events"


@dataclass(frozen=True, eq=False)
class Scale:
    """The outcome's own units. The other scales say how they differ from it."""

    trial: Trial
    spec: Spec

    id: ClassVar[str] = "outcome"  # As `TippingPoint.scale` gives it.
    name: ClassVar[str] = "the outcome's units"
    has_sd: ClassVar[bool] = True  # Whether an amount can be set against the outcome's SD.
    is_of_odds: ClassVar[bool] = False
    is_multiplier: ClassVar[bool] = False  # Whether people see and type an amount's exponential.
    hint: ClassVar[str] = "Added to the unseen values of those who left; 0 is missing at random."
    sd_hint: ClassVar[str] = ""

    @property
    def identity(self) -> tuple[str, int]:
        """Two scales of one outcome with the same identity read an amount alike."""
        rule = self.spec.responder
        return self.id, Responder.of(rule).direction if rule and self.is_of_odds else 0

    @property
    def units(self) -> str:
        return self.trial.units or "outcome units"

    @property
    def typed_units(self) -> str:
        """Those of a box that holds an amount."""
        return "times as many" if self.is_multiplier else self.units

    @property
    def meaning(self) -> str | None:
        """What follows "The shift is", unless it is plain."""
        if (rule := self.spec.responder) is None:
            return None
        more = "more" if Responder.of(rule).direction > 0 else "fewer"
        units = self.trial.units or self.name
        return f"in {units}, added before the cut: above 0, {more} of those who left meet “{rule}”"

    @property
    def caption(self) -> str:
        """The sentence over the sliders."""
        opening = f"A {self.spec.shift_kind} shift"
        return f"{opening} {self.meaning}." if self.meaning else f"{opening} of unseen values, in {self.units}."

    @property
    def example(self) -> str:
        """What one amount comes to, if that is hard to picture."""
        return ""

    def phrase(self, amount: float) -> str:
        """Such as "2 points"."""
        return f"{amount:g} {self.after_number(amount)}"

    def after_number(self, amount: float) -> str:
        """What follows the amount in a paper, such as "point" after +1."""
        return self.units.removesuffix("s") if abs(amount) == 1 else self.units

    def in_words(self, amount: float) -> str:
        """The amount as people say it, if that is not its number."""
        return ""

    def from_typed(self, typed: float) -> float:
        return typed

    def to_typed(self, amount: float) -> float:
        return amount

    def farthest(self, sd: float) -> float:
        """How far a tipping point is looked for. By then, every leaver meets a responder rule or none does."""
        return 8 * sd


class LogUnits(Scale):
    id = "log"
    name = "log units"

    @property
    def units(self) -> str:
        return self.name

    @property
    def meaning(self) -> str:
        return "in log units: 0.1 makes the unseen values about 10% higher"


class LogOdds(Scale):
    """Of the event, of meeting a responder rule, or of being in a higher category."""

    id = "log_odds"
    name = "log-odds"
    has_sd = False
    is_of_odds = True

    @property
    def units(self) -> str:
        return self.name

    @property
    def meaning(self) -> str:
        if rule := self.spec.responder:
            return f"in log-odds, not the outcome's units: above 0, more of those who left meet “{rule}”"
        become = "are in the higher categories" if self.trial.family.is_graded else "have the event"
        return f"in log-odds: above 0, more of those who left {become}"

    @property
    def example(self) -> str:
        event = "a higher category" if self.trial.family.under(self.spec).is_cumulative else "the event"
        return f"A shift of 0.7 log-odds doubles the odds of {event} for those who left."

    def after_number(self, amount: float) -> str:
        return self.units

    def farthest(self, sd: float) -> float:
        """By then, every leaver is all but certain to have, or not to have, the event."""
        return 12.0


class LogRate(Scale):
    id = "log_rate"
    name = "the log rate"
    has_sd = False
    is_multiplier = True
    hint = "Multiplies the unseen rate of those who left; 1 is missing at random."
    sd_hint = "Each SD is of the log rate: 0.35 allows from half to twice as many."
    # An unseen rate is multiplied by up to the exponential of this, about 400, or divided by it.
    LARGEST: ClassVar[float] = 6.0

    @property
    def units(self) -> str:
        return "log rate"

    @property
    def meaning(self) -> str:
        return "in log rate: 0.69 gives those who left twice as many events, and −0.69 half as many"

    @property
    def caption(self) -> str:
        again = ", and again at each missed visit" if self.spec.shift_kind == "growing" else ""
        return f"Those who left had this many times as many {events_of(self.trial.outcome)}{again}."

    def phrase(self, amount: float) -> str:
        return f"{self.in_words(amount)} ({amount:.3g} in the log rate)"

    def after_number(self, amount: float) -> str:
        return "in the log rate"

    def in_words(self, amount: float) -> str:
        return times_as_many(amount, self.trial.outcome)

    def from_typed(self, typed: float) -> float:
        return log_of_multiplier(typed)

    def to_typed(self, amount: float) -> float:
        return float(f"{math.exp(min(amount, 700)):.6g}")  # Not far past 700, the exponential overflows.

    def farthest(self, sd: float) -> float:
        """A growing shift adds up over the visits, so each takes its share."""
        return self.LARGEST / (len(self.trial.visits) if self.spec.shift_kind == "growing" else 1)


def times_as_many(shift: float, outcome: str) -> str:
    """A count's shift as people say it, such as "1.5 times as many seizures"."""
    rounded = float(f"{math.exp(min(shift, 700)):.3g}")
    return f"{rounded:,g} times as many {events_of(outcome)}"


def log_of_multiplier(times: float) -> float:
    """A count's shift, from how many times as many events were typed."""
    if times <= 0:
        raise OptionError("Give how many times as many events, as a number above 0. For no shift, give 1.")
    return math.log(times)


BY_LINK = {Link.IDENTITY: Scale, Link.LOGIT: LogOdds, Link.LOG: LogRate, Link.CUMULATIVE: LogOdds}


def shift_scale(trial: Trial, spec: Spec) -> Scale:
    """The scale of every shift, range and belief under these options."""
    if spec.transform:
        return LogUnits(trial, spec)
    is_before_the_cut = spec.responder is not None and spec.shift_scale != LogOdds.id
    return (Scale if is_before_the_cut else BY_LINK[trial.family.under(spec).link])(trial, spec)
