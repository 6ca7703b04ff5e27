"""Which models a method was fitted with, as its rows say it."""

from explorer.core.note import Note, Several, clause, remark, warning
from explorer.methods.option_use import OptionUse
from explorer.models.formula import term_text
from explorer.models.plan import Plan, Terms

DRAWN = {"matching": ", by matching within each arm", "gamma_poisson": ", as a gamma–Poisson model"}


def _written(model: Terms, plan: Plan) -> str:
    """A count's terms are written out, to show that they are logged."""
    return " + ".join(map(term_text, model.usual)) or "1" if plan.family.is_rate else model.text


def models_fitted(use: OptionUse, plan: Plan, is_joint: bool) -> Note | None:
    """``plan`` is the method's own. There is no note for a method that only has the plain analysis."""
    method = use.method
    parts: list[Note | str] = []
    is_complete = use.cohort.seen.all()
    if "pi" in method.models and not is_complete:
        parts.append(clause("the π-model {terms}", terms=_written(plan.pi, plan)))
    if "y" in method.models and not is_complete:
        form = DRAWN.get(plan.y_form, "") if "y_form" in use.by_fit else ""
        if plan.family.is_rate and "assumption" in method.options and (use.assumed != "mar").any():
            form = DRAWN["gamma_poisson"]
        form = ", as a joint normal model" if is_joint else form
        if "assumption" in method.options and "retrieved" in use.assumed:
            form += ", in which those who stopped are like those measured after stopping"
        parts.append(clause("the y-model {terms}{form}", terms=_written(plan.y, plan), form=form))
    if use.longitudinal and method.mean != "trend":
        is_crossed = use.is_normal_likelihood and plan.options.mean is None and plan.estimand != "coefficients"
        mean = f"visit * ({plan.normal_mean.text})" if is_crossed and plan.defaults.apart else plan.mean.text
        parts.append(clause("the mean {terms}", terms=mean))
        if plan.options.baseline_as == "outcome":
            parts.append("the baseline as an outcome, with one mean for all arms")
    if len(plan.trial.arms) > 1 and use.is_normal_likelihood:
        parts.append("a covariance for each arm" if plan.covariance_by_arm else "one covariance for all arms")
    elif plan.family.is_linear and plan.defaults.differ and use.inference in ("model", "rubin") and not use.tabular:
        parts.append("a variance for each arm")
    return remark("models", "Fitted with {models}.", models=Several(parts, "; ")) if parts else None


def too_skewed(use: OptionUse) -> Note | None:
    """A warning for an interval that takes a very skewed outcome as normal."""
    is_normal = use.inference == "rubin" or (use.inference == "model" and use.is_normal_likelihood)
    if not (use.plan.defaults.is_skewed and is_normal and (use.assumed == "mar").all()):
        return None
    return warning(
        "skewed", "The outcome is very skewed, so this interval may be too narrow. A resampled one allows for that."
    )


def unequal_arms(use: OptionUse, plan: Plan) -> Note | None:
    """A warning for a model that the arms must share, though the data say that they should not."""
    shares_y = "y" in use.method.models and "pi" not in use.method.models and plan.options.y is None
    shares_covariance = use.is_normal_likelihood and plan.options.covariance_by_arm is None
    if not plan.defaults.differ or plan.defaults.apart or not (shares_y or shares_covariance):
        return None
    return warning(
        "too_few_to_fit_apart",
        "The arms clearly differ in their slopes or their spread, but too few were seen for each to have its own. That "
        "can bias the result.",
    )
