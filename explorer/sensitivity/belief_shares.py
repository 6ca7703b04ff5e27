"""The share of a belief about the shifts under which each conclusion holds."""

from collections import Counter
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.engine.estimates import limits
from explorer.models.fit_context import Progress
from explorer.sensitivity.tipping import ShiftSurface
from explorer.shifts.belief import Belief, spread_normals

DRAWS = 4000
# A yes/no analysis is slow. It is run on a grid out to so many SDs, or with over two unknowns at just so many draws.
KNOTS = np.linspace(-3.6, 3.6, 7)
SLOW_DRAWS = 128


class Shares(NamedTuple):
    """The conclusion with no shift, and the share of the belief that leads to each conclusion, the largest first."""

    unshifted: str
    shares: dict[str, float]


def shares_of(surface: ShiftSurface, progress: Progress | None = None) -> Shares:
    """For a surface with no groups of its own. Each value that the belief allows is taken in turn as the true shift."""
    surface.check_compares()
    belief = Belief.of(surface.spec, surface.targets)
    root = np.zeros((0, len(surface.targets))) if belief is None else belief.root

    def bounds(amounts: Array) -> Array:
        moments = surface.response.at(amounts, slice(surface.row, surface.row + 1))
        return np.concatenate(limits(moments, surface.spec.level), axis=-1)

    def slowly(normals: Array) -> Array:
        found = []
        for done, point in enumerate(normals):
            if progress:
                progress(done / len(normals))
            found.append(bounds(surface.held + point @ root))
        if not np.isfinite(found).all():
            raise FitError.because(
                "not_finite", "The estimate is not finite over all of this belief. Use a narrower one."
            )
        return np.array(found)

    dimensions = len(root)
    if not dimensions:
        found = bounds(surface.held[None])
    elif surface.linear:
        found = bounds(surface.held + spread_normals(dimensions, DRAWS) @ root)
    elif dimensions > 2:
        found = slowly(spread_normals(dimensions, SLOW_DRAWS))
    else:
        known = slowly(np.array(list(product(KNOTS, repeat=dimensions)))).reshape(*[len(KNOTS)] * dimensions, 2)
        spline = RegularGridInterpolator([KNOTS] * dimensions, known, method="cubic")
        found = spline(spread_normals(dimensions, DRAWS).clip(KNOTS[0], KNOTS[-1]))
    criterion = surface.criterion
    sides, counts = np.unique(criterion.side(*found.T), return_counts=True)
    shares = {criterion.verdict(sides[i]): float(counts[i] / counts.sum()) for i in np.argsort(-counts)}
    return Shares(criterion.verdict(int(criterion.side(*bounds(0 * surface.held)))), shares)


def averaged(each: list[Shares]) -> Shares:
    """The shares of an equal mixture of beliefs. Where people differ widely, no one normal belief would give them."""
    total: Counter[str] = Counter()
    for one in each:
        total.update(one.shares)
    return Shares(each[0].unshifted, {verdict: share / len(each) for verdict, share in total.most_common()})
