"""The Estimates page's specification curve."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from explorer.charts.chart import Chart
from explorer.charts.specifications import SYMBOLS, specification_at, specification_chart
from explorer.checks.specifications import CAUTION, Curve, methods_with
from explorer.core.errors import OptionError
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.models.fit_context import Progress
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, Switch
from explorer.ui.layout import Markup, box, in_place_of, progress_bar
from explorer.ui.page import Page
from explorer.ui.parts.adopted import AdoptedTerms
from explorer.views.markup import tag
from explorer.views.specifications import curve_text, maker_for, quick_methods

VARY = {"pi": "The π-model", "y": "The y-model", "both": "Both models"}
VARY_HINT = "Its chips are tried in every combination, always with the arm. The other model stays as it is."


class Drawn(NamedTuple):
    curve: Curve
    chart: Chart
    text: str


def _drawn(
    engine: Engine, setup: UserSetup, vary: str, methods: tuple[str, ...], intervals: bool, progress: Progress
) -> Iterator[Drawn]:
    plan = engine.plan(setup.spec)
    for curve in maker_for(engine, setup, vary, methods, progress=progress).as_it_fills(progress, intervals):
        yield Drawn(curve, specification_chart(plan, curve), curve_text(curve))


class SpecificationCurve(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.vary = "pi" if methods_with(self.state.engine, self.state.spec, "pi") else "y"
        self.intervals = False
        self._ticked: list[str] = []
        self._shown: Drawn | None = None
        self._vary = Menu(host, "Vary", self.setter("vary"), VARY_HINT, "inline")
        self._methods = Chips(host, "Methods on the curve", self._tick, classes="uncaptioned")
        hint = "Each model is resampled, which takes many times as long."
        self._intervals = Switch(host, "With every interval", self.setter("intervals"), hint, "")
        self._progress = Markup()
        self._figure = MovingFigure(host, "", tap=self._adopt)
        self._text = Markup()
        self._adopted = AdoptedTerms(host)
        controls = box("line", self._vary, self._methods, self._intervals, self._progress)
        self.layout = box("stack", controls, self._figure, self._adopted, self._text)

    def _tick(self, ticked: list[str]) -> None:
        if not ticked:
            raise OptionError("The curve needs a method. Tick another first.")
        self._ticked = ticked

    def _adopt(self, x: float, _: float) -> None:
        if self._shown and (chosen := specification_at(self._shown.chart, self._shown.curve, x)):
            terms = "; ".join(f"{SYMBOLS[model]}: {terms.text}" for model, terms in chosen.models.items())
            self._adopted.adopt(chosen.models, f"Now in force on every page: {terms}.")

    def refresh(self) -> None:
        state, engine = self.state, self.state.engine
        setup = replace(UserSetup(state.spec), contrast=state.setup.contrast, visit=state.setup.visit)
        offered = {method.id: method.label for method in methods_with(engine, state.spec, self.vary)}
        methods = tuple(name for name in offered if name in self._ticked) or quick_methods(engine, setup, self.vary)
        self._vary.present(VARY, self.vary)
        self._methods.present(offered, methods)
        self._adopted.refresh()
        self._intervals.tick(self.intervals)
        choices = (setup, self.vary, methods, self.intervals)
        answer = self.jobs.need("specifications", choices, partial(_drawn, engine, *choices))
        self._progress.write(answer.pending and progress_bar(answer.share, "Fitting"))
        self._shown = None if answer.error else answer.value
        if self._shown is None:
            self._figure.say(in_place_of(answer))
            self._text.write()
            return
        self._figure.present(self._shown.chart, answer.stale, tag("span.quiet", "Click a column to adopt its terms."))
        so_far = "So far: " if answer.pending else ""
        self._text.write(not answer.stale and tag("p", so_far, self._shown.text), tag("p.warning", CAUTION))
