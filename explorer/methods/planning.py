"""One method's share of the plan: what it is fitted with, what it leaves unused, and what it then assumes."""

from collections.abc import Collection
from dataclasses import dataclass

from explorer.errors import listing
from explorer.methods.base import Method
from explorer.methods.registry import why_not
from explorer.methods.uses import Uses
from explorer.models.plan import Plan
from explorer.models.reference import REFERENCE_BASED, assumptions
from explorer.models.sample import Sample
from explorer.spec import OPTIONS, Spec


@dataclass(frozen=True, eq=False)
class MethodPlan:
    """Cache keys, row notes and the report's methods paragraph all come from this, so none can disagree with the fit.

    ``fit`` and ``shift`` are the plans of the unshifted fit and of its response to shifts. In each, every option that
    it does not read is at its default, so a method cannot be moved by an option that is not in its cache key.
    ``applied`` and ``unused`` share out the options that were set; the latter maps each to its reason.
    """

    method: Method
    fit: Plan
    shift: Plan
    inference: str
    longitudinal: bool
    tabular: bool
    joint: bool  # Whether it imputes from the joint normal model, and not from the y-model as written.
    models: tuple[str, ...]
    applied: tuple[str, ...]
    unused: dict[str, str]
    assumes: str
    cautions: tuple[str, ...]
    refusal: str | None

    @classmethod
    def of(cls, uses: Uses) -> "MethodPlan":
        whole, method = uses.plan, uses.method
        given = [name for name in whole.options.options() if name != "methods"]
        if any(shift.amount for shift in uses.shifts):
            given.append("shift")
        reasons = {name: uses.why_unused(name) for name in given}
        applied = tuple(name for name, reason in reasons.items() if reason is None)
        read = uses.by_fit | uses.by_shift if uses.shifted else uses.by_fit
        return cls(
            method=method,
            fit=_narrowed(whole, uses.by_fit),
            shift=_narrowed(whole, uses.by_shift),
            inference=uses.inference,
            longitudinal=uses.longitudinal,
            tabular=uses.tabular,
            joint=_imputes_jointly(uses, applied),
            models=tuple(model for model in ("pi", "y") if model in read),
            applied=applied,
            unused={name: reason for name, reason in reasons.items() if reason is not None},
            assumes=_assumes(uses, applied),
            cautions=_cautions(uses, applied),
            refusal=why_not(method, whole.trial, whole.options),
        )


def _narrowed(plan: Plan, names: Collection[str]) -> Plan:
    return Plan.of(plan.trial, Spec(**{name: getattr(plan.options, name) for name in names}))


def _imputes_jointly(uses: Uses, applied: tuple[str, ...]) -> bool:
    if "assumption" in applied and set(assumptions(uses.sample, uses.plan)) & set(REFERENCE_BASED):
        return True
    return uses.method.id == "conditional_mean" or ("y" in uses.method.models and "covariance_by_arm" in applied)


def _assumes(uses: Uses, applied: tuple[str, ...]) -> str:
    method, options = uses.method, uses.plan.options
    assumes = method.assumes
    if "dropout_on" in method.options:
        assumes = OPTIONS["dropout_on"].metadata["choices"][options.dropout_on].split("(")[1][:-1]
    if "assumption" in applied:
        assumes = "/".join(sorted(name.upper() for name in set(assumptions(uses.sample, uses.plan)) - {"mar"}))
    if "tilt" in method.options and "estimate_tilt" not in applied:
        assumes = "tilted" if options.tilt else "MAR"
    return f"{assumes} + shift" if "shift" in applied else assumes


def _cautions(uses: Uses, applied: tuple[str, ...]) -> tuple[str, ...]:
    """What the user should know about the models before trusting this method."""
    method, plan, cautions = uses.method, uses.plan, []
    if "y" in method.models and not uses.sample.seen.all():
        held = plan.mean if uses.longitudinal else plan.analysis
        if plan.estimand != "overall_mean" and (lacking := plan.lacking_in_y(held)):
            cautions.append(
                f"The y-model lacks {listing(lacking, 4)}, which the analysis holds. That can bias the result; "
                "add it to the y-model."
            )
    if "pi" in method.models and plan.crowded and not uses.sample.seen.all():
        cautions.append(
            f"The default π-model leaves out {listing(plan.crowded, 4)}, which has too many levels for the number "
            "who left."
        )
    if "shift" in applied and plan.binary and "pi" in method.models:
        cautions.append("Under a shift of a yes/no outcome this needs a right y-model, except at the extremes.")
    if "shift" in applied and plan.shifts_log_odds and (arms := _arms_with_one_outcome(uses.sample)):
        cautions.append(
            f"At some visit everyone seen in {listing(arms)} had the same outcome, so the odds there are 0 or "
            "infinite. Only an extreme shift in log-odds, such as ±40, then has a meaning."
        )
    return tuple(cautions)


def _arms_with_one_outcome(sample: Sample) -> list[str]:
    """The arms with a visit that some missed, at which those seen all had, or all lacked, the event."""
    found = []
    for a, arm in enumerate(sample.trial.arms):
        own = sample.arm == a
        seen, events = sample.seen[:, own].sum(axis=1), sample.target[0][:, own].sum(axis=1)
        if ((seen < own.sum()) & ((events == 0) | (events == seen))).any():
            found.append(arm)
    return found
