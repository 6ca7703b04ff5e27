"""`load` and `dataset`."""

from typing import Unpack

import pandas as pd

from explorer.api.argument_types import FilePath, RoleArguments
from explorer.api.arguments import takes
from explorer.core.options import KEEP
from explorer.core.trial import Trial
from explorer.data.assemble import read_trial
from explorer.data.bundled import bundled_trial
from explorer.data.roles import ROLES


@takes(ROLES)
def load(
    source: FilePath | pd.DataFrame,
    *,
    subjects: FilePath | pd.DataFrame | None = None,
    **roles: Unpack[RoleArguments],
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
    return read_trial(source, dict(roles), subjects)


@takes(ROLES, left_out=KEEP)
def dataset(
    name: str,
    *,
    subjects: FilePath | pd.DataFrame | None = None,
    **roles: Unpack[RoleArguments],
) -> Trial:
    """A trial that ships with the package. A role that is left at KEEP stays as that trial has it.

    Parameters
    ----------
    name
        Its id: "btheb", "toenail", "milk", "fluvoxamine", "fluvoxamine_effect", "alzheimers_simulated",
        "diabetes_simulated", "diabetes_regimens_simulated", "epilepsy_simulated" or "heart_failure_simulated".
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
    return bundled_trial(name, dict(roles), subjects)
