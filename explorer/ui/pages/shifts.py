"""The Sensitivity page's shifts: the tipping curve, the tipping map, and what a shift means."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from explorer.analysis.recovered import fit_shifts
from explorer.analysis.user_setup import UserSetup, amount_of, with_shift
from explorer.errors import counted
from explorer.methods.registry import METHODS
from explorer.models.plan import shifts_log_odds
from explorer.plots.chart import Chart, nice_step
from explorer.plots.sensitivity import with_marker
from explorer.reporting import markup, views
from explorer.reporting.markup import Html, join, tag
from explorer.ui import options
from explorer.ui.controls import Controls, answered, warnings
from explorer.ui.jobs import Answer
from explorer.ui.page import Host, Page

QUICK_CELLS = 50_000


def is_quick(page: Page, setup: UserSetup) -> bool:
    """Whether a change of shift is only arithmetic, so that it can be drawn in the same breath."""
    engine, spec = page.state.engine, with_shift(setup.spec, (page.state.trial.arms[0],), 1.0)
    return page.state.trial.y.size < QUICK_CELLS and engine.instant(METHODS[setup.method], spec)


def need_tipping(page: Page, setup: UserSetup) -> Answer[views.Tipping]:
    held = replace(
        views.without_shift(setup, setup.group_in(page.state.trial)), pinned=(), outcome=None, units=None, arm_titles=()
    )
    return page.jobs.need("tipping", held, partial(views.tipping, page.state.engine, held), now=is_quick(page, held))


def assumption_picture(ui: Controls, page: Page, setup: UserSetup, reach: float, style: str) -> Html:
    trial, engine = page.state.trial, page.state.engine

    def draw(found: tuple[Chart, pd.DataFrame], style: str) -> Html:
        chart, table = found
        outside, beyond = table.groupby(["arm", "last"])["outside"].max().sum(), []
        if outside and trial.bounds:
            beyond = [
                "This takes {} beyond the possible range, {:g} to {:g}.".format(
                    counted(outside, "subject"), *trial.bounds
                )
            ]
        return ui.figure(chart, style, beside=beyond and tag("span.problem", "⚠ ", beyond, role="status"))

    key = (setup.spec, setup.method, reach)
    return answered(
        page.jobs.need(
            "picture", key, lambda _: views.assumption_chart(engine, setup, reach), now=is_quick(page, setup)
        ),
        draw,
        style,
    )


class ShiftsTab(Page):
    def __init__(self, host: Host) -> None:
        super().__init__(host)
        self._reach = 1.0
        self.by_visit, self.fit_by = "", "arm"

    def content(self, ui: Controls) -> Html:
        state, trial, engine = self.state, self.state.trial, self.state.engine
        setup = state.setup.comparing(trial)
        tipping = need_tipping(self, setup)
        self._reach = reach = views.shift_reach(trial, setup.spec) if tipping.value is None else tipping.value.reach

        def now(progress: Any) -> Any:
            found = tipping.value
            assert found
            return (
                views.forest(trial, setup, engine.run(setup.spec, progress)),
                views.marked_curve(found, setup.spec),
                found,
            )

        if tipping.error or tipping.value is None:
            return tag("div.fill", answered(tipping, lambda *_: None, "card.grow"))
        current = self.jobs.need(
            "now", (setup.spec, id(tipping.value)), now, now=is_quick(self, setup) and not tipping.stale
        )
        current = current._replace(stale=current.stale or tipping.stale)
        picture = assumption_picture(ui, self, setup, reach, "card.grow")
        charts = [answered(current, lambda found, style: ui.figure(found[1], style))]
        if len(trial.arms) > 1:
            charts.append(self._map(ui, setup, reach))
        return tag("div.fill", answered(current, partial(self._banner, ui)), tag("div.row.grow", charts), picture)

    def _banner(self, ui: Controls, found: Any, style: str) -> Html:
        forest, _, tipping = found
        row, criterion = forest.rows[0], tipping.surface.criterion
        verdict = criterion.verdict(int(criterion.side(*map(forest.position, row.interval[1:]))))
        tone = {"benefit": "good", "non-inferior": "good", "harm": "bad"}.get(verdict, "unclear")
        heading = tag(
            "h2",
            f"{forest.title}: {forest.text(row.interval)}",
            tipping.point and [" — ", tag(f"span.verdict.{tone}", verdict, role="status")],
        )
        return tag(
            f"section.{style}",
            tag("div.line", heading, options.where(ui, self.state)),
            tag("p", views.tipping_text(tipping, self.state.setup)),
            warnings(row.warnings[:2]),
            [tag("p.quiet", full) for _, full in row.remarks if full.startswith("Not applied")],
        )

    def _map(self, ui: Controls, setup: UserSetup, reach: float) -> Html:
        state, trial = self.state, self.state.trial
        arms = trial.arms[setup.compared_arm(trial)], trial.arms[0]
        held = replace(views.without_shift(setup, *arms), pinned=(), plausible=None, shifted=None)
        answer = self.jobs.need("map", (held, reach), partial(views.tipping_map, state.engine, held, reach))

        def tap(*amounts: float) -> None:
            step, spec = nice_step(reach, 200), state.spec
            for arm, amount in zip(arms, amounts, strict=True):
                spec = with_shift(spec, (arm,), round(round(float(np.clip(amount, -reach, reach)) / step) * step, 12))
            state.use(spec)

        def draw(chart: Chart, style: str) -> Html:
            marked = with_marker(chart, amount_of(state.spec, (arms[0],)), amount_of(state.spec, (arms[1],)))
            hint = "Refining…" if answer.pending and not answer.stale else "Click to set both sliders."
            return ui.figure(marked, style, tap=tap, beside=tag("span.quiet", hint))

        return answered(answer, draw)

    def side(self, ui: Controls) -> Html:
        state, trial, spec = self.state, self.state.trial, self.state.spec
        setup, several, reach = state.setup.comparing(trial), len(trial.arms) > 1, self._reach
        groups = [*trial.arms, *trial.reasons]
        top = [
            tag("div.whole", options.shiftable_method(ui, state, setup.method)),
            options.option(ui, state, "shift_kind"),
        ]
        top += (
            [options.benefit(ui, state), tag("div.whole.line", options.option(ui, state, "margin"))] if several else []
        )
        if (~trial.seen & ~trial.left).any():
            top.append(options.option(ui, state, "shift_gaps"))
        curve = [
            tag(
                "div.whole",
                ui.select(
                    "shifted", "The curve follows the shift in", groups, setup.group_in(trial), state.focus("shifted")
                ),
            )
        ] * (len(groups) > 1)
        curve += [self._plausible(ui, 0, "Plausible from"), self._plausible(ui, 1, "to")] if several else []
        by_reason = partial(self._by_reason, ui, reach)
        return join(
            [
                tag("div.fields", top),
                options.arm_shifts(ui, state, reach),
                tag("div.fields", curve),
                bool(trial.reasons) and ui.fold("by reason", "Shifts by reason for leaving", by_reason),
                len(trial.visits) > 1 and ui.fold("by visit", "Shifts by visit", partial(self._by_visit, ui, reach)),
                trial.recovered is not None
                and ui.fold("recovered", "Fit shifts to recovered values", partial(self._recovered, ui)),
                shifts_log_odds(trial, spec)
                and tag("p.quiet", "A shift of 0.7 log-odds doubles the odds of the event for those who left."),
            ]
        )

    def _plausible(self, ui: Controls, end: int, label: str) -> Html:
        current = self.state.setup.plausible

        def enter(value: float | None) -> None:
            other = current[1 - end] if current else 0.0
            self.state.focus("plausible")(None if value is None else (min(value, other), max(value, other)))

        return ui.number(
            f"plausible {end}", label, current and current[end], enter, "The range of shifts that you find plausible."
        )

    def _by_reason(self, ui: Controls, reach: float) -> list[Html]:
        trial = self.state.trial
        sizes = pd.Series(trial.reason[trial.left[:, -1]]).value_counts()  # type: ignore[index]
        sliders = [
            options.shift_slider(ui, self.state, f"{reason} ({sizes.get(reason, 0):,} left)", (reason,), reach)
            for reason in trial.reasons[:30]
        ]
        return [tag("p.quiet", "These add to the arm's shift."), *sliders]

    def _by_visit(self, ui: Controls, reach: float) -> list[Html]:
        trial = self.state.trial
        arm = self.by_visit if self.by_visit in trial.arms else trial.arms[-1]
        choose = ui.select("by visit arm", "Extra shift at one visit, in", trial.arms, arm, self.setter("by_visit"))
        return [
            choose,
            *(
                options.shift_slider(ui, self.state, f"At {trial.visit_title(t)}", (arm,), reach, visit)
                for t, visit in enumerate(trial.visits)
            ),
        ]

    def _recovered(self, ui: Controls) -> list[Html]:
        state, engine, spec = self.state, self.state.engine, replace(self.state.spec, shift=())
        by = self.fit_by if state.trial.reasons else "arm"

        def draw(table: pd.DataFrame, style: str) -> Html:
            found = table.dropna().set_index(table.columns[0])["shift"]
            use = ui.button(
                "use best",
                "Use these shifts",
                lambda: state.change(shift={name: float(f"{v:.4g}") for name, v in found.items()}),
            )
            return tag(f"div.{style}", markup.table(table), use)

        answer = self.jobs.need("best", (spec, by), lambda _: fit_shifts(engine, spec, by))
        choices = ["arm", "reason"] if state.trial.reasons else ["arm"]
        return [
            ui.select(
                "fit by",
                "One shift for each",
                choices,
                by,
                self.setter("fit_by"),
                "Least squares on the values found out after dropout.",
            ),
            answered(answer, draw, "stack"),
        ]
