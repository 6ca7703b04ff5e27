"""The bootstrap, the jackknife and the sandwich are all the same estimator under other case weights."""

from collections.abc import Callable, Iterator

import numpy as np

from explorer.kernels import Array
from explorer.models.fit_context import FitContext

# The change in a case weight that gives the sandwich's derivative. Its error is about NUDGE × the subject's leverage.
NUDGE = 1e-5
# One refit for each subject costs subjects²; beyond this many, random groups or directions stand in for them.
MOST_SUBJECTS = 2500


class Resampler:
    """A repeatable stream of replicate weights, and the scaling that turns estimates into deviations.

    The sandwich here is the infinitesimal jackknife: the derivative of the whole fit with respect to each case weight.
    That equals the sandwich of the stacked estimating equations, so it allows for every fitted model.
    """

    def __init__(self, context: FitContext, kind: str, replicates: int | None = None) -> None:
        """``replicates`` stands for both the spec's draws and the most subjects that get one each."""
        self.context = context
        self.kind = kind
        self.count = replicates or context.options.draws
        most = replicates or MOST_SUBJECTS
        self.each = kind != "bootstrap" and context.cohort.size <= most  # One replicate for each subject.
        if kind != "bootstrap":
            self.count = context.cohort.size if self.each else min(self.count, most)
        self.copies = context.cohort.weights[0] if self.each else np.ones(self.count)

    @property
    def description(self) -> str:
        if self.kind == "bootstrap":
            return f"Bootstrap, {self.count:,} samples"
        random = {"jackknife": "groups", "sandwich": "directions"}[self.kind]
        return self.kind.capitalize() + (f", {self.count:,} random {random}" if not self.each else "")

    def weights(self) -> Iterator[Array]:
        """The replicates' case weights, in chunks (B, n). Every call gives the same ones."""
        cohort = self.context.cohort
        rng = self.context.random("weights")
        base, size = cohort.weights, cohort.size
        # The overall mean is of the whole population, in which the arms' sizes vary too.
        strata = np.zeros_like(cohort.arm) if self.context.plan.estimand == "overall_mean" else cohort.arm
        everyone = np.repeat(np.arange(size), 1 if self.kind == "sandwich" else base[0].astype(int))
        everyone = everyone[np.argsort(strata[everyone], kind="stable")]
        sizes = np.bincount(strata[everyone])
        first = np.repeat(np.cumsum(sizes) - sizes, sizes)
        span = np.repeat(sizes, sizes)
        groups = rng.permutation(len(everyone)) % self.count if self.kind == "jackknife" else np.zeros(0)
        for chunk in self.context.chunks(self.count):
            rows = np.arange(len(chunk))
            if self.kind == "bootstrap":
                drawn = everyone[first + (rng.random((len(chunk), len(everyone))) * span).astype(int)]
                counts = np.bincount((drawn + size * rows[:, None]).ravel(), minlength=len(chunk) * size)
                yield counts.reshape(-1, size).astype(float)
            elif self.each:
                found = np.repeat(base, len(chunk), axis=0)
                found[rows, chunk] += NUDGE if self.kind == "sandwich" else -1
                yield found
            elif self.kind == "jackknife":
                yield base - [np.bincount(everyone[groups == group], minlength=size) for group in chunk]
            else:
                yield base + NUDGE * np.sqrt(base) * np.where(rng.random((len(chunk), size)) < 0.5, -1, 1)

    def run(self, estimator: Callable[[Array], Array]) -> Array:
        """Estimates (replicates, ...); for the sandwich, their changes from the data's own."""
        base = self.context.cohort.weights
        found = []
        self.context.resampling = True
        try:
            with np.errstate(all="ignore"):
                for weights in self.weights():
                    if self.kind == "sandwich":  # Solved side by side, the fits' rounding cancels in the difference.
                        both = estimator(np.vstack([base, weights]))
                        found.append(both[1:] - both[0])
                    else:
                        found.append(estimator(weights))
        finally:
            self.context.resampling = False
        return np.concatenate(found)

    def deviations(self, estimates: Array, usable: Array) -> Array:
        """Estimates (R, ..., K) as (..., K, R), whose sum of squares over R is the variance."""
        estimates = np.moveaxis(estimates, 0, -1)
        usable = usable.T
        weight = usable * self.copies
        total = np.maximum(weight.sum(axis=1, keepdims=True), 2)
        estimates = np.where(usable, estimates, 0)
        if self.kind == "sandwich":
            return estimates * np.sqrt(weight / (1 if self.each else self.count)) / NUDGE
        centred = estimates - (estimates * weight).sum(axis=-1, keepdims=True) / total
        return centred * np.sqrt(weight * (1 / (total - 1) if self.kind == "bootstrap" else (total - 1) / total))
