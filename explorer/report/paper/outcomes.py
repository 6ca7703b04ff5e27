"""Several outcomes, or cuts of one, side by side: which conclusions does the dropout threaten?"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.charts import plain
from explorer.charts.chart import span_of
from explorer.core.errors import ExplorerError
from explorer.engine.estimates import quantile
from explorer.models.estimands import comparisons
from explorer.models.plan import WINS
from explorer.report.document import Block, Column, Figure, Paragraph, Table
from explorer.report.paper.analyses import JUMP, analyses_table, can_jump, conclusion, main_result
from explorer.report.paper.method_words import abbreviations, short_name
from explorer.report.paper.reported import Reported
from explorer.report.plain.narrator import capital, uncapitalised
from explorer.report.plain.story import Story
from explorer.views.scenario_views import ScenarioResult, scenario_result
from explorer.words.numbers import tipping_places
from explorer.words.printable import joined, shortened

NOTE = (
    "“Seen” is the number measured at that visit, of those in each arm, in the order named. Jump to reference is by "
    "multiple imputation, with no shift. The tipping point is the least departure from the main assumption that "
    "changes the conclusion. Nothing is corrected for multiplicity."
)
OPENING = (
    "A conclusion is the more at risk if it changes under jump to reference, or if its tipping point is plausible."
)


class Line(NamedTuple):
    """One comparison of one outcome."""

    name: str
    reported: Reported
    main: ScenarioResult
    jump: ScenarioResult | None

    @property
    def compared(self) -> str:
        narrator = self.reported.narrator
        return f"{narrator.treated} against {narrator.control}" if narrator.arm else ""


def labelled(analyses: list[Reported]) -> list[tuple[str, Reported]]:
    """Each under its outcome's name. Those that share one are told apart by their data, or else by a number."""
    names = [capital(one.narrator.outcome) for one in analyses]
    for tell_apart in ([one.named.name for one in analyses], [f"analysis {k + 1}" for k in range(len(names))]):
        longer = [f"{name} ({more})" for name, more in zip(names, tell_apart, strict=True)]
        names = [new if names.count(old) > longer.count(new) else old for old, new in zip(names, longer, strict=True)]
    return list(zip(names, analyses, strict=True))


def blocks(reported: Reported, others: list[Reported]) -> list[Block]:
    lines = [line for name, one in labelled([reported, *others]) for line in _lines(name, one)]
    has_several = len({line.compared for line in lines}) > 1
    headings = ["Outcome", "Seen", f"Estimate ({reported.level})", "Under jump to reference", "Tipping point"]
    caption = "Each outcome, and how far its conclusion rests on those who left"
    if lines[0].compared and not has_several:
        caption += f": {lines[0].compared}"
    note = f"{NOTE} {abbreviations(list(dict.fromkeys(line.main.row.method for line in lines)))}".strip()
    table = Table(caption, list(map(Column, headings)), [_cells(line, has_several) for line in lines], note)
    changed = [
        f"{line.name}, {line.compared}" if has_several else line.name
        for line in lines
        if line.jump and conclusion(line.jump) not in ("", conclusion(line.main))
    ]
    said = f" Under jump to reference it changes for {joined(changed) if changed else 'none of them'}."
    return [
        Paragraph(OPENING + said * any(line.jump for line in lines)),
        table,
        *_figure(lines, has_several),
        *_scenarios(reported, others),
    ]


def _scenarios(reported: Reported, others: list[Reported]) -> list[Block]:
    """Each other outcome's own table of sensitivity analyses, if it has scenarios."""
    found: list[Block] = []
    for name, one in labelled([reported, *others])[1:]:
        try:
            if one.setup.pinned and not one.is_focus_withheld:
                found += [table._replace(caption=f"{name}: {table.caption}") for table in analyses_table(one.comparing)]
        except ExplorerError as error:
            found.append(Paragraph(f"{name}'s scenarios could not be worked out. {one.say(error.note)}", "warning"))
    return found


