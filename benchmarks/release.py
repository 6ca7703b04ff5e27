"""The default methods beside those of release 99a5aaa, which is installed from this repository's own history.

Each version runs in new processes, in turn, with the same libraries and nothing cached between analyses.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.pages import markdown
from benchmarks.ratios import Ratio

RELEASE = "99a5aaa"
ROOT = Path(__file__).resolve().parent.parent
ROUNDS, REPEATS = 3, 5
MOST_MEGABYTES = 1000
# The bundled trials, each with its title and the speed-up wanted.
TRIALS = {"toenail": ("Toenail", 5.0), "milk": ("Milk", 3.5), "diabetes_simulated": ("Simulated diabetes", 3.5)}


class Run(NamedTuple):
    """One process's analyses: their times in order, each method's last estimate and standard error, and its memory."""

    seconds: list[float]
    answers: dict[str, tuple[float, float]]
    megabytes: float


def _install(folder: Path) -> Path:
    subprocess.run(
        ["git", "archive", "-o", folder / "source.tar.gz", "--prefix=source/", RELEASE], cwd=ROOT, check=True
    )
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--target", folder / "installed", folder / "source.tar.gz"], check=True)
    return folder / "installed"


def timed_in_a_process(version: Path, trial: str, repeats: int) -> Run:
    """The default methods, by the package that is in the folder ``version``."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("default_methods.py")), trial, str(repeats)]
    paths = os.pathsep.join([str(version), str(ROOT)])
    return Run(*json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths})))


def _check_agreement(trial: str, ours: Run, theirs: Run) -> None:
    """With 1,000 draws, Monte Carlo error moves a standard error by about 3%, and an estimate by less."""
    for method, (estimate, se) in ours.answers.items():
        if not np.allclose((estimate, se), theirs.answers[method], rtol=0, atol=0.15 * se):
            raise SystemExit(f"{trial}, {method}: we give {estimate, se}, and {RELEASE} {theirs.answers[method]}.")


def _row(title: str, trial: str, released: Path, target: float, rounds: int, repeats: int) -> list[str]:
    pairs = [
        (timed_in_a_process(ROOT, trial, repeats), timed_in_a_process(released, trial, repeats)) for _ in range(rounds)
    ]
    _check_agreement(trial, *pairs[0])
    seconds = np.array([[run.seconds for run in pair] for pair in pairs])
    ours, theirs = np.median(seconds[..., -max(repeats - 1, 1) :], axis=(0, 2))
    our_first, their_first = np.median(seconds[..., 0], axis=0)
    _, _, *cells = Ratio(title, RELEASE, ours, theirs, target).cells()
    peak = max(pair[0].megabytes for pair in pairs)
    memory = f"{peak:,.0f} MB" if peak < MOST_MEGABYTES else f"**{peak:,.0f} MB: over {MOST_MEGABYTES:,}**"
    return [title, *cells, f"{their_first / our_first:.1f}× faster", memory]


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder:
        released = _install(Path(folder))
        timed_in_a_process(ROOT, "toenail", 1)  # numba compiles once for an installation.
        rows = [_row(title, trial, released, target, ROUNDS, REPEATS) for trial, (title, target) in TRIALS.items()]
        rows.append(_row("Simulated, 50,000 × 10", "50000x10", released, 4.0, rounds=1, repeats=1))
    return markdown(["Trial", "Ours", RELEASE, "Ratio", "Target", "First in a process", "Our peak memory"], rows)
