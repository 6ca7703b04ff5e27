"""The Estimates page's parts for a generalised mixed model, and for an ordered outcome."""

from functools import partial

from explorer.methods.glmm import GLMM
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.layout import Markup, box, dim, in_place_of
from explorer.ui.page import Page
from explorer.views import estimate_views
from explorer.views.model_tables import mixed_model_tables, proportionality_table


class MixedModelTables(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._tables = Markup()
        self.layout = box("stack", self._tables)

    def refresh(self) -> None:
        engine, spec = self.state.engine, self.state.spec
        answer = self.jobs.need("mixed model", engine.fit_key(GLMM, spec), partial(mixed_model_tables, engine, spec))
        self._tables.write(in_place_of(answer) or answer.value)
        dim(self.layout, answer.stale and not in_place_of(answer))


class Proportionality(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._table = Markup()
        self.layout = box("stack", self._table)

    def refresh(self) -> None:
        engine, spec = self.state.engine, self.state.spec.unshifted()
        answer = self.jobs.need("proportionality", spec, lambda _: proportionality_table(engine, spec))
        self._table.write(in_place_of(answer) or answer.value)
        dim(self.layout, answer.stale and not in_place_of(answer))


class CategoryBars(Page):
    """It stands in for the estimated profiles while the outcome is analysed by proportional odds."""

    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._figure = MovingFigure(host, "card grow")
        self.layout = self._figure.layout

    def refresh(self) -> None:
        engine, spec = self.state.engine, self.state.spec
        self._figure.answer(self.jobs.need("categories", spec, lambda _: estimate_views.category_bars(engine, spec)))
