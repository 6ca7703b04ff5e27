"""What a method is, and what it hands to the inference step."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, StrEnum, auto
from typing import Literal, NamedTuple

import pandas as pd

from explorer.core.arrays import Array
from explorer.core.family import Link
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.kernels.wald import FTest, hotelling, mean_square, with_variances
from explorer.models.analysis_model import AnalysisModel
from explorer.models.estimands import Row
from explorer.models.fit_context import FitContext


class Analysed(NamedTuple):
    """Each completed data set's estimates (B, K) and, if they were asked for, their variances."""

    estimates: Array
    variances: Array | None


Analyse = Callable[[Array, Array, bool], Analysed]
"""Takes completed data (B, T, n), case weights, and whether the variances are wanted."""


@dataclass(frozen=True, eq=False)
class Imputations:
    """What multiple imputation keeps, so that a shift or a count needs no new draws.

    ``latent`` (M, cells) is `Imputed.latent` at the unseen cells, for as many imputations as a bound on memory
    allows. ``risk`` gives each of those cells' chance (C, cells) of the event, or of reaching each higher
    category. ``analyse`` is None for the usual analysis.
    """

    latent: Array
    risk: Callable[[], Array]
    analyse: Analyse | None


class Mixture(NamedTuple):
    """A posterior of K rows, as M equal parts that are each Student's t: (M, K), (M, K) and (K,)."""

    centres: Array
    squared_scales: Array
    df: Array


@dataclass(frozen=True, eq=False)
class RawEstimates:
    """Unshifted estimates (K,) with their variances, from the method's own theory or from resampling.

    ``deviations`` (K, n) tie that variance to the subjects, so that a shift can add to it: they are influences, or
    for Rubin's rules the analysis's deviations at the average completed data. ``between`` is then the variance
    between imputations, and ``df`` the complete-data degrees of freedom.

    ``test`` takes contrasts (q, U) of the rows in some positions (U,), and tests that all are 0. Without it, that is
    done by the deviations.
    """

    estimate: Array
    variance: Array
    df: Array
    deviations: Array | None = None
    between: Array | None = None
    imputations: Imputations | None = None
    mixture: Mixture | None = None
    test: Callable[[Array, Array], FTest] | None = None


def joint_by_deviations(values: RawEstimates, deviations: Array, contrasts: Array, used: Array) -> FTest:
    """A `RawEstimates.test` in which the rows have their own variances, and the correlations of their deviations."""
    covariance = with_variances(deviations[used] @ deviations[used].T, values.variance[used])
    known = mean_square(contrasts @ values.estimate[used], contrasts @ covariance @ contrasts.T)
    return hotelling(known, values.df[used].min())


@dataclass(frozen=True, eq=False)
class Estimator:
    """What a method's function returns: the ways to get its estimates, of which inference takes what it needs.

    ``replicate`` maps case weights (B, n) to estimates (B, K); ``direct`` gives them with the method's own variance;
    ``completed`` gives that many filled data sets.

    ``cells`` (T, n) are the outcomes it uses, if not all. A ``noisy`` replicate holds Monte Carlo error of its own. It
    ``predicts`` if its one completed data set holds real predictions, and not weighted pseudo-values.
    """

    rows: list[Row]
    analysis: AnalysisModel | None = None
    replicate: Callable[[Array], Array] | None = None
    direct: Callable[[], RawEstimates] | None = None
    completed: Callable[[int], Array] | None = None
    cells: Array | None = None
    noisy: bool = False
    replicate_alike: Callable[[Array], Array] | None = None  # For a noisy one: with the same random numbers each time.
    predicts: bool = False
    details: Callable[[], dict[str, pd.DataFrame]] = dict


class Group(StrEnum):
    """The headings under which methods are offered."""

    NAIVE = "Naive"
    LIKELIHOOD_AND_GEE = "Likelihood and GEE"
    WEIGHTING = "Weighting"
    IMPUTATION = "Imputation"
    ROBUST = "Doubly robust"
    NOT_AT_RANDOM = "Not at random"
    TABLES = "Categorical tables"


