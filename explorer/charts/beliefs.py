"""Beliefs about two arms' shifts, drawn on the tipping map."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from explorer.charts.chart import ACCENT, Chart, Key, arm_colour, arm_marker
from explorer.core.arrays import Array
from explorer.core.departures import Shift
from explorer.core.spec import Spec
from explorer.shifts.belief import correlation_matrix
from explorer.words.printable import shortened

ANGLES = np.linspace(0, 2 * np.pi, 73)
IN_FORCE = "Belief (inner half, and 95%)"


class Region(NamedTuple):
    """A normal belief about the shifts along the map's two axes."""

    centre: Array
    covariance: Array

    @classmethod
    def of(cls, spec: Spec, arms: tuple[str, str]) -> "Region | None":
        """The spec's doubt about these arms' own shifts and about one for everyone; None if it has none.

        The map holds a shift for everyone at its most likely amount, so only the doubt about it is drawn.
        """

        def reaches(entry: Shift, arm: str) -> bool:
            return entry.visit is None and entry.who in ((), (arm,))

        sds = np.array([[entry.amount * reaches(entry, arm) for entry in spec.doubted] for arm in arms])
        if not sds.any():
            return None
        correlation = correlation_matrix(len(spec.doubted), spec.shift_correlation)
        centre = [sum(entry.amount for entry in spec.shift if entry.who and reaches(entry, arm)) for arm in arms]
        return cls(np.array(centre, float), sds @ correlation @ sds.T)

    def outline(self, share: float) -> Array:
        """The ellipse (2, points) that holds this share of the belief. With doubt in one direction it is a line."""
        variances, directions = np.linalg.eigh(self.covariance)
        is_spread = variances > 1e-9 * variances.max()
        radius = np.sqrt(chdtri(is_spread.sum(), 1 - share))
        circle = radius * np.array([np.cos(ANGLES), np.sin(ANGLES)])
        return self.centre[:, None] + directions * np.sqrt(variances * is_spread) @ circle

    @property
    def reach(self) -> float:
        """How far from no shift its 95% outline goes."""
        return float(abs(self.outline(0.95)).max())


def with_belief(chart: Chart, region: Region) -> Chart:
    """A copy of a tipping map with the belief shaded."""
    marked = chart.copied()
    for share in (0.95, 0.5):
        x, y = region.outline(share)
        marked.area(x, y, ACCENT, 0.18, series=IN_FORCE)
        marked.line(x, y, ACCENT, width=1.6, series=IN_FORCE, part="Outline")
    marked.legend.append(Key(IN_FORCE, ACCENT, "area"))
    return marked


def with_person(chart: Chart, name: str, position: int, centre: Array, region: Region | None) -> Chart:
    """A copy with the most likely shifts of the person in this position, inside 95% of their belief."""
    marked = chart.copied()
    colour, marker = arm_colour(position), arm_marker(position)
    if region:
        x, y = region.outline(0.95)
        marked.area(x, y, colour, 0.1, series=name)
        marked.line(x, y, colour, width=1.6, series=name, part="Outline")
    marked.dots(centre[:1], centre[1:], colour, marker, 10, series=name, tips=[name])
    marked.legend.append(Key(shortened(name, 24), colour, marker, name))
    return marked
