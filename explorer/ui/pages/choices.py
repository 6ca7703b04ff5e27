"""The Estimates page's folded choices: the methods, their options, and what they estimate."""

from functools import partial

import numpy as np

from explorer.analysis import notes
from explorer.methods.base import Method
from explorer.methods.registry import METHODS, suits, why_not
from explorer.models.plan import is_binary
from explorer.reporting.markup import Html, tag
from explorer.spec import OPTIONS
from explorer.ui import options
from explorer.ui.controls import Controls
from explorer.ui.state import State

ELSEWHERE = ("level", "better", "assumption", "mean")


def _hint(name: str) -> str:
    return OPTIONS[name].help


def _estimands(state: State) -> dict[str, str]:
    binary, several = is_binary(state.trial, state.spec), len(state.trial.arms) > 1
    labels = OPTIONS["estimand"].choices | {
        "contrast": "Odds ratio" if binary and several else "Arm contrast" if several else "Mean"
    }
    offered = {
        "contrast": True,
        "risk_difference": binary and several,
        "arm_means": several,
        "overall_mean": several,
        "coefficients": True,
        "categories": state.trial.kind == "ordinal" and not binary,
    }
    return {name: label for name, label in labels.items() if offered.get(name) or name == state.spec.estimand}


def analysis(ui: Controls, state: State, methods: list[Method]) -> Html:
    trial, spec, estimands = state.trial, state.spec, _estimands(state)

    def respond(rule: str) -> None:
        unavailable = ("categories",) if rule else ("odds_ratio", "risk_difference")
        state.change(responder=rule or None, estimand="contrast" if spec.estimand in unavailable else spec.estimand)

    parts = [ui.select("estimand", "Estimate", estimands, spec.estimand, state.option("estimand"), _hint("estimand"))]
    if trial.kind != "binary":
        rule, example = spec.responder or "", "such as <= 10"
        parts.append(ui.text("responder", "Responder if", rule, respond, _hint("responder"), placeholder=example))
    if spec.estimand == "coefficients" or any("mean" in method.options for method in methods):
        parts.append(tag("div.whole", options.option(ui, state, "mean")))
    if terms := list(dict.fromkeys([*trial.covariates, *spec.adjust])):
        parts.append(
            ui.several("adjust", "Also adjust for", terms, spec.adjust, state.option("adjust"), _hint("adjust"))
        )
    plans = [state.engine.method_plan(method, spec) for method in methods]
    entered = [tag("p.quiet.whole", text) for text in notes.remarks(state.engine.plan(spec), plans)]
    return tag("div.fields", parts, entered, options.visits_used(ui, state))


def method_options(ui: Controls, state: State, methods: list[Method]) -> Html:
    trial = state.trial
    names = [name for method in methods for name in method.options if name not in ELSEWHERE]
    names += ["pi_fit", "truncate"] * any("pi" in method.models for method in methods)
    names += ["gaps"] * bool((~trial.seen & ~trial.left).any() and any(method.monotone for method in methods))
    lacks_baseline = trial.baseline is not None and np.isnan(trial.baseline).any()
    names += ["missing_covariates"] * bool(lacks_baseline or trial.covariates.isna().to_numpy().any())
    names = [name for name in dict.fromkeys(names) if name != "link" or is_binary(trial, state.spec)]
    return options.fields(ui, state, ["inference", "draws", "seed", *names])


def method_chips(ui: Controls, state: State, methods: list[Method]) -> Html:
    def flip(flipped: Method, on: bool) -> None:
        state.change(methods=[m.id for m in METHODS.values() if (on if m is flipped else m in methods)])

    groups: dict[str, list[Html]] = {}
    for method in METHODS.values():
        on = method in methods
        if on or "categorical" not in method.outcomes or suits(method, state.trial, state.spec):
            reason = why_not(method, state.trial, state.spec)
            chip = ui.chip(f"method {method.id}", method.label, on, partial(flip, method), method.text, reason)
            groups.setdefault(method.group, []).append(chip)
    return tag("div.groups", [[tag("span.quiet", group), tag("div.chips", chips)] for group, chips in groups.items()])
