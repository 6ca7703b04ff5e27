"""Numbers and axis titles as people read them."""

import math
import re
from functools import partial

import numpy as np

from explorer.data.trial import Trial
from explorer.kernels import Array
from explorer.models.estimands import WITHIN, Row, comparisons
from explorer.models.plan import estimand_of, is_ratio
from explorer.models.subgroups import subgroup_labels
from explorer.plots.chart import Chart, Key, Visit, arm_colour, arm_marker, shortened
from explorer.plots.tick_labels import BASELINE, told_apart
from explorer.spec import Spec

# What may follow a visit's number, as in "Week 4 (end of titration)" or "Week 24 - follow-up".
DESCRIPTION = r"(?: ?\(.*\)|(?: -| –|:|,) \D.*)?"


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


def p_value(p: float) -> str:
    if math.isnan(p):
        return "–"
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def outcome_label(trial: Trial, responder: str | None = None) -> str:
    """The title of an axis of outcomes, or of shares if it is yes/no."""
    if responder:
        return f"Share {responder}"
    if trial.family.is_share:
        return "Share with the event" if len(trial.outcome) > 16 else f"Share with {trial.outcome}"
    return shortened(f"{trial.outcome} {trial.units}" if trial.exposure else trial.outcome, 48)


def effect_label(trial: Trial, spec: Spec) -> str:
    """What the estimates are, with their units, as the title of an axis or a column."""
    units = f" ({trial.units})" if trial.units else ""
    names = {
        "contrast": f"Difference{units}",
        "odds_ratio": "Odds ratio",
        "ratio": "Ratio",
        "rate_ratio": "Rate ratio",
        "risk_difference": "Risk difference",
        "coefficients": "Coefficient",
        "categories": "Probability",
    }
    family = trial.family.under(spec)
    if family.is_cumulative:
        return "Odds ratio, higher category"
    mean = "Geometric mean" if spec.transform else f"{'Rate' if trial.exposure else 'Mean'}{units}"
    return names.get(estimand_of(trial, spec), "Risk" if family.is_share else mean)


def contrast_title(name: str, trial: Trial, spec: Spec | None = None) -> str:
    """A row's name as people read it: "B − A" for the table's "B - A", or "B against A" for a ratio."""
    spec = spec or Spec()
    less = "against" if is_ratio(trial, spec) else "−"
    for row in comparisons(trial, spec):
        if name == row.contrast:
            control, treated = (trial.arms[a] for a in row.arms)
            within = f", {subgroup_title(trial, spec, row)}" if row.subgroups else ""
            return f"{treated} {less} {control}{within}"
    return term_title(name.replace(f"{WITHIN}{spec.by}: ", f", {spec.by} "), trial)


def subgroup_title(trial: Trial, spec: Spec, row: Row) -> str:
    """Such as "sex F", or "sex M − F (interaction)"."""
    labels = [subgroup_labels(trial, spec)[g] for g in reversed(row.subgroups)]
    less = " against " if is_ratio(trial, spec) else " − "
    return f"{spec.by} {less.join(labels)}" + (" (interaction)" if len(labels) > 1 else "")


def when(trial: Trial, spec: Spec, on_average: bool, visit: int) -> str:
    """Such as "at week 8", or "on average over week 4 to week 12"."""
    if not on_average:
        return f"at {trial.visit_title(visit)}"
    over = sorted(map(trial.visit_index, spec.average))
    *titles, last = map(trial.visit_title, over)
    if len(over) > 2 and over == list(range(over[0], over[-1] + 1)):
        return f"on average over {titles[0]} to {last}"
    return f"on average over {', '.join(titles)} and {last}"


def term_title(name: str, trial: Trial) -> str:
    """The name of a model's term or of a dropout pattern, with the title of any visit in it."""
    for position, label in enumerate(trial.visits):
        if found := re.fullmatch(rf"(last seen (?:at|by) ){re.escape(label)}((?: × |: ).*)?", name):
            name = found[1] + trial.visit_title(position) + (found[2] or "")
        name = name.replace(f"visit[{label}]", f"visit[{_short_visit_title(trial, position)}]")
    return name


def _short_visit_title(trial: Trial, position: int) -> str:
    """A visit's title under a heading such as "Week", where "week 8" needs only its "8"."""
    label = trial.visits[position]
    title = trial.visit_title(position)
    return label if title.endswith(f" {label}") else title


def visit_scale(trial: Trial) -> tuple[str, list[str]]:
    """An axis's title and its labels. A unit that every visit's title has, as "2 months" does, is said once."""
    titles = trial.titles_of_visits
    if not any(character.isalpha() for label in trial.visits for character in label):
        return trial.visit_name, [_short_visit_title(trial, position) for position in range(len(titles))]
    for pattern in (r"(?P<number>[\d.]+) (?P<unit>[^\W\d]+)", r"(?P<unit>[^\W\d]+) (?P<number>[\d.]+)"):
        found = [match for title in titles if (match := re.fullmatch(pattern + DESCRIPTION, title))]
        numbers = [match["number"] for match in found]
        if len(set(numbers)) == len(titles) and len({match["unit"] for match in found}) == 1:
            unit = found[0]["unit"]
            return unit[0].upper() + unit[1:], numbers
    return trial.visit_name, told_apart(titles, partial(shortened, most=16))


def visit_axis(chart: Chart, trial: Trial, baseline: bool = False, evenly: bool = False) -> None:
    """Give the chart's x axis a tick for each visit: at its time, or ``evenly`` at 0, 1, 2 and so on."""
    times = trial.times.tolist()
    places = [float(position) for position in range(len(times))] if evenly else times
    chart.x_label, labels = visit_scale(trial)
    chart.x_ticks = dict(zip(places, labels, strict=True))
    chart.visits = dict(zip(places, map(Visit, times, trial.titles_of_visits), strict=True))
    if baseline:
        chart.x_ticks = {trial.baseline_time: BASELINE} | chart.x_ticks
        chart.visits = {trial.baseline_time: Visit(trial.baseline_time, BASELINE)} | chart.visits
    if evenly:
        chart.arranged += "x"


def dodges(chart: Chart, count: int, most: float) -> Array:
    """Sideways offsets that keep so many series apart, each up to ``most`` from the next, and near their own visit."""
    gap = np.diff(sorted(chart.visits)).min(initial=np.inf)
    if count > 1 and "x" not in chart.arranged:
        chart.arranged += "x"
    return min(most, 0.6 * gap / count) * (np.arange(count) - (count - 1) / 2)


def arm_keys(trial: Trial) -> list[Key]:
    sizes = np.bincount(trial.arm)
    return [Key(f"{arm} (n = {sizes[a]:,})", arm_colour(a), arm_marker(a), arm) for a, arm in enumerate(trial.arms)]
