"""Charts that check the π- and y-models."""

import numpy as np

from explorer.charts.axes import arm_keys, visit_axis
from explorer.charts.chart import ACCENT, INK, MUTED, Chart, Key, arm_colour, arm_marker, span_of
from explorer.checks.diagnostics import DropoutChecks, OutcomeChecks
from explorer.core.arrays import Array
from explorer.core.trial import Trial
from explorer.words.printable import shortened

MOST_DOTS = 1500


def _some(order: Array, most: int = MOST_DOTS) -> Array:
    """Evenly spaced members of a sorted index, the extremes among them."""
    return order[np.unique(np.linspace(0, len(order) - 1, min(len(order), most)).round().astype(int))]


def _histogram(chart: Chart, series: str, values: Array, edges: Array, colour: str, dash: str = "solid") -> None:
    """Pale bars under an outline, as shares of the values."""
    shares = np.histogram(values, edges)[0] / max(len(values), 1)
    for low, high, share in zip(edges[:-1], edges[1:], shares, strict=True):
        bar = {"Value": (low + high) / 2} if chart.x_ticks else {"From": low, "To": high}
        chart.box((low, high), (0, share), colour, 0.15, series=series, facts=bar | {chart.y_label: share})
    chart.line(np.repeat(edges, 2), np.r_[0, np.repeat(shares, 2), 0], colour, dash, 1.6, series=series)


def calibration(checks: DropoutChecks) -> Chart:
    """The share who left against the π-model's predicted risk."""
    table = checks.calibration.astype(float)
    span = (0.0, span_of(table["predicted"], table["observed"], 0, 0.01, pad=0.1)[1])
    chart = Chart("Calibration", "Predicted risk of leaving", "Share who left", span, (-0.02 * span[1], span[1]))
    chart.line(span, span, MUTED, "dashed", 1.2, series="Perfect calibration")
    chart.dots(
        table["predicted"], table["observed"], ACCENT, size=8, series="Risk groups", facts={"Visits": table["rows"]}
    )
    return chart


def weights(trial: Trial, checks: DropoutChecks) -> Chart:
    """Each arm's weights at each visit, on a log scale."""
    chart = Chart("Weights of those seen", y_label="Weight, 1/π", legend=arm_keys(trial), y_scale="log")
    visit_axis(chart, trial, evenly=True)
    chart.x_span = (-0.5, len(trial.visits) - 0.5)
    chart.y_span = (-0.08, max(np.log(checks.weights.max(initial=2.0)) * 1.08, 1.3))
    rng = np.random.default_rng(0)
    width = 0.8 / len(trial.arms)
    for t, row in enumerate(checks.weights):
        for a in range(len(trial.arms)):
            values = _some(
                np.sort(row[(row > 0) & (checks.arm == a)]), MOST_DOTS // (len(trial.visits) * len(trial.arms))
            )
            x = t - 0.4 + width * (a + rng.uniform(0.15, 0.85, len(values)))
            chart.dots(x, np.log(values), arm_colour(a), arm_marker(a), 4, 0.5, series=trial.arms[a])
    return chart


def residuals(checks: OutcomeChecks) -> Chart:
    """The y-model's residuals against its fitted values."""
    chart = Chart("Residuals", "Fitted value", "Observed − fitted")
    who = _some(np.argsort(checks.residuals))
    chart.dots(checks.fitted[who], checks.residuals[who], ACCENT, size=5, alpha=0.55, series="Residuals")
    chart.line(span_of(checks.fitted, pad=0), [0, 0], MUTED, "dashed", 1.2, series="Zero line")
    return chart


def imputed(trial: Trial, checks: OutcomeChecks) -> Chart:
    """The distributions of one visit's observed and imputed values."""
    chart = Chart("Observed and imputed values", shortened(trial.outcome, 40), "Share", y_scale="percent")
    edges = np.linspace(*span_of(checks.observed, checks.imputed, pad=0.01), 16)
    if trial.family.is_share:
        edges = np.array([-0.5, 0.5, 1.5])
        chart.x_ticks = {score: shortened(label, 20) for score, label in trial.levels}
    _histogram(chart, "Observed", checks.observed, edges, INK)
    _histogram(chart, "Imputed under MAR", checks.imputed, edges, ACCENT, "dashed")
    chart.legend = [
        Key(f"Observed ({len(checks.observed):,})", INK, "solid", "Observed"),
        Key("Imputed under MAR", ACCENT, "dashed"),
    ]
    return chart
