"""The estimate, and Diggle and Kenward's likelihood, across a range of tilts."""

from dataclasses import replace

import numpy as np
import pandas as pd

from explorer.analysis.engine import Engine
from explorer.errors import FitError
from explorer.kernels import Array
from explorer.methods.registry import METHODS, why_not
from explorer.methods.selection import SelectionModel
from explorer.models.study import Progress
from explorer.spec import Spec


def likelihood_profile(engine: Engine, spec: Spec, tilts: Array, progress: Progress | None = None) -> pd.DataFrame:
    """The deviance above its least value, at each tilt."""
    method = METHODS["diggle_kenward"]
    if reason := why_not(method, engine.trial(spec), spec):
        raise FitError(reason)

    def make() -> pd.DataFrame:
        found = SelectionModel(engine.study(spec, method, progress)).profile(tilts)
        deviance = -2 * np.array([optimum.log_likelihood for optimum in found])
        return pd.DataFrame({"tilt": tilts, "deviance": deviance - deviance.min()})

    return engine.stage(("profile", engine.fit_key(method, replace(spec, tilt=0.0)), tilts.tobytes()), make)
