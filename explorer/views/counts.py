"""HTML tables that describe the subjects: their patterns, their baselines, and their categories at two visits."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from explorer.core.errors import counted
from explorer.core.trial import Trial
from explorer.data.describe import patterns
from explorer.data.describe.groups import PatternGroup
from explorer.data.describe.stopping import treatment_states
from explorer.sensitivity.cross_tables import Crossed
from explorer.views.markup import Html, join, table, tag
from explorer.words.numbers import decimals, number
from explorer.words.titles import visit_scale

MOST_PATTERNS = 10


class _Cell(NamedTuple):
    mark: str
    style: str
    meaning: str


CELLS = {
    "o": _Cell("●", "seen", "seen"),
    "p": _Cell("◐", "seen", "left within the period"),
    "g": _Cell("○", "gap", "gap: missed, but returned"),
    ".": _Cell("·", "left", "had left"),
    "n": _Cell("…", "left", "not yet due"),
    "d": _Cell("×", "gap", "had died"),
}


def pattern_grid(trial: Trial, group: PatternGroup | None = None) -> Html:
    """The commonest patterns of visits seen, with their counts by arm: all of them, or those of one group."""
    grid = patterns.pattern_grid(trial, group.members(trial) if group else slice(None))
    kept = grid["total"].rank(method="first", ascending=False) <= MOST_PATTERNS
    unit, labels = visit_scale(trial)
    if len(labels) > 7 and max(map(len, labels)) > 2:
        unit, labels = "Visit number", [str(position + 1) for position in range(len(labels))]
    titled = zip(labels, trial.titles_of_visits, strict=True)
    visits = [tag("th.visit", label, title=title, scope="col") for label, title in titled]
    columns: dict[int | str, str] = dict(enumerate(trial.arms))
    if len(trial.arms) > 1:
        columns["total"] = "All"
    arms = [tag("th.number", name, rowspan=2) for name in columns.values()]
    head = tag("thead", tag("tr", tag("th.visit.unit", unit, colspan=len(labels)), arms), tag("tr", visits))

    def counts(row: pd.Series) -> list[Html]:
        return [tag("td.number", f"{row[key]:,}") for key in columns]

    rows = [
        tag(
            "tr",
            [tag(f"td.cell.{CELLS[c].style}", CELLS[c].mark, title=CELLS[c].meaning) for c in row["pattern"]],
            counts(row),
        )
        for _, row in grid[kept].iterrows()
    ]
    if not kept.all():
        rest = tag("td.quiet", counted((~kept).sum(), "rarer pattern"), colspan=len(trial.visits))
        rows.append(tag("tr", rest, counts(grid[~kept].sum(numeric_only=True))))
    used = {*"og.", *"".join(grid["pattern"])}
    key = tag("div.legend", [tag("span", f"{one.mark} {one.meaning}") for code, one in CELLS.items() if code in used])
    return join([key, tag("div.scroll", tag("table.plain.grid", head, tag("tbody", rows)), tabindex=0)])


def baseline_table(trial: Trial, group: PatternGroup | None = None) -> Html:
    """Completers beside all leavers, or one group of them."""
    title, leavers = "Leavers", trial.left[:, -1]
    if group and not group.completes(trial):
        title, leavers = group.name, group.members(trial)
    found = patterns.baseline_comparison(trial, leavers)
    left, completed = int(leavers.sum()), int(trial.completed.sum())
    if not len(found) or not left:
        return tag("p.quiet", "This trial has no baseline measurements." if left else "Nobody left.")

    if not completed:
        return tag("p.quiet", "Nobody completed the trial.")

    def cell(share: bool, mean: float, sd: float) -> str:
        if math.isnan(mean):
            return "–"
        return f"{mean:.0%}" if share else f"{number(mean, decimals(sd))} ({number(sd, decimals(sd))})"

    rows = [(r[0], cell(r[1], r[2], r[3]), cell(r[1], r[4], r[5]), r[6]) for r in found.itertuples(index=False)]
    names = ["Mean (SD) or share", f"Completers ({completed:,})", f"{title} ({left:,})", "Difference in SDs"]
    return table(pd.DataFrame(rows, columns=names), 2)


def seen_table(trial: Trial) -> Html:
    """Each arm's size, and its number with a baseline and with an outcome at each visit."""
    cells = [("In the trial", np.ones(len(trial.y), bool))]
    if trial.baseline is not None:
        cells.append(("Baseline", ~np.isnan(trial.baseline)))
    cells += zip(trial.titles_of_visits, trial.seen.T, strict=True)
    groups = [(arm, trial.arm == a) for a, arm in enumerate(trial.arms)]
    head = tag("tr", tag("th", "Arm"), [tag("th.number", title, scope="col") for title, _ in cells])
    rows = [
        tag("tr", tag("th", arm, scope="row"), [tag("td.number", f"{(has & own).sum():,}") for _, has in cells])
        for arm, own in groups
    ]
    return tag("div.scroll", tag("table.plain.seen-counts", tag("thead", head), tag("tbody", rows)), tabindex=0)


def states_table(trial: Trial) -> Html:
    """Each arm and visit's number on and off treatment, seen and unseen."""
    counts = treatment_states(trial)
    titles = dict(zip(trial.visits, trial.titles_of_visits, strict=True))
    return table(counts.assign(visit=counts["visit"].map(titles)).rename(columns={"arm": "Arm", "visit": "Visit"}))


def _crossed(found: Crossed, extra: list[str], cells: list[list[Any]]) -> Html:
    corner = tag("th", f"{found.visits[0]} ↓   {found.visits[1]} →")
    head = tag("tr", corner, [tag("th.number", label, scope="col") for label in [*found.labels, *extra]])
    rows = [
        tag("tr", tag("th", label, scope="row"), [tag("td.number", cell) for cell in row])
        for label, row in zip(found.labels, cells, strict=True)
    ]
    return tag("div.scroll", tag("table.plain", tag("thead", head), tag("tbody", rows)), tabindex=0)


def observed_table(found: Crossed) -> Html:
    """Those seen at both visits, with a last column for those who left."""
    rows = [
        [*(f"{n:,.0f}" for n in seen), tag("b.added", f"{left.sum():,.0f}")]
        for seen, left in zip(found.completers, found.leavers, strict=True)
    ]
    return _crossed(found, ["left"], rows)


def completed_table(found: Crossed) -> Html:
    """Each cell as those seen there plus the leavers that the assumption puts there."""
    rows = [
        [
            [f"{seen:,.0f} ", tag("b.added", f"{'+' if left > -0.05 else '−'} {abs(left):.1f}")]
            for seen, left in zip(*pair, strict=True)
        ]
        for pair in zip(found.completers, found.leavers, strict=True)
    ]
    return _crossed(found, [], rows)
