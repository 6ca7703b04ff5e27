"""`load` and `dataset`."""

from collections.abc import Iterable, Mapping
from typing import Literal

import pandas as pd

from explorer._api.argument_types import FilePath, Label, Labels
from explorer._api.arguments import given, takes
from explorer.data.assemble import read_trial
from explorer.data.bundled import bundled_trial
from explorer.data.roles import ROLES
from explorer.data.trial import Trial
from explorer.options import GUESS, KEEP


@takes(ROLES)
def load(
    source: FilePath | pd.DataFrame,
    *,
    subjects: FilePath | pd.DataFrame | None = None,
    subject: str | None = GUESS,
    site: str | None = GUESS,
    visit: str | None = GUESS,
    outcome: Labels = GUESS,
    arm: str | None = GUESS,
    reference: Label | None = None,
    same_arm: Mapping[str, Labels] | None = GUESS,
    baseline: Label | None = GUESS,
    covariates: Labels | None = GUESS,
    reason: str | None = GUESS,
    count: str | None = GUESS,
    recovered: Labels | None = None,
    off_treatment: Labels | None = None,
    off_value: Label | None = None,
    off_after_leaving: bool | None = None,
    grace_days: float | None = None,
    taken: Labels | None = None,
    auxiliary: Labels | Mapping[str, Labels] | None = None,
    where: Mapping[str, Labels] | None = None,
    keep_subjects: bool | None = None,
    visits: Labels | None = None,
    times: Iterable[float] | None = None,
    off_schedule: Literal["keep", "drop", "window"] = "keep",
    windows: Iterable[float] | None = None,
    window_end: float | None = None,
    kind: Literal["continuous", "binary", "ordinal", "count"] | None = None,
    exposure: Labels | None = None,
    event: Label | None = None,
    levels: Labels | None = None,
    change: bool | None = None,
    missing: Labels | None = None,
    not_missing: Labels | None = None,
    bounds: Iterable[float] | None = None,
    sheet: str | None = None,
    combine: Labels | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Trial:
    """Read a trial from a file or a DataFrame, long or wide.

    A role that is left at GUESS is guessed, and None says that there is no such column. Print the trial to see what
    was guessed, dropped or filled. A guess on weak evidence gives a warning, with the argument that settles it.

    Parameters
    ----------
    source
        A DataFrame, or the path of a CSV, Excel, SAS, Stata, SPSS, R or Parquet file.
    subjects
        A second table with one row for each subject, such as an ADSL.
    ...
        The other arguments are the roles of the columns and the ways to read them, which docs/data.md describes.

    Returns
    -------
    Trial
        The outcomes as subjects × visits, with the reader's ``notes`` and ``warnings``.

    Raises
    ------
    ExplorerError
        If the table cannot be read as a trial, or a role cannot be guessed. The message says what to give.

    Examples
    --------
    >>> import explorer
    >>> import pandas as pd
    >>> table = pd.DataFrame(
    ...     {
    ...         "patient": [1, 2, 3, 4],
    ...         "group": ["Drug", "Drug", "Placebo", "Placebo"],
    ...         "week0": [21, 25, 22, 27],
    ...         "week4": [15, 20, 21, 24],
    ...         "week8": [11, None, 19, 25],
    ...     }
    ... )
    >>> trial = explorer.load(table, outcome=["week0", "week4", "week8"], baseline="week0", reference="Placebo")
    >>> trial.arms, trial.visits
    (('Placebo', 'Drug'), ('week4', 'week8'))
    """
    return read_trial(source, given(locals(), ROLES), subjects)


@takes(ROLES)
def dataset(
    name: str,
    *,
    subjects: FilePath | pd.DataFrame | None = None,
    subject: str | None = KEEP,
    site: str | None = KEEP,
    visit: str | None = KEEP,
    outcome: Labels | None = KEEP,
    arm: str | None = KEEP,
    reference: Label | None = KEEP,
    same_arm: Mapping[str, Labels] | None = KEEP,
    baseline: Label | None = KEEP,
    covariates: Labels | None = KEEP,
    reason: str | None = KEEP,
    count: str | None = KEEP,
    recovered: Labels | None = KEEP,
    off_treatment: Labels | None = KEEP,
    off_value: Label | None = KEEP,
    off_after_leaving: bool | None = KEEP,
    grace_days: float | None = KEEP,
    taken: Labels | None = KEEP,
    auxiliary: Labels | Mapping[str, Labels] | None = KEEP,
    where: Mapping[str, Labels] | None = KEEP,
    keep_subjects: bool | None = KEEP,
    visits: Labels | None = KEEP,
    times: Iterable[float] | None = KEEP,
    off_schedule: Literal["keep", "drop", "window"] | None = KEEP,
    windows: Iterable[float] | None = KEEP,
    window_end: float | None = KEEP,
    kind: Literal["continuous", "binary", "ordinal", "count"] | None = KEEP,
    exposure: Labels | None = KEEP,
    event: Label | None = KEEP,
    levels: Labels | None = KEEP,
    change: bool | None = KEEP,
    missing: Labels | None = KEEP,
    not_missing: Labels | None = KEEP,
    bounds: Iterable[float] | None = KEEP,
    sheet: str | None = KEEP,
    combine: Labels | None = KEEP,
    encoding: str | None = KEEP,
    decimal: Literal[".", ","] | None = KEEP,
) -> Trial:
    """A trial that ships with the package. A role that is left at KEEP stays as that trial has it.

    Parameters
    ----------
    name
        Its id: "btheb", "toenail", "milk", "fluvoxamine", "fluvoxamine_effect", "alzheimers_simulated",
        "diabetes_simulated", "diabetes_regimens_simulated" or "epilepsy_simulated".
    subjects
        A second table with one row for each subject. Name the columns to use in ``covariates`` or ``reason``.
    ...
        The other arguments are the roles of `load`, which docs/data.md describes.

    Returns
    -------
    Trial

    Examples
    --------
    >>> import explorer
    >>> explorer.dataset("btheb").arms
    ('TAU', 'BtheB')
    >>> explorer.dataset("btheb", reference="BtheB").arms
    ('BtheB', 'TAU')
    """
    return bundled_trial(name, given(locals(), ROLES), subjects)
