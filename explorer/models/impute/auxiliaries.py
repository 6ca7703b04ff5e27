"""Impute the auxiliary variables in their turn, so that later outcomes can be imputed from them (Qiu and Messer, §3.1).

At each visit the outcome comes first, and then each variable by a linear regression on all that came before it.
"""

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.models.formula import backticked, parse
from explorer.models.outcome import OutcomeModel
from explorer.models.regression import Regression
from explorer.models.terms import Columns, Scope, Subjects, columns


class AuxiliaryImputer:
    """Draws the variables with these ``names`` in arrays that `Cohort.with_auxiliaries` laid out.

    The last visit's values predict nothing, and are never drawn.
    """

    def __init__(
        self, model: OutcomeModel, names: tuple[str, ...], rng: np.random.Generator, weights: Array, proper: bool
    ) -> None:
        self.model = model
        self.cohort = cohort = model.cohort
        self.names = names
        self.rng = rng
        self.weights = weights
        self.proper = proper
        needed = (np.arange(cohort.visits) < cohort.visits - 1)[:, None] & ~cohort.failed
        self._missing = {name: np.isnan(cohort.trial.auxiliary[name].values[cohort.order].T) & needed for name in names}
        self._earlier = parse(" + ".join(["history", *(f"history({backticked(name)})" for name in names)]))
        self.has_gaps = any((missing & cohort.present).any() for missing in self._missing.values())

    def from_visit(self, y: Array, visit: int, rows: Subjects) -> Columns:
        """The variables' values at a visit and the later ones, as predictors of a gap there."""
        return {
            f"later {name}[{t}]": y[:, self.cohort.rows_of(name).start + t, rows]
            for name in self.names
            for t in range(visit, self.cohort.visits - 1)
        }

    def redraw_gaps(self, y: Array) -> None:
        """Draw the values that subjects missed before they left, given all their other values."""
        cohort = self.cohort
        for name, missing in self._missing.items():
            for t in positions((missing & cohort.present).any(axis=1)):
                others = self.from_visit(y, t, slice(None))
                del others[f"later {name}[{t}]"]
                others |= {f"later[{later}]": y[:, later] for later in range(t, cohort.visits)}
                self._draw(y, name, t, others, missing[t] & cohort.present[t], ~missing[t], "gap")

    def draw_after_leaving(self, y: Array, visit: int) -> None:
        """Draw a visit's values for those who had left, once their outcomes there are drawn."""
        before = {"later outcome": y[:, visit]}
        for name, missing in self._missing.items():
            if (wanted := missing[visit] & ~self.cohort.present[visit]).any():
                self._draw(y, name, visit, before, wanted, np.ones_like(wanted), "after")
            before[f"later {name}"] = y[:, self.cohort.rows_of(name).start + visit]

    def _draw(self, y: Array, name: str, visit: int, more: Columns, wanted: Array, donors: Array, purpose: str) -> None:
        cohort, context = self.cohort, self.model.context
        row = cohort.rows_of(name).start + visit
        named = columns(self.model.formula(visit) + self._earlier, Scope(cohort, visit, y)) | more
        donors = donors & cohort.present[visit] & ~cohort.failed[visit]
        regression = context.once(
            ("auxiliary", name, visit, purpose),
            lambda: Regression(context, f"model of {name}", visit, named, cohort.weights[0] * donors),
        )
        design = regression.design(named, cohort.size)
        coefficients, sd = regression.draw(
            design, y[:, [row]], self.weights * donors, False, self.rng if self.proper else None, len(y)
        )
        mean = design.predict(coefficients)[:, 0, wanted]
        y[:, row, wanted] = mean + sd * self.rng.standard_normal((len(y), wanted.sum()))
