"""Charts of how the outcomes vary and move together."""

import numpy as np

from explorer.charts.axes import arm_keys, visit_axis
from explorer.charts.chart import INK, MUTED, Chart, Key, arm_colour, arm_marker, span_of
from explorer.core.trial import Trial
from explorer.data.describe import structure
from explorer.words.numbers import number
from explorer.words.printable import shortened

MOST_SCATTER_VISITS = 5
MOST_SCATTER_SUBJECTS = 250


def variance_function(trial: Trial) -> Chart:
    """Each arm's variance at each visit."""
    table = structure.variance_function(trial)
    chart = Chart("Variance at each visit", y_label="Variance", y_span=(0, span_of(table["variance"], 0)[1]))
    visit_axis(chart, trial)
    chart.legend = arm_keys(trial)
    for a, rows in table.groupby("arm"):
        chart.line(rows["time"], rows["variance"], arm_colour(a), series=trial.arms[a])
        chart.dots(rows["time"], rows["variance"], arm_colour(a), arm_marker(a), series=trial.arms[a])
    return chart


def variogram(trial: Trial) -> Chart:
    """The sample variogram, under the total variance."""
    table, total = structure.variogram(trial)
    chart = Chart("Variogram", "Time between visits", "Half the mean squared difference")
    chart.x_span = (0, span_of(table["lag"], 0, 1e-9)[1])
    chart.y_span = (0, span_of(table["semivariance"], total, 0)[1])
    chart.line(chart.x_span, [total, total], MUTED, "dashed", series="Total variance")
    chart.line(table["lag"], table["semivariance"], INK, series="Within subjects")
    chart.dots(table["lag"], table["semivariance"], INK, series="Within subjects", facts={"Pairs": table["pairs"]})
    chart.legend = [Key("Within subjects", INK, "solid"), Key("Total variance", MUTED, "dashed")]
    return chart


def scatter_matrix(trial: Trial) -> Chart:
    """Standardised residuals below the diagonal, and their correlations above it."""
    visits = np.unique(np.linspace(0, len(trial.visits) - 1, MOST_SCATTER_VISITS).round().astype(int))
    scaled, correlation = structure.standardised(trial)
    who = np.unique(np.linspace(0, len(scaled) - 1, MOST_SCATTER_SUBJECTS).astype(int))
    size = len(visits)
    chart = Chart("Residuals at pairs of visits", x_span=(0, size), y_span=(0, size), y_ticks={}, x_ticks={})
    chart.arranged = "xy"
    for edge in range(size + 1):
        chart.line([edge, edge], [0, size], MUTED, width=1, alpha=0.4)
        chart.line([0, size], [edge, edge], MUTED, width=1, alpha=0.4)
    for row, s in enumerate(visits):
        for column, t in enumerate(visits):
            x = column + 0.5
            y = size - row - 0.5
            if column < row:
                pairs = scaled[who][:, [t, s]].T
                facts = {
                    "Earlier visit": trial.visit_title(t),
                    "Earlier residual": pairs[0],
                    "Later visit": trial.visit_title(s),
                    "Later residual": pairs[1],
                }
                across, up = np.clip(pairs, -3.4, 3.4) / 7
                chart.dots(x + across, y + up, arm_colour(0), size=2.5, alpha=0.45, series="Residuals", facts=facts)
            elif column == row:
                chart.text(x, y, shortened(trial.visit_title(t), 12), bold=True, series="Visits")
            else:
                chart.text(x, y, f"r = {number(correlation[s, t])}", series="Correlations")
    return chart
