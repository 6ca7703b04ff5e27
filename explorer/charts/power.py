"""Power against the size of the next trial."""

import numpy as np

from explorer.charts.chart import ACCENT, INK, MUTED, Chart, Key, arm_colour
from explorer.sizing.next_trial import FEWEST_PER_ARM
from explorer.sizing.sized import Sized

POINTS = 60
LOOKS = (
    (MUTED, "dotted"),
    (arm_colour(4), "dashed"),
    (arm_colour(0), "solid"),
    (arm_colour(1), "solid"),
    (ACCENT, "solid"),
)


def power_curves(sized: Sized) -> Chart:
    """The planned analysis has the thick line, and a dot at the size in question."""
    settings, per_arm = sized.trial.settings, sized.per_arm
    needed = [one.per_arm for one in sized.analyses.values() if one.per_arm]
    most = 1.25 * max(per_arm, min(max(needed, default=0), 4 * per_arm))
    fewest = FEWEST_PER_ARM * (sized.trial.clustering.size if sized.trial.clustering else 1)
    sizes = np.linspace(min(fewest, per_arm), most, POINTS)
    who = "an arm" if settings.allocation == 1 else "in the control arm"
    chart = Chart("Power against size", f"Patients randomised, {who}", "Power", (0, most), (0, 1.02), y_scale="percent")
    chart.line([0, most], [settings.power] * 2, INK, "dotted", 1, 0.6, series="Power wanted")
    for (name, one), (colour, dash) in zip(sized.analyses.items(), LOOKS, strict=False):
        is_planned = name == sized.planned_name
        chart.line(sizes, one.at(sizes), colour, dash, 3.6 if is_planned else 1.8, series=name)
        chart.legend.append(Key(name, colour, dash))
        if is_planned:
            chart.dots([per_arm], [sized.power], colour, size=12, series=name, tips=[f"{per_arm:,}: {sized.power:.1%}"])
    return chart