def _lines(name: str, reported: Reported) -> list[Line]:
    """By the method that shifts are tried on, for each arm against the reference."""
    trial, engine = reported.plan.trial, reported.engine
    rows = [row for row in comparisons(trial, reported.spec) if not row.subgroups and row.arms[0] == 0]
    lines = []
    for contrast in [row.contrast for row in rows] or [""]:
        one = Reported(
            engine, replace(reported.comparing.setup, contrast=contrast, shifted=None), reported.smallest == 1
        )
        jump = scenario_result(engine, one.setup, JUMP, smallest=one.smallest) if can_jump(one) else None
        lines.append(Line(name, one, main_result(one), jump))
    return lines


def _cells(line: Line, with_arms: bool) -> list[str]:
    reported = line.reported
    trial, narrator = reported.narrator.trial, reported.narrator
    arms = dict.fromkeys(reversed(reported.setup.compared(reported.plan.trial).arms))
    measured = reported.plan.trial.seen[:, narrator.visit] & trial.seen[:, narrator.visit]
    seen = "; ".join(f"{measured[trial.arm == arm].sum():,} of {(trial.arm == arm).sum():,}" for arm in arms)
    title = f"{line.name} {narrator.at}" + (f": {line.compared}" if with_arms else "")
    estimate = f"{reported.effect_title}, by {short_name(line.main.row.method)}: {_result(reported, line.main)}"
    return [title, seen, estimate, _result(reported, line.jump) if line.jump else "–", _tipping(reported)]


def _result(reported: Reported, result: ScenarioResult) -> str:
    row = result.row
    if np.isnan(row.interval.estimate):
        return " ".join(map(reported.say, row.warnings))
    return "; ".join(filter(None, [reported.effect(row.interval), conclusion(result)]))


def _tipping(reported: Reported) -> str:
    if reported.is_focus_withheld or reported.plan.estimand == WINS or not reported.narrator.arm:
        return "–"
    try:
        story = Story(reported.engine, reported.setup)
        if story.slider is None:
            return "Nobody had left"
        if (shift := story.slider.tipping) is None:
            return "None: no shift changes it"
    except ExplorerError as error:
        return reported.say(error.note)
    supposed = story.slider.supposition(shift, tipping_places(shift))
    return f"{capital(str(story.slider.verdict_beyond))}, if {uncapitalised(supposed)}"


def _figure(lines: list[Line], with_arms: bool) -> list[Figure]:
    """The outcomes have different units, so each is drawn in standard errors of its own main estimate."""
    is_directed = all(line.reported.narrator.criterion.better for line in lines)
    rows = []
    for line in lines:
        criterion, level = line.reported.narrator.criterion, line.reported.spec.level
        positions = [
            np.array(list(map(one.forest.position, one.row.interval))) for one in (line.main, line.jump) if one
        ]
        if not (line.compared and np.isfinite(positions[0]).all()):
            continue
        unit = np.ptp(positions[0]) / 2 / quantile(np.array(np.inf), level)
        sign = -1 if is_directed and criterion.better == "lower" else 1
        name = (
            f"{shortened(line.name, 14)}: {shortened(line.reported.narrator.treated, 12)}" if with_arms else line.name
        )
        for label, position in zip((name, f"{name}, J2R"), positions, strict=False):
            estimate, *limits = sign * (position - criterion.threshold) / unit
            if np.isfinite(limits).all():
                rows.append(plain.Range(label, np.array([estimate, *sorted(limits)]), label == name))
    if not rows:
        return []
    has_margin = any(line.reported.spec.margin for line in lines)
    mark = "No difference, or the margin" if has_margin else "No difference"
    axis = "Standard errors of the main estimate" + (", with benefit to the right" if is_directed else "")
    caption = "Each outcome's interval in its main analysis, and under jump to reference"
    chart = plain.ranges(caption, axis, rows, span_of([row.interval for row in rows], 0), {mark: 0.0})
    return [Figure(caption, chart, "An interval that crosses the dashed line settles nothing. J2R, jump to reference.")]
