"""The Sensitivity page's categorical models: the observed table beside the table that each assumption completes."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.analysis.cross_tables import crossed, extremes
from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.methods.categorical.tables import ROUTES
from explorer.methods.registry import METHODS, why_not
from explorer.models.fit_context import Progress
from explorer.models.plan import is_binary
from explorer.plots.labels import number
from explorer.reporting import markup, views
from explorer.reporting.counts import completed_table, observed_table
from explorer.reporting.export import to_csv
from explorer.reporting.forest import forest_table
from explorer.reporting.markup import Html, join, tag
from explorer.spec import OPTIONS, Spec
from explorer.ui import options
from explorer.ui.controls import Controls, answered, warnings
from explorer.ui.page import Host, Page


class Compared(NamedTuple):
    """The chosen model, and the same method under each assumption about dropout."""

    spec: Spec
    chosen: Estimates
    labels: list[str]
    others: list[Estimates]


def comparing(engine: Engine, spec: Spec, progress: Progress) -> Compared:
    chosen = engine.run(spec, progress)[0]
    if "dropout_on" not in chosen.method.options:
        return Compared(spec, chosen, [chosen.method.label], [chosen])
    kinds = OPTIONS["dropout_on"].choices
    others = [engine.run(replace(spec, dropout_on=kind, errors=None), progress)[0] for kind in kinds]
    return Compared(spec, chosen, [f"On {label.split(' (')[0].lower()}" for label in kinds.values()], others)


class TablesTab(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.method, self.arm = "categorical_selection", ""

    def content(self, ui: Controls) -> Html:
        state = self.state
        spec = replace(
            state.setup.comparing(state.trial).spec, methods=(self.method,), shift=(), assumption=(), tilt=0.0
        )
        answer = self.jobs.need("tables", spec, partial(comparing, state.engine, spec))
        return tag("div.fill", answered(answer, partial(self._draw, ui), "stack"))

    def _draw(self, ui: Controls, found: Compared, style: str) -> Html:
        state, trial, fit = self.state, self.state.engine.trial(found.spec), found.chosen.fit
        setup = replace(state.setup.comparing(trial), spec=found.spec, visit=None)
        forest = views.forest(trial, setup, found.others, found.labels)
        forest = forest._replace(
            rows=[row._replace(warnings=row.warnings * bool(np.isnan(row.interval.estimate))) for row in forest.rows]
        )
        low, high = extremes(state.engine, found.spec, len(trial.visits) - 1).T
        arms = [
            f"{number(a)} to {number(b)}" + f" in {arm}" * (len(trial.arms) > 1)
            for arm, a, b in zip(trial.arms, low, high, strict=True)
        ]
        compared = setup.compared_arm(trial)
        arms += [
            f"so the difference is from {number(low[compared] - high[0])} to {number(high[compared] - low[0])}"
        ] * bool(compared)
        bounds = (
            f"With no assumption at all, the {'risk' if is_binary(trial, found.spec) else 'mean score'} at "
            f"{trial.visit_title(len(trial.visits) - 1)} lies between its best and worst cases: {'; '.join(arms)}."
        )
        summary = tag("section.card", tag("h2", forest.title), forest_table(forest), tag("p", bounds))
        if fit.estimator is None:
            return tag(f"div.{style}", tag("section.card", warnings([fit.reasons[0]])), summary)
        details, arm = fit.estimator.details(), self.arm if self.arm in trial.arms else trial.arms[-1]
        table, cells = crossed(details["cells"], arm), details["cells"]
        choose = len(trial.arms) > 1 and ui.select("table arm", "Arm", trial.arms, arm, self.setter("arm"))
        pair = [
            tag("section.card", tag("div.line", tag("h2", "Observed"), choose), observed_table(table)),
            tag(
                "section.card",
                tag("h2", f"Completed by {found.chosen.method.label.lower()} ({found.chosen.assumes})"),
                completed_table(table),
                data_part="completed",
            ),
        ]
        save = ui.button("cells csv", "Download CSV", lambda: self.host.download("cells.csv", lambda: to_csv(cells)))
        own, visits = cells[cells["arm"] == arm], [name for name in cells if name.startswith("at ")]
        own = (
            own[["estimate", "se", "lower", "upper"]]
            .set_index(own[visits].agg(", ".join, axis=1).rename("sequence"))
            .reset_index()
        )
        shown = own[own["estimate"].abs() > 1e-7] if len(own) > 16 else own
        parameters = pd.DataFrame(details["parameters"]).drop(columns=["arm"] * (len(trial.arms) == 1), errors="ignore")
        numbers = [
            tag(
                "section.card",
                tag("div.line", tag("h2", "Cell probabilities" + " above 0" * (len(shown) < len(own))), save),
                markup.table(shown, 3),
            ),
            tag(
                "section.card",
                tag("h2", "Fit and parameters"),
                markup.table(details["fit"], 2),
                markup.table(parameters, 3),
            ),
        ]
        return tag(f"div.{style}.spaced", tag("div.row", pair), warnings(fit.notes), summary, tag("div.row", numbers))

    def side(self, ui: Controls) -> Html:
        state, trial, spec = self.state, self.state.trial, self.state.spec
        methods = {name: method for name, method in METHODS.items() if "categorical" in method.outcomes}
        reasons = {name: why_not(method, trial, replace(spec, estimand="contrast")) for name, method in methods.items()}
        method = methods[self.method]
        parts = [
            ui.select(
                "table model",
                "Model",
                {name: m.label for name, m in methods.items()},
                self.method,
                self.setter("method"),
                method.text,
                reasons,
            ),
            tag("p.quiet", method.text),
        ]
        parts += [options.option(ui, state, name) for name in ("dropout_on", "joint") if name in method.options]
        parts += [options.option(ui, state, "errors", ROUTES[self.method])] if len(ROUTES[self.method]) > 1 else []
        if trial.kind == "ordinal":
            cuts = {f">= {score:g}": f"{label} or above, against the rest" for score, label in trial.levels[1:]}
            choices: dict[str | None, str] = {None: "Every category"}
            choices.update(cuts.items())
            if spec.responder:
                choices.setdefault(spec.responder, spec.responder)
            parts.append(
                ui.select(
                    "cut",
                    "Outcome",
                    choices,
                    spec.responder,
                    lambda rule: state.change(responder=rule, estimand="contrast"),
                    "Fewer categories leave fewer empty cells.",
                )
            )
        parts.append(options.visits_used(ui, state))
        if self.method not in ("protective", "categorical_selection") and len(trial.covariates.columns):
            parts.append(
                ui.several("adjust", "Covariates", list(trial.covariates), spec.adjust, state.option("adjust"))
            )
        return join(parts)
