"""Each scenario's result, and the forest that sets them side by side."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from explorer.charts.estimates import BLANK, Forest, ForestRow, Remark, forest_span
from explorer.core.errors import OptionError, counted
from explorer.core.note import Note, remark
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.engine.scenarios import PinnedScenario
from explorer.engine.user_setup import UserSetup
from explorer.models.fit_context import Progress
from explorer.models.subject_filter import filter_words
from explorer.views.estimate_views import forest
from explorer.views.small_groups import TOO_FEW, withheld
from explorer.words.assumed import assumed, setting


class ScenarioResult(NamedTuple):
    """``forest`` has its one line. ``differences`` has a phrase for each option that it varies, and for its filter."""

    engine: Engine
    setup: UserSetup
    estimates: Estimates
    forest: Forest
    differences: list[str]

    @property
    def row(self) -> ForestRow:
        return self.forest.rows[0]

    def is_like(self, other: "ScenarioResult") -> bool:
        """Whether the two estimate one quantity at one level, and so can share an axis or a column."""
        own, others = (
            (one.forest.title, one.forest.axis, one.forest.level, one.setup.spec.responder) for one in (self, other)
        )
        return own == others


def scenario_result(
    engine: Engine, setup: UserSetup, pinned: PinnedScenario, progress: Progress | None = None, smallest: int = 1
) -> ScenarioResult:
    """For the contrast and visit in focus. It is blank if it rests on, or leaves out, fewer than ``smallest``."""
    own, spec = engine.among(pinned.where), pinned.under(setup.spec)
    trial = own.trial(spec)
    setup = replace(setup, spec=spec, method=pinned.method, visit=setup.visit_label(engine.trial(setup.spec)))
    found = withheld(own, spec, own.run(spec, progress)[0], smallest)
    drawn = forest(trial, setup, [found], [pinned.name])
    left_out = np.bincount(engine.whole.arm) - np.bincount(trial.arm)
    if ((left_out > 0) & (left_out < smallest)).any():  # Beside everyone's result, it would give theirs away.
        drawn = drawn._replace(rows=[_blank(drawn.rows[0], TOO_FEW)])
    differences = [setting(trial, spec, name) for name in pinned.varied]
    if pinned.where:
        differences.append(f"only those with {filter_words(pinned.where)} ({counted(len(trial.y), 'subject')})")
    return ScenarioResult(own, setup, found, drawn, differences)


def _blank(row: ForestRow, why: Note) -> ForestRow:
    return row._replace(interval=BLANK, p=np.nan, verdict="", warnings=[why], remarks=())


def pinned_forest(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Forest:
    """A line for each pinned scenario. One that estimates another quantity than the first has its result in words."""
    if not setup.pinned:
        raise OptionError("No scenario is pinned. Pin some on the Sensitivity page, or give scenarios to analyse.")
    setup = setup.comparing(engine.trial(setup.spec))
    results = [scenario_result(engine, setup, pinned, progress) for pinned in setup.pinned]
    first, rows = results[0], []
    for one in results:
        spec, row = one.setup.spec, one.row
        said = "; ".join([row.method.label, *assumed(one.engine.trial(spec), spec), *one.differences]) + "."
        if one.is_like(first) or np.isnan(row.interval.estimate):
            rows.append(row._replace(remarks=(Remark(said, said), *row.remarks)))
        else:
            own = {"title": one.forest.title, "axis": one.forest.axis, "result": one.forest.text(row.interval)}
            rows.append(_blank(row, remark("another_axis", "Not on this axis. {title}. {axis}: {result}.", **own)))
    drawn = first.forest
    return drawn._replace(rows=rows, span=forest_span(rows, drawn.ratio, *drawn.marks))
