"""Where subjects die, each visit's rows come from a fit to those who are alive then. This joins such fits into one."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.inference.few_events import unshifted
from explorer.inference.fit import Fit, Joined
from explorer.inference.moments import Moments, Response
from explorer.methods.base import Mixture


def joined(latest: Fit, earlier: Fit, visit: int) -> Fit:
    """The ``latest`` fit, with the ``earlier`` one's rows up to this visit. The rest of it stays the latest one's."""
    place = {row: k for k, row in enumerate(earlier.rows)}
    here = positions([row.visit is not None and row.visit <= visit for row in latest.rows])
    there = [place.get(latest.rows[k]) for k in here]
    taken = np.full(len(latest.rows), -1)
    taken[here] = [-2 if k is None else k for k in there]  # A fit that failed has fewer rows.
    parts = Joined(latest, earlier, taken)
    ours, theirs = latest.values, earlier.values
    between = None if ours.between is None or theirs.between is None else parts.mixed(ours.between, theirs.between)
    values = replace(
        ours,
        estimate=parts.mixed(ours.estimate, theirs.estimate),
        variance=parts.mixed(ours.variance, theirs.variance),
        df=parts.mixed(ours.df, theirs.df),
        between=ours.between if between is None else between,
    )
    if ours.mixture and theirs.mixture:
        values = replace(values, mixture=Mixture(*map(parts.mixed, ours.mixture, theirs.mixture)))
    reasons = {k: why for k, why in latest.reasons.items() if k not in here}
    remarks = {k: said for k, said in latest.remarks.items() if k not in here}
    for k, other in zip(here, there, strict=True):
        if other is None or other in earlier.reasons:
            reasons[k] = earlier.reasons[other or 0]
        elif other in earlier.remarks:
            remarks[k] = earlier.remarks[other]
    final = latest.final and earlier.final
    return replace(latest, values=values, reasons=reasons, remarks=remarks, final=final, parts=parts)


class JoinedResponse:
    """The response of a `joined` fit. A part that has none stays as it is."""

    def __init__(self, parts: Joined, latest: Response, earlier: Response | None) -> None:
        self.latest = latest
        self._earlier = earlier
        self._parts = parts

    def at(self, amounts: Array, rows: slice = slice(None)) -> Moments:
        taken = self._parts.taken[rows]
        if (taken == -1).all():
            return self.latest.at(amounts, rows)
        if len(taken) == 1 and taken[0] >= 0 and self._earlier:
            return self._earlier.at(amounts, slice(taken[0], taken[0] + 1))
        earlier = self._earlier.at(amounts) if self._earlier else unshifted(self._parts.earlier)
        pairs = zip(self.latest.at(amounts), earlier, strict=True)
        return Moments(*(self._parts.mixed(ours, theirs)[..., rows] for ours, theirs in pairs))
