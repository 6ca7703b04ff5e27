"""The one name of each outcome, estimate, contrast, subgroup and visit, for screens, figures and reports."""

import re
from collections.abc import Sequence
from functools import partial

from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.models.estimands import WITHIN, Row, comparisons
from explorer.models.plan import WINS, estimand_of, is_ratio
from explorer.models.subgroups import subgroup_labels
from explorer.words.printable import shortened, told_apart

# What may follow a visit's number, as in "Week 4 (end of titration)" or "Week 24 - follow-up".
DESCRIPTION = r"(?: ?\(.*\)|(?: -| –|:|,) \D.*)?"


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
        WINS: "Win probability",
        "coefficients": "Coefficient",
        "categories": "Probability",
    }
    family = trial.family.under(spec)
    if family.is_cumulative and estimand_of(trial, spec) != WINS:
        return "Odds ratio, higher category"
    mean = "Geometric mean" if spec.transform else f"{'Rate' if trial.exposure else 'Mean'}{units}"
    return names.get(estimand_of(trial, spec), "Risk" if family.is_share else mean)


def contrast_title(name: str, trial: Trial, spec: Spec | None = None, arms: Sequence[str] = ()) -> str:
    """A row's name as people read it: "B − A" for the table's "B - A", or "B against A" for a ratio.

    ``arms`` are any other names for the trial's.
    """
    spec = spec or Spec()
    less = "against" if (is_ratio(trial, spec) or estimand_of(trial, spec) == WINS) else "−"
    for row in comparisons(trial, spec):
        if name == row.contrast:
            control, treated = ((arms or trial.arms)[a] for a in row.arms)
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
