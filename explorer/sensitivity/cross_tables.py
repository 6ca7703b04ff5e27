"""A categorical trial's observed table beside the table that an assumption completes."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.spec import Spec
from explorer.data.describe.patterns import bounds
from explorer.engine.engine import Engine


class Crossed(NamedTuple):
    """First visit × last visit for one arm: those seen at both, and those who left as the model places them."""

    labels: list[str]
    visits: tuple[str, str]
    completers: Array
    leavers: Array


def crossed(cells: pd.DataFrame, arm: str) -> Crossed:
    """From a table model's cell probabilities, summed over any visits in between."""
    first, *_, last = [name for name in cells if name.startswith("at ")]
    own = cells[cells["arm"] == arm]
    labels = list(dict.fromkeys(cells[first]))
    sums = own.groupby([first, last], sort=False)[["completers", "leavers"]].sum().to_numpy()
    titles = cells.attrs["visit titles"]
    return Crossed(labels, (titles[0], titles[-1]), *sums.T.reshape(2, len(labels), len(labels)))


def extremes(engine: Engine, spec: Spec, visit: int) -> Array:
    """Each arm's lowest and highest possible mean or risk (A, 2), whatever those not seen would have shown."""
    cohort = engine.cohort(spec)
    scores = np.array([0.0, 1.0] if cohort.is_share else [score for score, _ in cohort.trial.levels])
    return bounds(np.where(cohort.seen[visit], cohort.target[0, visit], np.nan), cohort.arm, scores)
