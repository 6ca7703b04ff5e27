"""Reference-based assumptions (Carpenter, Roger and Kenward 2013), each a rule for a leaver's mean profile."""

import numpy as np

from explorer.errors import FitError
from explorer.kernels import Array
from explorer.kernels.joint_normal import Chain
from explorer.models.cohort import Cohort
from explorer.models.fit_context import FitContext
from explorer.models.formula import Formula, parse
from explorer.models.plan import Plan
from explorer.models.terms import Columns, Scope, columns, is_fixed, names_in, stack

REFERENCE_BASED = ("j2r", "cr", "cir", "lmcf")
LIKE_REFERENCE = ("j2r", "cr", "cir")
RESTRICTIONS = ("ccmv", "ncmv")


def assumptions(cohort: Cohort, plan: Plan) -> Array:
    """Each subject's assumption. A reason outranks an arm, and both together outrank either."""
    arms = plan.trial.arms
    result = np.full(cohort.size, "mar", object)
    for who, name in sorted(
        plan.options.assumption, key=lambda rule: sum(1 if part in arms else 2 for part in rule[0])
    ):
        result[cohort.members(who)] = "mar" if name == "acmv" else name
    result[cohort.last == cohort.visits - 1] = "mar"
    result[(cohort.arm == 0) & np.isin(result, LIKE_REFERENCE)] = "mar"  # They follow the reference arm already.
    return result


def needs_model_by_arm(plan: Plan, assumed: Array, joint: bool) -> bool:
    """Whether each arm gets a covariance: if asked, or if a ``joint`` model stands for a y-model that has them."""
    if set(assumed) & set(RESTRICTIONS) or plan.trial.kind == "binary" or len(plan.trial.arms) == 1:
        return False
    return plan.options.covariance_by_arm or (joint and plan.history_by_arm)


class JointModel:
    """The joint normal model's mean: the y-model's baseline terms, each with a coefficient at every visit."""

    def __init__(self, context: FitContext) -> None:
        trial, cohort = context.trial, context.cohort
        if trial.kind == "binary":
            raise FitError("Reference-based assumptions come from a normal model, so need a continuous outcome.")
        usual, own = context.plan.y.usual, context.plan.y.own
        fixed = tuple(term for term in usual if is_fixed(term, trial))
        self.formula: Formula = fixed + parse("history")
        changing = {factor.text for term in usual if term not in fixed for factor in term}
        if own or (cohort.visits > 1 and changing - {"arm"} != {"history"}):
            context.note("The joint normal model takes the y-model's baseline terms and the whole history.")
        if len(trial.arms) > 1 and not any("arm" in names_in(term, trial) for term in fixed):
            context.note("The y-model has no arm term, so the reference's profile is every arm's.")
        self.cohort = cohort
        self.own: Columns = columns(fixed, Scope(cohort, 0, cohort.y))
        self.in_reference: Columns = columns(fixed, Scope(cohort, 0, cohort.y, arm=0))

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
        change = assumed_means(cohort, assumed, own, reference) - own
        result = np.zeros_like(own)
        for t in range(cohort.visits):
            carried = (chain.earlier[:, t, None, :t] @ (result - change)[:, :t])[:, 0]
            result[:, t] = (change[:, t] + carried) * ~cohort.present[t]
        return result


def assumed_means(cohort: Cohort, assumed: Array, own: Array, reference: Array) -> Array:
    """Each subject's means (B, T, n) under their assumption, from those in their own and the reference arm."""
    means = own
    for name in set(assumed) & set(REFERENCE_BASED):
        means = np.where(assumed == name, _profile(name, cohort, own, reference, assumed == name), means)
    return means


def _profile(name: str, cohort: Cohort, own: Array, reference: Array, chosen: Array) -> Array:
    if name == "cr":
        return reference
    if name == "j2r":
        return np.where(cohort.present, own, reference)
    subjects = np.arange(cohort.size)
    followed = cohort.last >= 0
    if name == "cir":
        lead = (own - reference)[:, cohort.last, subjects] * followed
        return np.where(cohort.present, own, reference + lead[:, None])
    if cohort.start is None and (chosen & ~followed).any():
        raise FitError("Some subjects have neither follow-up nor a baseline, so there is no last mean to carry.")
    last = np.where(followed, own[:, cohort.last, subjects], 0 if cohort.start is None else cohort.start)
    return np.where(cohort.present, own, last[:, None])
