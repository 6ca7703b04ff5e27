"""The Sensitivity page's explicit models of dropout that is not at random."""

from dataclasses import replace

from explorer.analysis.tilting import likelihood_profile, tilt_reach
from explorer.errors import FitError
from explorer.methods.registry import METHODS, why_not
from explorer.models.fit_context import Progress
from explorer.models.plan import is_binary
from explorer.plots import sensitivity
from explorer.plots.chart import Chart, nice_step
from explorer.plots.estimates import Forest
from explorer.reporting import views
from explorer.reporting.forest import forest_table
from explorer.reporting.markup import Html, join, tag
from explorer.spec import OPTIONS
from explorer.ui import options
from explorer.ui.axis_memory import AxisMemory
from explorer.ui.controls import Controls, answered
from explorer.ui.page import Host, Page


class ModelsTab(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._axis = AxisMemory()

    def content(self, ui: Controls) -> Html:
        state, trial, engine = self.state, self.state.trial, self.state.engine
        setup = state.setup.comparing(trial)
        names = ["ipw", "wgee", "diggle_kenward", "pattern_mixture", *["protective"] * (not trial.levels)]
        spec = replace(
            setup.spec,
            methods=tuple(n for n in names if not why_not(METHODS[n], trial, setup.spec)),
            shift=(),
            assumption=(),
        )

        def draw(forest: Forest, style: str) -> Html:
            forest = forest._replace(span=self._axis.of((engine, forest.title), forest.span, True))
            return tag(
                f"section.{style}",
                tag("div.line", tag("h2", forest.title), options.where(ui, state)),
                forest_table(forest),
            )

        def fitted(progress: Progress) -> Chart:
            fit = engine.fit(METHODS["pattern_mixture"], spec, progress)
            if fit.estimator is None:
                raise FitError(fit.reasons[0])
            return sensitivity.pattern_fits(trial, fit.estimator.details()["profiles"])

        shown = replace(setup, spec=spec)
        forest = answered(
            self.jobs.need("models", shown, lambda progress: views.forest(trial, shown, engine.run(spec, progress))),
            draw,
        )
        if is_binary(trial, spec):
            return tag(
                "div.fill",
                forest,
                tag("p.quiet", "The selection and pattern-mixture models of a yes/no outcome are under Tables."),
            )
        untilted = replace(spec, tilt=0.0, estimate_tilt=False)
        patterns = self.jobs.need("pattern fits", untilted, fitted)
        profile = self.jobs.need(
            "likelihood", untilted, lambda progress: likelihood_profile(engine, untilted, tilt_reach(trial), progress)
        )
        charts = [
            answered(profile, lambda table, style: ui.figure(sensitivity.likelihood_profile(table, spec.tilt), style)),
            answered(patterns, ui.figure),
        ]
        return tag("div.fill", forest, tag("div.row.grow", charts))

    def side(self, ui: Controls) -> Html:
        state, reach, continuous = (
            self.state,
            tilt_reach(self.state.trial),
            not is_binary(self.state.trial, self.state.spec),
        )
        slider = ui.slider(
            "tilt",
            "Tilt",
            state.spec.tilt,
            -reach,
            reach,
            nice_step(reach, 50),
            state.option("tilt"),
            OPTIONS["tilt"].help,
            free=True,
        )
        words = (
            "The change in the log-odds of staying for each unit of the outcome that would have been seen. Below "
            "0, high values leave."
        )
        selection = [
            tag("h2", "Selection models"),
            tag("p.quiet", words),
            slider,
            continuous and options.fields(ui, state, ["estimate_tilt", "covariance"]),
        ]
        mixture = [
            tag("h2", "Pattern mixture"),
            tag("p.quiet", METHODS["pattern_mixture"].text),
            options.fields(ui, state, ["patterns", "mean", "random", "serial"]),
        ]
        return join([tag("section.stack", selection), continuous and tag("section.stack", mixture)])
