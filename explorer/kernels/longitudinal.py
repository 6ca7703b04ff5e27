"""The design of a mean model over visits, stored without its subjects × visits × columns array."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from explorer.core.arrays import CACHED_CELLS, Array
from explorer.kernels.linear import Design, solve


@dataclass(frozen=True, eq=False)
class MeanDesign:
    """Column j, for subject i at visit t, is ``subject[which[j], i] * visit[t, j]``.

    subject: (q, n). visit: (T, P). which: (P,).
    """

    subject: Array
    visit: Array
    which: Array

    @classmethod
    def by_visit(cls, subject: Array, visits: int) -> "MeanDesign":
        """Every subject column with a coefficient of its own at every visit."""
        width = len(subject)
        return cls(subject, np.repeat(np.eye(visits), width, axis=1), np.tile(np.arange(width), visits))

    @cached_property
    def columns(self) -> Design:
        return Design(self.subject[None])

    def only(self, keep: Array) -> "MeanDesign":
        """The design with just the columns that a mask (P,) keeps."""
        return MeanDesign(self.subject, self.visit[:, keep], self.which[keep])

    def matrix(self, coefficients: Array) -> Array:
        """Coefficients (B, P) as each visit's coefficients on the subject columns, (B, T, q)."""
        return (coefficients[:, None, :] * self.visit) @ np.eye(len(self.subject))[self.which]

    def predict(self, coefficients: Array) -> Array:
        """Xβ, (B, T, n)."""
        return self.columns.predict(self.matrix(coefficients))

    def constant(self, value: float) -> Array:
        """The coefficients (1, P) that predict this one value everywhere."""
        everywhere = np.ones((1, len(self.visit), self.subject.shape[1]))
        return solve(self.gram(everywhere), self.score(value * everywhere)[:, None])[:, 0]

    def collect(self, cross: Array) -> Array:
        """Cross-products with the subject columns (..., T, q) as cross-products with the design, (..., P)."""
        return (cross[..., self.which] * self.visit).sum(axis=-2)

    def score(self, values: Array) -> Array:
        """X′v for values (B, T, n), shaped (B, P)."""
        return self.collect(self.columns.cross(values))

    def subject_scores(self, values: Array) -> Array:
        """Each subject's part of `score`, (B, P, n)."""
        return (self.visit.T @ values) * self.subject[self.which]

    def gram(self, weights: Array) -> Array:
        """Σ X′ diag(w) X for weights (B, T, n), shaped (B, P, P)."""
        count, visits, size = weights.shape
        if count * visits * len(self.which) ** 2 <= CACHED_CELLS:  # So small, it is quickest with every visit at once.
            grams = self.columns.gram(weights.reshape(count * visits, size))[:, self.which[:, None], self.which]
            by_visit = self.visit[:, :, None] * self.visit[:, None, :]
            return (grams.reshape(count, *by_visit.shape) * by_visit).sum(axis=1)
        total = np.zeros((len(weights), len(self.which), len(self.which)))
        for t, row in enumerate(self.visit):
            used = np.flatnonzero(row)
            gram = self.columns.gram(weights[:, t])[:, self.which[used, None], self.which[used]]
            total[:, used[:, None], used] += np.outer(row[used], row[used]) * gram
        return total

    def information(self, left: Array, middle: Array, classes: Array, right: Array) -> Array:
        """Σ X′ diag(left) M diag(right) X, where a subject's M is ``middle[:, its class]``, (B, classes, T, T)."""
        visits, width = len(self.visit), len(self.subject)
        count = max(len(left), len(middle), len(right))
        total = np.zeros((count, len(self.which), len(self.which)))
        for t in range(visits):
            row = middle[:, :, t].mT
            weights = left[:, t, None] * (row if row.shape[-1] == 1 else row[..., classes]) * right
            grams = self.columns.gram(weights.reshape(count * visits, -1)).reshape(count, visits, width, width)
            used = np.flatnonzero(self.visit[t])
            block = (grams[..., self.which] * self.visit[:, None, :]).sum(axis=1)
            total[:, used] += self.visit[t, used, None] * block[:, self.which[used]]
        return total


class PatternClasses(NamedTuple):
    """``members`` (classes,) names one subject of each class, and ``classes`` (n,) gives each subject's class."""

    members: Array
    classes: Array


def patterns_of(seen: Array, group: Array | None = None) -> PatternClasses:
    """Put subjects in one class if they were seen at the same visits (T, n) and are in the same group (n,)."""
    code = (seen.astype(np.uint64) << np.arange(len(seen), dtype=np.uint64)[:, None]).sum(axis=0)
    if group is not None:
        code = np.unique(code, return_inverse=True)[1] * (group.max() + 1) + group
    _, member, classes = np.unique(code, return_index=True, return_inverse=True)
    return PatternClasses(member, classes)


def padded(covariance: Array, seen: Array) -> Array:
    """Covariances (..., T, T) with the unseen visits (classes, T) replaced by independent unit variances."""
    return np.where(seen[:, :, None] & seen[:, None, :], covariance, np.eye(seen.shape[1]))


def masked_inverse(covariance: Array, seen: Array) -> Array:
    """The inverse of each class's seen block, with zeros around it."""
    return np.linalg.inv(padded(covariance, seen)) * (seen[:, :, None] & seen[:, None, :])


def apply_by_class(matrices: Array, classes: Array, values: Array) -> Array:
    """Multiply each subject's values (B, T, n) by the matrix of its class, (B, classes, T, T)."""
    if matrices.shape[1] == 1:
        return matrices[:, 0] @ values
    return np.stack([(matrices[:, :, t].mT[..., classes] * values).sum(axis=1) for t in range(values.shape[1])], axis=1)
