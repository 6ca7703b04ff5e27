"""One gamma–Poisson model for all of a count's visits (Daniel 2009, §6.5). J2R and CR need it, and MAR may use it."""

from collections.abc import Container, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from explorer.core.arrays import Array, positions
from explorer.core.errors import FitError, counted, listing
from explorer.kernels.gamma_poisson import LARGEST_SHAPE, GammaPoisson, GammaPoissonFit
from explorer.kernels.linear import independent, with_ridge
from explorer.models import mean
from explorer.models.cohort import Cohort
from explorer.models.dispersion import extra_dispersion
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula, parse, term_text
from explorer.models.outcome import Monotone, OutcomeModel, Stage
from explorer.models.plan import Plan
from explorer.models.terms import OUTCOMES, is_fixed, names_in

# Below this p-value, a row warns that the arms need a spread each.
UNEQUAL_SPREADS = 0.01


def outcome_model(context: FitContext) -> OutcomeModel:
    """The y-model that suits the outcome."""
    return CountModel(context) if context.plan.y_form == "gamma_poisson" else OutcomeModel(context)


def rate_terms(plan: Plan) -> str:
    """The y-model's baseline terms, which are those of the log rate."""
    return " + ".join(term_text(term) for term in plan.y.usual if is_fixed(term, plan.trial)) or "1"


def follows_history(plan: Plan) -> bool:
    """Whether the y-model lets a subject's seen counts speak for their unseen ones."""
    return any(names_in(term, plan.trial) & OUTCOMES for term in plan.y.usual)


def _by_visit(plan: Plan) -> Formula:
    terms = parse(rate_terms(plan))
    if len(plan.trial.visits) == 1:
        return terms
    return parse(" + ".join(["visit", *(f"visit:{term_text(term)}" for term in terms)]))


class CountModel(OutcomeModel):
    """Each baseline term has a coefficient at every visit, and each subject has a rate of their own around that.

    It is fitted to the counts that were seen, less any that are set ``apart`` (T, n). Predictions are rates.
    """

    def __init__(self, context: FitContext, apart: Array | bool = False) -> None:
        super().__init__(context)
        self._used = self.cohort.seen & np.logical_not(apart)
        self._latest: tuple[Array, GammaPoissonFit] | None = None

    @property
    def _fitted(self) -> "_Fitted":
        """Weighting needs no y-model unless there are gaps, so nothing is fitted until it is asked for."""
        return self.context.once(("count model", self._used.tobytes()), lambda: _Fitted(self.context, self._used))

    def fit(self, weights: Array) -> GammaPoissonFit:
        """The fit under case weights (B, n). Gaps and leavers are predicted from the same one."""
        if self._latest is None or self._latest[0] is not weights:
            self._latest = weights, self._fitted.model.fit(weights, self._fitted.own)
        return self._latest[1]

    def rates(self, fit: GammaPoissonFit, in_reference: bool = False) -> Array:
        """Each subject's rates (B, T, n) before anything is seen of them, in their own arm or in the reference."""
        fitted = self._fitted
        return np.exp((fitted.in_reference if in_reference else fitted.model.design).predict(fit.coefficients))

    def frailty(
        self, fit: GammaPoissonFit, rates: Array, known: Array, in_reference: Array | bool = False
    ) -> tuple[Array, Array]:
        """The shape and rate (B, n) of each subject's gamma multiplier, given their counts in ``known`` (T, n).

        Where the arms have a spread each, the subjects ``in_reference`` (n,) take the reference arm's.
        """
        shape = fit.shape[:, np.where(in_reference, 0, self._fitted.model.group)]
        known = known & follows_history(self.context.plan)
        expected = (rates * (self.cohort.exposure * known)).sum(axis=1)
        counts = (self.cohort.counts * known).sum(axis=0)
        if parts := self.cohort.parts:  # They were made before leaving, so at the rate that held until then.
            until_then = np.where(in_reference, self.rates(fit, in_reference=True), self.rates(fit))
            counts, expected = counts + parts.counts.sum(axis=0), expected + (until_then * parts.time).sum(axis=1)
        return shape + counts, shape + expected

    def _multiplier(self, fit: GammaPoissonFit, rates: Array, visit: int) -> Array:
        """Its mean (B, n), given what was seen before this visit."""
        earlier = np.arange(self.cohort.visits)[:, None] < visit
        return np.divide(*self.frailty(fit, rates, self.cohort.seen & earlier))

    def one_step_ahead(self, weights: Array) -> Array:
        """Each visit's rate (B, T, n), predicted from the visits before it."""
        fit = self.fit(weights)
        rates = self.rates(fit)
        return rates * np.stack([self._multiplier(fit, rates, t) for t in range(self.cohort.visits)], axis=1)

    def monotone(self, weights: Array) -> Monotone:
        """Fill each gap with its prediction from the earlier visits."""
        cohort = self.cohort
        if not cohort.gaps.any():
            return super().monotone(weights)
        self.context.remark(
            "gaps_filled", "{gaps} filled by the gamma–Poisson model.", gaps=counted(cohort.count(cohort.gaps), "gap")
        )
        y = np.where(cohort.gaps, self.one_step_ahead(weights), cohort.y)
        return Monotone(y, y)

    def stages(self, data: Monotone, weights: Array, completed: Array, always: Container[int] = ()) -> Iterator[Stage]:
        """As Paik's, but every stage's predictions come from the one model."""
        cohort = self.cohort
        for stage in reversed(range(cohort.visits)):
            stayed, size = int(cohort.staying[stage]), cohort.at_risk(stage)
            if stayed < size or stage in always:
                fit = self.fit(weights)
                rates = self.rates(fit)
                predictions = (rates[:, stage:] * self._multiplier(fit, rates, stage)[:, None])[..., :size]
                completed[:, stage:, stayed:size] = predictions[..., stayed:]
                yield Stage(stage, predictions)

    def details(self) -> dict[str, pd.DataFrame]:
        """The coefficients, which are log rate ratios, and the gamma's shape."""
        fitted, weights = self._fitted, self.cohort.weights
        covariance = np.linalg.inv(with_ridge(fitted.model.expected_information(fitted.own, weights)))[0]
        coefficients = {"term": fitted.names, "estimate": fitted.own.coefficients[0], "se": np.diag(covariance) ** 0.5}
        shapes = fitted.own.shape[0]
        names = [f"shape in {arm}" for arm in self.cohort.trial.arms] if len(shapes) > 1 else ["shape"]
        overall = dict(zip(names, shapes, strict=True))
        overall["log-likelihood"] = fitted.model.log_likelihood(fitted.own, weights)
        return {"y-model": pd.DataFrame(coefficients), "y-model fit": pd.DataFrame(overall)}

    def deviance(self) -> tuple[int, float]:
        """The number of parameters, and −2 × the log-likelihood."""
        fitted = self._fitted
        width = len(fitted.names) + fitted.own.shape.size
        return width, float(-2 * fitted.model.log_likelihood(fitted.own, self.cohort.weights)[0])


