"""`uncertainty_interval`."""

from collections.abc import Mapping
from typing import Any, Unpack

from explorer.api.argument_types import (
    Label,
    Options,
)
from explorer.api.arguments import takes
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.sensitivity.uncertainty import UncertaintyInterval, uncertainty_from


@takes(OPTIONS)
def uncertainty_interval(
    trial: Trial,
    ranges: Mapping[Any, tuple[float, float]],
    *,
    method: str = "mi",
    visit: Label | None = None,
    contrast: str | None = None,
    **options: Unpack[Options],
) -> UncertaintyInterval:
    """One interval that holds wherever each shift lies in a range (Vansteelandt et al. 2006).

    Use it when you can say what is plausible, but not what is likely. If you can say that too, give `analyse` a
    ``shift`` and a ``shift_sd``.

    Parameters
    ----------
    trial
        From `load` or `dataset`.
    ranges
        The lowest and highest shift for each arm, reason for leaving or (arm, reason), as in ``{"DRUG": (0, 3)}``. Each
        takes the place of that group's own amount in ``shift``, and comes on top of every other entry.
    method
        The id of one method that is valid under MAR, such as "mmrm" or "aipw_i".
    visit
        The visit, as `Trial.visits` spells it, or "average"; the last by default.
    contrast
        As in `Result.table`, such as "DRUG - PLACEBO"; by default the shifted arm's, or else the first.
    methods
        Taken so that one set of options serves `analyse` too. It is ``method`` that chooses the method here.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    UncertaintyInterval
        The estimates run from its ``lowest`` to its ``highest``, and the interval from ``lower`` to ``upper``.

    Examples
    --------
    >>> import explorer
    >>> found = explorer.uncertainty_interval(explorer.dataset("btheb"), {"BtheB": (0, 4)}, method="mmrm")
    >>> [round(value, 1) for value in (found.lower, found.lowest, found.highest, found.upper)], found.conclusion
    ([-5.2, -1.5, 0.4, 4.2], 'no clear difference')
    """
    spec = Spec.of(**options)
    spec.check_scale(shifting=True)
    return uncertainty_from(Engine(trial), spec, ranges, method, contrast, visit)
