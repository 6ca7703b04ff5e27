"""The dropout (π) model: a logistic regression for staying, among those seen at the visit before."""

from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.errors import FitError, counted
from explorer.kernels.linear import Design
from explorer.kernels.logistic import expit, fitted_risks, tilted
from explorer.models.cohort import Cohort
from explorer.models.fit_context import FitContext
from explorer.models.regression import Regression
from explorer.models.replicate_design import Part, ReplicateDesign
from explorer.models.terms import Columns, Scope, Subjects, columns

NEAR_ZERO = 0.02
# Death has a regression of its own only if it ended so many subjects' follow-up, and leaving as many.
FEWEST_OF_A_CAUSE = 20


class Cause(NamedTuple):
    """A way for follow-up to end. Of the visits (T, n), some ``escaped`` it, and some were ``exempt`` from its risk."""

    model: str
    escape: str
    escaped: Array
    exempt: Array


def any_cause(cohort: Cohort) -> Cause:
    return Cause("π-model", "staying", cohort.present, cohort.certain | cohort.censored)


def causes_of(cohort: Cohort) -> list[Cause]:
    """The last is leaving. One logistic curve cannot be the product of two, so deaths are modelled before it."""
    whole, died = any_cause(cohort), cohort.lost_to_death
    if min(cohort.count(died), cohort.count(cohort.first_missed & ~whole.exempt & ~died)) < FEWEST_OF_A_CAUSE:
        return [whole]
    return [Cause("π-model of deaths", "surviving", ~died, whole.exempt), whole._replace(exempt=whole.exempt | died)]


class Block(NamedTuple):
    """The visits that share coefficients, with one row for each subject at risk at each of them."""

    cause: Cause
    visits: list[int]
    regression: Regression
    design: Design
    stayed: Array


class DropoutFit(NamedTuple):
    """``stay`` (B, T, n) is the probability of staying at each visit, and 1 for those no longer at risk.

    ``chances`` are each block's own, (B, rows).
    """

    blocks: list[Block]
    coefficients: list[Array]
    chances: list[Array]
    stay: Array


