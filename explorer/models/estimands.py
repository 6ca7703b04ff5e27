"""Estimands: what is read off the analysis model's coefficients."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.gee import FittedMean, inverse_link
from explorer.kernels.linear import distinct_rows
from explorer.models.cohort import Cohort
from explorer.models.mean import Mean
from explorer.models.subgroups import subgroup_labels, subgroup_members

OVERALL = "All subjects"
AVERAGE = "average"
# It joins a contrast or an arm to its subgroup, in a row's name.
WITHIN = " | "
# A fitted rate under this share of the others is that of a group with no events, on its way to 0.
NO_EVENTS = 1e-6


class Row(NamedTuple):
    """One row of a method's results: a contrast, mean or coefficient, at a visit or, with None, at no single one.

    ``arms`` and ``subgroups`` are those that it rests on; of two, the first is subtracted. ``over`` holds the visits of
    an average. A ``profile`` row is a mean that is not listed in the table.
    """

    contrast: str
    visit: int | None
    arms: tuple[int, ...] = ()
    profile: bool = False
    subgroups: tuple[int, ...] = ()
    over: tuple[int, ...] = ()

    @property
    def is_mean(self) -> bool:
        return len(self.arms) == 1 or self.contrast == OVERALL

    @property
    def is_interaction(self) -> bool:
        return len(self.subgroups) == 2

    @property
    def is_drawn(self) -> bool:
        """Whether it is a point of an arm's profile."""
        return self.profile and not self.subgroups

    def is_at(self, visit: int | str | None) -> bool:
        """Whether it answers for the visit in this position, or for `AVERAGE`. A coefficient answers for any."""
        return visit == AVERAGE if self.over else self.visit in (visit, None)

    def parts_in(self, rows: list["Row"]) -> list[int]:
        """The positions, among these rows, of those that it averages over visits."""
        return [rows.index(self._replace(visit=t, over=())) for t in self.over]

    def visit_label(self, trial: Trial) -> str:
        """As the table's column ``visit`` has it."""
        if self.visit is None:
            return AVERAGE if self.over else "all"
        return trial.visits[self.visit]


class Layout(NamedTuple):
    """The K rows of a result, and the matrix (K, S × A × T) that makes each from the means.

    The S sets of means are those of all subjects, and then those of each subgroup.
    """

    rows: list[Row]
    combine: Array


def comparisons(trial: Trial, spec: Spec) -> list[Row]:
    """A row, with no visit, for each pair of arms compared: in everyone, in each subgroup, and between those."""
    arms = trial.arms
    pairs = [(a, b) for a, b in combinations(range(len(arms)), 2) if a == 0 or spec.contrasts == "all"]
    return _in_subgroups([Row(f"{arms[b]} - {arms[a]}", None, (a, b)) for a, b in pairs], trial, spec, between=True)


def _in_subgroups(rows: list[Row], trial: Trial, spec: Spec, between: bool) -> list[Row]:
    """The rows, then each again in each subgroup, and then as each subgroup's difference from the first."""
    labels = subgroup_labels(trial, spec)
    sets: list[tuple[int, ...]] = [(g,) for g in range(len(labels))]
    if between:
        sets += [(0, g) for g in range(1, len(labels))]
    found = list(rows)
    for within in sets:
        name = f"{WITHIN}{spec.by}: {subgroup_name(labels, within)}"
        found += [row._replace(contrast=row.contrast + name, subgroups=within) for row in rows]
    return found


def subgroup_name(labels: tuple[str, ...], subgroups: tuple[int, ...]) -> str:
    """Such as "F", or "M - F" for an interaction."""
    return " - ".join(labels[g] for g in reversed(subgroups))


