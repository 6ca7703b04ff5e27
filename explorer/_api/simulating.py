"""`simulate`."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from explorer._api.argument_types import (
    Assumptions,
    Case,
    Correlation,
    Covariance,
    DropoutOn,
    Estimand,
    FilePath,
    Formula,
    Inference,
    Label,
    Shifts,
    Strategies,
    TableErrors,
)
from explorer._api.arguments import given, takes
from explorer.options import KEEP
from explorer.simulation.runner import Simulation, design_of, run_study
from explorer.simulation.scenario import Scenario
from explorer.simulation.study_notes import TruthWarning, replaced_models, truth_warning, unused_options
from explorer.spec import OPTIONS

# A study has a seed of its own, from which each run's is drawn.
STUDY_OPTIONS = {name: option for name, option in OPTIONS.items() if name != "seed"}


@takes(STUDY_OPTIONS)
def simulate(
    scenario: str | Scenario,
    *,
    runs: int = 200,
    cases: Case | Sequence[Case] | None = None,
    size: int | None = None,
    seed: int = 1,
    intervals: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    journal: FilePath | None = None,
    progress: bool = False,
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
) -> Simulation:
    """Run methods on many trials drawn from a scenario, and compare them with its truth.

    An option that is left at KEEP stays as the scenario has it, and None sets it to `analyse`'s default. One that is
    given holds in every case, so giving ``pi`` or ``y`` replaces the wrong model as well as the right one. The truth
    does not follow the options: those that change what is estimated, such as ``responder``, bring a warning.

    Parameters
    ----------
    scenario
        A `Scenario`, or a built-in one's name, such as "sandbox". An unknown name's error lists them all.
    runs
        The number of trials.
    cases
        Which models are right: "both_right", "pi_wrong", "y_wrong" or "both_wrong"; by default all that it has.
    size
        The subjects in each trial; by default the scenario's own number.
    seed
        The same seed gives the same trials and results, on any number of workers.
    intervals
        False skips resampling, which is much faster when only the bias is wanted.
    workers
        The number of processes; by default one for each core.
    scheduler
        The address of a Dask scheduler, to run on its cluster instead.
    journal
        A file that finished runs are appended to. Runs that are already in it are not run again.
    progress
        Show a progress bar.
    methods
        The ids of the methods to run, as in `analyse`; by default the scenario's own.
    ...
        The other arguments are the options of the analysis, which docs/options.md describes.

    Returns
    -------
    Simulation
        Its ``table`` has each method's bias, SD and coverage, and its ``notes`` name the options that did not act. If
        the user interrupts, it holds the finished runs, and is marked ``interrupted``.

    Examples
    --------
    With a wrong dropout model, weighting is biased and the doubly robust method is not:

    >>> import explorer
    >>> study = explorer.simulate(
    ...     "sandbox", runs=40, cases="pi_wrong", methods=["ipw", "aipw_i"], intervals=False, workers=1
    ... )
    >>> study.table[["method", "bias", "bias_mc"]].round(1)
       method  bias  bias_mc
    0     ipw  -1.7      0.2
    1  aipw_i   0.1      0.1
    """
    options = given(locals(), STUDY_OPTIONS)
    design = design_of(scenario, options, cases=cases, size=size, seed=seed, intervals=intervals)
    notes = [*replaced_models(design, options), *unused_options(design, options)]
    if warning := truth_warning(design):
        # Many read only the table, so a note alone would not do.
        warnings.warn(warning, TruthWarning, stacklevel=3)
        notes.insert(0, warning)
    return run_study(
        design, runs, workers=workers, scheduler=scheduler, journal=journal, progress=progress, notes=notes
    )
