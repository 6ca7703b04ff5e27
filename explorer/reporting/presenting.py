"""The part of the Present page and of the report that moves with the one slider."""

import numpy as np

from explorer.analysis.estimates import Interval
from explorer.kernels import Array
from explorer.methods.registry import METHODS
from explorer.plots.chart import share_span, ticks, widened
from explorer.plots.estimates import Forest, ForestRow
from explorer.reporting.forest import axis, mark_names, track
from explorer.reporting.markup import Html, join, tag
from explorer.reporting.sentences import Narrator, capital
from explorer.reporting.views import Tipping


def effect(narrator: Narrator, found: Tipping, shift: float, interval: Array) -> Html:
    """The effect with its interval, and the conclusion. The axis is the tipping curve's, so it seldom moves."""
    said = narrator.say(shift, interval)
    ratio = narrator.ratio
    criterion = narrator.criterion
    marks = (
        {}
        if not narrator.arm
        else {criterion.threshold: "agreed limit" if criterion.non_inferiority else "no difference"}
    )
    row = ForestRow(
        label="",
        method=METHODS[narrator.setup.method],
        assumes="",
        interval=Interval(*(np.exp(interval) if ratio else interval)),
        p=np.nan,
        warnings=[],
        how="",
        pending=False,
    )
    span = widened(found.curve.span("y"), interval)
    if found.curve.y_scale == "percent":
        span = share_span(span, [interval[0]])
    forest = Forest(
        title="",
        axis="",
        rows=[row],
        span=span,
        ratio=ratio,
        marks=marks,
        level=narrator.setup.spec.level,
    )
    sides = [f"{capital(narrator.treated)} better", f"{capital(narrator.control)} better"]
    if criterion.better == "higher":
        sides.reverse()
    scale = "percent" if narrator.binary else "linear"
    if ratio:
        scale = "log"
    picture = [mark_names(forest), track(forest, row), axis(forest, ticks(forest.span, scale, 5))]
    if narrator.arm and criterion.better:
        picture.append(tag("div.sides", tag("span", f"← {sides[0]}"), tag("span", f"{sides[1]} →")))
    return join(
        [
            tag("p.finding", said.effect, " ", tag("span.quiet", said.interval)),
            tag("div.effect", picture, aria_hidden="true"),
            tag(f"p.verdict.{said.tone}", said.conclusion, role="status"),
        ]
    )


def arm_titles(narrator: Narrator) -> dict[int, str]:
    return {arm: capital(narrator.titles[arm]) for arm in dict.fromkeys([narrator.arm, narrator.other])}
