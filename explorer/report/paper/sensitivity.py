"""How far the result moves if those who left did otherwise than is assumed."""

from collections.abc import Callable
from dataclasses import replace

from explorer.charts.chart import Chart
from explorer.core.errors import ExplorerError
from explorer.models.plan import WINS
from explorer.report import questions
from explorer.report.document import Block, Column, Figure, Paragraph, Table
from explorer.report.paper.method_words import name_of
from explorer.report.paper.reported import Reported
from explorer.report.paper.tables import as_analysed, forest_table
from explorer.report.plain.narrator import capital
from explorer.report.plain.story import ABOUT, Story
from explorer.sensitivity.maintained import uses_maintained
from explorer.views import beliefs, estimate_views, shift_views
from explorer.views.small_groups import TOO_FEW
from explorer.views.tipping_text import tipping_text

TABLED_SHIFTS = 8


def blocks(reported: Reported) -> list[Block]:
    if not reported.plan.trial.left[:, reported.narrator.visit].any():
        return [
            Paragraph(f"Nobody had left by {reported.narrator.when}, so no assumption about them moves that result.")
        ]
    if reported.is_focus_withheld:
        return [Paragraph(reported.say(TOO_FEW), "warning")]
    setup = reported.setup
    parts: dict[str, Callable[[Reported], list[Block]]] = {
        "The table of shifts": _suppositions,
        "The tipping point": _tipping,
    }
    if setup.opinions:
        parts["The beliefs"] = _beliefs
    if uses_maintained(setup.spec):
        parts["How much of the benefit must last"] = _lasting
    if setup.pinned:
        parts["The scenarios"] = _scenarios
    found = []
    for name, part in parts.items():
        try:
            found += part(reported.comparing)
        except ExplorerError as error:
            found.append(Paragraph(f"{name} could not be worked out. {reported.say(error.note)}", "warning"))
    return found


def _of(reported: Reported) -> str:
    return f"{reported.in_focus}, by {name_of(reported.main.method)}"


def _suppositions(reported: Reported) -> list[Block]:
    """The estimate at a few places on the plain summary's slider."""
    story = Story(reported.engine, reported.setup)
    slider, narrator = story.slider, story.narrator
    if slider is None or reported.plan.estimand == WINS:  # The slider is of the survivors' outcome.
        return []
    rows = []
    for shift in slider.in_order([*slider.stops(TABLED_SHIFTS, near_tipping=True), story.shift]):
        if slider.impossibility(shift) and shift != story.shift:
            continue
        found = slider.finding(shift)
        own = ", as supposed" if shift and shift == story.shift else ""
        rows.append([capital(slider.brief(shift)) + own, reported.effect(found.as_asked)])
        rows[-1] += [capital(found.verdict)] if found.verdict else []
    columns = [Column(capital(slider.heading)), Column(f"{reported.effect_title} and {reported.level}", True)]
    columns += [Column("Conclusion")] if narrator.arm else []
    everyone = Reported(reported.engine, story.setup, reported.smallest == 1)
    note = " ".join(
        filter(
            None,
            [
                ABOUT
                if narrator.family.is_share and narrator.shift_scale.is_of_odds
                else "Each supposition is taken as known.",
                narrator.caveat(),
                narrator.direction(),
            ],
        )
    )
    return [Table(f"{_of(everyone)}, under each supposition", columns, rows, note)]


def _tipping(reported: Reported) -> list[Block]:
    engine, setup, trial = reported.engine, reported.setup, reported.plan.trial
    setup = replace(setup, shifted=setup.shifted or trial.arms[reported.narrator.moved])
    tipping = list(shift_views.tipping(engine, setup))[-1]
    name = reported.narrator.group_title(tipping.group)
    curve = as_analysed(shift_views.marked_curve(tipping, setup.spec))
    curve.x_label = shift_views.shift_label(reported.named, setup.spec, name)
    said = tipping_text(tipping, setup, name)
    if any(shift.amount and (shift.who, shift.visit) != ((tipping.group,), None) for shift in setup.spec.shift):
        said += " The other shifts are held as they were set."
    found: list[Block] = [Figure(f"{_of(reported)}, as the shift grows", curve, said)]
    if len(trial.arms) > 1:
        chart = beliefs.belief_map(engine, setup, tipping.reach)
        note = beliefs.shares_text(beliefs.belief_shares(engine, setup), "the belief") if setup.spec.doubted else ""
        found.append(Figure("The conclusion for each pair of shifts", _with_titles(reported, chart), note))
    return found


def _with_titles(reported: Reported, chart: Chart) -> Chart:
    """A tipping map with its arms under the readers' names."""
    narrator = reported.narrator
    across, up = (
        shift_views.shift_label(reported.named, reported.spec, name) for name in (narrator.treated, narrator.control)
    )
    return replace(chart, x_label=across, y_label=up)


def _beliefs(reported: Reported) -> list[Block]:
    engine, setup = reported.engine, reported.setup
    room = beliefs.room(engine, setup)
    note = " ".join(filter(None, [room.said, room.remark, beliefs.use_text(setup)]))
    caption = f"{_of(reported)}, under each belief about those who left"
    found: list[Block] = [forest_table(reported, caption, "Whose", room.forest, with_notes=True, note=note)]
    if len(engine.whole.arms) > 1:
        chart = list(beliefs.room_map(engine, setup))[-1]
        found.append(Figure(chart.title, _with_titles(reported, chart)))
    return found


def _lasting(reported: Reported) -> list[Block]:
    found = questions.lasting(reported.engine, reported.setup)
    chart = found.marked(reported.spec.maintained)
    return [Figure(f"{reported.in_focus}, by how much of the benefit lasts", as_analysed(chart), found.text)]


def _scenarios(reported: Reported) -> list[Block]:
    forest = estimate_views.pinned_forest(reported.engine, reported.setup, smallest=reported.smallest)
    caption = f"{reported.in_focus}, under each scenario"
    return [forest_table(reported, caption, "Scenario", forest, with_notes=True)]
