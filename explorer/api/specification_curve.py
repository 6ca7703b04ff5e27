"""`specification_curve`."""

from typing import Literal, Unpack

import pandas as pd

from explorer.api.argument_types import Label, Options
from explorer.api.arguments import takes
from explorer.checks.specifications import MOST_MODELS, CurveMaker, with_draws_for_a_curve
from explorer.core.spec import OPTIONS, Spec
from explorer.core.trial import Trial
from explorer.engine.engine import Engine


@takes(OPTIONS)
def specification_curve(
    trial: Trial,
    *,
    vary: Literal["both", "pi", "y"] = "both",
    most: int = MOST_MODELS,
    intervals: bool = True,
    visit: Label | None = None,
    contrast: str | None = None,
    progress: bool = True,
    **options: Unpack[Options],
) -> pd.DataFrame:
    """One estimate under every combination of the terms that the app offers as chips for the π- and y-models.

    It shows how much a method leans on its models. It is no way to choose a result: a model that is picked for its
    estimate has no valid interval. The arm is in every model, and the other options hold throughout.
    Each model has 200 draws, unless ``draws`` is given.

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
    progress
        Show a progress bar, if the work takes more than a second.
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
    spec = with_draws_for_a_curve(Spec.of(**options), given=options)
    spec.check_scale()
    return CurveMaker(Engine(trial), spec, vary, contrast, visit, most).table(intervals, progress)
