"""`analyse`, `reopen` and `echo`."""

from collections.abc import Sequence
from typing import Unpack

import pandas as pd

from explorer.api.argument_types import FilePath, Options, Scenarios
from explorer.api.arguments import takes
from explorer.core.note import PYTHON
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine
from explorer.engine.scenarios import pinned_scenarios
from explorer.engine.user_setup import UserSetup
from explorer.result.printing import print_for_reading, print_frame, text_width
from explorer.result.result import Result
from explorer.result.text_table import wrapped
from explorer.saved.reopening import open_analysis
from explorer.sensitivity.replies import believing


@takes(OPTIONS)
def analyse(
    trial: Trial,
    *,
    scenarios: Scenarios | None = None,
    beliefs: FilePath | Sequence[FilePath] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Run several methods on a trial. A method that fails gives NaN and its reason; the others still answer.

    An option that does not act on a method is named in that method's ``note``.

    Parameters
    ----------
    trial
        From `load` or `dataset`.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.
    scenarios
        Named variations to compare, as in ``{"Worse": {"shift": {"DRUG": 2}}, "Women": {"where": {"sex": "F"}}}``.
        Each may give any option, a filter of subjects as ``where``, and a ``method``: by default the ``primary`` one
        or "mi", if that reads what it sets. Their results are in `Result.scenarios`.
    beliefs
        Replies to `Result.belief_form`, as the paths of their files or as their lines. Their pool gives the shifts.

    Returns
    -------
    Result
        Its ``table`` has a row for each method, contrast and visit.

    Examples
    --------
    >>> import explorer
    >>> trial = explorer.dataset("btheb")
    >>> result = explorer.analyse(trial, methods=["complete_case", "mmrm"])
    >>> result.table.query("visit == 'bdi.8m'")[["method", "estimate", "lower", "upper"]].round(2)
              method  estimate  lower  upper
    3  complete_case     -4.01  -8.79   0.77
    7           mmrm     -1.54  -5.78   2.70

    Suppose that those who left the treated arm scored 2 points higher than similar patients who stayed:

    >>> shifted = explorer.analyse(trial, methods="mmrm", shift={"BtheB": 2})
    >>> print(round(shifted.table.estimate.iloc[-1], 2))
    -0.58
    """
    engine, spec = Engine(trial), Spec.of(**options)
    setup = UserSetup(spec, pinned_scenarios(scenarios, spec.primary)).led(engine.trial(spec))
    if beliefs is not None:
        setup = believing(engine, setup, beliefs if isinstance(beliefs, list | tuple) else [beliefs])  # type: ignore[list-item]
    return Result(engine, setup)


def reopen(
    path: FilePath,
    data: FilePath | pd.DataFrame | Trial | None = None,
    *,
    subjects: FilePath | pd.DataFrame | None = None,
    changed_data: bool = False,
) -> Result:
    """Run a saved analysis again, under its own roles. If its estimates have moved, ``notes`` gives both.

    Parameters
    ----------
    path
        A JSON file from `Result.save`, the app or the command line. It holds no data.
    data
        The trial's data; by default the bundled trial, or the file of the same name beside ``path``.
    subjects
        The subject-level table, if there was one and it is not beside ``path``.
    changed_data
        Accept data that differ from those the analysis was saved with. Otherwise they are refused.

    Returns
    -------
    Result

    Examples
    --------
    >>> import explorer
    >>> result = explorer.analyse(explorer.dataset("btheb"), methods="mmrm", covariance="cs")
    >>> result.save("analysis.json")
    >>> explorer.reopen("analysis.json").table.equals(result.table)
    True
    """
    return Result(*open_analysis(path, data, subjects, changed_data))


def echo(shown: object) -> None:
    """Print a result as the command line does, or a table or a tipping point in full, on any console.

    Parameters
    ----------
    shown
        A `Result`, a DataFrame, or anything else that can be printed.

    Returns
    -------
    None

    Examples
    --------
    >>> import explorer
    >>> explorer.echo(explorer.analyse(explorer.dataset("btheb"), methods="mmrm"))  # doctest: +ELLIPSIS
    Trial: Beat the Blues
    ...
    """
    width = text_width()
    if isinstance(shown, Result):
        print_for_reading(shown._text(width, PYTHON))
        for note in shown._said(PYTHON):
            print_for_reading(wrapped(note, width))
    elif isinstance(shown, pd.DataFrame):
        print_frame(shown, "table")
    else:
        print_for_reading(str(shown))
