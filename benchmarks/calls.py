"""Every public function, for every kind of outcome, through the library and the command line.

The trials are generated from a seed, so a new one gives inputs that nothing was tuned to.
"""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

import explorer
from benchmarks.pages import markdown
from benchmarks.ratios import timed
from benchmarks.trials import KINDS, flags_of, loaded, simulated, table_of

SMALL, LARGE, VISITS = 300, 3000, 6
AXIS = np.linspace(-1, 1, 11)
PROGRAM = [sys.executable, "-m", "explorer"]
DIFFERENCES = {"Measured": -0.3, "Responder": 0.15, "Yes/no": -0.15, "Count": 0.8}
Calls = dict[str, Callable[[], Any]]


@contextmanager
def saved(kind: str, size: int, seed: int) -> Iterator[Path]:
    """A trial's file, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        table_of(size, VISITS, kind, seed).to_csv(file := Path(folder) / "trial.csv", index=False)
        yield file


def in_the_library(kind: str, file: Path) -> Calls:
    """Those that take a trial start from nothing. The methods of a result share one, in this order."""
    trial, options, made = loaded(file, kind), KINDS[kind][1], {}
    calls: Calls = {
        "`load`": lambda: loaded(file, kind),
        "`analyse`": lambda: made.update(result=explorer.analyse(trial, **options)),
        "`tipping_point`": lambda: explorer.tipping_point(trial, **options),
        "`tipping_map`, 11 × 11": lambda: explorer.tipping_map(trial, dict.fromkeys(trial.arms, AXIS), **options),
        "`uncertainty_interval`": lambda: explorer.uncertainty_interval(trial, {"Drug": (0, 1)}, **options),
        "`specification_curve`, `most=3`": lambda: explorer.specification_curve(
            trial, most=3, progress=False, **options
        ),
        "`tests`, `balance`, `disagreement`": lambda: [
            getattr(made["result"], name) for name in ("tests", "balance", "disagreement")
        ],
        "`completed`": lambda: made["result"].completed("mi"),
        "`plot`, `code`, `belief_form`": lambda: [
            made["result"].plot("forest"),
            made["result"].code(),
            made["result"].belief_form(file.with_name("form.html")),
        ],
        "`save`, `reopen`": lambda: (made["result"].save(kept := file.with_suffix(".json")), explorer.reopen(kept)),
        "`report`, Word": lambda: made["result"].report(file.with_suffix(".docx")),
        "then for the web": lambda: made["result"].report(file.with_suffix(".html")),
        "then PowerPoint": lambda: made["result"].report(file.with_suffix(".pptx")),
    }
    if kind in DIFFERENCES:
        calls["`sample_size`"] = lambda: explorer.sample_size(made["result"], difference=DIFFERENCES[kind]).table
    return calls


def run(*words: object) -> None:
    subprocess.run([*PROGRAM, *map(str, words)], check=True, capture_output=True)


def on_the_command_line(kind: str, file: Path) -> Calls:
    return {"`analyse`": lambda: run("analyse", file, *flags_of(kind, VISITS))}


def grid(calls_of: Callable[[str, Path], Calls], seed: int) -> str:
    """Each cell has the seconds for the small trial, and how many times as long the large one takes."""
    with saved("Measured", 60, seed) as file:  # Libraries are imported when they are first used.
        for call in calls_of("Measured", file).values():
            call()
    seconds: dict[str, dict[str, list[float]]] = {}
    for kind in KINDS:
        for size in (SMALL, LARGE):
            with saved(kind, size, seed) as file:
                for name, call in calls_of(kind, file).items():
                    seconds.setdefault(name, {}).setdefault(kind, []).append(timed(call, 1)[0])

    def cell(small: float, large: float) -> str:
        return f"{small:.2f} ({large / small:.0f}×)"

    rows = [[name, *(cell(*own[kind]) if kind in own else "" for kind in KINDS)] for name, own in seconds.items()]
    return markdown(["Call", *KINDS], rows)


def peak_megabytes(trial: explorer.Trial, **options: Any) -> float:
    tracemalloc.start()
    explorer.analyse(trial, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def memory(seed: int) -> str:
    def cell(kind: str) -> str:
        small, large = (peak_megabytes(simulated(n, VISITS, kind, seed), **KINDS[kind][1]) for n in (SMALL, LARGE))
        return f"{small:.0f} ({large / small:.1f}×)"

    return markdown(KINDS, [map(cell, KINDS)])


def others(seed: int) -> str:
    small, large, huge = (simulated(size, VISITS, seed=seed) for size in (SMALL, LARGE, 50_000))

    def analysis(trial: explorer.Trial, repeats: int = 5, **options: Any) -> float:
        return timed(lambda: explorer.analyse(trial, **options), repeats)[0]

    seconds = {
        **{f"`analyse`, `{name}`": analysis(explorer.dataset(name)) for name in ("btheb", "toenail", "milk")},
        "`analyse`, 50,000 subjects": analysis(huge, 1),
        "`bang_robins`, 300 subjects": analysis(small, methods="bang_robins"),
        "`bang_robins`, 3,000": analysis(large, 3, methods="bang_robins"),
        "The default `specification_curve`": timed(lambda: explorer.specification_curve(small, progress=False), 1)[0],
        '`simulate("sandbox", runs=40)`': timed(lambda: explorer.simulate("sandbox", runs=40), 1)[0],
        "`dropout-explorer --help`": timed(lambda: run("--help"))[0],
    }
    return markdown(["Call", "Seconds"], [[name, f"{value:.2f}"] for name, value in seconds.items()])
