"""The bootstrap, the jackknife and the sandwich are all the same estimator under other case weights."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext

import numpy as np

from explorer.core.arrays import Array
from explorer.inference.cores import in_parallel, on_one_core
from explorer.models.fit_context import FitContext

# The change in a case weight that gives the sandwich's derivative. Its error is about NUDGE × the subject's leverage.
NUDGE = 1e-5
# Rounding may be this share of a subject's part in the sandwich. It then adds about 1% to the variance.
MOST_ROUNDING = 0.1
# One refit for each subject costs subjects²; beyond this many, random groups or directions stand in for them.
MOST_SUBJECTS = 2500
# More replicates than this are cut into two chunks at least, so that a second core has work.
FEWEST_TO_SPLIT = 200
# With the seed, this picks the resamples' random numbers. Any constant would do, but a change moves every interval.
STREAM = zlib.crc32(b"aipw_i weights")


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
        self.cluster = context.cohort.cluster if kind == "jackknife" else None
        if self.cluster is not None:
            self.each, self.count = False, min(int(self.cluster.max()) + 1, most)
        elif kind != "bootstrap":
            self.count = context.cohort.size if self.each else min(self.count, most)
        self.copies = context.cohort.weights[0] if self.each else np.ones(self.count)
        # The overall mean is of the whole population, in which the arms' sizes vary too.
        self._within_arms = context.plan.estimand != "overall_mean"

    @property
    def description(self) -> str:
        if self.kind == "bootstrap":
            return f"Bootstrap, {self.count:,} samples"
        if self.cluster is not None:
            return f"Jackknife of {self.cluster.max() + 1:,} clusters"
        random = {"jackknife": "groups", "sandwich": "directions"}[self.kind]
        return self.kind.capitalize() + (f", {self.count:,} random {random}" if not self.each else "")

    @property
    def is_lost_in_rounding(self) -> bool:
        """Whether the outcomes lie so far from 0 that the sandwich's small changes drown in their last digits."""
        cohort = self.context.cohort
        if self.kind != "sandwich" or not self.context.plan.family.is_linear:
            return False
        outcomes = cohort.target[0][cohort.seen]
        # One nudge moves a mean by about SD / n, and a nudge to everyone at random by SD / √n.
        change = NUDGE * outcomes.std() / (cohort.size if self.each else np.sqrt(cohort.size))
        return bool(np.finfo(float).eps * abs(outcomes.mean()) > MOST_ROUNDING * change > 0)

    def weights(self) -> Iterator[Array]:
        """The replicates' case weights, in chunks (B, n). Every call, and every method, gets the same ones."""
        cohort = self.context.cohort
        rng = np.random.default_rng([self.context.options.seed, STREAM])
        base, size = cohort.weights, cohort.size
        strata = cohort.arm if self._within_arms else np.zeros_like(cohort.arm)
        everyone = np.repeat(np.arange(size), 1 if self.kind == "sandwich" else base[0].astype(int))
        everyone = everyone[np.argsort(strata[everyone], kind="stable")]
        sizes = np.bincount(strata[everyone])
        first = np.repeat(np.cumsum(sizes) - sizes, sizes)
        span = np.repeat(sizes, sizes)
        groups = rng.permutation(len(everyone)) % self.count if self.kind == "jackknife" else np.zeros(0)
        for chunk in self.context.chunks(self.count, max(self.count // 2, FEWEST_TO_SPLIT)):
            rows = np.arange(len(chunk))
            if self.kind == "bootstrap":
                drawn = everyone[first + (rng.random((len(chunk), len(everyone))) * span).astype(int)]
                counts = np.bincount((drawn + size * rows[:, None]).ravel(), minlength=len(chunk) * size)
                yield counts.reshape(-1, size).astype(float)
            elif self.cluster is not None:
                yield base * (self.cluster % self.count != np.array(chunk)[:, None])
            elif self.each:
                found = np.repeat(base, len(chunk), axis=0)
                found[rows, chunk] += NUDGE if self.kind == "sandwich" else -1
                yield found
            elif self.kind == "jackknife":
                yield base - [np.bincount(everyone[groups == group], minlength=size) for group in chunk]
            else:
                yield base + NUDGE * np.sqrt(base) * np.where(rng.random((len(chunk), size)) < 0.5, -1, 1)

    def run(self, estimator: Callable[[Array], Array], in_order: bool = False) -> Array:
        """Estimates (replicates, ...); for the sandwich, their changes from the data's own.

        The chunks share the cores, unless they must run ``in_order``, as for an estimator that draws random numbers.
        """
        context = self.context
        stream = (self.kind, self.count, self.each, self._within_arms, context.options.seed)

        def estimate(numbered: tuple[int, Array]) -> Array:
            number, weights = numbered
            if self.kind == "sandwich":  # Solved side by side, the fits' rounding cancels in the difference.
                weights = np.vstack([context.cohort.weights, weights])
            context.resamples[id(weights)] = (stream, number)
            try:
                found = estimator(weights)
            finally:
                del context.resamples[id(weights)]
            return found[1:] - found[0] if self.kind == "sandwich" else found

        context.resampling = True
        try:
            with np.errstate(all="ignore"), on_one_core() if in_order else nullcontext():
                return np.concatenate(in_parallel(estimate, enumerate(self.weights())))
        finally:
            context.resampling = False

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
