"""What a method is, and what it hands to the inference step."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from explorer.kernels import Array
from explorer.models.analysis_model import AnalysisModel
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext

Analyse = Callable[[Array, Array, bool], tuple[Array, Array | None]]
"""Completed data (B, T, n) and case weights to estimates (B, K) and, if asked, their variances."""


@dataclass(frozen=True, eq=False)
class Imputations:
    """What multiple imputation keeps, so that a shift or a count needs no new draws.

    ``latent`` (M, cells) is `Imputed.latent` at the unseen cells, for as many imputations as a bound on memory
    allows. ``risk`` gives each of those cells' chance of the event. ``analyse`` is None for the usual analysis.
    """

    latent: Array
    risk: Callable[[], Array]
    analyse: Analyse | None


@dataclass(frozen=True, eq=False)
class RawEstimates:
    """Estimates (K,) with the variance that the method's own theory gives.

    ``deviations`` (K, n) tie that variance to the subjects, so that a shift can add to it: they are influences, or
    for Rubin's rules the analysis's deviations at the average completed data. ``between`` is then the variance
    between imputations, and ``df`` the complete-data degrees of freedom.
    """

    estimate: Array
    variance: Array
    df: Array
    deviations: Array | None = None
    between: Array | None = None
    imputations: Imputations | None = None


@dataclass(frozen=True, eq=False)
class Estimator:
    """``replicate`` maps case weights (B, n) to estimates (B, K); ``completed`` gives that many filled data sets.

    ``cells`` (T, n) are the outcomes it uses, if not all. A ``noisy`` replicate holds Monte Carlo error of its own.
    It ``predicts`` if its one completed data set holds real predictions, and not weighted pseudo-values.
    """

    rows: list[Row]
    analysis: AnalysisModel | None = None
    replicate: Callable[[Array], Array] | None = None
    direct: Callable[[], RawEstimates] | None = None
    completed: Callable[[int], Array] | None = None
    cells: Array | None = None
    noisy: bool = False
    predicts: bool = False
    details: Callable[[], dict[str, pd.DataFrame]] = dict


@dataclass(frozen=True)
class Method:
    """A registry entry. It drives the widgets, the command line, the report and the table in the docs.

    ``models`` names what it leans on, ``options`` the other fields of the spec that it reads, and ``inference`` its
    valid intervals, the default first. ``direct_inference`` is the one among them that `Estimator.direct` gives.
    """

    id: str
    label: str
    group: str
    assumes: str
    models: tuple[str, ...]
    build: Callable[[FitContext], Estimator]
    inference: tuple[str, ...]
    direct_inference: str | None
    text: str
    source: str
    outcomes: tuple[str, ...] = ("continuous", "binary")
    options: tuple[str, ...] = ()
    monotone: bool = False

    @property
    def merges(self) -> bool:
        """Whether identical subjects may count as one. The methods with a sandwich are smooth in the case weights."""
        return "sandwich" in self.inference

    @property
    def shiftable(self) -> bool:
        return self.assumes == "MAR" and "categorical" not in self.outcomes


def completing(analysis: AnalysisModel, complete: Callable[[Array], Array], predicts: bool = False) -> Estimator:
    """A method that fills in the outcomes, given case weights, and leaves the rest to the analysis."""
    return Estimator(
        analysis.rows,
        analysis,
        lambda weights: analysis.estimate(complete(weights), weights),
        completed=lambda _: complete(analysis.cohort.weights),
        predicts=predicts,
    )
