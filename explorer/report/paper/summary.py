"""The report's opening: the steps of the Present page."""

from contextlib import suppress
from dataclasses import replace

from explorer.core.errors import ExplorerError, counted
from explorer.models.estimands import comparisons
from explorer.models.plan import WINS
from explorer.report.document import Block, Paragraph, PlainStep
from explorer.report.paper.assumptions import warnings_of
from explorer.report.paper.method_words import name_of
from explorer.report.paper.reported import Reported
from explorer.report.plain.story import TITLES, Story

SLIDER_STOPS = 20
MOST_OTHER_COMPARISONS = 5


def blocks(reported: Reported, slider: bool) -> list[Block]:
    story = Story(reported.engine, reported.setup, reported.smallest)
    found: list[Block] = []
    for name, title in TITLES.items():
        try:
            found.append(_what_if(reported, story, slider) if name == "what_if" else _step(reported, story, name))
        except ExplorerError as error:
            found.append(Paragraph(f"“{title}” could not be worked out. {reported.say(error.note)}", "warning"))
        if name == "result":
            found += _other_results(reported, story)
    return found


def _step(reported: Reported, story: Story, name: str) -> PlainStep:
    step, comparing = story.step(name), reported.comparing
    as_in_the_tables = () if comparing.plan.estimand == WINS else (comparing.effect_title, comparing.effect)
    warned = "A check of the analysis gives a warning; see “What was assumed”." if step.has_warning else ""
    return PlainStep(
        title=step.title,
        supposition=step.supposition,
        finding=step.finding,
        conclusion=step.conclusion,
        tone=step.tone,
        chart=step.chart,
        key_note=step.key_note,
        notes=list(filter(None, [*step.notes, warned])),
        spoken=[] if name == "what_if" else story.technical(step, *as_in_the_tables),
    )


def _other_results(reported: Reported, story: Story) -> list[Block]:
    """With more than two arms, the result of each other comparison."""
    rows = [row for row in comparisons(reported.plan.trial, reported.spec) if not row.subgroups]
    others = [row.contrast for row in rows if row.contrast != story.setup.contrast]
    found: list[Block] = []
    for contrast in others[:MOST_OTHER_COMPARISONS]:
        other = Story(reported.engine, replace(reported.setup, contrast=contrast), reported.smallest)
        title = f"Another result: {other.narrator.treated} against {other.narrator.control}"
        try:
            found.append(_step(reported, other, "result")._replace(title=title))
        except ExplorerError as error:
            found.append(Paragraph(f"{title} could not be worked out. {reported.say(error.note)}", "warning"))
    if len(others) > MOST_OTHER_COMPARISONS:
        found.append(Paragraph(f"Results has all {len(rows)} comparisons.", "quiet"))
    return found


def _illustrated(story: Story) -> Story:
    """A page that cannot move would only repeat the result with no shift, so it supposes worse for the treatment."""
    slider = story.slider
    if slider is None or any(shift.amount for shift in story.setup.spec.shift):
        return story
    narrator = story.narrator
    against = narrator.worse if narrator.moved == narrator.arm else -narrator.worse
    worse = sorted((shift for shift in slider.stops(SLIDER_STOPS) if shift * against > 0), key=abs)
    worse = [shift for shift in worse if not slider.impossibility(shift)]
    if not worse:
        return story
    tipping = slider.tipping or 0.0
    beyond = [shift for shift in worse if tipping * shift > 0 and abs(shift) >= abs(tipping)]
    return story.with_shift(beyond[0] if beyond else worse[len(worse) // 3])


def _what_if(reported: Reported, story: Story, with_slider: bool) -> PlainStep:
    shown = _illustrated(story)
    step = _step(reported, shown, "what_if")
    if story.slider is None:
        return step
    if not with_slider:  # Then a chart of lines need leave no room for them to move.
        return step._replace(chart=replace(step.chart, y_span=None)) if step.chart and step.chart.points else step
    stops = {}
    for shift in story.slider.in_order([*story.slider.stops(SLIDER_STOPS), shown.shift]):
        with suppress(ExplorerError):  # The slider then ends where the estimate does.
            stops[shift] = _step(reported, story.with_shift(shift), "what_if")
    return step._replace(
        stops=tuple(stops.values()), stop=list(stops).index(shown.shift), ends=tuple(story.slider.ends)
    )


def source(reported: Reported) -> str:
    """What a reader of the summary alone must be told."""
    method = reported.comparing.main.method
    said = [f"The estimates in the plain summary are by {name_of(method)}."]
    if reported.main.fit.estimator is None:
        said.append("None of the methods that were asked for could be fitted.")
    elif method is not reported.main.method:
        said.append(f"Those under Results are by {name_of(reported.main.method)}, and may differ.")
    if any(shift.amount for shift in reported.spec.shift):
        said.append(
            "The analysis shifts the outcomes of those who left: Results has that, as do the summary's last steps."
        )
    if reported.setup.compared(reported.plan.trial).subgroups:
        said.append(f"The summary is for all {reported.named.people}, and not for a subgroup.")
    if reported.setup.important and not Story(reported.engine, reported.setup).important:
        said.append("The minimal important difference was given for another scale, and is left out.")
    if warnings := warnings_of(reported):
        said.append(f"The analysis has {counted(len(warnings), 'warning')}; see “What was assumed”.")
    return " ".join(said)
