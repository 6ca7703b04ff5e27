"""`specification_curve`."""

from collections.abc import Iterable, Mapping
from typing import Literal

import pandas as pd

from explorer._api.argument_types import (
    Assumptions,
    Correlation,
    Covariance,
    DropoutOn,
    Estimand,
    Formula,
    Inference,
    Label,
    Shifts,
    Strategies,
    TableErrors,
)
from explorer._api.arguments import given, takes
from explorer.analysis.engine import Engine
from explorer.analysis.specifications import MOST_MODELS, CurveMaker
from explorer.data.trial import Trial
from explorer.spec import OPTIONS, Spec


@takes(OPTIONS)
def specification_curve(
    trial: Trial,
    *,
    vary: Literal["both", "pi", "y"] = "both",
    most: int = MOST_MODELS,
    intervals: bool = True,
    visit: Label | None = None,
    contrast: str | None = None,
    methods: str | Iterable[str] | None = None,
    pi: Formula | None = None,
    y: Formula | None = None,
    by_arm: bool | None = None,
    mean: str | None = None,
    adjust: str | Iterable[str] | None = None,
    estimand: Estimand = "contrast",
    responder: str | None = None,
    visits: str | Iterable[Label] | None = None,
    strategy: Strategies | None = None,
    average: Iterable[Label] | None = None,
    by: str | None = None,
    contrasts: Literal["reference", "all"] = "reference",
    transform: Literal["log"] | None = None,
    level: float = 0.95,
    inference: Inference | None = None,
    small_sample: bool = True,
    draws: int = 1000,
    seed: int = 1,
    gaps: Literal["fill", "cut"] = "fill",
    missing_covariates: Literal["fill", "remove"] = "fill",
    completers: bool = False,
    pi_fit: Literal["pooled", "per_visit"] = "pooled",
    y_form: Literal["regression", "matching", "gamma_poisson"] | None = None,
    truncate: float | None = None,
    covariance: Covariance = "unstructured",
    covariance_by_arm: bool | None = None,
    likelihood: Literal["reml", "ml"] = "reml",
    df: Literal["satterthwaite", "kenward_roger"] | None = None,
    random: str | None = None,
    serial: Literal["none", "exponential", "gaussian"] = "none",
    correlation: Correlation = "independence",
    link: Literal["identity", "logit", "probit"] | None = None,
    imputation: Literal["proper", "improper"] = "proper",
    selection: Literal["none", "forward"] = "none",
    shift: Shifts | None = None,
    shift_kind: Literal["constant", "growing", "carried"] = "constant",
    shift_gaps: bool = False,
    shift_scale: Literal["outcome", "log_odds"] | None = None,
    shift_sd: Shifts | None = None,
    shift_correlation: float = 0.0,
    assumption: Assumptions | None = None,
    maintained: float = 0.5,
    decay: float = 1.0,
    borrow: Mapping[str, str] | None = None,
    tilt: float = 0.0,
    estimate_tilt: bool = False,
    patterns: Literal["pooled", "each"] = "pooled",
    dropout_on: DropoutOn = "previous",
    errors: TableErrors | None = None,
    joint: Literal["logistic", "loglinear"] = "logistic",
    better: Literal["lower", "higher"] | None = None,
    margin: float | None = None,
) -> pd.DataFrame:
    """One estimate under every combination of the terms that the app offers as chips for the π- and y-models.

    It shows how much a method leans on its models. It is no way to choose a result: a model that is picked for its
    estimate has no valid interval. The arm is in every model, and the other options hold throughout.

    Parameters
    ----------
    trial
        From `load` or `dataset`.
    vary
        Which models change: "pi", "y" or "both". One that does not stays as it is given.
    most
        A method with more combinations than this gets a random sample of so many, which ``seed`` decides.
    intervals
        False skips resampling, which is much faster when only the estimates are wanted.
    visit
        The visit, as `Trial.visits` spells it, or "average"; the last by default.
    contrast
        As in `Result.table`, such as "DRUG - PLACEBO"; the first by default.
    methods
        The ids of methods that have a model to vary; by default IPW, multiple imputation and AIPW-I.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    DataFrame
        Each ``method``'s rows from its lowest ``estimate`` up, with ``pi`` and ``y`` as `analyse` takes them,
        ``lower``, ``upper``, ``se``, ``contrast``, ``visit`` and ``note``. ``current`` marks the models that were
        given, which always have a row. ``sampled`` says that the method has more combinations than ``most``. A model
        that fails comes last, as NaN with its reason.

    Examples
    --------
    Weighting alone depends on the π-model far more than the doubly robust method does:

    >>> import explorer
    >>> trial = explorer.dataset("btheb")
    >>> curve = explorer.specification_curve(trial, methods=["ipw", "aipw_i"], vary="pi", intervals=False)
    >>> curve.groupby("method").estimate.agg(["size", "min", "max"]).round(1).reset_index()
       method  size  min  max
    0  aipw_i   127 -2.4 -1.2
    1     ipw   127 -6.1 -2.0
    """
    spec = Spec.of(**given(locals(), OPTIONS))
    spec.check_scale()
    return CurveMaker(Engine(trial), spec, vary, contrast, visit, most).table(intervals)