class _Fitted:
    """The model on the cells that are ``used``, with its ``own`` fit to the data and the notes on that."""

    def __init__(self, context: FitContext, used: Array) -> None:
        cohort = context.cohort
        _check_terms(context)
        counts, time = cohort.counts * used, cohort.exposure * used
        if cohort.parts:
            counts, time = counts + cohort.parts.counts, time + cohort.parts.time
            used = time > 0
        if not counts.any():
            raise FitError.because(
                "no_events", "No event is left for the y-model to learn from. Use more visits, or another assumption."
            )
        whole = mean.longitudinal(context, _by_visit(context.plan))
        keep = independent(whole.design.gram(cohort.weights[:, None] * used)[0])
        if not keep.all():
            context.warn(
                "terms_unseen",
                "Nobody was seen for these terms of the y-model: {terms}.",
                terms=listing(np.array(whole.names)[~keep], 4),
            )
        design = whole.design.only(keep)
        self.names = np.array(whole.names)[keep].tolist()
        self.in_reference = replace(design, subject=whole.in_arm[0])
        group = cohort.arm if context.plan.history_by_arm else np.zeros_like(cohort.arm)
        self.model = GammaPoisson(design, counts, time, group)
        self.own = self.model.fit(cohort.weights, self.model.rough_fit())
        if not np.isfinite(self.own.coefficients).all():
            raise FitError.because(
                "not_converged", "The gamma–Poisson model did not converge. Use fewer terms in the y-model."
            )
        self._note_doubts(context, used)

    def _note_doubts(self, context: FitContext, used: Array) -> None:
        cohort, design = context.cohort, self.model.design
        for t in positions(cohort.weights[0] @ used.T < 2 * len(design.subject)):
            context.warn(
                "few_per_term",
                "The y-model has under 2 subjects per term{at}, so it is unstable. Use fewer terms.",
                at=t,
            )
        if self.own.shape.min() >= LARGEST_SHAPE:
            context.remark(
                "no_variance_between",
                "The variance between subjects' rates is estimated as 0, so their earlier counts add nothing to the "
                "y-model.",
            )
        expected = np.exp(design.predict(self.own.coefficients))[0] * self.model.exposure
        if ratio := extra_dispersion(self.model.counts, expected, cohort.weights[0]):
            context.warn(
                "overdispersed",
                "A subject's counts vary {ratio:.1f} times as much between visits as the gamma–Poisson y-model allows, "
                "so it leans too much on their earlier counts.",
                ratio=ratio,
            )
        if follows_history(context.plan) and self._spreads_differ(cohort):
            context.warn(
                "spread_differs",
                "Subjects' rates are more spread out in one arm, but the y-model has one spread for all. That can bias "
                "the result: cross its history with the arm, which gives each arm its own.",
            )

    def _spreads_differ(self, cohort: Cohort) -> bool:
        """By the likelihood ratio test."""
        model, arms = self.model, len(cohort.trial.arms)
        if self.own.shape.size == arms:
            return False
        apart = GammaPoisson(model.design, model.counts, model.exposure, cohort.arm)
        fit = apart.fit(cohort.weights, self.own._replace(shape=np.repeat(self.own.shape, arms, axis=1)))
        gain = apart.log_likelihood(fit, cohort.weights) - model.log_likelihood(self.own, cohort.weights)
        return bool(chdtrc(arms - 1, 2 * max(gain[0], 0)) < UNEQUAL_SPREADS)


def _check_terms(context: FitContext) -> None:
    plan = context.plan
    if others := [*plan.auxiliaries_in(plan.y), *sorted(plan.treatment_in(plan.y))]:
        raise FitError.because(
            "terms_not_for_counts",
            "The gamma–Poisson model takes baseline terms and earlier counts. Remove {terms}.",
            terms=listing(others),
        )
    if plan.y.own:
        raise FitError.because(
            "one_formula_for_counts", "The gamma–Poisson model is one model for all visits. Give it one formula."
        )
    changing = [names_in(term, plan.trial) for term in plan.y.usual if not is_fixed(term, plan.trial)]
    if set().union(*changing) - {"history", "arm"}:
        context.remark(
            "history_by_total",
            "The gamma–Poisson y-model takes the baseline terms, and earlier counts only by their total.",
        )
