"""A mixed model's fitted profiles, averaged over everyone and over just those seen (Michiels 1999, §8.3)."""

from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import FitError
from explorer.core.family import CONTINUOUS
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.longitudinal import masked_inverse, patterns_of
from explorer.methods.likelihood import mixed_structure, normal_model
from explorer.models.analysis_model import AnalysisModel
from explorer.models.cohort import make_cohort
from explorer.models.fit_context import FitContext
from explorer.models.plan import Plan


def fitted_profiles(trial: Trial) -> pd.DataFrame:
    """A row for each ``arm`` and ``visit``, by position, at which some of the arm were ``seen``.

    ``complete`` is the mean prediction for the whole arm, and ``incomplete`` that for those seen, both with each
    subject's own random effects. ``fixed`` is the latter without them. The model is linear, with the arm and the
    baseline at each visit, and a random intercept and slope; categories are taken by their scores.
    """
    if len(trial.visits) < 2:
        raise FitError.because("needs_two_visits", "Fitted profiles need at least two follow-up visits.")
    measured = replace(trial, kind=CONTINUOUS.id, levels=(), exposure=None)
    spec = Spec(random="time" if len(trial.visits) > 2 else "1")
    context = FitContext(make_cohort(measured), Plan.of(measured, spec))
    cohort = context.cohort
    design = AnalysisModel(context, longitudinal=True).design
    model = normal_model(context, design, mixed_structure(context))
    fixed = design.predict(model.widened(model.fit.coefficients))[0]
    fitted = fixed + _random_effects(model.fit.covariance[0], (cohort.y[0] - fixed) * cohort.seen, cohort.seen)
    rows = []
    for arm, visit in np.ndindex(len(trial.arms), cohort.visits):
        own = cohort.arm == arm
        seen = own & cohort.seen[visit]
        if seen.any():
            means = (fitted[visit, own], fitted[visit, seen], fixed[visit, seen], cohort.y[0, visit, seen])
            rows.append((arm, visit, int(seen.sum()), *(values.mean() for values in means)))
    return pd.DataFrame(rows, columns=["arm", "visit", "seen", "complete", "incomplete", "fixed", "observed"])


def _random_effects(covariance: Array, residuals: Array, seen: Array) -> Array:
    """Each subject's predicted Zb (T, n), which is ZGZ′ V⁻¹ times the residuals that were seen.

    There are more visits than random effects, so the least eigenvalue of V = ZGZ′ + σ²I is σ².
    """
    between = covariance - np.linalg.eigvalsh(covariance)[0] * np.eye(len(covariance))
    member, classes = patterns_of(seen)
    gains = between @ masked_inverse(covariance, seen.T[member])
    effects = np.zeros_like(residuals)
    for pattern, gain in enumerate(gains):
        effects[:, classes == pattern] = gain @ residuals[:, classes == pattern]
    return effects
