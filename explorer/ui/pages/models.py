"""The Sensitivity page's explicit models of dropout that is not at random."""

from dataclasses import replace

from explorer.charts import sensitivity
from explorer.charts.chart import Chart, nice_step
from explorer.charts.estimates import Forest
from explorer.core.errors import FitError
from explorer.core.spec import OPTIONS, Spec
from explorer.engine.notes import margin_statement
from explorer.methods.registry import METHODS, why_not
from explorer.models.deaths import SURVIVORS, WORST
from explorer.models.fit_context import Progress
from explorer.sensitivity.tilting import likelihood_profile, tilt_reach
from explorer.ui.axis_memory import AxisMemory
from explorer.ui.boxes import Slider
from explorer.ui.figures import MovingFigure, StillFigure
from explorer.ui.host import Host
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of
from explorer.ui.page import Tab
from explorer.ui.parts.focus import ContrastMenu, VisitMenu
from explorer.ui.parts.options import OptionFields
from explorer.views import estimate_views
from explorer.views.forest import forest_table
from explorer.views.in_force import in_force, left_out, settings_behind
from explorer.views.markup import tag

TILT = (
    "The change in the log-odds of staying for each unit of the outcome that would have been seen. Below 0, high "
    "values leave."
)


class ModelsTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._axis = AxisMemory()
        self._tilt = Slider(host, "Tilt", self.state.option("tilt"), OPTIONS["tilt"].help, free=True)
        selection = OptionFields(host, ["estimate_tilt", "covariance"])
        mixture = OptionFields(host, ["patterns", "mean", "random", "serial"])
        about_mixture = Markup(tag("h2", "Pattern mixture"), tag("p.quiet", METHODS["pattern_mixture"].text))
        self._continuous_only = box("spaced", selection, box("stack", about_mixture, mixture))
        about_selection = Markup(tag("h2", "Selection models"), tag("p.quiet", TILT))
        self.side = box("stack", about_selection, self._tilt, self._continuous_only)

        menus = [ContrastMenu(host), VisitMenu(host)]
        self._parts = [selection, mixture, *menus]
        self._title = Markup()
        self._forest = Markup()
        self._card = box("card", box("line", self._title, *menus), self._forest)
        self._likelihood = MovingFigure(host)
        self._patterns = StillFigure(host, "card tall")
        self._figures = box("row grow", self._likelihood, self._patterns)
        words = "The selection and pattern-mixture models of a yes/no or ordinal outcome are under Tables."
        if self.state.trial.family.is_rate:
            words = "A count has no selection or pattern-mixture likelihood here. Use the tilt, or a shift."
        self._elsewhere = Markup(tag("p.quiet", words))
        self.layout = box("content")

    def refresh(self) -> None:
        trial, engine = self.state.trial, self.state.engine
        reach = tilt_reach(trial)
        self._tilt.present(self.state.spec.tilt, -reach, reach, nice_step(reach, 50), "log-odds per unit")
        for part in self._parts:
            part.refresh()

        setup = self.state.setup.comparing(trial)
        if setup.spec.after_death == WORST:  # These are models of the outcome, which only the living have.
            setup = setup.with_spec(replace(setup.spec, after_death=SURVIVORS))
        names = ["ipw", "wgee", "diggle_kenward", "pattern_mixture"]
        if not trial.levels:
            names.append("protective")
        usable = tuple(name for name in names if not why_not(METHODS[name], trial, setup.spec))
        spec = replace(setup.spec.unshifted(), methods=usable, assumption=())
        shown = replace(setup, spec=spec)

        def compared(progress: Progress) -> tuple[Forest, list[str]]:
            estimates = engine.run(spec, progress)
            return estimate_views.forest(trial, shown, estimates), settings_behind(trial, spec, estimates, ["level"])

        answer = self.jobs.need("models", shown, compared)
        if answer.value is None or answer.error:
            self._forest.write(in_place_of(answer))
        else:
            forest, settings = answer.value
            self._title.write(tag("h2.spread", forest.title))
            span = self._axis.of((forest.title, forest.axis), forest.span, True)
            self._forest.write(
                forest_table(forest._replace(span=span)),
                in_force(settings, margin_statement(engine.plan(spec))),
                left_out(self.state.spec),
            )
        dim(self._card, answer.stale and not in_place_of(answer))

        is_linear = trial.family.under(spec).is_linear
        self._continuous_only.visible = is_linear
        if is_linear:
            self._show_figures(spec)
        arrange(self.layout, [self._card, self._figures if is_linear else self._elsewhere])

    def _show_figures(self, spec: Spec) -> None:
        trial, engine = self.state.trial, self.state.engine
        untilted = replace(spec, tilt=0.0, estimate_tilt=False)

        def fitted(progress: Progress) -> Chart:
            fit = engine.fit(METHODS["pattern_mixture"], untilted, progress)
            if fit.estimator is None:
                raise FitError(fit.reasons[0])
            return sensitivity.pattern_fits(trial, fit.estimator.details()["profiles"])

        self._patterns.answer(self.jobs.need("pattern fits", untilted, fitted))
        profile = self.jobs.need(
            "likelihood", untilted, lambda progress: likelihood_profile(engine, untilted, tilt_reach(trial), progress)
        )
        if profile.value is not None:
            profile = profile._replace(value=sensitivity.likelihood_profile(profile.value, spec.tilt))
        self._likelihood.answer(profile)
