"""One method's share of the plan: what it is fitted with, what it leaves unused, and what it then assumes."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from explorer.core.assumptions import ASSUMPTIONS, FROM_A_JOINT_MODEL
from explorer.core.errors import listing
from explorer.core.note import Arm, Note, Several, remark, warning
from explorer.core.spec import Spec
from explorer.methods.base import Method
from explorer.methods.model_notes import models_fitted, too_skewed, unequal_arms
from explorer.methods.option_use import OptionUse
from explorer.methods.registry import why_not
from explorer.methods.treatment_use import treatment_cautions, treatment_refusal
from explorer.models.cohort import Cohort
from explorer.models.defaults import Defaults
from explorer.models.plan import Plan

# What a table's model of dropout assumes, by the option ``dropout_on``.
MECHANISMS = {"nothing": "MCAR", "previous": "MAR", "current": "MNAR", "both": "MNAR"}


@dataclass(frozen=True, eq=False)
class MethodPlan:
    """One method's share of the plan.

    Cache keys, row notes and the report's methods paragraph all come from this, so none can disagree with the fit.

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
    fitted: Note | None  # Which models those are.
    cautions: tuple[Note, ...]
    refusal: Note | None

    @classmethod
    def of(cls, use: OptionUse) -> "MethodPlan":
        whole, method = use.plan, use.method
        given = [name for name in whole.options.options() if name not in ("methods", "primary")]
        if whole.options.states_mar:
            given.remove("assumption")
        elif whole.defaults.assumption and "assumption" in method.options:
            given.append("assumption")
        if any(shift.amount for shift in use.shifts):
            given.append("shift")
        reasons = {name: use.why_unused(name) for name in given}
        applied = tuple(name for name, reason in reasons.items() if reason is None)
        read = use.by_fit | use.by_shift if use.shifted else use.by_fit
        unsuitable = why_not(method, whole.trial, whole.options)
        if whole.options.assumption and not whole.options.states_mar and "assumption" not in method.options:
            # An assumption takes terms out of the default y-model, which a method that ignores it must keep.
            whole = replace(whole, defaults=Defaults.of(whole.trial, whole.options.changed(assumption=None)))
        fit, is_joint = _narrowed(whole, use.by_fit), _imputes_jointly(use, applied)
        if method.joins_dropout:  # Its likelihood has no model of the auxiliaries or the treatment.
            fit = Plan.of(fit.trial, fit.options, replace(fit.defaults, pi=Defaults.textbook(fit.trial).pi))
        return cls(
            method=method,
            fit=fit,
            shift=_narrowed(whole, use.by_shift),
            inference=use.inference,
            longitudinal=use.longitudinal,
            tabular=use.tabular,
            joint=is_joint,
            models=tuple(model for model in ("pi", "y") if model in read),
            applied=applied,
            unused={name: reason for name, reason in reasons.items() if reason is not None},
            assumes=_assumes(use, applied),
            fitted=models_fitted(use, fit, is_joint),
            cautions=_cautions(use, fit, applied),
            refusal=warning("unsuitable", "{why}", why=unsuitable) if unsuitable else treatment_refusal(use, fit),
        )

    @property
    def is_shifted(self) -> bool:
        """Whether a shift, or doubt about one, acts on the method."""
        return _is_shifted(self.applied)


def _is_shifted(applied: tuple[str, ...]) -> bool:
    return "shift" in applied or "shift_sd" in applied


def _narrowed(plan: Plan, names: Collection[str]) -> Plan:
    """The plan with every option but these set back to its default."""
    defaults = plan.defaults if "assumption" in names else replace(plan.defaults, assumption=())
    return Plan.of(plan.trial, Spec(**{name: getattr(plan.options, name) for name in names}), defaults)


def _imputes_jointly(use: OptionUse, applied: tuple[str, ...]) -> bool:
    if not use.plan.family.has_normal_model:
        return False
    if "assumption" in applied and set(use.assumed) & set(FROM_A_JOINT_MODEL):
        return True
    return use.method.is_joint or bool(
        "y" in use.method.models and "covariance_by_arm" in applied and use.plan.options.covariance_by_arm
    )


def _assumes(use: OptionUse, applied: tuple[str, ...]) -> str:
    """The row's assumption in a word or two, such as "MAR + shift"."""
    method = use.method
    options = use.plan.options
    assumes = method.assumes
    if "dropout_on" in method.options:
        assumes = MECHANISMS[options.dropout_on]
    if "assumption" in applied:
        assumes = "/".join(sorted(_brief(name, options) for name in set(use.assumed) - {"mar"}))
    if "tilt" in method.options and "estimate_tilt" not in applied:
        assumes = "tilted" if options.tilt else "MAR"
    if "shift_sd" in applied:
        return f"{assumes} + belief"
    return f"{assumes} + shift" if "shift" in applied else assumes


def _brief(assumption: str, options: Spec) -> str:
    fading = ", fading" if options.decay < 1 else ""
    return ASSUMPTIONS[assumption].brief.format(percent=100 * options.maintained, fading=fading)


def _cautions(use: OptionUse, own: Plan, applied: tuple[str, ...]) -> tuple[Note, ...]:
    """What the user should know about the models before trusting this method."""
    method = use.method
    plan = use.plan
    cautions = [*treatment_cautions(use, own, applied), *filter(None, [unequal_arms(use, own), too_skewed(use)])]
    if "y" in method.models and not use.cohort.seen.all():
        held = plan.mean if use.longitudinal else plan.analysis
        if plan.estimand != "overall_mean" and (lacking := plan.lacking_in_y(held)):
            cautions.append(
                warning(
                    "y_lacks_terms",
                    "The y-model lacks {terms}, which the analysis holds. That can bias the result; add it to the "
                    "y-model.",
                    terms=listing(lacking, 4),
                )
            )
    if "pi" in method.models and plan.crowded and not use.cohort.seen.all():
        cautions.append(
            remark(
                "pi_leaves_out",
                "The default π-model leaves out {terms}, which has too many levels for the number who left.",
                terms=listing(plan.crowded, 4),
            )
        )
    if _is_shifted(applied) and plan.family.is_share and "pi" in method.models:
        cautions.append(
            remark(
                "shift_needs_y",
                "Under a shift of a yes/no outcome this needs a right y-model, except at the extremes.",
            )
        )
    if _is_shifted(applied) and plan.family.is_cumulative and not method.imputes:
        cautions.append(
            remark(
                "shift_needs_y",
                "Under a shift of an ordered outcome this moves as the imputations do, so it needs the y-model.",
            )
        )
    if (
        _is_shifted(applied)
        and plan.family.is_share
        and plan.scale.is_of_odds
        and (arms := _arms_with_one_outcome(use.cohort))
    ):
        cautions.append(
            warning(
                "one_outcome_only",
                "At some visit everyone seen in {arms} had the same outcome, so the odds there are 0 or infinite. Only "
                "an extreme shift in log-odds, such as ±40, then has a meaning.",
                arms=Several(list(map(Arm, arms))),
            )
        )
    return tuple(cautions)


def _arms_with_one_outcome(cohort: Cohort) -> list[str]:
    """The arms with a visit that some missed, at which those seen all had, or all lacked, the event."""
    found = []
    for a, arm in enumerate(cohort.trial.arms):
        own = cohort.arm == a
        seen = cohort.seen[:, own].sum(axis=1)
        events = cohort.target[0][:, own].sum(axis=1)
        if ((seen < own.sum()) & ((events == 0) | (events == seen))).any():
            found.append(arm)
    return found
