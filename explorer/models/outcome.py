"""The outcome (y) model: one regression for each visit, on what was known before it."""

from collections.abc import Callable, Container, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.core.errors import counted
from explorer.kernels.linear import Design
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula
from explorer.models.regression import Regression, predicted
from explorer.models.replicate_design import Part, ReplicateDesign
from explorer.models.terms import Columns, Scope, Subjects, columns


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
        self._name = (context.plan.y.text, formula)

    def formula(self, visit: int) -> Formula:
        return self.context.plan.y.at(visit) if self._formula is None else self._formula

    def columns(self, visit: int, y: Array, rows: Subjects) -> Columns:
        """The formula's columns at a visit, for some subjects' outcomes (B, T, n)."""
        return columns(self.formula(visit), Scope(self.cohort, visit, y, rows))

    def regression(self, purpose: str, visit: int, named: Columns, weights: Array) -> Regression:
        """The regression kept for this purpose and visit, set up on rows with these case weights (rows,)."""
        return self.context.once((purpose, visit), lambda: Regression(self.context, "y-model", visit, named, weights))

    def at_risk(self, visit: int, y: Array) -> VisitRegression:
        """A visit's regression, with its design for all who were seen at the visit before."""
        fitted_on = (self.cohort.present & ~self.cohort.certain)[visit, : self.cohort.at_risk(visit)]
        designs = self._designs("y", visit, partial(self.columns, visit), y, fitted_on)
        return VisitRegression(designs.regression, designs.of(y))

    def _designs(
        self, purpose: str, visit: int, columns_of: Callable[[Array, Subjects], Columns], y: Array, fitted_on: Array
    ) -> ReplicateDesign:
        """The designs of a regression on histories whose gaps are filled, for as many subjects as ``fitted_on``."""

        def make() -> ReplicateDesign:
            size = len(fitted_on)
            part = Part(columns_of, np.arange(size), self.cohort.after_a_gap[visit, :size])
            weights = self.cohort.weights[0, :size] * fitted_on
            return ReplicateDesign([part], y, partial(self.regression, purpose, visit, weights=weights))

        return self.context.once((purpose, "design", visit), make)

    def stayers_weights(self, visit: int, weights: Array) -> Array:
        """The case weights (B, stayed) of those who stayed at a visit, and 0 for any who are `Cohort.certain`."""
        stayed = self.cohort.staying[visit]
        certain = self.cohort.certain[visit, :stayed]
        return weights[:, :stayed] * ~certain if certain.any() else weights[:, :stayed]

    def monotone(self, weights: Array) -> Monotone:
        """Fill each gap with its prediction from the earlier visits (Qiu and Messer, §8), refitted for the weights."""
        cohort = self.cohort
        if cohort.cut:
            self.context.remark(
                "cut_at_gap", "{outcomes} after a gap left out.", outcomes=counted(cohort.cut, "outcome")
            )
        if not cohort.gaps.any():
            return Monotone(cohort.y, cohort.target)
        self.context.remark(
            "gaps_filled", "{gaps} filled by regression.", gaps=counted(cohort.count(cohort.gaps), "gap")
        )
        filled = self.context.shared(("gaps", self._name), weights, partial(self._gap_values, weights))
        y = blank_copy(cohort.y, len(weights))
        target = blank_copy(cohort.target, len(weights)) if cohort.responder else y
        y[:, cohort.gaps] = filled[0]
        target[:, cohort.gaps] = filled[-1]
        return Monotone(y, target)

    def _gap_values(self, weights: Array) -> Array:
        """The gaps' predictions and then, under a responder rule, their chances of response: (1 or 2, B, gaps)."""
        cohort = self.cohort
        y = blank_copy(cohort.y, len(weights))
        outcomes = [(cohort.y, cohort.measured_link)]
        if cohort.responder:
            outcomes.append((cohort.target, cohort.link))
        by_visit = []
        for t in positions(cohort.gaps.any(axis=1)):
            size = cohort.staying[t]
            gaps = np.flatnonzero(cohort.gaps[t])
            used = weights[:, :size] * cohort.measured[t, :size]
            columns_of = partial(self._gap_columns, t)
            found = []
            for values, link in outcomes:
                designs = self._designs(f"gaps {link}", t, columns_of, y, cohort.measured[t, :size])
                exposure = cohort.exposure[[t], :size]
                coefficients = designs.regression.fit(designs.of(y), values[:, [t], :size], used, link, exposure)
                of_gaps = designs.regression.design(columns_of(y, gaps), len(gaps))
                found.append(predicted(of_gaps, coefficients, link)[:, 0])
            y[:, t, gaps] = found[0]
            by_visit.append(np.array(found))
        return np.concatenate(by_visit, axis=2)

    def _gap_columns(self, visit: int, y: Array, rows: Subjects) -> Columns:
        named = self.columns(visit, y, rows)
        if (fails_later := self.cohort.certain[visit] & ~self.cohort.failed[visit]).any():
            named["later failure"] = fails_later[None, rows] * 1.0
        return named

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
            later, exposure = source[:, stage:, :stayed], cohort.exposure[stage:, :stayed]
            fit = partial(regression.fit, design.head(stayed), later, used, cohort.link, exposure)
            coefficients = self.context.shared(("stage", self._name, stage), weights, fit)
            predictions = predicted(design, coefficients, cohort.link)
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
