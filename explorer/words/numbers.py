"""Numbers as people read them."""

import math


def decimals(scale: float) -> int:
    """Enough places to show a number of this size to two or three figures."""
    return min(max(2 - math.floor(math.log10(3 * scale)), 0), 8) if 0 < scale < 1e300 else 2


def number(value: float, places: int = 2) -> str:
    """A number to so many decimal places, with a true minus sign, and a dash for NaN."""
    if math.isnan(value):
        return "–"
    text = f"{value:.3g}" if abs(value) >= 1e7 else f"{value:z.{places}f}"
    return text.replace("inf", "∞").replace("-", "−")


def tipping_places(shift: float) -> int:
    """The decimal places of a tipping point, wherever it is given."""
    return max(2, decimals(abs(shift)))


def percent_of_belief(share: float) -> str:
    """A share that was found from draws is never said to be all or none."""
    if share > 0.99:
        return "more than 99%"
    return "less than 1%" if share < 0.01 else f"{share:.0%}"


def p_value(p: float) -> str:
    if math.isnan(p):
        return "–"
    return "<0.001" if p < 0.001 else f"{p:.3f}"
