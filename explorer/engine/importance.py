"""The minimal important difference, and where an interval lies against it."""

import math
from typing import NamedTuple

from explorer.core.errors import OptionError, unknown
from explorer.core.options import number
from explorer.core.spec import Spec
from explorer.core.trial import Trial

LABEL = "Minimal important difference"
UNITS, IN_100, PERCENT, ODDS_RATIO = SCALES = ("units", "in 100", "percent", "odds ratio")


def plain_scale(trial: Trial, spec: Spec) -> str:
    """The one of `SCALES` on which a difference between the arms is put to a clinician."""
    return PERCENT if spec.transform else trial.family.under(spec).plain_scale


class Important(NamedTuple):
    """The smallest difference that would matter to a patient.

    It keeps its ``scale``, so that 3 points is never taken for 3 patients in 100 once a responder rule is set.
    """

    size: float
    scale: str

    @classmethod
    def of(cls, size: object, scale: str) -> "Important":
        """Check a size that a user gave."""
        if scale not in SCALES:
            raise OptionError(unknown("scale of a difference called", scale, SCALES))
        value = number(f"The {LABEL.lower()}", size)
        if scale == ODDS_RATIO and not value > 1:
            raise OptionError(f"Give the {LABEL.lower()} as an odds ratio above 1, such as 1.5. It counts both ways.")
        if not value > 0:
            raise OptionError(f"Give the {LABEL.lower()} as a size above 0. It counts in both directions.")
        if scale in (IN_100, PERCENT) and value >= 100:
            what = "how many patients in 100" if scale == IN_100 else "a percentage"
            raise OptionError(f"Here the {LABEL.lower()} is {what}. Give a number under 100.")
        return cls(value, scale)

    @classmethod
    def for_analysis(cls, size: object, trial: Trial, spec: Spec) -> "Important":
        """Check a size that a user gave, on the `plain_scale` of this analysis."""
        if len(trial.arms) == 1:
            raise OptionError(f"A {LABEL.lower()} is between two arms, and this trial has one. Leave it out.")
        return cls.of(size, plain_scale(trial, spec))

    @property
    def limits(self) -> tuple[float, float]:
        """The differences, or the logarithms of the ratios, between which an effect is too small to matter."""
        if self.scale == PERCENT:
            return math.log1p(-self.size / 100), math.log1p(self.size / 100)
        reach = {UNITS: self.size, IN_100: self.size / 100, ODDS_RATIO: math.log(self.size)}[self.scale]
        return -reach, reach

    def zones(self, lower: float, upper: float) -> tuple[int, ...]:
        """What an interval allows: −1 for an important fall, 0 for a difference too small to matter, 1 for a rise."""
        low, high = self.limits
        allowed = {-1: lower <= low, 0: lower < high and upper > low, 1: upper >= high}
        return tuple(zone for zone, is_allowed in allowed.items() if is_allowed)
