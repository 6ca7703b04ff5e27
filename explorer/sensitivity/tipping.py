"""Conclusions, and how far the unseen values must shift to change them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq, minimize

from explorer.core.arrays import Array
from explorer.core.departures import Shift, Who
from explorer.core.errors import FitError, OptionError, unknown
from explorer.core.note import Several, remark, sentences, warning
from explorer.core.scale import LogOdds, LogRate, LogUnits
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.conclusions import Criterion
from explorer.engine.engine import Engine
from explorer.engine.estimates import Estimates, limits, not_applied, quantile
from explorer.engine.notes import shift_statement
from explorer.inference.fit import Fit
from explorer.inference.moments import Moments
from explorer.methods.registry import method_of
from explorer.models.estimands import AVERAGE
from explorer.models.fit_context import Progress
from explorer.models.plan import COMPARISONS, WINS
from explorer.sensitivity.worded import Worded
from explorer.shifts.belief import Belief
from explorer.shifts.targets import ShiftTarget, shift_amounts

# Halving a spline's cells cuts its error 16-fold. So if that moved nothing by more than this share of an interval's
# width, what is left is about a hundredth of it.
SETTLED = 0.15


@dataclass(frozen=True, repr=False)
class TippingPoint(Worded):
    """The nearest shift that changes the conclusion. Its ``scale`` is "outcome", for its units, or "log_odds".

    On the scale "log" it is added to the outcome's logarithm. On "log_rate" it is added to that of a count's rate, and
    ``times`` says how many times as many events that is. On the scale "maintained" it is no shift, but the share of the
    benefit under which the ``conclusion`` with all of it turns into the one ``after``.

    ``shift`` and ``after`` are None when no shift changes it. ``sds`` is the shift in standard deviations of the
    outcome at that visit, within arms. ``note`` has the method's warnings, and any options that it did not apply.
    It prints as a sentence.
    """

    shift: float | None
    sds: float | None
    conclusion: str
    after: str | None
    contrast: str
    visit: str
    scale: str
    note: str = ""

    @property
    def times(self) -> float | None:
        """What the shift multiplies the unseen rate, odds or value by; None if it is added in the outcome's units."""
        is_logarithm = self.scale in (LogUnits.id, LogOdds.id, LogRate.id)
        return float(np.exp(self.shift)) if self.shift is not None and is_logarithm else None


def outcome_sd(trial: Trial, visit: int) -> float:
    """The outcome's standard deviation within arms, among those seen at the visit in this position."""
    seen = trial.seen[:, visit] if trial.failed is None else trial.seen[:, visit] & ~trial.failed[:, visit]
    values = trial.y[seen, visit]
    arm = trial.arm[seen]
    residuals = values - (np.bincount(arm, values) / np.maximum(np.bincount(arm), 1))[arm]
    return float(np.sqrt(residuals @ residuals / max(len(values) - len(np.unique(arm)), 1)))


