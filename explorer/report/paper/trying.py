"""For the web page: the result under each named assumption, and each pair of shifts in the two arms."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from explorer.charts.chart import nice_step
from explorer.core.assumptions import ASSUMPTIONS, OF_ANY_OUTCOME
from explorer.core.errors import ExplorerError
from explorer.engine.estimates import Interval
from explorer.report.document import Trying
from explorer.report.paper.reported import Reported
from explorer.report.plain.conclusions import TONES, verdict_clause
from explorer.report.plain.narrator import capital
from explorer.sensitivity.tipping import ShiftSurface
from explorer.views.shift_views import shift_reach

OF_A_MEASUREMENT = ("j2r", "cr", "cir")
# Steps of each shift on either side of none. Unless the outcome is measured, each pair costs an analysis.
STEPS, SLOW_STEPS = 8, 2


def trying(reported: Reported) -> list[Trying]:
    """By multiple imputation, which takes every assumption. There is none if nothing can be tried."""
    reported = reported.comparing
    narrator, plan = reported.narrator, reported.plan
    if not narrator.arm or reported.is_focus_withheld or not plan.trial.left[:, narrator.visit].any():
        return []
    spec = replace(reported.spec.unshifted(), methods=("mi",))
    steps = STEPS if plan.is_linear else SLOW_STEPS
    reach = shift_reach(plan.trial, spec)
    shifts = nice_step(reach, steps) * np.arange(-steps, steps + 1)
    grid = np.stack(np.meshgrid(shifts, shifts, indexing="ij"), axis=-1).reshape(-1, 2)
    groups: list[tuple[str, ...]] = [(plan.trial.arms[arm],) for arm in narrator.arms]
    results = {}
    for name in ("mar", *(OF_A_MEASUREMENT if plan.family.has_normal_model else OF_ANY_OUTCOME)):
        with suppress(ExplorerError):  # The menu then lacks it.
            own, visit = spec.changed(assumption=name), reported.setup.visit_label(plan.trial)
            surface = ShiftSurface(reported.engine, own, "mi", groups, reported.setup.contrast, visit)
            results[ASSUMPTIONS[name].label] = [_said(reported, surface, one) for one in surface.interval(grid).T]
    labels = [capital(plan.scale.in_words(shift) or re.sub("^-", "−", plan.scale.phrase(shift))) for shift in shifts]
    about = (
        f"This is {reported.in_focus}, by multiple imputation. Choose what is assumed of those who left, and add a "
        f"shift in each group. {plan.scale.caption} Only these shifts act here."
    )
    arms = [f"Shift for those who left {narrator.titles[arm]}" for arm in narrator.arms]
    return [Trying(about, list(results), arms, labels, list(results.values()))] if results else []


def _said(reported: Reported, surface: ShiftSurface, interval: np.ndarray) -> tuple[str, str, str]:
    if not np.isfinite(interval).all():
        return "There is no estimate under these shifts.", "", "unclear"
    verdict = surface.criterion.verdict(int(surface.criterion.side(*interval[1:])))
    shown = reported.effect(Interval(*(np.exp(interval) if surface.ratio else interval)))
    conclusion = capital(verdict_clause(reported.narrator, verdict, supposed=True))
    return f"{reported.effect_title}: {shown}.", f"{conclusion}.", TONES.get(verdict, "unclear")
