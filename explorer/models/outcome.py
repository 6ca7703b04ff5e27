"""The outcome (y) model: one regression for each visit, on what was known before it."""

from collections.abc import Container, Iterator
from typing import NamedTuple

import numpy as np

from explorer.errors import counted
from explorer.kernels import Array, positions
from explorer.kernels.linear import Design
from explorer.models.formula import Formula
from explorer.models.regression import Regression, predicted
from explorer.models.study import Study
from explorer.models.terms import Columns, Scope, columns


class Monotone(NamedTuple):
    """Outcomes (B or 1, T, n) with no gaps: as predictors, and as analysed."""

    y: Array
    target: Array


class OutcomeModel:
    def __init__(self, study: Study, formula: Formula | None = None) -> None:
        self.study, self.sample = study, study.sample
        self._formula = formula

    def formula(self, visit: int) -> Formula:
        return self.study.plan.y.at(visit) if self._formula is None else self._formula

    def columns(self, visit: int, y: Array, rows: slice) -> Columns:
        return columns(self.formula(visit), Scope(self.sample, visit, y, rows))

    def regression(self, purpose: str, visit: int, named: Columns, fitted_on: Array) -> Regression:
        weights = self.sample.weights[0, : len(fitted_on)] * fitted_on
        return self.study.once((purpose, visit), lambda: Regression(self.study, "y-model", visit, named, weights))

    def at_risk(self, visit: int, y: Array) -> tuple[Regression, Design]:
        """A visit's regression, with its design for all who were seen at the visit before."""

        def build() -> tuple[Regression, Design]:
            size = self.sample.at_risk(visit)
            named = self.columns(visit, y, slice(size))
            regression = self.regression("y", visit, named, self.sample.present[visit, :size])
            return regression, regression.design(named, size)

        return self.study.once(("y design", visit), build) if y is self.sample.y else build()

    def monotone(self, weights: Array) -> Monotone:
        """Fill each gap with its prediction from the earlier visits (Qiu and Messer, §8), refitted for the weights."""
        sample = self.sample
        if sample.cut:
            self.study.note(f"{counted(sample.cut, 'outcome')} after a gap left out.")
        if not sample.gaps.any():
            return Monotone(sample.y, sample.target)
        self.study.note(f"{counted(sample.count(sample.gaps), 'gap')} filled by regression.")
        y = np.repeat(sample.y, len(weights), axis=0)
        target = np.repeat(sample.target, len(weights), axis=0) if sample.responder else y
        filled = [(y, sample.trial.kind == "binary")] + [(target, True)] * (target is not y)
        visits = positions(sample.gaps.any(axis=1))
        for t in visits:
            size, gaps = sample.staying[t], np.flatnonzero(sample.gaps[t])
            named = self.columns(t, sample.y if t == visits[0] else y, slice(size))
            used = weights[:, :size] * sample.seen[t, :size]
            for values, binary in filled:
                regression = self.regression(f"gaps {binary}", t, named, sample.seen[t, :size])
                design = regression.design(named, size)
                coefficients = regression.fit(design, values[:1, [t], :size], used, binary)
                values[:, t, gaps] = predicted(Design(design.x[..., gaps]), coefficients, binary)[:, 0]
        return Monotone(y, target)

    def stages(
        self, data: Monotone, weights: Array, completed: Array, always: Container[int] = ()
    ) -> Iterator[tuple[int, Array]]:
        """Paik's (1997) regressions, last visit first, filling ``completed`` (B, T, n) as they go.

        Stage s predicts visits s and later from the history before s, for everyone seen just before s. A stage that
        nobody leaves at is skipped, unless it is in ``always``.
        """
        sample = self.sample
        source = data.target
        for stage in reversed(range(sample.visits)):
            stayed, size = int(sample.staying[stage]), sample.at_risk(stage)
            if stayed == size and stage not in always:
                continue
            regression, design = self.at_risk(stage, data.y)
            coefficients = regression.fit(
                design.head(stayed), source[:, stage:, :stayed], weights[:, :stayed], sample.binary
            )
            predictions = predicted(design, coefficients, sample.binary)
            completed[:, stage:, stayed:size] = predictions[..., stayed:]
            source = completed
            yield stage, predictions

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
