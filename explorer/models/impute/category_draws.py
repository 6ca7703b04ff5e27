"""Drawing a yes/no or ordered outcome from its regression, and following the reference arm with such draws."""

from typing import NamedTuple

import numpy as np

from explorer.core.arrays import Array
from explorer.kernels.linear import Design
from explorer.kernels.ordinal import OrdinalFit, chances_at_or_above
from explorer.models.cohort import Cohort
from explorer.models.formula import Formula
from explorer.models.regression import Regression, predicted
from explorer.models.terms import Columns, Scope, columns


class CategoryModel(NamedTuple):
    """One visit's regression with its parameters: a logistic model's coefficients, or a proportional odds fit."""

    regression: Regression
    parameters: Array | OrdinalFit

    def chances(self, named: Columns, size: int) -> Array:
        """The chance (B, K − 1, subjects) of being in each category but the lowest, or above it."""
        design = self.regression.design(named, size)
        if isinstance(self.parameters, OrdinalFit):
            return chances_at_or_above(Design(design.x[:, 1:]), self.parameters)
        return predicted(design, self.parameters, "logit")


def _edges(chances: Array, category: Array) -> tuple[Array, Array]:
    """The ranks (B, n) between which a draw falls in this category. Rank 0 is the highest outcome, and 1 the lowest."""
    ends = np.pad(chances, ((0, 0), (1, 1), (0, 0)), constant_values=((0, 0), (1, 0), (0, 0)))
    ends = np.broadcast_to(ends, (len(category), *ends.shape[1:]))
    first, last = (np.take_along_axis(ends, category[:, None] + step, axis=1)[:, 0] for step in (1, 0))
    return first, last


def category_at(chances: Array, rank: Array) -> tuple[Array, Array]:
    """The category (B, n) that uniform ranks fall in, and a number that orders the draws, as `Imputed.latent` does."""
    category = (rank[:, None] < chances).sum(axis=1)
    with np.errstate(all="ignore"):
        if chances.shape[1] == 1:
            return category, np.log(chances[:, 0] / (1 - chances[:, 0]) * (1 - rank) / rank)
        first, last = _edges(chances, category)
        return category, category + ((last - rank) / (last - first)).clip(0, 1 - 1e-9)


def as_in_reference(
    cohort: Cohort, models: list[tuple[Formula, CategoryModel]], y: Array, copied: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """What each subject's outcomes (B, T, n) would have been in the reference arm, with their latent values.

    ``y`` is complete. At each visit a subject keeps the rank that their outcome had among those like them in their own
    arm, and gets the outcome of that rank in the reference arm. With a normal outcome that is exactly jump to reference
    (Carpenter, Roger and Kenward 2013). The ``copied`` cells (T, n) count as the reference arm's just as they are.
    """
    scores = cohort.trial.scores
    moved, latent = y.copy(), np.zeros_like(y)
    for t, (formula, model) in enumerate(models):
        own = model.chances(columns(formula, Scope(cohort, t, y)), cohort.size)
        first, last = _edges(own, np.searchsorted(scores, y[:, t]))
        rank = first + (last - first) * rng.random(first.shape)
        reference = model.chances(columns(formula, Scope(cohort, t, moved, arm=0)), cohort.size)
        category, latent[:, t] = category_at(reference, rank)
        moved[:, t] = np.where(copied[t], y[:, t], scores[category])
    return moved, latent
