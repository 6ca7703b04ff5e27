"""What shifts do to a setup's result: the tipping curve and map, and the picture of the assumption."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.charts import sensitivity
from explorer.charts.chart import Chart, nice_step, span_of
from explorer.core.arrays import Array
from explorer.core.errors import OptionError
from explorer.core.scale import events_of, shift_scale
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.user_setup import UserSetup, amount_of, with_shift
from explorer.methods.registry import METHODS
from explorer.models.estimands import AVERAGE
from explorer.models.fit_context import Progress
from explorer.models.plan import estimand_of, is_ratio
from explorer.sensitivity.tipping import ShiftSurface, TippingPoint, outcome_sd
from explorer.sensitivity.uncertainty import UncertaintyInterval, uncertainty_over
from explorer.sensitivity.unseen_outcomes import assumed_profiles
from explorer.words.numbers import tipping_places
from explorer.words.printable import shortened
from explorer.words.titles import contrast_title, effect_label, when

GRID = 101


def shift_reach(trial: Trial, spec: Spec, tipping: float | None = None) -> float:
    """How far a shift slider goes: about 1.5 SDs, and past the tipping point unless that is absurdly far."""
    scale = shift_scale(trial, spec)
    if scale.is_multiplier:  # About 4 times as many events, or as far as the tipping point is looked for.
        steps = len(trial.visits) if spec.shift_kind == "growing" else 1
        reach = min(max(1.4 / np.sqrt(steps), 1.25 * abs(tipping or 0)), scale.farthest(sd=0))
        return float(np.ceil(10 * reach - 1e-9) / 10)
    sd = 2.0 if scale.is_of_odds else outcome_sd(trial, len(trial.visits) - 1) or float(np.nanstd(trial.y))
    reach = max(1.5 * sd, min(1.25 * abs(tipping or 0), 8 * sd))
    step = nice_step(reach, 6)
    return float(round(np.ceil(reach / step - 1e-9) * step, 12))


def shift_room(trial: Trial, spec: Spec) -> Array:
    """About how far a slider at its end moves a mean at each visit. Axes leave this room, so they can hold still."""
    family = trial.family.under(spec)
    if family.is_linear:
        return _most_left(trial) * shift_reach(trial, spec)
    if family.is_rate:
        return _most_left(trial) * np.nanmean(trial.y)
    return _most_left(trial) * 0.35 * (np.ptp(trial.scores) if family.is_cumulative else 1)


def forest_room(trial: Trial, spec: Spec) -> Array:
    """The same for the estimand, on the forest's own scale."""
    if is_ratio(trial, spec) and not spec.transform:
        return _most_left(trial) * 1.4  # Near one half, log-odds move four times as far as risks.
    return shift_room(trial, spec) * (estimand_of(trial, spec) != "coefficients")


def _most_left(trial: Trial) -> Array:
    """At each visit, the largest share of an arm that has left."""
    return np.max([trial.left[trial.arm == a].mean(axis=0) for a in range(len(trial.arms))], axis=0)


def shift_label(trial: Trial, spec: Spec, group: str) -> str:
    scale = shift_scale(trial, spec)
    if scale.is_multiplier:
        return f"Times as many {events_of(trial.outcome)}, {shortened(group, 16)}"
    return f"Shift in {shortened(group, 18)} ({scale.units})"


def subtitle(surface: ShiftSurface, method: str) -> str:
    """What a sensitivity chart is of, for where it stands alone."""
    trial = surface.trial
    contrast = contrast_title(surface.contrast, trial, surface.spec)
    return f"{METHODS[method].label}: {contrast} {when(trial, surface.spec, surface.at == AVERAGE, surface.visit)}"


@dataclass(frozen=True)
class Tipping:
    """One group's shift against the estimate, with all other shifts held."""

    surface: ShiftSurface
    group: str
    point: TippingPoint | None
    reach: float
    curve: Chart
    across: list[str] | None
    uncertainty: UncertaintyInterval | None  # Over the plausible range.


