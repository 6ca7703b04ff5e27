"""The Sensitivity page's categorical models: the observed table beside the table that each assumption completes."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.charts.estimates import ForestRow, Remark
from explorer.core.spec import OPTIONS, Spec
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates
from explorer.engine.notes import margin_statement
from explorer.engine.user_setup import UserSetup
from explorer.methods.categorical.tables import ROUTES
from explorer.methods.registry import METHODS, why_not
from explorer.models.fit_context import Progress
from explorer.sensitivity.cross_tables import crossed, extremes
from explorer.ui.host import Host
from explorer.ui.inputs import Chips, Menu, button
from explorer.ui.layout import Markup, arrange, box, dim, in_place_of, warnings
from explorer.ui.long_table import LongTable
from explorer.ui.page import Page, Tab
from explorer.ui.parts.options import OptionInput, VisitsUsed
from explorer.views import estimate_views, markup
from explorer.views.counts import completed_table, observed_table
from explorer.views.export import to_csv
from explorer.views.forest import forest_table
from explorer.views.in_force import in_force, left_out, settings_behind
from explorer.views.markup import tag
from explorer.words.numbers import number
from explorer.words.readable import readable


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


def bounds_text(engine: Engine, setup: UserSetup) -> str:
    trial = engine.trial(setup.spec)
    last = len(trial.visits) - 1
    low, high = extremes(engine, setup.spec, last).T
    ranges = [f"{number(low[a])} to {number(high[a])}" for a in range(len(trial.arms))]
    control, compared = setup.compared(trial).arms
    if compared:
        ranges = [f"{text} in {arm}" for text, arm in zip(ranges, trial.arms, strict=True)]
        least, most = low[compared] - high[control], high[compared] - low[control]
        ranges.append(f"so the difference is from {number(least)} to {number(most)}")
    measure = "risk" if trial.family.under(setup.spec).is_share else "mean score"
    return (
        f"With no assumption at all, the {measure} at {trial.visit_title(last)} lies between its best and worst "
        f"cases: {'; '.join(ranges)}."
    )


def sequences(cells: pd.DataFrame, arm: str) -> pd.DataFrame:
    """An arm's probability of each sequence of answers, without those of 0."""
    own = cells[(cells["arm"] == arm) & ~(cells["estimate"].abs() <= 1e-7)]
    answers = own[[name for name in cells if name.startswith("at ")]].agg(", ".join, axis=1)
    return own[["estimate", "se", "lower", "upper"]].assign(sequence=answers)  # Last, since it may be very long.


def _comparison_row(row: ForestRow) -> ForestRow:
    """The warnings stand above the forest, once. The MCAR row is no option that the user set in vain."""
    if np.isnan(row.interval.estimate):
        return row
    if row.assumes == "MCAR":
        same = "The same estimate as under MAR"
        row = row._replace(remarks=(Remark(same, f"{same}: the two differ only in how well they fit."),))
    return row._replace(warnings=[])


