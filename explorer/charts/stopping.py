"""The chart of who is on treatment, and who is seen."""

from explorer.charts.axes import visit_axis
from explorer.charts.chart import MUTED, ORDERED, Chart, Key
from explorer.core.trial import Trial
from explorer.data.describe.stopping import STATES, treatment_states

COLOURS = dict(zip(STATES, (ORDERED[2], MUTED, ORDERED[0], ORDERED[5]), strict=True))
# A bar's part is labelled with its count if it is at least this tall, and there are no more bars than this.
TALL_ENOUGH = 0.055
MOST_LABELLED_BARS = 18


def states(trial: Trial) -> Chart:
    """Stacked bars at each visit, in a panel for each arm."""
    table = treatment_states(trial)
    chart = Chart("On and off treatment", y_label="Share of the arm", y_span=(0, 1.0), y_scale="percent", arranged="y")
    visit_axis(chart, trial, evenly=True)
    panels = chart.split("Arm", list(trial.arms), (-0.3, len(trial.visits) - 0.7), room=0)
    for _, row in table.iterrows():
        x = float(panels.x(trial.arms.index(row["arm"]), trial.visits.index(row["visit"])))
        size = row[list(STATES)].sum()
        bottom = 0.0
        for state in (state for state in STATES if row[state]):
            share = row[state] / size
            facts = {chart.y_label: share, "Subjects": row[state]}
            chart.box((x - 0.42, x + 0.42), (bottom, bottom + share), COLOURS[state], 0.6, series=state, facts=facts)
            if share >= TALL_ENOUGH and len(table) <= MOST_LABELLED_BARS:
                chart.text(x, bottom + share / 2, f"{row[state]:,}", series=state)
            bottom += share
    chart.legend = [Key(state, COLOURS[state], "area") for state in STATES if table[state].any()]
    return chart.divide()
