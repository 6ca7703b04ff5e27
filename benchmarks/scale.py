"""Time and peak memory of the default methods as a trial grows. Each size runs in a process of its own."""

import resource
import subprocess
import sys
import time
from math import prod

import explorer
from benchmarks.pages import markdown
from benchmarks.trials import simulated

SIZES = [(500, 5), (5_000, 5), (50_000, 5), (500, 20), (50_000, 10)]


def measure() -> str:
    rows = []
    for size, visits in SIZES:
        command = [sys.executable, "-m", "benchmarks.scale", str(size), str(visits)]
        rows.append([size, visits, *map(float, subprocess.check_output(command, text=True).split())])
    cells = [
        [
            f"{size:,}",
            visits,
            f"{size * visits / prod(SIZES[0]):.0f}×",
            f"{seconds:.2f} s",
            f"{seconds / rows[0][2]:.0f}×",
            f"{peak:,.0f} MB",
        ]
        for size, visits, seconds, peak in rows
    ]
    return markdown(["Subjects", "Visits", "Data", "Time", "Against the first", "Peak memory of the process"], cells)


if __name__ == "__main__":
    trial, start = simulated(*map(int, sys.argv[1:])), time.perf_counter()
    assert explorer.analyse(trial).table["se"].notna().all()
    per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
    print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte)
