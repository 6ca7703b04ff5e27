"""Run a study on all cores or on a Dask cluster. Each run's numbers depend only on the seed and its own number."""

import os
import signal
import threading
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cached_property, partial
from html import escape
from pathlib import Path

import pandas as pd

from explorer.core.errors import OptionError
from explorer.core.options import Arguments
from explorer.data.limits import MAX_SUBJECTS
from explorer.inference.cores import on_one_core, plain_blas
from explorer.models.fit_context import Progress
from explorer.simulation.catalogue import scenario_of
from explorer.simulation.journal import Journal
from explorer.simulation.runs import FinishedRuns, RunRow, StudyDesign, large_sample, summary
from explorer.simulation.scenario import Scenario
from explorer.simulation.study_notes import failures

MAX_RUNS = 100_000
BATCH = 4
PUBLISH_SECONDS = 1.5


class Simulation:
    """A simulation study's results. Make one with `simulate`.

    ``runs`` holds every run's estimates, and ``interrupted`` says whether the user stopped it early. ``notes`` name the
    options that a method did not read or that the truth does not follow, and say why a method failed in every run.
    """

    def __init__(
        self, design: StudyDesign, finished: FinishedRuns, interrupted: bool = False, notes: Sequence[str] = ()
    ) -> None:
        self._design = design
        self.interrupted = interrupted
        self.notes = list(notes)
        rows = [row for number in sorted(finished) for row in finished[number]]
        self.runs = pd.DataFrame(rows, columns=RunRow._fields)

    @cached_property
    def table(self) -> pd.DataFrame:
        """Bias, SD, coverage, power and the like for each target, case and method, with their Monte Carlo errors."""
        numbers = dict.fromkeys(("truth", "estimate", "se", "lower", "upper"), float)
        return summary(self.runs.astype(numbers), self._design.first_spec.level, self._design.criterion)

    @cached_property
    def exact(self) -> pd.DataFrame:
        """For a discrete scenario, the exact large-sample bias, SD and coverage."""
        return large_sample(self._design.scenario, self._design.specs, self._design.size)

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False, float_format="{:.3f}".format), *self.notes])

    def _repr_html_(self) -> str:
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        return str(self.table.to_html(index=False, float_format="{:.3f}".format)) + notes


def _whole(name: str, value: object, low: int, high: float) -> None:
    if not isinstance(value, int) or not low <= value <= high:
        raise OptionError(f"{name} is {value!r}. Give a whole number from {low:,} to {high:,}.")


def design_of(
    scenario: str | Scenario,
    options: Arguments,
    *,
    cases: Sequence[str] | None = None,
    size: int | None = None,
    seed: int = 1,
    intervals: bool = True,
) -> StudyDesign:
    """Check a study's arguments. ``options`` replace the scenario's own, in every case."""
    found = scenario_of(scenario)
    size = found.size if size is None else size
    _whole("size", size, 10, MAX_SUBJECTS)
    _whole("seed", seed, 0, 2**63)
    names = [cases] if isinstance(cases, str) else cases or found._cases()
    specs = {case: found._spec(case, **options) for case in names}
    return StudyDesign(scenario=found, specs=specs, size=size, seed=seed, intervals=intervals)


def run_study(
    design: StudyDesign,
    runs: int,
    *,
    workers: int | None,
    scheduler: str | None,
    journal: str | os.PathLike[str] | None,
    progress: bool,
    notes: Sequence[str],
) -> Simulation:
    """Do the runs that the journal lacks. The result gets the ``notes``; the rest are `simulate`'s arguments."""
    from tqdm import tqdm

    _whole("runs", runs, 1, MAX_RUNS)
    _whole("workers", 1 if workers is None else workers, 1, 1024)
    record = None if journal is None else Journal(Path(journal), design)
    finished = {number: rows for number, rows in (record.open() if record else {}).items() if number < runs}
    design = record.design if record else design
    waiting = [number for number in range(runs) if number not in finished]
    batches = [waiting[start : start + BATCH] for start in range(0, len(waiting), BATCH)]
    stream = _on_cluster(design, batches, scheduler) if scheduler else _on_cores(design, batches, workers)
    try:
        with closing(stream), tqdm(total=runs, initial=len(finished), unit="run", disable=not progress) as bar:
            for batch in stream:
                for number, rows in batch.items():
                    finished[number] = rows
                    if record:
                        record.add(number, rows)
                bar.update(len(batch))
    except KeyboardInterrupt:
        return Simulation(design, finished, interrupted=True, notes=notes)
    return Simulation(design, finished, notes=[*notes, *failures(design, finished)])


def studies_so_far(design: StudyDesign, runs: int, finished: FinishedRuns, progress: Progress) -> Iterator[Simulation]:
    """For a screen: add runs to those ``finished``, and give the study every moment or two, and at the end."""
    told = time.monotonic()
    for run in range(len(finished), runs):
        with on_one_core():  # The other cores are the screen's, and other visitors'.
            rows = design.run(run, lambda _: progress(len(finished) / runs))
        progress(run / runs)  # A run that ends after Stop does not count.
        finished[run] = rows
        if time.monotonic() - told > PUBLISH_SECONDS:
            yield Simulation(design, finished)
            told = time.monotonic()
    if finished:
        yield Simulation(design, finished)


def _run_batch(design: StudyDesign, numbers: list[int]) -> FinishedRuns:
    with plain_blas(), on_one_core():
        return {number: design.run(number) for number in numbers}


def _on_cores(
    design: StudyDesign, batches: list[list[int]], workers: int | None
) -> Generator[FinishedRuns, None, None]:
    from joblib import Parallel, delayed

    parallel = Parallel(1 if len(batches) < 2 else workers or -1, return_as="generator_unordered")
    with _ctrl_c_ignored():  # The workers inherit that. This process ends them, so none prints a traceback.
        results = parallel(delayed(_run_batch)(design, numbers) for numbers in batches)
    yield from results


@contextmanager
def _ctrl_c_ignored() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # Only that one may set a handler.
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def _on_cluster(design: StudyDesign, batches: list[list[int]], scheduler: str) -> Generator[FinishedRuns, None, None]:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise OptionError("A scheduler needs Dask. Install this package with its 'dask' extra.") from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError):
        raise OptionError(f"No Dask scheduler answers at {scheduler}. Start one, or check the address.") from None
    with client:
        futures = client.map(partial(_run_batch, design), batches, pure=False)
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
