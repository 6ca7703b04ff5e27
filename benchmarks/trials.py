"""A simulated trial of any size, in which about 40% leave, at random given the previous outcome."""

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import explorer


def simulated(size: int, visits: int) -> explorer.Trial:
    rng = np.random.default_rng(1)
    arm, previous, staying = np.arange(size) % 2, rng.normal(size=size), np.ones(size, bool)
    table = pd.DataFrame({"id": np.arange(size), "arm": np.where(arm, "Drug", "Placebo"), "baseline": previous})
    for t in range(visits):
        staying &= rng.random(size) > expit(logit(0.45 / visits) + 0.5 * previous)
        previous = 0.7 * previous - 0.2 * arm + rng.normal(0, 0.7, size)
        table[f"week {t + 1}"] = np.where(staying, previous, np.nan)
    return explorer.load(table, outcome=list(table)[3:], baseline="baseline")
