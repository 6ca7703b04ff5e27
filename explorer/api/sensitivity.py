"""`tipping_point`, `tipping_map`, `best_shifts` and `uncertainty_interval`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from explorer.api.argument_types import BestShiftOptions, Label, Options
from explorer.api.arguments import takes
from explorer.core.departures import who_from
from explorer.core.errors import OptionError
from explorer.core.options import number
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import method_of
from explorer.sensitivity.maintained import MaintainedCurve
from explorer.sensitivity.recovered import fit_shifts
from explorer.sensitivity.tipping import ShiftSurface, TippingPoint
from explorer.sensitivity.uncertainty import UncertaintyInterval, surface_and_ranges, uncertainty_over
from explorer.views.tipping_text import lasting_text, point_text, ranges_text, standing_alone

MOST_COMBINATIONS = 1_000_000


@takes(OPTIONS)
def tipping_point(
    trial: Trial,
    *,
    method: str | None = None,
    over: Literal["shift", "maintained"] = "shift",
    arm: Label | None = None,
    visit: Label | None = None,
    contrast: str | None = None,
    **options: Unpack[Options],
) -> TippingPoint:
    """The nearest shift of one arm's unseen values that changes the conclusion.

    The conclusion is judged against no difference, or against the ``margin``. The shift that is found takes the place
    of that arm's own amount in ``shift``. It comes on top of every other entry: one for everyone, and the arm's own
    for a single visit too.

    Parameters
    ----------
    trial
        From `load` or `dataset`.
    method
        The id of one method that is valid under MAR, such as "mmrm" or "aipw_i"; by default ``primary``, or "mi".
    over
        With "maintained", and that assumption, it finds how much of the benefit must last after stopping instead.
    arm
        The arm, reason for leaving or regimen that is shifted; by default the first arm after the reference.
    visit
        The visit that the conclusion is drawn at, as `Trial.visits` spells it, or "average"; the last by default.
    contrast
        As in `Result.table`, such as "DRUG - PLACEBO"; by default the shifted arm's, or else the first.
    methods
        If it names just one that a shift moves, that is the default ``method``.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    TippingPoint
        Its ``shift`` is None if no shift changes the conclusion. For a count, ``times`` is how many times as many
        events that shift means.

    Examples
    --------
    >>> import explorer
    >>> point = explorer.tipping_point(explorer.dataset("btheb"), method="mmrm")
    >>> point.conclusion, round(point.shift, 1), point.after
    ('no clear difference', -5.4, 'benefit')
    """
    spec = Spec.of(**options)
    spec.check_scale(shifting=True)
    method = method or _method_of(spec)
    engine = Engine(trial)
    if over == "maintained":
        if arm is not None:
            raise OptionError("arm says who is shifted. With over='maintained', give that arm the assumption instead.")
        curve = MaintainedCurve(engine, spec, method, contrast, visit)
        point = curve.tipping_point()
        return replace(point, sentence=standing_alone(curve.surface, method, lasting_text(point), point.note))
    if over != "shift":
        raise OptionError(f"over is {over!r}. Give 'shift' or 'maintained'.")
    group = UserSetup(spec, contrast=contrast).group_in(trial) if arm is None else str(arm)
    surface = ShiftSurface(engine, spec, method, [(group,)], contrast, visit)
    point = surface.tipping_point()
    return replace(point, sentence=standing_alone(surface, method, point_text(surface, point, group), point.note))


@takes(OPTIONS)
def tipping_map(
    trial: Trial,
    shifts: Mapping[Any, ArrayLike],
    *,
    method: str | None = None,
    visit: Label | None = None,
    contrast: str | None = None,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """The estimate and the conclusion for every combination of shifts.

    Parameters
    ----------
    trial
        From `load` or `dataset`.
    shifts
        The amounts to try for each arm, reason for leaving or (arm, reason). Each takes the place of that group's own
        amount in ``shift``, and comes on top of every other entry, including the group's own for a single visit.
    method
        The id of one method that is valid under MAR, such as "mmrm" or "aipw_i"; by default ``primary``, or "mi".
    visit
        The visit that the conclusion is drawn at, as `Trial.visits` spells it, or "average"; the last by default.
    contrast
        As in `Result.table`, such as "DRUG - PLACEBO"; by default the shifted arm's, or else the first.
    methods
        If it names just one that a shift moves, that is the default ``method``.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    DataFrame
        A row for each combination, with its shifts, ``estimate``, ``lower``, ``upper`` and, for a comparison,
        ``conclusion``. It has a ``note`` column if the method has a warning, or did not apply an option.

    Examples
    --------
    >>> import explorer
    >>> trial = explorer.dataset("btheb")
    >>> explorer.tipping_map(trial, {"BtheB": [-4, 0], "TAU": [0, 4]}, method="mmrm").round(1)
       shift BtheB  shift TAU  estimate  lower  upper           conclusion
    0         -4.0        0.0      -3.5   -7.6    0.7  no clear difference
    1         -4.0        4.0      -5.4   -9.6   -1.2              benefit
    2          0.0        0.0      -1.5   -5.8    2.7  no clear difference
    3          0.0        4.0      -3.5   -7.8    0.8  no clear difference
    """
    spec = Spec.of(**options)
    spec.check_scale(shifting=True)
    method = method or _method_of(spec)
    if not isinstance(shifts, Mapping) or not shifts:
        raise OptionError("shifts gives a list for each arm or reason, as in {'DRUG': [0, 1, 2], 'PLACEBO': [0, 1]}.")
    axes = [[number("a shift", value) for value in np.ravel(values).tolist()] for values in shifts.values()]
    if not 0 < np.prod([len(axis) for axis in axes], dtype=float) <= MOST_COMBINATIONS:
        raise OptionError(f"Give from 1 to {MOST_COMBINATIONS:,} combinations of shifts.")
    surface = ShiftSurface(
        engine=Engine(trial),
        spec=spec,
        method=method,
        groups=[who_from(key) for key in shifts],
        contrast=contrast,
        visit=visit,
    )
    return surface.table(axes)


@takes(OPTIONS)
def best_shifts(
    trial: Trial,
    *,
    by: Literal["arm", "reason", "regimen"] = "arm",
    **options: Unpack[BestShiftOptions],
) -> pd.DataFrame:
    """The shift for each arm, reason or regimen that best fits the values that were recovered after dropout.

    It compares those values with the y-model's predictions, and fits no method. So it follows the options that define
    the predictions, such as ``y``, ``adjust``, ``assumption``, ``responder`` and ``shift_kind``. The others, ``shift``
    among them, are taken so that one set of options serves `analyse` too, and do not move it.

    Parameters
    ----------
    trial
        A trial that was loaded with ``recovered`` values.
    by
        Fit a shift for each "arm", each "reason" for leaving, or each "regimen" taken. It is not `analyse`'s ``by``.
    methods
        Taken so that one set of options serves `analyse` too. No method is run.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    DataFrame
        Each group's ``shift``, its ``se``, and the number of recovered ``values`` behind it.

    Examples
    --------
    >>> import explorer
    >>> explorer.best_shifts(explorer.dataset("alzheimers_simulated")).round(1)
           arm  shift   se  values
    0  Placebo   -0.9  0.3     173
    1   Active   -0.8  0.2     273
    """
    spec = Spec.of(**options)
    spec.check_scale(shifting=True)
    engine = Engine(trial)
    engine.check(spec)
    return fit_shifts(engine, spec, by)


@takes(OPTIONS)
def uncertainty_interval(
    trial: Trial,
    ranges: Mapping[Any, tuple[float, float]],
    *,
    method: str | None = None,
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
        The id of one method that is valid under MAR, such as "mmrm" or "aipw_i"; by default ``primary``, or "mi".
    visit
        The visit, as `Trial.visits` spells it, or "average"; the last by default.
    contrast
        As in `Result.table`, such as "DRUG - PLACEBO"; by default the shifted arm's, or else the first.
    methods
        If it names just one that a shift moves, that is the default ``method``.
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
    method = method or _method_of(spec)
    surface, ends = surface_and_ranges(Engine(trial), spec, ranges, method, contrast, visit)
    found = uncertainty_over(surface, ends)
    return replace(found, sentence=standing_alone(surface, method, ranges_text(surface, ends, found), found.note))


def _method_of(spec: Spec) -> str:
    """Of several that are listed, imputation alone is sure to follow any assumption."""
    listed = spec.methods or ()
    return spec.primary or (listed[0] if len(listed) == 1 and method_of(listed[0]).shiftable else "mi")