def layout_of(trial: Trial, spec: Spec, estimand: str, names: list[str]) -> Layout:
    """The estimand's own rows, then the profile rows. ``names`` are the mean model's coefficients."""
    arms, visits = range(len(trial.arms)), range(len(trial.visits))
    is_overall = estimand == "overall_mean"
    means = [Row(OVERALL, None, tuple(arms))] if is_overall else [Row(trial.arms[a], None, (a,)) for a in arms]
    shape = (1 + len(subgroup_labels(trial, spec)), len(means), len(visits))
    cells = np.eye(int(np.prod(shape))).reshape(*shape, -1)
    means = _in_subgroups(means, trial, spec, between=False)
    over = tuple(sorted(map(trial.visit_index, spec.average)))

    def at_each_visit(row: Row) -> Iterator[tuple[Row, Array]]:
        by_arm = _difference(cells[1:], row.subgroups) if row.subgroups else cells[0]
        by_visit = by_arm[0] if is_overall else _difference(by_arm, row.arms)
        for t in visits:
            yield row._replace(visit=t), by_visit[t]
        if over and not row.profile:
            yield row._replace(over=over), by_visit[list(over)].mean(axis=0)

    if estimand == "coefficients":
        found = [(Row(name, None), 0 * cells[0, 0, 0]) for name in names]
    else:
        main = means if is_overall or estimand == "arm_means" else comparisons(trial, spec)
        found = [pair for row in main for pair in at_each_visit(row)]
    found += [pair for row in means for pair in at_each_visit(row._replace(profile=True))]
    return Layout([row for row, _ in found], np.array([weights for _, weights in found]))


def _difference(values: Array, positions: tuple[int, ...]) -> Array:
    """The one in this position, or of two the second less the first."""
    return values[positions[0]] if len(positions) == 1 else values[positions[1]] - values[positions[0]]


