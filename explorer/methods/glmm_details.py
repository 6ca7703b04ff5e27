"""What there is to say of a generalised linear mixed model beyond its rows: its own tables, and any doubts."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from explorer.core.errors import listing
from explorer.core.note import Arm, Several, clause
from explorer.kernels.glmm import SETTLED
from explorer.models.dispersion import extra_dispersion
from explorer.models.mixed import MixedModel

# A random effect that adds less than this SD to the linear predictor has been estimated away.
NO_SD = 0.01
# A coefficient whose standard error moves the linear predictor this far has run off.
RUN_OFF = 100.0
# The most nodes may leave the estimates this many standard errors from settled, without a warning.
NEAR_ENOUGH = 10 * SETTLED
# A fitted mean this many standard errors from the one seen is wrong. The two share most of their chance.
MISFIT = 2.0
# A logistic curve is nearly a normal one with this SD (Zeger, Liang and Albert 1988).
LOGISTIC_SD = 15 * np.pi / (16 * np.sqrt(3))


def note_doubts(model: MixedModel) -> None:
    """Add a note for whatever should make one doubt the fit, or read it differently."""
    context, fit = model.context, model.fit
    root = model.data.root(fit.parameters)
    if abs(root).max() < NO_SD:
        context.warn(
            "no_variance_between",
            "The variance between subjects is estimated as 0, so this is an ordinary regression on those seen, with no "
            "correction for dropout.",
        )
    elif np.linalg.svd(root, compute_uv=False).min() < NO_SD:
        context.warn(
            "no_slope_variance",
            "The random slope has no variance of its own: it is 0, or tied to the intercept. A random intercept alone "
            "may do.",
        )
    _warn_of_misfit(model)
    if fit.moved > NEAR_ENOUGH:
        context.warn(
            "quadrature_unsettled",
            "The estimates had not settled at {nodes} quadrature nodes, so they are only approximate.",
            nodes=fit.nodes,
        )
    if endless := _run_off(model):
        context.warn(
            "infinite_coefficients",
            "These coefficients have no finite value, as when a group has no events: {terms}. Use fewer terms.",
            terms=listing(endless, 4),
        )
    if context.plan.estimand == "coefficients":
        context.remark(
            "subject_specific",
            "These coefficients are subject-specific. {comparison}",
            comparison=_against_marginal(model),
        )
    if model.is_count:
        cohort = model.cohort
        own = model.predictor(fit.parameters)[0] + model.z @ root @ fit.modes.T
        if ratio := extra_dispersion(cohort.counts, np.exp(own) * cohort.exposure * cohort.seen, cohort.weights[0]):
            context.warn(
                "overdispersed",
                "A subject's counts vary {ratio:.1f} times as much between visits as this model allows. A model-based "
                "interval is then too narrow; the sandwich is not.",
                ratio=ratio,
            )


def _warn_of_misfit(model: MixedModel) -> None:
    """Whether the marginal means miss those seen at the first visit, where no outcome has yet led anyone to leave.

    They rest on the random effects being normal, and alike in the arms. A rate can be far off if they are not.
    """
    cohort, trial = model.cohort, model.context.trial
    fitted, observed = model.mean_outcomes(model.marginal(model.fit.parameters).value)[0], cohort.target[0, 0]
    weights = (cohort.arm_indicators * (cohort.weights[0] * cohort.seen[0] * cohort.exposure[0])[:, None]).T
    shares = weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    fitted, means = shares @ fitted, shares @ observed
    variances = (shares**2 * (observed - means[:, None]) ** 2) @ (1 / cohort.weights[0])
    gaps = fitted - means
    is_off = (gaps**2 > MISFIT**2 * variances) | ((gaps - gaps[0]) ** 2 > MISFIT**2 * (variances + variances[0]))
    if not (is_off & (variances > 0)).any():
        return
    each = [
        clause("{fitted:.3g} against {seen:.3g} seen in {arm}", fitted=fitted[a], seen=means[a], arm=Arm(arm))
        for a, arm in enumerate(trial.arms)
    ]
    model.context.warn(
        "misfit",
        "The model fits badly: at {visit} its mean is {means}. Its mean model or its normal random effects do not suit "
        "these data, so trust the other methods.",
        visit=trial.visit_title(0),
        means=Several(each, ", and "),
    )


def _run_off(model: MixedModel) -> list[str]:
    count = len(model.names)
    reach = np.sqrt(np.diag(model.fit.covariance)[:count]) * np.ptp(model.data.x[..., :count], axis=(0, 1))
    return np.array(model.names)[reach > RUN_OFF].tolist()


def _against_marginal(model: MixedModel) -> str:
    """How the coefficients differ from GEE's, and why."""
    if model.is_count:
        return (
            "They compare two subjects with the same random effects. With a log link, averaging over subjects changes "
            "only the intercept and any term with a random slope, so the other rate ratios hold for both."
        )
    variance = ((model.z @ model.data.root(model.fit.parameters)) ** 2).sum(axis=1).mean()
    return (
        f"They compare two subjects with the same random effects, and are about "
        f"{np.sqrt(1 + variance / LOGISTIC_SD**2):.1f} times the log odds ratios of the whole population, because "
        "averaging over subjects who differ flattens the logistic curve."
    )


def tables(model: MixedModel) -> dict[str, pd.DataFrame]:
    """The subject-specific coefficients, the random effects, the fit, and a sentence on how to read them."""
    fit, trial = model.fit, model.context.trial
    labels = dict(trial.levels)
    cuts = [f"cut below {labels[score]}" for score in model.scores[2:]]
    estimate, se = fit.parameters[: model.width], np.sqrt(np.diag(fit.covariance))[: model.width]
    coefficients = pd.DataFrame({"term": [*model.names, *cuts], "estimate": estimate, "se": se})
    coefficients["p"] = np.where(coefficients.index < len(model.names), 2 * ndtr(-abs(estimate) / se), np.nan)
    covariance = model.effects_covariance()
    sd = np.sqrt(np.diag(covariance))
    effects = pd.DataFrame({"term": model.effect_names, "sd": sd})
    if len(sd) > 1:
        effects["correlation"] = [np.nan, covariance[0, 1] / sd.prod() if sd.all() else np.nan]
    about = f"The coefficients are subject-specific. {_against_marginal(model)}"
    if cuts:
        about += (
            f" The intercept is the log-odds of {labels[model.scores[1]]} or above; take away a cut for that of a "
            "higher category."
        )
    overall = {
        "log-likelihood": fit.log_likelihood,
        "nodes": fit.nodes,
        "change with more nodes (SE)": round(fit.moved, 4),
    }
    return {
        "coefficients": coefficients,
        "random effects": effects,
        "fit": pd.DataFrame([overall]),
        "about": pd.DataFrame({"note": [about]}),
    }
