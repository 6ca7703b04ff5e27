"""Time and peak memory of the default methods as a trial grows. Each size runs in a process of its own."""

from math import prod

from benchmarks.pages import markdown
from benchmarks.release import ROOT, Call, timed_in_a_process

SIZES = [(500, 5), (5_000, 5), (50_000, 5), (500, 20)]


def measure() -> str:
    rows = []
    for size, visits in SIZES:
        run = timed_in_a_process(ROOT, Call((size, visits), 1))
        rows.append([size, visits, run.seconds[0], run.megabytes])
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
