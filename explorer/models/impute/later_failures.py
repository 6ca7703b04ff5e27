"""Under the composite strategy, draw which of those who left would later have stopped treatment, and so failed.

Weighting and Paik's regressions allow for that by themselves, since the subjects who stand for a leaver go on to stop.
"""

import numpy as np

from explorer.core.arrays import Array
from explorer.models.formula import parse
from explorer.models.outcome import OutcomeModel
from explorer.models.regression import Regression, predicted
from explorer.models.terms import TREATMENT, Scope, columns, names_in

# With fewer failures than this for each term of the y-model, a visit's risk depends on the arm alone.
FAILURES_PER_TERM = 3


class LaterFailures:
    """``value`` is the outcome that stands for a failure. Call `draw` for each visit with leavers, in order."""

    def __init__(self, model: OutcomeModel, rng: np.random.Generator, weights: Array, proper: bool) -> None:
        self.model = model
        self.cohort = cohort = model.cohort
        self.rng = rng
        self.weights = weights
        self.proper = proper
        self.value = float(cohort.y[0][cohort.failed][0])
        self._failed = np.zeros((0, cohort.size), bool)

    def draw(self, y: Array, visit: int) -> Array:
        """The leavers (B, n) who have failed by this visit."""
        cohort = self.cohort
        if cohort.at_risk(visit) == cohort.size:
            self._failed = np.zeros((len(y), cohort.size), bool)
        # Those whose state at this visit is known come first.
        known = cohort.at_risk(visit) if cohort.trial.failures_known == "on leaving" else cohort.staying[visit]
        at_risk = np.arange(cohort.size) < known
        if visit:
            at_risk &= ~cohort.failed[visit - 1]
        if known < cohort.size and (at_risk & cohort.failed[visit]).any():
            chance = self.rng.random((len(y), cohort.size - known))
            self._failed[:, known:] |= chance < self._risk(y, visit, at_risk)[:, known:]
        return self._failed

    def _risk(self, y: Array, visit: int, at_risk: Array) -> Array:
        cohort, context = self.cohort, self.model.context
        failed = cohort.failed[visit]
        scope = Scope(cohort, visit, y)
        # The treatment at this visit would give the failure away.
        terms = tuple(term for term in self.model.formula(visit) if not names_in(term, cohort.trial) & TREATMENT)
        named = columns(terms, scope)
        if cohort.count(at_risk & failed) < FAILURES_PER_TERM * len(named):
            named = columns(parse("arm"), scope)
        regression = context.once(
            ("failures", visit),
            lambda: Regression(context, "model of stopping", visit, named, cohort.weights[0] * at_risk),
        )
        design = regression.design(named, cohort.size)
        rng = self.rng if self.proper else None
        drawn = regression.draw(design, failed[None, None] * 1.0, self.weights * at_risk, True, rng, len(y))
        return predicted(design, drawn.coefficients, "logit")[:, 0]
