"""Every figure of an analysis, by name."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from explorer.charts import categories, diagnostics, patterns, sensitivity, stopping, structure
from explorer.charts.balance import balance_chart
from explorer.charts.chart import Chart
from explorer.charts.estimates import forest_chart
from explorer.charts.patterns import PatternView
from explorer.charts.specifications import specification_chart
from explorer.checks.balance import balance_of
from explorer.checks.diagnostics import dropout_checks, outcome_checks
from explorer.checks.fitted_profiles import fitted_profiles
from explorer.checks.specifications import CAUTION
from explorer.core.errors import FitError, OptionError, unknown
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup
from explorer.methods.registry import METHODS, why_not
from explorer.report import questions
from explorer.sensitivity.maintained import check_takes_an_assumption
from explorer.sensitivity.tilting import likelihood_profile, tilt_reach
from explorer.views import estimate_views, shift_views
from explorer.views.beliefs import belief_map
from explorer.views.scenario_views import pinned_forest
from explorer.views.specifications import maker_for, quick_methods


@dataclass(frozen=True)
class Drawing:
    """What a figure is made from."""

    engine: Engine
    setup: UserSetup

    @property
    def spec(self) -> Spec:
        return self.setup.spec

    @property
    def trial(self) -> Trial:
        return self.engine.trial(self.spec)

    @property
    def as_read(self) -> Trial:
        return self.engine.as_read(self.spec)

    @property
    def visit(self) -> int:
        return self.setup.visit_in(self.trial)

    @property
    def comparing(self) -> UserSetup:
        return self.setup.comparing(self.trial)


@dataclass(frozen=True)
class Figure:
    """``focus`` is what it takes from the setup's. ``refusal`` gives any reason that it cannot be drawn."""

    make: Callable[[Drawing], Chart]
    focus: tuple[str, ...] = ()
    refusal: Callable[[Drawing], str | None] = lambda _: None
    shows_a_shift: bool = False  # Its method must then move with one.
    compares_arms: bool = False
    check_method: Callable[[str], None] = lambda _: None  # Refuses a method that was asked for by name.


def _needs_categories(drawing: Drawing) -> str | None:
    return None if drawing.trial.levels else "The outcome has no categories. Draw 'patterns' instead."


def _needs_proportional_odds(drawing: Drawing) -> str | None:
    if drawing.engine.plan(drawing.spec).family.is_cumulative:
        return None
    other = "That figure is for an ordinal outcome, analysed with the estimand 'odds_ratio'."
    return _needs_categories(drawing) or other


def _needs_stops(drawing: Drawing) -> str | None:
    if drawing.trial.stop is None:
        return "The trial does not say who stopped treatment. Give off_treatment when the file is read."
    return None


def _forest(drawing: Drawing) -> Chart:
    return forest_chart(estimate_views.forest(drawing.trial, drawing.setup, drawing.engine.run(drawing.spec)))


def _profiles(drawing: Drawing) -> Chart:
    [found] = drawing.engine.run(replace(drawing.spec, methods=(drawing.setup.method,)))
    return estimate_views.profiles(drawing.engine, drawing.spec, found)


def _balance(drawing: Drawing) -> Chart:
    return balance_chart(drawing.trial, balance_of(drawing.engine, drawing.spec), drawing.visit, drawing.spec.level)


def _specification_curve(drawing: Drawing) -> Chart:
    engine, setup = drawing.engine, drawing.setup
    vary = "pi" if quick_methods(engine, setup, "pi") else "y"
    found = maker_for(engine, setup, vary, quick_methods(engine, setup, vary)).whole(intervals=False)
    return replace(specification_chart(engine.plan(setup.spec), found), subtitle=CAUTION)


def _tipping(drawing: Drawing) -> shift_views.Tipping:
    return list(shift_views.tipping(drawing.engine, drawing.comparing))[-1]


def _maintained(drawing: Drawing) -> Chart:
    return questions.lasting(drawing.engine, drawing.setup).marked(drawing.spec.maintained)


def _likelihood(drawing: Drawing) -> Chart:
    profile = likelihood_profile(drawing.engine, drawing.spec, tilt_reach(drawing.trial))
    return sensitivity.likelihood_profile(profile, drawing.spec.tilt)


def _pattern_fits(drawing: Drawing) -> Chart:
    fit = drawing.engine.fit(METHODS["pattern_mixture"], drawing.spec)
    if fit.estimator is None:
        raise FitError(fit.reasons[0])
    return sensitivity.pattern_fits(drawing.trial, fit.estimator.details()["profiles"])


