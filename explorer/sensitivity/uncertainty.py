"""One interval from a plain range for each shift (Vansteelandt et al. 2006)."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import brentq
from scipy.special import stdtr, stdtrit

from explorer.core.arrays import Array
from explorer.core.departures import who_from
from explorer.core.errors import FitError, OptionError
from explorer.core.options import number
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.sensitivity.tipping import ShiftSurface
from explorer.sensitivity.worded import Worded

# A yes/no outcome's response is curved, so with one or two groups it is also tried inside their ranges.
STEPS_ON_A_CURVE = 5
MOST_RANGES = 12  # Every corner is tried.


@dataclass(frozen=True, repr=False)
class UncertaintyInterval(Worded):
    """What can be said if each shift is known only to lie in a range.

    The estimates run from ``lowest`` to ``highest`` over the ranges. ``lower`` and ``upper`` add chance: they cover
    the truth at the confidence level, wherever in their ranges the shifts are. ``conclusion`` is None for a mean that
    is compared with nothing. ``note`` has the method's warnings, and any options that it did not apply. It prints
    as a sentence.
    """

    lowest: float
    highest: float
    lower: float
    upper: float
    conclusion: str | None
    contrast: str
    visit: str
    note: str = ""


def multiplier(width: float, df: float, level: float) -> float:
    """The k that solves F(k + width) − F(−k) = level, for a ``width`` in standard errors and Student's F.

    It falls from the usual two-sided quantile, at no width, to the one-sided one.
    """
    df = min(df, 1e12)
    two_sided = float(stdtrit(df, 0.5 + level / 2))
    return brentq(lambda k: stdtr(df, k + width) - stdtr(df, -k) - level, -1.0, two_sided + 1, xtol=1e-12)


def surface_and_ranges(
    engine: Engine, spec: Spec, ranges: object, method: str, contrast: str | None, visit: object
) -> tuple[ShiftSurface, Array]:
    """The arguments of `uncertainty_over`, for ``ranges`` as a user gives them."""
    how = "Give the lowest and highest shift for each arm or reason, as in {'DRUG': (0, 3)}."
    if not isinstance(ranges, Mapping) or not ranges:
        raise OptionError(f"ranges is {ranges!r}. {how}")
    if len(ranges) > MOST_RANGES:
        raise OptionError(f"There are {len(ranges)} ranges. Give at most {MOST_RANGES}.")
    ends = []
    for who, pair in ranges.items():
        if not isinstance(pair, list | tuple | np.ndarray) or len(pair) != 2:
            raise OptionError(f"The range for {who!r} is {pair!r}. {how}")
        low, high = (number(f"An end of the range for {who!r}", end) for end in pair)
        if low > high:
            raise OptionError(f"The range for {who!r} runs from {low:g} down to {high:g}. Give the lowest first.")
        ends.append((low, high))
    if spec.estimand == "coefficients" and contrast is None:
        raise OptionError("The interval is for one coefficient. Name it with contrast, as the table spells it.")
    surface = ShiftSurface(engine, spec, method, [who_from(who) for who in ranges], contrast, visit)
    return surface, np.array(ends)


def uncertainty_over(surface: ShiftSurface, ranges: Array) -> UncertaintyInterval:
    """The interval for ``ranges`` (groups, 2). Each end has the standard error of its own shifts."""
    steps = 2 if surface.linear or len(ranges) > 2 else STEPS_ON_A_CURVE
    points = np.array(list(product(*(np.linspace(low, high, steps) for low, high in ranges))))
    estimate, variance, df, _ = surface.moments(points)
    if not np.isfinite(estimate + variance).all():
        raise FitError.because(
            "not_finite", "The estimate is not finite over these ranges of shifts. Use narrower ones."
        )
    ends = [estimate.argmin(), estimate.argmax()]
    se = np.sqrt(variance[ends])
    width = np.ptp(estimate) / se.max() if se.max() > 0 else 0.0
    k = multiplier(width, df[ends].min(), surface.spec.level)
    values = np.r_[estimate[ends], estimate[ends] + k * se * (-1, 1)]
    side = int(surface.criterion.side(values[2], values[3]))
    lowest, highest, lower, upper = (np.exp(values) if surface.ratio else values).tolist()
    return UncertaintyInterval(
        lowest=lowest,
        highest=highest,
        lower=lower,
        upper=upper,
        conclusion=surface.criterion.verdict(side) if surface.compares else None,
        contrast=surface.contrast,
        visit=surface.visit_label,
        note=surface.note,
    )
