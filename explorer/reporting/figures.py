"""Every figure of an analysis, by name."""

from collections.abc import Callable, Collection
from dataclasses import replace

from explorer.analysis.balance import balance_of
from explorer.analysis.diagnostics import dropout_checks, outcome_checks
from explorer.analysis.engine import Engine
from explorer.analysis.fitted_profiles import fitted_profiles
from explorer.analysis.maintained import check_takes_an_assumption
from explorer.analysis.specifications import CAUTION
from explorer.analysis.tilting import likelihood_profile, tilt_reach
from explorer.analysis.user_setup import UserSetup
from explorer.data.trial import Trial
from explorer.errors import FitError, OptionError, unknown
from explorer.methods.registry import METHODS, why_not
from explorer.plots import categories, diagnostics, patterns, sensitivity, stopping, structure
from explorer.plots.balance import balance_chart
from explorer.plots.chart import Chart
from explorer.plots.estimates import forest_chart
from explorer.plots.patterns import PatternView
from explorer.plots.specifications import specification_chart
from explorer.reporting import questions, shift_views, views
from explorer.reporting.beliefs import belief_map
from explorer.reporting.specifications import maker_for, quick_methods

DESCRIPTIVE: dict[str, Callable[[Trial], Chart]] = {
    "retention": patterns.retention,
    "patterns": patterns.pattern_means,
    "individuals": patterns.individuals,
    "detrended": lambda trial: patterns.individuals(trial, PatternView(scale="detrended")),
    "fitted": lambda trial: patterns.fitted(trial, fitted_profiles(trial)),
    "categories": patterns.category_shares,
    "arm_categories": categories.seen_by_arm,
    "stopping": stopping.states,
    "variance": structure.variance_function,
    "variogram": structure.variogram,
    "scatter": structure.scatter_matrix,
}

# What each figure takes from the setup's focus. The others take nothing.
FOCUS = {
    "forest": ("visit", "contrast"),
    "profiles": ("method",),
    "balance": ("visit",),
    "specification_curve": ("visit", "contrast"),
    "residuals": ("visit",),
    "imputed": ("visit",),
    "tipping_curve": ("visit", "contrast", "method"),
    "tipping_map": ("visit", "contrast", "method"),
    "assumption": ("method",),
    "scenarios": ("visit", "contrast"),
    "strategies": ("visit", "contrast", "method"),
    "maintained": ("visit", "contrast", "method"),
}
OF_SHIFTS = ("tipping_curve", "tipping_map", "assumption", "strategies", "maintained")


def check_focus(name: str, trial: Trial, setup: UserSetup, asked: Collection[str]) -> None:
    """Refuse a method or a contrast that was ``asked`` for, if the figure would show another in its place."""
    comparing = setup.comparing(trial)
    if name == "maintained" and "method" in asked:
        check_takes_an_assumption(setup.method)
    if name in OF_SHIFTS and "method" in asked and comparing.method != setup.method:
        method = METHODS[setup.method]
        reason = why_not(method, trial, comparing.spec) or "It does not move with a shift."
        raise OptionError(f"'{name}' cannot be drawn for {method.label}. {reason} Choose another method, such as 'mi'.")
    compares_arms = (
        name in ("tipping_curve", "tipping_map", "scenarios", "strategies", "maintained") and len(trial.arms) > 1
    )
    if compares_arms and "contrast" in asked and comparing.contrast != setup.contrast:
        raise OptionError(
            f"'{name}' compares two arms, which {setup.contrast!r} does not. "
            "Analyse with the default estimand, and name one of its contrasts."
        )


def figure(name: str, engine: Engine, setup: UserSetup) -> Chart:
    """The chart that `Result.plot` knows by this name, for what the setup has in focus."""
    spec = setup.spec
    trial = engine.trial(setup.spec)
    visit = setup.visit_in(trial)
    comparing = setup.comparing(trial)
    if name.endswith("categories") and not trial.levels:
        raise OptionError("The outcome has no categories. Draw 'patterns' instead.")
    if name == "completed_categories" and not engine.plan(spec).family.is_cumulative:
        raise OptionError("That figure is for an ordinal outcome, analysed with the estimand 'odds_ratio'.")
    if name == "stopping" and trial.stop is None:
        raise OptionError("The trial does not say who stopped treatment. Give off_treatment when the file is read.")
    if name in DESCRIPTIVE:
        return DESCRIPTIVE[name](engine.as_read(spec))

    def curve() -> shift_views.Tipping:
        return list(shift_views.tipping(engine, comparing))[-1]

    def specification_curve() -> Chart:
        vary = "pi" if quick_methods(engine, setup, "pi") else "y"
        found = maker_for(engine, setup, vary, quick_methods(engine, setup, vary)).whole(intervals=False)
        return replace(specification_chart(engine.plan(spec), found), subtitle=CAUTION)

    def pattern_fits() -> Chart:
        fit = engine.fit(METHODS["pattern_mixture"], spec)
        if fit.estimator is None:
            raise FitError(fit.reasons[0])
        return sensitivity.pattern_fits(trial, fit.estimator.details()["profiles"])

    makers: dict[str, Callable[[], Chart]] = {
        "forest": lambda: forest_chart(views.forest(trial, setup, engine.run(spec))),
        "profiles": lambda: views.profiles(engine, spec, engine.run(replace(spec, methods=(setup.method,)))[0]),
        "completed_categories": lambda: views.category_bars(engine, spec),
        "calibration": lambda: diagnostics.calibration(dropout_checks(engine, spec)),
        "weights": lambda: diagnostics.weights(trial, dropout_checks(engine, spec)),
        "balance": lambda: balance_chart(trial, balance_of(engine, spec), visit, spec.level),
        "specification_curve": specification_curve,
        "residuals": lambda: diagnostics.residuals(outcome_checks(engine, spec, visit)),
        "imputed": lambda: diagnostics.imputed(trial, outcome_checks(engine, spec, visit)),
        "tipping_curve": lambda: shift_views.marked_curve(curve(), spec),
        "tipping_map": lambda: belief_map(engine, comparing, curve().reach),
        "assumption": lambda: shift_views.assumption_chart(engine, comparing, 0.0).chart,
        "scenarios": lambda: forest_chart(views.pinned_forest(engine, setup)),
        "strategies": lambda: forest_chart(questions.strategies(engine, setup).forest),
        "maintained": lambda: questions.lasting(engine, setup).marked(spec.maintained),
        "likelihood": lambda: sensitivity.likelihood_profile(
            likelihood_profile(engine, spec, tilt_reach(trial)), spec.tilt
        ),
        "pattern_fits": pattern_fits,
    }
    if name not in makers:
        raise OptionError(unknown("plot", name, [*DESCRIPTIVE, *makers]))
    return makers[name]()
