"""This version beside release 99a5aaa, which is installed from this repository's own history.

Each version runs in new processes, in turn, with the same libraries and nothing cached between analyses.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.pages import markdown
from benchmarks.ratios import Ratio
from explorer.core.options import Arguments

RELEASE = "99a5aaa"
ROOT = Path(__file__).resolve().parent.parent
ROUNDS, REPEATS = 3, 5
MOST_MEGABYTES = 1000
# The bundled trials, each with its title and the speed-up wanted.
TRIALS = {"toenail": ("Toenail", 5.0), "milk": ("Milk", 3.5), "diabetes_simulated": ("Simulated diabetes", 3.5)}


class Call(NamedTuple):
    """An analysis to repeat. ``source`` is a bundled trial's id, a file, or the subjects and visits to simulate."""

    source: str | tuple[int, int]
    repeats: int
    roles: Arguments = {}  # noqa: RUF012
    options: Arguments = {}  # noqa: RUF012


class Run(NamedTuple):
    """One process's analyses: their times in order, each method's last estimate and standard error, and its memory."""

    seconds: list[float]
    answers: dict[str, tuple[float, float]]
    megabytes: float


@contextmanager
def _installed() -> Iterator[Path]:
    """The folder that holds the release."""
    with tempfile.TemporaryDirectory() as name:
        source, target = Path(name) / "source.tar.gz", Path(name) / "installed"
        subprocess.run(["git", "archive", "-o", source, "--prefix=source/", RELEASE], cwd=ROOT, check=True)
        pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
        subprocess.run([*pip, "--target", target, source], check=True)
        yield target


def timed_in_a_process(version: Path, call: Call) -> Run:
    """``version`` is the folder that holds the package to use."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("timed_calls.py")), json.dumps(call)]
    paths = os.pathsep.join([str(version), str(ROOT)])
    return Run(*json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": paths})))


def _check_agreement(trial: str, ours: Run, theirs: Run) -> None:
    """Monte Carlo error moves an estimate or its standard error by a few hundredths of the latter."""
    for method, (estimate, se) in ours.answers.items():
        if not np.allclose((estimate, se), theirs.answers[method], rtol=0, atol=0.15 * se):
            raise SystemExit(f"{trial}, {method}: we give {estimate, se}, and {RELEASE} {theirs.answers[method]}.")


class Comparison(NamedTuple):
    """The ``usual`` times, the speed-up of a process's ``first`` analysis, and our peak memory."""

    usual: Ratio
    first: float
    megabytes: float


def _compared(title: str, call: Call, released: Path, target: float, rounds: int) -> Comparison:
    pairs = [(timed_in_a_process(ROOT, call), timed_in_a_process(released, call)) for _ in range(rounds)]
    _check_agreement(title, *pairs[0])
    seconds = np.array([[run.seconds for run in pair] for pair in pairs])
    ours, theirs = np.median(seconds[..., 1:] if call.repeats > 1 else seconds, axis=(0, 2))
    our_first, their_first = np.median(seconds[..., 0], axis=0)
    usual = Ratio(title, RELEASE, ours, theirs, target)
    return Comparison(usual, their_first / our_first, max(pair[0].megabytes for pair in pairs))


def default_methods() -> str:
    with _installed() as released:
        found = [_compared(title, Call(name, REPEATS), released, by, ROUNDS) for name, (title, by) in TRIALS.items()]
        found.append(_compared("Simulated, 50,000 × 10", Call((50_000, 10), 1), released, 4.0, rounds=1))
    rows = []
    for usual, first, peak in found:
        memory = f"{peak:,.0f} MB" if peak < MOST_MEGABYTES else f"**{peak:,.0f} MB: over {MOST_MEGABYTES:,}**"
        rows.append([usual.task, *usual.cells()[2:], f"{first:.1f}× faster", memory])
    return markdown(["Trial", "Ours", RELEASE, "Ratio", "Target", "First in a process", "Our peak memory"], rows)


def work_of_r(data: Path) -> list[Ratio]:
    """What `library` sets beside R. R's time would cancel in a comparison of the two versions' ratios to it."""
    depression = Call(str(data / "antidepressant.csv"), 15, {"outcome": "CHANGE"})
    gee = {
        "methods": ["gee"],
        "mean": "arm * (time + time^2)",
        "estimand": "coefficients",
        "correlation": "exchangeable",
    }
    calls = {
        "MMRM, antidepressant": depression._replace(options={"methods": ["mmrm"]}),
        "MMRM, bcva": Call(str(data / "bcva_data.csv"), 15, options={"methods": ["mmrm"]}),
        "100 imputations": depression._replace(options={"methods": ["mi"], "draws": 100}),
        "J2R with jackknife": depression._replace(options={"methods": ["conditional_mean"], "assumption": "j2r"}),
        "Exchangeable logistic GEE": Call(str(data / "amenorrhea.csv"), 15, {"baseline": None}, gee),
    }
    with _installed() as released:
        return [_compared(title, call, released, 1, ROUNDS).usual for title, call in calls.items()]
