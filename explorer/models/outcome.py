"""The outcome (y) model: one regression for each visit, on what was known before it."""

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from explorer.errors import counted
from explorer.kernels import Array, positions
from explorer.kernels.linear import Design
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula
from explorer.models.regression import Regression, predicted
from explorer.models.terms import Columns, Scope, columns


class Monotone(NamedTuple):
    """Outcomes (B or 1, T, n) with no gaps: as predictors, and as analysed."""

    y: Array
    target: Array


class VisitRegression(NamedTuple):
    regression: Regression
    design: Design


class Stage(NamedTuple):
    """One of Paik's steps: predictions (B, T − visit, at risk) of this visit and all later ones."""

    visit: int
    predictions: Array


class OutcomeModel:
    """The y-model of one fit. A ``formula`` stands in for the plan's at every visit."""

    def __init__(self, context: FitContext, formula: Formula | None = None) -> None:
        self.context = context
        self.cohort = context.cohort
        self._formula = formula

    def formula(self, visit: int) -> Formula:
        return self.context.plan.y.at(visit) if self._formula is None else self._formula

    def columns(self, visit: int, y: Array, rows: slice) -> Columns:
        """The formula's columns at a visit, for some subjects' outcomes (B, T, n)."""
        return columns(self.formula(visit), Scope(self.cohort, visit, y, rows))

    def regression(self, purpose: str, visit: int, named: Columns, fitted_on: Array) -> Regression:
        """The regression kept for this purpose and visit, set up among the subjects that ``fitted_on`` marks."""
        weights = self.cohort.weights[0, : len(fitted_on)] * fitted_on
        return self.context.once((purpose, visit), lambda: Regression(self.context, "y-model", visit, named, weights))

    def at_risk(self, visit: int, y: Array) -> VisitRegression:
        """A visit's regression, with its design for all who were seen at the visit before."""

        def build() -> VisitRegression:
            size = self.cohort.at_risk(visit)
            named = self.columns(visit, y, slice(size))
            regression = self.regression("y", visit, named, (self.cohort.present & ~self.cohort.certain)[visit, :size])
            return VisitRegression(regression, regression.design(named, size))

        return self.context.once(("y design", visit), build) if y is self.cohort.y else build()

    def stayers_weights(self, visit: int, weights: Array) -> Array:
        """The case weights (B, stayed) of those who stayed at a visit, and 0 for any who are `Cohort.certain`."""
        stayed = self.cohort.staying[visit]
        certain = self.cohort.certain[visit, :stayed]
        return weights[:, :stayed] * ~certain if certain.any() else weights[:, :stayed]

    def monotone(self, weights: Array) -> Monotone:
        """Fill each gap with its prediction from the earlier visits (Qiu and Messer, §8), refitted for the weights."""
        cohort = self.cohort
        if cohort.cut:
            self.context.note(f"{counted(cohort.cut, 'outcome')} after a gap left out.")
        if not cohort.gaps.any():
            return Monotone(cohort.y, cohort.target)
        self.context.note(f"{counted(cohort.count(cohort.gaps), 'gap')} filled by regression.")
        y = np.repeat(cohort.y, len(weights), axis=0)
        target = np.repeat(cohort.target, len(weights), axis=0) if cohort.responder else y
        filled = [(y, cohort.trial.kind == "binary")]
        if cohort.responder:
            filled.append((target, True))
        visits = positions(cohort.gaps.any(axis=1))
        for t in visits:
            size = cohort.staying[t]
            gaps = np.flatnonzero(cohort.gaps[t])
            named = self.columns(t, cohort.y if t == visits[0] else y, slice(size))
            if (fails_later := cohort.certain[t] & ~cohort.failed[t]).any():
                named["later failure"] = fails_later[None, :size] * 1.0
            used = weights[:, :size] * cohort.measured[t, :size]
            for values, binary in filled:
                regression = self.regression(f"gaps {binary}", t, named, cohort.measured[t, :size])
                design = regression.design(named, size)
                coefficients = regression.fit(design, values[:1, [t], :size], used, binary)
                values[:, t, gaps] = predicted(Design(design.x[..., gaps]), coefficients, binary)[:, 0]
        return Monotone(y, target)

    def stages(self, data: Monotone, weights: Array, completed: Array, always: Container[int] = ()) -> Iterator[Stage]:
        """Paik's (1997) regressions, last visit first, filling ``completed`` (B, T, n) as they go.

        Stage s predicts visits s and later from the history before s, for everyone seen just before s. A stage that
        nobody leaves at is skipped, unless it is in ``always``.
        """
        cohort = self.cohort
        source = data.target
        for stage in reversed(range(cohort.visits)):
            stayed = int(cohort.staying[stage])
            size = cohort.at_risk(stage)
            if stayed == size and stage not in always:
                continue
            regression, design = self.at_risk(stage, data.y)
            used = self.stayers_weights(stage, weights)
            coefficients = regression.fit(design.head(stayed), source[:, stage:, :stayed], used, cohort.binary)
            predictions = predicted(design, coefficients, cohort.binary)
            if len(certain := np.flatnonzero(cohort.certain[stage])):
                predictions[..., certain] = source[:, stage:, certain]
            completed[:, stage:, stayed:size] = predictions[..., stayed:]
            source = completed
            yield Stage(stage, predictions)

    def complete(self, weights: Array) -> Array:
        """Each unseen value at its prediction from the subject's own observed history, (B, T, n)."""
        data = self.monotone(weights)
        completed = blank_copy(data.target, len(weights))
        for _ in self.stages(data, weights, completed):
            pass
        return completed


def blank_copy(values: Array, count: int) -> Array:
    """A writable copy for each replicate."""
    return np.array(np.broadcast_to(values, (count, *values.shape[1:])), order="C")
