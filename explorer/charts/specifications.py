"""The specification curve: each method's estimates in order, with the terms of each marked below."""

from typing import NamedTuple

import numpy as np

from explorer.charts.chart import ACCENT, INK, INTERVAL, MUTED, Chart, Key, share_span, span_of, ticks
from explorer.checks.chip_choices import Specification
from explorer.checks.specifications import Curve, Outcome
from explorer.core.arrays import Array
from explorer.engine.conclusions import Criterion
from explorer.models.chips import chips_of
from explorer.models.plan import COMPARISONS, Plan
from explorer.models.terms import TREATMENT
from explorer.words.numbers import decimals, number
from explorer.words.printable import shortened
from explorer.words.titles import effect_label

CURRENT = "#d55e00"
SYMBOLS = {"pi": "π", "y": "y"}
ROW_PIXELS = 15
CURVE_PIXELS = 190
USUAL_PIXELS = 200


class ChipRow(NamedTuple):
    model: str
    chip: str
    label: str


def _chip_rows(plan: Plan, curve: Curve) -> list[ChipRow]:
    chips = {chip: about.label for chip, about in chips_of(plan.trial).items() if chip not in ("arm", *TREATMENT)}
    varied = [model for model in SYMBOLS if any(model in one.models for one, _ in curve.points)]
    return [ChipRow(model, chip, f"{SYMBOLS[model]}: {label}") for model in varied for chip, label in chips.items()]


def _places(count: int) -> Array:
    """Where so many points lie along a panel, which runs from 0 to 1."""
    return (np.arange(count) + 0.5) / max(count, 1)


def specification_chart(plan: Plan, curve: Curve) -> Chart:
    """A panel for each method. The current models are marked, and a ratio is on the log scale."""
    trial, spec = plan.trial, curve.spec
    methods = list(curve.possible)
    columns = [curve.sorted_for(method) for method in methods]
    with np.errstate(all="ignore"):
        values = [np.array([outcome.interval for _, outcome in own]).reshape(-1, 3) for own in columns]
        values = [np.log(own) if plan.is_ratio else own for own in values]
    threshold = [Criterion.of(trial, spec).threshold] if plan.estimand in COMPARISONS else []
    low, high = _estimates_span(np.vstack(values), threshold)
    if plan.family.is_share and not plan.is_ratio and not threshold:
        low, high = share_span((low, high), [])
    rows = _chip_rows(plan, curve)
    step = (high - low) * ROW_PIXELS / CURVE_PIXELS
    heights = [low - (position + 1.2) * step for position in range(len(rows))]

    chart = Chart("The estimate under each choice of terms", "Models, from the lowest estimate to the highest")
    chart.y_label = effect_label(trial, spec)
    chart.arranged = "xy"
    chart.x_ticks = {}
    chart.y_span = (low - (len(rows) + 1) * step, high)
    chart.y_ticks = ticks((low, high), "log" if plan.is_ratio else "linear", 5)
    chart.y_ticks |= {height: shortened(row.label, 26) for height, row in zip(heights, rows, strict=True)}
    chart.taller = CURVE_PIXELS + ROW_PIXELS * len(rows) - USUAL_PIXELS + 40
    panels = chart.split("Method", [method.label for method in methods], (0.07, 0.93), room=0.04)
    chart.legend = [Key("Estimate", ACCENT, "circle"), Key("Now", CURRENT, "diamond")]
    for level in threshold:
        name = "No difference" if spec.margin is None else "Margin"
        chart.line(chart.span("x"), [level, level], INK, "dashed", 1.2, series=name)
        chart.legend.append(Key(name, INK, "dashed"))
    places = 2 if plan.is_ratio else decimals((high - low) / 10)
    for panel, (own, numbers) in enumerate(zip(columns, values, strict=True)):
        size = float(np.clip(500 / max(len(own) * len(methods), 1), 2.5, 6))
        across = panels.x(panel, _places(len(own)))
        placed = zip(across, own, numbers.clip(low, high), strict=True)
        for x, (one, outcome), interval in sorted(placed, key=lambda column: column[1][0].is_current):  # It is on top.
            marked = [y for y, row in zip(heights, rows, strict=True) if _has(one, row)]
            _draw_column(chart, x, one, outcome, interval, marked, size, places)
    chart.line(chart.span("x"), [low - 0.3 * step] * 2, MUTED, width=1, alpha=0.6)
    return chart.divide()


def _draw_column(
    chart: Chart,
    x: float,
    one: Specification,
    outcome: Outcome,
    interval: Array,
    marked: list[float],
    size: float,
    places: int,
) -> None:
    """One specification: its ``interval`` (3,) as it is drawn, over a mark at each height of a term that it has."""
    terms = "; ".join(f"{SYMBOLS[model]}: {terms.text}" for model, terms in one.models.items())
    estimate, lower, upper = outcome.interval
    facts = {"Terms": terms, chart.y_label: estimate, "Lower": lower, "Upper": upper}
    tips = [_tip(terms, outcome, places)]
    if one.is_current:
        chart.line([x, x], chart.span("y"), CURRENT, width=7, alpha=0.2, series="Now", part="Column")
        chart.line([x, x], interval[1:], CURRENT, width=1.5, series="Now", part=INTERVAL)
        chart.dots([x], interval[:1], CURRENT, "diamond", 13, series="Now", facts=facts, tips=tips)
    else:
        chart.line([x, x], interval[1:], ACCENT, width=1.5, alpha=0.3, series="Estimate", part=INTERVAL)
        chart.dots([x], interval[:1], ACCENT, size=size + 1.5, series="Estimate", facts=facts, tips=tips)
    colour = CURRENT if one.is_current else INK
    chart.dots([x] * len(marked), marked, colour, "square", size, 0.75, series="Terms", tips=tips * len(marked))


def _estimates_span(values: Array, marks: list[float]) -> tuple[float, float]:
    """A range for the estimates (points, 3), in which a few wild intervals are cut short."""
    limits = values[np.isfinite(values).all(axis=1)]
    usual = [np.quantile(limits[:, 1], 0.1), np.quantile(limits[:, 2], 0.9)] if len(limits) else []
    return span_of(values[:, 0], usual, marks)


def _has(one: Specification, row: ChipRow) -> bool:
    return row.model in one.models and one.models[row.model].has(row.chip)


def _tip(terms: str, outcome: Outcome, places: int) -> str:
    estimate, lower, upper = (number(value, places) for value in outcome.interval)
    return f"{estimate} ({lower} to {upper}). {terms}" if np.isfinite(outcome.se) else f"{estimate}. {terms}"


def specification_at(chart: Chart, curve: Curve, x: float) -> Specification | None:
    """The one in whose column a click lies; None if that method has no estimate yet."""
    assert chart.panels
    panel = int(chart.panels.holding(x))
    own = curve.sorted_for(list(curve.possible)[panel])
    return own[int(abs(chart.panels.x(panel, _places(len(own))) - x).argmin())][0] if own else None