class ShiftSurface:
    """One row of one method as a function of the shifts of some groups, with the spec's other shifts held."""

    def __init__(
        self,
        engine: Engine,
        spec: Spec,
        method: str,
        groups: list[Who],
        contrast: str | None = None,
        visit: object = None,
        progress: Progress | None = None,
    ) -> None:
        spec = replace(spec, shift=(*spec.shift, *(Shift(group, None, 0.0) for group in groups)))
        engine.check(spec)
        self.trial = engine.trial(spec)
        self.spec = spec
        self.groups = groups
        is_average = bool(spec.average) and visit == AVERAGE
        # An average takes its SD, and the like, from its last visit.
        self.visit = max(map(self.trial.visit_index, spec.average if is_average else [visit]))
        self.at: int | str = AVERAGE if is_average else self.visit
        self.visit_label = AVERAGE if is_average else self.trial.visits[self.visit]
        self.ratio = engine.plan(spec).is_ratio
        self.criterion = Criterion.of(self.trial, spec)
        self.scale = engine.plan(spec).scale
        self.estimand = engine.plan(spec).estimand
        fit = engine.fit(method_of(method), spec, progress)
        targets, self.held = shift_amounts(self.trial.arms, spec)
        self.targets = targets
        self.response = engine.response(fit, spec, targets, progress)
        self.linear = engine.plan(spec).is_linear
        self.axes = np.eye(len(targets))[[targets.index(ShiftTarget(group)) for group in groups]]
        self.held = self.held * (1 - self.axes.sum(axis=0))
        self._rows = fit.rows
        self.row = self._row_of(fit, contrast)
        self.contrast = fit.rows[self.row].contrast
        if fit.rows[self.row].is_interaction:  # It is neither a benefit nor a harm, and has no margin.
            self.criterion = Criterion(0.0, None, False)
        self.note = self._note(engine, fit)

    def _row_of(self, fit: Fit, contrast: str | None) -> int:
        """The row at the visit for this contrast; by default a shifted arm's own, or else the first."""
        rows = {row.contrast: k for k, row in enumerate(fit.rows) if not row.profile and row.is_at(self.at)}
        shifted = [name for group in self.groups for name in group]
        own = shifted if self.estimand == "arm_means" else [f"{name} - {self.trial.arms[0]}" for name in shifted]
        contrast = contrast or next((name for name in own if name in rows), next(iter(rows)))
        if contrast not in rows:
            raise OptionError(unknown("contrast", contrast, rows))
        row = rows[contrast]
        if np.isnan(fit.values.estimate[row] + fit.values.variance[row]):
            raise FitError(fit.reasons.get(row) or warning("no_interval", "{why}", why=Several(fit.remarks[row], " ")))
        return row

    def _note(self, engine: Engine, fit: Fit) -> str:
        """The row's note as it reads once these groups are shifted at all."""
        spec = self.spec
        moving = replace(spec, shift=(*spec.shift, *(Shift(group, None, 1.0) for group in self.groups)))
        estimates = Estimates.of(fit, engine.plan(spec), engine.method_plan(fit.method, moving), None, self.held)
        unused = {name: why for name, why in estimates.unused.items() if name != "better"}  # It words the conclusion.
        for name in sorted({"shift_sd", "shift_correlation"} & set(estimates.plan.applied)):
            unused[name] = "here each shift is taken as known"
        if spec.methods and fit.method.id not in spec.methods:
            unused["methods"] = f"this is by {fit.method.label}; choose another with method"
        said = [*estimates.warnings(self.row), not_applied(unused), shift_statement(engine.plan(spec))]
        if self._overlaps_held_shifts():
            said.append(
                remark(
                    "shifts_overlap",
                    "This shift comes on top of the others that are set, which reach some of the same subjects.",
                )
            )
        return sentences(said)

    def _overlaps_held_shifts(self) -> bool:
        """Two groups share no subject only if they name different arms, different reasons or different regimens."""
        held = [target.who for target, amount in zip(self.targets, self.held, strict=True) if amount]
        for group, other in product(self.groups, held):
            names = {*group, *other}
            kinds = self.trial.arms, self.trial.reasons, self.trial.regimen_groups
            if all(len(names & set(kind)) < 2 for kind in kinds):
                return True
        return False

    @property
    def needs_naming(self) -> bool:
        """Whether its number could be mistaken for a difference."""
        return self.ratio or self.estimand == WINS

    @property
    def compares(self) -> bool:
        """A mean by itself has nothing to be significantly different from."""
        return self.estimand in (*COMPARISONS, "coefficients")

    def moments(self, shifts: Array) -> Moments:
        found = self.response.at(self.held + np.asarray(shifts, float) @ self.axes, slice(self.row, self.row + 1))
        return Moments(*(values[..., 0] for values in found))

    def interval(self, shifts: Array) -> Array:
        """Estimate, lower and upper (3, ...) under shifts (..., groups); a ratio is on the log scale."""
        moments = self.moments(shifts)
        return np.array([moments.estimate, *limits(moments, self.spec.level)])

    def believed(self, shifts: Array) -> Array:
        """`interval` (3,) at one set of shifts, widened by any doubt that the spec has about them."""
        belief = Belief.of(self.spec, self.targets)
        if belief is None:
            return self.interval(shifts)
        moments = belief.moments(self.response, self.held + shifts @ self.axes, slice(self.row, self.row + 1))
        return np.array([moments.estimate, *limits(moments, self.spec.level)])[:, 0]

    def arm_means(self, arm: int) -> Array:
        """An arm's least-squares mean at the visit, or at each of those averaged, under the shifts that are held."""
        visits = list(map(self.trial.visit_index, self.spec.average)) if self.at == AVERAGE else [self.visit]
        rows = [k for k, row in enumerate(self._rows) if row.is_drawn and row.arms == (arm,) and row.visit in visits]
        return np.array([self.response.at(self.held, slice(k, k + 1)).estimate[0] for k in rows])

    def side(self, shifts: Array) -> Array:
        """`Criterion.side` of the interval under shifts (..., groups)."""
        return self.criterion.side(*self.interval(shifts)[1:])

    def table(self, axes: list[list[float]]) -> pd.DataFrame:
        """`tipping_map`'s table: a row for every combination of the amounts that ``axes`` give each group."""
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))
        interval = self.interval(grid)
        table = pd.DataFrame(grid, columns=[f"shift {' and '.join(group)}" for group in self.groups])
        table[["estimate", "lower", "upper"]] = (np.exp(interval) if self.ratio else interval).T
        if self.compares:
            verdicts = {side: self.criterion.verdict(side) for side in (-1, 0, 1)}
            table["conclusion"] = pd.Series(self.criterion.side(*interval[1:])).map(verdicts)
        if self.note:
            table["note"] = self.note
        return table

    def grids(self, *axes: Array, progress: Progress | None = None) -> Iterator[Array]:
        """`interval` on a grid. For a curved response, splines through ever more points, so the first comes at once."""
        if self.linear:
            yield self.interval(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
            return
        coarser = np.array(np.inf)
        for size in (3, 5, 9, 17):
            knots = [np.linspace(axis[0], axis[-1], size) for axis in axes]
            known: list[Array] = []
            for point in product(*knots):
                if progress:
                    progress(len(known) / size ** len(axes))
                known.append(self.interval(np.array(point)))
            found = np.array(known).T.reshape(3, *[size] * len(axes))
            if not np.isfinite(found).all():
                raise FitError.because(
                    "not_finite", "The estimate is not finite over this range of shifts. Use a narrower range."
                )
            for dimension, (own, axis) in enumerate(zip(knots, axes, strict=True), 1):
                found = CubicSpline(own, found, axis=dimension)(axis)
            yield found
            if size >= 9 and (abs(found - coarser) <= SETTLED * (found[2] - found[1])).all():
                return
            coarser = found

    def check_compares(self) -> None:
        """Refuse to look for a tipping point in a row that compares nothing."""
        if not self.compares:
            raise OptionError("A tipping point needs a comparison. Use a trial with two arms, and a contrast.")

    def tipping_point(self) -> TippingPoint:
        """The shift of the one group, nearest to 0, at which the conclusion changes."""
        self.check_compares()
        start = int(self.side(np.zeros(1)))
        shift = min(self._roots() if self.linear else self._searched(start), key=abs, default=None)
        sd = outcome_sd(self.trial, self.visit) if self.scale.has_sd else None
        after = None if shift is None else self._side_beyond(shift, start)
        return TippingPoint(
            shift=shift,
            sds=shift / sd if shift is not None and sd else None,
            conclusion=self.criterion.verdict(start),
            after=None if after is None else self.criterion.verdict(after),
            contrast=self.contrast,
            visit=self.visit_label,
            scale=self.scale.id,
            note=self.note,
        )

    def _side_beyond(self, shift: float, start: int) -> int:
        """Imputed events change one at a time, so a limit may waver about the threshold just past the root."""
        sides = (int(self.side(np.array([shift * (1 + step)]))) for step in (1e-5, 1e-3, 1e-2, 0.1))
        return next((side for side in sides if side != start), start)

    def _roots(self) -> list[float]:
        """(e + sδ − threshold)² = t² (v + 2cδ + qδ²) is a quadratic. Under Rubin's rules t moves a little with δ."""
        unit = outcome_sd(self.trial, self.visit) or 1.0
        steps = np.array([-1.0, 0.0, 1.0])
        estimate, variance, *_ = self.moments(unit * steps[:, None])
        distance = np.polyfit(steps, estimate - self.criterion.threshold, 1)
        if abs(distance[0]) < 1e-10 * np.sqrt(variance[1]):
            return []
        roots = []
        for which in range(2):
            shift = 0.0
            for _ in range(30):
                t = quantile(self.moments(np.array([shift])).df, self.spec.level)
                found = np.sort(
                    np.roots(np.polysub(np.polymul(distance, distance), t**2 * np.polyfit(steps, variance, 2)))
                )
                previous = shift
                shift = float(found[which].real * unit) if len(found) > which else np.inf
                if np.iscomplexobj(found) or not np.isfinite(shift) or abs(shift - previous) < 1e-12 * unit:
                    break
            else:
                if abs(shift - previous) > 1e-6 * unit:
                    raise FitError.because(
                        "not_converged", "The search for the tipping point did not converge. Use more imputations."
                    )
            if np.isfinite(shift) and len(set(self.side(shift + 1e-6 * unit * steps[::2, None]))) == 2:
                roots.append(shift)
        return roots

    def _searched(self, start: int) -> list[float]:
        """For a curved response: walk outwards both ways until the side is not ``start``, then close in."""
        farthest = self.scale.farthest(outcome_sd(self.trial, self.visit))
        reach = farthest * np.linspace(0, 1, 21) ** 2
        for near, far in pairwise(reach):
            roots = []
            for sign in (-1, 1):
                side = int(self.side(np.array([sign * far])))
                if side != start:
                    limit = 1 if (start or side) > 0 else 2

                    def gap(shift: float, limit: int = limit) -> float:
                        return self.interval(np.array([shift]))[limit] - self.criterion.threshold

                    if np.isfinite(gap(sign * far)):
                        roots.append(brentq(gap, sign * near, sign * far, xtol=1e-6 * farthest))
            if roots:
                return roots
        return []

    def verdicts_across(self, ranges: Array) -> list[str]:
        """Every conclusion that is reached somewhere in a box of shifts (groups, 2), the centre's first.

        The lower limit is concave in the shifts and the upper convex, so a conclusion that holds at the corners holds
        throughout. "No clear difference" can fail inside the box, so the limits' best points are tried too.
        """
        points = [ranges.mean(axis=1), *map(np.array, product(*ranges))]
        if self.linear:
            for limit, sign in ((1, -1), (2, 1)):
                found = minimize(lambda shifts, k=limit, s=sign: s * self.interval(shifts)[k], points[0], bounds=ranges)
                points.append(found.x)
                if not found.success:  # Then a fine grid stands in for the search.
                    points += map(np.array, product(*(np.linspace(low, high, 41) for low, high in ranges)))
        sides = list(dict.fromkeys(int(self.side(point)) for point in points))
        if set(sides) == {-1, 1}:  # Between a clear benefit and a clear harm there must be no clear difference.
            sides.append(0)
        return [self.criterion.verdict(side) for side in sides]
