"""Does the method or the model matter?"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.analysis.inference import Fit
from explorer.analysis.result import Tables
from explorer.analysis.shifts import targets_of
from explorer.kernels import Array
from explorer.methods.base import Method
from explorer.methods.registry import METHODS, chosen_methods, suits, why_not
from explorer.models.settings import estimand_of, is_binary
from explorer.models.study import Progress
from explorer.plots.chart import Chart, span_of
from explorer.reporting import markup, views
from explorer.reporting.export import to_csv, to_excel
from explorer.reporting.markup import Html, join, tag
from explorer.reporting.methods_text import assumed
from explorer.spec import OPTIONS, Spec
from explorer.ui import options
from explorer.ui.controls import Controls, answered, warnings
from explorer.ui.jobs import Answer
from explorer.ui.page import Host, Page, split
from explorer.ui.pages import diagnostics
from explorer.ui.steady import ForestMemory, SteadySpan

PUBLISH_SECONDS = 0.25
# With fewer cells × draws than this, imputation is quick enough to come with the point estimates.
QUICK_IMPUTATIONS = 1e6
ELSEWHERE = ("level", "better", "assumption", "mean")


class Computed(NamedTuple):
    spec: Spec
    estimates: list[Estimates]
    doing: str


def _at_hand(engine: Engine, method: Method, spec: Spec) -> Fit:
    if engine.instant(method, spec):
        return engine.fit(method, spec)
    return replace(Fit.failed(method, engine.blank_rows(spec), ""), final=False)


def computing(engine: Engine, spec: Spec, progress: Progress) -> Iterator[Computed]:
    """Point estimates first, then the intervals and imputations, published as they arrive."""
    methods, told = engine.check(spec), time.monotonic()
    found = [engine.estimates(_at_hand(engine, method, spec), spec) for method in methods]
    quick = engine.whole.y.size * spec.draws < QUICK_IMPUTATIONS
    for intervals in (False, True):
        for i, method in enumerate(methods):
            slow = not found[i].fit.final
            if slow and time.monotonic() - told > PUBLISH_SECONDS:
                yield Computed(spec, list(found), method.label)
                told = time.monotonic()
            if slow and (intervals or quick or method.own != "rubin"):
                found[i] = engine.estimates(engine.fit(method, spec, progress, intervals), spec, progress)
        told = -PUBLISH_SECONDS
    yield Computed(spec, found, "")


def warm_sliders(engine: Engine, spec: Spec, progress: Progress) -> bool:
    """Find each method's response to a shift before the first slider is touched."""
    for method in engine.check(spec):
        fit = engine.fit(method, spec, progress)
        if method.shiftable and fit.estimator and spec.shift_kind != "carried":
            engine.response(fit, spec, targets_of(engine.whole.arms, spec)[0], progress)
    return True


