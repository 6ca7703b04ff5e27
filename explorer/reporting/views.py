"""The figures and findings of a piece of work, as the app, the notebook and the report all show them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from explorer.analysis.conclusions import Criterion
from explorer.analysis.engine import Engine
from explorer.analysis.estimates import Estimates
from explorer.analysis.implied import implied_profiles
from explorer.analysis.tipping import Surface, TippingPoint, outcome_sd
from explorer.analysis.work import Work, amount_of, with_shift
from explorer.data.trial import Trial
from explorer.describe.patterns import seen_means
from explorer.errors import OptionError
from explorer.kernels import Array
from explorer.models.plan import COMPARISONS, estimand_of, is_binary, shifts_log_odds
from explorer.models.study import Progress
from explorer.plots import sensitivity
from explorer.plots.chart import Chart, nice_step, shortened, span_of
from explorer.plots.estimates import Forest, ForestRow, arm_profiles, forest_span
from explorer.plots.labels import decimals, effect_label, number, shift_units
from explorer.spec import Spec

GRID = 101


def shift_reach(trial: Trial, spec: Spec, tipping: float | None = None) -> float:
    """How far a shift slider goes: about 1.5 SDs, and past the tipping point unless that is absurdly far."""
    sd = 2.0 if shifts_log_odds(trial, spec) else outcome_sd(trial, len(trial.visits) - 1) or float(np.nanstd(trial.y))
    reach = max(1.5 * sd, min(1.25 * abs(tipping or 0), 8 * sd))
    step = nice_step(reach, 6)
    return float(round(np.ceil(reach / step - 1e-9) * step, 12))


def contrasts_of(estimates: list[Estimates]) -> list[str]:
    fitted = [found for found in estimates if found.fit.estimator] or estimates
    return list(dict.fromkeys(row.contrast for found in fitted for row in found.rows if not row.profile))


def _contrast(work: Work, estimates: list[Estimates]) -> str:
    names = contrasts_of(estimates)
    return work.contrast if work.contrast in names else names[0]


def forest_rows(
    trial: Trial, work: Work, estimates: list[Estimates], labels: list[str] | None = None
) -> list[ForestRow]:
    contrast, visit = _contrast(work, estimates), work.visit_in(trial)
    return [ForestRow.of(found, contrast, visit, labels[i] if labels else None) for i, found in enumerate(estimates)]


def forest(trial: Trial, work: Work, estimates: list[Estimates], labels: list[str] | None = None) -> Forest:
    spec, visit, contrast = work.spec, work.visit_in(trial), _contrast(work, estimates)
    estimand, rows = estimand_of(trial, spec), forest_rows(trial, work, estimates, labels)
    marks = {0.0: "no difference"} if estimand in COMPARISONS else {0.0: "zero"} if estimand == "coefficients" else {}
    if spec.margin is not None and estimand in COMPARISONS:
        marks[Criterion.of(trial, spec).threshold] = "margin"
    title = contrast.replace(" - ", " against " if estimand == "odds_ratio" else " − ")
    title += "" if estimand == "coefficients" else f" at {trial.visit_title(visit)}"
    ratio = estimand == "odds_ratio"
    return Forest(
        title, effect_label(estimand, trial), rows, forest_span(rows, ratio, *marks), ratio, marks, spec.level
    )


def shift_room(trial: Trial, spec: Spec) -> Array:
    """About how far a slider at its end moves a mean at each visit. Axes leave this room, so they can hold still."""
    left = np.max([trial.left[trial.arm == a].mean(axis=0) for a in range(len(trial.arms))], axis=0)
    return left * (0.35 if is_binary(trial, spec) else shift_reach(trial, spec))


def observed_means(engine: Engine, spec: Spec) -> Array:
    sample = engine.sample(spec)
    return seen_means(sample.target[0], sample.seen, sample.arm * (estimand_of(sample.trial, spec) != "overall_mean"))


def profiles(engine: Engine, spec: Spec, found: Estimates) -> Chart:
    return arm_profiles(engine.trial(spec), found, spec.responder, observed_means(engine, spec))


def pinned_forest(engine: Engine, work: Work, progress: Progress | None = None) -> Forest:
    if not work.pinned:
        raise OptionError("No scenario is pinned. Pin some on the Sensitivity page, or give scenarios to analyse.")
    work = work.comparing(engine.trial(work.spec))
    estimates = [engine.run(pinned.under(work.spec), progress)[0] for pinned in work.pinned]
    return forest(engine.trial(work.spec), work, estimates, [pinned.name for pinned in work.pinned])


def shift_label(trial: Trial, spec: Spec, group: str) -> str:
    return f"Shift in {shortened(group, 18)} ({shift_units(trial, spec)})"


@dataclass(frozen=True)
class Tipping:
    """One group's shift against the estimate, with all other shifts held."""

    surface: Surface
    group: str
    point: TippingPoint | None
    reach: float
    curve: Chart
    across: list[str] | None


