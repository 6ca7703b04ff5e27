"""The balance plot: standardised differences before and after weighting, against the range that chance allows."""

from explorer.charts.chart import INK, MUTED, Chart, Key, arm_colour, arm_marker, span_of, ticks
from explorer.checks.balance import Comparison
from explorer.core.errors import FitError
from explorer.core.trial import Trial
from explorer.words.printable import shortened

MOST_ROWS = 24
ROW_PIXELS = 20
ROWS_THAT_FIT = 8


def balance_chart(trial: Trial, comparisons: list[Comparison], visit: int, level: float) -> Chart:
    """A row for each variable and a panel for each arm, among those seen at the visit in this position."""
    at = trial.visit_title(visit)
    shown = [one for one in comparisons if one.visit == visit]
    if not shown:
        why = "nothing was measured before those who left had gone" if trial.left[:, visit].any() else "nobody had left"
        raise FitError.because("no_balance", "There is no balance to check at {at}: {why}.", at=at, why=why)
    titles = list(dict.fromkeys(one.variable.title for one in shown))
    chart = Chart(f"Balance among those seen at {at}", "Standardised difference from everyone", arranged="y")
    if len(titles) > MOST_ROWS:
        worst = list(dict.fromkeys(one.variable.title for one in sorted(shown, key=lambda one: -one.z)))[:MOST_ROWS]
        chart.title += f" (the worst {MOST_ROWS} of {len(titles)})"
        titles = [title for title in titles if title in worst]
        shown = [one for one in shown if one.variable.title in worst]
    chart.y_ticks = {-float(row): shortened(title, 28) for row, title in enumerate(titles)}
    chart.y_span = (0.4 - len(titles), 0.6)
    chart.taller = ROW_PIXELS * max(len(titles) - ROWS_THAT_FIT, 0)
    reach = span_of([[abs(one.before), abs(one.after), one.chance(level)] for one in shown], 0.1, pad=0)[1]
    chart.x_ticks = ticks((-reach, reach), count=4)
    panels = chart.split("Arm", list(trial.arms), (-reach, reach), room=0.02)
    for arm in range(len(trial.arms)):
        chart.line(panels.x(arm, [0, 0]), chart.y_span, MUTED, "dashed", 1.2)
    chance = f"Chance ({100 * level:g}%)"
    for one in shown:
        y, colour, marker = -titles.index(one.variable.title), arm_colour(one.arm), arm_marker(one.arm)
        before, after, low, high = panels.x(one.arm, [one.before, one.after, -one.chance(level), one.chance(level)])
        chart.box((low, high), (y - 0.32, y + 0.32), MUTED, 0.22, series=chance, facts={"Limit": one.chance(level)})
        chart.line([before, after], [y, y], colour, width=1, alpha=0.6)
        about = {"Variable": one.variable.title, "Target": one.target}
        facts = about | {"Mean": one.unweighted, "Standardised difference": one.before}
        chart.dots([before], [y], colour, marker, 7, series="Unweighted", facts=facts, filled=False)
        facts = about | {"Mean": one.weighted, "Standardised difference": one.after}
        chart.dots([after], [y], colour, marker, 9, series="Weighted", facts=facts)
    chart.legend = [Key("Unweighted", INK, "ring"), Key("Weighted", INK, "circle"), Key(chance, MUTED, "area")]
    return chart.divide()
