"""Does the method or the model matter?"""

from dataclasses import replace
from functools import partial

from explorer.analysis.partial_results import PartialResults, results_as_they_arrive, warm_sliders
from explorer.methods.base import Method
from explorer.methods.registry import chosen_methods
from explorer.plots.chart import Chart
from explorer.plots.estimates import arm_profiles
from explorer.reporting import views
from explorer.reporting.forest import forest_table
from explorer.reporting.markup import Html, join, tag
from explorer.reporting.methods_text import assumed
from explorer.spec import OPTIONS
from explorer.ui import options
from explorer.ui.axis_memory import AxisMemory, Backdrop, ForestMemory
from explorer.ui.controls import Controls, warnings
from explorer.ui.jobs import Answer
from explorer.ui.page import Host, Page, split
from explorer.ui.pages import choices, diagnostics
from explorer.ui.pages.numbers import Numbers


class EstimatesPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._memory, self._forest_axis, self._profile_axis = ForestMemory(), AxisMemory(), AxisMemory()
        self._numbers = Numbers(host)
        self._backdrop: Backdrop | None = None
        self._chart: Chart | None = None

    def draw(self, ui: Controls) -> Html:
        state, engine, spec = self.state, self.state.engine, self.state.spec
        methods = chosen_methods(state.trial, spec)
        instant = all(engine.instant(method, spec) for method in methods)
        answer = self.jobs.need(
            "estimates", spec, partial(results_as_they_arrive, engine, spec), now=instant, wait=True
        )
        results = self._results(ui, answer, methods)
        folds = [
            ui.fold("π checks", "Check the dropout (π) model", lambda: diagnostics.dropout(ui, self), "card"),
            ui.fold("y checks", "Check the outcome (y) model", lambda: diagnostics.outcome(ui, self), "card"),
            ui.fold("all numbers", "All numbers and completed data", lambda: self._numbers.content(ui, answer), "card"),
        ]
        unshifted = replace(spec, shift=())
        self.jobs.need("sliders", unshifted, partial(warm_sliders, engine, unshifted))
        side = [
            options.model(ui, state, "pi"),
            options.model(ui, state, "y"),
            options.arm_shifts(ui, state, views.shift_reach(state.trial, spec)),
            ui.fold("analysis", "Estimand and covariates", lambda: choices.analysis(ui, state, methods)),
            ui.fold("options", "Options of these methods", lambda: choices.method_options(ui, state, methods)),
        ]
        layout = "div.stack" if ui.opened & {"π checks", "y checks", "all numbers"} else "div.row"
        return split(side, [tag("div.fill", results), tag(layout, folds)], "estimates")

    def _results(self, ui: Controls, answer: Answer[PartialResults], methods: list[Method]) -> Html:
        state, found = self.state, answer.value
        if found is None:
            return tag("div.card.grow", warnings([answer.error]) if answer.error else tag("p.quiet", "Computing…"))
        setup = replace(state.setup, spec=found.spec)
        self._backdrop = backdrop = Backdrop.of(state.engine, setup, found.estimates, self._backdrop)
        trial, rows = backdrop.trial, views.forest_rows(backdrop.trial, setup, found.estimates)
        context = (state.engine, backdrop.forest.title, backdrop.forest.axis, found.spec.responder)
        span = self._forest_axis.of(context, backdrop.forest.span, answer.pending)
        forest = self._memory.recall(
            context, state.gesture, backdrop.forest._replace(rows=rows, span=span), answer.stale
        )
        bar = tag("progress", value=f"{answer.share:.2f}", aria_label="Progress")
        heading = [
            tag("h2", forest.title),
            bool(answer.pending and answer.share) and tag("span.quiet", f"{found.doing} ", bar),
            ui.kept("focus", (backdrop, state.spec.level, state.trial), partial(self._focus, found)),
        ]
        unseen = tuple(s for s in found.spec.shift if s.visit or s.who not in [(arm,) for arm in trial.arms])
        beyond = assumed(trial, replace(found.spec, shift=unseen))
        notes = [*filter(None, [answer.error]), *backdrop.notes]
        notes += [f"Also in force: {'; '.join(beyond)}. The Sensitivity page changes these."] * bool(beyond)
        card = [
            tag("div.line", heading),
            warnings(notes),
            forest_table(forest, self._memory.previous),
            ui.fold("more methods", "More methods", lambda: choices.method_chips(ui, state, methods)),
        ]
        return join([tag("section.card", card), self._profiles(ui, answer, found, backdrop)])

    def _focus(self, found: PartialResults, ui: Controls) -> Html:
        state, hint = self.state, OPTIONS["level"].help
        levels = {level: f"{100 * level:g}%" for level in sorted({0.8, 0.9, 0.95, 0.99, state.spec.level})}
        confidence = ui.select("level", "Confidence", levels, state.spec.level, state.option("level"), hint)
        return join([options.where(ui, state, views.contrasts_of(found.estimates)), confidence])

    def _profiles(
        self, ui: Controls, answer: Answer[PartialResults], found: PartialResults, backdrop: Backdrop
    ) -> Html:
        state, estimates = self.state, found.estimates[backdrop.profiled]
        known = estimates.fit.estimator is not None or estimates.fit.final
        if known:
            self._chart = chart = arm_profiles(backdrop.trial, estimates, found.spec.responder, backdrop.observed)
            chart.y_span = self._profile_axis.of((state.engine, chart.y_label), backdrop.profile_span, answer.pending)
        choose = ui.kept("profiled", backdrop, partial(self._profiled, found, estimates.method))
        if self._chart is None:
            waiting = tag("p.quiet", f"Waiting for {estimates.method.label}. Another method may be ready.")
            return tag("section.card.grow", tag("div.line", tag("h3", "Estimated profiles"), choose), waiting)
        style = "grow" + ".stale" * (answer.stale or not known)
        return tag("section.card.grow", ui.figure(self._chart, style, beside=choose))

    def _profiled(self, found: PartialResults, current: Method, ui: Controls) -> Html:
        labels, hint = {e.method.id: e.method.label for e in found.estimates}, "The method whose arm means are drawn."
        return ui.select("profile method", "Profiles by", labels, current.id, self.state.focus("method"), hint)
