"""Diggle and Kenward's likelihood across a range of tilts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.core.errors import FitError
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.methods.diggle_kenward import SelectionModel
from explorer.methods.registry import METHODS, why_not
from explorer.models.fit_context import Progress


def tilt_reach(trial: Trial) -> float:
    """A tilt of about two log-odds for each standard deviation, which is already extreme."""
    return float(f"{2 / (1.0 if trial.family.is_share else np.nanstd(trial.y)):.1g}")


def likelihood_profile(engine: Engine, spec: Spec, reach: float, progress: Progress | None = None) -> pd.DataFrame:
    """The deviance above its least value, at each tilt."""
    method = METHODS["diggle_kenward"]
    tilts = np.linspace(-reach, reach, 21)
    if reason := why_not(method, engine.trial(spec), spec):
        raise FitError.because("unsuitable", "{why}", why=reason)

    def make() -> pd.DataFrame:
        found = SelectionModel(engine.fit_context(spec, method, progress)).profile(tilts)
        deviance = -2 * np.array([optimum.log_likelihood for optimum in found])
        return pd.DataFrame({"tilt": tilts, "deviance": deviance - deviance.min()})

    return engine.cached(("profile", engine.fit_key(method, replace(spec, tilt=0.0)), reach), make)