class Estimands:
    """Each row's value and gradient as a function of the analysis model's coefficients.

    Arm means are standardised to all subjects' covariates, or to the subgroup's. Ratios stay on the log scale until
    shown.
    """

    def __init__(self, cohort: Cohort, mean: Mean, spec: Spec, estimand: str, link: str) -> None:
        self.design = mean.design
        self.link = link
        self.overall = estimand == "overall_mean"
        self.rows, self._combine = layout_of(cohort.trial, spec, estimand, mean.names)
        self._groups = mean.design.subject[None] if self.overall else mean.in_arm
        sets = cohort.weights
        if spec.by is not None:
            sets = np.vstack([sets, sets * subgroup_members(cohort, spec)])
        self._shares = sets / np.maximum(sets.sum(axis=1, keepdims=True), 1e-300)
        # Subjects with the same covariates have the same means. Only the overall mean needs them one by one.
        if (
            link != "identity"
            and not self.overall
            and (distinct := distinct_rows(self._groups.reshape(-1, cohort.size)))
        ):
            self._groups, self._shares = self._groups[..., distinct.first], self._shares @ distinct.kinds
        self._no_rate = NO_EVENTS * cohort.y.sum() / max(cohort.seen.sum(), 1)
        self._main = np.array([not row.profile for row in self.rows])
        # With a logit link the odds ratio is the model's own; with another it comes from the standardised risks.
        self._marginal = self._main & (estimand == "odds_ratio" and link != "logit")
        self._fixed = (
            self._main & (estimand in ("odds_ratio", "rate_ratio", "coefficients")) | (link == "identity")
        ) & ~self._marginal
        centres = np.concatenate([self._groups @ share for share in self._shares])
        self._linear = self._combine @ self._spread(centres[None, :, None, :])[0]
        if estimand == "coefficients":
            self._linear[self._main] = np.eye(len(mean.names))

    def _standardised(self, fitted: Array) -> Array:
        """Subjects' means (B, groups, T, n) averaged over each set of subjects, (B, S × groups × T)."""
        return np.concatenate([(fitted @ share).reshape(len(fitted), -1) for share in self._shares], axis=1)

    def _spread(self, slopes: Array) -> Array:
        """Slopes on the subject columns (B, groups, T, q) as slopes on the coefficients, (B, groups × T, P)."""
        result = slopes[..., self.design.which] * self.design.visit
        return result.reshape(len(result), -1, result.shape[-1])

    def _fitted(self, coefficients: Array) -> FittedMean:
        """Each subject's mean (B, groups, T, n) in each arm, or as randomised for the overall mean, and its slope."""
        return inverse_link(self.link, self.design.matrix(coefficients)[:, None] @ self._groups)

    def value(self, coefficients: Array, weights: Array) -> Array:
        """The rows' values (B, K) for coefficients (B, P).

        Only the overall mean treats the covariates as random, through the case weights (B, n).
        """
        result = coefficients @ self._linear.T
        if self._fixed.all() and not self.overall:
            return result
        fitted = self._fitted(coefficients).mean
        if self.overall:
            return (fitted[:, 0] @ (weights / weights.sum(axis=1, keepdims=True))[..., None])[..., 0] @ self._combine.T
        means = self._standardised(fitted)
        result = np.where(self._fixed, result, means @ self._combine.T)
        if self.link == "log":
            return np.where(self._rests_on_no_events(fitted, means), np.nan, result)
        return np.where(self._marginal, logit(means) @ self._combine.T, result) if self._marginal.any() else result

    def _rests_on_no_events(self, rates: Array, means: Array) -> Array:
        """The rows (B, K) that need the logarithm of a rate of 0, given subjects' rates and their standardised means.

        Where the arms' ratio differs between subjects, a row averages their log ratios, so one such subject is enough.
        """
        uses = abs(self._combine.T)
        lacking = (means < self._no_rate) @ uses > 0
        if np.ptp(self._groups - self._groups[0], axis=2).max() < 1e-9:
            return lacking
        return lacking | (self._fixed & (self._standardised(rates < self._no_rate) @ uses > 0))

    def gradient(self, coefficients: Array) -> Array:
        """The derivatives (B or 1, K, P) of the rows' values with respect to coefficients (B, P)."""
        if self._fixed.all():
            return self._linear[None]
        fitted, slope = self._fitted(coefficients)
        slopes = self._spread(np.concatenate([(slope * share) @ self._groups.mT for share in self._shares], axis=1))
        result = np.where(self._fixed[:, None], self._linear, self._combine @ slopes)
        if self._marginal.any():
            means = self._standardised(fitted)[..., None]
            result = np.where(self._marginal[:, None], self._combine @ (slopes / (means * (1 - means))), result)
        return result

    def covariate_influence(self, coefficients: Array) -> Array | float:
        """How each subject's covariates move the overall mean, per share of the cohort, (B, K, n)."""
        if not self.overall:
            return 0.0
        fitted = self._fitted(coefficients).mean[:, 0]
        return self._combine @ (fitted - (fitted @ self._shares[0])[..., None])

    def varying_effect(self, coefficients: Array, weights: Array) -> Array:
        """Each subject's deviation (K, n) in a linear contrast that differs with their covariates.

        The contrast is averaged over these subjects, and another trial would have had others.
        """
        fitted = self._fitted(coefficients).mean[0]
        by_set = [(fitted - (fitted @ share)[..., None]) * share for share in self._shares]
        is_contrast = np.array([not row.is_mean for row in self.rows])
        return (self._combine * is_contrast[:, None]) @ np.reshape(by_set, (-1, weights.size)) / np.sqrt(weights)

    @property
    def fixed_at_zero(self) -> Array:
        """The rows that the model makes 0 whatever the data, as a contrast is when the mean has no arm."""
        return abs(self._linear).max(axis=1) < 1e-12

    def estimable(self, used: Array) -> Array:
        """Which rows the cells in use (T, n) determine."""
        gram = self.design.gram(used[None] * 1.0)[0]
        scale = np.sqrt(np.diag(self.design.gram(np.ones((1, *used.shape)))[0]))
        values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
        rows = self._linear / scale
        own = abs(rows @ vectors[:, values < 1e-11]).sum(axis=1) <= 1e-6 * np.linalg.norm(rows, axis=1)
        # A standardised risk needs a prediction for every subject, even where a difference in log-odds does not.
        means = own[~self._main]
        return own & (self._fixed | (abs(self._combine) @ ~means == 0))
