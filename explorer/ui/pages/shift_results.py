"""What shifts and doubt about them lead to: the result, the tipping curve and map, and what a shift means."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.charts.chart import Chart, nice_step
from explorer.charts.estimates import Forest
from explorer.charts.sensitivity import with_marker
from explorer.engine.engine import Engine
from explorer.engine.notes import margin_statement
from explorer.engine.user_setup import UserSetup, amount_of, with_shift
from explorer.models.fit_context import Progress
from explorer.report.plain.conclusions import TONES
from explorer.ui.figures import MovingFigure
from explorer.ui.host import Host
from explorer.ui.jobs import Answer
from explorer.ui.layout import Markup, box, dim, in_place_of, warnings
from explorer.ui.page import Page
from explorer.ui.parts.assumption import draw_assumption, is_quick, need_tipping
from explorer.ui.parts.focus import ContrastMenu, VisitMenu
from explorer.ui.parts.shifts import STEPS
from explorer.views import beliefs, estimate_views, shift_views
from explorer.views.in_force import in_force, settings_behind
from explorer.views.markup import Html, tag, with_classes
from explorer.views.tipping_text import tipping_text
from explorer.words.titles import effect_label

REPLACED = " These take the place of that group's shift, and do not add to it."


class Current(NamedTuple):
    """The result under the shifts in force, and its mark on the tipping curve."""

    forest: Forest
    curve: Chart
    tipping: shift_views.Tipping
    settings: Html


def _current(
    engine: Engine, setup: UserSetup, tipping: shift_views.Tipping, shown: tuple[str, ...], progress: Progress
) -> Current:
    trial = engine.trial(setup.spec)
    [found] = engine.run(setup.spec, progress)
    margin = margin_statement(engine.plan(setup.spec))
    settings = in_force(settings_behind(trial, setup.spec, [found], shown), margin)
    curve = shift_views.marked_curve(tipping, setup.spec)
    return Current(estimate_views.forest(trial, setup, [found]), curve, tipping, settings)


class ShiftResults(Page):
    """``shown`` names the options whose controls stand beside it. ``reach`` is how far its curve goes."""

    def __init__(self, host: Host, shown: tuple[str, ...] = ()) -> None:
        super().__init__(host)
        self.reach = 1.0
        self._shown = shown
        self._title = Markup()
        self._menus = [ContrastMenu(host), VisitMenu(host)]
        self._finding = Markup()
        self._banner = box("card", box("line", self._title, *self._menus), self._finding)
        self._curve = MovingFigure(host)
        self._map = MovingFigure(host, tap=self._tap) if len(self.state.trial.arms) > 1 else None
        self._picture = MovingFigure(host, "card grow")
        self._charts = box("spaced grow", box("row grow", self._curve, self._map), self._picture)
        self.layout = box("content", self._banner, self._charts)

    def refresh(self) -> None:
        trial = self.state.trial
        setup = self.state.setup.comparing(trial)
        tipping = need_tipping(self.host, setup)
        reach = shift_views.shift_reach(trial, setup.spec) if tipping.value is None else tipping.value.reach
        self.reach = reach
        for part in self._menus:
            part.refresh()
        self._charts.visible = not tipping.error
        if tipping.value is None or tipping.error:
            self._say(tipping)
            return
        self._show_current(setup, tipping.value, tipping.stale)
        draw_assumption(self.host, self._picture, setup, reach)
        if self._map:
            self._show_map(self._map, setup, beliefs.reach_of(self.state.engine, setup, reach))

    def _say(self, answer: Answer[shift_views.Tipping] | Answer[Current]) -> None:
        self._title.write(tag("div.spread", in_place_of(answer)))
        self._finding.write()
        self._curve.say(in_place_of(answer))
        dim(self._banner, False)

    def _show_current(self, setup: UserSetup, tipping: shift_views.Tipping, is_stale: bool) -> None:
        compute = partial(_current, self.state.engine, setup, tipping, self._shown)
        quick = is_quick(self.host, setup) and not is_stale
        answer = self.jobs.need("now", (setup.spec, id(tipping), self._shown), compute, now=quick)
        if answer.value is None or answer.error:
            self._say(answer)
            return
        forest, curve, tipping, settings = answer.value
        row, criterion = forest.rows[0], tipping.surface.criterion
        verdict = criterion.verdict(int(criterion.side(*map(forest.position, row.interval[1:]))))
        said = tag(f"span.verdict.{TONES.get(verdict, 'unclear')}", verdict, role="status")
        surface = tipping.surface
        measure = f"{effect_label(surface.trial, surface.spec).lower()} " if surface.needs_naming else ""
        result = f"{forest.title}: {measure}{forest.text(row.interval)}"
        self._title.write(tag("h2.spread", result, tipping.point and [" — ", said]))
        is_replaced = tipping.point and "shift" not in self._shown and amount_of(setup.spec, (tipping.group,))
        self._finding.write(
            self._shares(setup) if tipping.point and setup.spec.doubted else None,
            tag("p", tipping_text(tipping, self.state.setup), is_replaced and REPLACED),
            settings,
            warnings(row.warnings),
            [tag("p.quiet", remark.full) for remark in row.remarks if remark.code == "not_applied"],
        )
        dim(self._banner, answer.stale or is_stale)
        self._curve.present(curve, answer.stale or is_stale)

    def _shares(self, setup: UserSetup) -> Html:
        compute = partial(beliefs.belief_shares, self.state.engine, setup)
        answer = self.jobs.need("shares", setup, compute, now=is_quick(self.host, setup))
        if answer.value is None or answer.error:
            return in_place_of(answer)
        said = tag("b", beliefs.shares_text(answer.value, "your belief"))
        known = " The interval above includes that doubt; the curve and the map take each shift as known."
        return tag(with_classes("p", stale=answer.stale), said, known)

    def _mapped_arms(self) -> tuple[str, str]:
        return shift_views.mapped_arms(self.state.trial, self.state.setup)

    def _show_map(self, figure: MovingFigure, setup: UserSetup, reach: float) -> None:
        arms = self._mapped_arms()
        held = replace(shift_views.without_shift(setup, *arms), pinned=(), plausible=None, shifted=None, opinions=())
        held = replace(held, spec=replace(held.spec, shift_sd=(), shift_correlation=0.0))
        answer = self.jobs.need("map", (held, reach), partial(shift_views.tipping_map, self.state.engine, held, reach))
        if answer.value is None or answer.error:
            figure.say(in_place_of(answer))
            return
        chart = beliefs.with_belief_in_force(answer.value, self.state.engine, setup)
        marked = with_marker(chart, amount_of(setup.spec, (arms[0],)), amount_of(setup.spec, (arms[1],)))
        hint = "Refining…" if answer.pending and not answer.stale else "Click to set both shifts."
        figure.present(marked, answer.stale, tag("span.quiet", hint))

    def _tap(self, *amounts: float) -> None:
        reach, spec = self.reach, self.state.spec
        step = nice_step(reach, STEPS)
        for arm, amount in zip(self._mapped_arms(), amounts, strict=True):
            steps = round(float(np.clip(amount, -reach, reach)) / step)
            spec = with_shift(spec, (arm,), round(steps * step, 12))
        self.state.use(spec)
