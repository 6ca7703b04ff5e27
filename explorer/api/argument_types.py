"""The types of the public functions' arguments."""

import os
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, Literal, TypedDict

FilePath = str | os.PathLike[str]
Label = str | float
"""A column's name or a value in it. A number is read as its text."""
Labels = Label | Iterable[Label]

# A mapping's keys are typed Any, since a type checker would not take a dict[str, ...] for a mapping with wider keys.
Formula = str | Mapping[Any, str]
"""``"arm + previous"``, or formulas by visit with the usual one under ``"*"``."""
Shifts = float | Mapping[Any, float | Mapping[Any, float]]
"""One amount for everyone, or one for each arm, reason or (arm, reason). Each of those may be a mapping by visit."""
Scenarios = Mapping[str, Mapping[str, Any]]

AssumptionId = Literal[
    "mar",
    "j2r",
    "cr",
    "cir",
    "lmcf",
    "maintained",
    "rtb",
    "washout",
    "retrieved",
    "retrieved_time",
    "acmv",
    "ccmv",
    "ncmv",
]
Assumptions = AssumptionId | Mapping[Any, str]
Strategies = Literal["treatment_policy", "hypothetical", "composite"] | Mapping[Any, str]
Case = Literal["both_right", "pi_wrong", "y_wrong", "both_wrong"]
Estimand = Literal[
    "contrast", "odds_ratio", "risk_difference", "arm_means", "overall_mean", "coefficients", "categories"
]
Inference = Literal["bootstrap", "jackknife", "sandwich", "rubin", "model"]
Covariance = Literal["unstructured", "cs", "csh", "ar1", "arh1", "toeplitz"]
Correlation = Literal["independence", "exchangeable", "ar1", "unstructured"]
DropoutOn = Literal["nothing", "previous", "current", "both"]
TableErrors = Literal["delta", "em", "mi", "pseudo_likelihood", "profile"]


class _Options(TypedDict, total=False):
    """The fields of `Spec`, as a user gives them. None is the default."""

    methods: str | Iterable[str] | None
    primary: str | None
    pi: Formula | None
    y: Formula | None
    by_arm: bool | None
    mean: str | None
    adjust: str | Iterable[str] | None
    estimand: Estimand | None
    responder: str | None
    visits: str | Iterable[Label] | None
    strategy: Strategies | None
    average: Iterable[Label] | None
    after_death: Literal["survivors", "worst", "hypothetical"] | None
    contrasts: Literal["reference", "all"] | None
    transform: Literal["log"] | None
    level: float | None
    inference: Inference | None
    small_sample: bool | None
    draws: int | None
    gaps: Literal["fill", "cut"] | None
    missing_covariates: Literal["fill", "remove"] | None
    completers: bool | None
    pi_fit: Literal["pooled", "per_visit"] | None
    y_form: Literal["regression", "matching", "gamma_poisson"] | None
    truncate: float | None
    covariance: Covariance | None
    baseline_as: Literal["covariate", "outcome"] | None
    covariance_by_arm: bool | None
    likelihood: Literal["reml", "ml"] | None
    df: Literal["satterthwaite", "kenward_roger"] | None
    random: str | None
    serial: Literal["none", "exponential", "gaussian"] | None
    correlation: Correlation | None
    link: Literal["identity", "logit", "probit"] | None
    imputation: Literal["proper", "improper"] | None
    selection: Literal["none", "forward"] | None
    shift: Shifts | None
    shift_kind: Literal["constant", "growing", "carried"] | None
    shift_gaps: bool | None
    shift_scale: Literal["outcome", "log_odds"] | None
    shift_sd: Shifts | None
    shift_correlation: float | None
    assumption: Assumptions | None
    maintained: float | None
    decay: float | None
    borrow: Mapping[str, str] | None
    tilt: float | None
    estimate_tilt: bool | None
    patterns: Literal["pooled", "each"] | None
    dropout_on: DropoutOn | None
    errors: TableErrors | None
    joint: Literal["logistic", "loglinear"] | None
    better: Literal["lower", "higher"] | None
    margin: float | None


class StudyOptions(_Options, total=False):
    """A study has a seed of its own."""

    by: str | None


class BestShiftOptions(_Options, total=False):
    """`best_shifts` has a ``by`` of its own."""

    seed: int | None


class Options(StudyOptions, BestShiftOptions):
    pass


class RoleArguments(TypedDict, total=False):
    """The fields of `Roles`, as a user gives them."""

    subject: str | None
    site: str | None
    visit: str | None
    outcome: Labels | None
    arm: str | None
    reference: Label | None
    same_arm: Mapping[str, Labels] | None
    baseline: Label | None
    covariates: Labels | None
    reason: str | None
    count: str | None
    recovered: Labels | None
    off_treatment: Labels | None
    off_value: Label | None
    off_after_leaving: bool | None
    grace_days: float | None
    taken: Labels | None
    auxiliary: Labels | Mapping[str, Labels] | None
    where: Mapping[str, Labels] | None
    keep_subjects: bool | None
    visits: Labels | None
    times: Iterable[float] | None
    off_schedule: Literal["keep", "drop", "window"] | None
    windows: Iterable[float] | None
    window_end: float | None
    kind: Literal["continuous", "binary", "ordinal", "count"] | None
    exposure: Labels | None
    planned_exposure: float | None
    death: str | None
    ongoing: str | None
    cutoff: str | date | None
    cluster: str | None
    event: Label | None
    levels: Labels | None
    change: bool | None
    missing: Labels | None
    not_missing: Labels | None
    below_limit: Literal["half", "limit"] | None
    bounds: Iterable[float] | None
    sheet: str | None
    combine: Labels | None
    encoding: str | None
    decimal: Literal[".", ","] | None


class SizingArguments(TypedDict, total=False):
    """The fields of `Sizing`, as a user gives them."""

    difference: float | None
    power: float | None
    per_arm: int | None
    level: float | None
    allocation: float | None
    margin: float | None
    better: Literal["lower", "higher"] | None
    retention: float | Iterable[float] | Mapping[Any, float | Iterable[float]] | None
    control_retention: float | Iterable[float] | None
    assumption: Literal["mar", "j2r", "cr", "cir"] | None
    shift: float | Mapping[Any, float] | None
    control_shift: float | None
    sd: float | None
    risk: float | None
    rate: float | None
    dispersion: float | None
    correlation: float | None
    follow_ups: int | None
    cluster_size: float | None
    icc: float | None
    typed: bool | None
