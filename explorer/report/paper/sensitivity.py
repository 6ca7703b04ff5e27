"""How far the result moves if those who left did otherwise than is assumed."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from explorer.charts.chart import Chart
from explorer.core.errors import ExplorerError
from explorer.report import questions
from explorer.report.document import Block, Figure, Paragraph
from explorer.report.paper.analyses import analyses_table
from explorer.report.paper.method_words import name_of
from explorer.report.paper.reported import Reported
from explorer.report.paper.tables import as_analysed, forest_table
from explorer.sensitivity.maintained import uses_maintained
from explorer.views import beliefs, shift_views
from explorer.views.small_groups import TOO_FEW
from explorer.views.tipping_text import tipping_text


def blocks(reported: Reported) -> list[Block]:
    if not reported.plan.trial.left[:, reported.narrator.visit].any():
        said = Paragraph(f"Nobody had left by {reported.narrator.when}, so no assumption about them moves that result.")
        return [said, *(analyses_table(reported.comparing) if reported.setup.pinned else [])]
    if reported.is_focus_withheld:
        return [Paragraph(reported.say(TOO_FEW), "warning")]
    setup = reported.setup
    parts: dict[str, Callable[[Reported], Sequence[Block]]] = {
        "The table of sensitivity analyses": analyses_table,
        "The tipping point": _tipping,
    }
    if setup.opinions:
        parts["The beliefs"] = _beliefs
    if uses_maintained(setup.spec):
        parts["How much of the benefit must last"] = _lasting
    found: list[Block] = []
    for name, part in parts.items():
        try:
            found += part(reported.comparing)
        except ExplorerError as error:
            found.append(Paragraph(f"{name} could not be worked out. {reported.say(error.note)}", "warning"))
    return found


def _of(reported: Reported) -> str:
    return f"{reported.in_focus}, by {name_of(reported.main.method)}"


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
