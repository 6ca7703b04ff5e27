"""The subgroups that the option ``by`` makes."""

import numpy as np
import pandas as pd

from explorer.core.arrays import Array
from explorer.core.errors import OptionError, unknown
from explorer.core.spec import Spec
from explorer.core.trial import Trial
from explorer.data.labels import spelled
from explorer.models.cohort import MISSING, Cohort

MOST_SUBGROUPS = 12


def can_make_subgroups(values: pd.Series) -> bool:
    """Whether a covariate has few enough values."""
    return 2 <= values.nunique(dropna=False) <= MOST_SUBGROUPS and values.nunique() > 1


def subgroups_of(trial: Trial, by: str) -> pd.Categorical:
    """A covariate as categories, of which one holds any subjects who lack it."""
    if by not in trial.covariates:
        raise OptionError(f"Subgroups need a covariate. {unknown('covariate', by, trial.covariates)}")
    values = trial.covariates[by]
    if not can_make_subgroups(values):
        raise OptionError(
            f"Subgroups need a covariate with 2 to {MOST_SUBGROUPS} values, and {by} has {values.nunique():,}. Choose "
            "another, or add a column with a few categories to the file."
        )
    labels = pd.Categorical(values).remove_unused_categories()
    labels = labels.rename_categories([spelled(label) for label in labels.categories])
    if not labels.isna().any():
        return labels
    return (labels if MISSING in labels.categories else labels.add_categories(MISSING)).fillna(MISSING)


def subgroup_labels(trial: Trial, spec: Spec) -> tuple[str, ...]:
    """The subgroups' names; none without ``by``."""
    return () if spec.by is None else tuple(subgroups_of(trial, spec.by).categories)


def subgroup_members(cohort: Cohort, spec: Spec) -> Array:
    """Who is in each subgroup, (G, n). Without ``by``, everyone is in one."""
    if spec.by is None:
        return np.ones((1, cohort.size), bool)
    labels = subgroups_of(cohort.trial, spec.by)
    return labels.codes[cohort.order] == np.arange(len(labels.categories))[:, None]
