"""The lessons: one question, a control or two, a live picture, and a takeaway made from its numbers."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from explorer.charts import diagnostics, learning, patterns, sensitivity, stopping
from explorer.charts.chart import Chart, span_of
from explorer.charts.estimates import Remark
from explorer.charts.specifications import specification_chart
from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.departures import STRATEGIES
from explorer.data.describe.patterns import seen_means
from explorer.engine.user_setup import UserSetup
from explorer.report import death_questions
from explorer.simulation import lessons, reference_lessons
from explorer.simulation.lessons import Findings
from explorer.simulation.sandbox import revealed
from explorer.views import estimate_views
from explorer.views.counts import completed_table, observed_table
from explorer.views.forest import forest_table
from explorer.views.markup import Html, join, tag
from explorer.words.numbers import number


class Control(NamedTuple):
    """A slider if ``values`` is (low, high, step), a menu if it is a dict, and otherwise a switch."""

    name: str
    label: str
    start: Any
    values: Any = None
    unit: str = ""


class Picture(NamedTuple):
    """What a lesson shows: tables, above any charts."""

    tables: Html
    charts: list[Chart]


def truth_forest(found: Findings, labels: list[str] | None = None, setup: UserSetup | None = None) -> Html:
    """The axis is set by the truth and not by the estimates, so that it holds still as they move."""
    forest = estimate_views.forest(found.engine.whole, setup or UserSetup(found.spec), found.estimates, labels)
    # The lesson chose the options, so a remark that a method does not use one would only puzzle the reader.
    forest = forest._replace(rows=[row._replace(remarks=()) for row in forest.rows])
    if not np.isnan(found.truth):
        truth, reach = (
            forest.position(found.truth),
            2.0 if forest.ratio else 0.7 * np.nanstd((found.engine.whole if setup else revealed(found.engine.whole)).y),
        )
        shown = [forest.position(row.interval.estimate) for row in forest.rows]
        span = span_of(truth - reach, truth + reach, shown, pad=0.03)
        forest = forest._replace(marks={truth: f"truth {number(found.truth, forest.places)}"}, span=span)
    return tag("section.card", tag("h3", forest.title), forest_table(forest, p_values=False))


def _about_death(found: Findings) -> Picture:
    compared = death_questions.side_by_side(found.engine, UserSetup(found.spec))
    return Picture(tag("section.card", death_questions.markup(compared)), [patterns.retention(found.engine.whole)])


def leavers(found: Findings, reveal: bool = True) -> Chart:
    trial = found.engine.whole
    true = seen_means(revealed(trial).y.T, np.ones_like(trial.seen.T), trial.arm) if reveal else None
    return learning.sandbox(trial, seen_means(trial.y.T, trial.seen.T, trial.arm), true)


def _with_leavers(found: Findings) -> Picture:
    return Picture(truth_forest(found), [leavers(found)])


def _with_a_patient(found: Findings) -> Picture:
    return Picture(truth_forest(found), [learning.one_patient(found.engine.whole, *found.extra)])


def _under_each_assumption(found: Findings) -> Picture:
    labels = [ASSUMPTIONS[name].label for name in dict.fromkeys(["mar", found.spec.assumption[0].name])]
    return Picture(truth_forest(found, labels), [learning.one_patient(found.engine.whole, *found.extra)])


def _both_intervals(found: Findings) -> Picture:
    return Picture(truth_forest(found, ["Imputation, with Rubin's rules", "Conditional mean, with the jackknife"]), [])


def _weights(found: Findings) -> Picture:
    return Picture(truth_forest(found), [diagnostics.weights(found.engine.whole, found.extra)])


def _imputations(found: Findings) -> Picture:
    return Picture(truth_forest(found), [learning.imputations(*found.extra)])


def _two_by_two(found: Findings) -> Picture:
    def cell(case: Findings) -> Html:
        lines = [
            tag(
                "div",
                f"{'✗ misses' if case.misses(e.method.id) else '✓ reaches'}: {e.method.label}, "
                f"{number(case.interval(e.method.id).estimate)}",
            )
            for e in case.estimates
        ]
        now = case.spec == found.spec
        return tag("td.now" if now else "td", lines, aria_current=now and "true")

    head = tag("tr", tag("td"), tag("th", "y-model right"), tag("th", "y-model wrong"))
    rows = [
        tag("tr", tag("th", f"π-model {'right' if pi else 'wrong'}"), [cell(found.extra[pi, y]) for y in (True, False)])
        for pi in (True, False)
    ]
    table = tag("table.plain", tag("thead", head), tag("tbody", rows))
    card = tag("section.card", tag("h3", "Does the interval reach the truth?"), table)
    return Picture(join([truth_forest(found), card]), [])


def _exact(found: Findings) -> Picture:
    table, label = found.extra
    return Picture(Html(), [learning.exact_curves(table, measure, label, 1.0) for measure in ("bias", "coverage")])


def _curve(found: Findings) -> Picture:
    surface, shifts, now = found.extra, np.linspace(-4, 12, 81), found.values["shift"]
    labels = "Shift in Treated (points)", "Difference (points)"
    curve = sensitivity.tipping_curve(
        shifts, surface.interval(shifts[:, None]), surface.criterion, found.values["tipping"], labels, False
    )
    estimate, *limits = found.interval("mi")
    return Picture(Html(), [sensitivity.with_marker(curve, now, estimate, np.array(limits))])


def _tables(found: Findings) -> Picture:
    pair = [
        tag("section.card", tag("h3", "Observed"), observed_table(found.extra)),
        tag("section.card", tag("h3", "Completed under this assumption"), completed_table(found.extra)),
    ]
    forest = truth_forest(found, ["On the first answer", "On the second answer"])
    return Picture(join([tag("div.row", pair), forest]), [])


def _three_answers(found: Findings) -> Picture:
    trial = found.engine.whole
    forest = estimate_views.forest(trial, UserSetup(found.spec), found.estimates, list(STRATEGIES.values()))
    rows = [
        row._replace(warnings=[], remarks=(Remark(f"Its truth: {number(truth, forest.places)}", ""),))
        for row, truth in zip(forest.rows, found.extra.values(), strict=True)
    ]
    table = forest_table(forest._replace(rows=rows, span=(-0.05, 0.45)), p_values=False)
    return Picture(
        tag("section.card", tag("h3", f"Share who respond: {forest.title}"), table), [stopping.states(trial)]
    )


def _specifications(found: Findings) -> Picture:
    return Picture(Html(), [specification_chart(found.engine.plan(found.spec), found.extra)])


class Lesson(NamedTuple):
    compute: Callable[..., Findings]
    picture: Callable[[Findings], Picture]
    controls: list[Control]
    places: int = 2


OF_ONE, PER_SD = "0 to 1", "log-odds per SD"
SHARE = Control("share", "Share who leave", 0.4, (0.05, 0.7, 0.05), OF_ONE)
MECHANISMS = {"mcar": "Pure chance (MCAR)", "mar": "The last score (MAR)", "mnar": "The unseen score (MNAR)"}
FIGURES = {
    "strong": "V's effect, when V affects who is seen",
    "weak": "V's effect, when only X × V does",
    "association": "The association of X and V",
}
LESSONS = {
    "mechanisms": Lesson(
        lessons.mechanisms, _with_leavers, [Control("mechanism", "Leaving depends on", "mar", MECHANISMS), SHARE]
    ),
    "completers": Lesson(
        lessons.naive, _with_leavers, [SHARE, Control("strength", "How selective dropout is", 1.5, (0, 3, 0.1), PER_SD)]
    ),
    "mmrm": Lesson(
        reference_lessons.mmrm,
        _with_a_patient,
        [
            Control(
                "rank",
                "The patient, when last seen",
                0.9,
                {0.9: "Doing badly", 0.5: "Typical of leavers", 0.0: "Doing well"},
            ),
            Control("strength", "How selective dropout is", 1.0, {0.0: "Pure chance", 1.0: "Selective"}),
        ],
    ),
    "imputation": Lesson(
        lessons.imputing, _imputations, [Control("count", "Imputations", 20, (2, 100, 1), "data sets"), SHARE]
    ),
    "reference-based": Lesson(
        reference_lessons.reference_based,
        _under_each_assumption,
        [
            Control(
                "assumption",
                "Assumption",
                "j2r",
                {name: ASSUMPTIONS[name].label for name in ("mar", "j2r", "cr", "cir", "lmcf")},
            ),
            Control("last", "The patient was last seen at", 1, {0: "Visit 1", 1: "Visit 2", 2: "Visit 3"}),
        ],
    ),
    "two-intervals": Lesson(reference_lessons.two_intervals, _both_intervals, [SHARE]),
    "tipping-point": Lesson(
        lessons.tipping, _curve, [Control("shift", "Shift in Treated", 0.0, (-4, 12, 0.1), "points")]
    ),
    "weighting": Lesson(
        lessons.weighting,
        _weights,
        [
            Control("strength", "How selective dropout is", 0.5, (0, 2.5, 0.1), PER_SD),
            Control("truncate", "Cap the weights at", None, {None: "No cap", 20.0: "20", 10.0: "10", 5.0: "5"}),
        ],
    ),
    "double-robustness": Lesson(
        lessons.double_robustness,
        _two_by_two,
        [
            Control("pi_right", "The dropout (π) model is right", True),
            Control("y_right", "The outcome (y) model is right", True),
        ],
    ),
    "two-wrong-models": Lesson(
        lessons.two_wrong,
        _exact,
        [
            Control("outcome_xv", "How wrong the y-model is", 1.6, (-2, 2, 0.2), "log-odds"),
            Control("selection_xv", "How wrong the π-model is", 1.6, (-2, 2, 0.2), "log-odds"),
            Control("figure", "Along the axis", "strong", FIGURES),
        ],
        3,
    ),
    "untestable": Lesson(
        lessons.untestable,
        _tables,
        [
            Control(
                "dropout_on",
                "Leaving depends on",
                "previous",
                {"previous": "The first answer (MAR)", "current": "The second answer (MNAR)"},
            ),
        ],
    ),
    "three-questions": Lesson(
        lessons.three_questions,
        _three_answers,
        [Control("share", "Share of the treated who stop", 0.4, (0, 0.6, 0.1), OF_ONE)],
        0,
    ),
    "deaths": Lesson(
        lessons.deaths,
        _about_death,
        [
            Control(
                "dying", "A typical control's chance of dying before each visit", 0.08, (0.002, 0.158, 0.026), OF_ONE
            )
        ],
        1,
    ),
    "choosing-terms": Lesson(
        lessons.choosing_terms, _specifications, [Control("y_right", "The y-model has the earlier scores", True)], 1
    ),
}
