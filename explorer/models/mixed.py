"""The generalised linear mixed model of a cohort, and each subject's outcomes averaged over its random effects."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from explorer.core.arrays import Array
from explorer.core.errors import FitError, listing
from explorer.kernels.glmm import MixedData, Widths, fit_mixed
from explorer.kernels.linear import independent
from explorer.kernels.logistic import expit
from explorer.models import mean
from explorer.models.count_terms import with_counts_logged
from explorer.models.fit_context import FitContext
from explorer.models.formula import parse, term_text
from explorer.models.plan import Plan
from explorer.models.terms import Scope, columns, stack

# A normal is integrated this far each way, in steps that change the log-odds by at most 1. The error is about 1e-8.
FARTHEST_SD = 7.0


class Marginal(NamedTuple):
    """Rates, or the chances of reaching each higher category, averaged over the random effects: (C, T, n).

    A count or a yes/no outcome has C = 1. The slopes are by the linear predictor, and by the effects' variance.
    """

    value: Array
    by_predictor: Array
    by_variance: Array


def mean_of(plan: Plan) -> str:
    """The model's own mean. The default one logs any baseline count, unless its coefficients are the rows."""
    if plan.trial.baseline_is_count and plan.options.mean is None and plan.estimand != "coefficients":
        return f"visit * ({' + '.join(map(term_text, with_counts_logged(plan.analysis.usual, plan.trial)))})"
    return plan.mean.text


