"""Reference-based assumptions (Carpenter, Roger and Kenward 2013), each a rule for a leaver's mean profile."""

import numpy as np

from explorer.errors import FitError
from explorer.kernels import Array
from explorer.kernels.joint_normal import Chain
from explorer.models.formula import Formula, parse
from explorer.models.plan import Plan
from explorer.models.sample import Sample
from explorer.models.study import Study
from explorer.models.terms import Columns, Scope, columns, is_fixed, stack, uses

REFERENCE_BASED = ("j2r", "cr", "cir", "lmcf")
LIKE_REFERENCE = ("j2r", "cr", "cir")
RESTRICTIONS = ("ccmv", "ncmv")


def assumptions(sample: Sample, plan: Plan) -> Array:
    """Each subject's assumption. A reason outranks an arm, and both together outrank either."""
    arms = plan.trial.arms
    result = np.full(sample.size, "mar", object)
    for who, name in sorted(
        plan.options.assumption, key=lambda rule: sum(1 if part in arms else 2 for part in rule[0])
    ):
        result[sample.members(who)] = "mar" if name == "acmv" else name
    result[sample.last == sample.visits - 1] = "mar"
    result[(sample.arm == 0) & np.isin(result, LIKE_REFERENCE)] = "mar"  # They follow the reference arm already.
    return result


def needs_model_by_arm(plan: Plan, assumed: Array, joint: bool) -> bool:
    """Whether each arm gets a covariance: if asked, or if a ``joint`` model stands for a y-model that has them."""
    if set(assumed) & set(RESTRICTIONS) or plan.trial.kind == "binary" or len(plan.trial.arms) == 1:
        return False
    return plan.options.covariance_by_arm or (joint and plan.history_by_arm)


class JointModel:
    """The joint normal model's mean: the y-model's baseline terms, each with a coefficient at every visit."""

    def __init__(self, study: Study) -> None:
        trial, sample = study.trial, study.sample
        if trial.kind == "binary":
            raise FitError("Reference-based assumptions come from a normal model, so need a continuous outcome.")
        usual, own = study.plan.y.usual, study.plan.y.own
        fixed = tuple(term for term in usual if is_fixed(term, trial))
        self.formula: Formula = fixed + parse("history")
        changing = {factor.text for term in usual if term not in fixed for factor in term}
        if own or (sample.visits > 1 and changing - {"arm"} != {"history"}):
            study.note("The joint normal model takes the y-model's baseline terms and the whole history.")
        if len(trial.arms) > 1 and not any("arm" in uses(term, trial) for term in fixed):
            study.note("The y-model has no arm term, so the reference's profile is every arm's.")
        self.sample = sample
        self.own: Columns = columns(fixed, Scope(sample, 0, sample.y))
        self.in_reference: Columns = columns(fixed, Scope(sample, 0, sample.y, arm=0))

    def chain(self, raw: list[Columns]) -> Chain:
        """From each visit's coefficients by name."""
        count, visits = max(len(found["intercept"]) for found in raw), len(raw)
        chain = Chain(np.zeros((count, visits, len(self.own))), np.zeros((count, visits, visits)), np.ones((1, visits)))
        for t, found in enumerate(raw):
            chain.covariates[:, t] = np.column_stack([found[name] for name in self.own])
            for lag in range(1, t + 1):
                chain.earlier[:, t, t - lag] = found[f"history[{lag}]"]
        return chain

    def departure(self, chain: Chain, assumed: Array, transform: Array | None = None) -> Array:
        """How far each unseen value (B, T, n) lies from its value under MAR, with the same noise."""
        sample = self.sample
        x = [stack(named, sample.size)[0] for named in (self.own, self.in_reference)]
        own, reference = (chain.means(part if transform is None else transform @ part) for part in x)
        change = assumed_means(sample, assumed, own, reference) - own
        result = np.zeros_like(own)
        for t in range(sample.visits):
            carried = (chain.earlier[:, t, None, :t] @ (result - change)[:, :t])[:, 0]
            result[:, t] = (change[:, t] + carried) * ~sample.present[t]
        return result


def assumed_means(sample: Sample, assumed: Array, own: Array, reference: Array) -> Array:
    """Each subject's means (B, T, n) under their assumption, from those in their own and the reference arm."""
    means = own
    for name in set(assumed) & set(REFERENCE_BASED):
        means = np.where(assumed == name, _profile(name, sample, own, reference, assumed == name), means)
    return means


def _profile(name: str, sample: Sample, own: Array, reference: Array, chosen: Array) -> Array:
    if name == "cr":
        return reference
    if name == "j2r":
        return np.where(sample.present, own, reference)
    subjects, followed = np.arange(sample.size), sample.last >= 0
    if name == "cir":
        lead = (own - reference)[:, sample.last, subjects] * followed
        return np.where(sample.present, own, reference + lead[:, None])
    if sample.start is None and (chosen & ~followed).any():
        raise FitError("Some subjects have neither follow-up nor a baseline, so there is no last mean to carry.")
    last = np.where(followed, own[:, sample.last, subjects], 0 if sample.start is None else sample.start)
    return np.where(sample.present, own, last[:, None])
