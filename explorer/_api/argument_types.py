"""The types of the public functions' arguments."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal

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
