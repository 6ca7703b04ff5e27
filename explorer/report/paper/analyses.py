"""The one table of sensitivity analyses: the main one, the scenarios, and shifts around the tipping point."""

import math
from dataclasses import replace

from explorer.core.assumptions import ASSUMPTIONS
from explorer.core.spec import Spec
from explorer.engine.conclusions import Criterion
from explorer.engine.scenarios import PinnedScenario
from explorer.models.plan import COMPARISONS, WINS
from explorer.report.document import Column, Table
from explorer.report.paper.method_words import abbreviations
from explorer.report.paper.reported import Reported, in_words
from explorer.report.plain.narrator import capital, uncapitalised
from explorer.report.plain.story import ABOUT, Story
from explorer.views.scenario_views import ScenarioResult, scenario_result
from explorer.words.assumed import assumed

TABLED_SHIFTS = 8
JUMP = PinnedScenario.of(ASSUMPTIONS["j2r"].label, "mi", Spec.of(assumption="j2r"))


def can_jump(reported: Reported) -> bool:
    """Whether jump to reference has anyone to act on."""
    has_left = reported.plan.trial.left[:, reported.narrator.visit].any()
    return bool(reported.narrator.arm and has_left) and JUMP.fits(reported.engine, reported.spec)


def scenarios_of(reported: Reported) -> tuple[PinnedScenario, ...]:
    """The user's own. If neither they nor the analysis make any assumption, jump to reference comes first."""
    pinned = reported.setup.pinned
    has_one = any(spec.assumption and not spec.states_mar for spec in (reported.spec, *(one.assumed for one in pinned)))
    return pinned if has_one or not can_jump(reported) else (JUMP, *pinned)


def main_result(reported: Reported) -> ScenarioResult:
    own = PinnedScenario.of("Main analysis", reported.setup.method, reported.spec)
    return scenario_result(reported.engine, reported.setup, own, smallest=reported.smallest)


def conclusion(result: ScenarioResult) -> str:
    """Empty if nothing is compared, or there is no interval."""
    spec, (_, lower, upper) = result.setup.spec, map(result.forest.position, result.row.interval)
    if math.isnan(lower) or result.engine.plan(spec).estimand not in COMPARISONS:
        return ""
    criterion = Criterion.of(result.engine.trial(spec), spec)
    return criterion.verdict(int(criterion.side(lower, upper)))


def analyses_table(comparing: Reported) -> list[Table]:
    """It is of everyone, and of no subgroup."""
    story = Story(comparing.engine, comparing.setup)
    reported = Reported(comparing.engine, replace(story.setup, pinned=comparing.setup.pinned), comparing.smallest == 1)
    main = main_result(reported)
    results = [main]
    results += [
        scenario_result(reported.engine, reported.setup, one, smallest=reported.smallest)
        for one in scenarios_of(reported)
    ]
    rows = [_scenario_row(reported, one, main) for one in results]
    shifted = _shifted_rows(reported, story)
    columns = [Column("Analysis"), Column("Method"), Column(f"{reported.effect_title} and {reported.level}", True)]
    columns += [Column("Conclusion"), Column("Notes")]
    used = [k for k in range(len(columns)) if any(row[k] for row in rows + shifted)]
    said = [
        *(_about_shifts(story) if shifted else []),
        abbreviations(list(dict.fromkeys(one.row.method for one in results))),
    ]
    cells = [[row[k] for k in used] for row in rows + shifted]
    return [
        Table(
            f"{reported.in_focus}, in each sensitivity analysis",
            [columns[k] for k in used],
            cells,
            " ".join(filter(None, said)),
        )
    ]


def _scenario_row(reported: Reported, result: ScenarioResult, main: ScenarioResult) -> list[str]:
    row, spec = result.row, result.setup.spec
    said = [*assumed(result.engine.trial(spec), spec), *result.differences]
    said = [one for one in said if one.removesuffix(" for everyone").casefold() not in row.label.casefold()]
    notes = [f"{capital(in_words('; '.join(said)))}."] if said else []
    own = reported
    if not result.is_like(main):
        own = Reported(result.engine, replace(result.setup, pinned=()), reported.smallest == 1)
        notes.append(f"This is another quantity: {uncapitalised(own.effect_title)} and {own.level}, {own.in_focus}.")
    notes += [in_words(remark.brief) for remark in row.remarks if remark.code == "not_applied"]
    notes += map(reported.say, row.warnings)
    return [row.label, row.method.label, own.effect(row.interval), capital(conclusion(result)), " ".join(notes)]


def _shifted_rows(reported: Reported, story: Story) -> list[list[str]]:
    """A few places on the plain summary's slider, which for a win probability is of another quantity."""
    slider = story.slider
    if slider is None or reported.plan.estimand == WINS:
        return []
    rows = []
    for shift in slider.stops(TABLED_SHIFTS, near_tipping=True):
        if shift != story.shift and not slider.impossibility(shift):
            found = slider.finding(shift)
            cells = [reported.main.method.label, reported.effect(found.as_asked), capital(found.verdict or ""), ""]
            rows.append([f"Shift: they {slider.brief(shift)}", *cells])
    return rows


def _about_shifts(story: Story) -> list[str]:
    assert story.slider
    narrator = story.narrator
    is_of_odds = narrator.family.is_share and narrator.shift_scale.is_of_odds
    known = ABOUT if is_of_odds else "Each shift is taken as known."
    return [f"A shift is for {story.slider.heading}.", known, narrator.caveat(), narrator.direction()]
