"""`explore`."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Literal

import explorer
from explorer._api.argument_types import (
    Assumptions,
    Correlation,
    Covariance,
    DropoutOn,
    Estimand,
    Formula,
    Inference,
    Label,
    Scenarios,
    Shifts,
    Strategies,
    TableErrors,
)
from explorer._api.arguments import given, takes
from explorer.analysis.engine import Engine
from explorer.analysis.user_setup import UserSetup, pinned_scenarios
from explorer.data.bundled import DEFAULT, bundled_trial
from explorer.data.trial import Trial
from explorer.options import KEEP
from explorer.reporting.result import Result
from explorer.spec import OPTIONS


@takes(OPTIONS)
def explore(
    trial: Trial | Result | None = None,
    *,
    methods: str | Iterable[str] | None = KEEP,
    pi: Formula | None = KEEP,
    y: Formula | None = KEEP,
    by_arm: bool | None = KEEP,
    mean: str | None = KEEP,
    adjust: str | Iterable[str] | None = KEEP,
    estimand: Estimand | None = KEEP,
    responder: str | None = KEEP,
    visits: str | Iterable[Label] | None = KEEP,
    strategy: Strategies | None = KEEP,
    average: Iterable[Label] | None = KEEP,
    by: str | None = KEEP,
    contrasts: Literal["reference", "all"] | None = KEEP,
    transform: Literal["log"] | None = KEEP,
    level: float | None = KEEP,
    inference: Inference | None = KEEP,
    small_sample: bool | None = KEEP,
    draws: int | None = KEEP,
    seed: int | None = KEEP,
    gaps: Literal["fill", "cut"] | None = KEEP,
    missing_covariates: Literal["fill", "remove"] | None = KEEP,
    completers: bool | None = KEEP,
    pi_fit: Literal["pooled", "per_visit"] | None = KEEP,
    y_form: Literal["regression", "matching", "gamma_poisson"] | None = KEEP,
    truncate: float | None = KEEP,
    covariance: Covariance | None = KEEP,
    covariance_by_arm: bool | None = KEEP,
    likelihood: Literal["reml", "ml"] | None = KEEP,
    df: Literal["satterthwaite", "kenward_roger"] | None = KEEP,
    random: str | None = KEEP,
    serial: Literal["none", "exponential", "gaussian"] | None = KEEP,
    correlation: Correlation | None = KEEP,
    link: Literal["identity", "logit", "probit"] | None = KEEP,
    imputation: Literal["proper", "improper"] | None = KEEP,
    selection: Literal["none", "forward"] | None = KEEP,
    shift: Shifts | None = KEEP,
    shift_kind: Literal["constant", "growing", "carried"] | None = KEEP,
    shift_gaps: bool | None = KEEP,
    shift_scale: Literal["outcome", "log_odds"] | None = KEEP,
    shift_sd: Shifts | None = KEEP,
    shift_correlation: float | None = KEEP,
    assumption: Assumptions | None = KEEP,
    maintained: float | None = KEEP,
    decay: float | None = KEEP,
    borrow: Mapping[str, str] | None = KEEP,
    tilt: float | None = KEEP,
    estimate_tilt: bool | None = KEEP,
    patterns: Literal["pooled", "each"] | None = KEEP,
    dropout_on: DropoutOn | None = KEEP,
    errors: TableErrors | None = KEEP,
    joint: Literal["logistic", "loglinear"] | None = KEEP,
    better: Literal["lower", "higher"] | None = KEEP,
    margin: float | None = KEEP,
    scenarios: Scenarios | None = KEEP,
) -> "explorer.Explorer":
    """The app, to display in a notebook, open in the browser, or serve with Panel.

    The options say where its controls start. One that is left at KEEP starts as the result or the bundled trial has
    it, and otherwise at `analyse`'s default. None always means that default.

    Parameters
    ----------
    trial
        A trial, or a result to carry on from; by default, Beat the Blues.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.
    scenarios
        Named sets of assumptions to pin, as in `analyse`.

    Returns
    -------
    Explorer
        It displays in a notebook or a Panel layout, and has a parameter for each option. ``.show()`` opens it in the
        browser, and ``.result`` is what is on screen.

    Examples
    --------
    >>> import explorer
    >>> app = explorer.explore(explorer.dataset("btheb"), methods=["mmrm"], shift={"BtheB": 2})
    >>> print(round(app.result.table.estimate.iloc[-1], 2))
    -0.58
    """
    options = given(locals(), OPTIONS)
    if isinstance(trial, Result):
        engine = trial._engine
        setup = trial._setup
    else:
        engine = Engine(bundled_trial(DEFAULT) if trial is None else trial)
        setup = UserSetup.starting(engine.whole)
    setup = replace(setup, spec=setup.spec.changed(**options))
    if scenarios is not KEEP:
        setup = replace(setup, pinned=pinned_scenarios(scenarios))
    engine.check(setup.spec)
    if "methods" in options:
        setup = setup.following_methods(engine.trial(setup.spec))
    return explorer.Explorer(engine.whole, setup)  # Naming the class is what imports Panel.
