"""The folded checks of the π- and y-models."""

import pandas as pd

from explorer.analysis.coefficient_tables import dropout_odds_ratios, outcome_coefficients
from explorer.analysis.diagnostics import (
    DropoutChecks,
    OutcomeChecks,
    dropout_checks,
    missing_information,
    outcome_checks,
)
from explorer.methods.registry import METHODS
from explorer.models.fit_context import Progress
from explorer.plots import diagnostics
from explorer.reporting import markup
from explorer.reporting.markup import Html, tag
from explorer.ui import options
from explorer.ui.controls import Controls, answered, warnings
from explorer.ui.page import Page


def _titled(title: str, explanation: str, table: pd.DataFrame) -> Html:
    return tag("div.stack", tag("h3", title), tag("p.quiet", explanation), markup.table(table))


def dropout(ui: Controls, page: Page) -> Html:
    state, engine, spec, trial = page.state, page.state.engine, page.state.spec, page.state.trial

    def compute(_: Progress) -> tuple[DropoutChecks, pd.DataFrame]:
        return dropout_checks(engine, spec), dropout_odds_ratios(engine, spec)

    def draw(found: tuple[DropoutChecks, pd.DataFrame], style: str) -> Html:
        checks, odds_ratios = found
        if not len(checks.calibration):
            return tag("p.quiet", "Nobody left, so every probability is 1.")
        tables = [
            _titled(
                "Odds ratios for staying", "Above 1, more of the term goes with staying. p is Wald's test.", odds_ratios
            ),
            _titled(
                "Spread of the weights",
                "An effective size far below the subjects means that a few carry the result.",
                checks.spread,
            ),
        ]
        figures = [
            ui.figure(diagnostics.calibration(checks), "tall"),
            ui.figure(diagnostics.weights(trial, checks), "tall"),
        ]
        return tag(f"div.{style}", warnings(checks.notes), tag("div.row", figures), tag("div.row", tables))

    key = (engine.fit_key(METHODS["ipw"], spec), spec.level)
    answer = page.jobs.need(f"π checks {trial.visits}", key, compute)
    controls = tag(
        "div.line", [options.option(ui, state, name) for name in ("pi_fit", "truncate")] * ("options" not in ui.opened)
    )
    return tag("div.stack", controls, answered(answer, draw, "stack"))


def outcome(ui: Controls, page: Page) -> Html:
    state, engine, spec, trial = page.state, page.state.engine, page.state.spec, page.state.trial
    visit = state.setup.visit_in(trial)

    def compute(progress: Progress) -> tuple[OutcomeChecks, pd.DataFrame, pd.DataFrame]:
        checks = outcome_checks(engine, spec, visit)
        return checks, outcome_coefficients(engine, spec, visit), missing_information(engine, spec, progress)

    def draw(found: tuple[OutcomeChecks, pd.DataFrame, pd.DataFrame], style: str) -> Html:
        checks, coefficients, information = found
        tables = [
            _titled(
                f"Coefficients at {trial.visit_title(visit)}",
                "history[1] is the visit before, history[2] the one before that. Intervals and p use the "
                "normal distribution, not t.",
                coefficients,
            ),
            _titled(
                "Fraction of missing information",
                "The share of imputation's variance that comes from not seeing everyone.",
                information,
            ),
        ]
        figures = [
            ui.figure(diagnostics.residuals(checks), "tall"),
            ui.figure(diagnostics.imputed(trial, checks), "tall"),
        ]
        return tag(f"div.{style}", warnings(checks.notes), tag("div.row", figures), tag("div.row", tables))

    key = (engine.fit_key(METHODS["mi"], spec), visit, spec.level)
    return answered(page.jobs.need("y checks", key, compute), draw, "stack")