def _of_a_shifted_contrast(make: Callable[[Drawing], Chart]) -> Figure:
    return Figure(make, ("visit", "contrast", "method"), shows_a_shift=True, compares_arms=True)


FIGURES = {
    "retention": Figure(lambda of: patterns.retention(of.as_read)),
    "patterns": Figure(lambda of: patterns.pattern_means(of.as_read)),
    "individuals": Figure(lambda of: patterns.individuals(of.as_read)),
    "detrended": Figure(lambda of: patterns.individuals(of.as_read, PatternView(scale="detrended"))),
    "fitted": Figure(lambda of: patterns.fitted(of.as_read, fitted_profiles(of.as_read))),
    "categories": Figure(lambda of: patterns.category_shares(of.as_read), refusal=_needs_categories),
    "arm_categories": Figure(lambda of: categories.seen_by_arm(of.as_read), refusal=_needs_categories),
    "stopping": Figure(lambda of: stopping.states(of.as_read), refusal=_needs_stops),
    "variance": Figure(lambda of: structure.variance_function(of.as_read)),
    "variogram": Figure(lambda of: structure.variogram(of.as_read)),
    "scatter": Figure(lambda of: structure.scatter_matrix(of.as_read)),
    "forest": Figure(_forest, ("visit", "contrast")),
    "profiles": Figure(_profiles, ("method",)),
    "completed_categories": Figure(
        lambda of: estimate_views.category_bars(of.engine, of.spec), refusal=_needs_proportional_odds
    ),
    "calibration": Figure(lambda of: diagnostics.calibration(dropout_checks(of.engine, of.spec))),
    "weights": Figure(lambda of: diagnostics.weights(of.trial, dropout_checks(of.engine, of.spec))),
    "balance": Figure(_balance, ("visit",)),
    "specification_curve": Figure(_specification_curve, ("visit", "contrast")),
    "residuals": Figure(lambda of: diagnostics.residuals(outcome_checks(of.engine, of.spec, of.visit)), ("visit",)),
    "imputed": Figure(
        lambda of: diagnostics.imputed(of.trial, outcome_checks(of.engine, of.spec, of.visit)), ("visit",)
    ),
    "tipping_curve": _of_a_shifted_contrast(lambda of: shift_views.marked_curve(_tipping(of), of.spec)),
    "tipping_map": _of_a_shifted_contrast(lambda of: belief_map(of.engine, of.comparing, _tipping(of).reach)),
    "assumption": Figure(
        lambda of: shift_views.assumption_chart(of.engine, of.comparing, 0.0).chart, ("method",), shows_a_shift=True
    ),
    "scenarios": Figure(
        lambda of: forest_chart(pinned_forest(of.engine, of.setup)),
        ("visit", "contrast"),
        compares_arms=True,
    ),
    "strategies": _of_a_shifted_contrast(lambda of: forest_chart(questions.strategies(of.engine, of.setup).forest)),
    "maintained": replace(_of_a_shifted_contrast(_maintained), check_method=check_takes_an_assumption),
    "likelihood": Figure(_likelihood),
    "pattern_fits": Figure(_pattern_fits),
}


def figure_named(name: str) -> Figure:
    if name not in FIGURES:
        raise OptionError(unknown("plot", name, FIGURES))
    return FIGURES[name]


def check_focus(name: str, trial: Trial, setup: UserSetup, asked: Collection[str]) -> None:
    """Refuse a method or a contrast that was ``asked`` for, if the figure would show another in its place."""
    comparing = setup.comparing(trial)
    if "method" in asked:
        FIGURES[name].check_method(setup.method)
    if FIGURES[name].shows_a_shift and "method" in asked and comparing.method != setup.method:
        method = METHODS[setup.method]
        reason = why_not(method, trial, comparing.spec) or "It does not move with a shift."
        raise OptionError(f"'{name}' cannot be drawn for {method.label}. {reason} Choose another method, such as 'mi'.")
    compares_arms = FIGURES[name].compares_arms and len(trial.arms) > 1
    if compares_arms and "contrast" in asked and comparing.contrast != setup.contrast:
        raise OptionError(
            f"'{name}' compares two arms, which {setup.contrast!r} does not. "
            "Analyse with the default estimand, and name one of its contrasts."
        )


def figure(name: str, engine: Engine, setup: UserSetup) -> Chart:
    """The chart that `Result.plot` knows by this name, for what the setup has in focus."""
    declared, drawing = figure_named(name), Drawing(engine, setup)
    if reason := declared.refusal(drawing):
        raise OptionError(reason)
    return declared.make(drawing)
