"""The Estimates page's full table, and the data as a method completed them."""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import pandas as pd

from explorer.core.spec import Spec
from explorer.engine.engine import Engine
from explorer.models.fit_context import Progress
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.layout import Markup, box, dim, in_place_of
from explorer.ui.long_table import LongTable
from explorer.ui.page import Page
from explorer.ui.parts.downloads import Sheets, estimates_buttons, table_buttons
from explorer.views.markup import tag
from explorer.views.tables import ResultTables
from explorer.words.numbers import decimals
from explorer.words.readable import least_squares_means, readable

IMPUTATIONS = 5
# Tables are slow to draw, so they wait until a slider has been still for this long.
SETTLE_SECONDS = 0.3


class AllNumbers(NamedTuple):
    """``completers`` are the labels of the methods that complete the data, and ``completer`` the one that did."""

    estimates: pd.DataFrame
    means: pd.DataFrame
    places: int
    completers: dict[str, str]
    completer: str | None
    completed: pd.DataFrame
    completed_in_words: pd.DataFrame


def all_numbers(engine: Engine, spec: Spec, wanted: str, progress: Progress) -> AllNumbers:
    for _ in range(10):
        time.sleep(SETTLE_SECONDS / 10)
        progress(0.0)
    estimates = engine.run(spec, progress)
    tables, trial = ResultTables(engine, spec, estimates), engine.trial(spec)
    fitted = [found for found in estimates if found.fit.estimator and found.fit.estimator.completed]
    completers = {found.method.id: found.method.label for found in fitted}
    completer = wanted if wanted in completers else next(reversed(completers), None)
    completed = tables.completed(completer, min(IMPUTATIONS, spec.draws)) if completer else pd.DataFrame()
    return AllNumbers(
        estimates=readable(tables._shown, trial, spec),
        means=readable(least_squares_means(tables.profiles), trial, spec),
        places=decimals(tables.table["se"].median() / 3),
        completers=completers,
        completer=completer,
        completed=completed,
        completed_in_words=readable(completed, trial),
    )


class Numbers(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.completer = ""
        self._data = pd.DataFrame()
        self._waiting = Markup()
        self._estimates = LongTable()
        self._means = LongTable()
        means = box("stack", Markup(tag("h3", "Least-squares means, at the covariates of all subjects")), self._means)
        hint = f"Imputation methods give up to {IMPUTATIONS} data sets."
        self._menu = Menu(host, "Completed data from", self.setter("completer"), hint, "inline")
        self._buttons = table_buttons(host, "completed", self._prepare)
        self._rows = LongTable()
        self._completed = box("stack", box("line", self._menu, *self._buttons), self._rows)
        self._tables = box("spaced", self._estimates, means, self._completed)
        self.layout = box("stack", box("line", *estimates_buttons(host)), self._waiting, self._tables)

    def _prepare(self) -> Callable[[], Sheets]:
        sheets = {"completed": self._data}
        return lambda: sheets

    def refresh(self) -> None:
        spec = self.state.spec
        make = partial(all_numbers, self.state.engine, spec, self.completer)
        answer = self.jobs.need("all numbers", (spec, self.completer), make)
        self._waiting.write(in_place_of(answer))
        self._tables.visible = answer.value is not None and not answer.error
        dim(self._tables, answer.stale)
        for save in self._buttons:
            save.disabled = answer.stale
        found = answer.value
        if found is None or answer.stale:
            return
        self._estimates.present(found.estimates, found.places)
        self._means.present(found.means, found.places)
        self._completed.visible = found.completer is not None
        if found.completer:
            self._data = found.completed
            self._menu.present(found.completers, found.completer)
            self._rows.present(found.completed_in_words)