def tipping(engine: Engine, setup: UserSetup, progress: Progress | None = None) -> Iterator[Tipping]:
    """Unless the outcome is continuous, ever finer versions. ``setup`` is one that `UserSetup.comparing` gave."""
    trial = engine.trial(setup.spec)
    spec = setup.spec
    group = setup.group_in(trial)
    surface = ShiftSurface(
        engine=engine,
        spec=spec,
        method=setup.method,
        groups=[(group,)],
        contrast=setup.contrast,
        visit=setup.visit_label(trial),
        progress=progress,
    )
    point = surface.tipping_point() if surface.compares else None
    at = point.shift if point else None
    reach = shift_reach(trial, spec, at)
    across = surface.verdicts_across(np.array([setup.plausible])) if setup.plausible and point else None
    uncertainty = uncertainty_over(surface, np.array([setup.plausible])) if setup.plausible else None
    shifts = np.linspace(-reach, reach, GRID)
    labels = (shift_label(trial, spec, group), effect_label(trial, spec).split(" (")[0])
    for interval in surface.grids(shifts, progress=progress):
        criterion = surface.criterion if point else None
        ratio = surface.ratio
        risk = trial.family.under(spec).is_share and not surface.compares
        curve = sensitivity.tipping_curve(
            shifts,
            interval,
            criterion,
            at,
            labels,
            ratio,
            setup.plausible,
            risk,
            surface.scale.is_multiplier,
            tipping_places(at or 0),
        )
        curve.subtitle = subtitle(surface, setup.method)
        yield Tipping(surface, group, point, reach, curve, across, uncertainty)


def mapped_arms(trial: Trial, setup: UserSetup) -> tuple[str, str]:
    """The arms along the tipping map's two axes."""
    control, treated = setup.compared(trial).arms
    return trial.arms[treated], trial.arms[control]


def tipping_map(engine: Engine, setup: UserSetup, reach: float, progress: Progress | None = None) -> Iterator[Chart]:
    """The map over both arms' shifts up to ``reach``; for a curved response, ever finer versions."""
    trial = engine.trial(setup.spec)
    if len(trial.arms) < 2:
        raise OptionError("A tipping map needs two arms.")
    arms = mapped_arms(trial, setup)
    visit = setup.visit_label(trial)
    axis = np.linspace(-reach, reach, GRID)
    surface = ShiftSurface(engine, setup.spec, setup.method, [(arm,) for arm in arms], setup.contrast, visit, progress)
    multiplies = surface.scale.is_multiplier
    up = f"{'Times as many,' if multiplies else 'Shift in'} {shortened(arms[1], 16)}"
    labels = shift_label(trial, setup.spec, arms[0]), up
    for interval in surface.grids(axis, axis, progress=progress):
        chart = sensitivity.tipping_map(axis, axis, interval, surface.criterion, labels)
        if multiplies:
            chart.x_scale = chart.y_scale = "log"
        yield replace(chart, subtitle=subtitle(surface, setup.method))


class AssumptionChart(NamedTuple):
    """The chart, and the `assumed_profiles` that it draws."""

    chart: Chart
    table: pd.DataFrame


def assumption_chart(engine: Engine, setup: UserSetup, reach: float) -> AssumptionChart:
    """The picture of the assumption, for the method in focus."""
    spec = setup.as_drawn(setup.spec)
    trial = engine.trial(setup.spec)
    table = assumed_profiles(engine, spec)
    span = (-0.03, 1.03)
    family = trial.family.under(spec)
    if family.is_cumulative:
        span = span_of(trial.scores, pad=0.03)
    elif not family.is_share:
        later = table["position"].to_numpy() > table["last"].to_numpy()
        unseen = table["mar"].to_numpy()[later]
        moved = table["assumed"].to_numpy()[later]
        room = reach * (1 if spec.shift_kind == "constant" else 2)
        extremes = (0 * unseen, 2 * unseen) if family.is_rate else (unseen - room, unseen + room)
        span = span_of(table["mar"], *extremes, pad=0.03)
        if len(moved) and not span[0] <= moved.min() <= moved.max() <= span[1]:
            span = span_of(span, moved, pad=0.03)
    return AssumptionChart(sensitivity.assumed_profiles(trial, table, spec.responder, span), table)


def without_shift(setup: UserSetup, *groups: str) -> UserSetup:
    """The setup without these arms' or reasons' own shifts."""
    spec = setup.spec
    for group in groups:
        spec = with_shift(spec, (group,), 0.0)
    return replace(setup, spec=spec)


def marked_curve(found: Tipping, spec: Spec) -> Chart:
    """The tipping curve with the current shift marked."""
    now = amount_of(spec, (found.group,))
    estimate, *limits = found.surface.interval(np.array([now]))
    return sensitivity.with_marker(found.curve, now, estimate, np.array(limits))
