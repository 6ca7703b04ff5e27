"""Random imputation of counts from the gamma–Poisson model, in which the unseen ones are negative binomial."""

from collections.abc import Iterator

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import COVERING_EARLIER_VISITS
from explorer.core.errors import FitError
from explorer.kernels.gamma_poisson import GammaPoissonFit
from explorer.models.count_model import CountModel
from explorer.models.fit_context import FitContext
from explorer.models.impute.sequential import Imputed
from explorer.models.reference import check_follows_reference

# An expected count this many times the largest that was seen has run away.
DIVERGED = 1000


class CountImputer:
    """Imputes for case weights (1, n), or once for each row of replicate weights (B, n).

    Under jump to reference a subject's rate is the reference arm's from their departure on, and under copy reference it
    always was. Either way it is multiplied by how their seen counts compare with what was expected of them (Keene et
    al. 2014). ``proper`` imputation draws the parameters by refitting with random weights (Rubin 1981).
    """

    def __init__(
        self, context: FitContext, rng: np.random.Generator, weights: Array, proper: bool, assumed: Array
    ) -> None:
        check_follows_reference(context, assumed, others=())
        self.context = context
        self.cohort = context.cohort
        self.rng = rng
        self.weights = weights
        self.proper = proper
        departed = self.cohort.departed & (assumed != "mar")
        self._copies = np.isin(assumed, COVERING_EARLIER_VISITS)
        self._in_reference = departed | self._copies
        self.model = CountModel(context, apart=departed)

    def _posterior(self, fit: GammaPoissonFit) -> tuple[Array, Array, Array]:
        """The rates (B, T, n) under each subject's assumption, and the shape and rate (B, n) of their multiplier."""
        rates = self.model.rates(fit)
        if self._in_reference.any():
            rates = np.where(self._in_reference, self.model.rates(fit, in_reference=True), rates)
        return rates, *self.model.frailty(fit, rates, self.cohort.seen, self._copies)

    def expected(self) -> Array:
        """The rates (T, n) that were seen, and the means of the rest under the point estimates."""
        rates, shape, rate = self._posterior(self.model.fit(self.weights))
        cohort, unseen = self.cohort, ~self.cohort.seen
        values, (seen, rest) = cohort.y[0].copy(), cohort.unseen_counts
        values[unseen] = (seen + (rates * (shape / rate)[:, None])[0, unseen] * rest) / cohort.exposure[unseen]
        return values

    def _drawn(self, weights: Array, count: int) -> Imputed:
        """A data set is NaN if its fit failed or its rates ran away."""
        cohort, unseen = self.cohort, ~self.cohort.seen
        values = np.repeat(cohort.y, count, axis=0)
        latent = values.copy()
        if not unseen.any():
            return Imputed(values, latent)
        rates, shape, rate = self._posterior(self.model.fit(weights))
        multiplier = self.rng.gamma(np.nan_to_num(shape), size=(count, cohort.size)) / rate
        latent[:, unseen] = (rates * multiplier[:, None])[:, unseen]
        seen, rest = cohort.unseen_counts
        means = latent[:, unseen] * rest
        is_sound = (means < DIVERGED * max(cohort.counts.max(), seen.max())).all(axis=1, keepdims=True)
        counts = seen + self.rng.poisson(np.where(is_sound, means, 0))
        values[:, unseen] = np.where(is_sound, counts / cohort.exposure[unseen], np.nan)
        return Imputed(values, latent)

    def imputations(self, total: int) -> Iterator[Imputed]:
        """``total`` completed data sets of rates, in chunks. ``latent`` holds the rates that they were drawn at."""
        for chunk in self.context.chunks(total):
            weights = self.weights
            if self.proper:
                weights = weights * self.rng.standard_exponential((len(chunk), self.cohort.size))
            drawn = self._drawn(weights, len(chunk))
            if np.isnan(drawn.values).any():
                raise FitError.because(
                    "imputations_diverged",
                    "The imputed counts ran far outside the data, as when there are few events for each term of the "
                    "y-model. Use fewer terms.",
                )
            yield drawn

    def replicates(self) -> Array:
        """One completed data set for each row of weights; NaN where it diverged."""
        return self._drawn(self.weights, len(self.weights)).values
