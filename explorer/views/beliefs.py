"""What beliefs about those who left do to the result: in words, as a forest, and on the tipping map."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.charts.beliefs import Region, with_belief, with_person
from explorer.charts.chart import Chart
from explorer.charts.estimates import Forest, Remark
from explorer.core.errors import OptionError
from explorer.engine.engine import Engine
from explorer.engine.opinions import NO_SHIFT, Answer, Opinion, as_asked, with_pool
from explorer.engine.user_setup import UserSetup, amount_of
from explorer.models.fit_context import Progress
from explorer.sensitivity.answer_scales import AnswerScale, Counts, Grades, Multiples, answer_scale
from explorer.sensitivity.belief_shares import Shares, averaged, shares_of
from explorer.sensitivity.tipping import ShiftSurface
from explorer.views import estimate_views, shift_views
from explorer.views.in_force import settings_behind
from explorer.words.numbers import percent_of_belief


def belief_shares(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Shares:
    """For the belief in force. ``setup`` is one that `UserSetup.comparing` gave."""
    if setup.uses_opinions:
        return room_shares(engine, setup, progress)
    visit = setup.visit_label(engine.trial(setup.spec))
    return shares_of(ShiftSurface(engine, setup.spec, setup.method, [], setup.contrast, visit, progress), progress)


def room_shares(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Shares:
    """For the setup's opinions together, whether or not they are in force."""
    each = [replace(setup, spec=opinion.under(setup.spec), opinions=()) for opinion in setup.opinions]
    return averaged([belief_shares(engine, one, progress) for one in each])


def shares_text(found: Shares, belief: str) -> str:
    """How much of a ``belief`` keeps the conclusion that holds with no shift, and what the rest leads to."""
    held = percent_of_belief(found.shares.get(found.unshifted, 0.0))
    others = [
        f"{percent_of_belief(share)} gives “{verdict}”"
        for verdict, share in found.shares.items()
        if verdict != found.unshifted and share >= 0.01
    ]
    rest = f"; {' and '.join(others)}" if others else ""
    return f"The conclusion with no shift, “{found.unshifted}”, holds for {held} of {belief}{rest}."


def with_belief_in_force(chart: Chart, engine: Engine, setup: UserSetup) -> Chart:
    """The tipping map with the setup's belief on it, if it has one about the map's arms."""
    region = Region.of(setup.spec, shift_views.mapped_arms(engine.trial(setup.spec), setup))
    return chart if region is None else with_belief(chart, region)


def reach_of(engine: Engine, setup: UserSetup, reach: float) -> float:
    """How far a tipping map must go to hold the belief in force. It grows in steps, so that it seldom changes."""
    region = Region.of(setup.spec, shift_views.mapped_arms(engine.trial(setup.spec), setup))
    wanted = reach
    while region and wanted < region.reach:
        wanted += reach / 2
    return wanted


def belief_map(engine: Engine, setup: UserSetup, reach: float) -> Chart:
    """The finished tipping map with any belief in force, whose share is in the subtitle."""
    chart = list(shift_views.tipping_map(engine, setup, reach_of(engine, setup, reach)))[-1]
    if not setup.spec.doubted:
        return chart
    chart = replace(chart, subtitle=f"{chart.subtitle}. {shares_text(belief_shares(engine, setup), 'the belief')}")
    return with_belief_in_force(chart, engine, setup)


