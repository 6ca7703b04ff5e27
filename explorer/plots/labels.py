"""Numbers and axis titles as people read them."""

import math

import numpy as np

from explorer.data.trial import Trial
from explorer.describe.patterns import timeline
from explorer.models.plan import estimand_of, is_binary, shifts_log_odds
from explorer.plots.chart import Key, arm_colour, arm_marker, shortened
from explorer.spec import Spec


def decimals(scale: float) -> int:
    """Enough places to show a number of this size to two or three figures."""
    return min(max(2 - math.floor(math.log10(3 * scale)), 0), 8) if 0 < scale < 1e300 else 2


def number(value: float, places: int = 2) -> str:
    """A number to so many decimal places, with a true minus sign, and a dash for NaN."""
    if math.isnan(value):
        return "–"
    text = f"{value:.3g}" if abs(value) >= 1e7 else f"{value:z.{places}f}"
    return text.replace("inf", "∞").replace("-", "−")


def p_value(p: float) -> str:
    if math.isnan(p):
        return "–"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def outcome_label(trial: Trial, responder: str | None = None) -> str:
    """The title of an axis of outcomes, or of shares if it is yes/no."""
    if responder:
        return f"Share {responder}"
    if trial.kind == "binary":
        return "Share with the event" if len(trial.outcome) > 16 else f"Share with {trial.outcome}"
    return shortened(trial.outcome, 28)


def effect_label(trial: Trial, spec: Spec) -> str:
    """What the estimates are, with their units, as the title of an axis or a column."""
    units = f" ({trial.units})" if trial.units else ""
    names = {
        "contrast": f"Difference{units}",
        "odds_ratio": "Odds ratio",
        "risk_difference": "Risk difference",
        "coefficients": "Coefficient",
        "categories": "Probability",
    }
    return names.get(estimand_of(trial, spec), "Risk" if is_binary(trial, spec) else f"Mean{units}")


def shift_units(trial: Trial, spec: Spec) -> str:
    return "log-odds" if shifts_log_odds(trial, spec) else trial.units or "outcome units"


def visit_marks(trial: Trial, baseline: bool = True) -> dict[float, str]:
    """Each visit's label by its time, for an axis."""
    times, labels, _ = timeline(trial)
    marks = dict(zip(times.tolist(), labels, strict=True)) if baseline else {}
    return marks | dict(zip(trial.times.tolist(), trial.visits, strict=True))


def arm_keys(trial: Trial) -> list[Key]:
    sizes = np.bincount(trial.arm)
    return [Key(f"{arm} (n = {sizes[a]:,})", arm_colour(a), arm_marker(a)) for a, arm in enumerate(trial.arms)]