class Omitted(Enum):
    UNSEEN = auto()
    WITH_NOTHING_TO_CARRY = auto()


def _nothing(trial: Trial, spec: Spec) -> None:
    return None


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method's declaration. It drives the widgets, the command line, the report and the table in the docs."""

    id: str
    label: str
    group: Group
    is_usual: bool = False  # Whether trials commonly report it. The others are offered apart, as specialist methods.
    text: str  # What it does, in one plain sentence.
    name: str  # Within a report's sentence.
    abbreviation: str = ""
    did: str  # The clause that follows its name there.
    did_if: Callable[[Trial, Spec], str | None] = _nothing  # Another clause, where the trial or an option needs one.
    source: str
    assumes: str
    links: tuple[Link, ...] = (Link.IDENTITY, Link.LOGIT)  # It serves each family that has one of these.
    fits_tables: bool = False  # Whether it takes a yes/no outcome, or an ordinal one's scores, as a table.
    models: tuple[Literal["pi", "y"], ...] = ()  # Those of the user's two models that it reads.
    options: tuple[str, ...] = ()  # The fields of `Spec` that it reads, besides its models and those that all read.
    monotone: bool = False  # Whether gaps must first be filled or cut.
    inference: tuple[str, ...]  # Its valid kinds of interval, the default first.
    direct_inference: str | None = None  # The one among them that `Estimator.direct` gives, with no resampling.
    has_own_sandwich: bool = False  # Whether it gives that too, when the plan's option ``inference`` asks for it.
    # Its model of the mean: the analysis's or the plan's ``mean``; that with `Plan.normal_mean` at each visit;
    # `Plan.trend`; or one given the earlier visits.
    mean: Literal["plain", "normal", "trend", "transition"] = "plain"
    usual_df: str = "satterthwaite"  # Under REML, if it reads the option ``df``.
    needs_two_visits: bool = False
    refusal: Callable[[Trial, Spec], str | None] = _nothing  # Any reason of its own that it cannot apply.
    leaves_out: Omitted | None = None  # Whom it does not analyse, for the flow diagram, if its group does not say.
    imputes: bool = False  # Whether it goes forwards through the unseen visits.
    is_joint: bool = False  # Whether it does so by the joint normal model even under MAR.
    takes_part_periods: bool = False  # Whether it takes a count for part of a period as it is, with its exposure.
    joins_dropout: bool = False  # Whether the π-model is part of its likelihood, and gives no weights.
    fills_every_visit: bool = False  # Whether its estimating equations hold the missed visits too.
    predicts_from_baseline: bool = False
    table_has_covariates: bool = True
    is_subject_specific: bool = False  # Whether its coefficients hold a subject's random effects fixed.
    build: Callable[[FitContext], Estimator]

    @property
    def merges(self) -> bool:
        """Whether identical subjects may count as one. The methods with a sandwich are smooth in the case weights."""
        return "sandwich" in self.inference and not self.has_own_sandwich

    def is_direct(self, inference: str) -> bool:
        """Whether this kind of interval needs no resampling."""
        return inference == self.direct_inference or (inference == "sandwich" and self.has_own_sandwich)

    @property
    def leans_on(self) -> str:
        """The model that must be right for the method to be, in a word or two."""
        chosen = " or ".join({"pi": "π", "y": "y"}[model] for model in self.models)
        if self.group in (Group.LIKELIHOOD_AND_GEE, Group.NOT_AT_RANDOM, Group.TABLES):
            return f"{chosen} and own" if chosen else "own model"
        return chosen or "no model"

    @property
    def shiftable(self) -> bool:
        """Whether a shift moves it, as it does the methods that are valid under MAR and fit no table."""
        return self.assumes == "MAR" and not self.fits_tables


def completing(analysis: AnalysisModel, complete: Callable[[Array], Array], predicts: bool = False) -> Estimator:
    """A method that fills in the outcomes, given case weights, and leaves the rest to the analysis."""
    return Estimator(
        rows=analysis.rows,
        analysis=analysis,
        replicate=lambda weights: analysis.estimate(complete(weights), weights),
        completed=lambda _: complete(analysis.cohort.weights),
        predicts=predicts,
    )
