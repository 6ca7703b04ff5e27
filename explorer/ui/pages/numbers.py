"""The Estimates page's full tables."""

import time
from functools import partial
from typing import NamedTuple

import pandas as pd

from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.models.fit_context import Progress
from explorer.ui.host import Host
from explorer.ui.layout import Markup, box, dim, in_place_of
from explorer.ui.long_table import LongTable
from explorer.ui.page import Page
from explorer.ui.parts.downloads import estimates_buttons
from explorer.views.markup import tag
from explorer.views.tables import ResultTables
from explorer.words.numbers import decimals
from explorer.words.readable import least_squares_means, readable

# Tables are slow to draw, so they wait until a slider has been still for this long.
SETTLE_SECONDS = 0.3


class AllNumbers(NamedTuple):
    estimates: pd.DataFrame
    means: pd.DataFrame
    tests: pd.DataFrame
    places: int


def all_numbers(engine: Engine, spec: Spec, progress: Progress) -> AllNumbers:
    for _ in range(10):
        time.sleep(SETTLE_SECONDS / 10)
        progress(0.0)
    estimates = engine.run(spec, progress)
    tables, trial = ResultTables(engine, spec, estimates), engine.trial(spec)
    return AllNumbers(
        estimates=readable(tables._shown, trial, spec),
        means=readable(least_squares_means(tables.profiles), trial, spec),
        tests=readable(tables.tests, trial, spec),
        places=decimals(tables.table["se"].median() / 3),
    )


class Numbers(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._waiting = Markup()
        self._estimates = LongTable()
        self._means = LongTable()
        means = box("stack", Markup(tag("h3", "Least-squares means, at the covariates of all subjects")), self._means)
        self._tests = LongTable()
        self._joint = box("stack", Markup(tag("h3", "Joint tests, as F statistics")), self._tests)
        self._tables = box("spaced", self._estimates, means, self._joint)
        self.layout = box("stack", box("line", *estimates_buttons(host)), self._waiting, self._tables)

    def refresh(self) -> None:
        spec = self.state.spec
        answer = self.jobs.need("all numbers", spec, partial(all_numbers, self.state.engine, spec))
        self._waiting.write(in_place_of(answer))
        self._tables.visible = answer.value is not None and not answer.error
        dim(self._tables, answer.stale)
        found = answer.value
        if found is None or answer.stale:
            return
        self._estimates.present(found.estimates, found.places)
        self._means.present(found.means, found.places)
        self._joint.visible = len(found.tests) > 0
        self._tests.present(found.tests, 2)