class DropoutModel:
    """The π-model of one fit. ``groups`` lists, with their cause, the visits that share coefficients."""

    def __init__(self, context: FitContext, causes: list[Cause] | None = None) -> None:
        self.context = context
        self.cohort = context.cohort
        self._terms = context.plan.pi
        self._causes = causes or causes_of(self.cohort)
        self.groups = [(cause, visits) for cause in self._causes for visits in self._grouped_visits(cause)]

    def _grouped_visits(self, cause: Cause) -> list[list[int]]:
        # Where nobody leaves, the probability is 1 and there is nothing to fit.
        leaving = positions((self.cohort.first_missed & ~cause.escaped & ~cause.exempt).any(axis=1))
        pooled = [t for t in leaving if t not in self._terms.own and self.context.options.pi_fit == "pooled"]
        alone = [[t] for t in leaving if t not in pooled]
        return [pooled, *alone] if pooled else alone

    def columns(self, visit: int, y: Array, rows: Subjects) -> Columns:
        """The formula's columns at a visit, for some subjects' outcomes (B, T, n)."""
        return columns(self._terms.at(visit), Scope(self.cohort, visit, y, rows))

    def _at(self, visits: list[int], visit: int, y: Array, rows: Subjects) -> Columns:
        own = {f"visit[{self.context.trial.visits[t]}]": np.full((1, 1), float(t == visit)) for t in visits[1:]}
        return {"intercept": np.ones((1, 1))} | own | self.columns(visit, y, rows)

    def rows(self, visits: list[int], values: Array) -> Array:
        """Values (B, T, n), or (B, n) for every visit, laid out as a block's rows."""
        parts = [(values[:, t] if values.ndim == 3 else values)[:, : self.cohort.at_risk(t)] for t in visits]
        return np.concatenate(parts, axis=1)

    def row_weights(self, cause: Cause, visits: list[int], weights: Array) -> Array:
        """Case weights (B, n) as a block's rows, with 0 for those who are exempt."""
        rows = self.rows(visits, weights)
        return rows * ~self.rows(visits, cause.exempt[None]) if cause.exempt.any() else rows

    def _share_due(self, weights: Array) -> Array:
        """The chance (B, T, n) that each visit is yet due, given that the one before was. It is the same in an arm."""
        cohort = self.cohort
        at_risk = cohort.present | cohort.first_missed
        due, everyone = (
            (weights[:, None] * cells) @ cohort.arm_indicators for cells in (at_risk & ~cohort.censored, at_risk)
        )
        return np.where(at_risk, (np.maximum(due, 1e-9) / np.maximum(everyone, 1e-9))[..., cohort.arm], 1)

    def blocks(self, y: Array) -> list[Block]:
        """Each group of visits' regression and design, for monotone outcomes (B, T, n)."""
        blocks = []
        for cause, visits in self.groups:
            designs = self.context.once((cause.model, "design", visits[0]), partial(self._designs, cause, visits, y))
            stayed = self.rows(visits, cause.escaped[None])
            blocks.append(Block(cause, visits, designs.regression, designs.of(y), stayed))
        return blocks

    def _designs(self, cause: Cause, visits: list[int], y: Array) -> ReplicateDesign:
        cohort = self.cohort
        parts = []
        for t in visits:
            size = cohort.at_risk(t)
            parts.append(Part(partial(self._at, visits, t), np.arange(size), cohort.after_a_gap[t, :size]))
        only = visits[0] if len(visits) == 1 else None

        def regression_on(named: Columns) -> Regression:
            weights = self.row_weights(cause, visits, cohort.weights)[0]
            return self.context.once(
                (cause.model, visits[0]), lambda: Regression(self.context, cause.model, only, named, weights)
            )

        return ReplicateDesign(parts, y, regression_on)

    def _coefficients(self, block: Block, y: Array, weights: Array) -> Array:
        """The untilted fit (B, 1, p). Every method that weights has the same one."""
        plan = self.context.plan
        filled_by = None if y is self.cohort.y else (plan.y.text, plan.y_form)
        model = (block.cause.model, len(self._causes), plan.pi.text, tuple(block.visits), filled_by)

        def fit() -> Array:
            used = self.row_weights(block.cause, block.visits, weights)
            return block.regression.categories(block.design, block.stayed[:, None] * 1.0, used).coefficients

        return self.context.shared(model, weights, fit)

    def fit(self, y: Array, weights: Array, tilt: float = 0.0) -> DropoutFit:
        """Fit to the cohort's own outcomes, or to those that the y-model made monotone under the same weights.

        A tilt is of leaving, the last cause. With one, ``stay`` is right only where the outcome was seen.
        """
        blocks = self.blocks(y)
        found, fitted = [], []
        stay = np.ones((max(len(y), len(weights)), *self.cohort.seen.shape))
        for block in blocks:
            cause, visits, _, design, stayed = block
            coefficients = self._coefficients(block, y, weights)
            chances = fitted_risks(design, coefficients)[:, 0]
            if tilt and cause is self._causes[-1]:
                # Weighting by the untilted probabilities makes the equations at tilt 0 those of maximum likelihood.
                offset = tilt * (self.rows(visits, y) - self.cohort.y[0][self.cohort.seen].mean()) * stayed
                used = self.row_weights(cause, visits, weights) * chances
                coefficients = tilted(design, stayed, offset, used, coefficients)
                chances = expit(design.predict(coefficients)[:, 0] + offset)
                if np.isnan(chances).all() and not self.context.resampling:
                    raise FitError.because(
                        "no_tilted_solution", "The tilted π-model has no solution. Use a smaller tilt or fewer terms."
                    )
            edges = np.cumsum([self.cohort.at_risk(t) for t in visits])
            for t, part in zip(visits, np.split(chances, edges[:-1], axis=1), strict=True):
                stay[:, t, : part.shape[1]] *= part
            found.append(coefficients)
            fitted.append(chances)
        stay[:, self.cohort.certain] = 1
        if self.cohort.censored.any():
            stay *= self._share_due(weights)
        return DropoutFit(blocks, found, fitted, stay)

    def probability(self, fit: DropoutFit, visit: int, y: Array, rows: Subjects) -> Array:
        """π at a visit for any history, imputed ones included, (B, subjects)."""
        size = len(self.cohort.arm[rows])
        result = np.ones((1, size))
        for block, coefficients in zip(fit.blocks, fit.coefficients, strict=True):
            for t in (t for t in block.visits if t <= visit):
                design = block.regression.design(self._at(block.visits, t, y, rows), size)
                result = result * expit(design.predict(coefficients))[:, 0]
        return result

    def running(self, fit: DropoutFit) -> Array:
        """π: the probability of having stayed until each visit, (B, T, n)."""
        if known := self.context.trial.known_pi:
            return known(self.cohort.covariates, self.cohort.y).seen_so_far
        result = np.empty_like(fit.stay)
        result[:, 0] = fit.stay[:, 0]
        for t in range(1, self.cohort.visits):  # Several times faster than cumprod along a middle axis.
            np.multiply(result[:, t - 1], fit.stay[:, t], out=result[:, t])
        return result

    def inverse(self, probability: Array, used: Array) -> Array:
        """1 / probability, truncated if asked. ``used`` marks the cells that the notes speak of."""
        result = 1 / probability
        cap = self.context.options.truncate
        if not self.context.resampling:
            shown = np.where(used, result[0], 0)
            if cap and (shown > cap).any():
                self.context.remark(
                    "weights_truncated",
                    "{weights} truncated at {cap:g}.",
                    weights=counted(self.cohort.count(shown > cap), "weight"),
                    cap=cap,
                )
            elif shown.max(initial=0) > 1 / NEAR_ZERO:
                self.context.warn(
                    "large_weights",
                    "Probabilities near zero: the largest weight is {largest:,.0f}.",
                    largest=shown.max(),
                )
            if cap and not (shown > cap).any():
                self.context.idle["truncate"] = f"the largest weight is only {shown.max(initial=1):.3g}"
        elif cap and (np.where(used, result, 0) > cap).any():
            self.context.idle.pop("truncate", None)
        return np.minimum(result, cap) if cap else result

    def attendance_weights(self, y: Array, weights: Array) -> Array:
        """Weights (B, T, n) by which those seen at a visit also stand for those who missed it and returned."""
        cohort = self.cohort
        result = np.array(np.broadcast_to(cohort.seen * 1.0, (len(weights), *cohort.seen.shape)))
        for t in positions(cohort.gaps.any(axis=1)):
            size = int(cohort.staying[t])
            named = self.columns(t, y, slice(size))
            make = partial(Regression, self.context, "π-model of gaps", t, named, cohort.weights[0, :size])
            regression = self.context.once(("attending", t), make)
            design = regression.design(named, size)
            coefficients = regression.fit(design, cohort.seen[None, [t], :size] * 1.0, weights[:, :size], "logit")
            result[:, t, :size] /= np.where(cohort.seen[t, :size], expit(design.predict(coefficients))[:, 0], 1)
        return result

    def observation_weights(self, fit: DropoutFit) -> Array:
        """Each outcome's weight (B, T, n): 1/π until the subject leaves, and 0 from then on."""
        result = self.inverse(self.running(fit), self.cohort.present)
        for t, stayed in enumerate(self.cohort.staying):
            result[:, t, stayed:] = 0
        return result