def tipping(engine: Engine, work: Work, progress: Progress | None = None) -> Iterator[Tipping]:
    """For a yes/no outcome, ever finer versions. ``work`` is one that `Work.comparing` gave."""
    trial, spec = engine.trial(work.spec), work.spec
    group = work.group_in(trial)
    surface = Surface(
        engine, spec, work.method, [(group,)], work.contrast, trial.visits[work.visit_in(trial)], progress
    )
    point = surface.tipping_point() if surface.compares else None
    at = point.shift if point else None
    reach = shift_reach(trial, spec, at)
    across = surface.verdicts_across(np.array([work.plausible])) if work.plausible and point else None
    shifts, labels = (
        np.linspace(-reach, reach, GRID),
        (shift_label(trial, spec, group), effect_label(surface.estimand, trial).split(" (")[0]),
    )
    for interval in surface.grids(shifts, progress=progress):
        criterion, ratio = surface.criterion if point else None, surface.estimand == "odds_ratio"
        curve = sensitivity.tipping_curve(shifts, interval, criterion, at, labels, ratio, work.plausible)
        yield Tipping(surface, group, point, reach, curve, across)


def tipping_map(engine: Engine, work: Work, reach: float, progress: Progress | None = None) -> Iterator[Chart]:
    trial = engine.trial(work.spec)
    if len(trial.arms) < 2:
        raise OptionError("A tipping map needs two arms.")
    arms = trial.arms[work.compared_arm(trial)], trial.arms[0]
    visit, axis = trial.visits[work.visit_in(trial)], np.linspace(-reach, reach, GRID)
    surface = Surface(engine, work.spec, work.method, [(arm,) for arm in arms], work.contrast, visit, progress)
    labels = shift_label(trial, work.spec, arms[0]), f"Shift in {shortened(arms[1], 16)}"
    for interval in surface.grids(axis, axis, progress=progress):
        yield sensitivity.tipping_map(axis, axis, interval, surface.criterion, labels)


def implied(
    engine: Engine,
    work: Work,
    reach: float,
    titles: dict[int, str] | None = None,
    outcome: str | None = None,
    smallest: int = 1,
) -> tuple[Chart, pd.DataFrame]:
    """The picture of the assumption, for the method in focus. With ``titles`` it is the plain one for those arms."""
    spec, trial = work.spec, engine.trial(work.spec)
    if work.method not in ("mi", "conditional_mean"):
        spec = replace(spec, assumption=())
    table = implied_profiles(engine, spec, pooled=bool(titles))
    table = table[table["subjects"] >= smallest]
    span = (-0.03, 1.03)
    if not is_binary(trial, spec):
        later = table["position"].to_numpy() > table["last"].to_numpy()
        unseen, moved = table["mar"].to_numpy()[later], table["assumed"].to_numpy()[later]
        room = reach * (1 if spec.shift_kind == "constant" else 2)
        span = span_of(table["mar"], unseen - room, unseen + room, pad=0.03)
        span = (
            span
            if not len(moved) or span[0] <= moved.min() <= moved.max() <= span[1]
            else span_of(span, moved, pad=0.03)
        )
    chart = sensitivity.implied(
        trial, table, spec.responder, titles or dict(enumerate(trial.arms)), span, outcome, bool(titles)
    )
    return chart, table


def tipping_text(found: Tipping, work: Work) -> str:
    """The tipping point and the plausible range, in a statistician's words."""
    point, surface = found.point, found.surface
    if point is None:
        return "With one arm there is no conclusion to tip; the curve shows how far the mean moves."
    text = f"With no shift in {found.group} the conclusion is “{point.conclusion}”, and no shift there changes it."
    if point.shift is not None:
        size = f"odds ratio {number(np.exp(point.shift))}" if point.sds is None else f"{number(abs(point.sds))} SD"
        at = (
            f"{number(point.shift, max(2, decimals(abs(point.shift))))} "
            f"{shift_units(surface.trial, surface.spec)} ({size})"
        )
        text = (
            f"Tipping point: a {work.spec.shift_kind} shift of {at} in {found.group} turns “{point.conclusion}” "
            f"into “{point.after}”."
        )
    if found.across and work.plausible:
        holds = (
            f"“{found.across[0]}” holds throughout"
            if len(found.across) == 1
            else f"the conclusion does not hold: it is {' or '.join(f'“{v}”' for v in found.across)}"
        )
        text += f" Across your plausible range, {work.plausible[0]:g} to {work.plausible[1]:g}, {holds}."
    return text


def without_shift(work: Work, *groups: str) -> Work:
    spec = work.spec
    for group in groups:
        spec = with_shift(spec, (group,), 0.0)
    return replace(work, spec=spec)


def marked_curve(found: Tipping, spec: Spec) -> Chart:
    now = amount_of(spec, (found.group,))
    estimate, *limits = found.surface.interval(np.array([now]))
    return sensitivity.with_marker(found.curve, now, estimate, np.array(limits))