class MixedModel:
    """Poisson for a count, logistic for a yes/no outcome, and cumulative logit for an ordinal one.

    The parameters are the mean's coefficients, any cuts after the first (which is 0), and the random effects' Λ.
    ``kept`` marks the coefficients that those seen determine, and ``scores`` are those of the categories that occur.
    """

    def __init__(self, context: FitContext) -> None:
        self.context = context
        self.cohort = cohort = context.cohort
        self.is_count = context.plan.family.is_rate
        whole = mean.longitudinal(context, parse(mean_of(context.plan)))
        self.kept = independent(whole.design.gram(cohort.weights[:, None] * cohort.seen)[0])
        self.names = np.array(whole.names)[self.kept].tolist()
        if not self.kept.all():
            context.warn(
                "terms_unseen",
                "Nobody was seen for these terms: {terms}.",
                terms=listing(np.array(whole.names)[~self.kept], 4),
            )
        self.design = whole.design.only(self.kept)
        self.scores = np.zeros(0) if self.is_count else np.unique(cohort.target[0][cohort.seen])
        if len(self.scores) == 1 or not cohort.target.any():
            raise FitError.because(
                "no_variation", "Everyone has the same outcome at every visit, so there is nothing to model."
            )
        self.width = len(self.names) + max(len(self.scores) - 2, 0)
        self.effect_names, self.z, self.standardiser = self._random_effects()
        self.data, start = self._counts() if self.is_count else self._categories()
        self.fit = fit_mixed(self.data, cohort.weights[0], start)

    def _random_effects(self) -> tuple[list[str], Array, Array]:
        """Their names, their columns (T, d) with any slope's standardised, and the matrix (d, d) that did that."""
        cohort, options = self.cohort, self.context.options
        terms = self.context.plan.random if options.random else ()
        named = [columns(terms, Scope(cohort, t, cohort.y)) for t in range(cohort.visits)]
        z = np.array([stack(one, 1)[0, :, 0] for one in named])
        if not np.isfinite(z).all():
            raise FitError.because(
                "slope_not_finite",
                "The random slope {random} is not a finite number at every visit. Change it.",
                random=options.random,
            )
        if z.shape[1] > 2:
            raise FitError.because(
                "too_many_slopes", "This model takes one random slope at most. Give random one term, such as time."
            )
        standardiser = np.eye(z.shape[1])
        if z.shape[1] == 2:
            if cohort.visits < 3 or not z[:, 1].std():
                raise FitError.because(
                    "too_few_visits_for_slopes",
                    "A random slope needs three visits, and a term that changes over them. Remove it.",
                )
            standardiser[:, 1] = np.array([-z[:, 1].mean(), 1]) / z[:, 1].std()
        return list(named[0]), z @ standardiser, standardiser

    def _rows(self) -> Array:
        """The mean's design, (n, T, P)."""
        return self.design.subject[self.design.which].T[:, None] * self.design.visit

    def _counts(self) -> tuple[MixedData, Array]:
        cohort = self.cohort
        data = MixedData(self._rows(), self.z, cohort.counts.T, cohort.seen.T, log_exposure=np.log(cohort.exposure.T))
        return data, self.design.constant(np.log(cohort.y[0][cohort.seen].mean()))[0]

    def _categories(self) -> tuple[MixedData, Array]:
        cohort, top = self.cohort, len(self.scores) - 1
        category, seen = np.searchsorted(self.scores, cohort.target[0].T).clip(max=top), cohort.seen.T
        log_odds = logit([(category[seen] > k).mean() for k in range(top)])
        start = np.r_[self.design.constant(log_odds[0])[0], log_odds[0] - log_odds[1:]]
        if top == 1:
            return MixedData(self._rows(), self.z, category * 1.0, seen), start
        # An outcome is a success at the cut below its category, and a failure at the cut above.
        cuts = np.eye(top + 2)[:, 2:-1]
        below, above = (np.concatenate([self._rows(), -cuts[category + step]], axis=2) for step in (0, 1))
        middle = np.arange(1, top)
        widths = Widths(
            of=np.c_[np.zeros((top - 1, len(self.names))), cuts[middle + 1] - cuts[middle]],
            outcomes=((category[..., None] == middle) & seen[..., None]).sum(axis=1),
        )
        data = MixedData(
            x=np.concatenate([below, above], axis=1),
            z=np.vstack([self.z, self.z]),
            y=np.c_[np.ones(seen.shape), np.zeros(seen.shape)],
            used=np.c_[seen & (category > 0), seen & (category < top)],
            widths=widths,
        )
        return data, start

    def predictor(self, parameters: Array) -> Array:
        """The linear predictor (C, T, n) at each cut, of a subject whose random effects are 0."""
        cuts = np.r_[0, parameters[len(self.names) : self.width]]
        return self.design.predict(parameters[None, : len(self.names)]) - cuts[:, None, None]

    def marginal(self, parameters: Array) -> Marginal:
        """At each visit the random effects add one normal to the predictor, which is integrated out."""
        predictor = self.predictor(parameters)
        sd = np.linalg.norm(self.z @ self.data.root(parameters), axis=1, keepdims=True)
        if self.is_count:
            rate = np.exp(predictor + sd**2 / 2)
            return Marginal(rate, rate, rate / 2)
        points = np.linspace(-FARTHEST_SD, FARTHEST_SD, int(2 * FARTHEST_SD * np.clip(sd.max(), 2, 50)) + 1)
        density = np.exp(-(points**2) / 2)
        total = np.zeros((3, *predictor.shape))
        for point, weight in zip(points, density / density.sum(), strict=True):
            chance = expit(predictor + sd * point)
            slope = chance * (1 - chance)
            total += weight * np.array([chance, slope, slope * (0.5 - chance)])
        return Marginal(*total)

    def mean_outcomes(self, marginal: Array) -> Array:
        """Marginal values (..., C, T, n) as mean rates, risks or scores (..., T, n)."""
        if self.is_count:
            return marginal[..., 0, :, :]
        return self.scores[0] + np.tensordot(np.diff(self.scores), marginal, (0, -3))

    def changes(self, marginal: Marginal, which: range) -> Array:
        """The derivatives (parameters, C, T, n) of the fit's marginal values, for some of the parameters."""
        loading = self.z @ self.data.root(self.fit.parameters)
        found = []
        for step in np.eye(len(self.fit.parameters))[which]:
            of_variance = 2 * np.vecdot(loading, self.z @ self.data.root(step))[:, None]
            found.append(marginal.by_predictor * self.predictor(step) + marginal.by_variance * of_variance)
        return np.array(found)

    def effects_covariance(self) -> Array:
        """That of the random intercept and any slope, in the units of its own term."""
        root = self.standardiser @ self.data.root(self.fit.parameters)
        return root @ root.T
