"""`uncertainty_interval`."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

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
from explorer.analysis.uncertainty import UncertaintyInterval, uncertainty_from
from explorer.data.trial import Trial
from explorer.spec import OPTIONS, Spec


@takes(OPTIONS)
def uncertainty_interval(
    trial: Trial,
    ranges: Mapping[Any, tuple[float, float]],
    *,
    method: str = "mi",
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
) -> UncertaintyInterval:
    """One interval that holds wherever each shift lies in a range (Vansteelandt et al. 2006).

    Use it when you can say what is plausible, but not what is likely. If you can say that too, give `analyse` a
    ``shift`` and a ``shift_sd``.

    Parameters
    ----------
    trial
        From `load` or `dataset`.
    ranges
        The lowest and highest shift for each arm, reason for leaving or (arm, reason), as in ``{"DRUG": (0, 3)}``. Each
        takes the place of that group's own amount in ``shift``, and comes on top of every other entry.
    method
        The id of one method that is valid under MAR, such as "mmrm" or "aipw_i".
    visit
        The visit, as `Trial.visits` spells it, or "average"; the last by default.
    contrast
        As in `Result.table`, such as "DRUG - PLACEBO"; by default the shifted arm's, or else the first.
    methods
        Taken so that one set of options serves `analyse` too. It is ``method`` that chooses the method here.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    UncertaintyInterval
        The estimates run from its ``lowest`` to its ``highest``, and the interval from ``lower`` to ``upper``.

    Examples
    --------
    >>> import explorer
    >>> found = explorer.uncertainty_interval(explorer.dataset("btheb"), {"BtheB": (0, 4)}, method="mmrm")
    >>> [round(value, 1) for value in (found.lower, found.lowest, found.highest, found.upper)], found.conclusion
    ([-5.2, -1.5, 0.4, 4.2], 'no clear difference')
    """
    spec = Spec.of(**given(locals(), OPTIONS))
    spec.check_scale(shifting=True)
    return uncertainty_from(Engine(trial), spec, ranges, method, contrast, visit)
