"""Who gets which assumption, and the reference-based ones (Carpenter, Roger and Kenward 2013) as rules for a mean."""

import numpy as np

from explorer.core.arrays import Array
from explorer.core.assumptions import (
    ASSUMPTIONS,
    AT_RANDOM,
    FROM_A_JOINT_MODEL,
    LIKE_REFERENCE,
    OF_ANY_OUTCOME,
    REFERENCE_BASED,
    RESTRICTIONS,
    RETRIEVED,
    WASHING_OUT,
    Departure,
)
from explorer.core.errors import FitError, listing
from explorer.core.spec import Spec
from explorer.kernels.joint_normal import Chain
from explorer.models.cohort import Cohort
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula, parse
from explorer.models.plan import Plan
from explorer.models.terms import OUTCOMES, TREATMENT, Columns, Scope, columns, is_fixed, names_in, stack


def assumptions(cohort: Cohort, plan: Plan) -> Array:
    """Each subject's assumption. A reason outranks an arm, and both together outrank either."""
    trial = cohort.trial
    result = np.full(cohort.size, "mar", object)
    for who, name in sorted(plan.assumption, key=lambda rule: sum(1 if part in trial.arms else 2 for part in rule[0])):
        result[cohort.members(who)] = "mar" if name in AT_RANDOM else name
    has_departed = np.where(
        np.isin(result, RESTRICTIONS),
        ~cohort.present[-1] & (cohort.left | ~cohort.censored)[-1],
        cohort.departed.any(axis=0),
    )
    if "retrieved" in result:  # It also reaches those who may have stopped since they were lost.
        has_departed |= (result == "retrieved") & cohort.chance_off.any(axis=0)
    result[~has_departed] = "mar"
    if trial.set_aside is not None:
        result[trial.set_aside[cohort.order].any(axis=1) & np.isin(result, RETRIEVED)] = "mar"
    # The reference arm follows itself already. But any values retrieved there must still leave the fit.
    is_retrieved = (cohort.departed & cohort.seen).any(axis=0)
    result[(cohort.arm == 0) & np.isin(result, LIKE_REFERENCE) & ~is_retrieved] = "mar"
    return result


def has_covariance_by_arm(plan: Plan) -> bool:
    """Whether a joint model gives each arm a covariance: if asked, or if it stands for a y-model that has them."""
    stated = plan.options.covariance_by_arm
    if stated is False and plan.options.y is None:
        return False
    return len(plan.trial.arms) > 1 and bool(stated or plan.history_by_arm)


def needs_joint_fit(cohort: Cohort, plan: Plan, assumed: Array, joint: bool) -> bool:
    """Whether imputation needs a `JointFit`, and cannot go a visit at a time.

    ``joint`` says that the method uses the joint normal model even under MAR.
    """
    names = set(assumed)
    if not plan.family.has_normal_model:
        return False
    is_assumed = bool(names & set(FROM_A_JOINT_MODEL))
    is_apart = plan.trial.stop is not None or cohort.failed.any() or any(name in WASHING_OUT for name in names)
    if names & set(RESTRICTIONS):
        if is_assumed and is_apart:
            raise FitError.because(
                "assumptions_mixed",
                "CCMV and NCMV cannot be mixed with these other assumptions. Choose one kind for all.",
            )
        return False
    if (is_assumed and is_apart) or (joint and plan.treatment_in(plan.y)):
        return True
    return has_covariance_by_arm(plan) and bool(joint or is_assumed or plan.options.covariance_by_arm)


def check_follows_reference(context: FitContext, assumed: Array, others: tuple[str, ...]) -> None:
    """For an outcome with no joint normal model: refuse all but `OF_ANY_OUTCOME` and the ``others`` that it has."""
    plan, cohort = context.plan, context.cohort
    if lacking := sorted(set(assumed) - {"mar", *OF_ANY_OUTCOME, *others}):
        raise FitError.because(
            "needs_continuous",
            "“{assumption}” needs a continuous outcome. For this one, use jump to reference, copy reference or a "
            "shift.",
            assumption=ASSUMPTIONS[lacking[0]].label,
        )
    if not set(assumed) & set(OF_ANY_OUTCOME):
        return
    if cohort.failed.any():
        raise FitError.because(
            "failures_from_reference",
            "Failures by stopping cannot be imputed from the reference arm. Use one strategy for everyone.",
        )
    if auxiliaries := plan.auxiliaries_in(plan.y):
        raise FitError.because(
            "auxiliary_carries_effect",
            "The auxiliary {auxiliaries} would carry the treatment's effect past the assumption. Take it out of the "
            "y-model.",
            auxiliaries=listing(auxiliaries),
        )
    if not any("arm" in names_in(term, plan.trial) for term in plan.y.every):
        context.warn("no_arm_term", "The y-model has no arm term, so the reference's profile is every arm's.")


