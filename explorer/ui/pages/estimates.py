"""Does the method or the model matter?"""

from dataclasses import replace
from functools import partial

from explorer.charts.chart import Chart
from explorer.charts.estimates import arm_profiles
from explorer.core.note import Note
from explorer.core.spec import OPTIONS
from explorer.engine.notes import margin_statement
from explorer.engine.partial_results import PartialResults, results_as_they_arrive, warm_sliders
from explorer.engine.strategy_notes import has_events, stopping_offers
from explorer.methods.glmm import GLMM
from explorer.methods.registry import METHODS, chosen_methods, suits, why_not
from explorer.ui.axis_memory import AxisMemory, Backdrop, ForestMemory
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.inputs import Menu
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, arrange, box, in_place_of, progress_bar, warnings
from explorer.ui.page import Fold, Page, split
from explorer.ui.pages.choices import EstimandChoices, MethodOptions
from explorer.ui.pages.diagnostics import DropoutDiagnostics, OutcomeDiagnostics
from explorer.ui.pages.disagreement import DisagreementLine
from explorer.ui.pages.model_details import CategoryBars, MixedModelTables, Proportionality
from explorer.ui.pages.numbers import Numbers
from explorer.ui.pages.specifications import SpecificationCurve
from explorer.ui.pages.stopping import AfterStopping, DeathQuestionsCompared, QuestionLine, StrategiesCompared
from explorer.ui.parts.focus import ContrastMenu, VisitMenu
from explorer.ui.parts.methods import MethodChips
from explorer.ui.parts.model import ModelControls
from explorer.ui.parts.options import AdjustFor
from explorer.ui.parts.regimens import Regimens
from explorer.ui.parts.shifts import ArmShifts
from explorer.views import estimate_views, shift_views
from explorer.views.forest import forest_table
from explorer.views.in_force import in_force, settings_behind
from explorer.views.markup import tag

# These options have a control that is never folded away.
IN_VIEW = ("pi", "y", "adjust", "shift", "level", "strategy", "after_death")
LEVELS = {0.8, 0.9, 0.95, 0.99}


class EstimatesPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._memory = ForestMemory()
        self._forest_axis = AxisMemory()
        self._profile_axis = AxisMemory()
        self._backdrop: Backdrop | None = None
        self._chart: Chart | None = None

        whole = self.state.engine.whole
        self._shifts = ArmShifts(host)
        self._side = [
            ModelControls(host, "pi"),
            ModelControls(host, "y"),
            *([Fold(host, "Treatment taken", Regimens)] if whole.taken else []),
            self._shifts,
            AdjustFor(host),
            *([Fold(host, "After stopping treatment", AfterStopping)] if whole.stop is not None else []),
            Fold(host, "What is estimated", EstimandChoices),
            Fold(host, "Options of these methods", MethodOptions),
        ]
        self._title = Markup()
        self._contrast = ContrastMenu(host)
        self._visit = VisitMenu(host)
        self._level = Menu(host, "Confidence", self.state.option("level"), OPTIONS["level"].help, "inline")
        self._forest = Markup()
        self._disagreement = DisagreementLine(host)
        self._methods = MethodChips(host, self.state.option("methods"), "inline brief")
        self._curve = Fold(host, "Try every choice of terms", SpecificationCurve)
        self._more_row = box("row", self._methods.specialist, self._curve)
        hint = "The method whose arm means are drawn."
        self._profiled = Menu(host, "Profiles by", self.state.focus("method"), hint, "inline")
        self._profiles = MovingFigure(host, "card grow", beside=self._profiled)
        self._folds = [
            Fold(host, "Check the dropout (π) model", DropoutDiagnostics, "card"),
            Fold(host, "Check the outcome (y) model", OutcomeDiagnostics, "card"),
            Fold(host, "All numbers", Numbers, "card"),
        ]
        self._heading = box("line")
        self._question: QuestionLine | None = None
        self._compared = [Fold(host, "Strategies side by side", StrategiesCompared)] if whole.stop is not None else []
        if whole.deaths:
            self._compared.append(Fold(host, "The questions about death, side by side", DeathQuestionsCompared))
        self._card = box("card")
        self._bars = CategoryBars(host) if whole.family.is_graded else None
        self._proportionality = Fold(host, "Are the odds proportional?", Proportionality, "card")
        self._mixed = Fold(host, "Mixed model's coefficients", MixedModelTables, "card")
        self._results = box("fill", self._card, self._profiles)
        self._fold_row = box("row", *self._folds)
        self.layout = split(box("side", *self._side), box("content", self._results, self._fold_row))

    def refresh(self) -> None:
        state, engine, spec = self.state, self.state.engine, self.state.spec
        instant = all(engine.instant(method, spec) for method in chosen_methods(state.trial, spec))
        answer = self.jobs.need("estimates", spec, partial(results_as_they_arrive, engine, spec), instant, wait=True)
        if answer.value is None:
            self._forest.write(in_place_of(answer))
        else:
            setup = replace(state.setup, spec=answer.value.spec)
            self._backdrop = Backdrop.of(engine, setup, answer.value.estimates, self._backdrop)
            self._show_forest(answer, answer.value, self._backdrop)
            self._show_profiles(answer, answer.value, self._backdrop)
            self._contrast.contrasts = estimate_views.contrasts_of(answer.value.estimates)
        self._level.present({level: f"{100 * level:g}%" for level in sorted({*LEVELS, spec.level})}, spec.level)
        self._shifts.reach = shift_views.shift_reach(state.trial, spec)
        unshifted = spec.unshifted()
        self.jobs.need("sliders", unshifted, partial(warm_sliders, engine, unshifted))
        self._disagreement.refresh()
        for part in (*self._side, self._contrast, self._visit, self._curve, *self._compared, *self._folds):
            part.refresh()
        self._refresh_methods()
        self._refresh_model_details()
        question = self._refreshed_question()
        under = [*self._disagreement.parts, self._methods.usual, self._more_row, *self._compared]
        arrange(self._card, [question, self._heading, self._forest, *under])
        menus = [menu for menu in (self._contrast, self._visit) if menu.layout.visible]  # A hidden one costs as much.
        arrange(self._heading, [self._title, *menus, self._level])

    def _refresh_methods(self) -> None:
        trial, spec = self.state.trial, self.state.spec
        chosen = chosen_methods(trial, spec)
        offered = [method for method in METHODS.values() if method in chosen or suits(method, trial, spec)]
        reasons = {method.id: why_not(method, trial, spec) for method in offered}
        self._methods.present(offered, [method.id for method in chosen], reasons)

    def _refresh_model_details(self) -> None:
        """These parts appear only for the outcomes and methods that give them a use."""
        trial, spec = self.state.trial, self.state.spec
        bars = self._bars if trial.family.under(spec).is_cumulative else None
        has_mixed_model = GLMM in chosen_methods(trial, spec) and not why_not(GLMM, trial, spec)
        folds = [self._proportionality if bars else None, self._mixed if has_mixed_model else None]
        for part in filter(None, [bars, *folds]):
            part.refresh()
        arrange(self._results, [self._card, bars or self._profiles])
        arrange(self._fold_row, [*self._folds, *folds])

    def _refreshed_question(self) -> QuestionLine | None:
        """It is built only for a trial that has more than one question to ask, or a design that must be allowed for."""
        whole, spec = self.state.engine.whole, self.state.spec
        if not (has_events(whole, spec) or whole.clusters or whole.not_due.any() or whole.cut_short.any()):
            return None
        self._question = self._question or QuestionLine(self.host)
        self._question.refresh()
        return self._question

    def _show_forest(self, answer: Answer[PartialResults], found: PartialResults, backdrop: Backdrop) -> None:
        state, trial = self.state, backdrop.trial
        rows = estimate_views.forest_rows(trial, replace(state.setup, spec=found.spec), found.estimates)
        context = (backdrop.forest.title, backdrop.forest.axis, found.spec.responder)
        span = self._forest_axis.of(context, backdrop.forest_span(rows), answer.pending)
        forest = backdrop.forest._replace(rows=rows, span=span)
        forest = self._memory.recall(context, state.gesture, forest, answer.stale)

        notes: list[Note | str] = [*filter(None, [answer.error]), *backdrop.notes]
        margin = margin_statement(state.engine.plan(found.spec))
        settings = in_force(settings_behind(trial, found.spec, found.estimates, IN_VIEW), margin)
        progress = progress_bar(answer.share, found.doing) if answer.pending and answer.share else None
        self._title.write(tag("h2.spread", forest.title), progress)
        offers = [
            tag("p.quiet", offer, " The Data page can use that.") for offer in stopping_offers(state.engine.whole)
        ]
        self._forest.write(warnings(notes), forest_table(forest, self._memory.previous), settings, offers)

    def _show_profiles(self, answer: Answer[PartialResults], found: PartialResults, backdrop: Backdrop) -> None:
        estimates = found.estimates[backdrop.profiled]
        self._profiled.present({one.method.id: one.method.label for one in found.estimates}, estimates.method.id)
        is_known = estimates.fit.estimator is not None or estimates.fit.final
        if is_known:
            self._chart = chart = arm_profiles(backdrop.trial, estimates, found.spec.responder, backdrop.observed)
            span = self._profile_axis.of(chart.y_label, backdrop.profile_span(estimates), answer.pending)
            chart.y_span = backdrop.within_bounds(span)
        if self._chart is None:
            waiting = f"Waiting for {estimates.method.label}. Another method may be ready."
            self._profiles.say(tag("p.quiet", waiting))
        else:
            self._profiles.present(self._chart, answer.stale or not is_known)