def answers_text(opinion: Opinion, scale: AnswerScale, units: str, titles: Mapping[str, str]) -> str:
    """An opinion in the words in which it was asked for. ``titles`` are any other names for the arms."""

    def said(answer: Answer) -> str:
        likely, surprising = (scale.answer(answer.arm, shift) for shift in (answer.likely, answer.surprising))
        if not (answer.likely or answer.sd):
            return "like those who stayed"
        if isinstance(scale, Counts | Multiples):
            unit = "in 100" if isinstance(scale, Counts) else "times as many"
            return f"most likely {likely:.3g} {unit}" + (f", surprised beyond {surprising:.3g}" if answer.sd else "")

        def amount(value: float) -> str:
            size = f"{abs(value):.3g}"
            unit = "%" if scale.is_percent else f" {units.removesuffix('s') if size == '1' else units}"
            return f"{size}{unit} {scale.word if value > 0 else scale.opposite}" if value else "no different"

        return f"most likely {amount(likely)}" + (f", surprised beyond {amount(surprising)}" if answer.sd else "")

    parts = [f"{titles.get(answer.arm, answer.arm)}: {said(answer)}" for answer in opinion.answers]
    if sum(answer.sd > 0 for answer in opinion.answers) > 1:
        parts.append(f"correlation {opinion.correlation:.2g}")
    return f"{'; '.join(parts)}."


class Room(NamedTuple):
    """Everyone's beliefs side by side. ``said`` gives the share of the pool, or of the only belief, that holds.

    ``remark`` is on how to read the answers, and may be empty. ``settings`` are those behind every line.
    """

    forest: Forest
    said: str
    remark: str
    settings: list[str]


def use_text(setup: UserSetup) -> str:
    """Whether the other results rest on these answers, if they rest on any belief."""
    if setup.uses_opinions:
        return "The other results are under this belief."
    return "The other results are under another belief than these answers now give." if setup.spec.doubted else ""


def room(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Room:
    """A line with no shift, one for each opinion and one for their pool, by the method in focus."""
    if not setup.opinions:
        raise OptionError("No answers are kept. Give some under Beliefs, on the app's Sensitivity page.")
    trial = engine.trial(setup.spec)
    setup = setup.comparing(trial)
    opinions = with_pool(setup.opinions)
    specs = [as_asked(setup.spec), *(opinion.under(setup.spec) for opinion in opinions)]
    estimates = [engine.run(spec, progress)[0] for spec in specs]
    forest = estimate_views.forest(trial, setup, estimates, [NO_SHIFT, *(opinion.name for opinion in opinions)])
    scale = answer_scale(engine, setup)
    rows = forest.rows[:1]
    for row, opinion in zip(forest.rows[1:], opinions, strict=True):
        text = answers_text(opinion, scale, setup.units or engine.whole.units or "units", dict(setup.arm_titles))
        warnings = [warning for warning in row.warnings if warning not in rows[0].warnings]
        rows.append(row._replace(remarks=(Remark(text, text), *row.remarks), warnings=warnings))
    said = ""
    if len(trial.arms) > 1:
        whose = "the pooled belief" if len(opinions) > 1 else f"{opinions[0].name}'s belief"
        said = shares_text(room_shares(engine, setup, progress), whose)
    remark = ""
    if isinstance(scale, Counts | Grades):
        at = trial.visit_title(setup.visit_in(trial))
        what = "numbers in 100" if isinstance(scale, Counts) else "answers"
        remark = f"The {what} are for {at}. Any that were given for another visit are converted through the odds."
    forest = forest._replace(rows=rows, title=f"{forest.title}, by {estimates[0].method.label}")
    return Room(forest, said, remark, settings_behind(trial, specs[0], estimates[:1], ["level"]))


def room_map(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Iterator[Chart]:
    """The tipping map with each person's belief; for a yes/no outcome, ever finer versions."""
    trial = engine.trial(setup.spec)
    setup = setup.comparing(trial)
    arms = shift_views.mapped_arms(trial, setup)
    specs = [opinion.under(setup.spec) for opinion in setup.opinions]
    reach = max(reach_of(engine, replace(setup, spec=spec), shift_views.shift_reach(trial, spec)) for spec in specs)
    for chart in shift_views.tipping_map(engine, replace(setup, spec=as_asked(setup.spec)), reach, progress):
        for position, (opinion, spec) in enumerate(zip(setup.opinions, specs, strict=True)):
            centre = np.array([amount_of(spec, (arm,)) for arm in arms])
            chart = with_person(chart, opinion.name, position, centre, Region.of(spec, arms))
        yield replace(chart, title="Each person's most likely shifts, inside 95% of their belief")