class TablesTab(Tab):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.arm = self.state.trial.arms[-1]
        self._controls = TableControls(host)
        self.side = self._controls.layout
        self._shown: tuple[Compared | None, str, str | None] = (None, "", None)
        self._cells = pd.DataFrame()

        self._message = Markup()
        self._arm = Menu(host, "Arm", self.setter("arm"), "The arm whose tables are shown.", "inline")
        self._observed = Markup()
        self._completed = Markup()
        heading = box("line", Markup(tag("h2.spread", "Observed")), self._arm)
        self._pair = box("row", box("card", heading, self._observed), box("card", self._completed))
        self._summary = Markup()
        self._probabilities = LongTable()
        self._fit = Markup()
        self._parameters = LongTable()
        title = Markup(tag("h2.spread", "Cell probabilities above 0"))
        heading = box("line", title, button(host, "Download cells.csv", self._save_cells))
        self._numbers = box(
            "spaced", box("card", heading, self._probabilities), box("card", self._fit, self._parameters)
        )
        self._results = box("spaced")
        self.layout = box("content", self._message, self._results)

    def _save_cells(self) -> None:
        self.host.download("cells.csv", partial(to_csv, self._cells))

    def refresh(self) -> None:
        state = self.state
        self._controls.refresh()
        self._arm.present(state.trial.arms, self.arm)
        self._arm.visible = len(state.trial.arms) > 1
        spec = state.setup.comparing(state.trial).spec
        spec = replace(spec.unshifted(), methods=(self._controls.method,), assumption=(), tilt=0.0, average=(), by=None)
        remark = None
        if state.trial.family.under(spec).is_cumulative:
            spec = replace(spec, estimand="contrast", margin=None)
            remark = tag("p.quiet", "These models give a difference in mean score, not the proportional odds ratio.")
        answer = self.jobs.need("tables", spec, partial(comparing, state.engine, spec))
        self._message.write(remark, left_out(state.spec), in_place_of(answer))
        dim(self._results, answer.stale)
        if answer.value is None or answer.error:
            self._shown = (None, "", None)
            arrange(self._results, [])
        elif self._shown[0] is not answer.value or self._shown[1:] != (self.arm, state.setup.contrast):
            self._show(answer.value)
            self._shown = (answer.value, self.arm, state.setup.contrast)

    def _show(self, found: Compared) -> None:
        engine, fit = self.state.engine, found.chosen.fit
        trial = engine.trial(found.spec)
        setup = replace(self.state.setup.in_everyone(trial).comparing(trial), spec=found.spec, visit=None)
        forest = estimate_views.forest(trial, setup, found.others, found.labels)
        rows = list(map(_comparison_row, forest.rows))
        card = [tag("h2", forest.title), forest_table(forest._replace(rows=rows)), tag("p", bounds_text(engine, setup))]
        shown = ("dropout_on", "joint", "errors", "visits", "level")
        margin = margin_statement(engine.plan(found.spec))
        card.append(in_force(settings_behind(trial, found.spec, [found.chosen], shown), margin))
        self._summary.write(warnings(fit.notes if fit.estimator else [fit.reasons[0]]), tag("section.card", card))
        if fit.estimator is None:
            arrange(self._results, [self._summary])
            return
        details = fit.estimator.details()
        self._cells = details["cells"]
        table = crossed(self._cells, self.arm)
        self._observed.write(observed_table(table))
        title = f"Completed by: {found.chosen.method.label} ({found.chosen.assumes})"
        self._completed.write(tag("h2", title), completed_table(table))
        self._probabilities.present(readable(sequences(self._cells, self.arm), trial), 3)
        self._fit.write(tag("h2", "Fit and parameters"), markup.table(readable(details["fit"], trial), 2))
        parameters = pd.DataFrame(details["parameters"])
        if len(trial.arms) == 1:
            parameters = parameters.drop(columns="arm", errors="ignore")
        self._parameters.present(readable(parameters, trial), 3)
        arrange(self._results, [self._pair, self._summary, self._numbers])


class TableControls(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self.method = "categorical_selection"
        self._model = Menu(host, "Model", self.setter("method"), "A model of the table of answers and of leaving.")
        self._about = Markup()
        self._options = {name: OptionInput(host, name) for name in ("dropout_on", "joint", "errors")}
        self._cut = Menu(host, "Outcome", self._cut_at, "Fewer categories leave fewer empty cells.")
        self._visits = VisitsUsed(host)
        self._adjust = Chips(host, "Covariates", self.state.option("adjust"), OPTIONS["adjust"].help)
        self.layout = box("spaced")

    def _cut_at(self, rule: str | None) -> None:
        self.state.change(responder=rule, estimand="contrast")

    def refresh(self) -> None:
        trial, spec = self.state.trial, self.state.spec
        methods = [method for method in METHODS.values() if method.fits_tables]
        reasons = {
            method.id: why_not(method, trial, replace(spec, estimand="contrast", average=(), by=None))
            for method in methods
        }
        self._model.present({method.id: method.label for method in methods}, self.method, reasons)
        self._about.write(tag("p.quiet", METHODS[self.method].text))

        names: list[str] = [name for name in ("dropout_on", "joint") if name in METHODS[self.method].options]
        if len(ROUTES[self.method]) > 1:
            names.append("errors")
            self._options["errors"].only = ROUTES[self.method]
        parts: list[Page] = [self._options[name] for name in names]
        for part in (*parts, self._visits):
            part.refresh()

        cuts: dict[str | None, str] = {None: "Every category"}
        cuts.update({f">= {score:g}": f"{label} or above, against the rest" for score, label in trial.levels[1:]})
        if spec.responder:
            cuts.setdefault(spec.responder, spec.responder)
        self._cut.present(cuts, spec.responder)
        self._adjust.present(list(trial.covariates), spec.adjust)
        adjusts = METHODS[self.method].table_has_covariates and len(trial.covariates.columns)
        cut = self._cut if trial.family.is_graded else None
        arrange(self.layout, [self._model, self._about, *parts, cut, self._visits, self._adjust if adjusts else None])
