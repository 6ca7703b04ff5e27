"""A results table in people's words. The library's own tables keep the ids and labels that programs read."""

import pandas as pd

from explorer.core.model_choices import CASES
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.methods.registry import METHODS
from explorer.models.estimands import WITHIN
from explorer.models.plan import is_ratio
from explorer.words.titles import contrast_title

VISIT_COLUMNS = ("visit", "from visit", "with")
HEADINGS = {"se": "SE", "sd": "SD", "p": "p", "df": "df", "p_one_sided": "One-sided p"}


def readable(table: pd.DataFrame, trial: Trial, spec: Spec | None = None) -> pd.DataFrame:
    """A copy with methods, visits, contrasts and headings named as on the screen. The numbers are untouched.

    With ``spec``, a contrast that is an odds ratio reads "B against A" and not "B − A", and its error is said to be
    that of the logarithm.
    """
    visits = dict(zip(trial.visits, trial.titles_of_visits, strict=True))
    names = dict.fromkeys(VISIT_COLUMNS, visits)
    names["method"] = {name: method.label for name, method in METHODS.items()}
    names["case"] = CASES
    for column in ("contrast", "term", "pattern"):
        if column in table:
            names[column] = {name: contrast_title(str(name), trial, spec) for name in table[column].unique()}
    # Only the completed data hold the user's covariates, whose names and values stay as they are in the file.
    own = set(trial.covariates) - {"visit"} if "completed" in table else set()
    shown = table.copy()
    for column, titles in names.items():
        if column in table and column not in own:
            shown[column] = [titles.get(value, value) for value in table[column]]
    headings = {column: _heading(str(column), visits) for column in table if column not in own}
    if spec and is_ratio(trial, spec) and "se" in headings and ("contrast" in table or spec.transform):
        headings["se"] = "SE of log"
    return shown.rename(columns={column: text for column, text in headings.items() if text not in own})


def least_squares_means(profiles: pd.DataFrame) -> pd.DataFrame:
    """`Result.profiles` for the eye, with the counts before the means."""
    means = profiles.assign(arm=[name.replace(WITHIN, ", ") for name in profiles["arm"]])
    return means[["method", "arm", "visit", "subjects", "seen", "estimate", "se", "lower", "upper"]]


def _heading(column: str, visits: dict[str, str]) -> str:
    if column in visits:
        return visits[column]
    if column.startswith("at ") and column[3:] in visits:
        return f"At {visits[column[3:]]}"
    return HEADINGS.get(column, column[:1].upper() + column[1:])
