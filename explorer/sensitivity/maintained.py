"""How much of the benefit must last after stopping for the conclusion to hold (White, Joseph and Best 2020)."""

from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from explorer.core.arrays import Array
from explorer.core.assumptions import KEEPING_A_SHARE
from explorer.core.errors import OptionError
from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.engine.estimates import limits
from explorer.inference.moments import Moments
from explorer.methods.registry import method_of
from explorer.models.fit_context import Progress
from explorer.sensitivity.tipping import ShiftSurface, TippingPoint

SHARES = np.linspace(0, 1, 101)


def uses_maintained(spec: Spec) -> bool:
    """Whether anyone is given the assumption ``maintained``."""
    return any(name in KEEPING_A_SHARE for _, name in spec.assumption)


def method_for_maintained(in_focus: str) -> str:
    """The method in focus if it takes an assumption, and otherwise multiple imputation."""
    return in_focus if "maintained" in method_of(in_focus).options else "mi"


def check_takes_an_assumption(method: str) -> None:
    """Refuse a method on which the share that is maintained has no effect."""
    if "maintained" not in method_of(method).options:
        raise OptionError(f"{method_of(method).label} takes no assumption. Choose 'mi' or 'conditional_mean'.")


class MaintainedCurve:
    """One row of one method as a function of the share that is maintained, with all else held.

    A measured outcome's estimate is linear in the share and its variance quadratic, so three fits give the curve. Under
    a responder rule it is a spline through six.
    """

    def __init__(
        self,
        engine: Engine,
        spec: Spec,
        method: str,
        contrast: str | None = None,
        visit: object = None,
        progress: Progress | None = None,
    ) -> None:
        if not uses_maintained(spec):
            raise OptionError(
                "The share that is maintained acts only under that assumption. Give assumption='maintained'."
            )
        check_takes_an_assumption(method)
        knots = np.linspace(0, 1, 6 if spec.responder else 3)
        fits = [
            ShiftSurface(engine, replace(spec, maintained=float(share)), method, [], contrast, visit, progress)
            for share in knots
        ]
        self.surface = fits[0]
        known = [fit.moments(np.zeros(0)) for fit in fits]
        self._spline = CubicSpline(knots, [(one.estimate, one.variance, 1 / one.df) for one in known])

    def interval(self, shares: Array | float) -> Array:
        """Estimate, lower and upper (3, ...); a ratio is on the log scale."""
        estimate, variance, inverse_df = np.moveaxis(self._spline(shares), -1, 0)
        moments = Moments(estimate, variance, 1 / np.maximum(inverse_df, 1e-12), 0 * estimate)
        return np.array([estimate, *limits(moments, self.surface.spec.level)])

    def tipping_point(self) -> TippingPoint:
        """The largest share at which the conclusion differs from that with all of the benefit maintained."""
        surface, criterion = self.surface, self.surface.criterion
        surface.check_compares()
        sides = criterion.side(*self.interval(SHARES)[1:])
        share = after = None
        if len(other := np.flatnonzero(sides != sides[-1])):
            below = other[-1]
            limit = 1 if (sides[-1] or sides[below]) > 0 else 2
            share = brentq(lambda x: self.interval(x)[limit] - criterion.threshold, *SHARES[below : below + 2])
            after = criterion.verdict(sides[below])
        return TippingPoint(
            shift=share,
            sds=None,
            conclusion=criterion.verdict(sides[-1]),
            after=after,
            contrast=surface.contrast,
            visit=surface.visit_label,
            scale="maintained",
            note=surface.note,
        )