class EstimatesPage(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._memory, self._forest_axis, self._profile_axis = ForestMemory(), SteadySpan(), SteadySpan()
        self._unshifted: tuple[object, list[Estimates]] = (None, [])
        self._chart: Chart | None = None
        self.completer = ""

    def draw(self, ui: Controls) -> Html:
        state, engine, spec = self.state, self.state.engine, self.state.spec
        methods = chosen_methods(state.trial, spec)
        instant = all(engine.instant(method, spec) for method in methods)
        answer = self.jobs.need("estimates", spec, partial(computing, engine, spec), now=instant)
        results = self._results(ui, answer, methods)
        folds = [
            ui.fold("π checks", "Check the dropout (π) model", lambda: diagnostics.dropout(ui, self), "card"),
            ui.fold("y checks", "Check the outcome (y) model", lambda: diagnostics.outcome(ui, self), "card"),
            ui.fold("all numbers", "All numbers and completed data", lambda: self._numbers(ui, answer), "card"),
        ]
        unshifted = replace(spec, shift=())
        self.jobs.need("sliders", unshifted, partial(warm_sliders, engine, unshifted))
        return split(
            self._side(ui, methods),
            [
                tag("div.fill", results),
                tag("div.row" if not ui.opened & {"π checks", "y checks", "all numbers"} else "div.stack", folds),
            ],
            "estimates",
        )

    def _side(self, ui: Controls, methods: list[Method]) -> Html:
        state = self.state
        return join(
            [
                options.model(ui, state, "pi"),
                options.model(ui, state, "y"),
                options.arm_shifts(ui, state, views.shift_reach(state.trial, state.spec)),
                ui.fold("analysis", "Estimand and covariates", lambda: self._analysis(ui, methods)),
                ui.fold("options", "Options of these methods", lambda: self._options(ui, methods)),
            ]
        )

    def _analysis(self, ui: Controls, methods: list[Method]) -> Html:
        state, trial, spec = self.state, self.state.trial, self.state.spec
        binary, several = is_binary(trial, spec), len(trial.arms) > 1
        labels = dict(OPTIONS["estimand"].metadata["choices"]) | {
            "contrast": "Odds ratio" if binary and several else "Arm contrast" if several else "Mean"
        }
        offered = {
            "contrast": True,
            "risk_difference": binary and several,
            "arm_means": several,
            "overall_mean": several,
        }
        offered |= {"coefficients": True, "categories": trial.kind == "ordinal" and not binary}
        choices = {name: label for name, label in labels.items() if offered.get(name) or name == spec.estimand}

        def respond(rule: str) -> None:
            needs_rule = spec.estimand in ("odds_ratio", "risk_difference", "categories")
            state.change(responder=rule or None, estimand="contrast" if needs_rule else spec.estimand)

        parts = [
            ui.select(
                "estimand",
                "Estimate",
                choices,
                spec.estimand,
                state.option("estimand"),
                OPTIONS["estimand"].metadata["help"],
            )
        ]
        if trial.kind != "binary":
            parts.append(
                ui.text(
                    "responder",
                    "Responder if",
                    spec.responder or "",
                    respond,
                    OPTIONS["responder"].metadata["help"],
                    placeholder="such as <= 10",
                )
            )
        if spec.estimand == "coefficients" or any("mean" in method.options for method in methods):
            parts.append(tag("div.whole", options.option(ui, state, "mean")))
        if len(trial.covariates.columns) or spec.adjust:
            names = dict.fromkeys([*trial.covariates, *spec.adjust])
            parts.append(
                ui.several(
                    "adjust",
                    "Also adjust for",
                    list(names),
                    spec.adjust,
                    state.option("adjust"),
                    OPTIONS["adjust"].metadata["help"],
                )
            )
        return tag("div.fields", parts, options.visits_used(ui, state))

    def _options(self, ui: Controls, methods: list[Method]) -> Html:
        state, trial = self.state, self.state.trial
        names = [name for method in methods for name in method.options if name not in ELSEWHERE]
        names += ["pi_fit", "truncate"] * any("pi" in method.models for method in methods)
        names += ["gaps"] * bool((~trial.seen & ~trial.left).any() and any(method.monotone for method in methods))
        lacking = trial.covariates.isna().to_numpy().any() or (
            trial.baseline is not None and np.isnan(trial.baseline).any()
        )
        names += ["missing_covariates"] * bool(lacking)
        names = [name for name in dict.fromkeys(names) if name != "link" or is_binary(trial, state.spec)]
        return options.fields(ui, state, ["inference", "draws", "seed", *names])

    def _methods(self, ui: Controls, methods: list[Method]) -> Html:
        state, chosen = self.state, [method.id for method in methods]

        def flip(name: str, on: bool) -> None:
            state.change(methods=[other for other in METHODS if (on if other == name else other in chosen)])

        groups: dict[str, list[Html]] = {}
        for method in METHODS.values():
            if method.id in chosen or "categorical" not in method.outcomes or suits(method, state.trial, state.spec):
                reason = why_not(method, state.trial, state.spec)
                chip = ui.chip(
                    f"method {method.id}",
                    method.label,
                    method.id in chosen,
                    partial(flip, method.id),
                    method.text,
                    reason,
                )
                groups.setdefault(method.group, []).append(chip)
        return tag(
            "div.groups", [[tag("span.quiet", group), tag("div.chips", chips)] for group, chips in groups.items()]
        )

    def _results(self, ui: Controls, answer: Answer[Computed], methods: list[Method]) -> Html:
        state, found = self.state, answer.value
        if found is None:
            return tag("div.card.grow", warnings([answer.error]) if answer.error else tag("p.quiet", "Computing…"))
        work, trial = replace(state.work, spec=found.spec), state.engine.trial(found.spec)
        forest, plain = views.forest(trial, work, found.estimates), self._without_shifts(found)
        context, room = (
            (state.engine, forest.title, forest.axis, found.spec.responder),
            views.shift_room(trial, found.spec),
        )
        # The axis comes from the unshifted estimates, with room for the sliders, so dragging one never moves it.
        still = views.forest(trial, work, plain)
        moving = [still.position(row.interval.estimate) for row in still.rows if row.method.shiftable]
        reach = (
            room[work.visit_in(trial)] * (4 if forest.ratio else 1) * (estimand_of(trial, found.spec) != "coefficients")
        )
        wanted = span_of(still.span, np.add.outer(moving, [-reach, reach]), pad=0)
        forest = forest._replace(span=self._forest_axis.of(context, wanted, answer.pending))
        forest = self._memory.recall(context, state.gesture, forest, answer.stale)
        levels = {level: f"{100 * level:g}%" for level in sorted({0.8, 0.9, 0.95, 0.99, state.spec.level})}
        heading = [
            tag("h2", forest.title),
            bool(answer.pending and answer.share)
            and tag(
                "span.quiet", f"{found.doing} ", tag("progress", value=f"{answer.share:.2f}", aria_label="Progress")
            ),
            options.where(ui, state, views.contrasts_of(found.estimates)),
            ui.select(
                "level",
                "Confidence",
                levels,
                state.spec.level,
                state.option("level"),
                OPTIONS["level"].metadata["help"],
            ),
        ]
        beyond = assumed(
            trial,
            replace(
                found.spec,
                shift=tuple(s for s in found.spec.shift if s.visit or s.who not in [(arm,) for arm in trial.arms]),
            ),
        )
        notes = [*filter(None, [answer.error]), *trial.warnings, *state.engine.notes(found.spec)]
        notes += [f"Also in force: {'; '.join(beyond)}. The Sensitivity page changes these."] * bool(beyond)
        more = ui.fold("more methods", "More methods", lambda: self._methods(ui, methods))
        card = tag(
            "section.card",
            tag("div.line", heading),
            warnings(notes),
            markup.forest_table(forest, self._memory.previous),
            more,
        )
        return join([card, self._profiles(ui, answer, found, plain, room)])

    def _without_shifts(self, found: Computed) -> list[Estimates]:
        spec = replace(found.spec, shift=())
        key = (spec, [estimates.fit for estimates in found.estimates])
        if key != self._unshifted[0]:
            self._unshifted = key, [self.state.engine.estimates(estimates.fit, spec) for estimates in found.estimates]
        return self._unshifted[1]

    def _profiles(
        self, ui: Controls, answer: Answer[Computed], found: Computed, plain: list[Estimates], room: Array
    ) -> Html:
        state = self.state
        ids = [estimates.method.id for estimates in found.estimates]
        chosen = ids.index(state.work.method) if state.work.method in ids else len(ids) - 1
        estimates, ready = found.estimates[chosen], found.estimates[chosen].fit.estimator is not None
        if ready or estimates.fit.final:
            chart, still = views.profiles(state.engine, found.spec, estimates), plain[chosen]
            rows = [row.profile for row in still.rows]
            observed = [y for line in chart.lines if line["dash"] == "dotted" for y in line["y"]]
            wanted = span_of(
                still.lower[rows],
                still.upper[rows],
                observed,
                still.estimate[rows]
                + np.outer([-1, 1], room[np.array([row.visit for row in still.rows])[rows].astype(int)]),
                pad=0,
            )
            if chart.y_scale == "percent":
                wanted = max(wanted[0], 0.0), min(wanted[1], 1.0)
            chart.y_span = self._profile_axis.of((state.engine, chart.y_label), wanted, answer.pending)
            self._chart = chart
        if self._chart is None:
            return tag("div.card.grow", tag("p.quiet", "Computing…"))
        labels = {e.method.id: e.method.label for e in found.estimates}
        choose = ui.select(
            "profile method",
            "Profiles by",
            labels,
            ids[chosen],
            state.focus("method"),
            "The method whose arm means are drawn.",
        )
        figure = ui.figure(
            self._chart, "grow" + ".stale" * (answer.stale or not (ready or estimates.fit.final)), beside=choose
        )
        return tag("section.card.grow", figure)

    def _numbers(self, ui: Controls, answer: Answer[Computed]) -> Html:
        if answer.value is None or answer.pending:
            return tag("p.quiet", "Computing…")
        tables, host = Tables(self.state.engine, answer.value.spec, answer.value.estimates), self.host
        sheets = {"estimates": tables.table, "profiles": tables.profiles}
        parts = [
            tag(
                "div.line",
                ui.button(
                    "table csv", "Download CSV", lambda: host.download("estimates.csv", lambda: to_csv(tables.table))
                ),
                ui.button(
                    "table excel", "Download Excel", lambda: host.download("estimates.xlsx", lambda: to_excel(sheets))
                ),
            ),
            markup.table(tables.table),
        ]
        fits = {e.method.id: e for e in answer.value.estimates if e.fit.estimator and e.fit.estimator.completed}
        if fits:
            name = self.completer if self.completer in fits else list(fits)[-1]
            labels, count = {key: e.method.label for key, e in fits.items()}, min(5, tables._spec.draws)
            data = self.jobs.need("completed", (answer.value.spec, name), lambda _: tables.completed(name, count))
            ready = data.value is not None and not data.stale
            choose = ui.select(
                "completer",
                "Completed data from",
                labels,
                name,
                self.setter("completer"),
                "Imputation methods give five data sets.",
            )
            buttons = [
                ui.button(
                    "completed csv",
                    "Download CSV",
                    lambda: host.download("completed.csv", lambda: to_csv(data.value)),
                    disabled=not ready,
                ),
                ui.button(
                    "completed excel",
                    "Download Excel",
                    lambda: host.download("completed.xlsx", lambda: to_excel({"completed": data.value})),
                    disabled=not ready,
                ),
            ]
            parts += [
                tag("div.line", choose, buttons),
                answered(data, lambda frame, style: tag(f"div.{style}", markup.table(frame, most=100)), "stack"),
            ]
        return join(parts)
