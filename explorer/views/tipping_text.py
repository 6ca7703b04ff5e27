"""Tipping points and ranges of shifts as a statistician would say them, on a screen, in a report or in a notebook."""

from dataclasses import replace

import numpy as np

from explorer.core.arrays import Array
from explorer.core.spec import Responder
from explorer.engine.user_setup import UserSetup
from explorer.models.plan import better_of
from explorer.sensitivity.tipping import ShiftSurface, TippingPoint
from explorer.sensitivity.uncertainty import UncertaintyInterval
from explorer.views.shift_views import Tipping, subtitle
from explorer.words.assumed import assumed
from explorer.words.numbers import decimals, number, tipping_places
from explorer.words.titles import effect_label


def _direction(surface: ShiftSurface, shift: float) -> str:
    """How those who left did under a shift: "better" or "worse" if that is known, and otherwise which way it goes."""
    rule, better = surface.spec.responder, better_of(surface.trial, surface.spec)
    if better is None:
        return f"had {'higher' if shift > 0 else 'lower'} outcomes"
    raises_what_is_analysed = shift * (Responder.of(rule).direction if rule and not surface.scale.is_of_odds else 1) > 0
    return "did better" if raises_what_is_analysed == (better == "higher") else "did worse"


def point_text(surface: ShiftSurface, point: TippingPoint, group: str) -> str:
    if point.shift is None:
        return f"With no shift in {group} the conclusion is “{point.conclusion}”, and no shift there changes it."
    kind, scale = surface.spec.shift_kind, surface.scale
    if scale.is_multiplier:
        again = " again at each missed visit," if kind == "growing" else ""
        shift = f"{scale.in_words(point.shift)} after leaving,{again} in {group},"
    else:
        size = f"odds ratio {np.exp(point.shift):.3g}" if point.sds is None else f"{number(abs(point.sds))} SD"
        amount = f"{number(point.shift, tipping_places(point.shift))} {scale.units} ({size})"
        shift = f"a {kind} shift of {amount} in {group}"
    return (
        f"Tipping point: {shift} turns “{point.conclusion}” into “{point.after}”. That would mean that those who left "
        f"{_direction(surface, point.shift)} than is assumed."
    )


def lasting_text(point: TippingPoint) -> str:
    """For a tipping point in the share of the benefit that is maintained."""
    if point.shift is None:
        return f"the conclusion is “{point.conclusion}”, whether all of the benefit lasts after stopping or none."
    return (
        f"“{point.conclusion}” holds if at least {point.shift:.0%} of the difference between the arms lasts after "
        f"stopping. With less, the conclusion is “{point.after}”."
    )


def _range(surface: ShiftSurface, ends: Array | tuple[float, float]) -> str:
    low, high = (f"{surface.scale.to_typed(end):g}".replace("-", "−") for end in ends)
    return f"{low} to {high} {surface.scale.typed_units}"


def _places(surface: ShiftSurface, found: UncertaintyInterval) -> int:
    return 2 if surface.ratio else decimals((found.upper - found.lower) / 4)


def _interval_text(surface: ShiftSurface, found: UncertaintyInterval) -> str:
    lower, upper = (number(end, _places(surface, found)) for end in (found.lower, found.upper))
    conclusion = f": “{found.conclusion}”" if found.conclusion else ""
    return (
        f"One {100 * surface.spec.level:g}% uncertainty interval for the whole range is {lower} to {upper}{conclusion}."
    )


def ranges_text(surface: ShiftSurface, ranges: Array, found: UncertaintyInterval) -> str:
    each = [
        f"{_range(surface, ends)} in {' and '.join(group)}" for group, ends in zip(surface.groups, ranges, strict=True)
    ]
    lowest, highest = (number(end, _places(surface, found)) for end in (found.lowest, found.highest))
    sign = "" if surface.scale.is_multiplier else f" Above 0, those who left {_direction(surface, 1)} than is assumed."
    estimates = f"With a shift of {', and of '.join(each)}, the estimate lies between {lowest} and {highest}."
    return f"{estimates}{sign} {_interval_text(surface, found)}"


def tipping_text(found: Tipping, setup: UserSetup, group: str | None = None) -> str:
    """The tipping point and the plausible range, with any other name for the ``group``."""
    surface = found.surface
    if found.point is None:
        return "With one arm there is no conclusion to tip; the curve shows how far the mean moves."
    said = [point_text(surface, found.point, group or found.group)]
    if found.across and setup.plausible:
        holds = f"“{found.across[0]}” holds throughout"
        if len(found.across) > 1:
            holds = f"the conclusion does not hold: it is {' or '.join(f'“{one}”' for one in found.across)}"
        said.append(f"Across your plausible range, {_range(surface, setup.plausible)}, {holds}.")
    if over := found.uncertainty:
        said.append(_interval_text(surface, over))
        if found.across and len(found.across) > 1 and over.conclusion != surface.criterion.verdict(0):
            said.append("It asks a little less than that the conclusion hold at every shift, and is the one to report.")
    return " ".join(said)


def standing_alone(surface: ShiftSurface, method: str, text: str, note: str) -> str:
    """A text with what it is of and all else that is assumed, for where no page around it says so."""
    others = tuple(shift for shift in surface.spec.shift if shift.visit or shift.who not in surface.groups)
    held = assumed(surface.trial, replace(surface.spec, shift=others, shift_sd=()))
    also = f"Also in force: {'; '.join(held)}." if held else ""
    margin = f"The margin is {surface.spec.margin:g}." if surface.spec.margin else ""
    measure = f" ({effect_label(surface.trial, surface.spec).lower()})" if surface.needs_naming else ""
    return " ".join(
        filter(None, [f"{subtitle(surface, method)}{measure}.", text[:1].upper() + text[1:], margin, also, note])
    )
