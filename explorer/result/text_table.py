"""The results as plain text for a terminal: a small table for each visit and contrast, and the notes below."""

import math
import textwrap
from dataclasses import replace
from typing import NamedTuple

from explorer.charts.estimates import Forest, ForestRow
from explorer.core.note import Note, Spelling, remark
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.estimates import Estimates, not_applied
from explorer.engine.strategy_notes import strategy_title
from explorer.engine.user_setup import UserSetup
from explorer.models.estimands import AVERAGE
from explorer.views import estimate_views
from explorer.words.assumed import assumed
from explorer.words.numbers import number, p_value

GAP = "  "


class _Quantity(NamedTuple):
    """What one small table is of. A coefficient belongs to no visit."""

    contrast: str
    visit: int | None
    is_average: bool


class _Line(NamedTuple):
    """The cells of one line. A column that is empty in every line is left out."""

    method: str
    assumes: str
    estimate: str
    interval: str
    p: str
    verdict: str
    marks: str


class _Table(NamedTuple):
    title: str
    lines: list[_Line]


def text_table(trial: Trial, setup: UserSetup, estimates: list[Estimates], width: int, spelling: Spelling) -> str:
    """The last visit comes first. Each note is given once, wrapped to ``width``, and its rows carry its number."""
    notes: list[str] = []
    tables = []
    for contrast, visit, is_average in _quantities(estimates):
        label = None if visit is None else trial.visits[visit]
        focus = replace(setup, contrast=contrast, visit=AVERAGE if is_average else label)
        forest = estimate_views.forest(trial, focus, estimates)
        title = forest.title.replace("−", "-")
        if visit is not None and setup.spec.estimand == "coefficients":
            title += f" at {trial.visit_title(visit)}"
        own = [_headings(forest)]
        for row, found in zip(forest.rows, estimates, strict=True):
            said = [note.text(spelling=spelling) for note in _notes_on(row, found)]
            own.append(_line(forest, row, _marks(said, notes)))
        tables.append(_Table(f"{title}: {forest.axis}", own))
    lines = [line for table in tables for line in table.lines]
    sizes = {name: max(len(getattr(line, name)) for line in lines) for name in _Line._fields}
    text = [wrapped(line, width) for line in _heading(trial, setup.spec)]
    for table in tables:
        text += ["", wrapped(table.title, width), *(_laid_out(line, sizes) for line in table.lines)]
    if notes:
        text += ["", "Notes"]
        text += [wrapped(note, width, label=f"{GAP}[{position}] ") for position, note in enumerate(notes, 1)]
    return "\n".join(text)


def wrapped(text: str, width: int, label: str = "") -> str:
    """A paragraph, whose lines after the first are indented past its ``label``."""
    indent = " " * len(label) or GAP
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=indent, break_on_hyphens=False)


def _heading(trial: Trial, spec: Spec) -> list[str]:
    """The trial, the outcome and its coding, and whom each assumption or shift is for, which no row can say."""
    outcome = f"{trial.outcome} {spec.responder}" if spec.responder else trial.outcome
    lines = [f"Trial: {trial.name}", f"Outcome: {outcome}"]
    if trial.family.is_share:
        other, event = trial.levels
        lines.append(f"Event: {event.label}, against {other.label}")
    elif any(label != f"{score:g}" for score, label in trial.levels):
        lines.append(f"Scores: {', '.join(f'{label} = {score:g}' for score, label in trial.levels)}")
    if trial.stop is not None or spec.strategy:
        lines.append(f"Strategy: {strategy_title(trial, spec)}")
    if departures := assumed(trial, spec):
        lines.append(f"Assumed where applied: {'; '.join(departures)}")
    return lines


def _quantities(estimates: list[Estimates]) -> list[_Quantity]:
    """Those that some method estimates: first the ones with no visit, then from the last visit back."""
    quantities = dict.fromkeys(
        _Quantity(row.contrast, row.visit, bool(row.over)) for row in estimate_views.table_rows(estimates)
    )
    return sorted(quantities, key=lambda one: math.inf if one.visit is None else one.visit, reverse=True)


def _headings(forest: Forest) -> _Line:
    """A lone mean has no reason to be tested against zero, so it has no p."""
    headings = _Line("Method", "Assumes", "Estimate", f"({100 * forest.level:g}% CI)", p="", verdict="", marks="")
    if "margin" in forest.marks.values():
        return headings._replace(p="1-sided p", verdict="Non-inferior")
    return headings._replace(p="p") if forest.marks else headings


def _line(forest: Forest, row: ForestRow, marks: str) -> _Line:
    """Numbers get a plain hyphen for their minus, so that they can be pasted into other programs."""
    estimate, lower, upper = (number(value, forest.places).replace("−", "-") for value in row.interval)
    interval = f"({lower} to {upper})"
    if math.isnan(row.interval.estimate):
        estimate = "none"
        interval = ""
    elif math.isnan(row.interval.lower):
        interval = "(no interval)"
    return _Line(
        method=row.label,
        assumes=row.assumes,
        estimate=estimate,
        interval=interval,
        p=p_value(row.p) if forest.marks and not math.isnan(row.p) else "",
        verdict={"": "", "non-inferior": "yes"}.get(row.verdict, "not shown"),
        marks=marks,
    )


def _notes_on(row: ForestRow, found: Estimates) -> list[Note]:
    if math.isnan(row.interval.estimate):
        return row.warnings
    notes = [*row.warnings, *filter(None, [found.plan.fitted])]
    # That a method draws no random numbers is not worth a note.
    unused = {name: why for name, why in found.unused.items() if name not in ("draws", "seed", "better")}
    if note := not_applied(unused):
        notes.append(note)
    if outside := found.outside.get(None):
        notes.append(remark(outside.note.code, "Over all visits, {outside}", outside=outside.note))
    return notes


def _marks(own: list[str], notes: list[str]) -> str:
    """The numbers of a row's notes, as in [1,3]. Those that are new are added to ``notes``."""
    for note in own:
        if note not in notes:
            notes.append(note)
    numbers = sorted({notes.index(note) + 1 for note in own})
    return f"[{','.join(map(str, numbers))}]" if numbers else ""


def _laid_out(line: _Line, sizes: dict[str, int]) -> str:
    cells = {
        "method": line.method.ljust(sizes["method"]),
        "assumes": line.assumes.ljust(sizes["assumes"]),
        "estimate": f"{line.estimate.rjust(sizes['estimate'])} {line.interval.ljust(sizes['interval'])}",
        "p": line.p.rjust(sizes["p"]),
        "verdict": line.verdict.ljust(sizes["verdict"]),
        "marks": line.marks,
    }
    return "".join(GAP + cell for name, cell in cells.items() if sizes[name]).rstrip()