class JointModel:
    """The joint normal model's mean: the y-model's baseline terms, each with a coefficient at every visit.

    ``with_treatment``, it also takes the terms that read the treatment at each visit.
    """

    def __init__(self, context: FitContext, with_treatment: bool = False) -> None:
        trial, cohort, plan = context.trial, context.cohort, context.plan
        read = {term: names_in(term, trial) for term in plan.y.usual}
        self.fixed = tuple(term for term in read if is_fixed(term, trial))
        self.of_treatment = tuple(
            term for term, names in read.items() if with_treatment and names & TREATMENT and not names & OUTCOMES
        )
        self.formula: Formula = self.fixed + parse("history")
        changing = {factor.text for term in read if term not in self.fixed + self.of_treatment for factor in term}
        if auxiliaries := plan.auxiliaries_in(plan.y):
            context.warn(
                "auxiliary_left_out",
                "The joint normal model leaves out the auxiliary {auxiliaries}. Multiple imputation under MAR, Paik "
                "and the doubly robust methods use it.",
                auxiliaries=listing(auxiliaries),
            )
        elif plan.y.own or (cohort.visits > 1 and changing - {"arm"} != {"history"}):
            context.remark(
                "whole_history", "The joint normal model takes the y-model's baseline terms and the whole history."
            )
        if len(trial.arms) > 1 and not self.of_treatment and not any("arm" in read[term] for term in self.fixed):
            context.warn("no_arm_term", "The y-model has no arm term, so the reference's profile is every arm's.")
        self.cohort = cohort
        self.options = plan.options
        self.own: Columns = columns(self.fixed, Scope(cohort, 0, cohort.y))
        self.in_reference: Columns = columns(self.fixed, Scope(cohort, 0, cohort.y, arm=0))

    def chain(self, raw: list[Columns]) -> Chain:
        """From each visit's coefficients by name."""
        count = max(len(found["intercept"]) for found in raw)
        visits = len(raw)
        chain = Chain(np.zeros((count, visits, len(self.own))), np.zeros((count, visits, visits)), np.ones((1, visits)))
        for t, found in enumerate(raw):
            chain.covariates[:, t] = np.column_stack([found[name] for name in self.own])
            for lag in range(1, t + 1):
                chain.earlier[:, t, t - lag] = found[f"history[{lag}]"]
        return chain

    def departure(self, chain: Chain, assumed: Array, transform: Array | None = None) -> Array:
        """How far each unseen value (B, T, n) lies from its value under MAR, with the same noise."""
        cohort = self.cohort
        x = [stack(named, cohort.size)[0] for named in (self.own, self.in_reference)]
        own, reference = (chain.means(part if transform is None else transform @ part) for part in x)
        change = assumed_means(cohort, self.options, assumed, own, reference) - own
        result = np.zeros_like(own)
        for t in range(cohort.visits):
            carried = (chain.earlier[:, t, None, :t] @ (result - change)[:, :t])[:, 0]
            result[:, t] = (change[:, t] + carried) * ~cohort.present[t]
        return result


def assumed_means(cohort: Cohort, options: Spec, assumed: Array, own: Array, reference: Array) -> Array:
    """Each subject's means (B, T, n) under their assumption, from those in their own and the reference arm."""
    means = own.copy()
    for name in set(assumed) & set(REFERENCE_BASED):
        chosen, assumption = assumed == name, ASSUMPTIONS[name]
        assert assumption.means
        if assumption.needs_last_mean and cohort.start is None and (chosen & cohort.departed[0]).any():
            raise FitError.because(
                "no_last_mean",
                "Some subjects have neither follow-up nor a baseline, so there is no last mean to carry.",
            )
        later = assumption.means(_departure(cohort, options, own, reference))
        means = np.where(chosen & (cohort.departed | assumption.covers_earlier_visits), later, means)
    return means


def _departure(cohort: Cohort, options: Spec, own: Array, reference: Array) -> Departure:
    subjects = np.arange(cohort.size)
    last = cohort.departed.argmax(axis=0) - 1
    followed = last >= 0
    baseline = 0 if cohort.start is None else cohort.start
    visits_since = np.maximum(np.arange(cohort.visits)[:, None] - last, 0)
    return Departure(
        reference=reference,
        baseline=baseline,
        last_mean=np.where(followed, own[:, last, subjects], baseline)[:, None],
        lead=((own[:, last, subjects] - reference[:, last, subjects]) * followed)[:, None],
        kept=options.maintained * options.decay**visits_since,
    )
