"""The probability of being seen when subjects miss visits and return (Daniel 2009, §9.2.2.2 and §10.2).

After each visit that a subject attends, a multinomial model chooses the next one, or none. With up to three visits
every path has its own model; with more, the choice depends only on the latest visit attended.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array, positions
from explorer.kernels.logistic import softmax
from explorer.kernels.longitudinal import patterns_of
from explorer.models.dropout import DropoutModel
from explorer.models.regression import Regression
from explorer.models.terms import Columns, Subjects

MOST_VISITS_BY_PATH = 3
Path = tuple[int, ...]


class NextVisit(NamedTuple):
    """The next visits that anyone went on to (T stands for none), and the model that chooses among them."""

    choices: list[int]
    regression: Regression | None
    coefficients: Array | None


class StagewiseModel:
    """The choice of the next visit after each path, fitted for case weights (B, n) on the π-model's terms."""

    def __init__(self, dropout: DropoutModel, weights: Array) -> None:
        self.dropout = dropout
        self.context = dropout.context
        self.cohort = dropout.cohort
        following = self.context.once("paths", self._following)
        self.choices_after = {
            path: self._fit(path, following[path], weights) for path in sorted(following, key=lambda p: p[-1:])
        }

    def _extend(self, path: Path, visit: int) -> Path:
        return (*path, visit) if self.cohort.visits <= MOST_VISITS_BY_PATH else (visit,)

    def _following(self) -> dict[Path, Array]:
        """For each path, every subject's next visit after it; −1 for those who did not take it."""
        visits = self.cohort.visits
        result: dict[Path, Array] = defaultdict(lambda: np.full(self.cohort.size, -1))
        members, classes = patterns_of(self.cohort.seen)
        for pattern, member in enumerate(members):
            path: Path = ()
            for visit in [*positions(self.cohort.seen[:, member]), visits]:
                if path[-1:] != (visits - 1,):
                    result[path][classes == pattern] = visit
                path = self._extend(path, visit)
        return dict(result)

    def _columns(self, path: Path, y: Array, rows: Subjects) -> Columns:
        """Visits off the path count as 0."""
        following = path[-1] + 1 if path else 0
        if len(path) < following:
            visits = self.cohort.visits
            if y.shape[1] == visits:
                y = np.concatenate([y, np.repeat(self.cohort.with_auxiliaries()[:, visits:], len(y), axis=0)], axis=1)
            y = y * np.array([[row % visits in path] for row in range(y.shape[1])])
        return self.dropout.columns(following, y, rows)

    def _fit(self, path: Path, following: Array, weights: Array) -> NextVisit:
        took = following >= 0
        choices = np.unique(following[took]).tolist()
        if len(choices) == 1:
            return NextVisit(choices, None, None)
        named = self._columns(path, self.cohort.y, slice(None))
        if took.sum() <= len(named):
            self.context.warn(
                "rare_paths", "Some paths through the visits are too rare for the π-model, and get plain shares."
            )
            named = {"intercept": named["intercept"]}
        named = {name: np.broadcast_to(values, (1, len(took)))[:, took] for name, values in named.items()}
        regression = self.context.once(
            ("stage", path), lambda: Regression(self.context, "π-model", None, named, self.cohort.weights[0, took])
        )
        chosen = following[took] == np.array(choices[1:])[:, None]
        design = regression.design(named, int(took.sum()))
        return NextVisit(
            choices, regression, regression.categories(design, chosen[None] * 1.0, weights[:, took]).coefficients
        )

    def probability(self, visit: int, y: Array, rows: Subjects) -> Array:
        """The probability of being seen at a visit, summed over the paths to it, (B, subjects)."""
        size = len(self.cohort.arm[rows])
        reach: dict[Path, Array] = defaultdict(lambda: np.zeros((1, size)), {(): np.ones((1, size))})
        for path, (choices, regression, coefficients) in self.choices_after.items():
            if path[-1:] >= (visit,):
                break
            shares = np.ones((1, 1, size))
            if regression and coefficients is not None:
                shares = softmax(regression.design(self._columns(path, y, rows), size).predict(coefficients))
                shares = np.concatenate([1 - shares.sum(axis=1, keepdims=True), shares], axis=1)
            for position, choice in enumerate(choices):
                further = self._extend(path, choice)
                reach[further] = reach[further] + reach[path] * shares[:, position]
        return sum((share for path, share in reach.items() if path[-1:] == (visit,)), np.zeros((1, size)))
