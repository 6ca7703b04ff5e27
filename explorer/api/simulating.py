"""`simulate`."""

import warnings
from collections.abc import Sequence
from typing import Unpack

from explorer.api.argument_types import Case, FilePath, StudyOptions
from explorer.api.arguments import takes
from explorer.core.options import KEEP
from explorer.core.spec import OPTIONS
from explorer.simulation.runner import Simulation, design_of, run_study
from explorer.simulation.scenario import Scenario
from explorer.simulation.study_notes import TruthWarning, replaced_models, truth_warning, unused_options


@takes(OPTIONS, left_out=KEEP)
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
    **options: Unpack[StudyOptions],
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
    design = design_of(scenario, dict(options), cases=cases, size=size, seed=seed, intervals=intervals)
    notes = [*replaced_models(design, dict(options)), *unused_options(design, dict(options))]
    if warning := truth_warning(design):
        # Many read only the table, so a note alone would not do.
        warnings.warn(warning, TruthWarning, stacklevel=3)
        notes.insert(0, warning)
    return run_study(
        design, runs, workers=workers, scheduler=scheduler, journal=journal, progress=progress, notes=notes
    )
